//! Derivatives of a unit's functions.

use exprc_ir::passes::jacobian;
use exprc_ir::{FuncId, Value};

use super::kernel::callees_all;
use super::{Lowering, Shared};

/// The relative step of a central difference.
const DIFFERENCE_STEP: f64 = 1e-5;

impl Lowering<'_> {
    /// The function that gives, for each result of `function` in turn, its derivatives with respect
    /// to the first `inputs` parameters.
    ///
    /// They are exact, but for those through a user's closure or through values that pass by way of
    /// memory, which are central differences.
    pub(super) fn jacobian(&mut self, function: FuncId, inputs: usize) -> FuncId {
        let key = Shared::Jacobian(function, inputs);
        if let Some(&known) = self.functions.get(&key) {
            return known;
        }
        let Some(exact) = self.exact_jacobian(function, inputs) else {
            let signature = self.module.signature(function).clone();
            let count = signature.results.len() * inputs;
            return self.function(
                key,
                &signature.name,
                &signature.params,
                count,
                |this, params| {
                    let columns: Vec<_> =
                        (0..inputs).map(|at| this.difference(function, &params, at)).collect();
                    (0..count).map(|at| columns[at % inputs][at / inputs]).collect()
                },
            );
        };
        self.functions.insert(key, exact);
        exact
    }

    fn exact_jacobian(&mut self, function: FuncId, inputs: usize) -> Option<FuncId> {
        let body = self.module.body(function)?;
        if body.body.iter().any(|inst| inst.stores_or_calls_host())
            || !callees_all(&self.module, body, |_, inst| !inst.stores_or_calls_host())
        {
            return None;
        }
        // A failed attempt may leave functions without bodies.
        let mut attempt = self.module.clone();
        let exact = jacobian(&mut attempt, function, &(0..inputs).collect::<Vec<_>>()).ok()?;
        self.module = attempt;
        Some(exact)
    }

    fn difference(&mut self, function: FuncId, arguments: &[Value], input: usize) -> Vec<Value> {
        let step = self.b.mul(self.b.greater(self.b.abs(arguments[input]), 1.0), DIFFERENCE_STEP);
        let [above, below] = [step, self.b.neg(step)].map(|offset| {
            let mut moved = arguments.to_vec();
            moved[input] = self.b.add(arguments[input], offset);
            self.call(function, &moved, self.span)
        });
        self.b.times(&self.b.minus(&above, &below), self.b.div(0.5, step))
    }
}
