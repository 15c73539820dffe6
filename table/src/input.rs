//! Where a table's bytes come from.

use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use exprc_ir::Limits;
use exprc_support::Diagnostic;

use super::format::SIGNATURE_BYTES;
use super::progress::Progress;
use super::text::{TextOptions, TextSource};
use super::{Binary, Compression, Source, error};

/// A file or standard input, which can be read several times, one reading after another.
#[derive(Clone)]
pub struct Input {
    name: String,
    /// The format, unless it is text.
    pub binary: Option<Binary>,
    compression: Option<Compression>,
    pub(crate) progress: Progress,
    pub(crate) limits: Limits,
    state: Arc<Mutex<State>>,
}

struct State {
    /// `None` is standard input.
    file: Option<File>,
    /// The bytes that were taken to tell the format, until they are read.
    start: Vec<u8>,
    /// Whether those were all. A terminal must not be asked again.
    has_ended: bool,
    /// The size, if the file can be read again.
    size: Option<u64>,
    copy: Spool,
    readings: usize,
}

/// What is kept of a pipe's bytes.
enum Spool {
    /// All so far, until it is known whether they are needed again.
    Memory(Vec<u8>),
    File(File),
    Nothing,
}

impl Input {
    /// Opens `path`; none, or `-`, is standard input.
    pub fn open(path: Option<&Path>) -> Result<Self, Diagnostic> {
        let path = path.filter(|&path| path != "-");
        let name = path.map_or("<stdin>".into(), |path| path.display().to_string());
        let (file, start) = open_and_peek(path).map_err(|cause| unreadable(&name, &cause))?;
        let about = file.as_ref().and_then(|file| file.metadata().ok());
        let size = about.filter(|about| about.is_file()).map(|about| about.len());
        let copy = if size.is_some() { Spool::Nothing } else { Spool::Memory(Vec::new()) };
        let compression = Compression::of_content(&start);
        let binary = Binary::of_content(&start).map_err(|what| foreign(&name, what))?;
        let has_ended = start.len() < SIGNATURE_BYTES;
        let state = State { file, start, has_ended, size, copy, readings: 0 };
        let state = Arc::new(Mutex::new(state));
        Ok(Self {
            name,
            binary,
            compression,
            progress: Progress::hidden(),
            limits: Limits::default(),
            state,
        })
    }

    /// The number of bytes, unless this is a pipe.
    pub(crate) fn size(&self) -> Option<u64> {
        lock(&self.state).size
    }

    /// The name to use in messages.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Starts a reading, once any earlier one has reached the end. The `variables` that a program
    /// needs help to find the header.
    pub fn source(
        &self,
        options: TextOptions,
        variables: &[String],
    ) -> Result<Box<dyn Source>, Diagnostic> {
        if let Some(format) = self.binary {
            return self.columnar_source(format, options);
        }
        lock(&self.state).restart().map_err(|cause| unreadable(&self.name, &cause))?;
        let mut reader: Box<dyn Read + Send> = Box::new(Reader(self.clone()));
        if let Some(compression) = self.compression {
            reader = self.unpacked(compression, reader)?;
        }
        Ok(Box::new(TextSource::open(&self.name, reader, options, variables)?))
    }

    fn unpacked(
        &self,
        compression: Compression,
        packed: Box<dyn Read + Send>,
    ) -> Result<Box<dyn Read + Send>, Diagnostic> {
        let unreadable = |cause| unreadable(&self.name, &cause);
        let mut reader = compression.unpack(packed).map_err(unreadable)?;
        let mut start = Vec::new();
        reader.by_ref().take(SIGNATURE_BYTES as u64).read_to_end(&mut start).map_err(unreadable)?;
        match Binary::of_content(&start).map_err(|what| foreign(&self.name, what))? {
            Some(_) => Err(foreign(&self.name, "a compressed columnar file; unpack it first")),
            None => Ok(Box::new(io::Cursor::new(start).chain(reader))),
        }
    }

    #[cfg(feature = "columnar")]
    fn columnar_source(
        &self,
        format: Binary,
        options: TextOptions,
    ) -> Result<Box<dyn Source>, Diagnostic> {
        let file =
            lock(&self.state).whole_file().map_err(|cause| unreadable(&self.name, &cause))?;
        let size = self.size();
        let bar = self.progress.clone();
        let mut shown = 0;
        let progress = move |rows: usize, all: Option<usize>| {
            let bytes = all
                .zip(size)
                .map_or(0, |(all, size)| (size as f64 * rows as f64 / all as f64) as u64);
            bar.advance(bytes.saturating_sub(std::mem::replace(&mut shown, bytes)));
        };
        Ok(Box::new(super::columnar::ColumnarSource::open(
            &self.name,
            file,
            format,
            options.decimal,
            self.limits,
            Box::new(progress),
        )?))
    }

