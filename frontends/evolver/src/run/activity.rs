//! What the session is in the middle of, while a formula calls a user's function.

use exprc_ir::Fault;

use super::{Interrupt, Outcome, Session};

/// Only among commands may code refine, recalculate or replace the surface.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Activity {
    Commands,
    /// The top of a datafile.
    Declaring,
    /// The elements of a datafile.
    Listing,
    /// A task.
    Calculating,
}

impl Activity {
    pub fn refusal(self, deed: &str) -> Interrupt {
        let time = if self == Activity::Calculating { "calculated" } else { "read" };
        Fault::message(format!("a function cannot {deed} while the surface is being {time}")).into()
    }
}

impl Session {
    pub(super) fn during(
        &mut self,
        activity: Activity,
        work: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        let outer = std::mem::replace(&mut self.activity, activity);
        let outcome = work(self);
        self.activity = outer;
        outcome
    }
}
