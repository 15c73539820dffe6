//! Draws a sparse random network in time proportional to its connections.
//!
//! If each candidate is taken with one chance, the gap from one that is taken to the next has a
//! geometric distribution. So the gaps are drawn, and the candidates within them are never made.

use std::ops::Range;

use exprc_ir::{ExprBuilder, Op, Type, Value};
use exprc_jit::{Batch, Input, Kernel, Output, Runtime};

use crate::Result;
use crate::lower::ModuleBuilder;
use crate::lower::random::Stream;

const FIRST_BATCH: usize = 16;
const LARGEST_BATCH: usize = 4096;
/// How deep a rule is searched for its bound.
const MAX_DEPTH: u32 = 8;

pub struct Skipper {
    /// Gives gap number `uniform + row`.
    kernel: Kernel,
    gaps: Vec<f64>,
    used: usize,
    drawn: u64,
    /// How many candidates are still to be passed over.
    gap: u64,
}

impl Skipper {
    /// `chance` is above 0 and below 1.
    pub fn new(chance: f64, seed: u64, site: u32, runtime: &Runtime) -> Result<Skipper> {
        let ModuleBuilder { b, mut module } = ModuleBuilder::new(&[Type::I64; 2]);
        let number = b.iadd(b.param(0), b.param(1));
        let stream = Stream { seed, counter: [number, b.shr(number, 32), b.of(0)] };
        let [draw, _] = stream.uniforms(&b, site, 1);
        let gap = b.div(b.op(Op::Log, &[b.sub(1.0, draw)]), b.op(Op::Log1p, &[b.of(-chance)]));
        let entry = module.add("gaps", b.finish(&[gap]));
        let inputs = [Input::Uniform, Input::Row];
        let kernel = Kernel::new(&module, entry, &inputs, &[Output::Column], runtime);
        let mut skipper = Skipper { kernel, gaps: Vec::new(), used: 0, drawn: 0, gap: 0 };
        skipper.gap = skipper.next_gap()?;
        Ok(skipper)
    }

    /// Adds those of the next `candidates` that are taken.
    pub fn take(&mut self, mut candidates: Range<i64>, taken: &mut Vec<i64>) -> Result<()> {
        while self.gap < (candidates.end - candidates.start) as u64 {
            let next = candidates.start + self.gap as i64;
            taken.push(next);
            candidates.start = next + 1;
            self.gap = self.next_gap()?;
        }
        self.gap -= (candidates.end - candidates.start) as u64;
        Ok(())
    }

    fn next_gap(&mut self) -> Result<u64> {
        if self.used == self.gaps.len() {
            let rows = (2 * self.used).clamp(FIRST_BATCH, LARGEST_BATCH);
            self.gaps.resize(rows, 0.0);
            let uniforms = &[f64::from_bits(self.drawn)];
            let outputs = &mut [&mut self.gaps[..]];
            self.kernel.run(Batch { rows, uniforms, outputs, ..Batch::default() })?;
            self.drawn += rows as u64;
            self.used = 0;
        }
        self.used += 1;
        Ok(self.gaps[self.used - 1] as u64)
    }
}

/// The most that `chance` can be, if it is made of choices among constants, as `0.1*(A!=B)` is.
pub fn upper_bound(b: &ExprBuilder, chance: Value) -> Option<f64> {
    bound(b, chance, MAX_DEPTH)
}

fn bound(b: &ExprBuilder, value: Value, depth: u32) -> Option<f64> {
    if let Some(constant) = b.as_constant::<f64>(value) {
        return (constant >= 0.0).then_some(constant);
    }
    let depth = depth.checked_sub(1)?;
    let apply = b.definition(value)?;
    let [x, y, z] = apply.slots();
    match apply.op {
        Op::Select => Some(bound(b, y, depth)?.max(bound(b, z, depth)?)),
        Op::Mul => Some(bound(b, x, depth)? * bound(b, y, depth)?),
        _ => None,
    }
}
