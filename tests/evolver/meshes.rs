//! Small meshes, edits for them, and what must hold after each. The fuzzer uses them too.

/// Two bubbles' worth of film: a tetrahedron on each side of a triangle.
pub const TWINS: &str = "vertices\n1 0 0 0\n2 2 0 0\n3 0.9 1.8 0\n4 1 0.6 1.5\n5 1 0.7 -1.3
edges\n1 1 2\n2 2 3\n3 3 1\n4 1 4\n5 2 4\n6 3 4\n7 1 5\n8 2 5\n9 3 5
faces\n1 1 2 3\n2 1 5 -4\n3 2 6 -5\n4 3 4 -6\n5 7 -8 -1\n6 8 -9 -2\n7 9 -7 -3
bodies\n1 -1 2 3 4\n2 1 5 6 7\n";
/// A sheet that goes round a torus both ways.
pub const SHEET: &str =
    "torus\nvertices\n1 0.1 0.2 0.5\nedges\n1 1 1 + * *\n2 1 1 * + *\nfaces\n1 1 2 -1 -2\n";
/// Four square cells that fill a torus.
pub const CELLS: &str =
    "string\nspace_dimension 2\ntorus\nvertices\n1 0.1 0.1\n2 0.6 0.15\n3 0.55 0.6\n4 0.1 0.65
edges\n1 1 2 * *\n2 2 1 + *\n3 4 3 * *\n4 3 4 + *\n5 1 4 * *\n6 4 1 * +\n7 2 3 * *\n8 3 2 * +
faces\n1 1 7 -3 -5\n2 2 5 -4 -7\n3 3 8 -1 -6\n4 4 6 -2 -8\nbodies\n1 1\n2 2\n3 3\n4 4\n";

/// Edits that keep the shape of the whole. `?` stands for a random choice of elements.
pub const FILM_EDITS: &[&str] = &[
    "refine edge where ?",
    "refine facet where ?",
    "delete edge where ?",
    "delete facet where ?",
    "delete vertex where ?",
    "edgeswap edge where ?",
    "foreach vertex vv where ? do delete vv.edge",
    "vertex_average vertex where ?",
    "if facet_count < 200 then r",
    "u; V",
    "l 0.7",
    "t 0.2",
    "w 0.01",
    "if facet_count < 200 then { K 0.3; n 1 }",
];
pub const STRING_EDITS: &[&str] = &[
    "refine edge where ?",
    "delete edge where length < 0.1 and ?",
    "t1_edgeswap edge where ?",
    "pop vertex where ?",
    "o",
    "V",
    "l 0.3",
];

/// Each is 0 on a sound mesh whose facets are all closed.
pub const INVARIANTS: &[&str] = &[
    "count(vertex, 1) + count(edge, 1) + count(facet, 1) - vertex_count - edge_count - facet_count",
    "sum(edge ee, sum(ee.vertex vv, not valid_element(vv) or not sum(vv.edge, id == ee.id)))",
    "sum(vertex vv, sum(vv.edge ee, not valid_element(ee) or ee.vertex[1].id != vv.id))",
    "sum(vertex, valence) - 2*edge_count",
    "sum(facet ff, sum(ff.edge ee, not valid_element(ee) or not sum(ee.facet, id == ff.id)))",
    "sum(edge, valence) - sum(facet, valence)",
    "sum(vertex vv, sum(vv.facet, id)) - sum(facet, valence*id)",
    "sum(facet ff, ff.edge[1].vertex[1].id != ff.edge[ff.valence].vertex[2].id)",
    "sum(facet ff, sum(ff.edge ee, ee.vertex[1].id^2 - ee.vertex[2].id^2) != 0)",
    "sum(facet ff, abs(sum(ff.edge, x)) + abs(sum(ff.edge, y)) > 1e-9)",
    "sum(body, valence) - sum(facet, (frontbody > 0) + (backbody > 0))",
    "sum(vertex, on_constraint 1 and abs(z) > 1e-9)",
];
