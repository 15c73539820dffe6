//! Reads the text form.

use std::fmt;

use rustc_hash::FxHashMap;

use super::VERSION;
use crate::function::{Apply, Function, Inst};
use crate::memory::BufferId;
use crate::module::{Callee, Extern, FuncId, Module, Signature};
use crate::op::{Accuracy, Op};
use crate::passes::Program;
use crate::span::Span;
use crate::value::{Scalar, Type, Value};

/// Why a text is not a program.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Unreadable {
    /// The line, from 1.
    pub line: usize,
    /// The cause.
    pub message: String,
}

impl fmt::Display for Unreadable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: {}", self.line, self.message)
    }
}

impl std::error::Error for Unreadable {}

type Read<T> = Result<T, String>;

/// Reads and verifies a program. `externs` supplies, by name, the closures that it imports.
pub fn read(text: &str, externs: &[Extern]) -> Result<Program, Unreadable> {
    let mut reader = Reader { externs, module: Module::default(), entry: None, open: None };
    let mut lines = (1..).zip(text.lines()).filter(|(_, line)| !line.trim().is_empty());
    let at = |line| move |message| Unreadable { line, message };
    let (mut last, header) = lines.next().unwrap_or((1, ""));
    match header.trim().strip_prefix("exprc-ir ").and_then(|version| version.parse().ok()) {
        Some(VERSION) => {}
        Some(other) => return Err(at(last)(format!("this release cannot read version {other}"))),
        None => return Err(at(last)(format!("expected `exprc-ir {VERSION}`"))),
    }
    for (number, line) in lines {
        last = number;
        reader.line(line).map_err(at(number))?;
    }
    reader.finish().map_err(at(last))
}

struct Reader<'a> {
    externs: &'a [Extern],
    module: Module,
    entry: Option<FuncId>,
    open: Option<(FuncId, FunctionReader)>,
}

impl Reader<'_> {
    fn line(&mut self, line: &str) -> Read<()> {
        let (before, quoted, after) = split_at_string(line)?;
        let words: Vec<&str> = words(before).chain(words(after)).collect();
        match (self.open.take(), words.as_slice()) {
            (Some((id, mut body)), ["return", results @ ..]) => {
                body.function.results = body.operands(results)?;
                self.module.define(id, body.function);
            }
            (Some((id, mut body)), words) => {
                body.inst(words, quoted)?;
                self.open = Some((id, body));
            }
            (None, ["import", label, rest @ ..]) => self.import(label, &quoted, rest)?,
            (None, [kind @ ("function" | "entry"), label, rest @ ..]) => {
                let (params, results) = split_at_word(rest, "->").ok_or("expected `->`")?;
                let mut body = FunctionReader::default();
                let params = body.define(params)?;
                body.function.param_count = params.len();
                let params: Vec<Type> = params.iter().map(|&v| body.function.type_of(v)).collect();
                let id = self.module.declare(Signature::new(&quoted, &params, &types(results)?));
                expect_label(label, id.into())?;
                self.entry = self.entry.or((*kind == "entry").then_some(id));
                self.open = Some((id, body));
            }
            _ => return Err("expected `import`, `function` or `entry`".to_owned()),
        }
        Ok(())
    }

    fn import(&mut self, label: &str, name: &str, words: &[&str]) -> Read<()> {
        let (params, rest) = split_at_word(words, "->").ok_or("expected `->`")?;
        let params = types(params)?;
        let callee = match rest {
            [results @ .., "code", code] if results.len() <= 1 => {
                let code =
                    code.parse().map_err(|_| format!("`{code}` is not a host call's code"))?;
                self.module.add_host_call(code, Signature::new(name, &params, &types(results)?))
            }
            ["f64"] | ["f64", "pure"] => {
                let fits = |given: &&Extern| given.name == name && given.arity == params.len();
                let given = self
                    .externs
                    .iter()
                    .find(fits)
                    .ok_or(format!("no closure `{name}` is given"))?;
                self.module.add_extern(Extern { pure: rest.len() == 2, ..given.clone() })
            }
            _ => return Err("an import has one result at most".to_owned()),
        };
        expect_label(label, callee)
    }

    fn finish(self) -> Read<Program> {
        if self.open.is_some() {
            return Err("expected `return`".to_owned());
        }
        let module = self.module;
        let is_known = |callee| match callee {
            Callee::Function(id) => id.index() < module.function_ids().len(),
            _ => module.imports().any(|import| import == callee),
        };
        if !module.function_ids().flat_map(|id| module.function(id).callees()).all(is_known) {
            return Err("a call goes to something that is not declared".to_owned());
        }
        crate::verify(&module).map_err(|malformed| malformed.to_string())?;
        Ok(Program { entry: self.entry.ok_or("no function is the `entry`")?, module })
    }
}

