//! A formula over arrays of any shape, layout and type.

use exprc_ir::{Builder, Fault, Op, Program, Type};
use exprc_jit::{Array, ArrayKernel, ArrayMut, Axes, Fold, Reduction, broadcast_shape};

use super::{Formula, Passes, check_count};
use crate::Error;

impl Formula {
    /// Computes each item of `outputs`, from an array for each variable and then each parameter.
    ///
    /// The inputs broadcast to the outputs' shape by NumPy's rules. Arrays are used where they lie.
    /// Items become numbers of the formula's precision as they are read, and results are cast to
    /// each output's type. Reductions cover all items, in row-major order. Outputs are as for
    /// [`Formula::map`], and an error's row is an index in row-major order.
    ///
    /// ```
    /// # use exprc_core as exprc;
    /// use exprc::{Array, ArrayMut};
    ///
    /// let f = exprc::compile("pixel * gain", &["pixel", "gain"])?;
    /// let pixels: [u8; 6] = [10, 20, 30, 40, 50, 60];
    /// let mut out = [0.0_f32; 6];
    /// let inputs = [Array::with_shape(&pixels, &[2, 3]).unwrap(), Array::new(&[1.0, 0.5, 2.0])];
    /// f.map_arrays(&inputs, &mut [ArrayMut::with_shape(&mut out, &[2, 3]).unwrap()])?;
    /// assert_eq!(out, [10.0, 10.0, 60.0, 40.0, 25.0, 120.0]);
    /// # Ok::<(), exprc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If a count is wrong, the shapes do not fit, or the run passes a limit or is cancelled.
    pub fn map_arrays(
        &self,
        inputs: &[Array<'_>],
        outputs: &mut [ArrayMut<'_>],
    ) -> Result<(), Error> {
        let passes = self.passes_for(outputs.len())?;
        let common = self.common_shape(inputs)?;
        let Some(shape) = outputs.first().map(ArrayMut::shape) else { return Ok(()) };
        if broadcast_shape([&common[..], shape]).is_none_or(|both| both[..] != *shape) {
            return Err(Error::usage(format!(
                "inputs of shape {common:?} do not broadcast to an output of shape {shape:?}"
            )));
        }
        check_shapes(outputs, shape)?;
        let outcome = self.totals(passes, inputs, &common, None).and_then(|totals| {
            let kernel = self.last_pass(passes)?;
            if totals.is_empty() {
                return kernel.map(inputs, outputs);
            }
            let all: Vec<Array<'_>> = inputs
                .iter()
                .cloned()
                .chain(totals.iter().map(|total| Array::scalar(&total[0])))
                .collect();
            kernel.map(&all, outputs)
        });
        match outcome {
            Err(_) if self.fallback().is_some() => self.map_copies(inputs, outputs),
            outcome => outcome.map_err(|fault| self.fault(fault)),
        }
    }

    /// The outputs of a formula that reduces its rows to one, where the rows are the items along
    /// `axis`, or all items if that is `None`.
    ///
    /// The inputs are as for [`Formula::map_arrays`], but a parameter's must have no axes. Each
    /// output has their shape without the reduced axes. The bits are the same on any number of
    /// threads; along an axis, they may depend on the layout.
    ///
    /// ```
    /// # use exprc_core as exprc;
    /// use exprc::{Array, ArrayMut};
    ///
    /// let range = exprc::compile("max(x) - min(x)", &["x"])?;
    /// let x = Array::with_shape(&[1, 5, 2, 7, 7, 9], &[2, 3]).unwrap();
    /// let mut out = [0.0; 2];
    /// range.reduce_arrays(&[x], Some(1), &mut [ArrayMut::new(&mut out)])?;
    /// assert_eq!(out, [4.0, 2.0]);
    /// # Ok::<(), exprc::Error>(())
    /// ```
    ///
    /// # Errors
    /// If the value differs from row to row, there is no such axis, and as [`Formula::map_arrays`].
    pub fn reduce_arrays(
        &self,
        inputs: &[Array<'_>],
        axis: Option<usize>,
        outputs: &mut [ArrayMut<'_>],
    ) -> Result<(), Error> {
        let passes = self.passes_for(outputs.len())?;
        let shape = self.common_shape(inputs)?;
        let (variables, parameters) = inputs.split_at(self.variable_count);
        if !passes.is_uniform() || parameters.iter().any(|array| !array.shape().is_empty()) {
            return Err(Error::usage(
                "the formula gives a value for each row; use `map_arrays`".to_owned(),
            ));
        }
        if let Some(axis) = axis.filter(|&axis| axis >= shape.len()) {
            return Err(Error::usage(format!("inputs of shape {shape:?} have no axis {axis}")));
        }
        let kept = kept_shape(&shape, axis);
        check_shapes(outputs, &kept)?;
        if variables.is_empty() {
            return self.map_arrays(inputs, outputs);
        }
        let totals =
            self.totals(passes, inputs, &shape, axis).map_err(|fault| self.fault(fault))?;
        let mut all = vec![Array::scalar(&0.0); variables.len()];
        all.extend_from_slice(parameters);
        all.extend(totals.iter().map(|total| shaped(total, &kept)));
        self.last_pass(passes)
            .and_then(|kernel| kernel.map(&all, outputs))
            .map_err(|fault| self.fault(fault))
    }

    /// The last of `passes`, which takes the columns and then all the uniforms.
    #[doc(hidden)]
    pub fn last_pass<'a>(&self, passes: &'a Passes) -> Result<&'a ArrayKernel, Fault> {
        passes.last.for_arrays(&self.runtime)
    }

    fn common_shape(&self, inputs: &[Array<'_>]) -> Result<Axes<usize>, Error> {
        check_count("input arrays", self.names.len(), inputs.len())?;
        broadcast_shape(inputs.iter().map(Array::shape)).ok_or_else(|| {
            let shapes: Vec<&[usize]> = inputs.iter().map(Array::shape).collect();
            Error::usage(format!("the shapes {shapes:?} do not broadcast together"))
        })
    }

    /// Each reduction's totals, in row-major order over the axes that are kept.
    fn totals(
        &self,
        passes: &Passes,
        inputs: &[Array<'_>],
        shape: &[usize],
        axis: Option<usize>,
    ) -> Result<Vec<Vec<f64>>, Fault> {
        let kept = kept_shape(shape, axis);
        // With the reduced axis left in, totals broadcast against the inputs.
        let mut aligned = kept.clone();
        if let Some(axis) = axis {
            aligned.insert(axis, 1);
        }
        let mut totals: Vec<Vec<f64>> = Vec::new();
        for stage in &passes.stages {
            let mut all = inputs.to_vec();
            all.extend(totals.iter().map(|total| shaped(total, &aligned)));
            all.resize(self.variable_count + passes.uniform_count, Array::scalar(&0.0));
            let mut made = vec![vec![0.0; kept.iter().product()]; stage.totals.len()];
            let mut outputs: Vec<_> =
                made.iter_mut().map(|total| shaped_mut(total, &kept)).collect();
            let folds: Vec<Fold> = stage.reductions.iter().copied().map(fold).collect();
            let reduction = Reduction { folds: &folds, axis, is_row_major: axis.is_none() };
            stage.terms.for_arrays(&self.runtime)?.reduce(&all, reduction, &mut outputs)?;
            drop((all, outputs));
            totals.append(&mut made);
        }
        Ok(totals)
    }

    /// A fallback takes only columns of doubles, in order.
    #[cold]
    fn map_copies(&self, inputs: &[Array<'_>], outputs: &mut [ArrayMut<'_>]) -> Result<(), Error> {
        let b = Builder::new(&[Type::F64]);
        let item = b.param(0);
        let identity = ArrayKernel::new(&Program::single("copy", b.finish(&[item])), &self.runtime);
        let copy = |from: &Array<'_>, to: &mut [ArrayMut<'_>]| {
            identity.map(std::slice::from_ref(from), to).map_err(|fault| self.fault(fault))
        };
        let shape = outputs[0].shape().to_vec();
        let rows = shape.iter().product();
        let mut columns = vec![vec![0.0; rows]; inputs.len()];
        for (input, column) in inputs.iter().zip(&mut columns) {
            copy(input, &mut [shaped_mut(column, &shape)])?;
        }
        let mut results = vec![vec![0.0; rows]; outputs.len()];
        let columns: Vec<&[f64]> = columns.iter().map(Vec::as_slice).collect();
        let mut written: Vec<&mut [f64]> = results.iter_mut().map(Vec::as_mut_slice).collect();
        self.run_fallback(&columns, &[], &mut written).map_err(|fault| self.fault(fault))?;
        for (result, output) in results.iter().zip(outputs.chunks_mut(1)) {
            copy(&shaped(result, &shape), output)?;
        }
        Ok(())
    }
}

fn kept_shape(shape: &[usize], axis: Option<usize>) -> Axes<usize> {
    (0..shape.len()).filter(|&at| axis.is_some_and(|axis| axis != at)).map(|at| shape[at]).collect()
}

fn check_shapes(outputs: &[ArrayMut<'_>], wanted: &[usize]) -> Result<(), Error> {
    match outputs.iter().map(ArrayMut::shape).find(|shape| *shape != wanted) {
        Some(shape) => Err(Error::usage(format!("an output has shape {shape:?}, not {wanted:?}"))),
        None => Ok(()),
    }
}

fn shaped<'a>(items: &'a [f64], shape: &[usize]) -> Array<'a> {
    Array::with_shape(items, shape).expect("the items were made for this shape")
}

fn shaped_mut<'a>(items: &'a mut [f64], shape: &[usize]) -> ArrayMut<'a> {
    ArrayMut::with_shape(items, shape).expect("the items were made for this shape")
}

fn fold(reduction: Op) -> Fold {
    match reduction {
        Op::RowMin => Fold::Min,
        Op::RowMax => Fold::Max,
        _ => Fold::Sum,
    }
}
