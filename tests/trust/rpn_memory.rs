//! RPN's peak of resident memory stays near its limit, whether a program fits or is refused.

use std::io::{BufRead, BufReader, Write};

use crate::pipes::{EXPRC, Folder};

const LIMIT_KB: usize = 16 * 1024;

/// The peak after `entry`, and whether the limit refused it.
fn peak_kb(entry: &str) -> (usize, bool) {
    let folder = Folder::with(&[]);
    let args = ["repl", "--lang", "rpn", "--max-memory", &format!("{LIMIT_KB}K")];
    let mut child = folder.command(EXPRC, &args).spawn().unwrap();
    // The prompt then waits, and so can be looked at.
    writeln!(child.stdin.as_mut().unwrap(), "{entry} clear\nfinished").unwrap();
    let messages = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let messages: String = messages.take_while(|line| !line.contains("finished")).collect();
    let status = std::fs::read_to_string(format!("/proc/{}/status", child.id())).unwrap();
    child.kill().and_then(|()| child.wait()).unwrap();
    assert!(messages.is_empty() || messages.contains("memory limit"), "{messages}");
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
    (peak.trim_end_matches("kB").trim().parse().unwrap(), !messages.is_empty())
}

#[test]
fn operands_and_results_count_against_the_limit() {
    let idle = peak_kb("9000 range |[2 *::!] map sum |[1 +::!] 9000 repeat").0;
    // Two million numbers all but fill the limit. What works in place must still fit.
    for (work, fits) in [
        ("1 + rev sum", true),
        ("dup max swap min", true),
        ("|[2 *::!] map |[1e6 <::!] filter", true),
        ("0 swap |[+::!] for", true),
        ("sort", false),
        ("dup 1 +", false),
        ("dup rev", false),
        ("1999999 headn", false),
        ("1 [5] repl", false),
        ("1 ''a'' put", false),
        ("''a'' :+", false),
        ("[a] decorate |xs sto ''a'' |xs.a sto", false),
        ("|[dup::!] map", false),
        ("drop |[''a'' ''b'' +::!] 1e9 repeat", false),
        ("drop |[0 range 1 2list::!] 1e9 repeat", false),
        ("drop |[0 0 0 p 1 1 1 p line drop::!] 1e9 repeat", false),
        ("len ''abcdefgh'' * rev", false),
    ] {
        let (peak, is_refused) = peak_kb(&format!("2e6 range {work}"));
        assert_eq!(is_refused, !fits, "{work}");
        assert!(peak < idle + LIMIT_KB * 5 / 4, "{work}: {peak} kB, and {idle} kB when idle");
    }
}
