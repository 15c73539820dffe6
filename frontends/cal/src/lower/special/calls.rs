//! Unfolds calls. Frames and lazy arguments exist only while lowering.

use super::outcome::{Cached, Outcome};
use super::{Recursion, Stop, Unfolded, Unfolder};
use crate::syntax::program::{Callee, DefinitionId};
use crate::syntax::{Expr, ExprId};

/// How deep a recursion over constants is unrolled before a loop is tried, and how deep if none fits.
const UNROLLED_DEPTH: usize = 200;
const FORCED_DEPTH: usize = 1000;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct FrameId(usize);

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct ThunkId(usize);

/// An argument, evaluated when it is first needed.
#[derive(Clone, Copy, Default)]
pub struct Thunk {
    /// With neither a source nor a value, the argument is missing.
    source: Option<(ExprId, Option<FrameId>)>,
    cached: Option<Cached>,
}

#[derive(Clone)]
pub struct Frame {
    pub definition: DefinitionId,
    pub arguments: Vec<ThunkId>,
    /// The call, and the frame in which it is written.
    pub site: ExprId,
    caller: Option<FrameId>,
    /// The serial of the scope that made the call.
    scope: usize,
    /// The outermost call of the recursion that this one is part of, and how deep this one is.
    root: ExprId,
    depth: usize,
    /// The open loop that this frame is an iteration of.
    pub in_loop: Option<usize>,
}

impl Unfolder<'_> {
    /// The argument `expr`. A parameter that is passed on stays the same argument.
    pub(super) fn thunk(&mut self, expr: ExprId, frame: Option<FrameId>) -> ThunkId {
        match (&self.program.tree[expr], frame) {
            (&Expr::Parameter(index), Some(frame)) => self.frames[frame.0].arguments[index],
            _ => self.add_thunk(Thunk { source: Some((expr, frame)), cached: None }),
        }
    }

    pub(super) fn evaluated(&mut self, outcome: Outcome) -> ThunkId {
        self.add_thunk(Thunk { source: None, cached: Some(self.cache(outcome)) })
    }

    fn add_thunk(&mut self, thunk: Thunk) -> ThunkId {
        self.thunks.push(thunk);
        ThunkId(self.thunks.len() - 1)
    }

    pub(super) fn force(&mut self, id: ThunkId) -> Unfolded {
        let Thunk { source, cached } = self.thunks[id.0];
        if let Some(outcome) = self.recall(cached) {
            return Ok(outcome);
        }
        let Some((expr, frame)) = source else { return Ok(self.deferred()) };
        let outcome = self.expr(expr, frame)?;
        self.thunks[id.0].cached = Some(self.cache(outcome));
        Ok(outcome)
    }

    /// The function that an argument names.
    pub(super) fn callee(&self, id: ThunkId) -> Option<Callee> {
        match self.program.tree[self.thunks[id.0].source?.0] {
            Expr::Name(symbol) => self.program.callee(symbol),
            _ => None,
        }
    }

    pub(super) fn call(
        &mut self,
        site: ExprId,
        callee: ExprId,
        arguments: &[ExprId],
        caller: Option<FrameId>,
    ) -> Unfolded {
        self.plan.visits += arguments.len() / 4;
        let callee = self.thunk(callee, caller);
        let mut arguments: Vec<_> =
            arguments.iter().map(|&argument| self.thunk(argument, caller)).collect();
        match self.callee(callee) {
            Some(Callee::Builtin(builtin)) => self.builtin(builtin, &arguments),
            Some(Callee::Defined(definition)) => {
                let wanted = self.program.definition(definition).parameters.len();
                self.plan.visits += wanted.saturating_sub(arguments.len()) / 4;
                arguments.resize_with(wanted, || self.add_thunk(Thunk::default()));
                let scope = self.scope().serial;
                self.enter(Frame {
                    definition,
                    arguments,
                    site,
                    caller,
                    scope,
                    root: site,
                    depth: 0,
                    in_loop: None,
                })
            }
            None => Ok(self.deferred()),
        }
    }

    fn enter(&mut self, mut frame: Frame) -> Unfolded {
        let Some(outer) = self.same_function_among_callers(&frame) else {
            return match self.plan.recursions.get(&frame.site) {
                Some(Recursion::Loop(changing)) => self.as_loop(&frame, &changing.clone()),
                _ => self.body(frame),
            };
        };
        if let Some(level) = outer.in_loop {
            return self.recursive_result(level, &frame.arguments);
        }
        frame.root = outer.root;
        frame.depth = outer.depth + 1;
        let depends_on_record = outer.scope != frame.scope;
        match self.plan.recursions.get(&frame.root) {
            Some(Recursion::Unroll) if frame.depth <= FORCED_DEPTH => self.body(frame),
            Some(_) => Err(Stop::GiveUp),
            None if depends_on_record || frame.depth > UNROLLED_DEPTH => {
                Err(self.replan(frame.root, Recursion::Loop(Vec::new())))
            }
            None => self.body(frame),
        }
    }

    fn same_function_among_callers(&mut self, frame: &Frame) -> Option<&Frame> {
        let mut callers =
            std::iter::successors(frame.caller, |caller| self.frames[caller.0].caller).enumerate();
        let found = callers.find(|&(distance, caller)| {
            self.plan.visits += usize::from(distance % 16 == 15);
            self.frames[caller.0].definition == frame.definition
        });
        found.map(|(_, caller)| &self.frames[caller.0])
    }

    pub(super) fn body(&mut self, frame: Frame) -> Unfolded {
        let body = self.program.definition(frame.definition).body;
        self.frames.push(frame);
        self.expr(body, Some(FrameId(self.frames.len() - 1)))
    }

    pub(super) fn replan(&mut self, site: ExprId, recursion: Recursion) -> Stop {
        self.plan.recursions.insert(site, recursion);
        Stop::Retry
    }
}
