//! GeoGad RPN: the evaluator, compiled code against it, formulas, geometry and the prompt.
#![cfg(feature = "cli")]

mod pipes;

use std::io;
use std::sync::Arc;

use exprc::{Builder, Language};
use exprc_ir::{Limit, Limits};
use exprc_jit::{Engine, Runtime};
use exprc_rpn::{Compiling, Session, Stop};
use exprc_support::NoFiles;
use pipes::{Folder, Ran};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestRunner};

/// The stack that `text` leaves, or else its error's message.
fn outcome(text: &str, compiling: Compiling, runtime: Runtime) -> Result<String, String> {
    let mut session = Session::new(runtime, Arc::new(NoFiles), Box::new(io::sink()));
    session.set_compiling(compiling);
    match session.run("test", text) {
        Ok(()) | Err(Stop::Exit) => Ok(session.stack_line().to_string()),
        Err(Stop::Error(why)) => Err(why.message().to_owned()),
        Err(Stop::Output(cause)) => panic!("{cause}"),
    }
}

/// The outcome, which must be the same compiled or not.
#[track_caller]
fn run(text: &str) -> Result<String, String> {
    let evaluated = outcome(text, Compiling::Never, Runtime::default());
    for engine in [Engine::Interp, Engine::Wide] {
        assert_eq!(
            outcome(text, Compiling::AtOnce, Runtime::on(engine)),
            evaluated,
            "{text} on {engine}"
        );
    }
    evaluated
}

#[track_caller]
fn leaves(cases: &[(&str, &str)]) {
    for &(text, stack) in cases {
        assert_eq!(run(text).as_deref(), Ok(stack), "{text}");
    }
}

fn limited(limit: Limit, max: u64) -> Runtime {
    Runtime { limits: Limits::default().with(limit, max), ..Runtime::default() }
}

fn eval(folder: &Folder, program: &str) -> Ran {
    folder.run(&["eval", "--lang", "rpn", program], "")
}

/// The file `name` that `program` writes.
fn written(program: &str, name: &str) -> String {
    let folder = Folder::with(&[]);
    eval(&folder, program).clean();
    folder.read(name)
}

#[test]
fn objects_print_as_they_read() {
    for text in ["''a'^'^' b''", "'''''", "[1 [x::! y] ''t]''::a b]", "-inf 1e-7 nan", "[::!]"] {
        let protected = if text.ends_with("!]") { format!("|{text}") } else { text.to_owned() };
        assert_eq!(run(&protected).as_deref(), Ok(text));
    }
    leaves(&[("|Inf |infinity |1e |a.", "Inf infinity 1e a."), ("#!/bin/gg\n1", "1")]);
}

#[test]
fn objects_are_values() {
    leaves(&[
        ("[1] |a sto a |b sto a 2 :+ |a sto a b", "[1 2] [1]"),
        ("[1] |a sto a |a :+ |a sto a", "[1 1]"),
        ("[1 2] |a sto 7 |a 1 5 put |a sto a", "7"),
        ("[[1]::xs] |r sto r r.xs 2 :+ |r.xs sto r", "[[1]::xs] [[1 2]::xs]"),
        ("300 range dup |++ map 1 get swap dup 2 * 2 get swap 2 get", "1 2 1"),
    ]);
}

#[test]
fn guards_notice_what_has_changed() {
    leaves(&[
        ("|[g ++::!] |f sto 1 |g sto f |[10::!] |g sto f [1 2] |g sto f", "2 11 [2 3]"),
        ("|[sq::!] |f sto 3 f |neg |sq sto 3 f |sq unsto 3 f", "9 -3 9"),
        ("|[1 atan::!] |f sto f radmode f degmode f", "45 0.7853981633974483 45"),
        ("|[dup +::!] |f sto 2 f ''a'' f [3] f", "4 ''aa'' [6]"),
        ("|[pi::!] |f sto f [| x] 1 get 0 [drop f::!]", "3.141592653589793 f"),
        ("|[1 atan::!] |f sto [''rad'' |_gg_angmode sto f::! _gg_angmode]", "45"),
        ("|[3 2 sub::!] |f sto 0 f ''abc'' f", "0 1 ''''"),
        ("|[k::!] |f sto 1 |k sto f 2 [-> f::! k] f", "1 2 1"),
    ]);
}

