//! Turns text into objects. A program is a list, so these are its syntax tree too.
//!
//! ```text
//! program = { object }
//! object  = number | text | symbol | list
//! list    = "[" { object } [ "::" { symbol | "!" } ] "]"      "!" makes it live
//! text    = "''" characters "''"
//! symbol  = "!" | "|" | "#" | any other word
//! ```
//!
//! Open lists wait on a stack of their own, so that nesting needs no recursion.

use exprc_ir::cancel::polled;
use exprc_ir::{FileId, Limit, Limits, Span};
use exprc_support::Diagnostic;
use exprc_support::number::parse_decimal;

use super::lex::{QUOTES, Token, tokens, unescape};
use crate::syntax::ast::{OBJECT_BYTES, Object, Word};
use crate::syntax::list::{HEADER_BYTES, List, Names};
use crate::syntax::symbols::Variables;

/// A list whose `]` has not come yet.
struct OpenList {
    list: List,
    /// Present after the `::`.
    names: Option<Names>,
    span: Span,
}

/// The objects of `text`, in order.
pub fn parse(
    file: FileId,
    text: &str,
    limits: &Limits,
    variables: &mut Variables,
) -> Result<List, Diagnostic> {
    let begin = |span| OpenList { list: List::of_numbers(Vec::new()), names: None, span };
    let mut current = begin(Span::NONE);
    let mut outer = Vec::new();
    for (token, range) in polled(tokens(text)) {
        let span = Span::new(file, range);
        let error = |message| Err(Diagnostic::error(message, span));
        match (token, &mut current.names) {
            (Token::UnclosedText, _) => {
                let opening = Span { end: span.start + QUOTES.len() as u32, ..span };
                return Err(Diagnostic::error("this text is never closed", opening)
                    .with_help("text ends at `''` before white space, a bracket or the end"));
            }
            (Token::Close, _) => {
                let Some(enclosing) = outer.pop() else { return error("this `]` closes no list") };
                let OpenList { list, names, .. } = std::mem::replace(&mut current, enclosing);
                current.list.push_back(list.named(names.unwrap_or_default()).into());
            }
            (Token::NamesFollow, Some(_)) => return error("a list can have only one `::`"),
            (Token::NamesFollow, _) if outer.is_empty() => return error("`::` is outside a list"),
            (Token::NamesFollow, names) => *names = Some(Vec::new()),
            (Token::Word("!"), Some(_)) => current.list.is_live = true,
            (Token::Word(word), Some(names)) => names.push(variables.word(word, span)),
            (Token::Open | Token::Text(_), Some(_)) => {
                return error("only names and `!` can follow `::`");
            }
            (Token::Open, None) => {
                outer.push(std::mem::replace(&mut current, begin(span)));
                (limits.check(Limit::Nesting, outer.len() as u64))
                    .map_err(|exceeded| Diagnostic::exceeded(exceeded, span))?;
            }
            (Token::Text(inside), None) => current.list.push_back(Object::text(unescape(inside))),
            (Token::Word(word), None) => current.list.push_back(match number(word) {
                Some(number) => Object::Number(number),
                None => Object::Symbol(variables.word(word, span)),
            }),
        }
    }
    if outer.is_empty() {
        Ok(current.list)
    } else {
        Err(Diagnostic::error("this list is never closed", current.span))
    }
}

/// About the most that the objects of `text` take up.
pub fn parsed_bytes(text: &str) -> u64 {
    let own = |token| match token {
        Token::Word(word)
            if word.trim_start_matches('-').starts_with(|c: char| c.is_ascii_digit()) =>
        {
            0
        }
        Token::Word(word) => Word::bytes(word),
        Token::Text(inside) => HEADER_BYTES + inside.len() as u64,
        Token::Open => HEADER_BYTES,
        _ => 0,
    };
    polled(tokens(text)).map(|(token, _)| OBJECT_BYTES + own(token)).sum()
}

pub fn number(word: &str) -> Option<f64> {
    let is_decimal = word.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    parse_decimal(word).filter(|_| is_decimal || matches!(word, "inf" | "-inf" | "nan"))
}
