//! Every language meets the floors, and names the limit that a program goes past.

use exprc::evolver::Surface;
use exprc::{Builder, Engine, ErrorKind, Language, Limit};

use crate::pipes::Folder;

const LANGUAGES: [Language; 4] = [Language::Infix, Language::Cal, Language::Evolver, Language::N2a];

/// `pattern` for each number from 1 to `last`, which replaces `#`. `@` is the number before it.
fn numbered(pattern: &str, last: usize) -> String {
    let fill = |n: usize| pattern.replace('#', &n.to_string()).replace('@', &(n - 1).to_string());
    (1..=last).map(fill).collect()
}

fn value(builder: &Builder, source: &str) -> Result<f64, exprc::Error> {
    builder.compile(source, &["xx"])?.call(&[1.0])
}

#[test]
fn the_floors_hold_and_brackets_are_bounded_on_a_small_stack() {
    let work = || {
        for language in LANGUAGES {
            let builder = Builder::new().language(language).engine(Engine::Interp);
            let nested = format!("{}xx{}", "(xx+".repeat(1000), ")".repeat(1000));
            assert_eq!(value(&builder, &nested).unwrap(), 1001.0);
            assert_eq!(value(&builder, &format!("xx{}", "+xx".repeat(99_999))).unwrap(), 1e5);
            for (builder, source, limit) in [
                (builder.clone(), &*"(".repeat(2_000_000), "nesting limit"),
                (builder.limit(Limit::SourceSize, 3), "xx + 1", "source size limit"),
            ] {
                let error = value(&builder, source).unwrap_err();
                assert_eq!(error.kind(), ErrorKind::Limit, "{language}");
                assert!(error.message().contains(limit), "{language}: {error}");
            }
        }
    };
    crate::pipes::deadline::on_small_stack(work);
}

#[test]
fn files_that_ask_too_much_are_told_which_limit() {
    for (name, text, words) in [
        ("a.fe", "#include \"a.fe\"\n", "include depth limit"),
        ("a.cmd", "read \"a.cmd\"", "include depth limit"),
        ("a.cmd", "define aa real[1e12]", "memory limit"),
        ("a.cal", "f(x) = 1 + f(x + 1); f(1)", "call depth limit"),
        ("a.n2a", "N2A.schema=3\ncell\n $n:1e12\n x':1\n o:output(x)", "memory limit"),
    ] {
        Folder::with(&[(name, text)]).run(&["run", name], "").says(1, &[words]);
    }
}

#[test]
fn many_variables_in_deep_blocks_count_as_growth() {
    let builder = Builder::new().limit(Limit::Growth, 5_000);
    let nest = |opening: &str| opening.repeat(100) + &numbered("aa# += 1;", 100) + &"}".repeat(100);
    for opening in ["if xx {", "while aa1 < xx {"] {
        let error =
            value(&builder, &(numbered("aa# = 0;", 100) + &nest(opening) + ";1")).unwrap_err();
        assert!(error.message().contains("growth limit"), "{error}");
    }
    let command =
        format!("{{ {} {} }}", numbered("local aa#; aa# := 0;", 100), nest("if 1 then {"));
    let error = Surface::parse("vertices\n1 0 0 0", &builder).unwrap().run(&command).unwrap_err();
    assert!(error.message().contains("growth limit"), "{error}");
}

#[test]
fn a_long_chain_of_functions_needs_no_quadratic_work_or_memory() {
    let chain = format!("f0(x) = x*xx; {} f5000(1)", numbered("f#(x) = f@(x) + 1;", 5000));
    let builder = Builder::new().limit(Limit::Growth, 100_000).limit(Limit::Memory, 200 << 20);
    for language in [Language::Infix, Language::Cal] {
        let builder = builder.clone().language(language).engine(Engine::Interp);
        assert_eq!(value(&builder, &chain).unwrap(), 5001.0);
    }
}

#[test]
fn a_formula_too_long_to_compile_is_refused_before_it_is_read() {
    let source = "1+".repeat(4_000_000);
    for &language in Language::ALL {
        let error = value(&Builder::new().language(language), &source).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit, "{language}");
        assert!(error.message().contains("memory limit"), "{language}: {error}");
    }
}

#[test]
fn each_level_of_reductions_counts_as_growth() {
    let total = |levels| {
        let source = format!("_a = 1; {} _a", "_a = sum(xx*_a);".repeat(levels));
        Builder::new().compile(&source, &["xx"])?.reduce(&[&[0.25, 0.75]])
    };
    assert_eq!(total(300).unwrap(), 1.0);
    assert!(total(30_000).unwrap_err().message().contains("growth limit"));
}

#[cfg(feature = "jit")]
#[test]
fn what_would_take_minutes_to_compile_is_interpreted() {
    let loops = numbered("while _s < _a# { _s += 1 };", 2500);
    let sum = numbered("+_a#", 2500);
    let program = format!("{} _s = 0*(0{sum}); {loops} _s", numbered("_a# = x*#;", 2500));
    let args = ["map", "-f", "long.expr", "--engine", "cranelift", "--stats"];
    let ran = Folder::with(&[("long.expr", &program)]).run(&args, "x\n2\n");
    assert_eq!(ran.text(), "value\n5000\n");
    assert!(ran.stderr.contains("too long to compile"), "{}", ran.stderr);
}

#[cfg(feature = "columnar")]
#[test]
fn a_parquet_header_that_asks_for_too_much_memory_is_refused() {
    let folder = Folder::with(&[]);
    folder
        .run(&["map", "y = x", "x=1..9999", "--points", "9999", "-o", "whole.parquet"], "")
        .clean();
    let sum = |name, limit| folder.run(&["map", "sum(y)", name, "--max-memory", limit], "");
    assert_eq!(sum("whole.parquet", "1M").clean(), "value\n49995000\n");
    sum("whole.parquet", "50K").says(1, &["whole.parquet", "memory limit"]);

    // Thrift's form of 2^31 - 1, and of the start of a field that holds such a number.
    let (most, field) = (&[0xfe, 0xff, 0xff, 0xff, 0x0f][..], &[0x15][..]);
    let large_page = [field, &[0], field, most, field, &[8, 0]].concat();
    let large_dictionary =
        [field, &[4], field, &[8], field, &[8, 0x4c], field, most, field, &[0, 0, 0]].concat();
    for header in [large_page, large_dictionary] {
        let mut bytes = std::fs::read(folder.path("whole.parquet")).unwrap();
        bytes[4..][..header.len()].copy_from_slice(&header);
        std::fs::write(folder.path("forged.parquet"), bytes).unwrap();
        sum("forged.parquet", "2G").says(1, &["the page at byte 4", "memory limit"]);
    }
}
