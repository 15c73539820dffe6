//! What every language owes its users: limits, files as people save them, and safe writing.

#[cfg(unix)]
mod faults;
mod findings;
mod limits;
#[path = "../pipes/mod.rs"]
#[allow(dead_code, reason = "other suites use the rest")]
mod pipes;
#[cfg(target_os = "linux")]
mod rpn_memory;
mod same_bits;
mod saved_files;
