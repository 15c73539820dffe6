//! The little linear algebra that is done outside kernels.

/// Adds in four interleaved sums, which is an order that vector instructions can follow.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let (a_fours, a_rest) = a.as_chunks::<4>();
    let (b_fours, b_rest) = b[..a.len()].as_chunks::<4>();
    let mut sums = [0.0; 4];
    for (a, b) in a_fours.iter().zip(b_fours) {
        sums = std::array::from_fn(|lane| sums[lane] + a[lane] * b[lane]);
    }
    let sum = (sums[0] + sums[2]) + (sums[1] + sums[3]);
    a_rest.iter().zip(b_rest).fold(sum, |sum, (a, b)| sum + a * b)
}

/// `sum += factor * term`.
pub fn add_scaled(sum: &mut [f64], factor: f64, term: &[f64]) {
    for (sum, term) in sum.iter_mut().zip(term) {
        *sum += factor * term;
    }
}

/// `vector` at length 1, or zero if it has no length.
pub fn unit(vector: &[f64]) -> Vec<f64> {
    let length = dot(vector, vector).sqrt();
    vector.iter().map(|part| if length > 0.0 { part / length } else { 0.0 }).collect()
}

/// A unit vector along one axis.
pub fn axis_vector(axis: usize, dimension: usize) -> Vec<f64> {
    (0..dimension).map(|at| f64::from(at == axis)).collect()
}

/// Orthonormal axes for the span of some vectors (Gram and Schmidt).
#[derive(Clone, Default)]
pub struct Frame {
    pub axes: Vec<Vec<f64>>,
    /// Each axis as a combination of the vectors.
    recipes: Vec<Vec<f64>>,
    count: usize,
}

impl Frame {
    /// A vector adds nothing if the earlier ones leave less than this share of its squared length.
    const DEPENDENT: f64 = 1e-14;

    pub fn new(vectors: &[Vec<f64>]) -> Frame {
        let mut frame = Frame { count: vectors.len(), ..Frame::default() };
        for (at, vector) in vectors.iter().enumerate() {
            let mut rest = vector.clone();
            let mut recipe = axis_vector(at, vectors.len());
            for (axis, its_recipe) in frame.axes.iter().zip(&frame.recipes) {
                let overlap = dot(&rest, axis);
                add_scaled(&mut rest, -overlap, axis);
                add_scaled(&mut recipe, -overlap, its_recipe);
            }
            let square = dot(&rest, &rest);
            if square > Frame::DEPENDENT * dot(vector, vector) {
                frame.axes.push(unit(&rest));
                frame.recipes.push(recipe.iter().map(|part| part / square.sqrt()).collect());
            }
        }
        frame
    }

    /// The combination of the vectors that comes nearest to `target`.
    pub fn components(&self, target: &[f64]) -> Vec<f64> {
        let mut components = vec![0.0; self.count];
        for (axis, recipe) in self.axes.iter().zip(&self.recipes) {
            add_scaled(&mut components, dot(target, axis), recipe);
        }
        components
    }

    /// Leaves the part of `vector` that lies in the span.
    pub fn project(&self, vector: &mut [f64]) {
        let whole = vector.to_vec();
        vector.fill(0.0);
        for axis in &self.axes {
            add_scaled(vector, dot(&whole, axis), axis);
        }
    }

    /// Takes away the part of `vector` that lies in the span.
    pub fn reject(&self, vector: &mut [f64]) {
        for axis in &self.axes {
            add_scaled(vector, -dot(vector, axis), axis);
        }
    }
}
