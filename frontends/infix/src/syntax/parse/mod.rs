//! The parser, by recursive descent.
//!
//! ```text
//! program    = statements
//! statements = { statement ( ";" | line end ) }         none is needed after "}"
//! statement  = [ "var" ] name ( "=" | ":=" ) expr
//!            | name ( "+=" | "-=" | "*=" | "/=" | "%=" | "^=" | "**=" ) expr
//!            | name "(" [ name { "," name } ] ")" "=" expr
//!            | "for" name "in" expr ".." expr block
//!            | "while" expr block
//!            | branches
//!            | expr
//! branches   = "if" expr block [ "else" ( branches | block ) ]
//! block      = "{" statements "}"
//! expr       = chain [ "?" expr ":" expr | "if" chain "else" expr ]
//! chain      = signed { operator signed }               loosest first: or, and, == !=,
//!                                                       < <= > >=, + -, * / // %
//! signed     = { "+" | "-" } ( "not" chain | power )    this chain stops at `and` and `or`
//! power      = quantity [ "^" signed ]
//! quantity   = primary [ unit ]                         a unit is a UCUM code in quotes
//! primary    = number | name | "(" expr ")"
//!            | ( name | "if" ) "(" [ expr { "," expr } ] ")"
//!            | "to" "(" expr "," unit ")"
//!            | "Piecewise" "(" piece { "," piece } ")"
//! piece      = "(" expr "," expr ")"
//! ```
//!
//! The lexer has already put in the `*` of `2x`, and dropped the line ends that do not count.

mod expr;
mod statement;

use exprc_ir::Span;
use exprc_support::Diagnostic;
use exprc_support::cursor::{Cursor, Parse};
use exprc_support::formula::Source;
use rustc_hash::FxHashMap;

use super::ast::{Ast, Expr, Node};
use super::lex::{BACKQUOTES, Token, tokenize};

type Parsed<T> = Result<T, Diagnostic>;

pub(crate) fn parse<'a>(source: &Source<'a>) -> Parsed<Ast<'a>> {
    parse_with_units(source, false)
}

/// If `names_have_units`, dimensions will be checked even though the text has no unit.
pub(crate) fn parse_with_units<'a>(source: &Source<'a>, names_have_units: bool) -> Parsed<Ast<'a>> {
    let mut ast = Ast::default();
    let (tokens, has_quotes) = tokenize(source.file, source.text, &mut ast.names)?;
    ast.spans = (names_have_units || has_quotes).then(Vec::new);
    let cursor = Cursor::new(tokens, 0, source.limits);
    let mut parser = Parser { text: source.text, cursor, ast, units: FxHashMap::default() };
    parser.statements(Token::End)?;
    parser.ast.end = Some(parser.span());
    Ok(parser.ast)
}

struct Parser<'a> {
    text: &'a str,
    cursor: Cursor<Vec<(Token, Span)>>,
    ast: Ast<'a>,
    /// The place of each code in the tree's units.
    units: FxHashMap<&'a str, usize>,
}

impl Parse for Parser<'_> {
    type Tokens = Vec<(Token, Span)>;
    type Error = Diagnostic;

    fn cursor(&self) -> &Cursor<Self::Tokens> {
        &self.cursor
    }

    fn cursor_mut(&mut self) -> &mut Cursor<Self::Tokens> {
        &mut self.cursor
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found = match self.peek() {
            Token::End => "the end of the program".to_owned(),
            Token::LineEnd => "the end of the line".to_owned(),
            _ => format!("`{}`", self.spelling()),
        };
        let error = Diagnostic::error(format!("expected {wanted}, found {found}"), self.span());
        let previous = self.cursor.previous_token().unwrap_or(Token::Semicolon);
        let after_operand = previous.ends_operand();
        match self.peek() {
            Token::Comma if matches!(previous, Token::Number(_)) => {
                error.with_help("a comma only separates arguments; write decimals with a point")
            }
            Token::Assign(_) if after_operand => {
                error.with_help("`==` compares; an assignment is a statement of its own")
            }
            Token::Name(_) if after_operand && exprc_units::check(self.spelling()).is_ok() => error
                .with_help(format!("write `*` to multiply, or '{}' for the unit", self.spelling())),
            Token::Number(_) | Token::Name(_) | Token::Open if after_operand => {
                error.with_help("write `*` to multiply")
            }
            Token::Quoted => error
                .with_help(
                    "there are no strings: quotes hold the unit of a number, as in 9.81 'm/s2'",
                )
                .with_help(BACKQUOTES),
            _ => error,
        }
    }
}

impl<'a> Parser<'a> {
    /// The next token as it is written.
    fn spelling(&self) -> &'a str {
        &self.text[self.span().range()]
    }

    /// Whether the token at `distance` opens brackets with a comma directly inside them.
    fn opens_list(&self, distance: usize) -> bool {
        let mut depth = 0;
        for token in self.cursor.ahead().skip(distance).take_while(|&token| token != Token::End) {
            depth += i32::from(token == Token::Open) - i32::from(token == Token::Close);
            if depth <= 0 || depth == 1 && token == Token::Comma {
                return depth == 1;
            }
        }
        false
    }

    /// The number that the next node will get.
    fn next_node(&self) -> u32 {
        self.ast.nodes.len() as u32
    }

    /// Adds the root of the expression whose nodes start at `first`, and whose text at `start`.
    #[inline]
    fn add(&mut self, first: u32, start: Span, node: Node) -> Expr {
        let expr = Expr { first, root: self.next_node() };
        self.ast.nodes.push(node);
        self.place(expr, start);
        expr
    }

    /// Adds the root of the expression that starts with `head`.
    #[inline]
    fn extend(&mut self, head: Expr, node: Node) -> Expr {
        self.add(head.first, self.ast.span(head), node)
    }

    /// Notes that the latest expression stands from `start` to here.
    #[inline]
    fn place(&mut self, expr: Expr, start: Span) {
        #[cold]
        fn note(parser: &mut Parser<'_>, expr: Expr, start: Span) {
            let span = parser.since(start);
            let spans = parser.ast.spans.get_or_insert_default();
            spans.truncate(expr.root as usize);
            spans.push(span);
        }
        if self.ast.spans.is_some() {
            note(self, expr, start);
        }
    }
}
