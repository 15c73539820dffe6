//! Allocates registers in one pass, while the steps are emitted.
//!
//! The code is straight but for loops, so every use of every value is known beforehand. When the
//! registers run out, the value whose next use is furthest away is evicted (Belady's rule). It goes
//! to its *slot*: a spill slot in the frame, or for a constant or a shared value the memory that
//! already has it, which makes evicting those free. An x86 instruction can read its last source
//! from memory, so a value that is used once is often never loaded.
//!
//! A step asks for its sources (`load`, `read`), which *pins* them, and for a result (`fresh`,
//! `consume`). It then calls `release`, which unpins them and frees those that had their last use,
//! and `define`.
//!
//! A loop's header records what each register holds. At the end of the body, one parallel move
//! restores that, with the next values in the parameters' places. A value from outside counts as
//! used at the loop's end, so that it survives the whole body. After the loop, allocation goes on
//! from the state at the exit test. An arm that may be skipped ends by restoring that state.

use exprc_ir::{Type, Value, Width};
use iced_x86::Register;
use smallvec::SmallVec;

use super::Isa;
use super::assembler::{Assembler, Operand};
use super::select::Machine;
use crate::native::vector::code::{Kind, Origin, ValueInfo, VectorBody};

/// A value in memory is loaded, not read in place, if it is used again within this many steps.
const REUSE_DISTANCE: u32 = 2;

#[derive(Clone, Copy)]
struct Held {
    value: Value,
    /// Whether its slot has it too.
    is_saved: bool,
}

/// What each register holds. Every other live value is in its slot.
#[derive(Clone)]
pub(super) struct Contents(Vec<Option<Held>>);

/// Where a loop's header expects its parameters, and all else.
pub(super) struct Header {
    contents: Contents,
    params: Vec<(Value, Option<Operand>)>,
}

/// A shared value, and the slot that the entry fills with it.
#[derive(Clone, Copy)]
pub(super) struct Broadcast {
    pub shared: usize,
    pub width: Width,
    pub slot: Operand,
}

pub(super) struct Registers<'a> {
    pub asm: Assembler,
    code: &'a VectorBody<Machine>,
    /// The vector registers, and then any mask registers.
    names: Vec<Register>,
    vector_count: usize,
    contents: Contents,
    places: Vec<Option<u8>>,
    spill_slots: Vec<Option<Operand>>,
    free_slots: Vec<Operand>,
    /// The steps that still use each value, the next one last.
    uses: Vec<SmallVec<[u32; 4]>>,
    /// The registers that the current step needs, as bits.
    pinned: u64,
    position: u32,
    loop_depth: usize,
    pub broadcasts: Vec<Broadcast>,
}

