//! Arrays of any type, shape and layout give what a plain loop over their items gives.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use exprc_ir::{Builder, Extern, Module, Op, Program, Span, Type};
use exprc_jit::{Array, ArrayKernel, ArrayMut, Element, Engine, Fold, Item, Reduction, Runtime};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

fn identity(ty: Type, engine: Engine) -> ArrayKernel {
    let b = Builder::new(&[ty]);
    let x = b.param(0);
    ArrayKernel::new(&Program::single("identity", b.finish(&[x])), &Runtime::on(engine))
}

#[track_caller]
fn assert_converts<A: Item, B: Item + Default + PartialEq + std::fmt::Debug>(
    through: Type,
    items: &[A],
    cast: fn(A) -> B,
) {
    let items: Vec<A> = items.iter().copied().cycle().take(157).collect();
    let expected: Vec<B> = items.iter().copied().map(cast).collect();
    for &engine in Engine::ALL {
        let mut found = vec![B::default(); items.len() + 1];
        let output = ArrayMut::new(&mut found[..items.len()]);
        identity(through, engine).map(&[Array::new(&items)], &mut [output]).unwrap();
        assert_eq!(found.pop(), Some(B::default()), "{engine} wrote past the end");
        assert_eq!(found, expected, "{engine}");
    }
}

#[test]
fn every_element_is_read_and_written_as_a_cast_would() {
    macro_rules! integers {
        ($($ty:ty),+) => {$(
            let items: [$ty; 7] = [0, 1, <$ty>::MAX, 100, <$ty>::MIN, <$ty>::MAX / 3, <$ty>::MIN / 7];
            assert_converts(Type::F64, &items, |x| x as f64);
            assert_converts(Type::F32, &items, |x| x as f64 as f32);
            assert_converts(Type::I64, &items, |x| x as i64);
            assert_converts(Type::I32, &items, |x| x as i32);
            assert_converts(Type::Bool, &items, |x| x != 0);
            assert_converts(Type::I64, &[0_i64, -1, 300, 70_000, -5_000_000_000], |x| x as $ty);
            assert_converts(Type::F64, &[0.0, 1.9, 127.5, 33.0], |x| x as $ty);
        )+};
    }
    integers!(i8, u8, i16, u16, i32, u32, i64, u64);
    assert_converts(Type::F64, &[true, false, false], f64::from);
    assert_converts(Type::F64, &[0.1_f32, -1e-40, f32::MAX], f64::from);
    assert_converts(Type::F64, &[0.1, 1e300, -1e-50], |x| x as f32);
    assert_converts(Type::F32, &[0.0, f32::NAN, -0.0, 2.0, 0.0], |x| x != 0.0);
}

#[test]
fn halves_and_swapped_items_are_read() {
    let halves: Vec<u16> = (0..=u16::MAX).map(u16::swap_bytes).collect();
    let value = |bits: u16| {
        let fraction = f64::from(bits & 0x3ff) / 1024.0;
        let magnitude = match bits >> 10 & 31 {
            0 => fraction * 2f64.powi(-14),
            31 if fraction == 0.0 => f64::INFINITY,
            31 => f64::NAN,
            exponent => (1.0 + fraction) * 2f64.powi(i32::from(exponent) - 15),
        };
        if bits >> 15 == 1 { -magnitude } else { magnitude }
    };
    for &engine in Engine::ALL {
        #[allow(unsafe_code, reason = "only raw parts can say that items are swapped")]
        // SAFETY: these are the vector's items.
        let array = unsafe {
            Array::from_raw_parts(halves.as_ptr().cast(), Element::F16, true, &[halves.len()], &[2])
        };
        let mut found = vec![0.0_f64; halves.len()];
        identity(Type::F64, engine).map(&[array], &mut [ArrayMut::new(&mut found)]).unwrap();
        for (bits, found) in (0..=u16::MAX).zip(found) {
            assert!(
                found.to_bits() == value(bits).to_bits() || found.is_nan() && value(bits).is_nan()
            );
        }
    }
}

