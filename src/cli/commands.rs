//! The subcommands, and what runs each.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use clap::{Parser, Subcommand};
use exprc_support::diagnostic::nearest;

use super::failure::{Failure, Outcome};
use super::input::Input;
use super::settings::{Options, Settings};
use super::{bench, binding, compile, driver, manual, map, repl};
use crate::{Builder, Language};

/// Compiles numeric formulas to native vector code, and runs them.
#[derive(Parser)]
#[command(name = "exprc", bin_name = "exprc", version)]
pub(super) struct Cli {
    #[command(subcommand)]
    pub command: Command,
    #[command(flatten)]
    pub options: Options,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// Print the value of a program
    #[command(after_help = "Example:\n  exprc eval 'sqrt(x^2 + y^2)' x=3 y=4")]
    Eval {
        /// The program's text
        #[arg(allow_hyphen_values = true)]
        program: String,
        /// Values for the program's variables
        #[arg(value_name = "NAME=VALUE")]
        bindings: Vec<String>,
    },
    /// Run a program's file
    #[command(after_help = "Example:\n  exprc run examples/mandelbrot.expr x=-0.75 y=0.1")]
    Run {
        /// The file, or - for standard input
        file: PathBuf,
        /// Values for the program's variables
        #[arg(value_name = "NAME=VALUE")]
        bindings: Vec<String>,
    },
    /// Report the errors in files, without running them
    #[command(after_help = "Example:\n  exprc check examples/mandelbrot.expr")]
    Check {
        /// The files
        #[arg(required = true)]
        files: Vec<PathBuf>,
    },
    Map(map::Args),
    Compile(compile::Args),
    Units(super::units::Args),
    N2a(super::n2a::Args),
    Bench(bench::Args),
    #[cfg(feature = "plot")]
    Plot(super::plot::Args),
    /// Run entries at a prompt
    #[command(after_help = "Example:\n  exprc repl --lang cal")]
    Repl,
    /// Print a script that completes this command's arguments in a shell
    #[command(after_help = "Example:\n  source <(exprc completions bash)")]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
    /// Print the man page
    #[command(after_help = "Example:\n  exprc man > exprc.1 && man ./exprc.1")]
    Man,

    #[command(external_subcommand)]
    DropIn(Vec<OsString>),
}

impl Command {
    pub fn run(self, settings: &Settings) -> Outcome {
        if matches!(self, Command::Units(_) | Command::N2a(_) | Command::Repl | Command::DropIn(_))
        {
            settings.require_doubles("this command")?;
        }
        match self {
            Command::Eval { program, bindings } => run(&Input::Text(program), &bindings, settings),
            Command::Run { file, bindings } => run(&Input::File(file), &bindings, settings),
            Command::Check { files } => check(files, settings),
            Command::Map(args) => map::run(args, settings),
            Command::Compile(args) => compile::run(args, settings),
            Command::Units(args) => super::units::run(&args),
            Command::N2a(args) => super::n2a::run(args, settings),
            Command::Bench(args) => bench::run(args, settings),
            #[cfg(feature = "plot")]
            Command::Plot(args) => super::plot::run(&args, settings),
            Command::Repl => repl::run(settings),
            Command::Completions { shell } => manual::completions(shell),
            Command::Man => manual::man(),

            Command::DropIn(args) => drop_in(&args, settings),
        }
    }
}

fn run(input: &Input, bindings: &[String], settings: &Settings) -> Outcome {
    input.check_precision(settings)?;
    let language = input.language(settings);
    // Infix's driver knows just what is read. Another language's file may read further files.
    if let Input::Text(text) = input
        && language != Language::Infix
    {
        let names = bindings.iter().filter_map(|binding| Some(binding.split_once('=')?.0));
        binding::warn_of_unread(names, &[(language, text)]);
    }
    driver::of(language).run(input, bindings, settings)
}

fn check(files: Vec<PathBuf>, settings: &Settings) -> Outcome {
    let check = |input: Input| driver::of(input.language(settings)).check(&input, settings);
    let failures = files.into_iter().map(Input::File).filter_map(|input| check(input).err());
    failures.map(Failure::report).max().map_or(Ok(()), |status| Err(Failure::Reported(status)))
}

fn drop_in(args: &[OsString], settings: &Settings) -> Outcome {
    let name = args[0].to_string_lossy();
    if let Some(program) = driver::drop_in(&name) {
        return (program.run)(&args[1..], settings);
    }
    let command = super::command();
    let own = command.get_subcommands().map(clap::Command::get_name);
    let drop_ins = driver::drop_ins().map(|program| program.name);
    let advice = match nearest(&name, own).or_else(|| nearest(&name, drop_ins)) {
        Some(near) => format!("did you mean `{near}`?"),
        None if Path::new(&*name).is_file() => {
            format!("to run that file, write `exprc run {name}`")
        }
        None if is_formula(&name) => {
            let quote = if name.contains('\'') { '"' } else { '\'' };
            format!("to compute it, write `exprc eval {quote}{name}{quote}`")
        }
        None => "see `exprc --help`".to_owned(),
    };
    Err(Failure::usage(format!("unknown command `{name}`; {advice}")))
}

/// A lone word is more likely meant as a command, unless it is a constant such as `pi`.
fn is_formula(text: &str) -> bool {
    let is_word = text.chars().all(|c| c.is_alphabetic() || c == '-');
    !is_word || Builder::new().variables(text).is_ok_and(|needed| needed.is_empty())
}
