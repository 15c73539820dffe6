//! Builds functions, folding and sharing values on the way.
//!
//! A value is visible until the end of the arm or loop body that made it. [`Variable`]s carry
//! values further: the builder turns them into the regions' results and parameters.

mod blocks;
mod expr;
mod postfix;
mod regions;
mod shorthand;
mod variables;

use std::sync::Arc;

use rustc_hash::FxHashMap;

pub use blocks::Block;
pub use expr::{ExprBuilder, Operand, TypedBuffer};
pub use variables::Variable;

use crate::fold::{self, Folder};
use crate::function::{Apply, Function, Inst};
use crate::memory::BufferId;
use crate::module::{Callee, Module};
use crate::op::{Accuracy, Op, OpKind};
use crate::span::Span;
use crate::value::{Type, Value};

/// Builds one [`Function`]. Wrong types and unbalanced regions are the caller's bugs, and panic.
///
/// ```
/// use exprc_ir::{Builder, Op, Span, Type};
///
/// // The smallest power of two that is at least x.
/// let mut b = Builder::new(&[Type::F64]);
/// let one = b.float(1.0);
/// let power = b.local(one);
/// b.begin_loop();
/// let current = b.get(power);
/// let too_small = b.op(Op::Lt, &[current, b.param(0)]);
/// b.loop_while(too_small, Span::NONE);
/// let doubled = b.add(current, current);
/// b.set(power, doubled);
/// b.end_loop();
/// let result = b.get(power);
/// assert_eq!(b.finish(&[result]).body.len(), 5);
/// ```
#[derive(Debug)]
pub struct Builder {
    function: Function,
    folding: bool,
    /// The op that made each value, where one did.
    definitions: Vec<Option<Apply>>,
    constants: FxHashMap<(Type, u64), Value>,
    /// The visible values, by the work that made them, and the order in which they came.
    numbered: FxHashMap<Work, Value>,
    numbered_order: Vec<Work>,
    /// Changes whenever memory may have, so that loads are shared only between changes.
    memory_epoch: u32,
    regions: Vec<regions::Region>,
    loops: Vec<variables::OpenLoop>,
    blocks: Vec<blocks::OpenBlock>,
    variables: Vec<variables::Binding>,
    /// Loop parameters that turned out never to change, with the value they always have.
    aliases: FxHashMap<Value, Value>,
    merges: usize,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
enum Work {
    Op(Apply),
    Length { buffer: BufferId, epoch: u32 },
    Load { ty: Type, buffer: BufferId, index: Value, epoch: u32 },
    PureCall(Callee, Box<[Value]>),
    Trap(Value),
}

impl Builder {
    /// Starts a function with parameters of these types.
    pub fn new(params: &[Type]) -> Builder {
        let mut builder = Builder {
            function: Function { param_count: params.len(), ..Function::default() },
            folding: true,
            definitions: Vec::new(),
            constants: FxHashMap::default(),
            numbered: FxHashMap::default(),
            numbered_order: Vec::new(),
            memory_epoch: 0,
            regions: Vec::new(),
            loops: Vec::new(),
            blocks: Vec::new(),
            variables: Vec::new(),
            aliases: FxHashMap::default(),
            merges: 0,
        };
        for &ty in params {
            builder.new_value(ty, None);
        }
        builder
    }

    /// Turns folding and sharing on or off. Tests compare the two.
    #[must_use]
    pub fn folding(mut self, folding: bool) -> Builder {
        self.folding = folding;
        self
    }

    /// Ends the function, which returns `results`.
    pub fn finish(self, results: &[Value]) -> Function {
        assert!(self.regions.is_empty() && self.blocks.is_empty(), "a region is still open");
        let Builder { mut function, aliases, .. } = self;
        function.results = results.to_vec();
        if !aliases.is_empty() {
            // An alias always points at an earlier value, so one sweep resolves every chain.
            let mut actual: Vec<Value> = Vec::with_capacity(function.values.len());
            for value in (0..function.values.len() as u32).map(Value) {
                actual.push(aliases.get(&value).map_or(value, |earlier| actual[earlier.index()]));
            }
            function.body.iter_mut().for_each(|inst| inst.map_operands(|v| actual[v.index()]));
            function.results.iter_mut().for_each(|v| *v = actual[v.index()]);
        }
        function
    }

    /// The parameter at `index`.
    pub fn param(&self, index: usize) -> Value {
        assert!(index < self.function.param_count, "no parameter {index}");
        Value(index as u32)
    }

    /// How many instructions there are so far, for budgets on growth.
    pub fn size(&self) -> usize {
        self.function.body.len()
    }

    /// How often a variable has been carried around a loop or out of a branch. This grows as the
    /// number of variables times their depth, and [`Builder::size`] does not show it.
    pub fn merges(&self) -> usize {
        self.merges
    }

    /// The type of `value`.
    pub fn type_of(&self, value: Value) -> Type {
        self.function.type_of(value)
    }

    /// The word of `value`, if it is a constant.
    pub fn constant_of(&self, value: Value) -> Option<u64> {
        self.function.constant_of(value)
    }

    /// The op that made `value`, if one did.
    pub fn definition(&self, value: Value) -> Option<Apply> {
        self.definitions[value.index()]
    }

    /// A constant with this word. Constants are visible everywhere.
    pub fn constant(&mut self, ty: Type, word: u64) -> Value {
        if let Some(&known) = self.constants.get(&(ty, word)) {
            return known;
        }
        let value = self.new_value(ty, Some(word));
        self.constants.insert((ty, word), value);
        value
    }

    /// Applies `op`, at standard accuracy.
    pub fn op(&mut self, op: Op, operands: &[Value]) -> Value {
        self.apply(Apply::new(op, Accuracy::Standard, operands))
    }

