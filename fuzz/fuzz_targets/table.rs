//! A table for `exprc map`. The first byte picks the program and options.

#![no_main]

use exprc_fuzz::table::check_map;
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

fuzz_target!(|data: &[u8]| check_map(JOBS, "csv", data));
