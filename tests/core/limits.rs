//! Large programs work on a small stack, and those past a limit get an error that names it.

use std::time::Duration;

use exprc::{Builder, Cancel, ErrorKind, Limit};

use crate::builders;

fn on_a_small_stack(work: impl FnOnce() + Send + 'static) {
    crate::pipes::deadline::on_small_stack(work);
}

#[test]
fn the_floors_hold() {
    on_a_small_stack(|| {
        let cases = [
            (format!("x{}", "+x".repeat(99_999)), 100_000.0),
            (format!("{}x{}", "(x+".repeat(1000), ")".repeat(1000)), 1001.0),
            (format!("{}7{}", "if x { ".repeat(1000), " }".repeat(1000)), 7.0),
            (format!("{}0", "x < 0 ? sin(x) : ".repeat(1000)), 0.0),
            ("f(n) = n < 1 ? 0 : 1 + f(n - 1); f(90000*x)".to_owned(), 90_000.0),
        ];
        for builder in builders() {
            for (source, expected) in &cases {
                let (f, mut out) = (builder.compile(source, &["x"]).unwrap(), [0.0; 3]);
                f.map(&[&[1.0; 3]], &mut [&mut out]).unwrap();
                assert_eq!((f.call(&[1.0]).unwrap(), out), (*expected, [*expected; 3]));
            }
        }
    });
}

#[test]
fn each_limit_is_named() {
    on_a_small_stack(|| {
        let nested_derivatives = format!("{}sin(x)/x{}", "diff(".repeat(40), ", x)".repeat(40));
        for builder in builders() {
            for (limit, most, source) in [
                (Limit::SourceSize, Some(4), "x + 1"),
                (Limit::Nesting, None, &"(".repeat(2_000_000)),
                (Limit::CallDepth, None, "f(n) = 1 + f(n + 1); f(x)"),
                (Limit::Growth, Some(10_000), &nested_derivatives),
                (Limit::Steps, Some(1_000_000), "while x { }; 1"),
                (Limit::Steps, Some(1_000_000), "f(n) = n < 0 ? 0 : f(n-1) + f(n-1); f(99)"),
            ] {
                let builder =
                    most.into_iter().fold(builder.clone(), |b, most| b.limit(limit, most));
                let error =
                    builder.compile(source, &["x"]).and_then(|f| f.call(&[1.0])).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::Limit);
                assert!(error.message().contains(&format!("{} limit", limit.name())), "{error}");
            }
        }
    });
}

#[test]
fn another_thread_can_cancel_a_loop() {
    let _watchdog = crate::pipes::deadline::Watchdog::start();
    let endless = |builder: Builder, run: fn(&exprc::Formula) -> exprc::Error| {
        let cancel = Cancel::default();
        let f = builder.cancel(&cancel).compile("_n = 0; while x { _n += 1 }; _n", &["x"]).unwrap();
        std::thread::scope(|scope| {
            let running = scope.spawn(|| run(&f));
            std::thread::sleep(Duration::from_millis(20));
            cancel.cancel();
            assert_eq!(running.join().unwrap().kind(), ErrorKind::Cancelled);
        });
        cancel.reset();
        assert_eq!(f.call(&[0.0]).unwrap(), 0.0);
    };
    for builder in builders() {
        endless(builder.clone(), |f| f.call(&[1.0]).unwrap_err());
        endless(builder, |f| f.map(&[&[1.0; 9000]], &mut [&mut [0.0; 9000]]).unwrap_err());
    }
}

#[test]
fn a_long_compilation_can_be_cancelled_and_then_be_done_after_all() {
    let cancel = Cancel::default();
    let terms: String = (1..5_000).map(|n| format!("+x*{n}")).collect();
    let (source, sum) = (format!("x{terms}"), 12_497_501.0);
    let assert_cancelled = |error: exprc::Error| assert_eq!(error.kind(), ErrorKind::Cancelled);
    for builder in builders().map(|builder| builder.cancel(&cancel)) {
        let (f, mut out) = (builder.compile(&source, &["x"]).unwrap(), [0.0; 3]);
        cancel.cancel();
        assert_cancelled(builder.compile(&source, &["x"]).unwrap_err());
        assert_cancelled(builder.variables(&source).unwrap_err());
        assert_cancelled(f.gradient(&["x"]).unwrap_err());
        assert_cancelled(f.map(&[&[1.0; 3]], &mut [&mut out]).unwrap_err());
        assert!(builder.compile("x + 1", &["x"]).is_ok());
        cancel.reset();
        f.map(&[&[1.0; 3]], &mut [&mut out]).unwrap();
        assert_eq!((f.call(&[1.0]).unwrap(), out), (sum, [sum; 3]));
    }
    #[cfg(feature = "jit")]
    {
        let native = Builder::new().engine(exprc::Engine::Cranelift).cancel(&cancel);
        let f = native.compile(&source, &["x"]).unwrap();
        cancel.cancel();
        assert_cancelled(f.call(&[1.0]).unwrap_err());
    }
}
