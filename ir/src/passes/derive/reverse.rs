//! Reverse differentiation, as pure code: it needs no memory, so it runs in kernels too.
//!
//! The function is first copied as straight code, so that the way back can see every value, and
//! each step's partials go on the [`Tape`]. A sweep back along the tape then multiplies them up.
//!
//! - **A branch** runs both arms. Only what can fail or take long stays under its condition. A
//!   result's slope to each arm is 1, and counts if that arm was taken.
//! - **A call** goes to a variant of the callee that also returns its own partials. So recursion
//!   costs no more than other code.
//! - **A reduction** gets a sweep of its own, whose slopes it then reduces too.
//! - **A loop** is run again on the way back: see `loops`.

use rustc_hash::FxHashMap;

use super::NotDifferentiable;
use super::activity::{Variant, active_values};
use super::forward::chosen_tangent;
use super::loops::TapedLoop;
use super::tape::{Entry, Slope, Tape};
use crate::builder::Builder;
use crate::function::{Apply, Function, Inst};
use crate::module::{Callee, FuncId, Module, Signature};
use crate::op::{Derivative, Op, OpKind};
use crate::passes::replay::Replay;
use crate::passes::{builder_for, checked, dead_code};
use crate::value::Value;

/// The derivatives of each result of `function` with respect to the parameters in `wrt`.
pub(super) fn jacobian(
    module: &mut Module,
    function: FuncId,
    wrt: &[usize],
) -> Result<Function, NotDifferentiable> {
    let source = module.function(function).clone();
    let mut active = vec![false; source.param_count];
    wrt.iter().for_each(|&at| active[at] = true);
    let wrt: Vec<Value> = wrt.iter().map(|&at| Value(at as u32)).collect();
    let mut reverser = Reverser { module, linearized: FxHashMap::default(), pending: Vec::new() };
    let mut b = builder_for(&source, 0);
    let (tape, _) = reverser.record(&mut b, (function, active))?;
    let slopes = reverser.rows(&mut b, &tape, &source.results, &wrt)?;
    let results: Vec<Value> = slopes.into_iter().map(|slope| slope.settled(&mut b)).collect();
    while let Some((id, variant)) = reverser.pending.pop() {
        reverser.define_linearized(id, variant)?;
    }
    Ok(reverser.finish(b, &results))
}

pub(super) struct Reverser<'a> {
    pub module: &'a mut Module,
    linearized: FxHashMap<Variant, FuncId>,
    pending: Vec<(FuncId, Variant)>,
}

impl Reverser<'_> {
    /// Copies a function into `b`, whose first parameters are its own. Gives its tape and results.
    pub fn record(
        &mut self,
        b: &mut Builder,
        variant: Variant,
    ) -> Result<(Tape, Vec<Value>), NotDifferentiable> {
        let missing = || NotDifferentiable(self.module.signature(variant.0).name.clone());
        let source = self.module.body(variant.0).ok_or_else(missing)?.clone();
        let active = &active_values(self.module, variant.clone())[&variant];
        let no_calls = Module::default();
        let mut recorder = Recorder {
            reverser: self,
            source: &source,
            active,
            copy: Replay::of_params(&no_calls, &source),
            tape: Tape::default(),
            path: b.bool(true),
            b,
        };
        recorder.body()?;
        let results = recorder.copy.values(recorder.b, &source.results);
        Ok((recorder.tape, results))
    }

    pub fn finish(&self, b: Builder, results: &[Value]) -> Function {
        let function = checked("reverse differentiation", self.module, b.finish(results));
        dead_code::prune(self.module, &function)
    }

    /// The slope of each result to each value in `wrt`.
    fn rows(
        &mut self,
        b: &mut Builder,
        tape: &Tape,
        results: &[Value],
        wrt: &[Value],
    ) -> Result<Vec<Slope>, NotDifferentiable> {
        let one = b.float(1.0);
        let seed = Slope::always(b, one);
        let mut slopes = Vec::with_capacity(results.len() * wrt.len());
        for &result in results {
            slopes.extend(tape.sweep(self, b, &[(result, seed)], wrt)?);
        }
        Ok(slopes)
    }

    /// Declares the variant of a function that, after its results, returns the slope of each to
    /// each active parameter.
    fn linearized(&mut self, variant: Variant) -> FuncId {
        *self.linearized.entry(variant).or_insert_with_key(|variant| {
            let Signature { name, params, mut results } = self.module.signature(variant.0).clone();
            let slopes = results.len() * variant.1.iter().filter(|&&is| is).count();
            results.extend(Slope::TYPES.repeat(slopes));
            let id = self.module.declare(Signature { name, params, results });
            self.pending.push((id, variant.clone()));
            id
        })
    }

    fn define_linearized(&mut self, id: FuncId, variant: Variant) -> Result<(), NotDifferentiable> {
        let function = variant.0;
        let mut b = Builder::new(&self.module.signature(function).params);
        let wrt = marked((0..).map(Value), &variant.1);
        let (tape, mut results) = self.record(&mut b, variant)?;
        let returned = self.module.function(function).results.clone();
        results.extend(Slope::pack(&self.rows(&mut b, &tape, &returned, &wrt)?));
        let body = self.finish(b, &results);
        self.module.define(id, body);
        Ok(())
    }
}

