//! Translates a function's instructions.

use std::mem::offset_of;

use cranelift::codegen::ir::condcodes::IntCC;
use cranelift::codegen::ir::{self, Block, InstBuilder, StackSlotData, StackSlotKind, types};
use cranelift::frontend::FunctionBuilder;
use cranelift_module::Module;
use exprc_ir::{BufferId, Callee, FuncId, Function, Inst, Limit, OpKind, Span, Type, Value};
use rustc_hash::FxHashMap;

use super::context::{self, Cause, Context, Site, View};
use super::unit::Unit;
use super::{expand, libm, ops};
use crate::native::backend::{POINTER, block_args, call_rust, is_cancelled};

/// The context's fields, as words.
const FAILED: usize = offset_of!(Context, failed) / 8;
pub(super) const STEPS: usize = offset_of!(Context, steps) / 8;
pub(super) const STACK_LIMIT: usize = offset_of!(Context, stack_limit) / 8;
const VIEWS: usize = offset_of!(Context, views) / 8;

/// Each library function that is written in place adds about 0.1 ms of compiling.
const MAX_EXPANSIONS: usize = 6;
const MAX_SIZE_WITH_EXPANSIONS: usize = 200;

/// One machine function under construction.
pub(super) struct Translator<'a, 'f, 'u> {
    pub b: &'a mut FunctionBuilder<'f>,
    pub unit: &'a mut Unit<'u>,
    pub function: &'u Function,
    module: &'a mut dyn Module,
    values: Vec<Option<ir::Value>>,
    /// The context and the call depth; a plain function has neither.
    context_and_depth: Option<[ir::Value; 2]>,
    open: Vec<Region>,
    callees: FxHashMap<FuncId, ir::FuncRef>,
    /// Words through which calls pass arguments and results, and how many.
    exchange: Option<(ir::StackSlot, usize)>,
    /// Blocks that raise a site's fault, with the value that it shows.
    raising: Vec<(Block, usize, Option<ir::Value>)>,
    failed: Option<Block>,
    expansions_left: usize,
    translated: usize,
}

enum Region {
    If { otherwise: Block, join: Block },
    Loop { header: Block, exit: Block, span: Span },
}

impl<'a, 'f, 'u> Translator<'a, 'f, 'u> {
    pub fn new(
        b: &'a mut FunctionBuilder<'f>,
        module: &'a mut dyn Module,
        unit: &'a mut Unit<'u>,
        function: FuncId,
    ) -> Self {
        let function = unit.program.module.function(function);
        Translator {
            b,
            unit,
            function,
            module,
            values: vec![None; function.values.len()],
            context_and_depth: None,
            open: Vec::new(),
            callees: FxHashMap::default(),
            exchange: None,
            raising: Vec::new(),
            failed: None,
            translated: 0,
            expansions_left: if function.body.len() <= MAX_SIZE_WITH_EXPANSIONS {
                MAX_EXPANSIONS
            } else {
                0
            },
        }
    }

    pub fn enter(&mut self, context: ir::Value, depth: ir::Value) {
        self.context_and_depth = Some([context, depth]);
    }

    pub fn bind(&mut self, values: &[Value], to: &[ir::Value]) {
        values.iter().zip(to).for_each(|(value, &to)| self.values[value.index()] = Some(to));
    }

    /// Binds `value` to word `at` of `array`.
    pub fn bind_word(&mut self, value: Value, array: ir::Value, at: usize) {
        let loaded = ops::load(self.b, self.function.type_of(value), array, at);
        self.bind(&[value], &[loaded]);
    }

    /// A constant is made anew at each use, so that it holds no register between them.
    pub fn value(&mut self, value: Value) -> ir::Value {
        match self.function.constant_of(value) {
            Some(word) => ops::constant(self.b, self.function.type_of(value), word),
            None => self.values[value.index()].expect("a value is defined before its use"),
        }
    }

