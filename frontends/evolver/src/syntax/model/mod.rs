//! What the top of a datafile declares: the space, constraints, boundaries and quantities.

mod quantity;
mod wall;
pub mod wrap;

use std::sync::Arc;

use crate::syntax::ast::{Flag, Formula, Kind};
pub use quantity::{Estimate, Instance, Measure, Method, Quantity};
pub use wall::{Boundary, Constraint, Heading, Numbered, Shape, Side, Wall};

#[derive(Debug)]
pub struct Model {
    pub dimension: usize,
    /// The string model, as against soap films.
    pub is_string: bool,
    pub is_torus: bool,
    pub torus_filled: bool,
    /// Row by row; the unit cube if absent.
    pub periods: Option<Arc<Formula>>,
    pub symmetric_content: bool,
    pub keep_originals: bool,
    pub keep_macros: bool,
    pub constraints: Numbered<Constraint>,
    pub boundaries: Numbered<Boundary>,
    /// The most parameters that a boundary has had.
    pub parameter_count: usize,
    pub instances: Vec<Instance>,
    pub quantities: Vec<Quantity>,
    marks_used: usize,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            dimension: 3,
            is_string: false,
            is_torus: false,
            torus_filled: false,
            periods: None,
            symmetric_content: false,
            keep_originals: false,
            keep_macros: false,
            constraints: Numbered::default(),
            boundaries: Numbered::default(),
            parameter_count: 0,
            instances: Vec::new(),
            quantities: Vec::new(),
            marks_used: FLAG_BITS,
        }
    }
}

/// The bits at the start of an element's marks that [`Flag`]s take.
const FLAG_BITS: usize = 16;
/// Few enough that a word of marks is never the pattern of a NaN.
const WORD_BITS: usize = 52;

/// One bit of an element's marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Mark {
    pub word: usize,
    pub mask: i64,
}

impl From<Flag> for Mark {
    fn from(flag: Flag) -> Mark {
        Mark { word: 0, mask: 1 << flag as u32 }
    }
}

impl Mark {
    /// The memberships among the `bits` of one word.
    #[inline]
    pub fn memberships(word: usize, bits: i64) -> impl Iterator<Item = Mark> {
        const EVEN_BITS: i64 = 0x5555_5555_5555_5555;
        let mut rest = bits & if word == 0 { EVEN_BITS << FLAG_BITS } else { EVEN_BITS };
        std::iter::from_fn(move || {
            let mask = rest & rest.wrapping_neg();
            rest ^= mask;
            (mask != 0).then_some(Mark { word, mask })
        })
    }

    /// The bit beside a membership. It says that an element is in a method instance in reverse, or that a
    /// vertex touches its one-sided constraint.
    pub fn companion(self) -> Mark {
        Mark { word: self.word, mask: self.mask << 1 }
    }
}

impl Model {
    /// Reserves a membership bit and its companion.
    pub fn new_mark(&mut self) -> Mark {
        let bit = self.marks_used;
        self.marks_used += 2;
        Mark { word: bit / WORD_BITS, mask: 1 << (bit % WORD_BITS) }
    }

    pub fn mark_words(&self) -> usize {
        self.marks_used.div_ceil(WORD_BITS)
    }

    /// The kind of element that the energy and content of a wall are taken on.
    pub fn rim_kind(&self) -> Kind {
        if self.is_string { Kind::Vertex } else { Kind::Edge }
    }

    /// Every constraint and boundary.
    pub fn shapes(&self) -> impl Iterator<Item = Shape<'_>> {
        let boundaries = self.boundaries.iter().map(Shape::Boundary);
        self.constraints.iter().map(Shape::Constraint).chain(boundaries)
    }

    /// The one at this place among the [`Model::shapes`].
    pub fn shape(&self, at: usize) -> Shape<'_> {
        self.shapes().nth(at).expect("no wall is ever taken away")
    }

    pub fn walls(&self) -> impl Iterator<Item = &Wall> {
        self.shapes().map(Shape::wall)
    }
}
