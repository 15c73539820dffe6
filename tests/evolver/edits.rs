//! Changes of topology.

use exprc::evolver::{Element, Surface};
use exprc::{Builder, Engine};
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::meshes::{CELLS, FILM_EDITS, INVARIANTS, SHEET, STRING_EDITS, TWINS};
use crate::{DROP, TRIANGLE, printed};

fn check_edits(datafile: &str, edits: &[&str], choices: &[(usize, u32)]) {
    let mut surface = Surface::parse(datafile, &Builder::new().engine(Engine::Interp)).unwrap();
    surface.run("r").unwrap();
    let euler = "vertex_count - edge_count + facet_count";
    let characteristic = surface.evaluate(euler).unwrap();
    let is_flat = surface.evaluate("space_dimension").unwrap() == 2.0;
    for &(edit, seed) in choices {
        let edit =
            edits[edit % edits.len()].replace('?', &format!("(id*7919 + {seed}) imod 11 < 2"));
        surface.run(&edit).unwrap();
        for invariant in &INVARIANTS[..INVARIANTS.len() - usize::from(is_flat)] {
            assert_eq!(surface.evaluate(invariant).unwrap(), 0.0, "{invariant} after {edit}");
        }
        assert_eq!(surface.evaluate(euler).unwrap(), characteristic, "after {edit}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 12, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn random_edits_leave_a_sound_mesh(choices in prop::collection::vec((0..98_usize, 0..11_u32), 10)) {
        for film in [DROP, TWINS, SHEET, &format!("keep_originals\n{TWINS}")] {
            check_edits(film, FILM_EDITS, &choices);
        }
        check_edits(CELLS, STRING_EDITS, &choices);
    }
}

#[test]
fn survivors_keep_their_numbers_and_freed_ones_are_used_again() {
    let mut surface = crate::surface(TRIANGLE);
    surface.run("dissolve facet; dissolve edge[2]").unwrap();
    assert_eq!(surface.map(Element::Edge, "id").unwrap(), [1.0, 3.0]);
    assert_eq!(surface.evaluate("valid_element(edge[2]) + avg(edge, length)").unwrap(), 3.5);
    assert!(surface.evaluate("edge[2].length").unwrap_err().message().contains("no edge 2"));
    assert_eq!(surface.evaluate("new_edge(2, 3)").unwrap(), 2.0);
    assert!(surface.run("new_facet(1, 3, 2)").unwrap_err().message().contains("is open"));
    surface.run("new_facet(1, 2, 3); set facet frontbody new_body").unwrap();
    assert_eq!(surface.evaluate("total_area + body_count").unwrap(), 7.0);
}

#[test]
fn a_loop_does_not_visit_what_it_adds() {
    let commands = "r 2; delete edge where id > 20 and id < 24; before := edge_count
        refine edge; print refine_count - before";
    assert_eq!(printed(TRIANGLE, commands), "0");
}

#[test]
fn refining_and_deleting_over_and_over_takes_no_more_room() {
    let churn = "fix vertex; { refine edge where valence == 1; delete vertex } 100";
    assert_eq!(
        printed(TRIANGLE, &format!("{churn}; print edge_count; print max(edge, id) < 30")),
        "3 1"
    );
}

#[test]
fn a_cell_of_strings_takes_thousands_of_sides() {
    let mut surface = Surface::parse(CELLS, &Builder::new()).unwrap();
    surface.run("{ refine edge } 10").unwrap();
    assert_eq!(surface.map(Element::Facet, "valence").unwrap(), [4096.0; 4]);
    for invariant in &INVARIANTS[..9] {
        assert_eq!(surface.evaluate(invariant).unwrap(), 0.0, "{invariant}");
    }
}
