//! Counts the code that a unit has beyond its own text, which the growth limit bounds.
//!
//! Formulas are expanded where they are used, and some attributes need code for every wall. Past
//! the limit, lowering skips all that it can, and the unit is refused.

use exprc_ir::{Limit, Value};
use exprc_support::Diagnostic;

use super::Lowering;
use crate::syntax::model::{Numbered, Wall};

/// About how many instructions an element's value for a method instance takes.
pub const METHOD_COST: usize = 50;
/// About how many instructions the test of a wall's membership takes.
pub const WALL_COST: usize = 10;
/// About how many instructions the use of a wall's shape and its derivatives takes.
pub const SHAPE_COST: usize = 300;

impl<'a> Lowering<'a> {
    /// Counts `amount` more instructions, and says whether they may be made.
    pub(super) fn grow(&mut self, amount: usize) -> bool {
        self.growth = self.growth.saturating_add(amount);
        self.fits(self.growth)
    }

    /// Refuses the unit if `amount` is past the limit. Says whether lowering goes on.
    pub(super) fn fits(&mut self, amount: usize) -> bool {
        if let Err(exceeded) = self.runtime.limits.check(Limit::Growth, amount as u64) {
            self.refusal.get_or_insert_with(|| Diagnostic::exceeded(exceeded, self.span));
        }
        self.refusal.is_none()
    }

    /// False if no element is on `wall`, which then needs no code.
    pub(super) fn is_in_use(&self, wall: &Wall) -> bool {
        self.used_marks.get(wall.mark.word).is_none_or(|bits| bits & wall.mark.mask != 0)
    }

    /// Whether to make code for `wall`, which then counts as `cost`.
    pub(super) fn takes_on(&mut self, wall: &Wall, cost: usize) -> bool {
        self.is_in_use(wall) && self.grow(cost)
    }

    /// All of `walls`, to make code for each.
    pub(super) fn each_of<T>(&mut self, walls: &'a Numbered<T>) -> Vec<&'a T> {
        if self.grow(WALL_COST * walls.iter().len()) { walls.iter().collect() } else { Vec::new() }
    }

    /// Those of `walls` that `number` may name.
    pub(super) fn named_by<T>(&mut self, number: Value, walls: &'a Numbered<T>) -> Vec<&'a T> {
        let known = self.b.as_constant::<f64>(number);
        match known {
            Some(number) => walls.get(number).into_iter().collect(),
            None => self.each_of(walls),
        }
    }
}
