//! The GeoGad RPN language.
