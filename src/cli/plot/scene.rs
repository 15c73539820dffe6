//! Shaded triangles and lines in space, with what is hidden left out.
//!
//! A depth buffer tells which triangles and which parts of lines can be seen, in time that grows
//! only with their number. The triangles are then painted from far to near. That order is sound
//! only among small ones, so large ones are first cut up, and finely where they are partly hidden.

use plotters::coord::Shift;
use plotters::prelude::*;

use super::figure::{ends, is_drawn};

/// Right, up, and towards the eye.
pub(super) type Point = [f64; 3];
pub(super) type Colour = [u8; 3];

/// The room around the scene, and the longest side that is painted whole, in pixels.
const MARGIN: f64 = 60.0;
const MAX_SIDE: f64 = 70.0;
/// Likewise of a piece that is partly hidden.
const MAX_PARTLY_HIDDEN_SIDE: f64 = 12.0;
/// Towards the light, which is above the eye and to its left.
const LIGHT: Point = [-0.36, 0.48, 0.8];
const GRID: Colour = [70, 80, 96];

pub(super) struct Face {
    corners: [Point; 3],
    colour: Colour,
}

pub(super) struct Line {
    pub ends: [Point; 2],
    pub colour: Colour,
    pub is_bold: bool,
}

pub(super) struct Scene {
    faces: Vec<Face>,
    lines: Vec<Line>,
    /// The least and greatest place to the right, and upwards.
    bounds: [(f64, f64); 2],
}

fn between(from: Point, to: Point, share: f64) -> Point {
    [0, 1, 2].map(|axis| from[axis] + share * (to[axis] - from[axis]))
}

fn distance(from: Point, to: Point) -> f64 {
    (to[0] - from[0]).hypot(to[1] - from[1])
}

/// Twice the signed area of a triangle on the page.
fn turn(a: Point, b: Point, c: Point) -> f64 {
    (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])
}

impl Face {
    /// With the colours of its front and back. It is `None` if the one that is seen is.
    pub fn new(
        corners @ [a, b, c]: [Point; 3],
        [front, back]: [Option<Colour>; 2],
    ) -> Option<Face> {
        let [u, v] = [b, c].map(|corner| [0, 1, 2].map(|axis| corner[axis] - a[axis]));
        let normal = [(1, 2), (2, 0), (0, 1)].map(|(i, j)| u[i] * v[j] - u[j] * v[i]);
        let along = |to: Point| (0..3).map(|axis| normal[axis] * to[axis]).sum::<f64>();
        let lit = (along(LIGHT) * normal[2].signum() / along(normal).sqrt()).max(0.0);
        let colour = if normal[2] >= 0.0 { front } else { back }?;
        Some(Face {
            corners,
            colour: colour.map(|part| (f64::from(part) * (0.45 + 0.55 * lit)) as u8),
        })
    }
}

impl Scene {
    /// With `has_grid`, the faces' sides are drawn too. It is `None` if it would be empty.
    pub fn new(mut faces: Vec<Face>, mut lines: Vec<Line>, has_grid: bool) -> Option<Scene> {
        faces.retain(|face| face.corners.as_flattened().iter().all(|&it| is_drawn(it)));
        lines.retain(|line| line.ends.as_flattened().iter().all(|&it| is_drawn(it)));
        let sides = faces
            .iter()
            .filter(|_| has_grid)
            .flat_map(|Face { corners: [a, b, c], .. }| [[*a, *b], [*b, *c], [*c, *a]]);
        lines.splice(0..0, sides.map(|ends| Line { ends, colour: GRID, is_bold: false }));
        let points =
            || faces.iter().flat_map(|it| it.corners).chain(lines.iter().flat_map(|it| it.ends));
        let bounds = [ends(points().map(|it| it[0]))?, ends(points().map(|it| it[1]))?];
        Some(Scene { faces, lines, bounds })
    }

