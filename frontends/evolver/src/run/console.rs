//! Where output goes, and its redirection to files.

use std::io::{self, Write};
use std::path::Path;

use exprc_ir::Fault;
use exprc_support::Files;
use exprc_support::files::Output;

use super::{Interrupt, Outcome, Stop};
use crate::syntax::ast::{Redirection, Stream};

/// Scripts export a mesh with a `>>` on every line. After this many in a row to one file, it is
/// kept open between them; a log that grows slowly is still written at once.
const APPENDS_BEFORE_KEEPING_OPEN: usize = 100;

pub struct Console {
    output: Box<dyn Write + Send>,
    errors: Box<dyn Write + Send>,
    /// The innermost is last.
    redirections: Vec<OpenFile>,
    /// The file that was last appended to, and how many times in a row.
    streak: (String, usize),
    /// That file, if what was added to it is not yet in place.
    kept_open: Option<OpenFile>,
}

struct OpenFile {
    redirection: Redirection,
    name: String,
    file: Box<dyn Output>,
}

impl OpenFile {
    fn commit(self) -> Outcome {
        self.file.commit().map_err(|cause| cannot_write(&self.name, &cause))
    }
}

pub fn cannot_write(name: &str, cause: &io::Error) -> Interrupt {
    Fault::message(format!("cannot write `{name}`: {cause}")).into()
}

impl Console {
    pub fn new(output: Box<dyn Write + Send>, errors: Box<dyn Write + Send>) -> Console {
        Console {
            output,
            errors,
            redirections: Vec::new(),
            streak: Default::default(),
            kept_open: None,
        }
    }

    pub fn write(&mut self, stream: Stream, bytes: &[u8]) -> Outcome {
        if let Some(open) =
            self.redirections.iter_mut().rfind(|open| open.redirection.stream == stream)
        {
            return open.file.write_all(bytes).map_err(|cause| cannot_write(&open.name, &cause));
        }
        let written = match stream {
            Stream::Output => self.output.write_all(bytes),
            Stream::Errors => self.output.flush().and_then(|()| self.errors.write_all(bytes)),
        };
        written.map_err(|cause| Interrupt::Stop(Stop::Output(cause)))
    }

    pub fn redirect(
        &mut self,
        files: &dyn Files,
        redirection: Redirection,
        name: String,
    ) -> Outcome {
        if !redirection.append || name != self.streak.0 {
            self.close_kept_file()?;
            self.streak.0.clone_from(&name);
        }
        self.streak.1 += 1;
        let file = match self.kept_open.take() {
            Some(open) => Ok(open.file),
            None if redirection.append => files.append(Path::new(&name)),
            None => files.create(Path::new(&name)),
        };
        let file = file.map_err(|cause| cannot_write(&name, &cause))?;
        self.redirections.push(OpenFile { redirection, name, file });
        Ok(())
    }

    pub fn end_redirection(&mut self) -> Outcome {
        let Some(open) = self.redirections.pop() else { return Ok(()) };
        self.kept_open.take().map_or(Ok(()), OpenFile::commit)?;
        if open.redirection.append
            && self.streak.1 > APPENDS_BEFORE_KEEPING_OPEN
            && open.name == self.streak.0
        {
            self.kept_open = Some(open);
            return Ok(());
        }
        open.commit()
    }

    /// Puts in place what has been appended, before anything can look at it.
    pub fn close_kept_file(&mut self) -> Outcome {
        self.streak.1 = 0;
        self.kept_open.take().map_or(Ok(()), OpenFile::commit)
    }

    pub fn depth(&self) -> usize {
        self.redirections.len()
    }

    /// Closes the files beyond the first `depth`. One that was being replaced stays as it was.
    pub fn close_beyond(&mut self, depth: usize) -> Outcome {
        let unfinished = self.redirections.split_off(depth);
        self.close_kept_file()?;
        unfinished.into_iter().filter(|open| open.redirection.append).try_for_each(OpenFile::commit)
    }

    pub fn flush(&mut self) -> io::Result<()> {
        self.output.flush()
    }
}
