//! Gathers what `output` gives into rows.
//!
//! The header lists only the columns that are ever written. So rows are held back until every
//! column that may come has come, and stream from then on.

use std::collections::VecDeque;
use std::ops::Range;

use exprc_ir::Memory;
use exprc_support::number::write_shortest;
use rustc_hash::FxHashMap;

use super::Plan;
use crate::Result;

/// With this many cells held back, the header is written with all the columns that may come.
const MAX_HELD: usize = 1 << 20;
/// What a column costs beyond its name's bytes.
const COLUMN_BYTES: usize = 160;
const TIME: usize = 0;

#[derive(Debug, Default)]
pub struct Table {
    /// Each column's number, in the order in which they were met. `$t` is 0, and is not here.
    numbers: FxHashMap<String, usize>,
    name_bytes: usize,
    is_written: Vec<bool>,
    unwritten: usize,
    /// For each site and naming, where its columns' numbers lie in `targets`.
    known: FxHashMap<(usize, Naming), Range<usize>>,
    targets: Vec<usize>,
    /// Columns' numbers and values. Each row starts with its time.
    held: VecDeque<(usize, f64)>,
    header: Option<Header>,
    row: Vec<f64>,
    /// The step of the newest row.
    step: Option<i64>,
    has_printed_header: bool,
}

/// What a column is named by.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Naming {
    /// The handle of a string.
    Explicit(usize),
    /// The row of an instance.
    Instance(usize),
}

#[derive(Debug)]
struct Header {
    names: Vec<String>,
    /// The place in a row of each column's number.
    places: Vec<usize>,
}

impl Table {
    pub fn new() -> Table {
        Table { is_written: vec![true], ..Table::default() }
    }

    /// Notes the columns that an instance's output writes, and its values if `record`.
    pub fn add(
        &mut self,
        plan: &Plan,
        memory: &Memory,
        site: usize,
        row: usize,
        record: bool,
    ) -> Result<()> {
        let targets = self.targets(plan, memory, site, row)?;
        if !record {
            return Ok(());
        }
        let layout = &plan.layout;
        let step = memory.ints(layout.clock.step)[0];
        if self.step.replace(step) != Some(step) {
            self.held.push_back((TIME, memory.floats(layout.clock.time)[0]));
        }
        for (&number, &column) in self.targets[targets].iter().zip(&layout.sites[site].cells) {
            self.held.push_back((number, layout.place(column).of(memory)[row]));
            self.unwritten -= usize::from(!std::mem::replace(&mut self.is_written[number], true));
        }
        Ok(())
    }

    /// The queue doubles as it grows.
    pub fn bytes(&self) -> usize {
        self.name_bytes + 2 * self.held.len() * size_of::<(usize, f64)>()
    }

    fn targets(
        &mut self,
        plan: &Plan,
        memory: &Memory,
        site: usize,
        row: usize,
    ) -> Result<Range<usize>> {
        let naming = match plan.layout.sites[site].name.map(|column| memory.floats(column)[row]) {
            None | Some(0.0) => Naming::Instance(row),
            Some(handle) => Naming::Explicit(handle as usize),
        };
        let key = (site, naming);
        if let Some(known) = self.known.get(&key) {
            return Ok(known.clone());
        }
        let site = &plan.model.sites[site];
        let name = match naming {
            Naming::Explicit(handle) => plan.model.cx.texts.text(handle as f64).to_string(),
            Naming::Instance(row) => {
                let definition = &plan.model.definitions[site.definition];
                let mut segments =
                    plan.instance_path(memory, definition.part, definition.group, row)?;
                segments.push(site.label.clone());
                segments.join(".")
            }
        };
        let start = self.targets.len();
        for name in site.kind.element_names(&name) {
            self.name_bytes += name.len() + COLUMN_BYTES;
            self.targets.push(*self.numbers.entry(name).or_insert_with(|| {
                self.unwritten += 1;
                self.is_written.push(false);
                self.is_written.len() - 1
            }));
        }
        self.known.insert(key, start..self.targets.len());
        Ok(start..self.targets.len())
    }

    /// Fixes the header if it is time to. If `names_vary`, new columns may come until the end.
    pub fn settle(&mut self, has_ended: bool, names_vary: bool) {
        let is_due = !names_vary && (self.unwritten == 0 || self.held.len() > MAX_HELD);
        if self.header.is_some() || !(has_ended || is_due) {
            return;
        }
        let mut columns: Vec<(String, usize)> = self.numbers.drain().collect();
        columns.retain(|&(_, number)| self.is_written[number] || !has_ended);
        columns.sort_unstable();
        let mut header =
            Header { names: vec!["$t".to_owned()], places: vec![TIME; self.is_written.len()] };
        for (name, number) in columns {
            header.places[number] = header.names.len();
            header.names.push(name);
        }
        self.row = vec![0.0; header.names.len()];
        self.header = Some(header);
    }

    pub fn columns(&self) -> Option<&[String]> {
        self.header.as_ref().map(|header| header.names.as_slice())
    }

    pub fn has_row(&self) -> bool {
        self.header.is_some() && !self.held.is_empty()
    }

    pub fn take_row(&mut self) -> Option<&[f64]> {
        let places = &self.header.as_ref()?.places;
        let (_, time) = self.held.pop_front()?;
        self.row.fill(f64::NAN);
        self.row[TIME] = time;
        while let Some((number, value)) = self.held.pop_front_if(|cell| cell.0 != TIME) {
            self.row[places[number]] = value;
        }
        Some(&self.row)
    }

    /// Appends the header once it is known, or else the next row. Says whether there was either.
    pub fn print_line(&mut self, text: &mut Vec<u8>) -> bool {
        if let Some(header) = self.header.as_ref().filter(|_| !self.has_printed_header) {
            let names: Vec<String> = header.names.iter().map(|name| one_cell(name)).collect();
            text.extend(names.join("\t").bytes());
            self.has_printed_header = true;
        } else {
            let Some(row) = self.take_row() else { return false };
            for &cell in row {
                write_shortest(text, cell);
                text.push(b'\t');
            }
            text.pop();
        }
        text.push(b'\n');
        true
    }
}

/// A name with its tabs and line ends escaped, so that it cannot break the table.
fn one_cell(name: &str) -> String {
    name.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}
