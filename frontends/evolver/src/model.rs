//! What the top of a datafile declares: the space, constraints, boundaries and quantities.

use std::sync::Arc;

use crate::ast::{Flag, Formula, Kind};
use crate::symbols::{ArrayId, InstanceId, VariableId};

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
    pub constraints: Vec<Constraint>,
    pub boundaries: Vec<Boundary>,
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
            constraints: Vec::new(),
            boundaries: Vec::new(),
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
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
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

    /// The most parameters that a boundary has.
    pub fn parameter_count(&self) -> usize {
        self.boundaries.iter().map(|boundary| boundary.parameters).max().unwrap_or(0)
    }

    /// The kind of element that the energy and content of a wall are taken on.
    pub fn rim_kind(&self) -> Kind {
        if self.is_string { Kind::Vertex } else { Kind::Edge }
    }

    /// Every constraint and boundary.
    pub fn walls(&self) -> impl Iterator<Item = &Wall> {
        let boundaries = self.boundaries.iter().map(|boundary| &boundary.wall);
        self.constraints.iter().map(|constraint| &constraint.wall).chain(boundaries)
    }

    pub fn constraint(&self, number: f64) -> Option<&Constraint> {
        self.constraints.iter().find(|constraint| f64::from(constraint.wall.number) == number)
    }

    pub fn boundary(&self, number: f64) -> Option<&Boundary> {
        self.boundaries.iter().find(|boundary| f64::from(boundary.wall.number) == number)
    }
}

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

/// A way to give each element of one kind a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Method {
    pub name: &'static str,
    pub kind: Kind,
    pub measure: Measure,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// Length or area.
    Size,
    /// Length or area, times density.
    WeightedSize,
    /// What the element adds to the area or volume that it bounds.
    Content,
    ScalarIntegral,
    VectorIntegral,
    /// The integrand also sees the edge vector or the facet normal.
    GeneralIntegral,
}

impl Method {
    pub fn named(name: &str) -> Option<Method> {
        use {Kind::*, Measure::*};
        [
            ("vertex_scalar_integral", Vertex, ScalarIntegral),
            ("edge_length", Edge, Size),
            ("edge_tension", Edge, Size),
            ("density_edge_length", Edge, WeightedSize),
            ("edge_area", Edge, Content),
            ("edge_scalar_integral", Edge, ScalarIntegral),
            ("edge_vector_integral", Edge, VectorIntegral),
            ("edge_general_integral", Edge, GeneralIntegral),
            ("facet_area", Facet, Size),
            ("facet_tension", Facet, Size),
            ("density_facet_area", Facet, WeightedSize),
            ("facet_volume", Facet, Content),
            ("facet_scalar_integral", Facet, ScalarIntegral),
            ("facet_vector_integral", Facet, VectorIntegral),
            ("facet_general_integral", Facet, GeneralIntegral),
        ]
        .into_iter()
        .find(|&(known, ..)| known == name)
        .map(|(name, kind, measure)| Method { name, kind, measure })
    }
}

#[derive(Clone, Debug)]
pub struct Instance {
    /// `None` for one that is written inside a quantity.
    pub name: Option<Arc<str>>,
    /// `None` while only declared ahead.
    pub method: Option<Method>,
    pub mark: Mark,
    pub global: bool,
    pub integrand: Arc<Formula>,
    pub element_modulus: Option<ArrayId>,
    pub modulus: VariableId,
    pub value: VariableId,
}

impl Instance {
    pub fn applies_to(&self, kind: Kind) -> bool {
        self.method.is_some_and(|method| method.kind == kind)
    }
}

#[derive(Clone, Debug)]
pub struct Quantity {
    pub name: Arc<str>,
    pub role: Role,
    pub instances: Vec<InstanceId>,
    /// Combines the instances' values, in place of their sum.
    pub function: Option<Arc<Formula>>,
    pub modulus: VariableId,
    pub value: VariableId,
    pub target: VariableId,
    pub pressure: VariableId,
    pub volconst: VariableId,
    pub tolerance: VariableId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Energy,
    Fixed,
    Conserved,
    InfoOnly,
}

impl Role {
    pub fn keyword(self) -> &'static str {
        ["energy", "fixed", "conserved", "info_only"][self as usize]
    }

    pub fn named(word: &str) -> Option<Role> {
        let all = [Role::Energy, Role::Fixed, Role::Conserved, Role::InfoOnly];
        all.into_iter().find(|role| role.keyword() == word)
    }
}
