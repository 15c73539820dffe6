//! Reads `map`'s program, and compiles it for a table's columns.

use std::path::PathBuf;

use exprc_support::formula::Mention;
use exprc_support::{Diagnostic, Sources};
use exprc_table::{find_column, unknown_column};

use crate::cli::driver;
use crate::cli::failure::Failure;
use crate::cli::input::Input;
use crate::cli::settings::Settings;
use crate::{Builder, Error, Formula, Language};

/// A program whose variables are known, but not yet which of them are columns.
pub(in crate::cli) struct Unbound {
    pub mentions: Vec<Mention>,
    pub sources: Sources,
    /// The column, from 0, of a variable that the language takes by its number.
    pub position: fn(&str) -> Option<usize>,
    pub compile: Box<Compile>,
}

/// Compiles a program as a function of the given variables.
type Compile = dyn FnOnce(&[String]) -> Result<Formula, Failure>;

impl Unbound {
    pub fn read(
        program: &str,
        libraries: &[PathBuf],
        bindings: &[(&str, f64)],
        settings: &Settings,
    ) -> Result<Self, Failure> {
        let input = Input::Text(program.to_owned());
        let mut language = input.language(settings);
        if !libraries.is_empty() {
            let mut languages = Language::ALL.iter().copied();
            language = languages.find(|&it| driver::of(it).has_libraries()).unwrap_or(language);
            if settings.language.is_some_and(|asked| asked != language) {
                let message = format!("--load reads {language} files, for a {language} program");
                return Err(Failure::usage(message));
            }
        }
        driver::of(language).read_for_table(libraries, &input, bindings, settings)
    }

    /// A program that the library's [`Builder`] reads.
    pub fn of_formula(
        input: &Input,
        bindings: &[(&str, f64)],
        settings: &Settings,
    ) -> Result<Self, Failure> {
        let (mut builder, text) = input.formula(settings)?;
        for &(name, value) in bindings {
            builder = builder.constant(name, value);
        }
        let (mentions, sources) = builder.mentions(&text)?;
        let compile = Box::new(move |names: &[String]| Ok(compile(&builder, &text, names)?));
        Ok(Self { mentions, sources, position: |_| None, compile })
    }

    /// The names that a table's header might have.
    pub fn variable_names(&self) -> Vec<String> {
        self.mentions.iter().map(|mention| mention.name.clone()).collect()
    }

    /// The formula, and which of the columns that `table` `names` each of its variables is.
    pub fn bind(self, table: &str, names: &[String]) -> Result<(Formula, Vec<usize>), Failure> {
        let mut variables = Vec::new();
        let mut columns = Vec::new();
        for mention in &self.mentions {
            let unknown = |why: Diagnostic| why.or_at(mention.span).render(&self.sources);
            let found = self.column(mention, table, names).map_err(unknown);
            if let Some(column) = found.map_err(Failure::Error)? {
                variables.push(mention.name.clone());
                columns.push(column);
            }
        }
        let formula = (self.compile)(&variables)?;
        if formula.outputs().is_empty() {
            return Err(Failure::error(
                "the program has no outputs: end it with an expression, or assign a name that does not start with `_`",
            ));
        }
        Ok((formula, columns))
    }

    /// The column that `mention` means; none if it keeps the value that the language gives it.
    fn column(
        &self,
        mention: &Mention,
        table: &str,
        names: &[String],
    ) -> Result<Option<usize>, Diagnostic> {
        let Mention { name, has_default, .. } = mention;
        let found = match (self.position)(name) {
            Some(position) => Some(position).filter(|&at| at < names.len()),
            None => find_column(names, name)?,
        };
        // In `E * e^x`, the column `E` is spoken for.
        let is_anothers = |column: usize| {
            let header = names[column].trim();
            header != name && self.mentions.iter().any(|other| other.name == header)
        };
        match found.filter(|&column| !is_anothers(column)) {
            None if !has_default => Err(unknown_column(table, names, name)),
            column => Ok(column),
        }
    }
}

/// Rows are spread over threads a batch each, but totals are made in order, one batch at a time.
/// So only a formula that has them is given threads of its own.
fn compile(builder: &Builder, text: &str, variables: &[String]) -> Result<Formula, Error> {
    let variables: Vec<&str> = variables.iter().map(String::as_str).collect();
    let formula = builder.clone().threads(1).compile(text, &variables)?;
    if formula.passes()?.stage_count() == 0 {
        Ok(formula)
    } else {
        builder.compile(text, &variables)
    }
}
