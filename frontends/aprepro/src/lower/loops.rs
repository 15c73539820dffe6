//! Lowers a whole loop, with its text, branches and inner loops, to one function.
//!
//! An item that could change a variable's type, or that adds code, is left to the general path
//! through [`Call::Interpret`]. If the guards no longer hold after it, the function returns where
//! it is, and the run goes on from there.

use exprc_ir::{Block, Limit, Limits, Op, Program, Span, Type, Value, Variable};

use super::{Call, Lowered, Lowering, Operand, Purpose, Site};
use crate::report::Stop;
use crate::symbols::Symbols;
use crate::syntax::{Action, Count, Header, Item, Test};
use crate::value::Kind;

/// Beyond these sizes a loop's iterations are walked, and its inner loops lowered on their own.
const MAX_LOOPS_DEEP: usize = 16;
const MAX_INSTRUCTIONS: usize = 100_000;

/// The loop that starts at `items[start]`, as a function from the iterations that remain.
///
/// It starts an iteration. Its results are the item to go on at, and then the iterations that
/// remain in each loop that is open there, from the outermost.
pub(crate) fn hot_loop(items: &[Item], start: usize, symbols: &Symbols) -> Option<Lowered> {
    let Action::Loop(header) = &items[start].action else { return None };
    let mut body = LoopLowering::new(Lowering::new(symbols, &[Type::I64]), false);
    if body.inner.state(header.index).kind != Kind::Number {
        return None;
    }
    let iterations = body.inner.b.param(0);
    body.begin_loop(header, iterations)?;
    let mut at = start + 1;
    while !body.open.is_empty() {
        at = body.item(items, at).filter(|_| body.inner.b.size() < MAX_INSTRUCTIONS)?;
    }
    Some(body.finish("loop", at))
}

/// A whole deck as one function, to be shown.
pub(crate) fn listing(items: &[Item], symbols: &Symbols, limits: &Limits) -> Result<Program, Stop> {
    let mut body = LoopLowering::new(Lowering::new(symbols, &[]), true);
    let mut at = 0;
    while let Some(item) = items.get(at) {
        let problem = item.expression.problem.as_ref().map(|problem| &*problem.message);
        let fail = |why| item.at.fatal(problem.unwrap_or(why));
        at = (body.item(items, at).filter(|_| problem.is_none()))
            .ok_or_else(|| fail("this directive cannot be lowered without running the deck"))?;
        (limits.check(Limit::Nesting, body.open.len() as u64))
            .map_err(|exceeded| item.at.exceeded(exceeded))?;
    }
    match body.open.is_empty() {
        true => Ok(body.finish("deck", at).program),
        false => Err(Stop::unplaced("a `loop`, `if` or `switch` is never closed".to_owned())),
    }
}

enum Open<'a> {
    Loop(&'a Header),
    /// An `if`, or a `switch` on `subject`. `is_seeking` holds until a branch has been taken.
    Branches {
        subject: Option<Value>,
        is_seeking: Value,
    },
}

struct LoopLowering<'a> {
    inner: Lowering<'a>,
    /// Whether types may change, as the code will not be run.
    is_listing: bool,
    open: Vec<Open<'a>>,
    whole: Block,
    resume_at: Variable,
    /// The iterations that remain, for each depth of loop.
    counters: Vec<Variable>,
    depth: usize,
}

