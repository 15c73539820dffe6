//! Events, delays, and the networks that they make.

use exprc::n2a::{Integrator, Options};
use exprc::{Builder, Limit};

use crate::{agreed, load, run, steps};

/// Forty cells that fire at random, and a connection between them with these lines.
fn network(synapse: &str) -> String {
    let cells = "$t':1\nP\n $n:40\n u::uniform()\n s::u<0.2\n I:+\n V':+\n o:output(I)+output(V)\n";
    format!(
        "{cells}C\n A:P\n B:P\n $p:(A.$index*3+B.$index)%4==0\n w:sin(A.$index+40*B.$index)\n{synapse}"
    )
}

#[test]
fn a_sleeping_synapse_gives_the_bits_of_one_that_is_always_visited() {
    for synapse in [
        " B.I:+w@event(A.s)",
        " B.I:+w*event(A.s,3)",
        " A.I:+w@event(B.s,1+A.$index%5,\"fall\")",
        " B.I:+w*A.u@event(A.u>0.7,2,\"change\")",
        " a:event(A.s)\n b:event(B.s,2,\"nonzero\")\n A.I:+w@a\n B.I:+w*(a-2*b)@a||b",
        " in:event(A.s)\n n:n+w@in\n B.V':+n+uniform()@in",
        " B.I:+event(A.s)/(A.$index-4)",
        " B.I:+w+event(A.s)",
    ] {
        for integrator in [Integrator::Euler, Integrator::Rk4] {
            let options = Options::new().duration(12.0).integrator(integrator);
            // Both have the same expressions, and so the same random numbers.
            let [asleep, awake] = ["z", "z'"]
                .map(|last| agreed(&network(&format!("{synapse}\n {last}:1")), &options).rows);
            assert!(asleep[12][1..].iter().any(|&cell| cell != 0.0), "{synapse}");
            assert_eq!(format!("{asleep:?}"), format!("{awake:?}"), "{synapse}");
        }
    }
}

#[test]
fn a_trigger_on_one_endpoint_is_that_of_each_connection() {
    let on = |term| {
        agreed(&network(&format!(" B.I:+w@event(A.u>0.7+0*{term})")), &Options::new().duration(9.0))
    };
    assert_eq!(on("A.$index").rows, on("B.$index").rows);
}

#[test]
fn an_impulse_has_its_size_with_either_integrator() {
    for integrator in [Integrator::Euler, Integrator::Rk4] {
        let lines =
            "$t':0.25\nP\n s::$t==0.5\n V':+\n o:output(V)\nC\n A:P\n A.V':+3/$t'@event(A.s)";
        let table = agreed(lines, &Options::new().duration(1.5).integrator(integrator));
        assert_eq!(table.column("P.V"), [0.0, 0.0, 0.0, 0.0, 3.0, 3.0, 3.0]);
    }
}

#[test]
fn any_variable_can_be_a_trigger() {
    let table =
        steps(4, "k:1\nx'::$t==1\no:output(event(k,2,\"nonzero\"),\"k\")+output(event(x),\"x\")");
    assert_eq!(table.column("k"), [0.0, 0.0, 0.0, 1.0, 1.0]);
    assert_eq!(table.column("x"), [0.0, 0.0, 0.0, 1.0, 0.0]);
}

#[test]
fn delays_count_whole_steps() {
    let lines =
        "$t':0.1\nn:round($t/$t')\no:output(delay(n,0.3,-1),\"d\")+output(event(n%2,0.3),\"e\")";
    let table = agreed(lines, &Options::new().duration(4.0));
    for (step, (delayed, event)) in (0..).zip(table.column("d").into_iter().zip(table.column("e")))
    {
        assert_eq!(delayed, f64::from(step - 3).max(-1.0));
        assert_eq!(event, f64::from(step > 3 && step % 2 == 0));
    }
}

#[test]
fn a_delay_within_an_expression_runs_also_when_it_is_not_chosen() {
    let lines = "a:;delay($t,2,-1)@$t>2\nb:;1*delay($t,2,-1)@$t>2\nc:delay($t,0)\nd:1+delay($t+5)";
    let table = steps(5, &format!("{lines}\no:output(a)+output(b)+output(c)+output(d)"));
    assert_eq!(table.column("a"), [0.0, 0.0, 0.0, -1.0, -1.0, 3.0]);
    assert_eq!(table.column("b"), [0.0, 0.0, 0.0, 1.0, 2.0, 3.0]);
    assert_eq!(table.column("c"), table.column("$t"));
    assert_eq!(table.column("d"), [1.0, 1.0, 7.0, 8.0, 9.0, 10.0]);
}

#[test]
fn a_matrix_keeps_the_name_of_a_function_and_a_number_does_not() {
    let table = steps(
        2,
        "input:2*[3,4]\ndelay:1\no:output(input(0,1),\"i\")+output(delay($t,delay),\"d\")",
    );
    assert_eq!(table.last("i"), 8.0);
    assert_eq!(table.column("d"), [0.0, 0.0, 1.0]);
}

#[test]
fn an_impulse_into_an_integrated_variable_gets_a_warning() {
    let lines = "P\n V':1\nC\n A:P\n A.V:+1@event($t)";
    let model = load(lines, &Options::new(), &Builder::new()).unwrap();
    assert!(model.warnings()[0].contains("`w/$t'` to `V'`"));
}

#[test]
fn a_random_network_is_drawn_in_time_with_its_connections() {
    let builder = Builder::new().limit(Limit::Steps, 1_000_000);
    for (rule, expected) in [("1e-4", 90_000.0), ("1e-4*(A.$index<B.$index)", 45_000.0)] {
        let lines = format!(
            "n:+\nsum:+\no:output(n)+output(sum)\nP\n $n:30000\n\
             C\n A:P\n B:P\n $p:{rule}\n $up.n:+1\n $up.sum:+A.$index+B.$index\n e:event($t)"
        );
        let table = run(&lines, &Options::new().duration(1e-4), &builder).unwrap();
        let count = table.last("n");
        assert!((count - expected).abs() < 4.0 * f64::sqrt(expected), "{rule}: {count}");
        assert!((table.last("sum") / count - 30_000.0).abs() < 300.0, "{rule}");
    }
}

#[test]
fn a_model_without_events_keeps_the_connections_of_release_0_1() {
    let lines = "n:+\no:output(n)\nP\n $n:50\nC\n A:P\n B:P\n $p:0.1\n $up.n:+A.$index*50+B.$index";
    assert_eq!(steps(1, lines).last("n"), 312_445.0);
}

#[test]
fn a_large_population_counts_its_spikes() {
    let cells = "P\n $n:700\n s::$index%7==$t\n I:+\n $up.sent:+s\n $up.heard:+[I,$index*I]\n";
    let synapses = "C\n A:P\n B:P\n $p:B.$index==699-A.$index\n B.I:+2@event(A.s)\n";
    let table =
        steps(4, &format!("{cells}{synapses}sent:+1\nheard:+[0,0]\no:output(sent)+output(heard)"));
    assert_eq!(table.last("sent"), 101.0);
    assert_eq!(table.column("heard(0)"), [0.0, 0.0, 0.0, 0.0, 200.0]);
    assert_eq!(
        table.last("heard(1)"),
        (0..100).map(|at| f64::from(2 * (698 - 7 * at))).sum::<f64>()
    );
}
