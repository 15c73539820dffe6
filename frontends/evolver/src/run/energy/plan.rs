//! Lists the rows that each term is summed over.

use std::collections::BTreeMap;

use exprc_ir::{Fault, Memory};
use rustc_hash::FxHashMap;

use super::group::{Group, Owners, Share, Target};
use crate::lower::{Stencil, Term};
use crate::mesh::{Buffer, Cells, Relation};
use crate::run::{Outcome, Session};
use crate::syntax::ast::{Flag, InstanceId, Kind, QuantityId, Role, Stored};
use crate::syntax::model::{Mark, Measure, Method, Shape, wrap};
use crate::syntax::symbols::known;

/// Fewer facets than this are not worth a run of their own.
const MIN_FILM_ROWS: usize = 256;

/// It holds while vertices move, and until anything else changes.
#[derive(Default)]
pub struct Plan {
    pub groups: Vec<Group>,
    /// The groups from here on add to instances.
    pub first_of_instances: usize,
    pub instances: Vec<InstanceId>,
    pub quantities: Vec<QuantityId>,
    /// Whether it leaves out what is only for information.
    pub is_for_steps: bool,
    /// Each wall that has vertices, with those.
    pub walled: Vec<(usize, Vec<i64>)>,
    /// Room for the outputs of passes.
    pub outputs: Vec<f64>,
    /// How many words it holds.
    pub cells: usize,
}

/// An element, the instance that it adds to, and what it counts for there.
type InstanceRow = (i64, InstanceId, f64);

/// For each kind, the elements that have each membership.
struct Members([FxHashMap<Mark, Vec<i64>>; 3]);

impl Members {
    fn new(memory: &Memory, words: usize) -> Members {
        Members([Kind::Vertex, Kind::Edge, Kind::Facet].map(|kind| {
            let mut members: FxHashMap<Mark, Vec<i64>> = FxHashMap::default();
            for word in 0..words {
                let mut first = 0;
                for run in memory.integers(Buffer::Marks(kind, word)).chunk_by(|a, b| a == b) {
                    let indices = first..first + run.len() as i64;
                    first = indices.end;
                    for mark in Mark::memberships(word, run[0]) {
                        members.entry(mark).or_default().extend(indices.clone());
                    }
                }
            }
            members
        }))
    }

    fn of(&self, kind: Kind, mark: Mark) -> &[i64] {
        self.0[kind as usize].get(&mark).map_or(&[], Vec::as_slice)
    }
}

fn all(memory: &Memory, kind: Kind) -> Vec<i64> {
    let mut all = Vec::with_capacity(memory.live_count(kind));
    all.extend(memory.live(kind).map(|index| index as i64));
    all
}

fn gathered<T: Copy>(column: &[T], indices: &[i64]) -> Vec<T> {
    indices.iter().map(|&index| column[index as usize]).collect()
}

/// A group of elements that each have their own vertices as points.
fn simplices(memory: &Memory, kind: Kind, elements: Vec<i64>, shares: Vec<Share>) -> Group {
    let vertices = |at| match kind {
        Kind::Vertex => elements.clone(),
        Kind::Edge => gathered(memory.integers(Buffer::End(at)), &elements),
        _ => gathered(memory.integers(Buffer::Corner(at)), &elements),
    };
    let stencil = Stencil::Simplex(kind);
    let mut indices: Vec<Vec<i64>> = (0..stencil.points()).map(vertices).collect();
    indices.insert(0, elements);
    Group::new(stencil, indices, shares)
}

/// The front and back body of an oriented facet, or -1.
fn bodies(memory: &Memory, facet: i64) -> [i64; 2] {
    [facet, facet ^ 1]
        .map(|it| memory.integers(Buffer::Body(it as usize & 1))[it as usize >> 1] - 1)
}

/// Sorts facets by the bodies on their `sides`, since a group with one pair of those needs no
/// scatter for its volume. The last list has the facets of all small films.
fn films(facets: Vec<i64>, sides: impl Fn(&i64) -> [i64; 2]) -> Vec<Vec<i64>> {
    let mut films: BTreeMap<[i64; 2], Vec<i64>> = BTreeMap::new();
    for run in facets.chunk_by(|a, b| sides(a) == sides(b)) {
        films.entry(sides(&run[0])).or_default().extend(run);
    }
    let (mut large, small): (Vec<_>, Vec<_>) =
        films.into_values().partition(|it| it.len() >= MIN_FILM_ROWS);
    large.push(small.concat());
    large
}

fn volume_share(
    memory: &Memory,
    term: Term,
    sides: impl ExactSizeIterator<Item = [i64; 2]> + Clone,
) -> Share {
    let owners = [0, 1]
        .map(|side| Owners::new(sides.clone().map(move |it| it[side]), memory.count(Kind::Body)));
    Share { term, factors: vec![1.0; sides.len()], target: Target::Bodies(owners) }
}