    /// Applies the correctly rounded variant of `op`.
    pub fn exact(&mut self, op: Op, operands: &[Value]) -> Value {
        self.apply(Apply::new(op, Accuracy::Exact, operands))
    }

    /// Applies an op.
    pub fn apply(&mut self, mut apply: Apply) -> Value {
        if apply.op.kind() != OpKind::Library {
            apply.accuracy = Accuracy::Standard;
        }
        debug_assert!(
            crate::verify::operands_fit(&self.function, apply),
            "wrong operand types for {}",
            apply.op.name()
        );
        if self.folding {
            apply = fold::canonical(self, apply);
            if let Some(simpler) = fold::simplify(self, apply) {
                return simpler;
            }
        }
        let ty = fold::result_type(self, apply);
        let result = self.shared(Work::Op(apply), ty, |result| Inst::Op { result, apply });
        self.definitions[result.index()] = Some(apply);
        result
    }

    /// The number of words in `buffer`.
    pub fn length(&mut self, buffer: BufferId) -> Value {
        let work = Work::Length { buffer, epoch: self.memory_epoch };
        self.shared(work, Type::I64, |result| Inst::Length { result, buffer })
    }

    /// Reads a word of `buffer` as an `F64` or `I64`.
    pub fn load(&mut self, ty: Type, buffer: BufferId, index: Value, span: Span) -> Value {
        assert!(
            matches!(ty, Type::F64 | Type::I64) && self.type_of(index) == Type::I64,
            "wrong types for a load"
        );
        let work = Work::Load { ty, buffer, index, epoch: self.memory_epoch };
        self.shared(work, ty, |result| Inst::Load { result, buffer, index, span })
    }

    /// Writes an `F64` or `I64` to a word of `buffer`.
    pub fn store(&mut self, buffer: BufferId, index: Value, value: Value, span: Span) {
        let ty = self.type_of(value);
        assert!(
            matches!(ty, Type::F64 | Type::I64) && self.type_of(index) == Type::I64,
            "wrong types for a store"
        );
        self.function.body.push(Inst::Store { buffer, index, value, span });
        self.memory_epoch += 1;
        self.remember(Work::Load { ty, buffer, index, epoch: self.memory_epoch }, value);
    }

    /// Calls something that `module` declares, and gives its results.
    pub fn call(
        &mut self,
        module: &Module,
        callee: impl Into<Callee>,
        args: &[Value],
        span: Span,
    ) -> Vec<Value> {
        let callee = callee.into();
        let signature = module.signature(callee);
        let types = args.iter().map(|&arg| self.type_of(arg));
        assert!(types.eq(signature.params.iter().copied()), "arguments of {}", signature.name);
        let call = |results| Inst::Call { results, callee, args: args.to_vec(), span };
        if module.is_pure_extern(callee) {
            let work = Work::PureCall(callee, args.into());
            return vec![self.shared(work, Type::F64, |result| call(vec![result]))];
        }
        let results: Vec<Value> =
            signature.results.iter().map(|&ty| self.new_value(ty, None)).collect();
        self.function.body.push(call(results.clone()));
        self.memory_epoch += 1;
        results
    }

    /// Ends the run with `message` if `condition` holds.
    pub fn trap_if(&mut self, condition: Value, message: impl Into<Arc<str>>, span: Span) {
        self.trap_showing(condition, message, None, span);
    }

    /// Like [`Builder::trap_if`], with the double `shown` in place of the message's `{}`.
    pub fn trap_showing(
        &mut self,
        condition: Value,
        message: impl Into<Arc<str>>,
        shown: Option<Value>,
        span: Span,
    ) {
        assert_eq!(self.type_of(condition), Type::Bool, "a trap's condition");
        let work = Work::Trap(condition);
        if self.known(condition) != Some(false) && !self.numbered.contains_key(&work) {
            self.function.body.push(Inst::Trap { condition, message: message.into(), shown, span });
            self.remember(work, condition);
        }
    }

    /// The truth of `condition`, if it is a constant and folding is on.
    fn known(&self, condition: Value) -> Option<bool> {
        self.constant_of(condition).filter(|_| self.folding).map(|word| word != 0)
    }

    fn new_value(&mut self, ty: Type, constant: Option<u64>) -> Value {
        self.definitions.push(None);
        self.function.add_value(ty, constant)
    }

    /// The visible value that `work` made, or else a new one defined by `inst`.
    fn shared(&mut self, work: Work, ty: Type, inst: impl FnOnce(Value) -> Inst) -> Value {
        if let Some(&known) = self.numbered.get(&work) {
            return known;
        }
        let result = self.new_value(ty, None);
        self.function.body.push(inst(result));
        self.remember(work, result);
        result
    }

    fn remember(&mut self, work: Work, value: Value) {
        if self.folding {
            self.numbered.insert(work.clone(), value);
            self.numbered_order.push(work);
        }
    }

    /// Forgets the values that were numbered after the first `count`.
    fn forget_since(&mut self, count: usize) {
        for work in self.numbered_order.drain(count..) {
            self.numbered.remove(&work);
        }
    }
}

impl Folder for Builder {
    fn type_of(&self, value: Value) -> Type {
        self.type_of(value)
    }
    fn constant_of(&self, value: Value) -> Option<u64> {
        self.constant_of(value)
    }
    fn definition(&self, value: Value) -> Option<Apply> {
        self.definition(value)
    }
    fn constant(&mut self, ty: Type, word: u64) -> Value {
        self.constant(ty, word)
    }
    fn op(&mut self, op: Op, operands: &[Value]) -> Value {
        self.op(op, operands)
    }
}
