//! The directives' spellings, and the text that each removes around itself.

use exprc_support::number::parse_decimal;

use super::{Count, FileName, Header, Test};
use crate::symbols::Symbols;
use crate::vocabulary::is_name;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Keyword {
    If(Test),
    ElseIf,
    Else,
    EndIf,
    Switch,
    Case,
    Default,
    EndSwitch,
    Loop,
    EndLoop,
    Include { is_optional: bool },
    Echo(bool),
    Immutable(bool),
    Verbatim(bool),
    Active(bool),
    Comment,
}

/// What goes after a directive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum After {
    Nothing,
    /// The next line end. What is before it stays.
    LineEnd,
    /// The rest of the line, with its end.
    Line,
    /// All line ends that follow directly. As in APREPRO, a CRLF is not one.
    BlankLines,
}

impl Keyword {
    /// The directive that `text` starts with, and the offset after its name. `text` starts at `{`.
    pub fn at(text: &[u8]) -> Option<(Keyword, usize)> {
        let is_blank = |byte: &&u8| matches!(byte, b' ' | b'\t');
        let start = 1 + text[1..].iter().take_while(is_blank).count();
        let end = start + text[start..].iter().take_while(|it| it.is_ascii_alphabetic()).count();
        let word = &text[start..end];
        let rest = &text[end..];
        let is = |name: &str| word.eq_ignore_ascii_case(name.as_bytes());
        let switch = || match rest {
            _ if rest.starts_with(b"(ON)}") => Some(true),
            _ if rest.starts_with(b"(OFF)}") => Some(false),
            _ => None,
        };
        let keyword = match (rest.get(rest.iter().take_while(is_blank).count())?, word) {
            (b'#', b"") if text.starts_with(b"{#}") => Keyword::Comment,
            (b'}', _) if is("else") => Keyword::Else,
            (b'}', _) if is("endif") => Keyword::EndIf,
            // Anything that does not lengthen the name may follow it, such as a label.
            _ if is("endloop") && !matches!(rest[0], b'0'..=b'9' | b'_' | b':') => Keyword::EndLoop,
            (b'}', b"default") => Keyword::Default,
            (b'}', b"endswitch") => Keyword::EndSwitch,
            (b'}', b"ECHO") => Keyword::Echo(true),
            (b'}', b"NOECHO") => Keyword::Echo(false),
            (b'(', _) if is("if") => Keyword::If(Test::True),
            (b'(', _) if is("ifdef") => Keyword::If(Test::Defined),
            (b'(', _) if is("ifndef") => Keyword::If(Test::NotDefined),
            (b'(', _) if is("elseif") => Keyword::ElseIf,
            (b'(', _) if is("loop") => Keyword::Loop,
            (b'(', _) if is("include") => Keyword::Include { is_optional: false },
            (b'(', _) if is("cinclude") => Keyword::Include { is_optional: true },
            (b'(', b"switch" | b"Switch") => Keyword::Switch,
            (b'(', b"case" | b"Case") => Keyword::Case,
            (b'(', b"ECHO") => Keyword::Echo(switch()?),
            (b'(', b"IMMUTABLE") => Keyword::Immutable(switch()?),
            (b'(', b"VERBATIM") => Keyword::Verbatim(switch()?),
            (b'(', b"APREPRO") => Keyword::Active(switch()?),
            _ => return None,
        };
        Some((keyword, end))
    }

    /// The part of `text`, which comes just before the directive, that stays.
    pub fn kept_before(self, mut text: &[u8]) -> &[u8] {
        use Keyword::*;
        if matches!(self, Switch | Case | Verbatim(_) | Active(_) | Comment) {
            return text;
        }
        while let [kept @ .., b' ' | b'\t'] = text {
            text = kept;
        }
        if matches!(self, If(Test::True) | ElseIf | Else | EndIf | EndLoop) {
            while let [kept @ .., b'#' | b'$'] | [kept @ .., b'/', b'/'] = text {
                text = kept;
            }
        }
        text
    }

    pub fn after(self) -> Option<After> {
        use Keyword::*;
        match self {
            If(_) | ElseIf | Case => Some(After::LineEnd),
            Else | EndIf | Default | EndSwitch | Loop | EndLoop | Active(true) => Some(After::Line),
            Include { .. } => Some(After::BlankLines),
            Switch | Echo(_) | Immutable(_) | Verbatim(_) | Active(false) | Comment => None,
        }
    }

    /// Whether it counts in text that a condition skips.
    pub fn shapes_text(self) -> bool {
        use Keyword::*;
        !matches!(self, Loop | EndLoop | Include { .. } | Echo(_) | Immutable(_))
    }
}

/// What is between the parentheses of `(...)`.
pub(super) fn arguments(text: &[u8]) -> Option<&[u8]> {
    Some(text.trim_ascii().strip_prefix(b"(")?.strip_suffix(b")")?.trim_ascii())
}

pub(super) fn file_name(text: &[u8]) -> FileName {
    match text {
        [b'"', name @ .., b'"'] | [b'\'', name @ .., b'\''] => FileName::Quoted(name.to_vec()),
        _ => FileName::Bare(text.to_vec()),
    }
}

/// Blanks part the arguments as commas do, unless they only space out a formula such as `n + 1`.
fn loop_arguments(text: &str) -> Vec<&str> {
    let words: Vec<&str> = text.split([',', ' ', '\t']).filter(|word| !word.is_empty()).collect();
    match words[..] {
        [_, index, ..] if is_name(index) => words,
        _ => text.split(',').map(str::trim).collect(),
    }
}

/// Reads `(count, index, start, step)`, for a loop inside `depth` others.
pub(super) fn loop_header(text: &[u8], depth: usize, symbols: &mut Symbols) -> Header {
    let listed = arguments(text);
    let text = String::from_utf8_lossy(listed.unwrap_or_default());
    let parts = loop_arguments(&text);
    let is_variable = |name: &str| is_name(name) && symbols.find_builtin(name, false).is_none();
    let literal = |at: usize, default| parts.get(at).map_or(Some(default), |it| parse_decimal(it));
    let index = parts.get(1).map_or_else(|| format!("__loop_{}", depth + 1), |&it| it.to_owned());
    let is_index_usable = is_variable(&index);
    let count = parts[0];
    let start = literal(2, 0.0);
    let step = literal(3, 1.0);
    let count = if listed.is_none() {
        Count::Malformed("`loop` has no closing `)`".to_owned())
    } else if !count.is_empty() && count.bytes().all(|byte| byte.is_ascii_digit()) {
        Count::Fixed(count.parse().map_or(i64::MAX, |count: i64| count) as u64)
    } else if is_variable(count) {
        Count::Variable(symbols.intern(count))
    } else {
        Count::Unusable(format!(
            "the loop is skipped, as its count `{count}` is neither digits nor a variable"
        ))
    };
    let count = match count {
        Count::Unusable(_) | Count::Malformed(_) => count,
        _ if parts.len() > 4 => Count::Malformed("`loop` takes at most 4 arguments".to_owned()),
        _ if !is_index_usable => Count::Malformed(format!("`{index}` cannot be a loop's index")),
        _ if start.and(step).is_none() => {
            Count::Malformed("a loop's start and step must be written as numbers".to_owned())
        }
        _ => count,
    };
    let index = symbols.intern(if is_index_usable { &index } else { "__loop_0" });
    Header { count, index, start: start.unwrap_or(0.0), step: step.unwrap_or(1.0) }
}
