//! Edits of an Evolver mesh, two bytes for each. The mesh must stay sound, and its dump must load.

#![no_main]

use exprc::evolver::Surface;
use exprc::{Engine, ErrorKind, Limit};
use exprc_fuzz::{builder, shown};
use libfuzzer_sys::fuzz_target;
use meshes::{CELLS, FILM_EDITS, INVARIANTS, SHEET, STRING_EDITS, TWINS};

#[path = "../../tests/evolver/meshes.rs"]
mod meshes;

/// These may change the shape of the whole.
const ROUGH_EDITS: &[&str] = &[
    "dissolve body where ?",
    "dissolve facet where ?",
    "dissolve edge where ?",
    "dissolve vertex where ?",
    "delete edge where ?",
    "delete facet where ?",
    "fix vertex where ?",
    "fix edge where ?",
    "unfix vertex; unfix edge",
    "set edge no_refine where ?",
    "equiangulate edge where ?",
    "set vertex x x + 0.2 where ?",
    "new_edge(min(vertex, id), max(vertex where ?, id))",
    "t 3",
    "w 1",
    "rawestv",
    "g",
];
/// The invariants before this one are about how elements refer to each other.
const STRUCTURE: usize = 7;

fuzz_target!(|data: &[u8]| {
    let Some((&choice, edits)) = data.split_first() else { return };
    let datafile =
        [TWINS, SHEET, CELLS, include_str!("../../examples/drop.fe")][usize::from(choice % 4)];
    let gentle = if datafile == CELLS { STRING_EDITS } else { FILM_EDITS };
    let settings =
        builder().engine(Engine::Interp).limit(Limit::Steps, 200_000).limit(Limit::Memory, 400_000);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("mesh.fe");
    std::fs::write(&path, datafile).unwrap();
    let mut surface = Surface::open(&path, &settings).unwrap();
    for &[edit, seed] in edits.as_chunks().0.iter().take(24) {
        let edit = gentle.iter().chain(ROUGH_EDITS).cycle().nth(edit.into()).unwrap();
        let chosen = format!("(id*7919 + {seed}) imod {} < 2", 3 + seed % 13);
        drop(shown(surface.run(&edit.replace('?', &chosen))));
    }
    for invariant in &INVARIANTS[..STRUCTURE] {
        match surface.evaluate(invariant) {
            Err(error) if error.kind() == ErrorKind::Limit => return,
            found => assert_eq!(found.unwrap(), 0.0, "{invariant}"),
        }
    }
    // Steps may leave a vertex nowhere, which no datafile can say.
    if surface.evaluate("sum(vertex, x*0 + y*0)").is_ok_and(|zero| zero == 0.0) {
        let loaded =
            surface.run(&format!("dump {path:?}")).and_then(|()| Surface::open(&path, &settings));
        loaded.err().inspect(|error| assert_eq!(error.kind(), ErrorKind::Limit, "{error}"));
    }
});
