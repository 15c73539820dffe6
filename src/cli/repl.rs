//! `exprc repl`: a prompt for any language.

use std::collections::{BTreeSet, HashSet};
use std::io::{self, IsTerminal, Write};
use std::path::PathBuf;
use std::time::Instant;

use exprc_ir::Program;
use exprc_ir::passes::optimize;

use super::driver;
use super::failure::{Failure, Outcome, to_stderr};
use super::line_editor::{Line, LineEditor};
use super::settings::Settings;
use crate::Language;

const HELP: &str = "\
:ir ENTRY     show the entry's optimised IR, without running it
:time ENTRY   run the entry, and say how long it took
:vars         list what the entries have defined
:help         show this; so does `help`, unless that name is taken
:quit         leave, as Ctrl-D does; likewise `exit` and `quit`
In infix and N2A, `ans` is the last value, until you assign it.
An unfinished entry goes on in the next line. Tab completes a name. Ctrl-C stops what is running.";

/// What a language keeps between the entries at a prompt.
pub(super) trait Conversation {
    /// Runs an entry, and prints its result. What earlier entries defined survives a failure.
    fn answer(&mut self, entry: &str) -> Outcome;

    /// The IR of an entry, before it is optimised. It must not run the entry.
    fn lower(&mut self, entry: &str) -> Result<Program, Failure>;

    /// What Tab may complete.
    fn names(&self) -> Vec<String>;

    /// A line for each thing that the entries have defined, if there is more to show than its name.
    fn definitions(&self) -> Option<Vec<String>> {
        None
    }

    /// Whether the entry goes on in the next line. By default, while a bracket is open.
    fn is_unfinished(&self, entry: &str) -> bool {
        entry.matches(['(', '[', '{']).count() > entry.matches([')', ']', '}']).count()
    }
}

pub(super) fn run(settings: &Settings) -> Outcome {
    let language = settings.language.unwrap_or_default();
    let mut conversation = driver::of(language).converse(settings)?;
    let mut editor = LineEditor::new();
    let cancel = &settings.runtime.cancel;
    let is_interactive = io::stdin().is_terminal();
    if is_interactive {
        signal_hook::flag::register(signal_hook::consts::SIGINT, cancel.flag().clone())?;
        if let Some(path) = history_path(language) {
            editor.keep_history_in(path);
        }
        to_stderr(&format!(
            "exprc {}, {language}; :help lists the commands",
            env!("CARGO_PKG_VERSION")
        ));
    }
    let built_in: HashSet<String> = conversation.names().into_iter().collect();
    let mut has_failed = false;
    while let Some(entry) = read_entry(&mut editor, &*conversation)? {
        cancel.reset();
        let outcome = match split_command(spelled_out(&entry, &*conversation)) {
            (":quit", _) => break,
            (":vars", _) => list_definitions(&*conversation, &built_in),
            (command, rest) => carry_out(command, rest, &mut *conversation, settings),
        };
        match outcome {
            Err(Failure::Reported(status)) => return Err(Failure::Reported(status)),
            Err(failure) => has_failed |= failure.report() != 0,
            Ok(()) => {}
        }
    }
    // Entries from a pipe are a script, whose errors its caller should learn of.
    if has_failed && !is_interactive { Err(Failure::Reported(1)) } else { Ok(()) }
}

fn carry_out(
    command: &str,
    entry: &str,
    conversation: &mut dyn Conversation,
    settings: &Settings,
) -> Outcome {
    match command {
        ":help" => Ok(writeln!(io::stdout(), "{HELP}")?),
        ":ir" => {
            let Program { module, entry } = conversation.lower(entry)?;
            let text = exprc_ir::text::print(&optimize(&module, entry, settings.runtime.tuning));
            Ok(io::stdout().write_all(text.as_bytes())?)
        }
        ":time" => {
            let started = Instant::now();
            conversation.answer(entry)?;
            to_stderr(&format!("took {:.3?}", started.elapsed()));
            Ok(())
        }
        _ if entry.trim().is_empty() => Ok(()),
        _ => conversation.answer(entry),
    }
}

fn list_definitions(conversation: &dyn Conversation, built_in: &HashSet<String>) -> Outcome {
    let lines = conversation.definitions().unwrap_or_else(|| {
        let own = conversation.names().into_iter().filter(|name| !built_in.contains(name));
        own.collect::<BTreeSet<_>>().into_iter().collect()
    });
    Ok(lines.iter().try_for_each(|line| writeln!(io::stdout(), "{line}"))?)
}

/// The command that a word stands for, if neither the language nor the user has taken that word.
fn spelled_out<'a>(entry: &'a str, conversation: &dyn Conversation) -> &'a str {
    let word = entry.trim().trim_end_matches("()");
    let command = match word {
        "help" => ":help",
        "exit" | "quit" => ":quit",
        _ => return entry,
    };
    if conversation.names().iter().any(|name| name == word) { entry } else { command }
}

/// The prompt's own command that `entry` starts with, if any, and the rest.
fn split_command(entry: &str) -> (&str, &str) {
    let start = entry.trim_start();
    match start.split_at(start.find(char::is_whitespace).unwrap_or(start.len())) {
        (command @ (":ir" | ":time" | ":vars" | ":help" | ":quit"), rest) => {
            (command, rest.trim_start())
        }
        _ => ("", entry),
    }
}

fn read_entry(
    editor: &mut LineEditor,
    conversation: &dyn Conversation,
) -> io::Result<Option<String>> {
    editor.complete(|| conversation.names());
    let mut entry = String::new();
    loop {
        match editor.read(if entry.is_empty() { "> " } else { "… " })? {
            Line::Text(line) => {
                entry += &line;
                if !conversation.is_unfinished(split_command(&entry).1) {
                    return Ok(Some(entry));
                }
                entry.push('\n');
            }
            Line::Interrupted => entry.clear(),
            Line::End => return Ok((!entry.is_empty()).then_some(entry)),
        }
    }
}

fn history_path(language: Language) -> Option<PathBuf> {
    let state =
        std::env::var_os("XDG_STATE_HOME").filter(|folder| !folder.is_empty()).map(PathBuf::from);
    let folder = state.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("exprc");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join(format!("{language}.history")))
}
