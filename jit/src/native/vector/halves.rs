//! Makes every value fill one register, in code that has both 32-bit and 64-bit values.
//!
//! An iteration takes as many rows as a register has 32-bit lanes. A 64-bit value of those rows
//! needs two registers, so each step on it is done twice: for the low half of the rows, and for the
//! high. Widening reads one half of its operand, and narrowing joins two.
//!
//! A mask has the width of the comparison that made it. Where it meets the other width, it is
//! converted, once.

use exprc_ir::{Op, Type, Value, Width};
use smallvec::{SmallVec, smallvec};

use super::code::{Kind, Lanewise, Origin, Resized, Step, Values, VectorBody};

/// One register, or the low half and the high.
type Halves = SmallVec<[Value; 2]>;

/// The code for registers of `vector_bytes`, and how many rows it takes at once.
pub(super) fn split(
    source: VectorBody<Lanewise>,
    vector_bytes: usize,
) -> (VectorBody<Lanewise>, usize) {
    let is_narrow = |value: &Value| source.width_of(*value) == Width::W32;
    if !source.body.iter().any(|step| step.results.iter().chain(&step.operands).any(is_narrow)) {
        return (source, vector_bytes / 8);
    }
    let mut splitter = Splitter {
        source: &source,
        out: VectorBody { values: Vec::new(), body: Vec::with_capacity(2 * source.body.len()) },
        half_rows: vector_bytes / 8,
        copies: vec![[None, None]; source.values.len()],
        widths: source.values.iter().map(|info| info.width).collect(),
        converted: Vec::new(),
        loops: Vec::new(),
    };
    for step in &source.body {
        splitter.step(step);
    }
    (splitter.out, vector_bytes / 4)
}

struct Splitter<'a> {
    source: &'a VectorBody<Lanewise>,
    out: VectorBody<Lanewise>,
    half_rows: usize,
    /// Each value at each width. Only a mask can have both.
    copies: Vec<[Option<Halves>; 2]>,
    /// The width at which each value was made.
    widths: Vec<Width>,
    /// The conversions of masks so far, and how many came before each open loop's body.
    converted: Vec<(Value, Width)>,
    loops: Vec<usize>,
}

impl Splitter<'_> {
    fn step(&mut self, step: &Step<Lanewise>) {
        match step.kind {
            Kind::Op(Lanewise::Widen { lanes, .. }) => {
                let narrow = self.halves(step.operands[0], Width::W32);
                let halves = self.widen(lanes, self.source.type_of(step.results[0]), narrow[0]);
                self.define(step.results[0], Width::W64, halves);
            }
            Kind::Op(Lanewise::Narrow(lanes)) => {
                let wide = self.halves(step.operands[0], Width::W64);
                let joined = self.narrow(lanes, self.source.type_of(step.results[0]), &wide);
                self.define(step.results[0], Width::W32, joined);
            }
            Kind::Bail | Kind::While => self.test(step),
            Kind::Loop | Kind::Arm | Kind::EndLoop | Kind::EndArm => self.carry(step),
            Kind::Op(Lanewise::Primitive(_) | Lanewise::Fma { .. } | Lanewise::Lookup(_))
            | Kind::Read(_)
            | Kind::ReadStrided(..)
            | Kind::Write(_)
            | Kind::Row
            | Kind::Gather(_)
            | Kind::SlowPath(_) => self.for_each_half(step),
        }
    }

    fn for_each_half(&mut self, step: &Step<Lanewise>) {
        let width = self.width_of(step);
        let operands: Vec<Halves> = step.operands.iter().map(|&v| self.halves(v, width)).collect();
        let result = step.results.first().map(|&result| self.fresh(result, width));
        for half in 0..width.pick(2, 1) {
            self.out.body.push(Step {
                kind: step.kind,
                results: result.iter().map(|halves| halves[half]).collect(),
                operands: operands.iter().map(|halves| halves[half]).collect(),
                row: half * self.half_rows,
            });
        }
    }

    /// The width of the step's numbers. Logic is done at 32 bits unless all its masks have 64.
    fn width_of(&self, step: &Step<Lanewise>) -> Width {
        let mut values = step.results.iter().chain(&step.operands);
        if let Some(&number) = values.find(|&&value| self.source.type_of(value) != Type::Bool) {
            return self.source.width_of(number);
        }
        let is_narrow = step.operands.iter().any(|mask| self.widths[mask.index()] == Width::W32);
        if is_narrow { Width::W32 } else { Width::W64 }
    }

    fn test(&mut self, step: &Step<Lanewise>) {
        let mask = step.operands[0];
        let halves = self.halves(mask, self.widths[mask.index()]);
        let any = match halves[..] {
            [whole] => whole,
            _ => self.out.compute(Type::Bool, Kind::Op(Lanewise::Primitive(Op::Or)), &halves),
        };
        self.out.push(step.kind, &[], &[any]);
        if step.kind == Kind::While {
            self.loops.push(self.converted.len());
        }
    }

    /// A loop carries its masks at 32 bits.
    fn carry(&mut self, step: &Step<Lanewise>) {
        let source = self.source;
        let width = |value| match source.type_of(value) {
            Type::Bool => Width::W32,
            ty => ty.width(),
        };
        let operands: Values =
            step.operands.iter().flat_map(|&v| self.halves(v, width(v))).collect();
        let results: Values = step.results.iter().flat_map(|&v| self.fresh(v, width(v))).collect();
        self.out.push(step.kind, &results, &operands);
        if matches!(step.kind, Kind::EndLoop | Kind::EndArm) {
            // What a loop's body made is not visible after it.
            let before_body = self.loops.pop().expect("a loop has a test");
            for (mask, width) in self.converted.drain(before_body..) {
                self.copies[mask.index()][width as usize] = None;
            }
        }
    }

    fn fresh(&mut self, value: Value, width: Width) -> Halves {
        let ty = self.source.type_of(value);
        let halves: Halves =
            (0..width.pick(2, 1)).map(|_| self.out.add_lanes(ty, width, Origin::Step)).collect();
        self.define(value, width, halves.clone());
        halves
    }

    fn define(&mut self, value: Value, width: Width, halves: Halves) {
        self.widths[value.index()] = width;
        self.copies[value.index()][width as usize] = Some(halves);
    }

    fn halves(&mut self, value: Value, width: Width) -> Halves {
        if let Some(known) = &self.copies[value.index()][width as usize] {
            return known.clone();
        }
        let halves = match self.source.origin(value) {
            Origin::Step => {
                let made = self.halves(value, self.widths[value.index()]);
                self.converted.push((value, width));
                match width {
                    Width::W64 => self.widen(Resized::Masks, Type::Bool, made[0]),
                    Width::W32 => self.narrow(Resized::Masks, Type::Bool, &made),
                }
            }
            same_in_all_lanes => {
                let copy = self.out.add_lanes(self.source.type_of(value), width, same_in_all_lanes);
                smallvec![copy; width.pick(2, 1)]
            }
        };
        self.copies[value.index()][width as usize].insert(halves).clone()
    }

    fn widen(&mut self, lanes: Resized, ty: Type, narrow: Value) -> Halves {
        let half = |takes_high_half| {
            self.out.compute(ty, Kind::Op(Lanewise::Widen { lanes, takes_high_half }), &[narrow])
        };
        [false, true].map(half).into()
    }

    fn narrow(&mut self, lanes: Resized, ty: Type, wide: &[Value]) -> Halves {
        let joined = self.out.add_lanes(ty, Width::W32, Origin::Step);
        self.out.push(Kind::Op(Lanewise::Narrow(lanes)), &[joined], wide);
        smallvec![joined]
    }
}
