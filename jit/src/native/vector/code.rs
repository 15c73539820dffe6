//! Vector code: the body of a kernel's loop, without branches, on values that have many lanes.

use exprc_ir::{Op, Type, Value, Width};
use smallvec::SmallVec;

use crate::element::Element;

pub(in crate::native) type Values = SmallVec<[Value; 3]>;

/// What every target can do to all lanes at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::native) enum Lanewise {
    /// Never a [`rewritten_op`]. A select's choices are not masks.
    Primitive(Op),
    Fma {
        negate_product: bool,
        negate_addend: bool,
    },
    Lookup(&'static [f64; 16]),
    /// From 32 bits to 64. Once values are split in halves, it takes one half of its operand.
    Widen {
        lanes: Resized,
        takes_high_half: bool,
    },
    /// From 64 bits to 32. Once values are split in halves, it joins two operands.
    Narrow(Resized),
}

/// What the lanes hold whose width changes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::native) enum Resized {
    Floats,
    Ints,
    /// Integers that become doubles. This only widens.
    IntsToFloats,
    Masks,
}

/// The pattern of the ops that the builder rewrites, so that no emitter meets them.
macro_rules! rewritten_op {
    () => {
        Op::Fma
            | Op::Min
            | Op::Max
            | Op::CopySign
            | Op::Sign
            | Op::IsFinite
            | Op::IDiv
            | Op::IRem
            | Op::ToInt
            | Op::Promote
            | Op::Demote
            | Op::Extend
            | Op::Wrap
            | Op::RowSum
            | Op::RowMin
            | Op::RowMax
            | exprc_ir::library_op!()
    };
}
pub(super) use rewritten_op;

/// The items that an entry of the pointer table has for the current rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::native) enum Place {
    Column(usize, Element),
    Accumulators(usize),
}

impl Place {
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    pub fn pointer(self) -> usize {
        let (Place::Column(pointer, _) | Place::Accumulators(pointer)) = self;
        pointer
    }

    pub fn element(self) -> Element {
        match self {
            Place::Column(_, element) => element,
            Place::Accumulators(_) => Element::F64,
        }
    }
}

/// What a step does. `O` is the ops that a target has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::native) enum Kind<O> {
    Op(O),
    Read(Place),
    /// Reads this entry of the pointer table, whose items of 32 or 64 bits are so many bytes apart.
    ReadStrided(usize, isize),
    Write(Place),
    /// Each lane's row number.
    Row,
    /// Loads from the address in this shared value, at indices that are all in bounds.
    Gather(usize),
    /// Takes a mask, a usual value and arguments. Masked lanes get this lane call's result.
    SlowPath(usize),
    /// Gives up on these rows if any lane of any operand is set. It comes before every write.
    Bail,
    Loop,
    /// Opens a loop that has no header, and that ends after one iteration at most.
    Arm,
    /// Leaves the loop or the arm unless a lane of an operand is set.
    While,
    EndLoop,
    EndArm,
}

/// The pattern of the steps that open, test or close a region.
macro_rules! region_marker {
    () => {
        Kind::Loop | Kind::Arm | Kind::While | Kind::EndLoop | Kind::EndArm
    };
}
pub(super) use region_marker;

#[derive(Clone, Debug)]
pub(in crate::native) struct Step<O> {
    pub kind: Kind<O>,
    pub results: Values,
    pub operands: Values,
    /// The row of its first lane, counted from the first row of the iteration.
    pub row: usize,
}

/// Where a value comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::native) enum Origin {
    Step,
    /// This word in every lane; a true mask is 1.
    Constant(u64),
    /// This shared value in every lane.
    Shared(usize),
    /// One float for each lane.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    Table(&'static [f64]),
}

#[derive(Clone, Copy, Debug)]
pub(in crate::native) struct ValueInfo {
    pub ty: Type,
    /// The size of a lane. A mask's is settled when values are split in halves.
    pub width: Width,
    pub origin: Origin,
}

