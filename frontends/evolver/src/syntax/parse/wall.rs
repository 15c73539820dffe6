//! Constraints, boundaries, and the formulas that declarations keep.

use std::sync::Arc;

use exprc_support::Diagnostic;

use super::command::unsupported;
use super::{Dialect, Parse, Parser, Point, Scope};
use crate::Result;
use crate::syntax::ast::{Formula, Kind};
use crate::syntax::lex::{Token, TokenKind};
use crate::syntax::model::{Boundary, Constraint, Heading, Side, Wall};
use crate::syntax::symbols::Symbol;
use crate::syntax::vocabulary;

impl<'a> Parser<'a> {
    /// A declaration, from `constraint` on.
    pub(super) fn constraint(&mut self) -> Result<()> {
        let wall = self.wall_heading(true)?;
        let mut constraint = Constraint { wall, side: Side::Zero, global: false, nonwall: false };
        if !self.is_forward() {
            self.constraint_details(&mut constraint)?;
        }
        self.symbols.model.constraints.insert(constraint.wall.number, constraint);
        self.symbols.edition += 1;
        Ok(())
    }

    fn constraint_details(&mut self, constraint: &mut Constraint) -> Result<()> {
        loop {
            self.skip_blanks();
            match self.key() {
                "global" => constraint.global = true,
                "convex" => constraint.wall.convex = true,
                "nonwall" => constraint.nonwall = true,
                "nonnegative" => constraint.side = Side::NonNegative,
                "nonpositive" => constraint.side = Side::NonPositive,
                "content_rank" => return Err(unsupported("`content_rank`", self.span())),
                "formula" | "function" | "equation" => break,
                _ => return Err(self.unexpected("`formula`")),
            }
            self.advance();
        }
        self.advance();
        constraint.wall.shape = self.formula(Some(Kind::Vertex), Point::Coordinates, None)?;
        self.wall_integrands(&mut constraint.wall)
    }

    /// A declaration, from `boundary` on.
    pub(super) fn boundary(&mut self) -> Result<()> {
        let mut boundary = Boundary { wall: self.wall_heading(false)?, parameters: 1 };
        if !self.is_forward() {
            self.boundary_details(&mut boundary)?;
        }
        let model = &mut self.symbols.model;
        model.parameter_count = model.parameter_count.max(boundary.parameters);
        model.boundaries.insert(boundary.wall.number, boundary);
        self.symbols.edition += 1;
        Ok(())
    }

    fn boundary_details(&mut self, boundary: &mut Boundary) -> Result<()> {
        self.skip_blanks();
        if !self.eat("parameters") && !self.eat("parameter") {
            return Err(self.unexpected("`parameters`"));
        }
        boundary.parameters = self.whole_number(1..=9, "a count of parameters")? as usize;
        self.skip_blanks();
        while matches!(self.key(), "convex" | "nonwall") {
            boundary.wall.convex |= self.key() == "convex";
            self.advance();
            self.skip_blanks();
        }
        let shape = self.formula(Some(Kind::Vertex), Point::Parameters, Some("x"))?;
        if shape.components.len() < self.symbols.model.dimension {
            return Err(self.unexpected(&format!("`x{}`", shape.components.len() + 1)));
        }
        boundary.wall.shape = shape;
        self.wall_integrands(&mut boundary.wall)
    }

    /// Whether a declaration stops at its name, to be completed later.
    pub(super) fn is_forward(&self) -> bool {
        self.key() == ";"
    }

    /// The keyword, and the number or name.
    fn wall_heading(&mut self, is_constraint: bool) -> Result<Wall> {
        self.advance();
        let span = self.span();
        let name = self.peek().word().map(|_| self.name()).transpose()?;

        let number = match name.map(|name| (name, self.symbols.get(&name.lower))) {
            None => self.whole_number(1..=i32::MAX as u32, "a number or a name")?,
            Some((name, None)) if is_constraint => {
                self.symbols.model.constraints.number_for(&name.lower)
            }
            Some((name, None)) => self.symbols.model.boundaries.number_for(&name.lower),
            Some((_, Some(Symbol::Constraint(number)))) if is_constraint => number,
            Some((_, Some(Symbol::Boundary(number)))) if !is_constraint => number,
            Some((name, Some(_))) => return Err(Self::already_used(name, span)),
        };
        let earlier = match is_constraint {
            true => self.symbols.model.constraints.get(number.into()).map(|it| it.wall.clone()),
            false => self.symbols.model.boundaries.get(number.into()).map(|it| it.wall.clone()),
        };
        if let (None, Some(taken)) = (name, earlier.as_ref().and_then(|wall| wall.name.as_ref())) {
            let message = format!("the number {number} has been given to `{taken}`");
            return Err(
                Diagnostic::error(message, span).with_help("declare the numbered ones first")
            );
        }
        if let Some(name) = name {
            let symbol =
                if is_constraint { Symbol::Constraint(number) } else { Symbol::Boundary(number) };
            self.symbols.bind(&name.exact, symbol);
        }
        let mark = earlier.map_or_else(|| self.symbols.model.new_mark(), |wall| wall.mark);
        let name = name.map(|name| (*name.exact).into());
        Ok(Wall {
            number,
            name,
            mark,
            convex: false,
            shape: Arc::default(),
            energy: None,
            content: None,
        })
    }

