//! The locals and elements that are in sight.

use rustc_hash::FxHashMap;

use crate::syntax::ast::{Kind, Local, LocalId, SUBJECT, Slot};
use crate::syntax::lex::Word;
use crate::syntax::symbols::Form;

/// What `x`, `y`, `z` and `p1` mean, outside any generator.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Point {
    #[default]
    None,
    Coordinates,
    Parameters,
}

/// The names and surroundings within one body of code.
#[derive(Default)]
pub struct Scope {
    pub form: Option<Form>,
    pub point: Point,
    pub locals: Vec<Local>,
    pub visible: FxHashMap<Box<str>, LocalId>,
    /// The names of the locals in sight, innermost last, each with the local that it hides.
    pub declared: Vec<(Box<str>, Option<LocalId>)>,
    pub elements: Vec<Binding>,
    pub slots: usize,
    pub loops: usize,
}

pub struct Binding {
    pub name: Option<Box<str>>,
    pub kind: Kind,
    pub slot: Slot,
}

impl Scope {
    /// A scope in which an element of this kind is `self`.
    pub fn about(kind: Kind) -> Scope {
        let subject = Binding { name: Some("self".into()), kind, slot: SUBJECT };
        Scope { elements: vec![subject], ..Scope::default() }
    }

    pub fn local(&self, name: &str) -> Option<LocalId> {
        self.visible.get(name).copied()
    }

    pub fn element(&self, name: &str) -> Option<&Binding> {
        self.elements.iter().rev().find(|binding| binding.name.as_deref() == Some(name))
    }

    pub fn declare(&mut self, word: &Word) -> LocalId {
        let id = self.locals.len();
        self.locals.push(Local { name: (*word.exact).into(), ty: None });
        self.declared.push((word.lower.clone(), self.visible.insert(word.lower.clone(), id)));
        id
    }

    /// Puts all but the first `count` of the declared locals out of sight.
    pub fn hide_since(&mut self, count: usize) {
        for (name, hidden) in self.declared.drain(count..).rev() {
            match hidden {
                Some(id) => self.visible.insert(name, id),
                None => self.visible.remove(&name),
            };
        }
    }
}
