//! Products, determinants and inverses.

use exprc_ir::{Span, Value};

use super::Lowering;
use super::array::{Region, Tensor};
use crate::syntax::ast::Expr;

impl Lowering<'_> {
    /// Sums over the last subscript of `left` and the first of `right`.
    pub(super) fn matrix_product(&mut self, left: Tensor, right: Tensor, span: Span) -> Tensor {
        let is_vector =
            |side: &Tensor| !matches!(side, Tensor::Stored(region) if region.sizes.len() > 1);
        if let (Tensor::Vector(values), other) | (other, Tensor::Vector(values)) = (&left, &right)
            && is_vector(other)
        {
            return Tensor::Number(self.b.dot(values, &self.components(other, values.len(), span)));
        }
        let left = self.in_memory(left);
        let right = self.in_memory(right);
        let (outer, inner) = left.sizes.split_at(left.sizes.len() - 1);
        self.check_sizes(inner, &right.sizes, span);
        let rows = self.product(outer);
        let columns = self.product(&right.sizes[1..]);
        let entry = |this: &mut Self, row: Value, column: Value| {
            this.sum_below(inner[0], |this, at| {
                let b = &this.b;
                let factor = this.at(&left, b.iadd(b.imul(row, inner[0]), at));
                b.mul(factor, this.at(&right, b.iadd(b.imul(at, columns), column)))
            })
        };
        let sizes = [outer, &right.sizes[1..]].concat();
        if sizes.is_empty() {
            let origin = self.b.of(0);
            return Tensor::Number(entry(self, origin, origin));
        }
        let result = self.reserve(sizes);
        self.repeat(0, rows, |this, row| {
            this.repeat(0, columns, |this, column| {
                let value = entry(this, row, column);
                this.put(&result, this.b.iadd(this.b.imul(row, columns), column), value);
            });
        });
        Tensor::Stored(result)
    }

    /// `matrix_determinant` of one argument, or `matrix_inverse` of two.
    pub(super) fn matrix_function(&mut self, arguments: &[Expr], span: Span) -> Value {
        let matrix = self.region(&arguments[0]);
        let is_square = self.b.ieq(matrix.sizes[0], matrix.sizes[1]);
        self.trap(self.b.not(is_square), "this matrix is not square", None, arguments[0].span);
        let target = arguments.get(1).map(|target| self.region(target));
        if let Some(target) = &target {
            self.check_sizes(&matrix.sizes, &target.sizes, span);
        }
        let (determinant, is_regular) = self.eliminate(&matrix, target.as_ref());
        if target.is_some() { self.b.one_if(is_regular) } else { determinant }
    }

    /// Gauss-Jordan elimination with row exchanges. Gives the determinant, and whether there is
    /// an inverse, which is then put in `target`.
    pub(super) fn eliminate(&mut self, matrix: &Region, target: Option<&Region>) -> (Value, Value) {
        let size = matrix.sizes[0];
        let width = if target.is_some() { self.b.iadd(size, size) } else { size };
        let work = self.reserve(vec![size, width]);
        let offset = move |this: &Self, row: Value, column: Value| {
            this.b.iadd(this.b.imul(row, width), column)
        };
        let cell = |this: &Self, row, column| this.at(&work, offset(this, row, column));
        self.repeat(0, size, |this, row| {
            let source = this.slice(matrix.clone(), row);
            this.repeat(0, size, |this, column| {
                this.put(&work, offset(this, row, column), this.at(&source, column))
            });
            if target.is_some() {
                this.put(&work, offset(this, row, this.b.iadd(size, row)), this.b.of(1.0));
            }
        });

        let determinant = self.b.local(1.0);
        let is_regular = self.b.local(true);
        self.repeat(0, size, |this, step| {
            let best = this.b.local(step);
            this.repeat(step, size, |this, row| {
                let b = &this.b;
                let is_better =
                    b.lt(b.abs(cell(this, b.get(best), step)), b.abs(cell(this, row, step)));
                b.set(best, b.select(is_better, row, b.get(best)));
            });
            let best = this.b.get(best);
            let b = &this.b;
            let pivot = cell(this, best, step);
            let factor = b.select(b.ieq(best, step), pivot, b.neg(pivot));
            b.set(determinant, b.mul(b.get(determinant), factor));
            b.set(is_regular, b.and(b.get(is_regular), b.is_nonzero(pivot)));
            this.repeat(step, width, |this, column| {
                let upper = cell(this, step, column);
                let lower = cell(this, best, column);
                this.put(&work, offset(this, best, column), upper);
                this.put(&work, offset(this, step, column), this.b.div(lower, pivot));
            });
            this.repeat(0, size, |this, row| {
                let factor = this.b.select(this.b.ieq(row, step), 0.0, cell(this, row, step));
                this.repeat(step, width, |this, column| {
                    let reduced = this
                        .b
                        .sub(cell(this, row, column), this.b.mul(factor, cell(this, step, column)));
                    this.put(&work, offset(this, row, column), reduced);
                });
            });
        });

        let is_regular = self.b.get(is_regular);
        if let Some(target) = target {
            self.repeat(0, self.b.select(is_regular, size, 0), |this, row| {
                let line = this.slice(target.clone(), row);
                this.fill(&line, |this, column| {
                    this.b.add(cell(this, row, this.b.iadd(size, column)), 0.0)
                });
            });
        }
        (self.b.select(is_regular, self.b.get(determinant), 0.0), is_regular)
    }
}
