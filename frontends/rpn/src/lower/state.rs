//! The symbolic stack and variables.

use std::rc::Rc;

use exprc_ir::Value;

use super::Series;
use crate::syntax::ast::Object;
use crate::syntax::symbols::{Binding, Name};

/// What a level of the stack or a variable holds.
#[derive(Clone)]
pub enum Item {
    Number(Value),
    /// A text, symbol or list that is the same on every run.
    Known(Object),
    /// A list of known length that the code has made.
    Tuple(Rc<[Item]>),
    /// A list of numbers that are worked out as they are needed.
    Series(Rc<Series>),
    /// There is no such variable.
    Absent,
    /// A local that has not been given anything.
    Unset,
    /// A variable whose kind depends on the path taken. It can only be overwritten.
    Mixed,
}

impl Item {
    pub fn value(&self) -> Option<Value> {
        if let Item::Number(value) = self { Some(*value) } else { None }
    }

    pub fn is_bar(&self) -> bool {
        matches!(self, Item::Known(object) if object.is_bar())
    }

    pub fn is_same(&self, other: &Item) -> bool {
        match (self, other) {
            (Item::Number(a), Item::Number(b)) => a == b,
            (Item::Known(a), Item::Known(b)) => a.is_identical(b),
            (Item::Tuple(a), Item::Tuple(b)) => Rc::ptr_eq(a, b),
            (Item::Series(a), Item::Series(b)) => Rc::ptr_eq(a, b),
            _ => std::mem::discriminant(self) == std::mem::discriminant(other),
        }
    }

    pub fn describe(&self) -> String {
        match self {
            Item::Number(_) => "a number".to_owned(),
            Item::Known(object) => object.describe(),
            Item::Tuple(_) | Item::Series(_) => "a list".to_owned(),
            Item::Absent | Item::Unset | Item::Mixed => "no value on some paths".to_owned(),
        }
    }
}

#[derive(Clone, Default)]
pub struct State {
    pub stack: Vec<Item>,
    /// One for each of the plan's variables.
    pub outer: Vec<Item>,
    /// The locals of the lists that are being inlined, innermost last.
    pub locals: Vec<(Name, Item)>,
}

impl State {
    /// The variables, and then the stack.
    pub fn slots(&self) -> impl Iterator<Item = &Item> {
        self.outer.iter().chain(self.locals.iter().map(|local| &local.1)).chain(&self.stack)
    }

    pub fn slots_mut(&mut self) -> impl Iterator<Item = &mut Item> {
        let locals = self.locals.iter_mut().map(|local| &mut local.1);
        self.outer.iter_mut().chain(locals).chain(&mut self.stack)
    }
}

/// What compiled code takes for granted about a level of the real stack, or a real variable.
#[derive(Clone)]
pub enum Shape {
    /// Any number. It is a parameter.
    Number,
    Exactly(Object),
    Absent,
    Unset,
}

impl Shape {
    pub fn of(binding: Binding<'_>) -> Shape {
        match binding {
            Binding::Absent => Shape::Absent,
            Binding::Unset => Shape::Unset,
            Binding::Held(Object::Number(_)) => Shape::Number,
            Binding::Held(object) => Shape::Exactly(object.clone()),
        }
    }

    pub fn admits(&self, binding: Binding<'_>) -> bool {
        match (self, binding) {
            (Shape::Exactly(expected), Binding::Held(found)) => expected.is_identical(found),
            (Shape::Number, Binding::Held(Object::Number(_)))
            | (Shape::Absent, Binding::Absent)
            | (Shape::Unset, Binding::Unset) => true,
            _ => false,
        }
    }
}
