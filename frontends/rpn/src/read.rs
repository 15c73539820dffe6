//! Turns text into objects.

use exprc_ir::{FileId, Limit, Limits, Span};
use exprc_support::Diagnostic;
use exprc_support::number::parse_decimal;

use crate::list::{List, Names};
use crate::object::Object;
use crate::variables::Variables;

const QUOTES: &str = "''";

enum Token<'a> {
    Open,
    Close,
    NamesFollow,
    Word(&'a str),
    /// What is between the quotes.
    Text(&'a str),
    UnclosedText,
}

/// Whether `rest` starts with something that ends the token before it.
fn ends_token(rest: &str) -> bool {
    let is_break = |c: char| c.is_whitespace() || matches!(c, '[' | ']' | '!' | '|' | '#');
    rest.chars().next().is_none_or(is_break) || rest.starts_with("::")
}

/// The token that `rest` starts with, and its length.
fn token(rest: &str) -> (Token<'_>, usize) {
    if let Some(inside) = rest.strip_prefix(QUOTES) {
        let closes = |&at: &usize| inside[at..].strip_prefix(QUOTES).is_some_and(ends_token);
        return match inside.match_indices('\'').map(|(at, _)| at).find(closes) {
            Some(at) => (Token::Text(&inside[..at]), at + 2 * QUOTES.len()),
            None => (Token::UnclosedText, rest.len()),
        };
    }
    match rest.as_bytes() {
        [b'[', ..] => (Token::Open, 1),
        [b']', ..] => (Token::Close, 1),
        [b':', b':', ..] => (Token::NamesFollow, 2),
        [b'!' | b'|' | b'#', ..] => (Token::Word(&rest[..1]), 1),
        _ => {
            let end = rest.char_indices().map(|(at, _)| at).find(|&at| ends_token(&rest[at..]));
            let end = end.unwrap_or(rest.len());
            (Token::Word(&rest[..end]), end)
        }
    }
}

fn tokens(text: &str) -> impl Iterator<Item = (Token<'_>, std::ops::Range<usize>)> {
    let mut rest = text.strip_prefix('\u{feff}').unwrap_or(text);
    // `#!` is also `drop eval`, but there is nothing to drop at the start of a program.
    if rest.starts_with("#!") {
        rest = rest.trim_start_matches(|c| c != '\n' && c != '\r');
    }
    std::iter::from_fn(move || {
        rest = Some(rest.trim_start()).filter(|rest| !rest.is_empty())?;
        let (start, (token, length)) = (text.len() - rest.len(), token(rest));
        rest = &rest[length..];
        Some((token, start..start + length))
    })
}

/// Whether `text` ends inside a list or a text, so that a prompt should ask for another line.
pub fn is_unfinished(text: &str) -> bool {
    let depth = tokens(text).try_fold(0usize, |depth, (token, _)| match token {
        Token::Open | Token::UnclosedText => Some(depth + 1),
        Token::Close => depth.checked_sub(1),
        _ => Some(depth),
    });
    depth.is_some_and(|depth| depth > 0)
}

/// A list whose `]` has not come yet.
struct OpenList {
    list: List,
    /// Present after the `::`.
    names: Option<Names>,
    span: Span,
}

/// The objects of `text`, in order.
pub fn read(
    file: FileId,
    text: &str,
    limits: &Limits,
    variables: &mut Variables,
) -> Result<List, Diagnostic> {
    let begin = |span| OpenList { list: List::of_numbers(Vec::new()), names: None, span };
    let (mut current, mut outer) = (begin(Span::NONE), Vec::new());
    for (token, range) in tokens(text) {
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

fn number(word: &str) -> Option<f64> {
    let is_decimal = word.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE".contains(&byte));
    parse_decimal(word).filter(|_| is_decimal || matches!(word, "inf" | "-inf" | "nan"))
}

/// Gives a caret to each pair of apostrophes that have only carets between them.
pub fn escape(text: &str) -> String {
    change_carets(text, |carets| carets + 1)
}

fn unescape(text: &str) -> String {
    change_carets(text, |carets| carets.saturating_sub(1))
}

fn change_carets(text: &str, change: fn(usize) -> usize) -> String {
    let mut changed = String::with_capacity(text.len());
    for (index, part) in text.split_inclusive('\'').enumerate() {
        match part.strip_suffix('\'') {
            Some(inside) if index > 0 && inside.bytes().all(|byte| byte == b'^') => {
                changed.extend(std::iter::repeat_n('^', change(inside.len())).chain(['\'']));
            }
            _ => changed += part,
        }
    }
    changed
}
