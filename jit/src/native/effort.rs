//! Foretells how long Cranelift would take over a function. It cannot be interrupted, and its
//! register allocator is cubic where many values stay alive through many blocks.

use cranelift::codegen::entity::SecondaryMap;
use cranelift::codegen::ir::{Block, Function, Value};

/// The most that one compilation may take, in plain instructions of about 5 µs and 1 kB each.
pub(super) const MAX_EFFORT: u64 = 500_000;

/// The effort of compiling `function`.
pub(super) fn effort(function: &Function) -> u64 {
    let instructions = function.dfg.num_insts() as u64;
    let blocks = function.dfg.num_blocks() as u64;
    let at_worst = blocks.saturating_mul(crowding(function.dfg.num_values() as u64));
    if at_worst < MAX_EFFORT / 100 {
        return instructions;
    }
    live_counts(function).map(crowding).fold(instructions, u64::saturating_add)
}

/// The effort that a block adds if `live` values enter it. The factors are fitted to timings.
fn crowding(live: u64) -> u64 {
    live / 16 + live * live / 5_000
}

/// How many values enter each block. Blocks are in the order of the source, so a value lives from
/// its definition to its last use, or to the end of a loop around that use.
fn live_counts(function: &Function) -> impl Iterator<Item = u64> {
    let dfg = &function.dfg;
    let layout = &function.layout;
    // Cold blocks lie out of order, and only leave or rejoin at once.
    let blocks: Vec<Block> = layout.blocks().filter(|&block| !layout.is_cold(block)).collect();
    let mut loop_ends: SecondaryMap<Block, usize> = SecondaryMap::new();
    for (at, &block) in blocks.iter().enumerate() {
        function.block_successors(block).for_each(|successor| loop_ends[successor] = at);
    }
    let mut lives: SecondaryMap<Value, (usize, usize)> = SecondaryMap::new();
    let mut open_loops: Vec<(usize, usize)> = Vec::new();
    for (at, &block) in blocks.iter().enumerate() {
        while open_loops.pop_if(|(_, end)| *end < at).is_some() {}
        if loop_ends[block] > at {
            open_loops.push((at, loop_ends[block]));
        }
        dfg.block_params(block).iter().for_each(|&param| lives[param] = (at, at));
        for inst in layout.block_insts(block) {
            for value in dfg.inst_values(inst) {
                let (first, last) = &mut lives[value];
                let around =
                    open_loops.get(open_loops.partition_point(|(start, _)| start <= first));
                *last = around.map_or(at, |&(_, end)| end).max(*last);
            }
            dfg.inst_results(inst).iter().for_each(|&result| lives[result] = (at, at));
        }
    }
    let mut changes = vec![0_i64; blocks.len() + 1];
    for &(first, last) in lives.values() {
        changes[first + 1] += 1;
        changes[last + 1] -= 1;
    }
    changes.into_iter().scan(0, |live, change| {
        *live += change;
        Some(*live as u64)
    })
}
