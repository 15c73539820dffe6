//! Splits a record template into text and fields.

use std::ffi::OsStr;
use std::path::Path;

use exprc_support::decode::{decode, needs_decoding};
use exprc_support::{Diagnostic, Span};

use crate::error;
use crate::run::session::Session;

pub enum Piece {
    Text(Vec<u8>),
    /// `${…}`
    Number(Field),
    /// `$(…)`
    String(Field),
}

pub struct Field {
    /// What is between the brackets, less its white space.
    pub content: Vec<u8>,
    /// The length of the whole field as written.
    pub width: usize,
    pub span: Span,
}

/// Reads `argument` as a template if it has a `$`, or else the file that it names.
pub fn read(
    argument: &OsStr,
    ignores_line_ends: bool,
    session: &mut Session,
) -> Result<Vec<Piece>, Diagnostic> {
    let (name, mut bytes) = match argument.as_encoded_bytes() {
        inline if inline.contains(&b'$') => ("<template>".into(), inline.to_vec()),
        _ => (argument.display().to_string(), session.read(Path::new(argument))?),
    };
    if needs_decoding(&bytes) {
        bytes = decode(&bytes).into_bytes();
    }
    if bytes.is_empty() {
        return Err(error(format!("the template file {name} is empty")));
    }
    if !ignores_line_ends && !bytes.ends_with(b"\n") {
        bytes.push(b'\n');
    }
    // A template is bytes. What messages show of it must have the same offsets.
    let mut shown = String::new();
    for chunk in bytes.utf8_chunks() {
        shown += chunk.valid();
        shown.extend(chunk.invalid().iter().map(|_| '?'));
    }
    let file = session.sources.add(name, shown);
    split(&bytes, |range| Span::new(file, range))
}

fn split(
    bytes: &[u8],
    span: impl Fn(std::ops::Range<usize>) -> Span,
) -> Result<Vec<Piece>, Diagnostic> {
    let mut pieces = Vec::new();
    let mut at = 0;
    while at < bytes.len() {
        let (byte, length) = match bytes[at..] {
            [b'$', b'$', ..] => (b'$', 2),
            [b'$', open @ (b'{' | b'('), ..] => {
                let close = if open == b'{' { b'}' } else { b')' };
                let unclosed = || Diagnostic::error("this field is never closed", span(at..at + 2));
                let width =
                    1 + bytes[at..].iter().position(|&byte| byte == close).ok_or_else(unclosed)?;
                let mut content = bytes[at + 2..at + width - 1].to_vec();
                content.retain(|&byte| !super::is_space(byte));
                let field = Field { content, width, span: span(at..at + width) };
                pieces.push(if open == b'{' { Piece::Number(field) } else { Piece::String(field) });
                at += width;
                continue;
            }
            [b'$', ..] => {
                return Err(Diagnostic::error("this `$` starts no field", span(at..at + 1))
                    .with_help("write ${number}, $(string), or $$ for a dollar sign"));
            }
            _ => (bytes[at], 1),
        };
        match pieces.last_mut() {
            Some(Piece::Text(text)) => text.push(byte),
            _ => pieces.push(Piece::Text(vec![byte])),
        }
        at += length;
    }
    Ok(pieces)
}
