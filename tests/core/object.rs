//! `exprc compile --emit obj`. Rust links with `cc`, so that is there to link these too.

use crate::cli::exprc;
use crate::pipes::{Folder, finish};

#[test]
fn an_object_computes_what_exprc_does() {
    let folder = Folder::with(&[]);
    let path = |name: &str| folder.path(name).display().to_string();
    let source = "_s = 0; for i in 1..`n */ oops` { _s += i > 2 ? floor(int*i) : -int*i % 4 }; _s + gamma(5) + 2^int";
    assert_eq!(exprc(&["compile", "-e", source, "--emit", "obj", "-o", &path("sin.o")]).2, "");
    let main = "#include <math.h>\n#include <stdio.h>\n#include \"sin.h\"\nint main(void) { printf(\"%g\\n\", sin_(9, 3)); }";
    std::fs::write(path("main.c"), main).unwrap();
    let cc = option_env!("EXPRC_CROSS_CC").unwrap_or("cc");
    let link = folder.command(cc, &["main.c", "sin.o", "-lm", "-o", "main"]).spawn().unwrap();
    finish(link, b"").says(0, &[]);
    let expected = exprc(&["eval", source, "n */ oops=9", "int=3"]).1;
    let main = folder.command(option_env!("EXPRC_EMULATOR").unwrap_or("env"), &["./main"]).spawn();
    assert_eq!(finish(main.unwrap(), b"").clean(), expected);
}

#[test]
fn what_cannot_stand_alone_is_refused_by_name() {
    let folder = tempfile::tempdir().unwrap();
    let object = folder.path().join("f.o");
    for (source, name) in
        [("fact(n) = n ? n*fact(n-1) : 1; fact(x)", "`fact`"), ("x - mean(x)", "reduction")]
    {
        let (status, _, stderr) =
            exprc(&["compile", "-e", source, "--emit", "obj", "-o", object.to_str().unwrap()]);
        assert!(status == 1 && stderr.contains(name) && !object.exists(), "{stderr}");
    }
}