#[derive(Default)]
struct FunctionReader {
    function: Function,
    names: FxHashMap<String, Value>,
}

impl FunctionReader {
    fn inst(&mut self, words: &[&str], quoted: String) -> Read<()> {
        let (targets, words) = split_at_word(words, "=").unwrap_or((&[], words));
        let (&verb, mut rest) = words.split_first().ok_or("expected an instruction")?;
        let mut label = "";
        if matches!(verb, "length" | "load" | "store" | "call") {
            (label, rest) = rest.split_first().map_or(("", rest), |(label, rest)| (*label, rest));
        }
        let operands = self.operands(rest)?;
        if let Some((op, accuracy)) = op_named(verb) {
            return self.op(op, accuracy, &operands, targets);
        }
        let results = self.define(targets)?;
        let span = Span::NONE;
        let buffer = || numbered(label, 'b').map(BufferId).ok_or("expected a buffer");
        let inst = match (verb, results.as_slice(), operands.as_slice()) {
            ("length", &[result], []) => Inst::Length { result, buffer: buffer()? },
            ("load", &[result], &[index]) => Inst::Load { result, buffer: buffer()?, index, span },
            ("store", [], &[index, value]) => Inst::Store { buffer: buffer()?, index, value, span },
            ("call", ..) => Inst::Call { results, callee: callee(label)?, args: operands, span },
            ("trap", [], &[condition, ref shown @ ..]) if shown.len() <= 1 => Inst::Trap {
                condition,
                message: quoted.into(),
                shown: shown.first().copied(),
                span,
            },
            ("if", [], &[condition]) => Inst::If { condition },
            ("else", [], _) => Inst::Else { yields: operands },
            ("endif", ..) => Inst::EndIf { results, yields: operands },
            ("loop", ..) => Inst::Loop { params: results, inits: operands },
            ("while", [], &[condition]) => Inst::While { condition, span },
            ("endloop", [], _) => Inst::EndLoop { next: operands },
            _ => return Err(format!("no instruction `{verb}` has these results and operands")),
        };
        self.function.body.push(inst);
        Ok(())
    }

    fn op(&mut self, op: Op, accuracy: Accuracy, operands: &[Value], targets: &[&str]) -> Read<()> {
        let ([name], true) = (targets, operands.len() == op.arity()) else {
            return Err(format!("`{}` has one result and {} operands", op.name(), op.arity()));
        };
        let ty = op.result_for(self.function.type_of(operands[operands.len() - 1]));
        let result = self.name(name, ty)?;
        self.function.body.push(Inst::Op { result, apply: Apply::new(op, accuracy, operands) });
        Ok(())
    }

    /// Defines a value for each pair of a name and a type.
    fn define(&mut self, words: &[&str]) -> Read<Vec<Value>> {
        let define = |pair: &[&str]| self.name(pair[0], type_named(pair.get(1).unwrap_or(&""))?);
        words.chunks(2).map(define).collect()
    }

    fn name(&mut self, name: &str, ty: Type) -> Read<Value> {
        let value = self.function.add_value(ty, None);
        if !name.starts_with('v') || self.names.insert(name.to_owned(), value).is_some() {
            return Err(format!("`{name}` is not a new value's name"));
        }
        Ok(value)
    }

