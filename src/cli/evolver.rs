//! Surface Evolver on the command line.

use std::ffi::OsString;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::Arc;

use clap::Parser;
use exprc_evolver::{Options, PendingCommand, Session, Stop};
use exprc_ir::{Cancel, Program};
use exprc_support::SystemFiles;

use super::driver::{Driver, DropIn};
use super::failure::{Failure, Outcome};
use super::input::{Input, parse_binding};
use super::line_editor::{Line, LineEditor};
use super::repl::Conversation;
use super::settings::Settings;
use crate::Error;

pub(super) struct Commands;

impl Driver for Commands {
    fn run(&self, input: &Input, bindings: &[String], settings: &Settings) -> Outcome {
        let constants = bindings
            .iter()
            .map(|binding| parse_binding(binding).map(|(name, value)| (name.to_owned(), value)));
        Evolver::new(settings, constants.collect::<Result<_, _>>()?, false).take(input, settings)
    }

    fn check(&self, input: &Input, settings: &Settings) -> Outcome {
        Evolver::new(settings, Vec::new(), true).take(input, settings)
    }

    fn converse<'a>(&self, settings: &'a Settings) -> Result<Box<dyn Conversation + 'a>, Failure> {
        let mut evolver = Evolver::new(settings, Vec::new(), false);
        evolver.session.set_interactive(io::stdin().is_terminal());
        Ok(Box::new(evolver))
    }

    fn drop_ins(&self) -> &'static [DropIn] {
        &[DropIn {
            name: "evolver",
            about: "Load a Surface Evolver datafile, and run commands on it",
            run: evolver,
        }]
    }
}

/// Load a Surface Evolver datafile, and run commands on it: first its `read` section, then the
/// command file, then standard input.
#[derive(Parser)]
#[command(name = "exprc evolver", no_binary_name = true)]
#[command(after_help = "Example:\n  echo 'r; print total_area' | exprc evolver examples/dome.fe")]
struct Arguments {
    /// Run the commands in this file after loading
    #[arg(short = 'f', value_name = "COMMANDFILE")]
    commands: Option<String>,
    /// Exit at the first error
    #[arg(short = 'x')]
    exit_on_error: bool,
    /// The surface; `.fe` is added if needed, and EVOLVERPATH is searched
    datafile: Option<String>,
}

fn evolver(arguments: &[OsString], settings: &Settings) -> Outcome {
    let arguments = Arguments::try_parse_from(arguments)?;
    let mut evolver = Evolver::new(settings, Vec::new(), false);
    evolver.exit_on_error = arguments.exit_on_error;
    evolver.session.set_interactive(io::stdin().is_terminal());
    if let Some(datafile) = &arguments.datafile {
        evolver.attempt(|session| session.load(datafile))?;
    }
    if let Some(commands) = &arguments.commands {
        evolver.attempt(|session| session.read(commands))?;
    }
    evolver.converse(&settings.runtime.cancel)?;
    Err(evolver.exit(0))
}

struct Evolver {
    session: Session,
    has_failed: bool,
    exit_on_error: bool,
}

impl Conversation for Evolver {
    fn answer(&mut self, entry: &str) -> Outcome {
        print_or_run(&mut self.session, "<entry>", entry).map_err(|stop| self.failure(stop))
    }

    fn lower(&mut self, entry: &str) -> Result<Program, Failure> {
        self.session.lower("<entry>", entry).map_err(|stop| self.failure(stop))
    }

    fn names(&self) -> Vec<String> {
        self.session.words()
    }

    fn is_unfinished(&self, entry: &str) -> bool {
        let mut pending = PendingCommand::default();
        for line in entry.split('\n') {
            _ = pending.push_line(line);
        }
        !pending.is_empty()
    }
}

/// Prints an expression, or runs commands.
fn print_or_run(session: &mut Session, name: &str, text: &str) -> Result<(), Stop> {
    if session.is_expression(text) {
        // The text starts a line of its own, so that errors keep their places.
        return session.execute(name, &format!("printf \"%.15g\\n\",\n{text}"), 0);
    }
    session.execute(name, text, 1)
}

