//! What a program is mapped over: files that are read as one, or a grid of ranges.

use std::path::{Path, PathBuf};

use exprc_ir::Limits;
use exprc_support::Diagnostic;

use crate::chain::Chain;
use crate::grid::Grid;
use crate::progress::Progress;
use crate::text::TextOptions;
use crate::{Input, Range, Source, error};

/// Rows that can be read several times, one reading after another.
pub struct Table {
    name: String,
    content: Content,
    has_nulls: bool,
    /// The work of one reading, in bytes or a grid's rows, if it is known.
    size: Option<u64>,
    progress: Progress,
}

enum Content {
    Files(Vec<Part>),
    Grid(Vec<Range>),
}

/// One of a table's files. There may be more than can be open at once.
#[derive(Clone)]
pub(crate) enum Part {
    Open(Input),
    Closed(PathBuf, Progress, Limits),
}

impl Part {
    pub fn input(&self) -> Result<Input, Diagnostic> {
        match self {
            Part::Open(input) => Ok(input.clone()),
            Part::Closed(path, progress, limits) => open(path, progress, limits),
        }
    }
}

fn open(path: &Path, progress: &Progress, limits: &Limits) -> Result<Input, Diagnostic> {
    let mut input = Input::open(Some(path))?;
    input.progress = progress.clone();
    input.limits = *limits;
    Ok(input)
}

impl Table {
    /// The rows of these files, one after another; of none, standard input's.
    pub fn of_files(paths: &[&Path], limits: &Limits) -> Result<Table, Diagnostic> {
        let paths = if paths.is_empty() { &[Path::new("-")] } else { paths };
        let progress = Progress::hidden();
        let mut name = String::new();
        let mut parts = Vec::new();
        let mut has_nulls = false;
        let mut size = Some(0);
        for &path in paths {
            let input = open(path, &progress, limits)?;
            has_nulls |= input.binary.is_some();
            size = size.zip(input.size()).map(|(so_far, more)| so_far + more);
            if parts.is_empty() {
                input.name().clone_into(&mut name);
            }
            let stays_open = parts.is_empty() || input.size().is_none();
            parts.push(if stays_open {
                Part::Open(input)
            } else {
                Part::Closed(path.into(), progress.clone(), *limits)
            });
        }
        Ok(Table { name, content: Content::Files(parts), has_nulls, size, progress })
    }

    /// A row for each combination of the ranges' points. The last range changes fastest.
    pub fn of_ranges(ranges: Vec<Range>) -> Result<Table, Diagnostic> {
        let rows = ranges.iter().try_fold(1u64, |rows, range| rows.checked_mul(range.points));
        let rows = rows.ok_or_else(|| error("the grid has 2^64 rows or more".to_owned()))?;
        Ok(Table {
            name: "the grid".to_owned(),
            content: Content::Grid(ranges),
            has_nulls: false,
            size: Some(rows),
            progress: Progress::hidden(),
        })
    }

    /// What messages call the table, or its first file.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Whether it has more files than that.
    pub fn is_joined(&self) -> bool {
        matches!(&self.content, Content::Files(parts) if parts.len() > 1)
    }

    /// Whether a file's format tells missing cells from NaN.
    pub fn has_nulls(&self) -> bool {
        self.has_nulls
    }

    /// As [`Input::source`].
    pub fn source(
        &self,
        options: TextOptions,
        variables: &[String],
    ) -> Result<Box<dyn Source>, Diagnostic> {
        match &self.content {
            Content::Grid(ranges) => Ok(Box::new(Grid::new(ranges.clone(), self.progress.clone()))),
            Content::Files(parts) if parts.len() == 1 => {
                parts[0].input()?.source(options, variables)
            }
            Content::Files(parts) => Ok(Box::new(Chain::open(parts.clone(), options, variables)?)),
        }
    }

    /// As [`Input::expect_passes`].
    pub fn expect_passes(&self, passes: usize, shows_progress: bool) -> Result<(), Diagnostic> {
        if let Content::Files(parts) = &self.content {
            for part in parts {
                if let Part::Open(input) = part {
                    input.expect_passes(passes)?;
                }
            }
        }
        if shows_progress {
            self.progress.show(self.size.map(|size| size.saturating_mul(passes as u64)));
        }
        Ok(())
    }

    /// Takes the progress bar off the screen.
    pub fn end_progress(&self) {
        self.progress.end();
    }
}
