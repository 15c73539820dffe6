//! Follows the files that a command would read, without running it, so that their names are known.

use std::sync::Arc;

use exprc_support::with_stack;
use rustc_hash::FxHashSet;

use super::{Interrupt, Outcome, Session};
use crate::syntax::ast::{Action, Expr, ExprKind, RoutineId, Statement, StatementKind};

/// What has been followed on the present surface. Once is enough to declare its names.
#[derive(Default)]
pub struct Checked {
    texts: FxHashSet<Arc<str>>,
    routines: FxHashSet<RoutineId>,
}

impl Session {
    /// `is_certain` says that the statement would run, as against being under a condition.
    pub(super) fn check(&mut self, statement: &Statement, is_certain: bool) -> Outcome {
        let checked = self.checked.get_or_insert_default();
        let span = statement.span;
        match &statement.kind {
            StatementKind::Action(Action::DefineCommand(id, body), _) => {
                checked.routines.remove(id);
                self.surface.symbols.routines[*id].body = Some(body.clone());
                self.definitions += 1;
            }
            StatementKind::Action(action, Some(Expr { kind: ExprKind::Text(text), .. }))
                if matches!(action, Action::Read | Action::Exec | Action::Load)
                    && checked.texts.insert(text.clone()) =>
            {
                match action {
                    Action::Exec => self.run_text("<exec>", text, 1)?,
                    Action::Read => match self.lexicon.open(text, &[""], span) {
                        Ok(file) => self.run_file(file)?,
                        Err(error) if is_certain => return Err(error.into()),
                        Err(_) => {}
                    },
                    _ if is_certain => {
                        *checked = Checked::default();
                        return Err(Interrupt::Load(text.to_string(), span));
                    }
                    _ => {}
                }
            }
            &StatementKind::Call(id, _) if checked.routines.insert(id) => {
                if let Some(body) = self.surface.symbols.routines[id].body.clone() {
                    with_stack(|| self.check(&body.statement, is_certain))?;
                }
            }
            kind => {
                let is_certain = is_certain && matches!(kind, StatementKind::Block(_));
                let generation = self.generation;
                for child in statement.children() {
                    with_stack(|| self.check(child, is_certain))?;
                    if self.generation != generation {
                        return Err(Interrupt::Replaced);
                    }
                }
            }
        }
        Ok(())
    }
}