#[test]
fn loops_carry_numbers_and_spill_the_rest() {
    leaves(&[
        ("1 |[dup 2 *::!] 4 repeat", "1 2 4 8 16"),
        ("10 [1 2 3] |[over +::!] map", "10 [11 13 16]"),
        ("[1 2] |[dup neg::!] map", "[1 -1 2 -2]"),
        ("0 [1 2 3] |[|x sto x x * +::!] for x", "14 3"),
        ("5 |[dup -- dup::!] |[swap drop::!] while", "1 0"),
        ("20 range sq |xs sto 0 [0 3 99] |[xs swap get +::!] for", "365"),
        ("|[dup 0 gt |[dup -- down +::!] if::!] |down sto 10000 down", "50005000"),
        ("1 rdz |rand 3 repeat 3 2list 1 rdz rand rand rand 3 2list eq", "1"),
    ]);
}

#[test]
fn counting_is_rounded_once() {
    leaves(&[
        ("170 fact 25 fact", "7.257415615307999e306 1.5511210043330986e25"),
        ("56 28 comb 1e9 2 comb 3 5 perm", "7648690600760440 4.999999995e17 0"),
        ("1e15 1e14 comb 1e15 1e14 perm", "inf inf"),
    ]);
}

#[test]
fn errors_name_the_command_and_what_it_found() {
    for (text, message) in [
        ("[1 +::!]", "`+` needs 2 items on the stack, but found 1"),
        ("1 2 5 yank", "`yank` needs 5 items on the stack, but found 2"),
        ("''nine'' sqrt", "`sqrt` needs a number, but found the text ''nine''"),
        ("[3 -2] |sqrt map", "`sqrt` needs a number that is not negative, but found -2"),
        ("3 |[-- dup inv drop::!] 5 repeat", "`inv` divides by zero"),
        ("1 300 range /", "`/` divides by zero"),
        ("[n::! n]", "the local `n` is not set"),
        ("[1::a] |r sto 2 |r.b sto", "`r.b`: no item is named `b` in the list [1::a]"),
        ("|a |a sto |a sq", "`a` leads to a cycle of symbols"),
        ("''x'' source", "`source` cannot read `x`: this program has no access to files"),
    ] {
        assert_eq!(run(text), Err(message.to_owned()), "{text}");
    }
    eval(&Folder::with(&[]), "1\n  swap").says(1, &["<formula>:2:3"]);
}

#[test]
fn common_mistakes_get_a_hint_and_other_errors_none() {
    let folder = Folder::with(&[]);
    for (program, hint) in [
        ("5 |w sto 6 w sto", "`|w`"),
        ("5 p sto", "`|p`"),
        ("[dup *::!] |square sto", "`|[dup *::!]`"),
        ("[1 4] sqrt map", "`|sqrt`"),
        ("[''a'' 1 +::!] 3 repeat", "`|[''a'' 1 +::!]`"),
        ("|[[1 2] [nothing::!] map::!] |f sto f", "`|[nothing::!]`"),
        ("'flat roof' len", "''flat roof''"),
        ("400 viewboxx", "`|vw.bx.x sto`"),
    ] {
        eval(&folder, program).says(1, &["help", hint]);
    }
    for program in ["1 0 / |x sto", "[1 0] |[inv::!] map", "|[1::!] unknown repeat"] {
        assert!(!eval(&folder, program).says(1, &["error"]).stderr.contains("help"), "{program}");
    }
    assert!(formula("x y sto", &["x"]).unwrap_err().to_string().contains("`|y`"));
}

