//! Runs bytecode. Calls use a stack of frames on the heap, so depth costs no native stack.

use std::cell::Cell;

use smallvec::SmallVec;

use super::code::{Binary, Instruction, Routine, with_common_ops};
use super::{Bytecode, TierUp};
use crate::fault::Fault;
use crate::function::Inst;
use crate::limits::Limit;
use crate::module::{Callee, FuncId};
use crate::op::{Accuracy, Op};
use crate::run::Run;
use crate::value::{Value, Width};

type Words = SmallVec<[u64; 16]>;

/// The registers and the suspended callers of a run.
#[derive(Default)]
struct Stack {
    registers: Vec<u64>,
    callers: Vec<Frame>,
}

#[derive(Clone, Copy)]
struct Frame {
    function: FuncId,
    base: usize,
    next: usize,
}

/// A stack that has grown past this many registers is freed after its run.
const MAX_KEPT_STACK: usize = 1 << 20;

thread_local! {
    /// Stacks are reused, so that a call allocates nothing. Nested runs each take their own.
    static SPARE_STACKS: Cell<Vec<Stack>> = const { Cell::new(Vec::new()) };
}

impl Bytecode {
    /// Runs the entry function on the words of its arguments.
    pub fn call(
        &self,
        args: &[u64],
        results: &mut [u64],
        run: &mut Run<'_>,
        tier_up: &mut TierUp<'_>,
    ) -> Result<(), Fault> {
        let mut spare = SPARE_STACKS.take();
        let mut stack = spare.pop().unwrap_or_default();
        SPARE_STACKS.set(spare);
        stack.callers.clear();
        let outcome =
            Machine { bytecode: self, stack: &mut stack, run, tier_up }.call(args, results);
        if stack.registers.len() <= MAX_KEPT_STACK {
            let mut spare = SPARE_STACKS.take();
            spare.push(stack);
            SPARE_STACKS.set(spare);
        }
        outcome
    }

    fn inst(&self, function: FuncId, at: u32) -> &Inst {
        &self.module.function(function).body[at as usize]
    }

    #[cold]
    fn place(&self, fault: Fault, function: FuncId, at: u32) -> Fault {
        fault.or_at(self.inst(function, at).span())
    }
}

struct Machine<'a, 'r, 'h> {
    bytecode: &'a Bytecode,
    stack: &'a mut Stack,
    run: &'a mut Run<'r>,
    tier_up: &'a mut TierUp<'h>,
}

impl<'a> Machine<'a, '_, '_> {
    fn call(&mut self, args: &[u64], results: &mut [u64]) -> Result<(), Fault> {
        let mut frame = self.enter(self.bytecode.entry, 0, args)?;
        loop {
            if let Some(at) = self.run_to_call_or_return(&mut frame)? {
                let place = |fault| self.bytecode.place(fault, frame.function, at);
                frame = self.make_call(frame, at).map_err(place)?;
                continue;
            }
            let returned = self.routine(frame).results.iter();
            let returned = returned.map(|&reg| self.stack.registers[frame.base + reg as usize]);
            let Some(caller) = self.stack.callers.pop() else {
                results.iter_mut().zip(returned).for_each(|(result, word)| *result = word);
                return Ok(());
            };
            let words: Words = returned.collect();
            if let Instruction::Call { at } = self.routine(caller).code[caller.next - 1] {
                self.write(caller, self.bytecode.inst(caller.function, at).results(), &words);
            }
            self.run.depth -= 1;
            frame = caller;
        }
    }

