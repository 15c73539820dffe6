//! Surface Evolver surfaces: load a datafile, run commands on it, and evaluate expressions over
//! its elements.
//!
//! ```
//! use exprc::Builder;
//! use exprc::evolver::{Element, Surface};
//!
//! let triangle = "vertices\n1 0 0 0\n2 4 0 0\n3 0 3 0\nedges\n1 1 2\n2 2 3\n3 3 1\nfaces\n1 1 2 3";
//! let mut surface = Surface::parse(triangle, &Builder::new())?;
//! assert_eq!(surface.map(Element::Edge, "length")?, [4.0, 5.0, 3.0]);
//!
//! surface.run("r; set vertex x 2*x; printf \"%d facets\", facet_count")?;
//! assert_eq!(surface.take_output(), "4 facets");
//! assert_eq!(surface.evaluate("sum(facet, area)")?, 12.0);
//! # Ok::<(), exprc::Error>(())
//! ```

use std::io::{self, Write};
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use exprc_evolver::{Kind, Options, Session, Stop};
use exprc_ir::{Fault, Limit, LimitExceeded, Limits};
use exprc_support::decode::decode;
use exprc_support::{Files, NoFiles, SystemFiles};

use crate::{Builder, Error};

/// A kind of mesh element.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Element {
    /// A point.
    Vertex,
    /// A segment from one vertex to another.
    Edge,
    /// A triangle, or in the string model a chain of edges.
    Facet,
    /// A region that facets bound.
    Body,
}

impl Element {
    fn kind(self) -> Kind {
        match self {
            Element::Vertex => Kind::Vertex,
            Element::Edge => Kind::Edge,
            Element::Facet => Kind::Facet,
            Element::Body => Kind::Body,
        }
    }
}

/// A surface, with its variables and commands.
///
/// It takes its engine, threads and limits from a [`Builder`]. The builder's constants become
/// variables, and override the datafile's parameters. Its functions named `usr1`, `usr2` and so
/// on are called with the coordinates of a point.
pub struct Surface {
    session: Session,
    printed: Printed,
}

impl Surface {
    /// Loads the text of a datafile, and runs its `read` section. The surface reaches no files.
    ///
    /// # Errors
    /// If the datafile is malformed or needs a model that is not supported, or a command fails.
    pub fn parse(datafile: &str, settings: &Builder) -> Result<Surface, Error> {
        let mut surface = Surface::empty(settings, Arc::new(NoFiles));
        let name = settings.source_name.as_deref().unwrap_or("<datafile>");
        surface.attempt(|session| session.load_text(name, &decode(datafile.as_bytes())))?;
        Ok(surface)
    }

    /// Loads a datafile, and runs its `read` section. The surface may then read and write any
    /// file of this process, and reads the variable `EVOLVERPATH`.
    ///
    /// # Errors
    /// As [`Surface::parse`], or if the file cannot be read.
    pub fn open(path: impl AsRef<Path>, settings: &Builder) -> Result<Surface, Error> {
        let mut surface = Surface::empty(settings, Arc::new(SystemFiles));
        surface.attempt(|session| session.load(&path.as_ref().to_string_lossy()))?;
        Ok(surface)
    }

    /// Runs commands, up to their end, a `quit` or the first error.
    ///
    /// # Errors
    /// If a command is malformed or fails. What came before it keeps its effects.
    pub fn run(&mut self, commands: &str) -> Result<(), Error> {
        self.attempt(|session| session.execute("<commands>", &decode(commands.as_bytes()), 1))
    }

    /// The value of an expression, such as `total_energy` or `max(edge, length)`.
    ///
    /// # Errors
    /// If the expression is malformed or fails.
    pub fn evaluate(&mut self, expression: &str) -> Result<f64, Error> {
        let values = self.attempt(|session| session.evaluate("<expression>", expression, None))?;
        values.first().copied().ok_or_else(no_value)
    }

    /// The value of an expression for each element of a kind, in the order of their numbers.
    ///
    /// # Errors
    /// If the expression is malformed, or fails for any element.
    pub fn map(&mut self, element: Element, expression: &str) -> Result<Vec<f64>, Error> {
        let values = self.attempt(|session| {
            session.evaluate("<expression>", expression, Some(element.kind()))
        })?;
        if values.len() == self.count(element) { Ok(values) } else { Err(no_value()) }
    }

    /// How many elements of a kind there are.
    pub fn count(&self, element: Element) -> usize {
        self.session.count(element.kind())
    }

    /// What commands have printed, `errprintf` included, since this was last called.
    pub fn take_output(&mut self) -> String {
        String::from_utf8_lossy(&std::mem::take(&mut *self.printed.bytes())).into_owned()
    }

    fn empty(settings: &Builder, files: Arc<dyn Files>) -> Surface {
        let printed = Printed { bytes: Arc::default(), limits: settings.runtime.limits };
        let session = Session::new(Options {
            runtime: settings.runtime.clone(),
            files,
            functions: settings.functions.clone(),
            constants: settings.constants.clone(),
            output: Box::new(printed.clone()),
            errors: Box::new(printed.clone()),
            check_only: false,
        });
        Surface { session, printed }
    }

    fn attempt<T: Default>(
        &mut self,
        work: impl FnOnce(&mut Session) -> Result<T, Stop>,
    ) -> Result<T, Error> {
        let fault = match work(&mut self.session) {
            Ok(value) => return Ok(value),
            Err(Stop::Quit(_)) => return Ok(T::default()),
            Err(Stop::Fault(fault) | Stop::BadDatafile(fault)) => fault,
            Err(Stop::Output(cause)) => {
                cause.downcast::<LimitExceeded>().map_or_else(Fault::host, Fault::from)
            }
        };
        Err(Error::from_fault(fault, self.session.sources()))
    }
}

fn no_value() -> Error {
    Error::from_fault(
        Fault::message("the expression stopped, or changed the mesh, before it had its value"),
        &Default::default(),
    )
}

impl std::fmt::Debug for Surface {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let vertices = self.count(Element::Vertex);
        let facets = self.count(Element::Facet);
        write!(f, "Surface({vertices} vertices, {facets} facets)")
    }
}

/// Output that waits to be taken.
#[derive(Clone)]
struct Printed {
    bytes: Arc<Mutex<Vec<u8>>>,
    limits: Limits,
}

impl Printed {
    fn bytes(&self) -> MutexGuard<'_, Vec<u8>> {
        self.bytes.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Write for Printed {
    fn write(&mut self, text: &[u8]) -> io::Result<usize> {
        let mut bytes = self.bytes();
        self.limits
            .check(Limit::Memory, (bytes.len() + text.len()) as u64)
            .map_err(io::Error::other)?;
        bytes.write(text)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
