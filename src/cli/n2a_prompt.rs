//! N2A expressions at a prompt.

use std::io::{self, Write};

use exprc_ir::Program;

use super::driver::Driver;
use super::failure::{Failure, Outcome, to_stderr};
use super::input::Input;
use super::repl::Conversation;
use super::settings::Settings;
use crate::n2a::{Options, evaluate};

pub(super) struct Prompt<'a> {
    settings: &'a Settings,
    /// Each name with its expression, which may use the names before it.
    bindings: Vec<(String, String)>,
}

impl Prompt<'_> {
    pub fn new(settings: &Settings) -> Prompt<'_> {
        Prompt { settings, bindings: Vec::new() }
    }
}

impl Conversation for Prompt<'_> {
    fn answer(&mut self, entry: &str) -> Outcome {
        let binding = as_binding(entry);
        let earlier: Vec<(&str, &str)> =
            self.bindings.iter().map(|(name, text)| (&name[..], &text[..])).collect();
        let options = Options::new().strict_units(self.settings.strict_units);
        let builder = self.settings.builder().source_name("<stdin>");
        let value =
            evaluate(binding.map_or(entry, |(_, text)| text), &earlier, &options, &builder)?;
        // Earlier bindings are evaluated again, and have had their warnings.
        value
            .warnings
            .iter()
            .filter(|warning| warning.contains("<stdin>"))
            .for_each(|warning| to_stderr(warning));
        self.bindings.extend(binding.map(|(name, text)| (name.to_owned(), text.to_owned())));
        Ok(writeln!(io::stdout(), "{}", value.text)?)
    }

    fn lower(&mut self, entry: &str) -> Result<Program, Failure> {
        let expression = as_binding(entry).map_or(entry, |(_, text)| text);
        super::n2a::Commands.lower(&Input::Text(expression.to_owned()), self.settings)
    }

    fn names(&self) -> Vec<String> {
        self.bindings.iter().map(|(name, _)| name.clone()).collect()
    }
}

/// The two sides of `name = expression`.
fn as_binding(entry: &str) -> Option<(&str, &str)> {
    let (name, text) = entry.split_once('=').filter(|(_, text)| !text.starts_with('='))?;
    let is_name = name.chars().all(|c| c.is_alphanumeric() || " _$.'".contains(c));
    Some((name.trim(), text)).filter(|(name, _)| is_name && !name.is_empty())
}
