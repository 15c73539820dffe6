//! Functions and their instructions.
//!
//! Control flow is structured, but stored flat: markers open and close each region. Every pass
//! is therefore a linear scan with a stack, whatever the nesting.

use std::sync::Arc;

use crate::memory::BufferId;
use crate::module::Callee;
use crate::op::{Accuracy, Op};
use crate::span::Span;
use crate::value::{Type, Value, Width};

/// An op with its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Apply {
    /// What is computed.
    pub op: Op,
    /// The variant of a library op; `Standard` for any other.
    pub accuracy: Accuracy,
    /// The operands; slots beyond the op's arity repeat the first.
    slots: [Value; 3],
}

impl Apply {
    /// Applies `op` to as many operands as it takes.
    pub fn new(op: Op, accuracy: Accuracy, operands: &[Value]) -> Apply {
        assert_eq!(operands.len(), op.arity(), "operands of {}", op.name());
        let slots = std::array::from_fn(|i| *operands.get(i).unwrap_or(&operands[0]));
        Apply { op, accuracy, slots }
    }

    /// The operands.
    pub fn operands(&self) -> &[Value] {
        &self.slots[..self.op.arity()]
    }

    /// The last operand, whose type tells the op's width.
    pub fn last(&self) -> Value {
        self.slots[self.op.arity() - 1]
    }

    /// The operands, padded to three with the first.
    pub fn slots(&self) -> [Value; 3] {
        self.slots
    }

    /// The same op on other operands.
    pub fn map(self, replace: impl FnMut(Value) -> Value) -> Apply {
        Apply { slots: self.slots.map(replace), ..self }
    }
}

/// One step of a function.
#[derive(Clone, Debug, PartialEq)]
#[allow(missing_docs, reason = "each variant's line describes its fields")]
pub enum Inst {
    /// A pure op.
    Op { result: Value, apply: Apply },
    /// The number of words in a buffer.
    Length { result: Value, buffer: BufferId },
    /// Reads a word; an index outside the buffer is a fault at `span`.
    Load { result: Value, buffer: BufferId, index: Value, span: Span },
    /// Writes a word; an index outside the buffer is a fault at `span`.
    Store { buffer: BufferId, index: Value, value: Value, span: Span },
    /// Calls a function of the module, an extern or the host.
    Call { results: Vec<Value>, callee: Callee, args: Vec<Value>, span: Span },
    /// Ends the run with `message` if `condition` holds. The double `shown` replaces its `{}`.
    Trap { condition: Value, message: Arc<str>, shown: Option<Value>, span: Span },
    /// Opens the arm that runs if `condition` holds.
    If { condition: Value },
    /// Closes the first arm, which gives `yields`, and opens the second.
    Else { yields: Vec<Value> },
    /// Closes the second arm; `results` are the yields of the arm that ran.
    EndIf { results: Vec<Value>, yields: Vec<Value> },
    /// Opens a loop's header. `params` are `inits` on the first iteration.
    Loop { params: Vec<Value>, inits: Vec<Value> },
    /// Leaves the loop unless `condition` holds. The header's values stay visible after the loop.
    While { condition: Value, span: Span },
    /// Closes the body and starts the next iteration with `next` as the parameters.
    EndLoop { next: Vec<Value> },
}

impl Inst {
    /// Where in the source a fault of this instruction lies.
    pub fn span(&self) -> Span {
        match self {
            Inst::Load { span, .. }
            | Inst::Store { span, .. }
            | Inst::Call { span, .. }
            | Inst::Trap { span, .. }
            | Inst::While { span, .. } => *span,
            _ => Span::NONE,
        }
    }

    /// Whether this needs the memory to itself, which no kernel has.
    pub fn stores_or_calls_host(&self) -> bool {
        matches!(self, Inst::Store { .. } | Inst::Call { callee: Callee::Host(_), .. })
    }

    /// The values that this instruction defines.
    pub fn results(&self) -> &[Value] {
        match self {
            Inst::Op { result, .. } | Inst::Length { result, .. } | Inst::Load { result, .. } => {
                std::slice::from_ref(result)
            }
            Inst::Call { results, .. }
            | Inst::EndIf { results, .. }
            | Inst::Loop { params: results, .. } => results,
            _ => &[],
        }
    }

    /// The values that this instruction defines, to rename.
    pub fn results_mut(&mut self) -> &mut [Value] {
        match self {
            Inst::Op { result, .. } | Inst::Length { result, .. } | Inst::Load { result, .. } => {
                std::slice::from_mut(result)
            }
            Inst::Call { results, .. }
            | Inst::EndIf { results, .. }
            | Inst::Loop { params: results, .. } => results,
            _ => &mut [],
        }
    }

