//! One numeric expression as a function of its variables, for the library and `exprc map`.

use exprc_ir::{Builder, Module, Program, Span, Type, Value};
use exprc_support::Diagnostic;
use exprc_support::formula::{Lowered, Mention, Scope, Source};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::lower::numeric::{CHOICE, binary, postfix, prefix};
use crate::run::functions::VOCABULARY;
use crate::symbols::{Custom, Slot, Symbols};
use crate::syntax::{Expression, Node, Operator, parse};
use crate::value::Kind;
use crate::vocabulary::Meaning;

/// The names that the expression reads without having set them.
pub fn variables(source: &Source<'_>) -> Result<Vec<Mention>, Diagnostic> {
    let mut symbols = Symbols::new(&VOCABULARY);
    // The caller's functions are not known here, so any name before `(` may be one.
    let called = source.text.split('(').filter_map(|before| {
        let is_outside = |it: char| !it.is_ascii_alphanumeric() && !matches!(it, '_' | ':');
        before.trim_end().rsplit(is_outside).next()
    });
    let count = source.text.matches('(').count();
    let called: FxHashSet<&str> = called.take(count).collect();
    for name in called.into_iter().filter(|name| VOCABULARY.find(name).is_none()) {
        let function = std::sync::Arc::new(|_: &[&str]| String::new());
        symbols.add_custom(Custom::Text { name: name.to_owned(), arity: 0, function });
    }
    let expression = read(source, &mut symbols)?;
    let mut met = FxHashSet::default();
    let mut mentions = Vec::new();
    for (&node, range) in expression.nodes.iter().zip(&expression.ranges) {
        if let Some(slot) = node.slot()
            && met.insert(slot)
            && node != Node::Assign(slot)
        {
            let name = symbols[slot].name.to_string();
            let span = Span::new(source.file, range.clone());
            mentions.push(Mention { name, span, has_default: symbols.number(slot).is_some() });
        }
    }
    Ok(mentions)
}

/// The expression as a function of the scope's variables. Nothing is reported while it runs.
pub fn lower(source: &Source<'_>, scope: &Scope<'_>) -> Result<Lowered, Diagnostic> {
    let mut symbols = Symbols::new(&VOCABULARY);
    for function in scope.functions {
        symbols.add_custom(Custom::Numeric(function.clone()));
    }
    let expression = read(source, &mut symbols)?;
    let mut b = Builder::new(&vec![Type::F64; scope.variables.len()]).folding(!scope.unfolded);
    let mut values = FxHashMap::default();
    for (name, number) in scope.constants {
        values.extend(symbols.find(name).map(|slot| (slot, b.float(*number))));
    }
    for (index, name) in scope.variables.iter().enumerate() {
        values.extend(symbols.find(name).map(|slot| (slot, b.param(index))));
    }
    let mut formula = Formula { b, module: Module::default(), symbols, values };
    let mut stack = Vec::new();
    for (&node, range) in expression.nodes.iter().zip(&expression.ranges) {
        let operands = stack.split_off(stack.len() - node.operand_count());
        let value = formula.node(node, &operands, &expression.numbers);
        let span = Span::new(source.file, range.clone());
        stack.push(value.map_err(|message| Diagnostic::error(message, span))?);
    }
    let column = match expression.nodes.last() {
        Some(&Node::Assign(slot)) => formula.symbols[slot].name.to_string(),
        _ => "value".to_owned(),
    };
    let Formula { b, mut module, .. } = formula;
    let entry = module.add("formula", b.finish(&stack));
    let program = Program { module, entry };
    Ok(Lowered::new(program, vec![column], Ok(0)))
}

/// Parses the text, which may be in braces.
fn read(source: &Source<'_>, symbols: &mut Symbols) -> Result<Expression, Diagnostic> {
    let text = source.text.trim_end();
    let start = text.len() - text.trim_start().len();
    let braces = usize::from(text[start..].starts_with('{') && text.ends_with('}'));
    let range = start + braces..text.len() - braces;
    let expression = parse(text.as_bytes(), range.clone(), symbols, source.limits, None);
    let span = |range| Span::new(source.file, range);
    match expression.problem {
        Some(it) if it.exceeded.is_some() => Err(Diagnostic::limit(it.message, span(it.range))),
        Some(it) => Err(Diagnostic::error(it.message, span(it.range))),
        None if expression.nodes.is_empty() || expression.reread.is_some() => {
            Err(Diagnostic::error(NUMBERS_ONLY, span(range)))
        }
        None => Ok(expression),
    }
}

const NUMBERS_ONLY: &str =
    "a formula is one expression of numbers, with no strings, arrays or effects";

struct Formula {
    b: Builder,
    module: Module,
    symbols: Symbols,
    values: FxHashMap<Slot, Value>,
}

impl Formula {
    fn node(&mut self, node: Node, operands: &[Value], numbers: &[f64]) -> Result<Value, String> {
        let formula = match node {
            Node::Number(index) => return Ok(self.b.float(numbers[index as usize])),
            Node::Variable(slot) => return self.read(slot),
            Node::Assign(slot) => {
                self.values.insert(slot, operands[0]);
                "a"
            }
            Node::Update(slot, operator) => return Ok(self.update(slot, operator, operands[0])?.1),
            Node::Step { slot, operator, gives_old } => {
                let one = self.b.float(1.0);
                let (old, new) = self.update(slot, operator, one)?;
                return Ok(if gives_old { old } else { new });
            }
            Node::Binary(operator) => return self.binary(operator, operands[0], operands[1]),
            Node::Negate | Node::Plus | Node::Not | Node::Truncate => prefix(node).1,
            Node::Choose => CHOICE,
            Node::Call { function, .. } => {
                let name = VOCABULARY[function as usize].name;
                let row = VOCABULARY.overload(name, &vec![Kind::Number; operands.len()])?;
                match VOCABULARY[row].meaning {
                    Meaning::Formula(formula) | Meaning::Checked(formula) => formula,
                    _ => return Err(NUMBERS_ONLY.to_owned()),
                }
            }
            Node::Custom { function, .. } => match &self.symbols.customs[function as usize] {
                Custom::Numeric(function) if function.arity == operands.len() => {
                    let callee = self.module.add_extern(function.clone());
                    return Ok(self.b.call(&self.module, callee, operands, Span::NONE)[0]);
                }
                other => {
                    let name = other.name();
                    let (arity, _) = other.signature();
                    return Err(format!("`{name}` takes {arity} numbers, not {}", operands.len()));
                }
            },
            Node::Text(_) | Node::Element { .. } | Node::SetElement { .. } => {
                return Err(NUMBERS_ONLY.to_owned());
            }
        };
        Ok(postfix(&mut self.b, formula, operands))
    }

    fn read(&mut self, slot: Slot) -> Result<Value, String> {
        let predefined = || self.symbols.number(slot).map(|number| self.b.float(number));
        (self.values.get(&slot).copied().or_else(predefined))
            .ok_or_else(|| format!("undefined variable `{}`", self.symbols[slot].name))
    }

    fn binary(&mut self, operator: Operator, x: Value, y: Value) -> Result<Value, String> {
        Ok(binary(&mut self.b, operator, x, y).ok_or(NUMBERS_ONLY)?.0)
    }

    /// The variable's old and new values.
    fn update(
        &mut self,
        slot: Slot,
        operator: Operator,
        by: Value,
    ) -> Result<(Value, Value), String> {
        let old = self.read(slot)?;
        let new = match operator {
            Operator::Divide => self.b.div(old, by),
            _ => self.binary(operator, old, by)?,
        };
        self.values.insert(slot, new);
        Ok((old, new))
    }
}
