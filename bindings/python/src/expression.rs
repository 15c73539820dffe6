//! An expression of `exprc.numexpr`, which is compiled for each mix of types that it meets.

use std::sync::{Arc, Mutex, PoisonError};

use exprc::{Array, Element, Engine};
use exprc_jit::{ArrayKernel, Axes, Fold, Reduction, Runtime, broadcast_shape, memory_order};
use exprc_numexpr::{Error, Kind, Lowered, Optimization, Step};
use numpy::{Complex64, PyArrayDescr, dtype};
use pyo3::exceptions::{PyNotImplementedError, PyTypeError, PyValueError};
use pyo3::prelude::*;

use crate::interrupt;
use crate::operand::{Few, Operand, Overlap};

/// A step as Python gives it. A constant has its kind's letter.
#[derive(FromPyObject)]
enum GivenStep {
    Input(usize),
    Apply(String, Vec<usize>),
    Whole(char, i64),
    Inexact(char, f64, f64),
}

#[pyclass(frozen, module = "exprc._native")]
pub struct Expression {
    steps: Vec<Step>,
    /// Each input's kind, where that does not follow from its array.
    declared: Vec<Option<Kind>>,
    optimization: Optimization,
    /// The fold, and the axis unless it is over all.
    reduction: Option<(Fold, Option<usize>)>,
    engine: Engine,
    compiled: Mutex<Vec<Arc<Compiled>>>,
}

struct Compiled {
    inputs: Few<Kind>,
    threads: usize,
    kernel: ArrayKernel,
    kind: Kind,
}

/// An expression with its arguments.
struct Call<'py> {
    compiled: Arc<Compiled>,
    operands: Few<Operand<'py>>,
    /// What the operands broadcast to.
    shape: Axes<usize>,
}

#[pymethods]
impl Expression {
    /// `signature` has the letter of each input's kind, or `?`.
    #[new]
    fn new(
        steps: Vec<GivenStep>,
        signature: &str,
        optimization: &str,
        axis: Option<usize>,
        engine: &str,
    ) -> PyResult<Expression> {
        let malformed = || PyValueError::new_err("the expression is malformed");
        let step = |(at, given)| match given {
            GivenStep::Input(input) => (input < signature.len()).then_some(Step::Input(input)),
            GivenStep::Apply(name, operands) => {
                operands.iter().all(|&earlier| earlier < at).then_some(Step::Apply(name, operands))
            }
            GivenStep::Whole(letter, value) => Some(Step::Whole(Kind::of_letter(letter)?, value)),
            GivenStep::Inexact(letter, re, im) => {
                Some(Step::Inexact(Kind::of_letter(letter)?, re, im))
            }
        };
        let steps: Vec<Step> =
            steps.into_iter().enumerate().map(step).collect::<Option<_>>().ok_or_else(malformed)?;
        let fold = match steps.last().ok_or_else(malformed)? {
            Step::Apply(name, _) if name == "sum" => Some(Fold::Sum),
            Step::Apply(name, _) if name == "prod" => Some(Fold::Product),
            Step::Apply(name, _) if name == "min" => Some(Fold::NanMin),
            Step::Apply(name, _) if name == "max" => Some(Fold::NanMax),
            _ => None,
        };
        Ok(Expression {
            steps,
            declared: signature.chars().map(Kind::of_letter).collect(),
            optimization: match optimization {
                "none" => Optimization::None,
                "moderate" => Optimization::Moderate,
                _ => Optimization::Aggressive,
            },
            reduction: fold.map(|fold| (fold, axis)),
            engine: engine.parse().map_err(PyValueError::new_err)?,
            compiled: Mutex::default(),
        })
    }

