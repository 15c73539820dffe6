//! Links the command so that it starts quickly, since scripts call `ev` and `rcalc` thousands of times.

use std::env::var;
use std::process::Command;

fn main() {
    println!("cargo::rerun-if-changed=build.rs");
    println!("cargo::rerun-if-env-changed=EXPRC_PIE");
    let target = |key: &str| var(format!("CARGO_CFG_TARGET_{key}")).unwrap_or_default();
    let is_dynamic_gnu = target("OS") == "linux"
        && target("ENV") == "gnu"
        && !target("FEATURE").contains("crt-static");
    if is_dynamic_gnu && var("EXPRC_PIE").is_err() {
        // At a fixed address, the loader need not patch 50,000 pointers on 200 pages.
        println!("cargo::rustc-link-arg-bins=-no-pie");
    }
    // Loading the shared unwinder, which also probes the CPU, is a quarter of a short run.
    if is_dynamic_gnu && has_static_unwinder() {
        let whole = "--push-state,--whole-archive,-Bstatic,-lgcc_eh,--pop-state";
        println!("cargo::rustc-link-arg-bins=-Wl,{whole}");
    }
}

fn has_static_unwinder() -> bool {
    let linker = var("RUSTC_LINKER").unwrap_or_else(|_| "cc".into());
    let answer = Command::new(linker).arg("-print-file-name=libgcc_eh.a").output();
    var("HOST") == var("TARGET") && answer.is_ok_and(|answer| answer.stdout.starts_with(b"/"))
}
