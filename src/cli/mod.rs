//! The `exprc` command. This module is internal, and any release may change it.

mod aprepro;

mod bench;
mod binding;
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

use clap::{ArgMatches, CommandFactory, FromArgMatches};
use exprc_support::diagnostic::nearest;

use self::commands::{Cli, Command};
use self::failure::{Failure, Outcome};

/// Runs the command line `args`, which starts with the program's name, and gives the exit status.
pub fn main(args: impl IntoIterator<Item = OsString>) -> u8 {
    exprc_support::stack::assume_room();
    run(args.into_iter().collect()).map_or_else(Failure::report, |()| 0)
}

fn run(mut args: Vec<OsString>) -> Outcome {
    let called_as = args.first().and_then(|path| Path::new(path).file_stem()?.to_str());
    if let Some(program) = called_as.and_then(driver::drop_in) {
        args.splice(..1, ["exprc".into(), program.name.into()]);
    }
    if let Some(command) = without_options(args.get(1..).unwrap_or_default()) {
        return carry_out(Cli { command, options: Default::default() }, None);
    }
    protect_negated_h(&mut args);
    let matches = command().try_get_matches_from(args)?;
    carry_out(Cli::from_arg_matches(&matches)?, Some(&matches))
}

/// The commands that scripts call most have nothing to parse, and defining the whole command line
/// would take longer than they do.
fn without_options(args: &[OsString]) -> Option<Command> {
    let name = args.first()?.to_str()?;
    if name != "eval" {
        return driver::drop_in(name).map(|_| Command::DropIn(args.to_vec()));
    }
    let operand = |arg: &OsString| arg.to_str().filter(|it| !it.starts_with('-')).map(String::from);
    let program = operand(args.get(1)?)?;
    Some(Command::Eval { program, bindings: args[2..].iter().map(operand).collect::<Option<_>>()? })
}

fn carry_out(cli: Cli, matches: Option<&ArgMatches>) -> Outcome {
    let settings = cli.options.into_settings()?;
    let outcome =
        cli.command.run(&settings).map_err(|why| matches.and_then(misspelt_option).unwrap_or(why));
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

/// A program may start with a minus sign, so an unknown option is taken for the program. If the
/// run then fails, that is the likely cause.
fn misspelt_option(matches: &ArgMatches) -> Option<Failure> {
    let (name, arguments) = matches.subcommand()?;
    let text = |id| arguments.try_get_one::<String>(id).ok().flatten();
    let written = text("program").or(text("subject"))?.split('=').next()?;
    let is_word =
        |word: &&str| word.len() > 2 && word.chars().all(|c| c.is_alphabetic() || c == '-');
    let option = written.strip_prefix("--").filter(is_word)?;
    let command = command();
    let known = command.find_subcommand(name)?.get_arguments().chain(command.get_arguments());
    let advice = match nearest(option, known.filter_map(clap::Arg::get_long)) {
        Some(near) => format!("did you mean `--{near}`?"),
        None => format!("see `exprc {name} --help`"),
    };
    Some(Failure::usage(format!("unknown option `{written}`; {advice}")))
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
