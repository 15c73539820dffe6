//! Generated programs give the same bits on every engine, folded and unfolded.

#![no_main]

use exprc_fuzz::bits;
use exprc_ir::passes::Tuning;
use exprc_ir::{Memory, NoHost, Program, text};
use exprc_jit::{
    Array, ArrayKernel, ArrayMut, Batch, Engine, Executable, Input, Kernel, Output, Runtime,
};
use generate::{BUFFER, BUFFER_LEN, DOUBLES, Effects, INTS, RESULTS};
use libfuzzer_sys::fuzz_target;

#[path = "../../jit/tests/engines/generate.rs"]
#[allow(dead_code, reason = "the tests use more of it")]
mod generate;

/// Enough to fill the longest step, and leave a remainder.
const ROWS: usize = 67;

fuzz_target!(|data: &[u8]| {
    let Some((&[start, stride], rest)) = data.split_first_chunk() else { return };
    let pick = |at: usize| usize::from(start) + at * usize::from(stride);
    let doubles = |from| (from..from + ROWS).map(|at| DOUBLES[pick(at) % DOUBLES.len()]).collect();
    let ints = (0..ROWS).map(|at| f64::from_bits(INTS[pick(at) % INTS.len()] as u64)).collect();
    let columns: [Vec<f64>; 3] = [doubles(0), doubles(ROWS), ints];
    let choices: Vec<u16> = rest.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect();
    let [plain, folded] =
        [false, true].map(|folding| generate::program(&choices, folding, Effects::None));

    let reference = runtime(Engine::Interp, true);
    let expected = (calls(&plain, &reference, &columns), batch(&plain, &reference, &columns));
    for (program, unoptimized) in [(&plain, true), (&folded, false)] {
        for engine in [Engine::Interp, Engine::Cranelift] {
            let found = calls(program, &runtime(engine, unoptimized), &columns);
            assert_eq!(found, expected.0, "calls on {engine}\n{}", text::print(program));
        }
        for &engine in Engine::ALL.iter().filter(|&&engine| engine != Engine::Auto) {
            let found = batch(program, &runtime(engine, unoptimized), &columns);
            assert_eq!(found, expected.1, "a batch on {engine}\n{}", text::print(program));
        }
    }
    let expected = arrays(&folded, &reference, &columns);
    for engine in [Engine::Cranelift, Engine::Avx2, Engine::Wide] {
        let found = arrays(&folded, &runtime(engine, false), &columns);
        assert_eq!(found, expected, "arrays on {engine}\n{}", text::print(&folded));
    }
});

fn runtime(engine: Engine, unoptimized: bool) -> Runtime {
    Runtime { tuning: Tuning { unoptimized, fast: false }, threads: 1, ..Runtime::on(engine) }
}

fn memory() -> Memory {
    let mut memory = Memory::default();
    memory.replace(BUFFER, DOUBLES[..BUFFER_LEN].to_vec());
    memory
}

/// Each row's results, or its fault.
fn calls(
    program: &Program,
    runtime: &Runtime,
    [x, y, n]: &[Vec<f64>; 3],
) -> Vec<Result<[u64; RESULTS], String>> {
    let executable = Executable::new(&program.module, program.entry, runtime);
    let call = |row: usize| {
        let args = [x[row], y[row], n[row], y[0]].map(f64::to_bits);
        let mut results = [0; RESULTS];
        let outcome = executable.call(&args, &mut results, &mut memory(), &mut NoHost);
        outcome.map_err(|fault| format!("{fault} at {:?}", fault.span))?;
        Ok(results.map(|result| bits(f64::from_bits(result))))
    };
    (0..ROWS).map(call).collect()
}

/// Two columns and a sum, or the row of the fault.
fn batch(
    program: &Program,
    runtime: &Runtime,
    [x, y, n]: &[Vec<f64>; 3],
) -> Result<Vec<u64>, Option<usize>> {
    let inputs = [Input::Column, Input::Column, Input::Column, Input::Uniform];
    let outputs = [Output::Column, Output::Column, Output::Sum];
    let mut first = [0.0; ROWS];
    let mut second = [0.0; ROWS];
    let mut total = [0.0];
    let batch = Batch {
        rows: ROWS,
        columns: &[x, y, n],
        uniforms: &y[..1],
        memory: Some(&memory()),
        outputs: &mut [&mut first, &mut second],
        totals: &mut total,
        resume: false,
    };
    let kernel = Kernel::new(&program.module, program.entry, &inputs, &outputs, runtime);
    kernel.run(batch).map_err(|fault| fault.row)?;
    Ok(first.into_iter().chain(second).chain(total).map(bits).collect())
}

/// Three narrow outputs of narrow, strided and broadcast inputs, or `None` for a fault.
fn arrays(program: &Program, runtime: &Runtime, [x, y, n]: &[Vec<f64>; 3]) -> Option<Vec<u64>> {
    let singles: Vec<f32> = x.iter().map(|&x| x as f32).collect();
    let shorts: Vec<i16> = y.iter().map(|&y| y as i16).collect();
    let longs: Vec<u32> = n.iter().map(|n| n.to_bits() as u32).collect();
    let inputs = [
        Array::new(&singles),
        Array::with_strides(&shorts, ROWS - 1, &[ROWS], &[-1])?,
        Array::new(&longs),
        Array::scalar(&true),
    ];
    let mut first = [0.0_f32; ROWS];
    let mut second = [0_u16; ROWS];
    let mut third = [false; ROWS];
    let mut outputs =
        [ArrayMut::new(&mut first), ArrayMut::new(&mut second), ArrayMut::new(&mut third)];
    ArrayKernel::new(program, runtime).map(&inputs, &mut outputs).ok()?;
    drop(outputs);
    let first = first.map(|single| bits(single.into()));
    Some([first, second.map(u64::from), third.map(u64::from)].concat())
}
