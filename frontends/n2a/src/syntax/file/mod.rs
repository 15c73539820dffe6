//! Model files: their tree of keys and values, and inheritance.

mod inherit;
mod read;

use std::collections::BTreeMap;

use exprc_ir::{Limit, Limits, Span};
use exprc_support::with_stack;

pub use inherit::Loader;

/// Parts lie at most this deep within each other, so that dropping a tree needs little stack.
const MAX_PART_DEPTH: u64 = 1024;
/// What an inherited line counts for as growth, and how many of its bytes count for one more.
const LINE_COST: u64 = 8;
const BYTES_PER_COST: u32 = 4;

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

impl Entry {
    fn is_empty(self) -> bool {
        self.span.start == self.span.end
    }
}

impl Node {
    fn new(key: Span, value: Option<Entry>) -> Node {
        Node { key, value, children: BTreeMap::new() }
    }

    /// Whether the node with this key is a sub-part, not a variable. N2A's importer gives every
    /// part an empty value, which by itself declares a variable.
    pub fn is_part(&self, key: &str) -> bool {
        let has_equations = self.children.keys().any(|key| key.starts_with('@'));
        let has_members = self.children.keys().any(|key| key != "$kill");
        let lacks_value = self.value.is_none_or(|entry| entry.is_empty() && has_members);
        lacks_value && !key.starts_with(['$', '@']) && !has_equations
    }

    /// Fills in from `parent` whatever is undefined, and gives what that counts for as growth.
    fn merge_under(&mut self, parent: &Node) -> u64 {
        self.value = self.value.or(parent.value);
        let merge = |(key, inherited): (&String, &Node)| {
            self.children
                .entry(key.clone())
                .or_insert_with(|| Node::new(inherited.key, None))
                .merge_under(inherited)
        };
        let spans = [parent.key].into_iter().chain(parent.value.map(|entry| entry.span));
        let text: u32 = spans.map(|span| (span.end - span.start) / BYTES_PER_COST).sum();
        LINE_COST + u64::from(text) + with_stack(|| parent.children.iter().map(merge).sum::<u64>())
    }
}

fn check_depth(depth: usize, limits: &Limits, span: Span) -> crate::Result<()> {
    let deepest = limits.get(Limit::Nesting).min(MAX_PART_DEPTH);
    crate::within(&limits.with(Limit::Nesting, deepest), Limit::Nesting, depth as u64, span)
}
