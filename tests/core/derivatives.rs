//! Gradients, Jacobians and Hessians, against each other and against finite differences.

use exprc::{Builder, Engine, ErrorKind, Formula, Limit};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

/// Enough for reverse mode to be chosen, also through loops.
const NAMES: [&str; 14] = ["a", "b", "c", "d", "f", "g", "h", "j", "k", "m", "n", "p", "q", "r"];

/// Turns numbers into a program that is smooth but for its choices, and that stays bounded.
struct Writer<'a>(std::slice::Iter<'a, u8>);

impl Writer<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.0.next().map_or(0, |&choice| usize::from(choice) % bound)
    }

    fn expr(&mut self, depth: usize) -> String {
        const FORMS: [&str; 15] = [
            "sin(# + #)",
            "(# * #)",
            "(# - #) / 2",
            "# / (2 + cos(#))",
            "tanh(# + # * #)",
            "hypot(#, 1) / 2",
            "exp(-(#)^2)",
            "atan2(#, 3 + sin(#))",
            "min(#, # + 0.01)",
            "(# < 0.1 ? # : #)",
            "root(#)",
            "decay(#, #, 3)",
            "(2 + sin(#))^cos(#) / 3",
            "(0.5 * #)",
            "abs(# + 0.123)",
        ];
        if depth == 0 || self.below(5) == 0 {
            let leaf = self.below(NAMES.len() + 6);
            return NAMES.get(leaf).unwrap_or(&["_s", "_t", "0.7"][leaf % 3]).to_string();
        }
        let mut parts = FORMS[self.below(FORMS.len())].split('#');
        let first = parts.next().unwrap().to_owned();
        parts.fold(first, |text, part| format!("{text}({}){part}", self.expr(depth - 1)))
    }

    fn statement(&mut self, depth: usize) -> String {
        let target = ["_s", "_t"][self.below(2)];
        let test = self.expr(1);
        match self.below(if depth == 0 { 1 } else { 6 }) {
            0..=2 => format!("{target} = 0.6*{target} + 0.3*sin({})\n", self.expr(3)),
            3 => format!(
                "if {test} > 0.05 {{ {} }} else {{ {} }}\n",
                self.block(depth),
                self.block(depth)
            ),
            _ => {
                let count = [0, 1, 3, if depth == 2 { 150 } else { 2 }][self.below(4)];
                let weak =
                    if self.below(2) == 0 { "_t += 0.01*(a*b + c*d + f*g + h*j)\n" } else { "" };
                format!("for _i{depth} in 1..{count} {{ {}{weak} }}\n", self.block(depth))
            }
        }
    }

    fn block(&mut self, depth: usize) -> String {
        (0..=self.below(2)).map(|_| self.statement(depth - 1)).collect()
    }

    fn program(&mut self) -> String {
        let body: String = (0..3).map(|_| self.statement(2)).collect();
        format!(
            "root(x) = x > 0.2 ? sqrt(x) : x\ndecay(x, y, n) = n < 1 ? y : sin(x*decay(y, x, n - 1))\n\
             _s = 0.3; _t = r\n{body}u = _s + {}; v = _s*_t + {}",
            self.expr(2),
            self.expr(2)
        )
    }
}

fn outputs(formula: &Formula, point: &[f64]) -> Vec<f64> {
    let mut outputs = vec![0.0; formula.outputs().len()];
    formula.call_into(point, &mut outputs).unwrap();
    outputs
}

/// The central difference of each output by each variable, row after row.
fn differences(formula: &Formula, point: &[f64]) -> Vec<f64> {
    let column = |at: usize| {
        [1e-6, -1e-6].map(|step| {
            let mut moved = point.to_vec();
            moved[at] += step;
            outputs(formula, &moved)
        })
    };
    let columns: Vec<_> = (0..point.len()).map(column).collect();
    let row =
        |row| columns.iter().map(move |[above, below]| -> f64 { (above[row] - below[row]) / 2e-6 });
    (0..formula.outputs().len()).flat_map(|at: usize| row(at)).collect()
}

