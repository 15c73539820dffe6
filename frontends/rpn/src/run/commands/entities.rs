//! Commands on points and on the model's entities.

use std::rc::Rc;

use exprc_ir::Op;
use exprc_ir::cancel::polled;
use exprc_support::number::shortest;
use rustc_hash::FxHashSet;

use crate::numeric::{DEGREES_PER_RADIAN, RADIANS_PER_DEGREE, Real};
use crate::run::geometry::{Entity, Point};
use crate::run::machine::{Machine, Outcome};
use crate::syntax::ast::Object;
use crate::syntax::list::List;

fn as_point(m: &Machine, object: Object) -> Outcome<Point> {
    match m.resolve(object)? {
        Object::List(list) if list.len() == 3 => {
            let along = |axis| m.number(list.at(axis)).map(Real);
            Ok(Point([along(0)?, along(1)?, along(2)?]))
        }
        other => Err(m.mismatch("a point of three numbers", &other)),
    }
}

fn pop_point(m: &mut Machine) -> Outcome<Point> {
    let object = m.pop()?;
    as_point(m, object)
}

fn push_point(m: &mut Machine, point: Point) -> Outcome {
    let names = m.variables.words("x y z");
    m.push_new(List::of_numbers(point.numbers().into()).named(names))
}

/// The items of the list on top of the stack, or else that object alone.
fn pop_one_or_many(m: &mut Machine) -> Outcome<Vec<Object>> {
    match m.pop_resolved()? {
        Object::List(list) => m.reserve_for::<Object>(list.len()).map(|()| list.iter().collect()),
        other => Ok(vec![other]),
    }
}

fn as_id(m: &Machine, object: Object) -> Outcome<usize> {
    let number = m.number(object)?;
    let id = Some(number as usize).filter(|&id| id as f64 == number && m.model.has(id));
    id.ok_or_else(|| m.error(format!("found no entity {}", shortest(number))))
}

fn pop_ids(m: &mut Machine) -> Outcome<Vec<usize>> {
    polled(pop_one_or_many(m)?).map(|item| as_id(m, item)).collect()
}

fn push_ids(m: &mut Machine, ids: Vec<usize>) -> Outcome {
    m.push_items(ids.into_iter().map(Object::from), true)
}

fn pop_tags(m: &mut Machine) -> Outcome<Vec<Rc<String>>> {
    pop_one_or_many(m)?.into_iter().map(|item| m.text(item)).collect()
}

/// Changes each entity that the top of the stack names, once for each mention.
fn edit(m: &mut Machine, change: impl Fn(&mut Entity)) -> Outcome {
    polled(pop_ids(m)?).try_for_each(|id| edit_one(m, id, &change))
}

fn edit_one(m: &mut Machine, id: usize, change: impl Fn(&mut Entity)) -> Outcome {
    let entity = Rc::make_mut(&mut m.model).entity_mut(id);
    let before = entity.bytes();
    change(entity);
    let growth = entity.bytes().saturating_sub(before);
    m.allocate(growth)?;
    m.count_bytes(before)
}

fn insert(m: &mut Machine, entity: Entity) -> Outcome<usize> {
    m.allocate(entity.bytes())?;
    Ok(Rc::make_mut(&mut m.model).add(entity))
}

pub fn point(m: &mut Machine) -> Outcome {
    let z = m.pop_number()?;
    let y = m.pop_number()?;
    let x = m.pop_number()?;
    push_point(m, Point([x, y, z].map(Real)))
}

pub fn distance(m: &mut Machine) -> Outcome {
    let gap = pop_point(m)? - pop_point(m)?;
    m.push(gap.length())
}

pub fn angle(m: &mut Machine) -> Outcome {
    let last = pop_point(m)?;
    let corner = pop_point(m)?;
    let first = pop_point(m)?;
    let (Some(a), Some(b)) = ((first - corner).direction(), (last - corner).direction()) else {
        return Err(m.error("needs two arms, but one has no length"));
    };
    m.push(a.cross(b).length().with(Op::Atan2, a.dot(b)) * Real(DEGREES_PER_RADIAN))
}

pub fn between(m: &mut Machine, ratio: f64) -> Outcome {
    let to = pop_point(m)?;
    let from = pop_point(m)?;
    push_point(m, from + (to - from) * Real(ratio))
}

pub fn add(m: &mut Machine, corners: usize) -> Outcome {
    let mut points = (0..corners).map(|_| pop_point(m)).collect::<Outcome<Vec<_>>>()?;
    points.reverse();
    let id = insert(m, Entity { points, tags: Vec::new() })?;
    m.push(id)
}

