//! A tour of the library. Run it with `cargo run --example library`.

use exprc::{Array, ArrayMut, Builder, Error, Language, Limit, Precision};

fn main() -> Result<(), Error> {
    // One row, whole columns, and a gradient.
    let length = exprc::compile("sqrt(x*x + y*y)", &["x", "y"])?;
    assert_eq!(length.call(&[3.0, 4.0])?, 5.0);
    let mut lengths = [0.0; 2];
    length.map(&[&[3.0, 5.0], &[4.0, 12.0]], &mut [&mut lengths])?;
    assert_eq!(lengths, [5.0, 13.0]);
    assert_eq!(length.gradient(&["x"])?.call(&[0.0, 4.0])?, 0.0);

    // Two pixels of three bytes, each channel with its own gain, in single precision.
    let scale =
        Builder::new().precision(Precision::Single).compile("c/255 * gain", &["c", "gain"])?;
    let bytes: [u8; 6] = [255, 0, 51, 0, 255, 255];
    let pixels = Array::with_shape(&bytes, &[2, 3]).expect("six bytes");
    let mut scaled = [0.0_f32; 6];
    let output = ArrayMut::with_shape(&mut scaled, &[2, 3]).expect("six floats");
    scale.map_arrays(&[pixels, Array::new(&[1.0, 0.5, 2.0])], &mut [output])?;
    assert_eq!(scaled, [1.0, 0.0, 0.4, 0.0, 0.5, 2.0]);

    // Another language, with a function of our own.
    let cal = Builder::new().language(Language::Cal).function("twice", 1, |x| 2.0 * x[0]);
    assert_eq!(cal.compile("if(x, twice(x), 0)", &["x"])?.call(&[21.0])?, 42.0);

    // A stranger's formula gets a budget, and its errors show their place.
    let guarded = Builder::new().limit(Limit::Steps, 1_000);
    let error = guarded.compile("while 1 { }; 0", &[])?.call(&[]).expect_err("it never ends");
    println!("{error}");
    Ok(())
}

#[test]
fn the_tour_runs() {
    main().unwrap();
}
