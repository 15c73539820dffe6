//! rcalc's command line. Flags act in order, so definitions are read as they are met.

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use exprc_support::Diagnostic;

use super::matcher::InputTemplate;
use super::template;
use super::writer::OutputTemplate;
use crate::error;
use crate::run::session::Session;
use crate::syntax::Dialect;

/// The most bytes in a binary record.
const RECORD_BYTES: usize = 16384;

/// How numbers are stored in a binary record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Binary {
    pub is_double: bool,
    pub is_swapped: bool,
}

impl Binary {
    fn from_letter(letter: u8) -> Self {
        Self {
            is_double: letter.eq_ignore_ascii_case(&b'd'),
            is_swapped: letter.is_ascii_uppercase(),
        }
    }

    pub fn bytes(self) -> usize {
        if self.is_double { 8 } else { 4 }
    }
}

/// What is copied from the input to the output.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Copying {
    #[default]
    Nothing,
    Unmatched,
    UnmatchedAndRejected,
}

#[derive(Default)]
pub struct Options {
    pub no_input: bool,
    pub separator: u8,
    pub exact_blanks: bool,
    pub ignores_line_ends: bool,
    pub unbuffered: bool,
    pub max_read: Option<u64>,
    pub max_written: Option<u64>,
    /// The kind of number, and how many make a record.
    pub binary_input: Option<(Binary, usize)>,
    pub binary_output: Option<Binary>,
    pub input_template: Option<InputTemplate>,
    pub output_template: Option<OutputTemplate>,
    pub presets: Vec<(Vec<u8>, Vec<u8>)>,
    pub copying: Copying,
    pub files: Vec<PathBuf>,
}

impl Options {
    pub fn parse(arguments: &[OsString], session: &mut Session) -> Result<Self, Diagnostic> {
        let mut options = Self { separator: b'\t', ..Self::default() };
        let mut arguments = arguments.iter().peekable();
        while let Some(flag) =
            arguments.next_if(|argument| argument.as_encoded_bytes().starts_with(b"-"))
        {
            let missing = || usage(format!("{} needs a value after it", flag.display()));
            let value = || arguments.next().map(OsString::as_os_str).ok_or_else(missing);
            options.apply(flag, value, session)?;
        }
        options.files = arguments.map(PathBuf::from).collect();
        options.check()?;
        options.drop_unused_templates();
        Ok(options)
    }

    /// A later flag may have set a template aside, and `-ia` or `-oa` may have brought it back.
    fn drop_unused_templates(&mut self) {
        if self.no_input || self.binary_input.is_some() {
            self.input_template = None;
            self.copying = Copying::Nothing;
        }
        if self.binary_output.is_some() {
            self.output_template = None;
        }
    }

    fn apply<'a>(
        &mut self,
        flag: &OsStr,
        value: impl FnOnce() -> Result<&'a OsStr, Diagnostic>,
        session: &mut Session,
    ) -> Result<(), Diagnostic> {
        // Radiance reads no more of a flag than it needs, so `-w-` is `-w` and `-expr` is `-e`.
        match &flag.as_encoded_bytes()[1..] {
            [b'e', ..] => {
                session.define("<-e>", &value()?.to_string_lossy(), Dialect::DefinesChannels)?
            }
            [b'f', ..] => session.load(value()?.as_ref(), Dialect::DefinesChannels)?,
            [b'n', ..] => {
                self.no_input = true;
                session.folds = false;
            }
            [b'w', ..] => session.warnings.toggle(),
            [b'b', ..] => self.exact_blanks ^= true,
            [b'l', ..] => self.ignores_line_ends ^= true,
            [b'u', ..] => self.unbuffered = true,
            [b'p', ..] => self.copying = Copying::Unmatched,
            [b'P', ..] => self.copying = Copying::UnmatchedAndRejected,
            [b's', ..] => self.preset(value()?.as_encoded_bytes())?,
            [b'i', b'n', ..] => self.max_read = record_limit(flag, value()?)?,
            [b'o', b'n', ..] => self.max_written = record_limit(flag, value()?)?,
            b"i" => {
                let pieces = template::read(value()?, self.ignores_line_ends, session)?;
                self.input_template = Some(InputTemplate::new(pieces, session)?);
                self.binary_input = None;
            }
            b"o" => {
                let pieces = template::read(value()?, self.ignores_line_ends, session)?;
                self.output_template = Some(OutputTemplate::new(pieces, session)?);
                self.binary_output = None;
            }
            [b't', rest @ ..] => self.separator = rest.first().copied().unwrap_or(0),
            [b'i', b'a', ..] => self.binary_input = None,
            [b'o', b'a', ..] => self.binary_output = None,
            [b'i', letter @ (b'f' | b'F' | b'd' | b'D'), count @ ..] => {
                let binary = Binary::from_letter(*letter);
                self.binary_input = Some((binary, record_length(flag, binary, count)?));
            }
            [b'o', letter @ (b'f' | b'F' | b'd' | b'D'), ..] => {
                self.binary_output = Some(Binary::from_letter(*letter));
            }
            _ => return Err(usage(format!("unknown option {}", flag.display()))),
        }
        Ok(())
    }

    fn preset(&mut self, binding: &[u8]) -> Result<(), Diagnostic> {
        let equals = binding.iter().position(|&byte| byte == b'=');
        let equals = equals.ok_or_else(|| usage("-s takes name=text".into()))?;
        let name = &binding[..equals];
        let text = &binding[equals + 1..];
        self.presets.retain(|(earlier, _)| earlier != name);
        self.presets.push((name.into(), text.into()));
        Ok(())
    }

    fn check(&self) -> Result<(), Diagnostic> {
        let has_templates = self.input_template.is_some() && self.output_template.is_some();
        if self.copying != Copying::Nothing && !has_templates {
            return Err(usage("-p and -P need both an -i and an -o template".into()));
        }
        match self.files.first() {
            Some(file) if self.no_input => {
                Err(usage(format!("-n reads no input, but {} is given", file.display())))
            }
            _ => Ok(()),
        }
    }
}

/// The whole number that `text` starts with, as C's `atol` reads it; 0 if that is negative.
fn leading_count(text: &[u8]) -> Option<u64> {
    let text = text.trim_ascii_start();
    let digits = text.strip_prefix(b"+").or(text.strip_prefix(b"-")).unwrap_or(text);
    let length = digits.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let count = String::from_utf8_lossy(&digits[..length]).parse::<i64>().ok()?;
    Some(if text.starts_with(b"-") { 0 } else { count as u64 })
}

fn record_limit(flag: &OsStr, value: &OsStr) -> Result<Option<u64>, Diagnostic> {
    match leading_count(value.as_encoded_bytes()) {
        Some(count) => Ok((count > 0).then_some(count)),
        None => Err(usage(format!("{} takes a count, not {}", flag.display(), value.display()))),
    }
}

fn record_length(flag: &OsStr, binary: Binary, digits: &[u8]) -> Result<usize, Diagnostic> {
    let max = RECORD_BYTES / binary.bytes();
    let has_count = digits.first().is_some_and(u8::is_ascii_digit);
    let count = if has_count { leading_count(digits) } else { Some(1) };
    let refusal =
        || error(format!("{}: the record size limit is 1 to {max} numbers", flag.display()));
    count
        .and_then(|count| count.try_into().ok())
        .filter(|count| (1..=max).contains(count))
        .ok_or_else(refusal)
}

fn usage(message: String) -> Diagnostic {
    error(message).with_help("`exprc rcalc --help` lists the options")
}
