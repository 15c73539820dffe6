//! `exprc compile`: shows what a program becomes.

use std::io::Write;
use std::path::{Path, PathBuf};

use exprc_ir::{Inst, Program, Type};
use exprc_jit::{Executable, Kernel, Listing, Output, Runtime};
use exprc_support::{Files, SystemFiles};

use super::driver;
use super::failure::{Failure, Outcome};
use super::input::Input;
use super::settings::Settings;

/// Show a program's optimised IR or its machine code, or make an object file
#[derive(clap::Args)]
#[command(after_help = "Example:\n  exprc compile -e '2*x + 3*y' --emit asm")]
pub(super) struct Args {
    /// The program's file
    #[arg(required_unless_present = "program", conflicts_with = "program")]
    file: Option<PathBuf>,
    /// The program's text, in place of a file
    #[arg(short = 'e', allow_hyphen_values = true)]
    program: Option<String>,
    /// What to write
    #[arg(long, value_enum, default_value = "ir")]
    emit: Form,
    /// Write to this file, not to standard output
    #[arg(short, long, required_if_eq("emit", "obj"))]
    output: Option<PathBuf>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Form {
    /// exprc's IR
    Ir,
    /// Cranelift's IR
    Clif,
    /// Machine instructions
    Asm,
    /// An object file for C, and a header beside it; the function gets the file's name
    Obj,
}

pub(super) fn run(args: Args, settings: &Settings) -> Outcome {
    let input =
        args.file.map_or_else(|| Input::Text(args.program.unwrap_or_default()), Input::File);
    input.check_precision(settings)?;
    let form = match args.emit {
        Form::Ir => None,
        Form::Clif => Some(Listing::Clif),
        Form::Asm => Some(Listing::Asm),
        Form::Obj => {
            settings.require_doubles("an object file")?;
            return super::object::write(&input, &args.output.unwrap_or_default(), settings);
        }
    };
    let program = driver::of(input.language(settings)).lower(&input, settings)?;
    let executable = Executable::new(&program.module, program.entry, &settings.runtime);
    let text = match form {
        None => exprc_ir::text::print(executable.program()),
        Some(form) => listing(&executable, form, &settings.runtime)?,
    };
    match &args.output {
        Some(path) => write_whole(path, text.as_bytes()),
        None => Ok(std::io::stdout().write_all(text.as_bytes())?),
    }
}

/// Replaces the file at `path` once all of `bytes` are written.
pub(super) fn write_whole(path: &Path, bytes: &[u8]) -> Outcome {
    SystemFiles.write(path, bytes).map_err(|error| Failure::file("write", path, &error))
}

/// The code for one call, and for a function of rows the loop over them too.
fn listing(executable: &Executable, form: Listing, runtime: &Runtime) -> Result<String, Failure> {
    let mut text = format!("; one call\n{}", executable.listing(form).map_err(Failure::error)?);
    if let Some(kernel) = as_kernel(executable.program(), runtime) {
        text += "\n; over columns\n";
        text += &kernel.listing(form).map_err(Failure::error)?;
    }
    Ok(text)
}

fn as_kernel(program: &Program, runtime: &Runtime) -> Option<Kernel> {
    let signature = program.module.signature(program.entry);
    let all_doubles = |types: &[Type]| !types.is_empty() && types.iter().all(|&ty| ty == Type::F64);
    let fits = all_doubles(&signature.params) && all_doubles(&signature.results);
    (fits && !program.any_inst(Inst::stores_or_calls_host)).then(|| {
        let inputs = vec![exprc_jit::Input::Column; signature.params.len()];
        let outputs = vec![Output::Column; signature.results.len()];
        Kernel::new(&program.module, program.entry, &inputs, &outputs, runtime)
    })
}
