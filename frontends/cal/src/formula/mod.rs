//! cal as a formula over named columns, for the library and the general commands.

mod script;

use std::sync::Arc;

use exprc_ir::{Builder, Fault, Memory, Program, Span, Type, Value};
use exprc_support::formula::{Fallback, Lowered, Run};
use exprc_support::{Diagnostic, Sources};
use rustc_hash::FxHashMap;

use crate::error;
use crate::lower::layout::Status;
use crate::lower::{Job, lower_without_memory};
use crate::run::routine::{Routine, Rows};
use crate::run::session::Session;
use crate::syntax::ExprId;
use crate::syntax::program::Input;
pub use script::{Script, column_number};

/// How many rows are computed at a time.
const BATCH_ROWS: usize = 4096;

/// A compiled [`Script`].
pub struct Formula {
    session: Session,
    routine: Routine,
    variables: Vec<String>,
    outputs: Vec<String>,
    results: Vec<ExprId>,
    /// For each of the routine's inputs, its place among the variables.
    places: Vec<usize>,
    /// If this is a derivative: for each order, the inputs that stand for its variable.
    with_respect_to: Vec<Vec<Input>>,
}

impl Formula {
    fn new(
        mut session: Session,
        variables: Vec<String>,
        outputs: Vec<(String, ExprId)>,
        with_respect_to: Vec<Vec<Input>>,
    ) -> Result<Self, Diagnostic> {
        let (outputs, results): (Vec<String>, Vec<ExprId>) = outputs.into_iter().unzip();
        let routine = session
            .compile(Job { with_respect_to: &with_respect_to, ..Job::of_columns(&results) })?;
        let numbered = variables.iter().enumerate().rev();
        let columns: FxHashMap<u32, usize> =
            numbered.filter_map(|(place, name)| Some((column_number(name)?, place))).collect();
        let place = |input: &Input| match *input {
            Input::Field(index) => Ok(index),
            Input::Column(number) => (columns.get(&number).copied())
                .or(Some(number as usize - 1).filter(|&place| place < variables.len()))
                .ok_or_else(|| error(format!("`${number}` has no value"))),
            _ => unreachable!("only rcalc counts records and columns"),
        };
        let places = routine.inputs().iter().map(place).collect::<Result<_, _>>()?;
        Ok(Self { session, routine, variables, outputs, results, places, with_respect_to })
    }

    /// The names of the input columns.
    pub fn variables(&self) -> &[String] {
        &self.variables
    }

    /// The names of the output columns.
    pub fn outputs(&self) -> &[String] {
        &self.outputs
    }

    /// The texts that errors point into.
    pub fn sources(&self) -> &Sources {
        &self.session.sources
    }

    /// The optimised IR that most rows run.
    pub fn program(&self) -> &Program {
        self.routine.program()
    }

    /// A pure function from the variables to the outputs. It traps on each row that only the
    /// fallback can compute: one with a fault or an error, or any of a program that keeps state.
    pub fn into_lowered(self) -> Lowered {
        const MESSAGE: &str = "this row needs cal's general code";
        let Session { program, state, .. } = &self.session;
        let mut module = program.imports.clone();
        let mut b = Builder::new(&vec![Type::F64; self.variables.len()]);
        let deferred = b.float(Status::Deferred.code());
        let values = match lower_without_memory(
            program,
            Job::of_columns(&self.results),
            self.routine.inputs(),
            state,
        ) {
            Some(function) => {
                let id = module.add("specialised", function);
                let arguments: Vec<Value> = self.places.iter().map(|&at| b.param(at)).collect();
                b.call(&module, id, &arguments, Span::NONE)
            }
            None => vec![deferred; self.results.len() + 1],
        };
        let is_deferred = b.eq(values[self.results.len()], deferred);
        b.trap_if(is_deferred, MESSAGE, Span::NONE);
        let entry = module.add("formula", b.finish(&values[..self.results.len()]));
        let pure = Lowered::new(
            Program { module, entry },
            self.outputs.clone(),
            Ok(self.outputs.len() - 1),
        );
        Lowered { fallback: Some(Arc::new(self)), ..pure }
    }
}

impl Fallback for Formula {
    fn is_pure(&self) -> bool {
        self.routine.is_pure()
    }

    /// Running totals start at 0.
    fn start(&self) -> Box<dyn Run + '_> {
        let state = self.session.state.clone();
        Box::new(FormulaRun { formula: self, state, rows: Rows::default() })
    }

    fn derivative(&self, variable: usize) -> Result<Arc<dyn Fallback>, Diagnostic> {
        let inputs = self.routine.inputs().iter().zip(&self.places);
        let aliases = inputs.filter(|&(_, &place)| place == variable).map(|(&input, _)| input);
        let mut with_respect_to = self.with_respect_to.clone();
        with_respect_to.push(aliases.collect());
        let value = vec![("value".to_owned(), self.results[self.results.len() - 1])];
        let session = self.session.clone();
        Ok(Arc::new(Self::new(session, self.variables.clone(), value, with_respect_to)?))
    }
}

struct FormulaRun<'a> {
    formula: &'a Formula,
    state: Memory,
    rows: Rows,
}

impl Run for FormulaRun<'_> {
    fn map(
        &mut self,
        columns: &[&[f64]],
        uniforms: &[f64],
        outputs: &mut [&mut [f64]],
    ) -> Result<(), Fault> {
        let Formula { routine, places, session, .. } = self.formula;
        let count = outputs.first().map_or(0, |column| column.len());
        for start in (0..count).step_by(BATCH_ROWS) {
            let range = start..count.min(start + BATCH_ROWS);
            self.rows.reset(range.len(), places.len());
            for (slot, &place) in places.iter().enumerate() {
                match columns.get(place) {
                    Some(column) => {
                        self.rows.input_mut(slot).copy_from_slice(&column[range.clone()])
                    }
                    None => self.rows.input_mut(slot).fill(uniforms[place - columns.len()]),
                }
            }
            let outcome = match routine.start(&mut self.rows) {
                true => Ok(()),
                false => {
                    routine.finish(&mut self.rows, &mut self.state, None, &mut session.warner())
                }
            };
            let finished = self.rows.finished();
            for (index, column) in outputs.iter_mut().enumerate() {
                column[start..][..finished].copy_from_slice(&self.rows.result(index)[..finished]);
            }
            outcome.map_err(|mut fault| {
                fault.row = Some(start + finished);
                fault
            })?;
        }
        Ok(())
    }
}
