//! Constraints and boundaries, which are together called walls.

use std::collections::btree_map::{BTreeMap, Values};
use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Mark;
use crate::syntax::ast::Formula;

/// What constraints and boundaries have in common.
#[derive(Clone, Debug)]
pub struct Wall {
    pub number: u32,
    pub name: Option<Arc<str>>,
    pub mark: Mark,
    pub convex: bool,
    /// The level-set function, or the coordinates. Empty while only declared ahead.
    pub shape: Arc<Formula>,
    pub energy: Option<Arc<Formula>>,
    pub content: Option<Arc<Formula>>,
}

impl Wall {
    /// How a datafile refers to it.
    pub fn label(&self) -> String {
        self.name.as_deref().map_or_else(|| self.number.to_string(), str::to_owned)
    }
}

#[derive(Clone, Debug)]
pub struct Constraint {
    pub wall: Wall,
    pub side: Side,
    pub global: bool,
    pub nonwall: bool,
}

/// Where a constraint's function lets vertices be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Zero,
    NonNegative,
    NonPositive,
}

#[derive(Clone, Debug)]
pub struct Boundary {
    pub wall: Wall,
    pub parameters: usize,
}

/// The walls of one sort, in the order of their numbers.
#[derive(Debug)]
pub struct Numbered<T> {
    walls: BTreeMap<u32, T>,
    /// The numbers that the datafile gives to walls itself, perhaps further on.
    pub reserved: FxHashSet<u32>,
    /// No lower number is free, or free and not reserved.
    lowest_free: [u32; 2],
}

impl<T> Default for Numbered<T> {
    fn default() -> Self {
        Numbered { walls: BTreeMap::new(), reserved: FxHashSet::default(), lowest_free: [1; 2] }
    }
}

impl<T> Numbered<T> {
    pub fn get(&self, number: f64) -> Option<&T> {
        self.walls.get(&(number as u32)).filter(|_| f64::from(number as u32) == number)
    }

    pub fn insert(&mut self, number: u32, wall: T) {
        self.walls.insert(number, wall);
    }

    pub fn iter(&self) -> Values<'_, u32, T> {
        self.walls.values()
    }

    /// The highest number, or 0.
    pub fn highest(&self) -> u32 {
        self.walls.last_key_value().map_or(0, |(&number, _)| number)
    }

    pub fn free_number(&mut self, avoids_reserved: bool) -> u32 {
        let number = &mut self.lowest_free[usize::from(avoids_reserved)];
        while self.walls.contains_key(number) || (avoids_reserved && self.reserved.contains(number))
        {
            *number += 1;
        }
        *number
    }
}
