//! Surface Evolver, through the library and the command line.

mod datafiles;
mod edits;
mod limits;
mod meshes;
mod steps;

#[cfg(feature = "cli")]
mod commands;
#[path = "../pipes/mod.rs"]
#[allow(dead_code, reason = "other suites use the rest")]
mod pipes;

use exprc::evolver::{Element, Surface};
use exprc::{Builder, Engine, Language};

const DOME: &str = include_str!("../../examples/dome.fe");
const DROP: &str = include_str!("../../examples/drop.fe");
const TRIANGLE: &str =
    "vertices\n1 0 0 0\n2 4 0 0\n3 0 3 0\nedges\n1 1 2\n2 2 3\n3 3 1\nfaces\n1 1 2 3\n";

fn surface(datafile: &str) -> Surface {
    Surface::parse(datafile, &Builder::new()).unwrap()
}

/// What `commands` print, with single spaces between the words.
fn printed(datafile: &str, commands: &str) -> String {
    let mut surface = surface(datafile);
    surface.run(commands).unwrap();
    surface.take_output().split_whitespace().collect::<Vec<_>>().join(" ")
}

#[track_caller]
fn assert_near(value: f64, expected: f64, tolerance: f64) {
    assert!((value - expected).abs() <= tolerance, "{value} is not {expected}");
}

#[test]
fn expressions_follow_evolver() {
    for (expression, value) in [
        ("2^3^2", 64.0),
        ("1 < 2 < 3", 0.0),
        ("11 % 4*2", 3.0),
        ("-7 idiv 2 + (-7 imod 2)", -2.0),
        ("0 and 1/0", 0.0),
        ("acos(5)", 0.0),
        ("ellipticK(0.5)", 1.8540746773013719),
        ("ellipticE(0.999999)", 1.0000038970261722),
        ("incompleteEllipticF(2*pi, 0.5)/ellipticK(0.5)", 4.0),
        ("incompleteEllipticE(1, 1) - sin(1)", 0.0),
        ("wrap_compose(wrap_inverse(65), 1)", 31.0 * 64.0),
        ("max(vertex where x > 9, x)", -1e38),
    ] {
        assert_near(surface(TRIANGLE).evaluate(expression).unwrap(), value, 1e-13);
    }
}

#[test]
fn an_expression_compiles_as_a_formula() {
    let evolver = Builder::new().language(Language::Evolver).constant("base", 2.0);
    assert_eq!(evolver.variables("sqrt(x) + X*pi + area imod base").unwrap(), ["x", "area"]);
    let formula = evolver.compile("base^3^x + sqrt(X)", &["x"]).unwrap();
    assert_eq!(formula.call(&[4.0]).unwrap(), 4098.0);
    assert!(formula.call(&[-1.0]).unwrap_err().message().contains("sqrt"));
    assert!(evolver.compile("sum(vertex, 1)", &[]).unwrap_err().message().contains("surface"));
}

#[test]
fn control_flow_and_arrays() {
    for (commands, output) in [
        (
            "for (ii := 1; ii < 9; ii++) foreach edge do { if id == 2 then continue 2; if ii == 3 then break 2; print ii }",
            "1 2",
        ),
        (
            "ii := 0; bump := { ii += 10 }\nfor (ii := 0; ii < 25; ii++) { bump; print ii }",
            "10 21 32",
        ),
        (
            "ii := 0; function real skip() { ii += 2; return 0 }\nfor (ii := 0; ii < 7; ii++) print skip() + ii",
            "2 5 8",
        ),
        (
            "define av real[3]; nn := 0\nfunction real next() { nn++; return nn }\nav[next()] += 5; print av",
            "{ 5, 0, 0}",
        ),
        (
            "define mm real[2][2]; mm := {{0,2},{4,0}}; ok := matrix_inverse(mm, mm); print mm*mm",
            "{{0.125, 0}, { 0,0.125}}",
        ),
        (
            "procedure pp(real nn) { local av; define av real[nn]; av := nn; if nn > 1 then pp(nn-1); print av }\npp(2)",
            "{ 1} { 2, 2}",
        ),
        (
            "if linear and not lagrange then foreach facet ff where show do foreach ff vertex do print id:",
            "1 2 3",
        ),
        ("print sprintf \"%s-%d\", \"a\", 2; print \"100% done\"", "a-2 100% done"),
    ] {
        assert_eq!(printed(TRIANGLE, commands), output, "{commands}");
    }
}

