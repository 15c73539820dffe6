//! Which names a text reads and stores.

use std::rc::Rc;

use exprc_support::formula::Mention;
use exprc_support::with_stack;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::syntax::ast::{Object, Word};
use crate::syntax::list::List;
use crate::syntax::symbols::Name;

/// How a text uses its symbols, as far as that shows without running it.
#[derive(Default)]
pub struct Usage {
    /// The first mention of each name that is not stored before it, and whether any such mention
    /// is outside all lists.
    read: Vec<(Rc<Word>, bool)>,
    read_index: FxHashMap<Name, usize>,
    /// The first target of `sto` of each name.
    pub stored: Vec<Rc<Word>>,
    is_stored: FxHashSet<Name>,
    stored_at_top: FxHashSet<Name>,
    /// The locals of any list.
    locals: FxHashSet<Name>,
    /// How many of the lists that are being scanned have each name as a local.
    in_scope: FxHashMap<Name, usize>,
}

impl Usage {
    /// The names that are read without having been stored, in the order of the text.
    pub fn mentions(&self) -> Vec<Mention> {
        let Usage { read, locals, stored_at_top, .. } = self;
        let mention = |(word, is_at_top): &(Rc<Word>, bool)| {
            // A list may be called where the name has a meaning; and `p`, `l`, `t` and `m` make
            // geometry, which no formula does.
            let is_given =
                !is_at_top && (locals.contains(&word.name) || stored_at_top.contains(&word.name));
            let is_command =
                word.command.is_some_and(|command| command.can_lower() || word.text.len() > 1);
            let has_default = is_given || is_command;
            (!has_default || word.text.starts_with(char::is_alphabetic)).then(|| Mention {
                name: word.variable().to_owned(),
                span: word.span,
                has_default,
            })
        };
        read.iter().filter_map(mention).collect()
    }

    pub fn scan(&mut self, list: &List, is_at_top: bool) {
        let Some(items) = list.objects() else { return };
        let locals = || list.names().iter().map(|local| local.name).filter(|_| list.is_live);
        self.locals.extend(locals());
        for name in locals() {
            *self.in_scope.entry(name).or_default() += 1;
        }
        for (index, item) in items.iter().enumerate() {
            match item {
                Object::List(inner) => with_stack(|| self.scan(inner, false)),
                Object::Symbol(word) if word.name != Name::BAR => {
                    let is_target = index > 0
                        && items[index - 1].is_bar()
                        && matches!(items.get(index + 1), Some(Object::Symbol(next)) if next.name == Name::STO);
                    self.note(word, is_target, is_at_top);
                }
                _ => {}
            }
        }
        for name in locals() {
            *self.in_scope.entry(name).or_default() -= 1;
        }
    }

    fn note(&mut self, word: &Rc<Word>, is_target: bool, is_at_top: bool) {
        if self.in_scope.get(&word.name).is_some_and(|&lists| lists > 0) {
            return;
        }
        if is_target {
            self.stored_at_top.extend(is_at_top.then_some(word.name));
            if self.is_stored.insert(word.name) {
                self.stored.push(word.clone());
            }
        } else if !self.is_stored.contains(&word.name) {
            let index = *self.read_index.entry(word.name).or_insert(self.read.len());
            if index == self.read.len() {
                self.read.push((word.clone(), false));
            }
            self.read[index].1 |= is_at_top;
        }
    }
}