/// The volume and the energy of gravity, for elements with these bodies on their sides.
fn body_shares(
    memory: &Memory,
    sides: impl ExactSizeIterator<Item = [i64; 2]> + Clone,
) -> Vec<Share> {
    let densities = memory.stored(Kind::Body, Stored::Density);
    let gravity =
        if memory.is_on(known::GRAVITY) { memory.global(known::GRAVITY_CONSTANT) } else { 0.0 };
    let mut shares = vec![volume_share(memory, Term::Swept, sides.clone())];
    if gravity != 0.0 && densities.iter().any(|&density| density != 0.0) {
        let density = |body: i64| densities.get(body as usize).copied().unwrap_or(0.0);
        let factors = sides.map(|[front, back]| gravity * (density(front) - density(back)));
        shares.push(Share {
            term: Term::Moment,
            factors: factors.collect(),
            target: Target::Energy,
        });
    }
    shares
}

impl Session {
    pub(in crate::run) fn plan(&mut self, is_for_steps: bool) -> Outcome<Plan> {
        let model = &self.surface.symbols.model;
        let has_members = model.walls().next().is_some() || !model.instances.is_empty();
        let members =
            Members::new(&self.surface.memory, if has_members { model.mark_words() } else { 0 });
        let mut plan = Plan { is_for_steps, ..Plan::default() };
        self.plan_surface(&mut plan)?;
        self.plan_walls(&mut plan, &members)?;
        plan.first_of_instances = plan.groups.len();
        self.plan_instances(&mut plan, &members)?;
        Ok(plan)
    }

    pub(super) fn add_group(&mut self, plan: &mut Plan, group: Group) -> Outcome {
        if group.rows() > 0 {
            plan.cells += group.rows() * (group.indices.len() + 2 * group.shares.len());
            self.mesh().claim(plan.cells)?;
            plan.groups.push(group);
        }
        Ok(())
    }

    /// Tension, volume and gravity.
    fn plan_surface(&mut self, plan: &mut Plan) -> Outcome {
        let memory = &self.surface.memory;
        let is_string = self.surface.symbols.model.is_string;
        let has_bodies = memory.live_count(Kind::Body) > 0;
        let tense = |kind, elements: Vec<i64>| {
            let factors = gathered(memory.stored(kind, Stored::Density), &elements);
            simplices(
                memory,
                kind,
                elements,
                vec![Share { term: Term::Size, factors, target: Target::Energy }],
            )
        };
        let mut groups = Vec::new();
        if is_string {
            groups.push(Group { is_surface: true, ..tense(Kind::Edge, all(memory, Kind::Edge)) });
            let links = memory.live(Kind::Facet).filter(|_| has_bodies).flat_map(|facet| {
                let chain = memory.related(Relation::Chain, facet).iter();
                chain.map(move |&edge| (edge >> 1, bodies(memory, 2 * facet as i64 + (edge & 1))))
            });
            let counts =
                |&(edge, _): &(i64, _)| !memory.has(Kind::Edge, edge as usize, Flag::NonContent);
            let (edges, sides): (Vec<_>, Vec<_>) = links.filter(counts).unzip();
            groups.push(simplices(
                memory,
                Kind::Edge,
                edges,
                body_shares(memory, sides.iter().copied()),
            ));
        } else {
            let [fronts, backs] = [0, 1].map(|side| memory.integers(Buffer::Body(side)));
            let marks = memory.integers(Buffer::Marks(Kind::Facet, 0));
            let sides =
                |&facet: &i64| match marks[facet as usize] & Mark::from(Flag::NonContent).mask {
                    0 => [fronts, backs].map(|it| it[facet as usize] - 1),
                    _ => [-1; 2],
                };
            let mut facets = Vec::with_capacity(marks.len());
            let is_live = |&facet: &usize| marks[facet] & Mark::from(Flag::Deleted).mask == 0;
            facets.extend(
                self.surface.room.facets_by_place(marks.len()).filter(is_live).map(|it| it as i64),
            );
            for facets in films(facets, sides) {
                let mut film = Group { is_surface: true, ..tense(Kind::Facet, facets) };
                if has_bodies {
                    film.shares.extend(body_shares(memory, film.indices[0].iter().map(sides)));
                }
                groups.push(film);
            }
            let tensions = memory.stored(Kind::Edge, Stored::Density);
            let wires = memory.live(Kind::Edge).filter(|&edge| tensions[edge] != 0.0);
            groups.push(tense(Kind::Edge, wires.map(|edge| edge as i64).collect()));
        }
        groups.into_iter().try_for_each(|group| self.add_group(plan, group))
    }

