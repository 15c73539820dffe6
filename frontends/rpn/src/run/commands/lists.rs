//! Commands on lists and texts.

use std::cmp::Ordering;
use std::ops::Range;
use std::rc::Rc;

use exprc_ir::Span;

use super::arithmetic;
use crate::numeric::Real;
use crate::run::machine::{Machine, Outcome, Sequence};
use crate::syntax::ast::{OBJECT_BYTES, Object, Word};
use crate::syntax::list::List;

impl Sequence {
    fn len(&self) -> usize {
        match self {
            Sequence::List(list) => list.len(),
            Sequence::Text(text) => text.chars().count(),
        }
    }

    fn part(&self, range: Range<usize>) -> Object {
        match self {
            Sequence::List(list) => range.map(|index| list.at(index)).collect::<List>().into(),
            Sequence::Text(text) => {
                Object::text(text.chars().skip(range.start).take(range.len()).collect::<String>())
            }
        }
    }
}

/// What the items or characters of `object` take up when each stands alone.
fn unpacked_bytes(object: &Object) -> u64 {
    match object {
        Object::List(list) => list.len() as u64 * OBJECT_BYTES,
        Object::Text(text) => (text.len() * size_of::<char>()) as u64,
        Object::Number(_) | Object::Symbol(_) => 0,
    }
}

fn clamp(count: i64, most: usize) -> usize {
    count.clamp(0, most as i64) as usize
}

/// The index of the item nearest to `position`, which counts from 1.
fn index(m: &Machine, position: i64, len: usize) -> Outcome<usize> {
    let last = len.checked_sub(1).ok_or_else(|| m.error("needs an item, but found none"))?;
    Ok(clamp(position.saturating_sub(1), last))
}

pub fn set_live(m: &mut Machine, is_live: bool) -> Outcome {
    let mut list = m.pop_list()?;
    if list.is_live != is_live {
        m.edit(&mut list, 0)?.is_live = is_live;
    }
    m.push(Object::List(list))
}

pub fn gather(m: &mut Machine) -> Outcome {
    let count = match m.pop_whole()? {
        ..1 => m.stack.len(),
        count => count as usize,
    };
    m.require(count)?;
    let list: List = m.stack.drain(m.stack.len() - count..).collect();
    m.push_new(list)
}

pub fn range(m: &mut Machine) -> Outcome {
    let count = m.pop_whole()?.max(0);
    m.allocate((count as u64).saturating_mul(size_of::<f64>() as u64))?;
    m.push_changed(List::of_numbers((0..count).map(|index| index as f64).collect()).into())
}

pub fn length(m: &mut Machine) -> Outcome {
    let len = m.pop_sequence()?.len();
    m.push(len)
}

pub fn head(m: &mut Machine, count: i64) -> Outcome {
    let all = m.pop_sequence()?;
    m.push_new(all.part(0..clamp(count, all.len())))
}

pub fn tail(m: &mut Machine, count: i64) -> Outcome {
    let all = m.pop_sequence()?;
    let len = all.len();
    m.push_new(all.part(len - clamp(count, len)..len))
}

pub fn slice_or_subtract(m: &mut Machine) -> Outcome {
    let levels = m.stack.iter().rev().take(3).map(|object| m.resolve(object.clone()).ok());
    let operands: Vec<Object> = levels.map_while(|resolved| resolved).collect();
    if !matches!(
        operands[..],
        [Object::Number(_), Object::Number(_), Object::List(_) | Object::Text(_)]
    ) {
        return arithmetic::subtract(m);
    }
    drop(operands);
    let to = m.pop_whole()?;
    let from = m.pop_whole()?;
    let all = m.pop_sequence()?;
    let len = all.len();
    let range =
        if to < from || len == 0 { 0..0 } else { index(m, from, len)?..index(m, to, len)? + 1 };
    m.push_new(all.part(range))
}

