//! Runs allocate nothing, dropped formulas leave nothing behind, and code is never writable.

use exprc::{Builder, Engine};

#[test]
fn a_warm_run_allocates_nothing() {
    let (xs, mut out) = (vec![1.5; 5_003], vec![0.0; 5_003]);
    for &engine in Engine::ALL {
        for source in ["sin(x) + 1", "f(n) = n < 1 ? 0 : 1 + f(n - 1); f(x)", "x - mean(x)"] {
            let f = Builder::new().engine(engine).threads(1).compile(source, &["x"]).unwrap();
            let mut run = || {
                f.map(&[&xs], &mut [&mut out]).unwrap();
                xs.chunks(1).for_each(|row| assert!(f.call(row).unwrap().is_finite()));
            };
            (0..20).for_each(|_| run());
            assert_eq!(allocation_counter::measure(run).count_total, 0, "{source} on {engine}");
        }
    }
}

/// `FORMULAS=100000` makes it a soak test.
#[cfg(target_os = "linux")]
#[test]
fn eight_threads_that_compile_and_drop_stay_correct_with_flat_memory() {
    let resident_kb = || {
        let status = std::fs::read_to_string("/proc/self/status").unwrap();
        let line = status.lines().find(|line| line.starts_with("RssAnon")).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<usize>().unwrap()
    };
    let churn = |count: usize| {
        let work = |thread: usize| {
            for number in (thread..count).step_by(8) {
                let builder =
                    Builder::new().engine([Engine::Wide, Engine::Cranelift][number / 8 % 2]);
                let (f, mut out) =
                    (builder.compile(&format!("x*{number} + 1"), &["x"]).unwrap(), [0.0; 40]);
                f.map(&[&[2.0; 40]], &mut [&mut out]).unwrap();
                let expected = 2.0 * number as f64 + 1.0;
                assert_eq!((f.call(&[2.0]).unwrap(), out), (expected, [expected; 40]));
            }
        };
        std::thread::scope(|scope| {
            (0..8).for_each(|thread| drop(scope.spawn(move || work(thread))))
        });
        resident_kb()
    };
    let count = std::env::var("FORMULAS").map_or(3_000, |count| count.parse().unwrap());
    let (warm, after) = (churn(800), churn(count));
    println!("{warm} kB, and {after} kB after {count} more formulas");
    // Each formula has two pages of code, so a leak of them would be several times this.
    // An emulator keeps its translation of each.
    let is_emulated = option_env!("EXPRC_EMULATOR").is_some();
    assert!(after < warm + 4_000 || is_emulated, "{warm} kB grew to {after} kB");
}

#[cfg(all(target_os = "linux", feature = "jit"))]
#[test]
fn no_page_is_writable_and_executable() {
    // The permissions of each executable mapping that is no file's.
    let generated = || -> Vec<String> {
        let maps = std::fs::read_to_string("/proc/self/maps").unwrap();
        let rows = maps.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
        rows.filter(|row| row.len() == 5 && row[1].contains('x')).map(|row| row[1].into()).collect()
    };
    for engine in [Engine::Cranelift, Engine::Avx2, Engine::Wide] {
        let f = Builder::new().engine(engine).compile("sin(x)", &["x"]).unwrap();
        f.map(&[&[1.0; 99]], &mut [&mut [0.0; 99]]).unwrap();
        f.call(&[1.0]).unwrap();
        let pages = generated();
        assert!(!pages.is_empty() && pages.iter().all(|page| page == "r-xp"), "{pages:?}");
    }
}
