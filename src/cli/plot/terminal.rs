//! A figure as text: curves in braille dots, and a heat map in shades.

use std::io::IsTerminal;

use super::axis::Axis;
use super::figure::{Curve, Figure, Style, extent, heights, is_drawn, label};

const COLUMNS: usize = 64;
const LINES: usize = 18;
pub(super) const SAMPLES: [usize; 2] = [COLUMNS, LINES];
const SHADES: [char; 10] = ['·', '.', ':', '-', '=', '+', '*', '#', '%', '@'];
/// The bit of each dot of a braille sign, by its column and its row from the bottom.
const DOTS: [[u32; 4]; 2] = [[0x40, 0x04, 0x02, 0x01], [0x80, 0x20, 0x10, 0x08]];
const BRAILLE: u32 = 0x2800;
/// Without colour, several curves are told apart by these.
const MARKS: [char; 6] = ['*', 'o', '+', 'x', '#', '@'];

pub(super) fn draw(figure: &Figure) -> String {
    match figure {
        Figure::Curves { across, curves, style } => draw_curves(across, curves, *style),
        Figure::Surface(_) => unreachable!("a surface is refused without `-o`"),
        Figure::Heat { across, up, heat, width } => {
            let scale = Axis::new(&heat.name, extent(heat.values.iter().copied()));
            let shade = |&value: &f64| {
                let level = (scale.fraction(value) * (SHADES.len() - 1) as f64).round() as usize;
                if is_drawn(value) { SHADES[level] } else { ' ' }
            };
            let lines = heat.values.chunks(*width).map(|row| row.iter().map(shade).collect());
            let [low, high] = scale.ends();
            let shades = String::from_iter(SHADES);
            let legend = format!("{}: {low} {shades} {high}; {} goes up", scale.label, up.label);
            frame(lines.collect(), across, up, &legend)
        }
    }
}

fn draw_curves(across: &Axis, curves: &[Curve], style: Style) -> String {
    let has_colour = std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let show = |dots: u32, curve: usize| match char::from_u32(BRAILLE + dots).filter(|_| dots != 0)
    {
        None => " ".to_owned(),
        Some(sign) if has_colour => {
            format!("\x1b[{}m{sign}\x1b[0m", [34, 31, 32, 35, 33, 36][curve % 6])
        }
        Some(sign) => if curves.len() == 1 { sign } else { MARKS[curve % MARKS.len()] }.to_string(),
    };
    let up = Axis::new("", heights(curves));
    let place = |&[x, y]: &[f64; 2]| {
        [across.fraction(x) * (2 * COLUMNS - 1) as f64, up.fraction(y) * (4 * LINES - 1) as f64]
    };
    let mut cells = [[(0, 0); COLUMNS]; LINES];
    for (number, curve) in curves.iter().enumerate() {
        for piece in curve.pieces() {
            let mut previous = None;
            for to in piece.iter().map(place) {
                for [x, y] in line(previous.unwrap_or(to), to) {
                    let cell = &mut cells[y / 4][x / 2];
                    *cell = (cell.0 | DOTS[x % 2][y % 4], number);
                }
                previous = (style == Style::Lines).then_some(to);
            }
        }
    }
    let lines =
        cells.iter().map(|line| line.iter().map(|&(dots, curve)| show(dots, curve)).collect());
    let key =
        |(number, curve): (usize, &Curve)| format!("{} {}", show(0x36, number), label(&curve.name));
    let keys: Vec<String> = curves.iter().enumerate().map(key).collect();
    frame(lines.collect(), across, &up, &keys.join("   "))
}

/// The dots from one point to another.
fn line(from: [f64; 2], to: [f64; 2]) -> impl Iterator<Item = [usize; 2]> {
    let steps = (to[0] - from[0]).abs().max((to[1] - from[1]).abs()).ceil().max(1.0);
    (0..=steps as u32).map(move |step| {
        [0, 1].map(|axis| {
            (from[axis] + (to[axis] - from[axis]) * f64::from(step) / steps).round() as usize
        })
    })
}

/// Puts axes round `lines`, which start at the bottom.
fn frame(lines: Vec<String>, across: &Axis, up: &Axis, legend: &str) -> String {
    let [bottom, top] = up.ends();
    let [left, right] = across.ends();
    let margin = top.len().max(bottom.len());
    let middle = COLUMNS.saturating_sub(left.len() + right.len());
    let mut text = String::new();
    for (number, line) in lines.iter().enumerate().rev() {
        let (label, edge) = match number {
            0 => (&bottom[..], '┤'),
            _ if number == LINES - 1 => (&top[..], '┤'),
            _ => ("", '│'),
        };
        text += &format!("{label:>margin$} {edge}{}\n", line.trim_end());
    }
    let indent = " ".repeat(margin);
    let rule = "─".repeat(COLUMNS);
    let label = &across.label;
    text + &format!(
        "{indent} └{rule}\n{indent}  {left}{label:^middle$}{right}\n{indent}  {legend}\n"
    )
}
