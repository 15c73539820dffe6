//! A table in gzip or Zstandard, whole or damaged. Five bytes say how it is packed and harmed.

#![no_main]

use std::io::Write;

use exprc_fuzz::table::map;
use flate2::write::GzEncoder;
use libfuzzer_sys::fuzz_target;

const JOBS: &[&[&str]] = &[
    &["r = x + y", "--keep"],
    &["d = c1 - mean(c1)"],
    &["n = row()", "--keep", "--where", "c1 > 1"],
];

fuzz_target!(|data: &[u8]| {
    let Some((&[job, harm, split, place, flip], table)) = data.split_first_chunk() else { return };
    let pack = if job & 1 == 0 { gzip } else { zstandard };
    let job = JOBS[usize::from(job / 2) % JOBS.len()];
    let plain = map(job, "csv", table);
    // It may be packed or columnar already, and so has been a test as it is.
    if !table.iter().take(4).all(u8::is_ascii_graphic)
        || table.starts_with(b"PAR1")
        || table.starts_with(b"ARRO")
    {
        return;
    }
    let (first, second) = table.split_at(usize::from(split).min(table.len()));
    let mut packed = if harm % 3 == 0 { [pack(first), pack(second)].concat() } else { pack(table) };
    // Without its first four bytes it would be another kind of file.
    let place = 4 + usize::from(place) % (packed.len() - 4);
    match harm % 3 {
        0 => return assert_eq!(map(job, "csv", &packed), plain),
        1 => packed.truncate(place),
        _ => packed[place] ^= flip,
    }
    let found = map(job, "csv", &packed);
    assert!(found.is_none() || found == plain, "damage must not pass for data");
});

fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}

fn zstandard(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = zstd::Encoder::new(Vec::new(), 1).unwrap();
    encoder.include_checksum(true).unwrap();
    encoder.set_pledged_src_size(Some(bytes.len() as u64)).unwrap();
    encoder.write_all(bytes).and_then(|()| encoder.finish()).unwrap()
}
