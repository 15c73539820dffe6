//! A table gives its own numbers or a message, and what exprc writes it reads back.
#![cfg(feature = "cli")]

mod pipes;

use std::io::Cursor;

use exprc_table::text::{TextOptions, TextSource};
use exprc_table::{Batch, Selection, Source, find_column};
use pipes::{EXPRC, Folder, finish, run};
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

/// How a table is saved.
#[derive(Clone, Debug)]
struct Style {
    separator: &'static str,
    has_decimal_comma: bool,
    grouping: Option<char>,
    quotes_all: bool,
    /// Lines above the header.
    title: &'static str,
    has_header: bool,
    has_units: bool,
    /// What stands in a first column that holds no numbers.
    labels: &'static [&'static str],
    /// A line between the rows.
    interlude: &'static str,
    /// The row before which the whole head comes again, as in two joined files.
    joined_at: usize,
    line_end: &'static str,
    encoding: fn(&str) -> Vec<u8>,
    /// Whether the options state the separator and the decimal mark.
    is_told: bool,
}

const NAMES: [&str; 3] = ["s", "t", "mass"];
const UNITS: [&str; 3] = ["m", "s", "[kg]"];
const LABELS: [&[&str]; 6] = [
    &[],
    &[],
    &["oak", "old elm", "ash, \"grey\"", "two\nlines"],
    &["#ff0000", "blue", "green"],
    &["1,2", "1,2,3", "4,5,6"],
    &["1.2", "1.2.1", "2.1.1"],
];

fn style() -> impl Strategy<Value = Style> {
    let encodings: Vec<fn(&str) -> Vec<u8>> =
        vec![|text| text.into(), |text| format!("\u{feff}{text}").into(), |text| {
            format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
        }];
    let cells = (
        select(&[",", ";", "\t", "|", " ", "   "][..]),
        select(&[None, None, Some('.'), Some('\'')][..]),
        select(&LABELS[..]),
        any::<[bool; 5]>(),
    );
    let lines = (
        select(&["", "", "Survey of the north field\n\n", "# by \"hand\n"][..]),
        select(&["", "", "\n", "# a 5 \" pipe, or two\n"][..]),
        1..12usize,
        select(&["\n", "\r\n", "\r"][..]),
        select(encodings),
    );
    (cells, lines).prop_map(|(cells, lines)| {
        let (separator, grouping, labels, flags) = cells;
        let (title, interlude, joined_at, line_end, encoding) = lines;
        let [has_decimal_comma, quotes_all, has_header, has_units, is_told] = flags;
        Style {
            separator,
            has_decimal_comma,
            grouping,
            quotes_all,
            title,
            has_header,
            has_units,
            labels,
            interlude,
            joined_at,
            line_end,
            encoding,
            is_told,
        }
    })
}

/// Columns of equal length. NaN stands for a missing cell.
fn table() -> impl Strategy<Value = Vec<Vec<f64>>> {
    let number = prop_oneof![
        4 => (-40..40).prop_map(f64::from),
        4 => (-20_000..20_000).prop_map(|quarters| f64::from(quarters) / 4.0),
        1 => Just(f64::NAN),
    ];
    (2..=3usize, 3..9usize).prop_flat_map(move |(width, rows)| {
        prop::collection::vec(prop::collection::vec(number.clone(), rows), width)
    })
}

impl Style {
    fn number(&self, value: f64) -> String {
        if value.is_nan() {
            return "NA".to_owned();
        }
        // With no fraction, `1.234` would be anyone's guess.
        let is_grouped = self.grouping.filter(|_| value.abs() >= 1000.0);
        let mut text = if is_grouped.is_some() { format!("{value:.2}") } else { value.to_string() };
        if self.has_decimal_comma {
            text = text.replace('.', ",");
        }
        if let Some(mark) = is_grouped {
            let mark = if mark == '.' && !self.has_decimal_comma { ',' } else { mark };
            text.insert(text.len() - "000.00".len(), mark);
        }
        text
    }

