//! APREPRO: the language through the library, and then the command.

#[allow(dead_code, reason = "other suites use the rest")]
mod pipes;

use std::io::Read;

use exprc::aprepro::{Preprocessor, Setting, Value};
use exprc::{Builder, Cancel, Engine, Error, ErrorKind, Language, Limit};

/// The output and the errors' messages, on which every engine must agree.
#[track_caller]
fn outcome(deck: &str) -> (String, Vec<String>) {
    let [first, others @ ..] = [Engine::Interp, Engine::Cranelift, Engine::Auto].map(|engine| {
        let mut preprocessor = Preprocessor::new(&Builder::new().engine(engine));
        let mut output = Vec::new();
        let result = preprocessor.expand("deck", deck.as_bytes(), &mut output);
        let errors = preprocessor.errors().iter().map(|error| error.message().to_owned());
        let mut errors: Vec<String> = errors.collect();
        assert!(errors.is_empty() || result.is_err());
        errors.extend(result.err().filter(|_| errors.is_empty()).map(|it| it.message().to_owned()));
        (String::from_utf8(output).unwrap(), errors)
    });
    assert!(others.iter().all(|other| *other == first), "the engines differ on {deck}");
    first
}

#[track_caller]
fn expand(deck: &str) -> String {
    let (output, errors) = outcome(deck);
    assert_eq!(errors, [""; 0], "{deck}");
    output
}

fn failure(settings: Builder, deck: &str) -> Error {
    Preprocessor::new(&settings).expand_str(deck).unwrap_err()
}

#[test]
fn expressions() {
    for (deck, expected) in [
        ("{-3^2} {2^-2} {!0+1} {9.9%4} {[-2.7]} {1+k=5} {k++ + k}", "-9 0.25 2 1 -2 6 11"),
        (
            "{1e-5} {1e16} {-0} {cosd(60)} {julday(10,15,1582)}",
            "1e-05 1e+16 -0 0.5000000000000001 2299160.5",
        ),
        ("{s='a}b'} {s//\"c\" < 'b' ? toupper(s) : ''} {s}", "a}b A}B A}B"),
        ("{u<'a'} {'a'<u} {1<u+5} {'1'==1}", "1 0 1 0"),
        (
            "{{_FORMAT='%5.1f'}}{2/3}|{tostring(0)}|{IO(1e10)}|{format(.5,'')}",
            "  0.7|0|10000000000|0.5",
        ),
        ("{g=make_array(2,2)}{{g[1,1]=8}}{g[.5,.5]} {h=g}{{h[0]=1}}{g[0]}", "2 0"),
        (
            "{print_array(principal_stress(sym_tensor_from_string('2 2 7 1 0 0',' ')))}",
            "\t7\n\t3\n\t1",
        ),
        ("{{Units('CGS')}}{2~kg} {1~bar} {fout} {_UNITS_SYSTEM}", "2000 1000000 dyne cgs"),
        ("{execute('n' // IO(2) // '=7')} {rescan('<{n2}>')}", "7 <7>"),
        ("\\{x\\} \\n {VERBATIM(ON)}{{x}}{VERBATIM(OFF)} {#} {bad(\n", "{x} \\n {{x}} # {bad(\n"),
        ("{if(0)}\n{{k=1}} {don't\n{elseif(1)}\n{k}\n{elseif(1/0)}\n{endif}", "0\n"),
        ("{loop(0)}\n{loop(2)}\na\n{endloop}\nb\n{endloop}\nc", "c"),
        ("{loop(2)}\n{if(0)}\nvoid f() {\n{endif}\nx\n{endloop}", "x\nx\n"),
        ("{switch(3)}\n{case(1)}\na\n{default}\n\nb\n{endswitch}", "\nb\n"),
        (
            "{loop(2)}\n{rescan('{loop(1)}\n{__loop_1}{__loop_2}\n{endloop}')}{ECHO}\n{endloop}",
            "00\n\n10\n\n",
        ),
    ] {
        assert_eq!(expand(deck), expected, "{deck}");
    }
}

