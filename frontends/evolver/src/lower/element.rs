//! Elements, and the elements that each has.

use exprc_ir::Value;

use super::{Lowering, Request};
use crate::mesh::{Buffer, Relation};
use crate::syntax::ast::{Element, Flag, Kind, Origin};
use crate::syntax::model::Mark;
use crate::syntax::symbols::known;

/// An oriented element, while code runs.
#[derive(Clone, Copy, PartialEq)]
pub struct Handle {
    pub kind: Kind,
    pub index: Value,
    pub reversed: Value,
}

/// What a generator runs over.
pub struct Members {
    pub kind: Kind,
    pub count: Value,
    pub source: Source,
}

pub enum Source {
    All,
    /// As many as there are, known when the code is made.
    Fixed(Vec<Handle>),
    /// The first `count` of these.
    Some(Vec<Handle>),
    /// From `start` on in a relation's items, each turned round if `reversed`.
    Listed {
        relation: Relation,
        start: Value,
        reversed: Value,
    },
}

impl Lowering<'_> {
    pub(super) fn handle(&self, kind: Kind, index: Value) -> Handle {
        Handle { kind, index, reversed: self.b.of(false) }
    }

    /// `element` in its own direction.
    pub(super) fn forward(&self, element: Handle) -> Handle {
        self.handle(element.kind, element.index)
    }

    pub(super) fn oriented(&self, kind: Kind, code: Value, reversed: Value) -> Handle {
        let b = &self.b;
        Handle { kind, index: b.shr(code, 1), reversed: b.xor(b.has_bits(code, 1), reversed) }
    }

    /// How many rows a kind has, those of deleted elements included.
    pub(super) fn count(&self, kind: Kind) -> Value {
        self.b.length(Buffer::Marks(kind, 0))
    }

    /// How many elements of a kind there are, as a double.
    pub(super) fn live_count(&mut self, kind: Kind) -> Value {
        let deleted = self.global(known::deleted_count(kind));
        self.b.sub(self.b.to_float(self.count(kind)), deleted)
    }

    pub(super) fn is_live(&mut self, element: Handle) -> Value {
        let is_deleted = self.has(element, Flag::Deleted);
        self.b.not(is_deleted)
    }

    pub(super) fn has(&mut self, element: Handle, mark: impl Into<Mark>) -> Value {
        let mark = mark.into();
        let word = self.read(Buffer::Marks(element.kind, mark.word), element);
        self.b.has_bits(word, mark.mask)
    }

    pub(super) fn set_mark(&mut self, element: Handle, mark: impl Into<Mark>, on: Value) {
        let mark = mark.into();
        let column = Buffer::Marks(element.kind, mark.word);
        let word = self.read(column, element);
        let b = &self.b;
        self.write(column, element, b.select(on, b.ior(word, mark.mask), b.iand(word, !mark.mask)));
    }

    pub(super) fn id(&mut self, element: Handle) -> Value {
        let id = match self.symbols.model.keep_originals {
            true => self.read(Buffer::Id(element.kind), element),
            false => self.b.iadd(element.index, 1),
        };
        self.b.to_float(id)
    }

    pub(super) fn element(&mut self, element: &Element) -> Handle {
        exprc_support::with_stack(|| {
            let (handle, exists, number) = self.find(element);
            let name = element.kind.name();
            let message = match &element.origin {
                Origin::Nth(parent, _) => format!("this {} has no {name} {{}}", parent.kind.name()),
                _ => format!("there is no {name} {{}}"),
            };
            self.trap(self.b.not(exists), message, Some(number), element.span);
            handle
        })
    }

    /// An element, whether it exists, and the number that it was asked for by.
    pub(super) fn find(&mut self, element: &Element) -> (Handle, Value, Value) {
        match &element.origin {
            Origin::Bound(slot) => {
                (self.frame.scope.elements[slot], self.b.of(true), self.b.of(0.0))
            }
            Origin::Numbered(number) => {
                let number = self.number(number);
                let (handle, exists) = self.numbered(element.kind, number);
                (handle, exists, number)
            }
            Origin::Nth(parent, number) => {
                let parent = self.element(parent);
                let members = self.members(parent, element.kind);
                let number = self.number(number);
                let b = &self.b;
                let at = b.isub(b.to_int(number), 1);
                let exists = self.is_below(at, members.count);
                if let Source::Listed { .. } = members.source {
                    let found = |this: &mut Self| {
                        let member = this.member(&members, at);
                        vec![member.index, member.reversed]
                    };
                    let parts =
                        self.branch(exists, found, |this| vec![this.b.of(0), this.b.of(false)]);
                    let member = Handle { kind: element.kind, index: parts[0], reversed: parts[1] };
                    return (member, exists, number);
                }
                (self.member(&members, at), exists, number)
            }
        }
    }

    /// Whether `index` is from 0 up to but not including `end`.
    pub(super) fn is_below(&self, index: Value, end: Value) -> Value {
        self.b.and(self.b.ilt(-1, index), self.b.ilt(index, end))
    }

    /// The element with a signed number, and whether there is one.
    pub(super) fn numbered(&mut self, kind: Kind, number: Value) -> (Handle, Value) {
        let mut id = self.b.to_int(self.b.abs(number));
        if self.symbols.model.keep_originals {
            let table = Buffer::IndexOfId(kind);
            let is_listed = self.b.ilt(id, self.b.length(table));
            let look_up = |this: &mut Self| vec![this.b.load(table, id)];
            id = self.branch(is_listed, look_up, |this| vec![this.b.of(0)])[0];
        }
        let index = self.b.isub(id, 1);
        let reversed = self.b.lt(number, 0.0);
        let element = Handle { kind, index, reversed };
        let has_row = self.is_below(index, self.count(kind));
        let exists =
            self.branch(has_row, |this| vec![this.is_live(element)], |this| vec![this.b.of(false)]);
        (element, exists[0])
    }

    pub(super) fn all(&self, kind: Kind) -> Members {
        Members { kind, count: self.count(kind), source: Source::All }
    }

    pub(super) fn fixed(&self, handles: Vec<Handle>) -> Members {
        Members {
            kind: handles[0].kind,
            count: self.b.of(handles.len() as i64),
            source: Source::Fixed(handles),
        }
    }

    /// The elements of `kind` that `parent` has.
    pub(super) fn members(&mut self, parent: Handle, kind: Kind) -> Members {
        let relation = match (parent.kind, kind) {
            (Kind::Edge, Kind::Vertex) => {
                let ends = self.ends(parent);
                return self.fixed(ends.into());
            }
            (Kind::Facet, Kind::Body) => return self.bodies(parent),
            (Kind::Facet, _) if self.symbols.model.is_string => Relation::Chain,
            (Kind::Facet, _) => {
                let parts =
                    if kind == Kind::Edge { self.sides(parent) } else { self.corners(parent) };
                return self.fixed(parts.into());
            }
            (Kind::Vertex, Kind::Edge) => Relation::VertexEdges,
            (Kind::Vertex, _) => Relation::VertexFacets,
            (Kind::Edge, _) => Relation::EdgeFacets,
            (Kind::Body, _) => Relation::BodyFacets,
        };
        self.related(parent, relation, kind)
    }

    pub(super) fn related(&mut self, parent: Handle, relation: Relation, kind: Kind) -> Members {
        if relation != Relation::Chain && !self.needs.relations.contains(&relation) {
            self.needs.relations.push(relation);
        }
        // Commands can give facets to other bodies at any time.
        if relation == Relation::BodyFacets && self.frame.row.is_none() {
            self.request(Request::Relate(relation), &[]);
        }
        let b = &self.b;
        let start = b.load(Buffer::Starts(relation), parent.index);
        let count = b.isub(b.load(Buffer::Ends(relation), parent.index), start);
        let reversed = if parent.kind == Kind::Vertex { b.of(false) } else { parent.reversed };
        Members { kind, count, source: Source::Listed { relation, start, reversed } }
    }

    /// The one of `members` at a place from 0.
    pub(super) fn member(&mut self, members: &Members, at: Value) -> Handle {
        let kind = members.kind;
        let b = &self.b;
        match members.source {
            Source::All => self.handle(kind, at),
            Source::Fixed(ref handles) | Source::Some(ref handles) => {
                let (indices, directions): (Vec<_>, Vec<_>) =
                    handles.iter().map(|it| (it.index, it.reversed)).unzip();
                Handle { kind, index: b.choose(at, &indices), reversed: b.choose(at, &directions) }
            }
            Source::Listed { relation: Relation::Chain, start, reversed } => {
                // Backwards, a facet starts with the same edge.
                let at = b.select(b.and(reversed, b.ilt(0, at)), b.isub(members.count, at), at);
                let code = b.load(Buffer::Items(Relation::Chain), b.iadd(start, at));
                let edge = self.oriented(Kind::Edge, code, reversed);
                if kind == Kind::Edge { edge } else { self.ends(edge)[0] }
            }
            Source::Listed { relation, start, reversed } => {
                self.oriented(kind, b.load(Buffer::Items(relation), b.iadd(start, at)), reversed)
            }
        }
    }

    /// An edge's tail and head.
    pub(super) fn ends(&mut self, edge: Handle) -> [Handle; 2] {
        let ends = [0, 1].map(|end| self.read(Buffer::End(end), edge));
        [0, 1].map(|end| {
            self.handle(Kind::Vertex, self.b.select(edge.reversed, ends[1 - end], ends[end]))
        })
    }

    pub(super) fn corners(&mut self, facet: Handle) -> [Handle; 3] {
        let corners = [0, 1, 2].map(|corner| self.read(Buffer::Corner(corner), facet));
        [0, 1, 2].map(|at| {
            let index = self.b.select(facet.reversed, corners[(4 - at) % 3], corners[at]);
            self.handle(Kind::Vertex, index)
        })
    }

    pub(super) fn sides(&mut self, facet: Handle) -> [Handle; 3] {
        let sides = [0, 1, 2].map(|side| self.read(Buffer::Side(side), facet));
        [0, 1, 2].map(|at| {
            let code = self.b.select(facet.reversed, sides[(3 - at) % 3], sides[at]);
            self.oriented(Kind::Edge, code, facet.reversed)
        })
    }

    /// The body on the front (0) or back (1) of a facet, and whether there is one.
    pub(super) fn body_at(&mut self, facet: Handle, side: usize) -> (Handle, Value) {
        let bodies = [0, 1].map(|side| self.read(Buffer::Body(side), facet));
        let body = self.b.select(facet.reversed, bodies[1 - side], bodies[side]);
        (self.handle(Kind::Body, self.b.isub(body, 1)), self.b.ilt(0, body))
    }

    fn bodies(&mut self, facet: Handle) -> Members {
        let [(front, has_front), (back, has_back)] = [0, 1].map(|side| self.body_at(facet, side));
        let b = &self.b;
        let first = self.handle(Kind::Body, b.select(has_front, front.index, back.index));
        let count = b.iadd(b.select(has_front, 1, 0), b.select(has_back, 1, 0));
        Members { kind: Kind::Body, count, source: Source::Some(vec![first, back]) }
    }
}
