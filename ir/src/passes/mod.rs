//! Passes over the IR. All are iterative, and none of [`optimize`]'s changes a result unless
//! [`Tuning::fast`] allows it. Debug builds verify the code after each.

mod call_graph;
mod dead_code;
mod derive;
mod hoist;
mod if_convert;
mod inline;
mod relax;
mod replay;
mod single;
mod stages;
mod uniform;

pub use derive::{NotDifferentiable, differentiate, jacobian};
pub use single::in_single_precision;
pub use stages::{Stage, Staged, Unstageable, stage};
pub use uniform::{Split, split_uniform};

use crate::builder::Builder;
use crate::function::{Function, Inst};
use crate::module::{FuncId, Module};
use crate::value::{Type, Value};

/// How [`optimize`] treats a program.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Tuning {
    /// Allows contraction, reassociation and 4 ULP functions.
    pub fast: bool,
    /// Leaves the code as it was built. Tests compare that with the optimised code.
    pub unoptimized: bool,
}

/// A function, and the module that holds what it calls.
#[derive(Clone, Debug)]
pub struct Program {
    /// The functions.
    pub module: Module,
    /// Where a run starts.
    pub entry: FuncId,
}

impl Program {
    /// A program of one function.
    pub fn single(name: &str, function: Function) -> Program {
        let mut module = Module::default();
        let entry = module.add(name, function);
        Program { module, entry }
    }

    /// The function where a run starts.
    pub fn function(&self) -> &Function {
        self.module.function(self.entry)
    }

    /// The same module, entered at a new function.
    #[must_use]
    pub fn with_entry(&self, function: Function) -> Program {
        let mut module = self.module.clone();
        let entry = module.add(&self.module.signature(self.entry).name, function);
        Program { module, entry }
    }

    /// The program without the functions that its entry does not reach.
    #[must_use]
    pub fn trimmed(&self) -> Program {
        let mut trimmed = call_graph::extract(&self.module, self.entry);
        // While the list is shared, the original has to copy it to add to it.
        if !trimmed
            .any_inst(|inst| matches!(inst, Inst::Call { callee: crate::Callee::Host(_), .. }))
        {
            trimmed.module.forget_host_calls();
        }
        trimmed
    }

    /// The program that returns only the results at these positions.
    #[must_use]
    pub fn selecting(&self, results: impl IntoIterator<Item = usize>) -> Program {
        let mut function = self.function().clone();
        function.results = results.into_iter().map(|at| function.results[at]).collect();
        self.with_entry(function)
    }

    /// The program with parameters of other types. `before` builds each of the entry's parameters
    /// from the new one at its position, and `after` each new result from the entry's.
    #[must_use]
    pub fn wrapped(
        &self,
        params: &[Type],
        mut before: impl FnMut(&mut Builder, usize, Value) -> Value,
        mut after: impl FnMut(&mut Builder, usize, Value) -> Value,
    ) -> Program {
        let function = self.function();
        let mut b = Builder::new(params);
        let args: Vec<Value> = function.params().map(|v| before(&mut b, v.index(), v)).collect();
        let mut copy = replay::Replay::new(&self.module, function, &args);
        for inst in &function.body {
            copy.inst(&mut b, inst);
        }
        let results = copy.values(&mut b, &function.results).into_iter().enumerate();
        let results: Vec<Value> = results.map(|(at, result)| after(&mut b, at, result)).collect();
        self.with_entry(checked("wrapping", &self.module, b.finish(&results)))
    }

    /// Whether any function has an instruction that passes `test`.
    pub fn any_inst(&self, mut test: impl FnMut(&Inst) -> bool) -> bool {
        let mut bodies = self.module.function_ids().filter_map(|id| self.module.body(id));
        bodies.any(|function| function.body.iter().any(&mut test))
    }

    /// How many instructions the functions have in all.
    pub fn size(&self) -> usize {
        let bodies = self.module.function_ids().filter_map(|id| self.module.body(id));
        bodies.map(|function| function.body.len()).sum()
    }
}

/// Inlines, folds, shares, prunes, hoists and if-converts. The result holds only what `entry`
/// reaches.
pub fn optimize(module: &Module, entry: FuncId, tuning: Tuning) -> Program {
    let function = module.function(entry);
    let is_flat = !function.body.iter().any(|inst| {
        use crate::module::Callee::Function;
        matches!(inst, Inst::If { .. } | Inst::Loop { .. } | Inst::Call { callee: Function(_), .. })
    });
    let program = if tuning.unoptimized {
        call_graph::extract(module, entry)
    } else if is_flat && !tuning.fast {
        // The builder has already done all that the other passes could.
        let mut pruned = module.without_functions();
        let entry = pruned.add(&module.signature(entry).name, dead_code::prune(module, function));
        Program { module: pruned, entry }
    } else {
        let mut program = call_graph::extract(&inline::inline(module, entry), entry);
        debug_assert_eq!(crate::verify(&program.module), Ok(()), "after inlining");
        for id in program.module.function_ids() {
            let polished = polish(&program.module, program.module.function(id), tuning);
            program.module.define(id, polished);
        }
        program
    };
    debug_assert_eq!(crate::verify(&program.module), Ok(()));
    program
}

fn polish(module: &Module, function: &Function, tuning: Tuning) -> Function {
    let prune =
        |function: &Function| checked("pruning", module, dead_code::prune(module, function));
    let flattened = checked("if-conversion", module, if_convert::if_convert(module, function));
    let hoisted = checked("hoisting", module, hoist::hoist(flattened));
    let pruned = prune(&checked("folding", module, refold(module, &hoisted)));
    if !tuning.fast {
        return pruned;
    }
    prune(&checked("relaxing", module, relax::relax(module, &pruned)))
}

/// Passes on what `pass` made, which a debug build first verifies.
fn checked(pass: &str, module: &Module, function: Function) -> Function {
    debug_assert_eq!(crate::verify::verify_body(module, &function), Ok(()), "after {pass}");
    function
}

/// Builds the function anew, which folds and shares what earlier passes exposed.
fn refold(module: &Module, function: &Function) -> Function {
    let mut builder = builder_for(function, 0);
    let mut copy = replay::Replay::of_params(module, function);
    function.body.iter().for_each(|inst| copy.inst(&mut builder, inst));
    copy.finish(builder)
}

/// A builder with the parameters of `function`, and `extra` doubles after them.
fn builder_for(function: &Function, extra: usize) -> Builder {
    let mut types: Vec<_> = function.params().map(|param| function.type_of(param)).collect();
    types.resize(types.len() + extra, Type::F64);
    Builder::new(&types)
}
