//! An Evolver datafile; or, after `!`, lines of commands on a small surface; or, after `=`, a formula.

#![no_main]

use exprc::evolver::Surface;
use exprc::{Engine, Language};
use exprc_fuzz::{builder, check_formula, shown};
use exprc_support::decode::decode;
use libfuzzer_sys::fuzz_target;

const SURFACE: &str = include_str!("../seeds/evolver/tetrahedron");

fuzz_target!(|data: &[u8]| {
    let text = decode(data);
    let settings = builder().engine(Engine::Interp);
    if let Some(formula) = text.strip_prefix('=') {
        check_formula(Language::Evolver, formula);
    } else if let Some(commands) = text.strip_prefix('!') {
        let mut surface = Surface::parse(SURFACE, &settings).unwrap();
        commands.lines().for_each(|line| drop(shown(surface.run(line))));
    } else if let Ok(mut surface) = shown(Surface::parse(&text, &settings)) {
        drop(shown(surface.run("r; print total_energy; list topinfo; list bodies")));
    }
});
