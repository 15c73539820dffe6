//! A data file for N2A's `input` or `matrix`. The first byte picks the model that reads it.

#![no_main]

use exprc::n2a::{Model, Options};
use exprc::{Engine, Error};
use exprc_fuzz::{builder, shown};
use libfuzzer_sys::fuzz_target;

const READINGS: &[&str] = &[
    r#"input("d",$t,1)"#,
    r#"input("d",$t-1,"a",time=1)"#,
    r#"input("d",$t/3,0,smooth=1)"#,
    r#"input("d",2-$t,$t)"#,
    r#"norm(input("d",$t),1)"#,
    r#"norm(input("d",$t,smooth=1),1)"#,
    r#"M($t,1)+rows(M)+columns(M)"#,
    r#"norm(M*~M,2)"#,
];

fuzz_target!(|data: &[u8]| {
    let Some((&choice, file)) = data.split_first() else { return };
    drop(shown(simulate(READINGS[usize::from(choice) % READINGS.len()], file)));
});

fn simulate(reading: &str, file: &[u8]) -> Result<(), Error> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("d"), file).unwrap();
    let matrix = if reading.contains('M') { "M:matrix(\"d\")" } else { "" };
    let text = format!("N2A.schema=3\n$t':1\no:output({reading},\"x\")\n{matrix}");
    let options = Options::new().read_from(folder.path()).duration(4.0);
    let mut run = Model::load(&text, &options, &builder().engine(Engine::Interp))?.simulate()?;
    while let Some(row) = run.next_row()? {
        assert_eq!(row.len(), 2);
    }
    Ok(())
}
