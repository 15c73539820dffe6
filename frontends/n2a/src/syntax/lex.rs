//! Tokens, and the values of literals.

use exprc_support::Span;
use exprc_support::cursor::Tokens;
use exprc_support::number::strtod;
use logos::{Lexer, Logos};

use super::Binary;

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[ \t\r\n]+")]
pub enum Token {
    /// A number and its unit, with the length of the number.
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?", take_unit)]
    #[regex(r"0[xX][0-9a-fA-F]+|∞|\.[iI][nN][fF]|\.[nN][aA][nN]", take_unit)]
    Number(usize),
    #[regex(r"[A-Za-z_$\u{80}-\u{221D}\u{221F}-\u{10FFFF}][A-Za-z0-9_$. \u{80}-\u{221D}\u{221F}-\u{10FFFF}]*'*")]
    Name,
    #[regex(r#""([^"\\]|\\[^\n])*""#)]
    Text,
    #[token("||", |_| Binary::Or)]
    #[token("&&", |_| Binary::And)]
    #[token("==", |_| Binary::Equal)]
    #[token("!=", |_| Binary::Unequal)]
    #[token("<", |_| Binary::Less)]
    #[token("<=", |_| Binary::AtMost)]
    #[token(">", |_| Binary::Greater)]
    #[token(">=", |_| Binary::AtLeast)]
    #[token("+", |_| Binary::Add)]
    #[token("-", |_| Binary::Subtract)]
    #[token("*", |_| Binary::Multiply)]
    #[token("&", |_| Binary::MultiplyElements)]
    #[token("/", |_| Binary::Divide)]
    #[token("%", |_| Binary::Remainder)]
    Binary(Binary),
    #[regex(r"[()\[\],;=^!~@]", |lexer| lexer.slice().chars().next())]
    Mark(char),
    Unknown,
    End,
}

impl PartialEq<char> for Token {
    fn eq(&self, mark: &char) -> bool {
        *self == Token::Mark(*mark)
    }
}

/// An expression's text, and where that lies in its file. A position is an offset in it.
pub struct Text<'a> {
    pub text: &'a str,
    pub origin: Span,
}

impl<'a> Text<'a> {
    pub fn slice(&self, span: Span) -> &'a str {
        &self.text[(span.start - self.origin.start) as usize..][..span.range().len()]
    }
}

impl Tokens for Text<'_> {
    type Token = Token;

    fn read(&self, position: usize) -> (Token, Span, usize) {
        let mut lexer = Token::lexer(&self.text[position..]);
        let token = lexer.next().map_or(Token::End, |token| token.unwrap_or(Token::Unknown));
        let start = self.origin.start as usize + position + lexer.span().start;
        let span = Span::new(self.origin.file, start..start + lexer.slice().trim_end().len());
        (token, span, position + lexer.span().end)
    }
}

/// Extends a number's token over its unit.
fn take_unit(lexer: &mut Lexer<'_, Token>) -> usize {
    let number_length = lexer.slice().len();
    let rest = lexer.remainder();
    let unit = rest.trim_start_matches([' ', '\t']);
    if unit.starts_with(|c: char| c.is_ascii_digit()) {
        return number_length;
    }
    let mut depth = 0_usize;
    let ends_unit = |c: char| {
        match c {
            '(' | '[' => depth += 1,
            ')' | ']' if depth > 0 => depth -= 1,
            _ => return depth == 0 && c.is_ascii() && !c.is_alphanumeric() && !"_'{}".contains(c),
        }
        false
    };
    let length = unit.find(ends_unit).unwrap_or(unit.len());
    if length > 0 {
        lexer.bump(rest.len() - unit.len() + length);
    }
    number_length
}

/// The value of a number's text, without its unit.
pub fn number_value(text: &str) -> f64 {
    match text.to_ascii_lowercase().as_str() {
        "∞" | ".inf" => f64::INFINITY,
        ".nan" => f64::NAN,
        digits => strtod(digits.as_bytes()).map_or(f64::NAN, |(value, _)| value),
    }
}

/// The UCUM code in a unit's text: brackets around all of it only delimit it.
pub fn unit_code(text: &str) -> &str {
    let Some(inner) = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')) else {
        return text;
    };
    let depth = inner.chars().try_fold(0_usize, |depth, c| match c {
        '(' => Some(depth + 1),
        ')' => depth.checked_sub(1),
        _ => Some(depth),
    });
    if depth.is_some() { inner.trim() } else { text }
}

/// The text between the quotes, or the character of an unknown escape.
pub fn unescape(quoted: &str) -> Result<String, char> {
    let mut text = String::new();
    let mut chars = quoted[1..quoted.len() - 1].chars();
    while let Some(c) = chars.next() {
        text.push(match (c == '\\').then(|| chars.next()).flatten() {
            None => c,
            Some('n') => '\n',
            Some('t') => '\t',
            Some('b') => '\u{8}',
            Some('r') => '\r',
            Some('f') => '\u{c}',
            Some(itself @ ('\\' | '\'' | '"')) => itself,
            Some(other) => return Err(other),
        });
    }
    Ok(text)
}

/// `text` without the spaces around its dots, if it is a name.
pub fn normal_name(text: &str) -> Option<String> {
    let mut lexer = Token::lexer(text);
    if lexer.next() != Some(Ok(Token::Name)) || !lexer.remainder().trim().is_empty() {
        return None;
    }
    let path = lexer.slice().trim_end_matches('\'');
    let segments: Vec<&str> = path.split('.').map(|segment| segment.trim_matches(' ')).collect();
    (!segments.contains(&"")).then(|| segments.join(".") + &lexer.slice()[path.len()..])
}
