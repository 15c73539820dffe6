//! The evaluator, its commands, and the compiled code that takes its place where that pays.

pub mod commands;
pub mod compiled;
mod geometry;
pub mod machine;
pub mod session;
