//! Random programs give the same bits on every engine, optimised or not.

use exprc_ir::passes::Tuning;
use exprc_ir::{Builder, Fault, Host, Memory, Op, Program, Type, Value, text};
use exprc_jit::{Batch, Engine, Executable, Input, Kernel, Output, Runtime};
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::generate::{self, BUFFER, BUFFER_LEN, DOUBLES, Effects, INTS, RESULTS};

type Outcome = Result<Vec<u64>, String>;

fn bits(values: impl IntoIterator<Item = f64>) -> Vec<u64> {
    values
        .into_iter()
        .map(|value| if value.is_nan() { f64::NAN } else { value }.to_bits())
        .collect()
}

fn describe(fault: Fault) -> String {
    format!("{fault} at {:?} in row {:?}", fault.span, fault.row)
}

fn memory() -> Memory {
    let mut memory = Memory::default();
    memory.replace(BUFFER, (0..BUFFER_LEN).map(|at| at as f64 * 1.5 - 2.0).collect());
    memory
}

/// Sums up its calls in order, and changes the buffer behind the program's back.
#[derive(Default)]
struct Recorder {
    digest: u64,
}

impl Host for Recorder {
    fn call(&mut self, _: u32, args: &[u64], memory: &mut Memory) -> Result<u64, Fault> {
        self.digest = self.digest.wrapping_mul(31) ^ bits([f64::from_bits(args[0])])[0] ^ args[1];
        memory.floats_mut(BUFFER)[self.digest as usize % BUFFER_LEN] += 1.0;
        Ok(((self.digest % 9) as f64).to_bits())
    }
}

fn fast(engine: Engine) -> Runtime {
    Runtime { tuning: Tuning { fast: true, unoptimized: false }, ..runtime(engine, false) }
}

fn double() -> impl Strategy<Value = f64> {
    prop_oneof![proptest::sample::select(DOUBLES), -4.0..4.0]
}

fn row() -> impl Strategy<Value = [f64; 3]> {
    let int = prop_oneof![proptest::sample::select(INTS), 0..BUFFER_LEN as i64, any::<i64>()];
    (double(), double(), int).prop_map(|(x, y, n)| [x, y, f64::from_bits(n as u64)])
}

fn runtime(engine: Engine, unoptimized: bool) -> Runtime {
    let stats = Some(Default::default());
    Runtime { tuning: Tuning { unoptimized, fast: false }, stats, ..Runtime::on(engine) }
}

/// A compiler that failed would leave its work to the interpreter, which agrees with itself.
fn assert_compiled(runtime: &Runtime) {
    let mut notes = runtime.stats.as_ref().unwrap().counts().notes;
    notes.retain(|note| note.starts_with("no ") && !note.contains("`countdown` is recursive"));
    assert!(notes.is_empty() || !cfg!(feature = "native"), "{notes:?}");
}

fn calls(program: &Program, runtime: &Runtime, rows: &[[f64; 3]], uniform: f64) -> Vec<Outcome> {
    let executable = Executable::new(&program.module, program.entry, runtime);
    let call = |&[x, y, n]: &[f64; 3]| {
        let mut results = [0; RESULTS];
        let mut memory = memory();
        let mut host = Recorder::default();
        let args = [x, y, n, uniform].map(f64::to_bits);
        executable.call(&args, &mut results, &mut memory, &mut host).map_err(describe)?;
        let stored = memory.floats(BUFFER).iter().copied();
        Ok([bits(results.map(f64::from_bits).into_iter().chain(stored)), vec![host.digest]]
            .concat())
    };
    let outcomes = rows.iter().map(call).collect();
    assert_compiled(runtime);
    outcomes
}

