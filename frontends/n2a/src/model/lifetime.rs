//! Which variables are state, and which never change.

use exprc_ir::{ExprBuilder, Type};
use rustc_hash::FxHashSet;

use super::kinds::Sketch;
use super::{
    DefinitionId, Equation, Lifetime, Meaning, Model, Phase, Request, Variable, VariableId,
    post_order,
};
use crate::Result;
use crate::lower::growth::COLUMN_WORK;
use crate::lower::{Constant, Lowering, ModuleBuilder};
use crate::syntax::{ExprId, Function, Node, walk};

impl Model {
    pub(super) fn find_state(&mut self) {
        let equations = self.definitions.values().flat_map(|definition| &definition.equations);
        let reads = equations.flat_map(|&it| self.reads(it)).filter(|read| !read.is_local);
        let mut shared: Vec<VariableId> = reads.map(|read| read.variable).collect();
        for &variable in &shared {
            self.variables[variable].is_seen = true;
        }
        shared
            .extend(self.definitions.values().filter(|it| !it.path.is_empty()).map(|it| it.target));
        for variable in shared {
            self.variables[variable].is_shared = true;
        }
        for variable in self.variable_ids() {
            self.variables[variable].is_state = self.is_state_by_itself(variable);
        }
        let temporaries =
            self.variable_ids().into_iter().filter(|&id| !self.variables[id].is_state);
        for variable in self.step_order(temporaries).cycle_heads {
            self.variables[variable].is_state = true;
        }
    }

    fn is_state_by_itself(&self, id: VariableId) -> bool {
        let variable = &self.variables[id];
        let lingers = match variable.combiner {
            Some(_) => {
                self.local_definitions(id).all(|definition| definition.part == variable.part)
            }
            None => !self.has_default(id) && variable.request != Some(Request::Temporary),
        };
        lingers
            || variable.derivative.or(variable.integral).is_some()
            || variable.request == Some(Request::State)
            || variable.is_shared
            || self.inputs(id).contains(&id)
    }

    pub(crate) fn has_default(&self, variable: VariableId) -> bool {
        self.equations(variable).any(|equation| equation.condition.is_none())
    }

    /// All that the variable's equations read, in any phase.
    pub(super) fn inputs(&self, variable: VariableId) -> Vec<VariableId> {
        self.equations(variable)
            .flat_map(|&equation| self.reads(equation))
            .map(|read| read.variable)
            .collect()
    }

    fn exprs(&self, variable: VariableId) -> impl Iterator<Item = ExprId> {
        self.equations(variable).flat_map(|equation| equation.exprs(&self.cx.ast))
    }

    /// Whether integration, an event or another instance may change the variable.
    fn is_driven(&self, id: VariableId) -> bool {
        let variable = &self.variables[id];
        variable.derivative.is_some() || variable.is_flag || self.is_written_from_outside(id)
    }

    /// Whether the variable keeps its first value for want of an equation.
    fn is_set_once(&self, id: VariableId) -> bool {
        let Variable { is_state, combiner, .. } = self.variables[id];
        is_state
            && combiner.is_none()
            && !self.equations(id).any(|equation| equation.may_hold(&self.cx.ast, Phase::Step))
    }

    pub(super) fn fold_constants(&mut self) -> Result<()> {
        for variable in post_order(self.variable_ids(), |variable| self.inputs(variable)).order {
            if let Some(constant) = self.constant_value(variable)? {
                self.variables[variable].lifetime = Lifetime::Constant(constant);
            } else {
                let Variable { kind, span, .. } = self.variables[variable];
                let copies = self.equations(variable).count().max(1);
                self.cx.grow((kind.cell_count() - 1) * copies * COLUMN_WORK, span)?;
            }
        }
        self.cx.texts.check()
    }

    /// Decides the conditions that are made of constants, and then again which variables are state.
    pub(super) fn decide_conditions(&mut self) -> Result<()> {
        // Those that `$init` sets are constant here, but N2A decides no condition by them.
        let mut literals = FxHashSet::default();
        let mut has_decided = false;
        for variable in post_order(self.variable_ids(), |variable| self.inputs(variable)).order {
            for definition in self.variables[variable].definitions.clone() {
                has_decided |= self.decide_definition(definition, &literals)?;
            }
            if has_decided
                && self.variables[variable].varies()
                && let Some(constant) = self.constant_value(variable)?
            {
                self.variables[variable].lifetime = Lifetime::Constant(constant);
            }
            if self.variables[variable].constant().is_some()
                && !self.exprs(variable).any(|id| self.depends_on_phase(id, &literals))
            {
                literals.insert(variable);
            }
        }
        if has_decided {
            self.find_state();
        }
        self.cx.texts.check()
    }

