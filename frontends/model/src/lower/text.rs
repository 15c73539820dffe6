//! Strings. Code holds them as handles, which are doubles like any other cell.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use exprc_ir::{Limit, Limits, Span, Value};
use exprc_support::number::shortest;
use rustc_hash::FxHashMap;

use super::{Datum, Environment, Kind, Lowering};
use crate::{Result, within};

/// What a string costs beyond its bytes.
const OVERHEAD: usize = 64;

/// Every string that a program has made, each once. Handle 0 is the empty string.
#[derive(Clone, Debug)]
pub struct Texts(Arc<Mutex<Pool>>);

#[derive(Debug)]
struct Pool {
    texts: Vec<Arc<str>>,
    handles: FxHashMap<Arc<str>, usize>,
    bytes: u64,
    limits: Limits,
}

impl Texts {
    pub fn new(limits: Limits) -> Texts {
        let handles = FxHashMap::from_iter([("".into(), 0)]);
        Texts(Arc::new(Mutex::new(Pool { texts: vec!["".into()], handles, bytes: 0, limits })))
    }

    /// Past the memory limit this gives the empty string, and [`Texts::check`] fails.
    pub fn handle(&self, text: &str) -> f64 {
        let pool = &mut *self.pool();
        if let Some(&known) = pool.handles.get(text) {
            return known as f64;
        }
        pool.bytes += (text.len() + OVERHEAD) as u64;
        if pool.limits.check(Limit::Memory, pool.bytes).is_err() {
            return 0.0;
        }
        let (text, handle) = (Arc::<str>::from(text), pool.texts.len());
        pool.texts.push(text.clone());
        pool.handles.insert(text, handle);
        handle as f64
    }

    pub fn text(&self, handle: f64) -> Arc<str> {
        self.pool().texts.get(handle as usize).cloned().unwrap_or_default()
    }

    /// Fails if a string was lost to the memory limit.
    pub fn check(&self) -> Result<()> {
        let pool = self.pool();
        within(&pool.limits, Limit::Memory, pool.bytes, Span::NONE)
    }

    fn pool(&self) -> MutexGuard<'_, Pool> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl<E: Environment> Lowering<'_, E> {
    pub(super) fn joined(&mut self, left: &Datum, right: &Datum) -> Datum {
        let (handles, texts) =
            ([left, right].map(|side| self.handle(side)), self.unit.texts.clone());
        let join = move |at: &[f64]| texts.handle(&[texts.text(at[0]), texts.text(at[1])].concat());
        Datum::filled(Kind::Text, self.look_up("join", &handles, join))
    }

    /// -1, 0 or 1, by code points.
    pub(super) fn text_order(&mut self, left: &Datum, right: &Datum) -> Value {
        let (handles, texts) =
            ([left, right].map(|side| self.handle(side)), self.unit.texts.clone());
        self.look_up("order", &handles, move |at| {
            f64::from(texts.text(at[0]).cmp(&texts.text(at[1])) as i8)
        })
    }

    fn handle(&mut self, datum: &Datum) -> Value {
        let (mut cell, texts) = (datum.cells[0], self.unit.texts.clone());
        // An equation that is not chosen must not fill the pool.
        if self.b.constant_of(cell).is_none() {
            let zero = self.b.float(0.0);
            cell = self.b.select(self.guard, cell, zero);
        }
        if datum.kind == Kind::Text {
            return cell;
        }
        self.look_up("text", &[cell], move |number| texts.handle(&number_text(number[0])))
    }
}

/// N2A hides the rounding error of a number that is nearly whole, or nearly a short fraction.
fn number_text(number: f64) -> String {
    const NEAR: f64 = f32::EPSILON as f64;
    let most_decimals = if number.abs() < 1.0 { 3 } else { 0 };
    let is_short = |&decimals: &usize| {
        let scaled = number * 10f64.powi(decimals as i32);
        scaled.round() != 0.0 && (scaled - scaled.round()).abs() < NEAR && scaled.abs() < 1e16
    };
    match (0..=most_decimals).find(is_short) {
        Some(decimals) => format!("{number:.decimals$}"),
        None => shortest(number),
    }
}
