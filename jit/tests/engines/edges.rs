//! Turns any bytes into arrays of mixed types and layouts, and demands the same results of every
//! engine. An array's first and last bytes are those of its allocation, so that valgrind sees any
//! access beyond them.

#![allow(unsafe_code, reason = "only raw parts can be swapped, misaligned or halves")]

use exprc_ir::{Builder, Op, Program, Type};
use exprc_jit::{Array, ArrayKernel, ArrayMut, Element, Engine, Fold, Reduction, Runtime};

use Element::*;

/// The last can only be read.
const ELEMENTS: [Element; 12] = [F64, F32, I64, I32, U64, U32, I16, U16, I8, U8, Bool, F16];
/// They lie around the lengths of a step, a long run and a tile, and from which strides are compiled.
const EXTENTS: [usize; 16] = [1, 2, 3, 4, 7, 8, 15, 17, 33, 65, 127, 383, 385, 1025, 4097, 32_769];
const MAX_ROWS: usize = 70_000;

struct Choices<'a>(std::slice::Iter<'a, u8>);

impl Choices<'_> {
    fn below(&mut self, count: usize) -> usize {
        self.0.next().map_or(0, |&byte| usize::from(byte) % count)
    }

    fn of<T: Copy>(&mut self, options: &[T]) -> T {
        options[self.below(options.len())]
    }
}

#[derive(Clone, Debug, PartialEq)]
struct Layout {
    element: Element,
    is_swapped: bool,
    shape: Vec<usize>,
    strides: Vec<isize>,
    first: usize,
    bytes: usize,
}

impl Layout {
    fn new(choices: &mut Choices<'_>, shape: &[usize], element: Element, is_input: bool) -> Layout {
        let is_swapped = is_input && choices.below(8) == 7;
        let mut order: Vec<usize> = (0..shape.len()).rev().collect();
        order.rotate_left(choices.of(&[0, 0, 0, 1, 2]).min(shape.len()));
        let (mut strides, mut first, mut bytes) = (vec![0; shape.len()], 0, element.size());
        let mut pitch = element.size();
        for axis in order {
            let gaps: isize = choices.of(&[1, 1, 1, 2, 3, -1, -2, isize::from(!is_input)]);
            let step =
                pitch * gaps.unsigned_abs() + usize::from(is_input && choices.below(16) == 15);
            strides[axis] = step as isize * gaps.signum();
            let span = (shape[axis] - 1) * strides[axis].unsigned_abs();
            first += if gaps < 0 { span } else { 0 };
            bytes += span;
            pitch = pitch.max(shape[axis] * strides[axis].unsigned_abs());
        }
        Layout { element, is_swapped, shape: shape.to_vec(), strides, first, bytes }
    }

    fn array<'a>(&self, bytes: &'a mut [u8]) -> Array<'a> {
        assert_eq!(bytes.len(), self.bytes);
        let first = bytes.as_mut_ptr().wrapping_add(self.first);
        // SAFETY: `new` has counted the bytes that the strides reach.
        unsafe {
            Array::from_raw_parts(first, self.element, self.is_swapped, &self.shape, &self.strides)
        }
    }
}

/// A function of two operands. It gives no NaN, whose bits would be free.
fn program(choices: &mut Choices<'_>) -> Program {
    let ty = choices.of(&[Type::F64, Type::F32, Type::I64, Type::I32]);
    let mut b = Builder::new(&[ty; 2]);
    let [x, y] = [0, 1].map(|at| b.param(at));
    let result = if ty.is_float() {
        let x = choices.of(&[None, Some(Op::Sin), Some(Op::Floor)]).map_or(x, |op| b.op(op, &[x]));
        let result = b.op(choices.of(&[Op::Add, Op::Mul, Op::Div]), &[x, y]);
        let is_number = b.eq(result, result);
        let zero = b.constant(ty, 0);
        b.select(is_number, result, zero)
    } else {
        b.imul(x, y)
    };
    Program::single("mixed", b.finish(&[result]))
}

/// Maps or reduces the arrays that `data` stands for.
pub fn check(data: &[u8]) {
    let choices = &mut Choices(data.iter());
    let mut shape = Vec::new();
    for _ in 0..choices.below(4) {
        let room = MAX_ROWS / shape.iter().product::<usize>();
        shape.push(choices.of(&EXTENTS).min(room));
    }
    let program = program(choices);
    let inputs = [(); 2].map(|()| {
        let element = choices.of(&ELEMENTS);
        Layout::new(choices, &shape, element, true)
    });
    let is_float = program.module.signature(program.entry).results[0].is_float();
    let fold = choices.of(&[None, None, Some(Fold::Sum), Some(Fold::Max)]);
    let axis = Some(choices.below(4)).filter(|&axis| axis < shape.len());
    let output = if fold.is_some() {
        let kept = (0..shape.len()).filter(|&at| axis.is_some_and(|axis| axis != at));
        let kept: Vec<usize> = kept.map(|at| shape[at]).collect();
        Layout::new(choices, &kept, if is_float { F64 } else { I64 }, false)
    } else {
        let element = choices.of(&ELEMENTS[..11]);
        Layout::new(choices, &shape, element, false)
    };
    let mut state = choices.below(256) as u32;
    let mut noise = || {
        state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
        (state >> 24) as u8
    };
    let mut items: [Box<[u8]>; 2] =
        inputs.each_ref().map(|it| (0..it.bytes).map(|_| noise()).collect());
    let [x, y] = &mut items;
    let arrays = [inputs[0].array(x), inputs[1].array(y)];

    let run = |engine| {
        let kernel = ArrayKernel::new(&program, &Runtime { threads: 1, ..Runtime::on(engine) });
        let mut bytes = vec![0x55; output.bytes].into_boxed_slice();
        // SAFETY: nothing else uses these bytes.
        let written =
            &mut [unsafe { ArrayMut::assume_writable(output.array(&mut bytes)) }.unwrap()];
        let outcome = match fold {
            None => kernel.map(&arrays, written),
            Some(fold) => kernel.reduce(
                &arrays,
                Reduction { folds: &[fold], axis, is_row_major: false },
                written,
            ),
        };
        outcome.unwrap();
        bytes
    };
    let expected = run(Engine::Interp);
    for engine in [Engine::Cranelift, Engine::Avx2, Engine::Wide] {
        assert!(
            run(engine) == expected,
            "{engine}: {inputs:?} to {output:?}, {fold:?} along {axis:?}"
        );
    }
}
