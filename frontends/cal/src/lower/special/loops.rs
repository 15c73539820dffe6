//! Lowers a function that calls itself at most once to loops, which vectors can run.
//!
//! One loop follows the calls down. If the recursive result is only passed on, that is all.
//! Otherwise a second loop comes back up and combines the results in their proper order, so no bit
//! changes. It has no stack: it finds each iteration's arguments by undoing the constant steps
//! that the first loop took, which checks on its way that they can be undone.

use exprc_ir::{Op, Span, Value, Variable};

use super::calls::{Frame, ThunkId};
use super::outcome::Outcome;
use super::{Recursion, Scope, Stop, Unfolded, Unfolder};

/// A row that needs more iterations is deferred. General code knows the call depth limit.
const MAX_ITERATIONS: u64 = 20_000;

pub struct OpenLoop {
    /// This iteration's frame, and which of its parameters change.
    frame: Frame,
    changing: Vec<usize>,
    /// What a recursive call gives.
    result: Value,
    calls: Vec<Call>,
}

/// A recursive call.
struct Call {
    is_reached: Value,
    /// The depth and serial of its scope.
    scope: (usize, usize),
    arguments: Vec<Value>,
    needs_general: Value,
    varies: bool,
}

/// One iteration of a loop, with its recursive calls merged into one.
struct Iteration {
    body: Outcome,
    parameters: Vec<Value>,
    recurses: Value,
    next: Vec<Value>,
    /// Whether the next iteration cannot be taken here.
    needs_general: Value,
}

/// Where the way down ended.
struct Bottom {
    outcome: Outcome,
    parameters: Vec<Value>,
    iterations: Value,
    /// What each iteration added to each parameter, if there is a way back up.
    steps: Option<Vec<Value>>,
}

