//! Branches and loops, and how assignments in them become SSA.
//!
//! The builder keeps a stack of open regions. Each notes the outer variables that it assigns, with
//! the values that they had. Closing an arm rolls those back, and closing the `if` joins the two
//! arms' values into new results. A loop gets a parameter for each variable that it changes.
//!
//! The IR has no jumps, so an early exit is a flag (see `blocks`). After code that may have cleared
//! a flag, the builder opens a *guard*: an `if` on that flag, which stays open to the end of the
//! enclosing region. A loop inside a block also tests the flags before its own header. So
//! `while p { if q { break }; work }` becomes:
//!
//! ```text
//! staying = loop true
//!   more = if staying { p } else { false }
//! while more
//!   still = if q { false } else { staying }
//!   if still { work }                          the guard
//! endloop still
//! ```
//!
//! Each region hands the blocks that it may have left to its parent, which opens the next guard.

use rustc_hash::FxHashMap;

use super::variables::OpenLoop;
use super::{Block, Builder, Variable};
use crate::function::Inst;
use crate::span::Span;
use crate::value::{Type, Value};

#[derive(Debug)]
pub(super) struct Region {
    kind: Kind,
    /// Where the region's current part starts in the body.
    start: usize,
    /// How many values were numbered when that part began.
    numbered: usize,
    /// The assignments to outer variables, each with the value that it replaced.
    pub overwritten: Vec<(Variable, Value)>,
    /// The enclosing blocks that code in this region may leave.
    pub left: Vec<Block>,
}

#[derive(Debug)]
enum Kind {
    /// `guard` marks an `if` that the builder opened itself, to skip code after a `leave`.
    Then {
        condition: Value,
        guard: bool,
    },
    Else {
        condition: Value,
        yields: Vec<Variable>,
        then_values: Vec<(Variable, Value)>,
    },
    /// `guarded` says that an `if` round the header skips it after a `leave`.
    Loop {
        guarded: bool,
    },
}

impl Builder {
    /// Opens the arm that runs if `condition` holds. With a constant condition, only the arm
    /// that runs is kept.
    pub fn begin_if(&mut self, condition: Value) {
        self.open_if(condition, false);
    }

    /// Closes the first arm, which gives `yields`, and opens the second.
    pub fn begin_else(&mut self, yields: &[Value]) {
        let own = self.regions.iter().rposition(|r| !r.is_guard()).expect("an if is open");
        let mut variables = Vec::with_capacity(yields.len());
        for &value in yields {
            let unset = self.constant(self.type_of(value), 0);
            let variable = self.local_at(unset, own);
            self.set(variable, value);
            variables.push(variable);
        }
        self.close_guards(0);
        self.switch_arm(variables);
    }

    /// Closes the `if`, whose second arm gives `yields`, and returns the yields of the arm that
    /// ran. An `if` that yields nothing needs no second arm.
    pub fn end_if(&mut self, yields: &[Value]) -> Vec<Value> {
        let (results, left) = self.close_if(yields);
        self.guard_after(left);
        results
    }

    /// Opens a loop's header, which computes the condition on every iteration.
    ///
    /// Inside a [`Block`], only variables carry values from the header to the body and beyond.
    pub fn begin_loop(&mut self) {
        let guarded = !self.blocks.is_empty();
        self.memory_epoch += 1;
        self.push_region(Kind::Loop { guarded });
        self.function.body.push(Inst::Loop { params: Vec::new(), inits: Vec::new() });
        self.loops.push(OpenLoop::default());
        if guarded {
            let staying = self.staying_in_all_blocks();
            self.begin_if(staying);
        }
    }

    /// Ends the header: the body runs if `condition` holds. Limits that stop the loop point at
    /// `span`.
    pub fn loop_while(&mut self, mut condition: Value, span: Span) {
        assert_eq!(self.type_of(condition), Type::Bool, "a loop's condition");
        let own = self.regions.iter().rposition(|r| matches!(r.kind, Kind::Loop { .. }));
        let own = own.expect("a loop is open");
        if matches!(self.regions[own].kind, Kind::Loop { guarded: true }) {
            let never = self.bool(false);
            self.begin_else(&[condition]);
            let (results, left) = self.close_if(&[never]);
            condition = results[0];
            self.regions[own].left.extend(left);
        }
        assert_eq!(own + 1, self.regions.len(), "a region is open in a loop's header");
        self.function.body.push(Inst::While { condition, span });
        self.regions[own].numbered = self.numbered_order.len();
        self.mark_loop_exit();
    }

    /// Closes the loop's body.
    pub fn end_loop(&mut self) {
        self.close_guards(0);
        let region = self.regions.pop().expect("a loop is open");
        assert!(matches!(region.kind, Kind::Loop { .. }), "an if is open in a loop's body");
        self.forget_since(region.numbered);
        self.memory_epoch += 1;
        let values = self.close_loop_variables();
        self.function.body[region.start] =
            Inst::Loop { params: values.params, inits: values.inits };
        self.function.body.push(Inst::EndLoop { next: values.next });
        self.guard_after(region.left);
    }

