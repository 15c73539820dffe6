//! Tokens, and the escapes inside a text.

pub const QUOTES: &str = "''";

#[derive(Clone, Copy, PartialEq)]
pub enum Token<'a> {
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

pub fn tokens(text: &str) -> impl Iterator<Item = (Token<'_>, std::ops::Range<usize>)> {
    let mut rest = text.strip_prefix('\u{feff}').unwrap_or(text);
    // `#!` is also `drop eval`, but there is nothing to drop at the start of a program.
    if rest.starts_with("#!") {
        rest = rest.trim_start_matches(|c| c != '\n' && c != '\r');
    }
    std::iter::from_fn(move || {
        rest = Some(rest.trim_start()).filter(|rest| !rest.is_empty())?;
        let start = text.len() - rest.len();
        let (token, length) = token(rest);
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

/// Gives a caret to each pair of apostrophes that have only carets between them.
pub fn escape(text: &str) -> String {
    change_carets(text, |carets| carets + 1)
}

pub fn unescape(text: &str) -> String {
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
