//! Where output goes, and its redirection to files.

use std::io::{self, Write};
use std::path::Path;

use exprc_ir::Fault;
use exprc_support::Files;
use exprc_support::files::Output;

use super::{Interrupt, Outcome, Stop};
use crate::ast::{Redirection, Stream};

pub struct Console {
    output: Box<dyn Write + Send>,
    errors: Box<dyn Write + Send>,
    /// The open files, innermost last, each with its name.
    redirections: Vec<(Stream, String, Box<dyn Output>)>,
}

pub fn cannot_write(name: &str, cause: &io::Error) -> Interrupt {
    Fault::message(format!("cannot write `{name}`: {cause}")).into()
}

impl Console {
    pub fn new(output: Box<dyn Write + Send>, errors: Box<dyn Write + Send>) -> Console {
        Console { output, errors, redirections: Vec::new() }
    }

    pub fn write(&mut self, stream: Stream, bytes: &[u8]) -> Outcome {
        if let Some((_, name, file)) =
            self.redirections.iter_mut().rev().find(|(redirected, ..)| *redirected == stream)
        {
            return file.write_all(bytes).map_err(|cause| cannot_write(name, &cause));
        }
        let written = match stream {
            Stream::Output => self.output.write_all(bytes),
            Stream::Errors => self.output.flush().and_then(|()| self.errors.write_all(bytes)),
        };
        written.map_err(|cause| Interrupt::Stop(Stop::Output(cause)))
    }

    pub fn redirect(&mut self, files: &dyn Files, redirection: Redirection, name: &str) -> Outcome {
        let file = if redirection.append {
            files.append(Path::new(name))
        } else {
            files.create(Path::new(name))
        };
        self.redirections.push((
            redirection.stream,
            name.to_owned(),
            file.map_err(|cause| cannot_write(name, &cause))?,
        ));
        Ok(())
    }

    pub fn end_redirection(&mut self) -> Outcome {
        let Some((_, name, file)) = self.redirections.pop() else { return Ok(()) };
        file.commit().map_err(|cause| cannot_write(&name, &cause))
    }

    pub fn depth(&self) -> usize {
        self.redirections.len()
    }

    /// Drops the files beyond the first `depth`, which leaves them as they were.
    pub fn abandon_beyond(&mut self, depth: usize) {
        self.redirections.truncate(depth);
    }

    pub fn finish(&mut self) -> io::Result<()> {
        self.abandon_beyond(0);
        self.output.flush()
    }
}
