//! Derivatives, in forward mode.
//!
//! The IR's own pass differentiates specialised code. It cannot follow a number through the frames
//! and variables of general code, so there each number is a [`Jet`], and only the single operations
//! go through that pass.

use exprc_ir::passes::differentiate;
use exprc_ir::{Builder, FuncId, Module, Span, Type, Value};
use smallvec::SmallVec;

use crate::lower::library::{is_not_finite, is_zero};
use crate::syntax::program::Input;

/// A number and its derivatives. Part `i` is differentiated once for each bit of `i`, so part 0 is
/// the number itself, and the last is the derivative that was asked for.
pub type Jet = SmallVec<[Value; 2]>;

/// `kernel` with derivatives in place of its results, and the same status.
pub fn of_kernel(
    module: &mut Module,
    kernel: FuncId,
    inputs: &[Input],
    with_respect_to: &[Vec<Input>],
) -> Option<FuncId> {
    if with_respect_to.is_empty() {
        return Some(kernel);
    }
    // `x` and `$1` may be one variable, so all its inputs are read from the first.
    let first_of = |aliases: &[Input]| inputs.iter().position(|input| aliases.contains(input));
    let mut b = Builder::new(&vec![Type::F64; inputs.len()]);
    let argument = |(slot, input)| {
        let aliases = with_respect_to.iter().find(|aliases| aliases.contains(input));
        b.param(aliases.and_then(|aliases| first_of(aliases)).unwrap_or(slot))
    };
    let arguments: Vec<Value> = inputs.iter().enumerate().map(argument).collect();
    let results = b.call(module, kernel, &arguments, Span::NONE);
    let mut derivative = module.add("merged", b.finish(&results));
    for aliases in with_respect_to {
        derivative = differentiate(module, derivative, first_of(aliases)?).ok()?;
    }

    let mut b = Builder::new(&vec![Type::F64; inputs.len()]);
    let arguments: Vec<Value> = (0..inputs.len()).map(|slot| b.param(slot)).collect();
    let mut results = b.call(module, derivative, &arguments, Span::NONE);
    let status = results.len() - 1;
    results[status] = b.call(module, kernel, &arguments, Span::NONE)[status];
    Some(module.add("derivative", b.finish(&results)))
}

/// A function that takes the arguments of `function` and then their derivatives, and gives its
/// results and then theirs. It traps if an argument varies whose effect is unknown.
pub fn with_tangents(module: &mut Module, function: FuncId) -> FuncId {
    let count = module.signature(function).params.len();
    let mut b = Builder::new(&vec![Type::F64; 2 * count]);
    let arguments: Vec<Value> = (0..count).map(|at| b.param(at)).collect();
    let mut results = b.call(module, function, &arguments, Span::NONE).to_vec();
    let zero = b.float(0.0);
    let mut tangents = vec![zero; results.len()];
    for at in 0..count {
        let tangent = b.param(count + at);
        let is_constant = is_zero(&mut b, tangent);
        // A failed attempt leaves undefined functions behind, so it is made on a copy.
        let mut extended = module.clone();
        let partials = match differentiate(&mut extended, function, at) {
            Ok(partials) => partials,
            Err(why) => {
                let varies = b.not(is_constant);
                b.trap_if(varies, why.to_string(), Span::NONE);
                continue;
            }
        };
        *module = extended;
        let partials = b.call(module, partials, &arguments, Span::NONE);
        for (sum, partial) in tangents.iter_mut().zip(partials) {
            // An argument that is constant adds nothing, even where its partial is singular.
            let is_singular = is_not_finite(&mut b, partial);
            let is_dropped = b.and(is_constant, is_singular);
            let term = b.mul(partial, tangent);
            let term = b.select(is_dropped, zero, term);
            *sum = b.add(*sum, term);
        }
    }
    results.extend(tangents);
    module.add("tangents", b.finish(&results))
}
