//! The state that a run works on: buffers, and the host.

use crate::fault::Fault;

/// Names a buffer of a [`Memory`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct BufferId(pub u32);

/// Buffers of 64-bit words, each seen as doubles or as integers, and the run's use of its limits.
///
/// A buffer that was never given words is empty, so any [`BufferId`] is valid.
#[derive(Clone, Debug, Default)]
pub struct Memory {
    buffers: Vec<Vec<f64>>,
    /// Loop iterations and calls made so far, which count against the step limit.
    pub steps: u64,
    /// Calls now in progress, which count against the call depth limit.
    pub depth: u64,
}

impl Memory {
    /// The buffer as doubles.
    #[inline]
    pub fn floats(&self, id: BufferId) -> &[f64] {
        self.buffers.get(id.0 as usize).map_or(&[], Vec::as_slice)
    }

    /// The buffer as doubles, to change.
    #[inline]
    pub fn floats_mut(&mut self, id: BufferId) -> &mut [f64] {
        self.buffers.get_mut(id.0 as usize).map_or(&mut [], Vec::as_mut_slice)
    }

    /// The buffer as integers.
    #[inline]
    pub fn ints(&self, id: BufferId) -> &[i64] {
        bytemuck::cast_slice(self.floats(id))
    }

    /// The buffer as integers, to change.
    #[inline]
    pub fn ints_mut(&mut self, id: BufferId) -> &mut [i64] {
        bytemuck::cast_slice_mut(self.floats_mut(id))
    }

    /// The buffer itself, to resize. An integer's word is `f64::from_bits(i as u64)`.
    pub fn vec_mut(&mut self, id: BufferId) -> &mut Vec<f64> {
        let index = id.0 as usize;
        if index >= self.buffers.len() {
            self.buffers.resize_with(index + 1, Vec::new);
        }
        &mut self.buffers[index]
    }

    /// Gives a buffer new words, and returns the old ones.
    pub fn replace(&mut self, id: BufferId, words: Vec<f64>) -> Vec<f64> {
        std::mem::replace(self.vec_mut(id), words)
    }

    /// Takes a buffer's words out, for example to be a kernel's output, and leaves it empty.
    pub fn take(&mut self, id: BufferId) -> Vec<f64> {
        self.replace(id, Vec::new())
    }
}

/// The front end's runtime, which IR code calls for text, lists, files and look-ups.
pub trait Host {
    /// Carries out the call declared with `code`, on the arguments' words.
    ///
    /// It may resize buffers, and run other functions and kernels. The result's word is ignored
    /// if the call was declared without one. A fault with no span gets that of the call.
    fn call(&mut self, code: u32, args: &[u64], memory: &mut Memory) -> Result<u64, Fault>;
}

/// The host of code that makes no host calls.
#[derive(Clone, Copy, Debug, Default)]
pub struct NoHost;

impl Host for NoHost {
    fn call(&mut self, code: u32, _: &[u64], _: &mut Memory) -> Result<u64, Fault> {
        Err(Fault::message(format!("host call {code} was made with no host")))
    }
}
