//! An element's line.

use std::fmt::{Display, Write};

use exprc_support::printf::general;

use super::{Dump, ITEMS_PER_LINE};
use crate::mesh::{Buffer, Cells, Relation, stored_attributes};
use crate::syntax::ast::{Flag, Kind, Stored};
use crate::syntax::lex::Literal;
use crate::syntax::model::wrap;
use crate::syntax::vocabulary::FLAGS;

/// A line that is being written, and the element that it is about.
struct Line<'a> {
    dump: &'a Dump<'a>,
    kind: Kind,
    index: usize,
    text: String,
}

impl Dump<'_> {
    /// With a `size`, the line is for `list`: it has 15 digits, and that length, area or volume.
    pub fn element(&self, kind: Kind, index: usize, size: Option<f64>) -> String {
        let mut line =
            Line { dump: self, kind, index, text: self.memory.id(kind, index).to_string() };
        match kind {
            Kind::Vertex => line.place(size.is_some()),
            Kind::Edge => line.ends(),
            Kind::Facet if self.symbols.model.is_string => {
                line.parts(Kind::Edge, self.memory.related(Relation::Chain, index))
            }
            Kind::Facet => line.parts(Kind::Edge, &self.memory.sides(index)),
            Kind::Body => line.parts(Kind::Facet, self.memory.related(Relation::BodyFacets, index)),
        }
        line.stored(size.is_some());
        line.marks();
        line.extras();
        if let (Some(size), Some(what)) =
            (size, [None, Some("length"), Some("area"), Some("actual:")][kind as usize])
        {
            let digits = if kind == Kind::Body { 15 } else { 6 };
            line.push(format_args!("/*{what} {}*/", general(size, digits)));
        }
        line.text + "\n"
    }
}

impl Line<'_> {
    fn push(&mut self, item: impl Display) {
        _ = write!(self.text, " {item}");
    }

    fn real(&self, buffer: Buffer) -> f64 {
        self.dump.memory.reals(buffer)[self.index]
    }

    fn has(&self, mark: impl Into<crate::syntax::model::Mark>) -> bool {
        self.dump.memory.has(self.kind, self.index, mark)
    }

    fn place(&mut self, is_rounded: bool) {
        let model = &self.dump.symbols.model;
        let boundary = model.boundaries.iter().find(|boundary| self.has(boundary.wall.mark));
        for at in 0..boundary.map_or(model.dimension, |boundary| boundary.parameters) {
            let value = self.real(if boundary.is_some() {
                Buffer::Parameter(at)
            } else {
                Buffer::Position(at)
            });
            if is_rounded { self.push(general(value, 15)) } else { self.push(Literal(value)) }
        }
    }

    fn ends(&mut self) {
        let memory = self.dump.memory;
        let model = &self.dump.symbols.model;
        let edge = 2 * self.index as i64;
        for end in [edge, edge ^ 1] {
            self.push(memory.id(Kind::Vertex, memory.tail(end) as usize));
        }
        if model.is_torus {
            let signs: Option<Vec<char>> =
                (0..model.dimension).map(|axis| wrap::sign(memory.wrap(edge), axis)).collect();
            match signs {
                Some(signs) => self.text.extend(signs.into_iter().flat_map(|sign| [' ', sign])),
                None => {
                    self.push(format!("{}wrap {}", "* ".repeat(model.dimension), memory.wrap(edge)))
                }
            }
        }
    }

    fn parts(&mut self, kind: Kind, parts: &[i64]) {
        for (at, &part) in parts.iter().enumerate() {
            if at > 0 && at % ITEMS_PER_LINE == 0 {
                self.push("\\\n");
            }
            self.push(self.dump.memory.id(kind, part as usize >> 1) * (1 - 2 * (part & 1)));
        }
    }

    fn stored(&mut self, is_listing: bool) {
        let model = &self.dump.symbols.model;
        let kind = self.kind;
        let id = self.dump.memory.id(kind, self.index) as f64;
        let is_one_color = kind != Kind::Facet
            || self.real(Buffer::Stored(kind, Stored::Color))
                == self.real(Buffer::Stored(kind, Stored::BackColor));
        for (stored, default) in stored_attributes(kind, model.is_string) {
            let value = self.real(Buffer::Stored(kind, stored));
            let (keyword, is_needed) = match stored {
                Stored::Original => ("original", value != id && (value != 0.0 || !is_listing)),
                Stored::Density => ("density", value != default),
                Stored::Color => {
                    (if is_one_color { "color" } else { "frontcolor" }, value != default)
                }
                Stored::BackColor => ("backcolor", !is_one_color && value != default),
                Stored::Target => ("volume", self.has(Flag::Fixed)),
                Stored::VolConst => ("volconst", value != default),
                Stored::Pressure if self.has(Flag::PressureFixed) && !self.has(Flag::Fixed) => {
                    ("pressure", true)
                }
                Stored::Pressure => ("lagrange_multiplier", value != default),
                Stored::Volume => ("actual_volume", model.is_torus && !is_listing),
            };
            if is_needed {
                self.push(format_args!("{keyword} {}", Literal(value)));
            }
        }
    }

    fn marks(&mut self) {
        let model = &self.dump.symbols.model;
        let kind = self.kind;
        let sign = |line: &Self, mark: crate::syntax::model::Mark| {
            if kind != Kind::Vertex && line.has(mark.companion()) { "-" } else { "" }
        };
        let mut keyword = "constraints ";
        for wall in model.constraints.iter().map(|constraint| &constraint.wall) {
            if self.has(wall.mark) {
                self.push(format_args!("{}{}", std::mem::take(&mut keyword), wall.label()));
            }
        }
        if let Some(boundary) =
            model.boundaries.iter().find(|boundary| self.has(boundary.wall.mark))
        {
            self.push(format_args!("boundary {}", boundary.wall.label()));
        }
        for &(name, flag) in FLAGS {
            if self.has(flag) && (kind, flag) != (Kind::Body, Flag::Fixed) {
                self.push(name);
            }
        }
        if self.has(Flag::Reversed) {
            self.push("orientation -1");
        }
        for (id, instance) in model.instances.iter().enumerate() {
            let owner = || {
                let owner = model.quantities.iter().find(|it| it.instances.contains(&id))?;
                Some(&owner.name)
            };
            if self.has(instance.mark)
                && let Some(name) = instance.name.as_ref().or_else(owner)
            {
                self.push(format_args!("{name}{}", sign(self, instance.mark)));
            }
        }
    }

    fn extras(&mut self) {
        let Dump { symbols, memory, .. } = *self.dump;
        for (id, array) in symbols.arrays.iter().enumerate() {
            if array.owner != Some(self.kind) || array.code.is_some() {
                continue;
            }
            let sizes = memory.sizes(symbols, id);
            let width: usize = sizes.iter().product();
            let cells = &memory.reals(Buffer::Array(id))[self.index * width..][..width];
            if cells.iter().any(|&cell| cell != array.initial()) {
                let literal = self.dump.array_literal(cells, &sizes, array.entry, " \\\n");
                self.push(format_args!("{} {literal}", array.name));
            }
        }
    }
}
