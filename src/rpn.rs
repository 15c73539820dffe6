//! GeoGad RPN in the library.

use crate::language::FrontEnd;

pub(crate) const FRONT_END: Option<FrontEnd> =
    Some(FrontEnd { variables: exprc_rpn::variables, lower: exprc_rpn::lower });
