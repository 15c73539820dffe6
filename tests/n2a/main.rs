//! N2A: expressions, models, and their command line.

mod connections;
mod errors;
mod events;
mod expressions;
mod files;
mod limits;
mod models;
mod numerics;

#[cfg(feature = "cli")]
mod commands;
#[cfg(feature = "cli")]
#[path = "../pipes/mod.rs"]
#[allow(dead_code, reason = "each test file uses a part of it")]
mod pipes;

use exprc::n2a::{Model, Options};
use exprc::{Builder, Engine, Error};

#[derive(Debug)]
struct Table {
    columns: Vec<String>,
    rows: Vec<Vec<f64>>,
}

impl Table {
    #[track_caller]
    fn column(&self, name: &str) -> Vec<f64> {
        let at = self.columns.iter().position(|column| column == name);
        let at = at.unwrap_or_else(|| panic!("no `{name}` in {:?}", self.columns));
        self.rows.iter().map(|row| row[at]).collect()
    }

    #[track_caller]
    fn last(&self, name: &str) -> f64 {
        *self.column(name).last().unwrap()
    }
}

fn load(lines: &str, options: &Options, builder: &Builder) -> Result<Model, Error> {
    Model::load(&format!("N2A.schema=3\n{lines}"), options, builder)
}

fn run(lines: &str, options: &Options, builder: &Builder) -> Result<Table, Error> {
    let mut simulation = load(lines, options, builder)?.simulate()?;
    let mut table = Table { columns: simulation.columns()?.to_vec(), rows: Vec::new() };
    while let Some(row) = simulation.next_row()? {
        table.rows.push(row.to_vec());
    }
    Ok(table)
}

/// Runs a model on every engine, which must all give the same bits.
#[track_caller]
fn agreed(lines: &str, options: &Options) -> Table {
    let on = |engine| run(lines, options, &Builder::new().engine(engine)).unwrap();
    let reference = on(Engine::Interp);
    for &engine in Engine::ALL {
        assert!(format!("{:?}", on(engine)) == format!("{reference:?}"), "{engine} differs");
    }
    reference
}

/// Runs a model for `count` steps of one second.
#[track_caller]
fn steps(count: u32, lines: &str) -> Table {
    agreed(&format!("$t':1\n{lines}"), &Options::new().duration(count.into()))
}
