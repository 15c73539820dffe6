//! cal as a formula over named columns, for the library and the general commands.

use std::path::Path;

use exprc_ir::{Memory, Span};
use exprc_jit::Listing;
use exprc_support::{Diagnostic, Sources};

use crate::error;
use crate::lower::{Channels, Job};
use crate::program::{Callee, Input};
use crate::routine::{Routine, Rows, WarnOnce};
use crate::session::{Session, Warnings};
use crate::syntax::{Dialect, Expr, ExprId};

/// How many rows are computed at a time.
const BATCH_ROWS: usize = 4096;

/// Definitions, perhaps followed by an expression, that have been read but not compiled.
#[derive(Clone)]
pub struct Script {
    session: Session,
    value: Option<ExprId>,
}

impl Script {
    /// Starts with `PI` defined.
    pub fn new(mut session: Session) -> Self {
        session.define_pi();
        Self { session, value: None }
    }

    /// The texts that errors point into.
    pub fn sources(&self) -> &Sources {
        &self.session.sources
    }

    /// Reads definitions, and the expression after them if there is one.
    pub fn read(&mut self, name: &str, text: &str) -> Result<(), Diagnostic> {
        let file = self.session.sources.add(name, text);
        self.value =
            self.session.parse(file, Dialect::DefinesChannels, |parser| parser.formula())?;
        Ok(())
    }

    /// Reads a file of definitions, which is looked for along `RAYPATH`.
    pub fn load(&mut self, path: &Path) -> Result<(), Diagnostic> {
        self.session.load(path, Dialect::DefinesChannels)
    }

    /// Gives a name a value, in place of any definition that it has.
    pub fn set(&mut self, name: &str, value: f64) {
        match name.strip_prefix('$').and_then(|digits| digits.parse::<u32>().ok()) {
            Some(column) => self
                .session
                .program
                .tree
                .fill_channels(|number| (number == column).then_some(value)),
            None => self.session.program.set(name, value, true),
        }
    }

    /// The undefined names, and the columns `$N`, that the outputs may read.
    pub fn variables(&self) -> Vec<String> {
        let mut script = self.clone();
        let roots: Vec<ExprId> = script.outputs().into_iter().map(|(_, expr)| expr).collect();
        script.session.program.free_variables(&roots)
    }

    /// The last expression; else the `$N=` columns; else every `=` variable.
    fn outputs(&mut self) -> Vec<(String, ExprId)> {
        let program = &mut self.session.program;
        if let Some(value) = self.value {
            return vec![("value".into(), value)];
        }
        if !program.outputs.is_empty() {
            return program
                .outputs
                .iter()
                .map(|(number, &expr)| (format!("c{number}"), expr))
                .collect();
        }
        let definitions: Vec<_> =
            program.live().into_iter().map(|id| program.definition(id).clone()).collect();
        let variables =
            definitions.into_iter().filter(|it| it.parameters.is_empty() && !it.is_constant);
        variables
            .map(|it| (it.written.into(), program.tree.add(Expr::Name(it.symbol), it.span)))
            .collect()
    }

    /// Compiles the outputs as a function of `variables`, which take the place of definitions.
    /// `$N` is the variable of that name, or else the Nth.
    pub fn compile(&self, variables: &[&str]) -> Result<Formula, Diagnostic> {
        let mut script = self.clone();
        let outputs = script.outputs();
        if outputs.is_empty() {
            return Err(error("the program computes nothing".into())
                .with_help("end it with an expression, or define `$1`"));
        }
        let program = &mut script.session.program;
        for (index, name) in variables.iter().enumerate() {
            let symbol = program.names.for_definition(name);
            if program.inputs.insert(symbol, Input::Field(index)).is_some() {
                return Err(error(format!("the variable `{name}` is listed twice")));
            }
        }
        Formula::new(script.session, variables, outputs)
    }

