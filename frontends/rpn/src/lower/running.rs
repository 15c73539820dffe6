//! The lists that are being inlined, and where their locals are.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::list::List;
use crate::syntax::symbols::Name;

#[derive(Default)]
pub struct Running {
    lists: Vec<Rc<List>>,
    addresses: FxHashSet<*const List>,
    /// The places of each name among the state's locals, innermost last.
    locals: FxHashMap<Name, Vec<usize>>,
}

impl Running {
    /// Starts `list`, whose locals are in the state from the place `first` on.
    pub fn enter(&mut self, list: &Rc<List>, first: usize) {
        for (place, local) in (first..).zip(list.names()) {
            self.locals.entry(local.name).or_default().push(place);
        }
        self.addresses.insert(Rc::as_ptr(list));
        self.lists.push(list.clone());
    }

    pub fn leave(&mut self) {
        let list = self.lists.pop().expect("a list was entered");
        self.addresses.remove(&Rc::as_ptr(&list));
        for local in list.names() {
            self.locals.get_mut(&local.name).and_then(Vec::pop);
        }
    }

    pub fn depth(&self) -> usize {
        self.lists.len()
    }

    pub fn innermost(&self) -> Option<&Rc<List>> {
        self.lists.last()
    }

    pub fn holds(&self, list: &Rc<List>) -> bool {
        self.addresses.contains(&Rc::as_ptr(list))
    }

    /// The place of the innermost local of this name.
    pub fn local(&self, name: Name) -> Option<usize> {
        self.locals.get(&name)?.last().copied()
    }
}
