//! Reads `map`'s program, and compiles it for a table's columns.

use std::path::PathBuf;

use exprc_support::formula::Mention;
use exprc_support::{Diagnostic, Sources};
use exprc_units::Unit;

use super::columns::{Columns, Origin};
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

/// Compiles a program as a function of the given variables. Some names have units.
type Compile = dyn FnOnce(&[String], Vec<(String, Unit)>) -> Result<Formula, Failure>;

/// A program that has been compiled for a table.
pub(super) struct Bound {
    pub formula: Formula,
    /// For each variable.
    pub origins: Vec<Origin>,
}

impl Unbound {
    /// The language of a program that may have libraries.
    pub(super) fn language(
        input: &Input,
        libraries: &[PathBuf],
        settings: &Settings,
    ) -> Result<Language, Failure> {
        let mut language = input.language(settings);
        if !libraries.is_empty() {
            let mut languages = Language::ALL.iter().copied();
            language = languages.find(|&it| driver::of(it).has_libraries()).unwrap_or(language);
            if settings.language.is_some_and(|asked| asked != language) {
                let message = format!("--load reads {language} files, for a {language} program");
                return Err(Failure::usage(message));
            }
        }
        Ok(language)
    }

    /// A program that the library's [`Builder`] reads.
    pub fn of_formula(
        (mut builder, text): (Builder, String),
        bindings: &[(&str, f64)],
    ) -> Result<Self, Failure> {
        for &(name, value) in bindings {
            builder = builder.constant(name, value);
        }
        let (mentions, sources) = builder.mentions(&text)?;
        let compile = Box::new(move |names: &[String], units| {
            Ok(compile(&Builder { units, ..builder }, &text, names)?)
        });
        Ok(Self { mentions, sources, position: |_| None, compile })
    }

    /// The names that a table's header might have.
    pub fn variable_names(&self) -> Vec<String> {
        self.mentions.iter().map(|mention| mention.name.clone()).collect()
    }

    /// Compiles the program for `columns`. Other names than those may have `units` too.
    pub(super) fn bind(
        self,
        columns: &Columns<'_>,
        mut units: Vec<(String, Unit)>,
    ) -> Result<Bound, Failure> {
        let mut variables = Vec::new();
        let mut origins = Vec::new();
        for mention in &self.mentions {
            let placed =
                |why: Diagnostic| Failure::Error(why.or_at(mention.span).render(&self.sources));
            let position = (self.position)(&mention.name);
            if let Some(origin) =
                columns.origin(mention, position, &self.mentions).map_err(placed)?
            {
                units.extend(
                    columns.unit(origin).map_err(placed)?.map(|unit| (mention.name.clone(), unit)),
                );
                variables.push(mention.name.clone());
                origins.push(origin);
            }
        }
        Ok(Bound { formula: (self.compile)(&variables, units)?, origins })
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
