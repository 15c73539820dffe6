//! Lowers a whole loop, with its text, branches and inner loops, to one function.
//!
//! An item that could change a variable's type, or that adds code, is left to the general path
//! through [`Call::Interpret`]. If the guards no longer hold after it, the function returns where it
//! is, and the run goes on from there.

use exprc_ir::{Block, Limit, Limits, Op, Program, Span, Type, Value, Variable};

use super::{Call, Lowered, Lowering, Operand, Purpose, Site};
use crate::report::Stop;
use crate::symbols::Symbols;
use crate::syntax::{Action, Count, Header, Item, Test};
use crate::value::Kind;

/// Beyond these sizes a loop's passes are walked, and its inner loops lowered on their own.
const MOST_LOOPS_DEEP: usize = 16;
const MOST_INSTRUCTIONS: usize = 100_000;

/// The loop that starts at `items[start]`, as a function from the passes that remain.
///
/// It starts a pass. Its results are the item to go on at, and then the passes that remain in each
/// loop that is open there, from the outermost.
pub(crate) fn hot_loop(items: &[Item], start: usize, symbols: &Symbols) -> Option<Lowered> {
    let Action::Loop(header) = &items[start].action else { return None };
    let mut body = Body::new(Lowering::new(symbols, &[Type::I64]), false);
    if body.code.state(header.index).kind != Kind::Number {
        return None;
    }
    let passes = body.code.b.param(0);
    body.begin_loop(header, passes)?;
    let mut at = start + 1;
    while !body.open.is_empty() {
        at = body.item(items, at).filter(|_| body.code.b.size() < MOST_INSTRUCTIONS)?;
    }
    Some(body.finish("loop", at))
}

/// A whole deck as one function, to be shown.
pub(crate) fn listing(items: &[Item], symbols: &Symbols, limits: &Limits) -> Result<Program, Stop> {
    let mut body = Body::new(Lowering::new(symbols, &[]), true);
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

struct Body<'a> {
    code: Lowering<'a>,
    /// Whether types may change, as the code will not be run.
    is_listing: bool,
    open: Vec<Open<'a>>,
    whole: Block,
    resume_at: Variable,
    /// The passes that remain, for each depth of loop.
    counters: Vec<Variable>,
    depth: usize,
}

