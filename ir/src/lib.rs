//! The SSA IR that every language lowers to, with its passes, math functions and interpreter.
//!
//! A front end makes each [`Function`] with a [`Builder`] and gathers them in a [`Module`]. The
//! engines optimise and run a module, on a [`Memory`] and a [`Host`].
//!
//! This crate is internal to exprc, and any release may change it.

mod builder;
pub mod cancel;
mod fault;
pub mod fold;
mod function;
pub mod interp;
mod limits;
pub mod math;
mod memory;
mod module;
mod op;
pub mod passes;
mod run;
mod span;
pub mod text;
mod value;
mod verify;

pub use builder::{Block, Builder, ExprBuilder, Operand, TypedBuffer, Variable};
pub use cancel::Cancel;
pub use fault::{Fault, FaultDetails, FaultKind};
pub use function::{Apply, Extent, Function, Inst, ValueInfo};
pub use limits::{Limit, LimitExceeded, Limits};
pub use memory::{BufferId, Host, Memory, NoHost};
pub use module::{Callee, Extern, ExternFn, FuncId, Module, Signature};
pub use op::{Accuracy, Derivative, Op, OpKind};
pub use passes::Program;
pub use run::{Access, Run};
pub use span::{FileId, Span};
pub use value::{Scalar, Type, Value, Width};
pub use verify::{Malformed, verify};