    pub fn values(&mut self, values: &[Value]) -> Vec<ir::Value> {
        values.iter().map(|&value| self.value(value)).collect()
    }

    /// Translates the whole function, and gives its results.
    pub fn translate(&mut self) -> Vec<ir::Value> {
        let function = self.function;
        function.body.iter().for_each(|inst| self.inst(inst));
        self.values(&function.results)
    }

    /// Writes the blocks that fail. `leave` returns from the function after a failure.
    pub fn finish(mut self, leave: impl FnOnce(&mut FunctionBuilder<'_>)) {
        for (block, site, shown) in std::mem::take(&mut self.raising) {
            self.b.switch_to_block(block);
            let [context, _] = self.context_and_depth();
            let failed = self.failed();
            let site = self.b.ins().iconst(POINTER, site as i64);
            let detail = shown.map_or(site, |shown| ops::to_word(self.b, shown));
            call_rust(
                self.b,
                context::raise as *const () as usize,
                &[context, site, detail],
                POINTER,
            );
            self.b.ins().jump(failed, &[]);
        }
        if let Some(failed) = self.failed {
            self.b.switch_to_block(failed);
            leave(self.b);
        }
    }

    pub fn inst(&mut self, inst: &Inst) {
        self.translated += 1;
        exprc_ir::cancel::poll(self.translated);
        match inst {
            Inst::Op { result, apply } => {
                let mut operands = [self.value(apply.slots()[0]); 3];
                for (at, &operand) in apply.operands().iter().enumerate().skip(1) {
                    operands[at] = self.value(operand);
                }
                let value = if self.unit.stands_alone && apply.op.kind() == OpKind::Library {
                    libm::call(self.b, self.module, apply.op, &operands[..apply.op.arity()])
                } else if self.expansions_left > 0
                    && expand::is_worthwhile(apply.op, self.function.width_of(*apply))
                {
                    self.expansions_left -= 1;
                    expand::expand(self.b, self.function, *apply, operands)
                } else {
                    ops::apply(self.b, apply.op, apply.accuracy, operands)
                };
                self.bind(&[*result], &[value]);
            }
            Inst::Length { result, buffer } => {
                let (views, at) = self.view(*buffer);
                self.bind_word(*result, views, at + offset_of!(View, len) / 8);
            }
            Inst::Load { result, buffer, index, span } => {
                let word = self.checked_address(*buffer, *index, *span);
                self.bind_word(*result, word, 0);
            }
            Inst::Store { buffer, index, value, span } => {
                let word = self.checked_address(*buffer, *index, *span);
                let value = self.value(*value);
                ops::store(self.b, value, word, 0);
            }
            Inst::Call { results, callee, args, span } => {
                let args = self.values(args);
                let values = match *callee {
                    Callee::Function(id) => self.call_deeper(id, &args, *span),
                    _ => self.call_out(*callee, &args, *span),
                };
                self.bind(results, &values);
            }
            Inst::Trap { condition, message, shown, span } => {
                let condition = self.value(*condition);
                let shown = shown.map(|v| self.value(v));
                let cause = Cause::Trap { message: message.clone(), shows: shown.is_some() };
                self.raise_if(condition, cause, shown, *span);
            }
            Inst::Loop { params, inits } => {
                let inits = self.values(inits);
                self.begin_loop(params, &inits);
            }
            _ => self.marker(inst),
        }
    }

    pub fn begin_loop(&mut self, params: &[Value], inits: &[ir::Value]) {
        let header = self.b.create_block();
        let exit = self.b.create_block();
        self.b.ins().jump(header, &block_args(inits));
        self.switch_to(header, params);
        self.open.push(Region::Loop { header, exit, span: Span::NONE });
    }

    fn marker(&mut self, inst: &Inst) {
        let operands: Vec<ir::Value> = inst.operands().map(|value| self.value(value)).collect();
        match (inst, self.open.last_mut()) {
            (Inst::If { .. }, _) => {
                let [then, otherwise, join] = [(); 3].map(|()| self.b.create_block());
                self.b.ins().brif(operands[0], then, &[], otherwise, &[]);
                self.b.switch_to_block(then);
                self.open.push(Region::If { otherwise, join });
            }
            (Inst::Else { .. }, Some(&mut Region::If { otherwise, join })) => {
                self.b.ins().jump(join, &block_args(&operands));
                self.b.switch_to_block(otherwise);
            }
            (Inst::EndIf { results, .. }, Some(&mut Region::If { join, .. })) => {
                self.b.ins().jump(join, &block_args(&operands));
                self.switch_to(join, results);
                self.open.pop();
            }
            (Inst::While { .. }, Some(Region::Loop { exit, span, .. })) => {
                let body = self.b.create_block();
                self.b.ins().brif(operands[0], body, &[], *exit, &[]);
                self.b.switch_to_block(body);
                *span = inst.span();
            }
            (Inst::EndLoop { .. }, Some(&mut Region::Loop { header, exit, span })) => {
                self.step(span);
                self.b.ins().jump(header, &block_args(&operands));
                self.b.switch_to_block(exit);
                self.open.pop();
            }
            _ => unreachable!("regions are balanced"),
        }
    }

    fn switch_to(&mut self, block: Block, params: &[Value]) {
        for &param in params {
            let value =
                self.b.append_block_param(block, ops::machine_type(self.function.type_of(param)));
            self.bind(&[param], &[value]);
        }
        self.b.switch_to_block(block);
    }

    fn context_and_depth(&self) -> [ir::Value; 2] {
        self.context_and_depth.expect("only a function with a context can fail")
    }

    /// The views, and the word at which that of `buffer` starts.
    fn view(&mut self, buffer: BufferId) -> (ir::Value, usize) {
        let [context, _] = self.context_and_depth();
        let at = self.unit.view_of(buffer) * size_of::<View>() / 8;
        (ops::load(self.b, Type::I64, context, VIEWS), at)
    }

    fn checked_address(&mut self, buffer: BufferId, index: Value, span: Span) -> ir::Value {
        let index = self.value(index);
        let (views, at) = self.view(buffer);
        let len = ops::load(self.b, Type::I64, views, at + offset_of!(View, len) / 8);
        let outside = self.b.ins().icmp(IntCC::UnsignedGreaterThanOrEqual, index, len);
        self.raise_if(outside, Cause::OutOfBounds(buffer), Some(index), span);
        let words = ops::load(self.b, Type::I64, views, at + offset_of!(View, words) / 8);
        ops::element(self.b, words, index)
    }

    /// Counts a loop iteration or a call.
    fn step(&mut self, span: Span) {
        if self.unit.stands_alone {
            return;
        }
        let cancelled = is_cancelled(self.b, self.unit.cancel_flag);
        self.raise_if(cancelled, Cause::Cancelled, None, span);
        if self.unit.limits.get(Limit::Steps) != u64::MAX {
            let [context, _] = self.context_and_depth();
            let steps = ops::load(self.b, Type::I64, context, STEPS);
            let steps = self.b.ins().iadd_imm_s(steps, 1);
            ops::store(self.b, steps, context, STEPS);
            self.check(Limit::Steps, steps, span);
        }
    }

    fn check(&mut self, limit: Limit, amount: ir::Value, span: Span) {
        let most = self.b.ins().iconst(types::I64, self.unit.limits.get(limit) as i64);
        let exceeded = self.b.ins().icmp(IntCC::UnsignedGreaterThan, amount, most);
        self.raise_if(exceeded, Cause::Limit(limit), None, span);
    }

    fn call_deeper(&mut self, id: FuncId, args: &[ir::Value], span: Span) -> Vec<ir::Value> {
        self.step(span);
        let [_, depth] = self.context_and_depth();
        let deeper = self.b.ins().iadd_imm_s(depth, 1);
        self.check(Limit::CallDepth, deeper, span);
        self.call(id, args, deeper)
    }

    pub fn call(&mut self, id: FuncId, args: &[ir::Value], depth: ir::Value) -> Vec<ir::Value> {
        let callee = *self.callees.entry(id).or_insert_with(|| {
            let declared = self.unit.callee(id, self.module);
            let callee = self.module.declare_func_in_func(declared, self.b.func);
            // Functions may be mapped far apart, and a near call reaches only 2 GiB.
            self.b.func.dfg.ext_funcs[callee].colocated = false;
            callee
        });
        let types = &self.unit.program.module.signature(id).results;
        let place = (types.len() != 1).then(|| self.exchange(types.len()));
        let all = [self.context_and_depth()[0], depth]
            .into_iter()
            .chain(place)
            .chain(args.iter().copied());
        let call = self.b.ins().call(callee, &all.collect::<Vec<_>>());
        let returned = self.b.inst_results(call).to_vec();
        self.leave_if_failed();
        if place.is_none() {
            return returned;
        }
        let place = self.exchange(types.len());
        types.iter().enumerate().map(|(at, &ty)| ops::load(self.b, ty, place, at)).collect()
    }

    fn call_out(&mut self, callee: Callee, args: &[ir::Value], span: Span) -> Vec<ir::Value> {
        let [context, depth] = self.context_and_depth();
        let words = self.exchange(args.len());
        args.iter().enumerate().for_each(|(at, &arg)| ops::store(self.b, arg, words, at));
        let site = self.site(Cause::Call(callee), span);
        let site = self.b.ins().iconst(POINTER, site as i64);
        let helper = context::call_out as *const () as usize;
        let word = call_rust(self.b, helper, &[context, site, words, depth], types::I64);
        self.leave_if_failed();
        let types = &self.unit.program.module.signature(callee).results;
        types.iter().map(|&ty| ops::from_word(self.b, ty, word)).collect()
    }

    /// The address of `count` words on the stack, which hold until the next call.
    pub fn exchange(&mut self, count: usize) -> ir::Value {
        let (slot, _) = match self.exchange {
            Some(roomy) if roomy.1 >= count => roomy,
            _ => {
                let count = count.next_power_of_two();
                let data = StackSlotData::new(StackSlotKind::ExplicitSlot, 8 * count as u32, 3);
                *self.exchange.insert((self.b.create_sized_stack_slot(data), count))
            }
        };
        self.b.ins().stack_addr(POINTER, slot, 0)
    }

    fn site(&mut self, cause: Cause, span: Span) -> usize {
        self.unit.sites.push(Site { cause, span });
        self.unit.sites.len() - 1
    }

    fn raise_if(
        &mut self,
        condition: ir::Value,
        cause: Cause,
        shown: Option<ir::Value>,
        span: Span,
    ) {
        let raising = self.cold_block();
        let site = self.site(cause, span);
        self.raising.push((raising, site, shown));
        self.branch_if(condition, raising);
    }

    fn leave_if_failed(&mut self) {
        let [context, _] = self.context_and_depth();
        let has_failed = ops::load(self.b, Type::I64, context, FAILED);
        let failed = self.failed();
        self.branch_if(has_failed, failed);
    }

    fn branch_if(&mut self, condition: ir::Value, target: Block) {
        let rest = self.b.create_block();
        self.b.ins().brif(condition, target, &[], rest, &[]);
        self.b.switch_to_block(rest);
    }

    fn failed(&mut self) -> Block {
        let failed = self.failed.unwrap_or_else(|| self.cold_block());
        *self.failed.insert(failed)
    }

    pub fn cold_block(&mut self) -> Block {
        let block = self.b.create_block();
        self.b.set_cold_block(block);
        block
    }
}