    /// Compiles the function `name`, as a function of its parameters.
    pub fn compile_function(&self, name: &str) -> Result<Formula, Diagnostic> {
        let mut session = self.session.clone();
        let program = &mut session.program;
        let symbol = program.names.for_use(name);
        let Some(Callee::Defined(id)) = program.callee(symbol) else {
            let functions = program.live().into_iter().map(|id| program.definition(id));
            let names = functions.filter(|it| !it.parameters.is_empty()).map(|it| &*it.written);
            return Err(error(format!("no function `{name}` is defined")).suggest(name, names));
        };
        let definition = program.definition(id).clone();
        let argument = |index: usize| {
            // No text can spell this name, so it hides nothing.
            let symbol = program.names.intern(&format!("#{index}"));
            program.inputs.insert(symbol, Input::Field(index));
            program.tree.add(Expr::Name(symbol), Span::NONE)
        };
        let arguments = (0..definition.parameters.len()).map(argument).collect();
        let callee = program.tree.add(Expr::Name(symbol), definition.span);
        let call = program.tree.add(Expr::Call(callee, arguments), definition.span);
        let parameters: Vec<&str> = definition.parameters.iter().map(|name| &**name).collect();
        Formula::new(session, &parameters, vec![(name.into(), call)])
    }
}

/// A compiled [`Script`].
pub struct Formula {
    routine: Routine,
    variables: Vec<String>,
    outputs: Vec<String>,
    /// For each of the routine's inputs, its place among the variables, if it has one.
    places: Vec<Option<usize>>,
    first_state: Memory,
    sources: Sources,
    warnings: Warnings,
}

impl Formula {
    fn new(
        mut session: Session,
        variables: &[&str],
        outputs: Vec<(String, ExprId)>,
    ) -> Result<Self, Diagnostic> {
        let (outputs, results): (Vec<String>, Vec<ExprId>) = outputs.into_iter().unzip();
        let job =
            Job { results: &results, condition: None, channels: Channels::Columns, is_batch: true };
        let routine = session.compile(job);
        let place = |input: &Input| match *input {
            Input::Field(index) => Some(index),
            Input::Column(number) => {
                let named = variables.iter().position(|name| *name == format!("${number}"));
                named.or(Some(number as usize - 1).filter(|&place| place < variables.len()))
            }
            _ => None,
        };
        let places = routine.inputs().iter().map(place).collect();
        let variables = variables.iter().map(|&name| name.into()).collect();
        let Session { state: first_state, sources, warnings, .. } = session;
        Ok(Self { routine, variables, outputs, places, first_state, sources, warnings })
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
        &self.sources
    }

    /// The optimised IR that most rows run.
    pub fn program(&self) -> &exprc_ir::Program {
        self.routine.program()
    }

    /// The same as Cranelift's IR or as machine code.
    pub fn listing(&self, listing: Listing) -> Result<String, String> {
        self.routine.listing(listing)
    }

    /// Whether rows are known not to depend on each other, so that several runs may share them.
    pub fn is_pure(&self) -> bool {
        self.routine.is_pure()
    }

    /// Starts a sequence of rows. Running totals start at 0.
    pub fn run(&self) -> Run<'_> {
        Run {
            formula: self,
            state: self.first_state.clone(),
            rows: Rows::default(),
            given: WarnOnce::default(),
        }
    }
}

/// A [`Formula`] on its way through some rows.
pub struct Run<'a> {
    formula: &'a Formula,
    state: Memory,
    rows: Rows,
    given: WarnOnce,
}

impl Run<'_> {
    /// Computes the next rows. There is a column for each variable and output, all equally long.
    pub fn map(&mut self, inputs: &[&[f64]], outputs: &mut [&mut [f64]]) -> Result<(), Diagnostic> {
        let Formula { routine, places, sources, warnings, .. } = self.formula;
        let count = outputs.first().map_or(0, |column| column.len());
        for start in (0..count).step_by(BATCH_ROWS) {
            let range = start..count.min(start + BATCH_ROWS);
            self.rows.reset(range.len(), places.len());
            for (slot, place) in places.iter().enumerate() {
                if let Some(place) = *place {
                    self.rows.input_mut(slot).copy_from_slice(&inputs[place][range.clone()]);
                }
            }
            if !routine.start(&mut self.rows) {
                let warn = &mut |warning: &Diagnostic| warnings.report(warning, sources);
                routine.finish(&mut self.rows, &mut self.state, None, &mut self.given, warn)?;
            }
            for (index, column) in outputs.iter_mut().enumerate() {
                column[range.clone()].copy_from_slice(self.rows.result(index));
            }
        }
        Ok(())
    }
}
