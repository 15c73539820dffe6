//! Puts a command's new lists and texts on the stack, once there is room for them.

use exprc_ir::Limit;
use exprc_ir::cancel::polled;

use super::budget::own_bytes;
use super::{Machine, Outcome};
use crate::syntax::ast::Object;
use crate::syntax::list::{HEADER_BYTES, List, Names};

impl Machine {
    /// Pushes a short list or text that has just been made.
    pub fn push_new(&mut self, object: impl Into<Object>) -> Outcome {
        let object = object.into();
        self.allocate(own_bytes(&object))?;
        self.push_changed(object)
    }

    /// Pushes a list of `items`, which are known to be numbers if `are_numbers`.
    pub fn push_items(
        &mut self,
        items: impl ExactSizeIterator<Item = Object>,
        are_numbers: bool,
    ) -> Outcome {
        self.allocate(List::bytes_for(items.len(), are_numbers))?;
        self.push_changed(items.collect::<List>().into())
    }

    /// Pushes `numbers`, which lie in reserved room.
    pub fn push_numbers(&mut self, numbers: Vec<f64>, names: Names) -> Outcome {
        let list = List::of_numbers(numbers).named(names);
        self.allocate(HEADER_BYTES + list.names_weight())?;
        self.push_changed(list.into())
    }

    /// Pushes the text of `chars`, which take up at most `bytes`.
    pub fn push_chars(&mut self, chars: impl Iterator<Item = char>, bytes: usize) -> Outcome {
        self.allocate(HEADER_BYTES.saturating_add(bytes as u64))?;
        let mut text = String::with_capacity(bytes);
        text.extend(polled(chars));
        text.shrink_to_fit();
        self.push_changed(Object::text(text))
    }

    /// Makes a list of the stack's items from `depth` up.
    pub fn gather(&mut self, depth: usize) -> Outcome {
        let items = &self.stack[depth..];
        let are_numbers = items.iter().all(|item| item.as_number().is_some());
        self.allocate(List::bytes_for(items.len(), are_numbers))?;
        let list: List = self.stack.drain(depth..).collect();
        self.push_changed(list.into())
    }

    /// Pushes a list or a text whose growth has been allowed for.
    pub fn push_changed(&mut self, object: Object) -> Outcome {
        self.check(Limit::Nesting, object.nesting().into())?;
        // Shared items take no room, but printing and comparing visit every one.
        self.check(Limit::Memory, object.weight())?;
        self.stack.push(object);
        Ok(())
    }
}
