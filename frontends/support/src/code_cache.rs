//! Compiled code that is only right while its guards hold.
//!
//! A dynamic language compiles a *site*, such as a loop, for the types and bindings that it has at
//! that moment. Each such *version* carries guards, and the site keeps its latest few. A site with
//! no fitting version is interpreted until its work would pay for compiling. Each attempt raises
//! that price, so a site that cannot be compiled, or whose types never settle, costs little.

use std::borrow::Borrow;
use std::hash::Hash;

use rustc_hash::FxHashMap;

/// Each attempt to compile a site makes the next wait for this many times as much work.
const BACKOFF: u64 = 4;

/// When to compile, and how much to keep.
#[derive(Clone, Copy, Debug)]
pub struct Policy {
    /// The calls or iterations that pay for the first attempt.
    pub hot: u64,
    /// A site's oldest version is dropped beyond this many.
    pub max_versions: usize,
    /// The cache is emptied at this many sites, as a program may make up code without end.
    pub max_sites: usize,
}

/// What the interpreter does at a site if it gets no code, in calls or iterations.
#[derive(Clone, Copy, Debug)]
pub struct Work {
    /// Before it asks again.
    pub now: u64,
    /// After that, as far as is known.
    pub later: u64,
}

/// What to do at a site.
#[derive(Debug, PartialEq, Eq)]
pub enum Lookup<V> {
    /// Run this version, whose guards hold.
    Run(V),
    /// Try to compile it, and [`CodeCache::insert`] the result.
    Compile,
    /// Leave it to the interpreter.
    Interpret,
}

/// The versions `V` of each site `K`.
pub struct CodeCache<K, V> {
    policy: Policy,
    sites: FxHashMap<K, Site<V>>,
}

struct Site<V> {
    /// The newest is first.
    versions: Vec<V>,
    /// The work since the last attempt.
    work: u64,
    /// The work at which to try next.
    threshold: u64,
    /// After a failure, work that lies ahead must not bring the next attempt forward.
    has_failed: bool,
}

impl<K: Hash + Eq, V: Clone> CodeCache<K, V> {
    /// An empty cache.
    pub fn new(policy: Policy) -> Self {
        CodeCache { policy, sites: FxHashMap::default() }
    }

    /// A version of the site that `fits`, for a caller that compiles whatever is missing.
    pub fn find<Q>(&self, key: &Q, fits: impl Fn(&V) -> bool) -> Option<V>
    where
        K: Borrow<Q>,
        Q: Hash + Eq + ?Sized,
    {
        self.sites.get(key)?.versions.iter().find(|version| fits(version)).cloned()
    }

    /// Finds a version that `fits`, or else counts `work` toward compiling one.
    pub fn look_up(&mut self, key: K, work: Work, fits: impl Fn(&V) -> bool) -> Lookup<V> {
        let site = self.site(key);
        if let Some(version) = site.versions.iter().find(|version| fits(version)) {
            return Lookup::Run(version.clone());
        }
        site.work = site.work.saturating_add(work.now);
        let later = if site.has_failed { 0 } else { work.later };
        if site.work.saturating_add(later) < site.threshold {
            return Lookup::Interpret;
        }
        site.work = 0;
        site.threshold = site.threshold.saturating_mul(BACKOFF);
        site.has_failed = true;
        Lookup::Compile
    }

    /// Keeps a new version of the site.
    pub fn insert(&mut self, key: K, version: V) {
        let max_versions = self.policy.max_versions;
        let site = self.site(key);
        site.has_failed = false;
        site.versions.insert(0, version);
        site.versions.truncate(max_versions);
    }

    /// Forgets every site.
    pub fn clear(&mut self) {
        self.sites.clear();
    }

    fn site(&mut self, key: K) -> &mut Site<V> {
        if self.sites.len() >= self.policy.max_sites && !self.sites.contains_key(&key) {
            self.clear();
        }
        let threshold = self.policy.hot;
        let new = || Site { versions: Vec::new(), work: 0, threshold, has_failed: false };
        self.sites.entry(key).or_insert_with(new)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const POLICY: Policy = Policy { hot: 10, max_versions: 2, max_sites: 2 };

    #[test]
    fn attempts_that_fail_grow_rare() {
        let mut cache = CodeCache::<&str, u8>::new(POLICY);
        let is_attempt = |done: &u64| {
            cache.look_up("loop", Work { now: 1, later: 1000 - done }, |_| true) == Lookup::Compile
        };
        assert_eq!((1..=1000).filter(is_attempt).collect::<Vec<_>>(), [1, 41, 201, 841]);
    }

    #[test]
    fn a_version_runs_while_it_fits_and_is_kept() {
        let mut cache = CodeCache::new(POLICY);
        let work = Work { now: 1, later: 0 };
        for version in [1, 2, 3] {
            cache.insert("loop", version);
        }
        assert_eq!(cache.look_up("loop", work, |&version| version == 2), Lookup::Run(2));
        assert_eq!(cache.look_up("loop", work, |&version| version == 1), Lookup::Interpret);
        cache.insert("second", 4);
        assert_eq!(cache.find("loop", |_| true), Some(3));
        cache.insert("third", 5);
        assert_eq!(cache.find("loop", |_| true), None);
    }
}
