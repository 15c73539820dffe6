//! Early exits: `break`, `continue` and `return`.
//!
//! The IR has no jumps. Leaving a block sets a flag, and the builder wraps the code that follows
//! in an `if` on that flag, so that every engine and pass sees plain branches and loops.

use super::{Builder, Variable};
use crate::op::Op;
use crate::value::Value;

/// A stretch of code that [`Builder::leave`] can skip the rest of.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Block {
    depth: usize,
    serial: usize,
}

#[derive(Debug)]
pub(super) struct OpenBlock {
    id: Block,
    staying: Variable,
    /// How many regions enclose the block.
    regions: usize,
}

impl Builder {
    /// Opens a block. Around a loop it serves `break`, around its body `continue`, and around
    /// a function's body `return`. Only variables carry values out of it.
    pub fn begin_block(&mut self) -> Block {
        let id = Block { depth: self.blocks.len(), serial: self.variables.len() };
        let always = self.bool(true);
        let staying = self.local(always);
        self.blocks.push(OpenBlock { id, staying, regions: self.regions.len() });
        id
    }

    /// Goes on after the end of the open `block`, from any depth of branches and loops.
    pub fn leave(&mut self, block: Block) {
        assert!(self.is_open(block), "the block has ended");
        let never = self.bool(false);
        self.set(self.blocks[block.depth].staying, never);
        self.guard_after(vec![block]);
    }

    /// Closes the innermost block.
    pub fn end_block(&mut self) {
        let block = self.blocks.pop().expect("a block is open");
        let left = self.close_guards(block.regions);
        assert_eq!(self.regions.len(), block.regions, "a region is open in a block");
        self.guard_after(left);
    }

    /// Skips the rest of the current region if one of the blocks in `left` has been left.
    pub(super) fn guard_after(&mut self, mut left: Vec<Block>) {
        left.retain(|&block| self.is_open(block));
        left.sort_unstable();
        left.dedup();
        if !left.is_empty() {
            let staying = self.staying_in(&left);
            self.open_if(staying, true);
            self.regions.last_mut().expect("just opened").left = left;
        }
    }

    pub(super) fn staying_in_all_blocks(&mut self) -> Value {
        let all: Vec<Block> = self.blocks.iter().map(|block| block.id).collect();
        self.staying_in(&all)
    }

    fn staying_in(&mut self, blocks: &[Block]) -> Value {
        let mut staying = self.bool(true);
        for block in blocks {
            let flag = self.get(self.blocks[block.depth].staying);
            staying = self.op(Op::And, &[staying, flag]);
        }
        staying
    }

    fn is_open(&self, block: Block) -> bool {
        self.blocks.get(block.depth).is_some_and(|open| open.id == block)
    }
}
