//! Turns any list of numbers into a well-formed program, so that a failing one shrinks.

use std::sync::Arc;

use exprc_ir::{
    Accuracy, Apply, BufferId, Builder, Callee, Extern, FileId, FuncId, Module, Op, OpKind,
    Program, Signature, Span, Type, Value, Variable, Width,
};

pub const PARAMS: [Type; 4] = [Type::F64, Type::F64, Type::I64, Type::F64];
pub const RESULTS: usize = 3;
pub const BUFFER: BufferId = BufferId(0);
pub const BUFFER_LEN: usize = 8;

pub const DOUBLES: &[f64] = &[
    0.0,
    -0.0,
    1.0,
    -1.0,
    2.0,
    0.5,
    -2.5,
    3.0,
    0.1,
    7.25,
    -11.0,
    100.0,
    1e-3,
    709.9,
    -745.0,
    1e15,
    -1e22,
    1e300,
    5e-324,
    2.2e-308,
    9.3e18,
    f64::MAX,
    f64::INFINITY,
    f64::NEG_INFINITY,
    f64::NAN,
];
const SINGLES: &[f64] = &[
    0.0,
    -0.0,
    1.0,
    -1.0,
    2.0,
    0.5,
    -2.5,
    0.1,
    88.5,
    -100.0,
    3e5,
    5e6,
    3e9,
    1e-40,
    3e38,
    f64::INFINITY,
    f64::NAN,
];
const SHORTS: &[i32] = &[0, 1, -1, 2, 3, 8, 31, 32, -5, (1 << 24) + 1, i32::MAX, i32::MIN];
pub const INTS: &[i64] =
    &[0, 1, -1, 2, 3, 7, 8, 32, 63, 64, -5, 1 << 31, (1 << 53) + 1, i64::MAX, i64::MIN];

/// What a program may do besides what a kernel may.
#[derive(Clone, Copy, PartialEq)]
pub enum Effects {
    None,
    StoresAndHostCalls,
}

struct Generator<'a> {
    host_call: Option<Callee>,
    /// Half of all programs have 32-bit values too.
    mixes_widths: bool,
    choices: std::slice::Iter<'a, u16>,
    module: Module,
    b: Builder,
    visible: Vec<Value>,
    variables: Vec<Variable>,
    callees: [Callee; 2],
    may_recurse: bool,
}

pub fn program(choices: &[u16], folding: bool, effects: Effects) -> Program {
    let mut module = Module::default();
    let function = Arc::new(|x: &[f64]| x[0] * 0.5 - x[1]);
    let closure =
        module.add_extern(Extern { name: "closure".into(), arity: 2, pure: true, function });
    let callees = [closure, countdown(&mut module).into()];
    let host_call = (effects == Effects::StoresAndHostCalls).then(|| {
        module.add_host_call(7, Signature::new("host", &[Type::F64, Type::I64], &[Type::F64]))
    });
    let mut b = Builder::new(&PARAMS).folding(folding);
    let visible: Vec<Value> = (0..PARAMS.len()).map(|at| b.param(at)).collect();
    let (mut variables, unset): (Vec<Variable>, _) =
        (visible.iter().map(|&param| b.local(param)).collect(), b.bool(false));
    variables.push(b.local(unset));
    let mut g = Generator {
        host_call,
        mixes_widths: false,
        choices: choices.iter(),
        module,
        b,
        visible,
        variables,
        callees,
        may_recurse: false,
    };
    g.may_recurse = g.below(8) == 1;
    g.mixes_widths = g.below(2) == 1;
    if g.mixes_widths {
        for (at, ty) in [Type::F32, Type::F32, Type::I32, Type::F32].into_iter().enumerate() {
            let narrow = g.b.convert(g.b.param(at), ty);
            g.visible.push(narrow);
            g.variables.push(g.b.local(narrow));
        }
    }
    while g.choices.len() > 0 {
        g.statement(0);
    }
    // Summing all keeps many values live at once, which makes registers spill.
    let all: Vec<Value> = g.visible.clone().into_iter().map(|value| g.as_finite(value)).collect();
    let total = all.into_iter().reduce(|sum, term| g.b.add(sum, term)).unwrap();
    let results = [total, g.b.get(g.variables[0]), g.b.get(g.variables[1])];
    let entry = g.module.add("main", g.b.finish(&results));
    Program { module: g.module, entry }
}

