//! `input`, `matrix`, and `output` to files.

use std::fs;

use exprc::n2a::Options;
use exprc::{Builder, Error, Limit};
use tempfile::TempDir;

use crate::{Table, agreed, load, run};

/// A folder that holds the file `d`, and the options to run three steps in it.
fn folder_with(data: impl AsRef<[u8]>) -> (TempDir, Options) {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("d"), data).unwrap();
    let options = Options::new().read_from(folder.path()).write_to(folder.path()).duration(3.0);
    (folder, options)
}

fn on(data: impl AsRef<[u8]>, lines: &str) -> Result<Table, Error> {
    run(&format!("$t':1\n{lines}"), &folder_with(data).1, &Builder::new())
}

#[test]
fn a_table_reads_alike_however_it_was_saved() {
    let utf16: Vec<u8> =
        "\u{feff}t\tµ\n0\t1.5\n2\t-3\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    for data in [
        "t,µ\n0,1.5\n2,-3".as_bytes(),
        "\u{feff}\"t\",\"µ\"\r\n\"0\",\"1.5\"\r\n,\r\n\r\n2, -3\r\n".as_bytes(),
        "Run 4\n\nt;µ\ns;mV\n0;1,5\n2;-3\n".as_bytes(),
        "# a note\n  µ   Time\n  1.5  0\n -3    2\n".as_bytes(),
        b"t,\xb5\n0,1.5\n2,-3",
        &utf16,
    ] {
        let table = on(data, "file:\"d\"\no:output(input(file,$t,\"µ\",time=1),\"x\")").unwrap();
        assert_eq!(table.column("x"), [1.5, 1.5, -3.0, -3.0], "{}", data.escape_ascii());
    }
}

#[test]
fn a_malformed_file_is_an_error_at_its_line() {
    let (input, matrix) = ("x:input(\"d\",$t,0,time=1)", "x:matrix(\"d\")");
    for (call, data, line, words) in [
        (input, "t,a\n0,1\n\n1,2,3", 4, "expected 2 fields"),
        (input, "t,a\n0,1\n1", 3, "found 1"),
        (input, "t,a\n0,1\n1,2x", 3, "`2x`"),
        (input, "t,a,b\n0,1", 1, "2 columns"),
        (input, "t,a\n1,1\n0,1", 3, "time"),
        (input, "t\ta\n0\t1,234", 2, "thousands"),
        (input, "t,a\nnow,1", 2, "number"),
        (matrix, "1,2\n3,4", 1, "starts with `[`"),
        (matrix, "[1,2\n3,x]", 2, "`x`"),
        (matrix, "\n[1,2\n3,4", 2, "no closing"),
        (matrix, "[1]\n[2]", 2, "follow"),
        (matrix, "Sparse\n0,0,1\n1,1", 3, "row,column,value"),
        (matrix, "Sparse\n0,-1,1", 2, "whole number"),
    ] {
        let error = on(data, call).unwrap_err();
        assert!(error.message().contains(words), "{error}");
        assert_eq!(error.location().unwrap().line, line, "{error}");
    }
}

#[test]
fn a_changing_row_only_moves_forwards() {
    let lines =
        "$t':1\nP\n $n:9\n o:output(input(\"d\",$t%2*2,0),\"x\")+output(input(\"d\",$index,0))";
    let table = agreed(lines, &folder_with("5\n6\n7\n8").1);
    assert_eq!(table.column("x"), [5.0, 7.0, 7.0, 7.0]);
    assert_eq!(table.column("P1.o"), [6.0; 4]);
}

#[test]
fn a_matrix_may_be_transposed_and_have_gaps() {
    let table = on("~[1,,3\n4]", "M:matrix(\"d\")\no:output(equal(M,[1,4;0,0;3,0]),\"same\")");
    assert_eq!(table.unwrap().last("same"), 1.0);
}

#[test]
fn a_sparse_matrix_connects_in_time_with_its_entries() {
    let (_folder, options) =
        folder_with("Sparse\n19999,3,2\n5,19998,-1\n7,7,0\n9,9,8\n9,9,4\n3000000,1,1");
    let builder = Builder::new().limit(Limit::Steps, 200_000);
    for (rule, sum) in [
        ("W(A.$index,B.$index)!=0", 19999.0 + 5.0 + 9.0),
        ("W(A.$index,B.$index)", 19999.0 + 9.0),
        ("W(B.$index,A.$index)>3||W(B.$index,A.$index)<0", 9.0 + 19998.0),
    ] {
        let lines = format!(
            "$t':1\nW:matrix(\"d\")\nn:+\no:output(n)\nP\n $n:20000\nC\n A:P\n B:P\n $p:{rule}\n $up.n:+A.$index"
        );
        assert_eq!(run(&lines, &options, &builder).unwrap().last("n"), sum, "{rule}");
    }
}

#[test]
fn a_file_is_replaced_only_by_a_run_that_ends_well() {
    let (folder, options) = folder_with("old");
    let text = || fs::read_to_string(folder.path().join("d")).unwrap();
    let lines = "$t':1\nP\n $n:2000\n o:output(\"d\",$t)";
    run(&format!("{lines}\nx:![$t-3]"), &options, &Builder::new()).unwrap_err();
    drop(load(lines, &options, &Builder::new()).unwrap().simulate().unwrap());
    assert_eq!(text(), "old");
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1);

    let lines = "$t':1\na:output(\"d\",[1,2],\"a\")@$t==1\nb:output(\"./d\",$t,\"b\"+$t)@$t>2";
    run(lines, &options, &Builder::new()).unwrap();
    assert_eq!(text(), "$t\ta(0)\ta(1)\tb3\n1\t1\t2\tnan\n3\tnan\tnan\t3\n");
}

#[test]
fn names_of_files_may_be_many_and_change() {
    let (folder, options) = folder_with("");
    let lines = "$t':1\nP\n $n:600\n o:output(\"f\"+$index+\"-\"+floor($t/2),$index,\"i\")";
    run(lines, &options, &Builder::new()).unwrap();
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 1201);
    assert_eq!(fs::read_to_string(folder.path().join("f77-1")).unwrap(), "$t\ti\n2\t77\n3\t77\n");
}

#[test]
fn the_library_stays_within_its_folder() {
    let (outer, _) = folder_with("1");
    let inner = outer.path().join("inner");
    fs::create_dir(&inner).unwrap();
    #[cfg_attr(not(unix), expect(unused_mut))]
    let mut paths =
        vec!["../d".to_owned(), outer.path().join("d").display().to_string().replace('\\', "/")];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink(outer.path(), inner.join("link")).unwrap();
        paths.push("link/d".to_owned());
    }
    let options = Options::new().read_from(&inner).write_to(&inner);
    for path in paths {
        for function in ["input", "output"] {
            let error = run(&format!("x:{function}(\"{path}\",0)"), &options, &Builder::new());
            assert!(
                error.unwrap_err().message().contains("outside the folder"),
                "{function} {path}"
            );
        }
    }
    assert_eq!(fs::read_to_string(outer.path().join("d")).unwrap(), "1");
}
