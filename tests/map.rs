//! `exprc map`.
#![cfg(feature = "cli")]

mod pipes;

use pipes::{EXPRC, Folder, finish, run};

/// Enough rows for several batches, with a quoted line end in each.
fn long_table() -> (String, Vec<f64>) {
    let xs: Vec<f64> = (0..70_001).map(|row| f64::from(row).sqrt() - 100.0).collect();
    let rows: String = xs.iter().map(|x| format!("\"a,\nb\",{x}\n")).collect();
    (format!("note,x\n{rows}"), xs)
}

fn column(csv: &str) -> Vec<f64> {
    csv.lines().skip(1).map(|cell| cell.parse().unwrap()).collect()
}

#[test]
fn every_way_of_saving_a_table_gives_the_same_rows() {
    let utf16: Vec<u8> =
        "\u{feff}x\ty\r\n1.5\t2\r\n".encode_utf16().flat_map(u16::to_le_bytes).collect();
    let tables: [&[u8]; 12] = [
        b"x,y\n1.5,2",
        b"\xef\xbb\xbfx,y\r\n1.5,2\r\n",
        b"x,y\r1.5,2\r",
        b"x;y\n1,5;2\n",
        b"sep=|\nx|y\n1.5|2\n",
        b"Plots in 2024\n\n X , Y ,\n\"1.5\", 2,\n,,\n",
        b"# metres\n  x   y\n--- ---\n1.5   2\n",
        b"# x y\n1.5 2\n",
        b"the name  x    y\nOld Pond  1.5  2\n",
        b"caf\xe9,x,y\n\"a \"\"b\"\",\nc\",1.5,2\n",
        b"y,x\n2,\"1,5\"\n",
        &utf16,
    ];
    for table in tables {
        let ran = run(&["map", "r = hypot(x, y)"], table);
        assert_eq!(ran.clean(), "r\n2.5\n", "{}", table.escape_ascii());
    }
}

#[test]
fn outputs_variables_and_constants() {
    for (args, table, expected) in [
        (&["_t = x + k; a = _t; 2*a", "k=10"][..], "x\n1\n", "a,value\n11,22\n"),
        (&["c2 - c1"], "1 5\n2 7\n", "value\n4\n5\n"),
        (&["E * floor(e)"], "E\n10\n", "value\n20\n"),
        (&["e"], "E\n10\n", "value\n10\n"),
        (&["x + y", "y=1"], "x,y\n1,50\nNA,2\n", "value\n2\nnan\n"),
        (&["a = 7"], "x\n1\n2\n", "a\n7\n7\n"),
        (&["n = sum(1); top = max(x)"], "x\n1\n9\n3\n", "n,top\n3,9\n"),
        (&["sum(x)"], "x\n", "value\n0\n"),
        (
            &["--keep", "s = sum(x)"],
            "x;t\n1,50;a,b\n2;c\n",
            "x,t,s\n\"1,50\",\"a,b\",3.5\n2,c,3.5\n",
        ),
        (&["--decimal", "comma", "x"], "x;y\n1.234;1\n", "value\n1234\n"),
        (&["`=x` = x"], "x\n1\n", "'=x\n1\n"),
    ] {
        assert_eq!(run(&[&["map"], args].concat(), table).clean(), expected, "{args:?}");
    }
}

#[test]
fn streaming_gives_the_bits_of_the_library() {
    const PROGRAM: &str = "(x - mean(x)) / sqrt(mean((x - mean(x))^2))";
    let (table, xs) = long_table();
    let mut expected = vec![0.0; xs.len()];
    exprc::compile(PROGRAM, &["x"]).unwrap().map(&[&xs], &mut [&mut expected]).unwrap();
    let folder = Folder::with(&[("run=1.csv", &table)]);
    assert!(column(folder.run(&["map", PROGRAM, "--threads", "3"], &table).clean()) == expected);
    assert!(
        column(folder.run(&["map", PROGRAM, "run=1.csv", "--threads", "1"], "").clean())
            == expected
    );
}

#[test]
fn totals_do_not_depend_on_where_batches_end() {
    let xs: Vec<f64> = (1..300_000).map(|row| f64::from(row % 977) / 8.0 + 0.1).collect();
    let table: String = xs.iter().map(|x| format!("{x}\n")).collect();
    let expected = exprc::compile("sum(1/c1)", &["c1"]).unwrap().reduce(&[&xs]).unwrap();
    assert_eq!(column(run(&["map", "sum(1/c1)"], table).clean()), [expected]);
}

#[test]
fn bad_input_is_named() {
    for (table, words) in [
        ("x,y\n1,2\n\n3,four\n", &["row 4, column 2 (`y`)", "`four`"][..]),
        ("x,y\n1,2\n3\n4,5\n", &["row 3 has 1 cell"]),
        ("x,y\n1,2\n3,\"4\n", &["row 3", "quote"]),
        ("x,y\n\"1,234\",2\n", &["`1,234`", "--decimal"]),
        ("x,x,y\n1,2,3\n", &["column 1", "column 2"]),
        ("x,z\n1,2\n", &["no column `y`", "`x`, `z`", "<formula>:1:5"]),
        ("PK\x03\x04", &["workbook"]),
        ("", &["empty"]),
    ] {
        assert_eq!(run(&["map", "x + y"], table).says(1, words).text(), "");
    }
    run(&["map", "x", "absent.csv"], "").says(1, &["absent.csv"]);
    run(&["map", "_x = 1"], "x\n1\n").says(1, &["no outputs"]);
    let endless = ["map", "--max-steps", "99", "n = 0; while n != x { n += 1 }"];
    run(&endless, "x\n1\n2\n-1\n").says(1, &["step limit", "data row 3"]);
}

#[test]
fn the_output_is_replaced_only_when_whole() {
    let folder = Folder::with(&[("out.csv", "old\n"), ("t.tsv", "x\ty\n1\t2\n")]);
    let table = long_table().0 + "c,oops\n";
    folder.run(&["map", "x", "-o", "out.csv"], table).says(1, &["row 140004", "oops"]);
    assert_eq!(folder.read("out.csv"), "old\n");
    folder.run(&["map", "--keep", "d = x - mean(y)", "t.tsv", "-o", "t.tsv"], "").clean();
    assert_eq!(folder.read("t.tsv"), "x\ty\td\n1\t2\t-1\n");
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 2);
}

#[test]
fn a_closed_pipe_ends_the_run_quietly() {
    let folder = Folder::with(&[]);
    let mut child = folder.command(EXPRC, &["map", "x"]).spawn().unwrap();
    drop(child.stdout.take());
    assert_eq!(finish(child, long_table().0.as_bytes()).clean(), "");
}

#[test]
fn cal_keeps_its_state_across_batches_and_warns_once() {
    let table = "1\n".repeat(300_000);
    let totals = column(run(&["map", "--lang", "cal", "n = n + $1; n"], &table).clean());
    assert!(totals.into_iter().eq((1..=300_000).map(f64::from)));

    let ran = run(&["map", "--lang", "cal", "5 + 1/(c1 - 1)"], &table);
    assert!(column(ran.text()) == vec![5.0; 300_000]);
    assert_eq!(ran.stderr.matches("division by zero").count(), 1);

    let folder = Folder::with(&[("lib.cal", "unused = 1; twice(f, a) = f(f(a));")]);
    let ran = folder.run(&["map", "--load", "lib.cal", "r = twice(sqrt, x) + k", "k=1"], "X\n16\n");
    assert_eq!(ran.clean(), "r\n3\n");
}
