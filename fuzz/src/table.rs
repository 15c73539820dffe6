//! Runs `exprc map` on a table in a temporary folder.

use std::ffi::OsString;

/// The first byte of `data` picks one of `jobs`, and the rest is the table.
pub fn check_map(jobs: &[&[&str]], extension: &str, data: &[u8]) {
    if let Some((&job, table)) = data.split_first() {
        map(jobs[usize::from(job) % jobs.len()], extension, table);
    }
}

/// The output of `exprc map`, which there must be if and only if that succeeds.
pub fn map(job: &[&str], extension: &str, table: &[u8]) -> Option<Vec<u8>> {
    let folder = tempfile::tempdir().unwrap();
    let input = folder.path().join("in").with_extension(extension);
    let output = folder.path().join("out.csv");
    std::fs::write(&input, table).unwrap();
    let command = ["exprc", "map", "--threads", "1", "--engine", "interp", "--max-memory", "100M"];
    let words = command.iter().chain(job).map(OsString::from);
    let status = exprc::cli::main(words.chain([input.into(), "-o".into(), output.clone().into()]));
    assert!(status < 2, "the usage is right, whatever the table holds");
    assert_eq!(output.exists(), status == 0);
    std::fs::read(output).ok()
}
