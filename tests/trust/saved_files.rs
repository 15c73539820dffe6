//! However a file was saved, it gives the clean file's result.

use crate::pipes::Folder;

const TRIANGLE: &str = "// café\nvertices\n1 0 0 0\n2 4 0 0\n3 0 3 0\nedges\n1 1 2\n2 2 3\n3 3 1\n\
                        faces\n1 1 2 \\\n3\nread\nprintf \"%g\\n\", total_area\n";
const MODEL: &str = "N2A.schema=3\n$meta\n duration:1s\n notes:café\n$t':1s\nx:output(2 + $t)\n";

/// The text, saved in each way.
fn variants(text: &str) -> Vec<(&'static str, Vec<u8>)> {
    let windows = text.replace('\n', "\r\n");
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    vec![
        ("clean", text.into()),
        ("byte-order mark", format!("\u{feff}{text}").into()),
        ("UTF-16LE", utf16(&format!("\u{feff}{windows}"), u16::to_le_bytes)),
        ("UTF-16BE", utf16(&format!("\u{feff}{text}"), u16::to_be_bytes)),
        ("Latin-1", text.chars().map(|c| u8::try_from(c).unwrap()).collect()),
        ("CRLF", windows.into()),
        ("CR", text.replace('\n', "\r").into()),
        ("tabs", text.replace("2 ", "2\t").into()),
        ("trailing blanks", text.replace('\n', " \t\n").into()),
        ("no final newline", text.trim_end().into()),
    ]
}

/// Runs `command` on each variant of the file `name`, beside the files in `others`.
fn check(command: &[&str], others: &[(&str, &str)], name: &str, text: &str, expected: &str) {
    let folder = Folder::with(others);
    for (how, bytes) in variants(text) {
        std::fs::write(folder.path(name), bytes).unwrap();
        let ran = folder.run(command, "");
        assert_eq!((ran.text(), &*ran.stderr, ran.status), (expected, "", 0), "{name}: {how}");
    }
}

#[test]
fn programs() {
    for (name, text, expected) in [
        ("My File.EXPR", "# café\na = 2 +\n1\n2 * a\n", "6\n"),
        ("My File.CAL", "{ café }\na = 2 +\n1;\n2 * a\n", "6\n"),
        ("My File.FE", TRIANGLE, "6\n"),
        ("My File.CMD", "// café\naa := 2 + \\\n1\nprintf \"%g\\n\", 2 * aa\n", "6\n"),
        ("My File.GG", "#!/bin/gg\n''café'' #\n[1\n2] sum\n2 *\n", "6\n"),
        ("My File.RPN", "''café'' #\n2 3\n*\n", "6\n"),
        ("My File.N2A", MODEL, "$t\tx\n0\t2\n1\t3\n"),
    ] {
        check(&["run", name], &[], name, text, expected);
    }
}

#[test]
fn files_that_programs_load() {
    let library = "{ café }\na = 2 *\n3;\n";
    check(&["rcalc", "-f", "my lib", "-n", "-e", "$1=a"], &[], "my lib", library, "6\n");
    check(&["run", "a.fe"], &[("a.fe", "#include \"my lib\"\n")], "my lib", TRIANGLE, "6\n");
    let script = "// café\nprintf \"%g\\n\", \\\n2 * 3\n";
    check(&["run", "a.cmd"], &[("a.cmd", "read \"my lib\"")], "my lib", script, "6\n");
    check(
        &["run", "a.gg"],
        &[("a.gg", "''my lib'' source")],
        "my lib",
        "''café'' #\n2 3\n*\n",
        "6\n",
    );
    let deck = [("a.apr", "{a = csv_array('my lib', '#')}{a[0,1] * a[1,0]}")];
    check(&["run", "a.apr"], &deck, "my lib", "# café\n1,2\n3,4\n", "6");
    let child = [("a.n2a", "N2A.schema=3\n$inherit:my lib\n")];
    check(&["run", "a.n2a"], &child, "my lib", MODEL, "$t\tx\n0\t2\n1\t3\n");
}

/// A deck's own text passes through as it was saved, so only its words are compared.
#[test]
fn decks() {
    let deck = "{n = 2 *\n1}\n{loop(n, i)}\n{if(i)}\n{i + 5}\n{else}\nfirst\n{endif}\n{endloop}\n{#} {n}\nend\n";
    let folder = Folder::with(&[("a.apr", "{include('My File.APR')}\n")]);
    for (how, bytes) in variants(deck) {
        std::fs::write(folder.path("My File.APR"), bytes).unwrap();
        for command in [&["run", "My File.APR"][..], &["aprepro", "-q", "a.apr"]] {
            let ran = folder.run(command, "");
            let words: Vec<&str> = ran.clean().split_whitespace().collect();
            assert_eq!(words, ["2", "first", "6", "#", "{n}", "end"], "{how}");
        }
    }
}

#[test]
fn records_and_tables() {
    check(&["rcalc", "-e", "$1=$1*$2", "My Data"], &[], "My Data", "2 3 café\n4 5\n", "6\n20\n");
    let table = "x,y,café\n2,3,a\n4,5,b\n";
    check(&["map", "x*y", "My Data.CSV"], &[], "My Data.CSV", table, "value\n6\n20\n");
}

#[test]
fn pipes_carry_every_byte_as_it_is() {
    // Among them are the line ends and the Ctrl-Z that a text mode would change.
    let bytes: Vec<u8> =
        (0..=255).flat_map(|byte| [byte, b'\n', b'\r', b'\n', 0x1a, byte, 0xf0, 0x3f]).collect();
    let ran = Folder::with(&[]).run(&["rcalc", "-id", "-od", "-e", "$1=$1"], &bytes);
    assert_eq!(ran.stdout, bytes);
}

#[test]
fn a_table_can_be_replaced_by_its_own_results() {
    let folder = Folder::with(&[("t.csv", "x\n1\n3\n")]);
    folder.run(&["map", "--keep", "d = x - mean(x)", "t.csv", "-o", "t.csv"], "").clean();
    assert_eq!(folder.read("t.csv"), "x,d\n1,-1\n3,1\n");
}
