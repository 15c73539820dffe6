//! The op table, against its page and its derivatives.

use exprc_ir::passes::differentiate;
use exprc_ir::{Builder, Derivative, Module, Op, Type, text};
use exprc_jit::{Executable, Runtime};

#[test]
fn the_page_lists_the_op_table() {
    let row = |op: &Op| format!("| `{}` | {} |\n", op.name(), op.help().replace('*', "\\*"));
    let table: String = Op::ALL.iter().map(row).collect();
    assert!(
        include_str!("../../docs/ir.md").ends_with(&table),
        "docs/ir.md should end with:\n{table}"
    );
}

#[test]
fn each_derivative_matches_a_difference_quotient() {
    for &op in Op::ALL.iter().filter(|op| matches!(op.derivative(), Derivative::Partials(_))) {
        let mut b = Builder::new(&vec![Type::F64; op.arity()]);
        let result = b.op(op, &(0..op.arity()).map(|at| b.param(at)).collect::<Vec<_>>());
        let mut module = Module::default();
        let function = module.add("f", b.finish(&[result]));
        let point =
            &[if op.arity() > 1 || op == Op::Acosh { 2.3 } else { 0.3 }, 0.7, -1.1][..op.arity()];
        for wrt in 0..op.arity() {
            let slope = differentiate(&mut module, function, wrt).unwrap();
            let found = Executable::new(&module, slope, &Runtime::default()).eval(point).unwrap();
            let [above, below] = [1e-6, -1e-6].map(|step| {
                let mut moved = point.to_vec();
                moved[wrt] += step;
                op.apply(Default::default(), &moved)
            });
            assert!(
                (found - (above - below) / 2e-6).abs() < 1e-6,
                "{} by operand {wrt}",
                op.name()
            );
        }
    }
}

/// This text is format 1, which every later release must read.
#[test]
fn the_first_text_format_reads_and_malformed_text_is_refused() {
    let good = "exprc-ir 1\nentry f0 \"halve\"(v0: f64) -> (f64)\nv1: f64 = loop v0\nv2 = lt 1.0, v1\n\
        while v2\nv3 = mul v1, 0.5\nendloop v3\nreturn v1";
    let program = text::read(good, &[]).unwrap();
    let halve = Executable::new(&program.module, program.entry, &Runtime::default());
    assert_eq!(halve.eval(&[12.0]).unwrap(), 0.75);
    let edits = [
        ("ir 1", "ir 2"),
        ("return v1", "return v3"),
        ("0.5", "5"),
        ("while v2", ""),
        ("mul v1,", "mul"),
    ];
    for (old, new) in edits {
        assert!(text::read(&good.replace(old, new), &[]).is_err(), "{new}");
    }
}
