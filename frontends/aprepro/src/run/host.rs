//! Serves the host calls of lowered code.

use std::sync::Arc;

use exprc_ir::{Fault, Host, Memory};
use exprc_jit::Executable;
use exprc_support::decode::decode;
use exprc_support::number::shortest;

use super::{Flow, Halt, Run, Severity};
use crate::lower::{Call, Guards, PRELUDE, Site};
use crate::run::functions::{
    Arguments, CallError, DEFINITIONS, Definition, Service, VOCABULARY, arrays,
};
use crate::symbols::{Custom, Slot};
use crate::syntax::{Action, Item, Node};
use crate::value::{Kind, Value};

impl Run<'_> {
    /// Runs code that was lowered from `items`, starting at `items[first]`.
    pub(super) fn execute(
        &mut self,
        code: &Executable,
        guards: &Guards,
        items: &[Item],
        first: usize,
        arguments: &[u64],
        results: &mut [u64],
    ) -> Flow {
        let mut memory = std::mem::take(&mut self.session.symbols.memory);
        let mut host = Server { run: self, items, guards, halt: None };
        let outcome = code.call(arguments, results, &mut memory, &mut host);
        let halt = host.halt;
        self.session.symbols.memory = memory;
        outcome.map_err(|fault| halt.unwrap_or_else(|| items[first].at.fault(fault).into()))
    }

    fn serve(
        &mut self,
        call: Call,
        item: &Item,
        node: usize,
        index: u32,
        x: [f64; 3],
    ) -> Flow<f64> {
        let slot = Slot(index);
        let symbols = &mut self.session.symbols;
        let problem = match call {
            Call::Pop => match self.stack.pop() {
                Some(value) if index == 1 => {
                    return self.print_value(&item.at, &value).map(|()| 0.0);
                }
                _ => None,
            },
            Call::Literal => {
                self.stack.push(Value::Text(item.expression.texts[index as usize].clone()));
                None
            }
            Call::Load => {
                // `delete` or `Units` may have run earlier in the expression.
                let value = symbols.get(slot).filter(|value| value.kind() != Kind::Number);
                self.stack.push(value.unwrap_or_else(|| Value::blank(Kind::Text)));
                None
            }
            Call::Store => {
                let top = self.stack.top();
                let problem = top.and_then(|top| symbols.assign(slot, top.clone()).err());
                // It counts as a copy, as setting an element would make one.
                let size = top.map_or(0, Value::size);
                self.check_variables(&item.at)?;
                self.count_bytes(&item.at, size)?;
                problem
            }
            Call::Define => symbols.assign(slot, Value::Number(0.0)).err(),
            Call::Element | Call::SetElement => match self.element(call, item, node, slot, x) {
                Ok(number) => return Ok(number),
                Err(message) => Some(format!("`{}`: {message}", self.session.symbols[slot].name)),
            },
            Call::Apply => return self.apply(item, node, index as usize, x),
            Call::Custom => {
                self.apply_custom(index as usize);
                None
            }
            Call::Undefined | Call::Redefined | Call::Refused => {
                self.warn(call, item, node, slot);
                None
            }
            Call::ZeroDivisor => Some("division by zero".to_owned()),
            Call::OutOfRange => out_of_range(item, node, x),
            Call::Text | Call::Number | Call::Interpret => unreachable!("the server takes these"),
        };
        if let Some(message) = problem {
            self.error_at(item, node, message);
        }
        Ok(0.0)
    }

    fn error_at(&mut self, item: &Item, node: usize, message: String) {
        let range = item.expression.ranges[node].clone();
        self.complain(Severity::Error, &item.at, item.identity, range, || message);
    }

    fn warn(&mut self, call: Call, item: &Item, node: usize, slot: Slot) {
        let is_error = call == Call::Undefined && self.session.options.require_defined;
        let severity = if is_error { Severity::Error } else { Severity::Warning };
        self.session.symbols[slot].is_seen = true;
        let range = item.expression.ranges[node].clone();
        let message = || {
            let name = decode(&item.at.text[range.clone()]);
            match call {
                Call::Undefined => format!("undefined variable `{name}`"),
                Call::Redefined => format!("the variable `{name}` is redefined"),
                _ => format!("the variable `{name}` is immutable, and keeps its value"),
            }
        };
        self.complain(severity, &item.at, item.identity, range.clone(), message);
    }

    fn element(
        &mut self,
        call: Call,
        item: &Item,
        node: usize,
        slot: Slot,
        numbers: [f64; 3],
    ) -> Result<f64, String> {
        let count = match item.expression.nodes[node] {
            Node::Element { indices, .. } | Node::SetElement { indices, .. } => {
                usize::from(indices)
            }
            _ => unreachable!("only elements are lowered to these calls"),
        };
        let base = f64::from(u8::from(self.session.options.one_based));
        let place = [numbers[0], if count == 2 { numbers[1] } else { base }];
        let array = self.session.symbols.array_mut(slot).ok_or("it is no longer an array")?;
        match call {
            Call::Element => arrays::element(array, place, base),
            _ => arrays::set_element(Arc::make_mut(array), place, base, numbers[count]),
        }
    }

    fn apply(&mut self, item: &Item, node: usize, row: usize, numbers: [f64; 3]) -> Flow<f64> {
        let Definition { function, service } = &DEFINITIONS[row];
        let call = match service {
            Service::Draw(draw) => return Ok(draw(&mut self.session.random)),
            Service::Call(call) => call,
            Service::None => unreachable!("formulas are lowered in place"),
        };
        let mut values = [const { None }; 3];
        let count = function.parameters().filter(|&kind| kind != Kind::Number).count();
        for value in values[..count].iter_mut().rev() {
            *value = self.stack.pop();
        }
        let name = function.name;
        let given = || values.iter().flatten();
        // Work on arrays shows in the size of the result.
        let read: u64 = given().filter(|it| it.kind() == Kind::Text).map(Value::size).sum();
        self.stack.lent = given().filter(|it| !it.is_shared()).map(Value::size).sum();
        let answer = call(self, Arguments { numbers, values, at: &item.at });
        self.stack.lent = 0;
        let answer = answer.and_then(|value| self.reserve(value.size()).map(|()| value));
        let value = match answer {
            Ok(value) => value,
            Err(CallError::Error(message)) => {
                self.error_at(item, node, format!("`{name}`: {message}"));
                Value::blank(function.result())
            }
            Err(CallError::Fatal(message)) => return Err(item.at.fatal(message).into()),
            Err(CallError::Limit(exceeded)) => return Err(item.at.exceeded(exceeded).into()),
            Err(CallError::Halt(halt)) => return Err(halt),
        };
        self.count_bytes(&item.at, read + value.size())?;
        match value {
            Value::Number(number) => return Ok(number),
            other => self.stack.push(other),
        }
        Ok(0.0)
    }

    fn apply_custom(&mut self, index: usize) {
        let Custom::Text { arity, function, .. } = &self.session.symbols.customs[index] else {
            unreachable!("numeric functions are externs");
        };
        let values: Vec<Value> = (0..*arity).filter_map(|_| self.stack.pop()).collect();
        let texts = values.iter().rev().map(|value| match value {
            Value::Text(text) => String::from_utf8_lossy(text),
            _ => "".into(),
        });
        let texts: Vec<_> = texts.collect();
        let texts: Vec<&str> = texts.iter().map(|text| &**text).collect();
        self.stack.push(Value::text(function(&texts)));
    }
}

