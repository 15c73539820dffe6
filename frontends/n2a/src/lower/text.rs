//! Strings. ModuleBuilder holds them as handles, which are doubles like any other cell.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use exprc_ir::{Limit, Limits, Span, Value};
use exprc_support::number::shortest;
use rustc_hash::FxHashMap;

use super::{Datum, Environment, Kind, Lowering};
use crate::{Result, within};

/// What a string costs beyond its bytes.
const OVERHEAD: usize = 64;
const LONG_TEXT: usize = 1024;

/// Every string that a program has made, each once. Handle 0 is the empty string.
#[derive(Clone, Debug)]
pub struct Texts(Arc<Mutex<Pool>>);

#[derive(Debug)]
struct Pool {
    texts: Vec<Arc<str>>,
    handles: FxHashMap<Arc<str>, usize>,
    /// What two long strings have been joined to, since a look-up by the text would be slow.
    joins: FxHashMap<[usize; 2], f64>,
    bytes: u64,
    /// The size of a string that there was no room for.
    refused: u64,
    limits: Limits,
}

impl Texts {
    pub fn new(limits: Limits) -> Texts {
        let handles = FxHashMap::from_iter([("".into(), 0)]);
        let texts = vec!["".into()];
        let joins = FxHashMap::default();
        Texts(Arc::new(Mutex::new(Pool { texts, handles, joins, bytes: 0, refused: 0, limits })))
    }

    /// Past the memory limit this gives the empty string, and [`Texts::check`] fails.
    pub fn handle(&self, text: &str) -> f64 {
        self.pool().handle(text)
    }

    fn join(&self, left: f64, right: f64) -> f64 {
        let texts = [left, right].map(|it| self.text(it));
        let key = [left as usize, right as usize];
        let pool = &mut *self.pool();
        let length = texts[0].len() + texts[1].len();
        if length < LONG_TEXT {
            return pool.handle(&texts.concat());
        }
        if let Some(&known) = pool.joins.get(&key) {
            return known;
        }
        // The text is copied into the pool.
        if !pool.has_room(2 * length + OVERHEAD) {
            return 0.0;
        }
        let handle = pool.handle(&texts.concat());
        pool.joins.insert(key, handle);
        handle
    }

    pub fn text(&self, handle: f64) -> Arc<str> {
        self.pool().texts.get(handle as usize).cloned().unwrap_or_default()
    }

    /// Fails if a string was lost to the memory limit.
    pub fn check(&self) -> Result<()> {
        let pool = self.pool();
        within(&pool.limits, Limit::Memory, pool.bytes + pool.refused, Span::NONE)
    }

    pub fn reset_budget(&mut self) {
        self.pool().refused = 0;
    }

    fn pool(&self) -> MutexGuard<'_, Pool> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Pool {
    fn handle(&mut self, text: &str) -> f64 {
        if let Some(&known) = self.handles.get(text) {
            return known as f64;
        }
        if !self.has_room(text.len() + OVERHEAD) {
            return 0.0;
        }
        self.bytes += (text.len() + OVERHEAD) as u64;
        let text = Arc::<str>::from(text);
        let handle = self.texts.len();
        self.texts.push(text.clone());
        self.handles.insert(text, handle);
        handle as f64
    }

    fn has_room(&mut self, bytes: usize) -> bool {
        if self.limits.check(Limit::Memory, self.bytes + bytes as u64).is_err() {
            self.refused = bytes as u64;
        }
        self.refused == 0
    }
}

impl<E: Environment> Lowering<'_, E> {
    pub(super) fn joined(&mut self, left: &Datum, right: &Datum) -> Datum {
        let handles = [left, right].map(|side| self.handle(side));
        let texts = self.cx.texts.clone();
        let join = move |at: &[f64]| texts.join(at[0], at[1]);
        Datum::filled(Kind::Text, self.look_up("join", &handles, join))
    }

    /// -1, 0 or 1, by code points.
    pub(super) fn text_order(&mut self, left: &Datum, right: &Datum) -> Value {
        let handles = [left, right].map(|side| self.handle(side));
        let texts = self.cx.texts.clone();
        self.look_up("order", &handles, move |at| {
            let order = || texts.text(at[0]).cmp(&texts.text(at[1])) as i8;
            if at[0] == at[1] { 0.0 } else { order().into() }
        })
    }

    fn handle(&mut self, datum: &Datum) -> Value {
        let mut cell = datum.cells[0];
        let texts = self.cx.texts.clone();
        // An equation that is not chosen must not fill the pool.
        if self.b.constant_of(cell).is_none() {
            cell = self.b.select(self.guard, cell, 0.0);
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
