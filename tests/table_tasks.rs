//! Choosing rows, several tables, compression, ranges, and the units of columns.
#![cfg(feature = "cli")]

#[allow(dead_code, reason = "each test file uses a part of it")]
mod pipes;

use pipes::{Folder, Ran, run};

fn map(args: &[&str], table: &str) -> Ran {
    run(&[&["map"], args].concat(), table)
}

/// Several batches, with lines that are no rows.
fn long_table() -> String {
    let line =
        |x: u32| format!("\"a,\nb\",{x}\n{}", if x.is_multiple_of(7) { "\n# c\n" } else { "" });
    format!("note,x\n{}", (1..=60_000).map(line).collect::<String>())
}

#[test]
fn rows_keep_their_numbers_and_cells_across_batches() {
    let args =
        ["--threads", "3", "--keep", "--where", "x % 25000 == 1", "n = row(); s = sum(row())"];
    let rows = [1, 25_001, 50_001].map(|x| format!("\"a,\nb\",{x},{x},75003\n"));
    assert_eq!(map(&args, &long_table()).clean(), format!("note,x,n,s\n{}", rows.concat()));
    assert_eq!(map(&["--where", "row() != x", "sum(1)"], &long_table()).clean(), "value\n0\n");
}

#[test]
fn a_test_has_its_own_reductions_and_any_program() {
    const TABLE: &str = "x,y\n1,1\n2,NA\n4,0\n9,1\n";
    for (args, expected) in [
        (&["--where", "x >= mean(x)", "x - mean(x)"][..], "value\n-2.5\n2.5\n"),
        (&["--where", "y", "x"], "value\n1\n9\n"),
        (&["--where", "-x < k", "x", "k=-2*2"], "value\n9\n"),
        (&["--where", "x > 1", "--lang", "cal", "n = n + x; n"], "value\n2\n6\n15\n"),
        (
            &["--where", "0", "a = nanmin(y); b = nanmean(y); c = stdev(x); d = count(y)"],
            "a,b,c,d\nnan,nan,nan,0\n",
        ),
    ] {
        assert_eq!(map(args, TABLE).clean(), expected, "{args:?}");
    }
    assert_eq!(map(&["row() = 7; row() + row"], "row\n1\n").clean(), "value\n8\n");
    map(&["--where", "x = 2", "y"], TABLE).says(2, &["`==`"]);
    map(&["--where", "z > 2", "y"], TABLE).says(1, &["no column `z`", "<where>:1:1"]);
    map(&["--where", "r > 2", "r = y"], TABLE).says(1, &["cannot read its outputs"]);
    map(&["--where", "x == 'a'", "y"], TABLE).says(1, &["no strings"]);
}

#[test]
fn the_variance_keeps_its_digits() {
    let variance = exprc::compile("variance(x)", &["x"]).unwrap();
    let xs: Vec<f64> = (0..9000).map(|row| 4e15 + f64::from(row % 3)).collect();
    assert!((variance.reduce(&[&xs]).unwrap() - 6000.0 / 8999.0).abs() < 1e-12);
    assert_eq!(variance.reduce(&[&[0.1; 1001]]).unwrap(), 0.0);
    assert!(variance.reduce(&[&[1.0]]).unwrap().is_nan());
    assert_eq!(run(&["eval", "variance(1, 2, 6) + nanmax(nan, 1)"], "").clean(), "8\n");
}

#[test]
fn several_tables_are_one() {
    let folder = Folder::with(&[
        ("a.csv", "id,x,y\nA,1,2\n"),
        ("b.tsv", "Y\tid\tx\n3\tB,C\t8\n"),
        ("c.csv", "x,more\n3,0\n"),
    ]);
    let ran = folder.run(
        &["map", "--keep", "d = x - mean(x); n = row()", "a.csv", "b.tsv", "-"],
        "x,more\n3,0\n",
    );
    assert_eq!(
        ran.says(0, &["`more`", "not kept"]).text(),
        "id,x,y,d,n\nA,1,2,-3,1\n\"B,C\",8,3,4,2\n,3,,-1,3\n"
    );
    folder.run(&["map", "x + y", "a.csv", "c.csv"], "").says(1, &["c.csv has no column `y`"]);
    assert_eq!(
        folder.run(&["map", "x", "a.csv", "absent.csv"], "").says(1, &["absent.csv"]).text(),
        ""
    );
    let many = [&["map", "sum(x)"][..], &["b.tsv"; 1500]].concat();
    assert_eq!(folder.run(&many, "").clean(), "value\n12000\n");
}

#[cfg(feature = "columnar")]
#[test]
fn columnar_files_are_chosen_from_and_joined() {
    let folder = Folder::with(&[("t.csv", "y,x\n5,7\n")]);
    let map = |args: &str| {
        folder.run(&["map"].into_iter().chain(args.split(' ')).collect::<Vec<_>>(), "")
    };
    map("--keep --points 3 y=2*x x=0..2 -o a.parquet").clean();
    map("--keep --points 1 x=9 y=8..8 -o b.arrow").clean();
    map("--keep --where x>1 s=x+y a.parquet b.arrow -o c.parquet").clean();
    assert_eq!(map("--keep n=row() c.parquet").clean(), "x,y,s,n\n2.0,4.0,6.0,1\n9.0,8.0,17.0,2\n");
    assert_eq!(map("sum(x) a.parquet t.csv").clean(), "value\n10\n");
    map("--keep s=x a.parquet t.csv -o d.parquet").says(1, &["`x`", "type"]);
}

