//! Units that the session runs on its own account.

use exprc_ir::{Program, Span, Type, Value};

use super::element::Handle;
use super::{Lowering, Unit};
use crate::Result;
use crate::mesh::Buffer;
use crate::syntax::ast::{Formula, Kind, Sweep};
use crate::syntax::symbols::known;

/// Work on the whole surface.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Task {
    /// Works out the torus's periods, and puts vertices on their constraints and boundaries.
    Settle,
    /// Does that for the chosen vertices alone.
    SettleChosen,
    /// Likewise, once those on boundaries have the parameters that are nearest to where they are.
    PlaceChosen,
    /// With the size that it goes by in [`known::THRESHOLD`].
    Sweep(Sweep),
    /// Fills the scratch buffers with each vertex's normal space.
    #[cfg_attr(not(feature = "hessian"), expect(dead_code, reason = "only `hessian` asks for it"))]
    NormalSpaces,
    /// Fills the scratch buffers with the middles of the edges.
    EdgeMiddles,
    /// Likewise for faces that are not yet triangles.
    FaceMiddles,
}

impl<'a> Lowering<'a> {
    /// `used_marks` has the bits that some element may have in each word, or is empty.
    pub fn task(mut self, task: Task, used_marks: &'a [i64]) -> Result<Unit> {
        self.used_marks = used_marks;
        match task {
            Task::Settle => {
                if self.symbols.model.is_torus {
                    self.releasing(Self::periods);
                }
                if self.symbols.model.walls().next().is_some() {
                    self.for_all(Kind::Vertex, Self::settle_vertex);
                }
            }
            Task::SettleChosen => self.for_chosen(Self::settle_vertex),
            Task::PlaceChosen => self.for_chosen(Self::place_vertex),
            Task::Sweep(sweep) => self.sweep(sweep),
            Task::NormalSpaces => self.for_all(Kind::Vertex, Self::note_normal_space),
            Task::EdgeMiddles => self.for_all(Kind::Edge, Self::edge_middle),
            Task::FaceMiddles => self.for_all(Kind::Facet, Self::face_middle),
        }
        let nothing = self.b.of(0.0);
        self.finish("task", nothing)
    }

    /// The unit that returns an expression's value; or for the elements of a kind, that leaves
    /// its values in the first scratch buffer.
    pub fn expression(mut self, formula: &'a Formula, kind: Option<Kind>) -> Result<Unit> {
        let mut result = self.b.of(0.0);
        match kind {
            None => result = self.formula(formula, None, &[])[0],
            Some(kind) => self.for_all(kind, |this, element| {
                let value = this.formula(formula, Some(element), &[])[0];
                this.write(Buffer::Scratch(0), element, value);
            }),
        }
        self.finish("expression", result)
    }

    /// A formula as a function. Its locals are the `constants`, and then so many parameters.
    pub fn pure(
        mut self,
        formula: &Formula,
        constants: &[f64],
        parameters: usize,
    ) -> Result<Program> {
        let (code, value) = self.separately(&vec![Type::F64; parameters], |this, params| {
            let values: Vec<Value> =
                constants.iter().map(|&constant| this.b.of(constant)).chain(params).collect();
            this.frame.scope.locals = this.declare_locals(&formula.locals);
            for (local, value) in values.into_iter().enumerate() {
                this.set_local(local, value);
            }
            this.number(&formula.components[0])
        });
        let entry = self.module.add("formula", code.finish(&[value]));
        self.refusal.map_or(Ok(Program { module: self.module, entry }), Err)
    }

    fn for_chosen(&mut self, body: impl FnOnce(&mut Self, Handle)) {
        self.repeat(0, self.b.length(Buffer::Chosen), |this, at| {
            body(this, this.handle(Kind::Vertex, this.b.load(Buffer::Chosen, at)));
        });
    }

    fn periods(&mut self) {
        let dimension = self.dimension();
        let (entries, span) = match &self.symbols.model.periods {
            Some(formula) => (self.formula(formula, None, &[]), formula.components[0].span),
            None => {
                let identity = |at| self.b.of(f64::from(at % (dimension + 1) == 0));
                ((0..dimension.pow(2)).map(identity).collect(), Span::NONE)
            }
        };
        let [periods, inverse] =
            [known::TORUS_PERIODS, known::INVERSE_PERIODS].map(|id| self.array(id, None));
        for (at, entry) in (0..).zip(entries) {
            self.put(&periods, self.b.of(at), entry);
        }
        let (determinant, is_regular) = self.eliminate(&periods, Some(&inverse));
        let message = "the periods of the torus do not span the space";
        self.trap(self.b.not(is_regular), message, None, span);
        self.set_global(known::CELL_VOLUME, determinant);
    }
}
