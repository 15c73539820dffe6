//! The tape of reverse mode, which exists only while compiling: for each active value, what it was
//! computed from. A sweep back along it builds the code for the adjoints.

use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::NotDifferentiable;
use super::loops::TapedLoop;
use super::reverse::Reverser;
use crate::builder::Builder;
use crate::value::{Type, Value};

/// A derivative, and whether it counts. One from an arm that was not taken does not, and may well
/// be NaN. A test for zero could not stand in for the flag, as a second derivative would lose there.
#[derive(Clone, Copy)]
pub(super) struct Slope {
    pub value: Value,
    pub counts: Value,
}

impl Slope {
    /// How a slope is passed to or from a function.
    pub const TYPES: [Type; 2] = [Type::F64, Type::Bool];

    pub fn always(b: &mut Builder, value: Value) -> Slope {
        Slope { value, counts: b.bool(true) }
    }

    pub fn one_if(b: &mut Builder, counts: Value) -> Slope {
        Slope { value: b.float(1.0), counts }
    }

    pub fn none(b: &mut Builder) -> Slope {
        Slope { value: b.float(0.0), counts: b.bool(false) }
    }

    pub fn pack(slopes: &[Slope]) -> Vec<Value> {
        slopes.iter().flat_map(|slope| [slope.value, slope.counts]).collect()
    }

    pub fn unpack(values: &[Value]) -> Vec<Slope> {
        values.chunks(2).map(|pair| Slope { value: pair[0], counts: pair[1] }).collect()
    }

    /// The value, or zero if it does not count.
    pub fn settled(self, b: &mut Builder) -> Value {
        let zero = b.float(0.0);
        b.select(self.counts, self.value, zero)
    }

    pub fn times(self, b: &mut Builder, other: Slope) -> Slope {
        Slope { value: b.mul(self.value, other.value), counts: b.and(self.counts, other.counts) }
    }

    pub fn plus(self, b: &mut Builder, other: Slope) -> Slope {
        if self.counts == other.counts {
            return Slope { value: b.add(self.value, other.value), ..self };
        }
        let terms = [self, other].map(|term| term.settled(b));
        Slope { value: b.add(terms[0], terms[1]), counts: b.or(self.counts, other.counts) }
    }
}

/// Values here are those of the source function; the slopes are in the new one.
pub(super) enum Entry {
    /// A value, and its derivative with respect to each active value that it was made from.
    Linear(Value, Vec<(Value, Slope)>),
    Loop(TapedLoop),
}

#[derive(Default)]
pub(super) struct Tape {
    entries: Vec<Entry>,
    positions: FxHashMap<Value, usize>,
}

impl Tape {
    pub fn record(&mut self, entry: Entry) {
        let made = match &entry {
            Entry::Linear(value, _) => std::slice::from_ref(value),
            Entry::Loop(taped) => &taped.outputs,
        };
        self.positions.extend(made.iter().map(|&value| (value, self.entries.len())));
        self.entries.push(entry);
    }

    /// Carries the `seeds` back, and gives the adjoint of each value in `wrt`.
    pub fn sweep(
        &self,
        reverser: &mut Reverser<'_>,
        b: &mut Builder,
        seeds: &[(Value, Slope)],
        wrt: &[Value],
    ) -> Result<Vec<Slope>, NotDifferentiable> {
        let mut sweep =
            Sweep { tape: self, adjoints: FxHashMap::default(), due: BinaryHeap::new() };
        seeds.iter().for_each(|&(value, seed)| sweep.add(b, value, seed));
        while let Some(position) = sweep.due.pop() {
            // A loop is due once for each of its outputs.
            if sweep.due.peek() == Some(&position) {
                continue;
            }
            match &self.entries[position] {
                Entry::Linear(value, partials) => {
                    let adjoint = sweep.adjoints[value];
                    for &(input, partial) in partials {
                        let term = adjoint.times(b, partial);
                        sweep.add(b, input, term);
                    }
                }
                Entry::Loop(taped) => {
                    let adjoints = sweep.adjoints_of(b, &taped.outputs);
                    for (input, term) in taped.pull_back(reverser, b, &adjoints)? {
                        sweep.add(b, input, term);
                    }
                }
            }
        }
        Ok(sweep.adjoints_of(b, wrt))
    }
}

struct Sweep<'a> {
    tape: &'a Tape,
    adjoints: FxHashMap<Value, Slope>,
    /// The entries that have an adjoint to pass on. The last must go first.
    due: BinaryHeap<usize>,
}

impl Sweep<'_> {
    fn add(&mut self, b: &mut Builder, value: Value, term: Slope) {
        match self.adjoints.get_mut(&value) {
            Some(sum) => *sum = sum.plus(b, term),
            None => {
                self.adjoints.insert(value, term);
                self.due.extend(self.tape.positions.get(&value));
            }
        }
    }

    fn adjoints_of(&self, b: &mut Builder, values: &[Value]) -> Vec<Slope> {
        let none = Slope::none(b);
        values.iter().map(|value| *self.adjoints.get(value).unwrap_or(&none)).collect()
    }
}
