//! The `exprc` command. This module is internal, and any release may change it.

mod aprepro;

mod bench;
mod cal;

mod commands;
mod compile;
mod driver;

mod evolver;

mod failure;
mod infix;
mod input;

mod line_editor;
mod map;
mod n2a;
mod n2a_prompt;

mod rpn;

mod manual;
mod object;
#[cfg(feature = "plot")]
mod plot;
mod repl;
mod settings;
mod units;

use std::ffi::OsString;
use std::path::Path;

use clap::{CommandFactory, FromArgMatches};

use self::commands::Cli;
use self::failure::{Failure, Outcome};

/// Runs the command line `args`, which starts with the program's name, and gives the exit status.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    run(args.into_iter().collect()).map_or_else(Failure::report, |()| 0)
}

fn run(mut args: Vec<OsString>) -> Outcome {
    let called_as = args.first().and_then(|path| Path::new(path).file_stem()?.to_str());
    if let Some(program) = called_as.and_then(driver::drop_in) {
        args.splice(..1, ["exprc".into(), program.name.into()]);
    }
    protect_negated_h(&mut args);
    let cli = Cli::from_arg_matches(&command().try_get_matches_from(args)?)?;
    let settings = cli.options.into_settings()?;
    let outcome = cli.command.run(&settings);
    if let Some(stats) = &settings.runtime.stats {
        failure::to_stderr(stats.counts().to_string().trim_end());
    }
    outcome
}

/// The whole command line's definition.
fn command() -> clap::Command {
    let line = |program: &driver::DropIn| format!("  {:<9}{}\n", program.name, program.about);
    let programs: String = driver::drop_ins().map(line).collect();
    Cli::command().after_help(format!(
        "Replacements, which take the named program's own arguments:\n{programs}\n\
         Example:\n  exprc map 'r = hypot(x, y)' points.csv"
    ))
}

/// `eval -h h=1` negates `h`, and does not ask for help.
fn protect_negated_h(args: &mut [OsString]) {
    if let Some(eval) = args.iter().position(|arg| arg == "eval")
        && let [program, binding, ..] = &mut args[eval + 1..]
        && program == "-h"
        && binding.as_encoded_bytes().contains(&b'=')
    {
        *program = "- h".into();
    }
}
