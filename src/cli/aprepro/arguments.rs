//! APREPRO's command line.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use exprc_aprepro::{Dump, LEGACY_FORMAT, Options, Value};
use exprc_support::number::parse_decimal;

use crate::cli::failure::{Failure, to_stderr};

const USAGE: &str = "\
Expand the {expressions} in a deck

Usage: exprc aprepro [OPTIONS] [NAME=VALUE...] [IN [OUT]]

Options:
  -q, --quiet                      Print no header line
  -L, --legacy_output_format       Print numbers with %.10g
  -p, --full_precision             Print the shortest digits that read back exactly (default)
  -I, --include PATH               A second folder to look in, or a file of immutable definitions
  -c, --comment MARK               Set _C_ [default: $]
  -W, --nowarning                  Neither show nor count warnings
  -f, --errors_fatal               Write no output after an error
  -F, --errors_and_warnings_fatal  Write no output after an error or a warning
  -R, --require_defined            Make an undefined variable an error
  -X, --immutable                  Make all variables immutable
  -1, --one_based_index            Count array indices from 1
  -e, --exit_on                    End the input at the word exit or quit
  -i, --interactive                Do not hold standard output until the end
  -D, --dumpvars                   List the variables at the end; so does -d, --debug
  -J, --dumpvars_json              List the variables at the end, as JSON
  -M, --message                    Note the files that are included and written
      --info FILE                  Send listings and notes to FILE
  -k, --keep_history, -t, --trace  Accepted, and ignored
  -C, --copyright                  Print the licence
  -v, --version                    Print the version
  -h, --help                       Print this

Example:
  exprc aprepro -q nx=40 plate.apr plate.inp";

/// Each long option, and the letter that stands for it. `--info` has no short form.
const OPTIONS: [(&str, char); 23] = [
    ("quiet", 'q'),
    ("legacy_output_format", 'L'),
    ("full_precision", 'p'),
    ("include", 'I'),
    ("comment", 'c'),
    ("nowarning", 'W'),
    ("errors_fatal", 'f'),
    ("errors_and_warnings_fatal", 'F'),
    ("require_defined", 'R'),
    ("immutable", 'X'),
    ("one_based_index", '1'),
    ("exit_on", 'e'),
    ("interactive", 'i'),
    ("dumpvars", 'D'),
    ("debug", 'd'),
    ("dumpvars_json", 'J'),
    ("message", 'M'),
    ("info", INFO),
    ("keep_history", 'k'),
    ("trace", 't'),
    ("copyright", 'C'),
    ("version", 'v'),
    ("help", 'h'),
];
const INFO: char = '\0';

#[derive(Default)]
pub(super) struct Arguments {
    pub options: Options,
    pub is_quiet: bool,
    pub is_interactive: bool,
    pub errors_are_fatal: bool,
    pub warnings_are_fatal: bool,
    /// Predefined variables that options set.
    pub settings: Vec<(&'static str, String)>,
    pub variables: Vec<(String, Value)>,
    pub definitions: Vec<PathBuf>,
    pub dumps: Vec<Dump>,
    pub info: Option<PathBuf>,
    pub input: Option<PathBuf>,
    pub output: Option<PathBuf>,
}

impl Arguments {
    pub fn parse(words: &[OsString]) -> Result<Arguments, Failure> {
        let mut arguments = Arguments::default();
        let mut words = words.iter();
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            if text.len() > 1 && text.starts_with('-') {
                match option(&text) {
                    Some((letter @ ('I' | 'c' | INFO), joined)) => {
                        let value = joined.map(OsStr::new).or_else(|| words.next().map(|it| &**it));
                        let missing = || Failure::usage(format!("`{text}` needs a value"));
                        arguments.take_value(letter, value.ok_or_else(missing)?);
                    }
                    Some((letter, None)) => arguments.take_flag(letter)?,
                    _ => to_stderr(&format!("warning: the unknown option `{text}` is ignored")),
                }
            } else if let Some(variable) = variable(word.as_encoded_bytes()) {
                arguments.variables.push(variable);
            } else if arguments.input.is_none() {
                arguments.input = Some(word.into());
            } else if arguments.output.replace(word.into()).is_some() {
                return Err(Failure::usage(format!(
                    "`{text}` is one file too many, after IN and OUT"
                )));
            }
        }
        Ok(arguments)
    }

    fn take_value(&mut self, letter: char, value: &OsStr) {
        let path = PathBuf::from(value);
        match letter {
            'c' => self.settings.push(("_C_", value.to_string_lossy().into_owned())),
            'I' if path.exists() && !path.is_dir() => self.definitions.push(path),
            'I' => {
                if !path.is_dir() {
                    to_stderr(&format!("warning: `{}` is no file or folder", path.display()));
                }
                self.options.include_path = Some(path);
            }
            _ => self.info = Some(path),
        }
    }

    fn take_flag(&mut self, letter: char) -> Result<(), Failure> {
        let exprc = env!("CARGO_PKG_VERSION");
        let answer = |text: &str| {
            to_stderr(text);
            Err(Failure::Reported(0))
        };
        match letter {
            'q' => self.is_quiet = true,
            'L' => self.settings.push(("_FORMAT", LEGACY_FORMAT.to_owned())),
            'p' => self.settings.push(("_FORMAT", String::new())),
            'W' => self.options.no_warnings = true,
            'f' => self.errors_are_fatal = true,
            'F' => (self.errors_are_fatal, self.warnings_are_fatal) = (true, true),
            'R' => self.options.require_defined = true,
            'X' => self.options.immutable = true,
            '1' => self.options.one_based = true,
            'e' => self.options.exit_on = true,
            'i' => self.is_interactive = true,
            'D' | 'd' => self.dumps.push(Dump::Comments),
            'J' => self.dumps.push(Dump::Json),
            'M' => self.options.messages = true,
            'C' => to_stderr(&format!("exprc {exprc} is licensed {}", env!("CARGO_PKG_LICENSE"))),
            'v' => {
                let version = exprc_aprepro::COMPATIBLE_VERSION;
                return answer(&format!("exprc {exprc}, which follows APREPRO version {version}"));
            }
            'h' => return answer(USAGE),
            _ => {}
        }
        Ok(())
    }
}

/// The letter of an option, and any value that is joined to it.
fn option(word: &str) -> Option<(char, Option<&str>)> {
    let name = word.strip_prefix("--").unwrap_or(&word[1..]);
    let (long, value) = name.split_once('=').map_or((name, None), |(long, it)| (long, Some(it)));
    if let Some(&(_, letter)) = OPTIONS.iter().find(|(known, _)| *known == long) {
        return Some((letter, value));
    }
    let &(_, letter) = OPTIONS.iter().find(|(_, letter)| word[1..].starts_with(*letter))?;
    let rest = &word[2..];
    Some((letter, (!rest.is_empty()).then(|| rest.strip_prefix('=').unwrap_or(rest))))
}

/// Reads `name=value`. A path with a folder before its `=` is not one.
pub(super) fn variable(word: &[u8]) -> Option<(String, Value)> {
    let (name, value) = word.split_at(word.iter().position(|&byte| byte == b'=')?);
    let is_numeric = |text: &&str| !text.contains(['n', 'N']);
    let number = str::from_utf8(&value[1..]).ok().filter(is_numeric).and_then(parse_decimal);
    let value = match (&value[1..], number) {
        (_, Some(number)) => Value::Number(number),
        ([b'"', text @ .., b'"'] | [b'\'', text @ .., b'\''] | text, _) => Value::text(text),
    };
    (!name.contains(&b'/')).then(|| (String::from_utf8_lossy(name).into_owned(), value))
}
