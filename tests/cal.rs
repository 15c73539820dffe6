//! Radiance cal: `rcalc`, `icalc`, `ev` and the general commands.
#![cfg(feature = "cli")]

mod pipes;

use std::io::{BufRead, BufReader, Write};

use pipes::{EXPRC, Folder, Ran, finish, run};

const ENGINES: [&str; 4] = ["interp", "cranelift", "wide", "auto"];

/// Runs rcalc on every engine, which must all agree.
#[track_caller]
fn rcalc(args: &[&str], input: impl AsRef<[u8]>) -> Ran {
    let [first, others @ ..] =
        ENGINES.map(|engine| run(&[&["--engine", engine, "rcalc"], args].concat(), &input));
    assert!(others.iter().all(|other| *other == first), "the engines differ on {args:?}");
    first
}

fn counting(records: u32) -> String {
    (1..=records).map(|number| format!("{number}\n")).collect()
}

#[test]
fn the_language() {
    for (program, expected) in [
        ("$1=-$1^2; $2=0-$1^2; $4=2^-1^$1", "9\t-9\t\t0.5"),
        ("$1=a; a=1; a=b; b=$1", "3"),
        ("and(a,b)=if(a,b,a); $1=and(-$1,undefined)", "-3"),
        ("twice(f,x)=f(f(x)); via(g)=twice(g,$1*27); $1=via(sqrt)", "3"),
        ("fib(n)=if(n-1.5,fib(n-1)+fib(n-2),n); $1=fib(5*$1)", "610"),
        ("down(n)=if(n,1+down(n-1),0); $1=down(4000*$1)", "12000"),
        ("$1=select($1-3,7,8); $2=select($1-1.4,7,8)", "2\t8"),
        ("sin=$1; $1=sin+sin(0) {a {nested} comment}", "3"),
        ("$1=in(0); $2=in($1-1); $3=$9", "2\t4\t0"),
    ] {
        assert_eq!(rcalc(&["-e", program], "3 4x\n").clean(), format!("{expected}\n"), "{program}");
    }
}

#[test]
fn a_fault_warns_gives_zero_and_spreads() {
    let ran = rcalc(&["-e", "$1=5+1/$1; $2=cos(1/$1); $3=sqrt($1-1)"], "0\n1\n");
    assert_eq!(ran.says(0, &["division by zero", "`sqrt`"]).text(), "5\t0\t0\n6\t0.540302306\t0\n");
    assert_eq!(rcalc(&["-w", "-e", "$1=log($1)"], "0\n").clean(), "0\n");
}

/// The values are those of Radiance 6.1.
#[test]
fn rcalc_rewrites_as_radiance_does_and_other_commands_do_not() {
    for (program, expected) in [
        ("$1=floor($4/.1); $2=floor(.3/.1); f(x):floor(x/.1); $3=f(.3)", "3\t2\t3"),
        ("K:0; $1=K*u; $2=u*-K; $3=K/u; $4=K^u; $5=u^K; $6=1^u", "0\t-0\t0\t0\t1\t1"),
        ("$1=$3+($1+$2); a=$1+$2; $2=$3+a; $3=$3+($1-1e16); $4=$3+($1-$1)", "0\t1\t0\t1"),
        ("$1=1+$1+-1e16; $2=$1*1e300*1e-300", "0\t1e+16"),
        ("z=-0; $1=z+z; $2=z-0; $3=z*$3", "0\t0\t-0"),
    ] {
        assert_eq!(rcalc(&["-e", program], "1e16 -1e16 1 .3\n").clean(), format!("{expected}\n"));
    }
    let unread = ["-n", "-e", "x=.3; a=1e16; $1=floor(x/.1); $2=1+(a+-a)"];
    assert_eq!(rcalc(&unread, "").clean(), "2\t1\n");
    assert_eq!(run(&["map", "--lang", "cal", "floor($1/.1)"], ".3\n").clean(), "value\n2\n");
}

