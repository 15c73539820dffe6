//! The IR as text that reads back. `docs/ir.md` describes it.

mod print;
mod read;

pub use print::print;
pub use read::{Unreadable, read};

/// The format's version, which the first line states.
const VERSION: u32 = 1;
