//! `exprc plot`.

use crate::cli::exprc;

fn picture(extension: &str, args: &[&str]) -> Vec<u8> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("plot").with_extension(extension);
    let (status, _, stderr) = exprc(&[&["plot", "-o", path.to_str().unwrap()], args].concat());
    assert_eq!(status, 0, "{args:?}: {stderr}");
    std::fs::read(path).unwrap()
}

#[test]
fn names_stay_text_in_an_svg() {
    let svg =
        String::from_utf8(picture("svg", &["`<b>&\u{1}` = x; other = -x", "x=0..1"])).unwrap();
    assert!(svg.contains("&lt;b&gt;&amp;") && svg.contains("other") && !svg.contains('\u{1}'));
}

#[test]
fn any_values_can_be_drawn() {
    for formula in ["1", "nan", "1/x", "sqrt(x)", "x*1e308", "1 + x*1e-16", "x*1e-320"] {
        assert!(picture("SVG", &[formula, "x=-1..1"]).starts_with(b"<svg"));
        for ranges in [&["x=-1..1"][..], &["x=-1..1", "y=0..1"]] {
            assert_eq!(exprc(&[&["plot", formula], ranges].concat()).1.lines().count(), 21);
        }
    }
}

/// The colours of a PNG, row by row.
fn pixels(args: &[&str]) -> Vec<Vec<[u8; 3]>> {
    let file = std::io::Cursor::new(picture("png", args));
    let mut reader = png::Decoder::new(file).read_info().unwrap();
    let mut bytes = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut bytes).unwrap().width as usize;
    bytes.as_chunks().0.chunks(width).map(<[_]>::to_vec).collect()
}

fn with_table<T>(text: &str, run: impl FnOnce(&str) -> T) -> T {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    run(file.path().to_str().unwrap())
}

fn svg_of(table: &str, args: &[&str]) -> String {
    with_table(table, |path| String::from_utf8(picture("svg", &[&[path], args].concat())).unwrap())
}

#[test]
fn a_heat_map_has_its_low_corner_dark() {
    let rows = pixels(&["x + y", "x=0..1", "y=0..1"]);
    assert!(rows[520][110][1] < 40 && rows[30][800][1] > 200);
}

#[test]
fn sharp_corners_stay_inside_the_axes_and_labels_inside_the_picture() {
    let rows = pixels(&["1.23456789e9 + (-1)^floor(40x) * (40x % 1 < 0.07)", "x=1e5..100001"]);
    let is_blue = |pixel: &[u8; 3]| pixel[2] > pixel[0].saturating_add(50);
    let drawn: Vec<usize> = (0..600).filter(|&y| rows[y].iter().any(is_blue)).collect();
    assert!(drawn[0] > 16 && drawn[drawn.len() - 1] < 540 && drawn.len() > 400);
    let edges = rows.iter().flat_map(|row| [&row[0], &row[959]]).chain(&rows[0]).chain(&rows[599]);
    assert!(edges.into_iter().all(|pixel| *pixel == [255; 3]));
}

#[test]
fn rows_out_of_order_are_points() {
    let has_line = |table, args| svg_of(table, args).contains(r##"stroke="#0072B2""##);
    assert!(has_line("x,y\n1,1\n2,4\n3,2\n", &[]) && has_line("x,y\n3,1\n2,4\n1,2\n", &[]));
    assert!(!has_line("x,y\n1,1\n3,4\n2,2\n", &[]) && !has_line("t,cell\n1,1\n1,4\n2,2\n", &[]));
    assert!(has_line("x,y\n1,1\n3,4\n2,2\n", &["--style", "lines"]));
    assert!(!has_line("x,y\n1,1\n2,4\n3,2\n", &["--style", "points"]));
}

#[test]
fn dates_make_a_time_axis() {
    for (first, last, tick) in [
        ("1950-01-01", "2020-01-01", "\n2000\n"),
        ("2023-11-20", "2024-06-01", "\n2024-03\n"),
        ("2024-02-27", "2024-03-03", "\n2024-02-29\n"),
        ("2024-02-27T08:00", "2024-02-27 17:00:00Z", "\n12:00\n"),
    ] {
        let table = format!("y,day\n1,{first}\n2,soon\n");
        assert!(
            with_table(&table, |path| exprc(&["plot", path]).2).contains("`soon` is not a date")
        );
        assert!(svg_of(&format!("y,day\n1,{first}\n2,{last}\n"), &[]).contains(tick), "{first}");
    }
}

#[test]
fn a_long_series_keeps_its_spikes() {
    let rows: String = (0..250_000).map(|row| if row == 222_223 { "9\n" } else { "1\n" }).collect();
    assert!(with_table(&rows, |path| exprc(&["plot", path]).1).starts_with("9 ┤"));
}

#[test]
fn tables_and_models_give_their_columns() {
    let legend =
        |args: &[&str]| exprc(&[&["plot"], args].concat()).1.lines().last().unwrap().to_owned();
    assert!(legend(&["examples/plots.csv"]).ends_with(" y"));
    assert!(legend(&["examples/plots.csv", "--columns", "y,X"]).ends_with(" x"));
    assert!(legend(&["a = x; b = y; c = -y", "examples/plots.csv"]).ends_with("* b   o c"));
    assert!(legend(&["examples/lorenz.n2a", "--columns", "x,z"]).ends_with(" z"));
    assert_eq!(exprc(&["plot", "x", "x=1..0"]).0, 2);
}