#[test]
fn spellings_of_directives_and_free_names() {
    for (deck, expected) in [
        (
            "{loop(2 k)}\n{k}\n{EndLoop(k)}\n{loop(2,\tk 5, 2)}\n{k}\n{endloop k} rest\n",
            "0\n1\n5\n7\n",
        ),
        ("{n=1}{loop(n + 1)}\nnever\n{endloop}\n{endloop_count=2}", "12"),
        ("{help=4} {++help}{help()} {ifndef(VERSION)}\nfree\n{endif}", "4 5free\n"),
    ] {
        assert_eq!(expand(deck), expected, "{deck}");
    }
}

#[test]
fn rand_repeats_only_after_srand() {
    let draw = |deck| Preprocessor::new(&Builder::new()).expand_str(deck).unwrap();
    assert_ne!(draw("{rand(0,1)}"), draw("{rand(0,1)}"));
    assert_eq!(draw("{srand(7)}{rand(0,1)}"), draw("{srand(7)}{rand(0,1)}"));
}

#[test]
fn errors_name_their_cause_and_the_run_goes_on() {
    for (deck, output, cause) in [
        ("{-1/0}.", "inf.", "division by zero"),
        ("{sqroot(2)}.", ".", "unknown function `sqroot`"),
        ("{hypot(1)}.", ".", "hypot(number, number)"),
        ("{acos(2)}.", "nan.", "`acos` is undefined for 2"),
        ("{t=identity(2)}{t[2]}.", "0.", "`t`: [2, 0] is outside a 2 by 2 array"),
        ("{{_FORMAT='%d'}}{1.5}", "1.5", "bad `_FORMAT`"),
        ("{Units('mks')}.", ".", "no system is called `mks`"),
        ("{array_from_string('1 x',' ')}.", ".", "`x` is not a number"),
        ("{endloop}\n.", ".", "has no `loop`"),
    ] {
        let (printed, errors) = outcome(deck);
        assert_eq!(printed, output, "{deck}");
        assert!(errors.len() == 1 && errors[0].contains(cause), "{deck}: {errors:?}");
    }
}

#[test]
fn a_missing_end_points_at_its_opener() {
    for (opener, end) in
        [("{if(1)}", "endif"), ("{loop(2)}", "endloop"), ("{switch(1)}", "endswitch")]
    {
        let error = failure(Builder::new(), &format!("text\nab {opener}\nmore\n"));
        let at = error.location().unwrap();
        assert_eq!((at.line, at.column), (2, 4), "{error}");
        assert!(error.message().contains(end), "{error}");
    }
}

/// A loop must give what its body gives when it is written out for each iteration.
#[test]
fn hot_loops_survive_new_types_and_new_code() {
    const ITERATIONS: usize = 70;
    for body in [
        "{v+v}\n{if(i==40)}\n{v='ab'}\n{elseif(i==50)}\n{v=i}\n{else}\n.\n{endif}\n",
        "{execute(i%9==8 ? 'v=\"s\"' : 'v=i')} {v+v}\n",
        "{if(i==45)}\n{delete('v')}{IMMUTABLE(ON)}{v=3}\n{endif}\n{v+=1} {6/(i-60)}\n",
        "{switch(i%3)}\n{case(0)}\n{loop(3,j)}\n{if(i==42&&j==1)}\n{v='t'}\n{endif}\n{j}{v}\n{endloop}\n\
         after\n{case(1)}\none\n{default}\nother\n{endswitch}\n",
        "{if(i>55)}\n{loop(i,late,2,3)}\n{w=late}\n{endloop}\n{endif}\n{late}\n",
        "{{_FORMAT = i%2==0 ? '%.2f' : ''}}{i/7}{ECHO(OFF)}x{ECHO(ON)} {rand(0,1)}\n",
        "{{_a=make_array(2,1,i)}}{{_a[1]=_a[0]+v}}{print_array(_a*2)} {get_word(1,IO(i),'1')}\n",
    ] {
        let unrolled: String = (0..ITERATIONS).map(|i| format!("{{{{i={i}}}}}{body}")).collect();
        let looped =
            outcome(&format!("{{srand(1)}}{{v=1}}{{loop({ITERATIONS},i)}}\n{body}{{endloop}}\n"));
        assert_eq!(looped, outcome(&format!("{{srand(1)}}{{v=1}}{unrolled}")), "{body}");
    }
}

