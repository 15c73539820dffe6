//! An N2A model, which may inherit from itself as `self`; or else an expression.

#![no_main]

use exprc::n2a::{Integrator, Model, Options, evaluate};
use exprc::{Builder, Engine, Error, Language};
use exprc_fuzz::{builder, check_formula, shown};
use exprc_support::decode::decode;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    let text = decode(data);
    let settings = builder().engine(Engine::Interp);
    if text.starts_with("N2A") {
        drop(shown(simulate(&text, &settings)));
    } else {
        check_formula(Language::N2a, &text);
        let bindings = [("x", "2mV"), ("M", "[1,2;3,4]")];
        drop(shown(evaluate(&text, &bindings, &Options::new(), &settings)));
    }
});

fn simulate(text: &str, settings: &Builder) -> Result<(), Error> {
    let integrator = [Integrator::Euler, Integrator::Rk4][text.len() % 2];
    let options = Options::new().parent("self", text).integrator(integrator);
    let mut run = Model::load(text, &options, settings)?.simulate()?;
    let width = run.columns()?.len();
    for _ in 0..5 {
        assert!(run.next_row()?.is_none_or(|row| row.len() == width));
    }
    Ok(())
}