#[test]
fn a_condition_of_nan_skips_its_record() {
    let general = "fib(n)=if(n-1.5,fib(n-1)+fib(n-2),n); cond=$1; $1=fib($1)";
    for program in ["cond=$1; $1=$1", general] {
        assert_eq!(rcalc(&["-e", program], "nan\n5\n").clean(), "5\n");
    }
}

#[test]
fn flags_are_read_only_as_far_as_radiance_reads_them() {
    let args = ["-w-", "-only", "2.9", "-set", "s=a", "-expr", "y=1/$1", "-o", "$(s)=${y}."];
    assert_eq!(rcalc(&args, "0\n2\n4\n").clean(), "   a=0.\n   a=0.5.\n");
    rcalc(&["-ix"], "").says(1, &["unknown option -ix"]);
}

#[test]
fn records_stay_in_order_across_batches() {
    let input = counting(50_000);
    assert!(rcalc(&["-e", "$1=recno"], &input).clean() == input);
    assert!(rcalc(&["-e", "n=n+1; $1=n"], &input).clean() == input);
    assert!(rcalc(&["-e", "cond=$1-20000; $1=outno"], &input).clean() == counting(30_000));
    assert!(
        rcalc(&["-on", "30000", "-e", "first:$1; $1=$1*first"], &input).clean() == counting(30_000)
    );
}

#[test]
fn an_error_keeps_the_records_before_it() {
    let ran = rcalc(&["-e", "$1=if($1-20000.5,oops,$1)"], counting(30_000));
    assert!(ran.says(1, &["`oops`", "record 20001"]).text() == counting(20_000));
}

#[test]
fn the_step_limit_holds_for_each_record() {
    let args = ["--max-steps", "50", "rcalc", "-e", "f(k)=if(k,1+f(k-1),0); n=n+1; $1=n+f($1)"];
    assert_eq!(run(&args, "0\n".repeat(500)).clean(), counting(500));
    run(&args, "1\n1000\n").says(1, &["step limit", "record 2"]);
}

#[test]
fn bad_programs_are_named() {
    let deep = format!("a={}", "(".repeat(2_000_000));
    let folder = Folder::with(&[("bad.cal", "a = 1;\nb = 2 +* 3;\n"), ("deep.cal", &deep)]);
    folder.run(&["rcalc", "-f", "bad.cal"], "").says(1, &["bad.cal:2:8", "syntax error"]);
    folder.run(&["check", "bad.cal"], "").says(1, &["bad.cal:2:8"]);
    folder.run(&["rcalc", "-f", "deep.cal"], "").says(1, &["nesting limit"]);
    folder.run(&["rcalc", "-f", "absent.cal"], "").says(1, &["absent.cal", "RAYPATH"]);
    rcalc(&["-e", "f(n)=f(n+1)+1; $1=f($1)"], "1\n").says(1, &["call depth limit"]);
    rcalc(&["-e", "unused=1/0"], "").says(1, &["constant zero"]);
    rcalc(&["-e", "radius=1; $1=raduis"], "1\n").says(1, &["did you mean `radius`"]);
}

#[test]
fn binary_records_and_templates() {
    let floats: Vec<u8> =
        [1.5f32, 2.0, 3.0, 4.0, 9.0].iter().flat_map(|x| x.to_ne_bytes()).collect();
    let swapped: Vec<u8> =
        [3f64, 12.0].iter().flat_map(|x| x.to_bits().swap_bytes().to_ne_bytes()).collect();
    assert_eq!(rcalc(&["-if2", "-oD", "-e", "$1=$1*$2"], floats).stdout, swapped);
    assert_eq!(rcalc(&["-t,", "-e", "$1=$3; $2=$2"], "1,,3\n").clean(), "3,0\n");
    let args = ["-p", "-i", "$(name) at ${x}", "-o", "$(name): ${2*x} $$"];
    assert_eq!(rcalc(&args, "lamp  at 4\n# a note\n").clean(), "   lamp:      8 $\n# a note\n");
}

