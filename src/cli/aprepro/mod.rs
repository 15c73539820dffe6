//! APREPRO on the command line.

mod arguments;
mod console;

use std::ffi::OsString;
use std::io;
use std::sync::Arc;

use exprc_aprepro::{Deck, Options, Session, Streams, Value, is_name};
use exprc_ir::Program;
use exprc_support::SystemFiles;

use self::arguments::Arguments;
use self::console::{Console, Sink};
use super::driver::{Driver, DropIn};
use super::failure::{Failure, Outcome, to_stderr};
use super::input::Input;
use super::repl::Conversation;
use super::settings::Settings;

pub(super) struct Commands;

impl Driver for Commands {
    fn run(&self, input: &Input, bindings: &[String], settings: &Settings) -> Outcome {
        let mut session = session(settings, Options::default());
        let mut console = Console::default();
        for binding in bindings {
            let malformed = || Failure::usage(format!("expected NAME=VALUE, found `{binding}`"));
            let (name, value) = arguments::variable(binding.as_bytes()).ok_or_else(malformed)?;
            session.define_argument(&name, value).map_err(Failure::usage)?;
        }
        match input {
            Input::Text(text) => return expand_entry(&mut session, &input.name(), text),
            Input::File(path) if path == "-" => {
                session.expand(Deck::Stream(&input.name(), &mut io::stdin()), &mut console)?;
            }
            Input::File(path) => session.expand(Deck::File(path), &mut console)?,
        }
        console.outcome()
    }

    fn check(&self, input: &Input, settings: &Settings) -> Outcome {
        let text = input.read(settings)?;
        let mut console = Console::default();
        session(settings, Options::default()).check(
            &input.name(),
            text.as_bytes(),
            &mut console,
        )?;
        console.outcome()
    }

    /// A bare expression is a formula of its variables; anything else is a deck.
    fn lower(&self, input: &Input, settings: &Settings) -> Result<Program, Failure> {
        let (builder, text) = input.formula(settings)?;
        if matches!(input, Input::Text(_)) && !text.contains('{') {
            return Ok(builder.lower(&text, &builder.variables(&text)?)?.0.program);
        }
        Ok(session(settings, Options::default()).lower(&input.name(), text.as_bytes())?)
    }

    fn converse<'a>(&self, settings: &'a Settings) -> Result<Box<dyn Conversation + 'a>, Failure> {
        Ok(Box::new(session(settings, Options::default())))
    }

    fn drop_ins(&self) -> &'static [DropIn] {
        &[DropIn { name: "aprepro", about: "Expand the {expressions} in a deck", run: aprepro }]
    }
}

fn session(settings: &Settings, options: Options) -> Session {
    let mut session = Session::new(&settings.runtime, Arc::new(SystemFiles));
    session.set_immutable(options.immutable);
    session.options = Options { local_time: true, ..options };
    session
}

fn aprepro(words: &[OsString], settings: &Settings) -> Outcome {
    let arguments = Arguments::parse(words)?;
    let mut session = session(settings, arguments.options.clone());
    for (name, text) in &arguments.settings {
        session.define(name, Value::text(text.as_str()), false).map_err(Failure::usage)?;
    }
    for (name, value) in &arguments.variables {
        if is_name(name) {
            session.define_argument(name, value.clone()).map_err(Failure::usage)?;
        } else {
            to_stderr(&format!("warning: `{name}` is not a name for a variable, and is ignored"));
        }
    }
    let output = match (&arguments.input, &arguments.output) {
        (_, Some(path)) => Sink::file(path)?,
        (Some(_), None) if !arguments.is_interactive => Sink::held(),
        _ => Sink::Stdout,
    };
    let info = arguments.info.as_deref().map_or(Ok(Sink::Stdout), Sink::file)?;
    let mut console = Console { output, info, ..Console::default() };
    let outcome = expand(&arguments, &mut session, &mut console);
    outcome.and(console.info.commit())?;
    console.outcome()
}

fn expand(arguments: &Arguments, session: &mut Session, console: &mut Console) -> Outcome {
    if !arguments.is_quiet {
        console.output(&session.header())?;
    }
    if let Some(path) = &arguments.definitions {
        session.expand(Deck::Definitions(path), console)?;
    }
    match &arguments.input {
        Some(path) if path != "-" => session.expand(Deck::File(path), console)?,
        _ => session.expand(Deck::Stream("<stdin>", &mut io::stdin()), console)?,
    }
    if arguments.warnings_are_fatal && console.has_warnings && !console.has_errors {
        to_stderr("error: there were warnings, which `-F` makes fatal");
        console.has_errors = true;
    }
    if !(arguments.errors_are_fatal && console.has_errors) {
        console.output.commit()?;
    }
    for &dump in &arguments.dumps {
        console.info(&session.dump(dump))?;
    }
    Ok(())
}

/// An entry as a line of a deck. One with no braces is an expression.
fn as_deck(entry: &str) -> String {
    let entry = entry.strip_suffix('\n').unwrap_or(entry);
    if entry.contains('{') { format!("{entry}\n") } else { format!("{{{entry}}}\n") }
}

fn expand_entry(session: &mut Session, name: &str, entry: &str) -> Outcome {
    let mut console = Console::default();
    session.expand(Deck::Stream(name, &mut as_deck(entry).as_bytes()), &mut console)?;
    // A prompt ends at `Failure::Reported`, and must go on after an entry's errors.
    console.outcome().map_err(|_| Failure::error("the text had errors"))
}

impl Conversation for Session {
    fn answer(&mut self, entry: &str) -> Outcome {
        expand_entry(self, "<entry>", entry)
    }

    fn lower(&mut self, entry: &str) -> Result<Program, Failure> {
        Ok(Session::lower(self, "<entry>", as_deck(entry).as_bytes())?)
    }

    fn names(&self) -> Vec<String> {
        Session::names(self)
    }

    fn is_unfinished(&self, entry: &str) -> bool {
        exprc_aprepro::is_unfinished(entry.as_bytes())
    }
}