/// `f(x, n) = n < 1 or n > 9 ? x : x + f(x/2, n - 1)`
fn countdown(module: &mut Module) -> FuncId {
    let id = module.declare(Signature::new("countdown", &[Type::F64; 2], &[Type::F64]));
    let mut b = Builder::new(&[Type::F64; 2]);
    let (x, n, [one, two, nine]) = (b.param(0), b.param(1), [1.0, 2.0, 9.0].map(|k| b.float(k)));
    let bounds = [b.le(one, n), b.le(n, nine)];
    let more = b.op(Op::And, &bounds);
    b.begin_if(more);
    let args = [b.div(x, two), b.sub(n, one)];
    let rest = b.call(module, id, &args, Span::NONE)[0];
    let sum = b.add(x, rest);
    b.begin_else(&[sum]);
    let result = b.end_if(&[x]);
    module.define(id, b.finish(&result));
    id
}

impl Generator<'_> {
    fn below(&mut self, bound: usize) -> usize {
        self.choices.next().map_or(0, |&choice| usize::from(choice) % bound)
    }

    fn span(&self) -> Span {
        Span::new(FileId(0), self.choices.len()..self.choices.len() + 1)
    }

    fn value(&mut self, ty: Type) -> Value {
        let fitting: Vec<Value> =
            self.visible.iter().copied().filter(|&v| self.b.type_of(v) == ty).collect();
        let (is_constant, choice) = (self.below(5) == 4 || fitting.is_empty(), self.below(1000));
        match ty {
            _ if !is_constant => fitting[fitting.len() - 1 - choice % fitting.len()],
            Type::F64 => self.b.float(DOUBLES[choice % DOUBLES.len()]),
            Type::I64 => self.b.int(INTS[choice % INTS.len()]),
            Type::F32 => {
                self.b.constant(ty, Width::W32.float_word(SINGLES[choice % SINGLES.len()]))
            }
            Type::I32 => self.b.constant(ty, SHORTS[choice % SHORTS.len()] as u32 as u64),
            Type::Bool => self.b.bool(choice % 2 == 1),
        }
    }

    fn width(&mut self) -> Width {
        if self.mixes_widths && self.below(2) == 1 { Width::W32 } else { Width::W64 }
    }

    fn test(&mut self) -> Value {
        let ty = Type::F64.at(self.width());
        let operands = [self.value(ty), self.value(ty)];
        if self.below(2) == 0 { self.b.op(Op::Lt, &operands) } else { self.value(Type::Bool) }
    }

    /// A double that shows `value`, but hides no other term of a sum.
    fn as_finite(&mut self, value: Value) -> Value {
        let b = &mut self.b;
        let (bits, mask) = match b.type_of(value) {
            Type::Bool => return b.one_if(value),
            ty @ (Type::F32 | Type::I32) => {
                let wide = b.convert(value, if ty.is_float() { Type::F64 } else { Type::I64 });
                return self.as_finite(wide);
            }
            Type::I64 => (value, b.int(0xffff)),
            Type::F64 => {
                let (is_number, stand_in) = (b.eq(value, value), b.float(0.3));
                let number = b.select(is_number, value, stand_in);
                (b.op(Op::Bits, &[number]), b.int(0xffff))
            }
        };
        let shift = b.int(48);
        let high = b.op(Op::Shr, &[bits, shift]);
        let low = b.op(Op::IAnd, &[bits, mask]);
        // A single that was made a double has its last bits here.
        let shift = b.int(29);
        let middle = b.op(Op::Shr, &[bits, shift]);
        let middle = b.op(Op::IAnd, &[middle, mask]);
        let low = b.iadd(low, middle);
        let mixed = b.iadd(high, low);
        b.op(Op::ToFloat, &[mixed])
    }

    fn op(&mut self, kind: OpKind) -> Value {
        // A NaN's bits are free, and a Bessel function of a huge order takes long.
        let is_fit =
            |op: &Op| op.kind() == kind && !matches!(op, Op::Bits | Op::BesselJ | Op::BesselY);
        let ops: Vec<Op> = Op::ALL.iter().copied().filter(is_fit).collect();
        let op = ops[self.below(ops.len())];
        let chosen = [Type::F64, Type::I64, Type::Bool][self.below(3)];
        let types =
            if op == Op::Select { &[Type::Bool, chosen, chosen] } else { op.operand_types() };
        let width = if kind == OpKind::Conversion { Width::W64 } else { self.width() };
        let operands: Vec<Value> = types.iter().map(|&ty| self.value(ty.at(width))).collect();
        let accuracy = [Accuracy::Standard, Accuracy::Standard, Accuracy::Fast, Accuracy::Exact]
            [self.below(4)];
        self.b.apply(Apply::new(op, accuracy, &operands))
    }

    fn effect(&mut self) -> Value {
        let value = self.value(Type::F64);
        let index = self.value(Type::I64);
        if self.below(2) == 0 {
            return self.b.call(
                &self.module,
                self.host_call.unwrap(),
                &[value, index],
                self.span(),
            )[0];
        }
        let may_miss = self.below(16) == 1;
        let mask = self.b.int(if may_miss { -1 } else { BUFFER_LEN as i64 - 1 });
        let index = self.b.op(Op::IAnd, &[index, mask]);
        self.b.store(BUFFER, index, value, self.span());
        value
    }

    fn region(&mut self, depth: usize) {
        let outer = self.visible.len();
        (0..self.below(7)).for_each(|_| self.statement(depth + 1));
        self.visible.truncate(outer);
    }

    fn statement(&mut self, depth: usize) {
        let value = match self.below(if depth < 3 { 24 } else { 21 }) {
            0 if self.mixes_widths => self.op(OpKind::Conversion),
            1 if self.host_call.is_some() => self.effect(),
            0..=9 => self.op(OpKind::Primitive),
            10..=11 => self.op(OpKind::Library),
            12..=15 => {
                let at = self.below(self.variables.len());
                let old = self.b.get(self.variables[at]);
                let new = self.value(self.b.type_of(old));
                self.b.set(self.variables[at], new);
                old
            }
            16..=17 => {
                let at = self.below(self.variables.len());
                self.b.get(self.variables[at])
            }
            18 => {
                let (mut index, mask) = (self.value(Type::I64), self.b.int(BUFFER_LEN as i64 - 1));
                if self.below(8) > 0 {
                    index = self.b.op(Op::IAnd, &[index, mask]);
                }
                self.b.load(Type::F64, BUFFER, index, self.span())
            }
            19 => {
                let callee = self.callees[usize::from(self.may_recurse)];
                let args = [self.value(Type::F64), self.value(Type::F64)];
                self.b.call(&self.module, callee, &args, self.span())[0]
            }
            20 => {
                let (value, rare) = (self.value(Type::F64), self.b.float(7.25));
                let hits = self.b.eq(value, rare);
                if self.below(4) == 1 {
                    self.b.trap_showing(hits, "hit {}", Some(value), self.span());
                }
                hits
            }
            21 => {
                let condition = self.test();
                self.b.begin_if(condition);
                self.region(depth);
                self.b.begin_else(&[]);
                self.region(depth);
                self.b.end_if(&[]);
                condition
            }
            _ => self.bounded_loop(depth),
        };
        self.visible.push(value);
    }

    fn bounded_loop(&mut self, depth: usize) -> Value {
        let (zero, one, most) = (self.b.int(0), self.b.int(1), self.below(5));
        let (iterations, most) = (self.b.local(zero), self.b.int(most as i64));
        self.b.begin_loop();
        (0..self.below(3)).for_each(|_| self.statement(depth + 1));
        let (iteration, wanted) = (self.b.get(iterations), self.test());
        let allowed = self.b.ilt(iteration, most);
        let more = self.b.and(allowed, wanted);
        self.b.loop_while(more, self.span());
        self.region(depth);
        let next = self.b.iadd(iteration, one);
        self.b.set(iterations, next);
        self.b.end_loop();
        iteration
    }
}

/// A loop that calls `program` `count` times, each on what the last call gave.
pub fn repeated(program: &Program, count: i64) -> Program {
    let mut b = Builder::new(&PARAMS);
    let state: Vec<Variable> = [0, 1, 3].map(|at| b.local(b.param(at))).into();
    let [start, end] = [0, count].map(|bound| b.int(bound));
    let index = b.begin_range(start, end, Span::NONE);
    let args = [b.get(state[0]), b.get(state[1]), index, b.get(state[2])];
    let results = b.call(&program.module, program.entry, &args, Span::NONE);
    for (&variable, result) in state.iter().zip(results) {
        b.set(variable, result);
    }
    b.end_loop();
    let results: Vec<Value> = state.iter().map(|&variable| b.get(variable)).collect();
    program.with_entry(b.finish(&results))
}
