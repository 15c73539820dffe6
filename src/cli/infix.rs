//! Infix on the command line.

use std::collections::BTreeMap;
use std::io::Write;

use exprc_ir::{FileId, Program};
use exprc_jit::Runtime;
use exprc_support::formula::{Lowered, Scope, Source};
use exprc_support::number::shortest;
use exprc_support::{Diagnostic, Sources};

use super::driver::Driver;
use super::failure::{Failure, Outcome};
use super::repl::Conversation;
use super::settings::Settings;
use crate::{Error, Formula};

pub(super) struct Commands;

impl Driver for Commands {
    fn converse<'a>(&self, settings: &'a Settings) -> Result<Box<dyn Conversation + 'a>, Failure> {
        let (values, functions) = Default::default();
        Ok(Box::new(Prompt { runtime: &settings.runtime, values, functions }))
    }
}

struct Prompt<'a> {
    runtime: &'a Runtime,
    values: BTreeMap<String, f64>,
    /// The text that defines each function.
    functions: BTreeMap<String, String>,
}

/// An entry, compiled with the functions of earlier ones after it.
struct Entry {
    lowered: Lowered,
    sources: Sources,
    /// The functions that it defines itself.
    functions: BTreeMap<String, String>,
}

impl Prompt<'_> {
    fn source<'s>(&'s self, text: &'s str) -> Source<'s> {
        Source { file: FileId(0), text, limits: &self.runtime.limits }
    }

    /// With `leaves_open`, every name that is read stays a parameter, so that nothing folds away.
    fn compile(&self, entry: &str, leaves_open: bool) -> Result<Entry, Error> {
        let sources = |text: &str| {
            let mut sources = Sources::default();
            sources.add("<stdin>", text);
            sources
        };
        let defined = exprc_infix::definitions(&self.source(entry));
        let defined = defined.map_err(|why| Error::from_diagnostic(&why, &sources(entry)))?;
        let functions: BTreeMap<String, String> =
            defined.into_iter().map(|(name, text)| (name.to_owned(), text.to_owned())).collect();
        let kept = self.functions.iter().filter(|(name, _)| !functions.contains_key(*name));
        let text = kept.fold(entry.to_owned(), |text, (_, definition)| text + "\n" + definition);
        let lower = || -> Result<Lowered, Diagnostic> {
            let mut mentions = exprc_infix::variables(&self.source(&text))?;
            mentions.retain(|mention| leaves_open && !mention.has_default);
            let variables: Vec<String> = mentions.into_iter().map(|mention| mention.name).collect();
            let constants: Vec<(String, f64)> = self.values.clone().into_iter().collect();
            let scope = Scope { variables: &variables, constants: &constants, ..Scope::default() };
            exprc_infix::lower_entry(&self.source(&text), entry.len(), &scope)
        };
        let sources = sources(&text);
        let lowered = lower().map_err(|why| Error::from_diagnostic(&why, &sources))?;
        Ok(Entry { lowered, sources, functions })
    }
}

impl Conversation for Prompt<'_> {
    fn answer(&mut self, entry: &str) -> Outcome {
        let Entry { mut lowered, sources, functions } = self.compile(entry, false)?;
        let (names, has_value) = (lowered.outputs.clone(), lowered.value.is_ok());
        // One run gives the variables and the value, which is the last result.
        lowered.outputs.push(String::new());
        let mut results = vec![0.0; lowered.outputs.len()];
        Formula::new(lowered, sources, Vec::new(), 0, self.runtime).call_into(&[], &mut results)?;
        let value = results.pop().filter(|_| has_value);
        self.values.extend(names.into_iter().zip(results));
        self.functions.extend(functions);
        Ok(value.map_or(Ok(()), |value| writeln!(std::io::stdout(), "{}", shortest(value)))?)
    }

    fn lower(&mut self, entry: &str) -> Result<Program, Failure> {
        let lowered = self.compile(entry, true)?.lowered;
        Ok(lowered
            .value
            .map_or(lowered.program.clone(), |value| lowered.program.selecting([value])))
    }

    fn names(&self) -> Vec<String> {
        let own = self.values.keys().chain(self.functions.keys()).cloned();
        own.chain(exprc_infix::builtin_names().map(String::from)).collect()
    }

    fn is_unfinished(&self, entry: &str) -> bool {
        let ends_early = |why: Diagnostic| why.span().start as usize == entry.len();
        exprc_infix::definitions(&self.source(entry)).is_err_and(ends_early)
    }
}
