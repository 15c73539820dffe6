//! Arrays: their entries, and arithmetic on them as a whole.

use std::sync::Arc;

use exprc_ir::{Span, Value};
use exprc_support::with_stack;

use super::element::Handle;
use super::{Local, Lowering, Request};
use crate::mesh::Buffer;
use crate::syntax::ast::{ArrayId, Entry, Expr, ExprKind, Link, Operator};

/// The value of an expression of any rank.
#[derive(Clone)]
pub enum Tensor {
    Number(Value),
    /// A vector whose length is known when the code is made. It needs no memory.
    Vector(Vec<Value>),
    Stored(Region),
}

/// An array in memory, row after row.
#[derive(Clone)]
pub struct Region {
    pub buffer: Buffer,
    pub base: Value,
    pub sizes: Vec<Value>,
    pub entry: Entry,
    pub name: Option<Arc<str>>,
}

const SIZES_DIFFER: &str = "the sizes of these arrays do not match";

impl Lowering<'_> {
    pub(super) fn tensor(&mut self, expr: &Expr) -> Tensor {
        with_stack(|| match &expr.kind {
            ExprKind::Chain(first, links) => {
                let first = self.tensor(first);
                links.iter().fold(first, |left, link| self.tensor_link(left, link))
            }
            _ if expr.ty.rank() == 0 => Tensor::Number(self.number(expr)),
            &ExprKind::Array(id) => Tensor::Stored(self.array(id, None)),
            &ExprKind::Local(id) => {
                let Local::Array(name, variables) = &self.frame.scope.locals[id] else {
                    unreachable!("the parser checks types")
                };
                let values = self.b.get_all(variables);
                let sizes = values[1..].to_vec();
                let name = Some(name.clone());
                Tensor::Stored(Region {
                    buffer: Buffer::Stack,
                    base: values[0],
                    sizes,
                    entry: expr.ty.entry(),
                    name,
                })
            }
            ExprKind::Attribute(element, attribute) => {
                let element = self.element(element);
                self.array_attribute(element, attribute, expr.span)
            }
            ExprKind::Index(array, index) => {
                let whole = self.region(array);
                Tensor::Stored(self.subscript(whole, index))
            }
            ExprKind::Negate(operand) => {
                let operand = self.tensor(operand);
                let minus_one = Tensor::Number(self.b.of(-1.0));
                self.elementwise(Operator::Multiply, operand, minus_one, expr.span)
            }
            _ => {
                Tensor::Vector(vec![self.fail("a list in braces can only be assigned", expr.span)])
            }
        })
    }

    /// A number that is made from arrays.
    pub(super) fn array_number(&mut self, expr: &Expr) -> Value {
        let Tensor::Number(value) = self.tensor(expr) else {
            unreachable!("the parser checks types")
        };
        value
    }

    pub(super) fn region(&mut self, expr: &Expr) -> Region {
        let tensor = self.tensor(expr);
        self.in_memory(tensor)
    }

    /// A global array, or an element's extra attribute.
    pub(super) fn array(&mut self, id: ArrayId, owner: Option<Handle>) -> Region {
        let array = &self.symbols.arrays[id];
        let b = &self.b;
        let size = |&id: &usize| b.to_int(b.load(Buffer::Globals, id as i64));
        let sizes: Vec<Value> = array.sizes.iter().map(size).collect();
        let base = owner.map_or(b.of(0), |owner| b.imul(owner.index, self.product(&sizes)));
        Region {
            buffer: Buffer::Array(id),
            base,
            sizes,
            entry: array.entry,
            name: Some(array.name.clone()),
        }
    }

    pub(super) fn product(&self, sizes: &[Value]) -> Value {
        sizes.iter().fold(self.b.of(1), |product, &size| self.b.imul(product, size))
    }

    /// A new array of zeros, which lasts until the enclosing [`Self::releasing`] ends.
    pub(super) fn reserve(&mut self, sizes: Vec<Value>) -> Region {
        self.frame.reservations += 1;
        let base = self.request(Request::Reserve, &[self.product(&sizes)]);
        Region {
            buffer: Buffer::Stack,
            base: self.b.to_int(base),
            sizes,
            entry: Entry::Real,
            name: None,
        }
    }

    pub(super) fn in_memory(&mut self, tensor: Tensor) -> Region {
        let values = match tensor {
            Tensor::Stored(region) => return region,
            Tensor::Vector(values) => values,
            Tensor::Number(value) => vec![value],
        };
        let region = self.reserve(vec![self.b.of(values.len() as i64)]);
        for (at, value) in (0..).zip(values) {
            self.put(&region, self.b.of(at), value);
        }
        region
    }

    pub(super) fn at(&self, region: &Region, offset: Value) -> Value {
        self.b.load(region.buffer, self.b.iadd(region.base, offset))
    }

    pub(super) fn put(&self, region: &Region, offset: Value, value: Value) {
        let value = self.stored_form(region.entry, value);
        self.b.store(region.buffer, self.b.iadd(region.base, offset), value);
    }

    pub(super) fn stored_form(&self, entry: Entry, value: Value) -> Value {
        if entry == Entry::Integer { self.b.add(self.b.floor(value), 0.0) } else { value }
    }

    /// The place from 0 that `index` names among `size`.
    pub(super) fn place_of(&mut self, index: &Expr, size: Value, name: Option<&str>) -> Value {
        let number = self.number(index);
        let at = self.b.isub(self.b.to_int(number), 1);
        let name = name.map_or("this array".into(), |name| format!("`{name}`"));
        let message = format!("the index {{}} is outside {name}");
        self.trap(self.b.not(self.is_below(at, size)), message, Some(number), index.span);
        at
    }

    pub(super) fn subscript(&mut self, whole: Region, index: &Expr) -> Region {
        let at = self.place_of(index, whole.sizes[0], whole.name.as_deref());
        self.slice(whole, at)
    }

    pub(super) fn slice(&self, whole: Region, at: Value) -> Region {
        let sizes = whole.sizes[1..].to_vec();
        Region {
            base: self.b.iadd(whole.base, self.b.imul(at, self.product(&sizes))),
            sizes,
            ..whole
        }
    }

    /// One entry of a vector.
    pub(super) fn entry(&mut self, array: &Expr, index: &Expr) -> Value {
        match self.tensor(array) {
            Tensor::Vector(values) => {
                let at = self.place_of(index, self.b.of(values.len() as i64), None);
                self.b.choose(at, &values)
            }
            other => {
                let whole = self.in_memory(other);
                let cell = self.subscript(whole, index);
                self.at(&cell, self.b.of(0))
            }
        }
    }

    pub(super) fn size_of(&mut self, array: &Expr) -> Value {
        match self.tensor(array) {
            Tensor::Stored(region) => self.b.to_float(self.product(&region.sizes)),
            Tensor::Vector(values) => self.b.of(values.len() as f64),
            Tensor::Number(_) => self.b.of(1.0),
        }
    }

    pub(super) fn print_array(&mut self, array: &Expr) {
        self.releasing(|this| {
            let region = this.region(array);
            let arguments = [&[region.base][..], &region.sizes].concat();
            this.request(Request::PrintArray(region.buffer, array.ty.entry()), &arguments);
        });
    }

    pub(super) fn check_sizes(&self, first: &[Value], second: &[Value], span: Span) {
        for (&first, &second) in first.iter().zip(second) {
            self.trap(self.b.not(self.b.ieq(first, second)), SIZES_DIFFER, None, span);
        }
    }

    /// The `count` components of a vector, or a number that many times.
    pub(super) fn components(&self, tensor: &Tensor, count: usize, span: Span) -> Vec<Value> {
        match tensor {
            &Tensor::Number(value) => vec![value; count],
            Tensor::Vector(values) => {
                self.trap(values.len() != count, SIZES_DIFFER, None, span);
                self.b.resized(values, count)
            }
            Tensor::Stored(region) => {
                self.check_sizes(&region.sizes, &[self.b.of(count as i64)], span);
                (0..count as i64).map(|at| self.at(region, self.b.of(at))).collect()
            }
        }
    }

    fn tensor_link(&mut self, left: Tensor, link: &Link) -> Tensor {
        if let (&Tensor::Number(left), 0) = (&left, link.operand.ty.rank()) {
            return Tensor::Number(self.link(left, link));
        }
        match (left, self.tensor(&link.operand)) {
            (left @ Tensor::Number(_), right) | (left, right @ Tensor::Number(_)) => {
                self.elementwise(link.operator, left, right, link.span)
            }
            (left, right) if link.operator == Operator::Multiply => {
                self.matrix_product(left, right, link.span)
            }
            (left, right) => self.elementwise(link.operator, left, right, link.span),
        }
    }

    /// Applies `operator` entry by entry. One side may be a number.
    pub(super) fn elementwise(
        &mut self,
        operator: Operator,
        left: Tensor,
        right: Tensor,
        span: Span,
    ) -> Tensor {
        let sizes = match (&left, &right) {
            (Tensor::Vector(values), _) | (_, Tensor::Vector(values)) => {
                let [left, right] =
                    [&left, &right].map(|side| self.components(side, values.len(), span));
                let results =
                    left.into_iter().zip(right).map(|(a, b)| self.operate(operator, a, b, span));
                return Tensor::Vector(results.collect());
            }
            (Tensor::Stored(left), Tensor::Stored(right)) => {
                self.check_sizes(&left.sizes, &right.sizes, span);
                left.sizes.clone()
            }
            (Tensor::Stored(region), _) | (_, Tensor::Stored(region)) => region.sizes.clone(),
            (&Tensor::Number(left), &Tensor::Number(right)) => {
                return Tensor::Number(self.operate(operator, left, right, span));
            }
        };
        let result = self.reserve(sizes);
        self.fill(&result, |this, at| {
            this.operate(operator, this.entry_at(&left, at), this.entry_at(&right, at), span)
        });
        Tensor::Stored(result)
    }

    /// The entry at `offset`, where a number stands for all entries.
    pub(super) fn entry_at(&self, tensor: &Tensor, offset: Value) -> Value {
        match tensor {
            &Tensor::Number(value) => value,
            Tensor::Vector(values) => self.b.choose(offset, values),
            Tensor::Stored(region) => self.at(region, offset),
        }
    }

    /// Gives each entry the value for its offset.
    pub(super) fn fill(&mut self, region: &Region, value: impl FnOnce(&mut Self, Value) -> Value) {
        self.repeat(0, self.product(&region.sizes), |this, offset| {
            let value = value(this, offset);
            this.put(region, offset, value);
        });
    }
}
