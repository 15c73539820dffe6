//! Gives each step its type, and builds it. A complex number is a pair of doubles.

mod complex;
mod float;
mod integer;
mod number;

use std::cell::RefCell;

use exprc_ir::{Builder, Op, Program, Type, Value};

use self::complex::Complex;
use self::number::Number;
use crate::kind::{Kind, working_kind};
use crate::{Error, Optimization, Step};

/// The largest constant exponent that is not taken as any other number.
const MAX_PLAIN_EXPONENT: f64 = 50.0;

/// An expression as a function from its inputs' parts to its result's.
#[derive(Clone, Debug)]
pub struct Lowered {
    /// For a reduction, this gives the terms.
    pub program: Program,
    /// The result's type.
    pub kind: Kind,
}

#[derive(Clone, Copy)]
enum Item<'b> {
    Real(Number<'b>),
    Complex(Complex<'b>),
    Bytes,
}

/// Lowers `steps`, whose last may be a reduction, for inputs of these kinds.
///
/// # Panics
/// If there are no steps, or one refers to a later step or an input that is not there.
pub fn lower(
    steps: &[Step],
    inputs: &[Kind],
    optimization: Optimization,
) -> Result<Lowered, Error> {
    let params: Vec<Type> = inputs.iter().flat_map(|kind| kind.parts()).copied().collect();
    let builder = RefCell::new(Builder::new(&params));
    let mut params = (0..).map(|at| Number::new(&builder, Value(at)));
    let inputs: Vec<Item<'_>> =
        inputs.iter().map(|&kind| Item::of_parts(kind, &mut params)).collect();
    let constant = |ty: Type, cell| Number::new(&builder, builder.borrow_mut().constant(ty, cell));
    let mut items: Vec<Item<'_>> = Vec::with_capacity(steps.len());
    for step in steps {
        items.push(match *step {
            Step::Input(at) => inputs[at],
            Step::Whole(kind, value) => Item::Real(constant(Type::I64, value as u64)).to(kind),
            Step::Inexact(kind, re, im) => {
                let [re, im] = [re, im].map(|part| constant(Type::F64, part.to_bits()));
                Item::Complex(Complex { re, im }).to(kind)
            }
            Step::Apply(ref name, ref operands) => {
                let values: Vec<Item<'_>> = operands.iter().map(|&at| items[at]).collect();
                match (name.as_str(), &operands[..]) {
                    ("pow", &[_, exponent]) => {
                        power(values[0], values[1], &steps[exponent], optimization)?
                    }
                    _ => apply(name, &values)?,
                }
            }
        });
    }
    let result = items[items.len() - 1];
    let results = match result {
        Item::Real(x) => vec![x.value],
        Item::Complex(z) => vec![z.re.value, z.im.value],
        Item::Bytes => return Err(Error::Value("the result is a string".to_owned())),
    };
    let kind = result.kind();
    Ok(Lowered { program: Program::single("numexpr", builder.into_inner().finish(&results)), kind })
}

impl<'b> Item<'b> {
    fn of_parts(kind: Kind, parts: &mut impl Iterator<Item = Number<'b>>) -> Item<'b> {
        match parts.take(kind.parts().len()).collect::<Vec<_>>()[..] {
            [x] => Item::Real(x),
            [re, im] => Item::Complex(Complex { re, im }),
            _ => Item::Bytes,
        }
    }

    fn kind(self) -> Kind {
        match self {
            Item::Real(x) => match x.ty() {
                Type::Bool => Kind::Bool,
                Type::I32 => Kind::Int32,
                Type::I64 => Kind::Int64,
                Type::F32 => Kind::Float32,
                Type::F64 => Kind::Float64,
            },
            Item::Complex(_) => Kind::Complex128,
            Item::Bytes => Kind::Bytes,
        }
    }

    fn to(self, kind: Kind) -> Item<'b> {
        match (self, kind.parts()) {
            (Item::Real(x) | Item::Complex(Complex { re: x, .. }), &[ty]) => {
                Item::Real(x.convert(ty))
            }
            (Item::Real(x), [_, _]) => Item::Complex(Complex::real(x.convert(Type::F64))),
            _ => self,
        }
    }
}

fn apply<'b>(name: &str, operands: &[Item<'b>]) -> Result<Item<'b>, Error> {
    let kind = working_kind(name, &operands.iter().map(|item| item.kind()).collect::<Vec<_>>())?;
    let condition = operands[0];
    let last = operands[operands.len() - 1];
    let first = operands[operands.len().saturating_sub(2)];
    Ok(match (name, condition, first.to(kind), last.to(kind)) {
        ("copy" | "sum" | "prod" | "min" | "max", _, x, _) => x,
        ("where", Item::Real(holds), Item::Real(x), Item::Real(y)) => {
            Item::Real(holds.select(x, y))
        }
        ("where", Item::Real(holds), Item::Complex(z), Item::Complex(w)) => {
            Item::Complex(Complex::select(holds, z, w))
        }
        ("complex", _, Item::Real(re), Item::Real(im)) => Item::Complex(Complex { re, im }),
        (_, _, Item::Real(x), Item::Real(y)) => Item::Real(match kind {
            Kind::Bool => logic(name, x, y),
            Kind::Int32 | Kind::Int64 => integer::apply(name, x, y),
            _ => float::apply(name, x, y),
        }),
        (_, _, Item::Complex(z), Item::Complex(w)) => match complex::real_result(name, z, w) {
            Some(x) => Item::Real(x),
            None => Item::Complex(complex::apply(name, z, w)),
        },
        _ => unreachable!("both operands have the working kind"),
    })
}

