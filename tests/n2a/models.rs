//! What a model's equations mean.

use exprc::Builder;
use exprc::n2a::Options;

use crate::{agreed, load, run, steps};

#[test]
fn state_lags_and_temporaries_do_not() {
    let table =
        steps(3, "a::$t*2\nb:$t*2\nc:c+1\nd:5@$t==1\ne:;5@$t==1\no:output([a,b,c,d,e],\"v\")");
    let columns: Vec<_> = (0..5).map(|at| table.column(&format!("v({at})"))).collect();
    let expected = [[0, 0, 2, 4], [0, 2, 4, 6], [1, 1, 2, 3], [0, 0, 5, 5], [0, 5, 0, 0]];
    assert_eq!(columns, expected.map(|column| column.map(f64::from)));
}

#[test]
fn euler_moves_the_lowest_order_first_whoever_reads_it() {
    let falling = "x'':2\no:output(x)";
    assert_eq!(steps(4, falling).column("x"), [0.0, 0.0, 2.0, 6.0, 12.0]);
    let watched = steps(4, &format!("{falling}\nP\n $n:2\n o:output(x')"));
    assert_eq!(watched.column("x"), [0.0, 0.0, 2.0, 6.0, 12.0]);
    assert_eq!(watched.column("P1.x'"), [0.0, 2.0, 4.0, 6.0, 8.0]);
}

#[test]
fn a_kernel_gives_what_a_scalar_loop_gives() {
    let model = |size| {
        format!(
            "drive:sin($t)\nP\n $n:{size}\n name:\"c\"+$index\n s:[$index;1]@$init\n s':[0,0.1;-0.1,0]*s+drive\n \
             y:y+exp(-$index)@s(0)>2\n z:$t@name==\"c1\"\n o:output(s+y+z,name)@$index<3"
        )
    };
    for size in [37, 4100] {
        assert_eq!(steps(20, &model(3)).rows, steps(20, &model(size)).rows);
    }
}

#[test]
fn combiners_gather_from_populations() {
    for size in [4, 40, 4100] {
        let table = steps(
            2,
            &format!(
                "P\n $n:{size}\n $up.sum:+[1;$index]\n $up.high:>$index@$index<3\n $up.half:/2@$index==0\n $up.last:$index@$index<$t+1\n\
             o:output([sum(0),sum(1),high,half,last],\"v\")"
            ),
        );
        let size = f64::from(size);
        assert_eq!(table.rows[2][1..], [size, size * (size - 1.0) / 2.0, 2.0, 0.5, 1.0]);
    }
}

#[test]
fn instances_start_in_order_and_see_the_earlier_ones() {
    let table = steps(
        0,
        "seen:+\nP\n $n:20\n before:seen@$init\n o:output(before)\n Q\n  $n:2\n  $up.$up.seen:+1",
    );
    assert_eq!([table.last("P0.before"), table.last("P19.before")], [0.0, 38.0]);
    let siblings = steps(0, "a\n $p:1\n o:output(b.x)\nb\n $p:1\n x:$t+7");
    assert_eq!(siblings.last("a.b.x"), 7.0);
}

#[test]
fn what_never_changes_is_still_right() {
    let table = steps(
        2,
        "P\n $n:9\n k:$index*2\n w:k+1@$init\n y:(w*k+1)*$t\n first:$init*k\n o:output(y+first)@$index==3",
    );
    assert_eq!(table.column("P3.o"), [6.0, 43.0, 86.0]);
    let cycle = steps(2, "P\n $n:2\n w:y+$index@$init\n y:w*2+1\n o:output(y)");
    assert_eq!(cycle.last("P1.y"), 5.0);
}

#[test]
fn parents_merge_and_cycles_are_cut() {
    let options = Options::new()
        .duration(0.0)
        .parent("A", "N2A.schema=2\n$inherit:B\na:1\ngone:$kill\ninner\n $inherit:A")
        .parent("B", "N2A.schema=3\n$inherit:A\na:2\nb:2\ngone:output(9)")
        .parent("Constants", "N2A.schema=3\nb:3\nc:3");
    let lines = "$inherit:A, Lost\no:output([a,b,c],\"v\")";
    assert_eq!(agreed(lines, &options).rows, [[0.0, 1.0, 2.0, 3.0]]);
    assert_eq!(agreed(lines, &options.clone().set("b", "a+c")).last("v(1)"), 4.0);
    let warnings = load(lines, &options, &Builder::new()).unwrap().warnings().join("\n");
    assert!(warnings.contains("`Lost` was not found") && warnings.contains("cycle"), "{warnings}");
}

