//! Draws from MT19937-64, as GNU's C++ library makes them.

use std::hash::{BuildHasher, RandomState};
use std::time::SystemTime;

use exprc_ir::Op;
use exprc_support::Real;
use rand_mt::Mt64;

use super::{Answer, Arguments};
use crate::run::Run;
use crate::value::Value;

/// A generator that gives other numbers in each run, until a deck seeds it.
pub(crate) fn unseeded() -> Mt64 {
    Mt64::new(RandomState::new().hash_one(SystemTime::now()))
}

pub(super) fn seed(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let seed = arguments.numbers[0];
    run.session.random = Mt64::new(if seed < 0.0 { seed as i64 as u64 } else { seed as u64 });
    Ok(Value::Number(0.0))
}

/// From 0 up to but not including 1.
pub(super) fn uniform(generator: &mut Mt64) -> f64 {
    let fraction = Real(generator.next_u64() as f64) / Real(u64::MAX as f64);
    fraction.with(Op::Lesser, Real(1f64.next_down())).0
}

/// Marsaglia's polar method.
pub(super) fn normal(generator: &mut Mt64) -> f64 {
    loop {
        let [x, y] = [(); 2].map(|()| Real(2.0) * Real(uniform(generator)) - Real(1.0));
        let square = x * x + y * y;
        if square > Real(0.0) && square <= Real(1.0) {
            return (y * (Real(-2.0) * Real::exact(Op::Log, [square]) / square).apply(Op::Sqrt)).0;
        }
    }
}
