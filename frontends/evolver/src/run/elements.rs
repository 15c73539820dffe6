//! Adds a datafile's elements to the mesh, and checks that they fit together.

use exprc_support::{Diagnostic, Span};
use rustc_hash::FxHashMap;

use super::{Outcome, Session};
use crate::mesh::{Buffer, Cells, Column, Mesh, Relation, columns};
use crate::syntax::ast::{Entry, Expr, ExprKind, Flag, Formula, Kind, Stored, Type};
use crate::syntax::model::wrap;
use crate::syntax::parse::Line;
use crate::syntax::symbols::known;

/// What is known only while a datafile is read.
#[derive(Default)]
pub struct Reader {
    /// For each kind, the index of each of the file's numbers.
    indices: [FxHashMap<u32, u32>; 4],
    /// The columns of one kind, while there are so many arrays.
    columns: (Option<(Kind, usize)>, Vec<Column>),
    /// Each `actual_volume`, with its body's index.
    pub actual_volumes: Vec<(usize, f64)>,
}

fn error(message: String, span: Span) -> super::Interrupt {
    Diagnostic::error(message, span).into()
}

impl Reader {
    /// The oriented element that a signed number stands for.
    fn find(&self, kind: Kind, (number, span): (i64, Span)) -> Outcome<i64> {
        let size = u32::try_from(if kind == Kind::Vertex { number } else { number.abs() }).ok();
        match size.and_then(|size| self.indices[kind as usize].get(&size)) {
            Some(&index) => Ok(2 * i64::from(index) + i64::from(number < 0)),
            None if kind == Kind::Facet => Err(error(format!("face {number} is not listed"), span)),
            None => Err(error(format!("{} {number} is not listed", kind.name()), span)),
        }
    }

    /// With `keep_originals`, puts a finished list in the order of its numbers, before the next
    /// list refers to it.
    pub fn sort(&mut self, mesh: &mut Mesh<'_>, kind: Kind) {
        if !mesh.symbols.model.keep_originals {
            return;
        }
        let ids = mesh.memory.integers(Buffer::Id(kind));
        let mut order: Vec<usize> = (0..ids.len()).collect();
        order.sort_by_key(|&index| ids[index]);
        let mut places = vec![0; order.len()];
        for (place, &index) in order.iter().enumerate() {
            places[index] = place;
        }
        for index in self.indices[kind as usize].values_mut() {
            *index = places[*index as usize] as u32;
        }
        for Column { buffer, width, .. } in columns(mesh.symbols, mesh.memory, kind) {
            let cells = mesh.memory.reals_mut(buffer);
            *cells =
                order.iter().flat_map(|&index| &cells[index * width..][..width]).copied().collect();
        }
        if kind == Kind::Facet {
            let chains: Vec<Vec<i64>> = order
                .iter()
                .map(|&face| mesh.memory.related(Relation::Chain, face).to_vec())
                .collect();
            mesh.forget(Relation::Chain);
            for chain in chains {
                mesh.push_chain(chain.into_iter());
            }
        } else if kind == Kind::Body {
            for (body, _) in &mut self.actual_volumes {
                *body = places[*body];
            }
            for side in 0..2 {
                let bodies = mesh.memory.integers_mut(Buffer::Body(side)).iter_mut();
                for body in bodies.filter(|body| **body > 0) {
                    *body = places[*body as usize - 1] as i64 + 1;
                }
            }
        }
    }
}

impl Session {
    fn constant(&mut self, expr: &Expr) -> Outcome<f64> {
        if let ExprKind::Number(value) = expr.kind {
            return Ok(value);
        } else if expr.ty != Type::Number {
            let message = format!("expected a number, found {}", expr.ty.describe());
            return Err(error(message, expr.span));
        }
        let formula = Formula { components: vec![expr.clone()], ..Formula::default() };
        self.conform()?;
        let unit = self.lowering().expression(&formula, None)?;
        self.run(&unit)
    }

    /// Appends the entries that `value` gives of an array with these sizes, each with its place from
    /// `start` on. Gives the place after the array.
    fn entries(
        &mut self,
        value: &Expr,
        sizes: &[usize],
        start: usize,
        entries: &mut Vec<(usize, f64)>,
    ) -> Outcome<usize> {
        let (ExprKind::List(items), [size, inner @ ..]) = (&value.kind, sizes) else {
            entries.push((start, self.constant(value)?));
            return Ok(start + 1);
        };
        items
            .iter()
            .take(*size)
            .try_fold(start, |at, item| self.entries(item, inner, at, entries))?;
        Ok(start + sizes.iter().product::<usize>())
    }

    /// The cells that a line gives, each with its column and its place among the element's cells.
    fn given_cells(
        &mut self,
        kind: Kind,
        line: &Line,
        span: Span,
    ) -> Outcome<Vec<(Buffer, usize, f64)>> {
        let mut cells = vec![(Buffer::Stored(kind, Stored::Original), 0, line.number as f64)];
        if kind == Kind::Vertex {
            let (wanted, what) = match line.parameters {
                Some(count) => (count, "parameters"),
                None => (self.surface.symbols.model.dimension, "coordinates"),
            };
            if line.values.len() != wanted {
                let given = line.values.len();
                let message =
                    format!("vertex {} has {given} {what}, and needs {wanted}", line.number);
                return Err(error(message, span));
            }
        }
        for (at, value) in line.values.iter().enumerate() {
            let column = if line.parameters.is_some() {
                Buffer::Parameter(at)
            } else {
                Buffer::Position(at)
            };
            cells.push((column, 0, self.constant(value)?));
        }
        for &(stored, ref value) in &line.stored {
            cells.push((Buffer::Stored(kind, stored), 0, self.constant(value)?));
        }
        for &(id, ref values, span) in &line.extras {
            self.allot_variables();
            let sizes = self.surface.memory.sizes(&self.surface.symbols, id);
            let mut entries = Vec::new();
            let given = values
                .iter()
                .try_fold(0, |at, value| self.entries(value, &sizes, at, &mut entries))?;
            let array = &self.surface.symbols.arrays[id];
            let width = sizes.iter().product::<usize>();
            let given = entries.iter().fold(given, |end, &(at, _)| end.max(at + 1));
            if given > width {
                let message = format!("`{}` has room for {width} values, not {given}", array.name);
                return Err(error(message, span));
            }
            let stored =
                |entry: f64| if array.entry == Entry::Integer { entry.floor() } else { entry };
            cells.extend(
                entries.into_iter().map(|(at, entry)| (Buffer::Array(id), at, stored(entry))),
            );
        }
        Ok(cells)
    }

