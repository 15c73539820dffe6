//! Complex numbers, as pairs of doubles.
//!
//! The functions have no branches, so they run in vectors. None overflows on the way to a result
//! that a double can hold, and the sign of a zero chooses the side of a branch cut, as in C and
//! NumPy. The root, the tangents and the inverse functions follow Kahan's "Branch Cuts for Complex
//! Elementary Functions", and division is Smith's.

use std::f64::consts::{FRAC_PI_2, LN_2, LOG2_E, LOG10_E};
use std::ops::Mul;

use exprc_ir::Op;

use super::number::Number;
use super::repeated;

const INFINITY: f64 = f64::INFINITY;
/// Parts between these can be added and halved freely.
const HUGE: f64 = 1e300;
const TINY: f64 = 1e-300;
/// Beyond this an exponential is taken as the square of that of half the argument.
const MAX_EXPONENT: f64 = 700.0;

#[derive(Clone, Copy)]
pub(super) struct Complex<'b> {
    pub re: Number<'b>,
    pub im: Number<'b>,
}

/// The operations whose results are not complex. One of one operand gets it twice.
pub(super) fn real_result<'b>(name: &str, z: Complex<'b>, w: Complex<'b>) -> Option<Number<'b>> {
    let Complex { re, im } = z;
    Some(match name {
        "real" => re,
        "imag" => im,
        "eq" => re.eq(w.re) & im.eq(w.im),
        "ne" => !(re.eq(w.re) & im.eq(w.im)),
        "isnan" => !(re.eq(re) & im.eq(im)),
        "isinf" => re.abs().eq(INFINITY) | im.abs().eq(INFINITY),
        "isfinite" => re.unary(Op::IsFinite) & im.unary(Op::IsFinite),
        _ => return None,
    })
}

/// All other operations.
pub(super) fn apply<'b>(name: &str, z: Complex<'b>, w: Complex<'b>) -> Complex<'b> {
    match name {
        "add" => Complex { re: z.re + w.re, im: z.im + w.im },
        "sub" => Complex { re: z.re - w.re, im: z.im - w.im },
        "mul" => z * w,
        "div" => z.over(w),
        "pow" => z.power(w),
        "neg" => z.each(|part| -part),
        "conj" => z.conjugate(),
        "round" => z.each(|part| part.unary(Op::Rint)),
        "ones_like" => z.one(),
        "abs" => Complex::real(z.modulus()),
        "sign" => z.sign(),
        "sqrt" => z.sqrt(),
        "exp" => z.exp(),
        "expm1" => z.expm1(),
        "log" => z.log(),
        "log2" => z.log().each(|part| part * LOG2_E),
        "log10" => z.log().each(|part| part * LOG10_E),
        "log1p" => z.log1p(),
        "sinh" => z.hyperbolic(Op::Sinh),
        "cosh" => z.hyperbolic(Op::Cosh),
        "tanh" => z.tanh(),
        "arcsin" => z.asin(),
        "arccos" => z.acos(),
        "arccosh" => z.acosh(),
        "arctanh" => z.atanh(),
        // Exchanging the parts turns an odd circular function into the hyperbolic one, and back.
        "sin" => z.swapped().hyperbolic(Op::Sinh).swapped(),
        "cos" => z.swapped().hyperbolic(Op::Cosh).conjugate(),
        "tan" => z.swapped().tanh().swapped(),
        "arcsinh" => z.swapped().asin().swapped(),
        "arctan" => z.swapped().atanh().swapped(),
        _ => unreachable!("complex numbers have no `{name}`"),
    }
}

impl<'b> Mul for Complex<'b> {
    type Output = Complex<'b>;
    fn mul(self, w: Complex<'b>) -> Complex<'b> {
        Complex { re: self.re * w.re - self.im * w.im, im: self.re * w.im + self.im * w.re }
    }
}

impl<'b> Complex<'b> {
    pub fn real(re: Number<'b>) -> Self {
        Complex { re, im: re.like(0.0) }
    }

    pub fn select(holds: Number<'b>, yes: Self, no: Self) -> Self {
        Complex { re: holds.select(yes.re, no.re), im: holds.select(yes.im, no.im) }
    }

    /// A whole or half power.
    pub fn plain_power(self, exponent: f64) -> Self {
        let count = exponent.abs() as u64;
        let whole = (count > 0).then(|| repeated(self, count, Complex::mul));
        let half = (exponent.fract() != 0.0).then(|| self.sqrt());
        let power = whole.into_iter().chain(half).reduce(Complex::mul).unwrap_or(self.one());
        if exponent < 0.0 { self.one().over(power) } else { power }
    }

    fn one(self) -> Self {
        Complex::real(self.re.like(1.0))
    }

    fn each(self, change: impl Fn(Number<'b>) -> Number<'b>) -> Self {
        Complex { re: change(self.re), im: change(self.im) }
    }

    fn swapped(self) -> Self {
        Complex { re: self.im, im: self.re }
    }

    fn conjugate(self) -> Self {
        Complex { im: -self.im, ..self }
    }

    fn plus(self, real: f64) -> Self {
        Complex { re: self.re + real, ..self }
    }

    fn is_zero(self) -> Number<'b> {
        self.re.eq(0.0) & self.im.eq(0.0)
    }

