//! The top section of a datafile.

use std::sync::Arc;

use exprc_support::{Diagnostic, Span};

use super::command::{assign_number, assign_value, unsupported};
use super::{Dialect, Parse, Parser, Point, Scope};
use crate::Result;
use crate::syntax::ast::{
    Entry, Expr, ExprKind, Formula, Kind, Resizable, Statement, StatementKind, Type,
};
use crate::syntax::lex::{TokenKind, Word};
use crate::syntax::model::{Measure, Method};
use crate::syntax::symbols::{Form, Symbol, known};
use crate::syntax::vocabulary::{self, Usage};

/// Code for a surface grows with the square of this.
const MAX_DIMENSION: u32 = 64;

impl Parser<'_> {
    /// The next declaration, as the assignments that it calls for; `None` after the last.
    pub fn declaration(&mut self) -> Result<Option<Statement>> {
        self.skip_blanks();
        if self.at_end() {
            return Ok(None);
        }
        let token = self.peek();
        let word = token.word().ok_or_else(|| self.unexpected("a declaration"))?;
        let mut steps = Vec::new();
        match &*word.lower {
            "constraint" => self.constraint()?,
            "boundary" => self.boundary()?,
            "function" | "procedure" => self.routine()?,
            "quantity" => steps = self.quantity()?,
            "method_instance" => steps = self.named_instance()?,
            _ => {
                self.advance();
                self.simple_declaration(word, token.span, &mut steps)?;
            }
        }
        Ok(Some(Statement { kind: StatementKind::Block(steps), span: self.since(token.span) }))
    }

    fn simple_declaration(
        &mut self,
        word: &Word,
        span: Span,
        steps: &mut Vec<Statement>,
    ) -> Result<()> {
        let name = &*word.lower;
        if let Some(model) = vocabulary::unsupported_model(name) {
            return Err(unsupported(&format!("{model} (`{}`)", word.exact), span));
        }
        let model = &mut self.symbols.model;
        match name {
            "string" | "soapfilm" => model.is_string = name == "string",
            "torus" => model.is_torus = true,
            "torus_filled" => (model.is_torus, model.torus_filled) = (true, true),
            "symmetric_content" => model.symmetric_content = true,
            "keep_originals" => model.keep_originals = true,
            "keep_macros" => model.keep_macros = true,
            "space_dimension" => {
                self.symbols.model.dimension =
                    self.whole_number(1..=MAX_DIMENSION, "a dimension")? as usize;
            }
            "surface_dimension" => match self.whole_number(1..=MAX_DIMENSION, "a dimension")? {
                dimension @ (1 | 2) => self.symbols.model.is_string = dimension == 1,
                _ => {
                    let what = "the simplex representation (`surface_dimension` above 2)";
                    return Err(unsupported(what, span));
                }
            },
            "length_method_name" | "area_method_name" | "volume_method_name" => {
                self.default_method(name, span)?
            }
            "view_matrix" => self.view_matrix(span, steps)?,
            "view_transforms" => {
                self.pass_over(name)?;
                steps.push(assign_number(known::HAS_TRANSFORMS, 1.0, span));
            }
            "periods" | "torus_periods" => self.periods()?,
            "define" => steps.push(Statement { kind: self.define()?, span }),
            "parameter" | "optimizing_parameter" | "optimising_parameter" => {
                let first_value = self.parameter(name != "parameter", steps)?;
                steps.push(first_value);
            }
            "scale" => {
                steps.push(assign_value(known::SCALE, self.constant()?));
                let is_fixed = self.eat("fixed");
                steps.push(assign_number(known::SCALE_IS_FIXED, f64::from(is_fixed), span));
            }
            "mobility" | "mobility_tensor" => {
                self.pass_over(name)?;
                steps.push(assign_number(known::HAS_MOBILITY, 1.0, span));
            }
            _ if self.pass_over(name)? => {}
            _ => steps.push(self.internal_setting(word, span)?),
        }
        Ok(())
    }

    fn internal_setting(&mut self, word: &Word, span: Span) -> Result<Statement> {
        if let Some(Symbol::Variable(id)) = self.symbols.get(&word.lower) {
            match self.symbols.variables[id].usage {
                Usage::Setting => return Ok(assign_value(id, self.constant()?)),
                Usage::Toggle => {
                    self.pass_numbers()?;
                    return Ok(assign_number(id, 1.0, span));
                }
                _ => {}
            }
        }
        Err(Diagnostic::error(format!("`{}` does not start a declaration", word.exact), span))
    }

    fn parameter(&mut self, optimizing: bool, steps: &mut Vec<Statement>) -> Result<Statement> {
        self.skip_blanks();
        let span = self.span();
        let name = self.name()?;
        if self.key() == "parameter_file" {
            return Err(unsupported("`parameter_file`", self.span()));
        }
        if !self.eat("=") && !self.eat(":=") && !self.starts_expression(0) {
            return Err(self.unexpected("`=`"));
        }
        let value = self.expr()?;
        let earlier = self.symbols.get(&name.lower);
        if value.ty == Type::Text && earlier.is_none() {
            let kind = ExprKind::TextVariable(self.symbols.declare_text(&name.exact, Usage::User));
            let target = Expr { kind, ty: Type::Text, span };
            return Ok(Statement { kind: StatementKind::Assign(target, None, value), span });
        }
        let id = match earlier {
            None => self.symbols.declare_variable(&name.exact, Usage::User, 0.0),
            Some(Symbol::Variable(id))
                if matches!(self.symbols.variables[id].usage, Usage::User | Usage::Setting) =>
            {
                id
            }
            Some(_) => return Err(Self::already_used(name, span)),
        };
        self.symbols.variables[id].shapes_surface = true;
        self.symbols.variables[id].optimizing = optimizing;
        loop {
            if let Some(at) = tuning_named(self.key()) {
                self.advance();
                let cell = self.symbols.tuning_of(id)[at];
                steps.push(assign_value(cell, self.constant()?));
            } else if self.eat("on_assign_call") {
                self.symbols.variables[id].on_assign = Some(self.plain_procedure()?);
            } else {
                let value = super::expr::require(value, Type::Number)?;
                return Ok(Statement { kind: StatementKind::Initialize(id, value), span });
            }
        }
    }

    fn plain_procedure(&mut self) -> Result<usize> {
        if let Some(Symbol::Routine(id)) = self.symbols.get(self.key()) {
            let routine = &self.symbols.routines[id];
            if routine.form == Form::Procedure && routine.parameters.is_empty() {
                self.advance();
                return Ok(id);
            }
        }
        Err(self.unexpected("a procedure without arguments"))
    }

    /// Takes the name of a method that is to replace a built-in one. It must be that one's own.
    fn default_method(&mut self, keyword: &str, span: Span) -> Result<()> {
        self.skip_blanks();
        let TokenKind::Text(name) = &self.peek().kind else {
            return Err(self.unexpected("the name of a method, in double quotes"));
        };
        self.advance();
        let method = Method::named(&name.to_ascii_lowercase()).map(|it| (it.kind, it.measure));
        match (keyword, method) {
            ("length_method_name", Some((Kind::Edge, Measure::Size | Measure::WeightedSize)))
            | ("area_method_name", Some((Kind::Facet, Measure::Size | Measure::WeightedSize)))
            | ("area_method_name", Some((Kind::Edge, Measure::Content)))
            | ("volume_method_name", Some((_, Measure::Content))) => Ok(()),
            _ => {
                Err(unsupported(&format!("the method `{name}` for `{keyword}`"), self.since(span)))
            }
        }
    }

    fn view_matrix(&mut self, span: Span, steps: &mut Vec<Statement>) -> Result<()> {
        let size = self.symbols.model.dimension + 1;
        let array = |kind, rank| Expr { kind, ty: Type::Array(Entry::Real, rank), span };
        let mut rows = Vec::new();
        for _ in 0..size {
            let mut row = Formula::default();
            (0..size).try_for_each(|_| self.component(&mut row, Dialect::List))?;
            rows.push(array(ExprKind::List(row.components), 1));
        }
        let sizes = vec![Expr::number(size as f64, span); 2];
        let target = array(ExprKind::Array(known::VIEW_MATRIX), 2);
        let kinds = [
            StatementKind::Resize(Resizable::Global(known::VIEW_MATRIX), sizes),
            StatementKind::Assign(target, None, array(ExprKind::List(rows), 2)),
        ];
        steps.extend(kinds.map(|kind| Statement { kind, span }));
        Ok(())
    }

    fn periods(&mut self) -> Result<()> {
        let count = self.symbols.model.dimension.pow(2);
        let scope = Scope { point: Point::Parameters, ..Scope::default() };
        let mut formula = Formula::default();
        let ((), locals) = self.in_scope(scope, |parser| {
            (0..count).try_for_each(|_| parser.component(&mut formula, Dialect::List))
        })?;
        self.symbols.model.periods = Some(Arc::new(Formula { locals, ..formula }));
        Ok(())
    }

    /// Takes a declaration that concerns only the display, the minimiser or memory, if it is one.
    fn pass_over(&mut self, name: &str) -> Result<bool> {
        let dimension = self.symbols.model.dimension;
        match name {
            "linear" | "everything_quantities" => {}
            "evolver_version" | "version" => _ = self.text()?,
            "suppress_warning" | "unsuppress_warning" | "zoom_vertex" | "zoom_radius"
            | "temperature" | "mobility" | "merit_factor" => self.pass_numbers()?,
            _ if name.ends_with("_predicted") => self.pass_numbers()?,
            "slice_coeff" | "clip_coeff" => {
                self.eat("=");
                self.skip_line_ends();
                self.value()?;
            }

            "display_origin" => self.pass_list(dimension)?,
            "display_periods" | "mobility_tensor" => self.pass_list(dimension.pow(2))?,
            "view_transforms" | "view_transform_generators" => {
                for _ in 0..self.whole_number(0..=u32::MAX, "a count of matrices")? {
                    self.skip_blanks();
                    while matches!(self.key(), "color" | "swap_colors") {
                        let values = usize::from(self.key() == "color");
                        self.advance();
                        self.pass_list(values)?;
                        self.skip_blanks();
                    }
                    self.pass_list((dimension + 1).pow(2))?;
                }
            }
            "hessian_special_normal_vector" => {
                self.formula(Some(Kind::Vertex), Point::Coordinates, Some("c"))?;
            }
            _ => return Ok(false),
        }
        Ok(true)
    }

    fn pass_list(&mut self, count: usize) -> Result<()> {
        let scope = Scope { point: Point::Coordinates, ..Scope::default() };
        let mut unused = Formula::default();
        self.in_scope(scope, |parser| {
            (0..count).try_for_each(|_| parser.component(&mut unused, Dialect::List))
        })?;
        Ok(())
    }

    /// Takes the number that may follow on the same line.
    fn pass_numbers(&mut self) -> Result<()> {
        self.eat(":");
        let is_keyword = self.is_toggle(self.key()).is_some();
        if self.starts_expression(0) && !is_keyword { self.pass_list(1) } else { Ok(()) }
    }
}

/// The place of `pdelta` or `pscale` in a parameter's tuning.
pub(super) fn tuning_named(word: &str) -> Option<usize> {
    ["delta", "scale"].iter().position(|&name| word.strip_prefix('p').unwrap_or(word) == name)
}
