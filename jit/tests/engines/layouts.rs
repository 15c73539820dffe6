//! Where columns lie in memory, and how long they are, changes no result.

use exprc_ir::{Builder, Op, Program, Type};
use exprc_jit::{Batch, Engine, Input, Kernel, Output, Runtime};

#[test]
fn any_alignment_and_size_writes_just_its_own_rows() {
    let mut b = Builder::new(&[Type::F64, Type::I64]);
    let row = b.op(Op::ToFloat, &[b.param(1)]);
    let result = b.add(b.param(0), row);
    let Program { module, entry } = Program::single("count", b.finish(&[result]));
    // The last size is written past the caches.
    let sizes = (0..8).map(|offset| (offset, 9_001)).chain([(3, 8_400_003)]);
    for (offset, rows) in sizes {
        for engine in [Engine::Cranelift, Engine::Avx2, Engine::Wide] {
            let kernel = Kernel::new(
                &module,
                entry,
                &[Input::Previous(0), Input::Row],
                &[Output::Column],
                &Runtime::on(engine),
            );
            let mut words = vec![0.5; rows + 16];
            kernel
                .run(Batch { rows, outputs: &mut [&mut words[offset..]], ..Batch::default() })
                .unwrap();
            let expected = |at: usize| {
                0.5 + at.checked_sub(offset).filter(|&row| row < rows).unwrap_or(0) as f64
            };
            assert!(
                words.iter().enumerate().all(|(at, &word)| word == expected(at)),
                "{engine} {offset}"
            );
        }
    }
}

/// The more values a row keeps at once, the fewer rows a step takes, down to half a cache line.
#[test]
fn steps_of_any_length_write_past_the_caches_from_any_alignment() {
    // So many columns make a batch of few rows large.
    const COLUMNS: usize = 64;
    const ROWS: usize = 140_003;
    let column: Vec<f64> = (0..ROWS).map(|row| row as f64).collect();
    for kept in [1, 10, 20, 40] {
        let mut b = Builder::new(&[Type::F64; COLUMNS]);
        let doubled: Vec<_> = (0..kept).map(|at| b.add(b.param(at), b.param(at))).collect();
        let result = doubled.repeat(2).into_iter().reduce(|sum, term| b.add(sum, term)).unwrap();
        let Program { module, entry } = Program::single("sum", b.finish(&[result]));
        for engine in [Engine::Avx2, Engine::Wide] {
            let (inputs, runtime) = ([Input::Column; COLUMNS], Runtime::on(engine));
            let kernel = Kernel::new(&module, entry, &inputs, &[Output::Column], &runtime);
            let mut words = vec![0.0; ROWS + 8];
            for offset in 0..8 {
                let (columns, outputs) = (&[&column[..]; COLUMNS], &mut [&mut words[offset..]]);
                kernel.run(Batch { rows: ROWS, columns, outputs, ..Batch::default() }).unwrap();
                let expected = column.iter().map(|x| x * 4.0 * kept as f64);
                assert!(words[offset..][..ROWS].iter().copied().eq(expected), "{engine} {kept}");
            }
        }
    }
}