/// A call of a command keeps a loop from being a kernel, so it gives Evolver's own order.
#[test]
fn kernels_have_the_effects_of_loops() {
    for body in [
        "vv.z := z + x*y",
        "vv.z := max(vv.edge ee, ee.vertex[2].z) + 1",
        "{ vv.x := y; vv.y := x + 1 }",
        "vv.z := vertex[7].z + 1",
        "vv.z := lifted(1 + id % 9)",
        "{ kept := x + y; vv.z := kept }",
        "{ vv.z := kept; kept := x }",
        "{ if x > 0 then kept := id; vv.z := kept }",
        "if x < 0 then kept := id",
        "{ total += id; vv.z := total }",
        "{ total += id; vv.z := running() }",
        "{ total -= valence; if id % 2 then continue; vv.heat += 1 }",
        "{ if id > 40 then break; vv.heat := 2 }",
        "{ kept := 0; foreach vv.edge do kept += id; vv.heat := kept }",
        "foreach vv.edge ee do ee.vertex[2].heat += 1",
        "{ vv.heat := 3; vv.z := 1/(id - 50) }",
        "{ outer += id; own := id }",
        "set vv constraint table",
    ] {
        let outcomes = ["", "idle;"].map(|call| {
            let mut surface = surface(DOME);
            let definitions = "r 3; unset vertex constraint ball; define vertex attribute heat real; kept := 5; total := 1
                idle := {}
                function real lifted(real nn) { return vertex[nn].z + 1 }
                function real running() { return total }";
            surface.run(definitions).unwrap();
            let looped = format!("{{ local outer, own; outer := 2; foreach vertex vv do {{ {call} {body} }}; print outer + own }}");
            let failure = surface.run(&looped).err().map(|error| error.message().to_owned());
            let columns = ["x", "y", "z", "heat", "kept", "total"].map(|it| surface.map(Element::Vertex, it).unwrap());
            (failure, columns, surface.take_output())
        });
        assert_eq!(outcomes[0], outcomes[1], "{body}");
    }
}

#[test]
fn a_refined_dome_nears_the_cap_with_the_same_bits_on_every_engine() {
    let measure = |&engine: &Engine| {
        let mut dome = Surface::parse(DOME, &Builder::new().engine(engine)).unwrap();
        dome.run("r 6").unwrap();
        [
            "total_area",
            "body[1].volume",
            "max(vertex, abs(value_of_constraint ball))",
            "sum(edge, length*dihedral)",
        ]
        .map(|expression| dome.evaluate(expression).unwrap())
    };
    let results: Vec<[f64; 4]> = Engine::ALL.iter().map(measure).collect();
    assert!(results.iter().all(|result| *result == results[0]), "{results:?}");
    assert_near(results[0][0], std::f64::consts::PI, 1e-3);
    assert_near(results[0][1], std::f64::consts::PI * 5.0 / 24.0, 1e-3);
    assert_near(results[0][2], 0.0, 1e-12);
}

#[test]
fn a_cell_of_a_torus_has_its_area_wherever_its_vertices_lie() {
    for (x, wrap) in [(1.5, '*'), (-0.5, '+')] {
        let back = if wrap == '+' { '-' } else { '*' };
        let datafile = format!(
            "string\nspace_dimension 2\ntorus\nperiods\n2 0\n1 3\nvertices\n1 0.5 0\n2 {x} 0\n3 -0.5 -2\n\
             edges\n1 1 2 {wrap} *\n2 2 3 {back} +\n3 3 1 * -\nfaces\n1 1 2 3\nbodies\n1 1\n"
        );
        assert_eq!(
            printed(&datafile, "printf \"%g \", body[1].volume; r 2; printf \"%g\", facet[1].area"),
            "0.5 0.5"
        );
    }
}

