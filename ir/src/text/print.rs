//! Writes the text form. Values are numbered in the order of their definitions.

use std::fmt::Write;

use super::VERSION;
use crate::function::{Function, Inst};
use crate::module::{Callee, FuncId, Module};
use crate::op::Accuracy;
use crate::passes::Program;
use crate::value::{Type, Value};

/// Deeper regions are not indented further, which keeps the text linear in the program's size.
const MAX_INDENT: usize = 16;

/// The text of `program`, whose functions must all be defined. Source spans are left out.
pub fn print(program: &Program) -> String {
    let module = &program.module;
    let mut lines = vec![format!("exprc-ir {VERSION}")];
    for import in module.imports() {
        let signature = module.signature(import);
        let kind = match import {
            Callee::Host(index) => format!(" code {}", module.host_code(index)),
            _ if module.is_pure_extern(import) => " pure".to_owned(),
            _ => String::new(),
        };
        let [params, results] =
            [&signature.params, &signature.results].map(|types| list(types.iter()));
        lines.push(format!(
            "import {} {:?}({params}) -> ({results}){kind}",
            label(import),
            signature.name
        ));
    }
    for id in module.function_ids() {
        let function = module.function(id);
        let numbers = vec![0; function.values.len()];
        Printer { module, function, numbers, defined: 0 }.function(
            id,
            id == program.entry,
            &mut lines,
        );
    }
    lines.join("\n") + "\n"
}

fn label(callee: Callee) -> String {
    match callee {
        Callee::Function(id) => format!("f{}", id.0),
        Callee::Extern(index) => format!("e{index}"),
        Callee::Host(index) => format!("h{index}"),
    }
}

fn list(items: impl Iterator<Item = impl ToString>) -> String {
    items.map(|item| item.to_string()).collect::<Vec<_>>().join(", ")
}

struct Printer<'a> {
    module: &'a Module,
    function: &'a Function,
    numbers: Vec<u32>,
    defined: u32,
}

impl Printer<'_> {
    fn function(&mut self, id: FuncId, is_entry: bool, lines: &mut Vec<String>) {
        let function = self.function;
        let signature = self.module.signature(id);
        let params = self.define(&function.params().collect::<Vec<_>>(), true);
        let kind = if is_entry { "entry" } else { "function" };
        let results = list(signature.results.iter());
        lines.push(format!("\n{kind} f{} {:?}({params}) -> ({results})", id.0, signature.name));
        let mut depth = 1;
        for inst in &function.body {
            let closes = matches!(inst, Inst::EndIf { .. } | Inst::EndLoop { .. });
            let divides = matches!(inst, Inst::Else { .. } | Inst::While { .. });
            depth -= usize::from(closes);
            let indent = "  ".repeat((depth - usize::from(divides)).min(MAX_INDENT));
            lines.push(indent + self.inst(inst).trim_end());
            depth += usize::from(matches!(inst, Inst::If { .. } | Inst::Loop { .. }));
        }
        let results = list(function.results.iter().map(|&value| self.operand(value)));
        lines.push(format!("  return {results}").trim_end().to_owned());
    }

    fn inst(&mut self, inst: &Inst) -> String {
        let operands = list(inst.operands().map(|value| self.operand(value)));
        let mut text = self.define(inst.results(), !matches!(inst, Inst::Op { .. }));
        if !text.is_empty() {
            text += " = ";
        }
        _ = match inst {
            Inst::Op { apply, .. } => {
                let variant = match apply.accuracy {
                    Accuracy::Standard => "",
                    Accuracy::Fast => ".fast",
                    Accuracy::Exact => ".exact",
                };
                write!(text, "{}{variant}", apply.op.name())
            }
            Inst::Length { buffer, .. } => write!(text, "length b{}", buffer.0),
            Inst::Load { buffer, .. } => write!(text, "load b{}", buffer.0),
            Inst::Store { buffer, .. } => write!(text, "store b{}", buffer.0),
            Inst::Call { callee, .. } => write!(text, "call {}", label(*callee)),
            Inst::Trap { message, .. } => write!(text, "trap {message:?}"),
            Inst::If { .. } => text.write_str("if"),
            Inst::Else { .. } => text.write_str("else"),
            Inst::EndIf { .. } => text.write_str("endif"),
            Inst::Loop { .. } => text.write_str("loop"),
            Inst::While { .. } => text.write_str("while"),
            Inst::EndLoop { .. } => text.write_str("endloop"),
        };
        text + " " + &operands
    }

    fn define(&mut self, values: &[Value], with_types: bool) -> String {
        list(values.iter().map(|&value| {
            self.numbers[value.index()] = self.defined;
            self.defined += 1;
            let name = self.operand(value);
            if with_types { format!("{name}: {}", self.function.type_of(value)) } else { name }
        }))
    }

    fn operand(&self, value: Value) -> String {
        let Some(word) = self.function.constant_of(value) else {
            return format!("v{}", self.numbers[value.index()]);
        };
        match self.function.type_of(value) {
            Type::F64 if f64::from_bits(word).is_nan() => format!("nan.{word:x}"),
            Type::F64 => format!("{:?}", f64::from_bits(word)),
            Type::I64 => (word as i64).to_string(),
            Type::F32 => format!("{:?}_f32", f32::from_bits(word as u32)),
            Type::I32 => format!("{}_i32", word as i32),
            Type::Bool => (word != 0).to_string(),
        }
    }
}
