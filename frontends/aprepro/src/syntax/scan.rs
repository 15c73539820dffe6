//! Cuts a deck into text and items, as it streams past.
//!
//! ```text
//! deck      = { text | "\{" | "\}" | "{" braces "}" | "{{" braces "}}" | "{" directive "}" }
//! directive = ( "if" | "ifdef" | "ifndef" | "elseif" | "switch" | "case" ) "(" expression ")"
//!           | "else" | "endif" | "default" | "endswitch"
//!           | "loop" "(" count [ "," index [ "," start [ "," step ] ] ] ")" | "endloop" [ label ]
//!           | ( "include" | "cinclude" ) "(" file ")"
//!           | ( "ECHO" | "IMMUTABLE" | "VERBATIM" | "APREPRO" ) ( "(ON)" | "(OFF)" )
//!           | "ECHO" | "NOECHO" | "#"
//! ```
//!
//! `parse` has the grammar of `braces`. Items come one at a time and do not nest, because what a
//! `{` means depends on whether the run is skipping it. Only a loop's body is collected.

use std::io::Read;
use std::ops::Range;
use std::sync::Arc;

use exprc_ir::{Limit, Limits};
use memchr::{memchr, memchr2, memchr3, memmem};

use super::directive::{self, After, Keyword};
use super::input::Input;
use super::{Action, Expression, Item, Problem, parse};
use crate::report::{Snippet, Stop};
use crate::symbols::Symbols;

/// Where a `{` may be mere text, the search for its `}` gives up after this many others.
const MAX_STRAY_BRACES: usize = 16;

pub(crate) enum Piece {
    /// For [`Scanner::text`], until the next piece is asked for.
    Text(Range<usize>),
    Item(Box<Item>),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Run,
    /// A condition skips this text, so only the directives that could end that count.
    Skip,
    /// It is not known yet whether this text is skipped, so a stray `{` must not hide a directive.
    Either,
}

/// Text in which braces mean nothing.
#[derive(Clone, Copy)]
enum Literal {
    Verbatim,
    Inactive,
    Comment,
}

pub(crate) struct Scanner<'a> {
    input: Input<'a>,
    /// Loops that are running around this text.
    pub outer_loops: usize,
    pub exit_on: bool,
    /// For text that a deck made up, the items and nodes that count against the growth limit.
    pub growth: Option<u64>,
    open_loops: usize,
    after: After,
    literal: Option<Literal>,
    exit_is_next: bool,
    /// The first text that is not ASCII, until the run takes it for its warning.
    pub non_ascii: Option<Snippet>,
    is_ascii: bool,
}

impl<'a> Scanner<'a> {
    pub fn new(name: Arc<str>, stream: Box<dyn Read + 'a>, limits: Limits) -> Scanner<'a> {
        Scanner::on(Input::new(name, Vec::new(), Some(stream), limits))
    }

    pub fn of_text(name: Arc<str>, text: Vec<u8>, limits: Limits) -> Scanner<'a> {
        Scanner::on(Input::new(name, text, None, limits))
    }

