//! Unfolds a program into one function of a record, with no calls and no branches.
//!
//! Each call is replaced by its callee's body and each argument by its value, so laziness and passed
//! functions leave no trace. Both arms of an `if` are computed, which is harmless: whatever would be a
//! fault or an error only marks its [`Outcome`] as one that needs general code, and the mark counts
//! only where the value does. A needless mark costs time, but never changes a result.
//!
//! What cannot be known in advance, such as which recursion needs a loop, is found out on the way,
//! written into the [`Plan`], and the lowering starts again.

mod builtins;
mod calls;
mod loops;
mod once;
mod outcome;
mod variables;

use exprc_ir::{Builder, Function, Limit, Memory, Op, Type, Value};
use exprc_support::with_stack;
use rustc_hash::{FxHashMap, FxHashSet};

use super::layout::Status;
use super::{Channels, Job};
use crate::lower::library::{is_zero, power, rejects, small_exponent, sum_from_zero};
use crate::syntax::program::{DefinitionId, Input, Program};
use crate::syntax::{Expr, ExprId, Operator};
use calls::{Frame, FrameId, Thunk};
pub use once::fold;
use outcome::{Cached, Outcome};

/// What unfolding may add to a program: the expressions visited in all tries, and the instructions.
const VISITS: usize = 1_000_000;
const INSTRUCTIONS: usize = 30_000;

pub struct Special {
    /// From a row's inputs to its results and its status.
    pub function: Function,
    /// Whether rows are independent of each other.
    pub is_pure: bool,
    pub tables: Vec<f64>,
}

/// `None` if the program cannot be unfolded within the budget.
pub fn lower(
    program: &Program,
    job: Job,
    inputs: &[Input],
    state: &Memory,
    has_tables: bool,
) -> Option<Special> {
    let mut plan = Plan { has_tables, ..Plan::default() };
    loop {
        match Unfolder::new(program, job, inputs, state, &mut plan).record() {
            Ok(special) => return Some(special),
            Err(Stop::Retry) => {}
            Err(Stop::GiveUp) => return None,
        }
    }
}

/// What earlier tries have learnt.
#[derive(Default)]
struct Plan {
    /// Whether the code will have a buffer to read tables from.
    has_tables: bool,
    visits: usize,
    /// The most visits, if the job is done once and all of it must fold.
    folding_budget: Option<usize>,
    /// How to treat the recursion that starts at a call.
    recursions: FxHashMap<ExprId, Recursion>,
    /// The variables whose values pass from one record to the next.
    remembered: FxHashSet<DefinitionId>,
}

enum Recursion {
    /// As a loop, in which these parameters change.
    Loop(Vec<usize>),
    /// No loop fits; constants may still end it.
    Unroll,
}

enum Stop {
    Retry,
    GiveUp,
}

type Unfolded<T = Outcome> = Result<T, Stop>;

/// A branch's arm or a loop's body that is being lowered.
#[derive(Clone, Copy)]
struct Scope {
    serial: usize,
    /// Whether the program really gets here.
    is_reached: Value,
    /// The loops whose recursive results decide that, as in [`Outcome::uses`].
    uses: u8,
    /// The depth of the innermost loop's scope, or 0.
    loop_depth: usize,
}

struct Unfolder<'a> {
    program: &'a Program,
    job: Job<'a>,
    /// The parameter that holds each input.
    inputs: FxHashMap<Input, usize>,
    state: &'a Memory,
    plan: &'a mut Plan,
    b: Builder,
    scopes: Vec<Scope>,
    scopes_opened: usize,
    frames: Vec<Frame>,
    thunks: Vec<Thunk>,
    loops: Vec<loops::OpenLoop>,
    /// How many arguments are being evaluated before they are known to be needed.
    eager: usize,
    variables: FxHashMap<DefinitionId, Cached>,
    /// The variables being computed, each with how many others were when it began.
    in_progress: FxHashMap<DefinitionId, usize>,
    updates: Vec<variables::Update>,
    tables: Vec<f64>,
}

impl<'a> Unfolder<'a> {
    fn new(
        program: &'a Program,
        job: Job<'a>,
        inputs: &'a [Input],
        state: &'a Memory,
        plan: &'a mut Plan,
    ) -> Self {
        let mut b = Builder::new(&vec![Type::F64; inputs.len()]);
        let whole = Scope { serial: 0, is_reached: b.bool(true), uses: 0, loop_depth: 0 };
        Self {
            program,
            job,
            inputs: inputs.iter().copied().zip(0..).collect(),
            state,
            plan,
            b,
            scopes: vec![whole],
            scopes_opened: 1,
            frames: Vec::new(),
            thunks: Vec::new(),
            loops: Vec::new(),
            eager: 0,
            variables: FxHashMap::default(),
            in_progress: FxHashMap::default(),
            updates: Vec::new(),
            tables: Vec::new(),
        }
    }