pub fn overwrite(m: &mut Machine) -> Outcome {
    fn spliced<T>(mut items: Vec<T>, position: i64, patch: Vec<T>) -> Vec<T> {
        let start = clamp(position.saturating_sub(1), items.len());
        let end = if position < 1 { 0 } else { items.len().min(start + patch.len()) };
        items.splice(start..end, patch);
        items
    }
    let patch = m.pop_resolved()?;
    let position = m.pop_whole()?;
    let all = m.pop_resolved()?;
    m.allocate(unpacked_bytes(&all) + unpacked_bytes(&patch))?;
    m.push_new(match (&all, &patch) {
        (Object::List(all), Object::List(patch)) => {
            List::from_iter(spliced(all.iter().collect(), position, patch.iter().collect())).into()
        }
        (Object::Text(all), Object::Text(patch)) => {
            let chars = spliced(all.chars().collect(), position, patch.chars().collect());
            Object::text(String::from_iter(chars))
        }
        _ => return Err(m.mismatches("two lists or two texts", &all, &patch)),
    })
}

/// What the items of `list` stand for, which must be all numbers or all texts.
pub fn comparable(m: &mut Machine, list: &List) -> Outcome<Vec<Object>> {
    m.allocate_items(list.len())?;
    m.count_bytes(list.weight())?;
    let items = list.iter().map(|item| m.resolve(item)).collect::<Outcome<Vec<_>>>()?;
    let is_odd = |item: &&Object| {
        !matches!(
            (&items[0], item),
            (Object::Number(_), Object::Number(_)) | (Object::Text(_), Object::Text(_))
        )
    };
    match items.iter().find(is_odd) {
        Some(odd) => Err(m.mismatch("all numbers or all texts", odd)),
        None => Ok(items),
    }
}

/// The order of two items of [`comparable`]; none if either is `nan`.
pub fn order(first: &Object, second: &Object) -> Option<Ordering> {
    match (first, second) {
        (Object::Text(first), Object::Text(second)) => Some(first.cmp(second)),
        _ => first.as_number().partial_cmp(&second.as_number()),
    }
}

pub fn sort(m: &mut Machine) -> Outcome {
    match m.pop_sequence()? {
        Sequence::List(list) => {
            let mut items = comparable(m, &list)?;
            let is_nan = |item: &Object| item.as_number().is_some_and(f64::is_nan);
            items.sort_by(|a, b| order(a, b).unwrap_or_else(|| is_nan(a).cmp(&is_nan(b))));
            m.push_new(List::from_iter(items))
        }
        Sequence::Text(text) => {
            m.allocate(unpacked_bytes(&Object::Text(text.clone())))?;
            let mut chars: Vec<char> = text.chars().collect();
            chars.sort_unstable();
            m.push_new(Object::text(String::from_iter(chars)))
        }
    }
}

pub fn reverse(m: &mut Machine) -> Outcome {
    match m.pop_sequence()? {
        Sequence::List(list) => m.push_new(list.iter().rev().collect::<List>()),
        Sequence::Text(text) => m.push_new(Object::text(text.chars().rev().collect::<String>())),
    }
}

pub fn shuffle(m: &mut Machine) -> Outcome {
    let list = m.pop_list()?;
    m.allocate_items(list.len())?;
    let mut items: Vec<Object> = list.iter().collect();
    for last in (1..items.len()).rev() {
        let chosen = Real(arithmetic::uniform(m)) * Real::from(last + 1);
        items.swap(last, chosen.0 as usize);
    }
    m.push_new(List::from_iter(items))
}

pub fn position(m: &mut Machine) -> Outcome {
    let sought = m.pop()?;
    let found = match m.pop_sequence()? {
        Sequence::List(list) => {
            m.count_bytes(list.weight())?;
            list.iter().position(|item| item == sought)
        }
        Sequence::Text(text) => text.find(&**m.text(sought)?).map(|at| text[..at].chars().count()),
    };
    m.push(found.map_or(0, |index| index + 1))
}

pub fn get(m: &mut Machine) -> Outcome {
    let position = m.pop_whole()?;
    let all = m.pop_sequence()?;
    let index = index(m, position, all.len())?;
    match &all {
        Sequence::List(list) => m.push(list.at(index)),
        Sequence::Text(_) => m.push_new(all.part(index..index + 1)),
    }
}

pub fn get_named(m: &mut Machine) -> Outcome {
    if let Some(Object::Number(_)) = m.stack.last() {
        return get(m);
    }
    let key = m.pop()?;
    let list = m.pop_list()?;
    m.push(list.at(index_of_key(m, &list, &key)?))
}

