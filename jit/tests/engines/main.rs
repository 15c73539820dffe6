//! One suite that meets every engine.

mod arrays;
mod edges;
mod far_calls;
mod generate;
mod layouts;
mod random;
