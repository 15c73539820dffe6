//! GeoGad RPN on the command line.

use std::io::{self, BufWriter, Write};
use std::sync::Arc;

use exprc_ir::Program;
use exprc_rpn::{Session, Stop};
use exprc_support::formula::Source;
use exprc_support::{Diagnostic, Sources, SystemFiles};

use super::driver::Driver;
use super::failure::{Failure, Outcome};
use super::input::{Input, parse_binding};
use super::repl::Conversation;
use super::settings::Settings;

pub(super) struct Commands;

impl Driver for Commands {
    /// Prints the stack that the program leaves.
    fn run(&self, input: &Input, bindings: &[String], settings: &Settings) -> Outcome {
        let mut session = session(settings);
        for binding in bindings {
            let (name, value) = parse_binding(binding)?;
            session.set(name, value);
        }
        match session.run(&input.name(), &input.read(settings)?) {
            Ok(()) | Err(Stop::Exit) => print_line(session.stack_line()),
            Err(stop) => Err(failure(stop, session.sources())),
        }
    }

    fn check(&self, input: &Input, settings: &Settings) -> Outcome {
        examine(input, settings, exprc_rpn::check)
    }

    fn lower(&self, input: &Input, settings: &Settings) -> Result<Program, Failure> {
        examine(input, settings, exprc_rpn::program)
    }

    fn converse<'a>(&self, settings: &'a Settings) -> Result<Box<dyn Conversation + 'a>, Failure> {
        Ok(Box::new(Prompt(session(settings))))
    }
}

struct Prompt(Session);

impl Conversation for Prompt {
    fn answer(&mut self, entry: &str) -> Outcome {
        self.0.enter("<entry>", entry).map_err(|stop| failure(stop, self.0.sources()))?;
        print_line(self.0.stack_display())
    }

    fn lower(&mut self, entry: &str) -> Result<Program, Failure> {
        self.0.program("<entry>", entry).map_err(|why| failure(why.into(), self.0.sources()))
    }

    fn names(&self) -> Vec<String> {
        self.0.names()
    }

    fn is_unfinished(&self, entry: &str) -> bool {
        exprc_rpn::is_unfinished(entry)
    }
}

fn session(settings: &Settings) -> Session {
    Session::new(settings.runtime.clone(), Arc::new(SystemFiles), Box::new(io::stdout()))
}

/// Gives the text to a part of the front end that does not run it.
fn examine<T>(
    input: &Input,
    settings: &Settings,
    work: fn(&Source<'_>) -> Result<T, Diagnostic>,
) -> Result<T, Failure> {
    let text = input.read(settings)?;
    let mut sources = Sources::default();
    let source = Source {
        file: sources.add(input.name(), &text),
        text: &text,
        limits: &settings.runtime.limits,
    };
    work(&source).map_err(|why| failure(why.into(), &sources))
}

fn print_line(text: impl std::fmt::Display) -> Outcome {
    let mut out = BufWriter::new(io::stdout());
    writeln!(out, "{text}")?;
    Ok(out.flush()?)
}

fn failure(stop: Stop, sources: &Sources) -> Failure {
    match stop {
        Stop::Exit => Failure::Reported(0),
        Stop::Error(why) => Failure::Error(why.render(sources)),
        Stop::Output(cause) => cause.into(),
    }
}