    /// The result in a new array. It gives `None` if an argument needs converting, or if the
    /// result is a product of complex numbers.
    fn evaluate<'py>(
        &self,
        py: Python<'py>,
        args: Vec<Bound<'py, PyAny>>,
        order: char,
        threads: usize,
    ) -> PyResult<Option<Bound<'py, PyAny>>> {
        let Some(call) = self.call(&args, threads)? else { return Ok(None) };
        let shape = self.result_shape(&call)?;
        let mut axes: Axes<usize> = (0..shape.len()).collect();
        match order {
            'F' => axes.reverse(),
            'K' if self.reduction.is_none() && shape.len() > 1 => {
                // SAFETY: only the layouts are read.
                let inputs: Few<_> =
                    call.operands.iter().flat_map(|input| unsafe { input.parts() }).collect();
                axes = memory_order(shape.len(), &inputs);
            }
            _ => {}
        }
        let result = Operand::unset(dtype_of(py, call.compiled.kind), &shape, &axes)?;
        Ok(self.write(&call, &result)?.then_some(result))
    }

    /// The result's type and shape. Each argument must be an array of a supported type.
    fn describe<'py>(
        &self,
        py: Python<'py>,
        args: Vec<Bound<'py, PyAny>>,
        threads: usize,
    ) -> PyResult<(Bound<'py, PyArrayDescr>, Vec<usize>)> {
        let call = self
            .call(&args, threads)?
            .ok_or_else(|| PyValueError::new_err("an operand's type is not supported"))?;
        Ok((dtype_of(py, call.compiled.kind), self.result_shape(&call)?.to_vec()))
    }

    /// Puts the result in `out`, or gives false, and does nothing, if that needs a copy.
    fn evaluate_into(
        &self,
        args: Vec<Bound<'_, PyAny>>,
        out: Bound<'_, PyAny>,
        threads: usize,
    ) -> PyResult<bool> {
        self.call(&args, threads)?.map_or(Ok(false), |call| self.write(&call, &out))
    }

    /// The IR for inputs of the declared kinds, as text. This checks their types.
    fn listing(&self) -> PyResult<String> {
        let kinds: Vec<Kind> =
            self.declared.iter().map(|kind| kind.unwrap_or(Kind::Float64)).collect();
        Ok(exprc_ir::text::print(&self.lower(&kinds)?.program))
    }
}

