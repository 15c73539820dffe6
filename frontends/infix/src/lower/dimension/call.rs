//! The dimensions of calls. A user's function is checked afresh for each kind of call.

use exprc_ir::Span;
use exprc_support::Diagnostic;
use rustc_hash::FxHashMap;

use super::expr::{Params, apply};
use super::fact::{Fact, either, require_plain};
use super::{Checker, Lowering, Placed};
use crate::lower::builtin::Builtin;
use crate::lower::targets::Target;
use crate::syntax::ast::{Binary, Expr, Symbol};

/// How many kinds of call to one function may be within each other.
const MAX_OPEN_CALLS: usize = 16;

/// A definition, with the facts of its arguments and of the globals that it reads.
type Call = (usize, Vec<Fact>);

pub(super) struct Calls {
    /// The result of each call, or the guess so far if it is still open.
    results: FxHashMap<Call, Fact>,
    order: Vec<Call>,
    /// For each definition, how many calls are open, and whether it has ever been called within one.
    open: Vec<usize>,
    recurses: Vec<bool>,
    depth: usize,
}

impl Calls {
    pub fn new(definitions: usize) -> Calls {
        Calls {
            results: FxHashMap::default(),
            order: Vec::new(),
            open: vec![0; definitions],
            recurses: vec![false; definitions],
            depth: 0,
        }
    }
}

impl Checker<'_> {
    pub(super) fn call(
        &mut self,
        name: Symbol,
        span: Span,
        args: &[Expr],
        params: &Params,
    ) -> Lowering<Fact> {
        let args = self.all_placed(args, params)?;
        let text = self.ast.names.text(name);
        match self.targets.of(name) {
            Target::Defined(index) => self.defined(index, span, args).map_err(|error| {
                if self.calls.depth == 0 { error.with_label(span, "in this call") } else { error }
            }),
            Target::Extern(..) => of_plain(text, &args),
            Target::Builtin(Builtin::Operator(operator)) => apply(operator, &args[0], &args[1]),
            Target::Builtin(Builtin::Power) => apply(Binary::Pow, &args[0], &args[1]),
            Target::Builtin(Builtin::Diff) => {
                Ok(apply(Binary::Div, &args[0], &args[1])?.valued(None))
            }
            Target::Builtin(Builtin::Choice) => alike(&args[1..]),
            Target::Builtin(_) => builtin(&text.to_lowercase(), &args),
        }
    }

    fn defined(&mut self, index: usize, span: Span, args: Vec<Placed>) -> Lowering<Fact> {
        let definition = &self.ast.definitions[index];
        let is_recursive = self.calls.open[index] > 0;
        self.calls.recurses[index] |= is_recursive;
        // Constants would make each level of a recursion a new kind of call.
        let args =
            args.into_iter().map(|(_, fact)| if is_recursive { fact.valued(None) } else { fact });
        let globals = self.reach.globals_of(index).map(|name| self.globals[name.index()].1.clone());
        let call: Call = (index, args.chain(globals).collect());
        self.spend(call.1.len(), span)?;
        if let Some(known) = self.calls.results.get(&call) {
            return Ok(known.clone());
        }
        if self.calls.open[index] == MAX_OPEN_CALLS {
            let name = self.ast.names.text(definition.name);
            return Err(Diagnostic::error(
                format!("`{name}` calls itself with ever new dimensions"),
                span,
            ));
        }
        self.calls.open[index] += 1;
        self.calls.depth += 1;
        let result = self.settle(call);
        self.calls.open[index] -= 1;
        self.calls.depth -= 1;
        result
    }

    /// Checks a function's body until its result is what its own calls were taken to give.
    fn settle(&mut self, call: Call) -> Lowering<Fact> {
        let definition = &self.ast.definitions[call.0];
        let params = definition.params.iter().copied().zip(call.1.iter().cloned()).collect();
        self.calls.order.push(call.clone());
        let start = self.calls.order.len();
        let mut guess = Fact::FREE;
        loop {
            self.calls.results.insert(call.clone(), guess.clone());
            let result = self.placed(definition.body, &params)?;
            let merged = either(&(definition.span, guess.clone()), &result)?.1;
            if merged == guess || !self.calls.recurses[call.0] {
                self.calls.results.insert(call, result.1.clone());
                return Ok(result.1);
            }
            guess = merged;
            for tainted in self.calls.order.drain(start..) {
                self.calls.results.remove(&tainted);
            }
        }
    }
}

/// A function takes quantities only if its result does not depend on their unit. So `round` does not.
fn builtin(name: &str, args: &[Placed]) -> Lowering<Fact> {
    match name {
        "abs" | "fabs" | "absolute" | "negative" | "copy" | "positive" | "nan_to_num"
        | "nextafter" | "fmod" | "mod" | "remainder" | "hypot" | "clamp" | "clip" | "fmin"
        | "fmax" | "min" | "minimum" | "max" | "maximum" | "sum" | "avg" | "mean" | "nansum"
        | "nanmean" | "nanmin" | "nanmax" | "stdev" => alike(args),
        "square" | "variance" => Ok(alike(args)?.power(2.0)),
        "sqrt" => Ok(args[0].1.power(0.5)),
        "cbrt" => Ok(args[0].1.power(1.0 / 3.0)),
        "reciprocal" => Ok(args[0].1.power(-1.0)),
        "atan2" | "arctan2" | "floor_divide" => alike(args).map(|_| Fact::PLAIN),
        "sign" | "sgn" | "signbit" | "isnan" | "isinf" | "isfinite" | "isposinf" | "isneginf"
        | "count" | "ones_like" | "logical_not" | "not" | "logical_xor" | "xor" => Ok(Fact::PLAIN),
        "heaviside" => of_plain(name, &args[1..]),
        "copysign" => alike(&args[..1]),
        "full_like" => alike(&args[1..]),
        "zeros_like" => Ok(args[0].1.times(&Fact::FREE)),
        _ => of_plain(name, args),
    }
}

fn alike(args: &[Placed]) -> Lowering<Fact> {
    let shared = args[1..].iter().try_fold(args[0].clone(), |so_far, arg| either(&so_far, arg))?;
    Ok(shared.1.valued(None))
}

fn of_plain(name: &str, args: &[Placed]) -> Lowering<Fact> {
    let what = format!("an argument of `{name}`");
    args.iter().try_for_each(|arg| require_plain(arg, &what)).map(|()| Fact::PLAIN)
}
