//! `exprc plot`: curves and heat maps, as a picture or in the terminal.

mod axis;
mod data;
mod figure;
mod picture;
mod scene;
mod surface;
mod terminal;
mod trace;

use std::io::Write;
use std::path::PathBuf;

use exprc_table::text::TextOptions;

use super::compile::write_whole;
use super::failure::{Failure, Outcome};
use super::settings::Settings;

/// Draw a formula over ranges, the columns of a table or a model, or a surface
#[derive(clap::Args)]
#[command(after_help = "Examples:
  exprc plot 'wave = sin(k*x); envelope = exp(-x/4)' x=0..10 k=3
  exprc plot examples/mandelbrot.expr x=-2..0.6 y=-1.2..1.2 -o set.png
  exprc plot examples/lorenz.n2a --columns x,z --style lines -o orbit.svg
  exprc plot examples/drop.fe --run gogo -o drop.png
  exprc plot 'across = x; distance = hypot(x, y)' examples/plots.csv")]
pub(super) struct Args {
    /// A formula, or the file of a formula, a model, a surface or a table
    #[arg(allow_hyphen_values = true)]
    subject: String,
    /// Ranges (one for curves, two for a heat map) or a table, and values for other variables
    #[arg(value_name = "NAME=FROM..TO|TABLE|NAME=VALUE")]
    operands: Vec<PathBuf>,
    /// Write a .svg or .png, and do not draw in the terminal
    #[arg(short, long)]
    output: Option<PathBuf>,
    /// The columns to draw; of a table or a model, the first goes across
    #[arg(long, value_delimiter = ',', value_name = "NAME,…")]
    columns: Vec<String>,
    /// How to draw the rows [default: lines if what goes across is in order]
    #[arg(long)]
    style: Option<figure::Style>,
    /// Surface Evolver commands to run on a surface before it is drawn
    #[arg(long, value_name = "COMMANDS")]
    run: Option<String>,
    #[command(flatten)]
    text: TextOptions,
}

pub(super) fn run(args: &Args, settings: &Settings) -> Outcome {
    let Some(path) = &args.output else {
        let figure = data::gather(args, terminal::SAMPLES, settings)?;
        return Ok(std::io::stdout().write_all(terminal::draw(&figure).as_bytes())?);
    };
    let (draw, samples): (fn(&_) -> _, _) = match path.extension().map(|e| e.to_ascii_lowercase()) {
        Some(extension) if extension == "svg" => (picture::svg, picture::SVG_SAMPLES),
        Some(extension) if extension == "png" => (picture::png, picture::PNG_SAMPLES),
        _ => {
            return Err(Failure::usage(format!("`{}` must end with .svg or .png", path.display())));
        }
    };
    write_whole(path, &draw(&data::gather(args, samples, settings)?).map_err(Failure::error)?)
}
