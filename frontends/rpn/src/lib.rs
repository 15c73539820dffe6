//! GeoGad's stack language.
//!
//! `syntax` reads objects. `run` keeps the stack, the variables and the geometry, and evaluates
//! words one at a time. Where a live list or a loop works on numbers with a static stack effect,
//! `lower` runs it over a symbolic stack to make an IR function, which `run` uses in its place for
//! as long as its guards hold. `formula` does the same to a whole text.
//!
//! `vocabulary` and `numeric` lie below all of these, and say what a command means to them.
//!
//! This crate is internal to exprc, and any release may change it.

mod formula;
mod lower;
mod numeric;
mod run;
mod syntax;
mod vocabulary;

pub use formula::{check, lower, program, variables};
pub use run::commands::reference;
pub use run::compiled::Compiling;
pub use run::machine::Stop;
pub use run::session::Session;
pub use syntax::lex::is_unfinished;
