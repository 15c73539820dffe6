//! Operands: literals, names, calls and subscripts.

use exprc_support::printf::Format;
use exprc_support::{Diagnostic, Span};

use super::expr::{Level, mismatch, require};
use super::{Dialect, Parse, Parser, Point, ROUND, SQUARE, quoted};
use crate::Result;
use crate::syntax::ast::{
    Attribute, Builtin, Computed, Entry, Expr, ExprKind, RoutineId, Type, VariableId,
};
use crate::syntax::lex::{TokenKind, Word};
use crate::syntax::symbols::{Form, Symbol, known};
use crate::syntax::vocabulary::{self, Usage};

impl Parser<'_> {
    /// A value with its subscripts.
    pub(super) fn operand(&mut self) -> Result<Expr> {
        let operand = self.unindexed()?;
        self.indexed(operand)
    }

    pub(super) fn indexed(&mut self, mut operand: Expr) -> Result<Expr> {
        while self.key() == "[" {
            let Type::Array(entry, rank) = operand.ty else {
                let message = format!("too many subscripts: this is {}", operand.ty.describe());
                return Err(Diagnostic::error(message, operand.span));
            };
            let index = self.enclosed(SQUARE, Self::number)?;
            let span = self.since(operand.span);
            let kind = ExprKind::Index(Box::new(operand), Box::new(index));
            operand = Expr { kind, ty: Type::with_rank(entry, rank - 1), span };
        }
        Ok(operand)
    }

    fn unindexed(&mut self) -> Result<Expr> {
        let span = self.span();
        match &self.peek().kind {
            &TokenKind::Number(value) => Ok(Expr::number(value, self.advance())),
            &TokenKind::Letter(letter) => {
                Ok(Expr::number(u32::from(letter).into(), self.advance()))
            }
            TokenKind::Text(_) => {
                let mut text = String::new();
                while let TokenKind::Text(part) = &self.peek().kind {
                    text.push_str(part);
                    self.advance();
                }
                Ok(Expr {
                    kind: ExprKind::Text(text.into()),
                    ty: Type::Text,
                    span: self.since(span),
                })
            }
            TokenKind::Mark("(") => self.enclosed(ROUND, Self::expr),
            TokenKind::Word(word) => {
                let (kind, ty) = self.named(word, span)?;
                Ok(Expr { kind, ty, span: self.since(span) })
            }
            _ => Err(self.unexpected("an expression")),
        }
    }

    fn named(&mut self, word: &Word, span: Span) -> Result<(ExprKind, Type)> {
        let name = &*word.lower;
        if self.starts_element() {
            let element = self.element()?;
            self.eat(".");
            return self.attribute(element).map(taken_apart);
        }
        if let Some(local) = self.scope.local(name) {
            self.advance();
            let ty = *self.scope.locals[local].ty.get_or_insert(Type::Number);
            return Ok((ExprKind::Local(local), ty));
        }
        if let Some(kind) = self.point_value(name) {
            self.advance();
            return Ok((kind, Type::Number));
        }
        if self.starts_attribute() {
            let element = self.default_element(word, span)?;
            return self.attribute(element).map(taken_apart);
        }
        self.advance();
        if let Some(aggregate) = vocabulary::aggregate(name).filter(|_| self.key() == "(") {
            return Ok((self.aggregate(aggregate)?, Type::Number));
        }
        match self.symbols.get(name) {
            Some(symbol) => self.symbol(symbol, word, span),
            None => self.keyword(word, span),
        }
    }

    /// A coordinate or parameter of the point at which a formula is evaluated.
    fn point_value(&mut self, name: &str) -> Option<ExprKind> {
        if self.scope.elements.len() > 1 {
            return None;
        }
        match self.scope.point {
            Point::Coordinates if name == "x" && self.key_at(1) == "[" => {
                let TokenKind::Number(index) = self.peek_at(2).kind else { return None };
                let axis = (index as usize).checked_sub(1).filter(|_| self.key_at(3) == "]")?;
                self.skip(3);
                Some(ExprKind::Coordinate(axis))
            }
            Point::Coordinates => self.axis(name).map(ExprKind::Coordinate),
            Point::Parameters => vocabulary::parameter(name).map(ExprKind::Parameter),
            Point::None => None,
        }
    }

    /// As [`vocabulary::axis`], and also `x10` and up where the space has them.
    pub(super) fn axis(&self, name: &str) -> Option<usize> {
        let high =
            vocabulary::numbered(name, "x").filter(|&axis| axis < self.symbols.model.dimension);
        vocabulary::axis(name).or(high)
    }

    fn symbol(&mut self, symbol: Symbol, word: &Word, span: Span) -> Result<(ExprKind, Type)> {
        let kind = match symbol {
            Symbol::Variable(id) if self.key() == "." => {
                self.advance();
                let field = self.word("an attribute")?;
                match super::top::tuning_named(&field.lower) {
                    Some(at) => ExprKind::Variable(self.symbols.tuning_of(id)[at]),
                    None => ExprKind::Unsupported(quoted(field)),
                }
            }
            Symbol::Variable(id) => {
                // A formula may call any function.
                let is_in_formula = self.scope.point != Point::None
                    || matches!(self.scope.form, Some(Form::Function | Form::Attribute(..)));
                self.symbols.variables[id].shapes_surface |= is_in_formula;
                if id == known::WHERE_COUNT
                    && !std::mem::replace(&mut self.symbols.uses_where_count, true)
                {
                    self.symbols.edition += 1;
                }
                ExprKind::Variable(id)
            }
            Symbol::Text(id) => return Ok((ExprKind::TextVariable(id), Type::Text)),
            Symbol::Array(id) => return Ok((ExprKind::Array(id), self.symbols.arrays[id].ty())),
            Symbol::Constraint(number) | Symbol::Boundary(number) => {
                ExprKind::Number(number.into())
            }
            Symbol::Quantity(_) | Symbol::Instance(_) => {
                let field = if self.eat(".") { self.word("`value`")? } else { word };
                let name = if std::ptr::eq(field, word) { "value" } else { &field.lower };
                match self.field(symbol, name) {
                    Some(variable) => ExprKind::Variable(variable),
                    None => return Err(no_field(word, field, self.since(span))),
                }
            }
            Symbol::Routine(id) if self.symbols.routines[id].form == Form::Function => {
                ExprKind::Call(id, self.arguments(id, span)?)
            }
            Symbol::FacetEdgeAttribute => ExprKind::Unsupported("`facetedge`".into()),
            Symbol::Routine(_) => {
                let message = format!("`{}` is a command, and has no value", word.exact);
                return Err(Diagnostic::error(message, span));
            }
        };
        Ok((kind, Type::Number))
    }

    /// The variable behind `quantity.name` or `instance.name`.
    pub(super) fn field(&self, owner: Symbol, name: &str) -> Option<VariableId> {
        let model = &self.symbols.model;
        match (owner, name) {
            (Symbol::Instance(id), "value") => Some(model.instances[id].value),
            (Symbol::Instance(id), "modulus") => Some(model.instances[id].modulus),
            (Symbol::Quantity(id), "value") => Some(model.quantities[id].value),
            (Symbol::Quantity(id), "modulus") => Some(model.quantities[id].modulus),
            (Symbol::Quantity(id), "target") => Some(model.quantities[id].target),
            (Symbol::Quantity(id), "pressure") => Some(model.quantities[id].pressure),
            (Symbol::Quantity(id), "volconst") => Some(model.quantities[id].volconst),
            (Symbol::Quantity(id), "tolerance") => Some(model.quantities[id].tolerance),
            _ => None,
        }
    }

    pub(super) fn arguments(&mut self, routine: RoutineId, span: Span) -> Result<Vec<Expr>> {
        let arguments = self.separated(ROUND, Self::expr)?;
        let routine = &self.symbols.routines[routine];
        check_arity(&routine.name, routine.parameters.len(), arguments.len(), self.since(span))?;
        let pairs = arguments.into_iter().zip(&routine.parameters);
        pairs.map(|(given, &ty)| require(given, ty)).collect()
    }

    fn keyword(&mut self, word: &Word, span: Span) -> Result<(ExprKind, Type)> {
        let name = &*word.lower;
        let kind = if let Some(code) = vocabulary::color(name) {
            ExprKind::Number(code)
        } else if let Some(computed) = vocabulary::computed(name) {
            let ty = if computed == Computed::DateAndTime { Type::Text } else { Type::Number };
            return Ok((ExprKind::Computed(computed), ty));
        } else if let Some((builtin, arity)) = vocabulary::builtin(name) {
            self.builtin(builtin, arity, word, span)?
        } else if let Some(kind) = super::evolve::made_by(name) {
            self.new_element(kind, word, span)?
        } else if let Some(index) = vocabulary::numbered(name, "usr") {
            ExprKind::UserFunction(index + 1, self.present_point(word, span)?)
        } else if vocabulary::is_unsupported_value(name) || vocabulary::is_unreserved_value(name) {
            while matches!(self.key(), "(" | "[") {
                self.skip_bracket()?;
            }
            ExprKind::Unsupported(quoted(word))
        } else {
            match name {
                "pi" => ExprKind::Number(std::f64::consts::PI),
                "linear" => ExprKind::Number(1.0),
                "quadratic" | "lagrange" => ExprKind::Number(0.0),
                "sprintf" => return Ok((self.format()?.into_kind(), Type::Text)),
                "valid_element" => {
                    ExprKind::ValidElement(Box::new(self.enclosed(ROUND, Self::element)?))
                }
                "is_constraint" => {
                    let number = self.enclosed(SQUARE, Self::number)?;
                    self.expect_key(".")?;
                    self.expect_key("fixed")?;
                    ExprKind::Builtin(Builtin::IsEquality, vec![number])
                }
                _ if vocabulary::REFUSED_TOGGLES.contains(&name) => ExprKind::Number(0.0),
                _ if name.len() > 1 && vocabulary::is_reserved(name) => {
                    let message = format!("expected an expression, found `{}`", word.exact);
                    return Err(Diagnostic::error(message, span));
                }
                _ => return Err(self.unknown(word, span)),
            }
        };
        Ok((kind, Type::Number))
    }

    /// What `x1`, `x2` and so on mean here.
    fn present_point(&mut self, word: &Word, span: Span) -> Result<Vec<Expr>> {
        let at_point = self.scope.point == Point::Coordinates && self.scope.elements.len() <= 1;
        let coordinate = |axis| {
            let kind = if at_point {
                ExprKind::Coordinate(axis)
            } else {
                let element = Box::new(self.default_element(word, span)?);
                ExprKind::Attribute(element, Attribute::Component(axis))
            };
            Ok(Expr::numeric(kind, span))
        };
        (0..self.symbols.model.dimension).map(coordinate).collect()
    }

    fn builtin(
        &mut self,
        builtin: Builtin,
        arity: usize,
        word: &Word,
        span: Span,
    ) -> Result<ExprKind> {
        let arguments = match builtin {
            Builtin::Echo => vec![self.expr_at(Level::Conditional)?],
            Builtin::SizeOf => self.separated(ROUND, Self::sized)?,
            _ => self.separated(ROUND, Self::expr)?,
        };
        check_arity(&word.exact, arity, arguments.len(), self.since(span))?;
        for argument in &arguments {
            let (fits, wanted) = match (builtin, argument.ty) {
                (Builtin::SizeOf, _) => (true, ""),
                (Builtin::IsDefined, ty) => (ty == Type::Text, "a string"),
                (Builtin::Determinant | Builtin::Inverse, ty) => {
                    (ty.rank() == 2 && ty.entry() != Entry::Text, "a matrix")
                }
                (_, ty) => (ty == Type::Number, "a number"),
            };
            if !fits {
                return Err(mismatch(argument, wanted));
            }
        }
        if builtin == Builtin::Inverse {
            self.check_assignable(&arguments[1])?;
        }
        Ok(ExprKind::Builtin(builtin, arguments))
    }

    /// The argument of `sizeof`, where an extra attribute needs no element.
    fn sized(&mut self) -> Result<Expr> {
        match self.symbols.get(self.key()) {
            Some(Symbol::Array(id))
                if self.key_at(1) == ")" && self.scope.local(self.key()).is_none() =>
            {
                let ty = self.symbols.arrays[id].ty();
                Ok(Expr { kind: ExprKind::Array(id), ty, span: self.advance() })
            }
            _ => self.expr(),
        }
    }

    /// A format and its arguments, as after `printf` and `sprintf`.
    pub(super) fn format(&mut self) -> Result<Expr> {
        let start = self.span();
        let parts = self.format_parts()?;
        let span = self.since(start);
        if let ExprKind::Text(text) = &parts[0].kind {
            check_format(text, &parts[1..], span)?;
        }
        Ok(Expr { kind: ExprKind::Format(parts), ty: Type::Text, span })
    }

    pub(super) fn format_parts(&mut self) -> Result<Vec<Expr>> {
        let mut parts = vec![self.text()?];
        while self.dialect == Dialect::Command && self.eat(",") {
            let argument = self.expr()?;
            if argument.ty.rank() > 0 {
                return Err(mismatch(&argument, "a number or a string"));
            }
            parts.push(argument);
        }
        Ok(parts)
    }

    pub(super) fn is_toggle(&self, name: &str) -> Option<VariableId> {
        match self.symbols.get(name)? {
            Symbol::Variable(id) if self.symbols.variables[id].usage == Usage::Toggle => Some(id),
            _ => None,
        }
    }
}