struct Recorder<'a, 'm> {
    reverser: &'a mut Reverser<'m>,
    b: &'a mut Builder,
    source: &'a Function,
    active: &'a [bool],
    copy: Replay<'a>,
    tape: Tape,
    /// Whether the source would have reached the current instruction.
    path: Value,
}

impl Recorder<'_, '_> {
    fn body(&mut self) -> Result<(), NotDifferentiable> {
        let body = &self.source.body;
        let extents = self.source.extents();
        // For each open `if`, the path to it and its condition.
        let mut open: Vec<(Value, Value)> = Vec::new();
        let mut at = 0;
        while let Some(inst) = body.get(at) {
            match inst {
                Inst::Op { result, apply } => self.op(*result, *apply)?,
                Inst::Call { .. } => self.call(inst)?,
                Inst::Length { .. } => self.copy.inst(self.b, inst),
                Inst::Load { .. } | Inst::Trap { .. } | Inst::Store { .. } => {
                    let operands = self.operands(inst);
                    let copy = &mut self.copy;
                    let results = only_if(self.b, self.path, |b| copy.inst_on(b, inst, operands));
                    self.copy.bind(inst.results(), &results);
                }
                Inst::If { condition } => {
                    let condition = self.copy.value(self.b, *condition);
                    open.push((self.path, condition));
                    self.path = self.b.and(self.path, condition);
                }
                Inst::Else { .. } => {
                    let &(outer, condition) = open.last().expect("an if is open");
                    let opposite = self.b.not(condition);
                    self.path = self.b.and(outer, opposite);
                }
                Inst::EndIf { results, yields } => {
                    let (outer, condition) = open.pop().expect("an if is open");
                    self.path = outer;
                    let firsts = body[extents[at].middle].operands();
                    for ((&result, first), &second) in results.iter().zip(firsts).zip(yields) {
                        let choices = self.copy.values(self.b, &[first, second]);
                        self.copy
                            .bind(&[result], &[self.b.select(condition, choices[0], choices[1])]);
                        self.choice(result, condition, [first, second]);
                    }
                }
                // After the whole loop, its header follows once more, for the values that it leaves.
                Inst::Loop { params, .. } => {
                    let module = &mut *self.reverser.module;
                    let mut taped =
                        TapedLoop::outline(module, self.source, extents[at], self.active);
                    let finals = taped.run(module, self.b, &self.copy, self.path);
                    self.copy.bind(params, &finals);
                    self.tape.record(Entry::Loop(taped));
                }
                Inst::While { .. } => at = extents[at].end,
                Inst::EndLoop { .. } => unreachable!("a loop's body is skipped"),
            }
            at += 1;
        }
        Ok(())
    }

    fn operands(&mut self, inst: &Inst) -> Vec<Value> {
        inst.operands().map(|operand| self.copy.value(self.b, operand)).collect()
    }

