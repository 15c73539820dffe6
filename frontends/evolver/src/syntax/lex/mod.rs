//! Text to tokens: comments, splices, macros and includes.

mod continuation;
mod token;

use std::path::PathBuf;
use std::sync::Arc;

use exprc_ir::{Limit, Limits};
use exprc_support::files::read_first;
use exprc_support::{Diagnostic, FileId, Files, Sources, Span};
use logos::Logos;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Result;
use continuation::Continuation;
pub use continuation::PendingCommand;
use token::Lexeme;
pub use token::{Literal, Quoted, Token, TokenKind, Word, spell};

const MAX_SHARED_WORDS: usize = 1 << 16;

/// What all inputs share: the texts read so far, the way to more, and the macros.
pub struct Lexicon {
    pub sources: Sources,
    pub files: Arc<dyn Files>,
    pub limits: Limits,
    pub macros: FxHashMap<Box<str>, Arc<[Token]>>,
    words: FxHashMap<Box<str>, Arc<Word>>,
}

impl Lexicon {
    pub fn new(files: Arc<dyn Files>, limits: Limits) -> Self {
        Self {
            sources: Sources::default(),
            files,
            limits,
            macros: FxHashMap::default(),
            words: FxHashMap::default(),
        }
    }

    /// Reads the first file that exists of `name` plus each of `endings`, looking in the current
    /// folder and then along `EVOLVERPATH`.
    pub fn open(&mut self, name: &str, endings: &[&str], span: Span) -> Result<FileId> {
        let search = self.files.getenv("EVOLVERPATH").unwrap_or_default();
        let folders = std::iter::once(PathBuf::new()).chain(std::env::split_paths(&search));
        let paths = folders
            .flat_map(|folder| endings.iter().map(move |end| folder.join(format!("{name}{end}"))));
        match read_first(&*self.files, paths, &self.limits, span)? {
            Some((name, text)) => Ok(self.sources.add(name, text)),
            None => Err(Diagnostic::error(format!("cannot read `{name}`: no such file"), span)),
        }
    }

    fn word(&mut self, text: &str) -> Arc<Word> {
        if let Some(word) = self.words.get(text) {
            return word.clone();
        }
        // Tokens keep their own words, so a long session can let go of these.
        if self.words.len() == MAX_SHARED_WORDS {
            self.words.clear();
        }
        let word = Arc::new(Word { exact: text.into(), lower: text.to_ascii_lowercase().into() });
        self.words.insert(text.into(), word.clone());
        word
    }
}

/// The tokens of one text and of what it includes.
pub struct Input {
    /// The innermost include is last.
    cursors: Vec<Cursor>,
    /// The tokens that macros and includes have added.
    growth: usize,
    /// The texts that have been included.
    included: FxHashSet<Arc<str>>,
}

struct Cursor {
    file: FileId,
    text: Arc<str>,
    offset: usize,
}

impl Input {
    pub fn new(lexicon: &Lexicon, file: FileId) -> Self {
        Self::of_text(file, lexicon.sources.shared_text(file))
    }

    pub fn of_text(file: FileId, text: Arc<str>) -> Self {
        Self {
            cursors: vec![Cursor { file, text, offset: 0 }],
            growth: 0,
            included: FxHashSet::default(),
        }
    }

    /// All the tokens that are left, whatever their lines.
    pub fn rest(mut self, lexicon: &mut Lexicon) -> Result<Vec<Token>> {
        let mut tokens = Vec::new();
        while self.line(lexicon, &mut tokens)? {}
        Ok(tokens)
    }

    /// Appends the next line that is not blank, without its end. Says whether there was one.
    pub fn line(&mut self, lexicon: &mut Lexicon, tokens: &mut Vec<Token>) -> Result<bool> {
        let start = tokens.len();
        while tokens.len() == start {
            let Some(cursor) = self.cursors.last_mut() else { return Ok(false) };
            if cursor.offset == cursor.text.len() {
                self.cursors.pop();
            } else if let Some(directive) = cursor.line(lexicon, tokens)? {
                self.directive(lexicon, &directive, tokens.split_off(start))?;
            } else if !lexicon.macros.is_empty() {
                let written = tokens.split_off(start);
                self.expand(lexicon, &written, tokens)?;
            }
        }
        Ok(true)
    }

    /// The tokens of the next command, which may take several lines.
    pub fn command(&mut self, lexicon: &mut Lexicon) -> Result<Option<Vec<Token>>> {
        let mut tokens = Vec::new();
        let mut continuation = Continuation::default();
        let mut seen = 0;
        while self.line(lexicon, &mut tokens)? {
            for token in tokens[seen..].iter() {
                continuation.push(token.key());
            }
            seen = tokens.len();
            if continuation.is_complete() {
                break;
            }
        }
        Ok((!tokens.is_empty()).then_some(tokens))
    }

    fn directive(&mut self, lexicon: &mut Lexicon, name: &Token, rest: Vec<Token>) -> Result<()> {
        let fault = |message: &str| Err(Diagnostic::error(message, name.span));
        match (name.key(), rest.first().map(|token| &token.kind)) {
            ("define", Some(TokenKind::Word(word))) => {
                lexicon.macros.insert(word.exact.clone(), rest[1..].into());
                Ok(())
            }
            ("define", _) => fault("`#define` needs a name"),
            ("include", Some(TokenKind::Text(path))) if rest.len() == 1 => {
                crate::within(&lexicon.limits, Limit::IncludeDepth, self.cursors.len(), name.span)?;
                let file = lexicon.open(path, &[""], rest[0].span)?;
                let cursor = Cursor::new(lexicon, file);
                let is_new = self.included.insert(cursor.text.clone());
                let repeated = if is_new { 0 } else { cursor.text.len() / BYTES_PER_TOKEN };
                self.grow(lexicon, INCLUDE_COST + repeated, name.span)?;
                self.cursors.push(cursor);
                Ok(())
            }
            ("include", _) => fault("`#include` needs one file name in double quotes"),
            (other, _) => fault(&format!("unknown directive `#{other}`")),
        }
    }

