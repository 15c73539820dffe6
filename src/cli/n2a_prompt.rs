//! N2A expressions at a prompt.

use std::io::{self, Write};

use exprc_ir::Program;
use exprc_n2a::Calculator;
use exprc_support::Sources;

use super::driver::Driver;
use super::failure::{Failure, Outcome, to_stderr};
use super::input::Input;
use super::repl::Conversation;
use super::settings::Settings;
use crate::Error;

pub(super) struct Prompt<'a> {
    settings: &'a Settings,
    calculator: Calculator,
    /// Whether an entry has assigned `ans`, which is then no longer the last value.
    owns_answer: bool,
}

impl Prompt<'_> {
    pub fn new(settings: &Settings) -> Prompt<'_> {
        Prompt { settings, calculator: Calculator::new(&settings.runtime), owns_answer: false }
    }
}

impl Conversation for Prompt<'_> {
    fn answer(&mut self, entry: &str) -> Outcome {
        let (name, text) = as_binding(entry).unzip();
        self.owns_answer |= name == Some("ans");
        let name = name.or((!self.owns_answer).then_some("ans"));
        let mut sources = Sources::default();
        let file = sources.add("<stdin>", text.unwrap_or(entry));
        let (value, warnings) = (self.calculator)
            .enter(name, &sources, file, self.settings.strict_units)
            .map_err(|error| Error::from_diagnostic(&error, &sources))?;
        for warning in &warnings {
            to_stderr(&warning.render(&sources));
        }
        Ok(writeln!(io::stdout(), "{value}")?)
    }

    fn lower(&mut self, entry: &str) -> Result<Program, Failure> {
        let expression = as_binding(entry).map_or(entry, |(_, text)| text);
        super::n2a::Commands.lower(&Input::Text(expression.to_owned()), self.settings)
    }

    fn names(&self) -> Vec<String> {
        self.calculator.names().map(str::to_owned).collect()
    }
}

/// The two sides of `name = expression`.
fn as_binding(entry: &str) -> Option<(&str, &str)> {
    let (name, text) = entry.split_once('=').filter(|(_, text)| !text.starts_with('='))?;
    let is_name = name.chars().all(|c| c.is_alphanumeric() || " _$.'".contains(c));
    Some((name.trim(), text)).filter(|(name, _)| is_name && !name.is_empty())
}
