//! Lowers one expression.

use exprc_ir::{Op, Span, Value};

use super::numeric::{CHOICE, binary, postfix, prefix};
use super::{Call, Lowering, Operand, Purpose};
use crate::symbols::{Custom, Slot};
use crate::syntax::{Expression, Node, Operator, Problem};
use crate::value::Kind;
use crate::vocabulary::{Meaning, signature};

/// A value, or the message for a mismatch of types.
type Typed = Result<Operand, String>;

impl Lowering<'_> {
    pub(super) fn expression(
        &mut self,
        expression: &Expression,
        purpose: Purpose,
    ) -> Result<Operand, Problem> {
        if let Some(problem) = &expression.problem {
            return Err(problem.clone());
        }
        let mut stack = Vec::new();
        let problem = |message, at: usize| {
            Problem::new(message, expression.ranges.get(at).cloned().unwrap_or_default())
        };
        for at in 0..expression.nodes.len() {
            self.site.node = at;
            let operand = self.node(expression, &mut stack, purpose);
            stack.push(operand.map_err(|message| problem(message, at))?);
        }
        let operand = stack.pop().unwrap_or_else(|| self.nothing());
        self.convert(operand, purpose).map_err(|message| problem(message, self.site.node))
    }

    fn convert(&mut self, operand: Operand, purpose: Purpose) -> Typed {
        let kind = operand.kind().described();
        match (purpose, self.number(operand)) {
            (Purpose::Value, _) => Ok(operand),
            (Purpose::Number, Some(number)) => Ok(Operand::Number(number)),
            (Purpose::Number, None) => {
                Err(format!("`switch` and `case` take a number, not {kind}"))
            }
            (_, Some(number)) => Ok(self.formula("a 0 ne 1 0 select", &[number])),
            (_, None) => (self.builtin("is not empty", &[operand]))
                .map_err(|_| format!("a condition cannot be {kind}")),
        }
    }

    fn node(
        &mut self,
        expression: &Expression,
        stack: &mut Vec<Operand>,
        purpose: Purpose,
    ) -> Typed {
        let node = expression.nodes[self.site.node];
        let operands = stack.split_off(stack.len() - node.operand_count());
        match node {
            Node::Number(index) => Ok(Operand::Number(match self.takes_numbers {
                true => self.b.param(index as usize),
                false => self.b.float(expression.numbers[index as usize]),
            })),
            Node::Text(index) => Ok(Operand::of(Kind::Text, self.call(Call::Literal, index, &[]))),
            Node::Variable(slot) => Ok(self.read(slot, purpose != Purpose::QuietTruth)),
            Node::Assign(slot) => Ok(self.assign(slot, operands[0])),
            Node::Update(slot, operator) => self.update(slot, operator, operands[0], false),
            Node::Step { slot, operator, gives_old } => {
                let one = Operand::Number(self.b.float(1.0));
                self.update(slot, operator, one, gives_old)
            }
            Node::Element { slot, .. } => self.element(slot, Call::Element, &operands),
            Node::SetElement { slot, .. } => self.element(slot, Call::SetElement, &operands),
            Node::Negate | Node::Plus | Node::Not | Node::Truncate => self.unary(node, operands[0]),
            Node::Binary(operator) => self.binary(operator, operands[0], operands[1]),
            Node::Choose => match self.numbers(&operands) {
                Some(numbers) => Ok(self.formula(CHOICE, &numbers)),
                None => (self.builtin("? :", &operands))
                    .map_err(|_| "both arms of `? :` must have the same type".to_owned()),
            },
            Node::Call { function, .. } => {
                let function = self.symbols.vocabulary[function as usize];
                let result = self.builtin(function.name, &operands)?;
                if function.changes_argument()
                    && let Node::Variable(slot) = expression.nodes[self.site.node - 1]
                {
                    self.call(Call::Store, slot.0, &[]);
                }
                Ok(result)
            }
            Node::Custom { function, .. } => self.custom(function, &operands),
        }
    }

    fn numbers(&mut self, operands: &[Operand]) -> Option<Vec<Value>> {
        operands.iter().map(|&operand| self.number(operand)).collect()
    }

    fn formula(&mut self, formula: &str, arguments: &[Value]) -> Operand {
        Operand::Number(postfix(&mut self.b, formula, arguments))
    }

    /// The empty string.
    fn nothing(&mut self) -> Operand {
        self.builtin("empty string", &[]).expect("the table has this row")
    }

    fn read(&mut self, slot: Slot, warns: bool) -> Operand {
        match self.state(slot).kind {
            Kind::Number => Operand::Number(self.load(slot)),
            Kind::Undefined if !warns => Operand::Undefined,
            Kind::Undefined => {
                Operand::of(Kind::Undefined, self.call(Call::Undefined, slot.0, &[]))
            }
            kind => Operand::of(kind, self.call(Call::Load, slot.0, &[])),
        }
    }

    fn assign(&mut self, slot: Slot, value: Operand) -> Operand {
        let state = self.state(slot);
        let number = self.number(value);
        let kind = number.map_or(value.kind(), |_| Kind::Number);
        if state.is_immutable {
            self.call(Call::Refused, slot.0, &[]);
            if number.is_none() {
                self.call(Call::Pop, 0, &[]);
            }
            return if kind == state.kind { self.read(slot, false) } else { self.nothing() };
        }
        if state.kind != Kind::Undefined && !self.symbols[slot].name.starts_with('_') {
            self.call(Call::Redefined, slot.0, &[]);
        }
        match number {
            Some(number) => Operand::Number(self.set_number(slot, number)),
            None => {
                self.retype(slot, kind);
                Operand::of(kind, self.call(Call::Store, slot.0, &[]))
            }
        }
    }

    pub(super) fn set_number(&mut self, slot: Slot, number: Value) -> Value {
        if self.retype(slot, Kind::Number) {
            self.call(Call::Define, slot.0, &[]);
        }
        self.store(slot, number);
        number
    }

    fn update(&mut self, slot: Slot, operator: Operator, right: Operand, gives_old: bool) -> Typed {
        let left = self.read(slot, true);
        let (Some(old), Some(change)) = (self.number(left), self.number(right)) else {
            let name = &self.symbols[slot].name;
            let left = left.kind();
            let right = right.kind();
            let left = left.described();
            let right = right.described();
            return Err(format!("cannot update `{name}`, which is {left}, with {right}"));
        };
        if self.state(slot).is_immutable {
            self.call(Call::Refused, slot.0, &[]);
            return Ok(left);
        }
        let new = match operator {
            Operator::Divide => self.b.div(old, change),
            _ => self.arithmetic(operator, old, change).expect("`//` has no update"),
        };
        self.set_number(slot, new);
        Ok(Operand::Number(if gives_old { old } else { new }))
    }

    /// Reads or sets an element. The operands are the indices, and then any new value.
    fn element(&mut self, slot: Slot, mut call: Call, operands: &[Operand]) -> Typed {
        let state = self.state(slot);
        let name = &self.symbols[slot].name;
        if state.kind != Kind::Array {
            return Err(format!("`{name}` is {}, not an array", state.kind.described()));
        }
        let mismatch = || format!("the indices and elements of `{name}` are numbers");
        let numbers = self.numbers(operands).ok_or_else(mismatch)?;
        if call == Call::SetElement && state.is_immutable {
            self.call(Call::Refused, slot.0, &[]);
            call = Call::Element;
        }
        Ok(Operand::Number(self.call(call, slot.0, &numbers)))
    }

    fn unary(&mut self, node: Node, operand: Operand) -> Typed {
        let (symbol, formula) = prefix(node);
        match self.number(operand) {
            Some(number) => Ok(self.formula(formula, &[number])),
            None => (self.builtin(symbol, &[operand]))
                .map_err(|_| format!("`{symbol}` cannot take {}", operand.kind().described())),
        }
    }

    fn binary(&mut self, operator: Operator, left: Operand, right: Operand) -> Typed {
        let symbol = operator.symbol();
        let result = match (self.number(left), self.number(right)) {
            (Some(x), Some(y)) => self.arithmetic(operator, x, y).map(Operand::Number),
            _ if operator.is_comparison() => self.compare_text(operator, left, right),
            _ => self.builtin(symbol, &[left, right]).ok(),
        };
        let left = left.kind().described();
        let right = right.kind().described();
        result.ok_or_else(|| format!("`{symbol}` cannot take {left} and {right}"))
    }

    fn arithmetic(&mut self, operator: Operator, x: Value, y: Value) -> Option<Value> {
        let (result, divides_by_zero) = binary(&mut self.b, operator, x, y)?;
        if let Some(condition) = divides_by_zero {
            self.call_if(condition, Call::ZeroDivisor, &[]);
        }
        if operator == Operator::Power {
            self.check_range(result, &[x, y]);
        }
        Some(result)
    }

    fn check_range(&mut self, result: Value, operands: &[Value]) {
        let size = self.b.op(Op::Abs, &[result]);
        let infinity = self.b.float(f64::INFINITY);
        let is_finite = self.b.lt(size, infinity);
        let is_suspect = self.b.not(is_finite);
        self.call_if(is_suspect, Call::OutOfRange, &[&[result], operands].concat());
    }

    fn compare_text(
        &mut self,
        operator: Operator,
        left: Operand,
        right: Operand,
    ) -> Option<Operand> {
        match (left, right) {
            (Operand::Text, Operand::Text) => {}
            (Operand::Text, Operand::Undefined) | (Operand::Undefined, Operand::Text) => {
                self.nothing();
            }
            (Operand::Text, Operand::Number(_)) | (Operand::Number(_), Operand::Text)
                if matches!(operator, Operator::Equal | Operator::Unequal) =>
            {
                self.call(Call::Pop, 0, &[]);
                return Some(Operand::Number(self.b.float((operator == Operator::Unequal).into())));
            }
            _ => return None,
        }
        let order = self.builtin("text order", &[Operand::Text; 2]).ok()?;
        let order = self.number(order)?;
        let zero = self.b.float(0.0);
        // An undefined left side was pushed last.
        let (x, y) = if left.kind() == Kind::Undefined { (zero, order) } else { (order, zero) };
        self.arithmetic(operator, x, y).map(Operand::Number)
    }

    fn builtin(&mut self, name: &str, operands: &[Operand]) -> Typed {
        let kinds: Vec<Kind> = operands.iter().map(|operand| operand.kind()).collect();
        let row = self.symbols.vocabulary.overload(name, &kinds)?;
        let function = self.symbols.vocabulary[row];
        let mut numbers: Vec<Value> = operands.iter().filter_map(|&it| self.number(it)).collect();
        Ok(match function.meaning {
            Meaning::Formula(formula) => self.formula(formula, &numbers),
            Meaning::Checked(formula) => {
                let result = postfix(&mut self.b, formula, &numbers);
                self.check_range(result, &numbers);
                Operand::Number(result)
            }
            Meaning::Random(formula) => {
                numbers.push(self.call(Call::Apply, row as u32, &[]));
                self.formula(formula, &numbers)
            }
            Meaning::Host(_) | Meaning::Defining => {
                self.is_unstable |= matches!(function.meaning, Meaning::Defining);
                Operand::of(function.result(), self.call(Call::Apply, row as u32, &numbers))
            }
        })
    }

    fn custom(&mut self, index: u32, operands: &[Operand]) -> Typed {
        let custom = &self.symbols.customs[index as usize];
        let (arity, kind) = custom.signature();
        let is_text = operands.iter().all(|operand| operand.kind() == Kind::Text);
        match (custom, self.numbers(operands)) {
            (Custom::Numeric(function), Some(numbers)) if numbers.len() == arity => {
                let callee = self.module.add_extern(function.clone());
                Ok(Operand::Number(self.b.call(&self.module, callee, &numbers, Span::NONE)[0]))
            }
            (Custom::Text { .. }, _) if is_text && operands.len() == arity => {
                Ok(Operand::of(kind, self.call(Call::Custom, index, &[])))
            }
            _ => {
                let wanted = signature(custom.name(), std::iter::repeat_n(kind, arity));
                Err(format!("wrong arguments; the function is `{wanted}`"))
            }
        }
    }
}
