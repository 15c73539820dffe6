//! The integrators' orders, and random numbers.

use exprc::Builder;
use exprc::n2a::{Integrator, Options};

use crate::{agreed, run};

/// The exponent of the step in the error of `column` at time 1.
fn order(lines: &str, column: &str, truth: f64, integrator: Integrator) -> f64 {
    let [coarse, fine] = ["1/32", "1/64"].map(|step| {
        let options = Options::new().duration(1.0).integrator(integrator).set("$t'", step);
        (agreed(lines, &options).last(column) - truth).abs()
    });
    (coarse / fine).log2()
}

#[test]
fn euler_is_of_the_first_order_and_rk4_of_the_fourth() {
    // In each pair the difference decays as exp(-2t), by a current that passes a connection.
    let coupled = "P\n $n:16\n V:$index%2@$init\n V':I\n o:output(V)\n\
                   C\n A:P\n B:P\n $p:A.$index+1==B.$index&&B.$index%2\n A.I:+B.V-A.V\n B.I:+A.V-B.V";
    let problems = [
        ("x:1@$init\nx'':-x\no:output(x)", "x", 1f64.cos()),
        ("x:1@$init\nx':x*cos($t)\no:output(x)", "x", 1f64.sin().exp()),
        ("s:[0;1]@$init\ns':[0,1;-1,0]*s\no:output(s)", "s(0)", 1f64.sin()),
        (coupled, "P7.V", 0.5 + 0.5 * (-2f64).exp()),
    ];
    for (lines, column, truth) in problems {
        for (integrator, expected) in [(Integrator::Euler, 1.0), (Integrator::Rk4, 4.0)] {
            let found = order(lines, column, truth, integrator);
            assert!((found - expected).abs() < 0.2, "{integrator:?} has order {found} on {lines}");
        }
    }
}

#[test]
fn rk4_changes_discrete_state_once_a_step() {
    let options = Options::new().duration(4.0).integrator(Integrator::Rk4);
    let table = agreed("$t':1\nn:n+1\nx':n\nx:0@x>5\no:output(x)", &options);
    assert_eq!(table.column("x"), [0.0, 1.0, 3.0, 6.0, 4.0]);
}

const NOISE: &str = "$t':1\nP\n $n:40000\n u:uniform()\n g:gaussian([1;2])\n held:uniform()@$init\n\
    \x20$up.mean:+[u, u^2, g(0), g(0)^2, g(1)^2, g(0)*g(1), u*held, uniform(1,6)]/$n\no:output(mean)@$t==2";

#[test]
fn random_numbers_have_their_moments() {
    let table = run(NOISE, &Options::new().duration(2.0), &Builder::new()).unwrap();
    let moments = [
        (0.5, 0.01),
        (1.0 / 3.0, 0.01),
        (0.0, 0.03),
        (1.0, 0.04),
        (4.0, 0.15),
        (0.0, 0.05),
        (0.25, 0.01),
        (3.5, 0.05),
    ];
    for (found, (expected, slack)) in table.rows[0][1..].iter().zip(moments) {
        assert!((found - expected).abs() < slack, "{found} for {expected}");
    }
}

#[test]
fn random_numbers_follow_the_seed_alone() {
    let rows = |seed, threads| {
        run(NOISE, &Options::new().duration(2.0).seed(seed), &Builder::new().threads(threads))
            .unwrap()
            .rows
    };
    assert_eq!(rows(7, 1), rows(7, 4));
    assert_ne!(rows(7, 1), rows(8, 1));
    let few =
        agreed(&NOISE.replace("40000", "21").replace("@$t==2", ""), &Options::new().duration(3.0));
    assert_ne!(few.rows[2][1], few.rows[3][1]);
}
