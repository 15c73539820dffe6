//! `g` and `hessian`.

use std::sync::atomic::{AtomicUsize, Ordering};

use exprc::evolver::{Element, Surface};
use exprc::{Builder, Cancel, Engine, ErrorKind, Limit};

use crate::{DROP, TRIANGLE, assert_near, printed, surface};

fn coordinates(surface: &mut Surface) -> [Vec<f64>; 3] {
    ["x", "y", "z"].map(|axis| surface.map(Element::Vertex, axis).unwrap())
}

/// The drop, with more declared at its top.
fn drop_with(top: &str) -> String {
    DROP.replace("\nvertices\n", &format!("\n{top}\nvertices\n"))
}

const ENERGIES: [&str; 6] = [
    "quantity qq energy method facet_scalar_integral global\nscalar_integrand: sin(x + 2*z)/9",
    "quantity qq energy method edge_general_integral global\nscalar_integrand: (x4*y + x6^2)/9",
    "quantity qq energy modulus 0.05 method mean_curvature_integral global",
    "parameter h_zero = 0.5\nquantity qq energy modulus 0.01 method star_perp_sq_mean_curvature global",
    "quantity qq energy modulus 0.001 method star_sq_mean_curvature global",
    "method_instance mm method facet_area global\nquantity qq energy function (mm.value - 4)^2/9",
];

#[test]
fn forces_are_the_slopes_of_every_kind_of_energy() {
    let with_effects = "parameter calls = 0\nfunction real ff(real aa) { calls += 1; return aa^2 }
        quantity qq energy method facet_scalar_integral global\nscalar_integrand: ff(z)";
    for top in ENERGIES.into_iter().chain([with_effects]) {
        let mut drop = surface(&drop_with(top));
        drop.run("r; unset body target; G 2; set vertex x x + 0.1*sin(id); recalc; m 0; g")
            .unwrap();
        for (axis, name) in [(1, "x"), (3, "z")] {
            let force = drop.evaluate(&format!("vertex[10].v_force[{axis}]")).unwrap();
            let [above, below, _] = [1e-5, -2e-5, 1e-5].map(|by| {
                drop.run(&format!("vertex[10].{name} += {by}")).unwrap();
                drop.evaluate("total_energy").unwrap()
            });
            assert_near(force, (below - above) / 2e-5, 1e-7);
        }
    }
}

#[cfg(feature = "hessian")]
#[test]
fn newtons_method_converges_quadratically() {
    // A rim that stays leaves the drop no way to slide.
    for top in ENERGIES {
        let mut drop = surface(&drop_with(top));
        drop.run("target_tolerance := 1e-13; r; fix vertex where on_constraint table; g 40; hessian; hessian; hessian").unwrap();
        let before = drop.evaluate("total_energy").unwrap();
        drop.run("hessian").unwrap();
        assert!((drop.evaluate("total_energy").unwrap() - before).abs() < 1e-8, "{top}");
    }
}

#[test]
fn every_engine_and_thread_count_gives_the_same_bits() {
    let evolved = |engine, threads, commands| {
        let mut drop =
            Surface::parse(DROP, &Builder::new().engine(engine).threads(threads)).unwrap();
        drop.run(commands).unwrap();
        coordinates(&mut drop)
    };
    let small = "G 1; g 3; finer; conj_grad on; g 5";
    for &engine in Engine::ALL {
        assert_eq!(evolved(engine, 1, small), evolved(Engine::Interp, 1, small), "{engine}");
    }
    assert_eq!(
        evolved(Engine::Auto, 1, "r 8; m 0.1; g"),
        evolved(Engine::Auto, 3, "r 8; m 0.1; g")
    );
}

#[test]
fn a_step_that_fails_leaves_the_surface_as_it_was() {
    let steep = "quantity qq energy method vertex_scalar_integral global\nscalar_integrand: ";
    for (top, commands, cause) in [
        (String::new(), "m 1e200; g", "it moved vertex"),
        (format!("{steep} (1 - z)^0.5"), "g", "not a finite number at vertex 5"),
        (format!("{steep} log(z + 0.5)"), "unset body target; m 10; g", "`log` of"),
        ("area_normalization".into(), "g", "`g` with `area_normalization` is not supported"),
        (String::new(), "hessian", "`hessian` needs"),
    ] {
        let mut drop = surface(&drop_with(&top));
        let before = coordinates(&mut drop);
        let error = drop.run(commands).unwrap_err();
        assert!(error.message().contains(cause), "{error}");
        assert_eq!(coordinates(&mut drop), before);
    }
}

#[test]
fn what_is_degenerate_or_singular_is_named_in_a_warning() {
    let string = "string\nspace_dimension 2\nvertices\n1 0 0 fixed\n2 1 0\nedges\n7 1 2\n";
    let undone = "warning: the step is undone: after it, edge 1 has no length 1";
    assert_eq!(printed(string, "m 1; g 5; print vertex[2].x"), undone);
    assert!(printed(TRIANGLE, "vertex[3].y := 0; g").contains("facet 1 has no area"));
    assert!(printed(DROP, "fix vertex; g").contains("the volume of body 1 is left as it is"));
    if cfg!(feature = "hessian") {
        let warned = printed(string, "hessian_normal off; hessian; print eigenzero");
        assert!(warned.contains("singular at vertex 2") && warned.contains(" 1"), "{warned}");
    }
}

#[test]
fn cancelling_leaves_the_surface_of_a_whole_step() {
    let datafile = drop_with(
        "quantity qq energy method vertex_scalar_integral global\nscalar_integrand: usr1",
    );
    let cancel = Cancel::default();
    let (stop, calls) = (cancel.clone(), AtomicUsize::new(0));
    let settings = Builder::new().cancel(&cancel).impure_function("usr1", 3, move |_| {
        if calls.fetch_add(1, Ordering::Relaxed) == 333 {
            stop.cancel();
        }
        0.0
    });
    let mut stopped = Surface::parse(&datafile, &settings).unwrap();
    assert_eq!(stopped.run("m 0.125; g 1000").unwrap_err().kind(), ErrorKind::Cancelled);
    cancel.reset();
    let steps = stopped.evaluate("8*total_time").unwrap();
    let mut whole = surface(DROP);
    whole.run(&format!("m 0.125; g {steps}")).unwrap();
    assert!(steps > 1.0);
    assert_eq!(coordinates(&mut stopped), coordinates(&mut whole));
}

#[test]
fn steps_count_against_the_limits() {
    for (limit, amount, commands) in
        [(Limit::Steps, 20_000, "g 1e15"), (Limit::Memory, 1 << 20, "r 5; g")]
    {
        let mut drop = Surface::parse(DROP, &Builder::new().limit(limit, amount)).unwrap();
        assert_eq!(drop.run(commands).unwrap_err().kind(), ErrorKind::Limit);
    }
}

#[test]
fn a_parameter_is_optimized_only_while_it_is_unfixed() {
    let top = "optimizing_parameter aa = 0 pscale = 2\nquantity qq energy method vertex_scalar_integral global
        scalar_integrand: (aa - 3)^2/10\n";
    let commands =
        "fix vertex; fix aa; g 3; print aa; unfix aa; scale := 0.5; g 3; printf \"%.6f\", aa";
    assert_eq!(printed(&format!("{top}{TRIANGLE}"), commands), "0 3.000000");
}