impl Unfolder<'_> {
    pub(super) fn as_loop(&mut self, frame: &Frame, changing: &[usize]) -> Unfolded {
        if self.loops.len() >= u8::BITS as usize {
            return Err(Stop::GiveUp);
        }
        let starts = self.force_eagerly(frame, &frame.arguments, changing)?;
        let values: Vec<Value> = starts.iter().map(|start| start.value).collect();
        let zero = self.b.float(0.0);
        let start = self.combine(zero, &starts);
        let bottom = self.descend(frame, changing, &values, start.needs_general)?;
        let outcome = match &bottom.steps {
            Some(steps) => self.ascend(frame, changing, &bottom, steps)?,
            None => bottom.outcome,
        };
        let uses = (start.uses | outcome.uses) & !self.own_bit();
        Ok(Outcome {
            varies: start.varies || outcome.varies,
            is_guarded: true,
            uses,
            alters: uses,
            ..outcome
        })
    }

    fn descend(
        &mut self,
        frame: &Frame,
        changing: &[usize],
        starts: &[Value],
        needs_general: Value,
    ) -> Unfolded<Bottom> {
        let zero = self.b.float(0.0);
        let one = self.b.float(1.0);
        let limit = MAX_ITERATIONS.min(self.program.limits.get(exprc_ir::Limit::CallDepth));
        let variables: Vec<Variable> = starts.iter().map(|&start| self.b.local(start)).collect();
        let count = self.b.local(zero);
        self.b.begin_loop();
        let iteration = self.iteration(frame, changing, &variables, zero)?;
        let passes_on = iteration.body.alters & self.own_bit() == 0;
        let (steps, iteration_needs_general) = match passes_on {
            true => (None, iteration.body.needs_general),
            false => self
                .steps(&iteration)
                .map(|(steps, lossy)| (Some(steps), lossy))
                .ok_or_else(|| self.no_loop_fits(frame))?,
        };
        let needs_general = [iteration.needs_general, iteration_needs_general]
            .into_iter()
            .fold(needs_general, |all, one| self.b.or(all, one));
        let iterations = self.b.get(count);
        let limit = self.b.float(limit as f64);
        let is_clean = self.b.not(needs_general);
        let has_room = self.b.lt(iterations, limit);
        let goes_on = [is_clean, has_room]
            .into_iter()
            .fold(iteration.recurses, |all, one| self.b.and(all, one));
        self.b.loop_while(goes_on, self.span_of(frame));
        for (&variable, &next) in variables.iter().zip(&iteration.next) {
            self.b.set(variable, next);
        }
        let more = self.b.add(iterations, one);
        self.b.set(count, more);
        self.b.end_loop();
        // Needing general code ends the loop at once, so only the last iteration can.
        let outcome = Outcome {
            needs_general: self.b.or(needs_general, iteration.recurses),
            ..iteration.body
        };
        Ok(Bottom { outcome, parameters: iteration.parameters, iterations, steps })
    }

    fn ascend(
        &mut self,
        frame: &Frame,
        changing: &[usize],
        bottom: &Bottom,
        steps: &[Value],
    ) -> Unfolded {
        let zero = self.b.float(0.0);
        let one = self.b.float(1.0);
        let variables: Vec<Variable> =
            bottom.parameters.iter().map(|&start| self.b.local(start)).collect();
        let count = self.b.local(bottom.iterations);
        let result = self.b.local(zero);
        self.b.begin_loop();
        let below = self.b.get(result);
        let iteration = self.iteration(frame, changing, &variables, below)?;
        let outcome = self.defer_if(iteration.body, bottom.outcome.needs_general);
        let iterations = self.b.get(count);
        let is_clean = self.b.not(outcome.needs_general);
        let is_below_top = self.b.lt(zero, iterations);
        let goes_on = self.b.and(is_clean, is_below_top);
        self.b.loop_while(goes_on, self.span_of(frame));
        for ((&variable, &parameter), &step) in
            variables.iter().zip(&iteration.parameters).zip(steps)
        {
            let above = self.b.sub(parameter, step);
            self.b.set(variable, above);
        }
        let fewer = self.b.sub(iterations, one);
        self.b.set(count, fewer);
        self.b.set(result, outcome.value);
        self.b.end_loop();
        Ok(outcome)
    }

    /// Lowers the function's body on the loop's `variables`, with `result` for its recursive calls.
    fn iteration(
        &mut self,
        frame: &Frame,
        changing: &[usize],
        variables: &[Variable],
        result: Value,
    ) -> Unfolded<Iteration> {
        let parameters: Vec<Value> =
            variables.iter().map(|&variable| self.b.get(variable)).collect();
        let scope = Scope { loop_depth: self.scopes.len(), ..self.scope() };
        let (mut body, calls) = self.within(scope, |this| {
            let mut frame = frame.clone();
            frame.in_loop = Some(this.loops.len());
            for (&index, &parameter) in changing.iter().zip(&parameters) {
                let outcome = this.plain(parameter);
                frame.arguments[index] = this.evaluated(outcome);
            }
            this.loops.push(OpenLoop {
                frame: frame.clone(),
                changing: changing.to_vec(),
                result,
                calls: Vec::new(),
            });
            let body = this.body(frame)?;
            Ok((body, this.loops.pop().map_or_else(Vec::new, |open| open.calls)))
        })?;
        body.varies |= calls.iter().any(|call| call.varies);
        let never = self.b.bool(false);
        let next = calls.first().map_or(&parameters, |call| &call.arguments).clone();
        let mut iteration =
            Iteration { body, parameters, recurses: never, next, needs_general: never };
        for call in calls.iter() {
            self.merge(call, &mut iteration);
        }
        Ok(iteration)
    }

    fn merge(&mut self, call: &Call, iteration: &mut Iteration) {
        let is_second =
            if call.arguments == iteration.next { self.b.bool(false) } else { iteration.recurses };
        let needs_general = self.b.or(call.needs_general, is_second);
        let needs_general = self.b.and(call.is_reached, needs_general);
        iteration.needs_general = self.b.or(iteration.needs_general, needs_general);
        iteration.recurses = self.b.or(iteration.recurses, call.is_reached);
        for (next, &argument) in iteration.next.iter_mut().zip(&call.arguments) {
            *next = self.b.select(call.is_reached, argument, *next);
        }
    }

    /// The constant that an iteration adds to each parameter, and whether taking it off again fails.
    fn steps(&mut self, iteration: &Iteration) -> Option<(Vec<Value>, Value)> {
        let mut steps = Vec::new();
        let mut is_lossy = self.b.bool(false);
        for (&parameter, &next) in iteration.parameters.iter().zip(&iteration.next) {
            let made = self.b.definition(next)?;
            let step = match (made.op, made.operands()) {
                (Op::Add, &[from, step]) if from == parameter => self.b.as_constant::<f64>(step)?,
                (Op::Sub, &[from, step]) if from == parameter => {
                    -self.b.as_constant::<f64>(step)?
                }
                _ => return None,
            };
            let step = self.b.float(step);
            let undone = self.b.sub(next, step);
            let [undone, parameter] =
                [undone, parameter].map(|value| self.b.op(Op::Bits, &[value]));
            let is_exact = self.b.ieq(undone, parameter);
            let is_inexact = self.b.not(is_exact);
            is_lossy = self.b.or(is_lossy, is_inexact);
            steps.push(step);
        }
        Some((steps, self.b.and(iteration.recurses, is_lossy)))
    }

    /// Notes a call of the function that the open loop at `level` stands for.
    pub(super) fn recursive_result(&mut self, level: usize, arguments: &[ThunkId]) -> Unfolded {
        let frame = self.loops[level].frame.clone();
        let changing = self.loops[level].changing.clone();
        let changes = |index: &usize| {
            changing.binary_search(index).is_ok() || arguments[*index] != frame.arguments[*index]
        };
        let found: Vec<usize> = (0..arguments.len()).filter(changes).collect();
        if found != changing {
            return Err(self.replan(frame.site, Recursion::Loop(found)));
        }
        let next = self.force_eagerly(&frame, arguments, &changing)?;
        let values: Vec<Value> = next.iter().map(|argument| argument.value).collect();
        let result = self.combine(self.loops[level].result, &next);
        let scope = self.scope();
        let bit = 1 << level;
        self.plan.visits += self.loops[level].calls.len() / 16;
        let is_open = |(depth, serial): (usize, usize)| {
            self.scopes.get(depth).is_some_and(|open| open.serial == serial)
        };
        let branches = self.loops[level]
            .calls
            .iter()
            .any(|call| is_open(call.scope) && call.arguments != values);
        if branches || level + 1 != self.loops.len() || (scope.uses | result.uses) & bit != 0 {
            return Err(self.no_loop_fits(&frame));
        }
        self.loops[level].calls.push(Call {
            is_reached: scope.is_reached,
            scope: (self.scopes.len() - 1, scope.serial),
            arguments: values,
            needs_general: result.needs_general,
            varies: result.varies,
        });
        Ok(Outcome { is_guarded: true, uses: result.uses | bit, ..result })
    }

    /// The `changing` ones of `arguments`, which a loop needs as values.
    fn force_eagerly(
        &mut self,
        frame: &Frame,
        arguments: &[ThunkId],
        changing: &[usize],
    ) -> Unfolded<Vec<Outcome>> {
        if changing.iter().any(|&index| self.callee(arguments[index]).is_some()) {
            return Err(self.no_loop_fits(frame));
        }
        self.eager += 1;
        let outcomes = changing.iter().map(|&index| self.force(arguments[index])).collect();
        self.eager -= 1;
        outcomes
    }

    fn no_loop_fits(&mut self, frame: &Frame) -> Stop {
        self.replan(frame.site, Recursion::Unroll)
    }

    /// The bit of [`Outcome::uses`] for a loop that is opened now.
    fn own_bit(&self) -> u8 {
        1 << self.loops.len()
    }

    fn span_of(&self, frame: &Frame) -> Span {
        self.program.tree.span(frame.site)
    }
}
