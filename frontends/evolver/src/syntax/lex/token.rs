//! Tokens, and the rules that find them in text.

use std::fmt::{self, Write};
use std::sync::Arc;

use exprc_support::{Span, number};
use logos::Logos;

/// One token, after macros and includes.
#[derive(Clone, Debug, PartialEq)]
pub struct Token {
    pub kind: TokenKind,
    pub span: Span,
    /// Whether white space comes before it, which decides what `-` means in a list.
    pub spaced: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub enum TokenKind {
    Number(f64),
    Word(Arc<Word>),
    Text(Arc<str>),
    /// `'r'`: the built-in command of that letter, or its code as a number.
    Letter(char),
    /// An operator or punctuation.
    Mark(&'static str),
    LineEnd,
    /// What a parser finds after the last token.
    End,
}

/// A name or keyword.
#[derive(Debug, PartialEq)]
pub struct Word {
    /// As written: case matters to macros and one-letter commands.
    pub exact: Box<str>,
    pub lower: Box<str>,
}

impl Token {
    /// The lower-case word or the mark; empty for other tokens.
    pub fn key(&self) -> &str {
        match &self.kind {
            TokenKind::Word(word) => &word.lower,
            TokenKind::Mark(mark) => mark,
            _ => "",
        }
    }

    pub fn word(&self) -> Option<&Word> {
        match &self.kind {
            TokenKind::Word(word) => Some(word),
            _ => None,
        }
    }
}

impl PartialEq<str> for Token {
    fn eq(&self, key: &str) -> bool {
        self.key() == key
    }
}

impl fmt::Display for TokenKind {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            TokenKind::Number(value) => Literal(*value).fmt(f),
            TokenKind::Word(word) => f.write_str(&word.exact),
            TokenKind::Text(text) => Quoted(text).fmt(f),
            TokenKind::Letter(letter) => write!(f, "'{letter}'"),
            TokenKind::Mark(mark) => f.write_str(mark),
            TokenKind::LineEnd | TokenKind::End => f.write_str("\n"),
        }
    }
}

/// Source text that reads back as `tokens`.
pub fn spell(tokens: &[Token]) -> String {
    let mut text = String::new();
    let mut previous = "(";
    for token in tokens.iter().filter(|token| token.kind != TokenKind::LineEnd) {
        let glued = !matches!(token.kind, TokenKind::Mark(_))
            && text.ends_with(|last: char| last.is_alphanumeric() || last == '_');
        // Evolver reads lines of limited length, and a space before `-` can split its lists.
        if previous == ";" {
            text.push_str("\n  ");
        } else if !text.is_empty() && (token.spaced || glued) {
            text.push(' ');
        }
        text.push_str(&token.kind.to_string());
        previous = token.key();
    }
    text
}

/// Prints a number so that it reads back exactly.
pub struct Literal(pub f64);

impl fmt::Display for Literal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            value if value.is_nan() => f.write_str("1e999*0"),
            f64::INFINITY => f.write_str("1e999"),
            f64::NEG_INFINITY => f.write_str("-1e999"),
            // Evolver reads digits without a point as a 32-bit integer.
            value if value.abs() > f64::from(i32::MAX) => write!(f, "{value:e}"),
            value => f.write_str(&number::shortest(value)),
        }
    }
}

/// Prints text as a string literal.
pub struct Quoted<'a>(pub &'a str);

impl fmt::Display for Quoted<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_char('"')?;
        for letter in self.0.chars() {
            match letter {
                '\n' => f.write_str("\\n")?,
                '\r' => f.write_str("\\r")?,
                '\t' => f.write_str("\\t")?,
                '\u{8}' => f.write_str("\\b")?,
                '"' | '\\' => write!(f, "\\{letter}")?,
                _ => f.write_char(letter)?,
            }
        }
        f.write_char('"')
    }
}

/// What a stretch of text is, before macros and includes.
#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[ \t\r\x0c\x1a\u{a0}\u{feff}]+")]
#[logos(skip r"\\[ \t\r]*\n")]
#[logos(skip(r"//[^\n]*", allow_greedy = true))]
pub enum Lexeme {
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?")]
    Decimal,
    #[regex("0[xX][0-9a-fA-F]+")]
    Hexadecimal,
    #[regex("[01]+[bB]")]
    Binary,
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Word,
    #[regex(r"#[ \t]*[A-Za-z]+")]
    Directive,
    #[regex("'[ -~]'")]
    Letter,
    /// Holds whether the string is closed.
    #[token("\"", finish_string)]
    Text(bool),
    /// Holds whether the comment is closed.
    #[token("/*", finish_comment)]
    Comment(bool),
    #[regex(r"[-+*/%^()\[\]{},;:?.<>=!|]|[-+*/<>=!]=|:{1,3}=|\*\*|\+\+|--|&&|\|\||>>>?", mark)]
    Mark(Spelling),
    #[token("\n")]
    LineEnd,
}

/// Named, because the derive would take a lifetime that it sees for that of the source.
type Spelling = &'static str;

const MARKS: [&str; 40] = [
    "-", "*", "+", "(", ")", ",", ";", "[", "]", "{", "}", "/", "%", "^", ":", "?", ".", "<", ">",
    "=", "!", "|", "-=", "+=", "*=", "/=", "<=", ">=", "==", "!=", ":=", "::=", ":::=", "**", "++",
    "--", "&&", "||", ">>", ">>>",
];

fn mark(lexer: &mut logos::Lexer<'_, Lexeme>) -> Option<&'static str> {
    MARKS.into_iter().find(|&mark| mark == lexer.slice())
}

fn finish_string(lexer: &mut logos::Lexer<'_, Lexeme>) -> bool {
    let mut escaped = false;
    let end = lexer.remainder().bytes().position(|byte| {
        let closes = byte == b'"' && !escaped;
        escaped = byte == b'\\' && !escaped;
        closes
    });
    lexer.bump(end.map_or(lexer.remainder().len(), |at| at + 1));
    end.is_some()
}

fn finish_comment(lexer: &mut logos::Lexer<'_, Lexeme>) -> bool {
    let end = lexer.remainder().find("*/");
    lexer.bump(end.map_or(lexer.remainder().len(), |at| at + 2));
    end.is_some()
}

pub fn decimal_value(text: &str) -> f64 {
    number::parse_decimal(text).unwrap_or_else(|| number::atof(text.replace(['d', 'D'], "e")))
}

/// The value of hexadecimal or binary digits; `None` above 128 bits.
pub fn radix_value(digits: &str, radix: u32) -> Option<f64> {
    u128::from_str_radix(digits, radix).ok().map(|value| value as f64)
}

/// What the inside of a string literal stands for. Line ends within it are dropped.
pub fn unescape(inside: &str) -> String {
    let mut text = String::with_capacity(inside.len());
    let mut letters = inside.chars();
    while let Some(letter) = letters.next() {
        match (letter, if letter == '\\' { letters.next() } else { None }) {
            ('\n', _) | (_, Some('\n')) => {}
            (_, Some('n')) => text.push('\n'),
            (_, Some('r')) => text.push('\r'),
            (_, Some('t')) => text.push('\t'),
            (_, Some('b')) => text.push('\u{8}'),
            (_, Some('q')) => text.push('"'),
            (plain, escaped) => text.push(escaped.unwrap_or(plain)),
        }
    }
    text
}