    pub(super) fn add_element(
        &mut self,
        reader: &mut Reader,
        kind: Kind,
        line: &Line,
        span: Span,
    ) -> Outcome {
        let cells = self.given_cells(kind, line, span)?;
        let index = self.count(kind);
        if reader.indices[kind as usize].insert(line.number as u32, index as u32).is_some() {
            return Err(error(format!("{} {} is listed twice", kind.name(), line.number), span));
        }
        let layout = Some((kind, self.surface.symbols.arrays.len()));
        if reader.columns.0 != layout {
            self.conform()?;
            reader.columns = (layout, columns(&self.surface.symbols, &self.surface.memory, kind));
        }
        let mut mesh = self.mesh();
        mesh.claim(
            reader.columns.1.iter().fold(line.parts.len(), |sum, it| sum.saturating_add(it.width)),
        )?;
        for &Column { buffer, width, initial } in &reader.columns.1 {
            mesh.memory.reals_mut(buffer).resize((index + 1) * width, initial);
        }
        for &(buffer, at, value) in &cells {
            let column = mesh.memory.reals_mut(buffer);
            let width = column.len() / (index + 1);
            column[index * width + at] = value;
        }
        for mark in &line.marks {
            mesh.memory.integers_mut(Buffer::Marks(kind, mark.word))[index] |= mark.mask;
        }
        if mesh.symbols.model.keep_originals {
            mesh.memory.integers_mut(Buffer::Id(kind))[index] = line.number;
        }
        match kind {
            Kind::Vertex => {}
            Kind::Edge => {
                let ends = [
                    reader.find(Kind::Vertex, line.parts[0])?,
                    reader.find(Kind::Vertex, line.parts[1])?,
                ];
                mesh.set_edge(index, ends.map(|end| end / 2), line.wrap);
            }
            Kind::Facet => add_face(&mut mesh, reader, line, span)?,
            Kind::Body => add_body(&mut mesh, reader, line, span)?,
        }
        Ok(())
    }
}

fn add_face(mesh: &mut Mesh<'_>, reader: &Reader, line: &Line, span: Span) -> Outcome {
    let edges = line.parts.iter().map(|&part| reader.find(Kind::Edge, part));
    let edges = edges.collect::<Outcome<Vec<i64>>>()?;
    let memory = &*mesh.memory;
    let face = line.number;
    let is_string = mesh.symbols.model.is_string;
    // A facet of the string model may end on walls.
    for at in 0..edges.len() - usize::from(is_string) {
        let next = (at + 1) % edges.len();
        if memory.tail(edges[at] ^ 1) != memory.tail(edges[next]) {
            let [(first, _), (second, span)] = [line.parts[at], line.parts[next]];
            let cause = format!("edge {second} does not start where edge {first} ends");
            return Err(error(format!("the loop of face {face} is open: {cause}"), span));
        }
    }
    if !is_string && edges.len() < 3 {
        return Err(error(format!("face {face} needs at least three edges"), span));
    }
    if !is_string && edges.iter().fold(0, |sum, &edge| wrap::compose(sum, memory.wrap(edge))) != 0 {
        let cause = "the wraps of its edges do not cancel";
        return Err(error(format!("the loop of face {face} is open: {cause}"), span));
    }
    mesh.push_chain(edges.into_iter());
    Ok(())
}

fn add_body(mesh: &mut Mesh<'_>, reader: &mut Reader, line: &Line, span: Span) -> Outcome {
    let memory = &mut *mesh.memory;
    let body = reader.indices[Kind::Body as usize].len() - 1;
    for &part in &line.parts {
        let facet = reader.find(Kind::Facet, part)? as usize;
        let owner = &mut memory.integers_mut(Buffer::Body(facet & 1))[facet >> 1];
        if *owner != 0 {
            return Err(error(format!("face {} already has a body on this side", part.0), part.1));
        }
        *owner = body as i64 + 1;
    }
    let has_target = memory.has(Kind::Body, body, Flag::Fixed);
    if has_target && memory.has(Kind::Body, body, Flag::PressureFixed) {
        return Err(error("a body cannot have both a `volume` and a `pressure`".into(), span));
    }
    let [density, target, actual] = [Stored::Density, Stored::Target, Stored::Volume]
        .map(|it| memory.reals(Buffer::Stored(Kind::Body, it))[body]);
    if density != 0.0 {
        memory.reals_mut(Buffer::Globals)[known::GRAVITY] = 1.0;
    }
    if line.stored.iter().any(|&(stored, _)| stored == Stored::Volume) {
        reader.actual_volumes.push((body, actual));
    } else if has_target {
        memory.reals_mut(Buffer::Stored(Kind::Body, Stored::Volume))[body] = target;
    }
    Ok(())
}
