//! Single commands as IR: list arithmetic as kernels, and the counting words as functions.

use exprc_ir::{Builder, Program, Span, Type, Value};
use exprc_jit::{Batch, Executable, Input, Kernel, Output};
use rustc_hash::FxHashMap;

use super::Compiling;
use crate::numeric::{Counting, Emitter, Immediate, Numeric, Real};
use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::Word;

/// Shorter lists are not worth a kernel.
const MIN_ROWS: usize = 256;

/// One side of list arithmetic.
pub enum Operand {
    Same(f64),
    Each(Vec<f64>),
}

type KernelKey = (Box<str>, Numeric, Vec<Input>);

/// Keyed by the command's spelling too, which its traps' messages hold.
#[derive(Default)]
pub struct Primitives {
    counters: FxHashMap<Box<str>, Executable>,
    kernels: Vec<(KernelKey, Kernel)>,
}

/// A function of `arity` doubles, whose traps have no place.
fn function_of(
    word: &Word,
    arity: usize,
    emit: impl FnOnce(&mut Emitter<'_>, &[Value]) -> Value,
) -> Program {
    let mut b = Builder::new(&vec![Type::F64; arity]);
    let params: Vec<Value> = (0..arity).map(|index| b.param(index)).collect();
    let result = emit(&mut Emitter { b: &mut b, name: &word.text, span: Span::NONE }, &params);
    Program::single(&word.text, b.finish(&[result]))
}

impl Machine {
    pub fn count(&mut self, counting: Counting) -> Outcome {
        let mut operands =
            (0..counting.arity()).map(|_| self.pop_number()).collect::<Outcome<Vec<_>>>()?;
        operands.reverse();
        let word = &self.command;
        let function =
            self.cache.primitives.counters.entry(word.text.clone()).or_insert_with(|| {
                let program =
                    function_of(word, operands.len(), |e, params| counting.emit(e, params));
                Executable::new(&program.module, program.entry, &self.runtime)
            });
        let result = function.eval(&operands).map_err(|fault| fault.or_at(word.span))?;
        self.push(Real(result))
    }

    /// Applies `numeric` item by item. One operand at least is a list, and two are of one length.
    pub fn combine(&mut self, numeric: Numeric, operands: [Operand; 2]) -> Outcome<Vec<f64>> {
        // The first list is overwritten with the results.
        let mut inputs = Vec::new();
        let mut results = None;
        let mut column = None;
        let mut uniforms = Vec::new();
        for operand in operands {
            inputs.push(match operand {
                Operand::Same(number) => {
                    uniforms.push(number);
                    Input::Uniform
                }
                Operand::Each(numbers) if results.is_none() => {
                    results = Some(numbers);
                    Input::Previous(0)
                }
                Operand::Each(numbers) => {
                    column = Some(numbers);
                    Input::Column
                }
            });
        }
        let mut results = results.unwrap_or_default();
        if results.len() < MIN_ROWS || self.cache.compiling == Compiling::Never {
            let mut immediate = Immediate::default();
            for (row, result) in results.iter_mut().enumerate() {
                let cells = [inputs[0], inputs[1]].map(|input| match (input, &column) {
                    (Input::Uniform, _) => uniforms[0].to_bits(),
                    (Input::Column, Some(column)) => column[row].to_bits(),
                    _ => result.to_bits(),
                });
                *result = f64::from_bits(numeric.apply(&mut immediate, &cells, false));
            }
            immediate.finish(&self.command.text, self.command.span)?;
            return Ok(results);
        }
        let span = self.command.span;
        let rows = results.len();
        let columns: Vec<&[f64]> = column.iter().map(Vec::as_slice).collect();
        let outputs = &mut [results.as_mut_slice()];
        let batch =
            Batch { rows, columns: &columns, uniforms: &uniforms, outputs, ..Batch::default() };
        self.kernel(numeric, inputs).run(batch).map_err(|fault| fault.or_at(span))?;
        Ok(results)
    }

    fn kernel(&mut self, numeric: Numeric, inputs: Vec<Input>) -> &Kernel {
        let key = (self.command.text.clone(), numeric, inputs);
        let kernels = &mut self.cache.primitives.kernels;
        let index = kernels.iter().position(|(known, _)| *known == key).unwrap_or_else(|| {
            let Program { module, entry } =
                function_of(&self.command, 2, |e, params| numeric.apply(e, params, false));
            let kernel = Kernel::new(&module, entry, &key.2, &[Output::Column], &self.runtime);
            kernels.push((key, kernel));
            kernels.len() - 1
        });
        &kernels[index].1
    }
}