    fn operands(&mut self, words: &[&str]) -> Read<Vec<Value>> {
        let operand = |&word: &&str| {
            if let Some(&known) = self.names.get(word) {
                return Ok(known);
            }
            let (ty, bits) = constant(word).ok_or(format!("unknown value `{word}`"))?;
            let value = self.function.add_value(ty, Some(bits));
            self.names.insert(word.to_owned(), value);
            Ok(value)
        };
        words.iter().map(operand).collect()
    }
}

fn words(text: &str) -> impl Iterator<Item = &str> {
    text.split(|c: char| c.is_whitespace() || ",:()".contains(c)).filter(|word| !word.is_empty())
}

fn split_at_word<'a, 'w>(
    words: &'a [&'w str],
    word: &str,
) -> Option<(&'a [&'w str], &'a [&'w str])> {
    words.iter().position(|&other| other == word).map(|at| (&words[..at], &words[at + 1..]))
}

/// What lies before a line's quoted string, the string's text, and what follows it.
fn split_at_string(line: &str) -> Read<(&str, String, &str)> {
    let Some((before, rest)) = line.split_once('"') else { return Ok((line, String::new(), "")) };
    let mut text = String::new();
    let mut chars = rest.chars();
    loop {
        let next = match chars.next() {
            Some('"') => return Ok((before, text, chars.as_str())),
            Some('\\') => escaped(&mut chars),
            other => other,
        };
        text.push(next.ok_or("a string is malformed")?);
    }
}

fn escaped(chars: &mut std::str::Chars<'_>) -> Option<char> {
    Some(match chars.next()? {
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        '0' => '\0',
        'u' => {
            let digits: String = chars.skip(1).take_while(|&c| c != '}').collect();
            char::from_u32(u32::from_str_radix(&digits, 16).ok()?)?
        }
        other => other,
    })
}

fn constant(word: &str) -> Option<(Type, u64)> {
    let truth = || Some((Type::Bool, word.parse::<bool>().ok()?.into()));
    let integer = || Some((Type::I64, word.parse::<i64>().ok()? as u64));
    let nan = || Some((Type::F64, u64::from_str_radix(word.strip_prefix("nan.")?, 16).ok()?));
    let double = || Some((Type::F64, word.parse::<f64>().ok()?.to_bits()));
    let single = || Some((Type::F32, word.strip_suffix("_f32")?.parse::<f32>().ok()?.to_word()));
    let short = || Some((Type::I32, word.strip_suffix("_i32")?.parse::<i32>().ok()?.to_word()));
    truth().or_else(integer).or_else(nan).or_else(double).or_else(single).or_else(short)
}

fn op_named(word: &str) -> Option<(Op, Accuracy)> {
    let (name, accuracy) = match word.split_once('.') {
        None => (word, Accuracy::Standard),
        Some((name, "fast")) => (name, Accuracy::Fast),
        Some((name, "exact")) => (name, Accuracy::Exact),
        Some(_) => return None,
    };
    Some((Op::named(name)?, accuracy))
}

fn type_named(word: &str) -> Read<Type> {
    let named = Type::ALL.into_iter().find(|ty| ty.to_string() == word);
    named.ok_or(format!("expected a type, found `{word}`"))
}

fn types(words: &[&str]) -> Read<Vec<Type>> {
    words.iter().map(|word| type_named(word)).collect()
}

fn numbered(label: &str, prefix: char) -> Option<u32> {
    label.strip_prefix(prefix)?.parse().ok()
}

fn callee(label: &str) -> Read<Callee> {
    (numbered(label, 'f').map(|index| Callee::Function(FuncId(index))))
        .or_else(|| numbered(label, 'e').map(Callee::Extern))
        .or_else(|| numbered(label, 'h').map(Callee::Host))
        .ok_or(format!("`{label}` names nothing that can be called"))
}

fn expect_label(label: &str, expected: Callee) -> Read<()> {
    if callee(label)? == expected { Ok(()) } else { Err(format!("`{label}` is out of order")) }
}
