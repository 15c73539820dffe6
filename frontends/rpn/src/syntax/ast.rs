//! The four kinds of object, and how they print.

use std::fmt;
use std::rc::Rc;

use exprc_ir::Span;
use exprc_support::number::shortest;
use exprc_support::with_stack;

use crate::syntax::list::List;
use crate::syntax::symbols::Name;
use crate::vocabulary::Command;

/// What one place on the stack or in a list takes up.
pub const OBJECT_BYTES: u64 = size_of::<Object>() as u64;
/// The most characters of an object that a message shows.
const EXCERPT_CHARS: usize = 40;

/// A value of the language. Clones share their contents until one of them changes.
#[derive(Clone)]
pub enum Object {
    Number(f64),
    Text(Rc<String>),
    Symbol(Rc<Word>),
    List(Rc<List>),
}

/// A symbol, at one place in the source.
pub struct Word {
    pub text: Box<str>,
    /// The variable that it starts with.
    pub name: Name,
    /// The item names after the dots.
    pub path: Box<[Box<str>]>,
    /// What it means while no variable hides it.
    pub command: Option<&'static Command>,
    pub span: Span,
}

impl Object {
    pub fn text(text: impl Into<String>) -> Object {
        Object::Text(Rc::new(text.into()))
    }

    /// Whether this is `|`, which keeps the next symbol or live list from being evaluated.
    pub fn is_bar(&self) -> bool {
        matches!(self, Object::Symbol(word) if word.name == Name::BAR)
    }

    pub fn is_true(&self) -> bool {
        match self {
            Object::Number(number) => *number != 0.0,
            Object::Text(text) => !text.is_empty(),
            Object::Symbol(_) => true,
            Object::List(list) => list.len() > 0,
        }
    }

    pub fn as_number(&self) -> Option<f64> {
        if let Object::Number(number) = self { Some(*number) } else { None }
    }

    /// Where the contents are kept; 0 for a number.
    pub fn address(&self) -> usize {
        match self {
            Object::Number(_) => 0,
            Object::Text(text) => Rc::as_ptr(text).addr(),
            Object::Symbol(word) => Rc::as_ptr(word).addr(),
            Object::List(list) => Rc::as_ptr(list).addr(),
        }
    }

    /// A quick test that nothing can tell the two apart. It may miss lists that are alike.
    pub fn is_identical(&self, other: &Object) -> bool {
        match (self, other) {
            (Object::Number(a), Object::Number(b)) => a.to_bits() == b.to_bits(),
            (Object::List(a), Object::List(b)) => Rc::ptr_eq(a, b),
            _ => self == other,
        }
    }

    /// The bytes that it would take up if nothing in it were shared.
    pub fn weight(&self) -> u64 {
        match self {
            Object::Number(_) => size_of::<f64>() as u64,
            Object::Text(text) => OBJECT_BYTES + text.len() as u64,
            Object::Symbol(word) => OBJECT_BYTES + word.text.len() as u64,
            Object::List(list) => OBJECT_BYTES + list.weight() + list.names_weight(),
        }
    }

    /// About the most that its printed form takes up.
    pub fn printed_bytes(&self) -> u64 {
        self.weight().saturating_mul(3)
    }

    /// How many lists deep it is, at most.
    pub fn nesting(&self) -> u32 {
        if let Object::List(list) = self { list.nesting() } else { 0 }
    }

    /// Its type and its start, for a message.
    pub fn describe(&self) -> String {
        let kind = match self {
            Object::Number(_) => "number",
            Object::Text(_) => "text",
            Object::Symbol(_) => "symbol",
            Object::List(_) => "list",
        };
        let mut excerpt = Excerpt(String::new());
        let is_cut = fmt::write(&mut excerpt, format_args!("{self}")).is_err();
        format!("the {kind} {}{}", excerpt.0, if is_cut { "..." } else { "" })
    }
}

/// Takes the start of what is written, and then fails.
struct Excerpt(String);

impl fmt::Write for Excerpt {
    fn write_str(&mut self, text: &str) -> fmt::Result {
        let mut chars = text.chars().map(|c| if c.is_control() { ' ' } else { c });
        self.0.extend(chars.by_ref().take(EXCERPT_CHARS - self.0.chars().count()));
        chars.next().map_or(Ok(()), |_| Err(fmt::Error))
    }
}

impl PartialEq for Object {
    /// The language's `eq`: lists are compared by their items alone.
    fn eq(&self, other: &Object) -> bool {
        match (self, other) {
            (Object::Number(a), Object::Number(b)) => a == b,
            (Object::Text(a), Object::Text(b)) => a == b,
            (Object::Symbol(a), Object::Symbol(b)) => a.text == b.text,
            (Object::List(a), Object::List(b)) => {
                a.len() == b.len() && with_stack(|| a.iter().eq(b.iter()))
            }
            _ => false,
        }
    }
}

impl From<exprc_support::Real> for Object {
    fn from(real: exprc_support::Real) -> Object {
        Object::Number(real.0)
    }
}

impl From<bool> for Object {
    fn from(truth: bool) -> Object {
        Object::Number(f64::from(truth))
    }
}

impl From<usize> for Object {
    fn from(count: usize) -> Object {
        Object::Number(count as f64)
    }
}

impl From<List> for Object {
    fn from(list: List) -> Object {
        Object::List(Rc::new(list))
    }
}

impl fmt::Display for Object {
    /// The form that reads back as the same object.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Object::Number(number) => f.write_str(&shortest(*number)),
            Object::Text(text) => write!(f, "''{}''", super::lex::escape(text)),
            Object::Symbol(word) => f.write_str(&word.text),
            Object::List(list) => {
                f.write_str("[")?;
                with_stack(|| write_joined(f, list.iter(), " "))?;
                if list.is_live || !list.names().is_empty() {
                    f.write_str("::")?;
                    let names = list.names().iter().map(|name| &*name.text);
                    write_joined(f, list.is_live.then_some("!").into_iter().chain(names), " ")?;
                }
                f.write_str("]")
            }
        }
    }
}

/// An object as the prompt shows it, with its type: `LST:[VAL:3.0, SYM:+]<!>`.
pub struct Labelled(pub Object);

impl fmt::Display for Labelled {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.0 {
            Object::Number(number) => {
                let digits = shortest(*number);
                write!(
                    f,
                    "VAL:{digits}{}",
                    if digits.contains(['.', 'e', 'n']) { "" } else { ".0" }
                )
            }
            Object::Text(text) => write!(f, "TXT:{text}"),
            Object::Symbol(word) => write!(f, "SYM:{}", word.text),
            Object::List(list) => {
                f.write_str("LST:[")?;
                with_stack(|| write_joined(f, list.iter().map(Labelled), ", "))?;
                f.write_str("]")?;
                if list.is_live || !list.names().is_empty() {
                    f.write_str("<")?;
                    let names = list.names().iter().map(|name| &*name.text);
                    write_joined(f, list.is_live.then_some("!").into_iter().chain(names), " ")?;
                    f.write_str(">")?;
                }
                Ok(())
            }
        }
    }
}

pub fn write_joined(
    f: &mut fmt::Formatter<'_>,
    parts: impl IntoIterator<Item: fmt::Display>,
    separator: &str,
) -> fmt::Result {
    for (index, part) in parts.into_iter().enumerate() {
        write!(f, "{}{part}", if index == 0 { "" } else { separator })?;
    }
    Ok(())
}