fn index_of_key(m: &Machine, list: &Rc<List>, key: &Object) -> Outcome<usize> {
    let name: &str = match key {
        Object::Number(position) => return index(m, m.whole(*position)?, list.len()),
        Object::Symbol(word) => &word.text,
        Object::Text(text) => text,
        Object::List(_) => return Err(m.mismatch("a name or a position", key)),
    };
    list.index_of(name).filter(|&index| index < list.len()).ok_or_else(|| {
        m.error(format!(
            "found no item named `{name}` in {}",
            Object::List(list.clone()).describe()
        ))
    })
}

/// A list to change, and the variable that it goes back to if it came as a symbol.
fn pop_target(m: &mut Machine) -> Outcome<(Rc<List>, Option<Rc<Word>>)> {
    match m.pop()? {
        Object::Symbol(word) => {
            let (holder, held) = m.follow(&word)?;
            Ok((m.list(held)?, Some(holder)))
        }
        other => Ok((m.list(other)?, None)),
    }
}

fn change(
    m: &mut Machine,
    (mut list, holder): (Rc<List>, Option<Rc<Word>>),
    edit: impl FnOnce(&mut List),
) -> Outcome {
    let Some(holder) = holder else {
        edit(m.edit(&mut list, 0)?);
        return m.push_changed(Object::List(list));
    };
    // With the variable out of the way, the list need not be copied.
    m.store(&holder, Object::Number(0.0))?;
    change(m, (list, None), edit)?;
    let changed = m.pop()?;
    m.store(&holder, changed)
}

pub fn put(m: &mut Machine, by_name: bool) -> Outcome {
    let item = m.pop()?;
    let key = if by_name { m.pop()? } else { Object::Number(m.pop_number()?) };
    let target = pop_target(m)?;
    let index = index_of_key(m, &target.0, &key)?;
    if target.1.is_some() {
        m.keep_destination();
    }
    change(m, target, |list| drop(list.replace(index, item)))
}

pub fn names(m: &mut Machine) -> Outcome {
    let list = m.pop_list()?;
    m.allocate(list.names_weight())?;
    m.push_new(list.names().iter().map(|name| Object::text(&*name.text)).collect::<List>())
}

pub fn decorate(m: &mut Machine) -> Outcome {
    let mut names = Vec::new();
    let list = m.pop_list()?;
    m.allocate(list.weight())?;
    for name in list.iter() {
        names.push(match name {
            Object::Symbol(word) => word,
            Object::Text(text) => {
                m.allocate(Word::bytes(&text))?;
                m.variables.word(&text, Span::NONE)
            }
            other => return Err(m.mismatch("names that are symbols or texts", &other)),
        });
    }
    let target = pop_target(m)?;
    change(m, target, |list| list.rename(names))
}

/// The list that `object` is or stands for, or else a list of it alone.
fn as_list(m: &Machine, object: Object) -> Rc<List> {
    match m.resolve(object.clone()) {
        Ok(Object::List(list)) => list,
        _ => Rc::new(List::from_iter([object])),
    }
}

/// Adds the shorter list to the longer one.
pub fn join(m: &mut Machine) -> Outcome {
    let second = m.pop()?;
    let first = m.pop()?;
    let second = as_list(m, second);
    let first = as_list(m, first);
    let at_back = first.len() >= second.len();
    let (mut longer, shorter) = if at_back { (first, second) } else { (second, first) };
    let joined = m.edit(&mut longer, shorter.len() as u64 * OBJECT_BYTES)?;
    joined.rename(Vec::new());
    joined.is_live = false;
    if at_back {
        for item in shorter.iter() {
            joined.push_back(item);
        }
    } else {
        for item in shorter.iter().rev() {
            joined.push_front(item);
        }
    }
    m.push_changed(Object::List(longer))
}

pub fn replicate(m: &mut Machine) -> Outcome {
    let (unit, times) = match m.pop_pair()? {
        (unit, Object::Number(times)) | (Object::Number(times), unit) => (unit, m.whole(times)?),
        (first, second) => return Err(m.mismatches("a count", &first, &second)),
    };
    let unit = as_list(m, unit);
    let count = (times.unsigned_abs() as usize).saturating_mul(unit.len());
    m.allocate_items(count)?;
    let forwards = (0..count).map(|at| at % unit.len());
    let items = forwards.map(|at| unit.at(if times < 0 { unit.len() - 1 - at } else { at }));
    m.push_changed(items.collect::<List>().into())
}
