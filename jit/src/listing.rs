//! The text forms of compiled code.

/// A text form of compiled code.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listing {
    /// Cranelift's IR.
    Clif,
    /// Machine instructions.
    Asm,
}