    fn modulus(self) -> Number<'b> {
        self.re.binary(Op::Hypot, self.im)
    }

    fn larger_part(self) -> Number<'b> {
        self.re.abs().binary(Op::Greater, self.im.abs())
    }

    /// One of three constants, by whether the larger part is huge, is tiny, or is neither.
    fn by_size(self, [huge, tiny, usual]: [f64; 3]) -> Number<'b> {
        let size = self.larger_part();
        size.gt(HUGE).select(size.like(huge), size.lt(TINY).select(size.like(tiny), usual))
    }

    /// The number times 2^-4 if it is huge, and times 2^108 if it is tiny.
    fn moderated(self) -> Self {
        let scale = self.by_size([2f64.powi(-4), 2f64.powi(108), 1.0]);
        self.each(|part| part * scale)
    }

    fn over(self, divisor: Self) -> Self {
        let is_huge = self.larger_part().gt(HUGE) | divisor.larger_part().gt(HUGE);
        let scale = is_huge.select(self.re.like(0.5), 1.0);
        let [z, w] = [self, divisor].map(|number| number.each(|part| part * scale));
        // Exchanging the parts of both conjugates the quotient.
        let is_steep = w.re.abs().lt(w.im.abs());
        let [z, w] = [z, w].map(|number| Complex::select(is_steep, number.swapped(), number));
        let is_by_zero = w.is_zero();
        let ratio = is_by_zero.select(w.re.like(0.0), w.im / w.re);
        let denominator = is_by_zero.select(w.re.abs(), w.re + w.im * ratio);
        let across = z.re * ratio;
        let im = is_steep.select(across - z.im, z.im - across);
        Complex { re: z.re + z.im * ratio, im }.each(|part| part / denominator)
    }

    fn sign(self) -> Self {
        let is_infinite = self.re.abs().eq(INFINITY) | self.im.abs().eq(INFINITY);
        let direction = self.each(|part| part.abs().eq(INFINITY).convert(part.ty()).copysign(part));
        let z = Complex::select(is_infinite, direction, self.moderated());
        let modulus = z.modulus();
        z.each(|part| modulus.eq(0.0).select(modulus, part / modulus))
    }

    fn sqrt(self) -> Self {
        let z = self.moderated();
        let unscale = self.by_size([4.0, 2f64.powi(-54), 1.0]);
        let large = ((z.re.abs() + z.modulus()) * 0.5).unary(Op::Sqrt) * unscale;
        let small = large.eq(0.0).select(large, self.im.abs() / (large + large));
        let small = self.im.abs().eq(INFINITY).select(large, small);
        let is_left = self.re.lt(0.0);
        Complex {
            re: is_left.select(small, large),
            im: is_left.select(large, small).copysign(self.im),
        }
    }

    /// `(cos(im) * scales.re, sin(im) * scales.im) * factor`, where a zero angle has no sine.
    fn turned(self, scales: Self, factor: Number<'b>) -> Self {
        let [cos, sin] = [Op::Cos, Op::Sin].map(|op| self.im.unary(op));
        let flat = self.im * self.im.like(1.0).copysign(scales.im);
        Complex {
            re: cos * scales.re * factor,
            im: self.im.eq(0.0).select(flat, sin * scales.im * factor),
        }
    }

    fn exp(self) -> Self {
        let is_large = self.re.gt(MAX_EXPONENT);
        let size = is_large.select(self.re * 0.5, self.re).unary(Op::Exp);
        // At zero distance, even an angle that is no number does not matter.
        let is_lost = self.re.eq(-INFINITY) & !self.im.unary(Op::IsFinite);
        let z = Complex { im: is_lost.select(self.im.like(0.0), self.im), ..self };
        z.turned(Complex { re: size, im: size }, is_large.select(size, 1.0))
    }

    fn expm1(self) -> Self {
        let whole = self.exp();
        let is_small = self.re.abs().lt(1.0);
        let half_sine = (self.im * 0.5).unary(Op::Sin);
        let growth = is_small.select(self.re, 0.0).unary(Op::Expm1);
        let near = growth * self.im.unary(Op::Cos) - half_sine * half_sine * 2.0;
        Complex { re: is_small.select(near, whole.re - 1.0), ..whole }
    }

    fn log(self) -> Self {
        let modulus = self.moderated().modulus();
        let far = modulus.unary(Op::Log) + self.by_size([4.0 * LN_2, -108.0 * LN_2, 0.0]);
        // Near the unit circle, the squares' own rounding errors are all that is left.
        let large = self.larger_part();
        let small = self.im.abs().binary(Op::Lesser, self.re.abs());
        let [first, second] = [large, small].map(|part| part * part);
        let errors = large.fma(large, -first) + small.fma(small, -second);
        let near = ((first - 1.0) + second + errors).unary(Op::Log1p) * 0.5;
        let is_near = large.gt(0.7) & large.lt(1.4);
        Complex { re: is_near.select(near, far), im: self.im.binary(Op::Atan2, self.re) }
    }

    fn log1p(self) -> Self {
        let far = self.plus(1.0).log();
        let near = (self.re * (self.re + 2.0) + self.im * self.im).unary(Op::Log1p) * 0.5;
        Complex { re: self.larger_part().lt(0.5).select(near, far.re), ..far }
    }

    fn power(self, exponent: Self) -> Self {
        let general = (exponent * self.log()).exp();
        let of_zero = exponent.re.gt(0.0).select(self.re.like(0.0), f64::NAN);
        let power = Complex::select(self.is_zero(), Complex { re: of_zero, im: of_zero }, general);
        Complex::select(exponent.is_zero(), self.one(), power)
    }

    /// `function` is the sine or the cosine.
    fn hyperbolic(self, function: Op) -> Self {
        let is_large = self.re.abs().gt(MAX_EXPONENT);
        let x = is_large.select(self.re.like(0.0), self.re);
        let root = (self.re.abs() * 0.5).unary(Op::Exp);
        let sinh = is_large.select((root * 0.5).copysign(self.re), x.unary(Op::Sinh));
        let cosh = is_large.select(root * 0.5, x.unary(Op::Cosh));
        let scales = Complex { re: sinh, im: cosh };
        self.turned(
            if function == Op::Sinh { scales } else { scales.swapped() },
            is_large.select(root, 1.0),
        )
    }

    fn tanh(self) -> Self {
        // From here on the real part rounds to 1.
        let is_large = self.re.abs().gt(22.0);
        let tan = self.im.unary(Op::Tan);
        let secant_squared = tan * tan + 1.0;
        let sinh = is_large.select(self.re.like(0.0), self.re).unary(Op::Sinh);
        let cosh = (sinh * sinh + 1.0).unary(Op::Sqrt);
        let denominator = secant_squared * sinh * sinh + 1.0;
        let usual =
            Complex { re: secant_squared * cosh * sinh, im: tan }.each(|part| part / denominator);
        let fading = tan * 4.0 / secant_squared * (self.re.abs() * -2.0).unary(Op::Exp);
        Complex::select(
            is_large,
            Complex { re: tan.like(1.0).copysign(self.re), im: fading },
            usual,
        )
    }

    /// Far out, an inverse function is a logarithm and an angle. So a huge number can be scaled
    /// down, if the logarithm of the scale is added back. This gives both.
    fn drawn_in(self) -> (Self, Number<'b>) {
        let size = self.larger_part();
        let scale = size.gt(HUGE).select(size.like(2f64.powi(-40)), 1.0);
        let z = self
            .each(|part| (part * scale).binary(Op::Min, HUGE * 2.0).binary(Op::Max, HUGE * -2.0));
        let lost =
            size.eq(INFINITY).select(size, size.gt(HUGE).select(size.like(40.0 * LN_2), 0.0));
        (z, lost)
    }

    /// The roots of `1 - z` and of `1 + z`.
    fn roots_about_one(self) -> [Self; 2] {
        [self.each(|part| -part).plus(1.0).sqrt(), self.plus(1.0).sqrt()]
    }

    fn asin(self) -> Self {
        let (z, lost) = self.drawn_in();
        let [less, more] = z.roots_about_one();
        let height = (less.re * more.im - less.im * more.re).unary(Op::Asinh);
        let re = z.re.binary(Op::Atan2, less.re * more.re - less.im * more.im);
        Complex { re, im: (height.abs() + lost).copysign(z.im) }
    }

    fn acos(self) -> Self {
        let (z, _) = self.drawn_in();
        let [less, more] = z.roots_about_one();
        Complex { re: less.re.binary(Op::Atan2, more.re) * 2.0, im: -self.asin().im }
    }

    fn acosh(self) -> Self {
        let acos = self.acos();
        Complex { re: acos.im.abs(), im: acos.re.copysign(self.im) }
    }

    fn atanh(self) -> Self {
        let x = self.re.abs();
        let y = self.im;
        let gap = -x + 1.0;
        let usual = Complex {
            re: (x * 4.0 / (gap * gap + y * y)).unary(Op::Log1p) * 0.25,
            im: (y * 2.0).binary(Op::Atan2, gap * (x + 1.0) - y * y) * 0.5,
        };
        // The squares would underflow beside the pole, and overflow far out.
        let is_at_pole = gap.eq(0.0) & y.abs().lt(1e-100);
        let at_pole = (y.abs().unary(Op::Log) - LN_2) * -0.5;
        let size = self.larger_part();
        let inverse = self.one().over(Complex { re: x, im: y });
        let far = Complex {
            re: size.eq(INFINITY).select(x.like(0.0), inverse.re),
            im: x.like(FRAC_PI_2).copysign(y),
        };
        let near = Complex { re: is_at_pole.select(at_pole, usual.re), ..usual };
        let result = Complex::select(size.gt(1e100), far, near);
        Complex { re: result.re.copysign(self.re), ..result }
    }
}