impl Expression {
    fn call<'py>(&self, args: &[Bound<'py, PyAny>], threads: usize) -> PyResult<Option<Call<'py>>> {
        if args.len() != self.declared.len() {
            return Err(PyValueError::new_err(format!(
                "the expression has {} inputs, not {}",
                self.declared.len(),
                args.len()
            )));
        }
        let Some(operands) = args.iter().map(Operand::of).collect::<Option<Few<_>>>() else {
            return Ok(None);
        };
        let kinds = operands
            .iter()
            .zip(&self.declared)
            .map(|(operand, kind)| kind.unwrap_or_else(|| kind_of(operand)));
        let compiled = self.compiled_for(kinds.collect(), threads)?;
        let shape = broadcast_shape(operands.iter().map(|operand| &operand.shape[..])).ok_or_else(
            || {
                let shapes: Vec<&[usize]> =
                    operands.iter().map(|operand| &operand.shape[..]).collect();
                PyValueError::new_err(format!(
                    "operands could not be broadcast together with shapes {shapes:?}"
                ))
            },
        )?;
        Ok(Some(Call { compiled, operands, shape }))
    }

    fn lower(&self, inputs: &[Kind]) -> PyResult<Lowered> {
        exprc_numexpr::lower(&self.steps, inputs, self.optimization).map_err(|error| match error {
            Error::NotImplemented(message) => PyNotImplementedError::new_err(message),
            Error::Type(message) => PyTypeError::new_err(message),
            Error::Value(message) => PyValueError::new_err(message),
        })
    }

    fn compiled_for(&self, inputs: Few<Kind>, threads: usize) -> PyResult<Arc<Compiled>> {
        const CAPACITY: usize = 32;
        let mut all = self.compiled.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) =
            all.iter().find(|known| known.inputs == inputs && known.threads == threads)
        {
            return Ok(Arc::clone(known));
        }
        let Lowered { program, kind } = self.lower(&inputs)?;
        let runtime =
            Runtime { threads, cancel: interrupt::CANCEL.clone(), ..Runtime::on(self.engine) };
        all.truncate(CAPACITY - 1);
        all.insert(
            0,
            Arc::new(Compiled {
                inputs,
                threads,
                kernel: ArrayKernel::new(&program, &runtime),
                kind,
            }),
        );
        Ok(Arc::clone(&all[0]))
    }

    fn result_shape(&self, call: &Call<'_>) -> PyResult<Axes<usize>> {
        let mut shape = call.shape.clone();
        let Some((fold, axis)) = self.reduction else { return Ok(shape) };
        let length = match axis {
            None => shape.drain(..).product(),
            Some(axis) if axis < shape.len() => shape.remove(axis),
            Some(axis) => {
                return Err(PyValueError::new_err(format!(
                    "reduction axis {axis} is out of bounds"
                )));
            }
        };
        if length == 0 && matches!(fold, Fold::NanMin | Fold::NanMax) {
            return Err(PyValueError::new_err("an empty array has no least or greatest item"));
        }
        Ok(shape)
    }

    /// Says whether it could.
    fn write(&self, call: &Call<'_>, out: &Bound<'_, PyAny>) -> PyResult<bool> {
        let Compiled { kernel, kind, inputs: kinds, .. } = &*call.compiled;
        let shape = self.result_shape(call)?;
        let Some(target) = Operand::of(out).filter(|target| self.fits(*kind, &shape, target))
        else {
            return Ok(false);
        };
        let in_place = match Overlap::of_run(&call.operands, std::slice::from_ref(&target)) {
            Overlap::None => false,
            Overlap::ItemForItem if self.reduction.is_none() => true,
            _ => return Ok(false),
        };
        // SAFETY: the output overlaps only an input that is the same array. As with NumPy's own
        // loops, other threads must leave the arrays alone.
        let Some(mut outputs) = (unsafe { target.parts_mut() }) else { return Ok(false) };
        let mut inputs: Few<Array<'_>> = Few::new();
        for (operand, kind) in call.operands.iter().zip(kinds) {
            // SAFETY: as above.
            let parts = unsafe { operand.parts() };
            inputs.extend(
                parts.chain(std::iter::once_with(|| Array::scalar(&0.0))).take(kind.parts().len()),
            );
        }
        let rows = call.shape.iter().product::<usize>().max(target.shape.iter().product());
        interrupt::run(out.py(), rows, in_place, || match self.reduction {
            None => kernel.map(&inputs, &mut outputs),
            Some((fold, axis)) => {
                let folds = &[fold; 2][..outputs.len()];
                kernel.reduce(&inputs, Reduction { folds, axis, is_row_major: false }, &mut outputs)
            }
        })?;
        Ok(true)
    }

    /// Whether the kernel can write a result into `target`, casting as NumPy would.
    fn fits(&self, kind: Kind, shape: &[usize], target: &Operand<'_>) -> bool {
        let is_complex = kind == Kind::Complex128;
        let own = Element::of(kind.parts()[0]);
        let suits = match self.reduction {
            Some((fold, _)) => {
                target.element == own
                    && target.shape[..] == *shape
                    && !(is_complex && fold == Fold::Product)
            }
            None => {
                let common = broadcast_shape([shape, &target.shape[..]]);
                let keeps_fractions = matches!(target.element, Element::F32 | Element::F64);
                common.as_ref() == Some(&target.shape) && (kind < Kind::Float32 || keeps_fractions)
            }
        };
        suits && target.is_complex == is_complex
    }
}

fn kind_of(operand: &Operand<'_>) -> Kind {
    match operand.element {
        _ if operand.is_complex => Kind::Complex128,
        Element::Bool => Kind::Bool,
        Element::U32 | Element::I64 | Element::U64 => Kind::Int64,
        Element::F16 | Element::F32 => Kind::Float32,
        Element::F64 => Kind::Float64,
        _ => Kind::Int32,
    }
}

fn dtype_of(py: Python<'_>, kind: Kind) -> Bound<'_, PyArrayDescr> {
    match kind {
        Kind::Bool => dtype::<bool>(py),
        Kind::Int32 => dtype::<i32>(py),
        Kind::Int64 => dtype::<i64>(py),
        Kind::Float32 => dtype::<f32>(py),
        Kind::Float64 => dtype::<f64>(py),
        Kind::Complex128 => dtype::<Complex64>(py),
        Kind::Bytes => unreachable!("no result is a string"),
    }
}
