//! Advice for the mistakes that newcomers make, read from the words around an error.
//!
//! These mistakes are well-formed programs that fail a little later, in the evaluator or in the
//! lowering alike. So the advice is worked out from the text, once there is an error.

use std::ops::Range;

use exprc_support::Diagnostic;

use super::lex::{Token, escape, tokens};
use super::parse::number;

/// The commands that take an action, and how many objects may stand between it and them.
const TAKE_ACTIONS: [(&str, usize); 10] = [
    ("map", 0),
    ("filter", 0),
    ("for", 0),
    ("foreach", 0),
    ("if", 0),
    ("ifelse", 1),
    ("while", 1),
    ("repeat", 1),
    ("sto", 1),
    ("unsto", 0),
];

/// The commands of older versions that `viewshow` still names, and what they set.
const VIEW_SETTERS: [(&str, &str); 12] = [
    ("camset", "ca"),
    ("tarset", "ta"),
    ("hlr hide", "op"),
    ("facelines", "fl"),
    ("vlw viewlinewidth", "lw"),
    ("viewrefreshms", "ms"),
    ("viewboxx", "bx.x"),
    ("viewboxy", "bx.y"),
    ("vtranx viewtranx", "tr.x"),
    ("vtrany viewtrany", "tr.y"),
    ("vscalex viewscalex", "sc.x"),
    ("vscaley viewscaley", "sc.y"),
];

/// The longest list that advice quotes whole.
const MAX_QUOTED_BYTES: usize = 40;

/// `error`, which points into `text`, with any advice that fits.
pub fn with_hint(error: Diagnostic, text: &str) -> Diagnostic {
    let place = error.span().range();
    let Some(word) = text.get(place.clone()).filter(|word| !word.is_empty() && !error.is_limit())
    else {
        return error;
    };
    let hint = if error.message().starts_with("undefined symbol") {
        wrong_quotes(&text[place.start..]).or_else(|| view_setter(word))
    } else {
        None
    };
    match hint.or_else(|| missing_bar(text, place.start)) {
        Some(hint) => error.with_help(hint),
        None => error,
    }
}

fn wrong_quotes(rest: &str) -> Option<String> {
    let quote = rest.chars().next().filter(|first| "\"'“‘`".contains(*first))?;
    let line = rest[quote.len_utf8()..].lines().next()?;
    let inside = line.split([quote, '”', '’']).next()?;
    let inside = &inside[..inside.floor_char_boundary(MAX_QUOTED_BYTES)];
    Some(format!("text goes between pairs of apostrophes: ''{}''", escape(inside)))
}

fn view_setter(word: &str) -> Option<String> {
    let (_, item) = VIEW_SETTERS.iter().find(|(names, _)| names.split(' ').any(|it| it == word))?;
    Some(format!("the view is set through the variable `vw`: write `|vw.{item} sto`"))
}

/// A word, a text or a whole list, with any `|` before it.
struct Written<'a> {
    range: Range<usize>,
    word: Option<&'a str>,
    /// Whether it is a symbol or a live list with no `|`, which runs where it stands.
    runs: bool,
}

/// A list whose `]` has not come yet.
#[derive(Default)]
struct Open<'a> {
    start: usize,
    items: Vec<Written<'a>>,
    has_names: bool,
    is_live: bool,
    /// Whether a `|` waits for the next item.
    has_bar: bool,
}

impl<'a> Open<'a> {
    fn push(&mut self, range: Range<usize>, word: Option<&'a str>, is_active: bool) {
        let runs = !std::mem::take(&mut self.has_bar) && is_active;
        self.items.push(Written { range, word, runs });
    }
}

/// Looks for a name or an action that ran, though a command after it was meant to get it.
fn missing_bar(text: &str, at: usize) -> Option<String> {
    let mut current = Open::default();
    let mut outer = Vec::new();
    for (token, range) in tokens(text) {
        match token {
            Token::Open => {
                let inner = Open { start: range.start, ..Open::default() };
                outer.push(std::mem::replace(&mut current, inner));
            }
            Token::Close => {
                let list = std::mem::replace(&mut current, outer.pop()?);
                current.push(list.start..range.end, None, list.is_live);
            }
            Token::NamesFollow => current.has_names = true,
            Token::Word(word) if current.has_names => current.is_live |= word == "!",
            Token::Word("|") => current.has_bar = true,
            Token::Word(word) => {
                current.push(range, Some(word), number(word).is_none());
                if let Some(hint) = unbarred_operand(&current.items, text, at) {
                    return Some(hint);
                }
            }
            Token::Text(_) | Token::UnclosedText => current.push(range, None, false),
        }
    }
    None
}

/// Advice if the last item is a command whose operand ran, and the error at `at` is in either.
fn unbarred_operand(items: &[Written<'_>], text: &str, at: usize) -> Option<String> {
    let (command, before) = items.split_last().filter(|(command, _)| command.runs)?;
    let &(name, between) = TAKE_ACTIONS.iter().find(|(name, _)| command.word == Some(name))?;
    let is_suspect = |&(distance, item): &(usize, &Written<'_>)| {
        // Any other word there is likely to compute a count or a value, as it should.
        let may_be_word = distance == 0 && name != "repeat";
        let is_to_blame = item.range.contains(&at) || command.range.contains(&at);
        item.runs && is_to_blame && (item.word.is_none() || may_be_word)
    };
    let (_, operand) = before.iter().rev().take(between + 1).enumerate().find(is_suspect)?;
    let written = &text[operand.range.clone()];
    let is_short = written.len() <= MAX_QUOTED_BYTES && !written.contains(char::is_control);
    let shown = operand.word.unwrap_or(if is_short { written } else { "[…::!]" });
    Some(format!("without a bar it runs at once; to give it to `{name}`, write `|{shown}`"))
}
