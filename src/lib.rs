//! Compiles numeric formulas to native code.