impl<'a> LoopLowering<'a> {
    fn new(mut inner: Lowering<'a>, is_listing: bool) -> LoopLowering<'a> {
        let zero = inner.b.int(0);
        let resume_at = inner.b.variable(zero);
        let whole = inner.b.begin_block();
        LoopLowering {
            inner,
            is_listing,
            open: Vec::new(),
            whole,
            resume_at,
            counters: Vec::new(),
            depth: 0,
        }
    }

    fn finish(mut self, name: &str, end: usize) -> Lowered {
        let b = &mut self.inner.b;
        let end = b.int(end as i64);
        b.set(self.resume_at, end);
        b.end_block();
        let results = [self.resume_at].into_iter().chain(self.counters);
        let results: Vec<Value> = results.map(|variable| b.get(variable)).collect();
        self.inner.finish(name, &results)
    }

    /// Lowers an item, and gives the next. `None` means that the loop cannot be lowered as it is.
    fn item(&mut self, items: &'a [Item], at: usize) -> Option<usize> {
        let item = &items[at];
        self.inner.site = Site { item: at, node: 0 };
        match &item.action {
            Action::Text(_) => _ = self.inner.call(Call::Text, 0, &[]),
            Action::Print { is_silent, has_extra_brace: false }
                if item.expression.reread.is_none() && self.is_lowerable(item, Purpose::Value) =>
            {
                let value = self.inner.expression(&item.expression, Purpose::Value).ok()?;
                match self.inner.number(value) {
                    Some(_) if *is_silent => {}
                    Some(number) => _ = self.inner.call(Call::Number, 0, &[number]),
                    None => _ = self.inner.call(Call::Pop, u32::from(!is_silent), &[]),
                }
            }
            Action::If(test) => {
                let holds = self.test(item, *test)?;
                let is_seeking = self.inner.b.not(holds);
                self.open.push(Open::Branches { subject: None, is_seeking });
                self.inner.b.begin_if(holds);
            }
            Action::Switch => {
                let is_switch =
                    |open: &Open| matches!(open, Open::Branches { subject: Some(_), .. });
                if self.open.iter().any(is_switch) {
                    return None;
                }
                let subject = Some(self.number(item, Purpose::Number)?);
                let is_seeking = self.inner.b.bool(true);
                let never = self.inner.b.bool(false);
                self.open.push(Open::Branches { subject, is_seeking });
                self.inner.b.begin_if(never);
            }
            Action::ElseIf | Action::Else | Action::EndIf => self.next_branch(item, false)?,
            Action::Case | Action::Default | Action::EndSwitch => self.next_branch(item, true)?,
            Action::Loop(header) => return self.inner_loop(items, at, header),
            Action::EndLoop => self.end_loop()?,
            _ => self.interpret(at),
        }
        Some(at + 1)
    }

    /// Whether the item's expression has the right types, and leaves all types as they are.
    fn is_lowerable(&self, item: &Item, purpose: Purpose) -> bool {
        let mut trial = Lowering::new(self.inner.symbols, &[]);
        let slots = item.expression.nodes.iter().filter_map(|node| node.slot());
        trial.states.extend(slots.filter_map(|slot| Some((slot, *self.inner.states.get(&slot)?))));
        trial.expression(&item.expression, purpose).is_ok()
            && (self.is_listing || !trial.is_unstable)
    }

    fn number(&mut self, item: &Item, purpose: Purpose) -> Option<Value> {
        if !self.is_lowerable(item, purpose) {
            return None;
        }
        match self.inner.expression(&item.expression, purpose) {
            Ok(Operand::Number(number)) => Some(number),
            _ => None,
        }
    }

    fn test(&mut self, item: &Item, test: Test) -> Option<Value> {
        let purpose = if test == Test::True { Purpose::Truth } else { Purpose::QuietTruth };
        let number = self.number(item, purpose)?;
        let holds = self.inner.b.is_nonzero(number);
        Some(if test == Test::NotDefined { self.inner.b.not(holds) } else { holds })
    }

    /// Ends a branch, and starts the one that `item` opens, if any.
    fn next_branch(&mut self, item: &Item, is_switch: bool) -> Option<()> {
        let Open::Branches { subject, is_seeking } = self.open.pop()? else { return None };
        if subject.is_some() != is_switch {
            return None;
        }
        self.inner.b.end_if(&[]);
        let is_taken = match item.action {
            Action::EndIf | Action::EndSwitch => return Some(()),
            Action::Else | Action::Default => is_seeking,
            _ => {
                self.inner.b.begin_if(is_seeking);
                let holds = match subject {
                    Some(subject) => {
                        let value = self.number(item, Purpose::Number)?;
                        self.inner.b.eq(subject, value)
                    }
                    None => self.test(item, Test::True)?,
                };
                self.inner.b.begin_else(&[holds]);
                let never = self.inner.b.bool(false);
                self.inner.b.end_if(&[never])[0]
            }
        };
        let is_seeking = self.inner.b.op(Op::Xor, &[is_seeking, is_taken]);
        self.open.push(Open::Branches { subject, is_seeking });
        self.inner.b.begin_if(is_taken);
        Some(())
    }

    fn inner_loop(&mut self, items: &[Item], at: usize, header: &'a Header) -> Option<usize> {
        if self.is_listing {
            self.inner.retype(header.index, Kind::Number);
        }
        let iterations = match header.count {
            _ if self.inner.state(header.index).kind != Kind::Number => None,
            Count::Fixed(count) => Some(self.inner.b.int(count as i64)),
            Count::Variable(slot) if self.inner.state(slot).kind == Kind::Number => {
                let count = self.inner.load(slot);
                Some(self.inner.b.op(Op::ToInt, &[count]))
            }
            _ => None,
        };
        let Some(iterations) = iterations else {
            self.leave(at);
            let depth = items[at].depth;
            return Some(at + items[at..].iter().position(|item| item.depth < depth)? + 1);
        };
        let zero = self.inner.b.int(0);
        let start = self.inner.b.float(header.start);
        let runs = self.inner.b.ilt(zero, iterations);
        self.inner.b.begin_if(runs);
        self.inner.store(header.index, start);
        self.inner.b.end_if(&[]);
        self.begin_loop(header, iterations).map(|()| at + 1)
    }

    fn begin_loop(&mut self, header: &'a Header, iterations: Value) -> Option<()> {
        let b = &mut self.inner.b;
        let zero = b.int(0);
        if self.depth == self.counters.len() {
            self.counters.push(b.variable(zero));
        }
        let counter = self.counters[self.depth];
        b.set(counter, iterations);
        b.begin_loop();
        let remaining = b.get(counter);
        let goes_on = b.ilt(zero, remaining);
        b.loop_while(goes_on, Span::NONE);
        self.open.push(Open::Loop(header));
        self.depth += 1;
        (self.is_listing || self.depth <= MAX_LOOPS_DEEP).then_some(())
    }

    fn end_loop(&mut self) -> Option<()> {
        let Open::Loop(header) = self.open.pop()? else { return None };
        self.depth -= 1;
        let counter = self.counters[self.depth];
        let b = &mut self.inner.b;
        let remaining = b.get(counter);
        let zero = b.int(0);
        let one = b.int(1);
        let remaining = b.isub(remaining, one);
        b.set(counter, remaining);
        let goes_on = b.ilt(zero, remaining);
        let step = b.float(header.step);
        b.begin_if(goes_on);
        let index = self.inner.load(header.index);
        let index = self.inner.b.add(index, step);
        self.inner.store(header.index, index);
        self.inner.b.end_if(&[]);
        self.inner.b.end_loop();
        Some(())
    }

    fn interpret(&mut self, at: usize) {
        let holds = self.inner.call(Call::Interpret, 0, &[]);
        let zero = self.inner.b.float(0.0);
        let is_stale = self.inner.b.eq(holds, zero);
        self.inner.b.begin_if(is_stale);
        self.leave(at + 1);
        self.inner.b.end_if(&[]);
    }

    fn leave(&mut self, resume_at: usize) {
        let resume_at = self.inner.b.int(resume_at as i64);
        self.inner.b.set(self.resume_at, resume_at);
        self.inner.b.leave(self.whole);
    }
}