    /// The values that this instruction reads.
    pub fn operands(&self) -> impl Iterator<Item = Value> + '_ {
        let (list, last): (&[Value], Option<Value>) = match self {
            Inst::Op { apply, .. } => (apply.operands(), None),
            Inst::Length { .. } => (&[], None),
            Inst::Store { index, value, .. } => (std::slice::from_ref(index), Some(*value)),
            Inst::Trap { condition, shown, .. } => (std::slice::from_ref(condition), *shown),
            Inst::Load { index: value, .. }
            | Inst::If { condition: value }
            | Inst::While { condition: value, .. } => (&[], Some(*value)),
            Inst::Call { args: list, .. }
            | Inst::Else { yields: list }
            | Inst::EndIf { yields: list, .. }
            | Inst::Loop { inits: list, .. }
            | Inst::EndLoop { next: list } => (list, None),
        };
        list.iter().copied().chain(last)
    }

    /// Replaces each value that this instruction reads.
    pub fn map_operands(&mut self, mut replace: impl FnMut(Value) -> Value) {
        match self {
            Inst::Op { apply, .. } => *apply = apply.map(replace),
            Inst::Length { .. } => {}
            Inst::Store { index, value, .. } => {
                (*index, *value) = (replace(*index), replace(*value))
            }
            Inst::Trap { condition, shown, .. } => {
                (*condition, *shown) = (replace(*condition), shown.map(replace));
            }
            Inst::Load { index: value, .. }
            | Inst::If { condition: value }
            | Inst::While { condition: value, .. } => *value = replace(*value),
            Inst::Call { args: list, .. }
            | Inst::Else { yields: list }
            | Inst::EndIf { yields: list, .. }
            | Inst::Loop { inits: list, .. }
            | Inst::EndLoop { next: list } => list.iter_mut().for_each(|v| *v = replace(*v)),
        }
    }
}

/// What is known of a value.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ValueInfo {
    /// Its type.
    pub ty: Type,
    /// Its word, if it is a constant. Constants have no instruction and are visible everywhere.
    pub constant: Option<u64>,
}

/// A function in SSA form. [`Builder`](crate::Builder) makes them.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Function {
    /// The parameters are the values below this number.
    pub param_count: usize,
    /// Each value, by index.
    pub values: Vec<ValueInfo>,
    /// The instructions, in order.
    pub body: Vec<Inst>,
    /// What the function returns.
    pub results: Vec<Value>,
}

/// Where the markers of one `if` or loop lie in a function's body.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extent {
    /// The `If` or `Loop`.
    pub start: usize,
    /// The `Else` or `While`.
    pub middle: usize,
    /// The `EndIf` or `EndLoop`.
    pub end: usize,
}

impl Function {
    /// The parameters.
    pub fn params(&self) -> impl ExactSizeIterator<Item = Value> + use<> {
        (0..self.param_count as u32).map(Value)
    }

    /// The type of `value`.
    pub fn type_of(&self, value: Value) -> Type {
        self.values[value.index()].ty
    }

    /// The width at which `apply` works.
    pub fn width_of(&self, apply: Apply) -> Width {
        apply.op.width(self.type_of(apply.last()))
    }

    /// The word of `value`, if it is a constant.
    pub fn constant_of(&self, value: Value) -> Option<u64> {
        self.values[value.index()].constant
    }

    /// Adds a value that the caller then defines.
    pub fn add_value(&mut self, ty: Type, constant: Option<u64>) -> Value {
        // Every front end and pass comes by here.
        crate::cancel::poll(self.values.len());
        self.values.push(ValueInfo { ty, constant });
        Value(self.values.len() as u32 - 1)
    }

    /// For each marker, by its position in the body, the extent of its region.
    pub fn extents(&self) -> Vec<Extent> {
        let mut extents = vec![Extent::default(); self.body.len()];
        let mut open: Vec<Extent> = Vec::new();
        for (at, inst) in self.body.iter().enumerate() {
            match inst {
                Inst::If { .. } | Inst::Loop { .. } => {
                    open.push(Extent { start: at, middle: at, end: at });
                }
                Inst::Else { .. } | Inst::While { .. } => {
                    open.last_mut().expect("regions are balanced").middle = at;
                }
                Inst::EndIf { .. } | Inst::EndLoop { .. } => {
                    let extent = Extent { end: at, ..open.pop().expect("regions are balanced") };
                    for marker in [extent.start, extent.middle, extent.end] {
                        extents[marker] = extent;
                    }
                }
                _ => {}
            }
        }
        extents
    }

    /// For each result, whether it is a truth value as a number, as
    /// [`Builder::one_if`](crate::Builder::one_if) makes them.
    pub fn results_from_truths(&self) -> Vec<bool> {
        let mut is_truth = vec![false; self.values.len()];
        for inst in &self.body {
            if let Inst::Op { result, apply } = inst
                && apply.op == Op::Select
            {
                let mut choices = [1, 2].map(|at| self.constant_of(apply.slots[at]));
                choices.sort_unstable();
                is_truth[result.index()] = choices == [Some(0), Some(1f64.to_bits())];
            }
        }
        self.results.iter().map(|result| is_truth[result.index()]).collect()
    }

    /// What the function calls, once for each call.
    pub fn callees(&self) -> impl Iterator<Item = Callee> + '_ {
        self.body.iter().filter_map(|inst| match inst {
            Inst::Call { callee, .. } => Some(*callee),
            _ => None,
        })
    }
}
