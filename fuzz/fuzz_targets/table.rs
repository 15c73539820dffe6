//! A table for `exprc map`. The first byte picks the program and options.

#![no_main]

use std::ffi::OsString;

use libfuzzer_sys::fuzz_target;

const JOBS: &[&[&str]] = &[
    &["r = x + y"],
    &["r = x + y", "--keep"],
    &["c1", "--no-header", "--keep"],
    &["d = x - mean(x)"],
    &["sum(c2)"],
    &["x", "--decimal", ","],
    &["x", "--separator", "space", "--keep"],
    &["1", "--separator", ";", "--keep"],
];

fuzz_target!(|data: &[u8]| {
    let Some((&job, table)) = data.split_first() else { return };
    let folder = tempfile::tempdir().unwrap();
    let (input, output) = (folder.path().join("in.csv"), folder.path().join("out.csv"));
    std::fs::write(&input, table).unwrap();
    let command = ["exprc", "map", "--threads", "1", "--engine", "interp"];
    let words = command.iter().chain(JOBS[usize::from(job) % JOBS.len()]).map(OsString::from);
    let status = exprc::cli::main(words.chain([input.into(), "-o".into(), output.clone().into()]));
    assert!(status < 2, "the usage is right, whatever the table holds");
    assert_eq!(output.exists(), status == 0);
});
