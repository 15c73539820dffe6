//! GeoGad's stack language.
//!
//! A [`Session`] keeps the stack, the variables and the geometry, and evaluates words one at a
//! time. Where a live list or a loop works on numbers with a static stack effect, `lower` runs it
//! over a symbolic stack to make an IR function, and `compiled` runs that in its place for as long
//! as its guards hold. [`lower`] does the same to a whole text, which makes it a formula.
//!
//! This crate is internal to exprc, and any release may change it.

mod commands;
mod compiled;
mod formula;
mod geometry;
mod list;
mod lower;
mod machine;
mod numeric;
mod object;
mod read;
mod session;
mod usage;
mod variables;

pub use commands::reference;
pub use compiled::Compiling;
pub use formula::{check, lower, program, variables};
pub use machine::Stop;
pub use read::is_unfinished;
pub use session::Session;
