//! Limits on what a program may use.

use std::fmt;

/// One of the things that [`Limits`] bounds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Limit {
    /// Bytes of source text that are held at once.
    SourceSize,
    /// Depth of brackets, blocks and operators within each other.
    Nesting,
    /// Calls in progress.
    CallDepth,
    /// Files that include each other.
    IncludeDepth,
    /// Tokens or instructions that macros, unrolling and inlining may add.
    Growth,
    /// Bytes for a program's arrays, lists, strings, meshes and populations.
    Memory,
    /// Loop iterations and calls, in one run or one row.
    Steps,
}

impl Limit {
    /// The name in messages.
    pub fn name(self) -> &'static str {
        match self {
            Limit::SourceSize => "source size",
            Limit::Nesting => "nesting",
            Limit::CallDepth => "call depth",
            Limit::IncludeDepth => "include depth",
            Limit::Growth => "growth",
            Limit::Memory => "memory",
            Limit::Steps => "step",
        }
    }
}

impl std::str::FromStr for Limit {
    type Err = String;

    /// Reads a variant's name in snake case, such as `call_depth`.
    fn from_str(name: &str) -> Result<Limit, String> {
        const NAMED: [(&str, Limit); 7] = [
            ("source_size", Limit::SourceSize),
            ("nesting", Limit::Nesting),
            ("call_depth", Limit::CallDepth),
            ("include_depth", Limit::IncludeDepth),
            ("growth", Limit::Growth),
            ("memory", Limit::Memory),
            ("steps", Limit::Steps),
        ];
        let found = NAMED.iter().find(|(known, _)| *known == name).map(|&(_, limit)| limit);
        found.ok_or_else(|| {
            format!(
                "`{name}` is not a limit; they are {}",
                NAMED.map(|(known, _)| known).join(", ")
            )
        })
    }
}

/// The most that a program may use of each [`Limit`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits([u64; 7]);

impl Default for Limits {
    fn default() -> Limits {
        Limits([u64::MAX; 7])
            .with(Limit::SourceSize, 1 << 30)
            .with(Limit::Nesting, 10_000)
            .with(Limit::CallDepth, 100_000)
            .with(Limit::IncludeDepth, 64)
            .with(Limit::Growth, 4_000_000)
            .with(Limit::Memory, 2 << 30)
    }
}

impl Limits {
    /// The bound on `limit`; `u64::MAX` means none.
    #[inline]
    pub fn get(&self, limit: Limit) -> u64 {
        self.0[limit as usize]
    }

    /// These limits with another bound on `limit`. Nesting is at most 100,000.
    #[must_use]
    pub fn with(mut self, limit: Limit, max: u64) -> Limits {
        self.0[limit as usize] = if limit == Limit::Nesting { max.min(100_000) } else { max };
        self
    }

    /// Fails if `amount` is more than `limit` allows.
    #[inline]
    pub fn check(&self, limit: Limit, amount: u64) -> Result<(), LimitExceeded> {
        if amount > self.get(limit) { Err(self.exceeded(limit)) } else { Ok(()) }
    }

    /// The error for going past `limit`.
    pub fn exceeded(&self, limit: Limit) -> LimitExceeded {
        LimitExceeded { limit, max: self.get(limit) }
    }
}

/// A program went past a limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LimitExceeded {
    /// Which limit.
    pub limit: Limit,
    /// Its bound.
    pub max: u64,
}

impl fmt::Display for LimitExceeded {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let unit =
            if matches!(self.limit, Limit::SourceSize | Limit::Memory) { " bytes" } else { "" };
        write!(f, "the {} limit of {}{unit} was exceeded", self.limit.name(), self.max)
    }
}

impl std::error::Error for LimitExceeded {}