#[test]
fn limits_stop_what_would_not_end() {
    let brackets = "[".repeat(2_000_000);
    for (text, limit, max) in [
        (brackets.as_str(), Limit::Nesting, 10_000),
        ("[] |[1 2list::!] 1e9 repeat", Limit::Nesting, 10_000),
        ("1e12 range", Limit::Memory, 1 << 30),
        ("''a'' 1e12 *", Limit::Memory, 1 << 30),
        ("1 1e12 :*", Limit::Memory, 1 << 30),
        ("|rand 1e12 repeat", Limit::Memory, 1 << 20),
        ("1 |[depth dupn::!] 99 repeat", Limit::Memory, 1 << 20),
        ("[] |[dup 2 2list::!] 99 repeat", Limit::Memory, 1 << 30),
        ("|[1000 range::!] 1e9 repeat", Limit::Memory, 1 << 20),
        ("[1] [a] 999 :* decorate |[dup 1 +::!] 999 repeat", Limit::Memory, 1 << 20),
        ("1e5 range sort", Limit::Memory, 1 << 20),
        ("1e5 range list->", Limit::Memory, 1 << 20),
        ("1e5 range entropy", Limit::Memory, 1 << 20),
        (
            "''a'' |[''a'' + dup 1 2list [1] swap decorate drop::!] 9999 repeat",
            Limit::Memory,
            1 << 20,
        ),
        (&format!("|[clear f::! {}] |f sto f", "a ".repeat(1000)), Limit::Memory, 1 << 20),
        ("1e4 range |[dup var drop::!] 99 repeat", Limit::Steps, 1000),
        ("1e4 range |[dup dup eq drop::!] 99 repeat", Limit::Steps, 1000),
        ("''a'' 1e5 * |[dup len drop::!] 99 repeat", Limit::Steps, 1000),
        ("|[f::!] |f sto f", Limit::CallDepth, 20_000),
        ("1 |[::!] while", Limit::Steps, 1000),
        ("|[1::!] |[0 drop::!] while", Limit::Steps, 1000),
    ] {
        for compiling in [Compiling::Never, Compiling::AtOnce] {
            let message = outcome(text, compiling, limited(limit, max)).unwrap_err();
            assert!(message.contains(&format!("{} limit", limit.name())), "{message}");
        }
    }
    let churn = "|[1000 range drop::!] 1000 repeat";
    assert_eq!(outcome(churn, Compiling::Never, limited(Limit::Memory, 1 << 20)).unwrap(), "");

    let folder = Folder::with(&[("self.gg", "''self.gg'' source")]);
    folder.run(&["run", "self.gg"], "").says(1, &["include depth limit"]);
}

#[test]
fn large_programs_fit_a_small_stack() {
    let work = || {
        let nested = format!("{}x ++{}", "[".repeat(1000), "::!]".repeat(1000));
        assert_eq!(run(&format!("1 |x sto {nested}")).unwrap(), "2");
        assert_eq!(formula(&nested, &["x"]).unwrap().call(&[1.0]).unwrap(), 2.0);
        assert_eq!(run("[] |[1 2list::!] 9000 repeat dup dup eq").unwrap().len(), 18_004);
        let long = format!("0{}", " x +".repeat(100_000));
        assert_eq!(formula(&long, &["x"]).unwrap().call(&[2.0]).unwrap(), 200_000.0);
        let recursive = "|[dup 0 gt |[-- f ++::!] if::!] |f sto x f";
        assert_eq!(run(&format!("10000 |x sto {recursive}")).unwrap(), "10000");
        assert_eq!(formula(recursive, &["x"]).unwrap().call(&[1e4]).unwrap(), 1e4);
    };
    crate::pipes::deadline::on_small_stack(work);
}

#[test]
fn building_a_list_allocates_linearly() {
    for step in
        ["1 :+", "1 swap :+", "xs 1 :+ |xs sto", "''a'' r.xs :+ |r.xs sto", "s ''a'' + |s sto"]
    {
        let bytes = |turns: u32| {
            let text = format!(
                "[] |xs sto [[]::xs] |r sto '''' |s sto [] |[{step}::!] {turns} repeat clear"
            );
            let work =
                || assert_eq!(outcome(&text, Compiling::WhenHot, Runtime::default()).unwrap(), "");
            allocation_counter::measure(work).bytes_total
        };
        assert!(bytes(16_000) < 5 * bytes(4000), "{step}");
    }
}

#[test]
fn numeric_work_reaches_the_engines_whole() {
    for text in [
        "0 |[2 + sqrt::!] 1000 repeat",
        "0 |i sto |[i 9000 lt::!] |[i ++ |i sto::!] while",
        "0 9000 range |[|x sto x sin +::!] for",
        "9000 range |[3 mod::!] filter |[-> x x *::! x] map len",
        "|[-> n 2 lt |n |[n -- fib n 2 - fib +::!] ifelse::! n] |fib sto 24 fib",
        "|[-> 1 n sqrt floor -- range 2 + |[n swap mod and::!] for::! n] |prime sto 999 range 2 + |prime filter",
    ] {
        // A job that is compiled whole is one call of an engine, or one batch.
        let runtime = Runtime { stats: Some(Arc::default()), ..Runtime::on(Engine::Cranelift) };
        outcome(text, Compiling::AtOnce, runtime.clone()).unwrap();
        let counts = runtime.stats.unwrap().counts();
        assert!(
            counts.functions_compiled > 0 && counts.calls.values().sum::<u64>() <= 2,
            "{text}: {counts:?}"
        );
    }
}

fn formula(text: &str, variables: &[&str]) -> Result<exprc::Formula, exprc::Error> {
    Builder::new().language(Language::Rpn).compile(text, variables)
}

