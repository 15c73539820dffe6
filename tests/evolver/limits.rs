//! Datafiles and commands that ask for too much.

use exprc::evolver::Surface;
use exprc::{Builder, Cancel, Engine, ErrorKind, Limit};

use crate::{TRIANGLE, printed, surface};

/// `pattern` for each number from 1 to `last`, which replaces `?`. `@` is the number before it.
fn numbered(pattern: &str, last: usize) -> String {
    let fill = |n: usize| pattern.replace('?', &n.to_string()).replace('@', &(n - 1).to_string());
    (1..=last).map(fill).collect()
}

#[test]
fn a_parsed_surface_reaches_no_files() {
    for command in [
        "dump \"out.dmp\"",
        "read \"Cargo.toml\"",
        "print 1 >> \"out.txt\"",
        "load \"examples/dome\"",
    ] {
        assert!(
            surface(TRIANGLE).run(command).unwrap_err().message().contains("no access"),
            "{command}"
        );
    }
}

#[test]
fn limits_and_cancellation_stop_commands() {
    let settings = Builder::new()
        .limit(Limit::Memory, 1 << 20)
        .limit(Limit::Steps, 300_000)
        .limit(Limit::CallDepth, 500);
    for (commands, limit) in [
        ("define av real[1e12]", "memory"),
        ("r 12", "memory"),
        ("ss := \"ab\"; while 1 do ss := sprintf \"%s%s\", ss, ss", "memory"),
        ("while 1 do print 1", "memory"),
        ("while 1 do exec \"again := { print 1 }\"", "memory"),
        ("for (ii := 1; 1; ii++) exec sprintf \"name%d := 1\", ii", "memory"),
        ("while 1 do {}", "step"),
        ("{ recalc } 1e12", "step"),
        ("again := { again }; again", "call depth"),
        ("function real ff(real nn) { return ff(nn) + 1 }; print ff(1)", "call depth"),
        ("ss := \"exec ss\"; exec ss", "include depth"),
        (&format!("print {}", "(".repeat(20_000)), "nesting"),
    ] {
        let error = Surface::parse(TRIANGLE, &settings).unwrap().run(commands).unwrap_err();
        assert!(error.kind() == ErrorKind::Limit && error.message().contains(limit), "{error}");
    }
    let cancel = Cancel::default();
    let stop = cancel.clone();
    let settings = Builder::new().cancel(&cancel).impure_function("usr1", 3, move |_| {
        stop.cancel();
        0.0
    });
    let error = Surface::parse(TRIANGLE, &settings)
        .unwrap()
        .run("while 1 do aa := sum(vertex, usr1)")
        .unwrap_err();
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}

#[test]
fn long_and_deep_commands_fit_a_small_stack() {
    let work = || {
        let mut surface = Surface::parse(TRIANGLE, &Builder::new().engine(Engine::Interp)).unwrap();
        surface
            .run("aa := 1; function real down(real nn) { return nn ? 1 + down(nn - 1) : 0 }")
            .unwrap();
        surface.run(&format!("{} aa := 2", "foreach facet do ".repeat(1000))).unwrap();
        let expressions = [
            vec!["aa"; 100_000].join("+"),
            format!("{}0{}", "(aa+".repeat(1000), ")".repeat(1000)),
            "down(10000)".into(),
        ];
        expressions.map(|expression| surface.evaluate(&expression).unwrap())
    };
    assert_eq!(crate::pipes::deadline::on_small_stack(work), [200_000.0, 2000.0, 10_000.0]);
}

#[test]
fn many_declarations_keep_their_values() {
    let quantity = "quantity qq? energy method facet_scalar_integral global\nscalar_integrand: ?\n";
    for (declaration, commands, output) in [
        (
            "constraint cc?\nformula: z = ?\n",
            "set vertex constraint cc300; recalc; print vertex[1].z",
            "300",
        ),
        (
            "define vertex attribute aa? real\n",
            "set vertex aa300 2; r; print max(vertex, aa300)",
            "2",
        ),
        (quantity, "printf \"%.9g %.9g\", qq300.value, total_energy", "1800 270906"),
    ] {
        assert_eq!(printed(&(numbered(declaration, 300) + TRIANGLE), commands), output);
    }
}

#[test]
fn what_expands_counts_as_growth() {
    let settings = Builder::new().limit(Limit::Growth, 20_000);
    let long_macro = format!("#define M0 \"{}\"\n", "a".repeat(10_000));
    for top in [
        format!("#define M0 1\n{}parameter aa = M40\n", numbered("#define M? M@+M@\n", 40)),
        format!("{long_macro}{}parameter aa = M8\n", numbered("#define M? M@ M@\n", 8)),
        numbered("constraint ? global\nformula: z\n", 300),
        numbered("boundary ? parameters 1\nx1: p1\nx2: 0\nx3: 0\n", 3000),
    ] {
        let datafile = format!("{top}{TRIANGLE}read\nr; print total_energy");
        let error = Surface::parse(&datafile, &settings).unwrap_err();
        assert!(error.message().contains("growth limit"), "{error}");
    }
}

#[test]
fn a_formula_cannot_change_the_surface_that_it_is_measuring() {
    let top = "procedure split() { r }\nfunction real level() { split(); return 0 }\n\
               constraint 1 global\nformula: z - level()\n";
    let error = Surface::parse(&format!("{top}{TRIANGLE}"), &Builder::new()).unwrap_err();
    assert!(error.message().contains("a function cannot refine"), "{error}");
}