#[test]
fn each_record_is_answered_before_the_next_is_sent() {
    for args in [&["rcalc", "-e", "$1=2*$1"][..], &["rcalc", "-u", "-i", "${x}", "-e", "$1=2*x"]] {
        let folder = Folder::with(&[]);
        let mut child = folder.command(EXPRC, args).spawn().unwrap();
        let mut answers = BufReader::new(child.stdout.take().unwrap()).lines();
        for number in 1..10 {
            child.stdin.as_ref().unwrap().write_all(format!("{number}\n").as_bytes()).unwrap();
            assert_eq!(answers.next().unwrap().unwrap(), (2 * number).to_string());
        }
        finish(child, b"").clean();
    }
}

#[test]
fn files_are_sought_along_raypath() {
    let library = Folder::with(&[("k.cal", "\u{feff}k : 7;\r\n")]);
    let folder = Folder::with(&[]);
    let mut command = folder.command(EXPRC, &["rcalc", "-n", "-f", "k.cal", "-e", "$1=k"]);
    assert_eq!(
        finish(command.env("RAYPATH", library.path("")).spawn().unwrap(), b"").clean(),
        "7\n"
    );
}

#[test]
fn icalc_goes_on_after_an_error() {
    let ran = run(&["icalc"], "a=2\na*\\\n3\n1+\n$1+$\n[room\na=5\n? a\n]\na+a`room\n");
    let expected =
        "$1=6\n$2=12\ncontext now: `room\ncontext is: `room\na = 5;\nat global context\n$3=7\n";
    assert_eq!(ran.says(0, &["<stdin>:4:3"]).text(), expected);
}

#[test]
fn saved_definitions_read_back_with_the_same_values() {
    let folder = Folder::with(&[]);
    let definitions =
        "x=3\nk:x\nk\nx=4\nd=10-(x-1)\nq=8/(x/2)\nt=1.00000000001\nr=$1\n[c\nv=x\n]\n";
    folder.run(&["icalc"], format!("{definitions}> saved.cal\n")).clean();
    assert!(folder.read("saved.cal").contains("d = 10 - (x - 1);"));
    let ran = folder.run(&["icalc"], "< saved.cal\nk\nd\nq\nfloor((t-1)*1e12+.5)\nr\nv`c\n");
    assert_eq!(ran.clean(), "$1=3\n$2=7\n$3=4\n$4=10\n$5=3\n$6=4\n");
}

#[test]
fn ev_stops_at_an_error_and_goes_on_after_a_fault() {
    assert_eq!(run(&["ev", "log(0)", "3"], "").says(2, &["`log`"]).text(), "0\n3\n");
    assert_eq!(
        run(&["ev", "-2", "1/3", "PI", "4"], "").says(1, &["`PI`"]).text(),
        "-2\n0.333333333\n"
    );
}

#[cfg(unix)]
#[test]
fn links_run_the_programs() {
    let folder = Folder::with(&[]);
    for (name, args, expected) in [
        ("ev", &["1+1"][..], "2\n"),
        ("icalc", &[], "$1=3\n"),
        ("rcalc", &["-e", "$1=$1+1"], "4\n"),
    ] {
        std::os::unix::fs::symlink(EXPRC, folder.path(name)).unwrap();
        assert_eq!(
            finish(folder.command(folder.path(name), args).spawn().unwrap(), b"3\n").clean(),
            expected
        );
    }
}

#[test]
fn general_commands() {
    let folder = Folder::with(&[("a.CAL", "w = 2; area = w * h;"), ("f.cal", "sq(x) : x*x;")]);
    assert_eq!(folder.run(&["eval", "--lang", "cal", "f(a)=-a^2; f(x)", "x=3"], "").clean(), "9\n");
    assert_eq!(folder.run(&["run", "a.CAL", "h=4"], "").clean(), "w = 2\narea = 8\n");
    assert_eq!(folder.run(&["check", "a.CAL", "f.cal"], "").clean(), "");
    assert!(folder.run(&["compile", "f.cal", "--emit", "ir"], "").clean().contains("mul"));
}

