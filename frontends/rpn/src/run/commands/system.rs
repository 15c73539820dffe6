//! Commands that reach variables, files and the clock.

use std::hash::{BuildHasher, RandomState};

use std::path::Path;

use exprc_ir::Limit;
use rustc_hash::FxBuildHasher;

use crate::run::geometry::{View, render};
use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::Object;
use crate::syntax::symbols::Name;

pub fn store(m: &mut Machine) -> Outcome {
    let word = m.pop_symbol()?;
    let object = m.pop()?;
    m.store(&word, object)
}

pub fn unstore(m: &mut Machine) -> Outcome {
    let word = m.pop_symbol()?;
    if !word.path.is_empty() {
        return Err(m.mismatch("a whole variable", &Object::Symbol(word)));
    }
    m.fetch(&word)?;
    *m.variables.place(word.name) = None;
    Ok(())
}

pub fn fill_locals(m: &mut Machine) -> Outcome {
    let list = m.running.clone().ok_or_else(|| m.error("is outside a live list"))?;
    m.require(list.names().len())?;
    for local in list.names() {
        *m.variables.place(local.name) = m.stack.pop();
    }
    Ok(())
}

pub fn set_angle_mode(m: &mut Machine, mode: &str) -> Outcome {
    m.variables.set_global(Name::ANGLE_MODE, Object::text(mode));
    Ok(())
}

pub fn version(m: &mut Machine) -> Outcome {
    m.print(concat!("exprc ", env!("CARGO_PKG_VERSION"), ", reading GeoGad RPN\n"))
}

pub fn seed(m: &mut Machine) -> Outcome {
    match m.pop().ok() {
        None | Some(Object::Number(0.0)) => seed_from_clock(m),
        Some(seed) => {
            m.allocate(seed.printed_bytes())?;
            set_counter(m, FxBuildHasher.hash_one(seed.to_string()));
        }
    }
    Ok(())
}

pub fn seed_from_clock(m: &mut Machine) {
    set_counter(m, RandomState::new().hash_one(std::time::SystemTime::now()));
}

/// The counter starts below 2^52, so that a double counts on from it exactly.
fn set_counter(m: &mut Machine, hash: u64) {
    m.variables.set_global(Name::RANDOM, Object::Number((hash >> 12) as f64));
}

pub fn source(m: &mut Machine) -> Outcome {
    let path = m.pop_text()?;
    let max = usize::try_from(m.runtime.limits.get(Limit::SourceSize)).unwrap_or(usize::MAX);
    let text = m.files.read_text(Path::new(&*path), max);
    let text = text.map_err(|cause| m.error(format!("cannot read `{path}`: {cause}")))?;
    m.run_text(&path, &text)
}

fn write(m: &Machine, path: &str, text: &str) -> Outcome {
    m.count_bytes(text.len() as u64)?;
    let written = m.files.write(Path::new(path), text.as_bytes());
    written.map_err(|cause| m.error(format!("cannot write `{path}`: {cause}")))
}

fn write_model(m: &mut Machine, path: &str) -> Outcome {
    // Its text is about as large as it is.
    m.reserve(m.model.bytes())?;
    write(m, path, &m.model.script())
}

pub fn save_as(m: &mut Machine) -> Outcome {
    let path = m.pop_text()?;
    write_model(m, &path)?;
    m.save_path = (*path).clone();
    Ok(())
}

pub fn save(m: &mut Machine) -> Outcome {
    write_model(m, &m.save_path.clone())
}

pub fn show_view(m: &mut Machine) -> Outcome {
    let view = View::of(m)?;
    m.print(&view.to_string())
}

pub fn draw_view(m: &mut Machine) -> Outcome {
    let view = View::of(m)?;
    // The projected points, the shadows and the page.
    m.reserve(2 * m.model.bytes())?;
    let page = render(m, &view)?;
    write(m, &view.file, &page)
}