    /// Drops the equations that never hold, and makes the first that always does the default.
    /// Says whether there was any of either.
    fn decide_definition(
        &mut self,
        id: DefinitionId,
        literals: &FxHashSet<VariableId>,
    ) -> Result<bool> {
        let mut kept = Vec::new();
        let mut default = None;
        let mut has_decided = false;
        for &equation in &self.definitions[id].equations {
            let verdict = match equation.condition {
                Some(condition) => self.verdict(condition, literals)?,
                None => Some(true),
            };
            has_decided |= verdict.is_some() && equation.condition.is_some();
            match verdict {
                None => kept.push(equation),
                Some(true) => default = default.or(Some(Equation { condition: None, ..equation })),
                Some(false) => {}
            }
        }
        kept.extend(default);
        self.definitions[id].equations = kept;
        Ok(has_decided)
    }

    fn verdict(&self, condition: ExprId, literals: &FxHashSet<VariableId>) -> Result<Option<bool>> {
        let stays = |id| self.has_effect(id) || self.depends_on_phase(id, literals);
        if walk(&self.cx.ast, condition).any(stays) {
            return Ok(None);
        }
        let mut code = ModuleBuilder::new(&[Type::F64, Type::I64]);
        let value = Lowering::new(&mut code, &self.cx, Sketch::new(self)).number(condition)?;
        let verdict = code.b.as_constant::<f64>(value).map(|value| value != 0.0);
        Ok(verdict.filter(|_| !may_trap(code.b)))
    }

    /// Whether the node is `$init` or `$connect`, or a constant that owes its value to one.
    fn depends_on_phase(&self, id: ExprId, literals: &FxHashSet<VariableId>) -> bool {
        match self.meanings.get(id) {
            Some(Meaning::Variable(_, input)) => {
                self.names_constant(id) && !literals.contains(input)
            }
            meaning => matches!(meaning, Some(Meaning::During(_))),
        }
    }

    fn has_effect(&self, id: ExprId) -> bool {
        matches!(self.cx.ast[id].node, Node::Call(it, _) if it.is_output() || it == Function::Delay)
    }

    fn constant_value(&self, variable: VariableId) -> Result<Option<Constant>> {
        let is_set_once = self.is_set_once(variable);
        let prevents = |id: ExprId| match self.meanings.get(id) {
            Some(Meaning::Variable(_, input)) => self.variables[*input].constant().is_none(),
            Some(Meaning::During(_)) => !is_set_once,
            _ => self.has_effect(id),
        };
        if self.is_driven(variable) || self.exprs(variable).any(prevents) {
            return Ok(None);
        }
        let mut code = ModuleBuilder::new(&[Type::F64, Type::I64]);
        let start = self.start_value(&code.b, variable);
        let mut lowering = Lowering::new(&mut code, &self.cx, Sketch::new(self));
        let value = self.evaluate(&mut lowering, variable, start, Phase::Init)?;
        Ok(value.folded(&code.b).filter(|_| !may_trap(code.b)))
    }

    /// Finds the variables whose first value is final, going in the order in which they start.
    pub(super) fn find_fixed(&mut self) {
        for variable in self.variables.values_mut().filter(|variable| variable.constant().is_none())
        {
            variable.lifetime = Lifetime::Varying;
        }
        let order: Vec<VariableId> =
            self.sequence.iter().flat_map(|&group| self.init_order(group)).collect();
        for variable in order {
            let is_fixed = self.variables[variable].varies()
                && !self.is_driven(variable)
                && !self.variables[variable].is_watched
                && (self.is_set_once(variable) || !self.exprs(variable).any(|id| self.changes(id)));
            if is_fixed {
                self.variables[variable].lifetime = Lifetime::Fixed;
            }
        }
    }

    /// Whether this node, whatever its operands, has to be evaluated at every step.
    pub(crate) fn changes(&self, id: ExprId) -> bool {
        self.is_volatile(id)
            || matches!(self.meanings.get(id), Some(Meaning::Variable(_, input)) if self.variables[*input].varies())
    }
}

fn may_trap(b: ExprBuilder) -> bool {
    b.finish(&[]).body.iter().any(|inst| matches!(inst, exprc_ir::Inst::Trap { .. }))
}
