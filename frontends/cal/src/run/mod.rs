//! Runs programs: a `session` holds the definitions, a `routine` computes batches of records, and
//! `rcalc` and `icalc` are the programs built on them.

mod fold;
pub mod icalc;
pub mod rcalc;
pub mod routine;
pub mod session;