fn are_close(found: &[f64], expected: &[f64], tolerance: f64) -> bool {
    let is_close = |(a, b): (&f64, &f64)| (a - b).abs() <= tolerance * (1.0 + b.abs());
    found.len() == expected.len() && found.iter().zip(expected).all(is_close)
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 60, rng_seed: RngSeed::Fixed(5), failure_persistence: None, max_shrink_iters: 200, ..ProptestConfig::default() })]

    #[test]
    fn random_programs_match_finite_differences(choices in vec(any::<u8>(), 20..200), point in vec(-1.0..1.0, NAMES.len())) {
        let text = Writer(choices.iter()).program();
        let formula = Builder::new().engine(Engine::Interp).compile(&text, &NAMES).unwrap();
        let matrix = outputs(&formula.jacobian(&NAMES).unwrap(), &point);
        prop_assert!(are_close(&matrix, &differences(&formula, &point), 1e-5), "{}", text);

        let gradient = formula.gradient(&NAMES).unwrap();
        let forward = NAMES.map(|name| formula.gradient(&[name]).unwrap().call(&point).unwrap());
        prop_assert!(are_close(&outputs(&gradient, &point), &forward, 1e-11), "{}", text);

        let hessian = outputs(&formula.hessian(&NAMES).unwrap(), &point);
        prop_assert!(are_close(&hessian, &differences(&gradient, &point), 1e-4), "{}", text);
    }
}

#[test]
fn every_engine_gives_the_same_gradient() {
    let text =
        "s = a; for i in 1..q { s = sin(s*b + c) + d*f/i + g*h*j + k }; s > 0 ? sqrt(s)*m : n*p";
    let columns: Vec<Vec<f64>> = (0..NAMES.len())
        .map(|at| {
            (0..40)
                .map(|row| if at == 12 { row as f64 * 4.0 } else { ((row * 14 + at) as f64).sin() })
                .collect()
        })
        .collect();
    let columns: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
    let all: Vec<Vec<Vec<f64>>> = crate::builders()
        .map(|builder| {
            let gradient = builder.compile(text, &NAMES).unwrap().gradient(&NAMES).unwrap();
            let mut slopes = vec![vec![0.0; 40]; NAMES.len()];
            gradient
                .map(&columns, &mut slopes.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>())
                .unwrap();
            slopes
        })
        .collect();
    assert!(all.iter().all(|slopes| *slopes == all[0]));
    assert!(all[0][0].iter().any(|&slope| slope != 0.0));
}

#[test]
fn an_arm_that_is_not_taken_adds_no_nan() {
    let names = ["x", "y", "z"];
    for text in
        ["(x > 0 ? y*sqrt(x) : 0) + z", "sqrt(max(x, 0))*y + z", "where(x > 0, log(x)/0, 0)*y + z"]
    {
        let gradient = exprc::compile(text, &names).unwrap().gradient(&names).unwrap();
        assert_eq!(outputs(&gradient, &[-1.0, 2.0, 3.0]), [0.0, 0.0, 1.0], "{text}");
    }
}

#[test]
fn a_second_derivative_survives_where_the_first_is_zero() {
    let names = ["x", "y", "z"];
    let formula = exprc::compile("(z > 0 ? sin(x) + sin(y) : 1)^2", &names).unwrap();
    let hessian = outputs(&formula.hessian(&names).unwrap(), &[0.0, 0.0, 1.0]);
    assert_eq!(hessian, [2.0, 2.0, 0.0, 2.0, 2.0, 0.0, 0.0, 0.0, 0.0]);
}

#[test]
fn slopes_pass_through_nested_reductions() {
    let names = ["a", "b", "c", "d"];
    let builder = names.iter().fold(Builder::new(), |builder, name| builder.parameter(name));
    let formula = builder.compile("sum((a*x + b - mean(c*x))^2) * max(d*x)", &["x"]).unwrap();
    let reduce = |names: &[&str]| {
        let mut slopes = vec![0.0; names.len()];
        let gradient = formula.gradient(names).unwrap();
        gradient.reduce_into(&[&[1.0, 2.0, 6.0]], &[2.0, 1.0, 1.0, 0.5], &mut slopes).unwrap();
        slopes
    };
    assert_eq!(reduce(&names), [384.0, 72.0, -216.0, 624.0]);
    assert_eq!(names.map(|name| reduce(&[name])[0]), [384.0, 72.0, -216.0, 624.0]);
}

#[test]
fn a_long_loop_needs_little_stack_and_a_large_matrix_is_refused() {
    let text = "s = 0; for i in 1..20000 { s += a + b + c + d + f + g + h*i }; s";
    let builder = Builder::new().limit(Limit::CallDepth, 100).limit(Limit::Growth, 100);
    let formula = builder.compile(text, &NAMES).unwrap();
    let slopes = outputs(&formula.gradient(&NAMES).unwrap(), &[1.0; 14]);
    assert_eq!(slopes[5..8], [20_000.0, 200_010_000.0, 0.0]);
    assert_eq!(formula.hessian(&NAMES).unwrap_err().kind(), ErrorKind::Limit);
}
