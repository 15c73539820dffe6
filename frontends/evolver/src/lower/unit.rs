//! Compiled code, and what it asks of the session.

use std::sync::Arc;

use exprc_ir::Span;
use exprc_jit::Executable;
use exprc_support::HostCalls;
use exprc_support::printf::Format;

use super::kernel::Job;
use crate::mesh::{Buffer, Relation};
use crate::syntax::ast::{
    Action, ArrayId, Edit, Entry, Kind, Redirection, RoutineId, Stream, Type,
};

/// A command or a task, with the functions that it calls. It returns one number.
pub struct Unit {
    pub executable: Executable,
    pub requests: HostCalls<(Request, Span)>,
    pub needs: Needs,
    /// Whether the surface must be recalculated after it.
    pub reshapes: bool,
}

/// What must be up to date while a unit runs.
#[derive(Debug, Default)]
pub struct Needs {
    pub relations: Vec<Relation>,
    /// Energies, volumes and the values of quantities.
    pub totals: bool,
}

/// A host call. Its arguments and its result are doubles.
pub enum Request {
    /// Runs a kernel on the values that it captures. Gives 0 if a loop must run in its place.
    Launch(Box<Job>),
    /// Takes the operand, if there is one.
    Action(Action),
    /// Runs a command as it is defined at that moment.
    RunCommand(RoutineId),
    /// Formats the arguments, and writes them to the stream or else gives them as a string.
    /// Without a format, the first argument is one.
    Format {
        format: Option<Format>,
        types: Vec<Type>,
        stream: Option<Stream>,
    },
    /// Takes a format for `binary_printf`, and arguments of these types.
    WriteBinary(Vec<Type>),
    /// Takes the first cell and the sizes.
    PrintArray(Buffer, Entry),
    /// Takes an element's index, and its length, area or volume.
    List(Kind),
    /// Takes the name of the file.
    Redirect(Redirection),
    EndRedirect,
    /// Takes the new sizes.
    Resize(ArrayId),
    /// Takes a local array's first cell, its sizes and its new sizes, and gives its new place.
    ResizeLocal(Arc<str>),
    /// Adds so many zeros to the stack, and gives the place of the first.
    Reserve,
    /// Cuts the stack back to a length.
    Release,
    /// Takes an element's index.
    Edit(Edit, Kind),
    /// Takes coordinates, vertices' indices or oriented edges, and gives the new element's number.
    New(Kind),
    Relate(Relation),
    Forget(Relation),
    /// Makes the quadrature rules match their orders.
    UpdateRules,
    TextLength,
    IsDefined,
    Clock,
    MemoryUsed,
    DateAndTime,
}
