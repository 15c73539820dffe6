//! Points and vectors in space.

use std::ops::{Add, Mul, Sub};

use exprc_ir::Op;

use crate::numeric::Real;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point(pub [Real; 3]);

impl Point {
    pub const fn new(x: f64, y: f64, z: f64) -> Point {
        Point([Real(x), Real(y), Real(z)])
    }

    pub fn numbers(self) -> [f64; 3] {
        self.0.map(|part| part.0)
    }

    pub fn dot(self, other: Point) -> Real {
        self.0.into_iter().zip(other.0).map(|(a, b)| a * b).sum()
    }

    pub fn cross(self, other: Point) -> Point {
        let a = self.0;
        let b = other.0;
        Point([(1, 2), (2, 0), (0, 1)].map(|(i, j)| a[i] * b[j] - a[j] * b[i]))
    }

    pub fn length(self) -> Real {
        let square = self.dot(self);
        if square.0.is_normal() {
            return square.apply(Op::Sqrt);
        }
        // The squares have left the range of a double.
        self.0.into_iter().fold(Real(0.0), |length, part| length.with(Op::Hypot, part))
    }

    /// The unit vector along this one, unless it has no length.
    pub fn direction(self) -> Option<Point> {
        let length = self.length();
        (length != Real(0.0)).then(|| Point(self.0.map(|part| part / length)))
    }

    /// Turned by `angle` radians about the unit vector `axis`, by Rodrigues' formula.
    pub fn turned(self, axis: Point, angle: Real) -> Point {
        let along = axis * axis.dot(self);
        along + (self - along) * angle.apply(Op::Cos) + axis.cross(self) * angle.apply(Op::Sin)
    }
}

impl Add for Point {
    type Output = Point;

    fn add(self, other: Point) -> Point {
        Point(std::array::from_fn(|axis| self.0[axis] + other.0[axis]))
    }
}

impl Sub for Point {
    type Output = Point;

    fn sub(self, other: Point) -> Point {
        Point(std::array::from_fn(|axis| self.0[axis] - other.0[axis]))
    }
}

impl Mul<Real> for Point {
    type Output = Point;

    fn mul(self, factor: Real) -> Point {
        Point(self.0.map(|part| part * factor))
    }
}