impl Evolver {
    fn new(settings: &Settings, constants: Vec<(String, f64)>, check_only: bool) -> Evolver {
        let stdout = io::stdout();
        let output: Box<dyn Write + Send> = if stdout.is_terminal() {
            Box::new(stdout)
        } else {
            Box::new(BufWriter::with_capacity(1 << 16, stdout))
        };
        let session = Session::new(Options {
            runtime: settings.runtime.clone(),
            files: Arc::new(SystemFiles),
            functions: Vec::new(),
            constants,
            output,
            errors: Box::new(io::stderr()),
            check_only,
        });
        Evolver { session, has_failed: false, exit_on_error: true }
    }

    /// Loads a datafile, runs a command file, or prints an expression.
    fn take(mut self, input: &Input, settings: &Settings) -> Outcome {
        let name = input.name();
        let text = input.read(settings)?;
        let is_datafile = |line: &str| {
            line.trim_start()
                .split(|letter: char| !letter.is_alphanumeric() && letter != '_')
                .next()
                .is_some_and(|word| word.eq_ignore_ascii_case("vertices"))
                || line.trim().eq_ignore_ascii_case("vertex")
        };
        let has_extension = |extension: &str| name.to_ascii_lowercase().ends_with(extension);
        self.attempt(|session| match input {
            Input::Text(_) => print_or_run(session, &name, &text),
            _ if has_extension(".fe") || has_extension(".dmp") => session.load_text(&name, &text),
            _ if !has_extension(".cmd") && text.lines().any(is_datafile) => {
                session.load_text(&name, &text)
            }
            _ => session.execute(&name, &text, 1),
        })
    }

    /// Runs the commands of standard input.
    fn converse(&mut self, cancel: &Cancel) -> Outcome {
        let mut editor = LineEditor::new();
        let mut pending = PendingCommand::default();
        // The editor sets a handler of its own when it is made, so this one comes second.
        if io::stdin().is_terminal() {
            signal_hook::flag::register(signal_hook::consts::SIGINT, cancel.flag().clone())?;
        }
        let mut first_line = 1;
        for number in 1.. {
            if pending.is_empty() {
                first_line = number;
                editor.complete(|| self.session.words());
            }
            let (command, is_last) =
                match editor.read(if pending.is_empty() { "Enter command: " } else { "more> " })? {
                    Line::Text(line) => (pending.push_line(&line), false),
                    Line::Interrupted => (Some(pending.take()).and(None), false),
                    Line::End => (Some(pending.take()), true),
                };
            if let Some(command) = command {
                cancel.reset();
                self.attempt(|session| session.execute("<stdin>", &command, first_line))?;
            }
            if is_last {
                break;
            }
        }
        Ok(())
    }

    /// Reports an error, and fails only if the program must end.
    fn attempt(&mut self, work: impl FnOnce(&mut Session) -> Result<(), Stop>) -> Outcome {
        let Err(stop) = work(&mut self.session) else { return Ok(()) };
        let is_fatal = match stop {
            Stop::Quit(_) | Stop::Output(_) => return Err(self.failure(stop)),
            Stop::Fault(_) => self.exit_on_error,
            // A script's later commands would measure the wrong surface.
            Stop::BadDatafile(_) => self.exit_on_error || !io::stdin().is_terminal(),
        };
        self.failure(stop).report();
        self.has_failed = true;
        if is_fatal { Err(self.exit(1)) } else { Ok(()) }
    }

    fn failure(&self, stop: Stop) -> Failure {
        match stop {
            Stop::Quit(status) => self.exit(status),
            Stop::Output(cause) => cause.into(),
            Stop::Fault(fault) | Stop::BadDatafile(fault) => {
                Error::from_fault(fault, self.session.sources()).into()
            }
        }
    }

    fn exit(&self, status: i32) -> Failure {
        Failure::Reported(if status == 0 {
            u8::from(self.has_failed)
        } else {
            u8::try_from(status).unwrap_or(u8::MAX)
        })
    }
}
