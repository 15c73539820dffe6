//! What a prompt keeps between its entries.
//!
//! An entry is compiled as a program of its own. Earlier variables are its constants, and the text
//! of earlier functions is put after it.

use std::collections::BTreeMap;

use exprc_ir::{FileId, Limits};
use exprc_support::formula::{Lowered, Scope, Source};
use exprc_support::{Diagnostic, Sources};
use exprc_units::{Dimension, Unit};

use crate::lower::{Outputs, builtin, lower_ast, variables};
use crate::syntax::ast::Statement;
use crate::syntax::{parse, parse_with_units};

/// The variables and functions that earlier entries have defined.
pub struct Session {
    limits: Limits,
    values: BTreeMap<String, (f64, Dimension)>,
    /// Whether an entry has assigned `ans`, which is then no longer the last value.
    owns_answer: bool,
    /// The text that defines each function.
    functions: BTreeMap<String, String>,
}

/// An entry, with the functions of earlier ones after it.
pub struct Entry {
    text: String,
    /// Where the entry's own text ends.
    own_end: usize,
    /// The functions that it defines itself.
    functions: BTreeMap<String, String>,
}

impl Entry {
    /// The text that the entry's diagnostics point into.
    pub fn sources(&self) -> Sources {
        let mut sources = Sources::default();
        sources.add("<stdin>", &self.text);
        sources
    }
}

impl Session {
    /// A session in which nothing is defined.
    pub fn new(limits: Limits) -> Session {
        Session { limits, values: BTreeMap::new(), owns_answer: false, functions: BTreeMap::new() }
    }

    /// Prepares `text` for [`Session::lower`], which reports any error in it.
    pub fn entry(&self, text: &str) -> Entry {
        let mut entry =
            Entry { text: text.to_owned(), own_end: text.len(), functions: BTreeMap::new() };
        // Text after a malformed entry could complete it, or move its error.
        let Ok(ast) = parse(&self.source(text)) else { return entry };
        for definition in &ast.definitions {
            let name = ast.names.text(definition.name).to_owned();
            entry.functions.insert(name, text[definition.whole.range()].to_owned());
        }
        for (name, definition) in &self.functions {
            if !entry.functions.contains_key(name) {
                entry.text.push('\n');
                entry.text.push_str(definition);
            }
        }
        entry
    }

    /// Every name that the entry sets is an output, and its value comes after them.
    ///
    /// With `leaves_open`, every name that is read stays a parameter, so that nothing folds away.
    pub fn lower(&self, entry: &Entry, leaves_open: bool) -> Result<Lowered, Diagnostic> {
        let source = self.source(&entry.text);
        let mut mentions = variables(&source)?;
        mentions.retain(|mention| leaves_open && !mention.has_default);
        let variables: Vec<String> = mentions.into_iter().map(|mention| mention.name).collect();
        let constants: Vec<_> =
            self.values().map(|(name, value, _)| (name.to_owned(), value)).collect();
        let quantities = self.values().filter(|(_, _, dimension)| !dimension.is_none());
        let units: Vec<_> =
            quantities.map(|(name, _, it)| (name.to_owned(), Unit::si(it.clone()))).collect();
        let scope = Scope {
            variables: &variables,
            constants: &constants,
            units: &units,
            ..Scope::default()
        };
        let mut ast = parse_with_units(&source, !units.is_empty())?;
        let program = ast.program();
        // An earlier definition must not count as the entry's last statement.
        ast.blocks[program.0].retain(|statement| match statement {
            Statement::Definition(span) => (span.start as usize) < entry.own_end,
            _ => true,
        });
        lower_ast(&ast, &scope, &self.limits, Outputs::AllSet)
    }

    /// Keeps the functions of an entry that has run, the values that it has set, and its own.
    pub fn keep(
        &mut self,
        entry: Entry,
        values: impl IntoIterator<Item = (String, (f64, Dimension))>,
        answer: Option<(f64, Dimension)>,
    ) {
        for (name, value) in values {
            self.owns_answer |= name == "ans";
            self.values.insert(name, value);
        }
        self.values.extend(answer.filter(|_| !self.owns_answer).map(|it| ("ans".to_owned(), it)));
        self.functions.extend(entry.functions);
    }

    /// Each variable, with its value in SI.
    pub fn values(&self) -> impl Iterator<Item = (&str, f64, &Dimension)> {
        self.values.iter().map(|(name, (value, dimension))| (&**name, *value, dimension))
    }

    /// The text of each function.
    pub fn definitions(&self) -> impl Iterator<Item = &str> {
        self.functions.values().map(String::as_str)
    }

    /// Every variable, function and constant, for completion.
    pub fn names(&self) -> Vec<String> {
        let own = self.values.keys().chain(self.functions.keys()).cloned();
        let builtins = builtin::function_names().chain(builtin::constant_names());
        own.chain(builtins.map(String::from)).collect()
    }

    /// Whether `text` stops in the middle of a statement.
    pub fn is_unfinished(&self, text: &str) -> bool {
        parse(&self.source(text)).is_err_and(|why| why.span().start as usize == text.len())
    }

    fn source<'a>(&'a self, text: &'a str) -> Source<'a> {
        Source { file: FileId(0), text, limits: &self.limits }
    }
}