    fn plan_walls(&mut self, plan: &mut Plan, members: &Members) -> Outcome {
        let model = &self.surface.symbols.model;
        let rim = model.rim_kind();
        let has_content = self.surface.memory.live_count(Kind::Body) > 0
            && model.walls().any(|wall| wall.content.is_some());
        let contents = if has_content { self.bounded_rims(members) } else { FxHashMap::default() };
        let memory = &self.surface.memory;
        let mut groups = Vec::new();
        for (at, shape) in model.shapes().enumerate() {
            let wall = shape.wall();
            let mut add_energy = |kind, elements: Vec<i64>, term, factor| {
                let share =
                    Share { term, factors: vec![factor; elements.len()], target: Target::Energy };
                groups.push(simplices(memory, kind, elements, vec![share]));
            };
            if wall.energy.is_some() {
                add_energy(rim, members.of(rim, wall.mark).to_vec(), Term::WallEnergy(at), 1.0);
            }
            if wall.convex && memory.is_on(known::GAP_CONSTANT) {
                let mut edges = members.of(Kind::Edge, wall.mark).to_vec();
                edges.retain(|&edge| !memory.has(Kind::Edge, edge as usize, Flag::Fixed));
                add_energy(Kind::Edge, edges, Term::Gap(at), memory.global(known::GAP_CONSTANT));
            }
            if wall.content.is_some() {
                // Evolver subtracts a boundary's content, and adds a constraint's.
                let turn = i64::from(matches!(shape, Shape::Boundary(_)));
                let rows = members.of(rim, wall.mark).iter().flat_map(|element| {
                    let facets = contents.get(element).into_iter().flatten();
                    facets.map(move |facet| (*element, bodies(memory, facet ^ turn)))
                });
                let (elements, sides): (Vec<_>, Vec<_>) = rows.unzip();
                groups.push(simplices(
                    memory,
                    rim,
                    elements,
                    vec![volume_share(memory, Term::WallContent(at), sides.into_iter())],
                ));
            }
            let vertices = match shape {
                Shape::Constraint(constraint) if constraint.global => all(memory, Kind::Vertex),
                _ => members.of(Kind::Vertex, wall.mark).to_vec(),
            };
            plan.walled.extend((!vertices.is_empty()).then_some((at, vertices)));
        }
        groups.into_iter().try_for_each(|group| self.add_group(plan, group))
    }

    /// For each edge of a film or vertex of a string on a wall with content, the oriented facets
    /// whose content it adds to.
    fn bounded_rims(&self, members: &Members) -> FxHashMap<i64, Vec<i64>> {
        let memory = &self.surface.memory;
        let model = &self.surface.symbols.model;
        let rim = model.rim_kind();
        let mut has_content = vec![false; memory.count(rim)];
        for wall in model.walls().filter(|wall| wall.content.is_some()) {
            for &element in members.of(rim, wall.mark) {
                has_content[element as usize] =
                    model.is_string || !memory.has(rim, element as usize, Flag::NonContent);
            }
        }
        let mut rims: FxHashMap<i64, Vec<i64>> = FxHashMap::default();
        let mut note = |element: i64, facet: i64| {
            if has_content[element as usize] {
                rims.entry(element).or_default().push(facet);
            }
        };
        for facet in memory.live(Kind::Facet) {
            let oriented = 2 * facet as i64;
            if model.is_string {
                for &edge in memory.related(Relation::Chain, facet) {
                    note(memory.head(edge), oriented);
                    note(memory.tail(edge), oriented ^ 1);
                }
            } else {
                memory
                    .sides(facet)
                    .into_iter()
                    .for_each(|side| note(side >> 1, oriented + (side & 1)));
            }
        }
        rims
    }

