//! A Parquet, Arrow or NumPy file for `exprc map`. The first byte picks the program.

#![no_main]

use exprc_fuzz::table::check_map;
use libfuzzer_sys::fuzz_target;

const JOBS: &[&[&str]] = &[&["r = x + y"], &["r = x", "--keep"], &["c1", "--keep"], &["sum(x)"]];

fuzz_target!(
    // Arrow's readers panic on some damaged files, and exprc turns that into an error. A panic that
    // gets past it is still a finding.
    init: drop(std::panic::take_hook()),
    |data: &[u8]| {
        let extension = match data.get(1) {
            Some(b'P') => "parquet",
            Some(0x93) => "npy",
            _ => "arrow",
        };
        check_map(JOBS, extension, data);
    }
);
