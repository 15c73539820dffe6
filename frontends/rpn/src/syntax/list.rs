//! Lists. One that holds only numbers keeps them as plain doubles, which kernels work on in place.

use std::collections::VecDeque;
use std::ops::Range;
use std::rc::Rc;

use exprc_ir::cancel::{poll, polled};
use exprc_support::with_stack;

use crate::syntax::ast::{OBJECT_BYTES, Object, Word};

/// What a list or a text takes up apart from its contents.
pub const HEADER_BYTES: u64 = 160;

/// The names of a list's items, or the locals of a live list.
pub type Names = Vec<Rc<Word>>;

#[derive(Clone)]
pub struct List {
    items: Items,
    names: Names,
    pub is_live: bool,
    weight: u64,
    names_weight: u64,
    nesting: u32,
}

/// Double-ended, so that a list can be built from either end in linear time.
#[derive(Clone)]
enum Items {
    Numbers(VecDeque<f64>),
    Objects(VecDeque<Object>),
}

impl List {
    pub fn of_numbers(numbers: Vec<f64>) -> List {
        let weight = size_of_val(numbers.as_slice()) as u64;
        let items = Items::Numbers(numbers.into());
        List { items, names: Vec::new(), is_live: false, weight, names_weight: 0, nesting: 1 }
    }

    pub fn named(mut self, names: Names) -> List {
        self.rename(names);
        self
    }

    pub fn rename(&mut self, names: Names) {
        self.names_weight = names.iter().map(|name| Word::bytes(&name.text)).sum();
        self.names = names;
    }

    pub fn names(&self) -> &[Rc<Word>] {
        &self.names
    }

    /// The bytes that the names would take up if none were shared.
    pub fn names_weight(&self) -> u64 {
        self.names_weight
    }

    pub fn len(&self) -> usize {
        match &self.items {
            Items::Numbers(numbers) => numbers.len(),
            Items::Objects(objects) => objects.len(),
        }
    }

    /// The sum of the items' [`Object::weight`].
    pub fn weight(&self) -> u64 {
        self.weight
    }

    /// What it takes up, apart from what its items point to.
    pub fn bytes(&self) -> u64 {
        List::bytes_for(self.len(), self.objects().is_none()) + self.names_weight
    }

    /// What a list of `count` items without names takes up.
    pub fn bytes_for(count: usize, are_numbers: bool) -> u64 {
        (count as u64).saturating_mul(List::item_bytes(are_numbers)).saturating_add(HEADER_BYTES)
    }

    /// What each item of a list takes up.
    pub fn item_bytes(are_numbers: bool) -> u64 {
        if are_numbers { size_of::<f64>() as u64 } else { OBJECT_BYTES }
    }

    /// The room that it needs to take in items, if they are not all numbers.
    pub fn widening(&self, takes_numbers: bool) -> u64 {
        if takes_numbers || self.objects().is_some() { 0 } else { self.len() as u64 * OBJECT_BYTES }
    }

    pub fn nesting(&self) -> u32 {
        self.nesting
    }

    /// The item at `index`, which counts from 0 and must be in range.
    pub fn at(&self, index: usize) -> Object {
        match &self.items {
            Items::Numbers(numbers) => Object::Number(numbers[index]),
            Items::Objects(objects) => objects[index].clone(),
        }
    }

    pub fn iter(&self) -> impl DoubleEndedIterator<Item = Object> + ExactSizeIterator {
        self.part(0..self.len())
    }

    /// The items at these indices. A long walk over them can be cancelled.
    pub fn part(
        &self,
        indices: Range<usize>,
    ) -> impl DoubleEndedIterator<Item = Object> + ExactSizeIterator {
        indices.inspect(|&index| poll(index)).map(|index| self.at(index))
    }

    /// The items, if they lie side by side as plain doubles.
    pub fn as_numbers(&self) -> Option<&[f64]> {
        let Items::Numbers(numbers) = &self.items else { return None };
        let (all, []) = numbers.as_slices() else { return None };
        Some(all)
    }

    pub fn swap(&mut self, first: usize, second: usize) {
        match &mut self.items {
            Items::Numbers(numbers) => numbers.swap(first, second),
            Items::Objects(objects) => objects.swap(first, second),
        }
    }

    /// Makes it inert, and drops its names.
    pub fn make_plain(&mut self) {
        self.rename(Vec::new());
        self.is_live = false;
    }

    /// The items, unless they are kept as plain doubles.
    pub fn objects(&self) -> Option<&VecDeque<Object>> {
        if let Items::Objects(objects) = &self.items { Some(objects) } else { None }
    }

    /// Whether every item is a number.
    pub fn is_numeric(&self) -> bool {
        self.objects().is_none_or(|all| all.iter().all(|item| item.as_number().is_some()))
    }

    /// A copy of the items that are numbers.
    pub fn numbers(&self) -> Vec<f64> {
        match &self.items {
            Items::Numbers(numbers) => <[&[f64]; 2]>::from(numbers.as_slices()).concat(),
            Items::Objects(objects) => objects.iter().filter_map(Object::as_number).collect(),
        }
    }

    /// [`List::numbers`], without a copy if nothing else holds the list.
    pub fn into_numbers(mut self: Rc<List>) -> Vec<f64> {
        match Rc::get_mut(&mut self) {
            Some(List { items: Items::Numbers(numbers), .. }) => std::mem::take(numbers).into(),
            _ => self.numbers(),
        }
    }

    /// The index that `name` stands for. There may be no item there.
    pub fn index_of(&self, name: &str) -> Option<usize> {
        self.names.iter().position(|own| &*own.text == name)
    }

    /// Puts `item` at `index`, and gives what was there.
    pub fn replace(&mut self, index: usize, item: Object) -> Object {
        self.count(&item);
        let old = match (&mut self.items, item) {
            (Items::Numbers(numbers), Object::Number(number)) => {
                Object::Number(std::mem::replace(&mut numbers[index], number))
            }
            (_, item) => std::mem::replace(&mut self.objects_mut()[index], item),
        };
        self.weight = self.weight.saturating_sub(old.weight());
        old
    }

    pub fn push_back(&mut self, item: Object) {
        self.count(&item);
        match (&mut self.items, item) {
            (Items::Numbers(numbers), Object::Number(number)) => numbers.push_back(number),
            (_, item) => self.objects_mut().push_back(item),
        }
    }

    pub fn push_front(&mut self, item: Object) {
        self.count(&item);
        match (&mut self.items, item) {
            (Items::Numbers(numbers), Object::Number(number)) => numbers.push_front(number),
            (_, item) => self.objects_mut().push_front(item),
        }
    }

    fn count(&mut self, item: &Object) {
        self.weight = self.weight.saturating_add(item.weight());
        self.nesting = self.nesting.max(item.nesting() + 1);
    }

    fn objects_mut(&mut self) -> &mut VecDeque<Object> {
        if let Items::Numbers(_) = self.items {
            self.items = Items::Objects(self.iter().collect());
        }
        let Items::Objects(objects) = &mut self.items else { unreachable!("just converted") };
        objects
    }
}

impl FromIterator<Object> for List {
    fn from_iter<I: IntoIterator<Item = Object>>(items: I) -> List {
        let mut list = List::of_numbers(Vec::new());
        for item in polled(items) {
            list.push_back(item);
        }
        list
    }
}

impl Drop for List {
    fn drop(&mut self) {
        if let (Items::Objects(objects), 2..) = (&mut self.items, self.nesting) {
            with_stack(|| objects.clear());
        }
    }
}
