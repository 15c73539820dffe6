//! A figure as SVG or PNG.

use std::error::Error;
use std::ops::Range;

use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::colors::colormaps::ViridisRGB;

use super::figure::{Figure, Series, extent, fraction, is_drawn, tick};

const SIZE: (u32, u32) = (960, 600);
/// Each cell of a heat map is an element of an SVG, so that gets fewer.
pub(super) const SVG_SAMPLES: [usize; 2] = [160, 108];
pub(super) const PNG_SAMPLES: [usize; 2] = [740, 530];
const FONT: (&str, u32) = ("sans-serif", 17);
const MAX_IN_LEGEND: usize = 16;
/// Up to this many rows, each gets a dot.
const MAX_DOTTED: usize = 60;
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
type Chart<'a, B> = ChartContext<'a, B, Cartesian2d<RangedCoordf64, RangedCoordf64>>;

pub(super) fn svg(figure: &Figure) -> Drawn<Vec<u8>> {
    let mut text = String::new();
    draw(&SVGBackend::with_string(&mut text, SIZE).into_drawing_area(), figure)?;
    Ok(text.into_bytes())
}

pub(super) fn png(figure: &Figure) -> Drawn<Vec<u8>> {
    let mut pixels = vec![0; 3 * (SIZE.0 * SIZE.1) as usize];
    let mut file = Vec::new();
    draw(&BitMapBackend::with_buffer(&mut pixels, SIZE).into_drawing_area(), figure)?;
    let mut encoder = png::Encoder::new(&mut file, SIZE.0, SIZE.1);
    encoder.set_color(png::ColorType::Rgb);
    encoder.write_header()?.write_image_data(&pixels)?;
    Ok(file)
}

fn draw<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    figure: &Figure,
) -> Drawn<()> {
    // The font comes with exprc, so a machine without fonts draws the same picture.
    plotters::style::register_font(FONT.0, FontStyle::Normal, dejavu::sans::regular())
        .map_err(|_| "no font")?;
    area.fill(&WHITE)?;
    match figure {
        Figure::Curves { across, curves } => draw_curves(area, across, curves)?,
        Figure::Heat { across, up, heat } => {
            let (main, side) = area.split_horizontally(SIZE.0 - 140);
            let range = extent([heat]);
            let width = across.values.len();
            let chart = axes(&main, Some(across), &up.label(), extent([up]))?;
            fill(&chart, width, heat.values.iter().map(|&value| fraction(value, &range)))?;
            fill(
                &axes(&side, None, &heat.label(), range)?,
                1,
                (0..128).map(|step| f64::from(step) / 127.0),
            )?;
        }
    }
    Ok(area.present()?)
}

fn axes<'a, B: DrawingBackend<ErrorType: 'static>>(
    area: &'a DrawingArea<B, Shift>,
    across: Option<&Series>,
    up_label: &str,
    ys: Range<f64>,
) -> Drawn<Chart<'a, B>> {
    let xs = extent(across);
    let mut builder = ChartBuilder::on(area);
    builder.margin(14).margin_right(28).x_label_area_size(48).y_label_area_size(76);
    let mut chart = builder.build_cartesian_2d(xs.clone(), ys.clone())?;
    (chart.configure_mesh())
        .x_labels(if across.is_some() { 10 } else { 0 })
        .x_desc(across.map(Series::label).unwrap_or_default())
        .y_desc(up_label)
        .x_label_formatter(&|&x| tick(x, &xs))
        .y_label_formatter(&|&y| tick(y, &ys))
        .label_style(FONT)
        .max_light_lines(0)
        .draw()?;
    Ok(chart)
}

fn draw_curves<B: DrawingBackend<ErrorType: 'static>>(
    area: &DrawingArea<B, Shift>,
    across: &Series,
    curves: &[Series],
) -> Drawn<()> {
    let ys = extent(curves);
    let label = if let [only] = curves { only.label() } else { String::new() };
    let margin = (ys.end - ys.start) / 30.0;
    let mut chart = axes(area, Some(across), &label, ys.start - margin..ys.end + margin)?;
    for (number, (curve, &colour)) in curves.iter().zip(COLOURS.iter().cycle()).enumerate() {
        let points: Vec<(f64, f64)> =
            across.values.iter().copied().zip(curve.values.iter().copied()).collect();
        let pieces = || points.split(|&(x, y)| !is_drawn(x) || !is_drawn(y));
        let dotted =
            pieces().filter(|piece| piece.len() == 1 || points.len() <= MAX_DOTTED).flatten();
        chart.draw_series(dotted.map(|&point| Circle::new(point, 3, colour.filled())))?;
        let style = colour.stroke_width(if points.len() > 10_000 { 1 } else { 2 });
        let line = chart.draw_series(pieces().map(|piece| PathElement::new(piece, style)))?;
        if number < MAX_IN_LEGEND {
            line.label(curve.label()).legend(move |(x, y)| {
                PathElement::new([(x, y), (x + 20, y)], colour.stroke_width(3))
            });
        }
    }
    let mut legend = chart.configure_series_labels();
    legend.position(SeriesLabelPosition::UpperRight).label_font(FONT);
    Ok(legend.background_style(WHITE.mix(0.85)).border_style(BLACK.mix(0.3)).draw()?)
}

/// Covers a chart with cells, `width` to a row and from the bottom, each at a level from 0 to 1.
fn fill<B: DrawingBackend<ErrorType: 'static>>(
    chart: &Chart<'_, B>,
    width: usize,
    levels: impl ExactSizeIterator<Item = f64>,
) -> Drawn<()> {
    let area = chart.plotting_area().strip_coord_spec();
    let height = levels.len() / width;
    let (across, up) = area.dim_in_pixel();
    let corner = |column: usize, row: usize| {
        ((column * across as usize / width) as i32, ((height - row) * up as usize / height) as i32)
    };
    for (at, level) in levels.enumerate().filter(|(_, level)| (0.0..=1.0).contains(level)) {
        let column = at % width;
        let row = at / width;
        let corners = [corner(column, row + 1), corner(column + 1, row)];
        area.draw(&Rectangle::new(corners, ViridisRGB::get_color(level).filled()))?;
    }
    Ok(())
}
