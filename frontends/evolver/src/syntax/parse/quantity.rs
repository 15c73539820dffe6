//! Named quantities and method instances.

use std::sync::Arc;

use exprc_support::Diagnostic;

use super::command::{assign_value, unsupported};
use super::{Dialect, Parse, Parser, Point};
use crate::Result;
use crate::syntax::ast::{Expr, InstanceId, QuantityId, Role, Statement, VariableId};
use crate::syntax::model::{Instance, Measure, Method, Quantity};
use crate::syntax::symbols::Symbol;
use crate::syntax::vocabulary::Usage;

impl Parser<'_> {
    /// A declaration, from `quantity` on. Gives the assignments of its constants.
    pub(super) fn quantity(&mut self) -> Result<Vec<Statement>> {
        self.advance();
        let id = self.declared_quantity()?;
        let mut steps = Vec::new();
        if self.is_forward() {
            return Ok(steps);
        }
        let mut quantity = self.symbols.model.quantities[id].clone();
        quantity.instances = Vec::new();
        quantity.function = None;
        self.skip_blanks();
        quantity.role = Role::named(self.key())
            .ok_or_else(|| self.unexpected("`energy`, `fixed`, `conserved` or `info_only`"))?;
        self.advance();
        if quantity.role == Role::Fixed {
            self.eat("=");
            steps.push(assign_value(quantity.target, self.constant()?));
        }
        while self.quantity_part(&mut quantity, &mut steps)? {}
        if quantity.instances.is_empty() && quantity.function.is_none() {
            return Err(self.unexpected("`method` or `function`"));
        }
        self.symbols.model.quantities[id] = quantity;
        self.symbols.edition += 1;
        Ok(steps)
    }

    /// Takes one part of a declaration, if one comes next.
    fn quantity_part(
        &mut self,
        quantity: &mut Quantity,
        steps: &mut Vec<Statement>,
    ) -> Result<bool> {
        self.skip_blanks();
        let variable = match self.key() {
            "modulus" => quantity.modulus,
            "tolerance" => quantity.tolerance,
            "lagrange_multiplier" => quantity.pressure,
            "volconst" => quantity.volconst,
            key @ ("method" | "global_method") => {
                self.advance();
                self.skip_blanks();
                let id = match self.symbols.get(self.key()) {
                    Some(Symbol::Instance(_)) => self.instance_name()?,
                    _ => {
                        let id = self.new_instance(None);
                        self.instance_details(id, steps)?;
                        id
                    }
                };
                self.symbols.model.instances[id].global |= key == "global_method";
                quantity.instances.push(id);
                return Ok(true);
            }
            "function" if quantity.instances.is_empty() && quantity.function.is_none() => {
                self.advance();
                let first = self.cursor.position();
                quantity.function = Some(self.formula(None, Point::Parameters, None)?);
                let mut seen = rustc_hash::FxHashSet::default();
                for token in &self.tokens()[first..self.cursor.position()] {
                    match self.symbols.get(token.key()) {
                        Some(Symbol::Instance(id)) if seen.insert(id) => {
                            quantity.instances.push(id)
                        }
                        _ => {}
                    }
                }
                return Ok(true);
            }
            _ => return Ok(false),
        };
        self.advance();
        steps.push(assign_value(variable, self.constant()?));
        Ok(true)
    }

    /// A number in a declaration.
    pub(super) fn constant(&mut self) -> Result<Expr> {
        self.skip_blanks();
        self.eat("=");
        self.in_dialect(Dialect::Datafile, Self::number)
    }

    fn field_cell(&mut self, owner: &str, field: &str, usage: Usage, initial: f64) -> VariableId {
        let id = self.symbols.new_cell(&format!("{owner}.{field}"), usage, initial);
        self.symbols.variables[id].shapes_surface = true;
        id
    }

    fn declared_quantity(&mut self) -> Result<QuantityId> {
        let span = self.span();
        let word = self.name()?;
        match self.symbols.get(&word.lower) {
            Some(Symbol::Quantity(id)) => return Ok(id),
            Some(_) => return Err(Self::already_used(word, span)),
            None => {}
        }
        let name = &*word.exact;
        let quantity = Quantity {
            name: name.into(),
            role: Role::InfoOnly,
            instances: Vec::new(),
            function: None,
            modulus: self.field_cell(name, "modulus", Usage::Setting, 1.0),
            value: self.field_cell(name, "value", Usage::Total, 0.0),
            target: self.field_cell(name, "target", Usage::Setting, 0.0),
            pressure: self.field_cell(name, "pressure", Usage::ReadOnly, 0.0),
            volconst: self.field_cell(name, "volconst", Usage::Setting, 0.0),
            tolerance: self.field_cell(name, "tolerance", Usage::Setting, -1.0),
        };
        let id = self.symbols.model.quantities.len();
        self.symbols.model.quantities.push(quantity);
        self.symbols.bind(name, Symbol::Quantity(id));
        Ok(id)
    }

    fn new_instance(&mut self, name: Option<&str>) -> InstanceId {
        let owner = name.unwrap_or("method");
        let instance = Instance {
            name: name.map(Arc::from),
            method: None,
            mark: self.symbols.model.new_mark(),
            global: false,
            ignore_fixed: false,
            ignore_constraints: false,
            integrand: Arc::default(),
            element_modulus: None,
            modulus: self.field_cell(owner, "modulus", Usage::Setting, 1.0),
            value: self.field_cell(owner, "value", Usage::Total, 0.0),
        };
        self.symbols.model.instances.push(instance);
        self.symbols.model.instances.len() - 1
    }

    /// A declaration, from `method_instance` on. Gives the assignments of its constants.
    pub(super) fn named_instance(&mut self) -> Result<Vec<Statement>> {
        self.advance();
        let span = self.span();
        let name = self.name()?;
        let id = match self.symbols.get(&name.lower) {
            Some(Symbol::Instance(id)) => id,
            Some(_) => return Err(Self::already_used(name, span)),
            None => self.new_instance(Some(&name.exact)),
        };
        self.symbols.bind(&name.exact, Symbol::Instance(id));
        let mut steps = Vec::new();
        if !self.is_forward() {
            self.skip_blanks();
            self.expect_key("method")?;
            self.skip_blanks();
            self.instance_details(id, &mut steps)?;
            self.symbols.edition += 1;
        }
        Ok(steps)
    }

    /// The method's name and what follows it.
    fn instance_details(&mut self, id: InstanceId, steps: &mut Vec<Statement>) -> Result<()> {
        let span = self.span();
        let name = self.word("the name of a method")?;
        let method = Method::named(&name.lower)
            .ok_or_else(|| unsupported(&format!("the method `{}`", name.exact), span))?;
        let mut instance =
            Instance { method: Some(method), ..self.symbols.model.instances[id].clone() };
        let wanted = match method.measure {
            Measure::ScalarIntegral | Measure::GeneralIntegral => "scalar_integrand",
            Measure::VectorIntegral => "vector_integrand",
            _ => "",
        };
        while self.instance_part(&mut instance, wanted, steps)? {}
        if !wanted.is_empty() && instance.integrand.components.is_empty() {
            return Err(Diagnostic::error(format!("`{}` needs a `{wanted}`", method.name), span));
        }
        self.symbols.model.instances[id] = instance;
        Ok(())
    }

    fn instance_part(
        &mut self,
        instance: &mut Instance,
        integrand: &str,
        steps: &mut Vec<Statement>,
    ) -> Result<bool> {
        self.skip_blanks();
        let kind = instance.method.map(|method| method.kind);
        if self.eat("global") {
            instance.global = true;
        } else if self.eat("ignore_fixed") {
            instance.ignore_fixed = true;
        } else if self.eat("ignore_constraints") {
            instance.ignore_constraints = true;
        } else if self.eat("parameter_1") {
            // It matters only to methods that are out of scope.
            self.constant()?;
        } else if self.eat("modulus") {
            steps.push(assign_value(instance.modulus, self.constant()?));
        } else if self.eat("element_modulus") {
            let is_fit = |id: &usize| {
                self.symbols.arrays[*id].owner == kind && self.symbols.arrays[*id].sizes.is_empty()
            };
            instance.element_modulus = match self.symbols.get(self.key()) {
                Some(Symbol::Array(id)) if is_fit(&id) => Some(id),
                _ => return Err(self.unexpected("a one-number attribute of the method's elements")),
            };
            self.advance();
        } else if !integrand.is_empty() && self.eat(integrand) {
            let prefix = (integrand == "vector_integrand").then_some("q");
            instance.integrand = self.formula(kind, Point::Coordinates, prefix)?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }
}
