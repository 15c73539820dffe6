//! A write that fails or is killed leaves the old file, and nothing else.

use std::io::{BufRead, BufReader, Write};

use crate::pipes::{EXPRC, Folder, Ran, deadline, finish};

const DOME: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/dome.fe");

/// Runs exprc where no file can grow past 4,096 bytes, as on a full disk.
fn with_little_room(folder: &Folder, args: &[&str], input: &str) -> Ran {
    let script = ["-c", "trap '' XFSZ; ulimit -f 8; exec \"$0\" \"$@\"", EXPRC];
    finish(folder.command("sh", &[&script, args].concat()).spawn().unwrap(), input.as_bytes())
}

#[track_caller]
fn assert_untouched(folder: &Folder, old: &str) {
    assert_eq!(folder.read("out"), old);
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 1);
}

#[test]
fn a_full_disk_is_reported_and_leaves_the_old_file() {
    let old = "old\n".repeat(1000);
    let terms: String = (0..2000).map(|term| format!("+sin(x+{term})")).collect();
    let table = format!("x\n{}", "1\n".repeat(9000));
    let definition = format!("a=1{terms}\n> out\n");
    for (args, input) in [
        (&["map", "x/3", "-o", "out"][..], &*table),
        (&["compile", "-e", &terms, "-o", "out"], ""),
        (&["icalc"], &definition),
        (&["evolver", DOME], "r 3; dump \"out\""),
        (&["evolver", DOME], "r 3; list vertices >>> \"out\""),
        (&["evolver", DOME], "printf \"%200d\", 1 >> \"out\""),
    ] {
        let folder = Folder::with(&[("out", &old)]);
        let ran = with_little_room(&folder, args, input);
        assert!(ran.stderr.contains("out") && ran.stderr.contains("large"), "{input}: {ran:?}");
        assert_untouched(&folder, &old);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn a_kill_during_a_write_leaves_no_trace() {
    let folder = Folder::with(&[("out", "old")]);
    let mut child = folder.command(EXPRC, &["evolver"]).spawn().unwrap();
    let command = "{ printf \"%9000d\", 1; errprintf \"writing\\n\"; while 1 do {} } >>> \"out\"";
    writeln!(child.stdin.as_ref().unwrap(), "{command}").unwrap();
    let said = BufReader::new(child.stderr.take().unwrap()).lines().next();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert_eq!(said.unwrap().unwrap(), "writing");
    assert_untouched(&folder, "old");
}

#[cfg(target_os = "linux")]
#[test]
fn a_signal_in_the_middle_of_a_table_leaves_no_trace() {
    use signal_hook::consts::{SIGINT, SIGTERM};

    // A script's background job ignores SIGINT, and its children inherit that. They do not
    // inherit a handler, so this one, which acts as the default does, gives them the default.
    for signal in [SIGINT, SIGTERM] {
        let always = std::sync::Arc::new(true.into());
        signal_hook::flag::register_conditional_default(signal, always).unwrap();
    }
    for (signal, number) in [("-INT", SIGINT), ("-TERM", SIGTERM), ("-KILL", 9)] {
        let folder = Folder::with(&[("out", "old")]);
        let mut child = folder.command(EXPRC, &["map", "2*x", "-o", "out"]).spawn().unwrap();
        // This is far more than a pipe and a batch hold, so rows have been written when it returns.
        let mut stdin = child.stdin.take().unwrap();
        write!(stdin, "x,note\n{}", format!("1,{}\n", "a".repeat(97)).repeat(200_000)).unwrap();
        let kill = format!("kill {signal} {}", child.id());
        finish(folder.command("sh", &["-c", &kill]).spawn().unwrap(), b"").clean();
        let ended = deadline::collect(child, b"", deadline::LIMIT).expect("the signal ends it");
        assert_eq!(std::os::unix::process::ExitStatusExt::signal(&ended.status), Some(number));
        assert_untouched(&folder, "old");
    }
}

#[test]
fn a_closed_pipe_ends_every_program_quietly() {
    let folder = Folder::with(&[("a.n2a", "N2A.schema=3\n$p:1\nx:output($t)\n")]);
    for (args, input) in [
        (&["rcalc", "-e", "$1=$1"][..], "1\n"),
        (&["icalc"], "1\n"),
        (&["evolver"], "while 1 do print 1\n"),
        (&["repl"], "1\n"),
        (&["repl", "--lang", "rpn"], "1\n"),
        (&["aprepro"], "{1}\n"),
        (&["map", "2*x"], "x\n1\n"),
        (&["n2a", "a.n2a"], ""),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        let child = folder.command(EXPRC, args).stdout(writer).spawn().unwrap();
        assert_eq!(finish(child, input.as_bytes()).clean(), "", "{args:?}");
    }
}
