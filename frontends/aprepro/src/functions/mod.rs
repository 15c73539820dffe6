//! The built-in functions, and the operators on strings and arrays.

pub(crate) mod arrays;
mod csv;
pub(crate) mod dump;
#[cfg(feature = "exodus")]
mod exodus;
mod random;
mod system;
mod table;
mod text;
mod units;

use exprc_ir::LimitExceeded;
use rand_mt::Mt64;

pub(crate) use self::table::FUNCTIONS;
use crate::report::Snippet;
use crate::run::{Halt, Run};
use crate::syntax::is_name;
use crate::value::{Array, Kind, Value};

#[cfg(not(feature = "exodus"))]
mod exodus {
    use super::{Answer, Arguments, Run, Trouble};

    pub(super) fn meta(_: &mut Run<'_>, _: Arguments<'_>) -> Answer {
        Err(Trouble::Fatal("exprc was built without its `exodus` feature".to_owned()))
    }

    pub(super) use meta as info;
}

/// One signature of a function.
pub(crate) struct Function {
    /// A row whose name no deck could call serves an operator.
    pub name: &'static str,
    /// A letter for each parameter: `n`umber, `s`tring or `a`rray.
    letters: &'static str,
    pub body: Body,
}

type Code = fn(&mut Run<'_>, Arguments<'_>) -> Answer;
type Answer = Result<Value, Trouble>;

#[derive(Clone, Copy)]
pub(crate) enum Body {
    /// IR ops in postfix order, on the arguments `a`, `b` and so on.
    Formula(&'static str),
    /// The same, where a domain error or an overflow is reported.
    Checked(&'static str),
    /// A formula whose last argument is drawn from the generator.
    Random(fn(&mut Mt64) -> f64, &'static str),
    /// A host call, and the type of its result.
    Host(Kind, Code),
    /// A host call that defines or deletes variables.
    Defining(Kind, Code),
}

/// Why a function gave no value.
pub(crate) enum Trouble {
    /// The run goes on.
    Error(String),
    Fatal(String),
    Limit(LimitExceeded),
    Halt(Halt),
}

impl From<Halt> for Trouble {
    fn from(halt: Halt) -> Trouble {
        Trouble::Halt(halt)
    }
}

/// A call's numbers, and its strings and arrays, each in their own order.
pub(crate) struct Arguments<'a> {
    pub numbers: [f64; 3],
    pub values: [Option<Value>; 3],
    pub at: &'a Snippet,
}

impl Arguments<'_> {
    fn text(&self, index: usize) -> &[u8] {
        match &self.values[index] {
            Some(Value::Text(text)) => text,
            _ => &[],
        }
    }

    fn array(&self, index: usize) -> &Array {
        static EMPTY: Array = Array { rows: 0, columns: 0, cells: Vec::new() };
        match &self.values[index] {
            Some(Value::Array(array)) => array,
            _ => &EMPTY,
        }
    }
}

impl Function {
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = Kind> {
        self.letters.bytes().map(|letter| match letter {
            b'n' => Kind::Number,
            b's' => Kind::Text,
            _ => Kind::Array,
        })
    }

    /// Whether a bare variable as the argument is given the result.
    pub fn changes_argument(&self) -> bool {
        matches!(self.name, "toupper" | "to_upper" | "tolower" | "to_lower")
    }
}

/// The first row of the function `name`.
pub(crate) fn find(name: &str) -> Option<usize> {
    FUNCTIONS.iter().position(|function| function.name == name)
}

pub(crate) fn names() -> impl Iterator<Item = &'static str> {
    FUNCTIONS.iter().map(|function| function.name).filter(|name| is_name(name))
}

/// The row of `name` that takes these arguments, or a message that says what it takes.
pub(crate) fn overload(name: &str, arguments: &[Kind]) -> Result<usize, String> {
    let given = arguments.iter().map(|&it| if it == Kind::Undefined { Kind::Number } else { it });
    let rows = || FUNCTIONS.iter().enumerate().filter(|(_, function)| function.name == name);
    if let Some((row, _)) = rows().find(|(_, function)| function.parameters().eq(given.clone())) {
        return Ok(row);
    }
    let forms: Vec<_> =
        rows().map(|(_, function)| signature(name, function.parameters())).collect();
    let given = signature(name, arguments.iter().copied());
    Err(format!("wrong arguments in `{given}`; the function is `{}`", forms.join("` or `")))
}

/// Such as `format(number, string)`.
pub(crate) fn signature(name: &str, parameters: impl Iterator<Item = Kind>) -> String {
    let without_article = |kind: Kind| kind.described().split_once(' ').unwrap_or_default().1;
    format!("{name}({})", parameters.map(without_article).collect::<Vec<_>>().join(", "))
}

/// What a function that is called for its effect gives.
fn nothing() -> Answer {
    Ok(Value::blank(Kind::Text))
}
