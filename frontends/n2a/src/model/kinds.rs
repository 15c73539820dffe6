//! Finds whether each variable is a number, a string or a matrix, and of what shape.

use exprc_ir::{ExprBuilder, Span, Type, Value};
use exprc_support::Diagnostic;

use super::agenda::{Agenda, Item};
use super::{DefinitionId, Meaning, Model, Phase, Site, VariableId};
use crate::Result;
use crate::lower::growth::COLUMN_WORK;
use crate::lower::random::Stream;
use crate::lower::{Datum, Delayed, Environment, Kind, Lowering, ModuleBuilder, Output};
use crate::syntax::{ExprId, Node};

/// Reads constants as they are at the start, and all else as values of which only the kind is
/// known. The function's parameters are a double and an integer.
pub(super) struct Sketch<'a> {
    model: &'a Model,
    outputs: Vec<Output>,
}

impl<'a> Sketch<'a> {
    pub fn new(model: &'a Model) -> Sketch<'a> {
        Sketch { model, outputs: Vec::new() }
    }
}

impl Environment for Sketch<'_> {
    fn read(&mut self, b: &ExprBuilder, name: ExprId) -> Result<Datum> {
        let unknown = b.param(0);
        Ok(match &self.model.meanings[name] {
            Meaning::Variable(_, variable) => {
                let variable = &self.model.variables[*variable];
                variable.constant().map_or_else(
                    || Datum::filled(variable.kind, unknown),
                    |constant| constant.map(|cell| b.of(cell)),
                )
            }
            Meaning::Default(constant) => constant.map(|cell| b.of(cell)),
            Meaning::During(phase) => Datum::number(b.of(f64::from(*phase == Phase::Init))),
            Meaning::Instance(..) => Datum::filled(Kind::Instance, unknown),
            Meaning::Index(..) | Meaning::Time => Datum::number(unknown),
        })
    }

    fn stream(&mut self, b: &ExprBuilder) -> Option<Stream> {
        Some(Stream { seed: 0, counter: [b.param(1); 3] })
    }

    fn is_constant(&self, name: ExprId) -> bool {
        self.model.names_constant(name)
    }

    fn output(&mut self, output: Output) {
        self.outputs.push(output);
    }

    fn delay(&mut self, b: &ExprBuilder, _: Delayed, _: Value) -> Value {
        b.param(0)
    }
}

impl Model {
    /// The kind of `expr`, and those of its cells that are constant.
    pub(super) fn sketch(&self, expr: ExprId) -> Result<Datum<Option<f64>>> {
        let mut code = ModuleBuilder::new(&[Type::F64, Type::I64]);
        let datum = Lowering::new(&mut code, &self.cx, Sketch::new(self)).expr(expr)?;
        Ok(datum.map(|cell| code.b.as_constant(cell)))
    }

    /// An equation counts once the kinds of all that it reads are known. In a cycle that nothing
    /// decides, a variable is taken to be a number until an equation says more.
    pub(super) fn infer_kinds(&mut self) {
        self.variables.values_mut().for_each(|variable| variable.kind = Kind::Number);
        let mut agenda = Agenda::new(self, |_| true);
        while let Some(item) = agenda.next() {
            let (variable, offered) = match item {
                Item::Look(variable) => (variable, self.offered_kind(variable, &agenda)),
                Item::Guess(variable) => (variable, Some(Kind::Number)),
            };
            let held = &mut self.variables[variable].kind;
            if let Some(kind) = offered
                && (!agenda.is_decided(variable) || *held == Kind::Number && kind != Kind::Number)
            {
                *held = kind;
                agenda.decide(variable);
            }
        }
    }

    pub(super) fn check_kinds(&mut self) -> Result<()> {
        let definitions: Vec<DefinitionId> = self.definitions.iter().map(|(id, _)| id).collect();
        definitions.into_iter().try_for_each(|definition| self.check_definition(definition))?;
        self.variables.values().try_for_each(|variable| self.check_variable(variable))
    }

    fn offered_kind(&self, id: VariableId, agenda: &Agenda) -> Option<Kind> {
        let variable = &self.variables[id];
        let is_known = |expr| !matches!(self.meanings.get(expr), Some(Meaning::Variable(_, input)) if !agenda.is_decided(*input));
        let values = self.equations(id).map(|equation| equation.value);
        let ready = values.filter(|&value| crate::syntax::walk(&self.cx.ast, value).all(is_known));
        let neighbours = [variable.integral, variable.derivative]
            .into_iter()
            .flatten()
            .filter(|&it| agenda.is_decided(it));
        let kinds = ready.filter_map(|value| self.sketch(value).ok()).map(|datum| datum.kind);
        kinds
            .chain(neighbours.map(|neighbour| self.variables[neighbour].kind))
            .min_by_key(|&kind| kind == Kind::Number)
    }

    /// Reports what is wrong with the definition's equations, and lists their outputs.
    fn check_definition(&mut self, id: DefinitionId) -> Result<()> {
        let definition = &self.definitions[id];
        let target = &self.variables[definition.target];
        let mut code = ModuleBuilder::new(&[Type::F64, Type::I64]);
        let mut lowering = Lowering::new(&mut code, &self.cx, Sketch::new(self));
        for equation in &definition.equations {
            equation.condition.map(|condition| lowering.number(condition)).transpose()?;
            let kind = lowering.expr(equation.value)?.kind;
            // A number fills a matrix variable.
            self.cx.grow(target.kind.cell_count(), definition.span)?;
            if kind != target.kind && !(kind == Kind::Number && target.kind.is_matrix()) {
                return Err(clash(target, kind, self.cx.ast[equation.value].span));
            }
        }
        let site = |output: Output| {
            let Node::Call(_, args) = &self.cx.ast[output.call].node else { return None };
            let name = self.cx.ast[args[0]].node.name().filter(|name| !name.is_empty());
            let label = name.unwrap_or(&target.name).to_owned();
            Some(Site {
                call: output.call,
                definition: id,
                kind: output.value.kind,
                is_named: output.column.is_some(),
                has_file: output.file.is_some(),
                label,
            })
        };
        let sites: Vec<Site> = lowering.environment.outputs.into_iter().filter_map(site).collect();
        let cells = sites.iter().map(|site| site.kind.cell_count() - 1).sum::<usize>();
        self.cx.grow(cells * COLUMN_WORK, definition.span)?;
        self.groups[definition.group]
            .sites
            .extend(self.sites.len()..self.sites.len() + sites.len());
        self.sites.extend(sites);
        Ok(())
    }

    fn check_variable(&self, variable: &super::Variable) -> Result<()> {
        let derivative = variable.derivative.map(|id| &self.variables[id]);
        let problem = match (variable.kind, derivative) {
            (Kind::Instance, _) => "a variable cannot hold a reference",
            (Kind::Text, _) if derivative.is_some() || variable.combiner.is_some() => {
                "a string cannot be integrated or combined"
            }
            (kind, Some(derivative)) if kind != derivative.kind => {
                return Err(clash(variable, derivative.kind, derivative.span));
            }
            _ => return Ok(()),
        };
        Err(Diagnostic::error(problem, variable.span))
    }
}

fn clash(variable: &super::Variable, kind: Kind, span: Span) -> Diagnostic {
    Diagnostic::error(format!("`{}` is {}, but this is {kind}", variable.name, variable.kind), span)
}