impl<'a> Body<'a> {
    fn new(mut code: Lowering<'a>, is_listing: bool) -> Body<'a> {
        let zero = code.b.int(0);
        let (resume_at, whole) = (code.b.variable(zero), code.b.begin_block());
        Body {
            code,
            is_listing,
            open: Vec::new(),
            whole,
            resume_at,
            counters: Vec::new(),
            depth: 0,
        }
    }

    fn finish(mut self, name: &str, end: usize) -> Lowered {
        let b = &mut self.code.b;
        let end = b.int(end as i64);
        b.set(self.resume_at, end);
        b.end_block();
        let results = [self.resume_at].into_iter().chain(self.counters);
        let results: Vec<Value> = results.map(|variable| b.get(variable)).collect();
        self.code.finish(name, &results)
    }

    /// Lowers an item, and gives the next. `None` means that the loop cannot be lowered as it is.
    fn item(&mut self, items: &'a [Item], at: usize) -> Option<usize> {
        let item = &items[at];
        self.code.site = Site { item: at, node: 0 };
        match &item.action {
            Action::Text(_) => _ = self.code.call(Call::Text, 0, &[]),
            Action::Print { is_silent, has_extra_brace: false }
                if item.expression.reread.is_none() && self.is_lowerable(item, Purpose::Value) =>
            {
                let value = self.code.expression(&item.expression, Purpose::Value).ok()?;
                match self.code.number(value) {
                    Some(_) if *is_silent => {}
                    Some(number) => _ = self.code.call(Call::Number, 0, &[number]),
                    None => _ = self.code.call(Call::Pop, u32::from(!is_silent), &[]),
                }
            }
            Action::If(test) => {
                let holds = self.test(item, *test)?;
                let is_seeking = self.code.b.not(holds);
                self.open.push(Open::Branches { subject: None, is_seeking });
                self.code.b.begin_if(holds);
            }
            Action::Switch => {
                let is_switch =
                    |open: &Open| matches!(open, Open::Branches { subject: Some(_), .. });
                if self.open.iter().any(is_switch) {
                    return None;
                }
                let subject = Some(self.number(item, Purpose::Number)?);
                let (is_seeking, never) = (self.code.b.bool(true), self.code.b.bool(false));
                self.open.push(Open::Branches { subject, is_seeking });
                self.code.b.begin_if(never);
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
        let mut trial = Lowering::new(self.code.symbols, &[]);
        let slots = item.expression.nodes.iter().filter_map(|node| node.slot());
        trial.states.extend(slots.filter_map(|slot| Some((slot, *self.code.states.get(&slot)?))));
        trial.expression(&item.expression, purpose).is_ok()
            && (self.is_listing || !trial.is_unstable)
    }

    fn number(&mut self, item: &Item, purpose: Purpose) -> Option<Value> {
        if !self.is_lowerable(item, purpose) {
            return None;
        }
        match self.code.expression(&item.expression, purpose) {
            Ok(Operand::Number(number)) => Some(number),
            _ => None,
        }
    }

    fn test(&mut self, item: &Item, test: Test) -> Option<Value> {
        let purpose = if test == Test::True { Purpose::Truth } else { Purpose::QuietTruth };
        let number = self.number(item, purpose)?;
        let holds = self.code.b.is_nonzero(number);
        Some(if test == Test::NotDefined { self.code.b.not(holds) } else { holds })
    }

    /// Ends a branch, and starts the one that `item` opens, if any.
    fn next_branch(&mut self, item: &Item, is_switch: bool) -> Option<()> {
        let Open::Branches { subject, is_seeking } = self.open.pop()? else { return None };
        if subject.is_some() != is_switch {
            return None;
        }
        self.code.b.end_if(&[]);
        let is_taken = match item.action {
            Action::EndIf | Action::EndSwitch => return Some(()),
            Action::Else | Action::Default => is_seeking,
            _ => {
                self.code.b.begin_if(is_seeking);
                let holds = match subject {
                    Some(subject) => {
                        let value = self.number(item, Purpose::Number)?;
                        self.code.b.eq(subject, value)
                    }
                    None => self.test(item, Test::True)?,
                };
                self.code.b.begin_else(&[holds]);
                let never = self.code.b.bool(false);
                self.code.b.end_if(&[never])[0]
            }
        };
        let is_seeking = self.code.b.op(Op::Xor, &[is_seeking, is_taken]);
        self.open.push(Open::Branches { subject, is_seeking });
        self.code.b.begin_if(is_taken);
        Some(())
    }

    fn inner_loop(&mut self, items: &[Item], at: usize, header: &'a Header) -> Option<usize> {
        if self.is_listing {
            self.code.retype(header.index, Kind::Number);
        }
        let passes = match header.count {
            _ if self.code.state(header.index).kind != Kind::Number => None,
            Count::Fixed(count) => Some(self.code.b.int(count as i64)),
            Count::Variable(slot) if self.code.state(slot).kind == Kind::Number => {
                let count = self.code.load(slot);
                Some(self.code.b.op(Op::ToInt, &[count]))
            }
            _ => None,
        };
        let Some(passes) = passes else {
            self.leave(at);
            let depth = items[at].depth;
            return Some(at + items[at..].iter().position(|item| item.depth < depth)? + 1);
        };
        let (zero, start) = (self.code.b.int(0), self.code.b.float(header.start));
        let runs = self.code.b.ilt(zero, passes);
        self.code.b.begin_if(runs);
        self.code.store(header.index, start);
        self.code.b.end_if(&[]);
        self.begin_loop(header, passes).map(|()| at + 1)
    }

    fn begin_loop(&mut self, header: &'a Header, passes: Value) -> Option<()> {
        let b = &mut self.code.b;
        let zero = b.int(0);
        if self.depth == self.counters.len() {
            self.counters.push(b.variable(zero));
        }
        let counter = self.counters[self.depth];
        b.set(counter, passes);
        b.begin_loop();
        let remaining = b.get(counter);
        let goes_on = b.ilt(zero, remaining);
        b.loop_while(goes_on, Span::NONE);
        self.open.push(Open::Loop(header));
        self.depth += 1;
        (self.is_listing || self.depth <= MOST_LOOPS_DEEP).then_some(())
    }

    fn end_loop(&mut self) -> Option<()> {
        let Open::Loop(header) = self.open.pop()? else { return None };
        self.depth -= 1;
        let (counter, b) = (self.counters[self.depth], &mut self.code.b);
        let (remaining, zero, one) = (b.get(counter), b.int(0), b.int(1));
        let remaining = b.isub(remaining, one);
        b.set(counter, remaining);
        let (goes_on, step) = (b.ilt(zero, remaining), b.float(header.step));
        b.begin_if(goes_on);
        let index = self.code.load(header.index);
        let index = self.code.b.add(index, step);
        self.code.store(header.index, index);
        self.code.b.end_if(&[]);
        self.code.b.end_loop();
        Some(())
    }

    fn interpret(&mut self, at: usize) {
        let (holds, zero) = (self.code.call(Call::Interpret, 0, &[]), self.code.b.float(0.0));
        let is_stale = self.code.b.eq(holds, zero);
        self.code.b.begin_if(is_stale);
        self.leave(at + 1);
        self.code.b.end_if(&[]);
    }

    fn leave(&mut self, resume_at: usize) {
        let resume_at = self.code.b.int(resume_at as i64);
        self.code.b.set(self.resume_at, resume_at);
        self.code.b.leave(self.whole);
    }
}