    pub(super) fn open_if(&mut self, condition: Value, guard: bool) {
        assert_eq!(self.type_of(condition), Type::Bool, "an if's condition");
        self.push_region(Kind::Then { condition, guard });
        if self.known(condition).is_none() {
            self.function.body.push(Inst::If { condition });
        }
    }

    /// Closes the guards on top of the stack, down to `depth` regions, and returns the blocks
    /// that were left in them.
    pub(super) fn close_guards(&mut self, depth: usize) -> Vec<Block> {
        let mut left = Vec::new();
        while self.regions.len() > depth && self.regions.last().is_some_and(Region::is_guard) {
            self.switch_arm(Vec::new());
            left = self.merge_arms();
            if let Some(outer) = self.regions.last_mut() {
                outer.left.extend(&left);
            }
        }
        left
    }

    fn push_region(&mut self, kind: Kind) {
        let start = self.size();
        let numbered = self.numbered_order.len();
        self.regions.push(Region {
            kind,
            start,
            numbered,
            overwritten: Vec::new(),
            left: Vec::new(),
        });
    }

    fn close_if(&mut self, yields: &[Value]) -> (Vec<Value>, Vec<Block>) {
        let own = self.regions.iter().rposition(|r| !r.is_guard()).expect("an if is open");
        if matches!(self.regions[own].kind, Kind::Then { .. }) {
            self.begin_else(&[]);
        }
        let Kind::Else { yields: variables, .. } = &self.regions[own].kind else {
            panic!("a loop is open in an if");
        };
        let variables = variables.clone();
        assert_eq!(variables.len(), yields.len(), "both arms yield as many values");
        for (&variable, &value) in variables.iter().zip(yields) {
            self.set(variable, value);
        }
        self.close_guards(0);
        let left = self.merge_arms();
        (variables.into_iter().map(|variable| self.get(variable)).collect(), left)
    }

    fn switch_arm(&mut self, yields: Vec<Variable>) {
        let region = self.regions.pop().expect("an if is open");
        let Kind::Then { condition, .. } = region.kind else { panic!("no first arm is open") };
        let then_values = self.end_arm(&region, self.known(condition) == Some(false));
        self.push_region(Kind::Else { condition, yields, then_values });
        self.regions.last_mut().expect("just pushed").left = region.left;
        if self.known(condition).is_none() {
            self.function.body.push(Inst::Else { yields: Vec::new() });
        }
    }

    /// Takes an arm's values out of sight, and gives what it assigned.
    fn end_arm(&mut self, region: &Region, never_runs: bool) -> Vec<(Variable, Value)> {
        self.forget_since(region.numbered);
        if never_runs {
            self.function.body.truncate(region.start);
        }
        self.roll_back(&region.overwritten)
    }

    /// Closes the second arm, gives each assigned variable its merged value, and returns the
    /// blocks that either arm may leave.
    fn merge_arms(&mut self) -> Vec<Block> {
        let mut region = self.regions.pop().expect("an if is open");
        let Kind::Else { condition, then_values, .. } = &mut region.kind else {
            panic!("no second arm is open");
        };
        let known = self.known(*condition);
        let then_values = std::mem::take(then_values);
        let else_values = self.end_arm(&region, known == Some(true));
        match known {
            Some(true) => then_values.into_iter().for_each(|(name, value)| self.set(name, value)),
            Some(false) => else_values.into_iter().for_each(|(name, value)| self.set(name, value)),
            None => self.join(region.start, &then_values, &else_values),
        }
        region.left.sort_unstable();
        region.left.dedup();
        region.left
    }

    fn join(&mut self, else_at: usize, first: &[(Variable, Value)], second: &[(Variable, Value)]) {
        let mut unmatched: FxHashMap<Variable, Value> = second.iter().copied().collect();
        let mut choices = Vec::with_capacity(first.len());
        for &(variable, value) in first {
            let other = unmatched.remove(&variable).unwrap_or_else(|| self.get(variable));
            choices.push((variable, value, other));
        }
        for &(variable, value) in second.iter().filter(|(v, _)| unmatched.contains_key(v)) {
            choices.push((variable, self.get(variable), value));
        }
        self.merges += choices.len();
        let mut results = Vec::new();
        let mut then_yields = Vec::new();
        let mut else_yields = Vec::new();
        for (variable, if_true, if_false) in choices {
            let mut merged = if_true;
            if if_true != if_false {
                merged = self.new_value(self.type_of(if_true), None);
                results.push(merged);
                then_yields.push(if_true);
                else_yields.push(if_false);
            }
            self.set(variable, merged);
        }
        self.function.body[else_at] = Inst::Else { yields: then_yields };
        self.function.body.push(Inst::EndIf { results, yields: else_yields });
    }
}

impl Region {
    fn is_guard(&self) -> bool {
        matches!(self.kind, Kind::Then { guard: true, .. })
    }
}
