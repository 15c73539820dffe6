//! Decides by their geometry which elements to change. The session changes the topology.

use exprc_ir::{Span, Value};
use rustc_hash::FxHashSet;

use super::element::Handle;
use super::{Lowering, Request};
use crate::mesh::Buffer;
use crate::syntax::ast::{Edit, Expr, Kind, Statement, StatementKind, Sweep};
use crate::syntax::symbols::{Form, known};

/// An edge is swapped if the cosines of the two angles that face it add up to less than this.
const SWAP_MARGIN: f64 = -0.0005;

impl Lowering<'_> {
    /// Whether running `statement` may change what is next to what.
    pub(super) fn may_edit(&self, statement: &Statement) -> bool {
        let mut pending = vec![statement];
        let mut seen = FxHashSet::default();
        while let Some(statement) = pending.pop() {
            for part in statement.parts() {
                match part.kind {
                    StatementKind::Edit(..) | StatementKind::Action(..) => return true,
                    StatementKind::Call(id, _) if seen.insert(id) => {
                        let routine = &self.symbols.routines[id];
                        if routine.form == Form::Command {
                            return true;
                        }
                        pending.extend(routine.body.as_ref().map(|body| &body.statement));
                    }
                    _ => {}
                }
            }
        }
        false
    }

    pub(super) fn edit(&mut self, edit: Edit, element: Handle) {
        self.reshapes = true;
        let is_string = self.symbols.model.is_string;
        match (edit, element.kind) {
            (Edit::Average(averaging), _) => {
                for (axis, value) in self.averaged(element, averaging).into_iter().enumerate() {
                    self.write(Buffer::Position(axis), element, value);
                }
                self.place_vertex(element);
            }
            (Edit::Equiangulate, _) if is_string => {}
            (Edit::Equiangulate, _) => self.equiangulate(element),
            (Edit::Refine | Edit::Delete, Kind::Facet) if is_string => {
                self.refuse("refining or deleting a facet of the string model", self.span);
            }
            _ => _ = self.request(Request::Edit(edit, element.kind), &[element.index]),
        }
    }

    fn equiangulate(&mut self, edge: Handle) {
        let facets = self.members(edge, Kind::Facet);
        self.when(self.b.ieq(facets.count, 2), |this| {
            let cosines = [0, 1].map(|at| {
                let facet = this.member(&facets, this.b.of(at));
                let facet = this.forward(facet);
                let sides = this.sides(facet);
                let (squares, _) = this.side_squares(facet);
                let b = &this.b;
                let is_side = |at: usize| b.ieq(sides[at].index, edge.index);
                let [own, next, last] = [0, 1, 2].map(|on| {
                    let later = b.select(is_side(1), squares[(on + 1) % 3], squares[(on + 2) % 3]);
                    b.select(is_side(0), squares[on], later)
                });
                b.div(b.sub(b.add(next, last), own), b.mul(b.sqrt(b.mul(next, last)), 2.0))
            });
            this.when(this.b.lt(this.b.sum(cosines), SWAP_MARGIN), |this| {
                this.request(Request::Edit(Edit::Equiangulate, Kind::Edge), &[edge.index]);
            });
        });
    }

    /// The squared lengths of a triangle's sides, and its area.
    fn side_squares(&mut self, facet: Handle) -> ([Value; 3], Value) {
        let simplex = self.simplex(facet);
        let b = &self.b;
        let between = b.minus(&simplex.spans[1], &simplex.spans[0]);
        (
            [&simplex.spans[0], &between, &simplex.spans[1]].map(|side| b.dot(side, side)),
            self.measure(&simplex),
        )
    }

    pub(super) fn sweep(&mut self, sweep: Sweep) {
        let is_string = self.symbols.model.is_string;
        let threshold = self.global(known::THRESHOLD);
        let mut edit_by_size = |edit, kind, is_large: bool| {
            self.each_live(kind, |this, element| {
                let size = this.size(element);
                let is_due =
                    if is_large { this.b.lt(threshold, size) } else { this.b.lt(size, threshold) };
                this.when(is_due, |this| this.edit(edit, element));
            })
        };
        match sweep {
            Sweep::LongEdges => edit_by_size(Edit::Refine, Kind::Edge, true),
            Sweep::TinyEdges => edit_by_size(Edit::Delete, Kind::Edge, false),
            Sweep::SmallFacets => edit_by_size(Edit::Delete, Kind::Facet, false),
            Sweep::Average(averaging) => self.for_all(Kind::Vertex, |this, vertex| {
                for (axis, value) in this.averaged(vertex, averaging).into_iter().enumerate() {
                    this.write(Buffer::Scratch(axis), vertex, value);
                }
            }),
            Sweep::Equiangulate => {
                self.each_live(Kind::Edge, |this, edge| this.edit(Edit::Equiangulate, edge))
            }
            Sweep::SkinnyFacets if is_string => {}
            Sweep::SkinnyFacets => {
                self.each_live(Kind::Facet, |this, facet| this.divide_if_skinny(facet, threshold))
            }
            Sweep::Notch => self.notch(threshold),
            Sweep::Pop if !is_string => {
                _ = self.refuse("popping in the soap film model (`o`)", self.span)
            }
            Sweep::Pop => self.each_live(Kind::Vertex, |this, vertex| this.edit(Edit::Pop, vertex)),
        }
    }

    fn divide_if_skinny(&mut self, facet: Handle, least_angle: Value) {
        let (squares, area) = self.side_squares(facet);
        let sides = self.sides(facet).map(|side| side.index);
        let b = &self.b;
        let least = b.lesser(b.lesser(squares[0], squares[1]), squares[2]);
        let most = b.greater(b.greater(squares[0], squares[1]), squares[2]);
        let angle = b.atan2(b.mul(area, 4.0), b.sub(b.sum(squares), b.mul(least, 2.0)));
        let later = b.select(b.eq(squares[1], most), sides[1], sides[2]);
        let longest = self.handle(Kind::Edge, b.select(b.eq(squares[0], most), sides[0], later));
        self.when(b.lt(angle, least_angle), |this| this.edit(Edit::Refine, longest));
    }

    /// Dividing an element in its own plane changes no angle, so each is tested as it comes.
    fn notch(&mut self, greatest_angle: Value) {
        let (joint, kind) = if self.symbols.model.is_string {
            (Kind::Vertex, Kind::Edge)
        } else {
            (Kind::Edge, Kind::Facet)
        };
        let is_bent = |this: &mut Self, joint| {
            let angle = this.dihedral(joint, this.span);
            this.b.one_if(this.b.lt(greatest_angle, angle))
        };
        self.each_live(joint, |this, joint| {
            let count = this.global(known::NOTCH_COUNT);
            let is_bent = is_bent(this, joint);
            this.set_global(known::NOTCH_COUNT, this.b.add(count, is_bent));
        });
        self.each_live(kind, |this, element| {
            let joints = this.members(element, joint);
            let bends = this.sum_over(&joints, is_bent);
            this.when(this.b.is_nonzero(bends), |this| this.edit(Edit::Refine, element));
        });
    }

    pub(super) fn new_element(&mut self, kind: Kind, arguments: &[Expr], span: Span) -> Value {
        self.reshapes = true;
        let mut values = self.numbers(arguments);
        if kind == Kind::Vertex && values.len() != self.dimension() {
            return self.fail(format!("`new_vertex` takes {} coordinates", self.dimension()), span);
        }
        let part = if kind == Kind::Edge { Kind::Vertex } else { Kind::Edge };
        for (value, argument) in values.iter_mut().zip(arguments).filter(|_| kind != Kind::Vertex) {
            let (Handle { index, reversed, .. }, exists) = self.numbered(part, *value);
            let b = &self.b;
            self.trap(
                b.not(exists),
                format!("there is no {} {{}}", part.name()),
                Some(*value),
                argument.span,
            );
            *value = if part == Kind::Vertex {
                index
            } else {
                b.iadd(b.iadd(index, index), b.select(reversed, 1, 0))
            };
        }
        self.request(Request::New(kind), &values)
    }
}