fn batch(
    program: &Program,
    runtime: &Runtime,
    rows: &[[f64; 3]],
    uniform: f64,
    shape: usize,
) -> Outcome {
    let inputs =
        [Input::Column, Input::Column, [Input::Column, Input::Row][shape % 2], Input::Uniform];
    let outputs =
        [Output::Column, Output::Column, [Output::Sum, Output::Min, Output::Max][shape % 3]];
    let kernel = Kernel::new(&program.module, program.entry, &inputs, &outputs, runtime);
    let columns: Vec<Vec<f64>> =
        (0..3 - shape % 2).map(|at| rows.iter().map(|row| row[at]).collect()).collect();
    let (mut first, mut second, mut total) = (vec![0.0; rows.len()], vec![0.0; rows.len()], [0.0]);
    let batch = Batch {
        rows: rows.len(),
        columns: &columns.iter().map(Vec::as_slice).collect::<Vec<_>>(),
        uniforms: &[uniform],
        memory: Some(&memory()),
        outputs: &mut [&mut first, &mut second],
        totals: &mut total,
        resume: false,
    };
    // Work on uniforms alone runs first, so which of a row's faults comes out is not fixed.
    kernel.run(batch).map_err(|fault| format!("{:?}", fault.row))?;
    assert_compiled(runtime);
    Ok(bits(first.into_iter().chain(second).chain(total)))
}

fn config() -> ProptestConfig {
    let cases = std::env::var("PROPTEST_CASES").map_or(150, |cases| cases.parse().unwrap());
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    }
}

proptest! {
    #![proptest_config(config())]

    #[test]
    fn calls_agree(choices in vec(any::<u16>(), 0..500), rows in vec(row(), 1..6), uniform in double()) {
        let [plain, folded] = [false, true].map(|folding| generate::program(&choices, folding, Effects::StoresAndHostCalls));
        let [interpreted, native] = [Engine::Interp, Engine::Cranelift].map(|engine| calls(&folded, &fast(engine), &rows, uniform));
        prop_assert_eq!(native, interpreted, "fast\n{}", text::print(&folded));
        let expected = calls(&plain, &runtime(Engine::Interp, true), &rows, uniform);
        for engine in [Engine::Interp, Engine::Cranelift] {
            for (program, unoptimized) in [(&plain, true), (&plain, false), (&folded, false)] {
                let found = calls(program, &runtime(engine, unoptimized), &rows, uniform);
                prop_assert_eq!(&found, &expected, "{} {}\n{}", engine, unoptimized, text::print(program));
            }
        }
    }

    #[test]
    fn batches_agree(
        choices in vec(any::<u16>(), 0..500),
        rows in vec(row(), 0..80),
        uniform in double(),
        shape in 0..6usize,
    ) {
        let [plain, folded] = [false, true].map(|folding| generate::program(&choices, folding, Effects::None));
        let expected = batch(&plain, &runtime(Engine::Interp, true), &rows, uniform, shape);
        for &engine in Engine::ALL {
            for (program, unoptimized) in [(&plain, true), (&folded, false)] {
                let found = batch(program, &runtime(engine, unoptimized), &rows, uniform, shape);
                prop_assert_eq!(&found, &expected, "{} {}\n{}", engine, unoptimized, text::print(program));
            }
        }
    }

    #[test]
    fn fast_batches_agree(choices in vec(any::<u16>(), 0..300), rows in vec(row(), 0..80), uniform in double()) {
        let program = generate::program(&choices, true, Effects::None);
        let expected = batch(&program, &fast(Engine::Interp), &rows, uniform, 0);
        for engine in [Engine::Cranelift, Engine::Avx2, Engine::Wide] {
            let found = batch(&program, &fast(engine), &rows, uniform, 0);
            prop_assert_eq!(&found, &expected, "{}\n{}", engine, text::print(&program));
        }
    }

    #[test]
    fn the_text_form_reads_back(choices in vec(any::<u16>(), 0..500), rows in vec(row(), 1..4)) {
        let program = generate::program(&choices, true, Effects::StoresAndHostCalls);
        let written = text::print(&program);
        let read = text::read(&written, std::slice::from_ref(program.module.extern_at(0))).unwrap();
        prop_assert_eq!(text::print(&read), written);
        let values = |program| calls(program, &runtime(Engine::Interp, true), &rows, 2.0).into_iter().map(Result::ok);
        prop_assert!(values(&read).eq(values(&program)));
    }
}

/// For the tests whose cases are long.
fn few_cases() -> proptest::test_runner::TestRunner {
    proptest::test_runner::TestRunner::new(ProptestConfig { cases: config().cases / 6, ..config() })
}

