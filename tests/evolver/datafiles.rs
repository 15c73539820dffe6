//! What real datafiles, dumps and scripts hold. The values are those of Evolver 2.70.

use exprc::Builder;
use exprc::evolver::Surface;

use crate::{TRIANGLE, assert_near, printed, surface};

/// Two facets on edge 1, which meet at a sharp crease.
const FOLD: &str = "vertices\n1 0 0 0\n2 0 1 0\n3 2 0 0\n4 1 0 0.5\n5 -1 0 1
edges\n1 1 2\n2 1 3\n3 3 2\n4 2 4\n5 4 1\nfaces\n1 2 3 -1\n2 1 4 5\n";

#[track_caller]
fn assert_normal(datafile: &str, vertex: u32, expected: &[f64]) {
    let mut surface = surface(datafile);
    for (axis, &expected) in (1..).zip(expected) {
        let component = format!("vertex[{vertex}].vertex_normal[{axis}]");
        assert_near(surface.evaluate(&component).unwrap(), expected, 1e-6);
    }
}

#[test]
fn a_vertex_normal_turns_the_facets_beyond_a_crease() {
    assert_normal(FOLD, 1, &[0.164399, 0.0, -0.986394]);
    assert_normal(FOLD, 2, &[-0.164399, 0.0, 0.986394]);
    assert_eq!(printed(FOLD, "foreach vertex[1].edge do print oid"), "1 -5 2");
}

#[test]
fn a_vertex_normal_lies_across_a_triple_line_or_string() {
    assert_normal(&FOLD.replace("faces", "6 2 5\n7 5 1\nfaces\n3 1 6 7"), 1, &[-1.0, 0.0, 0.0]);
    let string = "string\nspace_dimension 2\nvertices\n1 0 0\n2 2 0.1\n3 3 1\n4 3.2 3
        edges\n1 1 2\n2 3 2\n3 3 4";
    assert_normal(string, 1, &[-0.0499376, 0.998752]);
    assert_normal(string, 2, &[-0.316228, 0.948683]);
    assert_normal(string, 3, &[0.924017, -0.382352]);
}

#[test]
fn an_edge_beside_a_facet_without_area_has_no_dihedral() {
    assert_eq!(printed(&FOLD.replace("4 1 0 0.5", "4 0 0 0"), "print edge[1].dihedral"), "0");
}

#[test]
fn a_named_constraint_moves_on_for_each_number_that_claims_its_place() {
    let walls = ["aa", "bb", "1", "cc", "3"].map(|wall| format!("constraint {wall}\nformula: z\n"));
    let datafile = walls.concat() + &TRIANGLE.replace("1 0 0 0", "1 0 0 0 constraint aa");
    let listed = printed(&datafile, "print aa; print bb; print cc; list vertex[1]");
    assert_eq!(listed, "5 2 4 1 0 0 0 constraints aa");
}

#[test]
fn a_list_in_braces_goes_on_over_lines() {
    let lines = TRIANGLE.replace("1 0 0 0", "1 0 0 0 grid {{1,\n 2},{\n 3,4}} fixed");
    let datafile = format!("define vertex attribute grid real[2][2]\n{lines}");
    assert_eq!(printed(&datafile, "print vertex[1].grid[2][1] + vertex[1].fixed"), "4");
}

#[test]
fn spellings_that_change_no_value_are_taken() {
    let top = "parameter lift 2\nmerit_factor 3\narea_method_name \"facet_area\"
        quantity skin info_only method facet_area global ignore_fixed parameter_1 2\n";
    let lines = TRIANGLE.replace("1 1 2\n", "1 1 2 efixed color darkgrey\n");
    let commands = "define facetedge attribute place real\nlater := { set facetedge place 1 }
        set edge quantity skin; unset edge boundary 3; linear on
        print lift; print skin.value; print edge[1].fixed; print edge[1].color; print 'a'";
    assert_eq!(printed(&format!("{top}{lines}"), commands), "2 6 1 8 97");
    let replaced = format!("length_method_name \"circular_arc_length\"\n{TRIANGLE}");
    let error = Surface::parse(&replaced, &Builder::new()).unwrap_err();
    assert!(error.message().contains("circular_arc_length"), "{error}");
}

#[test]
fn a_count_may_be_glued_to_g_unless_the_word_is_a_name() {
    assert_eq!(printed(TRIANGLE, "nn := 0\ng :::= { nn++ }\ngo_on := g5\ngo_on; print nn"), "5");
    assert_eq!(printed(TRIANGLE, "g5 := 2; counts := g5; print counts"), "2");
    assert_eq!(printed(TRIANGLE, "m 0.01; g5; print total_time"), "0.05");
}

#[test]
fn show_follows_the_rule_that_has_run_last() {
    let commands = "shown := { print count(edge where show, 1) }
        few := { show edges ee where ee.id < 3 }
        shown; few; shown; show_expr edges; shown
        set facet[1] nodisplay; print count(facet where show, 1)";
    assert_eq!(printed(FOLD, commands), "4 2 4 1");
    let local = "aa := { local bb; show_expr edge where id < bb }\naa; print edge[1].show";
    assert!(surface(FOLD).run(local).unwrap_err().message().contains("not supported"));
}

#[test]
fn the_view_matrix_is_the_datafiles_or_fits_the_surface() {
    let fitted = printed(TRIANGLE, "print view_matrix[2]; print transform_count");
    assert_eq!(fitted, "{ 0,0.5, 0,-0.75} 1");
    let given = format!("view_matrix\n1 0 0 0\n0 2 0 -3\n0 0 1 0\n0 0 0 1\n{TRIANGLE}");
    assert_eq!(printed(&given, "view_matrix[2][1] := 7; print view_matrix[2]"), "{ 7, 2, 0,-3}");
    let mut repeated = surface(&format!("{TRIANGLE}read\ntransform_expr \"ab\""));
    assert!(repeated.evaluate("transform_count").is_err());
}

#[test]
fn a_dump_by_the_first_release_opens_whole() {
    let commands = r#"
        printf "%.12g %g %.12g\n", total_energy, body[1].volume, moment.value
        printf "%g %g %g %g\n", vertex_count, edge_count, sum(facet, tag), sum(vertex, burden[2])
        printf "%g %g %g %g\n", roof, side, vertex[4].on_constraint roof, vertex[3].on_boundary rail
        u; printf "%g %g %g %g %g\n", counts, g1, grey, weights[2][2], conj_grad
        report; greet("you"); height := 2; recalc; print vertex[4].z"#;
    let expected = "3.36985267786 0.125 1.31557565653 10 21 28 2 2 3 1 1 4 0.5 4 4.5 1 \
        12 facets, a \"tent\" hello you 2";
    assert_eq!(printed(include_str!("../stored/evolver-1.dmp"), commands), expected);
}