/// Gives one byte at a time.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        let room = buffer.len().min(1);
        self.0.read(&mut buffer[..room])
    }
}

#[test]
fn encodings_and_long_lines_pass_through() {
    let bytes = |deck: &[u8]| {
        let mut output = Vec::new();
        Preprocessor::new(&Builder::new()).expand("deck", Trickle(deck), &mut output).unwrap();
        output
    };
    assert_eq!(bytes(b"\xe9\r\n{'\xb5\n'}\0 {1+\n1}"), b"\xe9\r\n\xb5\n\0 2");
    let deck = "\u{feff}é\r\n  # {if(1)}\n{2}°\n{endif}";
    let utf16: Vec<u8> = deck.encode_utf16().flat_map(u16::to_be_bytes).collect();
    assert_eq!(bytes(&utf16), "é\r\n  2°\n".as_bytes());
    assert_eq!(bytes(deck.as_bytes()), bytes(&utf16));

    let words = "word ".repeat(400);
    let long = format!("{words}{{\"1,}}\"}}{{max(1,2)}}").repeat(1200);
    let expanded = Preprocessor::new(&Builder::new()).expand_str(&long).unwrap();
    assert!(expanded == format!("{words}1,}}2").repeat(1200));
}

#[test]
fn large_input_fits_a_small_stack() {
    let nested = format!("{{{}1{}}}", "(".repeat(1000), ")".repeat(1000));
    let recursive = "{{r='{if(++n<10000)}{rescan(r)}{endif}'}}{{n=0}}{rescan(r)}{n}";
    let sum = format!("{{x=1}}:{{x{}}}", "+x".repeat(99_999));
    let blocks =
        format!("{}in{}", "{loop(1)}\n{if(1)}\n".repeat(500), "{endif}\n{endloop}\n".repeat(500));
    let work = move || {
        for (deck, expected) in
            [(&*nested, "1"), (recursive, "10000"), (&sum, "1:100000"), (&blocks, "in")]
        {
            assert_eq!(Preprocessor::new(&Builder::new()).expand_str(deck).unwrap(), expected);
        }
    };
    crate::pipes::deadline::on_small_stack(work);
}

#[test]
fn endless_input_meets_a_limit() {
    let settings = Builder::new()
        .limit(Limit::Steps, 100_000)
        .limit(Limit::Memory, 1 << 20)
        .limit(Limit::CallDepth, 500);
    for (deck, limit) in [
        (&*format!("{{{}}}", "(".repeat(2_000_000)), "nesting"),
        (&format!("{{{}", "(".repeat(2_000_000)), "nesting"),
        (&"{".repeat(2_000_000), "nesting"),
        ("{make_array(1e6,1e6)}", "memory"),
        ("{s='ab'}{loop(99)}\n{{s=s//s}}{ECHO}\n{endloop}", "memory"),
        ("{loop(99999)}\nthe output is more than the limit allows\n{endloop}", "memory"),
        ("{r='{rescan(r)}'}{rescan(r)}", "call depth"),
        ("{loop(999999999999)}\n{endloop}", "step"),
    ] {
        let error = failure(settings.clone(), deck);
        assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
        assert!(error.message().contains(limit), "{error}");
    }
}