#[test]
fn formulas_are_functions_of_their_free_symbols() {
    let builder = Builder::new().language(Language::Rpn);
    for (text, variables, value) in [
        ("x sq y sq + sqrt", ["x", "y"], 5.0),
        ("|[-> a k *::! a] |f sto 2 |k sto t f p +", ["t", "p"], 10.0),
        ("0 [1 2 3] |[swap x * +::!] for y +", ["x", "y"], 22.0),
        ("b a 2 2list sq max", ["b", "a"], 16.0),
        ("|[dup 1 gt |[dup -- f *::!] if::!] |f sto n f k comb", ["n", "k"], 15.0),
        ("|[x ++ |x sto::!] n repeat x", ["x", "n"], 7.0),
    ] {
        assert_eq!(builder.variables(text).unwrap(), variables, "{text}");
        assert_eq!(formula(text, &variables).unwrap().call(&[3.0, 4.0]).unwrap(), value, "{text}");
    }
    let with_function = builder.function("twice", 1, |x| 2.0 * x[0]);
    assert_eq!(with_function.variables("x twice y +").unwrap(), ["x", "y"]);
    for (text, cause) in [
        ("x x", "leaves 2 items"),
        ("x +", "`+` needs 2 items"),
        ("x rand +", "`rand` cannot be used in a formula"),
        ("1 x |drop if", "as many items either way"),
        ("x |[1 |y sto::!] if y", "`y` does not hold a number on every path"),
        ("1e12 range |sq map sum", "growth limit"),
    ] {
        let error = formula(text, &["x"]).unwrap_err();
        assert!(error.message().contains(cause), "{text}: {error}");
    }
    let table =
        pipes::run(&["map", "--lang", "rpn", "w depth * |area sto area 2 /"], "w,depth\n2,3\n");
    assert_eq!(table.clean(), "area,value\n6,3\n");
}

#[test]
fn all_the_work_of_lowering_a_formula_counts_as_growth() {
    let numbered = |pattern: &str, last: u32| -> String {
        let fill = |n: u32| pattern.replace('#', &n.to_string()).replace('@', &(n - 1).to_string());
        (1..=last).map(fill).collect()
    };
    let doubled = |leaf: &str, times| {
        format!("|{leaf} |f0 sto {} x f{times}", numbered("|[f@ f@::!] |f# sto ", times))
    };
    let builder = Builder::new().language(Language::Rpn).limit(Limit::Growth, 5000);
    for text in [
        doubled("[sin::!]", 60),
        doubled("[fact::!]", 9),
        format!("{} {} x", numbered("x |a# sto ", 200), "|[::!] x repeat ".repeat(200)),
        doubled(&format!("[::! {}]", numbered("a# ", 100)), 9),
        format!("1 |a0 sto {} x {}", numbered("|a@ |a# sto ", 300), "a300 + ".repeat(300)),
        format!("x range {} {} len", "1 + ".repeat(100), "dup sum drop ".repeat(500)),
    ] {
        let error = builder.compile(&text, &["x"]).unwrap_err();
        assert!(error.message().contains("growth limit"), "{text}: {error}");
    }
}

#[test]
fn many_tags_keep_their_order_and_one_attribute_of_each_letter() {
    let line = "[0 0 0] [1 0 0] line";
    let folder = Folder::with(&[]);
    let ran = eval(
        &folder,
        &format!("{line} dup [''C@red'' ''a''] tag [''C@blue'' ''b'' ''a'' ''C@red''] tag mm"),
    );
    assert!(ran.clean().contains("[a b C@red]"), "{ran:?}");
    let tags: String = (0..20_000).map(|n| format!("''t{n}'' ")).collect();
    leaves(&[(
        &format!("[{tags}] |ts sto {line} ts tag ts tag? 0 ts untag ts nottag?"),
        "[0] [0]",
    )]);
}

#[test]
fn compile_shows_a_last_definition() {
    let ir = |text| pipes::run(&["compile", "--lang", "rpn", "-e", text], "").clean().to_owned();
    assert!(ir("* sqrt").contains("sqrt"));
    assert_eq!(ir("|[* sqrt::!] |f sto"), ir("* sqrt"));
}

