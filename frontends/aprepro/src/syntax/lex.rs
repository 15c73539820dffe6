//! The tokens of an expression.

use std::ops::Range;

use exprc_ir::{FileId, Span};
use exprc_support::cursor::Tokens;
use exprc_support::number::atof;

use super::Operator;
use crate::vocabulary::name_length;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Token {
    Number(f64),
    Text,
    UnclosedText,
    Name,
    Binary(Operator),
    /// `+=` and the like.
    Update(Operator),
    /// `++` or `--`.
    Step(Operator),
    Mark(u8),
    End,
}

/// Text whose tokens are cut on demand. A position is a byte offset.
pub(super) struct Lexer<'a>(pub &'a [u8]);

impl Tokens for Lexer<'_> {
    type Token = Token;

    fn read(&self, position: usize) -> (Token, Span, usize) {
        let (token, range) = next(self.0, position);
        // An item keeps its own text, so its places name no file.
        (token, Span::new(FileId::default(), range.clone()), range.end)
    }
}

/// The longest token at or after `from`.
fn next(text: &[u8], from: usize) -> (Token, Range<usize>) {
    let start = text.len() - text[from..].trim_ascii_start().len();
    let rest = &text[start..];
    let (token, length) = match rest {
        [] => (Token::End, 0),
        [b'0'..=b'9', ..] | [b'.', b'0'..=b'9', ..] => {
            let length = number_length(rest);
            (Token::Number(atof(&rest[..length])), length)
        }
        [b'a'..=b'z' | b'A'..=b'Z' | b'_', ..] => (Token::Name, name_length(rest)),
        [quote @ (b'"' | b'\''), inside @ ..] => {
            let ends = |byte: &u8| byte == quote || (*quote, *byte) == (b'"', b'\n');
            match inside.iter().position(ends) {
                Some(end) if inside[end] == *quote => (Token::Text, end + 2),
                _ => (Token::UnclosedText, 1),
            }
        }
        [0x80..=0xff, ..] => {
            (Token::Mark(0x80), rest.iter().take_while(|it| !it.is_ascii()).count())
        }
        _ => symbol(rest),
    };
    (token, start..start + length)
}

fn symbol(text: &[u8]) -> (Token, usize) {
    use Operator::*;
    let (operator, length) = match text {
        [b'+', b'+', ..] => return (Token::Step(Add), 2),
        [b'-', b'-', ..] => return (Token::Step(Subtract), 2),
        [b'|', b'|', ..] => (Or, 2),
        [b'&', b'&', ..] => (And, 2),
        [b'<', b'=', ..] => (AtMost, 2),
        [b'>', b'=', ..] => (AtLeast, 2),
        [b'=', b'=', ..] => (Equal, 2),
        [b'!', b'=', ..] => (Unequal, 2),
        [b'*', b'*', ..] => (Power, 2),
        [b'/', b'/', ..] => (Join, 2),
        [b'<', ..] => (Less, 1),
        [b'>', ..] => (Greater, 1),
        [b'+', ..] => (Add, 1),
        [b'-', ..] => (Subtract, 1),
        [b'~', ..] => return (Token::Binary(Multiply), 1),
        [b'*', ..] => (Multiply, 1),
        [b'/', ..] => (Divide, 1),
        [b'%', ..] => (Remainder, 1),
        [b'^', ..] => (Power, 1),
        _ => return (Token::Mark(text[0]), 1),
    };
    match (operator, text.get(length)) {
        (Add | Subtract | Multiply | Divide | Power, Some(b'=')) => {
            (Token::Update(operator), length + 1)
        }
        _ => (Token::Binary(operator), length),
    }
}

fn number_length(text: &[u8]) -> usize {
    let digits =
        |from: usize| from + text[from..].iter().take_while(|it| it.is_ascii_digit()).count();
    let mut end = digits(0);
    if text.get(end) == Some(&b'.') {
        end = digits(end + 1);
    }
    match text[end..] {
        [b'e' | b'E', b'0'..=b'9', ..] => digits(end + 1),
        [b'e' | b'E', b'+' | b'-', b'0'..=b'9', ..] => digits(end + 2),
        _ => end,
    }
}
