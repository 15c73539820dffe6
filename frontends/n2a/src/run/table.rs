//! Gathers what `output` gives into rows.
//!
//! The header lists only the columns that are ever written. So rows are held back until every
//! column that may come has come, and stream from then on.

use std::collections::VecDeque;
use std::ops::Range;

use exprc_ir::{Limit, Memory, Span};
use rustc_hash::FxHashMap;

use super::Plan;
use crate::{Result, within};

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
    /// Whether a name changes with time, so that new columns may come until the end.
    pub names_vary: bool,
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

    /// Notes the columns of the outputs that are marked as running, and their values if `record`.
    pub fn visit(&mut self, plan: &Plan, memory: &Memory, record: bool) -> Result<()> {
        let before = self.held.len();
        for (site, columns) in plan.layout.sites.iter().enumerate() {
            for (row, _) in
                memory.floats(columns.runs).iter().enumerate().filter(|(_, runs)| **runs != 0.0)
            {
                let targets = self.targets(plan, memory, site, row)?;
                for (&number, &column) in
                    self.targets[targets].iter().zip(&columns.cells).filter(|_| record)
                {
                    if self.held.len() == before {
                        self.held.push_back((TIME, memory.floats(plan.layout.clock.time)[0]));
                    }
                    self.held.push_back((number, plan.layout.cells(column, memory)[row]));
                    self.unwritten -=
                        usize::from(!std::mem::replace(&mut self.is_written[number], true));
                }
            }
        }
        self.check_room(plan)
    }

    fn check_room(&self, plan: &Plan) -> Result<()> {
        // The queue doubles as it grows.
        let bytes = self.name_bytes + 2 * self.held.len() * size_of::<(usize, f64)>();
        within(&plan.runtime.limits, Limit::Memory, bytes as u64, Span::NONE)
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
        self.check_room(plan).map(|()| start..self.targets.len())
    }

    /// Fixes the header if it is time to.
    pub fn settle(&mut self, has_ended: bool) {
        let is_due = !self.names_vary && (self.unwritten == 0 || self.held.len() > MAX_HELD);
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
}
