//! The model of lines and triangles, and its drawing.

mod hidden;
mod model;
mod page;
mod point;
mod view;

pub use model::{Entity, Model};
pub use page::render;
pub use point::Point;
pub use view::View;
