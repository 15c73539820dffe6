//! A figure as SVG or PNG.
//!
//! Plotters draws on whole coordinates, so all is drawn at twice the size and then shrunk. The
//! margins are made to fit the measured labels, and the legend stands above the frame.

use std::error::Error;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::colors::colormaps::ViridisRGB;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use rustc_hash::FxHashSet;

use super::axis::Axis;
use super::figure::{Curve, Figure, Series, Style, extent, heights, label};

/// The size that is drawn, which is twice the picture's.
const WIDTH: i32 = 1920;
const HEIGHT: i32 = 1200;
const SIZE: (u32, u32) = (WIDTH as u32, HEIGHT as u32);
/// Each cell of a heat map is an element of an SVG, so that gets fewer.
pub(super) const SVG_SAMPLES: [usize; 2] = [160, 108];
pub(super) const PNG_SAMPLES: [usize; 2] = [740, 530];
const FONT: (&str, u32) = ("sans-serif", 34);
/// The height of a line of text, and the room between things.
const LINE: i32 = 44;
const GAP: i32 = 16;
const MAX_IN_LEGEND: usize = 16;
/// Up to this many points on a line, each gets a dot.
const MAX_DOTTED: usize = 60;
const INK: RGBColor = RGBColor(40, 40, 40);
const GRID: RGBColor = RGBColor(228, 228, 228);
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
];

type Drawn<T> = Result<T, Box<dyn Error>>;
type Place = (i32, i32);

pub(super) fn svg(figure: &Figure) -> Drawn<Vec<u8>> {
    let mut text = String::new();
    let area = SVGBackend::with_string(&mut text, SIZE).into_drawing_area();
    Canvas { area, has_round_joins: true }.figure(figure)?;
    let sized = |by: i32| format!(r#"width="{}" height="{}""#, WIDTH / by, HEIGHT / by);
    let shrunk = sized(2) + r#" stroke-linejoin="round""#;
    Ok(text.replacen(&sized(1), &shrunk, 1).into_bytes())
}

pub(super) fn png(figure: &Figure) -> Drawn<Vec<u8>> {
    const ROW: usize = 3 * WIDTH as usize;
    let mut large = vec![0; ROW * HEIGHT as usize];
    let area = BitMapBackend::with_buffer(&mut large, SIZE).into_drawing_area();
    Canvas { area, has_round_joins: false }.figure(figure)?;
    let mut pixels = Vec::with_capacity(large.len() / 4);
    for rows in large.chunks(2 * ROW) {
        for at in (0..ROW).filter(|at| at % 6 < 3) {
            let four = [at, at + 3, ROW + at, ROW + at + 3].map(|at| u16::from(rows[at]));
            pixels.push((four.iter().sum::<u16>() / 4) as u8);
        }
    }
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, SIZE.0 / 2, SIZE.1 / 2);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(file)
}

/// The rectangle that holds the data.
#[derive(Clone, Copy)]
struct Frame {
    left: i32,
    right: i32,
    top: i32,
    bottom: i32,
}

impl Frame {
    fn x(self, fraction: f64) -> i32 {
        self.left + (fraction * f64::from(self.right - self.left)).round() as i32
    }

    fn y(self, fraction: f64) -> i32 {
        self.bottom - (fraction * f64::from(self.bottom - self.top)).round() as i32
    }
}

struct Canvas<B: DrawingBackend> {
    area: DrawingArea<B, Shift>,
    /// Otherwise a thick line's sharp corner is mitred, and reaches far beyond its point.
    has_round_joins: bool,
}

