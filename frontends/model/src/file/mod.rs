//! Model files: their tree of keys and values, and inheritance.

mod inherit;
mod read;

use std::collections::BTreeMap;

use exprc_ir::{Limit, Limits, Span};
use exprc_support::with_stack;

pub use inherit::Loader;

/// Parts lie at most this deep within each other, so that dropping a tree needs little stack.
const DEEPEST: u64 = 1024;

/// A line of a file with the lines below it. Their order never matters.
#[derive(Debug)]
pub struct Node {
    pub key: Span,
    /// An undefined value, unlike an empty one, lets an inherited value show through.
    pub value: Option<Entry>,
    pub children: BTreeMap<String, Node>,
}

/// A value's text, and the schema that it is written in.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    pub span: Span,
    pub is_schema_2: bool,
}

impl Node {
    fn new(key: Span, value: Option<Entry>) -> Node {
        Node { key, value, children: BTreeMap::new() }
    }

    /// Whether the node with this key is a sub-part, not a variable.
    pub fn is_part(&self, key: &str) -> bool {
        let has_equations = self.children.keys().any(|key| key.starts_with('@'));
        self.value.is_none() && !key.starts_with(['$', '@']) && !has_equations
    }

    /// Fills in from `parent` whatever is undefined, and gives the count of nodes visited.
    fn merge_under(&mut self, parent: &Node) -> u64 {
        self.value = self.value.or(parent.value);
        let merge = |(key, inherited): (&String, &Node)| {
            self.children
                .entry(key.clone())
                .or_insert_with(|| Node::new(inherited.key, None))
                .merge_under(inherited)
        };
        1 + with_stack(|| parent.children.iter().map(merge).sum::<u64>())
    }
}

fn check_depth(depth: usize, limits: &Limits, span: Span) -> crate::Result<()> {
    let deepest = limits.get(Limit::Nesting).min(DEEPEST);
    crate::within(&limits.with(Limit::Nesting, deepest), Limit::Nesting, depth as u64, span)
}
