//! The functions' constants, in each precision. A single is listed as the double that equals it.

#[rustfmt::skip]
pub mod double;
#[rustfmt::skip]
pub mod single;

/// The constant of this name, in the precision of the lane type `L`.
macro_rules! constant {
    ($name:ident) => {
        L::WIDTH.pick($crate::math::tables::double::$name, $crate::math::tables::single::$name)
    };
}

/// The table of this name, in the precision of the lane type `L`.
macro_rules! table {
    ($name:ident) => {
        L::WIDTH.pick(&$crate::math::tables::double::$name, &$crate::math::tables::single::$name)
    };
}

pub(super) use {constant, table};
