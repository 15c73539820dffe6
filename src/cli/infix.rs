//! Infix on the command line.

use std::io::Write;

use exprc_infix::{Entry, Session};
use exprc_ir::Program;
use exprc_jit::Runtime;
use exprc_support::formula::Lowered;
use exprc_units::Dimension;

use super::binding::Quantity;
use super::driver::Driver;
use super::failure::{Failure, Outcome};
use super::repl::Conversation;
use super::settings::Settings;
use crate::{Error, Formula};

pub(super) struct Commands;

impl Driver for Commands {
    fn converse<'a>(&self, settings: &'a Settings) -> Result<Box<dyn Conversation + 'a>, Failure> {
        let runtime = &settings.runtime;
        Ok(Box::new(Prompt { runtime, session: Session::new(runtime.limits) }))
    }
}

struct Prompt<'a> {
    runtime: &'a Runtime,
    session: Session,
}

impl Prompt<'_> {
    fn lowered(&self, entry: &Entry, leaves_open: bool) -> Result<Lowered, Error> {
        let lowered = self.session.lower(entry, leaves_open);
        lowered.map_err(|why| Error::from_diagnostic(&why, &entry.sources()))
    }
}

impl Conversation for Prompt<'_> {
    fn answer(&mut self, entry: &str) -> Outcome {
        let entry = self.session.entry(entry);
        let mut lowered = self.lowered(&entry, false)?;
        let names = lowered.outputs.clone();
        let has_value = lowered.value.is_ok();
        let dimensions =
            lowered.dimensions.clone().into_iter().chain(std::iter::repeat(Dimension::NONE));
        // One run gives the variables and the value, which is the last result.
        lowered.outputs.push(String::new());
        let mut results = vec![0.0; lowered.outputs.len()];
        let formula = Formula::new(
            lowered,
            entry.sources(),
            Vec::new(),
            0,
            Default::default(),
            self.runtime,
        )?;
        formula.call_into(&[], &mut results)?;
        let mut results: Vec<_> = results.into_iter().zip(dimensions).collect();
        let answer = results.pop().filter(|_| has_value);
        self.session.keep(entry, names.into_iter().zip(results), answer.clone());
        if let Some((value, dimension)) = answer {
            writeln!(std::io::stdout(), "{}", Quantity { value, dimension })?;
        }
        Ok(())
    }

    fn lower(&mut self, entry: &str) -> Result<Program, Failure> {
        let lowered = self.lowered(&self.session.entry(entry), true)?;
        Ok(match lowered.value {
            Ok(value) => lowered.program.selecting([value]),
            Err(_) => lowered.program,
        })
    }

    fn names(&self) -> Vec<String> {
        self.session.names()
    }

    fn definitions(&self) -> Option<Vec<String>> {
        let values = self.session.values().map(|(name, value, dimension)| {
            format!("{name} = {}", Quantity { value, dimension: dimension.clone() })
        });
        Some(values.chain(self.session.definitions().map(str::to_owned)).collect())
    }

    fn is_unfinished(&self, entry: &str) -> bool {
        self.session.is_unfinished(entry)
    }
}
