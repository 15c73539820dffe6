//! Room for arrays: global ones, extra attributes, and those on the stack.

use exprc_ir::{Fault, Limit};

use super::{Activity, Outcome, Session};
use crate::mesh::{Buffer, Cells};
use crate::syntax::ast::ArrayId;

impl Session {
    /// The sizes as counts. Even an empty array's other sizes must be ones that could be held.
    fn checked_sizes(&self, name: &str, sizes: &[f64]) -> Outcome<Vec<usize>> {
        if let Some(size) = sizes.iter().find(|size| size.is_nan() || **size < 0.0) {
            return Err(Fault::message(format!("`{name}` cannot have the size {size}")).into());
        }
        let bytes =
            sizes.iter().fold(8u64, |bytes, &size| bytes.saturating_mul((size as u64).max(1)));
        self.runtime.limits.check(Limit::Memory, bytes)?;
        Ok(sizes.iter().map(|&size| size as usize).collect())
    }

    pub(super) fn resize(&mut self, id: ArrayId, sizes: &[f64]) -> Outcome {
        let array = &self.surface.symbols.arrays[id];
        if array.owner.is_some() && self.activity == Activity::Listing {
            return Err(self.activity.refusal("resize an attribute"));
        }
        let cells = array.sizes.clone();
        let copies = array.owner.map_or(1, |kind| self.surface.memory.count(kind));
        let new = [vec![copies], self.checked_sizes(&array.name, sizes)?].concat();
        let old = [vec![copies], self.surface.memory.sizes(&self.surface.symbols, id)].concat();
        if old == new {
            return Ok(());
        }
        let length = new.iter().fold(1, |length: usize, &size| length.saturating_mul(size));
        self.mesh().claim(length)?;
        let mut resized = vec![0.0; length];
        copy_overlap(self.surface.memory.reals(Buffer::Array(id)), &old, &mut resized, &new);
        *self.surface.memory.reals_mut(Buffer::Array(id)) = resized;
        for (cell, &size) in cells.into_iter().zip(&new[1..]) {
            self.globals()[cell] = size as f64;
        }
        Ok(())
    }

    /// `arguments` are the array's first cell, its sizes, and its new sizes.
    pub(super) fn resize_local(&mut self, name: &str, arguments: &[f64]) -> Outcome<f64> {
        let (old, new) = arguments[1..].split_at(arguments.len() / 2);
        let base = arguments[0] as usize;
        let old = self.checked_sizes(name, old)?;
        let new = self.checked_sizes(name, new)?;
        if old == new {
            return Ok(arguments[0]);
        }
        let stack = self.surface.memory.reals_mut(Buffer::Stack);
        // An array without entries may lie beyond the top.
        let entries =
            stack.get(base..base + old.iter().product::<usize>()).unwrap_or_default().to_vec();
        if base + entries.len() == stack.len() {
            stack.truncate(base);
        }
        let base = self.reserve(new.iter().product())?;
        let stack = self.surface.memory.reals_mut(Buffer::Stack);
        copy_overlap(&entries, &old, &mut stack[base..], &new);
        Ok(base as f64)
    }

    /// Adds zeros to the stack, and gives the place of the first.
    pub(super) fn reserve(&mut self, cells: usize) -> Outcome<usize> {
        let stack = self.surface.memory.reals_mut(Buffer::Stack);
        let base = stack.len();
        let spare = stack.capacity() - stack.len();
        if cells > spare {
            // A vector's own doubling could take twice the limit.
            let added = cells.max(base / 8);
            self.mesh().claim(added)?;
            self.surface.memory.reals_mut(Buffer::Stack).reserve_exact(added);
        }
        self.surface.memory.reals_mut(Buffer::Stack).resize(base + cells, 0.0);
        Ok(base)
    }
}

/// Copies the entries whose subscripts both arrays have.
fn copy_overlap(from: &[f64], from_sizes: &[usize], to: &mut [f64], to_sizes: &[usize]) {
    let [from_step, to_step] =
        [from_sizes, to_sizes].map(|sizes| sizes[1..].iter().product::<usize>());
    let count = from_sizes[0].min(to_sizes[0]);
    if from_sizes[1..] == to_sizes[1..] {
        to[..count * to_step].copy_from_slice(&from[..count * from_step]);
    } else if from_step > 0 && to_step > 0 {
        for at in 0..count {
            let row = &mut to[at * to_step..];
            copy_overlap(&from[at * from_step..], &from_sizes[1..], row, &to_sizes[1..]);
        }
    }
}