impl<'a> Registers<'a> {
    pub fn new(code: &'a VectorBody<Machine>, isa: Isa) -> Registers<'a> {
        let names: Vec<Register> = isa.vectors().chain(isa.masks()).collect();
        Registers {
            asm: Assembler::new(isa),
            code,
            vector_count: isa.vectors().count(),
            contents: Contents(vec![None; names.len()]),
            names,
            places: vec![None; code.values.len()],
            spill_slots: vec![None; code.values.len()],
            free_slots: Vec::new(),
            uses: find_uses(code),
            pinned: 0,
            position: 0,
            loop_depth: 0,
            broadcasts: Vec::new(),
        }
    }

    pub fn begin_step(&mut self, position: usize) {
        self.position = position as u32;
        self.pinned = 0;
    }

    pub fn is_resident(&self, value: Value) -> bool {
        self.places[value.index()].is_some()
    }

    /// Whether `value` is in a register that the current step may overwrite.
    pub fn is_expiring(&self, value: Value) -> bool {
        self.is_resident(value) && self.next_use_after(value).is_none()
    }

    /// Where `value` is now.
    pub fn find(&mut self, value: Value) -> Operand {
        match self.places[value.index()] {
            Some(place) => self.names[usize::from(place)].into(),
            None => self.slot(value),
        }
    }

    /// `value` in a register, for the current step.
    pub fn load(&mut self, value: Value) -> Register {
        let place = match self.places[value.index()] {
            Some(place) => usize::from(place),
            None => {
                let place = self.vacate(self.code.type_of(value));
                let slot = self.slot(value);
                self.asm.copy(self.names[place].into(), slot);
                self.hold(place, value, true);
                place
            }
        };
        self.pinned |= 1 << place;
        self.names[place]
    }

    /// `value` in memory, and no longer in a register.
    pub fn spill(&mut self, value: Value) -> Operand {
        if let Some(place) = self.places[value.index()] {
            self.evict(usize::from(place));
        }
        self.slot(value)
    }

    /// `value` as an instruction's last source: in place, unless a register pays.
    pub fn read(&mut self, value: Value) -> Operand {
        let is_mask = self.class(self.code.type_of(value)).start > 0;
        let is_reused =
            self.next_use_after(value).is_some_and(|next| next <= self.position + REUSE_DISTANCE);
        let spare =
            || self.contents.0[..self.vector_count].iter().filter(|held| held.is_none()).count();
        if self.is_resident(value) || is_mask || is_reused && spare() > 1 {
            return self.load(value).into();
        }
        self.slot(value)
    }

    /// A register with the content of `value`, which the current step may overwrite.
    pub fn consume(&mut self, value: Value) -> Register {
        if self.is_expiring(value) {
            return self.load(value);
        }
        self.duplicate(value)
    }

    fn duplicate(&mut self, value: Value) -> Register {
        let from = self.find(value);
        let copy = self.fresh(self.code.type_of(value));
        self.asm.copy(copy.into(), from);
        copy
    }

    /// A register that the current step may overwrite.
    pub fn fresh(&mut self, ty: Type) -> Register {
        let place = self.vacate(ty);
        self.pinned |= 1 << place;
        self.names[place]
    }

    /// Ends the current step's reading of `operands`, and frees those that are used up.
    pub fn release(&mut self, operands: &[Value]) {
        self.pinned = 0;
        for &value in operands {
            let uses = &mut self.uses[value.index()];
            while uses.last().is_some_and(|&next| next <= self.position) {
                uses.pop();
            }
            if uses.is_empty() {
                self.forget(value);
            }
        }
    }

    pub fn define(&mut self, value: Value, register: Register) {
        let place = self.names.iter().position(|&name| name == register).expect("one of ours");
        if !self.uses[value.index()].is_empty() {
            self.hold(place, value, false);
        }
    }

    pub fn begin_loop(&mut self, params: &[Value], inits: &[Value]) -> Header {
        self.loop_depth += 1;
        for (at, (&param, &init)) in params.iter().zip(inits).enumerate() {
            let is_needed_again = inits[at + 1..].contains(&init);
            let register = if is_needed_again { self.duplicate(init) } else { self.consume(init) };
            self.release(if is_needed_again { &[] } else { &inits[at..=at] });
            self.define(param, register);
        }
        self.header(params)
    }

    /// Where `params`, and all else, are now.
    pub fn header(&mut self, params: &[Value]) -> Header {
        let params = params.iter().map(|&param| {
            (param, (!self.uses[param.index()].is_empty()).then(|| self.find(param)))
        });
        Header { params: params.collect(), contents: self.contents.clone() }
    }

    pub fn contents(&self) -> Contents {
        self.contents.clone()
    }

    /// Moves everything to where the header expects it, and goes on from the state at the exit.
    pub fn end_loop(&mut self, header: &Header, next: &[Value], exit: Contents) {
        let mut moves = Vec::new();
        for (&(_, target), &value) in header.params.iter().zip(next) {
            moves.extend(target.map(|target| (target, self.find(value))));
        }
        for (place, held) in header.contents.0.iter().enumerate() {
            let kept =
                held.filter(|held| header.params.iter().all(|(param, _)| *param != held.value));
            moves.extend(kept.map(|held| (self.names[place].into(), self.find(held.value))));
        }
        self.move_all(moves);
        self.contents.0.iter().flatten().for_each(|held| self.places[held.value.index()] = None);
        self.contents = exit;
        let mut resident = Vec::new();
        for (place, held) in (0..).zip(&self.contents.0) {
            if let Some(held) = held {
                self.places[held.value.index()] = Some(place);
                resident.push(held.value);
            }
        }
        self.release(&resident);
        self.release(next);
        self.loop_depth -= 1;
    }

    /// Makes moves, each to a place and from a place, as if all at once.
    fn move_all(&mut self, mut moves: Vec<(Operand, Operand)>) {
        moves.retain(|(to, from)| to != from);
        while !moves.is_empty() {
            match moves.iter().rposition(|(to, _)| moves.iter().all(|(_, from)| from != to)) {
                Some(ready) => {
                    let (to, from) = moves.swap_remove(ready);
                    self.asm.transfer(to, from);
                }
                None => {
                    // The rest are cycles. Parking one value in the frame opens one.
                    let (blocked, _) = moves[0];
                    let parked = self.asm.reserve(1);
                    self.asm.transfer(parked, blocked);
                    for (_, from) in moves.iter_mut().filter(|(_, from)| *from == blocked) {
                        *from = parked;
                    }
                }
            }
        }
    }

    fn next_use_after(&self, value: Value) -> Option<u32> {
        self.uses[value.index()].iter().rev().copied().find(|&next| next > self.position)
    }

    fn class(&self, ty: Type) -> std::ops::Range<usize> {
        let has_masks = self.names.len() > self.vector_count;
        if ty == Type::Bool && has_masks {
            self.vector_count..self.names.len()
        } else {
            0..self.vector_count
        }
    }

    fn vacate(&mut self, ty: Type) -> usize {
        let mut candidates = self.class(ty).filter(|place| self.pinned >> place & 1 == 0);
        let eviction_gain = |&place: &usize| {
            let held = self.contents.0[place].expect("no register is empty");
            let distance = self.uses[held.value.index()]
                .last()
                .map_or(u32::MAX / 4, |next| next.saturating_sub(self.position));
            // What is already in memory goes at half the cost.
            if held.is_saved { 2 * distance } else { distance }
        };
        let place = (candidates.clone().find(|&place| self.contents.0[place].is_none()))
            .or_else(|| candidates.by_ref().max_by_key(eviction_gain))
            .expect("a step pins only a few registers");
        self.evict(place);
        place
    }

    fn evict(&mut self, place: usize) {
        if let Some(held) = self.contents.0[place].take() {
            self.places[held.value.index()] = None;
            if !held.is_saved {
                let slot = self.slot(held.value);
                self.asm.copy(slot, self.names[place].into());
            }
        }
    }

    fn hold(&mut self, place: usize, value: Value, is_saved: bool) {
        self.contents.0[place] = Some(Held { value, is_saved });
        self.places[value.index()] = Some(place as u8);
    }

    fn forget(&mut self, value: Value) {
        if let Some(place) = self.places[value.index()].take() {
            self.contents.0[usize::from(place)] = None;
        }
        // In a loop, the next iteration may need a slot that this one is done with.
        if self.loop_depth == 0 && self.code.origin(value) == Origin::Step {
            self.free_slots.extend(self.spill_slots[value.index()].take());
        }
    }

    fn slot(&mut self, value: Value) -> Operand {
        let ValueInfo { ty, width, origin } = self.code.values[value.index()];
        *self.spill_slots[value.index()].get_or_insert_with(|| match origin {
            Origin::Step => self.free_slots.pop().unwrap_or_else(|| self.asm.reserve(1)),
            Origin::Constant(1) if ty == Type::Bool => self.asm.constant(width, |_| u64::MAX),
            Origin::Constant(word) => self.asm.constant(width, |_| word),
            Origin::Table(lanes) => self.asm.constant(width, |lane| width.float_word(lanes[lane])),
            Origin::Shared(shared) => {
                let slot = self.asm.reserve(1);
                self.broadcasts.push(Broadcast { shared, width, slot });
                slot
            }
        })
    }
}

/// A value that a loop reads from outside is also used at that loop's end, for the next iteration.
fn find_uses(code: &VectorBody<Machine>) -> Vec<SmallVec<[u32; 4]>> {
    let mut uses = vec![SmallVec::new(); code.values.len()];
    let mut defined_at = vec![u32::MAX; code.values.len()];
    let mut open: Vec<(u32, Vec<Value>)> = Vec::new();
    for (position, step) in (0..).zip(&code.body) {
        for &operand in &step.operands {
            uses[operand.index()].push(position);
            let outside = open.partition_point(|(start, _)| *start <= defined_at[operand.index()]);
            if let Some((_, carried)) = open.get_mut(outside) {
                carried.push(operand);
            }
        }
        step.results.iter().for_each(|result| defined_at[result.index()] = position);
        match step.kind {
            Kind::Loop | Kind::Arm => open.push((position, Vec::new())),
            Kind::EndLoop | Kind::EndArm => {
                let (_, carried) = open.pop().expect("a loop is open");
                carried.into_iter().for_each(|value| uses[value.index()].push(position));
            }
            _ => {}
        }
    }
    for uses in &mut uses {
        uses.dedup();
        uses.reverse();
    }
    uses
}