    fn routine(&self, frame: Frame) -> &'a Routine {
        &self.bytecode.routines[frame.function.index()]
    }

    fn write(&mut self, frame: Frame, values: &[Value], words: &[u64]) {
        for (value, &word) in values.iter().zip(words) {
            self.stack.registers[frame.base + value.index()] = word;
        }
    }

    fn enter(&mut self, function: FuncId, base: usize, args: &[u64]) -> Result<Frame, Fault> {
        let frame = Frame { function, base, next: 0 };
        let routine = self.routine(frame);
        let end = base + routine.frame_size;
        if self.stack.registers.len() < end {
            self.run.limits.check(Limit::Memory, 8 * base as u64)?;
            self.stack.registers.resize(end, 0);
        }
        let registers = &mut self.stack.registers[base..end];
        registers.iter_mut().zip(args).for_each(|(register, &arg)| *register = arg);
        routine.constants.iter().for_each(|&(reg, word)| registers[reg as usize] = word);
        self.tier_up.budget -= routine.code.len() as i64;
        Ok(frame)
    }

    /// Makes the call at `at`, and gives the frame that runs next.
    fn make_call(&mut self, frame: Frame, at: u32) -> Result<Frame, Fault> {
        let Inst::Call { results, callee, args, .. } = self.bytecode.inst(frame.function, at)
        else {
            unreachable!("bytecode calls stand for calls");
        };
        let args: Words =
            args.iter().map(|v| self.stack.registers[frame.base + v.index()]).collect();
        let module = &self.bytecode.module;
        let word = match *callee {
            Callee::Extern(index) => {
                (module.extern_at(index).function)(bytemuck::cast_slice(&args)).to_bits()
            }
            Callee::Host(index) => {
                let word = self.run.call_host(module.host_code(index), &args)?;
                let is_bool = module.signature(*callee).results == [crate::Type::Bool];
                if is_bool { u64::from(word != 0) } else { word }
            }
            Callee::Function(id) => return self.call_function(frame, id, &args, results),
        };
        self.write(frame, results, &[word]);
        Ok(frame)
    }

    fn call_function(
        &mut self,
        caller: Frame,
        id: FuncId,
        args: &[u64],
        results: &[Value],
    ) -> Result<Frame, Fault> {
        self.run.step()?;
        self.run.depth += 1;
        self.run.limits.check(Limit::CallDepth, self.run.depth)?;
        if self.tier_up.budget < 0 {
            let mut words = Words::from_elem(0, results.len());
            match self.tier_up.to.and_then(|to| to.run_function(id, args, &mut words, self.run)) {
                Some(outcome) => {
                    self.run.depth -= 1;
                    self.write(caller, results, &words);
                    return outcome.map(|()| caller);
                }
                None => *self.tier_up = TierUp::NEVER,
            }
        }
        self.stack.callers.push(caller);
        self.enter(id, caller.base + self.routine(caller).frame_size, args)
    }

    /// The hot loop. It stops at a call, whose position it gives, or at the function's end.
    fn run_to_call_or_return(&mut self, frame: &mut Frame) -> Result<Option<u32>, Fault> {
        let Routine { code, frame_size, .. } = self.routine(*frame);
        let r = &mut self.stack.registers[frame.base..frame.base + frame_size];
        let bytecode = self.bytecode;
        let function = frame.function;
        let mut next = frame.next;
        let place = |at: u32| move |fault| bytecode.place(fault, function, at);
        macro_rules! dispatch {
            ($($op:ident)+) => {
                loop {
                    next += 1;
                    match code[next - 1] {
                        $(Instruction::$op(Binary { to, a, b }) => {
                            let words = [r[a as usize], r[b as usize], 0];
                            r[to as usize] = Op::$op.eval(Accuracy::Standard, words);
                        })+
                        Instruction::Primitive { op, to, operands } => {
                            r[to as usize] = op.eval(Accuracy::Standard, operands.map(|o| r[o as usize]));
                        }
                        Instruction::Primitive32 { op, to, operands } => {
                            r[to as usize] = eval_32(op, operands.map(|o| r[o as usize]));
                        }
                        Instruction::Library(Binary { to, a, b }, call) => {
                            let [a, b] = [a, b].map(|o| f64::from_bits(r[o as usize]));
                            r[to as usize] = call(a, b).to_bits();
                        }
                        Instruction::Move { to, from } => r[to as usize] = r[from as usize],
                        Instruction::Length { to, buffer } => {
                            r[to as usize] = self.run.memory().floats(buffer).len() as u64;
                        }
                        Instruction::Load { to, buffer, index, at } => {
                            r[to as usize] = self.run.load(buffer, r[index as usize]).map_err(place(at))?;
                        }
                        Instruction::Store { buffer, index, value, at } => {
                            self.run.store(buffer, r[index as usize], r[value as usize]).map_err(place(at))?;
                        }
                        Instruction::Trap { condition, at } if r[condition as usize] != 0 => {
                            return Err(trap_fault(bytecode.inst(function, at), r));
                        }
                        Instruction::JumpUnless { condition, target } if r[condition as usize] == 0 => {
                            next = target as usize;
                        }
                        Instruction::Trap { .. } | Instruction::JumpUnless { .. } => {}
                        Instruction::Jump { target } => next = target as usize,
                        Instruction::Repeat { target, start, at } => {
                            self.run.step().map_err(place(at))?;
                            self.tier_up.budget -= next as i64 - i64::from(target);
                            if !self.tier_up.finish_loop(function, start, r, self.run)? {
                                next = target as usize;
                            }
                        }
                        Instruction::Call { at } => {
                            frame.next = next;
                            return Ok(Some(at));
                        }
                        Instruction::Return => return Ok(None),
                    }
                }
            };
        }
        with_common_ops!(dispatch)
    }
}

impl TierUp<'_> {
    /// Has the next tier run the rest of a loop if budget is used up, and says whether it did.
    #[inline]
    fn finish_loop(
        &mut self,
        function: FuncId,
        start: u32,
        frame: &mut [u64],
        run: &mut Run<'_>,
    ) -> Result<bool, Fault> {
        if self.budget >= 0 {
            return Ok(false);
        }
        let outcome = self.to.and_then(|to| to.run_loop(function, start as usize, frame, run));
        if outcome.is_none() {
            *self = TierUp::NEVER;
        }
        outcome.transpose().map(|ran| ran.is_some())
    }
}

/// Kept out of line, so that the hot loop stays small.
#[inline(never)]
fn eval_32(op: Op, words: [u64; 3]) -> u64 {
    op.eval_at(Width::W32, Accuracy::Standard, words)
}

#[cold]
fn trap_fault(trap: &Inst, registers: &[u64]) -> Fault {
    let Inst::Trap { message, shown, span, .. } = trap else {
        unreachable!("bytecode traps stand for traps")
    };
    Fault::trap(message, shown.map(|value| f64::from_bits(registers[value.index()]))).or_at(*span)
}
