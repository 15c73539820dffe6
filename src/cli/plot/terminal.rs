//! A figure as text: curves in braille dots, and a heat map in shades.

use std::io::IsTerminal;
use std::ops::Range;

use super::figure::{Figure, Series, extent, fraction, is_drawn, tick};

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
        Figure::Curves { across, curves } => draw_curves(across, curves),
        Figure::Heat { across, up, heat } => {
            let range = extent([heat]);
            let shade = |&value: &f64| {
                let level = (fraction(value, &range) * (SHADES.len() - 1) as f64).round() as usize;
                if is_drawn(value) { SHADES[level] } else { ' ' }
            };
            let lines =
                heat.values.chunks(COLUMNS).map(|row| row.iter().map(shade).collect()).collect();
            let [low, high] = [range.start, range.end].map(|end| tick(end, &range));
            let legend = format!(
                "{}: {low} {} {high}; {} goes up",
                heat.label(),
                String::from_iter(SHADES),
                up.label()
            );
            frame(lines, across, &extent([up]), &legend)
        }
    }
}

fn draw_curves(across: &Series, curves: &[Series]) -> String {
    let has_colour = std::io::stdout().is_terminal() && std::env::var_os("NO_COLOR").is_none();
    let show = |dots: u32, curve: usize| match char::from_u32(BRAILLE + dots).filter(|_| dots != 0)
    {
        None => " ".to_owned(),
        Some(sign) if has_colour => {
            format!("\x1b[{}m{sign}\x1b[0m", [34, 31, 32, 35, 33, 36][curve % 6])
        }
        Some(sign) => if curves.len() == 1 { sign } else { MARKS[curve % MARKS.len()] }.to_string(),
    };
    let xs = extent([across]);
    let ys = extent(curves);
    let mut cells = [[(0, 0); COLUMNS]; LINES];
    for (number, curve) in curves.iter().enumerate() {
        let place = |(&x, &y): (&f64, &f64)| {
            let dot = [
                fraction(x, &xs) * (2 * COLUMNS - 1) as f64,
                fraction(y, &ys) * (4 * LINES - 1) as f64,
            ];
            (is_drawn(x) && is_drawn(y)).then_some(dot)
        };
        let mut previous = None;
        for point in across.values.iter().zip(&curve.values).map(place) {
            for [x, y] in point.into_iter().flat_map(|to| line(previous.unwrap_or(to), to)) {
                let cell = &mut cells[y / 4][x / 2];
                *cell = (cell.0 | DOTS[x % 2][y % 4], number);
            }
            previous = point;
        }
    }
    let lines =
        cells.iter().map(|line| line.iter().map(|&(dots, curve)| show(dots, curve)).collect());
    let key =
        |(number, curve): (usize, &Series)| format!("{} {}", show(0x36, number), curve.label());
    frame(
        lines.collect(),
        across,
        &ys,
        &curves.iter().enumerate().map(key).collect::<Vec<_>>().join("   "),
    )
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
fn frame(lines: Vec<String>, across: &Series, ys: &Range<f64>, legend: &str) -> String {
    let xs = extent([across]);
    let [bottom, top, left, right] = [(ys.start, ys), (ys.end, ys), (xs.start, &xs), (xs.end, &xs)]
        .map(|(end, range)| tick(end, range));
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
    let label = across.label();
    text + &format!(
        "{indent} └{rule}\n{indent}  {left}{label:^middle$}{right}\n{indent}  {legend}\n"
    )
}