#[test]
fn what_a_deck_makes_up_counts_against_the_limits() {
    let doubled = |text: &str, times: u32| {
        format!("{{{{_s='{text}'}}}}{{loop({times})}}\n{{{{_s=_s//_s}}}}\n{{endloop}}\n")
    };
    let repeated = |body: &str| doubled("ab", 15) + &format!("{{loop(99)}}\n{body}\n{{endloop}}");
    let copies: String = (0..20).map(|n| format!("+(a{n}=a)")).collect();
    for (deck, limit, max) in [
        (doubled("1+", 12) + "{execute(_s//'1')}", Limit::Growth, 1000),
        ("{r='{rescan(r)}'}{rescan(r)}".to_owned(), Limit::Growth, 1000),
        ("{r='execute(r)'}{execute(r)}".to_owned(), Limit::Memory, 1 << 20),
        (repeated("{{word_count(_s,'b')}}"), Limit::Steps, 1000),
        (repeated("{_s}"), Limit::Steps, 1000),
        (format!("{{a=make_array(100,100)}}{{a{copies}}}"), Limit::Memory, 1 << 20),
        (
            format!("{{a=make_array(100,100)}}{{{}a{}}}", "-a+(".repeat(20), ")".repeat(20)),
            Limit::Memory,
            1 << 20,
        ),
        (format!("{{loop(2)}}\n{}", "{if(1)}\n".repeat(101)), Limit::Nesting, 100),
        (format!("{{{}1}}", "1+".repeat(100)), Limit::SourceSize, 100),
    ] {
        let error = failure(Builder::new().limit(limit, max), &deck);
        assert_eq!(error.kind(), ErrorKind::Limit, "{error}");
        assert!(error.message().contains(&format!("{} limit", limit.name())), "{deck}: {error}");
    }
}

#[test]
fn stray_braces_and_long_messages_cost_little() {
    let strays =
        format!("{{loop(1)}}\n{{if(0)}}\n{}\n{{endif}}\nend\n{{endloop}}\n", "{ ".repeat(20_000));
    assert_eq!(Preprocessor::new(&Builder::new()).expand_str(&strays).unwrap(), "end\n");
    let mut deck = Preprocessor::new(&Builder::new());
    deck.expand_str(&(" ".repeat(5000) + &"{1+}".repeat(50))).unwrap_err();
    assert!(deck.errors().last().unwrap().message().contains("no more are shown"));
    let error = failure(Builder::new(), &format!("{{error('{}')}}", "x".repeat(9999)));
    assert!(error.message().len() < 3000 && error.message().ends_with("x..."));
}

#[test]
fn lines_are_counted_whatever_ends_them() {
    for end in ["\n", "\r\n", "\r"] {
        let error = failure(Builder::new(), &(format!("{{1}} text{end}").repeat(99) + "ab{1+}"));
        let place = error.location().unwrap();
        assert_eq!((place.line, place.column), (100, 6), "{end:?}");
    }
}

#[test]
fn a_hot_loop_can_be_cancelled() {
    let _watchdog = pipes::deadline::Watchdog::start();
    let cancel = Cancel::default();
    let settings = Builder::new().cancel(&cancel).impure_function("stop", 1, move |x| {
        if x[0] == 500.0 {
            cancel.cancel();
        }
        0.0
    });
    let error = failure(settings, "{loop(999999999999,i)}\n{stop(i)}\n{endloop}");
    assert_eq!(error.kind(), ErrorKind::Cancelled);
}