#[test]
fn a_switch_to_native_code_in_mid_loop_changes_nothing() {
    let switches = std::cell::Cell::new(0);
    let outcome = few_cases().run(
        &(vec(any::<u16>(), 50..300), row(), double()),
        |(choices, row, uniform)| {
            let program = generate::program(&choices, true, Effects::StoresAndHostCalls);
            let program = generate::repeated(&program, 30_000);
            let auto = runtime(Engine::Auto, false);
            let expected = calls(&program, &runtime(Engine::Interp, false), &[row], uniform);
            prop_assert_eq!(
                calls(&program, &auto, &[row], uniform),
                expected,
                "{}",
                text::print(&program)
            );
            switches.set(switches.get() + auto.stats.unwrap().counts().tier_ups);
            Ok(())
        },
    );
    outcome.unwrap();
    assert!(switches.get() > 5 || !cfg!(feature = "native"));
}

#[test]
fn batches_of_many_blocks_agree_on_two_threads() {
    let cases = (vec(any::<u16>(), 200..400), vec(row(), 50..90), double(), 0..6_usize);
    let outcome = few_cases().run(&cases, |(choices, rows, uniform, shape)| {
        let program = generate::program(&choices, true, Effects::None);
        let rows: Vec<[f64; 3]> =
            rows.into_iter().cycle().take(7 * exprc_jit::BLOCK_ROWS + 13).collect();
        let on = |engine, threads| {
            batch(&program, &Runtime { threads, ..runtime(engine, false) }, &rows, uniform, shape)
        };
        let expected = on(Engine::Interp, 1);
        for &engine in Engine::ALL {
            prop_assert!(on(engine, 2) == expected, "{}\n{}", engine, text::print(&program));
        }
        Ok(())
    });
    outcome.unwrap();
}

/// A function of two doubles without branches: each step is an op, and its choices of operand.
fn straight(steps: &[(usize, [u8; 3])]) -> Program {
    let mut b = Builder::new(&[Type::F64; 2]);
    let mut values = vec![
        b.int(3),
        b.constant(Type::F32, 0),
        b.constant(Type::I32, 5),
        b.bool(true),
        b.float(1.5),
        b.param(0),
        b.param(1),
    ];
    let ops = steps.iter().map(|&(op, choices)| (Op::ALL[op], choices));
    for (op, choices) in ops.filter(|(op, _)| !matches!(op, Op::Bits | Op::BesselJ | Op::BesselY)) {
        let choose = |(&ty, choice): (&Type, u8)| {
            let fitting: Vec<&Value> =
                values.iter().rev().filter(|&&v| b.type_of(v) == ty).collect();
            *fitting[usize::from(choice % 4) % fitting.len()]
        };
        let operands: Vec<Value> = op.operand_types().iter().zip(choices).map(choose).collect();
        values.push(b.op(op, &operands));
    }
    let result = values.into_iter().rfind(|&value| b.type_of(value) == Type::F64);
    Program::single("straight", b.finish(result.as_slice()))
}

/// Short formulas have their own bytecode, and their own way into native code.
#[test]
fn direct_calls_agree() {
    let mut runner = proptest::test_runner::TestRunner::new(config());
    let direct_calls = std::cell::Cell::new(0);
    let cases = (vec((0..Op::ALL.len(), any::<[u8; 3]>()), 0..30), [double(), double()]);
    let outcome = runner.run(&cases, |(steps, args)| {
        let program = straight(&steps);
        for engine in [Engine::Interp, Engine::Cranelift] {
            let executable = Executable::new(&program.module, program.entry, &Runtime::on(engine));
            let general =
                Executable::new(&program.module, program.entry, &runtime(Engine::Interp, true));
            executable.eval(&args).unwrap();
            if let Some(found) = executable.eval_directly(&args) {
                direct_calls.set(direct_calls.get() + 1);
                prop_assert_eq!(
                    bits([found]),
                    bits(general.eval(&args).ok()),
                    "{}",
                    text::print(&program)
                );
            }
        }
        Ok(())
    });
    outcome.unwrap();
    assert!(direct_calls.get() > config().cases);
}