/// The expected values are those of Evolver 2.70.
#[test]
fn walls_add_their_integrals_with_evolvers_signs() {
    let integrals = "energy\ne1: 10\ne2: 0\ne3: 0\ncontent\nc1: 100\nc2: 0\nc3: 0";
    let rest = "3 0 1 0\nedges\n2 2 3\n3 3 1\n1 1 2 WALL\nfaces\n1 1 2 3\nbodies\n1 1\n";
    let boundary = format!(
        "boundary 1 parameters 1\nx1: p1\nx2: 0\nx3: 0\n{integrals}\nvertices\n1 0 boundary 1\n2 1 boundary 1\n{rest}"
    );
    let constraint =
        format!("constraint 1\nformula: y\n{integrals}\nvertices\n1 0 0 0\n2 1 0 0\n{rest}");
    for (datafile, wall, output) in [
        (&boundary, "boundary 1", "10.5 -100"),
        (&constraint, "constraint 1", "10.5 100"),
        (&constraint, "constraint -1", "-9.5 -100"),
    ] {
        assert_eq!(
            printed(&datafile.replace("WALL", wall), "print total_energy; print body[1].volume"),
            output,
            "{wall}"
        );
    }
}

#[test]
fn a_name_that_is_declared_ahead_leaves_later_numbers_free() {
    let top = "constraint lid;\nconstraint 1\nformula: z\nconstraint lid\nformula: z - 1\n";
    assert_eq!(printed(&format!("{top}{TRIANGLE}"), "print lid"), "2");
}

#[test]
fn a_builder_supplies_constants_and_user_functions() {
    let settings =
        Builder::new().constant("lift", 2.0).function("usr1", 3, |point| point[2] - point[0]);
    let top = "parameter lift = 1\nconstraint 1 global\nformula: usr1 = lift\n";
    let mut surface = Surface::parse(&format!("{top}{TRIANGLE}"), &settings).unwrap();
    surface
        .map(Element::Vertex, "usr1")
        .unwrap()
        .into_iter()
        .for_each(|value| assert_near(value, 2.0, 1e-12));
    assert!(surface.evaluate("sum(vertex, usr2)").unwrap_err().message().contains("usr2"));
}

#[test]
fn a_bad_datafile_is_refused_at_its_line() {
    for (from, to, line, cause) in [
        ("2 2 3", "2 2 8", 7, "vertex 8 is not listed"),
        ("1 1 2 3", "1 1 3 2", 10, "the loop of face 1 is open"),
        ("3 0 3 0", "2 0 3 0", 4, "vertex 2 is listed twice"),
        ("2 4 0 0", "2 4 0", 3, "has 2 coordinates"),
        ("2 4 0 0", "2 4 0 0 constraint 2", 3, "constraint 2 is not declared"),
        ("2 4 0 0", "2 4 0 1/0", 3, "division by zero"),
        ("vertices", "quadratic\nvertices", 1, "the quadratic model"),
        ("vertices", "quantity qq energy method knot_energy global\nvertices", 1, "knot_energy"),
    ] {
        let error = Surface::parse(&TRIANGLE.replace(from, to), &Builder::new()).unwrap_err();
        assert!(
            error.message().contains(cause) && error.location().is_some_and(|at| at.line == line),
            "{error}"
        );
    }
}

#[test]
fn what_is_out_of_scope_fails_by_name_only_when_run() {
    let mut surface = surface(TRIANGLE);
    surface.run("later := { aa := 1; saddle; aa := 2 }").unwrap();
    assert_eq!(surface.run("later").unwrap_err().message(), "`saddle` is not supported");
    assert_eq!(surface.evaluate("aa").unwrap(), 1.0);
}
