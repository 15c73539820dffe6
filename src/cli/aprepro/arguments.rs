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

A long option may be cut short, as in --inc. Letters cannot be merged.

Example:
  exprc aprepro -q nx=40 plate.apr plate.inp";

/// Each long option, its letter, and how many of its first characters APREPRO needs to know it.
const OPTIONS: [(&str, char, usize); 23] = [
    ("quiet", 'q', 5),
    ("legacy_output_format", 'L', 3),
    ("full_precision", 'p', 3),
    ("include", 'I', 3),
    ("comment", 'c', 3),
    ("nowarning", 'W', 6),
    ("errors_fatal", 'f', 8),
    ("errors_and_warnings_fatal", 'F', 9),
    ("require_defined", 'R', 3),
    ("immutable", 'X', 3),
    ("one_based_index", '1', 3),
    ("exit_on", 'e', 3),
    ("interactive", 'i', 3),
    ("dumpvars", 'D', 4),
    ("debug", 'd', 3),
    ("dumpvars_json", 'J', 13),
    ("message", 'M', 4),
    ("info", INFO, 4),
    ("keep_history", 'k', 4),
    ("trace", 't', 3),
    ("copyright", 'C', 4),
    ("version", 'v', 3),
    ("help", 'h', 3),
];
/// Stands for `--info`, which has no letter.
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
    pub definitions: Option<PathBuf>,
    pub dumps: Vec<Dump>,
    pub info: Option<PathBuf>,
    pub input: Option<PathBuf>,
    pub output: Option<PathBuf>,
}

impl Arguments {
    pub fn parse(words: &[OsString]) -> Result<Arguments, Failure> {
        let mut arguments = Arguments::default();
        let mut words = words.iter();
        // The last word, if it was an option that may have been misunderstood to take no value.
        let mut suspect = None;
        // Such an option, and the word after it that has been taken for a file.
        let mut doubt = None;
        while let Some(word) = words.next() {
            let text = word.to_string_lossy();
            let after_suspect = suspect.take();
            if text.len() > 1 && text.starts_with('-') {
                match option(&text) {
                    Some((letter, joined)) if takes_value(letter) => {
                        let value = joined.map(OsStr::new).or_else(|| words.next().map(|it| &**it));
                        let missing = || Failure::usage(format!("`{text}` needs a value"));
                        arguments.take_value(letter, value.ok_or_else(missing)?);
                        suspect = (joined.is_some() && is_doubtful(&text)).then_some(text);
                    }
                    Some((letter, None)) => arguments.take_flag(letter)?,
                    _ => {
                        arguments.take_unknown(&text);
                        suspect = may_take_value(&text).then_some(text);
                    }
                }
            } else if let Some(variable) = variable(word.as_encoded_bytes()) {
                arguments.variables.push(variable);
            } else {
                arguments.take_file(word)?;
                doubt = doubt.or(after_suspect.map(|option| (option, text)));
            }
        }
        // If that word was the option's value, then what looks like OUT is the user's deck.
        if let Some(((option, word), output)) = doubt.zip(arguments.output.as_ref())
            && output.is_file()
        {
            return Err(Failure::usage(format!(
                "`{word}` may be meant as the value of `{option}`, so `{}` may be an input, and \
                 is not overwritten; correct or remove the option",
                output.display()
            )));
        }
        Ok(arguments)
    }

    fn take_file(&mut self, word: &OsStr) -> Result<(), Failure> {
        if self.input.is_none() {
            self.input = Some(word.into());
        } else if self.output.replace(word.into()).is_some() {
            let message = format!("`{}` is one file too many, after IN and OUT", word.display());
            return Err(Failure::usage(message));
        }
        Ok(())
    }

    /// APREPRO takes any word that starts with `-q` for that, and merges no other letters.
    fn take_unknown(&mut self, word: &str) {
        if word.starts_with("-q") {
            self.is_quiet = true;
            to_stderr(&format!("warning: `{word}` is read as `-q`; give each letter its own `-`"));
        } else {
            to_stderr(&format!("warning: the unknown option `{word}` is ignored"));
        }
    }

    fn take_value(&mut self, letter: char, value: &OsStr) {
        let path = PathBuf::from(value);
        match letter {
            'c' => self.settings.push(("_C_", value.to_string_lossy().into_owned())),
            'I' if path.is_dir() => self.options.include_path = Some(path),
            'I' => {
                if let Some(earlier) = self.definitions.replace(path) {
                    let name = earlier.display();
                    to_stderr(&format!(
                        "warning: `{name}` is not read; only the last `-I` file is"
                    ));
                }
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
            'F' => {
                self.errors_are_fatal = true;
                self.warnings_are_fatal = true;
            }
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
    let has_two_dashes = word.starts_with("--");
    let name = &word[1 + usize::from(has_two_dashes)..];
    let (long, value) = name.split_once('=').map_or((name, None), |(long, it)| (long, Some(it)));
    for (known, letter, needed) in OPTIONS {
        if known == long || has_two_dashes && long.len() >= needed && known.starts_with(long) {
            return Some((letter, value));
        }
    }
    let &(_, letter, _) = OPTIONS.iter().find(|(_, letter, _)| word[1..].starts_with(*letter))?;
    let rest = &word[2..];
    Some((letter, (!rest.is_empty()).then(|| rest.strip_prefix('=').unwrap_or(rest))))
}

fn takes_value(letter: char) -> bool {
    matches!(letter, 'I' | 'c' | INFO)
}

/// Whether the word after an unknown option could be meant as its value.
fn may_take_value(word: &str) -> bool {
    let is_flag = |letter| !takes_value(letter) && OPTIONS.iter().any(|known| known.1 == letter);
    let has_value = word.split_once('=').is_some_and(|(_, value)| !value.is_empty());
    // Merged letters, such as `-qW` or `-WL`. Others, such as `-def`, may spell a word.
    let is_merged = word.starts_with("-q") || !word.contains(char::is_lowercase);
    let is_flags = is_merged && word[1..].chars().all(is_flag);
    !(has_value || is_flags || word == "--")
}

/// Whether an option with a joined value may be meant otherwise: `-config` reads as `-c onfig`.
fn is_doubtful(word: &str) -> bool {
    let is_word = |rest: &str| rest.len() > 1 && rest.bytes().all(|byte| byte.is_ascii_lowercase());
    word.ends_with('=') || word.strip_prefix("-c").is_some_and(is_word)
}

/// The number that all of `text` spells. A hash such as `41e7302` is out of range, and so is none.
fn number(text: &[u8]) -> Option<f64> {
    let text = str::from_utf8(text).ok()?;
    let is_zero = !text.split(['e', 'E']).next()?.contains(|digit| matches!(digit, '1'..='9'));
    parse_decimal(text).filter(|&number| number.is_finite() && (number != 0.0 || is_zero))
}

/// Reads `name=value`. A path with a folder before its `=` is not one.
pub(super) fn variable(word: &[u8]) -> Option<(String, Value)> {
    let (name, value) = word.split_at(word.iter().position(|&byte| byte == b'=')?);
    let value = match (&value[1..], number(&value[1..])) {
        (_, Some(number)) => Value::Number(number),
        ([b'"', text @ .., b'"'] | [b'\'', text @ .., b'\''] | text, _) => Value::text(text),
    };
    (!name.contains(&b'/')).then(|| (String::from_utf8_lossy(name).into_owned(), value))
}
