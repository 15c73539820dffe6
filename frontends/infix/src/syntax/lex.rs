//! Tokens, with implicit multiplications put in and the line ends that do not count left out.

use exprc_ir::{FileId, Span};
use exprc_support::Diagnostic;
use logos::{Lexer, Logos};

use super::ast::{Binary, Names, Symbol};
use super::number;

pub(super) const BACKQUOTES: &str =
    "a name that holds spaces or signs goes in backquotes: `like this`";

#[derive(Logos, Clone, Copy, Debug, PartialEq)]
#[logos(skip r"[ \t\r\x0b\x0c\u{a0}\u{2009}\u{202f}\u{feff}]+")]
pub(crate) enum Token {
    #[regex(r"\.?[0-9]", literal)]
    Number(f64),
    #[regex(r"[A-Za-z_]|[^\x00-\x7f]", word, priority = 1)]
    Word,
    #[token("`")]
    Backquote,
    #[regex("['\"‘“]", priority = 3)]
    Quoted,
    #[token("#")]
    LineComment,
    #[token("/*")]
    BlockComment,

    #[token("+", |_| Binary::Add)]
    #[regex("-|−", |_| Binary::Sub, priority = 3)]
    #[regex(r"\*|×|·", |_| Binary::Mul, priority = 3)]
    #[regex("/|÷", |_| Binary::Div, priority = 3)]
    #[token("//", |_| Binary::FloorDiv)]
    #[token("%", |_| Binary::Mod)]
    #[regex(r"\^|\*\*", |_| Binary::Pow)]
    #[token("<", |_| Binary::Lt)]
    #[regex("<=|≤", |_| Binary::Le, priority = 3)]
    #[token(">", |_| Binary::Gt)]
    #[regex(">=|≥", |_| Binary::Ge, priority = 3)]
    #[token("==", |_| Binary::Eq)]
    #[regex("!=|<>|≠", |_| Binary::Ne, priority = 3)]
    #[regex("&&?", |_| Binary::And)]
    #[regex(r"\|\|?", |_| Binary::Or)]
    Operator(Binary),
    #[regex("!|~")]
    Not,
    #[regex(":?=", |_| Update(None))]
    #[token("+=", |_| Update(Some(Binary::Add)))]
    #[regex("(-|−)=", |_| Update(Some(Binary::Sub)))]
    #[regex(r"(\*|×|·)=", |_| Update(Some(Binary::Mul)))]
    #[regex("(/|÷)=", |_| Update(Some(Binary::Div)))]
    #[token("%=", |_| Update(Some(Binary::Mod)))]
    #[regex(r"(\^|\*\*)=", |_| Update(Some(Binary::Pow)))]
    Assign(Update),

    #[token("?")]
    Question,
    #[token(":")]
    Colon,
    #[token("..")]
    Range,
    #[token(",")]
    Comma,
    #[token(";")]
    Semicolon,
    #[token("\n")]
    LineEnd,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token("{")]
    OpenBlock,
    #[token("}")]
    CloseBlock,

    // Words become one of these.
    Name(Symbol),
    If,
    Else,
    For,
    In,
    While,
    End,
}

impl Token {
    pub fn ends_operand(self) -> bool {
        matches!(self, Token::Number(_) | Token::Name(_) | Token::Close | Token::Quoted)
    }
}

/// The operator that an assignment applies to the old value, if any.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Update(pub Option<Binary>);

fn literal(lexer: &mut Lexer<'_, Token>) -> f64 {
    let span = lexer.span();
    let (value, length) = number::scan(&lexer.source()[span.start..]);
    lexer.bump(length - span.len());
    value
}

fn word(lexer: &mut Lexer<'_, Token>) -> bool {
    let is_word = lexer.slice().starts_with(starts_word);
    if is_word {
        lexer.bump(word_length(lexer.remainder()));
    }
    is_word
}

fn starts_word(c: char) -> bool {
    c.is_alphabetic() || c == '_'
}

fn word_length(text: &str) -> usize {
    let is_accent = |c| ('\u{300}'..='\u{36f}').contains(&c);
    text.find(|c: char| !(c.is_alphanumeric() || c == '_' || is_accent(c))).unwrap_or(text.len())
}