    /// Appends `written` to `tokens`, with each macro replaced and its replacement read again.
    fn expand(
        &mut self,
        lexicon: &Lexicon,
        written: &[Token],
        tokens: &mut Vec<Token>,
    ) -> Result<()> {
        let mut open_names = FxHashSet::default();
        for origin in written {
            let mut open = vec![("", std::slice::from_ref(origin).iter())];
            // A replacement's first token stands where the name stood.
            let mut spaced = None;
            while let Some((innermost, rest)) = open.last_mut() {
                let Some(token) = rest.next() else {
                    open_names.remove(*innermost);
                    open.pop();
                    continue;
                };
                let here = spaced.take().unwrap_or(token.spaced);
                match token.word().and_then(|word| lexicon.macros.get_key_value(&word.exact)) {
                    Some((name, _)) if !open_names.insert(&**name) => {
                        let message = format!("the macro `{name}` is defined in terms of itself");
                        return Err(Diagnostic::error(message, origin.span));
                    }
                    Some((name, replacement)) => {
                        crate::within(&lexicon.limits, Limit::Nesting, open.len(), origin.span)?;
                        self.grow(lexicon, replacement.iter().map(weight).sum(), origin.span)?;
                        spaced = Some(here);
                        open.push((name, replacement.iter()));
                    }
                    None => {
                        tokens.push(Token {
                            kind: token.kind.clone(),
                            span: origin.span,
                            spaced: here,
                        });
                    }
                }
            }
        }
        Ok(())
    }

    fn grow(&mut self, lexicon: &Lexicon, tokens: usize, span: Span) -> Result<()> {
        self.growth += tokens;
        crate::within(&lexicon.limits, Limit::Growth, self.growth, span)
    }
}

/// What opening a file counts for, in tokens, so that files which include each other twice stop.
const INCLUDE_COST: usize = 1000;
/// The rate at which a text that is included again counts as growth.
const BYTES_PER_TOKEN: usize = 4;

/// What a token of a macro counts for as growth. A long one is copied wherever code is listed.
fn weight(token: &Token) -> usize {
    1 + token.span.range().len() / (4 * BYTES_PER_TOKEN)
}

impl Cursor {
    fn new(lexicon: &Lexicon, file: FileId) -> Self {
        Self { file, text: lexicon.sources.shared_text(file), offset: 0 }
    }

    /// Appends one line's tokens as written, and gives the directive that starts it, if any.
    fn line(&mut self, lexicon: &mut Lexicon, tokens: &mut Vec<Token>) -> Result<Option<Token>> {
        let base = self.offset;
        let first = tokens.len();
        let mut lexer = Lexeme::lexer(&self.text[base..]);
        let mut directive = None;
        let mut previous_end = usize::MAX;
        self.offset = self.text.len();
        while let Some(lexeme) = lexer.next() {
            let range = lexer.span();
            let text = lexer.slice();
            let span = Span::new(self.file, base + range.start..base + range.end);
            let spaced = range.start != previous_end;
            match lexeme {
                Ok(Lexeme::LineEnd) => {
                    self.offset = base + range.end;
                    break;
                }
                Ok(Lexeme::Comment(true)) => continue,
                Ok(Lexeme::Directive) if tokens.len() == first && directive.is_none() => {
                    let kind = TokenKind::Word(lexicon.word(text[1..].trim_start()));
                    directive = Some(Token { kind, span, spaced });
                }
                _ => tokens.push(Token {
                    kind: classify(lexicon, lexeme, text, span)?,
                    span,
                    spaced,
                }),
            }
            previous_end = range.end;
        }
        Ok(directive)
    }
}

fn classify(
    lexicon: &mut Lexicon,
    lexeme: std::result::Result<Lexeme, ()>,
    text: &str,
    span: Span,
) -> Result<TokenKind> {
    let opening = |length| Span { end: span.start + length, ..span };
    let whole = |digits, radix| match token::radix_value(digits, radix) {
        Some(value) => Ok(TokenKind::Number(value)),
        None => Err(Diagnostic::error("this number has too many digits", span)),
    };
    match lexeme {
        Ok(Lexeme::Decimal) => Ok(TokenKind::Number(token::decimal_value(text))),
        Ok(Lexeme::Hexadecimal) => whole(&text[2..], 16),
        Ok(Lexeme::Binary) => whole(&text[..text.len() - 1], 2),
        Ok(Lexeme::Word) => Ok(TokenKind::Word(lexicon.word(text))),
        Ok(Lexeme::Letter) => Ok(TokenKind::Letter(text.as_bytes()[1].into())),
        Ok(Lexeme::Mark(mark)) => Ok(TokenKind::Mark(mark)),
        Ok(Lexeme::Text(true)) => {
            Ok(TokenKind::Text(token::unescape(&text[1..text.len() - 1]).into()))
        }
        Ok(Lexeme::Text(false)) => {
            Err(Diagnostic::error("this string is never closed", opening(1)))
        }
        Ok(Lexeme::Comment(_)) => {
            Err(Diagnostic::error("this comment is never closed", opening(2)))
        }
        _ => Err(Diagnostic::error(format!("unexpected `{}`", text.escape_debug()), span)),
    }
}
