//! `exprc compile --emit obj`: an object file, and a header that declares its function.

use std::path::Path;

use exprc_ir::passes::optimize;
use exprc_ir::{Op, Program};

use super::compile::write_whole;
use super::failure::{Failure, Outcome};
use super::input::Input;
use super::settings::Settings;

/// What C, C++ or the maths library already uses, besides the names of ops.
const TAKEN: &str = "alignas alignof asm auto bool break case catch char class const constexpr continue default \
    delete do double else enum explicit export extern false float for friend goto if inline int jn long main mutable \
    namespace nearbyint new nullptr operator private protected public register restrict return short signed sizeof \
    static struct switch template tgamma this throw true try typedef typeof union unsigned using virtual void \
    volatile while yn";

pub(super) fn write(input: &Input, path: &Path, settings: &Settings) -> Outcome {
    let symbol = identifier(&path.file_stem().unwrap_or_default().to_string_lossy());
    let header_path = path.with_extension("h");
    if header_path == path {
        return Err(Failure::usage("the object needs a name that does not end with `.h`"));
    }
    let (builder, text) = input.formula(settings)?;
    let variables = builder.variables(&text)?;
    let lowered = builder.lower(&text, &variables)?.0;
    if lowered.outputs.is_empty() {
        return Err(Failure::error("the program has no outputs"));
    }
    let Program { module, entry } = lowered.program.selecting(0..lowered.outputs.len());
    let program = optimize(&module, entry, settings.runtime.tuning);
    write_whole(path, &exprc_jit::object_file(&program, &symbol).map_err(Failure::error)?)?;
    write_whole(&header_path, header(&symbol, &variables, &lowered.outputs).as_bytes())
}

fn header(symbol: &str, variables: &[String], outputs: &[String]) -> String {
    let (returned, pointed) =
        if outputs.len() == 1 { ("double", &[][..]) } else { ("void", outputs) };
    let mut names = Vec::new();
    let mut params = Vec::new();
    for (name, star) in
        variables.iter().map(|name| (name, "")).chain(pointed.iter().map(|name| (name, "*")))
    {
        let mut name = identifier(name);
        while names.contains(&name) {
            name.push('_');
        }
        params.push(format!("double {star}{name}"));
        names.push(name);
    }
    let params = if params.is_empty() { "void".to_owned() } else { params.join(", ") };
    format!(
        "/* Made by exprc. Link the object with -lm. */\n\n#pragma once\n\n\
         #ifdef __cplusplus\nextern \"C\"\n#endif\n{returned} {symbol}({params});\n"
    )
}

/// `name` as a C identifier, so that no text of the user's becomes code.
fn identifier(name: &str) -> String {
    let name: String =
        name.chars().map(|c| if c.is_ascii_alphanumeric() { c } else { '_' }).collect();
    if !name.starts_with(|c: char| c.is_ascii_alphabetic()) {
        return format!("v{name}");
    }
    if TAKEN.split(' ').any(|taken| taken == name) || Op::named(&name).is_some() {
        name + "_"
    } else {
        name
    }
}
