//! The fused multiply-add. Where the instruction is not assumed, `mul_add` calls the C library's
//! `fma`, and MinGW's rounds more than once.

const IS_MINGW: bool = cfg!(all(windows, target_env = "gnu"));

/// A float with a fused multiply-add.
pub trait Fused {
    /// `self * factor + addend`, rounded once.
    fn fused(self, factor: Self, addend: Self) -> Self;
}

impl Fused for f64 {
    #[inline(always)]
    fn fused(self, factor: f64, addend: f64) -> f64 {
        if IS_MINGW { libm::fma(self, factor, addend) } else { self.mul_add(factor, addend) }
    }
}

impl Fused for f32 {
    #[inline(always)]
    fn fused(self, factor: f32, addend: f32) -> f32 {
        if IS_MINGW { libm::fmaf(self, factor, addend) } else { self.mul_add(factor, addend) }
    }
}
