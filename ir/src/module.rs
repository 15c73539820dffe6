//! Modules: functions, and what they may call outside the IR.

use std::fmt;
use std::sync::Arc;

use crate::function::Function;
use crate::value::Type;

/// Names a function of a module.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct FuncId(pub u32);

impl FuncId {
    /// The function's position in its module.
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// What a call goes to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Callee {
    /// A function of the module.
    Function(FuncId),
    /// A closure of the module, from [`Module::add_extern`].
    Extern(u32),
    /// The run's [`Host`](crate::Host), from [`Module::add_host_call`].
    Host(u32),
}

impl From<FuncId> for Callee {
    fn from(id: FuncId) -> Callee {
        Callee::Function(id)
    }
}

/// The name and types of something that can be called.
#[derive(Clone, Debug, PartialEq)]
pub struct Signature {
    /// For the text form and for messages; it need not be unique.
    pub name: String,
    /// The parameters' types.
    pub params: Vec<Type>,
    /// The results' types.
    pub results: Vec<Type>,
}

impl Signature {
    /// A signature with these types.
    pub fn new(name: &str, params: &[Type], results: &[Type]) -> Signature {
        Signature { name: name.to_owned(), params: params.to_vec(), results: results.to_vec() }
    }
}

/// The code of an [`Extern`].
pub type ExternFn = Arc<dyn Fn(&[f64]) -> f64 + Send + Sync>;

/// A Rust closure from doubles to a double, such as a library user's function.
#[derive(Clone)]
pub struct Extern {
    /// The name that programs call it by.
    pub name: String,
    /// How many arguments it takes.
    pub arity: usize,
    /// Whether calls may be dropped, shared, and made in any order or for rows that skip them.
    pub pure: bool,
    /// The closure.
    pub function: ExternFn,
}

impl fmt::Debug for Extern {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name, self.arity)
    }
}

/// A set of functions that may call each other. Clones share their contents.
#[derive(Clone, Debug, Default)]
pub struct Module {
    functions: Arc<Vec<Slot>>,
    externs: Arc<Vec<(Signature, Extern)>>,
    host_calls: Arc<Vec<(Signature, u32)>>,
}

#[derive(Clone, Debug)]
struct Slot {
    signature: Arc<Signature>,
    body: Option<Arc<Function>>,
}

impl Module {
    /// Adds a finished function.
    pub fn add(&mut self, name: &str, function: Function) -> FuncId {
        let params: Vec<Type> = function.params().map(|v| function.type_of(v)).collect();
        let results: Vec<Type> = function.results.iter().map(|&v| function.type_of(v)).collect();
        let id = self.declare(Signature { name: name.to_owned(), params, results });
        self.define(id, function);
        id
    }

    /// Reserves a function, so that it can be called before it is defined.
    pub fn declare(&mut self, signature: Signature) -> FuncId {
        Arc::make_mut(&mut self.functions)
            .push(Slot { signature: Arc::new(signature), body: None });
        FuncId(self.functions.len() as u32 - 1)
    }

    /// Gives a declared function its body, or a new one.
    pub fn define(&mut self, id: FuncId, function: Function) {
        Arc::make_mut(&mut self.functions)[id.index()].body = Some(Arc::new(function));
    }

    /// Makes a closure callable.
    pub fn add_extern(&mut self, function: Extern) -> Callee {
        let signature =
            Signature::new(&function.name, &vec![Type::F64; function.arity], &[Type::F64]);
        Arc::make_mut(&mut self.externs).push((signature, function));
        Callee::Extern(self.externs.len() as u32 - 1)
    }

    /// Declares a call that reaches the host as `code`. It has at most one result.
    pub fn add_host_call(&mut self, code: u32, signature: Signature) -> Callee {
        assert!(signature.results.len() <= 1, "a host call has at most one result");
        Arc::make_mut(&mut self.host_calls).push((signature, code));
        Callee::Host(self.host_calls.len() as u32 - 1)
    }

    /// The same externs and host calls, with no functions.
    pub fn without_functions(&self) -> Module {
        Module { functions: Arc::default(), ..self.clone() }
    }

    pub(crate) fn forget_host_calls(&mut self) {
        self.host_calls = Arc::default();
    }

    /// Every declared function.
    pub fn function_ids(&self) -> impl ExactSizeIterator<Item = FuncId> + use<> {
        (0..self.functions.len() as u32).map(FuncId)
    }

    /// A function's body, if it has been defined.
    pub fn body(&self, id: FuncId) -> Option<&Arc<Function>> {
        self.functions[id.index()].body.as_ref()
    }

    /// A defined function's body.
    pub fn function(&self, id: FuncId) -> &Function {
        self.body(id).unwrap_or_else(|| panic!("{} is not defined", self.signature(id).name))
    }

    /// The name and types of `callee`.
    pub fn signature(&self, callee: impl Into<Callee>) -> &Signature {
        match callee.into() {
            Callee::Function(id) => &self.functions[id.index()].signature,
            Callee::Extern(index) => &self.externs[index as usize].0,
            Callee::Host(index) => &self.host_calls[index as usize].0,
        }
    }

    /// The closure behind [`Callee::Extern`].
    pub fn extern_at(&self, index: u32) -> &Extern {
        &self.externs[index as usize].1
    }

    /// The code that the host gets for [`Callee::Host`].
    pub fn host_code(&self, index: u32) -> u32 {
        self.host_calls[index as usize].1
    }

    /// Every extern, then every host call.
    pub fn imports(&self) -> impl Iterator<Item = Callee> + use<> {
        let externs = (0..self.externs.len() as u32).map(Callee::Extern);
        externs.chain((0..self.host_calls.len() as u32).map(Callee::Host))
    }

    /// Whether `callee` is an extern that is declared pure.
    pub fn is_pure_extern(&self, callee: Callee) -> bool {
        matches!(callee, Callee::Extern(index) if self.extern_at(index).pure)
    }
}