fn taken_apart(expr: Expr) -> (ExprKind, Type) {
    let ty = expr.ty;
    (expr.into_kind(), ty)
}

fn check_format(text: &str, arguments: &[Expr], span: Span) -> Result<()> {
    let format = match Format::parse(text) {
        Ok(format) => format,
        // Without arguments, Evolver prints the text as it stands.
        Err(_) if arguments.is_empty() => return Ok(()),
        Err(error) => return Err(Diagnostic::error(error.to_string(), span)),
    };
    if format.conversions().len() != arguments.len() && !(arguments.is_empty() && is_prose(text)) {
        check_arity("this format", format.conversions().len(), arguments.len(), span)?;
    }
    for (conversion, argument) in format.conversions().zip(arguments) {
        let wanted = if conversion.letter() == 's' { Type::Text } else { Type::Number };
        if argument.ty != wanted {
            return Err(mismatch(argument, &wanted.describe()));
        }
    }
    Ok(())
}

/// Whether each `%` is followed by a space, as in "100% done".
fn is_prose(text: &str) -> bool {
    text.split('%').skip(1).all(|after| after.starts_with(' '))
}

pub(super) fn check_arity(name: &str, wanted: usize, given: usize, span: Span) -> Result<()> {
    if wanted == given {
        return Ok(());
    }
    let name = if name.contains(' ') { name.to_owned() } else { format!("`{name}`") };
    let plural = if wanted == 1 { "" } else { "s" };
    Err(Diagnostic::error(format!("{name} takes {wanted} argument{plural}, not {given}"), span))
}

pub(super) fn no_field(owner: &Word, field: &Word, span: Span) -> Diagnostic {
    Diagnostic::error(format!("`{}` has no attribute `{}`", owner.exact, field.exact), span)
}