    fn plan_instances(&mut self, plan: &mut Plan, members: &Members) -> Outcome {
        let model = &self.surface.symbols.model;
        let is_wanted =
            |&id: &usize| !plan.is_for_steps || model.quantities[id].role != Role::InfoOnly;
        plan.quantities = (0..model.quantities.len()).filter(is_wanted).collect();
        plan.instances = match plan.is_for_steps {
            true => plan
                .quantities
                .iter()
                .flat_map(|&id| model.quantities[id].instances.clone())
                .collect(),
            false => (0..model.instances.len()).collect(),
        };
        plan.instances.sort_unstable();
        plan.instances.dedup();
        // Instances that only measure share their rows' code, however many there are.
        let mut plain: Vec<(Kind, Term, Vec<InstanceRow>)> = Vec::new();
        let first = plan.groups.len();
        for id in plan.instances.clone() {
            let model = &self.surface.symbols.model;
            let memory = &self.surface.memory;
            let instance = &model.instances[id];
            let Some(Method { kind, measure, name }) = instance.method else { continue };
            let elements = if instance.global {
                all(memory, kind)
            } else {
                members.of(kind, instance.mark).to_vec()
            };
            let modulus = memory.global(instance.modulus);
            let place = match measure {
                _ if elements.is_empty() => None,
                _ if model.is_string && (kind == Kind::Facet || measure.is_curvature()) => {
                    Some("in the string model")
                }
                _ => (measure.is_curvature() && model.dimension != 3)
                    .then_some("outside three dimensions"),
            };
            if let Some(place) = place {
                return Err(
                    Fault::message(crate::not_supported(&format!("`{name}` {place}"))).into()
                );
            }
            let mut group = if measure.is_curvature() {
                self.surface.memory.take(Buffer::Shares(id).id());
                if kind == Kind::Edge {
                    self.hinges(id, elements)?
                } else {
                    self.corners(id, elements)?
                }
            } else if instance.element_modulus.is_some()
                || !instance.integrand.components.is_empty()
            {
                let target = Target::Instances(Owners::Same(Some(id)));
                let share = Share {
                    term: Term::Instance(id),
                    factors: vec![modulus; elements.len()],
                    target,
                };
                simplices(memory, kind, elements, vec![share])
            } else {
                let term = if measure == Measure::Content { Term::Swept } else { Term::Size };
                let factor = |element: usize| match measure {
                    Measure::WeightedSize => memory.stored(kind, Stored::Density)[element],
                    Measure::Content
                        if memory.has(kind, element, Flag::Reversed)
                            != memory.has(kind, element, instance.mark.companion()) =>
                    {
                        -1.0
                    }
                    _ => 1.0,
                };
                let at =
                    plain.iter().position(|it| (it.0, it.1) == (kind, term)).unwrap_or(plain.len());
                plain.extend((at == plain.len()).then_some((kind, term, Vec::new())));
                plain[at]
                    .2
                    .extend(elements.iter().map(|&it| (it, id, modulus * factor(it as usize))));
                let cells = plan.cells + 3 * plain[at].2.len();
                self.mesh().claim(cells)?;
                continue;
            };
            group.instances.push(id);
            self.add_group(plan, group)?;
        }
        let count = self.surface.symbols.model.instances.len();
        let own = plan.groups.len() - first;
        for (kind, term, rows) in plain {
            let target = Target::Instances(Owners::new(rows.iter().map(|row| row.1 as i64), count));
            let share = Share { term, factors: rows.iter().map(|row| row.2).collect(), target };
            let mut group = simplices(
                &self.surface.memory,
                kind,
                rows.iter().map(|row| row.0).collect(),
                vec![share],
            );
            group.instances = rows.chunk_by(|a, b| a.1 == b.1).map(|run| run[0].1).collect();
            self.add_group(plan, group)?;
        }
        // Integrands may read the plain instances.
        plan.groups[first..].rotate_left(own);
        Ok(())
    }

    /// An instance's modulus, with that of the element.
    pub(super) fn modulus_at(&self, id: InstanceId, element: i64) -> f64 {
        let instance = &self.surface.symbols.model.instances[id];
        let memory = &self.surface.memory;
        let own = instance
            .element_modulus
            .map_or(1.0, |it| memory.reals(Buffer::Array(it))[element as usize]);
        memory.global(instance.modulus) * own
    }

    /// The rows of `mean_curvature_integral`: those of the `edges` that have two facets.
    fn hinges(&mut self, id: InstanceId, edges: Vec<i64>) -> Outcome<Group> {
        self.relate(&[Relation::EdgeFacets])?;
        let memory = &self.surface.memory;
        let mut indices = vec![Vec::new(); if self.surface.symbols.model.is_torus { 8 } else { 5 }];
        for edge in edges {
            let &[first, second] = memory.related(Relation::EdgeFacets, edge as usize) else {
                continue;
            };
            let along = 2 * edge + (first & 1);
            let [left, right] =
                [first, second].map(|facet| memory.sides_from(facet as usize >> 1, along)[2]);
            let vertices = [along, along ^ 1, left, right].map(|it| memory.tail(it));
            let wraps = [
                memory.wrap(along),
                wrap::inverse(memory.wrap(left)),
                wrap::inverse(memory.wrap(right)),
            ];
            let row = [edge].into_iter().chain(vertices).chain(wraps);
            indices.iter_mut().zip(row).for_each(|(column, index)| column.push(index));
        }
        let factors = indices[0].iter().map(|&edge| self.modulus_at(id, edge)).collect();
        let share =
            Share { term: Term::Bend, factors, target: Target::Instances(Owners::Same(Some(id))) };
        Ok(Group::new(Stencil::Hinge, indices, vec![share]))
    }
}
