//! Named quantities and method instances.

use std::sync::Arc;

use super::Mark;
use crate::syntax::ast::{ArrayId, Formula, InstanceId, Kind, Role, VariableId};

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
    /// Half an edge's length, times the angle between its facets.
    MeanCurvature,
    SquaredCurvature(Estimate),
}

/// How the mean curvature at a vertex follows from the gradients of area and volume there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Estimate {
    /// The gradient of area, for each unit of area.
    ByArea,
    /// Its part along the gradient of volume, for each unit of that.
    Perpendicular,
    /// The second if `h_zero` is defined, and else the first. It leaves out fixed vertices.
    Original,
}

impl Measure {
    /// Whether it depends on the facets around its element.
    pub fn is_curvature(self) -> bool {
        matches!(self, Measure::MeanCurvature | Measure::SquaredCurvature(_))
    }
}

impl Method {
    pub fn named(name: &str) -> Option<Method> {
        use {Kind::*, Measure::*};
        [
            ("vertex_scalar_integral", Vertex, ScalarIntegral),
            ("sq_mean_curvature", Vertex, SquaredCurvature(Estimate::Original)),
            ("star_sq_mean_curvature", Vertex, SquaredCurvature(Estimate::ByArea)),
            ("star_perp_sq_mean_curvature", Vertex, SquaredCurvature(Estimate::Perpendicular)),
            ("mean_curvature_integral", Edge, MeanCurvature),
            ("mean_curvature_integral_a", Edge, MeanCurvature),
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
    pub ignore_fixed: bool,
    pub ignore_constraints: bool,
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
