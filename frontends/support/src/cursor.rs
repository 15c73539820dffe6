//! A parser's place among its tokens.
//!
//! A language says through [`Tokens`] how to read the token at a position. Its parser holds a
//! [`Cursor`] and implements [`Parse`], which then supplies `peek`, `eat`, `expect`, `nested` and
//! the rest. A position is only a number, so looking ahead and going back cost nothing to set up,
//! whether the tokens lie in a list or are cut from the text on demand.

use exprc_ir::{Limit, LimitExceeded, Limits, Span};

use crate::{Diagnostic, with_stack};

/// Something that tokens can be read from, at any position where one may start.
pub trait Tokens {
    /// A token. A large one is handed out by reference.
    type Token: Copy + PartialEq;

    /// The first token at or after `position`, its place, and the position after it.
    ///
    /// A position is a byte offset or an index, as suits the language. At the end, this gives the
    /// language's end token, however often it is asked.
    fn read(&self, position: usize) -> (Self::Token, Span, usize);
}

/// A list whose last token is the end token.
impl<T: Copy + PartialEq> Tokens for Vec<(T, Span)> {
    type Token = T;

    fn read(&self, position: usize) -> (T, Span, usize) {
        let (token, span) = self[position];
        (token, span, (position + 1).min(self.len() - 1))
    }
}

/// The next token, and how deep the parser is nested.
pub struct Cursor<S: Tokens> {
    tokens: S,
    token: S::Token,
    span: Span,
    position: usize,
    next_position: usize,
    previous: Option<(S::Token, Span)>,
    taken: usize,
    depth: u64,
    nesting: LimitExceeded,
}

impl<S: Tokens> Cursor<S> {
    /// A cursor at `position`.
    pub fn new(tokens: S, position: usize, limits: &Limits) -> Self {
        let (token, span, next_position) = tokens.read(position);
        let nesting = limits.exceeded(Limit::Nesting);
        Cursor {
            tokens,
            token,
            span,
            position,
            next_position,
            previous: None,
            taken: 0,
            depth: 0,
            nesting,
        }
    }

    /// What the tokens are read from.
    pub fn tokens(&self) -> &S {
        &self.tokens
    }

    /// Changes how tokens are read, such as whether line ends count, from the next token on.
    pub fn configure(&mut self, change: impl FnOnce(&mut S)) {
        change(&mut self.tokens);
        self.seek(self.position);
    }

    /// The position after the last token that was taken.
    pub fn position(&self) -> usize {
        self.position
    }

    /// Goes on from `position`. The previous token stays as it is.
    pub fn seek(&mut self, position: usize) {
        self.position = position;
        (self.token, self.span, self.next_position) = self.tokens.read(position);
    }

    /// The last token that was taken.
    pub fn previous_token(&self) -> Option<S::Token> {
        self.previous.map(|(token, _)| token)
    }

    /// How many calls of [`Parse::nested`] are in progress.
    pub fn depth(&self) -> u64 {
        self.depth
    }

    /// The next token and those after it. It never ends: the end token repeats.
    pub fn ahead(&self) -> impl Iterator<Item = S::Token> {
        let mut position = self.next_position;
        let later = std::iter::repeat_with(move || {
            let (token, _, next) = self.tokens.read(position);
            position = next;
            token
        });
        std::iter::once(self.token).chain(later)
    }
}

/// An error that a parser can give.
pub trait ParseError {
    /// The error for going past a limit at `span`.
    fn exceeded(exceeded: LimitExceeded, span: Span) -> Self;
}

impl ParseError for Diagnostic {
    fn exceeded(exceeded: LimitExceeded, span: Span) -> Self {
        Diagnostic::exceeded(exceeded, span)
    }
}

type TokenOf<P> = <<P as Parse>::Tokens as Tokens>::Token;

/// What every recursive-descent parser does with its [`Cursor`].
pub trait Parse: Sized {
    /// What the cursor reads.
    type Tokens: Tokens;
    /// Why parsing fails.
    type Error: ParseError;

    /// The parser's cursor.
    fn cursor(&self) -> &Cursor<Self::Tokens>;

    /// The parser's cursor, to move.
    fn cursor_mut(&mut self) -> &mut Cursor<Self::Tokens>;

    /// The error for finding the next token where `wanted` should be.
    fn unexpected(&self, wanted: &str) -> Self::Error;

    /// The next token.
    fn peek(&self) -> TokenOf<Self> {
        self.cursor().token
    }

    /// The token `distance` places after the next one.
    fn peek_at(&self, distance: usize) -> TokenOf<Self> {
        self.cursor().ahead().nth(distance).expect("the end token repeats")
    }

    /// The place of the next token.
    fn span(&self) -> Span {
        self.cursor().span
    }