#[test]
fn the_library() {
    let mut deck = Preprocessor::new(&Builder::new().constant("g0", 10.0));
    deck.text_function("reverse", 1, |texts| texts[0].chars().rev().collect());
    deck.set(Setting::OneBasedIndex, true)
        .define("m", Value::Array(vec![vec![4.0], vec![5.0]]))
        .unwrap();
    deck.define_immutable("part", "lid").unwrap();
    assert_eq!(
        deck.expand_str("{g0=1} {part='x'} {r=reverse(part)} {m[2]}{DUMP('g')}").unwrap(),
        "10 lid dil 5"
    );
    assert_eq!(deck.warnings().len(), 2);
    assert!(deck.info().contains("= 10} (immutable)"));
    assert_eq!(deck.variable("r"), Some("dil".into()));
    assert_eq!(deck.variables(), ["g0", "m", "part", "r"]);
    assert_eq!(deck.define("sin", 1.0).unwrap_err().kind(), ErrorKind::Usage);

    let manifest =
        concat!("{word_count(file_to_string('", env!("CARGO_MANIFEST_DIR"), "/Cargo.toml'),'')}");
    assert!(deck.expand_str(manifest).unwrap_err().message().contains("no access"));
    for reaching in [
        "{include(a)}",
        "{cinclude(a)}",
        "{import('a')}",
        "{csv_array('a')}",
        "{output('a')}",
        "{output_append('a')}",
    ] {
        assert!(deck.expand_str(reaching).unwrap_err().message().contains("no access"));
    }
    assert_eq!(deck.expand_str("{getenv('PATH')}").unwrap(), "");
    assert_eq!(deck.set(Setting::SystemAccess, true).expand_str(manifest).unwrap(), "1");
}

#[test]
fn an_expression_is_a_formula() {
    let builder = Builder::new().language(Language::Aprepro).function("twice", 1, |x| 2.0 * x[0]);
    let text = "{(t = twice(x)) > 1 ? t~y : -t}";
    assert_eq!(builder.variables(text).unwrap(), ["x", "y"]);
    assert_eq!(builder.compile(text, &["x", "y"]).unwrap().call(&[2.0, 3.0]).unwrap(), 12.0);
    assert!(builder.compile("IO(1)", &[]).is_err());
}

#[cfg(feature = "cli")]
mod command {
    #[cfg(unix)]
    use crate::pipes::{EXPRC, finish};
    use crate::pipes::{Folder, run};

    #[test]
    fn options_includes_and_side_files() {
        let deck = "{n=1} {w/3}\n{include(part)}\n\n{output('side')}{_C_}{output('stdout')}.";
        let folder = Folder::with(&[("in", deck), ("defs", "{w=1}"), ("p.inc", "{n*2}")]);
        let args =
            ["aprepro", "-WL", "-W", "-L", "-c#", "n=4", "in", "-I", "defs", "part=p.inc", "out"];
        folder.run(&args, "").says(0, &["unknown option `-WL`"]);
        let output = folder.read("out");
        let (header, rest) = output.split_once('\n').unwrap();
        assert!(header.starts_with("# Algebraic") && header.contains("exprc"));
        assert_eq!((rest, &*folder.read("side")), ("4 0.3333333333\n8\n.", "#"));
    }

    #[test]
    fn every_abbreviation_of_include_reads_its_value() {
        for option in ["--inc", "--incl", "--inclu", "--includ", "--include", "-include", "-I"] {
            let folder = Folder::with(&[("size", "{L=4}"), ("deck", "{L}")]);
            assert_eq!(folder.run(&["aprepro", "-q", option, "size", "deck"], "").clean(), "4");
            assert_eq!(folder.read("deck"), "{L}");
        }
    }

    #[test]
    fn an_unknown_option_never_makes_an_input_the_output() {
        let unknown =
            ["--in", "--inlcude", "--includes", "-inc", "-def", "-qI", "-WI", "-o", "--x="];
        for option in unknown.into_iter().chain(["-config", "-com", "-c=", "--info="]) {
            for words in [[option, "size", "deck"], ["size", option, "deck"]] {
                let folder = Folder::with(&[("size", "{L=4}"), ("deck", "{L}")]);
                folder.run(&[&["aprepro"], &words[..]].concat(), "").says(2, &[option, "`deck`"]);
                assert_eq!([folder.read("size"), folder.read("deck")], ["{L=4}", "{L}"]);
            }
        }
    }

    #[test]
    fn an_unknown_option_only_warns_where_nothing_can_be_lost() {
        for (words, output) in [
            (&["--frob", "in", "new"][..], "new"),
            (&["--frob=3", "in", "old"], "old"),
            (&["--frob", "-W", "in", "old"], "old"),
            (&["-qW", "in", "old"], "old"),
            (&["in", "old", "--frob"], "old"),
        ] {
            let folder = Folder::with(&[("in", "{1+1}"), ("old", "old")]);
            folder.run(&[&["aprepro", "-q"], words].concat(), "").says(0, &["warning"]);
            assert_eq!(folder.read(output), "2", "{words:?}");
        }
    }

