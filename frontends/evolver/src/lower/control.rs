//! Branches and loops, with their contents as closures.

use exprc_ir::{Block, Operand, Value};

use super::{Lowering, OpenLoop, Request};
use crate::mesh::Buffer;
use crate::syntax::ast::{Statement, StatementKind};

impl Lowering<'_> {
    pub(super) fn branch(
        &mut self,
        condition: Value,
        chosen: impl FnOnce(&mut Self) -> Vec<Value>,
        otherwise: impl FnOnce(&mut Self) -> Vec<Value>,
    ) -> Vec<Value> {
        self.b.raw().begin_if(condition);
        let yields = self.conditionally(chosen);
        self.b.raw().begin_else(&yields);
        let yields = self.conditionally(otherwise);
        self.b.raw().end_if(&yields)
    }

    pub(super) fn when(&mut self, condition: Value, chosen: impl FnOnce(&mut Self)) {
        self.either(condition, chosen, |_| {});
    }

    pub(super) fn either(
        &mut self,
        condition: Value,
        chosen: impl FnOnce(&mut Self),
        otherwise: impl FnOnce(&mut Self),
    ) {
        self.b.raw().begin_if(condition);
        self.conditionally(chosen);
        self.b.raw().begin_else(&[]);
        self.conditionally(otherwise);
        self.b.raw().end_if(&[]);
    }

    /// `chosen` if `condition` holds, and else zero.
    pub(super) fn zero_unless(
        &mut self,
        condition: Value,
        chosen: impl FnOnce(&mut Self) -> Value,
    ) -> Value {
        self.branch(condition, |this| vec![chosen(this)], |this| this.b.zeros(1))[0]
    }

    /// Runs `body` for the integers from `start` up to but not including `end`.
    pub(super) fn repeat(
        &mut self,
        start: impl Operand,
        end: impl Operand,
        body: impl FnOnce(&mut Self, Value),
    ) {
        let index = self.b.begin_range(start, end, self.span);
        self.conditionally(|this| body(this, index));
        self.b.raw().end_loop();
    }

    pub(super) fn repeat_while(
        &mut self,
        test: impl FnOnce(&mut Self) -> Value,
        body: impl FnOnce(&mut Self),
    ) {
        self.b.raw().begin_loop();
        let goes_on = test(self);
        self.b.raw().loop_while(goes_on, self.span);
        self.conditionally(body);
        self.b.raw().end_loop();
    }

    /// Finds the statements that hold a jump, and says whether `statement` is one.
    pub(super) fn note_jumps(&mut self, statement: &Statement) -> bool {
        use StatementKind::{Break, Continue, Return};
        let mut has_jump = matches!(statement.kind, Break(_) | Continue(_) | Return(_));
        for child in statement.children() {
            has_jump |= exprc_support::with_stack(|| self.note_jumps(child));
        }
        if has_jump {
            self.jumpers.insert(statement);
        }
        has_jump
    }

    /// Runs `work` in a block that it can leave, if `statement` has any use for one.
    pub(super) fn in_block(
        &mut self,
        statement: &Statement,
        work: impl FnOnce(&mut Self, Option<Block>),
    ) {
        let has_jump = self.jumpers.contains(&std::ptr::from_ref(statement));
        let block = has_jump.then(|| self.b.raw().begin_block());
        work(self, block);
        if block.is_some() {
            self.b.raw().end_block();
        }
    }

    /// One iteration of a loop that `break` leaves for `exit`.
    pub(super) fn iteration(&mut self, exit: Option<Block>, body: &Statement) {
        self.in_block(body, |this, next| {
            this.frame.loops.push(OpenLoop { exit, next, redirections: this.frame.redirections });
            this.conditionally(|this| this.statement(body));
            this.frame.loops.pop();
        });
    }

    /// The sum of `term` over the integers below `end`.
    pub(super) fn sum_below(
        &mut self,
        end: Value,
        term: impl FnOnce(&mut Self, Value) -> Value,
    ) -> Value {
        let sum = self.b.local(0.0);
        self.repeat(0, end, |this, index| {
            let term = term(this, index);
            this.b.increase(sum, term);
        });
        self.b.get(sum)
    }

    /// Runs `work`, and frees what it has put on the stack.
    pub(super) fn releasing<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let height = self.b.length(Buffer::Stack);
        let earlier = self.frame.reservations;
        let result = work(self);
        if std::mem::replace(&mut self.frame.reservations, earlier) != earlier {
            self.request(Request::Release, &[height]);
        }
        result
    }
}
