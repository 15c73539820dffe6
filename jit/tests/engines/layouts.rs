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
            let mut cells = vec![0.5; rows + 16];
            kernel
                .run(Batch { rows, outputs: &mut [&mut cells[offset..]], ..Batch::default() })
                .unwrap();
            let expected = |at: usize| {
                0.5 + at.checked_sub(offset).filter(|&row| row < rows).unwrap_or(0) as f64
            };
            assert!(
                cells.iter().enumerate().all(|(at, &cell)| cell == expected(at)),
                "{engine} {offset}"
            );
        }
    }
}
