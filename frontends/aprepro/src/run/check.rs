//! Finds errors without running anything.

use super::conditions::Conditions;
use super::{Halt, Run};
use crate::report::Stop;
use crate::syntax::{Action, Count, Header, Scanner};

impl Run<'_> {
    pub fn check(mut self, mut scanner: Scanner<'_>) -> Result<(), Stop> {
        let items = scanner.all_items(&mut self.session.symbols)?;
        let mut conditions = Conditions::default();
        let mut loops = Vec::new();
        for item in &items {
            if let Some(problem) = &item.expression.problem
                && let Err(Halt::Stop(stop)) = self.reject(item, problem)
            {
                return Err(stop);
            }
            if let Err(message) = conditions.survey(item) {
                self.error(item, &message);
            }
            match &item.action {
                Action::Loop(Header { count, .. }) => {
                    if let Count::Unusable(_) | Count::Malformed(_) = count {
                        self.iterations(item, count);
                    }
                    loops.push((item, std::mem::take(&mut conditions)));
                }
                Action::EndLoop => {
                    self.close_conditions(&mut conditions);
                    conditions = loops.pop().map(|(_, outer)| outer).unwrap_or_default();
                }
                Action::Malformed(message) => self.error(item, message),
                Action::Print { has_extra_brace: true, .. } => self.error(item, super::EXTRA_BRACE),
                _ => {}
            }
        }
        self.close_conditions(&mut conditions);
        loops.first().map_or(Ok(()), |(item, _)| Err(item.at.fatal("this `loop` has no `endloop`")))
    }
}
