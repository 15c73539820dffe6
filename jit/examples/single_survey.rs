//! Measures the single-precision functions on every float, for the table in `docs/math.md`.
//!
//! `single_survey [FUNCTION…] [--slow-step N]`. Operands that take the slow path cost twenty times
//! as much, and `--slow-step` takes only every Nth of those. A function of two arguments gets every
//! 61st float, with a second argument that is drawn from the first.

use exprc_ir::{Accuracy, Apply, Builder, Op, Program, Type, Value};
use exprc_jit::{Array, ArrayKernel, ArrayMut, Engine, Fold, Reduction, Runtime};

const FUNCTIONS: &str = "sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh exp exp2 expm1 \
    log log2 log10 log1p cbrt erf round atan2 hypot pow";
const CHUNK: u64 = 1 << 20;
const PAIR_STEP: u64 = 61;

fn main() {
    let mut names: Vec<String> = std::env::args().skip(1).collect();
    let mut slow_step = 1;
    if let Some(at) = names.iter().position(|word| word == "--slow-step") {
        slow_step = names.split_off(at).get(1).and_then(|step| step.parse().ok()).expect("a step");
    }
    if names.is_empty() {
        names = FUNCTIONS.split(' ').map(String::from).collect();
    }
    println!("| function | standard | fast |\n|---|---|---|");
    for name in names {
        let [standard, fast] =
            worst_errors(Op::named(&name).expect("a function's name"), slow_step);
        println!("| {name} | {standard:.3} | {fast:.3} |");
    }
}

fn takes_slow_path(op: Op, x: f32) -> bool {
    match op {
        Op::Sin | Op::Cos | Op::Tan => x.abs() > 2f32.powi(17),
        Op::Sinh | Op::Cosh => x.abs() > 128.0,
        Op::Expm1 => x > 128.0,
        Op::Asinh => x.abs() > 2f32.powi(60),
        Op::Acosh => x > 2f32.powi(60),
        _ => false,
    }
}

fn worst_errors(op: Op, slow_step: u64) -> [f64; 2] {
    let kernel = ArrayKernel::new(&errors(op), &Runtime::on(Engine::Wide));
    let mut worst = [0.0_f64; 2];
    let offsets = |step| (0..CHUNK as u32).step_by(step as usize).collect::<Vec<u32>>();
    let [usual, slow] = if op.arity() == 2 { [PAIR_STEP; 2] } else { [1, slow_step] }.map(offsets);
    for first in (0..=u32::MAX).step_by(CHUNK as usize) {
        let mut found = [[0.0]; 2];
        let mut outputs =
            found.each_mut().map(|one| ArrayMut::with_shape(one, &[]).expect("one item"));
        let reduction = Reduction { folds: &[Fold::Max; 2], axis: None, is_row_major: false };
        let offsets = if takes_slow_path(op, f32::from_bits(first)) { &slow } else { &usual };
        let inputs = [Array::scalar(&first), Array::new(offsets)];
        kernel.reduce(&inputs, reduction, &mut outputs).expect("nothing can fail");
        drop(outputs);
        worst = [0, 1].map(|at| worst[at].max(found[at][0]));
    }
    worst
}

/// From two parts of a bit pattern to the errors of the standard and the fast function.
fn errors(op: Op) -> Program {
    let mut b = Builder::new(&[Type::I32; 2]);
    let bits = b.iadd(b.param(0), b.param(1));
    let mut singles = vec![b.op(Op::FromBits, &[bits])];
    if op.arity() == 2 {
        singles.push(second_argument(&mut b, op, singles[0], bits));
    }
    let doubles: Vec<Value> = singles.iter().map(|&x| b.convert(x, Type::F64)).collect();
    let reference = b.op(op, &doubles);
    let errors = [Accuracy::Standard, Accuracy::Fast].map(|accuracy| {
        let single = b.apply(Apply::new(op, accuracy, &singles));
        let found = b.convert(single, Type::F64);
        ulps(&mut b, found, reference)
    });
    Program::single("errors", b.finish(&errors))
}

/// A number that keeps the result in range: of the size of `x`, or an exponent that fits it.
fn second_argument(b: &mut Builder, op: Op, x: Value, bits: Value) -> Value {
    let multiplier = b.int_like(bits, 0x9e37_79b1);
    let hash = b.imul(bits, multiplier);
    let noise = b.op(Op::ToFloat, &[hash]);
    let unit = b.float_like(x, if op == Op::Pow { 100.0 } else { 8.0 } / 2f64.powi(31));
    let noise = b.mul(noise, unit);
    if op != Op::Pow {
        return b.mul(x, noise);
    }
    let size = b.op(Op::Abs, &[x]);
    let log = b.op(Op::Log, &[size]);
    b.div(noise, log)
}

/// The distance in a single's last places. A wrong NaN, or a wrong sign, is infinitely far.
fn ulps(b: &mut Builder, found: Value, reference: Value) -> Value {
    let [zero, one, infinity] = [0.0, 1.0, f64::INFINITY].map(|x| b.float(x));
    let [least, beyond, last_place] = [-126, 128, -23].map(|power| b.float(2f64.powi(power)));
    let [own_size, size] = [found, reference].map(|x| {
        let size = b.op(Op::Abs, &[x]);
        b.op(Op::Min, &[size, beyond])
    });
    let normal = b.op(Op::Max, &[size, least]);
    let operands = [b.op(Op::Bits, &[normal]), b.int(0x7ff << 52)];
    let exponent = b.op(Op::IAnd, &operands);
    let power = b.op(Op::FromBits, &[exponent]);
    let ulp = b.mul(power, last_place);
    let difference = b.sub(own_size, size);
    let difference = b.op(Op::Abs, &[difference]);
    let distance = b.div(difference, ulp);

    let [own_sign, sign] = [found, reference].map(|x| b.op(Op::CopySign, &[one, x]));
    let [own_nan, nan] = [found, reference].map(|x| b.ne(x, x));
    let differences = [b.ne(own_sign, sign), b.op(Op::Xor, &[own_nan, nan])];
    let is_wrong = b.op(Op::Or, &differences);
    let distance = b.select(nan, zero, distance);
    b.select(is_wrong, infinity, distance)
}