/// Where an array's items lie in a vector.
#[derive(Clone, Debug)]
struct Layout {
    first: usize,
    shape: Vec<usize>,
    strides: Vec<isize>,
    size: usize,
}

impl Layout {
    /// Each axis's choice gives its rank in memory, and whether it has gaps, runs backwards or is
    /// broadcast.
    fn new(shape: &[usize], choices: &[u8], may_broadcast: bool) -> Layout {
        let extent =
            |at: usize| if may_broadcast && choices[at].is_multiple_of(3) { 1 } else { shape[at] };
        let shape: Vec<usize> = (0..shape.len()).map(extent).collect();
        let mut order: Vec<usize> = (0..shape.len()).rev().collect();
        order.sort_by_key(|&at| choices[at] > 200);
        let mut layout = Layout { first: 0, strides: vec![0; shape.len()], shape, size: 1 };
        for at in order {
            let stride = layout.size * if choices[at] % 7 == 1 { 2 } else { 1 };
            layout.strides[at] = stride as isize;
            if choices[at] % 11 == 2 {
                layout.strides[at] = -(stride as isize);
                layout.first += stride * layout.shape[at].saturating_sub(1);
            }
            layout.size = stride * layout.shape[at].max(1);
        }
        layout
    }

    fn place(&self, index: &[usize]) -> usize {
        let steps = index.iter().zip(&self.shape).zip(&self.strides);
        let offset: isize =
            steps.map(|((&at, &extent), stride)| (at % extent) as isize * stride).sum();
        self.first.strict_add_signed(offset)
    }

    fn array<'a, T: Item>(&self, items: &'a [T]) -> Array<'a> {
        Array::with_strides(items, self.first, &self.shape, &self.strides).unwrap()
    }

    fn array_mut<'a, T: Item>(&self, items: &'a mut [T]) -> ArrayMut<'a> {
        ArrayMut::with_strides(items, self.first, &self.shape, &self.strides).unwrap()
    }
}

fn indices(shape: &[usize]) -> impl Iterator<Item = Vec<usize>> {
    (0..shape.iter().product()).map(move |mut row: usize| {
        let mut index = vec![0; shape.len()];
        for (at, &extent) in index.iter_mut().zip(shape).rev() {
            *at = row % extent;
            row /= extent;
        }
        index
    })
}

fn shape() -> impl Strategy<Value = Vec<usize>> {
    let extents =
        proptest::sample::select(&[1, 2, 3, 3, 5, 17, 40, 130, 400, 1100, 9000, 40_000][..]);
    let mostly_filled = prop_oneof![40 => extents, 1 => Just(0)];
    vec(mostly_filled, 0..4)
        .prop_filter("too large", |shape| shape.iter().product::<usize>() <= 130_000)
}

