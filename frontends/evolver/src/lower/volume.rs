//! What an element adds to the volume and the gravitational energy of the body behind it.

use exprc_ir::Value;

use super::Lowering;
use super::element::Handle;
use super::geometry::Simplex;
use crate::syntax::ast::Kind;
use crate::syntax::symbols::known;

impl Lowering<'_> {
    /// The heights of an element's vertices, and the size of its shadow, which is positive if
    /// the body is below it.
    fn heights_and_shadow(&self, simplex: &Simplex) -> (Vec<Value>, Value) {
        let b = &self.b;
        let up = simplex.spans.len();
        let height = |point: &[Value]| b.resized(point, 3)[up];
        let base = height(&simplex.origin);
        let heights =
            [base].into_iter().chain(simplex.spans.iter().map(|span| b.add(base, height(span))));
        let direction = self.direction(simplex);
        (heights.collect(), if up == 1 { b.neg(direction[0]) } else { direction[2] })
    }

    fn prism(&self, simplex: &Simplex) -> Value {
        let (heights, shadow) = self.heights_and_shadow(simplex);
        let b = &self.b;
        b.div(b.mul(b.sum(heights.iter().copied()), shadow), heights.len() as f64)
    }

    /// The integral of height over the space below an element, in its own direction.
    pub(super) fn moment(&mut self, element: Handle) -> Value {
        let simplex = self.simplex(self.forward(element));
        let (heights, shadow) = self.heights_and_shadow(&simplex);
        let b = &self.b;
        let sum = b.sum(heights.iter().copied());
        let count = heights.len() as f64;
        let mean_square =
            b.div(b.add(b.mul(sum, sum), b.dot(&heights, &heights)), count * (count + 1.0));
        b.mul(b.mul(mean_square, 0.5), shadow)
    }

    /// The area or volume that an edge or triangle adds, in its own direction.
    pub(super) fn swept(&mut self, element: Handle) -> Value {
        let model = &self.symbols.model;
        let element = self.forward(element);
        let simplex = self.simplex(element);
        if model.is_torus && simplex.spans.len() + 1 == model.dimension {
            return self.swept_in_torus(element, &simplex);
        }
        let b = &self.b;
        match &simplex.spans[..] {
            _ if !model.symmetric_content => self.prism(&simplex),
            [along] => b.mul(b.cross(&simplex.origin, along)[2], 0.5),
            _ => b.div(b.dot(&simplex.origin, &self.direction(&simplex)), 3.0),
        }
    }

    /// In the periods' own coordinates, height jumps by a whole number where two elements meet
    /// in different cells. Terms for those jumps make the sum over a closed surface right, up to
    /// whole cells.
    fn swept_in_torus(&mut self, element: Handle, simplex: &Simplex) -> Value {
        let in_periods =
            |this: &Self, vector: &[Value]| this.transformed(vector, known::INVERSE_PERIODS);
        let spans = simplex.spans.iter().map(|span| in_periods(self, span)).collect();
        let mut terms =
            vec![self.prism(&Simplex { origin: in_periods(self, &simplex.origin), spans })];
        let points: Vec<_> =
            self.points(element).iter().map(|point| in_periods(self, point)).collect();
        if element.kind == Kind::Edge {
            let wraps = self.wraps(element);
            terms.push(self.b.mul(wraps[1], points[1][0]));
        } else {
            // How many cells above its given place the facet has the corner that it has come to.
            let mut lift = self.b.of(0.0);
            for (at, side) in self.sides(element).into_iter().enumerate() {
                let end = |forward: usize, backward: usize| -> Vec<Value> {
                    let both = points[backward % 3].iter().zip(&points[forward % 3]);
                    both.map(|(&back, &fore)| self.b.select(side.reversed, back, fore)).collect()
                };
                let [tail, head] = [end(at, at + 1), end(at + 1, at)];
                let wraps = self.wraps(side);
                let b = &self.b;
                let next_lift = b.add(lift, b.negated_if(side.reversed, wraps[2]));
                let far = b.plus(&head, &wraps);
                let strip = b.mul(b.mul(b.add(tail[0], far[0]), 0.5), b.sub(far[1], tail[1]));
                let jump = b.select(side.reversed, b.neg(next_lift), lift);
                terms.push(b.mul(jump, b.sub(b.mul(wraps[0], head[1]), strip)));
                lift = next_lift;
            }
        }
        let cell = self.global(known::CELL_VOLUME);
        self.b.mul(cell, self.b.sum(terms))
    }

    /// `amount`, moved by whole cells of the torus to be nearest to `guess`.
    pub(super) fn nearest_in_cells(&mut self, amount: Value, guess: Value) -> Value {
        let cell = self.global(known::CELL_VOLUME);
        let b = &self.b;
        b.add(amount, b.mul(cell, b.rint(b.div(b.sub(guess, amount), cell))))
    }

    /// The sum of `term` over a facet's edges, negated for those that it runs against.
    pub(super) fn round_facet(
        &mut self,
        facet: Handle,
        term: impl Fn(&mut Self, Handle) -> Value,
    ) -> Value {
        let edges = self.members(self.forward(facet), Kind::Edge);
        self.sum_over(&edges, |this, edge| {
            let term = term(this, this.forward(edge));
            this.b.negated_if(edge.reversed, term)
        })
    }

    /// The area of a facet of the string model.
    pub(super) fn enclosed_area(&mut self, facet: Handle) -> Value {
        if self.dimension() > 2 {
            return self.refuse("the area of a string-model facet outside the plane", self.span);
        }
        let area = self.round_facet(facet, Self::swept);
        if !self.symbols.model.is_torus {
            return area;
        }
        let cell = self.global(known::CELL_VOLUME);
        self.nearest_in_cells(area, self.b.mul(self.b.abs(cell), 0.5))
    }
}
