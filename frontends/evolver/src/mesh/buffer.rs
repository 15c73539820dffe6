//! Where each column, array and table lies in the session's memory.

use exprc_ir::{BufferId, Type, TypedBuffer};

use crate::syntax::ast::{ArrayId, InstanceId, Kind, Stored};

/// A buffer of the session. An *oriented* element is twice its index, plus 1 if it is reversed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Buffer {
    /// The numeric variables.
    Globals,
    /// The string variables, as handles.
    Texts,
    /// Local arrays and intermediate results.
    Stack,
    /// What a kernel takes from the code around it. It has no cells: loads become uniforms.
    Arguments,
    /// The totals of the last kernel.
    Results,
    /// The columns and then the outputs of a pass that cannot be a kernel.
    Rows,
    /// The indices of the vertices that a task is to work on.
    Chosen,
    /// An edge's wraps around the torus, as an integer.
    Wrap,
    /// The quadrature points for a kind: a weight and two coordinates each.
    Rule(Kind),
    /// The index of an edge's tail or head.
    End(usize),
    /// The index of a triangle's vertex, which is the tail of the side with the same number.
    Corner(usize),
    /// A triangle's oriented edge.
    Side(usize),
    /// One more than the index of a facet's front or back body, or 0.
    Body(usize),
    /// With `keep_originals`, the numbers of the elements, in rising order.
    Id(Kind),
    /// With `keep_originals`, one more than the index of each number, or 0.
    IndexOfId(Kind),
    /// Where each element's list begins in [`Buffer::Items`].
    Starts(Relation),
    /// Where it ends.
    Ends(Relation),
    /// Lists of oriented elements.
    Items(Relation),
    Stored(Kind, Stored),
    Position(usize),
    Parameter(usize),
    /// A word of flags and memberships.
    Marks(Kind, usize),
    /// An array, or an extra attribute, element after element.
    Array(ArrayId),
    /// What a task works out for the session.
    Scratch(usize),
    /// A component of the force of the last step, for the vertices that there were.
    Force(usize),
    Velocity(usize),
    /// What each element added to a method of curvature in the last totals.
    Shares(InstanceId),
}

/// A list of elements that each element of another kind has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Relation {
    /// The edges of string-model facets, and of faces that are not yet triangles. All other
    /// relations are derived.
    Chain,
    VertexEdges,
    VertexFacets,
    EdgeFacets,
    BodyFacets,
}

impl Relation {
    pub const DERIVED: [Relation; 4] =
        [Relation::VertexEdges, Relation::VertexFacets, Relation::EdgeFacets, Relation::BodyFacets];

    pub fn buffers(self) -> [Buffer; 3] {
        [Buffer::Starts(self), Buffer::Ends(self), Buffer::Items(self)]
    }

    pub fn owner(self) -> Kind {
        match self {
            Relation::Chain => Kind::Facet,
            Relation::VertexEdges | Relation::VertexFacets => Kind::Vertex,
            Relation::EdgeFacets => Kind::Edge,
            Relation::BodyFacets => Kind::Body,
        }
    }
}

impl TypedBuffer for Buffer {
    fn typed(self) -> (BufferId, Type) {
        (self.id(), if self.holds_integers() { Type::I64 } else { Type::F64 })
    }
}

impl Buffer {
    #[inline]
    pub fn id(self) -> BufferId {
        // The families that have no bound take turns after the rest.
        let unbounded = |family: usize, index: usize| 77 + 8 * index + family;
        let id = match self {
            Buffer::Globals => 0,
            Buffer::Texts => 1,
            Buffer::Stack => 2,
            Buffer::Arguments => 3,
            Buffer::Results => 4,
            Buffer::Rows => 5,
            Buffer::Wrap => 6,
            Buffer::Rule(kind) => 7 + kind as usize,
            Buffer::End(end) => 11 + end,
            Buffer::Corner(corner) => 13 + corner,
            Buffer::Side(side) => 16 + side,
            Buffer::Body(side) => 19 + side,
            Buffer::Id(kind) => 21 + kind as usize,
            Buffer::IndexOfId(kind) => 25 + kind as usize,
            Buffer::Starts(relation) => 29 + relation as usize,
            Buffer::Items(relation) => 34 + relation as usize,
            Buffer::Stored(kind, stored) => 39 + 8 * kind as usize + stored as usize,
            Buffer::Ends(relation) => 71 + relation as usize,
            Buffer::Chosen => 76,
            Buffer::Position(axis) => unbounded(0, axis),
            Buffer::Parameter(index) => unbounded(1, index),
            Buffer::Marks(kind, word) => unbounded(2, 4 * word + kind as usize),
            Buffer::Array(array) => unbounded(3, array),
            Buffer::Scratch(index) => unbounded(4, index),
            Buffer::Force(axis) => unbounded(5, axis),
            Buffer::Velocity(axis) => unbounded(6, axis),
            Buffer::Shares(instance) => unbounded(7, instance),
        };
        BufferId(id as u32)
    }

    /// Whether its cells are integers.
    pub fn holds_integers(self) -> bool {
        use Buffer::*;
        let is_topology = matches!(self, Wrap | End(_) | Corner(_) | Side(_) | Body(_));
        let is_list = matches!(self, Starts(_) | Ends(_) | Items(_) | Chosen);
        is_topology || is_list || matches!(self, Id(_) | IndexOfId(_) | Marks(..))
    }
}
