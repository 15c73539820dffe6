//! Vector code: the body of a kernel's loop, without branches, on values that have many lanes.

use exprc_ir::{Op, Type, Value};
use smallvec::SmallVec;

pub(in crate::native) type Values = SmallVec<[Value; 3]>;

/// What every target can do to all lanes at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::native) enum Lanewise {
    /// A shift's count is a constant, and a select's choices are not masks.
    Primitive(Op),
    Fma {
        negate_product: bool,
        negate_addend: bool,
    },
    Lookup(&'static [f64; 16]),
}

/// The cells that an entry of the pointer table has for the current rows.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::native) enum Place {
    Column(usize),
    Accumulators(usize),
}

/// What a step does. `O` is the ops that a target has.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::native) enum Kind<O> {
    Op(O),
    Read(Place),
    Write(Place),
    /// Each lane's row number.
    Row,
    /// Loads from the address in this shared value, at indices that are all in bounds.
    Gather(usize),
    /// Takes a mask, a usual value and arguments. Masked lanes get this lane call's result.
    Patch(usize),
    /// Gives up on these rows if any lane of any operand is set. It comes before every write.
    Bail,
    Loop,
    /// Leaves the loop unless a lane of an operand is set.
    While,
    EndLoop,
}

#[derive(Clone, Debug)]
pub(in crate::native) struct Step<O> {
    pub kind: Kind<O>,
    pub results: Values,
    pub operands: Values,
    /// Which of the interleaved vectors of rows this is for.
    pub part: usize,
}

/// Where a value comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::native) enum Origin {
    Step,
    /// This cell in every lane; a true mask is 1.
    Constant(u64),
    /// This shared value in every lane.
    Shared(usize),
    /// One double for each lane.
    #[cfg_attr(not(target_arch = "x86_64"), expect(dead_code))]
    Table(&'static [f64]),
}

#[derive(Clone, Debug)]
pub(in crate::native) struct Code<O> {
    pub values: Vec<(Type, Origin)>,
    pub body: Vec<Step<O>>,
}

impl<O: Copy> Code<O> {
    pub fn add_value(&mut self, ty: Type, origin: Origin) -> Value {
        self.values.push((ty, origin));
        Value(self.values.len() as u32 - 1)
    }

    pub fn type_of(&self, value: Value) -> Type {
        self.values[value.index()].0
    }

    pub fn origin(&self, value: Value) -> Origin {
        self.values[value.index()].1
    }

    pub fn constant_of(&self, value: Value) -> Option<u64> {
        if let Origin::Constant(cell) = self.origin(value) { Some(cell) } else { None }
    }

    pub fn push(&mut self, kind: Kind<O>, results: &[Value], operands: &[Value]) {
        self.body.push(Step { kind, results: results.into(), operands: operands.into(), part: 0 });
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
            let has_effect = step.results.is_empty() || matches!(step.kind, Kind::Loop);
            let is_needed = has_effect || is_read[step.results[0].index()];
            if is_needed {
                step.operands.iter().for_each(|operand| is_read[operand.index()] = true);
            }
            is_needed
        });
        self.body.reverse();
    }

    /// The code for `parts` vectors of rows at once, step by step, so that each hides the others'
    /// latency.
    pub fn interleaved(&self, parts: usize) -> Code<O> {
        let mut code =
            Code { values: Vec::new(), body: Vec::with_capacity(parts * self.body.len()) };
        let mut first_copies = Vec::with_capacity(self.values.len());
        for &(ty, origin) in &self.values {
            first_copies.push(code.values.len());
            code.values.extend(std::iter::repeat_n(
                (ty, origin),
                if origin == Origin::Step { parts } else { 1 },
            ));
        }
        let copies = |values: &Values, parts: std::ops::Range<usize>| -> Values {
            let copy = |value: Value, part| {
                let offset = if self.origin(value) == Origin::Step { part } else { 0 };
                Value((first_copies[value.index()] + offset) as u32)
            };
            parts.flat_map(|part| values.iter().map(move |&value| copy(value, part))).collect()
        };
        for &Step { kind, ref results, ref operands, .. } in &self.body {
            let is_joint = matches!(kind, Kind::Bail | Kind::Loop | Kind::While | Kind::EndLoop);
            let width = if is_joint { parts } else { 1 };
            for part in (0..parts).step_by(width) {
                let [results, operands] =
                    [results, operands].map(|v| copies(v, part..part + width));
                code.body.push(Step { kind, results, operands, part });
            }
        }
        code
    }

    /// The most computed values that are needed at once.
    pub fn pressure(&self) -> usize {
        let (mut is_live, mut live, mut most) = (vec![false; self.values.len()], 0, 1);
        for step in self.body.iter().rev() {
            live -= step.results.iter().filter(|v| std::mem::take(&mut is_live[v.index()])).count();
            let computed = step.operands.iter().filter(|&&v| self.origin(v) == Origin::Step);
            live += computed.filter(|v| !std::mem::replace(&mut is_live[v.index()], true)).count();
            most = most.max(live);
        }
        most
    }
}
