//! The entities, by id.

use std::collections::BTreeMap;
use std::fmt;
use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::Point;
use crate::syntax::ast::{Object, write_joined};
use crate::syntax::list::List;

/// Points this close on every axis are the same point.
const TOLERANCE: f64 = 1e-7;
/// A slant that few models line up with. Its parts add up to less than 1, so points that are the
/// same are within the tolerance along it.
const SWEEP: Point = Point::new(0.1931, 0.2777, 0.4093);

/// A line of two points, or a triangle of three.
#[derive(Clone)]
pub struct Entity {
    pub points: Vec<Point>,
    pub tags: Vec<Rc<String>>,
}

/// The letter and the value of a tag such as `C@red`.
fn attribute(tag: &str) -> Option<(char, &str)> {
    let mut chars = tag.chars();
    let letter = chars.next().filter(char::is_ascii_alphabetic)?;
    Some((letter, chars.as_str().strip_prefix('@')?))
}

impl Entity {
    /// Adds those that it lacks. An attribute takes the place of an earlier one of its letter.
    pub fn add_tags(&mut self, tags: &[Rc<String>]) {
        let mut all = Vec::new();
        let mut held = FxHashSet::default();
        let mut latest = FxHashMap::default();
        for tag in self.tags.iter().chain(tags) {
            if !held.insert(tag) {
                continue;
            }
            if let Some((letter, _)) = attribute(tag)
                && let Some((place, earlier)) = latest.insert(letter, (all.len(), tag))
            {
                held.remove(earlier);
                all[place] = None;
            }
            all.push(Some(tag.clone()));
        }
        self.tags = all.into_iter().flatten().collect();
    }

    pub fn attribute(&self, letter: char) -> Option<&str> {
        let mut attributes = self.tags.iter().filter_map(|tag| attribute(tag));
        attributes.find_map(|(found, value)| (found == letter).then_some(value))
    }

    pub fn bytes(&self) -> u64 {
        let tags: usize = self.tags.iter().map(|tag| size_of_val(tag) + tag.len()).sum();
        (2 * size_of::<Entity>() + self.points.capacity() * size_of::<Point>() + tags) as u64
    }

    fn covers(&self, other: &Entity) -> bool {
        let is_same =
            |a: Point, b: Point| (a - b).numbers().iter().all(|gap| gap.abs() <= TOLERANCE);
        other.points.iter().all(|&theirs| self.points.iter().any(|&own| is_same(own, theirs)))
    }

    /// The middle of its extent along the sweep. One end alone would be shared by a whole fan.
    fn sweep_position(&self) -> f64 {
        let along = || self.points.iter().map(|point| point.dot(SWEEP).0);
        along().fold(f64::INFINITY, f64::min).midpoint(along().fold(f64::NEG_INFINITY, f64::max))
    }
}

impl fmt::Display for Entity {
    /// The line that `mm` prints.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.points.len() == 2 { "Line" } else { "Triface" })?;
        for [x, y, z] in self.points.iter().map(|point| point.numbers()) {
            write!(f, " [{x:.2} {y:.2} {z:.2}]")?;
        }
        if !self.tags.is_empty() {
            write!(f, " [{}]", fmt::from_fn(|f| write_joined(f, &self.tags, " ")))?;
        }
        Ok(())
    }
}

#[derive(Clone, Default)]
pub struct Model {
    entities: BTreeMap<usize, Entity>,
    next_id: usize,
}

impl Model {
    pub fn add(&mut self, entity: Entity) -> usize {
        self.entities.insert(self.next_id, entity);
        self.next_id += 1;
        self.next_id - 1
    }

    pub fn erase(&mut self, id: usize) {
        self.entities.remove(&id);
    }

    pub fn has(&self, id: usize) -> bool {
        self.entities.contains_key(&id)
    }

    /// The model must have `id`.
    pub fn entity(&self, id: usize) -> &Entity {
        &self.entities[&id]
    }

    pub fn entity_mut(&mut self, id: usize) -> &mut Entity {
        self.entities.get_mut(&id).expect("the id was checked")
    }

    /// By rising id.
    pub fn entities(
        &self,
    ) -> impl DoubleEndedIterator<Item = (usize, &Entity)> + ExactSizeIterator {
        self.entities.iter().map(|(&id, entity)| (id, entity))
    }

    pub fn bytes(&self) -> u64 {
        self.entities.values().map(Entity::bytes).sum()
    }

    /// The other entities that have the same set of points as one of `ids`. An id that has been
    /// found so is not searched for itself. `count` is told how many entities are looked at.
    pub fn doubles<E>(
        &self,
        ids: &[usize],
        count: impl Fn(usize) -> Result<(), E>,
    ) -> Result<Vec<usize>, E> {
        count(self.entities.len())?;
        let mut swept: Vec<(f64, usize)> =
            self.entities().map(|(id, entity)| (entity.sweep_position(), id)).collect();
        swept.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut doubles = Vec::new();
        let mut found = FxHashSet::default();
        for &id in ids {
            if found.contains(&id) {
                continue;
            }
            let entity = self.entity(id);
            let before = doubles.len();
            let position = entity.sweep_position();
            let reach = TOLERANCE + 8.0 * f64::EPSILON * position.abs();
            let first = swept.partition_point(|other| other.0 < position - reach);
            let near = swept[first..].iter().take_while(|other| other.0 <= position + reach);
            count(near.clone().count())?;
            for &(_, other) in near {
                let is_double =
                    entity.covers(self.entity(other)) && self.entity(other).covers(entity);
                if other != id && is_double && found.insert(other) {
                    doubles.push(other);
                }
            }
            doubles[before..].sort_unstable();
        }
        Ok(doubles)
    }

    /// A program that adds these entities, with the same bits, and leaves the stack alone.
    pub fn script(&self) -> String {
        let mut script = String::from("''GeoGad model, format 1'' #\n");
        for entity in exprc_ir::cancel::polled(self.entities.values()) {
            for point in &entity.points {
                script += &format!("{} ", Object::from(List::of_numbers(point.numbers().into())));
            }
            let tags: List = entity.tags.iter().cloned().map(Object::Text).collect();
            let kind = if entity.points.len() == 2 { "line" } else { "tri" };
            script += &match tags.len() {
                0 => format!("{kind} #\n"),
                _ => format!("{kind} {} tag\n", Object::from(tags)),
            };
        }
        script
    }
}