    #[cfg(not(feature = "columnar"))]
    fn columnar_source(
        &self,
        format: Binary,
        _: TextOptions,
    ) -> Result<Box<dyn Source>, Diagnostic> {
        Err(error(format!(
            "{} is {format:?}, but exprc was built without its `columnar` feature",
            self.name
        )))
    }

    /// Says, early in the first reading, how many there will be. A pipe that is read more than
    /// once is copied to a temporary file on the way.
    pub fn expect_passes(&self, passes: usize) -> Result<(), Diagnostic> {
        let state = &mut *lock(&self.state);
        if let Spool::Memory(start) = std::mem::replace(&mut state.copy, Spool::Nothing)
            && passes > 1
        {
            let spool =
                tempfile::tempfile().and_then(|mut file| file.write_all(&start).map(|()| file));
            state.copy =
                Spool::File(spool.map_err(|cause| unreadable(&self.name, &uncopied(cause)))?);
        }
        Ok(())
    }
}

/// The file, or none for standard input, and its first few bytes.
fn open_and_peek(path: Option<&Path>) -> io::Result<(Option<File>, Vec<u8>)> {
    let file = path.map(File::open).transpose()?;
    let mut start = Vec::new();
    // A pipe may give them in several pieces.
    match &file {
        Some(file) => file.take(SIGNATURE_BYTES as u64).read_to_end(&mut start)?,
        None => io::stdin().take(SIGNATURE_BYTES as u64).read_to_end(&mut start)?,
    };
    Ok((file, start))
}

impl State {
    /// A file that can be read in any order. A pipe is copied to one first.
    #[cfg(feature = "columnar")]
    fn whole_file(&mut self) -> io::Result<File> {
        if self.size.is_none() {
            let mut copy = tempfile::tempfile().map_err(uncopied)?;
            let rest: Box<dyn Read> = match self.file.take() {
                Some(pipe) => Box::new(pipe),
                None => Box::new(io::stdin()),
            };
            self.size = Some(io::copy(&mut self.start.chain(rest), &mut copy)?);
            self.file = Some(copy);
            self.copy = Spool::Nothing;
        }
        self.file.as_ref().ok_or(io::ErrorKind::NotSeekable)?.try_clone()
    }

    fn restart(&mut self) -> io::Result<()> {
        self.readings += 1;
        if self.readings == 1 {
            return Ok(());
        }
        if let Spool::File(spool) = std::mem::replace(&mut self.copy, Spool::Nothing) {
            self.file = Some(spool);
        }
        self.file.as_mut().ok_or(io::ErrorKind::NotSeekable)?.rewind()
    }
}

struct Reader(Input);

impl Read for Reader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let state = &mut *lock(&self.0.state);
        let count = match &mut state.file {
            _ if !state.start.is_empty() => {
                let count = state.start.as_slice().read(buffer)?;
                state.start.drain(..count).len()
            }
            Some(file) => file.read(buffer)?,
            None if state.has_ended => 0,
            None => io::stdin().read(buffer)?,
        };
        match &mut state.copy {
            Spool::Memory(bytes) => bytes.extend_from_slice(&buffer[..count]),
            Spool::File(spool) => spool.write_all(&buffer[..count]).map_err(uncopied)?,
            Spool::Nothing => {}
        }
        self.0.progress.advance(count as u64);
        Ok(count)
    }
}

fn lock(state: &Mutex<State>) -> MutexGuard<'_, State> {
    state.lock().unwrap_or_else(PoisonError::into_inner)
}

fn uncopied(cause: io::Error) -> io::Error {
    io::Error::other(format!("it is needed twice, and no copy can be kept in TMPDIR: {cause}"))
}

/// The error for a file that is `what`, and so no table.
pub(super) fn foreign(name: &str, what: &str) -> Diagnostic {
    error(format!("{name} is not a table that exprc reads: it is {what}"))
}

pub(super) fn unreadable(name: &str, cause: &io::Error) -> Diagnostic {
    error(format!("cannot read {name}: {cause}"))
}