    fn line(&self, label: &str, cells: impl Iterator<Item = String>) -> String {
        let label = (!self.labels.is_empty()).then(|| label.to_owned());
        let quoted = |cell: String| {
            let needs_quotes = cell.contains(['"', '\n']) || cell.contains(&self.separator[..1]);
            match self.quotes_all || needs_quotes {
                true => format!("\"{}\"", cell.replace('"', "\"\"")),
                false => cell,
            }
        };
        let cells: Vec<String> = label.into_iter().chain(cells).map(quoted).collect();
        cells.join(self.separator) + "\n"
    }

    fn save(&self, table: &[Vec<f64>]) -> Vec<u8> {
        let words =
            |words: [&'static str; 3]| words.into_iter().take(table.len()).map(String::from);
        let mut head = self.title.to_owned();
        if self.has_header {
            head += &self.line("label", words(NAMES));
        }
        if self.has_header && self.has_units {
            head += &self.line("-", words(UNITS));
        }
        let mut text = head.clone();
        for row in 0..table[0].len() {
            text += if row == self.joined_at { &head } else { "" };
            text += if row == 1 { self.interlude } else { "" };
            let label = self.labels.iter().cycle().nth(row).unwrap_or(&"");
            text += &self.line(label, table.iter().map(|column| self.number(column[row])));
        }
        (self.encoding)(&text.replace('\n', self.line_end))
    }

    /// The columns as they are read, or else the error or warning.
    fn read(&self, bytes: Vec<u8>, width: usize) -> Result<Vec<Vec<f64>>, String> {
        use exprc_table::text::DecimalMark::{Comma, Point};
        let first = 1 + usize::from(!self.labels.is_empty());
        let name = |at: usize| match self.has_header {
            true => NAMES[at].to_owned(),
            false => format!("c{}", first + at),
        };
        let variables: Vec<String> = (0..width).map(name).collect();
        let mut options = TextOptions::default();
        if self.is_told {
            options.separator = self.separator[..1].parse().ok();
            options.decimal = Some(if self.has_decimal_comma { Comma } else { Point });
        }
        let said = |why: exprc_support::Diagnostic| why.to_string();
        let reader = Box::new(Cursor::new(bytes));
        let mut source = TextSource::open("t", reader, options, &variables).map_err(said)?;
        let place =
            |name: &String| find_column(source.names(), name).map_err(said)?.ok_or(name.clone());
        let columns = variables.iter().map(place).collect::<Result<_, _>>()?;
        source.select(Selection::of(columns));
        let mut batch = Batch::default();
        source.next_batch().map_err(said)?.ok_or("no rows")?(&mut batch).map_err(said)?;
        source.warnings().pop().map_or(Ok(batch.columns), |warning| Err(said(warning)))
    }
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 1500,
        rng_seed: RngSeed::Fixed(14),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn a_table_gives_its_own_numbers_or_a_message(table in table(), style in style()) {
        let has_numbers = |column: &Vec<f64>| column.iter().any(|cell| !cell.is_nan());
        prop_assume!(table.iter().all(has_numbers));
        let bytes = style.save(&table);
        let shown = bytes.escape_ascii().to_string();
        match style.read(bytes, table.len()) {
            Ok(columns) => prop_assert_eq!(format!("{columns:?}"), format!("{table:?}"), "{}", shown),
            // With a header and both options, nothing is left to be unsure of.
            Err(why) => prop_assert!(!(style.has_header && style.is_told), "{}: {}", shown, why),
        }
    }
}

#[test]
fn what_is_no_row_is_skipped() {
    for table in [
        "x,y\n1,2\n\u{feff}x,y\n3,4\n",
        "sep=;\nRun\nx;y\n[m];[s]\n1;2\nsep=;\nRun\nx;y\n[m];[s]\n3;4\n",
        "x y\n--- ---\nkm/h °C\n1 2\n3 4\n--- ---\n",
        "day,x\n2024-01-01,1\n#2024-01-02,50\n2024-01-03,3\n",
        "# Columns: x y\n# m s\n1 2 # a 5 \" pipe\n% pause\n3 4 #\"\n",
        "x y # in metres\n1 2\n3 4\n",
        "% x,y\n1,2\n3,4,# last\n",
        "x,length\ny,height\nx,y\n1,2\n3,4\n",
        "x,,\nname,x,y\n#1,1,2\n#2,3,4\n",
    ] {
        assert_eq!(run(&["map", "x"], table).clean(), "value\n1\n3\n", "{table}");
    }
}

#[test]
fn a_line_that_could_be_data_is_never_skipped_silently() {
    for (program, table, status, words) in [
        ("sum(x)", "1,2\n3,4\nx,y\n5,6\n", 1, "<stdin>:1: this row of numbers lies above"),
        ("sum(z)", "x,y\n1,2\nx,z\n3,4\n", 1, "<stdin>:2: this row of numbers"),
        ("sum(z)", "k,y\na,2\nb,3\nk,z\nc,4\n", 0, "<stdin>:2: this line could be data"),
        ("sum(c2)", "a,2\nc,4,5\nd,5,6\n", 0, "<stdin>:1: this line could be data"),
        ("sum(1)", "a,b,1\nc,2,3\n", 0, "taken for the header"),
        ("sum(x)", "x,y\nkg,bushels\n1,2\n", 0, "<stdin>:2: this row was taken for units"),
        ("sum(x)", "x,y\nnull,null\n1,2\n", 1, "`null` is not a number"),
        ("sum(x)", "x\n(5)\n1\n", 1, "`(5)` is not a number"),
        ("sum(x)", "day,x\n2024-01-01,T\n2024-01-02,1\n", 1, "`T` is not a number"),
        ("sum(x)", "x,y\n1,2\n#DIV/0!,3\n4,5\n", 1, "`#DIV/0!` is not a number"),
    ] {
        run(&["map", program], table).says(status, &[words]);
    }
}

#[test]
fn quotes_in_comments_do_not_move_the_ends_of_batches() {
    let rows = "\"a\nb\" 1 # the 5 \" pipe\n# \"\nc 2\n".repeat(20_000);
    assert_eq!(run(&["map", "sum(x)"], format!("k x\n{rows}")).clean(), "value\n60000\n");
}

#[test]
fn batches_are_bounded_by_their_cells() {
    let text = format!("k,x\n{}c,oops\n", "\"a\nb\",1\n".repeat(5000));
    let reader = Box::new(Cursor::new(text));
    let mut source = TextSource::open("t", reader, TextOptions::default(), &[]).unwrap();
    source.select(Selection { result_count: 1000, ..Selection::of(vec![1]) });
    let mut batch = Batch::default();
    let error = loop {
        match source.next_batch().unwrap().unwrap()(&mut batch) {
            Ok(()) => assert!((1..300).contains(&batch.rows)),
            Err(error) => break error,
        }
    };
    assert!(error.message().contains("row 10002"), "{error}");
}

#[test]
fn other_formats_are_refused_by_name() {
    for (start, name) in [
        (&b"BZh91AY&SY\xdf\x80"[..], "bzip2"),
        (b"\xfd7zXZ\0\0\x04", "xz"),
        (b"FEA1\0\0\0\0\x01", "Feather version 1"),
        (b"\x7c\0\0\0\x10\0\0\0\0\0\x0a\0", "legacy Arrow"),
        (b"[{\"x\": 1}]", "JSON"),
        (b"\x01\x02\x03\x04\x05", "binary data"),
    ] {
        run(&["map", "sum(1)"], start).says(1, &[name]);
    }
    let folder = Folder::with(&[]);
    for name in ["o.json", "o.XLSX", "o.csv.bz2", "o.json.gz", "o.parquet.zst"] {
        folder.run(&["map", "x", "-o", name], "x\n1\n").says(1, &["does not write"]);
        assert!(!folder.path(name).exists());
    }
}

#[cfg(feature = "columnar")]
#[test]
fn what_exprc_writes_it_reads_back() {
    let table = "tag;x;y\n\"# a\";1,5;1.250\nb;NA;\n\"#c\";1.000,25;2\n";
    let expected = "a,b\n1.5,1250\nnan,nan\n1000.25,2\n";
    let folder = Folder::with(&[("t.csv", table)]);
    let convert =
        |args: &[&str]| assert_eq!(folder.run(&[&["map"], args].concat(), "").clean(), "");
    for name in ["o.parquet", "o.arrow", "o.arrows"] {
        convert(&["--keep", "z = 0", "t.csv", "-o", name]);
        for text in ["o.csv", "o.tsv"] {
            convert(&["a = x; b = y", name, "-o", text]);
            assert_eq!(folder.run(&["map", "a = a + 0; b = b + 0", text], "").clean(), expected);
            assert_eq!(
                folder.read(text).lines().nth(2).unwrap().trim_end_matches([',', '\t']),
                "\"\""
            );
            convert(&["--keep", "w = 0", name, "-o", text]);
            assert_eq!(folder.run(&["map", "sum(1)", text], "").clean(), "value\n3\n");
        }
        folder.run(&["map", "tag", name], "").says(1, &["row 1, column `tag`", "not a number"]);
    }
}

#[cfg(feature = "columnar")]
#[test]
fn narrow_columns_stay_narrow_and_give_the_results_of_doubles() {
    use exprc_table::{Cells, Input};
    let fields =
        "('a','|i1'),('b','>u2'),('c','<i4'),('d','<u8'),('f','<f4'),('t','|b1'),('h','<f2')";
    let header = format!("{{'descr':[{fields}],'fortran_order':False,'shape':(5000,)}}\n");
    let mut npy =
        [&b"\x93NUMPY\x01\0"[..], &(header.len() as u16).to_le_bytes(), header.as_bytes()].concat();
    let mut csv = "a,b,c,d,f,t,h\n".to_owned();
    for row in 1..=5000_u64 {
        let d = row.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let (a, b, c, f, t) = (d as i8, d as u16, d as i32, row as f32 / 7.0, row as u8 & 1);
        npy.extend([&a.to_le_bytes()[..], &b.to_be_bytes(), &c.to_le_bytes()].concat());
        npy.extend([&d.to_le_bytes()[..], &f.to_le_bytes(), &[t, 0x00, 0x3e]].concat());
        csv += &format!("{a},{b},{c},{d},{},{t},1.5\n", f64::from(f));
    }
    let folder = Folder::with(&[("t.csv", &csv)]);
    std::fs::write(folder.path("t.npy"), npy).unwrap();

    let input = Input::open(Some(&folder.path("t.npy"))).unwrap();
    let mut source = input.source(TextOptions::default(), &[]).unwrap();
    source.select(Selection { typed: true, ..Selection::of(vec![4, 0]) });
    let mut batch = Batch::default();
    source.next_batch().unwrap().unwrap()(&mut batch).unwrap();
    assert!(matches!((batch.cells(0), batch.cells(1)), (Cells::F32(_), Cells::I8([21, ..]))));

    let program = "p = a*b + c/f; q = t ? d : h; r = sin(f) - mean(a)";
    let expected = folder.run(&["map", program, "t.csv"], "");
    for engine in ["interp", "cranelift", "wide", "auto"] {
        let ran = folder.run(&["map", program, "t.npy", "--engine", engine], "");
        assert!(ran.clean() == expected.clean(), "on {engine}");
    }
}

#[cfg(feature = "columnar")]
#[test]
fn a_pipe_may_give_a_signature_in_pieces() {
    use std::io::Write;
    let folder = Folder::with(&[]);
    folder.run(&["map", "y = x", "-o", "t.parquet"], "x\n7\n").clean();
    let bytes = std::fs::read(folder.path("t.parquet")).unwrap();
    let child = folder.command(EXPRC, &["map", "y"]).spawn().unwrap();
    child.stdin.as_ref().unwrap().write_all(&bytes[..4]).unwrap();
    // The pause only lets the reader see the first piece alone.
    std::thread::sleep(std::time::Duration::from_millis(300));
    assert_eq!(finish(child, &bytes[4..]).clean(), "value\n7\n");
}