#[test]
fn the_header_has_only_the_columns_that_are_written() {
    let table = steps(3, "a:output(1)@$t>1\nb:output(2)@$t>9\nc:output($t,\"t\"+$t)@$t>0&&$t<3");
    assert_eq!(table.columns, ["$t", "a", "t1", "t2"]);
    assert_eq!(
        format!("{:?}", table.rows),
        "[[1.0, NaN, 1.0, NaN], [2.0, 1.0, NaN, 2.0], [3.0, 1.0, NaN, NaN]]"
    );
}

#[test]
fn an_endless_run_streams_and_allocates_nothing() {
    let lines = "$p:1\nP\n $n:100\n x':1-x\n o:output(x,\"x\"+$index)@$index%50==0&&$t>0\n\
                 C\n A:P\n B:P\n $p:A.$index==B.$index+1\n A.x':+B.x";
    for engine in [exprc::Engine::Interp, exprc::Engine::Wide] {
        let mut simulation = load(lines, &Options::new(), &Builder::new().engine(engine))
            .unwrap()
            .simulate()
            .unwrap();
        assert_eq!(simulation.columns().unwrap(), ["$t", "x0", "x50"]);
        assert_eq!(simulation.next_row().unwrap().unwrap()[0], 1e-4);
        let mut hundred_rows =
            || (0..100).for_each(|_| assert!(simulation.next_row().unwrap().is_some()));
        hundred_rows();
        assert_eq!(allocation_counter::measure(hundred_rows).count_total, 0, "{engine}");
    }
}

#[test]
fn dimensions_are_inferred_across_parts_and_derivatives() {
    let warnings =
        |lines: &str| load(lines, &Options::new(), &Builder::new()).unwrap().warnings().to_vec();
    let cell = "V':I/1pF\nI:+\nleak\n $up.I:+1nS*(-70mV-V)\nx:1m@$init\nx'':-x/1s2\n";
    assert_eq!(warnings(cell), [""; 0]);
    assert_eq!(warnings("V:1mV@$init\nI:+\nV':I/1pF"), [""; 0]);
    for (wrong, names) in [
        ("y:V>1s", "V and s"),
        ("y:x'+x", "m/s and m"),
        ("P\n $up.I:+V", "V and A"),
        ("z:1m@$init\nz':1m", "m and m.s"),
        ("$t':1mV", "s and V"),
    ] {
        let found = warnings(&format!("{cell}{wrong}"));
        assert!(found.iter().any(|warning| warning.contains(names)), "{wrong}: {found:?}");
    }
}

#[test]
fn long_chains_and_deep_parts_work() {
    let chain: String = (1..=20_000).map(|at| format!("v{at}:v{}+1\n", at - 1)).collect();
    let options = Options::new().duration(1.0);
    assert_eq!(
        run(&format!("$t':1\nv0:$t\n{chain}o:output(v20000)"), &options, &Builder::new())
            .unwrap()
            .last("v20000"),
        20_001.0
    );
    let nest: String = (0..1000).map(|depth| " ".repeat(depth) + "p\n").collect();
    let lines = format!("$t':1\nk:3\n{nest}{}o:output(k,\"k\")", " ".repeat(1000));
    assert_eq!(run(&lines, &options, &Builder::new()).unwrap().last("k"), 3.0);
}

#[test]
fn a_key_with_an_empty_value_and_members_is_a_part() {
    let table = steps(
        1,
        "cell:\n $n:2\n leak:\n  i:$up.$index+1\n o:output(leak.i)\nblank:\no:output(blank)",
    );
    assert_eq!(table.columns, ["$t", "blank", "cell0.leak.i", "cell1.leak.i"]);
    assert_eq!(table.rows[1], [1.0, 0.0, 1.0, 2.0]);
}

#[test]
fn a_bare_at_declares_a_variable() {
    let table = steps(2, "x:@\ny:+@\nP\n $n:@\n $up.y:+3\no:output(x+1)\np:output(y)");
    assert_eq!([table.last("o"), table.last("y")], [1.0, 3.0]);
}

#[test]
fn a_constant_condition_makes_a_default_that_does_not_lag() {
    for (lines, last) in [
        ("on:1\ny:$t@on", 3.0),
        ("k:3\non:1@k>2\ny:$t@on&&k", 3.0),
        ("k:3\non\n @k>2:1\n @:x\nx':1\ny:$t@on", 3.0),
        ("y\n @0:y+1\n @:$t", 3.0),
        ("y\n @1==1.000:$t\n @$t>2:-1", -1.0),
        ("on:1@$init\ny:$t@on", 2.0),
        ("y:$t@$t>0", 2.0),
    ] {
        assert_eq!(steps(3, &format!("{lines}\no:output(y)")).last("y"), last, "{lines}");
    }
}

#[test]
fn an_empty_column_name_counts_as_none() {
    let table = steps(1, "name:\"\"\nP\n $n:2\n x:$index\n o:output(\"\",x,name)");
    assert_eq!(table.columns, ["$t", "P0.x", "P1.x"]);
}
