//! A formula's text, read but not yet compiled.

use std::path::Path;

use exprc_ir::{Extern, FileId, Span};
use exprc_support::formula::Mention;
use exprc_support::{Diagnostic, Sources};

use super::Formula;
use crate::error;
use crate::run::session::Session;
use crate::syntax::program::{Callee, Definition, Input};
use crate::syntax::{Dialect, Expr, ExprId};

/// Definitions, perhaps followed by an expression.
#[derive(Clone)]
pub struct Script {
    session: Session,
    /// The text that says what to compute, and the expression that it ends with.
    main: Option<FileId>,
    value: Option<ExprId>,
}

impl Script {
    /// Starts with `PI` defined.
    pub fn new(mut session: Session) -> Self {
        session.define_pi();
        Self { session, main: None, value: None }
    }

    /// The texts that errors point into.
    pub fn sources(&self) -> &Sources {
        &self.session.sources
    }

    /// Reads a file of definitions, which is looked for along `RAYPATH`.
    pub fn load(&mut self, path: &Path) -> Result<(), Diagnostic> {
        self.session.load(path, Dialect::DefinesChannels)
    }

    /// Reads the main text: definitions, and the expression after them if there is one.
    pub fn read(&mut self, name: &str, text: &str) -> Result<(), Diagnostic> {
        let file = self.session.sources.add(name, text);
        self.main = Some(file);
        self.value =
            self.session.parse(file, Dialect::DefinesChannels, |parser| parser.formula())?;
        Ok(())
    }

    /// Gives a name, or a column `$N`, a value in place of any definition that it has.
    pub fn set(&mut self, name: &str, value: f64) {
        let program = &mut self.session.program;
        match column_number(name) {
            Some(column) => {
                program.tree.fill_channels(|number| (number == column).then_some(value))
            }
            None => program.set(name, value, true),
        }
    }

    /// Adds a function to the library.
    pub fn supply(&mut self, function: Extern) {
        self.session.program.supply(function);
    }

    /// The undefined names, and the columns `$N`, that the outputs may read.
    pub fn variables(&self) -> Vec<Mention> {
        let mut script = self.clone();
        let roots: Vec<ExprId> = script.outputs().into_iter().map(|(_, expr)| expr).collect();
        script.session.program.free_variables(&roots)
    }

    /// The name of the last function defined, if the script has nothing else to compute.
    pub fn only_functions(&self) -> Option<String> {
        let last = self.definitions().filter(|it| !it.parameters.is_empty()).last()?;
        self.clone().outputs().is_empty().then(|| last.written.to_string())
    }

    fn definitions(&self) -> impl Iterator<Item = &Definition> {
        let program = &self.session.program;
        program.live().into_iter().map(|id| program.definition(id))
    }

    /// The last expression; else the `$N=` columns; else the main text's variables.
    fn outputs(&mut self) -> Vec<(String, ExprId)> {
        if let Some(value) = self.value {
            return vec![("value".into(), value)];
        }
        let columns = &self.session.program.outputs;
        if !columns.is_empty() {
            return columns.iter().map(|(number, &expr)| (format!("c{number}"), expr)).collect();
        }
        let is_output = |it: &&Definition| {
            it.parameters.is_empty() && !it.is_constant && Some(it.span.file) == self.main
        };
        let variables: Vec<Definition> = self.definitions().filter(is_output).cloned().collect();
        let tree = &mut self.session.program.tree;
        let output = |it: Definition| (it.written.into(), tree.add(Expr::Name(it.symbol), it.span));
        variables.into_iter().map(output).collect()
    }

    /// Compiles the outputs as a function of `variables`, which take the place of definitions.
    /// `$N` is the variable of that name, or else the Nth.
    pub fn compile(&self, variables: &[String]) -> Result<Formula, Diagnostic> {
        let mut script = self.clone();
        let outputs = script.outputs();
        if outputs.is_empty() {
            return Err(error("the program computes nothing".into())
                .with_help("end it with an expression, or define `$1` or a variable"));
        }
        script.bind(variables, 0);
        Formula::new(script.session, variables.to_vec(), outputs, Vec::new())
    }

    /// Compiles the function `name`, as a function of its parameters and then of `variables`.
    pub fn compile_function(
        &self,
        name: &str,
        variables: &[String],
    ) -> Result<Formula, Diagnostic> {
        let mut script = self.clone();
        let program = &mut script.session.program;
        let symbol = program.names.for_use(name);
        let Some(Callee::Defined(id)) = program.callee(symbol) else {
            let functions = self.definitions().filter(|it| !it.parameters.is_empty());
            let names = functions.map(|it| &*it.written);
            return Err(error(format!("no function `{name}` is defined")).suggest(name, names));
        };
        let Definition { parameters, span, .. } = program.definition(id).clone();
        let argument = |index: usize| {
            // No text can spell this name, so it hides nothing.
            let symbol = program.names.intern(&format!("#{index}"));
            program.inputs.insert(symbol, Input::Field(index));
            program.tree.add(Expr::Name(symbol), Span::NONE)
        };
        let arguments = (0..parameters.len()).map(argument).collect();
        let callee = program.tree.add(Expr::Name(symbol), span);
        let call = program.tree.add(Expr::Call(callee, arguments), span);
        script.bind(variables, parameters.len());
        let names = parameters.into_iter().map(String::from).chain(variables.to_vec());
        Formula::new(script.session, names.collect(), vec![("value".into(), call)], Vec::new())
    }

    /// Makes `variables` the inputs from number `first` on.
    fn bind(&mut self, variables: &[String], first: usize) {
        let program = &mut self.session.program;
        for (index, name) in (first..).zip(variables) {
            program.inputs.insert(program.names.for_definition(name), Input::Field(index));
        }
    }
}

/// The N of a variable that is named `$N`.
pub fn column_number(name: &str) -> Option<u32> {
    name.strip_prefix('$')?.parse().ok()
}
