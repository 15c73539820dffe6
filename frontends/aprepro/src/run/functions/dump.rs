//! Listings of the variables and functions.

use exprc_support::decode::decode;
use exprc_support::number::{Exponent, shortest_with};
use memchr::memmem;

use super::{Answer, Arguments, CallError, nothing};
use crate::report::Snippet;
use crate::run::Run;
use crate::symbols::Symbols;
use crate::value::Value;
use crate::vocabulary::{is_name, signature};

/// The user's, or else the predefined, variables whose names hold `part`.
pub(crate) fn comments(symbols: &Symbols, part: &[u8], predefined: bool) -> Vec<u8> {
    let comment = symbols.comment();
    let mut out = [b"\n", comment, b"   Variable    = Value\n"].concat();
    for slot in symbols.sorted() {
        let variable = &symbols[slot];
        let is_wanted = variable.is_predefined == predefined && holds(&variable.name, part);
        let Some(value) = symbols.get(slot).filter(|_| is_wanted) else { continue };
        out.extend(comment);
        out.extend(format!("  {{{:<10}\t", variable.name).bytes());
        match value {
            Value::Number(number) => {
                out.extend(format!("= {}}}", shortest_with(number, Exponent::Padded)).bytes());
            }
            Value::Text(text) => {
                let is_awkward = text.contains(&b'"') || text.contains(&b'\n');
                let quote: &[u8] = if is_awkward { b"'" } else { b"\"" };
                out.extend([b"= ", quote, &text, quote, b"}"].concat());
            }
            Value::Array(array) => {
                out.extend(
                    format!(" (array) rows = {}, cols = {}}} \n", array.rows, array.columns)
                        .bytes(),
                );
                continue;
            }
        }
        out.extend(if variable.state.is_immutable { " (immutable)\n" } else { "\n" }.bytes());
    }
    out
}

pub(crate) fn json(symbols: &Symbols) -> Vec<u8> {
    let mut members = Vec::new();
    for slot in symbols.sorted().into_iter().filter(|&slot| !symbols[slot].is_predefined) {
        let value = match symbols.get(slot) {
            Some(Value::Number(number)) if number.is_finite() => {
                shortest_with(number, Exponent::Padded)
            }
            Some(Value::Number(_)) => "null".to_owned(),
            Some(Value::Text(text)) => json_string(&text),
            None if symbols[slot].is_seen => "null".to_owned(),
            None | Some(Value::Array(_)) => continue,
        };
        members.push(format!("\"{}\": {value}", symbols[slot].name));
    }
    format!("\n{{\n{}\n}}\n", members.join(",\n")).into_bytes()
}

fn json_string(bytes: &[u8]) -> String {
    let text = str::from_utf8(bytes).map_or_else(|_| decode(bytes), String::from);
    let mut out = String::from('"');
    for letter in text.chars() {
        match letter {
            '"' | '\\' | '\n' | '\r' | '\t' => out.extend(letter.escape_default()),
            '\0'..' ' => out += &format!("\\u{:04x}", u32::from(letter)),
            _ => out.push(letter),
        }
    }
    out + "\""
}

fn holds(name: &str, part: &[u8]) -> bool {
    part.len() <= name.len() && memmem::find(name.as_bytes(), part).is_some()
}

fn show(run: &mut Run<'_>, at: &Snippet, listing: &[u8]) -> Answer {
    run.count_bytes(at, listing.len() as u64)?;
    run.info(listing)?;
    nothing()
}

/// Fails unless there is room to list the strings, when each byte may become `widening` bytes.
fn reserve_strings(run: &Run<'_>, widening: u64) -> Result<(), CallError> {
    let symbols = &run.session.symbols;
    let values = symbols.sorted().into_iter().filter_map(|slot| symbols.get(slot));
    let bytes: u64 = values.filter(|it| matches!(it, Value::Text(_))).map(|it| it.size()).sum();
    run.reserve(widening * bytes)
}

pub(super) fn variables(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    reserve_strings(run, 2)?;
    show(run, arguments.at, &comments(&run.session.symbols, arguments.text(0), false))
}

pub(super) fn predefined(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    reserve_strings(run, 2)?;
    show(run, arguments.at, &comments(&run.session.symbols, arguments.text(0), true))
}

pub(super) fn variables_as_json(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    reserve_strings(run, 6)?;
    show(run, arguments.at, &json(&run.session.symbols))
}

pub(super) fn functions(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let symbols = &run.session.symbols;
    let built_in =
        symbols.vocabulary.0.iter().map(|it| (it.name, it.parameters().collect::<Vec<_>>()));
    let added = symbols.customs.iter().map(|custom| {
        let (arity, kind) = custom.signature();
        (custom.name(), vec![kind; arity])
    });
    let mut lines: Vec<String> = (built_in.chain(added))
        .filter(|(name, _)| is_name(name) && holds(name, arguments.text(0)))
        .map(|(name, parameters)| signature(name, parameters.into_iter()))
        .collect();
    lines.sort();
    show(run, arguments.at, &as_comments(symbols, lines))
}

pub(super) fn help(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let lines = [
        "DUMP() lists your variables, and DUMP_JSON() lists them as JSON.",
        "DUMP_PREVAR() lists the predefined variables, and DUMP_FUNC() the functions.",
        "Given a string, a listing has only the names that hold it.",
    ];
    show(run, arguments.at, &as_comments(&run.session.symbols, lines.map(String::from)))
}

pub(super) fn as_comments(symbols: &Symbols, lines: impl IntoIterator<Item = String>) -> Vec<u8> {
    let comment = |line: String| [symbols.comment(), b" ", line.as_bytes(), b"\n"].concat();
    [b'\n'].into_iter().chain(lines.into_iter().flat_map(comment)).collect()
}
