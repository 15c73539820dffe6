//! `exprc compile --emit obj`. Rust links with `cc`, so that is there to link these too.

use std::process::Command;

use crate::cli::exprc;

#[test]
fn an_object_computes_what_exprc_does() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name).display().to_string();
    let source = "_s = 0; for i in 1..`n */ oops` { _s += i > 2 ? floor(int*i) : -int*i % 4 }; _s + gamma(5) + 2^int";
    assert_eq!(exprc(&["compile", "-e", source, "--emit", "obj", "-o", &path("sin.o")]).2, "");
    let main = "#include <math.h>\n#include <stdio.h>\n#include \"sin.h\"\nint main(void) { printf(\"%g\\n\", sin_(9, 3)); }";
    std::fs::write(path("main.c"), main).unwrap();
    let link = Command::new("cc")
        .args([&path("main.c"), &path("sin.o"), "-lm", "-o", &path("main")])
        .status();
    assert!(link.unwrap().success());
    let expected = exprc(&["eval", source, "n */ oops=9", "int=3"]).1;
    assert_eq!(Command::new(path("main")).output().unwrap().stdout, expected.as_bytes());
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
