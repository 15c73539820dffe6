//! What is seen of a Surface Evolver surface: the facets and edges that `show` asks for.

use std::path::Path;

use super::Args;
use super::scene::{Colour, Face, Line, Point, Scene};
use crate::cli::failure::{Failure, to_stderr};
use crate::cli::input::parse_binding;
use crate::cli::settings::Settings;
use crate::evolver::{Element, Surface};

/// Evolver's sixteen colours, but for a white that shows on a white page.
const PALETTE: [u32; 16] = [
    0x000000, 0x3050e0, 0x30b040, 0x30c0c8, 0xe03030, 0xd040d0, 0xb07030, 0xb8b8b8, 0x686868,
    0x80a0ff, 0x90f090, 0xa0f0f0, 0xff9090, 0xffa0ff, 0xf8e840, 0xe4ecf4,
];
/// With more facets than this, their edges would blacken the picture.
const MAX_GRIDDED_FACETS: usize = 12_000;
/// The eye is so far round from the x axis, and so far above the ground, in radians.
const AZIMUTH: f64 = 0.5;
const ELEVATION: f64 = 0.4;

pub(super) fn scene(path: &Path, args: &Args, settings: &Settings) -> Result<Scene, Failure> {
    let mut builder = settings.builder();
    for operand in &args.operands {
        let operand = operand.to_string_lossy();
        let (name, value) = parse_binding(&operand)?;
        builder = builder.constant(name, value);
    }
    let mut surface = Surface::open(path, &builder)?;
    let ran = args.run.as_ref().map_or(Ok(()), |commands| surface.run(commands));
    surface.take_output().lines().for_each(to_stderr);
    ran?;
    let mut view = View { dimension: surface.evaluate("space_dimension")? as usize, surface };
    let faces =
        if view.surface.evaluate("surface_dimension")? == 2.0 { view.faces()? } else { Vec::new() };
    let lines = view.lines()?;
    let has_grid = faces.len() <= MAX_GRIDDED_FACETS;
    Scene::new(faces, lines, has_grid)
        .ok_or_else(|| Failure::error("the surface has nothing to draw"))
}

/// `None` for `clear`.
fn colour(code: f64) -> Option<Colour> {
    let [_, rgb @ ..] = PALETTE[code as usize % PALETTE.len()].to_be_bytes();
    (code >= 0.0).then_some(rgb)
}

struct View {
    surface: Surface,
    dimension: usize,
}

impl View {
    /// Where each element has the point that `offset` leads to from its first vertex, with `@` for a
    /// coordinate. In a torus, each element is moved by whole periods so that it starts in the cell.
    fn points(&mut self, kind: Element, offset: &str) -> Result<Vec<Point>, Failure> {
        let periods = if self.surface.evaluate("torus")? == 0.0 { 0 } else { self.dimension };
        let mut points = vec![[0.0; 3]; self.surface.count(kind)];
        for axis in 1..=self.dimension.min(3) {
            let mut formula =
                format!("self.vertex[1].@ {offset}").replace('@', &format!("x{axis}"));
            for period in 1..=periods {
                let term = |at| format!("self.vertex[1].x{at}*inverse_periods[{at}][{period}]");
                let cells: Vec<String> = (1..=periods).map(term).collect();
                formula +=
                    &format!(" - floor({})*torus_periods[{period}][{axis}]", cells.join(" + "));
            }
            let values = self.surface.map(kind, &formula)?;
            points.iter_mut().zip(values).for_each(|(point, value)| point[axis - 1] = value);
        }
        let project = |[x, y, z]: Point| {
            let (side, front) = AZIMUTH.sin_cos();
            let (up, level) = ELEVATION.sin_cos();
            let near = front * x + side * y;
            [front * y - side * x, level * z - up * near, level * near + up * z]
        };
        Ok(if self.dimension < 3 { points } else { points.into_iter().map(project).collect() })
    }

    /// Corners are reached along edges, so that a facet in a torus is in one piece.
    fn faces(&mut self) -> Result<Vec<Face>, Failure> {
        let first = self.points(Element::Facet, "")?;
        let second = self.points(Element::Facet, "+ self.edge[1].@")?;
        let third = self.points(Element::Facet, "- self.edge[3].@")?;
        let fronts = self.surface.map(Element::Facet, "show ? frontcolor : clear")?;
        let backs = self.surface.map(Element::Facet, "show ? backcolor : clear")?;
        let face = |at: usize| {
            Face::new([first[at], second[at], third[at]], [colour(fronts[at]), colour(backs[at])])
        };
        Ok((0..fronts.len()).filter_map(face).collect())
    }

    fn lines(&mut self) -> Result<Vec<Line>, Failure> {
        let tails = self.points(Element::Edge, "")?;
        let heads = self.points(Element::Edge, "+ self.@")?;
        let colours =
            self.surface.map(Element::Edge, "show or surface_dimension == 1 ? color : clear")?;
        let line = |at: usize| {
            Some(Line { ends: [tails[at], heads[at]], colour: colour(colours[at])?, is_bold: true })
        };
        Ok((0..colours.len()).filter_map(line).collect())
    }
}
