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

#[test]
fn a_heat_map_has_its_low_corner_dark() {
    let file = picture("png", &["x + y", "x=0..1", "y=0..1"]);
    let mut reader = png::Decoder::new(std::io::Cursor::new(file)).read_info().unwrap();
    let mut pixels = vec![0; reader.output_buffer_size().unwrap()];
    let width = reader.next_frame(&mut pixels).unwrap().width as usize;
    let green = |x: usize, y: usize| pixels[3 * (y * width + x) + 1];
    assert!(green(110, 520) < 40 && green(770, 30) > 200);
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
