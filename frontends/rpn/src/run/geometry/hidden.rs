//! Hidden line removal in a parallel projection.
//!
//! The space that a triangle hides is bounded by four planes, so it cuts one interval out of a line.

/// Right, up, and toward the camera.
pub type Projected = [f64; 3];

/// The share of the scene's size within which a line counts as lying on a face.
const TOLERANCE: f64 = 1e-9;
/// A part that is a smaller share of its line is a crack between two faces, or a touch of one.
const SHORTEST_PART: f64 = 1e-6;

/// The points where `normal · point + offset` is positive.
struct HalfSpace {
    normal: Projected,
    offset: f64,
}

impl HalfSpace {
    fn through(point: Projected, normal: Projected, margin: f64) -> HalfSpace {
        let length = dot(normal, normal).sqrt();
        let normal = normal.map(|part| part / length);
        HalfSpace { normal, offset: margin - dot(normal, point) }
    }
}

fn dot(a: Projected, b: Projected) -> f64 {
    a[0] * b[0] + a[1] * b[1] + a[2] * b[2]
}

struct Shadow {
    bounds: [HalfSpace; 4],
    /// The least and the greatest distance to the right, for a quick test.
    extent: (f64, f64),
}

pub struct Shadows(Vec<Shadow>);

impl Shadows {
    pub fn of(triangles: &[[Projected; 3]]) -> Shadows {
        let size = triangles.iter().flatten().flatten().fold(0.0, |size: f64, x| size.max(x.abs()));
        Shadows(
            triangles
                .iter()
                .filter_map(|&corners| Shadow::new(corners, TOLERANCE * size))
                .collect(),
        )
    }

    /// The parts of a line that nothing hides, as intervals within 0 to 1.
    pub fn visible_parts(&self, from: Projected, to: Projected) -> Vec<(f64, f64)> {
        let left = from[0].min(to[0]);
        let right = from[0].max(to[0]);
        let near =
            self.0.iter().filter(|shadow| shadow.extent.0 <= right && left <= shadow.extent.1);
        let mut hidden: Vec<(f64, f64)> = near.filter_map(|shadow| shadow.cut(from, to)).collect();
        hidden.retain(|(start, end)| end - start > SHORTEST_PART);
        hidden.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut parts = Vec::new();
        let mut reached = 0.0;
        for (start, end) in hidden.into_iter().chain([(1.0, 1.0)]) {
            if start - reached > SHORTEST_PART {
                parts.push((reached, start));
            }
            reached = end.max(reached);
        }
        parts
    }
}

impl Shadow {
    /// A triangle that is seen edge on has none.
    fn new([a, b, c]: [Projected; 3], margin: f64) -> Option<Shadow> {
        let [u, v] = [b, c].map(|corner| [0, 1, 2].map(|axis| corner[axis] - a[axis]));
        let normal = [(1, 2), (2, 0), (0, 1)].map(|(i, j)| u[i] * v[j] - u[j] * v[i]);
        let winding = normal[2].signum();
        let edge = |p: Projected, q: Projected| {
            HalfSpace::through(p, [winding * (p[1] - q[1]), winding * (q[0] - p[0]), 0.0], margin)
        };
        let behind = HalfSpace::through(a, normal.map(|part| -winding * part), -margin);
        let extent = (a[0].min(b[0]).min(c[0]) - margin, a[0].max(b[0]).max(c[0]) + margin);
        (behind.normal[2].abs() > TOLERANCE)
            .then(|| Shadow { bounds: [edge(a, b), edge(b, c), edge(c, a), behind], extent })
    }

    fn cut(&self, from: Projected, to: Projected) -> Option<(f64, f64)> {
        let mut start = 0.0f64;
        let mut end = 1.0f64;
        for HalfSpace { normal, offset } in &self.bounds {
            let first = dot(*normal, from) + offset;
            let last = dot(*normal, to) + offset;
            match (first > 0.0, last > 0.0) {
                (true, true) => {}
                (true, false) => end = end.min(first / (first - last)),
                (false, true) => start = start.max(first / (first - last)),
                (false, false) => return None,
            }
        }
        Some((start, end))
    }
}
