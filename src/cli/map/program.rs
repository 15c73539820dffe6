//! Reads `map`'s program, and compiles it for a table's columns.

use std::path::PathBuf;

use exprc_cal::{Script, column_number};
use exprc_ir::Fault;
use exprc_support::formula::Mention;
use exprc_support::{Diagnostic, Sources};

use crate::cli::cal::{failure, script};
use crate::cli::failure::Failure;
use crate::cli::input::Input;
use crate::cli::settings::Settings;
use crate::cli::table::{find_column, unknown_column};
use crate::{Builder, Error, Formula, Language};

/// A program whose variables are known, but not yet which of them are columns.
pub struct Text {
    mentions: Vec<Mention>,
    sources: Sources,
    form: Form,
}

enum Form {
    Formula(Box<Builder>, String),
    Cal(Box<Script>),
}

/// A compiled program.
pub enum Program {
    Formula(Box<Formula>),
    /// cal warns, and may keep state from row to row.
    Cal(Box<exprc_cal::Formula>),
}

impl Text {
    pub fn read(
        program: &str,
        libraries: &[PathBuf],
        bindings: &[(&str, f64)],
        settings: &Settings,
    ) -> Result<Self, Failure> {
        let input = Input::Text(program.to_owned());
        match (settings.language, libraries) {
            (Some(Language::Cal), _) | (None, [_, ..]) => {
                let script = script(libraries, &input, bindings, settings)?;
                let (mentions, sources) = (script.variables(), script.sources().clone());
                Ok(Self { mentions, sources, form: Form::Cal(Box::new(script)) })
            }
            (_, [_, ..]) => Err(Failure::usage("--load reads cal files, for a cal program")),
            (_, []) => {
                let (builder, text) = input.formula(settings)?;
                let builder =
                    bindings.iter().fold(builder, |b, &(name, value)| b.constant(name, value));
                let (mentions, sources) = builder.mentions(&text)?;
                Ok(Self { mentions, sources, form: Form::Formula(Box::new(builder), text) })
            }
        }
    }

    /// The names that a table's header might have.
    pub fn variable_names(&self) -> Vec<String> {
        self.mentions.iter().map(|mention| mention.name.clone()).collect()
    }

    /// The program, and which of the columns that `table` `names` each of its variables is.
    pub fn compile(self, table: &str, names: &[String]) -> Result<(Program, Vec<usize>), Failure> {
        let (mut variables, mut columns) = (Vec::new(), Vec::new());
        for mention in &self.mentions {
            let found = self.column(mention, table, names);
            if let Some(column) =
                found.map_err(|why| failure(&why.or_at(mention.span), &self.sources))?
            {
                variables.push(mention.name.clone());
                columns.push(column);
            }
        }
        let program = match self.form {
            Form::Formula(builder, text) => {
                Program::Formula(Box::new(formula(&builder, &text, &variables)?))
            }
            Form::Cal(script) => {
                let formula =
                    script.compile(&variables).map_err(|why| failure(&why, &self.sources))?;
                Program::Cal(Box::new(formula))
            }
        };
        if program.outputs().is_empty() {
            return Err(Failure::error(
                "the program has no outputs: end it with an expression, or assign a name that does not start with `_`",
            ));
        }
        Ok((program, columns))
    }

    /// The column that `mention` means; none if it keeps the value that the language gives it.
    fn column(
        &self,
        mention: &Mention,
        table: &str,
        names: &[String],
    ) -> Result<Option<usize>, Diagnostic> {
        let Mention { name, has_default, .. } = mention;
        let found = match (&self.form, column_number(name)) {
            (Form::Cal(_), Some(number)) => {
                Some(number as usize - 1).filter(|&at| at < names.len())
            }
            _ => find_column(names, name)?,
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
fn formula(builder: &Builder, text: &str, variables: &[String]) -> Result<Formula, Error> {
    let variables: Vec<&str> = variables.iter().map(String::as_str).collect();
    let formula = builder.clone().threads(1).compile(text, &variables)?;
    if formula.passes()?.stage_count() == 0 {
        Ok(formula)
    } else {
        builder.compile(text, &variables)
    }
}

impl Program {
    pub fn outputs(&self) -> &[String] {
        match self {
            Self::Formula(formula) => formula.outputs(),
            Self::Cal(formula) => formula.outputs(),
        }
    }

    /// The error for a fault of this program's code.
    pub fn error(&self, fault: Fault) -> Error {
        match self {
            Self::Formula(formula) => formula.fault(fault),
            Self::Cal(formula) => Error::from_fault(fault, formula.sources()),
        }
    }
}