    fn on(input: Input<'a>) -> Scanner<'a> {
        Scanner {
            input,
            outer_loops: 0,
            exit_on: false,
            growth: None,
            open_loops: 0,
            after: After::Nothing,
            literal: None,
            exit_is_next: false,
            non_ascii: None,
            is_ascii: true,
        }
    }

    pub fn text(&self, range: Range<usize>) -> &[u8] {
        self.input.passed(range)
    }

    /// Whether the next piece needs a read, which may wait.
    pub fn is_drained(&self) -> bool {
        self.input.rest().is_empty()
    }

    pub fn next(&mut self, mode: Mode, symbols: &mut Symbols) -> Result<Option<Piece>, Stop> {
        loop {
            if std::mem::take(&mut self.exit_is_next) {
                return Ok(Some(self.item(
                    Action::Exit,
                    Expression::default(),
                    Snippet::default(),
                )));
            }
            if self.is_drained() && !self.input.extend()? {
                return Ok(None);
            }
            match self.step(mode, symbols)? {
                Some(Piece::Text(range)) if mode == Mode::Skip || range.is_empty() => {}
                None => {}
                piece => return Ok(piece),
            }
        }
    }

    /// The items from `opener` to its `endloop`, both included.
    pub fn loop_items(&mut self, opener: Item, symbols: &mut Symbols) -> Result<Vec<Item>, Stop> {
        let items = self.collect(vec![opener], symbols, |scanner| scanner.open_loops == 0)?;
        if self.open_loops > 0 {
            return Err(items[0].at.fatal("this `loop` has no `endloop`"));
        }
        Ok(items)
    }

    pub fn all_items(&mut self, symbols: &mut Symbols) -> Result<Vec<Item>, Stop> {
        self.collect(Vec::new(), symbols, |_| false)
    }

    fn collect(
        &mut self,
        mut items: Vec<Item>,
        symbols: &mut Symbols,
        is_done: impl Fn(&Self) -> bool,
    ) -> Result<Vec<Item>, Stop> {
        let mut conditions = 0usize;
        let mut size = 0;
        let mut parsed = 0;
        while !is_done(self) {
            let mode = if conditions == 0 { Mode::Run } else { Mode::Either };
            let item = match self.next(mode, symbols)? {
                None => break,
                Some(Piece::Item(item)) => *item,
                Some(Piece::Text(range)) => {
                    size += range.len();
                    let action = Action::Text(self.text(range).into());
                    let (expression, at) = Default::default();
                    Item { action, expression, at, identity: 0, depth: self.open_loops }
                }
            };
            match item.action {
                Action::If(_) | Action::Switch => conditions += 1,
                Action::EndIf | Action::EndSwitch => conditions = conditions.saturating_sub(1),
                _ => {}
            }
            size += item.at.braces.len();
            let Expression { nodes, ranges, .. } = &item.expression;
            parsed += size_of::<Item>()
                + item.at.text.len()
                + 2 * (size_of_val(&**nodes) + size_of_val(&**ranges));
            items.push(item);
            let limits = &self.input.limits;
            (limits.check(Limit::SourceSize, size as u64))
                .and(limits.check(Limit::Memory, (size + parsed) as u64))
                .and(limits.check(Limit::Growth, self.growth.unwrap_or(0)))
                .and(limits.check(Limit::Nesting, self.open_loops.max(conditions) as u64))
                .map_err(|exceeded| self.input.snippet(0..0).exceeded(exceeded))?;
        }
        Ok(items)
    }

    /// Takes something from a window that is not empty.
    fn step(&mut self, mode: Mode, symbols: &mut Symbols) -> Result<Option<Piece>, Stop> {
        if self.drop_after_directive() {
            return Ok(None);
        }
        if let Some(literal) = self.literal {
            return Ok(self.literal_text(literal));
        }
        let rest = self.input.rest();
        let mut end = memchr2(b'{', b'\\', rest).unwrap_or(rest.len());
        if self.after == After::LineEnd {
            // APREPRO keeps the CR of a CRLF here.
            let found = memchr2(b'\n', b'\r', &rest[..end]);
            end = found.map_or(end, |at| at + line_end_length(&rest[at..]) - 1);
        }
        let keyword = if rest.get(end) == Some(&b'{') { Keyword::at(&rest[end..]) } else { None };
        let kept = keyword.map_or(end, |(keyword, _)| keyword.kept_before(&rest[..end]).len());
        if kept > 0 {
            return Ok(Some(self.plain_text(kept, mode)));
        }
        self.input.advance(end);
        match (self.input.rest(), keyword) {
            ([b'\\', b'{' | b'}', ..], _) => {
                self.input.advance(1);
                Ok(Some(Piece::Text(self.input.advance(1))))
            }
            (_, Some((keyword, name_end))) if mode != Mode::Skip || keyword.shapes_text() => {
                self.directive(keyword, name_end, mode, symbols)
            }
            ([b'{', ..], _) if mode != Mode::Skip => self.expression(mode, symbols).map(Some),
            _ => Ok(Some(Piece::Text(self.input.advance(1)))),
        }
    }

    /// Whether something that the last directive removes was next.
    fn drop_after_directive(&mut self) -> bool {
        let rest = self.input.rest();
        let count = match self.after {
            After::Nothing => 0,
            After::LineEnd | After::BlankLines => usize::from(line_end_length(rest) == 1),
            After::Line => memchr2(b'\n', b'\r', rest)
                .map_or(rest.len(), |end| end + line_end_length(&rest[end..])),
        };
        let is_done = match self.after {
            After::BlankLines => count == 0,
            _ => matches!(rest[..count].last(), Some(b'\n' | b'\r')),
        };
        if is_done {
            self.after = After::Nothing;
        }
        count > 0 && !self.input.advance(count).is_empty()
    }

    fn literal_text(&mut self, literal: Literal) -> Option<Piece> {
        let rest = self.input.rest();
        let end = match literal {
            Literal::Verbatim => memmem::find(rest, b"{VERBATIM(OFF)}"),
            Literal::Inactive => memmem::find(rest, b"{APREPRO(ON)}"),
            Literal::Comment => memchr2(b'\n', b'\r', rest),
        };
        self.literal = self.literal.filter(|_| end.is_none());
        let range = self.input.advance(end.unwrap_or(rest.len()));
        (!matches!(literal, Literal::Inactive)).then_some(Piece::Text(range))
    }

    fn plain_text(&mut self, mut length: usize, mode: Mode) -> Piece {
        let text = &self.input.rest()[..length];
        if self.is_ascii && !text.is_ascii() {
            let at = text.iter().take_while(|byte| byte.is_ascii()).count();
            let end = at + text[at..].iter().take(12).take_while(|byte| !byte.is_ascii()).count();
            self.is_ascii = false;
            self.non_ascii = Some(self.input.snippet(at..end));
        }
        if self.exit_on
            && mode != Mode::Skip
            && let Some(end) = end_of_exit_word(text)
        {
            length = end;
            self.exit_is_next = true;
        }
        Piece::Text(self.input.advance(length))
    }

    fn directive(
        &mut self,
        keyword: Keyword,
        name_end: usize,
        mode: Mode,
        symbols: &mut Symbols,
    ) -> Result<Option<Piece>, Stop> {
        let Some(close) = self.closing_brace(mode)? else { return self.unclosed(mode).map(Some) };
        let at = self.input.snippet(0..close + 1);
        let inside = at.braces.start + name_end..at.braces.end - 1;
        self.input.advance(close + 1);
        self.after = keyword.after().unwrap_or(self.after);
        let expression = match keyword {
            Keyword::If(_) | Keyword::ElseIf | Keyword::Switch | Keyword::Case => {
                parse(&at.text, inside.clone(), symbols, &self.input.limits, self.growth)
            }
            _ => Expression::default(),
        };
        let inside = &at.text[inside];
        let action = match keyword {
            Keyword::If(test) => Action::If(test),
            Keyword::ElseIf => Action::ElseIf,
            Keyword::Else => Action::Else,
            Keyword::EndIf => Action::EndIf,
            Keyword::Switch => Action::Switch,
            Keyword::Case => Action::Case,
            Keyword::Default => Action::Default,
            Keyword::EndSwitch => Action::EndSwitch,
            Keyword::Loop => {
                let depth = self.outer_loops + self.open_loops;
                self.open_loops += 1;
                Action::Loop(directive::loop_header(inside, depth, symbols))
            }
            Keyword::EndLoop if self.open_loops == 0 => {
                Action::Malformed("this `endloop` has no `loop`".to_owned())
            }
            Keyword::EndLoop => {
                self.open_loops -= 1;
                Action::EndLoop
            }
            Keyword::Include { is_optional } => match directive::arguments(inside) {
                Some(name) => Action::Include { name: directive::file_name(name), is_optional },
                None => Action::Malformed("`include` has no closing `)`".to_owned()),
            },
            Keyword::Echo(on) => Action::Echo(on),
            Keyword::Active(true) => Action::Echo(true),
            Keyword::Immutable(on) => Action::Immutable(on),
            Keyword::Comment => {
                self.literal = Some(Literal::Comment);
                Action::Text(b"#"[..].into())
            }
            Keyword::Verbatim(on) => {
                self.literal = on.then_some(Literal::Verbatim);
                return Ok(None);
            }
            Keyword::Active(false) => {
                self.literal = Some(Literal::Inactive);
                return Ok(None);
            }
        };
        Ok(Some(self.item(action, expression, at)))
    }

    fn expression(&mut self, mode: Mode, symbols: &mut Symbols) -> Result<Piece, Stop> {
        let Some(close) = self.closing_brace(mode)? else { return self.unclosed(mode) };
        let rest = self.input.rest();
        let is_silent = rest[1] == b'{';
        let is_doubled = rest.get(close + 1) == Some(&b'}');
        let length = close + 1 + usize::from(is_doubled);
        let at = self.input.snippet(0..length);
        let inside = at.braces.start + 1 + usize::from(is_silent)..at.braces.start + close;
        let mut expression = parse(&at.text, inside, symbols, &self.input.limits, self.growth);
        if is_silent && !is_doubled {
            let unclosed = Problem::new("this `{{` has no `}}`", at.braces.clone());
            expression.problem.get_or_insert(unclosed);
        }
        if mode == Mode::Either && expression.problem.is_some() && rest[2..length].contains(&b'{') {
            return self.unclosed(mode);
        }
        self.input.advance(length);
        let action = Action::Print { is_silent, has_extra_brace: is_doubled && !is_silent };
        Ok(self.item(action, expression, at))
    }

    fn unclosed(&mut self, mode: Mode) -> Result<Piece, Stop> {
        const MESSAGE: &str = "this `{` has no `}`, or holds a string that never ends";
        let at = self.input.snippet(0..1);
        if mode == Mode::Run {
            let count =
                |marks: &[u8]| self.input.rest().iter().filter(|b| marks.contains(b)).count();
            let open = count(b"([{").saturating_sub(count(b")]}"));
            let nesting = self.input.limits.check(Limit::Nesting, open as u64);
            return Err(nesting.map_or_else(|past| at.exceeded(past), |()| at.fatal(MESSAGE)));
        }
        self.input.advance(1);
        Ok(self.item(Action::Malformed(MESSAGE.to_owned()), Expression::default(), at))
    }

    /// The offset of the first `}` that is outside a string.
    fn closing_brace(&mut self, mode: Mode) -> Result<Option<usize>, Stop> {
        let mut at = 1;
        let mut is_quoted = false;
        let mut strays = 0;
        loop {
            let rest = &self.input.rest()[at..];
            let found = match is_quoted {
                true => memchr(b'\'', rest),
                false if mode == Mode::Run => memchr3(b'}', b'"', b'\'', rest),
                false => rest.iter().position(|byte| matches!(byte, b'}' | b'"' | b'\'' | b'{')),
            };
            let Some(found) = found else {
                at += rest.len();
                if self.input.extend()? {
                    continue;
                }
                return Ok(None);
            };
            at += found + 1;
            match (rest[found], &rest[found + 1..]) {
                (b'}', _) => {
                    let checked = self.input.limits.check(Limit::SourceSize, at as u64);
                    checked.map_err(|exceeded| self.input.snippet(0..1).exceeded(exceeded))?;
                    return Ok(Some(at - 1));
                }
                (b'{', _) if strays == MAX_STRAY_BRACES => return Ok(None),
                (b'{', _) => strays += 1,
                (b'\'', _) => is_quoted = !is_quoted,
                (_, text) => match memchr2(b'"', b'\n', text) {
                    Some(end) if text[end] == b'"' => at += end + 1,
                    Some(_) => {}
                    // The window ends inside a long line, so this string is looked at again.
                    None => at -= usize::from(self.input.extend()?),
                },
            }
        }
    }

    fn item(&mut self, action: Action, expression: Expression, at: Snippet) -> Piece {
        self.growth = self.growth.map(|held| held + 1 + expression.nodes.len() as u64);
        let identity = at.identity();
        let depth = self.open_loops;
        Piece::Item(Box::new(Item { action, expression, at, identity, depth }))
    }
}

fn line_end_length(text: &[u8]) -> usize {
    match text {
        [b'\r', b'\n', ..] => 2,
        [b'\n' | b'\r', ..] => 1,
        _ => 0,
    }
}

fn end_of_exit_word(text: &[u8]) -> Option<usize> {
    let mut start = 0;
    for word in text.split(|&byte| !byte.is_ascii_alphanumeric() && byte != b'_') {
        if word.eq_ignore_ascii_case(b"exit") || word.eq_ignore_ascii_case(b"quit") {
            return Some(start + word.len());
        }
        start += word.len() + 1;
    }
    None
}
