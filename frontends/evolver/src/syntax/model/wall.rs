//! Constraints and boundaries, which are together called walls.

use std::collections::btree_map::{BTreeMap, Values};
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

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

/// A wall of either sort.
#[derive(Clone, Copy)]
pub enum Shape<'a> {
    Constraint(&'a Constraint),
    Boundary(&'a Boundary),
}

impl<'a> Shape<'a> {
    pub fn wall(self) -> &'a Wall {
        match self {
            Shape::Constraint(constraint) => &constraint.wall,
            Shape::Boundary(boundary) => &boundary.wall,
        }
    }
}

/// The walls of one sort, in the order of their numbers.
#[derive(Debug)]
pub struct Numbered<T> {
    walls: BTreeMap<u32, T>,
    /// The numbers that the datafile's walls will have.
    reserved: FxHashSet<u32>,
    /// Those of the named ones.
    planned: FxHashMap<Box<str>, u32>,
    /// No lower number is free.
    lowest_free: u32,
}

/// How a declaration in a datafile starts.
pub enum Heading<'a> {
    Numbered(u32),
    Named(&'a str),
    /// A name alone.
    Forward(&'a str),
}

impl<T> Default for Numbered<T> {
    fn default() -> Self {
        Numbered {
            walls: BTreeMap::new(),
            reserved: FxHashSet::default(),
            planned: FxHashMap::default(),
            lowest_free: 1,
        }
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

    /// Finds each name's number ahead, since formulas hold it as a constant. A name takes the
    /// lowest free number, and moves on to the next free one if a numbered wall claims that. A dump
    /// declares its names forward, and they keep their numbers by avoiding all that it claims.
    pub fn plan(&mut self, headings: &[Heading<'_>]) {
        for heading in headings {
            if let &Heading::Numbered(number) = heading {
                self.reserved.insert(number);
            }
        }
        let mut holders = FxHashMap::default();
        let mut lowest = [1, 1];
        for heading in headings {
            let (name, is_forward) = match *heading {
                Heading::Numbered(number) => match holders.insert(number, None) {
                    Some(Some(name)) => (name, false),
                    _ => continue,
                },
                Heading::Named(name) | Heading::Forward(name)
                    if self.planned.contains_key(name) =>
                {
                    continue;
                }
                Heading::Named(name) => (name, false),
                Heading::Forward(name) => (name, true),
            };
            let number = &mut lowest[usize::from(is_forward)];
            while holders.contains_key(number) || (is_forward && self.reserved.contains(number)) {
                *number += 1;
            }
            holders.insert(*number, Some(name));
            self.planned.insert(name.into(), *number);
        }
        self.reserved.extend(holders.into_keys());
    }

    /// The number for a new name, which must be in lower case.
    pub fn number_for(&mut self, name: &str) -> u32 {
        while self.walls.contains_key(&self.lowest_free)
            || self.reserved.contains(&self.lowest_free)
        {
            self.lowest_free += 1;
        }
        self.planned.get(name).copied().unwrap_or(self.lowest_free)
    }
}
