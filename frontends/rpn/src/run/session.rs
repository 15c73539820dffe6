//! A stack, its variables and its model, from one text to the next.

use std::fmt::{self, Display};
use std::io::Write;
use std::rc::Rc;
use std::sync::Arc;

use exprc_ir::{Program, Span};
use exprc_jit::Runtime;
use exprc_support::{Diagnostic, Files, Sources};

use crate::run::commands::{draw_view, seed_from_clock};
use crate::run::compiled::{Cache, CompiledJob, Compiling, Job};
use crate::run::geometry::View;
use crate::run::machine::{Machine, Stop};
use crate::syntax::ast::{Labelled, Object, write_joined};
use crate::syntax::hints::with_hint;
use crate::syntax::parse::parse;
use crate::syntax::symbols::Name;

/// Runs programs, or the entries at a prompt.
pub struct Session(Machine);

impl Session {
    /// An empty stack and model. What commands print goes to `output`.
    pub fn new(runtime: Runtime, files: Arc<dyn Files>, output: Box<dyn Write>) -> Session {
        let mut machine = Machine::new(runtime, files, output);
        seed_from_clock(&mut machine);
        let view = View::default_variable(&mut machine);
        machine.variables.set_global(Name::VIEW, view);
        Session(machine)
    }

    /// Sets when to compile. The default is [`Compiling::WhenHot`] on the engine `auto`, and
    /// [`Compiling::AtOnce`] on the others.
    pub fn set_compiling(&mut self, compiling: Compiling) {
        self.0.cache = Cache::new(compiling);
    }

    /// Gives a global a number.
    pub fn set(&mut self, name: &str, number: f64) {
        let name = self.0.variables.name(name);
        self.0.variables.set_global(name, Object::Number(number));
    }

    /// Runs `text`, which messages call `name`. After an error the session is of no more use.
    pub fn run(&mut self, name: &str, text: &str) -> Result<(), Stop> {
        self.0.cancellably(|m| m.run_text(name, text)).map_err(|stop| self.with_hint(stop))
    }

    /// Runs one entry, and draws the view if it changed the model or `vw`. An error in the entry
    /// puts the stack, the variables and the model back.
    pub fn enter(&mut self, name: &str, entry: &str) -> Result<(), Stop> {
        let m = &mut self.0;
        let before = (m.stack.clone(), m.variables.clone(), m.model.clone());
        m.steps.set(0);
        if let Err(stop) = m.cancellably(|m| m.run_text(name, entry)) {
            if let Stop::Error(_) = stop {
                (m.stack, m.variables, m.model) = before;
                // The entry's names are forgotten too, and code that knew them must go.
                m.cache.forget();
            }
            return Err(self.with_hint(stop));
        }
        let views = before.1.global(Name::VIEW).zip(m.variables.global(Name::VIEW));
        let has_new_view = views.is_none_or(|(old, new)| !old.is_identical(new));
        if !Rc::ptr_eq(&before.2, &m.model) || has_new_view && m.model.entities().len() > 0 {
            m.command = m.variables.word("refresh", Span::NONE);
            m.cancellably(|m| m.holding(draw_view))?;
        }
        Ok(())
    }

    fn with_hint(&self, stop: Stop) -> Stop {
        match stop {
            Stop::Error(error) if error.span() != Span::NONE => {
                let text = self.0.sources.text(error.span().file);
                with_hint(error, text).into()
            }
            other => other,
        }
    }

    /// The IR of `entry` as a live list, for the stack and the variables as they are now.
    pub fn program(&mut self, name: &str, entry: &str) -> Result<Program, Diagnostic> {
        let m = &mut self.0;
        let list = parse(m.sources.add(name, entry), entry, &m.runtime.limits, &mut m.variables)?;
        Ok(CompiledJob::new(m, &Job::Call(Rc::new(list)))?.program().clone())
    }

    /// The texts that errors point into.
    pub fn sources(&self) -> &Sources {
        &self.0.sources
    }

    /// The commands and the globals.
    pub fn names(&self) -> Vec<String> {
        let globals = self.0.variables.global_names().map(String::from);
        globals.chain(self.0.variables.command_names().map(String::from)).collect()
    }

    /// The stack on one line, bottom first, as it would be typed.
    pub fn stack_line(&self) -> impl Display {
        fmt::from_fn(|f| write_joined(f, &self.0.stack, " "))
    }

    /// The stack as the prompt shows it: a line for each level, with its number and its type.
    pub fn stack_display(&self) -> impl Display {
        const RULE: &str = "--------------------";
        fmt::from_fn(|f| {
            let stack = &self.0.stack;
            if stack.is_empty() {
                return f.write_str("** Empty Stack **");
            }
            writeln!(f, "/{RULE}")?;
            for (level, object) in (1..=stack.len()).rev().zip(stack) {
                writeln!(f, "| ({level}) {}", Labelled(object.clone()))?;
            }
            write!(f, "\\{RULE}")
        })
    }
}