    /// The place of the last token that was taken, or [`Span::NONE`].
    fn previous_span(&self) -> Span {
        self.cursor().previous.map_or(Span::NONE, |(_, span)| span)
    }

    /// From `start` to the last token that was taken.
    fn since(&self, start: Span) -> Span {
        start.to(self.previous_span())
    }

    /// Takes the next token, and gives its place.
    fn advance(&mut self) -> Span {
        let cursor = self.cursor_mut();
        let span = cursor.span;
        cursor.previous = Some((cursor.token, span));
        cursor.seek(cursor.next_position);
        cursor.taken += 1;
        exprc_ir::cancel::poll(cursor.taken);
        span
    }

    /// Takes the next token if it equals `pattern`, which may be a token or, say, its spelling.
    fn eat<P>(&mut self, pattern: P) -> bool
    where
        TokenOf<Self>: PartialEq<P>,
    {
        let is_next = self.peek() == pattern;
        if is_next {
            self.advance();
        }
        is_next
    }

    /// Takes the next token, which must equal `pattern`.
    fn expect<P>(&mut self, pattern: P, wanted: &str) -> Result<(), Self::Error>
    where
        TokenOf<Self>: PartialEq<P>,
    {
        if self.eat(pattern) { Ok(()) } else { Err(self.unexpected(wanted)) }
    }

    /// Takes the bracket that closes the one at `open`.
    fn close<P>(&mut self, pattern: P, wanted: &str, open: Span) -> Result<(), Diagnostic>
    where
        TokenOf<Self>: PartialEq<P>,
        Self::Error: Into<Diagnostic>,
    {
        self.expect(pattern, wanted).map_err(|error| error.into().with_label(open, "opened here"))
    }

    /// Runs `parse` one level deeper, within the nesting limit and whatever the stack's size.
    fn nested<T>(
        &mut self,
        parse: impl FnOnce(&mut Self) -> Result<T, Self::Error>,
    ) -> Result<T, Self::Error> {
        let cursor = self.cursor_mut();
        if cursor.depth >= cursor.nesting.max {
            return Err(ParseError::exceeded(cursor.nesting, cursor.span));
        }
        cursor.depth += 1;
        let parsed = with_stack(|| parse(self));
        self.cursor_mut().depth -= 1;
        parsed
    }
}

#[cfg(test)]
mod tests {
    use exprc_ir::FileId;

    use super::*;

    /// Each byte is a token, and 0 is the end.
    struct Bytes {
        text: &'static str,
        skips_spaces: bool,
    }

    impl Tokens for Bytes {
        type Token = u8;

        fn read(&self, position: usize) -> (u8, Span, usize) {
            let rest = &self.text[position..];
            let rest = if self.skips_spaces { rest.trim_start() } else { rest };
            let start = self.text.len() - rest.len();
            let end = start + rest.len().min(1);
            (rest.bytes().next().unwrap_or(0), Span::new(FileId(0), start..end), end)
        }
    }

    struct Parser(Cursor<Bytes>);

    impl Parse for Parser {
        type Tokens = Bytes;
        type Error = Diagnostic;

        fn cursor(&self) -> &Cursor<Bytes> {
            &self.0
        }

        fn cursor_mut(&mut self) -> &mut Cursor<Bytes> {
            &mut self.0
        }

        fn unexpected(&self, wanted: &str) -> Diagnostic {
            Diagnostic::error(format!("expected {wanted}"), self.span())
        }
    }

    fn parser(text: &'static str) -> Parser {
        let limits = Limits::default().with(Limit::Nesting, 2);
        Parser(Cursor::new(Bytes { text, skips_spaces: false }, 0, &limits))
    }

    fn brackets(parser: &mut Parser) -> Result<(), Diagnostic> {
        let open = parser.span();
        if parser.eat(b'(') {
            parser.nested(brackets)?;
            parser.close(b')', "`)`", open)?;
        }
        Ok(())
    }

    #[test]
    fn looks_ahead_goes_back_and_stays_at_the_end() {
        let mut parser = parser("a b");
        assert_eq!([0, 2, 3, 9].map(|distance| parser.peek_at(distance)), [b'a', b'b', 0, 0]);
        let start = parser.advance();
        let position = parser.0.position();
        parser.0.configure(|bytes| bytes.skips_spaces = true);
        assert!(!parser.eat(b' ') && parser.eat(b'b'));
        assert_eq!(parser.since(start).range(), 0..3);
        assert!(parser.eat(0) && parser.eat(0));
        parser.0.seek(position);
        assert_eq!(parser.peek(), b'b');
    }

    #[test]
    fn nests_up_to_the_limit() {
        assert_eq!(brackets(&mut parser("(())")), Ok(()));
        assert!(brackets(&mut parser("((()))")).unwrap_err().is_limit());
        assert_eq!(brackets(&mut parser("(()")).unwrap_err().span().range(), 3..3);
    }
}
