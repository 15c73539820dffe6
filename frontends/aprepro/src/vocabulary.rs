//! What the parser and the lowering know of names and of the built-in functions.
//!
//! The functions are declared in `run`, beside the code that carries them out. The symbol table is
//! handed this view of them, so that nothing below `run` depends on it.

use crate::value::Kind;

/// Every signature of every function, by its row.
pub(crate) struct Vocabulary(pub Vec<Function>);

/// One signature of a function.
#[derive(Clone, Copy)]
pub(crate) struct Function {
    /// A row whose name no deck could call serves an operator.
    pub name: &'static str,
    /// A letter for each parameter: `n`umber, `s`tring or `a`rray.
    pub letters: &'static str,
    pub meaning: Meaning,
}

/// How a call is lowered.
#[derive(Clone, Copy)]
pub(crate) enum Meaning {
    /// IR ops in postfix order, on the arguments `a`, `b` and so on.
    Formula(&'static str),
    /// The same, where a domain error or an overflow is reported.
    Checked(&'static str),
    /// A formula whose last argument is drawn by a host call.
    Random(&'static str),
    /// A host call, and the type of its result.
    Host(Kind),
    /// A host call that defines or deletes variables, and gives a string.
    Defining,
}

impl Function {
    pub fn parameters(&self) -> impl ExactSizeIterator<Item = Kind> {
        self.letters.bytes().map(|letter| match letter {
            b'n' => Kind::Number,
            b's' => Kind::Text,
            _ => Kind::Array,
        })
    }

    pub fn result(&self) -> Kind {
        match self.meaning {
            Meaning::Formula(_) | Meaning::Checked(_) | Meaning::Random(_) => Kind::Number,
            Meaning::Host(kind) => kind,
            Meaning::Defining => Kind::Text,
        }
    }

    /// Whether a bare variable as the argument is given the result.
    pub fn changes_argument(&self) -> bool {
        matches!(self.name, "toupper" | "to_upper" | "tolower" | "to_lower")
    }
}

impl Vocabulary {
    /// The first row of the function `name`.
    pub fn find(&self, name: &str) -> Option<usize> {
        self.0.iter().position(|function| function.name == name)
    }

    /// Whether `name` is a function's, so that no deck can give it to a variable.
    pub fn reserves(&self, name: &str) -> bool {
        // Only APREPRO's manual has `help()`, so decks use the name freely.
        name != "help" && self.find(name).is_some()
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(|function| function.name).filter(|name| is_name(name))
    }

    /// The row of `name` that takes these arguments, or a message that says what it takes.
    pub fn overload(&self, name: &str, arguments: &[Kind]) -> Result<usize, String> {
        let given =
            arguments.iter().map(|&kind| if kind == Kind::Undefined { Kind::Number } else { kind });
        let rows = || self.0.iter().enumerate().filter(|(_, function)| function.name == name);
        if let Some((row, _)) = rows().find(|(_, it)| it.parameters().eq(given.clone())) {
            return Ok(row);
        }
        let forms: Vec<_> = rows().map(|(_, it)| signature(name, it.parameters())).collect();
        let given = signature(name, arguments.iter().copied());
        Err(format!("wrong arguments in `{given}`; the function is `{}`", forms.join("` or `")))
    }
}

impl std::ops::Index<usize> for Vocabulary {
    type Output = Function;

    fn index(&self, row: usize) -> &Function {
        &self.0[row]
    }
}

/// Such as `format(number, string)`.
pub(crate) fn signature(name: &str, parameters: impl Iterator<Item = Kind>) -> String {
    let without_article = |kind: Kind| kind.described().split_once(' ').unwrap_or_default().1;
    format!("{name}({})", parameters.map(without_article).collect::<Vec<_>>().join(", "))
}

/// Whether `text` has the form of a name.
pub fn is_name(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_alphabetic() || first == '_')
        && name_length(text.as_bytes()) == text.len()
}

/// How many bytes at the start of `text` can be inside a name.
pub(crate) fn name_length(text: &[u8]) -> usize {
    let is_inside = |byte: &&u8| byte.is_ascii_alphanumeric() || matches!(byte, b'_' | b':');
    text.iter().take_while(is_inside).count()
}
