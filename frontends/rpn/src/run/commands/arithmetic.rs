//! The numeric words in the evaluator, and what they mean for lists and text.

use exprc_ir::Op;

use crate::numeric::{DEGREES_PER_RADIAN, Immediate, Numeric, RADIANS_PER_DEGREE, Real, draw};
use crate::run::compiled::Operand;
use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::Object;
use crate::syntax::list::{HEADER_BYTES, List, Names};
use crate::syntax::symbols::{Name, means_radians};

pub fn compute(m: &mut Machine, numeric: Numeric) -> Outcome {
    let mut cells = [0; 4];
    let arity = numeric.arity();
    for cell in cells[..arity].iter_mut().rev() {
        *cell = match m.pop()? {
            Object::Number(number) => number,
            other if numeric.keeps_symbols() => f64::from(other.is_true()),
            other => m.number(other)?,
        }
        .to_bits();
    }
    let count = arity + numeric.draws();
    cells[arity..count].fill_with(|| uniform(m).to_bits());
    let mut immediate = Immediate::default();
    let cell = numeric.apply(&mut immediate, &cells[..count], numeric.has_angle() && in_radians(m));
    immediate.finish(&m.command.text, m.command.span)?;
    m.push(Real(f64::from_bits(cell)))
}

fn in_radians(m: &Machine) -> bool {
    means_radians(m.variables.global(Name::ANGLE_MODE))
}

/// The next random number in [0, 1).
pub fn uniform(m: &mut Machine) -> f64 {
    let counter = m.variables.global(Name::RANDOM).and_then(Object::as_number);
    let mut counter = counter.unwrap_or(0.0).to_bits();
    let drawn = draw(&mut Immediate::default(), &mut counter);
    m.variables.set_global(Name::RANDOM, Object::Number(f64::from_bits(counter)));
    f64::from_bits(drawn)
}

pub fn add(m: &mut Machine) -> Outcome {
    match m.pop_pair()? {
        (Object::Text(mut first), Object::Text(second)) => {
            let bytes = HEADER_BYTES + first.len() as u64;
            m.unshare(&mut first, bytes, second.len() as u64)?.push_str(&second);
            m.push_changed(Object::Text(first))
        }
        (first, second) if is_text(&first) || is_text(&second) => {
            Err(m.mismatches("two texts, or numbers or lists", &first, &second))
        }
        (first, second) => item_by_item(m, Numeric::Total(Op::Add), first, second),
    }
}

pub fn subtract(m: &mut Machine) -> Outcome {
    let (first, second) = m.pop_pair()?;
    if is_text(&first) != is_text(&second) {
        return Err(m.mismatches("two texts, or numbers or lists", &first, &second));
    }
    m.stack.extend([first, second]);
    negate(m)?;
    add(m)
}

pub fn multiply(m: &mut Machine) -> Outcome {
    match m.pop_pair()? {
        (Object::Text(text), Object::Number(times))
        | (Object::Number(times), Object::Text(text)) => {
            let times = m.whole(times)?;
            let count = times.unsigned_abs() as usize;
            let bytes = count.saturating_mul(text.len());
            if times < 0 && bytes > 0 {
                return m.push_chars((0..count).flat_map(|_| text.chars().rev()), bytes);
            }
            m.allocate(HEADER_BYTES.saturating_add(bytes as u64))?;
            m.push_changed(Object::text(text.repeat(count)))
        }
        (first, second) if is_text(&first) || is_text(&second) => {
            Err(m.mismatches("a text and a number, or numbers or lists", &first, &second))
        }
        (first, second) => item_by_item(m, Numeric::Total(Op::Mul), first, second),
    }
}

pub fn divide(m: &mut Machine) -> Outcome {
    let (first, second) = m.pop_pair()?;
    item_by_item(m, Numeric::Divide, first, second)
}

pub fn negate(m: &mut Machine) -> Outcome {
    m.stack.push(Object::Number(-1.0));
    multiply(m)
}

pub fn add_constant(m: &mut Machine, term: f64) -> Outcome {
    let operand = m.pop_resolved()?;
    item_by_item(m, Numeric::Total(Op::Add), operand, Object::Number(term))
}

pub fn square(m: &mut Machine) -> Outcome {
    let operand = m.pop_resolved()?;
    item_by_item(m, Numeric::Total(Op::Mul), operand.clone(), operand)
}

pub fn invert(m: &mut Machine) -> Outcome {
    let operand = m.pop_resolved()?;
    item_by_item(m, Numeric::Divide, Object::Number(1.0), operand)
}

fn is_text(object: &Object) -> bool {
    matches!(object, Object::Text(_))
}

