//! Runs a text of commands, one after another.

use exprc_ir::{Fault, FaultKind, Limit};
use exprc_support::{FileId, Span, with_stack};

use super::{Interrupt, Outcome, Session};
use crate::syntax::ast::Kind;
use crate::syntax::lex::{Input, Token};
use crate::syntax::parse::Dialect;
use crate::syntax::symbols::known;

/// What a script that defines something counts for, beyond its text.
const DEFINITION_BYTES: usize = 64;

impl Session {
    pub(super) fn read_named(&mut self, name: &str, span: Span) -> Outcome {
        let file = self.lexicon.open(name, &[""], span)?;
        self.run_file(file)
    }

    pub(super) fn run_text(&mut self, name: &str, text: &str, first_line: usize) -> Outcome {
        let file = self.add_source(name, text, first_line)?;
        self.run_file(file)
    }

    pub(super) fn run_file(&mut self, file: FileId) -> Outcome {
        self.using(file, |this| this.run_script(&mut Input::new(&this.lexicon, file), false))
    }

    /// Does `work` on the newest source, and forgets that unless a definition points into it. After
    /// an error, it stays until the caller has had the time to show it.
    pub(super) fn using<T>(
        &mut self,
        file: FileId,
        work: impl FnOnce(&mut Self) -> Outcome<T>,
    ) -> Outcome<T> {
        let state = |this: &Self| (this.generation, this.definitions, this.surface.symbols.edition);
        let before = state(self);
        let names = self.surface.symbols.checkpoint();
        let bytes = DEFINITION_BYTES + self.lexicon.sources.text(file).len();
        let outcome = work(self);
        self.spent_source = None;
        if state(self) == before {
            match outcome {
                Ok(_) => self.lexicon.sources.forget_from(file),
                Err(Interrupt::Stop(_)) => self.spent_source = Some(file),
                Err(_) => {}
            }
        }
        if outcome.is_ok() && (state(self), self.surface.symbols.checkpoint()) != (before, names) {
            // With its tree or its names, a text takes several times its own size.
            self.mesh().claim_bytes(4 * bytes)?;
            self.definition_bytes += 4 * bytes;
        }
        outcome
    }

    /// Counts a call or a script against the step limit.
    pub(super) fn count_step(&mut self) -> Outcome {
        self.surface.memory.steps += 1;
        Ok(self.runtime.limits.check(Limit::Steps, self.surface.memory.steps)?)
    }

    pub(super) fn run_script(&mut self, input: &mut Input, is_read_section: bool) -> Outcome {
        self.runtime.limits.check(Limit::IncludeDepth, self.open_scripts as u64)?;
        if self.open_scripts > 0 {
            self.count_step()?;
        }
        self.open_scripts += 1;
        let outcome = with_stack(|| self.run_commands(input, is_read_section));
        self.open_scripts -= 1;
        outcome
    }

    fn run_commands(&mut self, input: &mut Input, is_read_section: bool) -> Outcome {
        while let Some(tokens) = input.command(&mut self.lexicon)? {
            let redirections = self.console.depth();
            let outcome = self.run_command(&tokens, is_read_section);
            let closed = self.console.close_beyond(redirections);
            match outcome {
                Err(Interrupt::Load(name, span)) => {
                    self.load_named(&name, span).map_err(|stop| stop.or_at(span))?
                }
                Err(Interrupt::Replaced) => {}
                outcome => outcome?,
            }
            closed.map_err(|stop| stop.or_at(tokens[0].span))?;
        }
        Ok(())
    }

    pub(super) fn check_cancel(&self, span: Span) -> Outcome {
        if self.runtime.cancel.is_cancelled() {
            Err(Fault::new(FaultKind::Cancelled, span).into())
        } else {
            Ok(())
        }
    }

    fn run_command(&mut self, tokens: &[Token], is_read_section: bool) -> Outcome {
        self.check_cancel(tokens[0].span)?;
        let mut parser = self.parser(tokens, Dialect::Command);
        parser.in_read_section = is_read_section;
        let body = parser.whole_command()?;
        self.conform().map_err(|stop| stop.or_at(tokens[0].span))?;
        if self.checked.is_some() {
            return self.check(&body.statement, true);
        }
        if self.open_scripts == 1 {
            self.collect_strings();
            for count in [known::WHERE_COUNT, known::FIX_COUNT, known::UNFIX_COUNT] {
                self.globals()[count] = 0.0;
            }
            self.started_counts.clear();
            // A loop that was left early has not put these back.
            for id in Kind::ALL.map(known::first_unvisited) {
                self.globals()[id] = self.surface.symbols.variables[id].initial;
            }
        }
        let unit = self.lowering().command(&body)?;
        let outcome = self.run(&unit).map(drop);
        let is_replaced = matches!(outcome, Err(Interrupt::Load(..) | Interrupt::Replaced));
        let recalculated =
            if self.surface.is_reshaped && !is_replaced { self.recalculate() } else { Ok(()) };
        outcome.and(recalculated).map_err(|stop| stop.or_at(body.statement.span))
    }
}