#[test]
fn compressed_tables_are_written_and_read() {
    let folder = Folder::with(&[]);
    for (name, signature) in [("t.csv.gz", [0x1f, 0x8b]), ("t.TSV.zst", [0x28, 0xb5])] {
        folder.run(&["map", "--keep", "y = -x", "-o", name], long_table()).clean();
        let packed = std::fs::read(folder.path(name)).unwrap();
        assert!(packed.starts_with(&signature));
        assert_eq!(folder.run(&["map", "max(y - mean(y))", name], "").clean(), "value\n29999.5\n");
        assert_eq!(
            folder.run(&["map", "sum(x > mean(x))"], packed.repeat(2)).clean(),
            "value\n60000\n"
        );
        folder.run(&["map", "sum(x)"], &packed[..packed.len() - 2]).says(1, &["cannot read"]);
    }
}

#[test]
fn ranges_stand_in_for_a_table() {
    assert_eq!(
        map(&["--points", "6", "x", "x=0.5..-0.5"], "").clean(),
        "value\n0.5\n0.3\n0.1\n-0.1\n-0.3\n-0.5\n"
    );
    assert_eq!(
        map(&["n = count(x); top = max(x) == 2pi", "x=0..2*pi"], "").clean(),
        "n,top\n101,1\n"
    );
    assert_eq!(
        map(&["--points", "200", "sum(row() == 200a + b + 1)", "a=0..199", "b=0..199"], "").clean(),
        "value\n40000\n"
    );
    assert_eq!(
        map(&["--keep", "--points", "2", "f = 1/t", "t=1 's'..4 's'"], "").clean(),
        "t [s],f [/s]\n1,1\n4,0.25\n"
    );
    for operands in [
        &["x=0..inf"][..],
        &["x=0..1", "x=0..2"],
        &["x=0..1", "t.csv"],
        &["x=1..2 's'"],
        &["--points", "3"],
    ] {
        map(&[&["x"], operands].concat(), "").says(2, &["range"]);
    }
}

#[test]
fn a_header_can_be_forced_or_one_name_short() {
    assert_eq!(map(&["--header", "sum(1)"], "2022,2023\n4,7\n").clean(), "value\n1\n");
    assert_eq!(
        map(&["--keep", "s = a + b"], "\"a\",\"b\"\n\"u\",1,2\n").clean(),
        ",a,b,s\n\"u\",1,2,3\n"
    );
    let genes = map(&["sum(a)"], "a\tb\nTP53\t1\t2\nMYC\t3\t4\nKRAS\t5\t6\n");
    assert_eq!(genes.says(0, &["row names"]).text(), "value\n9\n");
    map(&["x"], "x,y\n1,5,2\n2,5,3\n3,5,4\n").says(1, &["3 cells"]);
}

#[test]
fn columns_have_the_units_that_people_write() {
    for table in [
        "h (ft),T [°F]\n1000,212\n",
        "Site 7\n\nh[[ft_i]];T ([degF])\n1000,0;212\n",
        "h,T\n[ft_i],[degF]\n1000,212\n",
        "h,T\n(ft),[°F]\n1000,212\n",
    ] {
        let ran = map(
            &["--units", "--where", "h >= 1000 '[ft_i]'", "z = h; c = round(to(T, 'Cel'))"],
            table,
        );
        assert_eq!(ran.clean(), "z [m],c\n304.8,100\n", "{table}");
    }
    let kept = map(&["--units", "--keep", "v = s/t"], "t,s,n\nmin,km,-\n1,3,0\n");
    assert_eq!(kept.clean(), "t [min],s [km],n,v [m/s]\n1,3,0,50\n");
    map(&["--units", "p"], "p (USD)\n1\n").says(1, &["column 1", "`USD`"]);
    map(&["--units", "to(T, 'K')"], "T (C)\n1\n").says(1, &["dimension", "`Cel`"]);
    map(&["v"], "v [m/s]\n1\n").says(1, &["--units"]);
    let folder = Folder::with(&[("a.csv", "x\nm\n1\n"), ("b.csv", "x\nkm\n1\n")]);
    folder.run(&["map", "--units", "x", "a.csv", "b.csv"], "").says(1, &["another in b.csv"]);
}

#[test]
fn slips_get_a_warning() {
    assert_eq!(
        map(&["--keep", "x = 2x"], "x\n1\n").says(0, &["warning", "`x`"]).text(),
        "x,x\n1,2\n"
    );
    map(&["x * e", "E=2"], "x\n1\n").says(0, &["`E`", "never reads", "`e`"]);
    map(&["--lang", "cal", "x", "k=2"], "x\n1\n").says(0, &["`k`", "never reads"]);
    run(&["eval", "1", "x=2"], "").says(0, &["`x`", "never reads"]);
    run(&["2+2"], "").says(2, &["exprc eval '2+2'"]);
    run(&["eval", "x", "x=while 1 {}; 1"], "").says(2, &["`x`", "step limit"]);
}
