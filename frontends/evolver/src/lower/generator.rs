//! Generators: aggregates and `foreach`.

use exprc_ir::{Block, Op, Value};
use exprc_jit::Output;

use super::Lowering;
use super::element::{Handle, Members, Source};
use super::kernel::RowFn;
use super::row::Scalar;
use crate::mesh::Buffer;
use crate::syntax::ast::{Aggregate, Domain, Expr, Foreach, Generator, Kind};
use crate::syntax::symbols::known;

/// The least value of no elements.
const EMPTY_MINIMUM: f64 = 1e38;
/// A triangle's or an edge's parts are unrolled within at most this many generators.
const MAX_UNROLL_DEPTH: usize = 3;

/// How a total takes in a term, and the term that changes nothing.
fn combining(total: Output) -> (Op, f64) {
    match total {
        Output::Min => (Op::Min, f64::INFINITY),
        Output::Max => (Op::Max, f64::NEG_INFINITY),
        _ => (Op::Add, 0.0),
    }
}

impl<'a> Lowering<'a> {
    /// Combines the terms that `body` gives for each member.
    pub(super) fn reduce(
        &mut self,
        members: &Members,
        totals: &[Output],
        body: RowFn<'_, 'a>,
    ) -> Vec<Value> {
        let is_over_all = matches!(members.source, Source::All);
        let if_live = |this: &mut Self, member| {
            let is_live = this.is_live(member);
            let nothing =
                |this: &mut Self| totals.iter().map(|&it| this.b.of(combining(it).1)).collect();
            this.branch(is_live, |this| body(this, member), nothing)
        };
        let body: RowFn<'_, 'a> = if is_over_all { &if_live } else { body };
        self.frame.generators += 1;
        let launched = is_over_all.then(|| self.launch(members.kind, totals, body));
        let results = if let Some((_, totals)) = launched.flatten() {
            totals
        } else {
            let sums: Vec<_> =
                totals.iter().map(|&total| self.b.local(combining(total).1)).collect();
            let take = |this: &mut Self, member| {
                for ((term, &sum), &total) in body(this, member).into_iter().zip(&sums).zip(totals)
                {
                    let operands = [this.b.get(sum), term];
                    let combined = this.b.op(combining(total).0, &operands);
                    this.b.set(sum, combined);
                }
            };
            match &members.source {
                Source::Fixed(handles) if self.frame.generators <= MAX_UNROLL_DEPTH => {
                    for &member in handles {
                        take(self, member);
                    }
                }
                _ => self.in_order(members, take),
            }
            self.b.get_all(&sums)
        };
        self.frame.generators -= 1;
        results
    }

    /// The sum of `term` over `members`.
    pub(super) fn sum_over(
        &mut self,
        members: &Members,
        term: impl Fn(&mut Self, Handle) -> Value,
    ) -> Value {
        self.reduce(members, &[Output::Sum], &|this, member| vec![term(this, member)])[0]
    }

    pub(super) fn in_order(&mut self, members: &Members, body: impl FnOnce(&mut Self, Handle)) {
        self.repeat(0, members.count, |this, at| {
            let member = this.member(members, at);
            body(this, member);
        });
    }

    /// Runs `body` on every element of a kind, with the effects that it has in their order.
    pub(super) fn for_all(&mut self, kind: Kind, body: impl Fn(&mut Self, Handle)) {
        let if_live = |this: &mut Self, element| {
            let is_live = this.is_live(element);
            this.when(is_live, |this| body(this, element));
        };
        let row = |this: &mut Self, element| {
            if_live(this, element);
            Vec::new()
        };
        let is_done = self
            .launch(kind, &[], &row)
            .map_or_else(|| self.b.of(false), |(succeeded, _)| succeeded);
        self.when(self.b.not(is_done), |this| this.each_live(kind, &body));
    }

    /// Runs `body` on the elements of a kind in their order. It may edit the mesh, and is not run
    /// on what it adds.
    pub(super) fn each_live(&mut self, kind: Kind, body: impl FnOnce(&mut Self, Handle)) {
        let cell = known::first_unvisited(kind) as i64;
        let outer = self.frame.row.is_none().then(|| self.b.load(Buffer::Globals, cell));
        self.in_order(&self.all(kind), |this, element| {
            if let Some(outer) = outer {
                this.b.store(
                    Buffer::Globals,
                    cell,
                    this.b.lesser(outer, this.b.to_float(element.index)),
                );
            }
            let is_live = this.is_live(element);
            this.when(is_live, |this| body(this, element));
        });
        if let Some(outer) = outer {
            self.b.store(Buffer::Globals, cell, outer);
        }
    }

