//! Text to tokens.

use exprc_ir::{FileId, Span};
use exprc_support::cursor::Tokens;
use logos::{FilterResult, Lexer, Logos};

#[derive(Logos, Clone, Copy, Debug, PartialEq, Eq)]
#[logos(skip r"[ \t\n\r\x0b\x0c\u{feff}]+")]
pub enum Token {
    #[regex(r"([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")]
    Number,
    #[regex(r"[A-Za-z`][A-Za-z0-9_.`]*")]
    Name,
    #[regex(r"\$([ \t]*[0-9]+)?")]
    Channel,
    #[token("+")]
    Plus,
    #[token("-")]
    Minus,
    #[token("*")]
    Star,
    #[token("/")]
    Slash,
    #[token("^")]
    Caret,
    #[token("(")]
    Open,
    #[token(")")]
    Close,
    #[token(",")]
    Comma,
    #[token("=")]
    Equals,
    #[token(":")]
    Colon,
    #[token(";")]
    Semicolon,
    /// A `{` that is never closed, and all after it. Whole comments are skipped.
    #[token("{", skip_comment)]
    OpenComment,
    /// A character that the language has no use for.
    Stray,
    End,
}

/// A file's text, which is cut into tokens on demand.
pub struct Text<'a> {
    pub file: FileId,
    pub text: &'a str,
}

impl Tokens for Text<'_> {
    type Token = Token;

    fn read(&self, position: usize) -> (Token, Span, usize) {
        let mut lexer = Token::lexer(self.text);
        lexer.bump(position);
        let token = lexer.next().map_or(Token::End, |token| token.unwrap_or(Token::Stray));
        (token, Span::new(self.file, lexer.span()), lexer.span().end)
    }
}

fn skip_comment(lexer: &mut Lexer<Token>) -> FilterResult<(), ()> {
    let mut depth = 1usize;
    for (offset, brace) in lexer.remainder().match_indices(['{', '}']) {
        depth = if brace == "{" { depth + 1 } else { depth - 1 };
        if depth == 0 {
            lexer.bump(offset + 1);
            return FilterResult::Skip;
        }
    }
    // Otherwise each further `{` would search the rest again.
    lexer.bump(lexer.remainder().len());
    FilterResult::Emit(())
}
