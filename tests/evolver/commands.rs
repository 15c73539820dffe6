//! `exprc evolver`, and the general commands on Evolver's files.

use crate::pipes::{self, Folder};
use crate::{DOME, TRIANGLE};

fn words(ran: &pipes::Ran) -> String {
    ran.text().split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn an_error_ends_its_file_but_not_standard_input() {
    let datafile = format!("{TRIANGLE}read\nprint 1\n");
    let folder =
        Folder::with(&[("my film.fe", &datafile), ("a.cmd", "print 2\nprint nosuch\nprint 3\n")]);
    let ran = folder.run(&["evolver", "-f", "a.cmd", "my film"], "print 1/0\nprint 2 +\n 2\n");
    assert_eq!(words(ran.says(1, &["a.cmd:2:7", "<stdin>:1:8"])), "1 2 4");
    assert_eq!(pipes::run(&["evolver"], "quit 7\nprint 1/0").status, 7);
}

#[test]
fn a_dump_loads_back_as_the_same_surface() {
    let folder = Folder::with(&[("dome.fe", DOME)]);
    let changes = "define facet attribute tag integer[2]; define names string[1]; names[1] := \"a\\q\"
        function real twice(real aa) { return 2*aa }
        r 2; set facet tag[2] id; set edge color red where id < 9; set facet[3] frontcolor blue; angle := 70
        dump \"a.dmp\"\nload \"a.dmp\"\ndump \"b.dmp\"\nprint twice(sum(facet, tag[2])); print names[1]";
    let ran = folder.run(&["evolver", "dome"], changes);
    assert_eq!((ran.status, words(&ran)), (0, "4160 a\"".into()), "{}", ran.stderr);
    assert_eq!(folder.read("a.dmp"), folder.read("b.dmp"));
}

#[test]
fn a_failed_command_leaves_the_file_that_it_was_writing() {
    let folder = Folder::with(&[("out.txt", "old")]);
    assert_eq!(
        folder
            .run(&["evolver"], "{ print 1; print 1/0 } >>> \"out.txt\"\nprint 2")
            .stdout
            .trim_ascii(),
        b"2"
    );
    assert_eq!(folder.read("out.txt"), "old");
}

#[test]
fn many_appends_are_all_in_place_for_a_read_or_after_an_error() {
    let folder = Folder::with(&[]);
    let lines = "for (ii := 1; ii < 500; ii++) printf \"nn += %g\\n\", 0*(1/(400 - ii)) + 1 >>";
    let ran = folder.run(
        &["evolver"],
        format!(
            "nn := 0\n{lines} \"a\"\n{}",
            lines.replace("500", "300") + " \"b\"; read \"a\"; read \"b\"; print nn"
        ),
    );
    assert_eq!(words(ran.says(1, &["division by zero"])), (399 + 299).to_string());
}

#[test]
fn the_repl_keeps_its_surface_after_an_error() {
    let folder = Folder::with(&[("a.fe", TRIANGLE)]);
    let entries = "load \"a\"\n1/0\naa := 1 +\n total_area\n:ir aa := aa*3\naa\n";
    let ran = folder.run(&["repl", "--lang", "evolver"], entries);
    let printed = ran.says(1, &["<entry>:1:2"]).text();
    assert!(printed.contains("mul") && printed.ends_with("\n7\n"), "{printed}");
}

#[cfg(unix)]
#[test]
fn a_failed_dump_leaves_the_old_file() {
    let folder = Folder::with(&[("dome.fe", DOME), ("dome.fe.dmp", "old")]);
    let limited = ["-c", "trap '' XFSZ; ulimit -f 8; exec \"$0\" evolver dome", pipes::EXPRC];
    let ran = pipes::finish(folder.command("sh", &limited).spawn().unwrap(), b"r 4; dump");
    ran.says(1, &["cannot write `dome.fe.dmp`"]);
    assert_eq!(folder.read("dome.fe.dmp"), "old");
}

#[test]
fn load_keeps_only_permanent_names() {
    let folder = Folder::with(&[
        ("a.fe", TRIANGLE),
        ("b.cmd", "load \"a\"\nprint kept\nprint is_defined(\"lost\")"),
    ]);
    let ran = folder
        .run(&["evolver"], "kept ::= 3; lost := 4\n{ read \"b.cmd\"; print 9 }\nprint total_area");
    assert_eq!((ran.status, words(&ran)), (0, "3 0 6".into()), "{}", ran.stderr);
}

#[test]
fn the_general_commands_take_evolver_files() {
    let datafile = format!(
        "parameter side = 1\n{}read\nprint total_area",
        TRIANGLE.replace("2 4 0", "2 side 0")
    );
    let folder = Folder::with(&[("a.FE", &datafile), ("bad.cmd", "print 1\nprint (")]);
    assert_eq!(words(&folder.run(&["run", "a.FE", "side=10"], "")), "15");
    assert_eq!(folder.run(&["eval", "--lang", "evolver", "aa idiv 2", "aa=7"], "").clean(), "3\n");
    let checked = ["a.FE", "bad.cmd"].map(|file| folder.run(&["check", file], ""));
    assert_eq!(
        checked.map(|ran| (ran.status, words(&ran))),
        [(0, String::new()), (1, String::new())]
    );
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_device_is_reported() {
    let folder = Folder::with(&[("a.fe", TRIANGLE)]);
    for command in ["dump \"/dev/full\"", "print 1 >> \"/dev/full\"", "print 1 >>> \"/dev/full\""] {
        folder.run(&["evolver", "a"], command).says(1, &["cannot write `/dev/full`"]);
    }
    let full = std::fs::File::create("/dev/full").unwrap();
    let child = folder.command(pipes::EXPRC, &["evolver"]).stdout(full).spawn().unwrap();
    pipes::finish(child, b"print 1").says(1, &["space"]);
}

#[test]
fn check_follows_what_is_read_and_runs_nothing() {
    let datafile = format!(
        "{TRIANGLE}read\nread \"a.cmd\"\nsetup := {{ read \"b.cmd\" }}\nsetup
        if first then read \"absent.cmd\"\nprint first + second"
    );
    let folder = Folder::with(&[
        ("good.fe", &datafile),
        ("a.cmd", "first := 1\nif 0 then read \"a.cmd\"\nprint 1 >>> \"out.txt\""),
        ("b.cmd", "exec \"second := 2\""),
        ("typo.cmd", "read \"a.cmd\"\nprint frist"),
        ("lost.cmd", "read \"absent.cmd\""),
    ]);
    folder.run(&["check", "good.fe"], "").says(0, &[]);
    assert!(!folder.path("out.txt").exists());
    folder.run(&["check", "typo.cmd"], "").says(1, &["typo.cmd:2:7", "frist"]);
    folder.run(&["check", "lost.cmd"], "").says(1, &["absent.cmd"]);
}

#[test]
fn a_dump_keeps_the_view() {
    let commands = "show_expr edge ee where ee.id > 1; view_matrix[1][2] := -7
        dump \"a.dmp\"\nload \"a.dmp\"\nprint count(edge where show, 1); print view_matrix[1][2]";
    let ran = Folder::with(&[("a.fe", TRIANGLE)]).run(&["evolver", "a"], commands);
    assert_eq!(words(&ran), "2 -7");
}

#[test]
fn binary_printf_follows_the_byte_order() {
    let commands = "big_endian; binary_printf \"%d%c%f\", 258, 65, 1
        little_endian; binary_printf \"<%ld%s>\", -2, \"ab\"";
    assert_eq!(
        pipes::run(&["evolver"], commands).stdout,
        b"\x01\x02A\x3f\x80\0\0<\xfe\xff\xff\xffab>"
    );
    pipes::run(&["evolver"], "binary_printf \"%g\", 1").says(1, &["`%lf`"]);
}

#[test]
fn pictures_are_passed_over_with_one_note_and_steps_print_nothing_in_a_pipe() {
    let folder = Folder::with(&[("drop.fe", crate::DROP)]);
    let ran =
        folder.run(&["evolver", "drop"], "s\ng 2; v; c; postscript \"a\"; geomview on; print 1");
    assert_eq!((ran.status, words(&ran), ran.stderr.lines().count()), (0, "1".into(), 1));
}

#[test]
fn an_evolved_surface_with_gaps_in_its_numbers_loads_back() {
    let folder = Folder::with(&[("drop.fe", crate::DROP)]);
    let energy = "printf \"%.12f %d\\n\", total_energy, edge_count";
    let commands =
        format!("finer 2; t 0.3; g 5; dump \"a.dmp\"; {energy}\nload \"a.dmp\"\n{energy}");
    let ran = folder.run(&["evolver", "drop"], commands);
    let text = ran.text();
    let lines: Vec<&str> = text.lines().collect();
    assert!(ran.status == 0 && lines.len() == 2 && lines[0] == lines[1], "{text}{}", ran.stderr);
}

#[cfg(feature = "plot")]
#[test]
fn a_plot_shows_the_near_side_of_a_surface() {
    let folder = Folder::with(&[("drop.fe", crate::DROP)]);
    let paint = "r 3; set facet color clear; set facet frontcolor red; set facet backcolor black";
    let ran = folder.run(&["plot", "drop.fe", "angle=90", "--run", paint, "-o", "a.svg"], "");
    assert_eq!(ran.status, 0, "{}", ran.stderr);
    let picture = folder.read("a.svg");
    let pieces: Vec<&str> = picture.lines().filter(|line| line.starts_with("<polygon")).collect();
    let inside = pieces.iter().filter(|piece| piece.contains("fill=\"#000000\"")).count();
    assert!(pieces.len() > 100 && 3 * inside < pieces.len(), "{inside} of {}", pieces.len());
    folder.run(&["plot", "drop.fe"], "").says(2, &["`-o`"]);
}
