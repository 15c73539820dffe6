//! Assignments, branches and loops.

use exprc_ir::{Span, Value};
use exprc_support::with_stack;

use super::{Frame, Lowerer, Lowering};
use crate::syntax::ast::{Ast, Block, Expr, Statement, Symbol};

/// A reduction in a loop needs a pass over the rows for each iteration; this many are unrolled.
const MAX_UNROLLED_ITERATIONS: u16 = 256;
/// Whole numbers below this can be counted from without rounding.
const EXACT_COUNT: f64 = 1e15;

/// Whether `statement` gives a value that no name holds.
pub(super) fn is_bare(ast: &Ast<'_>, statement: &Statement) -> bool {
    match *statement {
        Statement::Value(_) => true,
        Statement::If { then, otherwise, .. } => [then, otherwise]
            .into_iter()
            .filter_map(|block| ast.block(block).last())
            .any(|last| with_stack(|| is_bare(ast, last))),
        _ => false,
    }
}

impl Lowerer<'_> {
    /// Gives the value of the last statement, or NaN if that has none.
    pub(super) fn block(&mut self, frame: &mut Frame, block: Block) -> Lowering<Value> {
        let mut value = None;
        self.depth += 1;
        for statement in self.ast.block(block) {
            value = with_stack(|| self.statement(frame, statement))?;
            self.check_merges(frame, Span::NONE)?;
        }
        self.depth -= 1;
        Ok(value.unwrap_or_else(|| frame.b.float(f64::NAN)))
    }

    fn statement(&mut self, frame: &mut Frame, statement: &Statement) -> Lowering<Option<Value>> {
        match *statement {
            Statement::Value(value) => return self.outcome(frame, value).map(Some),
            Statement::Assign { name, value, .. } => {
                let value = self.outcome(frame, value)?;
                self.holds_test[name.index()] = self.gives_test;
                frame.b.set(frame.globals[&name], value);
                return Ok(Some(value));
            }
            Statement::If { condition, then, otherwise } => {
                let condition = self.truth(frame, condition)?;
                frame.b.begin_if(condition);
                let first = self.block(frame, then)?;
                frame.b.begin_else(&[first]);
                let second = self.block(frame, otherwise)?;
                return Ok(frame.b.end_if(&[second]).pop());
            }
            Statement::For { counter, bounds: [from, to], body, contents, span } => {
                let bounds = [self.number(frame, from)?, self.number(frame, to)?];
                self.holds_test[counter.index()] = false;
                if !self.unroll(frame, counter, bounds, (body, contents), span)? {
                    self.counted_loop(frame, counter, bounds, body, span)?;
                }
            }
            Statement::While { condition, body, span } => {
                frame.b.begin_loop();
                let condition = self.truth(frame, condition)?;
                frame.b.loop_while(condition, span);
                self.block(frame, body)?;
                frame.b.end_loop();
            }
            Statement::Definition(_) => {}
        }
        Ok(None)
    }

    fn counted_loop(
        &mut self,
        frame: &mut Frame,
        counter: Symbol,
        [from, to]: [Value; 2],
        body: Block,
        span: Span,
    ) -> Lowering<()> {
        let b = &mut frame.b;
        let is_exact = |start: f64| start.fract() == 0.0 && start.abs() < EXACT_COUNT;
        let counts_itself = b.as_constant(from).is_some_and(is_exact);
        let zero = b.float(-0.0);
        let one = b.float(1.0);
        let count = b.local(if counts_itself { from } else { zero });
        b.begin_loop();
        let done = b.get(count);
        let index = if counts_itself { done } else { b.add(from, done) };
        let more = b.le(index, to);
        b.loop_while(more, span);
        b.set(frame.globals[&counter], index);
        self.block(frame, body)?;
        let next = frame.b.add(done, one);
        if self.is_single {
            let is_stuck = frame.b.eq(next, done);
            frame.b.trap_if(is_stuck, "in single precision a loop cannot count beyond 2^24", span);
        }
        frame.b.set(count, next);
        frame.b.end_loop();
        Ok(())
    }

    /// Writes out each iteration of a short loop that holds a reduction, and says whether it did.
    fn unroll(
        &mut self,
        frame: &mut Frame,
        counter: Symbol,
        bounds: [Value; 2],
        (body, contents): (Block, Expr),
        span: Span,
    ) -> Lowering<bool> {
        let [Some(from), Some(to)] = bounds.map(|bound| frame.b.as_constant::<f64>(bound)) else {
            return Ok(false);
        };
        if from + f64::from(MAX_UNROLLED_ITERATIONS) <= to || !self.reach.reduces(contents) {
            return Ok(false);
        }
        for index in
            (0..MAX_UNROLLED_ITERATIONS).map(|done| from + f64::from(done)).filter(|&i| i <= to)
        {
            let index = frame.b.float(index);
            frame.b.set(frame.globals[&counter], index);
            self.block(frame, body)?;
            self.grow(self.ast.nodes_of(contents).len(), span)?;
        }
        Ok(true)
    }
}
