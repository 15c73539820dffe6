//! Commands on lists and texts.

use std::cmp::Ordering;
use std::collections::BTreeMap;
use std::iter::repeat_n;
use std::ops::Range;
use std::rc::Rc;

use exprc_ir::Span;
use exprc_ir::cancel::{poll, polled};

use super::arithmetic;
use crate::numeric::Real;
use crate::run::machine::{Machine, Outcome, Sequence};
use crate::syntax::ast::{Object, Word};
use crate::syntax::list::{HEADER_BYTES, List};

impl Sequence {
    fn len(&self) -> usize {
        match self {
            Sequence::List(list) => list.len(),
            Sequence::Text(text) => text.chars().count(),
        }
    }
}

fn push_part(m: &mut Machine, all: &Sequence, range: Range<usize>) -> Outcome {
    match all {
        Sequence::List(list) => m.push_items(list.part(range), list.objects().is_none()),
        Sequence::Text(text) => {
            let part = chars_of(text, range);
            m.allocate(HEADER_BYTES + part.len() as u64)?;
            m.push_changed(Object::text(part))
        }
    }
}

/// The characters at these positions, as far as there are any.
fn chars_of(text: &str, range: Range<usize>) -> &str {
    let offset = |text: &str, count| text.char_indices().nth(count).map_or(text.len(), |it| it.0);
    let rest = &text[offset(text, range.start)..];
    &rest[..offset(rest, range.len())]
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
    m.gather(m.stack.len() - count)
}

pub fn range(m: &mut Machine) -> Outcome {
    let count = m.pop_whole()?.max(0);
    m.allocate(List::bytes_for(count as usize, true))?;
    m.push_changed(List::of_numbers((0..count).map(|index| index as f64).collect()).into())
}

pub fn length(m: &mut Machine) -> Outcome {
    let len = m.pop_sequence()?.len();
    m.push(len)
}

pub fn head(m: &mut Machine, count: i64) -> Outcome {
    let all = m.pop_sequence()?;
    push_part(m, &all, 0..clamp(count, all.len()))
}

pub fn tail(m: &mut Machine, count: i64) -> Outcome {
    let all = m.pop_sequence()?;
    let len = all.len();
    push_part(m, &all, len - clamp(count, len)..len)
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
    push_part(m, &all, range)
}

pub fn overwrite(m: &mut Machine) -> Outcome {
    let patch = m.pop_resolved()?;
    let position = m.pop_whole()?;
    let all = m.pop_resolved()?;
    let replaced = |len: usize, patch_len: usize| {
        let start = clamp(position.saturating_sub(1), len);
        start..if position < 1 { 0 } else { len.min(start + patch_len) }
    };
    match (&all, &patch) {
        (Object::List(all), Object::List(patch)) => {
            let Range { start, end } = replaced(all.len(), patch.len());
            let count = all.len() - (end - start) + patch.len();
            let are_numbers = all.objects().is_none() && patch.objects().is_none();
            m.allocate(List::bytes_for(count, are_numbers) + all.widening(are_numbers) / 2)?;
            let items = all.part(0..start).chain(patch.iter()).chain(all.part(end..all.len()));
            m.push_changed(items.collect::<List>().into())
        }
        (Object::Text(all), Object::Text(patch)) => {
            let Range { start, end } = replaced(all.chars().count(), patch.chars().count());
            let parts = [chars_of(all, 0..start), patch, chars_of(all, end..all.len())];
            m.allocate(HEADER_BYTES + parts.iter().map(|part| part.len() as u64).sum::<u64>())?;
            m.push_changed(Object::text(parts.concat()))
        }
        _ => Err(m.mismatches("two lists or two texts", &all, &patch)),
    }
}

/// Fails unless the items of `list` stand for all numbers or all texts, and says if for numbers.
pub fn check_comparable(m: &Machine, list: &List) -> Outcome<bool> {
    m.count_bytes(list.weight())?;
    if list.objects().is_none() {
        return Ok(true);
    }
    let mut kind = None;
    for item in list.iter() {
        let item = m.resolve(item)?;
        let is_number = item.as_number().is_some();
        if matches!(item, Object::List(_)) || *kind.get_or_insert(is_number) != is_number {
            return Err(m.mismatch("all numbers or all texts", &item));
        }
    }
    Ok(kind != Some(false))
}

/// The order of two numbers or two texts; none if either is `nan`.
pub fn order(first: &Object, second: &Object) -> Option<Ordering> {
    match (first, second) {
        (Object::Text(first), Object::Text(second)) => Some(first.cmp(second)),
        _ => first.as_number().partial_cmp(&second.as_number()),
    }
}

