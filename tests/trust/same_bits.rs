//! Every engine on every machine gives the bits that x86-64 Linux gave for `same_bits.tsv`.
//!
//! Each line has a hash, a tab and a job. A failure prints the lines as this build has them.

use exprc::{Builder, Engine, Precision};

use crate::pipes::Folder;

const TABLE: &str = include_str!("same_bits.tsv");
const ROWS: usize = 1003;
const AWKWARD: [f64; 12] =
    [0.0, -0.0, 1.0, -1.0, 0.5, -2.5, 1e-310, 1e-40, 709.9, 1e22, f64::INFINITY, f64::NAN];

/// FNV-1a.
fn hash(bytes: impl IntoIterator<Item = u8>) -> u64 {
    let mix = |hash: u64, byte| (hash ^ u64::from(byte)).wrapping_mul(0x100_0000_01b3);
    bytes.into_iter().fold(0xcbf2_9ce4_8422_2325, mix)
}

/// Every pair of awkward numbers, and then others from about 2^-20 to 2^12, a quarter negative.
fn columns() -> [Vec<f64>; 2] {
    [1, AWKWARD.len()].map(|period| {
        let number = |row: usize| {
            let noise = hash((row + ROWS * period).to_be_bytes().repeat(3));
            let sign = u64::from(noise >> 62 == 0) << 63;
            f64::from_bits(sign | (1003 + (noise >> 55) % 32) << 52 | noise << 12 >> 12)
        };
        let awkward = (0..AWKWARD.len().pow(2)).map(|row| AWKWARD[row / period % AWKWARD.len()]);
        awkward.chain((0..).map(number)).take(ROWS).collect()
    })
}

/// In both precisions, with and without `fast`, over columns and row by row.
fn of_formula(source: &str, engine: Engine) -> u64 {
    let [xs, ys] = columns();
    let mut results = Vec::new();
    for precision in [Precision::Double, Precision::Single] {
        for fast in [false, true] {
            let builder = Builder::new().engine(engine).precision(precision).fast(fast);
            let f = builder.compile(source, &["x", "y"]).unwrap();
            let mut column = vec![0.0; ROWS];
            f.map(&[&xs, &ys], &mut [&mut column]).unwrap();
            results.extend(column);
            results.extend(xs.iter().zip(&ys).step_by(7).map(|(&x, &y)| f.call(&[x, y]).unwrap()));
        }
    }
    let plain = |result: f64| if result.is_nan() { f64::NAN } else { result };
    hash(results.into_iter().flat_map(|result| plain(result).to_le_bytes()))
}

/// The arguments follow `exprc`, and any standard input follows `<`, with tabs between them all.
fn of_command(line: &str, engine: Engine) -> u64 {
    let (args, input) = line.split_once("\t<\t").unwrap_or((line, ""));
    let args = args.replace("examples/", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/"));
    let args: Vec<&str> = ["--engine", engine.name()].into_iter().chain(args.split('\t')).collect();
    let ran = Folder::with(&[]).run(&args, input);
    assert!(ran.status == 0 && !ran.stdout.is_empty(), "{line}: {}", ran.stderr);
    hash(ran.stdout)
}

#[test]
fn the_stored_table_holds() {
    let mut wrong = String::new();
    for line in TABLE.lines() {
        let (stored, job) = line.split_once('\t').unwrap();
        for engine in [Engine::Interp, Engine::Cranelift, Engine::Avx2, Engine::Wide] {
            let found = match job.strip_prefix("exprc\t") {
                Some(command) => of_command(command, engine),
                None => of_formula(job, engine),
            };
            if format!("{found:016x}") != stored {
                wrong += &format!("{engine}\t{found:016x}\t{job}\n");
            }
        }
    }
    assert!(wrong.is_empty(), "\n{wrong}");
}
