//! Finds a model's parents, and merges them into it.

use std::path::PathBuf;
use std::rc::Rc;

use exprc_ir::{FileId, Limit, Limits, Span};
use exprc_support::files::read_first;
use exprc_support::{Diagnostic, Files, Sources, with_stack};
use rustc_hash::{FxHashMap, FxHashSet};

use super::read::read;
use super::{Entry, Node, check_depth};
use crate::{Result, within};

/// Reads a model and all that it inherits.
pub struct Loader<'a> {
    sources: &'a mut Sources,
    files: &'a dyn Files,
    folders: &'a [PathBuf],
    limits: &'a Limits,
    warnings: &'a mut Vec<Diagnostic>,
    parents: FxHashMap<String, Option<Rc<Node>>>,
    /// Each file that the part at hand or a container inherits, and the file that named it.
    lineage: Vec<(FileId, FileId)>,
    /// What has been inherited so far.
    growth: u64,
}

impl<'a> Loader<'a> {
    pub fn new(
        sources: &'a mut Sources,
        files: &'a dyn Files,
        folders: &'a [PathBuf],
        limits: &'a Limits,
        warnings: &'a mut Vec<Diagnostic>,
    ) -> Loader<'a> {
        let parents = FxHashMap::default();
        Loader {
            sources,
            files,
            folders,
            limits,
            warnings,
            parents,
            lineage: Vec::new(),
            growth: 0,
        }
    }

    /// The whole tree of the model in `file`, with nothing left to inherit or to kill.
    pub fn load(mut self, file: FileId, settings: &[(String, String)]) -> Result<Node> {
        let mut top = read(self.sources, file, self.limits, self.warnings)?;
        self.expand(&mut top, 0)?;
        if let Some(shared) = self.find("Constants", Span::NONE)? {
            let mut constants = Node::new(shared.key, None);
            constants.merge_under(&shared);
            self.expand(&mut constants, 0)?;
            for (key, node) in constants.children {
                if !key.starts_with('$') && !node.is_part(&key) {
                    top.children.entry(key).or_insert(node);
                }
            }
        }
        settings.iter().try_for_each(|(name, value)| self.set(&mut top, name, value))?;
        Ok(top)
    }

    fn expand(&mut self, part: &mut Node, depth: usize) -> Result<()> {
        check_depth(depth, self.limits, part.key)?;
        let outer = self.lineage.len();
        if let Some(list) = self.parent_list(part) {
            self.inherit(part, list, &mut FxHashSet::default(), 1)?;
        }
        part.children.remove("$inherit");
        self.remove_killed(part);
        for (key, child) in &mut part.children {
            if child.is_part(key) {
                // It stays a part even if nothing is left in it.
                child.value = None;
                with_stack(|| self.expand(child, depth + 1))?;
            } else {
                // What is left of a variable whose every line was killed is not a part.
                child.value.get_or_insert(Entry {
                    span: Span { start: child.key.end, ..child.key },
                    is_schema_2: false,
                });
                self.remove_killed(child);
            }
        }
        self.lineage.truncate(outer);
        Ok(())
    }

    fn parent_list(&self, part: &Node) -> Option<Span> {
        let node =
            part.children.get("$inherit").filter(|node| !self.is_killed("$inherit", node))?;
        Some(node.value?.span)
    }

    fn inherit(
        &mut self,
        part: &mut Node,
        list: Span,
        merged: &mut FxHashSet<FileId>,
        depth: u64,
    ) -> Result<()> {
        within(self.limits, Limit::IncludeDepth, depth, list)?;
        let text = self.sources.slice(list).replace('"', "");
        for name in text.split(',').map(str::trim).filter(|name| !name.is_empty()) {
            self.growth += 1;
            within(self.limits, Limit::Growth, self.growth, list)?;
            let Some(parent) = self.find(name, list)? else {
                self.warn(format!("the parent `{name}` was not found, and is skipped"), list);
                continue;
            };
            let file = parent.key.file;
            if self.leads_to(file, list.file) {
                self.warn(format!("`{name}` inherits from itself; the cycle is cut here"), list);
            } else if merged.insert(file) {
                self.lineage.push((file, list.file));
                self.growth += part.merge_under(&parent);
                within(self.limits, Limit::Growth, self.growth, list)?;
                if let Some(ancestors) = self.parent_list(&parent) {
                    self.inherit(part, ancestors, merged, depth + 1)?;
                }
            }
        }
        Ok(())
    }

    /// Whether `ancestor` is `file`, or one of the files through which that was reached.
    fn leads_to(&self, ancestor: FileId, mut file: FileId) -> bool {
        // The model's own file is read anew if it is named as a parent.
        let is_ancestor =
            |file| file == ancestor || self.sources.text(file) == self.sources.text(ancestor);
        let mut links = self.lineage.iter().rev();
        while !is_ancestor(file) {
            let Some(link) = links.find(|link| link.0 == file) else { return false };
            file = link.1;
        }
        true
    }

    fn find(&mut self, name: &str, span: Span) -> Result<Option<Rc<Node>>> {
        if !self.parents.contains_key(name) {
            let file = self.open(name, span)?;
            let tree = file
                .map(|file| read(self.sources, file, self.limits, self.warnings))
                .transpose()?;
            self.parents.insert(name.to_owned(), tree.map(Rc::new));
        }
        Ok(self.parents[name].clone())
    }

    fn open(&mut self, name: &str, span: Span) -> Result<Option<FileId>> {
        if name.contains(['/', '\\']) {
            return Ok(None);
        }
        let paths =
            |folder: &PathBuf| ["", ".n2a", ".N2A"].map(|end| folder.join(format!("{name}{end}")));
        let found = read_first(self.files, self.folders.iter().flat_map(paths), self.limits, span)?;
        Ok(found.map(|(name, text)| self.sources.add(name, text)))
    }

    fn warn(&mut self, message: String, span: Span) {
        crate::warn(self.warnings, Diagnostic::warning(message, span));
    }

    fn remove_killed(&self, parent: &mut Node) {
        parent.children.retain(|key, node| key != "$kill" && !self.is_killed(key, node));
    }

    fn is_killed(&self, key: &str, node: &Node) -> bool {
        let text = |node: &Node| node.value.map(|entry| self.sources.slice(entry.span));
        let is_revoked = matches!(text(node), Some("$kill"))
            && node.value.is_some_and(|entry| entry.is_schema_2);
        let is_blank_line = key.starts_with('@') && text(node).is_none_or(str::is_empty);
        is_revoked
            || is_blank_line
            || node.children.get("$kill").is_some_and(|flag| text(flag) != Some("0"))
    }

    /// Replaces the variable at the dotted path `name`.
    fn set(&mut self, top: &mut Node, name: &str, value: &str) -> Result<()> {
        let span = Span::new(self.sources.add(format!("<{name}>"), value), 0..value.len());
        let mut part = top;
        let mut key = name.trim();
        while !part.children.contains_key(key)
            && let Some((first, rest)) = key.split_once('.')
            && part.children.get(first).is_some_and(|child| child.is_part(first))
        {
            part = part.children.get_mut(first).expect("it was just seen");
            key = rest;
        }
        let is_variable = part.children.get(key).is_some_and(|node| !node.is_part(key));
        if !is_variable && !["$t'", "$n", "$p"].contains(&key) {
            let error =
                Diagnostic::error(format!("the model has no variable `{name}` to set"), Span::NONE);
            return Err(error.suggest(key, part.children.keys().map(String::as_str)));
        }
        part.children
            .insert(key.to_owned(), Node::new(span, Some(Entry { span, is_schema_2: false })));
        Ok(())
    }
}