pub fn sort(m: &mut Machine) -> Outcome {
    match m.pop_sequence()? {
        Sequence::List(list) if check_comparable(m, &list)? => {
            let mut numbers = m.numbers(list)?;
            let order = |a: &f64, b: &f64| a.partial_cmp(b).unwrap_or(a.is_nan().cmp(&b.is_nan()));
            sort_stably(m, &mut numbers, order)?;
            m.push_numbers(numbers, Vec::new())
        }
        Sequence::List(list) => {
            m.reserve_for::<Rc<String>>(list.len())?;
            let mut texts = list.iter().map(|item| m.text(item)).collect::<Outcome<Vec<_>>>()?;
            sort_stably(m, &mut texts, Ord::cmp)?;
            m.push_items(texts.into_iter().map(Object::Text), false)
        }
        Sequence::Text(text) => {
            let mut counts = BTreeMap::new();
            for c in polled(text.chars()) {
                *counts.entry(c).or_insert(0) += 1;
            }
            m.push_chars(counts.into_iter().flat_map(|(c, count)| repeat_n(c, count)), text.len())
        }
    }
}

fn sort_stably<T>(m: &mut Machine, items: &mut [T], order: impl Fn(&T, &T) -> Ordering) -> Outcome {
    m.reserve_for::<T>(items.len() / 2)?;
    let mut comparisons = 0;
    items.sort_by(|a, b| {
        comparisons += 1;
        poll(comparisons);
        order(a, b)
    });
    Ok(())
}

pub fn reverse(m: &mut Machine) -> Outcome {
    match m.pop_sequence()? {
        Sequence::List(list) => {
            let len = list.len();
            permute(m, list, len.div_ceil(2), |_, last| len - 1 - last)
        }
        Sequence::Text(text) => m.push_chars(text.chars().rev(), text.len()),
    }
}

pub fn shuffle(m: &mut Machine) -> Outcome {
    let list = m.pop_list()?;
    permute(m, list, 1, |m, last| (Real(arithmetic::uniform(m)) * Real::from(last + 1)).0 as usize)
}

/// Swaps each item, from the last down to that at `first`, with its `partner`.
fn permute(
    m: &mut Machine,
    mut list: Rc<List>,
    first: usize,
    partner: impl Fn(&mut Machine, usize) -> usize,
) -> Outcome {
    m.count_items(list.len())?;
    let items = m.edit(&mut list, 0)?;
    items.make_plain();
    for last in (first..items.len()).rev() {
        poll(last);
        items.swap(last, partner(m, last));
    }
    m.push_changed(Object::List(list))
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
        Sequence::Text(_) => push_part(m, &all, index..index + 1),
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
    growth: u64,
    edit: impl FnOnce(&mut List),
) -> Outcome {
    let Some(holder) = holder else {
        edit(m.edit(&mut list, growth)?);
        return m.push_changed(Object::List(list));
    };
    // With the variable out of the way, the list need not be copied.
    m.store(&holder, Object::Number(0.0))?;
    m.holding(|m| change(m, (list, None), growth, edit))?;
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
    let growth = target.0.widening(item.as_number().is_some());
    change(m, target, growth, |list| drop(list.replace(index, item)))
}

pub fn names(m: &mut Machine) -> Outcome {
    let list = m.pop_list()?;
    m.reserve(list.names().iter().map(|name| HEADER_BYTES + name.text.len() as u64).sum())?;
    m.push_items(list.names().iter().map(|name| Object::text(&*name.text)), false)
}

pub fn decorate(m: &mut Machine) -> Outcome {
    let mut names = Vec::new();
    let list = m.pop_list()?;
    m.reserve(list.weight())?;
    for name in list.iter() {
        names.push(match name {
            Object::Symbol(word) => word,
            Object::Text(text) => {
                m.reserve(Word::bytes(&text))?;
                m.variables.word(&text, Span::NONE)
            }
            other => return Err(m.mismatch("names that are symbols or texts", &other)),
        });
    }
    let target = pop_target(m)?;
    change(m, target, 0, |list| list.rename(names))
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
    let mut first = as_list(m, first);
    // A loop that builds a list comes here at each turn, so its number is spared a list of its own.
    if let Object::Number(_) = second {
        let growth = List::item_bytes(first.objects().is_none());
        let joined = m.edit(&mut first, growth)?;
        joined.make_plain();
        joined.push_back(second);
        return m.push_changed(Object::List(first));
    }
    let second = as_list(m, second);
    let at_back = first.len() >= second.len();
    let (mut longer, shorter) = if at_back { (first, second) } else { (second, first) };
    let are_numbers = shorter.objects().is_none();
    let each = List::item_bytes(are_numbers && longer.objects().is_none());
    let growth = shorter.len() as u64 * each + longer.widening(are_numbers);
    let joined = m.edit(&mut longer, growth)?;
    joined.make_plain();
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
    let forwards = (0..count).map(|at| at % unit.len());
    let items = forwards.map(|at| unit.at(if times < 0 { unit.len() - 1 - at } else { at }));
    m.push_items(items, unit.objects().is_none())
}