#[derive(Clone, Debug)]
pub(in crate::native) struct VectorBody<O> {
    pub values: Vec<ValueInfo>,
    pub body: Vec<Step<O>>,
}

impl<O: Copy> VectorBody<O> {
    pub fn add_value(&mut self, ty: Type, origin: Origin) -> Value {
        self.add_lanes(ty, ty.width(), origin)
    }

    pub fn add_lanes(&mut self, ty: Type, width: Width, origin: Origin) -> Value {
        self.values.push(ValueInfo { ty, width, origin });
        Value(self.values.len() as u32 - 1)
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.values[value.index()].ty
    }

    pub fn width_of(&self, value: Value) -> Width {
        self.values[value.index()].width
    }

    pub fn origin(&self, value: Value) -> Origin {
        self.values[value.index()].origin
    }

    pub fn constant_of(&self, value: Value) -> Option<u64> {
        if let Origin::Constant(word) = self.origin(value) { Some(word) } else { None }
    }

    pub fn push(&mut self, kind: Kind<O>, results: &[Value], operands: &[Value]) {
        exprc_ir::cancel::poll(self.body.len());
        self.body.push(Step { kind, results: results.into(), operands: operands.into(), row: 0 });
    }

    /// Adds a step with one result.
    pub fn compute(&mut self, ty: Type, kind: Kind<O>, operands: &[Value]) -> Value {
        let result = self.add_value(ty, Origin::Step);
        self.push(kind, &[result], operands);
        result
    }

    /// Removes the steps whose results nothing reads.
    pub fn prune(&mut self) {
        let mut is_read = vec![false; self.values.len()];
        self.body.reverse();
        self.body.retain(|step| {
            let has_effect = step.results.is_empty() || matches!(step.kind, region_marker!());
            let is_needed = has_effect || step.results.iter().any(|result| is_read[result.index()]);
            if is_needed {
                step.operands.iter().for_each(|operand| is_read[operand.index()] = true);
            }
            is_needed
        });
        self.body.reverse();
    }

    /// The code for `parts` times its `rows` at once, step by step, so that each part hides the
    /// others' latency.
    pub fn interleaved(&self, parts: usize, rows: usize) -> VectorBody<O> {
        let mut code =
            VectorBody { values: Vec::new(), body: Vec::with_capacity(parts * self.body.len()) };
        let mut first_copies = Vec::with_capacity(self.values.len());
        for &info in &self.values {
            first_copies.push(code.values.len());
            let count = if info.origin == Origin::Step { parts } else { 1 };
            code.values.extend(std::iter::repeat_n(info, count));
        }
        let copies = |values: &Values, parts: std::ops::Range<usize>| -> Values {
            let copy = |value: Value, part| {
                let offset = if self.origin(value) == Origin::Step { part } else { 0 };
                Value((first_copies[value.index()] + offset) as u32)
            };
            parts.flat_map(|part| values.iter().map(move |&value| copy(value, part))).collect()
        };
        for &Step { kind, ref results, ref operands, row } in &self.body {
            let is_joint = matches!(kind, Kind::Bail | region_marker!());
            let together = if is_joint { parts } else { 1 };
            for part in (0..parts).step_by(together) {
                let [results, operands] =
                    [results, operands].map(|v| copies(v, part..part + together));
                code.body.push(Step { kind, results, operands, row: row + part * rows });
            }
        }
        code
    }

    /// The most computed values that are needed at once.
    pub fn pressure(&self) -> usize {
        let mut is_live = vec![false; self.values.len()];
        let mut live = 0;
        let mut most = 1;
        for step in self.body.iter().rev() {
            live -= step.results.iter().filter(|v| std::mem::take(&mut is_live[v.index()])).count();
            let computed = step.operands.iter().filter(|&&v| self.origin(v) == Origin::Step);
            live += computed.filter(|v| !std::mem::replace(&mut is_live[v.index()], true)).count();
            most = most.max(live);
        }
        most
    }
}