fn item_by_item(m: &mut Machine, numeric: Numeric, first: Object, second: Object) -> Outcome {
    if let (Object::Number(_), Object::Number(_)) = (&first, &second) {
        m.stack.extend([first, second]);
        return compute(m, numeric);
    }
    let names = result_names(numeric, &first, &second);
    let mut operands = [operand(m, first)?, operand(m, second)?];
    if let [Operand::Each(first), Operand::Each(second)] = &mut operands {
        let longer = first.len().max(second.len());
        let padding = match numeric {
            Numeric::Total(op) => f64::from(op == Op::Mul),
            _ => equal_lengths(m, first, second).map(|()| 0.0)?,
        };
        m.reserve_for::<f64>(first.len().abs_diff(second.len()))?;
        first.resize(longer, padding);
        second.resize(longer, padding);
    }
    let results = m.combine(numeric, operands)?;
    m.push_numbers(results, names)
}

pub fn equal_lengths(m: &Machine, first: &[f64], second: &[f64]) -> Outcome {
    let first = first.len();
    let second = second.len();
    if first != second {
        return Err(
            m.error(format!("needs lists of one length, but found {first} and {second} items"))
        );
    }
    Ok(())
}

fn operand(m: &mut Machine, object: Object) -> Outcome<Operand> {
    match object {
        Object::Number(number) => Ok(Operand::Same(number)),
        Object::List(list) => m.numbers(list).map(Operand::Each),
        other => Err(m.mismatch("a number or a list", &other)),
    }
}

/// Those of the first list that has any; but a product takes those of the longer one.
fn result_names(numeric: Numeric, first: &Object, second: &Object) -> Names {
    let named = [first, second].into_iter().filter_map(|operand| match operand {
        Object::List(list) if !list.names().is_empty() => Some(list),
        _ => None,
    });
    let is_product = numeric == Numeric::Total(Op::Mul);
    let chosen = named.reduce(|a, b| if is_product && b.len() > a.len() { b } else { a });
    chosen.map_or_else(Vec::new, |list| list.names().to_vec())
}

pub fn compare(m: &mut Machine, numeric: Numeric) -> Outcome {
    let operands = match m.pop_pair()? {
        (Object::Number(first), Object::Number(second)) => [first, second],
        (Object::Text(first), Object::Text(second)) => {
            m.count_bytes(first.len().min(second.len()) as u64)?;
            [f64::from(first.cmp(&second) as i8), 0.0]
        }
        (first, second) => return Err(m.mismatches("two numbers or two texts", &first, &second)),
    };
    m.stack.extend(operands.map(Object::Number));
    compute(m, numeric)
}

pub fn equate(m: &mut Machine, wants_equal: bool) -> Outcome {
    let second = m.pop()?;
    let first = m.pop()?;
    m.count_bytes(first.weight().min(second.weight()))?;
    m.push((first == second) == wants_equal)
}

pub fn to_degrees(m: &mut Machine) -> Outcome {
    let degrees = match m.pop_resolved()? {
        Object::Number(radians) => Real(radians) * Real(DEGREES_PER_RADIAN),
        other => from_sexagesimal(m, &other)?,
    };
    m.push(degrees)
}

pub fn to_radians(m: &mut Machine) -> Outcome {
    let degrees = match m.pop_resolved()? {
        Object::Number(degrees) => Real(degrees),
        other => from_sexagesimal(m, &other)?,
    };
    m.push(degrees * Real(RADIANS_PER_DEGREE))
}

fn from_sexagesimal(m: &Machine, angle: &Object) -> Outcome<Real> {
    let Object::List(list) = angle else { return Err(m.mismatch("a number or a list", angle)) };
    let parts = list.iter().zip([1.0, 60.0, 3600.0]);
    parts.map(|(part, per_degree)| Ok(Real(m.number(part)?) / Real(per_degree))).sum()
}

pub fn to_sexagesimal(m: &mut Machine) -> Outcome {
    let mut angle = Real(m.pop_number()?);
    if !angle.0.is_finite() {
        return Err(m.mismatch("a finite angle", &angle.into()));
    }
    if in_radians(m) {
        angle = angle * Real(DEGREES_PER_RADIAN);
    }
    // Counted in millionths of an arcsecond.
    let second = Real(1e6);
    let minute = Real(60e6);
    let degree = Real(3600e6);
    let size = angle.apply(Op::Abs);
    let whole = angle.apply(Op::Abs).apply(Op::Floor);
    let rest = ((size - whole) * degree).apply(Op::Round);
    let parts = [
        whole + rest.with(Op::FloorDiv, degree),
        rest.with(Op::Mod, degree).with(Op::FloorDiv, minute),
        rest.with(Op::Mod, minute) / second,
    ];
    let signed = parts.map(|part| (part.with(Op::CopySign, angle) + Real(0.0)).0);
    let names = m.variables.words("degrees arcminutes arcseconds");
    m.push_new(List::of_numbers(signed.into()).named(names))
}
