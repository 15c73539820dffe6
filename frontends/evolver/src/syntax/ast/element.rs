//! Elements, generators and attributes.

use std::sync::Arc;

use exprc_support::{Span, with_stack};

use super::{ArrayId, Expr, InstanceId, Kind, QuantityId, SUBJECT, Slot};

/// One oriented element.
#[derive(Debug)]
pub struct Element {
    pub kind: Kind,
    pub origin: Origin,
    pub span: Span,
}

impl Clone for Element {
    fn clone(&self) -> Element {
        Element { kind: self.kind, origin: with_stack(|| self.origin.clone()), span: self.span }
    }
}

impl Drop for Element {
    fn drop(&mut self) {
        with_stack(|| self.origin = Origin::Bound(SUBJECT));
    }
}

#[derive(Clone, Debug)]
pub enum Origin {
    /// Where a generator is.
    Bound(Slot),
    /// `edge[n]`.
    Numbered(Box<Expr>),
    /// `parent.edge[n]`.
    Nth(Box<Element>, Box<Expr>),
}

#[derive(Clone, Debug)]
pub struct Generator {
    pub kind: Kind,
    pub domain: Domain,
    pub slot: Slot,
    pub filter: Option<Expr>,
    pub span: Span,
}

impl Generator {
    /// The element that the generator is at.
    pub fn current(&self) -> Element {
        Element { kind: self.kind, origin: Origin::Bound(self.slot), span: self.span }
    }
}

#[derive(Clone, Debug)]
pub enum Domain {
    All,
    One(Element),
    /// `parent.edges`.
    Around(Element),
    /// Out of scope: an error when run.
    FacetEdges,
}

/// A yes-or-no attribute. Its position is its bit in an element's first word of marks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flag {
    /// For a body, that its volume is prescribed.
    Fixed,
    NoRefine,
    Bare,
    NoDisplay,
    NoTransform,
    NonContent,
    /// `orientation` is -1.
    Reversed,
    PressureFixed,
    CenterOfMass,
    AxialPoint,
    TriplePoint,
    TetraPoint,
    NoHessianNormal,
    /// The row holds no element.
    Deleted,
}

/// A numeric attribute that has a column of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stored {
    Original,
    Density,
    /// For a facet, the colour of its front.
    Color,
    BackColor,
    Target,
    VolConst,
    Pressure,
    Volume,
}

#[derive(Clone, Debug)]
pub enum Attribute {
    Id,
    OrientedId,
    Flag(Flag),
    Stored(Stored),
    Orientation,
    FrontColor,
    FrontBody,
    BackBody,
    /// One component of [`Attribute::Vector`].
    Component(usize),
    /// A vertex's position, an edge's vector or a facet's normal.
    Vector,
    Parameter(usize),
    Parameters,
    Length,
    Area,
    Valence,
    Dihedral,
    VertexNormal,
    /// `v_force`, as the last step found it.
    Force,
    Velocity,
    Wrap,
    /// `show`: whether an edge or facet would be drawn.
    Shown,
    BoundaryNumber,
    ConstraintList,
    OnConstraint(Box<Expr>),
    HitConstraint(Box<Expr>),
    ConstraintValue(Box<Expr>),
    ConstraintNormal(Box<Expr>),
    OnBoundary(Box<Expr>),
    OnQuantity(QuantityId),
    OnInstance(InstanceId),
    Quantity(QuantityId),
    Instance(InstanceId),
    Extra(ArrayId),
    /// Out of scope: an error when read or set.
    Unsupported(Arc<str>),
}