#[test]
fn a_saved_model_comes_back_exactly() {
    let build = "[1e-300 .1 -0] 1 3 / 2 sqrt 1e22 p l [''it'^' s] #'' ''C@red''] tag \
                 [0 0 0] [1 0 0] [0 1 0] t [[0 0 0] [1 2 3]] 17 rotate";
    let folder = Folder::with(&[]);
    let show = "mm all pts";
    let saved = eval(&folder, &format!("{build} ''a b.gg'' mmsaveas {show}"));
    assert!(saved.clean().contains("[it'' s] # C@red]"), "{saved:?}");
    assert_eq!(eval(&folder, &format!("''a b.gg'' source {show}")), saved);
}

#[cfg(unix)]
#[test]
fn a_full_disk_is_reported_and_leaves_the_old_file() {
    for save in ["''out'' mmsaveas", "''out'' |vw.fi sto refresh"] {
        let folder = Folder::with(&[("out", "old")]);
        let program = format!("|[[0 0 0] [1 1 1] line::!] 999 repeat {save}");
        let script = "trap '' XFSZ; ulimit -f 8; exec \"$0\" eval --lang rpn \"$1\"";
        let child = folder.command("sh", &["-c", script, pipes::EXPRC, &program]).spawn().unwrap();
        pipes::finish(child, b"").says(1, &["cannot write `out`"]);
        assert_eq!(folder.read("out"), "old");
    }
}

#[test]
fn doubles_are_found_in_a_large_fan() {
    let fan = "30000 range |[0 0 p [0 0 0] l::!] map [1e-8 0 0] [777 0 0] l drop doubles";
    assert_eq!(outcome(fan, Compiling::WhenHot, Runtime::default()).unwrap(), "[30000]");
}

#[test]
fn triangles_hide_what_is_behind_them() {
    let scene = "''v.svg'' |vw.fi sto [0 0 0] [8 0 0] [0 8 0] t # [-2 2 -1] [9 2 -1] l # \
                 [-2 4 1] [9 4 1] l # [0 0 0] [8 0 0] l # [1 1 -1] [3 1 1] l #";
    let paths = |setting: &str| -> Vec<String> {
        let svg = written(&format!("{scene} {setting} refresh"), "v.svg");
        let rounded = |number: &str| format!("{:.0}", number.parse::<f64>().unwrap().abs());
        let data = svg.split(" d=\"").skip(1).map(|rest| rest.split('"').next().unwrap());
        data.map(|path| path.split(['M', 'L', ' ']).skip(1).map(rounded).collect()).collect()
    };
    assert_eq!(paths(""), ["22026292", "2494", "0080", "2131"]);
    assert_eq!(paths("0 |vw.op sto"), ["2292", "2494", "0080", "1131"]);
    assert_eq!(paths("1 |vw.fl sto")[0], "008080080800");
}

#[test]
fn tags_stay_text_in_the_page() {
    let page = written(
        "''v.html'' |vw.fi sto [0 0 0] [1 0 0] l [''<b>&'' ''C@\" onload=\"x'' ''W@3.5'' ''O@url(a)''] tag \
         [0 0 0] [0 1 0] l ''C@off'' tag refresh",
        "v.html",
    );
    let line = "<path d=\"M0 0L1 0\" stroke-width=\"3.5\"><title>&lt;b&gt;&amp; C@";
    assert!(page.contains(line) && page.matches("<path").count() == 1, "{page}");
}

#[test]
fn the_prompt_undoes_a_failed_entry_and_draws_changes() {
    let folder = Folder::with(&[]);
    let entries = "''v.svg'' |vw.fi sto\n2 [a\n''b'']\nclear 1 |a sto oops\n[0 0 0] [5 0 0] l drop2\nexit\n9\n";
    let ran = folder.run(&["repl", "--lang", "rpn"], entries);
    let framed = |levels| format!("/--------------------\n{levels}\n\\--------------------\n");
    let both = framed("| (2) VAL:2.0\n| (1) LST:[SYM:a, TXT:b]");
    assert_eq!(ran.text(), format!("** Empty Stack **\n{both}{}", framed("| (1) VAL:2.0")));
    assert!(ran.stderr.contains("undefined symbol `oops`"), "{ran:?}");
    assert!(folder.read("v.svg").contains("M0 0L5 0"));
}