    #[test]
    fn an_argument_is_a_number_only_within_range() {
        let args = ["aprepro", "-q", "a=12e-999", "b=-1e999", "c=0e999", "d=inf", "max=3"];
        let ran = run(&args, "{a//b//d} {c+1} {max(max,2)}");
        assert_eq!(ran.clean(), "12e-999-1e999inf 1 3");
    }

    #[test]
    fn a_fatal_error_leaves_the_output_file() {
        for (deck, flag, words) in [
            ("a\n{error('thin')}", "-q", &["thin", "in:2:1"][..]),
            ("{include(in)}", "-q", &["include depth limit"]),
            ("{output('out')}part{make_array(1e6,1e6)}", "-q", &["memory limit"]),
            ("{output_append('out')}part{make_array(1e6,1e6)}", "-q", &["memory limit"]),
            ("a {1", "-q", &["in:1:3"]),
            ("{gap}", "-F", &["`gap`"]),
            ("{exodus_meta('in')}", "-q", &["xodus"]),
        ] {
            let folder = Folder::with(&[("in", deck), ("out", "old")]);
            folder.run(&["aprepro", flag, "in", "out"], "").says(1, words);
            assert_eq!(folder.read("out"), "old");
        }
    }

    #[cfg(unix)]
    #[test]
    fn a_full_disk_is_reported_and_leaves_the_old_file() {
        let rows = "{loop(50000)}\na row\n{endloop}\n";
        for (args, deck) in [
            (&["in", "out"][..], rows.to_owned()),
            (&["in"], format!("{{output('out')}}{rows}")),
            (&["in"], format!("{{output_append('out')}}{rows}")),
            (&["in", "--info", "out"], "{loop(999)}\n{help()}\n{endloop}\n".to_owned()),
        ] {
            let folder = Folder::with(&[("in", &deck), ("out", "old")]);
            let script = ["-c", "trap '' XFSZ; ulimit -f 8; exec \"$0\" aprepro \"$@\"", EXPRC];
            let child = folder.command("sh", &[&script, args].concat()).spawn().unwrap();
            finish(child, b"").says(1, &["cannot write `out`"]);
            assert_eq!(folder.read("out"), "old", "{deck}");
        }
    }

    #[test]
    fn csv_array_says_where_it_reads_less_than_is_there() {
        for (text, expected, words) in [
            ("1;2\n3;4\n", "2 1", &["t.csv:1", "`1;2`"]),
            ("1,2\n3,,4\n", "2 2", &["t.csv:2", "empty cell"]),
            ("1,2\n\n3,4\n", "3 2", &["t.csv:2", "empty line"]),
        ] {
            let ran = Folder::with(&[("t.csv", text)])
                .run(&["aprepro", "-q", "-F"], "{a=csv_array('t.csv')}{rows(a)} {cols(a)}");
            assert_eq!(ran.says(0, words).text(), expected);
        }
    }

    /// A netCDF file of the given version, with two node sets and nothing else.
    #[cfg(feature = "exodus")]
    fn mesh(version: u8) -> Vec<u8> {
        let size = if version == 5 { 8 } else { 4 };
        let offset = if version == 1 { 4 } else { 8 };
        let int = |value: usize, bytes: usize| (value as u64).to_be_bytes()[8 - bytes..].to_vec();
        let name = |text: &str| {
            let padding = vec![0; text.len().next_multiple_of(4) - text.len()];
            [int(text.len(), size), text.into(), padding].concat()
        };
        let list =
            |tag, items: &[Vec<u8>]| [int(tag, 4), int(items.len(), size), items.concat()].concat();
        let dimensions = [("num_dim", 3), ("num_node_sets", 2), ("num_nod_ns2", 17)];
        let dimensions = dimensions.map(|(text, length)| [name(text), int(length, size)].concat());
        let shape = int(1, size).repeat(2);
        let no_attributes = list(0, &[]);
        let type_int = int(4, 4);
        let ids = [name("ns_prop1"), shape, no_attributes, type_int, int(8, size)].concat();
        let header = [
            vec![b'C', b'D', b'F', version],
            int(0, size),
            list(10, &dimensions),
            list(12, &[[name("title"), int(2, 4), name("ring")].concat()]),
            list(11, &[ids]),
        ]
        .concat();
        let data_start = int(header.len() + offset, offset);
        [header, data_start, int(30, 4), int(44, 4)].concat()
    }