    pub fn draw<B: DrawingBackend>(
        &self,
        area: &DrawingArea<B, Shift>,
    ) -> Result<(), DrawingAreaErrorKind<B::ErrorType>> {
        let (width, height) = area.dim_in_pixel();
        let size = [width, height].map(f64::from);
        let fit =
            |axis: usize| (size[axis] - 2.0 * MARGIN) / (self.bounds[axis].1 - self.bounds[axis].0);
        let zoom = fit(0).min(fit(1)).min(f64::MAX);
        let [x, y] = self.bounds.map(|(low, high)| low.midpoint(high));
        let on_page = |point: Point| {
            [
                size[0] / 2.0 + zoom * (point[0] - x),
                size[1] / 2.0 - zoom * (point[1] - y),
                zoom * point[2],
            ]
        };
        let pixel = |point: Point| (point[0].round() as i32, point[1].round() as i32);
        let ink = |[red, green, blue]: Colour| RGBColor(red, green, blue);

        let mut depths = Depths {
            width: width as usize,
            nearest: vec![f64::NEG_INFINITY; (width * height) as usize],
        };
        self.faces.iter().for_each(|face| depths.cover(face.corners.map(on_page)));
        let mut pieces = Vec::new();
        for face in &self.faces {
            depths.seen_pieces(face.corners.map(on_page), &mut |corners| {
                pieces.push(Face { corners, ..*face })
            });
        }
        let depth = |piece: &Face| piece.corners.iter().map(|corner| corner[2]).sum::<f64>();
        pieces.sort_by(|a, b| depth(a).total_cmp(&depth(b)));
        for Face { corners, colour } in pieces {
            let [a, b, c] = corners.map(pixel);
            area.draw(&Polygon::new([a, b, c], ink(colour)))?;
            // Without its outline, a seam would show between two pieces.
            area.draw(&PathElement::new([a, b, c, a], ink(colour)))?;
        }
        for line in &self.lines {
            let stroke = ink(line.colour).stroke_width(if line.is_bold { 4 } else { 1 });
            for part in depths.seen_parts(line.ends.map(on_page)) {
                area.draw(&PathElement::new(part.map(pixel), stroke))?;
            }
        }
        Ok(())
    }
}

/// How near the nearest face is at each pixel. All that is drawn lies a margin within it.
struct Depths {
    width: usize,
    nearest: Vec<f64>,
}

impl Depths {
    /// Visits each pixel of a triangle, with the triangle's nearness there.
    fn pixels(width: usize, corners @ [a, b, c]: [Point; 3], mut visit: impl FnMut(usize, f64)) {
        let span = |axis: usize| {
            let [a, b, c] = corners.map(|corner| corner[axis]);
            a.min(b).min(c).ceil() as usize..=a.max(b).max(c) as usize
        };
        let whole = turn(a, b, c);
        for (x, y) in span(1).flat_map(|y| span(0).map(move |x| (x, y))) {
            let here = [x as f64, y as f64, 0.0];
            let [u, v, w] =
                [turn(here, b, c), turn(a, here, c), turn(a, b, here)].map(|it| it / whole);
            if u >= 0.0 && v >= 0.0 && w >= 0.0 {
                visit(y * width + x, u * a[2] + v * b[2] + w * c[2]);
            }
        }
    }

    fn cover(&mut self, corners: [Point; 3]) {
        Depths::pixels(self.width, corners, |at, depth| {
            self.nearest[at] = self.nearest[at].max(depth)
        });
    }

    /// Whether a point is no further than the face at some pixel around it.
    fn is_seen(&self, [x, y, depth]: Point) -> bool {
        let centre = y.round() as usize * self.width + x.round() as usize;
        let rows = [centre - self.width, centre, centre + self.width];
        rows.iter()
            .flat_map(|&row| &self.nearest[row - 1..=row + 1])
            .any(|&face| face <= depth + 1.0)
    }

    /// Gives `piece` the parts of a triangle that may be seen, by halving its longest side.
    fn seen_pieces(&self, mut corners: [Point; 3], piece: &mut impl FnMut([Point; 3])) {
        let side = |at: &usize| distance(corners[*at], corners[(at + 1) % 3]);
        let longest = (0..3).max_by(|a, b| side(a).total_cmp(&side(b))).unwrap_or(0);
        if side(&longest) <= MAX_SIDE {
            let mut is_seen = corners.iter().any(|&corner| self.is_seen(corner));
            let mut is_hidden = false;
            Depths::pixels(self.width, corners, |at, depth| {
                *if self.nearest[at] <= depth + 1.0 { &mut is_seen } else { &mut is_hidden } = true;
            });
            if !is_seen {
                return;
            } else if !is_hidden || side(&longest) <= MAX_PARTLY_HIDDEN_SIDE {
                return piece(corners);
            }
        }
        corners.rotate_left(longest);
        let middle = between(corners[0], corners[1], 0.5);
        self.seen_pieces([corners[0], middle, corners[2]], piece);
        self.seen_pieces([middle, corners[1], corners[2]], piece);
    }

    fn seen_parts(&self, [from, to]: [Point; 2]) -> Vec<[Point; 2]> {
        let steps = distance(from, to).ceil().max(1.0);
        let sample = |step| between(from, to, f64::from(step) / steps);
        let samples: Vec<_> =
            (0..=steps as u32).map(sample).map(|it| (self.is_seen(it), it)).collect();
        let seen = samples
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|run| run[0].0 && run.len() >= samples.len().min(4));
        seen.map(|run| [run[0].1, run[run.len() - 1].1]).collect()
    }
}
