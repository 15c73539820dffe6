//! What an unfolded expression gives, and how long that can be reused.

use exprc_ir::Value;

use super::Unfolder;
use crate::lower::library::is_not_finite;

#[derive(Clone, Copy)]
pub struct Outcome {
    pub value: Value,
    /// Whether the row has to be deferred, should the value be needed.
    pub needs_general: Value,
    /// Whether the value is finite wherever it does not need general code.
    pub is_finite: bool,
    /// Whether it depends on the record.
    pub varies: bool,
    /// Whether it is right only where the scope that asked for it is reached.
    pub is_guarded: bool,
    /// One bit for each open loop whose recursive result it depends on.
    pub uses: u8,
    /// Those of them whose result it does more with than pass it on.
    pub alters: u8,
}

/// An outcome, with the scope that it lasts for.
#[derive(Clone, Copy)]
pub struct Cached {
    pub outcome: Outcome,
    depth: usize,
    serial: usize,
}

impl Unfolder<'_> {
    pub(super) fn plain(&mut self, value: Value) -> Outcome {
        let needs_general = self.b.bool(false);
        Outcome {
            value,
            needs_general,
            is_finite: false,
            varies: false,
            is_guarded: false,
            uses: 0,
            alters: 0,
        }
    }

    pub(super) fn number(&mut self, number: f64) -> Outcome {
        let value = self.b.float(number);
        Outcome { is_finite: number.is_finite(), ..self.plain(value) }
    }

    /// Something that only general code can do.
    pub(super) fn deferred(&mut self) -> Outcome {
        Outcome { needs_general: self.b.bool(true), ..self.number(0.0) }
    }

    /// A `value` that was computed from all of `operands`.
    pub(super) fn combine(&mut self, value: Value, operands: &[Outcome]) -> Outcome {
        let mut result = self.plain(value);
        for operand in operands {
            result = self.defer_if(result, operand.needs_general);
            result.varies |= operand.varies;
            result.is_guarded |= operand.is_guarded;
            result.uses |= operand.uses;
        }
        Outcome { alters: result.uses, ..result }
    }

    /// One of two outcomes, as `test` says.
    pub(super) fn either(&mut self, test: Value, first: Outcome, second: Outcome) -> Outcome {
        Outcome {
            value: self.b.select(test, first.value, second.value),
            needs_general: self.b.select(test, first.needs_general, second.needs_general),
            is_finite: first.is_finite && second.is_finite,
            varies: first.varies || second.varies,
            is_guarded: first.is_guarded || second.is_guarded,
            uses: first.uses | second.uses,
            alters: first.alters | second.alters,
        }
    }

    /// `chosen`, which was picked after evaluating `source`.
    pub(super) fn after(&mut self, source: Outcome, chosen: Outcome) -> Outcome {
        let both = self.combine(chosen.value, &[source, chosen]);
        Outcome { is_finite: chosen.is_finite, alters: source.uses | chosen.alters, ..both }
    }

    pub(super) fn defer_if(&mut self, outcome: Outcome, condition: Value) -> Outcome {
        Outcome { needs_general: self.b.or(outcome.needs_general, condition), ..outcome }
    }

    /// The result of a library call, which is a fault unless it is finite.
    pub(super) fn finite(&mut self, outcome: Outcome) -> Outcome {
        if outcome.is_finite {
            return outcome;
        }
        let is_fault = is_not_finite(&mut self.b, outcome.value);
        Outcome { is_finite: true, ..self.defer_if(outcome, is_fault) }
    }

    pub(super) fn cache(&self, outcome: Outcome) -> Cached {
        let depth =
            if outcome.is_guarded { self.scopes.len() - 1 } else { self.scope().loop_depth };
        Cached { outcome, depth, serial: self.scopes[depth].serial }
    }

    pub(super) fn recall(&self, cached: Option<Cached>) -> Option<Outcome> {
        let is_open = |cached: &Cached| {
            self.scopes.get(cached.depth).is_some_and(|scope| scope.serial == cached.serial)
        };
        cached.filter(is_open).map(|cached| cached.outcome)
    }
}
