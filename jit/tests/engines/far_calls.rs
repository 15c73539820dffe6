//! Native functions call each other wherever their pages lie.

use exprc_ir::{Builder, Module, Op, Signature, Span, Type};
use exprc_jit::{Engine, Executable, Runtime};

/// `f(x) = x < 1 ? x : f(x - 1) + tanh(x) + tanh(tanh(x)) + …`, compiled and called once.
fn recursive(terms: usize, engine: Engine) -> (Executable, f64) {
    let mut module = Module::default();
    let id = module.declare(Signature::new("f", &[Type::F64], &[Type::F64]));
    let mut b = Builder::new(&[Type::F64]);
    let x = b.param(0);
    let one = b.float(1.0);
    let is_last = b.lt(x, one);
    b.begin_if(is_last);
    b.begin_else(&[x]);
    let less = b.sub(x, one);
    let mut sum = b.call(&module, id, &[less], Span::NONE)[0];
    let mut term = x;
    for _ in 0..terms {
        term = b.op(Op::Tanh, &[term]);
        sum = b.add(sum, term);
    }
    let result = b.end_if(&[sum]);
    module.define(id, b.finish(&result));
    let executable = Executable::new(&module, id, &Runtime::on(engine));
    let value = executable.eval(&[3.0]).unwrap();
    (executable, value)
}

/// Freed pages on one side of a huge array get reused, and further pages come from the other side.
#[test]
fn a_huge_array_may_lie_between_a_programs_functions() {
    let mut earlier: Vec<_> = (0..40).map(|_| recursive(1, Engine::Cranelift)).collect();
    let mut huge: Vec<u8> = Vec::new();
    // Where this much address space cannot be had, neither can the fault.
    _ = huge.try_reserve_exact(3 << 30);
    let mut later = Vec::new();
    for terms in (20..200).step_by(10) {
        earlier.remove(terms / 10);
        later.push(recursive(terms, Engine::Cranelift));
        assert_eq!(later.last().unwrap().1, recursive(terms, Engine::Interp).1);
    }
    drop(std::hint::black_box(huge));
}