/// Words that leave the stack as deep as they found it, with at least three numbers on it.
fn balanced() -> impl Strategy<Value = String> {
    let pick = |words: &'static str| select(words.split(", ").collect::<Vec<_>>());
    let operand = pick(
        "0, 1, -2.5, 3, 40, a, b, x, |a, pi, dup, over, 3 pick, rand, k.y, xs 3 pick get, xs mean",
    );
    let binary = pick(
        "+, -, *, sub, lt, ge, eq, and, xor, nor, abs 1 + /, abs 2 + mod, 2 2list max, swap drop, idiv",
    );
    let simple = pick(
        "neg, sq, ++, abs sqrt, atan, sin, floor, not, swap, rot, 3 placen, radmode, degmode, f, g, \
         dup |a sto, dup |b sto, dup |x sto, dup |new sto, ''note'' #, log, [1 2] * sum, 5 mod fact",
    );
    let disruptive =
        pick("|neg |sq sto, |[a +::!] |f sto, [1 2] |b sto, dup, drop, new +, depth +, |g |f sto");
    let leaf = prop_oneof![
        10 => (operand, binary).prop_map(|(operand, word)| format!("{operand} {word}")),
        10 => simple.prop_map(String::from),
        1 => disruptive.prop_map(String::from),
    ];
    leaf.prop_recursive(3, 24, 4, |inner| {
        let words = prop::collection::vec(inner, 1..4).prop_map(|words| words.join(" "));
        (0..9, words.clone(), words).prop_map(|(form, p, q)| match form {
            0 => format!("dup 1 lt |[{p}::!] if"),
            1 => format!("over a gt |[{p}::!] |[{q}::!] ifelse"),
            2 => format!("|[{p}::!] 3 repeat"),
            3 => format!("3 [-> |[n -- dup |n sto::!] |[{p}::!] while::! n]"),
            4 => format!("xs |[+ {p}::!] for"),
            5 => format!("dup [-> {p} x + {q}::! x]"),
            6 => format!("xs |[dup dup {p} + +::!] map sum +"),
            7 => format!("xs |[1 2 {p} + lt::!] filter len +"),
            _ => format!("|[dup {p}::!] 2 repeat + +"),
        })
    })
}

#[test]
fn compiled_and_evaluated_runs_leave_the_same_stack() {
    let config = ProptestConfig {
        rng_seed: RngSeed::Fixed(7),
        failure_persistence: None,
        ..ProptestConfig::default()
    };
    let cases = config.cases;
    let finished = std::cell::Cell::new(0);
    let agree = |(first, second): (String, String)| {
        let text = format!(
            "7 rdz 2 |a sto -.5 |b sto 9 |x sto [4 5::x y] |k sto 10 range 3 - |xs sto |[2 * b +::!] |f sto \
             |[dup 2 gt over 99 lt and |[2 / g ++::!] if::!] |g sto |[{first}::!] |main sto \
             1 2 3 4 main main {second} main a b x rand"
        );
        // Kernels and folding may meet two errors in another order, so only failing is compared.
        let evaluated = outcome(&text, Compiling::Never, Runtime::default()).ok();
        for engine in [Engine::Interp, Engine::Wide] {
            prop_assert_eq!(
                &outcome(&text, Compiling::AtOnce, Runtime::on(engine)).ok(),
                &evaluated,
                "{}",
                text
            );
        }
        finished.set(finished.get() + u32::from(evaluated.is_some()));
        Ok(())
    };
    TestRunner::new(config).run(&(balanced(), balanced()), agree).unwrap();
    assert!(finished.get() > cases / 3, "only {} programs ran to their end", finished.get());
}

#[test]
fn a_command_is_cancelled_in_its_middle_and_the_session_goes_on() {
    /// Cancels a moment after something is printed.
    struct Trigger(exprc_ir::Cancel);
    impl io::Write for Trigger {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            let cancel = self.0.clone();
            std::thread::spawn(move || {
                std::thread::sleep(std::time::Duration::from_millis(2));
                cancel.cancel();
            });
            Ok(bytes.len())
        }
        fn flush(&mut self) -> io::Result<()> {
            Ok(())
        }
    }
    for command in ["sort", "shuffle", "entropy"] {
        let runtime = Runtime::default();
        let cancel = runtime.cancel.clone();
        let mut session =
            Session::new(runtime, Arc::new(NoFiles), Box::new(Trigger(cancel.clone())));
        session.enter("test", "1e6 range |[sin::!] map |xs sto 7").unwrap();
        let entry = format!("|[xs version {command}::!] 1e9 repeat");
        let Err(Stop::Error(why)) = session.enter("test", &entry) else {
            panic!("{command} ended")
        };
        assert!(why.message().contains("cancelled"), "{why}");
        assert_eq!(&entry[why.span().range()], command);
        cancel.reset();
        session.enter("test", "xs len").unwrap();
        assert_eq!(session.stack_line().to_string(), "7 1000000");
    }
}
