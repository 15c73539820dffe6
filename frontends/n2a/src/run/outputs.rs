//! Sends what `output` gives to its table: the run's own, or that of a file.
//!
//! A file's text goes to a draft, which replaces the file once the run has ended well.

use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use exprc_ir::{Limit, Memory, Span};
use exprc_support::files::Output;
use exprc_support::{Diagnostic, Files};
use rustc_hash::FxHashMap;

use super::Plan;
use super::table::Table;
use crate::{Result, within};

/// A file's text is passed on to its draft in pieces of this size.
const PIECE_BYTES: usize = 1 << 14;
/// Systems allow few open files. The text of any further ones waits in memory.
const MAX_DRAFTS: usize = 200;
const FILE_BYTES: usize = 512;

pub struct Outputs {
    /// The run's own, and then each file's.
    tables: Vec<Table>,
    files: Vec<File>,
    /// The table for each handle of a name, and for each path. Two names may mean one file.
    by_name: FxHashMap<usize, usize>,
    by_path: FxHashMap<PathBuf, usize>,
    system: Box<dyn Files>,
    drafts: usize,
    /// The memory that the tables and the files' text take.
    bytes: usize,
    /// Whether new columns may come until the end, in the run's own table and in files.
    pub names_vary: [bool; 2],
}

struct File {
    path: PathBuf,
    /// The first call that names it.
    span: Span,
    text: Vec<u8>,
    /// The lock is never taken, and only lets a run be shared between threads.
    draft: Option<Mutex<Box<dyn Output>>>,
}

impl Outputs {
    pub fn new(system: Box<dyn Files>) -> Outputs {
        Outputs {
            tables: vec![Table::new()],
            files: Vec::new(),
            by_name: FxHashMap::from_iter([(0, 0)]),
            by_path: FxHashMap::default(),
            system,
            drafts: 0,
            bytes: 0,
            names_vary: [false; 2],
        }
    }

    pub fn own(&self) -> &Table {
        &self.tables[0]
    }

    pub fn own_mut(&mut self) -> &mut Table {
        &mut self.tables[0]
    }

    /// Notes the columns of the outputs that are marked as running, and their values if `record`.
    pub fn visit(&mut self, plan: &Plan, memory: &Memory, record: bool) -> Result<()> {
        for (site, columns) in plan.layout.sites.iter().enumerate() {
            for (row, _) in memory.floats(columns.runs).iter().enumerate().filter(|it| *it.1 != 0.0)
            {
                let at = match columns.file {
                    Some(names) => self.table_named(plan, memory.floats(names)[row], site)?,
                    None => 0,
                };
                let before = self.tables[at].bytes();
                self.tables[at].add(plan, memory, site, row, record)?;
                self.bytes = self.bytes + self.tables[at].bytes() - before;
                within(&plan.runtime.limits, Limit::Memory, self.bytes as u64, Span::NONE)?;
            }
        }
        Ok(())
    }

    /// A file that cannot be written is an error now, and not after a long run.
    fn table_named(&mut self, plan: &Plan, handle: f64, site: usize) -> Result<usize> {
        if let Some(&known) = self.by_name.get(&(handle as usize)) {
            return Ok(known);
        }
        let name = plan.model.cx.texts.text(handle);
        let span = plan.model.cx.ast[plan.model.sites[site].call].span;
        let given = Path::new(&*name);
        let plain = given.strip_prefix(".").ok().filter(|rest| *rest != Path::new(""));
        let mut path = plain.unwrap_or(given).to_owned();
        let mut probe = self.system.create(&path);
        if probe.as_ref().is_err_and(|cause| cause.kind() == ErrorKind::NotFound) {
            path = name.replace('/', "_").into();
            probe = self.system.create(&path);
        }
        probe.map_err(|cause| unwritable(given, &cause, span))?;
        let at = *self.by_path.entry(path.clone()).or_insert_with(|| {
            self.bytes += FILE_BYTES;
            self.files.push(File { path, span, text: Vec::new(), draft: None });
            self.tables.push(Table::new());
            self.files.len()
        });
        self.by_name.insert(handle as usize, at);
        Ok(at)
    }

    /// Fixes the headers that are due, and writes the files' rows.
    pub fn settle(&mut self, has_ended: bool) -> Result<()> {
        self.tables[0].settle(has_ended, self.names_vary[0]);
        self.bytes = self.tables[0].bytes();
        for (file, table) in self.files.iter_mut().zip(&mut self.tables[1..]) {
            table.settle(has_ended, self.names_vary[1]);
            while table.has_row() {
                table.print_line(&mut file.text);
                if file.text.len() >= PIECE_BYTES
                    && (file.draft.is_some() || self.drafts < MAX_DRAFTS)
                {
                    self.drafts += usize::from(file.draft.is_none());
                    file.pass_on(&*self.system).map_err(|cause| file.error(&cause))?;
                }
            }
            self.bytes += FILE_BYTES + table.bytes() + file.text.capacity();
        }
        Ok(())
    }

    /// Puts each file that has rows in its place.
    pub fn commit(&mut self) -> Result<()> {
        for mut file in self.files.drain(..).filter(|it| it.draft.is_some() || !it.text.is_empty())
        {
            let outcome = file.pass_on(&*self.system).and_then(|()| {
                let draft = file.draft.take().expect("the text has been passed on");
                draft.into_inner().unwrap_or_else(PoisonError::into_inner).commit()
            });
            outcome.map_err(|cause| file.error(&cause))?;
        }
        Ok(())
    }
}

impl File {
    fn pass_on(&mut self, system: &dyn Files) -> io::Result<()> {
        let draft = match &mut self.draft {
            Some(draft) => draft,
            None => self.draft.insert(Mutex::new(system.create(&self.path)?)),
        };
        draft.get_mut().unwrap_or_else(PoisonError::into_inner).write_all(&self.text)?;
        self.text.clear();
        Ok(())
    }

    fn error(&self, cause: &io::Error) -> Diagnostic {
        unwritable(&self.path, cause, self.span)
    }
}

fn unwritable(path: &Path, cause: &io::Error, span: Span) -> Diagnostic {
    Diagnostic::error(format!("cannot write `{}`: {cause}", path.display()), span)
}