/// `sin(x) + y` as a double, and `y * y` as a 32-bit integer.
fn program() -> Program {
    let mut b = Builder::new(&[Type::F64, Type::I32]);
    let sine = b.op(Op::Sin, &[b.param(0)]);
    let y = b.convert(b.param(1), Type::F64);
    let results = [b.add(sine, y), b.imul(b.param(1), b.param(1))];
    Program::single("sample", b.finish(&results))
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 150, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn arrays_may_fill_their_allocations_to_the_edge(choices in vec(any::<u8>(), 40)) {
        crate::edges::check(&choices);
    }

    #[test]
    fn any_layout_maps_and_reduces(shape in shape(), choices in any::<[[u8; 3]; 4]>(), axis in 0..4_usize) {
        let [x_layout, y_layout] = [0, 1].map(|at| Layout::new(&shape, &choices[at], true));
        let xs: Vec<f32> = (0..x_layout.size).map(|at| (at % 1013) as f32 * 0.37).collect();
        let ys: Vec<i16> = (0..y_layout.size).map(|at| (at % 251) as i16 - 100).collect();
        let inputs = [x_layout.array(&xs), y_layout.array(&ys)];
        let row = |index: &[usize]| {
            let y = i32::from(ys[y_layout.place(index)]);
            (Op::Sin.apply(Default::default(), &[xs[x_layout.place(index)].into()]) + f64::from(y), y * y)
        };
        let runtimes = [(Engine::Interp, 1), (Engine::Cranelift, 2), (Engine::Avx2, 1), (Engine::Wide, 2)];
        let kernels = runtimes.map(|(engine, threads)| ArrayKernel::new(&program(), &Runtime { threads, ..Runtime::on(engine) }));

        let [first, second] = [2, 3].map(|at| Layout::new(&shape, &choices[at], false));
        let mut expected = (vec![0.5; first.size], vec![7_u16; second.size]);
        let untouched = expected.clone();
        for index in indices(&shape) {
            let (sum, square) = row(&index);
            expected.0[first.place(&index)] = sum;
            expected.1[second.place(&index)] = square as u16;
        }
        for kernel in &kernels {
            let mut found = untouched.clone();
            kernel.map(&inputs, &mut [first.array_mut(&mut found.0), second.array_mut(&mut found.1)]).unwrap();
            prop_assert!(found == expected);
        }

        let shape = exprc_jit::broadcast_shape([&x_layout.shape[..], &y_layout.shape[..]]).unwrap();
        let axis = Some(axis).filter(|&axis| axis < shape.len());
        let kept = |index: &[usize]| -> Vec<usize> {
            (0..index.len()).filter(|&at| axis.is_some_and(|axis| axis != at)).map(|at| index[at]).collect()
        };
        let layout = Layout::new(&kept(&shape), &choices[2], false);
        let mut expected = (vec![0.0; layout.size], vec![0; layout.size]);
        for index in indices(&shape) {
            let (sum, square) = row(&index);
            expected.0[layout.place(&kept(&index))] += sum;
            expected.1[layout.place(&kept(&index))] += square;
        }
        let totals = kernels.map(|kernel| {
            let mut found = (vec![0.0; layout.size], vec![0; layout.size]);
            let reduction = Reduction { folds: &[Fold::Sum; 2], axis, is_row_major: false };
            kernel.reduce(&inputs, reduction, &mut [layout.array_mut(&mut found.0), layout.array_mut(&mut found.1)]).unwrap();
            found
        });
        prop_assert!(totals.iter().all(|found| *found == totals[0]));
        prop_assert!(totals[0].1 == expected.1);
        prop_assert!(totals[0].0.iter().zip(&expected.0).all(|(found, sum): (&f64, &f64)| (found - sum).abs() < 1e-4));
    }
}

#[test]
fn work_that_depends_on_one_axis_is_done_once_along_it() {
    let calls = Arc::new(AtomicUsize::new(0));
    let counter = Arc::clone(&calls);
    let function = Arc::new(move |x: &[f64]| {
        counter.fetch_add(1, Ordering::Relaxed);
        x[0] + 1.0
    });
    let mut module = Module::default();
    let costly =
        module.add_extern(Extern { name: "costly".into(), arity: 1, pure: true, function });
    let mut b = Builder::new(&[Type::F64; 2]);
    let [u, v] = [0, 1].map(|at| b.call(&module, costly, &[b.param(at)], Span::NONE)[0]);
    let product = b.mul(u, v);
    let entry = module.add("outer", b.finish(&[product]));
    let kernel = ArrayKernel::new(&Program { module, entry }, &Runtime::default());
    for [height, width] in [[300, 500], [100_000, 20], [20, 100_000]] {
        let items: Vec<f64> = (0..height.max(width)).map(|at| at as f64).collect();
        let inputs = [[height, 1], [1, width]]
            .map(|shape| Array::with_shape(&items[..shape[0] * shape[1]], &shape).unwrap());
        let mut out = vec![0.0; height * width];
        kernel
            .map(&inputs, &mut [ArrayMut::with_shape(&mut out, &[height, width]).unwrap()])
            .unwrap();
        assert!(
            out.iter()
                .enumerate()
                .all(|(at, &x)| x == ((at / width + 1) * (at % width + 1)) as f64)
        );
        // Padding a vector repeats a few.
        assert!(calls.swap(0, Ordering::Relaxed) < 2 * (height + width));
    }
}

