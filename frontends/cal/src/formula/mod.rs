//! cal as a formula over named columns, for the library and the general commands.

mod script;

use exprc_ir::{Builder, Fault, Memory, Program, Span, Type, Value};
use exprc_support::formula::Lowered;
use exprc_support::{Diagnostic, Sources};
use rustc_hash::FxHashMap;

use crate::error;
use crate::lower::layout::Status;
use crate::lower::{Channels, Job, lower_without_memory};
use crate::program::Input;
use crate::routine::{Routine, Rows};
use crate::session::Session;
use crate::syntax::ExprId;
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
}

impl Formula {
    fn new(
        mut session: Session,
        variables: Vec<String>,
        outputs: Vec<(String, ExprId)>,
    ) -> Result<Self, Diagnostic> {
        let (outputs, results): (Vec<String>, Vec<ExprId>) = outputs.into_iter().unzip();
        let routine = session.compile(job(&results))?;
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
        Ok(Self { session, routine, variables, outputs, results, places })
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

    /// Whether rows are known not to depend on each other, so that several runs may share them.
    pub fn is_pure(&self) -> bool {
        self.routine.is_pure()
    }

    /// A pure function from the variables to the outputs. It traps on each row that only a
    /// [`Run`] can compute: one with a fault or an error, or any of a program that keeps state.
    pub fn shortcut(&self) -> Lowered {
        const MESSAGE: &str = "this row needs cal's general code";
        let Session { program, state, .. } = &self.session;
        let mut module = program.imports.clone();
        let mut b = Builder::new(&vec![Type::F64; self.variables.len()]);
        let deferred = b.float(Status::Deferred.code());
        let values =
            match lower_without_memory(program, job(&self.results), self.routine.inputs(), state) {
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
        Lowered {
            program: Program { module, entry },
            outputs: self.outputs.clone(),
            value: Ok(self.outputs.len() - 1),
            reduction: None,
        }
    }

    /// Starts a sequence of rows. Running totals start at 0.
    pub fn run(&self) -> Run<'_> {
        Run { formula: self, state: self.session.state.clone(), rows: Rows::default() }
    }
}

fn job(results: &[ExprId]) -> Job<'_> {
    Job { results, condition: None, channels: Channels::Columns, is_batch: true }
}

/// A [`Formula`] on its way through some rows.
pub struct Run<'a> {
    formula: &'a Formula,
    state: Memory,
    rows: Rows,
}

impl Run<'_> {
    /// Computes the next rows, as many as each of the `outputs` is long. The variables are the
    /// `columns`, and then the `uniforms`, which all rows share.
    pub fn map(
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
