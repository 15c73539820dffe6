//! Seeded operands that cover each function's domain and dwell on its hard parts.

use std::f64::consts::{FRAC_PI_2, LN_2, PI};

use exprc_ir::Op::{self, *};

/// The functions that are expanded and whose results are rounded.
pub const ROUNDED: [Op; 27] = [
    Sin, Cos, Tan, Asin, Acos, Atan, Atan2, Sinh, Cosh, Tanh, Asinh, Acosh, Atanh, Exp, Exp2,
    Expm1, Log, Log2, Log10, Log1p, Pow, Cbrt, Hypot, Erf, Erfc, Gamma, Lgamma,
];

/// How many doubles apart two results are. A NaN or a zero has to be matched in kind.
pub fn distance(a: f64, b: f64) -> u64 {
    if a.is_nan() || b.is_nan() {
        return if a.is_nan() && b.is_nan() { 0 } else { u64::MAX };
    }
    a.to_bits().abs_diff(b.to_bits())
}

pub fn operands(op: Op, count: usize) -> impl Iterator<Item = (f64, f64)> {
    let mut random = Random(op as u64);
    (0..count).map(move |_| match op {
        Pow => random.power(),
        Atan2 | Hypot => random.point(),
        Fmod | Mod | FloorDiv => random.division(),
        _ => (random.single(op), 0.0),
    })
}

/// SplitMix64.
struct Random(u64);

impl Random {
    fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let z = (self.0 ^ (self.0 >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let z = (z ^ (z >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
        z ^ (z >> 31)
    }

    fn any(&mut self) -> f64 {
        f64::from_bits(self.bits())
    }

    fn sign(&mut self) -> f64 {
        1f64.copysign(self.any())
    }

    fn between(&mut self, low: f64, high: f64) -> f64 {
        low + (high - low) * (self.bits() as f64 / u64::MAX as f64)
    }

    /// Of either sign, with a base-2 logarithm spread evenly between the bounds.
    fn scaled(&mut self, low: f64, high: f64) -> f64 {
        let x = self.sign() * libm::exp2(self.between(low, high));
        f64::from_bits(x.to_bits() ^ (self.bits() & 0xffff))
    }

    /// Within a few doubles of `x`.
    fn beside(&mut self, x: f64) -> f64 {
        f64::from_bits((x.to_bits() + self.bits() % 5).wrapping_sub(2))
    }

    fn single(&mut self, op: Op) -> f64 {
        match (self.bits() % 8, op) {
            (0, _) => self.any(),
            (1, _) => self.scaled(-60.0, 12.0),
            (2, _) => self.scaled(-7.0, 3.0),
            (3, Log | Log2 | Log10 | Cbrt | Asinh | Log1p) => self.scaled(1015.0, 1024.0),
            (3, _) => self.scaled(-1074.0, -1015.0),
            (4, Sin | Cos | Tan) => self.scaled(0.0, 40.0),
            (5, Sin | Cos | Tan) => {
                let quarters = self.scaled(0.0, 38.0).round();
                self.beside(quarters * FRAC_PI_2)
            }
            (6, Sin | Cos | Tan) => {
                self.between(-40.0, 40.0).round() * PI / 16.0 + self.scaled(-40.0, -4.0)
            }
            (4, Exp | Expm1 | Sinh | Cosh) => self.between(-750.0, 750.0),
            (5, Exp | Sinh | Cosh) => self.sign() * self.between(700.0, 746.0),
            (4 | 5, Exp2) => self.sign() * self.between(1000.0, 1080.0),
            (5, Expm1 | Tanh) => self.between(-60.0, 60.0) * LN_2,
            (4 | 5, Erfc) => self.between(-7.0, 28.0),
            (4, Gamma | Lgamma) => self.between(-190.0, 190.0),
            (5, Gamma | Lgamma) => self.between(-14.0, 14.0),
            (6, Gamma | Lgamma) => self.between(-5.0, 5.0).round() + self.scaled(-50.0, 0.0),
            (4, Erf) => self.between(-6.5, 6.5),
            (4, Log | Log2 | Log10 | Acosh) => 1.0 + self.scaled(-53.0, 0.0),
            (5, Log | Log2 | Log10 | Acosh) => self.between(0.9, 1.1),
            (4, Asin | Acos | Atanh | Log1p) => self.sign() * (1.0 - self.scaled(-53.0, 0.0).abs()),
            (6, _) => self.between(-1.0, 1.0),
            _ => self.between(0.0, 4.0),
        }
    }

    fn power(&mut self) -> (f64, f64) {
        let x = match self.bits() % 7 {
            0 => return (self.any(), self.any()),
            1 => return (self.scaled(-8.0, 8.0), self.between(-130.0, 130.0).round()),
            2 => return (self.between(0.0, 10.0), self.between(-10.0, 10.0)),
            3 => self.any().abs(),
            4 => 1.0 + self.scaled(-53.0, -1.0),
            _ => self.between(0.7, 1.4),
        };
        (x, self.between(-750.0, 750.0) / libm::log(x))
    }

    fn point(&mut self) -> (f64, f64) {
        match self.bits() % 5 {
            0 => (self.any(), self.any()),
            1 => (self.scaled(-1074.0, -850.0), self.scaled(-1074.0, -850.0)),
            2 => (self.between(-3.0, 3.0), self.between(-3.0, 3.0)),
            _ => {
                let x = self.any();
                (x * self.scaled(-8.0, 8.0), x)
            }
        }
    }

    fn division(&mut self) -> (f64, f64) {
        let y = self.scaled(-20.0, 20.0);
        match self.bits() % 3 {
            0 => self.point(),
            1 => (y * self.scaled(-4.0, 56.0), y),
            _ => {
                let multiple = y * self.scaled(0.0, 54.0).round();
                (self.beside(multiple), y)
            }
        }
    }
}
