//! Compiles a root and every function that it calls.

use cranelift::codegen::ir::{self, types};
use cranelift_module::Module;
use exprc_ir::{BufferId, Cancel, FuncId, Limits, Program, Signature};
use rustc_hash::FxHashMap;

use super::body::Translator;
use super::context::{Site, Tables};
use super::ops::machine_type;
use super::{MAX_UNWATCHED_VALUES, roots};
use crate::kernel::Plan;
use crate::listing::Listing;
use crate::native::backend::{self, Backend, POINTER, Pages};
use crate::runtime::Runtime;

/// The most stack that a frame takes for each value, and besides them.
const FRAME_BYTES_PER_VALUE: usize = 32;
const FRAME_BYTES: usize = 4096;

/// Where Rust enters the code.
#[derive(Clone, Copy)]
pub(super) enum Root<'a> {
    /// The program's entry, from an array of doubles to a double.
    Plain,
    /// The program's entry.
    Function,
    /// The loop that opens at this instruction of this function.
    Loop(FuncId, usize),
    Rows(&'a Plan),
}

pub(crate) struct Compiled {
    pub(super) root: usize,
    pub(super) tables: Tables,
    pub(super) listing: String,
    _pages: Pages,
    /// The code holds the flag's address.
    _cancel: Cancel,
}

/// What the functions that are compiled together share.
pub(super) struct Unit<'a> {
    pub program: &'a Program,
    pub limits: &'a Limits,
    pub cancel_flag: usize,
    /// Whether the code is for an object file, and so can refer to nothing in this process.
    pub stands_alone: bool,
    pub sites: Vec<Site>,
    buffers: Vec<BufferId>,
    buffer_places: FxHashMap<BufferId, usize>,
    called: FxHashMap<FuncId, cranelift_module::FuncId>,
    pending: Vec<FuncId>,
}

impl<'a> Unit<'a> {
    pub fn new(program: &'a Program, runtime: &'a Runtime) -> Unit<'a> {
        Unit {
            program,
            stands_alone: false,
            limits: &runtime.limits,
            cancel_flag: runtime.cancel.flag().as_ptr() as usize,
            sites: Vec::new(),
            buffers: Vec::new(),
            buffer_places: FxHashMap::default(),
            called: FxHashMap::default(),
            pending: Vec::new(),
        }
    }

    /// The place of `buffer` among the context's views.
    pub fn view_of(&mut self, buffer: BufferId) -> usize {
        *self.buffer_places.entry(buffer).or_insert_with(|| {
            self.buffers.push(buffer);
            self.buffers.len() - 1
        })
    }

    /// The function that native code calls. It takes the context, the depth, the place for its
    /// results unless it has just one, and its arguments.
    pub fn callee(&mut self, id: FuncId, module: &mut dyn Module) -> cranelift_module::FuncId {
        *self.called.entry(id).or_insert_with(|| {
            self.pending.push(id);
            let Signature { params, results, .. } = self.program.module.signature(id);
            let returned: Vec<ir::Type> = match results[..] {
                [only] => vec![machine_type(only)],
                _ => Vec::new(),
            };
            let mut types = vec![POINTER; 3 - returned.len()];
            types.extend(params.iter().map(|&ty| machine_type(ty)));
            backend::declare(module, &types, &returned).expect("anonymous functions never clash")
        })
    }
}

pub(super) fn compile(
    program: &Program,
    root: Root<'_>,
    runtime: &Runtime,
    listing: Option<Listing>,
) -> Result<Compiled, String> {
    let module = &program.module;
    let mut backend = Backend::new(listing)?;
    let mut unit = Unit::new(program, runtime);
    let (root_id, function) = match root {
        Root::Plain => (backend.declare(&[POINTER], &[types::F64])?, program.entry),
        Root::Function => (backend.declare(&[POINTER; 4], &[])?, program.entry),
        Root::Loop(function, _) => (backend.declare(&[POINTER; 4], &[])?, function),
        Root::Rows(_) => (backend.declare(&[POINTER; 5], &[POINTER])?, program.entry),
    };
    backend.define(root_id, &module.signature(function).name, |b, jit, params| {
        let body = Translator::new(b, jit, &mut unit, function);
        match root {
            Root::Plain => roots::plain(body, params),
            Root::Function => roots::function(body, params),
            Root::Loop(_, start) => roots::running_loop(body, params, start),
            Root::Rows(plan) => roots::rows(body, params, plan),
        }
    })?;
    let mut entry_ids =
        Vec::from_iter(matches!(root, Root::Function).then_some((function, root_id)));
    while let Some(id) = unit.pending.pop() {
        let name = &module.signature(id).name;
        backend.define(unit.called[&id], name, |b, jit, params| {
            roots::callee(Translator::new(b, jit, &mut unit, id), params, id);
        })?;
        let entry = backend.declare(&[POINTER; 4], &[])?;
        backend.define(entry, &format!("entry of {name}"), |b, jit, params| {
            roots::entry_of_callee(Translator::new(b, jit, &mut unit, id), params, id);
        })?;
        entry_ids.push((id, entry));
    }
    backend.finish()?;

    let mut entries = vec![0; module.function_ids().len()];
    entry_ids.into_iter().for_each(|(id, entry)| entries[id.index()] = backend.address(entry));
    let sizes = unit.called.keys().chain([&function]).map(|&id| module.function(id).values.len());
    let max_values = sizes.max().unwrap_or(0);
    let frames = (!unit.called.is_empty() || max_values > MAX_UNWATCHED_VALUES)
        .then_some(2 * (FRAME_BYTES + FRAME_BYTES_PER_VALUE * max_values));
    let tables = Tables {
        module: module.clone(),
        sites: unit.sites,
        buffers: unit.buffers,
        entries,
        frames,
    };
    let root = backend.address(root_id);
    let (pages, listing) = backend.into_parts();
    Ok(Compiled { root, tables, listing, _pages: pages, _cancel: runtime.cancel.clone() })
}