#[test]
fn a_faults_row_is_a_row_major_index() {
    let mut b = Builder::new(&[Type::F64]);
    let bad = b.float(7.0);
    let is_bad = b.eq(b.param(0), bad);
    b.trap_if(is_bad, "bad", Span::NONE);
    let kernel = ArrayKernel::new(&Program::single("check", b.finish(&[bad])), &Runtime::default());
    let items: Vec<f64> = (0..12).map(f64::from).collect();
    let mut out = [0.0; 12];
    let input = Array::with_strides(&items, 0, &[3, 4], &[1, 3]).unwrap();
    let output = ArrayMut::with_strides(&mut out, 0, &[3, 4], &[1, 3]).unwrap();
    assert_eq!(kernel.map(&[input], &mut [output]).unwrap_err().row, Some(4 + 2));
}

#[test]
fn views_refuse_to_leave_their_items_or_to_write_one_twice() {
    let mut items = [0.0; 6];
    assert!(Array::with_shape(&items, &[2, 4]).is_none());
    assert!(Array::with_strides(&items, 1, &[2, 3], &[3, 1]).is_none());
    assert!(Array::with_strides(&items, 1, &[3], &[-1]).is_none());
    assert!(Array::with_strides(&items, 0, &[usize::MAX], &[isize::MAX]).is_none());
    assert!(Array::with_strides(&items, 0, &[3, 3], &[1, 1]).is_some());
    assert!(ArrayMut::with_strides(&mut items, 0, &[3, 3], &[1, 1]).is_none());
}

#[test]
fn long_inputs_with_gaps_are_read_where_they_lie() {
    fn check<T: Item + Into<f64>>(item: fn(usize) -> T) {
        let mut b = Builder::new(&[Type::F64; 2]);
        let difference = b.sub(b.param(0), b.param(1));
        let program = Program::single("difference", b.finish(&[difference]));
        for (lines, length, step) in [(1, 40_003, 3_isize), (1, 33_001, -1), (41, 1029, -2)] {
            let line_items = length * step.unsigned_abs() + 5;
            let items: Vec<T> = (0..lines * line_items).map(item).collect();
            let first = if step < 0 { line_items - 6 } else { 0 };
            let at = |row: usize| {
                (row / length * line_items + first)
                    .wrapping_add_signed((row % length) as isize * step)
            };
            let others: Vec<f64> = (0..lines * length).map(|row| (row % 7) as f64).collect();
            let expected: Vec<f64> =
                (0..lines * length).map(|row| item(at(row)).into() - others[row]).collect();
            for &engine in Engine::ALL {
                let shape = [lines, length];
                let strided =
                    Array::with_strides(&items, first, &shape, &[line_items as isize, step])
                        .unwrap();
                let inputs = [strided, Array::with_shape(&others, &shape).unwrap()];
                let kernel = ArrayKernel::new(&program, &Runtime::on(engine));
                let mut found = vec![0.0_f64; others.len()];
                kernel
                    .map(&inputs, &mut [ArrayMut::with_shape(&mut found, &shape).unwrap()])
                    .unwrap();
                assert!(found == expected, "{engine}, step {step}");
                let mut total = [0.0_f64];
                let sum = Reduction { folds: &[Fold::Sum], axis: None, is_row_major: true };
                kernel
                    .reduce(&inputs, sum, &mut [ArrayMut::with_shape(&mut total, &[]).unwrap()])
                    .unwrap();
                assert_eq!(total[0], expected.iter().sum::<f64>(), "{engine}, step {step}");
            }
        }
    }
    check(|at| at as f64);
    check(|at| at as f32);
    check(|at| 9 - at as i32);
    check(|at| at as u16);
}