    /// As [`Self::in_order`], on a copy of the list, which `body` may therefore change.
    fn over_copy(&mut self, members: &Members, body: impl FnOnce(&mut Self, Handle)) {
        self.releasing(|this| {
            let copy = this.reserve(vec![members.count]);
            this.fill(&copy, |this, at| {
                let Handle { index, reversed, .. } = this.member(members, at);
                let b = &this.b;
                b.to_float(b.iadd(b.iadd(index, index), b.select(reversed, 1, 0)))
            });
            this.repeat(0, members.count, |this, at| {
                let code = this.b.to_int(this.at(&copy, at));
                let member = this.oriented(members.kind, code, this.b.of(false));
                let is_live = this.is_live(member);
                this.when(is_live, |this| body(this, member));
            });
        });
    }

    fn domain(&mut self, generator: &Generator) -> Members {
        match &generator.domain {
            Domain::All => self.all(generator.kind),
            Domain::One(element) => {
                let element = self.element(element);
                self.fixed(vec![element])
            }
            Domain::Around(parent) => {
                let parent = self.element(parent);
                self.members(parent, generator.kind)
            }
            Domain::FacetEdges => {
                self.refuse("`facetedge`", generator.span);
                self.all(generator.kind)
            }
        }
    }

    /// Runs `body` with the generator at `member`, and tells it whether that passes the filter.
    fn at_member<T>(
        &mut self,
        generator: &Generator,
        member: Handle,
        body: impl FnOnce(&mut Self, Value) -> T,
    ) -> T {
        self.frame.scope.elements.insert(generator.slot, member);
        let passes = match &generator.filter {
            Some(filter) => self.condition(filter),
            None => self.b.of(true),
        };
        let result = body(self, passes);
        self.frame.scope.elements.remove(&generator.slot);
        result
    }

    fn keeps_where_count(&self, generator: &Generator) -> bool {
        self.symbols.uses_where_count && generator.filter.is_some() && self.frame.generators == 0
    }

    pub(super) fn aggregate(
        &mut self,
        aggregate: Aggregate,
        generator: &Generator,
        value: &Expr,
    ) -> Value {
        let members = self.domain(generator);
        let total = match aggregate {
            Aggregate::Min => Output::Min,
            Aggregate::Max => Output::Max,
            _ => Output::Sum,
        };
        let needs_count = aggregate != Aggregate::Sum || self.keeps_where_count(generator);
        let totals =
            &[total, Output::Sum][..if needs_count && generator.filter.is_some() { 2 } else { 1 }];
        let results = self.reduce(&members, totals, &|this, member| {
            this.at_member(generator, member, |this, passes| {
                let term = |this: &mut Self| {
                    vec![if aggregate == Aggregate::Count {
                        this.b.of(1.0)
                    } else {
                        this.number(value)
                    }]
                };
                let term = this.branch(passes, term, |this| vec![this.b.of(combining(total).1)])[0];
                [term, this.b.one_if(passes)][..totals.len()].to_vec()
            })
        });
        let count = match (results.get(1), &members.source) {
            (Some(&count), _) => count,
            (None, Source::All) => self.live_count(members.kind),
            (None, _) => self.b.to_float(members.count),
        };
        if self.keeps_where_count(generator) {
            self.set_global(known::WHERE_COUNT, count);
        }
        let b = &self.b;
        match aggregate {
            // A kernel's sum of negative zeros is one too, and Evolver's is not.
            Aggregate::Sum | Aggregate::Count => b.add(results[0], 0.0),
            Aggregate::Average => b.div(results[0], b.greater(count, 1.0)),
            Aggregate::Min => b.select(b.eq(count, 0.0), EMPTY_MINIMUM, results[0]),
            Aggregate::Max => b.select(b.eq(count, 0.0), -EMPTY_MINIMUM, results[0]),
        }
    }

    pub(super) fn foreach(&mut self, foreach: &Foreach) {
        self.in_block(&foreach.body, |this, exit| this.foreach_until(exit, foreach));
    }

    fn foreach_until(&mut self, exit: Option<Block>, foreach: &Foreach) {
        let generator = &foreach.generator;
        let members = self.domain(generator);
        let keeps_count = self.keeps_where_count(generator);
        if keeps_count {
            self.set_global(known::WHERE_COUNT, self.b.of(0.0));
        }
        let is_in_row = self.frame.row.is_some();
        let iteration = |this: &mut Self, member| {
            let is_kernel = this.frame.row.is_some() && !is_in_row;
            let counted_body = |this: &mut Self| {
                if keeps_count {
                    this.add_to(Scalar::Global(known::WHERE_COUNT), this.b.of(1.0));
                }
                if let Some((tally, test)) = &foreach.tally {
                    let counts = this.condition(test);
                    this.add_to(Scalar::Global(*tally), this.b.one_if(counts));
                }
                this.iteration(exit.filter(|_| !is_kernel), &foreach.body);
            };
            this.at_member(generator, member, |this, passes| this.when(passes, counted_body));
        };
        self.frame.generators += 1;
        match &members.source {
            Source::All => self.for_all(generator.kind, iteration),
            Source::Fixed(handles) if handles.len() == 1 => iteration(self, handles[0]),
            _ if self.may_edit(&foreach.body) => self.over_copy(&members, iteration),
            _ => self.in_order(&members, iteration),
        }
        self.frame.generators -= 1;
    }
}