pub fn newest(m: &mut Machine, rank: i64) -> Outcome {
    let skipped = usize::try_from(rank.saturating_sub(1)).ok();
    let found = skipped.and_then(|skipped| m.model.entities().nth_back(skipped).map(|(id, _)| id));
    let count = m.model.entities().len();
    m.count_items(count.min(skipped.unwrap_or(0)))?;
    let missing = || m.error(format!("found no entity {rank} from the end: the model has {count}"));
    m.push(found.ok_or_else(missing)?)
}

pub fn all(m: &mut Machine) -> Outcome {
    push_ids(m, m.model.entities().map(|(id, _)| id).collect())
}

pub fn points(m: &mut Machine) -> Outcome {
    for id in polled(pop_ids(m)?) {
        m.model.entity(id).points.clone().into_iter().try_for_each(|point| push_point(m, point))?;
    }
    Ok(())
}

pub fn copy(m: &mut Machine) -> Outcome {
    let originals = m.pop_resolved()?;
    let is_list = matches!(originals, Object::List(_));
    m.stack.push(originals);
    let copies = polled(pop_ids(m)?).map(|id| insert(m, m.model.entity(id).clone()));
    let copies = copies.collect::<Outcome<Vec<_>>>()?;
    if is_list { push_ids(m, copies) } else { m.push(copies[0]) }
}

pub fn erase(m: &mut Machine) -> Outcome {
    for id in polled(pop_ids(m)?) {
        Rc::make_mut(&mut m.model).erase(id);
    }
    Ok(())
}

pub fn translate(m: &mut Machine) -> Outcome {
    let offset = pop_point(m)?;
    edit(m, |entity| {
        for point in &mut entity.points {
            *point = *point + offset;
        }
    })
}

pub fn rotate(m: &mut Machine) -> Outcome {
    let degrees = Real(m.pop_number()?);
    if !degrees.0.is_finite() {
        return Err(m.mismatch("a finite angle", &degrees.into()));
    }
    let axis = m.pop_resolved()?;
    let ends = match &axis {
        Object::Number(_) => m.model.entity(as_id(m, axis.clone())?).points.clone(),
        Object::List(list) if list.len() == 2 => {
            vec![as_point(m, list.at(0))?, as_point(m, list.at(1))?]
        }
        _ => Vec::new(),
    };
    let [origin, tip] = ends[..] else {
        return Err(m.mismatch("a line's id or two points as the axis", &axis));
    };
    let direction =
        (tip - origin).direction().ok_or_else(|| m.error("found an axis of no length"))?;
    let angle = degrees * Real(RADIANS_PER_DEGREE);
    edit(m, |entity| {
        for point in &mut entity.points {
            *point = origin + (*point - origin).turned(direction, angle);
        }
    })
}

pub fn doubles(m: &mut Machine) -> Outcome {
    let ids = pop_ids(m)?;
    // The sweep's order, and the room to sort it.
    let count = m.model.entities().len();
    m.reserve_for::<[f64; 3]>(count)?;
    let doubles = m.model.doubles(&ids, |count| m.count_items(count))?;
    push_ids(m, doubles)
}

pub fn tag(m: &mut Machine) -> Outcome {
    let tags = pop_tags(m)?;
    for id in polled(pop_ids(m)?) {
        m.count_items(tags.len())?;
        edit_one(m, id, |entity| entity.add_tags(&tags))?;
    }
    Ok(())
}

pub fn untag(m: &mut Machine) -> Outcome {
    let tags = FxHashSet::from_iter(pop_tags(m)?);
    edit(m, |entity| entity.tags.retain(|tag| !tags.contains(tag)))
}

pub fn detag(m: &mut Machine) -> Outcome {
    edit(m, |entity| entity.tags.clear())
}

pub fn change_tag(m: &mut Machine) -> Outcome {
    let new = m.pop_text()?;
    let old = m.pop_text()?;
    edit(m, |entity| {
        if entity.tags.contains(&old) {
            entity.tags.retain(|tag| *tag != old && *tag != new);
            entity.add_tags(std::slice::from_ref(&new));
        }
    })
}

/// The entities that hold all of the tags, or none of them.
pub fn tagged(m: &mut Machine, holds: bool) -> Outcome {
    let tags = FxHashSet::from_iter(pop_tags(m)?);
    m.count_bytes(m.model.bytes())?;
    let wanted = if holds { tags.len() } else { 0 };
    let fits =
        |entity: &Entity| entity.tags.iter().filter(|&tag| tags.contains(tag)).count() == wanted;
    push_ids(m, m.model.entities().filter(|(_, entity)| fits(entity)).map(|(id, _)| id).collect())
}

pub fn show_all(m: &mut Machine) -> Outcome {
    all(m)?;
    show(m)
}

pub fn show(m: &mut Machine) -> Outcome {
    polled(pop_ids(m)?).try_for_each(|id| m.print(&format!("{id}: {}\n", m.model.entity(id))))
}