    /// Looks through the top of a datafile for the lines that declare walls, to number them.
    pub fn plan_wall_numbers(&mut self) {
        let tokens = self.tokens();
        let headings = |keyword: &str| {
            let lines = tokens.split(|token| token.kind == TokenKind::LineEnd);
            let heading = |line: &'a [Token]| match line {
                [first, second, rest @ ..] if first.key() == keyword => match second.kind {
                    TokenKind::Number(number) => Some(Heading::Numbered(number as u32)),
                    _ if rest.first().is_some_and(|it| it.key() == ";") => {
                        Some(Heading::Forward(second.key()))
                    }
                    _ => Some(Heading::Named(second.key())),
                },
                _ => None,
            };
            lines.filter_map(heading).collect::<Vec<_>>()
        };
        self.symbols.model.constraints.plan(&headings("constraint"));
        self.symbols.model.boundaries.plan(&headings("boundary"));
    }

    fn wall_integrands(&mut self, wall: &mut Wall) -> Result<()> {
        let kind = Some(self.symbols.model.rim_kind());
        loop {
            self.skip_blanks();
            if self.eat("energy") {
                wall.energy = Some(self.formula(kind, Point::Coordinates, Some("e"))?);
            } else if self.eat("content") {
                wall.content = Some(self.formula(kind, Point::Coordinates, Some("c"))?);
            } else {
                return Ok(());
            }
        }
    }

    pub(super) fn whole_number(
        &mut self,
        range: std::ops::RangeInclusive<u32>,
        wanted: &str,
    ) -> Result<u32> {
        self.skip_blanks();
        match &self.peek().kind {
            &TokenKind::Number(value)
                if f64::from(value as u32) == value && range.contains(&(value as u32)) =>
            {
                self.advance();
                Ok(value as u32)
            }
            _ => {
                Err(self.unexpected(&format!("{wanted} from {} to {}", range.start(), range.end())))
            }
        }
    }

    /// One expression, or with a `prefix` such as `e`, those labelled `e1`, `e2` and so on.
    pub(super) fn formula(
        &mut self,
        subject: Option<Kind>,
        point: Point,
        prefix: Option<&str>,
    ) -> Result<Arc<Formula>> {
        let scope = Scope { point, ..subject.map(Scope::about).unwrap_or_default() };
        let (mut formula, locals) = self.in_scope(scope, |parser| {
            let mut formula = Formula::default();
            let Some(prefix) = prefix else {
                return parser.component(&mut formula, Dialect::Datafile).map(|()| formula);
            };
            while parser.eat_label(prefix, formula.components.len()) {
                parser.component(&mut formula, Dialect::Datafile)?;
            }
            if formula.components.is_empty() {
                return Err(parser.unexpected(&format!("`{prefix}1`")));
            }
            Ok(formula)
        })?;
        formula.locals = locals;
        Ok(Arc::new(formula))
    }

    fn eat_label(&mut self, prefix: &str, index: usize) -> bool {
        self.skip_blanks();
        let key = self.key();
        let found =
            vocabulary::numbered(key, prefix).or(vocabulary::axis(key).filter(|_| prefix == "x"));
        found == Some(index) && self.eat(key)
    }

    pub(super) fn component(&mut self, formula: &mut Formula, dialect: Dialect) -> Result<()> {
        self.skip_blanks();
        let start = self.cursor.position();
        let component = self.in_dialect(dialect, Self::number)?;
        formula.components.push(component);
        formula.sources.push(self.spelled_since(start));
        Ok(())
    }
}
