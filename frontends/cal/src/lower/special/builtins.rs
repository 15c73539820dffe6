//! Library calls in specialised code.

use exprc_ir::{Op, Value};

use super::calls::ThunkId;
use super::outcome::Outcome;
use super::{Stop, Unfolded, Unfolder};
use crate::lower::Channels;
use crate::lower::layout::{TABLES, column_at, gather};
use crate::lower::library::{choice, is_positive, whole};
use crate::syntax::program::Input;
use crate::syntax::vocabulary::{Builtin, Strict};

/// From this many runs of equal constants, a `select` reads a table in place of comparing.
const TABLE_RUNS: usize = 10;

impl Unfolder<'_> {
    pub(super) fn builtin(&mut self, builtin: Builtin, arguments: &[ThunkId]) -> Unfolded {
        let first = self.operand(arguments, 0)?;
        let result = match builtin {
            Builtin::If => self.branch(first, arguments)?,
            Builtin::Select => self.select(first, &arguments[1..])?,
            Builtin::In => self.column(first),
            Builtin::Strict(Strict::Supplied(callee, _))
                if !self.program.imports.is_pure_extern(callee) =>
            {
                return Err(Stop::GiveUp);
            }
            Builtin::Strict(strict) => {
                let operands = (0..strict.operand_count(arguments.len()))
                    .map(|index| self.operand(arguments, index));
                let operands = operands.collect::<Unfolded<Vec<_>>>()?;
                let values: Vec<Value> = operands.iter().map(|operand| operand.value).collect();
                let value = strict.compute(&mut self.b, &self.program.imports, &values);
                let keeps_finite = matches!(
                    strict,
                    Strict::Extreme(_) | Strict::Op(Op::Floor | Op::Ceil | Op::Sin | Op::Cos)
                );
                let is_finite = keeps_finite && operands.iter().all(|operand| operand.is_finite);
                Outcome { is_finite, ..self.combine(value, &operands) }
            }
        };
        Ok(self.finite(result))
    }

    fn operand(&mut self, arguments: &[ThunkId], index: usize) -> Unfolded {
        match arguments.get(index) {
            Some(&argument) => self.force(argument),
            None => Ok(self.deferred()),
        }
    }

    fn branch(&mut self, condition: Outcome, arguments: &[ThunkId]) -> Unfolded {
        let holds = is_positive(&mut self.b, condition.value);
        let chosen = if let Some(holds) = self.b.as_constant::<bool>(holds) {
            self.operand(arguments, if holds { 1 } else { 2 })?
        } else {
            let fails = self.b.not(holds);
            let first = self.under(holds, condition.uses, |this| this.operand(arguments, 1))?;
            let second = self.under(fails, condition.uses, |this| this.operand(arguments, 2))?;
            self.either(holds, first, second)
        };
        Ok(self.after(condition, chosen))
    }

    fn select(&mut self, n: Outcome, choices: &[ThunkId]) -> Unfolded {
        let (index, is_legal) = choice(&mut self.b, n.value, choices.len());
        let count = self.number(choices.len() as f64);
        let chosen = match self.b.as_constant::<f64>(index) {
            Some(0.0) => count,
            Some(index) if index >= 1.0 => self.operand(choices, index as usize - 1)?,
            Some(_) => self.deferred(),
            None => {
                let mut outcomes = vec![count];
                for (number, &choice) in (1u32..).zip(choices) {
                    let number = self.b.float(number.into());
                    let is_chosen = self.b.eq(index, number);
                    outcomes.push(self.under(is_chosen, n.uses, |this| this.force(choice))?);
                }
                self.pick(index, is_legal, &outcomes)
            }
        };
        let result = self.after(n, chosen);
        let is_illegal = self.b.not(is_legal);
        Ok(self.defer_if(result, is_illegal))
    }

    /// The one of `outcomes` at `index`.
    fn pick(&mut self, index: Value, is_legal: Value, outcomes: &[Outcome]) -> Outcome {
        let is_same =
            |a: &Outcome, b: &Outcome| (a.value, a.needs_general) == (b.value, b.needs_general);
        let constant = |outcome: &Outcome| {
            let is_clean = self.b.as_constant(outcome.needs_general) == Some(false);
            self.b
                .as_constant::<f64>(outcome.value)
                .filter(|_| is_clean && outcome.uses == 0 && !outcome.is_guarded)
        };
        let table: Option<Vec<f64>> = outcomes.iter().map(constant).collect();
        let pays = self.plan.has_tables && outcomes.chunk_by(is_same).count() >= TABLE_RUNS;
        if let Some(table) = table.filter(|_| pays) {
            let start = self.b.float(self.tables.len() as f64);
            let position = self.b.add(start, index);
            let value = gather(&mut self.b, TABLES, position, is_legal);
            self.tables.extend(&table);
            return Outcome {
                is_finite: table.iter().all(|entry| entry.is_finite()),
                ..self.plain(value)
            };
        }
        let mut picked = outcomes[0];
        for (number, pair) in (1u32..).zip(outcomes.windows(2)) {
            let number = self.b.float(number.into());
            let reaches = if is_same(&pair[0], &pair[1]) {
                self.b.bool(false)
            } else {
                self.b.le(number, index)
            };
            picked = self.either(reaches, pair[1], picked);
        }
        picked
    }

    fn column(&mut self, n: Outcome) -> Outcome {
        let (count, first) = match self.job.channels {
            Channels::Columns => (self.input(Input::ColumnCount), self.input(Input::FirstCell)),
            _ => {
                let number = whole(&mut self.b, n.value);
                let zero = self.b.float(0.0);
                let reads_column = self.b.is_nonzero(number);
                let none = self.combine(zero, &[n]);
                return self.defer_if(none, reads_column);
            }
        };
        let (value, is_negative) = column_at(&mut self.b, n.value, count.value, first.value);
        let column = self.combine(value, &[n, count, first]);
        self.defer_if(column, is_negative)
    }
}