/// All tokens of `text`; the last is [`Token::End`]. Also whether any is in quotes.
pub(crate) fn tokenize<'a>(
    file: FileId,
    text: &'a str,
    names: &mut Names<'a>,
) -> Result<(Vec<(Token, Span)>, bool), Diagnostic> {
    let mut lexer = Token::lexer(text);
    let mut tokens: Vec<(Token, Span)> = Vec::new();
    let mut has_quotes = false;
    let mut open_brackets = 0usize;
    while let Some(token) = lexer.next() {
        exprc_ir::cancel::poll(tokens.len());
        let start = Span::new(file, lexer.span());
        let previous = tokens.last().map_or(Token::Semicolon, |last| last.0);
        let after_operand = previous.ends_operand();
        let token = match token.map_err(|()| stray(&text[lexer.span().start..], start))? {
            Token::Operator(Binary::FloorDiv) if after_operand => Token::Operator(Binary::FloorDiv),
            Token::LineComment | Token::Operator(Binary::FloorDiv) => {
                lexer.bump(lexer.remainder().find('\n').unwrap_or(lexer.remainder().len()));
                continue;
            }
            Token::BlockComment => {
                let unclosed = || Diagnostic::error("this comment is never closed", start);
                lexer.bump(lexer.remainder().find("*/").ok_or_else(unclosed)? + 2);
                continue;
            }
            Token::LineEnd
                if open_brackets > 0 || !(after_operand || previous == Token::CloseBlock) =>
            {
                continue;
            }
            Token::Backquote => Token::Name(names.intern(quoted_name(&mut lexer, start)?)),
            Token::Quoted => {
                has_quotes = true;
                skip_quoted(&mut lexer, start).map(|()| Token::Quoted)?
            }
            Token::Word => classify_word(&mut lexer, names),
            other => other,
        };
        match (previous, token) {
            (Token::LineEnd, Token::OpenBlock | Token::Else) => {
                tokens.pop();
            }
            (Token::Number(_), Token::Name(_) | Token::Open)
                if tokens.last().is_some_and(|last| last.1.end == start.start) =>
            {
                tokens.push((Token::Operator(Binary::Mul), start));
            }
            _ => {}
        }
        open_brackets += usize::from(token == Token::Open);
        open_brackets = open_brackets.saturating_sub(usize::from(token == Token::Close));
        tokens.push((token, Span::new(file, lexer.span())));
    }
    tokens.push((Token::End, Span::new(file, text.len()..text.len())));
    Ok((tokens, has_quotes))
}

fn stray(rest: &str, span: Span) -> Diagnostic {
    let shown = rest.chars().next().unwrap_or_default().escape_debug();
    let error = Diagnostic::error(format!("unexpected character `{shown}`"), span);
    if rest.starts_with('[') { error.with_help(BACKQUOTES) } else { error }
}

/// Moves past the closing quote. One within square brackets is part of a code, as in `[in_i'Hg]`.
#[cold]
fn skip_quoted(lexer: &mut Lexer<'_, Token>, start: Span) -> Result<(), Diagnostic> {
    let closing = if matches!(lexer.slice(), "'" | "‘") { ['\'', '’'] } else { ['"', '”'] };
    let mut is_in_brackets = false;
    for (at, c) in lexer.remainder().char_indices().take_while(|&(_, c)| c != '\n') {
        is_in_brackets = c == '[' || is_in_brackets && c != ']';
        if closing.contains(&c) && !is_in_brackets {
            lexer.bump(at + c.len_utf8());
            return Ok(());
        }
    }
    Err(Diagnostic::error("this quote is never closed", start))
}

fn quoted_name<'a>(lexer: &mut Lexer<'a, Token>, start: Span) -> Result<&'a str, Diagnostic> {
    let rest = lexer.remainder();
    match rest.find('`') {
        None => Err(Diagnostic::error("this backquote is never closed", start)),
        Some(0) => Err(Diagnostic::error("a name in backquotes cannot be empty", start)),
        Some(length) => {
            lexer.bump(length + 1);
            Ok(&rest[..length])
        }
    }
}

fn classify_word<'a>(lexer: &mut Lexer<'a, Token>, names: &mut Names<'a>) -> Token {
    let word = lexer.slice();
    let member = lexer.remainder().strip_prefix('.').filter(|rest| rest.starts_with(starts_word));
    let name = match (word, member) {
        ("np" | "numpy" | "math", Some(rest)) => {
            let member = &rest[..word_length(rest)];
            lexer.bump(1 + member.len());
            // NumPy means something of its own by these two.
            match member {
                "round" if word != "math" => "around",
                "sinc" if word != "math" => "np.sinc",
                _ => member,
            }
        }
        ("and", _) => return Token::Operator(Binary::And),
        ("or", _) => return Token::Operator(Binary::Or),
        ("not", _) => return Token::Not,
        ("if", _) => return Token::If,
        ("else", _) => return Token::Else,
        ("for", _) => return Token::For,
        ("in", _) => return Token::In,
        ("while", _) => return Token::While,
        ("π", _) => "pi",
        _ => word,
    };
    Token::Name(names.intern(name))
}
