//! Runs compiled code in the evaluator's place, once that pays and while its guards hold.

mod job;
mod primitives;

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use exprc_jit::Engine;
use exprc_support::code_cache::{CodeCache, Lookup, Policy, Work};

pub use job::CompiledJob;
pub use primitives::Operand;

use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::Object;
use crate::syntax::list::List;

/// Lowering costs about as much as this many calls or iterations in the evaluator.
const HOT: u64 = 500;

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

impl Compiling {
    pub(crate) fn default_on(engine: Engine) -> Compiling {
        if engine == Engine::Auto { Compiling::WhenHot } else { Compiling::AtOnce }
    }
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

type Identity = (std::mem::Discriminant<Job>, usize, usize);

impl Job {
    /// Only for actions that do something: those have an address to be known by.
    fn identity(&self) -> Option<Identity> {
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

/// A job as the cache's key. Holding it keeps its addresses from being used again.
#[derive(Clone)]
struct Site {
    identity: Identity,
    job: Job,
}

impl PartialEq for Site {
    fn eq(&self, other: &Site) -> bool {
        self.identity == other.identity
    }
}

impl Eq for Site {}

impl Hash for Site {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.identity.hash(state);
    }
}

pub struct Cache {
    compiling: Compiling,
    sites: CodeCache<Site, Rc<CompiledJob>>,
    primitives: primitives::Primitives,
}

impl Cache {
    pub fn new(compiling: Compiling) -> Cache {
        let hot = if compiling == Compiling::AtOnce { 1 } else { HOT };
        let sites = CodeCache::new(Policy { hot, max_versions: 4, max_sites: 4096 });
        Cache { compiling, sites, primitives: Default::default() }
    }

    pub fn forget(&mut self) {
        self.sites.clear();
    }
}

impl Machine {
    /// Does `job`, which has no items, in compiled code if it can, and says whether it did.
    pub fn run_compiled(&mut self, job: Job, iterations: u64) -> Outcome<bool> {
        match self.compiled_for(job, iterations)? {
            Some(code) => self.run_code(&code, iterations, &mut Vec::new()).map(|()| true),
            None => Ok(false),
        }
    }

    /// Code for `job` that fits the stack and the variables as they are now.
    pub fn compiled_for(&mut self, job: Job, work: u64) -> Outcome<Option<Rc<CompiledJob>>> {
        let Some(identity) = job.identity().filter(|_| self.cache.compiling != Compiling::Never)
        else {
            return Ok(None);
        };
        let site = Site { identity, job };
        let fits = |code: &Rc<CompiledJob>| code.fits(&self.stack, &self.variables);
        let code = match self.cache.sites.look_up(site.clone(), Work { now: work, later: 0 }, fits)
        {
            Lookup::Run(code) => return Ok(Some(code)),
            Lookup::Interpret => return Ok(None),
            Lookup::Compile => CompiledJob::new(self, &site.job).ok().map(Rc::new).filter(fits),
        };
        if let Some(code) = &code {
            self.cache.sites.insert(site, code.clone());
            self.allocate(code.table_bytes)?;
        }
        Ok(code)
    }
}
