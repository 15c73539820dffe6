//! A program, and the values for its variables, as the command line gives them.

use std::io::Read;
use std::path::PathBuf;

use exprc_ir::Limit;
use exprc_support::decode::decode;
use exprc_support::{Files, SystemFiles};

use super::binding::Binding;
use super::failure::Failure;
use super::settings::Settings;
use crate::{Builder, Language};

/// Where a program's text is.
pub(super) enum Input {
    Text(String),
    /// `-` is standard input.
    File(PathBuf),
}

impl Input {
    /// A whole program can be in single precision only if it is a formula.
    pub fn check_precision(&self, settings: &Settings) -> Result<(), Failure> {
        match self.language(settings) {
            Language::Infix => Ok(()),
            other => settings.require_doubles(&format!("a program in {other}")),
        }
    }

    /// The language that `--lang` or the extension says.
    pub fn language(&self, settings: &Settings) -> Language {
        let by_extension = || match self {
            Input::Text(_) => None,
            Input::File(path) => Language::of_path(path),
        };
        settings.language.or_else(by_extension).unwrap_or_default()
    }

    /// What messages call the text.
    pub fn name(&self) -> String {
        match self {
            Input::Text(_) => "<formula>".to_owned(),
            Input::File(path) if path == "-" => "<stdin>".to_owned(),
            Input::File(path) => path.display().to_string(),
        }
    }

    /// The text, however it was saved.
    pub fn read(&self, settings: &Settings) -> Result<String, Failure> {
        let limits = &settings.runtime.limits;
        let max_size = limits.get(Limit::SourceSize);
        match self {
            Input::Text(text) => Ok(text.clone()),
            Input::File(path) if path == "-" => {
                let mut bytes = Vec::new();
                std::io::stdin().take(max_size.saturating_add(1)).read_to_end(&mut bytes)?;
                limits.check(Limit::SourceSize, bytes.len() as u64).map_err(Failure::error)?;
                Ok(decode(&bytes))
            }
            Input::File(path) => SystemFiles
                .read_text(path, usize::try_from(max_size).unwrap_or(usize::MAX))
                .map_err(|error| Failure::file("read", path, &error)),
        }
    }

    /// A builder for this program, and its text.
    pub fn formula(&self, settings: &Settings) -> Result<(Builder, String), Failure> {
        let builder =
            settings.builder().language(self.language(settings)).source_name(&self.name());
        Ok((builder, self.read(settings)?))
    }
}

/// The two sides of `name=value`, for a language that has no units.
pub(super) fn parse_binding(binding: &str) -> Result<(&str, f64), Failure> {
    let Binding { name, quantity } = Binding::parse(binding)?;
    if quantity.unit().is_some() {
        return Err(Failure::usage(format!(
            "`{name}` is {quantity}, but must be a plain number here"
        )));
    }
    Ok((name, quantity.value))
}
