//! What the general commands ask of each language.

use std::ffi::OsString;
use std::io::Write;
use std::path::PathBuf;

use exprc_ir::Program;

use super::binding::{self, Binding, Quantity};
use super::failure::{Failure, Outcome};
use super::input::Input;
use super::map::Unbound;
use super::repl::Conversation;
use super::settings::Settings;
use crate::Language;

/// A language's side of the general commands. The defaults treat a program as a formula.
pub(super) trait Driver {
    /// `eval` and `run`. Each of `bindings` should be `name=value`.
    fn run(&self, input: &Input, bindings: &[String], settings: &Settings) -> Outcome {
        let (builder, text) = input.formula(settings)?;
        let bindings = Binding::parse_all(bindings)?;
        if builder.language == Language::Infix {
            binding::warn_of_unread(bindings.iter().map(|it| it.name), &[(Language::Infix, &text)]);
        }
        let formula = binding::bind(builder, &bindings).compile(&text, &[])?;
        let value = settings.printed(formula.call(&[])?);
        Ok(writeln!(std::io::stdout(), "{}", Quantity { value, dimension: formula.dimension() })?)
    }

    /// `check`: finds what errors it can without running anything.
    fn check(&self, input: &Input, settings: &Settings) -> Outcome {
        self.lower(input, settings).map(drop)
    }

    /// `compile`: the program's IR, before it is optimised.
    fn lower(&self, input: &Input, settings: &Settings) -> Result<Program, Failure> {
        let (builder, text) = input.formula(settings)?;
        let needed = builder.mentions(&text)?.0.into_iter().filter(|it| !it.has_default);
        let (lowered, _) = builder.lower(&text, &needed.map(|it| it.name).collect::<Vec<_>>())?;
        Ok(settings.precision.of(match (lowered.outputs.len(), lowered.value) {
            (0, Ok(value)) => lowered.program.selecting([value]),
            (outputs, _) => lowered.program.selecting(0..outputs),
        }))
    }

    /// `map`: reads the `libraries` of `--load`, and then the program.
    fn read_for_table(
        &self,
        _libraries: &[PathBuf],
        input: &Input,
        bindings: &[(&str, f64)],
        settings: &Settings,
    ) -> Result<Unbound, Failure> {
        Unbound::of_formula(input.formula(settings)?, bindings)
    }

    /// Whether `map --load` reads this language.
    fn has_libraries(&self) -> bool {
        false
    }

    /// `repl`.
    fn converse<'a>(&self, settings: &'a Settings) -> Result<Box<dyn Conversation + 'a>, Failure>;

    /// The programs of this language that exprc replaces.
    fn drop_ins(&self) -> &'static [DropIn] {
        &[]
    }
}

/// A subcommand that takes another program's arguments. A link with its name runs it too.
pub(super) struct DropIn {
    pub name: &'static str,
    /// One line for `exprc --help`.
    pub about: &'static str,
    /// Takes the arguments after the name.
    pub run: fn(&[OsString], &Settings) -> Outcome,
}

pub(super) fn of(language: Language) -> &'static dyn Driver {
    match language {
        Language::Infix => &super::infix::Commands,
        Language::Cal => &super::cal::Commands,
        Language::Evolver => &super::evolver::Commands,
        Language::N2a => &super::n2a::Commands,
        Language::Rpn => &super::rpn::Commands,
        Language::Aprepro => &super::aprepro::Commands,
        _ => unreachable!("every language has a driver"),
    }
}

pub(super) fn drop_ins() -> impl Iterator<Item = &'static DropIn> {
    Language::ALL.iter().flat_map(|&language| of(language).drop_ins())
}

pub(super) fn drop_in(name: &str) -> Option<&'static DropIn> {
    drop_ins().find(|program| program.name == name)
}
