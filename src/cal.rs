//! Radiance cal in the library.

use crate::language::FrontEnd;

pub(crate) const FRONT_END: Option<FrontEnd> = None;
