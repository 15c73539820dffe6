//! Statistics of lists. Sums run from the first item to the last.

use std::cmp::Ordering;
use std::ops::Deref;
use std::rc::Rc;

use exprc_ir::Op;
use rustc_hash::FxHashMap;

use super::arithmetic::equal_lengths;
use super::lists::{check_comparable, order};
use crate::numeric::Real;
use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::Object;
use crate::syntax::list::List;

fn at_least(m: &Machine, fewest: usize, found: usize) -> Outcome {
    let plural = if fewest == 1 { "" } else { "s" };
    if found < fewest {
        return Err(
            m.error(format!("needs a list of at least {fewest} item{plural}, but found {found}"))
        );
    }
    Ok(())
}

/// A list whose numbers lie side by side.
struct Sample(Rc<List>);

impl Deref for Sample {
    type Target = [f64];

    fn deref(&self) -> &[f64] {
        self.0.as_numbers().unwrap_or_default()
    }
}

fn pop_sample(m: &mut Machine, fewest: usize) -> Outcome<Sample> {
    let mut list = m.pop_list()?;
    match list.as_numbers() {
        Some(numbers) => m.count_items(numbers.len())?,
        None => list = Rc::new(List::of_numbers(m.numbers(list)?)),
    }
    at_least(m, fewest, list.len()).map(|()| Sample(list))
}

fn pop_samples(m: &mut Machine, fewest: usize) -> Outcome<(Sample, Sample)> {
    let second = pop_sample(m, fewest)?;
    let first = pop_sample(m, fewest)?;
    equal_lengths(m, &first, &second).map(|()| (first, second))
}

fn total(sample: &[f64]) -> Real {
    sample.iter().map(|&x| Real(x)).sum()
}

fn average(sample: &[f64]) -> Real {
    total(sample) / sample.len().into()
}

/// The sum of the products of the deviations, over the count less `lost` degrees of freedom.
fn joint_spread(xs: &[f64], ys: &[f64], lost: usize) -> Real {
    let x_mean = average(xs);
    let y_mean = average(ys);
    let products = xs.iter().zip(ys).map(|(&x, &y)| (Real(x) - x_mean) * (Real(y) - y_mean));
    products.sum::<Real>() / (xs.len() - lost).into()
}

fn push_ratio(m: &mut Machine, top: Real, bottom: Real, cause: &str) -> Outcome {
    if bottom == Real(0.0) {
        return Err(m.error(format!("divides by zero: {cause}")));
    }
    m.push(top / bottom)
}

/// The first item that no later one passes in `direction`.
pub fn extreme(m: &mut Machine, direction: Ordering) -> Outcome {
    let list = m.pop_list()?;
    at_least(m, 1, list.len())?;
    check_comparable(m, &list)?;
    let mut best = (m.resolve(list.at(0))?, 0);
    for (index, item) in list.iter().enumerate() {
        let key = m.resolve(item)?;
        if order(&key, &best.0) == Some(direction) {
            best = (key, index);
        }
    }
    m.push(list.at(best.1))
}

pub fn sum(m: &mut Machine) -> Outcome {
    let sample = pop_sample(m, 0)?;
    m.push(total(&sample))
}

pub fn mean(m: &mut Machine) -> Outcome {
    let sample = pop_sample(m, 1)?;
    m.push(average(&sample))
}

pub fn weighted_mean(m: &mut Machine) -> Outcome {
    let (sample, weights) = pop_samples(m, 1)?;
    let weighted = sample.iter().zip(&*weights).map(|(&x, &weight)| Real(x) * Real(weight)).sum();
    push_ratio(m, weighted, total(&weights), "the weights add up to 0")
}

pub fn variance(m: &mut Machine, lost: usize) -> Outcome {
    let sample = pop_sample(m, lost + 1)?;
    m.push(joint_spread(&sample, &sample, lost))
}

pub fn deviation(m: &mut Machine, lost: usize) -> Outcome {
    let sample = pop_sample(m, lost + 1)?;
    m.push(joint_spread(&sample, &sample, lost).apply(Op::Sqrt))
}

pub fn covariance(m: &mut Machine, lost: usize) -> Outcome {
    let (xs, ys) = pop_samples(m, lost + 1)?;
    m.push(joint_spread(&xs, &ys, lost))
}

pub fn correlation(m: &mut Machine) -> Outcome {
    let (xs, ys) = pop_samples(m, 2)?;
    let [x_spread, y_spread] = [&xs, &ys].map(|all| joint_spread(all, all, 1).apply(Op::Sqrt));
    push_ratio(m, joint_spread(&xs, &ys, 1), x_spread * y_spread, "a list does not vary")
}

/// How often each distinct item occurs. The keys are the items' printed forms.
fn pop_tally(m: &mut Machine) -> Outcome<FxHashMap<String, usize>> {
    const ENTRY_BYTES: usize = 96;
    let mut tally = FxHashMap::default();
    let list = m.pop_list()?;
    m.reserve((list.len() * ENTRY_BYTES) as u64)?;
    for item in list.iter() {
        let item = match m.resolve(item)? {
            Object::Number(number) => (Real(number) + Real(0.0)).into(),
            other => other,
        };
        m.reserve(item.printed_bytes())?;
        *tally.entry(item.to_string()).or_default() += 1;
    }
    Ok(tally)
}

pub fn tanimoto(m: &mut Machine) -> Outcome {
    let second = pop_tally(m)?;
    let first = pop_tally(m)?;
    let shared = first.keys().filter(|item| second.contains_key(*item)).count();
    let either = first.len() + second.len() - shared;
    push_ratio(m, shared.into(), either.into(), "both lists are empty")
}

pub fn entropy(m: &mut Machine) -> Outcome {
    let mut counts: Vec<usize> = pop_tally(m)?.into_values().collect();
    counts.sort_unstable();
    let all: usize = counts.iter().sum();
    at_least(m, 1, all)?;
    let shares = counts.into_iter().map(|count| Real::from(count) / all.into());
    m.push(Real(0.0) - shares.map(|share| share * share.apply(Op::Log2)).sum())
}