impl<B: DrawingBackend<ErrorType: 'static>> Canvas<B> {
    fn figure(self, figure: &Figure) -> Drawn<()> {
        // The font comes with exprc, so a machine without fonts draws the same picture.
        plotters::style::register_font(FONT.0, FontStyle::Normal, dejavu::sans::regular())
            .map_err(|_| "no font")?;
        self.area.fill(&WHITE)?;
        match figure {
            Figure::Curves { across, curves, style } => self.curves(across, curves, *style)?,
            Figure::Heat { across, up, heat, width } => self.heat(across, up, heat, *width)?,
            Figure::Surface(scene) => scene.draw(&self.area)?,
        }
        Ok(self.area.present()?)
    }

    fn curves(&self, across: &Axis, curves: &[Curve], style: Style) -> Drawn<()> {
        let (name, top) = match curves {
            [only] => (&*only.name, 2 * GAP),
            _ => ("", self.legend(curves, style)?),
        };
        let across = across.padded();
        let up = Axis::new(name, heights(curves)).padded();
        let frame = self.axes(&across, &up, top, WIDTH - 2 * GAP)?;
        let place = |&[x, y]: &[f64; 2]| (frame.x(across.fraction(x)), frame.y(up.fraction(y)));
        for (curve, &colour) in curves.iter().zip(COLOURS.iter().cycle()) {
            let count = curve.points.len();
            let is_dotted =
                |piece: &&[_]| style == Style::Points || piece.len() == 1 || count <= MAX_DOTTED;
            let radius = [300, 3000, 30_000].iter().filter(|&&most| count <= most).count() as i32;
            let mut covered = FxHashSet::default();
            for (x, y) in curve.pieces().filter(is_dotted).flatten().map(place) {
                if covered.insert((x / 2, y / 2)) {
                    self.area.draw(&Circle::new((x, y), 2 + radius * 4 / 3, colour.filled()))?;
                }
            }
            let stroke = colour.stroke_width(if count > 1000 { 2 } else { 4 });
            for piece in curve.pieces().filter(|piece| style == Style::Lines && piece.len() > 1) {
                self.line(&outline(piece.iter().map(place).collect()), stroke)?;
            }
        }
        Ok(())
    }

    fn heat(&self, across: &Axis, up: &Axis, heat: &Series, width: usize) -> Drawn<()> {
        let scale = Axis::new(&heat.name, extent(heat.values.iter().copied()));
        let ticks = scale.ticks(8);
        let bar_right = WIDTH - 2 * GAP - LINE - widest(&ticks);
        let frame = self.axes(across, up, 2 * GAP, bar_right - 2 * LINE)?;
        self.cells(frame, width, heat.values.iter().map(|&value| scale.fraction(value)))?;
        let bar = Frame { left: bar_right - LINE, right: bar_right, ..frame };
        self.cells(bar, 1, (0..128).map(|step| f64::from(step) / 127.0))?;
        for (value, text) in &ticks {
            self.text(text, (bar.right + GAP, bar.y(scale.fraction(*value))), HPos::Left)?;
        }
        self.upright(&scale.label, WIDTH - GAP - LINE / 2, frame)
    }

    /// Draws the names in rows along the top, and gives the height that they take.
    fn legend(&self, curves: &[Curve], style: Style) -> Drawn<i32> {
        const MARGIN: i32 = 3 * LINE;
        let mut next = (MARGIN, GAP + LINE / 2);
        let mut entry = |text: &str| {
            let width = 2 * LINE + width_of(text);
            if next.0 + width > WIDTH && next.0 > MARGIN {
                next = (MARGIN, next.1 + LINE);
            }
            let (x, y) = next;
            next.0 += width;
            self.text(text, (x + LINE + GAP / 2, y), HPos::Left).map(|()| (x, y))
        };
        for (curve, colour) in curves.iter().zip(COLOURS.iter().cycle()).take(MAX_IN_LEGEND) {
            let (x, y) = entry(&fitted(&label(&curve.name), WIDTH / 2 - MARGIN - 2 * LINE))?;
            match style {
                Style::Lines => self.line(&[(x, y), (x + LINE, y)], colour.stroke_width(6))?,
                Style::Points => {
                    self.area.draw(&Circle::new((x + LINE - GAP, y), 8, colour.filled()))?
                }
            }
        }
        if curves.len() > MAX_IN_LEGEND {
            entry(&format!("and {} more", curves.len() - MAX_IN_LEGEND))?;
        }
        Ok(next.1 + LINE / 2 + GAP)
    }

    /// Draws a grid with its labels, and gives its frame.
    fn axes(&self, across: &Axis, up: &Axis, top: i32, right: i32) -> Drawn<Frame> {
        let ticks = up.ticks(10);
        let left = 2 * GAP + widest(&ticks) + if up.label.is_empty() { 0 } else { LINE + GAP / 2 };
        let frame = Frame { left, right, top, bottom: HEIGHT - 2 * LINE - 2 * GAP };
        for (value, text) in &ticks {
            let y = frame.y(up.fraction(*value));
            self.line(&[(left, y), (right, y)], GRID.stroke_width(2))?;
            self.line(&[(left - GAP / 2, y), (left, y)], INK.stroke_width(2))?;
            self.text(text, (left - GAP, y), HPos::Right)?;
        }
        // A label at an end moves inwards, to stay in the picture.
        let span = |(value, text): &(f64, String)| {
            let width = width_of(text);
            let start =
                (frame.x(across.fraction(*value)) - width / 2).min(WIDTH - GAP - width).max(GAP);
            start..start + width
        };
        let are_apart = |ticks: &Vec<_>| {
            ticks.windows(2).all(|two| span(&two[0]).end + LINE < span(&two[1]).start)
        };
        for tick in (1..=12).rev().map(|gaps| across.ticks(gaps)).find(are_apart).iter().flatten() {
            let x = frame.x(across.fraction(tick.0));
            self.line(&[(x, top), (x, frame.bottom)], GRID.stroke_width(2))?;
            self.line(&[(x, frame.bottom), (x, frame.bottom + GAP / 2)], INK.stroke_width(2))?;
            let middle = span(tick).start.midpoint(span(tick).end);
            self.text(&tick.1, (middle, frame.bottom + GAP + LINE / 2), HPos::Center)?;
        }
        self.line(
            &[(left, top), (left, frame.bottom), (right, frame.bottom)],
            INK.stroke_width(2),
        )?;
        let below = (frame.x(0.5), HEIGHT - GAP - LINE / 2);
        self.text(&fitted(&across.label, right - left), below, HPos::Center)?;
        self.upright(&up.label, GAP + LINE / 2, frame).map(|()| frame)
    }

    /// Covers `frame` with cells, `width` to a row and from the bottom, each at a level from 0 to 1.
    fn cells(
        &self,
        frame: Frame,
        width: usize,
        levels: impl ExactSizeIterator<Item = f64>,
    ) -> Drawn<()> {
        let height = levels.len() / width;
        // Edges lie between the pixels of the shrunk picture, or seams would show.
        let corner = |column: usize, row: usize| {
            (frame.x(column as f64 / width as f64) & !1, frame.y(row as f64 / height as f64) & !1)
        };
        for (at, level) in levels.enumerate().filter(|(_, level)| (0.0..=1.0).contains(level)) {
            let column = at % width;
            let row = at / width;
            let corners = [corner(column, row + 1), corner(column + 1, row)];
            self.area.draw(&Rectangle::new(corners, ViridisRGB::get_color(level).filled()))?;
        }
        Ok(())
    }

    fn line(&self, places: &[Place], stroke: ShapeStyle) -> Drawn<()> {
        let length = if self.has_round_joins { places.len() } else { 2 };
        for part in places.windows(length) {
            self.area.draw(&PathElement::new(part, stroke))?;
        }
        Ok(())
    }

    fn text(&self, text: &str, place: Place, anchor: HPos) -> Drawn<()> {
        let style = FONT.into_font().color(&INK).pos(Pos::new(anchor, VPos::Center));
        Ok(self.area.draw_text(text, &style, place)?)
    }

    /// Text that reads upwards beside `frame`.
    fn upright(&self, text: &str, x: i32, frame: Frame) -> Drawn<()> {
        let font = FONT.into_font().transform(FontTransform::Rotate270);
        let style = font.color(&INK).pos(Pos::new(HPos::Center, VPos::Center));
        Ok(self.area.draw_text(
            &fitted(text, frame.bottom - frame.top),
            &style,
            (x, frame.y(0.5)),
        )?)
    }
}

/// The same line, with only the first, highest, lowest and last of each run of places at one x.
fn outline(places: Vec<Place>) -> Vec<Place> {
    let mut kept = Vec::new();
    for run in places.chunk_by(|a, b| a.0 == b.0) {
        let ends = [run.first(), run.iter().min(), run.iter().max(), run.last()];
        kept.extend(ends.into_iter().flatten());
    }
    kept.dedup();
    kept
}

fn width_of(text: &str) -> i32 {
    FONT.into_font().box_size(text).map_or(0, |(width, _)| width as i32)
}

fn widest(ticks: &[(f64, String)]) -> i32 {
    ticks.iter().map(|tick| width_of(&tick.1)).max().unwrap_or(0)
}

/// `text`, or as much of it as has `room` with an ellipsis.
fn fitted(text: &str, room: i32) -> String {
    let cuts = text.char_indices().rev().map(|(end, _)| format!("{}…", &text[..end]));
    std::iter::once(text.to_owned()).chain(cuts).find(|it| width_of(it) <= room).unwrap_or_default()
}
