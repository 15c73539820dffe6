//! Radiance cal on the command line: `rcalc`, `icalc`, `ev`, and the general commands.

use std::ffi::OsString;
use std::io::{self, Write};
use std::path::PathBuf;
use std::sync::Arc;

use exprc_cal::{Calculator, Script, Session, Warnings, column_number, rcalc};
use exprc_ir::Program;
use exprc_support::formula::Fallback;
use exprc_support::number::shortest;
use exprc_support::{Diagnostic, Sources, SystemFiles};

use super::driver::{Driver, DropIn};
use super::failure::{Failure, Outcome, to_stderr};
use super::input::{Input, parse_binding};
use super::line_editor::{Line, LineEditor};
use super::map::Unbound;
use super::repl::Conversation;
use super::settings::Settings;
use crate::{Error, Formula};

const RCALC_HELP: &str = "\
Compute each output record from an input record

Usage: exprc rcalc [OPTION]... [FILE]...

Options act in order, and end at the first file:
  -e TEXT, -f FILE   Definitions; $1=... defines output column 1. Files are sought along RAYPATH
  -n                 Make one record from no input
  -tC                Separate columns with the character C [default: tab]
  -if[N], -id[N]     Read records of N binary floats or doubles; -iF and -iD swap their bytes
  -of, -od           Write binary floats or doubles; -oF and -oD swap their bytes
  -ia, -oa           Read or write text again
  -i T, -o T         A record's template: the text itself if it has a $, or else a file
  -s NAME=TEXT       Set a template's string field
  -p, -P             Copy unmatched input; -P also the records that cond rejects
  -in M, -on M       Stop after M records are read or written
  -b                 Match blanks exactly
  -l                 Take line ends as blanks
  -u                 Flush after each record
  -w                 Give no warnings

Example:
  exprc rcalc -e '$1=sqrt($1*$1+$2*$2)' examples/desk.txt";

const ICALC_HELP: &str = "\
Load the files' definitions, then read lines from standard input

Usage: exprc icalc [FILE]...

Lines:
  EXPRESSION         Print its value as $N=...; $N and $ read earlier results
  NAME = ..., : ...  Define a variable or a function; : makes a constant
  NAME =, NAME :     Remove its = definition, or both; * stands for every name
  ? [NAME]           Show one definition, or all
  > FILE, < FILE     Save or load definitions
  [NAME, ]           Enter or leave a context

Example:
  echo 'lux(0, 0)' | exprc icalc examples/luminaire.cal";

const EV_HELP: &str = "\
Print the value of each expression

Usage: exprc ev EXPRESSION...

Example:
  exprc ev 'sqrt(2)' '4*atan(1)'";

pub(super) struct Commands;

impl Driver for Commands {
    /// Prints the last expression's value, or else `name = value` for each output.
    fn run(&self, input: &Input, bindings: &[String], settings: &Settings) -> Outcome {
        let bindings = bindings.iter().map(|binding| parse_binding(binding));
        let script = script(&[], input, &bindings.collect::<Result<Vec<_>, _>>()?, settings)?;
        let formula = script.compile(&[]).map_err(|why| failure(&why, script.sources()))?;
        let mut values = vec![0.0; formula.outputs().len()];
        let mut outputs: Vec<&mut [f64]> = values.chunks_mut(1).collect();
        let outcome = formula.start().map(&[], &[], &mut outputs);
        outcome.map_err(|fault| Error::from_fault(fault, formula.sources()))?;
        for (name, value) in formula.outputs().iter().zip(values) {
            let label =
                if formula.outputs() == ["value"] { String::new() } else { format!("{name} = ") };
            writeln!(io::stdout(), "{label}{}", shortest(value))?;
        }
        Ok(())
    }

    /// Only the syntax can be wrong: another file may define any name.
    fn check(&self, input: &Input, settings: &Settings) -> Outcome {
        script(&[], input, &[], settings).map(drop)
    }

    fn lower(&self, input: &Input, settings: &Settings) -> Result<Program, Failure> {
        let script = script(&[], input, &[], settings)?;
        let needed = script.variables().into_iter().filter(|mention| !mention.has_default);
        let variables: Vec<String> = needed.map(|mention| mention.name).collect();
        let formula = match script.only_functions() {
            Some(last) => script.compile_function(&last, &variables),
            None => script.compile(&variables),
        };
        Ok(formula.map_err(|why| failure(&why, script.sources()))?.program().clone())
    }

    fn read_for_table(
        &self,
        libraries: &[PathBuf],
        input: &Input,
        bindings: &[(&str, f64)],
        settings: &Settings,
    ) -> Result<Unbound, Failure> {
        settings.require_doubles("cal over a table")?;
        let script = script(libraries, input, bindings, settings)?;
        let runtime = settings.runtime.clone();
        Ok(Unbound {
            mentions: script.variables(),
            sources: script.sources().clone(),
            position: |name| column_number(name).map(|number| number as usize - 1),
            compile: Box::new(move |names, _| {
                let sources = script.sources().clone();
                let compiled = script.compile(names).map_err(|why| failure(&why, &sources))?;
                let lowered = compiled.into_lowered();
                Ok(Formula::new(
                    lowered,
                    sources,
                    names.to_vec(),
                    names.len(),
                    Default::default(),
                    &runtime,
                )?)
            }),
        })
    }

