//! What happens after a fault: the formula's [`Fallback`] takes over, if it has one.

use std::sync::Arc;

use exprc_ir::Fault;
use exprc_support::Diagnostic;
use exprc_support::formula::{Fallback, Run};

use super::Formula;
use crate::Error;

impl Formula {
    /// The code that computes any row, if the formula's own traps on some.
    #[doc(hidden)]
    pub fn fallback(&self) -> Option<&dyn Fallback> {
        self.lowered.fallback.as_deref()
    }

    /// Has the fallback compute the rows from that of `fault` on; without one, it is the error.
    /// Fewer `outputs` than the formula has take its last ones.
    #[cold]
    pub(super) fn recover(
        &self,
        fault: Fault,
        columns: &[&[f64]],
        parameters: &[f64],
        outputs: &mut [&mut [f64]],
    ) -> Result<(), Error> {
        if self.fallback().is_none() {
            return Err(self.fault(fault));
        }
        let first = fault.row.unwrap_or(0);
        let columns: Vec<&[f64]> = columns.iter().map(|column| &column[first..]).collect();
        let mut outputs: Vec<&mut [f64]> =
            outputs.iter_mut().map(|column| &mut column[first..]).collect();
        self.run_fallback(&columns, parameters, &mut outputs).map_err(|mut later| {
            later.row = fault.row.and(later.row).map(|row| first + row);
            self.fault(later)
        })
    }

    /// Has the fallback, which there must be, compute all rows.
    pub(super) fn run_fallback(
        &self,
        columns: &[&[f64]],
        parameters: &[f64],
        outputs: &mut [&mut [f64]],
    ) -> Result<(), Fault> {
        let mut unwanted = vec![vec![0.0; outputs[0].len()]; self.outputs().len() - outputs.len()];
        let mut all: Vec<&mut [f64]> = unwanted.iter_mut().map(Vec::as_mut_slice).collect();
        all.extend(outputs.iter_mut().map(|column| &mut **column));
        self.fallback().expect("the caller has checked").start().map(columns, parameters, &mut all)
    }

    #[cold]
    pub(super) fn recover_row(
        &self,
        fault: Fault,
        args: &[f64],
        results: &mut [f64],
    ) -> Result<(), Error> {
        self.recover(fault, &[], args, &mut results.chunks_mut(1).collect::<Vec<_>>())
    }

    /// The fallback with an output for each of `orders`: the value's derivative with respect to
    /// the variables at those places, one after the other.
    pub(super) fn fallback_of_slopes(
        &self,
        orders: impl Iterator<Item = impl AsRef<[usize]>>,
    ) -> Result<Option<Arc<dyn Fallback>>, Error> {
        let Some(fallback) = &self.lowered.fallback else { return Ok(None) };
        let slopes = orders.map(|places| {
            places.as_ref().iter().try_fold(fallback.clone(), |code, &at| code.derivative(at))
        });
        let slopes: Result<_, _> = slopes.collect();
        Ok(Some(Arc::new(PerOutput(slopes.map_err(|why| self.error(&why))?))))
    }
}

/// A fallback, or a run, for each output. There is at least one.
struct PerOutput<T>(Vec<T>);

impl Fallback for PerOutput<Arc<dyn Fallback>> {
    fn is_pure(&self) -> bool {
        self.0.iter().all(|part| part.is_pure())
    }

    fn start(&self) -> Box<dyn Run + '_> {
        Box::new(PerOutput(self.0.iter().map(|part| part.start()).collect()))
    }

    fn derivative(&self, variable: usize) -> Result<Arc<dyn Fallback>, Diagnostic> {
        self.0[self.0.len() - 1].derivative(variable)
    }
}

impl Run for PerOutput<Box<dyn Run + '_>> {
    fn map(
        &mut self,
        columns: &[&[f64]],
        uniforms: &[f64],
        outputs: &mut [&mut [f64]],
    ) -> Result<(), Fault> {
        let parts = self.0.iter_mut().zip(outputs.chunks_mut(1));
        let faults = parts.filter_map(|(run, output)| run.map(columns, uniforms, output).err());
        faults.min_by_key(|fault| fault.row).map_or(Ok(()), Err)
    }
}
