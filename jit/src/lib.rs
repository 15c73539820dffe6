//! Engines that run the IR.
