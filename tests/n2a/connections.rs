//! Which instances are connected, and how many pairs that takes to find out.

use exprc::n2a::Options;
use exprc::{Builder, Limit};

use crate::{run, steps};

/// Rules that equate something, with the count of pairs that they accept among 3000 by 3000.
const JOINED: [(&str, f64); 8] = [
    ("A.$index==B.$index-1", 2999.0),
    ("A==B", 3000.0),
    ("(A.$index+1)%B.$n==B.$index@$connect", 3000.0),
    ("A.$index>9&&B.$index==A.$index*2", 1490.0),
    ("A.$index==B.$index+1||A.$index+1==B.$index||A.$index-B.$index==1", 5998.0),
    ("abs(A.$index-B.$index)==2", 5996.0),
    ("gap==3", 2997.0),
    ("(floor(A.$index/2)==floor(B.$index/2))*(A!=B)", 3000.0),
];

fn network(size: usize, rule: &str, each: &str) -> String {
    format!("P\n $n:{size}\nC\n A:P\n B:P\n gap:A.$index-B.$index\n $p:{rule}\n {each}\n")
}

#[test]
fn a_rule_that_equates_does_not_probe_every_pair() {
    let (options, frugal) =
        (Options::new().duration(1e-4), Builder::new().limit(Limit::Steps, 100_000));
    let count =
        |rule| run(&(network(3000, rule, "$up.pairs:+1") + "o:output(pairs)"), &options, &frugal);
    for (rule, pairs) in JOINED {
        assert_eq!(count(rule).unwrap().last("pairs"), pairs, "{rule}");
    }
    assert!(count("A.$index*B.$index==7").unwrap_err().message().contains("step limit"));
}

#[test]
fn a_join_finds_the_pairs_that_probing_all_finds() {
    let inexact =
        ["A.$index/10-B.$index/10==0.1", "-A.$index==B.$index", "A.$index/A.$index==B.$index"];
    for rule in JOINED.iter().map(|rule| rule.0.trim_end_matches("@$connect")).chain(inexact) {
        let pairs = |rule: &str| steps(0, &network(24, rule, "o:output($index)"));
        let (joined, probed) = (pairs(rule), pairs(&format!("sqrt({rule})")));
        assert!(joined.columns.len() > 1, "{rule}");
        assert_eq!((joined.columns, joined.rows), (probed.columns, probed.rows), "{rule}");
    }
}

#[test]
fn endpoints_may_be_three_nested_or_none() {
    let three = "P\n $n:4\nT\n A:P\n B:P\n C:P\n $p:B.$index==A.$index+1&&C.$index==B.$index+1\n o:output(C.$index)";
    assert_eq!(steps(0, three).columns, ["$t", "T(P0-P1-P2).C.$index", "T(P1-P2-P3).C.$index"]);
    let layers = "L\n $n:3\n c\n  $n:5\n  o:output(near+100*far)@$index==1&&!$init\n in\n  A:c\n  B:c\n  $p:A.$index+1==B.$index\n  B.near:+$up.$index\n\
                  out\n A:L.c\n B:L.c\n $p:A.$index==B.$index&&A.$up.$index<B.$up.$index\n B.far:+1";
    assert_eq!(steps(1, layers).rows, [[1.0, 0.0, 101.0, 202.0]]);
    assert_eq!(steps(1, &network(0, "1", "o:output(1)")).columns, ["$t"]);
    assert_eq!(steps(1, &network(20, "0", "o:output(A.$index)")).columns, ["$t"]);
}

#[test]
fn a_large_ring_passes_its_values_on() {
    let ring = "P\n $n:4100\n x:+$index@$init\n o:output(x)@$index==1&&!$init\n\
                C\n A:P\n B:P\n $p:(A.$index+1)%4100==B.$index\n B.x:+A.x@!$init";
    assert_eq!(steps(4, ring).column("P1.x"), [1.0, 0.0, 4099.0, 4098.0]);
}

#[test]
fn a_fraction_connects_by_chance() {
    let count = |seed| {
        let lines = network(100, "0.25", "$up.pairs:+1") + "o:output(pairs)";
        run(&lines, &Options::new().duration(1e-4).seed(seed), &Builder::new())
            .unwrap()
            .last("pairs")
    };
    assert!((count(1) - 2500.0).abs() < 200.0 && count(1) != count(2));
}
