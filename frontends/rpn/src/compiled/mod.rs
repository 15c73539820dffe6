//! Runs compiled code in the evaluator's place, once that pays and while its guards hold.

mod code;
mod primitives;

use std::rc::Rc;

use exprc_jit::{Engine, Runtime};
use rustc_hash::FxHashMap;

pub use code::Code;
pub use primitives::Operand;

use crate::list::List;
use crate::machine::{Machine, Outcome};
use crate::object::Object;

/// Lowering costs about as much as this many calls or turns in the evaluator.
const HOT: u64 = 500;
/// After each attempt to compile a job, the next one waits for this many times as much work.
const BACKOFF: u64 = 4;
/// How many versions of one job are kept, for different guards.
const MOST_VERSIONS: usize = 4;
/// A program that makes up lists as it runs would fill the cache without end.
const MOST_SITES: usize = 4096;

/// When a session lowers live lists and loops to the IR. The results are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Compiling {
    /// The evaluator runs everything.
    Never,
    /// Once they have done enough work to pay for it.
    WhenHot,
    /// When they first run.
    AtOnce,
}

/// Something that the evaluator is about to do, with its actions.
#[derive(Clone)]
pub enum Job {
    Call(Rc<List>),
    Repeat(Object),
    While(Object, Object),
    For(Object),
    Map(Object),
    Filter(Object),
}

type Key = (std::mem::Discriminant<Job>, usize, usize);

impl Job {
    /// Only for actions that do something: those have an address to be known by.
    fn key(&self) -> Option<Key> {
        let address = |action: &Object| match action {
            Object::Symbol(_) => Some(action.address()),
            Object::List(list) if list.is_live => Some(action.address()),
            _ => None,
        };
        let (first, second) = match self {
            Job::Call(list) => (list.objects().map(|_| Rc::as_ptr(list).addr())?, 0),
            Job::While(test, action) => (address(test)?, address(action)?),
            Job::Repeat(action) | Job::For(action) | Job::Map(action) | Job::Filter(action) => {
                (address(action)?, 0)
            }
        };
        Some((std::mem::discriminant(self), first, second))
    }
}

struct Site {
    /// Keeps the key's addresses from being used again.
    job: Job,
    /// The calls and turns that the evaluator has been left with.
    work: u64,
    /// The work at which to compile next.
    threshold: u64,
    versions: Vec<Rc<Code>>,
}

pub struct Cache {
    pub compiling: Compiling,
    sites: FxHashMap<Key, Site>,
    primitives: primitives::Primitives,
}

impl Cache {
    pub fn new(runtime: &Runtime) -> Cache {
        let compiling =
            if runtime.engine == Engine::Auto { Compiling::WhenHot } else { Compiling::AtOnce };
        Cache { compiling, sites: FxHashMap::default(), primitives: Default::default() }
    }

    pub fn forget(&mut self) {
        self.sites.clear();
    }
}

impl Machine {
    /// Does `job` in compiled code, if it can, and says whether it did. See [`Machine::run_code`].
    pub fn run_compiled(&mut self, job: Job, turns: u64, items: &mut Vec<f64>) -> Outcome<bool> {
        match self.compiled_for(job, turns)? {
            Some(code) => self.run_code(&code, turns, items).map(|()| true),
            None => Ok(false),
        }
    }

    /// Code for `job` that fits the stack and the variables as they are now.
    pub fn compiled_for(&mut self, job: Job, work: u64) -> Outcome<Option<Rc<Code>>> {
        let Some((code, is_new)) = self.find_or_compile(job, work) else { return Ok(None) };
        if is_new {
            self.allocate(code.table_bytes)?;
        }
        Ok(Some(code))
    }

    /// The code, and whether it is new.
    fn find_or_compile(&mut self, job: Job, work: u64) -> Option<(Rc<Code>, bool)> {
        let threshold = match self.cache.compiling {
            Compiling::Never => return None,
            Compiling::WhenHot => HOT,
            Compiling::AtOnce => 1,
        };
        let key = job.key()?;
        if self.cache.sites.len() > MOST_SITES {
            self.cache.forget();
        }
        let new = || Site { job, work: 0, threshold, versions: Vec::new() };
        let site = self.cache.sites.entry(key).or_insert_with(new);
        if let Some(code) =
            site.versions.iter().find(|code| code.fits(&self.stack, &self.variables))
        {
            return Some((code.clone(), false));
        }
        site.work = site.work.saturating_add(work);
        if site.work < site.threshold {
            return None;
        }
        (site.work, site.threshold) = (0, site.threshold.saturating_mul(BACKOFF));
        let job = site.job.clone();
        let code =
            Code::new(self, &job).ok().filter(|code| code.fits(&self.stack, &self.variables));
        let code = Rc::new(code?);
        let versions = &mut self.cache.sites.get_mut(&key)?.versions;
        versions.insert(0, code.clone());
        versions.truncate(MOST_VERSIONS);
        Some((code, true))
    }
}
