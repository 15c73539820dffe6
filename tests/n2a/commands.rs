//! `exprc n2a`, and the general commands on N2A.

use crate::pipes::{Folder, run};

const MODEL: &str = "N2A.schema=3\n$inherit:Base\n$t':1s\no:output(x,\"a\\tb\")";
const BASE: &str = "N2A.schema=3\n$meta\n duration:2s\nspeed:1(m/s)\nx':speed";

#[test]
fn a_model_prints_its_table() {
    let folder = Folder::with(&[("my model.N2A", MODEL), ("Base", BASE)]);
    assert_eq!(
        folder.run(&["run", "my model.N2A", "speed=2"], "").clean(),
        "$t\ta\\tb\n0\t0\n1\t2\n2\t4\n"
    );
    assert_eq!(
        folder.run(&["n2a", "my model.N2A", "--duration", "500ms"], "").clean(),
        "$t\ta\\tb\n0\t0\n1\t1\n"
    );
    assert_eq!(folder.run(&["check", "my model.N2A"], "").clean(), "");
    folder.run(&["run", "my model.N2A", "sped=2"], "").says(1, &["did you mean `speed`"]);
    folder.run(&["n2a", "my model.N2A", "--lib", "nowhere"], "").says(1, &["`nowhere`"]);
}

#[test]
fn a_missing_parent_is_told_beside_the_error_that_follows() {
    run(&["n2a", "-"], MODEL).says(1, &["warning", "`Base`", "unknown name `x`"]);
}

#[test]
fn strict_units_make_a_mismatch_an_error() {
    let model = "N2A.schema=3\nx:1mV+$t";
    run(&["n2a", "-"], model).says(0, &["warning: dimension mismatch: V and s"]);
    run(&["n2a", "-", "--strict-units"], model).says(1, &["error: dimension mismatch"]);
    run(&["eval", "--lang", "n2a", "--strict-units", "x+1s", "x=1m"], "").says(1, &["m and s"]);
}

#[test]
fn an_expression_maps_over_a_table() {
    assert_eq!(
        run(&["map", "--lang", "n2a", "[x*1km;-x]"], "x\n2\n").clean(),
        "value(0),value(1)\n2000,-2\n"
    );
}

#[test]
fn the_squid_axon_fires_about_seventy_times_a_second() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/hodgkin-huxley.n2a");
    let ran = run(&["n2a", path, "--duration", "0.1", "plot=output(V)"], "");
    let volts: Vec<f64> = ran
        .clean()
        .lines()
        .skip(1)
        .map(|line| line.split_once('\t').unwrap().1.parse().unwrap())
        .collect();
    assert_eq!(volts.windows(2).filter(|pair| pair[0] < 0.0 && pair[1] >= 0.0).count(), 7);
}

#[test]
fn the_examples_have_sound_units() {
    for name in ["lorenz", "hodgkin-huxley", "heat"] {
        let path = format!("{}/examples/{name}.n2a", env!("CARGO_MANIFEST_DIR"));
        assert_eq!(run(&["check", "--strict-units", &path], "").clean(), "");
    }
}

#[test]
fn the_prompt_keeps_values_and_binds_nothing_after_an_error() {
    let entries = "u = uniform()\nu == u\nu = 1m + 1s\nu < 1\nuniform() == u\n";
    let ran = run(&["repl", "--lang", "n2a", "--strict-units"], entries);
    assert!(ran.says(1, &["m and s"]).text().ends_with("\n1\n1\n0\n"), "{ran:?}");
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_device_is_reported() {
    let (folder, full) = (Folder::with(&[]), std::fs::File::create("/dev/full").unwrap());
    let child = folder.command(crate::pipes::EXPRC, &["n2a", "-"]).stdout(full).spawn().unwrap();
    crate::pipes::finish(child, b"N2A.schema=3\nx:output($t)").says(1, &["space"]);
}
