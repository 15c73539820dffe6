//! Keeps the stack, lists, texts and model within the memory limit.
//!
//! Allocations are added up as they are made. Only when the sum passes the limit is what is still
//! in use counted, which costs about as much as allocating it did.

use std::rc::Rc;

use exprc_ir::Limit;
use rustc_hash::FxHashSet;

use super::{Machine, Outcome};
use crate::list::List;
use crate::object::{OBJECT_BYTES, Object};

/// What a list or a text takes up apart from its contents.
const HEADER_BYTES: u64 = 128;

impl Machine {
    /// Fails unless there is room for `bytes` more.
    #[inline]
    pub fn allocate(&mut self, bytes: u64) -> Outcome {
        self.allocated = self.allocated.saturating_add(bytes);
        let stack = self.stack.len() as u64 * OBJECT_BYTES;
        if self.allocated.saturating_add(stack) <= self.runtime.limits.get(Limit::Memory) {
            return Ok(());
        }
        let in_use = self.bytes_in_use();
        self.allocated = in_use;
        self.check(Limit::Memory, in_use.saturating_add(bytes).saturating_add(stack))?;
        self.allocated += bytes;
        Ok(())
    }

    /// Pushes a list or a text that has just been made.
    pub fn push_new(&mut self, object: impl Into<Object>) -> Outcome {
        let object = object.into();
        self.allocate(own_bytes(&object))?;
        self.push_changed(object)
    }

    /// Pushes a list or a text whose growth has been allowed for.
    pub fn push_changed(&mut self, object: Object) -> Outcome {
        self.check(Limit::Nesting, object.nesting().into())?;
        // Shared items take no room, but printing and comparing visit every one.
        self.check(Limit::Memory, object.weight())?;
        self.stack.push(object);
        Ok(())
    }

    /// `list`, to be changed so that it grows by `growth` bytes.
    pub fn edit<'l>(&mut self, list: &'l mut Rc<List>, growth: u64) -> Outcome<&'l mut List> {
        self.release(Rc::as_ptr(list).addr())?;
        self.allocate(cost_of_changing(list) + growth)?;
        Ok(Rc::make_mut(list))
    }

    #[cold]
    fn bytes_in_use(&self) -> u64 {
        let (mut seen, mut bytes) = (FxHashSet::default(), self.model.bytes());
        let mut pending = Vec::new();
        for root in self.stack.iter().chain(self.variables.objects()) {
            pending.push(root);
            while let Some(object) = pending.pop() {
                if matches!(object, Object::Text(_) | Object::List(_))
                    && seen.insert(object.address())
                {
                    bytes += own_bytes(object);
                    if let Object::List(list) = object {
                        pending.extend(list.objects().into_iter().flatten());
                    }
                }
            }
        }
        bytes
    }
}

/// The bytes that are copied if `list` is changed.
pub fn cost_of_changing(list: &Rc<List>) -> u64 {
    if Rc::strong_count(list) == 1 { 0 } else { list_bytes(list) }
}

fn own_bytes(object: &Object) -> u64 {
    match object {
        Object::Number(_) | Object::Symbol(_) => 0,
        Object::Text(text) => HEADER_BYTES + text.len() as u64,
        Object::List(list) => list_bytes(list),
    }
}

fn list_bytes(list: &List) -> u64 {
    HEADER_BYTES + list.objects().map_or(list.weight(), |all| all.len() as u64 * OBJECT_BYTES)
}