    fn op(&mut self, result: Value, source: Apply) -> Result<(), NotDifferentiable> {
        let apply = source.map(|operand| self.copy.value(self.b, operand));
        let value = self.b.apply(apply);
        self.copy.bind(&[result], &[value]);
        let [first, second, third] = source.slots();
        match apply.op.derivative() {
            _ if !self.active[result.index()] => {}
            Derivative::Zero => {}
            Derivative::Unknown => return Err(NotDifferentiable(apply.op.name().to_owned())),
            Derivative::Partials(formulas) => {
                let [a, b, c] = apply.slots();
                let inputs = source.operands().iter().zip(formulas);
                let active = inputs.filter(|(input, _)| self.active[input.index()]);
                let partials = active.map(|(&input, formula)| {
                    let partial = self.b.postfix(formula, apply.accuracy, &[a, b, c, value]);
                    (input, Slope::always(self.b, partial))
                });
                self.tape.record(Entry::Linear(result, partials.collect()));
            }
            Derivative::Chosen if apply.op.kind() == OpKind::Reduction => {
                let params = marked(self.source.params(), self.active);
                let slopes = self.reverser.rows(self.b, &self.tape, &[first], &params)?;
                let partials = params.into_iter().zip(slopes).filter_map(|(param, slope)| {
                    if self.b.as_constant(slope.counts) == Some(false) {
                        return None;
                    }
                    let of_row = slope.settled(self.b);
                    let of_all = chosen_tangent(self.b, apply, value, &[of_row]);
                    Some((param, Slope::always(self.b, of_all)))
                });
                self.tape.record(Entry::Linear(result, partials.collect()));
            }
            Derivative::Chosen if apply.op == Op::Select => {
                self.choice(result, apply.slots()[0], [second, third]);
            }
            Derivative::Chosen => {
                let is_first = self.b.eq(apply.slots()[0], value);
                self.choice(result, is_first, [first, second]);
            }
        }
        Ok(())
    }

    fn choice(&mut self, result: Value, is_first: Value, choices: [Value; 2]) {
        if self.active[result.index()] {
            let is_second = self.b.not(is_first);
            let slopes = [is_first, is_second].map(|counts| Slope::one_if(self.b, counts));
            let partials = choices.into_iter().zip(slopes).filter(|(v, _)| self.active[v.index()]);
            self.tape.record(Entry::Linear(result, partials.collect()));
        }
    }

    fn call(&mut self, inst: &Inst) -> Result<(), NotDifferentiable> {
        let Inst::Call { results, mut callee, args, span } = inst.clone() else { return Ok(()) };
        let passed: Vec<bool> = args.iter().map(|arg| self.active[arg.index()]).collect();
        let inputs = marked(args, &passed);
        if !inputs.is_empty() {
            let Callee::Function(id) = callee else {
                return Err(NotDifferentiable(self.reverser.module.signature(callee).name.clone()));
            };
            callee = self.reverser.linearized((id, passed)).into();
        }
        let operands = self.operands(inst);
        let module = &*self.reverser.module;
        let returned = only_if(self.b, self.path, |b| b.call(module, callee, &operands, span));
        self.copy.bind(&results, &returned);
        let mut slopes = Slope::unpack(&returned[results.len()..]).into_iter();
        for result in results {
            let partials = inputs.iter().copied().zip(slopes.by_ref()).collect();
            self.tape.record(Entry::Linear(result, partials));
        }
        Ok(())
    }
}

/// What `work` gives if `condition` holds, and zeros if not.
pub(super) fn only_if(
    b: &mut Builder,
    condition: Value,
    work: impl FnOnce(&mut Builder) -> Vec<Value>,
) -> Vec<Value> {
    b.begin_if(condition);
    let results = work(b);
    b.begin_else(&results);
    let zeros: Vec<Value> = results.iter().map(|&value| b.constant(b.type_of(value), 0)).collect();
    b.end_if(&zeros)
}

/// The items whose mark is set.
pub(super) fn marked<T>(items: impl IntoIterator<Item = T>, marks: &[bool]) -> Vec<T> {
    items.into_iter().zip(marks).filter_map(|(item, &is_set)| is_set.then_some(item)).collect()
}