#[test]
fn laziness_passed_functions_and_constant_recursion_leave_no_trace() {
    let program = "sum(f,n)=if(n,f(n)+sum(f,n-1),0); term(i)=x/i; sum(term,20)";
    let ran = run(&["compile", "--lang", "cal", "-e", program], "");
    assert!(
        ["call", "loop", "load"].iter().all(|word| !ran.clean().contains(word)),
        "{}",
        ran.text()
    );
}

#[test]
fn a_constant_that_waits_for_a_record_leaves_no_trace() {
    let ran = rcalc(&["-e", "n = n + 1; k : n + $1; j : k; $1 = j; $2 = n"], "10\n20\n");
    assert_eq!(ran.clean(), "11\t1\n11\t2\n");
}

#[test]
fn contexts_nest_within_the_limit() {
    let ran = run(&["icalc"], format!("[{}\n", "a".repeat(6000)).repeat(2) + "1\n");
    assert!(ran.says(0, &["nesting limit"]).text().ends_with("$1=1\n"));
}

#[test]
fn a_column_that_is_no_plain_number_is_read_as_in_radiance_with_a_warning() {
    let ran = rcalc(&["-e", "$1=$1+$2"], "1 2\n3 4,5\nx y\n");
    assert_eq!(ran.says(0, &["input:2: column 2"]).text(), "3\n7\n0\n");
    assert_eq!(ran.stderr.matches("warning").count(), 1);
    assert_eq!(
        rcalc(&["-t,", "-e", "$1=$1"], "1;2\n").says(0, &["input:1: column 1"]).text(),
        "1\n"
    );
    assert_eq!(rcalc(&["-t,", "-e", "cond=recno-1;$1=$2"], "a,b\nc, 2 ,d\n").clean(), "2\n");
    assert_eq!(rcalc(&["-w", "-e", "$1=$1"], "x\n").clean(), "0\n");
}

#[test]
fn a_missing_column_is_zero_with_a_warning_unless_the_program_counts_columns() {
    for (input, output) in [("1 2\n\n3 4\n", "3\n0\n7\n"), ("1 2\n3\n", "3\n3\n")] {
        let ran = rcalc(&["-e", "$1=$1+$2"], input);
        assert_eq!(ran.says(0, &["input:2: column 2 is missing"]).text(), output);
    }
    assert_eq!(rcalc(&["-e", "$1=if(in(0)-1,$2,9)"], "1 2\n3\n").clean(), "2\n9\n");
    assert_eq!(rcalc(&["-e", "$1=recno"], "\n\n").clean(), "1\n2\n");
}

#[test]
fn an_input_template_that_a_flag_sets_aside_has_no_fields_and_copies_nothing() {
    for flag in ["-n", "-if"] {
        let with = |output, more: &[&str]| {
            rcalc(&[&["-i", "$(name)", flag, "-o", output], more].concat(), "abcd")
        };
        with("$(name)", &[]).says(1, &["undefined string `name`"]);
        assert_eq!(with("=${6*7}.", &["-p"]).clean(), "=42.\n");
    }
    assert_eq!(rcalc(&["-i", "$(s)", "-if", "-ia", "-o", "<$(s)>"], "ab\n").clean(), "<ab>\n");
}

#[test]
fn a_folded_expression_leaves_variables_as_code_does() {
    let lines = "7\nlast=$\nk:last+1\nk*2\nlast\nn=n+1\nn\nn\nlast=0\nk\nn\n1/last\n\
                 sum(i)=if(i,i+sum(i-1),0)\nsum(10)\nsum(5000)\n";
    for engine in ["auto", "interp"] {
        let ran = run(&["--engine", engine, "icalc"], lines);
        assert_eq!(
            ran.says(0, &["division by zero"]).text(),
            "$1=7\n$2=16\n$3=7\n$4=1\n$5=1\n$6=8\n$7=2\n$8=0\n$9=55\n$10=12502500\n"
        );
    }
}