/// The error that C would report for a result that is not finite.
fn out_of_range(item: &Item, node: usize, [result, x, y]: [f64; 3]) -> Option<String> {
    let problem = match result.is_nan() {
        true if !x.is_nan() && !y.is_nan() => "is undefined for",
        false if x.is_finite() && y.is_finite() => "has no finite result for",
        _ => return None,
    };
    let (name, operands) = match item.expression.nodes[node] {
        Node::Call { function, count: 1 } => (VOCABULARY[function as usize].name, shortest(x)),
        node => {
            let name = match node {
                Node::Call { function, .. } => VOCABULARY[function as usize].name,
                _ => "^",
            };
            (name, format!("{} and {}", shortest(x), shortest(y)))
        }
    };
    Some(format!("`{name}` {problem} {operands}"))
}

struct Server<'s, 'a> {
    run: &'s mut Run<'a>,
    items: &'s [Item],
    guards: &'s Guards,
    /// Why the code was made to stop.
    halt: Option<Halt>,
}

impl Host for Server<'_, '_> {
    fn call(&mut self, code: u32, args: &[u64], memory: &mut Memory) -> Result<u64, Fault> {
        let site = Site::from_word(args[0]);
        let run = &mut *self.run;
        let item = &self.items[site.item];
        let result = match (PRELUDE.calls[code], &item.action) {
            (Call::Text, Action::Text(text)) => run.print(text).map(|()| 0.0),
            (Call::Number, _) => run.print_number(f64::from_bits(args[2])).map(|()| 0.0),
            (call, _) => {
                std::mem::swap(memory, &mut run.session.symbols.memory);
                let result = if call == Call::Interpret {
                    run.perform(item).map(|()| self.guards.hold(&run.session.symbols).into())
                } else {
                    let numbers = [args[2], args[3], args[4]].map(f64::from_bits);
                    run.serve(call, item, site.node, args[1] as u32, numbers)
                };
                std::mem::swap(memory, &mut run.session.symbols.memory);
                result
            }
        };
        result.map(f64::to_bits).map_err(|halt| {
            self.halt = Some(halt);
            Fault::message("the deck stopped")
        })
    }
}
