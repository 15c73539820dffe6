//! `set`, `unset`, `fix` and `unfix`: each becomes a `foreach` around an assignment.

use exprc_support::{Diagnostic, Span};

use super::command::assign_value;
use super::primary::no_field;
use super::{Parse, Parser};
use crate::Result;
use crate::syntax::ast::{
    Action, Attribute, Element, Expr, ExprKind, Flag, Foreach, Kind, Role, Statement,
    StatementKind, Stored,
};
use crate::syntax::symbols::{Symbol, known};

impl Parser<'_> {
    /// What follows `set`, or `unset` if `on` is false.
    pub(super) fn set(&mut self, on: bool) -> Result<StatementKind> {
        match self.symbols.get(self.key()).filter(|_| !self.starts_element()) {
            Some(owner @ (Symbol::Quantity(_) | Symbol::Instance(_))) if on => {
                return self.set_field(owner);
            }
            Some(Symbol::Variable(_)) if on => {
                let target = self.operand()?;
                self.eat(":=");
                let value = self.number()?;
                return self.checked_assignment(target, None, value);
            }
            _ if matches!(self.key(), "breakpoint" | "breakpoints") => {
                return self.command_out_of_scope();
            }
            _ => {}
        }
        let mut generator = self.open_generator()?;
        self.filter(&mut generator)?;
        self.eat(".");
        let start = self.span();
        let kind = self.setting(generator.current(), on)?;
        let body = Statement { kind, span: self.since(start) };
        self.filter(&mut generator)?;
        self.close_generator();
        Ok(StatementKind::Foreach(Box::new(Foreach { generator, body, tally: None })))
    }

    fn command_out_of_scope(&mut self) -> Result<StatementKind> {
        let what = format!("`{}`", self.key());
        self.skip_command().map(|()| StatementKind::Unsupported(what.into()))
    }

    fn set_field(&mut self, owner: Symbol) -> Result<StatementKind> {
        let name = self.word("a name")?;
        self.eat(".");
        let span = self.span();
        let field = self.word("an attribute")?;
        if let (Symbol::Quantity(id), Some(role)) = (owner, Role::named(&field.lower)) {
            return Ok(StatementKind::Action(Action::SetRole(id, role), None));
        }
        let variable =
            self.field(owner, &field.lower).ok_or_else(|| no_field(name, field, span))?;
        let value = self.number()?;
        self.checked_assignment(Expr::variable(variable, span), None, value)
    }

    /// The attribute, and its value if it takes one.
    fn setting(&mut self, element: Element, on: bool) -> Result<StatementKind> {
        let span = self.span();
        let truth = Expr::number(f64::from(on), span);
        if let Some(membership) = self.membership()? {
            if element.kind == Kind::Body {
                return Err(Diagnostic::error("a body cannot be put on that", span));
            }
            return Ok(StatementKind::Assign(attribute(element, membership, span), None, truth));
        }
        if !on {
            return self.unsetting(element, span);
        }
        let mut target = match (self.key(), element.kind) {
            ("volume", Kind::Body) => {
                attribute(element, Attribute::Stored(Stored::Target), self.advance())
            }
            _ => self.attribute(element)?,
        };
        target.span = self.since(span);
        let target = self.indexed(target)?;
        self.check_assignable(&target)?;
        self.eat(":=");
        let is_flag = matches!(target.kind, ExprKind::Attribute(_, Attribute::Flag(_)));
        let value = if is_flag && !self.starts_expression(0) { truth } else { self.value()? };
        self.checked_assignment(target, None, value)
    }

    /// A constraint, boundary, quantity or method instance, if one comes next.
    fn membership(&mut self) -> Result<Option<Attribute>> {
        let keyword = self.key();
        let is_keyword = crate::syntax::vocabulary::is_membership(keyword);
        if is_keyword {
            self.advance();
        }
        Ok(Some(match (keyword, self.symbols.get(self.key())) {
            ("constraint", _) | (_, Some(Symbol::Constraint(_))) => {
                Attribute::OnConstraint(Box::new(self.number()?))
            }
            ("boundary", _) | (_, Some(Symbol::Boundary(_))) => {
                Attribute::OnBoundary(Box::new(self.number()?))
            }
            ("quantity", _) | (_, Some(Symbol::Quantity(_))) => {
                Attribute::OnQuantity(self.quantity_name()?)
            }
            (_, Some(Symbol::Instance(_))) => Attribute::OnInstance(self.instance_name()?),
            _ if is_keyword => Attribute::OnInstance(self.instance_name()?),
            _ => return Ok(None),
        }))
    }

    fn unsetting(&mut self, element: Element, span: Span) -> Result<StatementKind> {
        let cleared = match (self.key(), element.kind) {
            ("target" | "volume", Kind::Body) => vec![Attribute::Flag(Flag::Fixed)],
            ("pressure", Kind::Body) => vec![Attribute::Flag(Flag::PressureFixed)],
            ("density" | "tension", Kind::Body | Kind::Edge) => {
                vec![Attribute::Stored(Stored::Density)]
            }
            ("frontbody", Kind::Facet) => vec![Attribute::FrontBody],
            ("backbody", Kind::Facet) => vec![Attribute::BackBody],
            ("body" | "bodies", Kind::Facet) => vec![Attribute::FrontBody, Attribute::BackBody],
            (name, _) => match crate::syntax::vocabulary::flag(name) {
                Some(flag) => vec![Attribute::Flag(flag)],
                None => return Err(self.unexpected("an attribute that can be unset")),
            },
        };
        self.advance();
        let clear = |cleared| {
            let target = attribute(element.clone(), cleared, span);
            Statement { kind: StatementKind::Assign(target, None, Expr::number(0.0, span)), span }
        };
        Ok(StatementKind::Block(cleared.into_iter().map(clear).collect()))
    }

    /// What follows `fix`, or `unfix` if `on` is false.
    pub(super) fn fix(&mut self, on: bool) -> Result<StatementKind> {
        match self.symbols.get(self.key()).filter(|_| !self.starts_element()) {
            Some(Symbol::Variable(id)) => {
                self.advance();
                return Ok(StatementKind::Action(Action::Optimize(id, !on), None));
            }
            Some(Symbol::Quantity(id)) => {
                let span = self.advance();
                let role = if on { Role::Fixed } else { Role::InfoOnly };
                let quantity = &self.symbols.model.quantities[id];
                let mut steps = vec![Statement {
                    kind: StatementKind::Action(Action::SetRole(id, role), None),
                    span,
                }];
                steps.extend(
                    on.then(|| assign_value(quantity.target, Expr::variable(quantity.value, span))),
                );
                return Ok(StatementKind::Block(steps));
            }
            _ => {}
        }
        let mut generator = self.open_generator()?;
        self.filter(&mut generator)?;
        self.close_generator();
        let span = generator.span;
        let fixed = attribute(generator.current(), Attribute::Flag(Flag::Fixed), span);
        let tally = if on {
            (known::FIX_COUNT, fixed.clone().negation())
        } else {
            (known::UNFIX_COUNT, fixed.clone())
        };
        let kind = StatementKind::Assign(fixed, None, Expr::number(f64::from(on), span));
        let body = Statement { kind, span };
        Ok(StatementKind::Foreach(Box::new(Foreach { generator, body, tally: Some(tally) })))
    }
}

fn attribute(element: Element, attribute: Attribute, span: Span) -> Expr {
    Expr::numeric(ExprKind::Attribute(Box::new(element), attribute), span)
}