    #[cfg(feature = "exodus")]
    #[test]
    fn exodus_metadata() {
        let deck = "{exodus_meta('m.g')}{ex_title} {ex_dimension} {ex_nodeset_names} {ex_nodeset_info[1,1]}";
        for version in [1, 2, 5] {
            let folder = Folder::with(&[]);
            let bytes = mesh(version);
            std::fs::write(folder.path("m.g"), &bytes).unwrap();
            assert_eq!(
                folder.run(&["aprepro", "-q"], deck).clean(),
                "ring 3 nodeset_30,nodeset_44 17"
            );
            std::fs::write(folder.path("m.g"), &bytes[..bytes.len() - 6]).unwrap();
            folder.run(&["aprepro", "-q"], deck).says(1, &["m.g"]);
        }
    }

    #[test]
    fn json_is_valid_for_any_value() {
        let ran = run(&["aprepro", "-q", "-J"], "{{s='\"\\\n'}}{{x=1e308*10}}");
        assert_eq!(ran.clean(), "\n{\n\"s\": \"\\\"\\\\\\n\",\n\"x\": null\n}\n");
    }

    #[cfg(unix)]
    #[test]
    fn a_link_runs_it() {
        let folder = Folder::with(&[]);
        std::os::unix::fs::symlink(EXPRC, folder.path("aprepro")).unwrap();
        let child = folder.command(folder.path("aprepro"), &["-q", "x=2"]).spawn().unwrap();
        assert_eq!(finish(child, b"{x^3}").clean(), "8");
    }

    #[cfg(all(feature = "jit", target_arch = "x86_64"))]
    #[test]
    fn a_hot_loop_is_one_native_function() {
        let ran = run(&["--stats", "aprepro", "-q"], "{loop(50000,i)}\n{i*2} {i/4}\n{endloop}\n");
        assert!(ran.text().ends_with("99998 12499.75\n"));
        ran.says(0, &["functions compiled: 1"]);
    }

    #[test]
    fn the_general_commands() {
        let good = "{loop(n,i)}\n{sind(i*90)}\n{endloop}\n";
        let bad = "{if(0)}\n{1+}\n";
        let folder = Folder::with(&[("good.apr", good), ("bad.APR", bad)]);
        assert_eq!(run(&["eval", "--lang", "aprepro", "s//'!'", "s=hi"], "").clean(), "hi!\n");
        assert_eq!(folder.run(&["run", "good.apr", "n=2"], "").clean(), "0\n1\n");
        folder.run(&["check", "good.apr"], "").clean();
        assert_eq!(run(&["map", "--lang", "aprepro", "y = 2~x"], "x\n3\n").clean(), "y\n6\n");
        folder.run(&["check", "bad.APR"], "").says(1, &["bad.APR:2:4", "endif"]);
        std::fs::write(folder.path("whole.apr"), format!("{{n=2}}{good}")).unwrap();
        let ir = folder.run(&["compile", "whole.apr"], "");
        assert!(ir.clean().contains("print_number") && ir.text().contains("sin"));
        let ran = run(&["repl", "--lang", "aprepro"], "n = 2\n1 +\n{loop(n)}\nrow\n{endloop}\n");
        assert_eq!(ran.says(1, &["syntax error"]).text(), "2\n\nrow\nrow\n");
    }
}
