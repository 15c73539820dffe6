//! GeoGad RPN on the command line.

use super::driver::Driver;

pub(super) struct Commands;

impl Driver for Commands {}