    fn has_libraries(&self) -> bool {
        true
    }

    fn converse<'a>(&self, settings: &'a Settings) -> Result<Box<dyn Conversation + 'a>, Failure> {
        Ok(Box::new(Prompt(Calculator::new(session(settings)), settings)))
    }

    fn drop_ins(&self) -> &'static [DropIn] {
        &[
            DropIn { name: "rcalc", about: "Radiance's record calculator", run: run_rcalc },
            DropIn { name: "icalc", about: "Radiance's interactive calculator", run: run_icalc },
            DropIn { name: "ev", about: "Radiance's expression evaluator", run: run_ev },
        ]
    }
}

/// The entries are those of `icalc`.
struct Prompt<'a>(Calculator, &'a Settings);

impl Prompt<'_> {
    fn reply(&mut self, entry: &str) -> Result<String, Failure> {
        self.0.line(entry, 1).map_err(|why| failure(&why, self.0.sources()))
    }
}

impl Conversation for Prompt<'_> {
    fn answer(&mut self, entry: &str) -> Outcome {
        Ok(io::stdout().write_all(self.reply(entry)?.as_bytes())?)
    }

    fn lower(&mut self, entry: &str) -> Result<Program, Failure> {
        Commands.lower(&Input::Text(self.reply("?")? + entry), self.1)
    }

    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    /// A square bracket enters a context, and stays open.
    fn is_unfinished(&self, entry: &str) -> bool {
        entry.matches(['(', '{']).count() > entry.matches([')', '}']).count()
    }
}

/// Reads `libraries` and then `input`. The `bindings` take the place of definitions.
fn script(
    libraries: &[PathBuf],
    input: &Input,
    bindings: &[(&str, f64)],
    settings: &Settings,
) -> Result<Script, Failure> {
    let mut script = Script::new(session(settings));
    let text = input.read(settings)?;
    let loaded = libraries.iter().try_for_each(|path| script.load(path));
    let read = loaded.and_then(|()| script.read(&input.name(), &text));
    read.map_err(|why| failure(&why, script.sources()))?;
    for &(name, value) in bindings.iter() {
        script.set(name, value);
    }
    Ok(script)
}

fn failure(diagnostic: &Diagnostic, sources: &Sources) -> Failure {
    Failure::Error(diagnostic.render(sources))
}

fn session(settings: &Settings) -> Session {
    Session::new(settings.runtime.clone(), Arc::new(SystemFiles), Warnings::to(to_stderr))
}

/// Ends the run with `help`, if that is all that the arguments ask for.
fn offer(help: &str, arguments: &[OsString]) -> Outcome {
    if arguments != ["--help"] {
        return Ok(());
    }
    writeln!(io::stdout(), "{help}")?;
    Err(Failure::Reported(0))
}

fn run_rcalc(arguments: &[OsString], settings: &Settings) -> Outcome {
    offer(RCALC_HELP, arguments)?;
    let mut session = session(settings);
    rcalc::run(&mut session, arguments, io::stdin(), &mut io::stdout()).map_err(|error| match error
    {
        rcalc::Error::Program(why) => failure(&why, &session.sources),
        rcalc::Error::Output(cause) => cause.into(),
    })
}

fn run_ev(arguments: &[OsString], settings: &Settings) -> Outcome {
    offer(EV_HELP, arguments)?;
    let mut session = session(settings);
    let mut has_failed = false;
    for (number, argument) in (1..).zip(arguments) {
        let name = format!("<argument {number}>");
        let outcome = exprc_cal::evaluate(&mut session, &name, &argument.to_string_lossy());
        let (value, is_out_of_range) = outcome.map_err(|why| failure(&why, &session.sources))?;
        writeln!(io::stdout(), "{value}")?;
        has_failed |= is_out_of_range;
    }
    // This is the status of Radiance's ev.
    if has_failed { Err(Failure::Reported(2)) } else { Ok(()) }
}

fn run_icalc(arguments: &[OsString], settings: &Settings) -> Outcome {
    offer(ICALC_HELP, arguments)?;
    let mut calculator = Calculator::new(session(settings));
    for path in arguments {
        calculator.load(path.as_ref()).map_err(|why| failure(&why, calculator.sources()))?;
    }
    let mut editor = LineEditor::new();
    let mut lines_read = 0;
    loop {
        editor.complete(|| calculator.names());
        let number = lines_read + 1;
        let Some(entry) = read_entry(&mut editor, &mut lines_read)? else { return Ok(()) };
        match calculator.line(&entry, number) {
            Ok(text) => io::stdout().write_all(text.as_bytes())?,
            Err(why) => to_stderr(&why.render(calculator.sources())),
        }
    }
}

/// A line, with those that a final backslash joins to it.
fn read_entry(editor: &mut LineEditor, lines_read: &mut usize) -> io::Result<Option<String>> {
    let mut entry = String::new();
    loop {
        match editor.read("")? {
            Line::Text(line) => {
                *lines_read += 1;
                let Some(start) = line.trim_end().strip_suffix('\\') else {
                    return Ok(Some(entry + &line));
                };
                entry.extend([start, "\n"]);
            }
            Line::Interrupted => entry.clear(),
            Line::End => return Ok((!entry.is_empty()).then_some(entry)),
        }
    }
}
