//! `define`: variables, arrays and extra attributes.

use exprc_support::{Diagnostic, Span};

use super::{Dialect, NOTHING, Parse, Parser, SQUARE, Scope};
use crate::Result;
use crate::syntax::ast::{
    ArrayId, Entry, Expr, ExprKind, Kind, Resizable, Statement, StatementKind, Type,
};
use crate::syntax::lex::Word;
use crate::syntax::symbols::{Form, Symbol};
use crate::syntax::vocabulary::{self, Usage};

/// The most subscripts that an array may have.
const MAX_RANK: usize = 8;

impl Parser<'_> {
    /// What follows `define`.
    pub(super) fn define(&mut self) -> Result<StatementKind> {
        if let Some(kind) = vocabulary::kind(self.key()) {
            self.advance();
            self.expect_key("attribute")?;
            return self.define_attribute(kind);
        }
        match self.key() {
            "constraint" => return self.constraint().map(|()| NOTHING),
            "boundary" => return self.boundary().map(|()| NOTHING),
            "quantity" => return self.quantity().map(StatementKind::Block),
            "method_instance" => return self.named_instance().map(StatementKind::Block),
            "facetedge" | "facetedges" => return self.define_facet_edge_attribute(),
            _ => {}
        }
        let span = self.span();
        let name = match vocabulary::is_view_command(self.key()) {
            true => self.word("a name")?,
            false => self.name()?,
        };
        let entry = self.type_name()?;
        let sizes = self.sizes()?;
        let ty = Type::with_rank(entry, sizes.len());
        let target = Expr { kind: self.declared(name, ty, span)?, ty, span };
        let mut steps = match target.kind {
            ExprKind::Array(id) => vec![StatementKind::Resize(Resizable::Global(id), sizes)],
            ExprKind::Local(id) if ty.rank() > 0 => {
                vec![StatementKind::Resize(Resizable::Local(id), sizes)]
            }
            _ => Vec::new(),
        };
        if self.eat("=") || self.eat(":=") {
            self.skip_line_ends();
            let value = self.value()?;
            steps.push(self.checked_assignment(target, None, value)?);
        }
        Ok(StatementKind::Block(steps.into_iter().map(|kind| Statement { kind, span }).collect()))
    }

    /// Only the name is kept, so that a script which uses it in one command can be read.
    fn define_facet_edge_attribute(&mut self) -> Result<StatementKind> {
        self.advance();
        self.expect_key("attribute")?;
        let span = self.span();
        let name = self.name()?;
        if self.symbols.get(&name.lower).is_some_and(|it| it != Symbol::FacetEdgeAttribute) {
            return Err(Self::already_used(name, span));
        }
        self.symbols.bind(&name.exact, Symbol::FacetEdgeAttribute);
        self.type_name()?;
        self.sizes().map(|_| NOTHING)
    }

    fn sizes(&mut self) -> Result<Vec<Expr>> {
        let mut sizes = Vec::new();
        while self.key() == "[" {
            if sizes.len() == MAX_RANK {
                let message = format!("an array is past the limit of {MAX_RANK} dimensions");
                return Err(Diagnostic::limit(message, self.span()));
            }
            sizes.push(self.enclosed(SQUARE, Self::number)?);
        }
        Ok(sizes)
    }

    /// The variable `name`, made if it is new.
    fn declared(&mut self, name: &Word, ty: Type, span: Span) -> Result<ExprKind> {
        if let Some(local) = self.scope.local(&name.lower) {
            let is_same = *self.scope.locals[local].ty.get_or_insert(ty) == ty;
            return if is_same {
                Ok(ExprKind::Local(local))
            } else {
                Err(Self::already_used(name, span))
            };
        }
        Ok(match (self.symbols.get(&name.lower), ty) {
            (None, Type::Number) => {
                ExprKind::Variable(self.symbols.declare_variable(&name.exact, Usage::User, 0.0))
            }
            (None, Type::Text) => {
                ExprKind::TextVariable(self.symbols.declare_text(&name.exact, Usage::User))
            }
            (Some(Symbol::Variable(id)), Type::Number) => ExprKind::Variable(id),
            (Some(Symbol::Text(id)), Type::Text) => ExprKind::TextVariable(id),
            (_, Type::Array(..)) => {
                ExprKind::Array(self.declared_array(name, ty.entry(), ty.rank(), None, span)?)
            }
            _ => return Err(Self::already_used(name, span)),
        })
    }

    fn declared_array(
        &mut self,
        name: &Word,
        entry: Entry,
        rank: usize,
        owner: Option<Kind>,
        span: Span,
    ) -> Result<ArrayId> {
        let id = match self.symbols.get(&name.lower) {
            None => return Ok(self.symbols.declare_array(&name.exact, entry, rank, owner)),
            Some(Symbol::Array(id)) => id,
            Some(_) => return Err(Self::already_used(name, span)),
        };
        let array = &self.symbols.arrays[id];
        if array.owner != owner || array.usage == Usage::ReadOnly {
            return Err(Self::already_used(name, span));
        }
        if (array.entry, array.sizes.len()) != (entry, rank) {
            let message = format!("`{}` must keep its type and number of dimensions", name.exact);
            return Err(Diagnostic::error(message, span));
        }
        Ok(id)
    }

    fn define_attribute(&mut self, kind: Kind) -> Result<StatementKind> {
        let span = self.span();
        let name = self.name()?;
        let entry = self.type_name()?;
        if entry == Entry::Text {
            return Err(Diagnostic::error("an attribute cannot hold strings", self.since(span)));
        }
        let sizes = self.sizes()?;
        let id = self.declared_array(name, entry, sizes.len(), Some(kind), span)?;
        if self.dialect != Dialect::Command {
            self.skip_line_ends();
        }
        if self.key() == "function" && vocabulary::entry(self.key_at(1)).is_none() {
            self.advance();
            self.skip_line_ends();
            let form = Form::Attribute(kind, id);
            let code = self.symbols.new_routine(&name.exact, form);
            self.routine_body(code, Scope { form: Some(form), ..Scope::about(kind) })?;
            self.symbols.arrays[id].code = Some(code);
        }
        Ok(StatementKind::Resize(Resizable::Global(id), sizes))
    }
}