fn logic<'b>(name: &str, x: Number<'b>, y: Number<'b>) -> Number<'b> {
    match name {
        "add" | "or" => x | y,
        "mul" | "and" => x & y,
        "xor" => x.binary(Op::Xor, y),
        "invert" => !x,
        _ => unreachable!("booleans have no `{name}`"),
    }
}

/// A small constant exponent is multiplied out, and has no part in the result's type.
fn power<'b>(
    base: Item<'b>,
    exponent: Item<'b>,
    step: &Step,
    optimization: Optimization,
) -> Result<Item<'b>, Error> {
    let n = match *step {
        Step::Whole(_, n) => n as f64,
        Step::Inexact(kind, n, _) if kind != Kind::Complex128 => n,
        _ => return apply("pow", &[base, exponent]),
    };
    let is_whole = exponent.kind() <= Kind::Int64;
    if base.kind().is_integer() && is_whole && n < 0.0 {
        return Err(Error::Value("an integer cannot be raised to a negative integer".to_owned()));
    }
    let is_small = n.abs() <= MAX_PLAIN_EXPONENT && (2.0 * n).fract() == 0.0;
    let is_plain = match optimization {
        Optimization::None => false,
        Optimization::Moderate => [-1.0, 0.0, 0.5, 1.0, 2.0].contains(&n),
        Optimization::Aggressive => is_small,
    };
    let base = match base {
        Item::Bytes => base,
        _ if base.kind() <= Kind::Int64 && (!is_whole || is_plain && n < 0.0) => {
            base.to(Kind::Float64)
        }
        Item::Real(_) if base.kind() == Kind::Bool && is_plain && n > 0.0 => return Ok(base),
        _ => base,
    };
    Ok(match base {
        Item::Real(x) if is_plain && x.ty().is_float() => Item::Real(float::plain_power(x, n)),
        Item::Complex(z) if is_small => Item::Complex(z.plain_power(n)),
        _ => apply("pow", &[base, exponent])?,
    })
}

/// `base` to a positive power, by squaring.
fn repeated<T: Copy>(base: T, exponent: u64, multiply: impl Fn(T, T) -> T) -> T {
    let mut power = base;
    for bit in (0..exponent.ilog2()).rev() {
        power = multiply(power, power);
        if exponent >> bit & 1 == 1 {
            power = multiply(power, base);
        }
    }
    power
}
