//! One line of a datafile's vertices, edges, faces or bodies.

use exprc_support::{Diagnostic, Span};

use super::{Parse, Parser, optional};
use crate::Result;
use crate::syntax::ast::{ArrayId, Expr, Flag, Kind, Stored};
use crate::syntax::lex::TokenKind;
use crate::syntax::model::{Mark, wrap};
use crate::syntax::symbols::Symbol;
use crate::syntax::vocabulary;

/// An element as its datafile gives it.
#[derive(Debug, Default)]
pub struct Line {
    pub number: i64,
    /// A vertex's coordinates, or its parameters.
    pub values: Vec<Expr>,
    /// The signed numbers of the elements that it is made of.
    pub parts: Vec<(i64, Span)>,
    pub wrap: i64,
    pub marks: Vec<Mark>,
    /// If it is on a boundary, how many parameters that has.
    pub parameters: Option<usize>,
    pub stored: Vec<(Stored, Expr)>,
    /// Each with its values, which may be lists in braces.
    pub extras: Vec<(ArrayId, Vec<Expr>, Span)>,
}

impl Parser<'_> {
    pub fn element_line(&mut self, kind: Kind) -> Result<Line> {
        let wanted = format!("the number of the {}", kind.name());
        let mut line = Line {
            number: self.whole_number(1..=i32::MAX as u32, &wanted)?.into(),
            ..Line::default()
        };
        if kind == Kind::Vertex {
            line.values = self.values()?;
        }
        while kind != Kind::Vertex && (kind != Kind::Edge || line.parts.len() < 2) {
            match self.signed_number()? {
                Some(part) => line.parts.push(part),
                None if kind == Kind::Edge => return Err(self.unexpected("the number of a vertex")),
                None if kind == Kind::Facet && line.parts.is_empty() => {
                    return Err(self.unexpected("the number of an edge"));
                }
                None => break,
            }
        }
        if kind == Kind::Edge && self.symbols.model.is_torus {
            line.wrap = self.wrap_signs()?;
        }
        loop {
            self.skip_blanks();
            if self.at_end() {
                return Ok(line);
            }
            self.line_attribute(kind, &mut line)?;
        }
    }

    /// Expressions, up to the next attribute.
    fn values(&mut self) -> Result<Vec<Expr>> {
        let mut values = Vec::new();
        loop {
            self.skip_blanks();
            let is_attribute = match self.symbols.get(self.key()) {
                Some(Symbol::Array(id)) => self.symbols.arrays[id].owner.is_some(),
                Some(Symbol::Variable(_) | Symbol::Routine(_) | Symbol::Text(_)) => false,
                Some(_) => self.key_at(1) != ".",
                None => {
                    self.peek().word().is_some()
                        && (vocabulary::is_attribute(self.key())
                            || vocabulary::is_membership(self.key())
                            || self.key() == "constraints")
                }
            };
            if is_attribute || !(self.starts_expression(0) || matches!(self.key(), "+" | "{")) {
                return Ok(values);
            }
            values.push(if self.key() == "{" { self.value()? } else { self.number()? });
        }
    }

    fn signed_number(&mut self) -> Result<Option<(i64, Span)>> {
        self.skip_blanks();
        let start = self.span();
        let sign = if self.key() == "-" { -1 } else { 1 };
        let signs = usize::from(matches!(self.key(), "-" | "+"));
        let TokenKind::Number(value) = self.peek_at(signs).kind else {
            return Ok(None);
        };
        self.skip(signs + 1);
        if value.fract() != 0.0 {
            return Err(Diagnostic::error("expected a whole number", self.since(start)));
        }
        Ok(Some((sign * value as i64, self.since(start))))
    }

    fn wrap_signs(&mut self) -> Result<i64> {
        let dimension = self.symbols.model.dimension;
        let mut code = 0;
        let mut axis = 0;
        self.skip_blanks();
        while axis < dimension && self.key() != "wrap" {
            let signs: Option<Vec<i64>> = (axis..)
                .zip(self.key().chars())
                .map(|(axis, sign)| wrap::of_sign(sign, axis))
                .collect();
            let Some(signs) = signs.filter(|signs| (1..=dimension - axis).contains(&signs.len()))
            else {
                return Err(self.unexpected(&format!(
                    "one of `+`, `-` and `*` for each of the torus's {dimension} axes"
                )));
            };
            code += signs.iter().sum::<i64>();
            axis += signs.len();
            self.advance();
            self.skip_blanks();
        }
        Ok(code)
    }

    fn line_attribute(&mut self, kind: Kind, line: &mut Line) -> Result<()> {
        use {Kind::*, Stored::*};
        let span = self.span();
        let word = self.word("an attribute")?;
        let stored: &[Stored] = match (&*word.lower, kind) {
            ("original", _) => &[Original],
            ("density" | "tension", Edge | Facet | Body) => &[Density],
            ("color", Edge) | ("frontcolor", Facet) => &[Color],
            ("color", Facet) => &[Color, BackColor],
            ("backcolor", Facet) => &[BackColor],
            ("volume", Body) => &[Target],
            ("volconst", Body) => &[VolConst],
            ("actual_volume", Body) => &[Volume],
            ("pressure" | "lagrange_multiplier", Body) => &[Pressure],
            _ => return self.other_line_attribute(word, span, kind, line),
        };
        match &*word.lower {
            "volume" => line.marks.push(Flag::Fixed.into()),
            "pressure" => line.marks.push(Flag::PressureFixed.into()),
            _ => {}
        }
        self.skip_blanks();
        let value = self.number()?;
        line.stored.extend(stored.iter().map(|&stored| (stored, value.clone())));
        Ok(())
    }

    fn other_line_attribute(
        &mut self,
        word: &crate::syntax::lex::Word,
        span: Span,
        kind: Kind,
        line: &mut Line,
    ) -> Result<()> {
        let name = &*word.lower;
        match (name, self.symbols.get(name)) {
            ("constraint" | "constraints" | "boundary", _) if kind != Kind::Body => {
                self.wall_numbers(name == "boundary", kind, line)?
            }
            ("quantity" | "method" | "method_instance", _) => {}
            ("efixed", None) if kind == Kind::Edge => line.marks.push(Flag::Fixed.into()),
            ("wrap", _) if kind == Kind::Edge && self.symbols.model.is_torus => {
                line.wrap = self.signed_number()?.ok_or_else(|| self.unexpected("a number"))?.0
                    & wrap::ALL_COUNTS;
            }
            ("orientation", _) => {
                let (sign, _) = self.signed_number()?.ok_or_else(|| self.unexpected("1 or -1"))?;
                line.marks.extend((sign < 0).then_some(Mark::from(Flag::Reversed)));
            }
            ("opacity" | "phase", _)
                if kind == Kind::Facet || (name, kind) == ("phase", Kind::Body) =>
            {
                line.extras.push((optional(self.symbols, name, kind), vec![self.number()?], span));
            }
            (_, Some(Symbol::Array(id))) if self.symbols.arrays[id].owner == Some(kind) => {
                let values = if self.symbols.arrays[id].sizes.is_empty() {
                    vec![self.number()?]
                } else {
                    self.values()?
                };
                line.extras.push((id, values, self.since(span)));
            }
            (_, Some(Symbol::Constraint(number))) => {
                self.put_on_wall(false, number.into(), span, kind, line)?
            }
            (_, Some(Symbol::Boundary(number))) => {
                self.put_on_wall(true, number.into(), span, kind, line)?
            }
            (_, Some(Symbol::Quantity(id))) => {
                let instances = self.symbols.model.quantities[id].instances.clone();
                self.put_in_instances(&instances, kind, line);
            }
            (_, Some(Symbol::Instance(id))) => self.put_in_instances(&[id], kind, line),
            _ => {
                let owner = kind.name();
                let message =
                    format!("`{}` is not an attribute that this {owner} can have", word.exact);
                line.marks.push(
                    vocabulary::flag(name).ok_or_else(|| Diagnostic::error(message, span))?.into(),
                );
            }
        }
        Ok(())
    }

    /// The numbers or names after `constraints` or `boundary`.
    fn wall_numbers(&mut self, is_boundary: bool, kind: Kind, line: &mut Line) -> Result<()> {
        for count in 0.. {
            self.skip_blanks();
            let signs = usize::from(self.key() == "-");
            let start = self.span();
            let number = match (self.symbols.get(self.key_at(signs)), is_boundary) {
                (Some(Symbol::Constraint(number)), false)
                | (Some(Symbol::Boundary(number)), true) => {
                    self.skip(signs + 1);
                    Some(i64::from(number) * (1 - 2 * signs as i64))
                }
                _ => self.signed_number()?.map(|(number, _)| number),
            };
            match number {
                Some(number) => {
                    self.put_on_wall(is_boundary, number, self.since(start), kind, line)?
                }
                None if count == 0 => {
                    return Err(self.unexpected("the number or name of one that is declared"));
                }
                None => break,
            }
        }
        Ok(())
    }

    fn put_on_wall(
        &self,
        is_boundary: bool,
        number: i64,
        span: Span,
        kind: Kind,
        line: &mut Line,
    ) -> Result<()> {
        let model = &self.symbols.model;
        let size = number.unsigned_abs();
        let missing =
            |what: &str| Diagnostic::error(format!("{what} {size} is not declared"), span);
        let mark = if is_boundary {
            let boundary = model.boundaries.get(size as f64).ok_or_else(|| missing("boundary"))?;
            if line.parameters.replace(boundary.parameters).is_some() {
                return Err(Diagnostic::error("an element can be on only one boundary", span));
            }
            boundary.wall.mark
        } else {
            model.constraints.get(size as f64).ok_or_else(|| missing("constraint"))?.wall.mark
        };
        line.marks.push(mark);
        // As in Evolver, this turns the element round for all its integrals.
        if number < 0 && !is_boundary && kind != Kind::Vertex {
            line.marks.push(Flag::Reversed.into());
        }
        Ok(())
    }

    /// Those whose methods are for another kind of element are passed over.
    fn put_in_instances(&mut self, instances: &[usize], kind: Kind, line: &mut Line) {
        let is_reversed = self.eat("-");
        for &id in instances {
            let instance = &self.symbols.model.instances[id];
            if instance.applies_to(kind) {
                line.marks.push(instance.mark);
                line.marks.extend(is_reversed.then_some(instance.mark.companion()));
            }
        }
    }
}