    fn record(mut self) -> Unfolded<Special> {
        let condition = match self.job.condition {
            Some(condition) => self.expr(condition, None)?,
            None => self.number(1.0),
        };
        let zero = self.b.float(0.0);
        let is_rejected = rejects(&mut self.b, condition.value);
        let is_kept = self.b.not(is_rejected);
        let results: Vec<Outcome> = self.under(is_kept, 0, |this| {
            this.job.results.iter().map(|&result| this.expr(result, None)).collect()
        })?;
        let results_need_general = self.combine(zero, &results).needs_general;
        let results_need_general = self.b.and(is_kept, results_need_general);
        let needs_general = self.b.or(condition.needs_general, results_need_general);
        self.commit_updates(needs_general);

        let [kept, rejected, deferred] = [Status::Kept, Status::Rejected, Status::Deferred]
            .map(|status| self.b.float(status.code()));
        let status = self.b.select(is_rejected, rejected, kept);
        let status = self.b.select(needs_general, deferred, status);
        let values: Vec<Value> =
            results.iter().map(|result| result.value).chain([status]).collect();
        let counts_kept =
            self.job.condition.is_some() && self.inputs.contains_key(&Input::OutputNumber);
        let is_pure = self.updates.is_empty() && !counts_kept;
        Ok(Special { function: self.b.finish(&values), is_pure, tables: self.tables })
    }

    fn expr(&mut self, id: ExprId, frame: Option<FrameId>) -> Unfolded {
        self.spend()?;
        let tree = &self.program.tree;
        with_stack(|| match tree[id] {
            Expr::Number(value) => Ok(self.number(value)),
            Expr::Name(symbol) => self.name(symbol),
            Expr::Parameter(_) => {
                let thunk = self.thunk(id, frame);
                self.force(thunk)
            }
            Expr::Channel(number) => Ok(match self.job.channels {
                Channels::Columns => self.input(Input::Column(number)),
                Channels::Results(results) if let Some(result) = results.get(number) => {
                    self.number(result)
                }
                _ => self.deferred(),
            }),
            Expr::Negate(operand) => {
                let operand = self.expr(operand, frame)?;
                let value = self.b.neg(operand.value);
                Ok(Outcome { is_finite: operand.is_finite, ..self.combine(value, &[operand]) })
            }
            Expr::Binary(Operator::Divide, left, right) => {
                let divisor = self.expr(right, frame)?;
                let dividend = self.expr(left, frame)?;
                let value = self.b.div(dividend.value, divisor.value);
                let is_fault = is_zero(&mut self.b, divisor.value);
                let quotient = self.combine(value, &[dividend, divisor]);
                Ok(self.defer_if(quotient, is_fault))
            }
            Expr::Binary(Operator::Power, left, right) => {
                let base = self.expr(left, frame)?;
                let exponent = self.expr(right, frame)?;
                let small = small_exponent(tree.number(right));
                let value = power(&mut self.b, base.value, exponent.value, small);
                let result = self.combine(value, &[base, exponent]);
                Ok(self.finite(result))
            }
            Expr::Binary(..) => {
                let (first, steps) = tree.chain(id);
                steps.into_iter().try_fold(self.expr(first, frame)?, |left, (op, right)| {
                    let right = self.expr(right, frame)?;
                    let value = match op {
                        Op::Add if self.program.sums_from_zero => {
                            sum_from_zero(&mut self.b, left.value, right.value)
                        }
                        _ => self.b.op(op, &[left.value, right.value]),
                    };
                    Ok(self.combine(value, &[left, right]))
                })
            }
            Expr::Call(callee, ref arguments) => self.call(id, callee, arguments, frame),
        })
    }

    fn spend(&mut self) -> Unfolded<()> {
        self.plan.visits += 1;
        let growth = usize::try_from(self.program.limits.get(Limit::Growth)).unwrap_or(usize::MAX);
        let own = 4 * self.program.tree.size();
        let is_within = self.plan.visits
            <= self.plan.folding_budget.unwrap_or(own + VISITS.min(growth))
            && self.b.size() <= own + INSTRUCTIONS.min(growth);
        if is_within { Ok(()) } else { Err(Stop::GiveUp) }
    }

    fn input(&mut self, input: Input) -> Outcome {
        match self.inputs.get(&input).copied() {
            Some(slot) => Outcome { varies: true, ..self.plain(self.b.param(slot)) },
            None => self.deferred(),
        }
    }

    fn scope(&self) -> Scope {
        self.scopes[self.scopes.len() - 1]
    }

    /// Lowers code that is reached only if `condition`, which `uses` some recursive results, holds.
    fn under<T>(
        &mut self,
        condition: Value,
        uses: u8,
        lower: impl FnOnce(&mut Self) -> Unfolded<T>,
    ) -> Unfolded<T> {
        let outer = self.scope();
        let is_reached = self.b.and(outer.is_reached, condition);
        self.within(Scope { is_reached, uses: outer.uses | uses, ..outer }, lower)
    }

    fn within<T>(
        &mut self,
        scope: Scope,
        lower: impl FnOnce(&mut Self) -> Unfolded<T>,
    ) -> Unfolded<T> {
        self.scopes.push(Scope { serial: self.scopes_opened, ..scope });
        self.scopes_opened += 1;
        let result = lower(self);
        self.scopes.pop();
        result
    }
}
