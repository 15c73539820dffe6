//! One suite that meets every engine.

mod generate;
mod layouts;
mod random;
