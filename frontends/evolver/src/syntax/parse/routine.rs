//! Functions and procedures. A definition takes effect as it is parsed.

use std::sync::Arc;

use exprc_support::Diagnostic;

use super::{Dialect, Parse, Parser, ROUND, Scope};
use crate::Result;
use crate::syntax::ast::{Definition, Entry, RoutineId, Type};
use crate::syntax::symbols::{Form, Symbol};
use crate::syntax::vocabulary;

impl Parser<'_> {
    /// A definition or prototype, from its keyword on.
    pub(super) fn routine(&mut self) -> Result<()> {
        let start = self.cursor.position();
        let form = if self.key() == "function" { Form::Function } else { Form::Procedure };
        self.advance();
        if form == Form::Function && self.type_name()? == Entry::Text {
            let message = "a function gives a number: its type is `real` or `integer`";
            return Err(Diagnostic::error(message, self.since(self.tokens()[start].span)));
        }
        let span = self.span();
        let name = self.name()?;
        let mut scope = Scope { form: Some(form), ..Scope::default() };
        let parameters = self.separated(ROUND, |parser| {
            let ty = Type::with_rank(parser.type_name()?, 0);
            let local = scope.declare(parser.name()?);
            scope.locals[local].ty = Some(ty);
            Ok(ty)
        })?;
        let id = match self.symbols.get(&name.lower) {
            None => self.symbols.new_routine(&name.exact, form),
            Some(Symbol::Routine(id)) if self.symbols.routines[id].form == form => {
                // ExprBuilder that was written for other parameters keeps the old definition.
                let is_same = self.symbols.routines[id].parameters == parameters;
                if is_same { id } else { self.symbols.new_routine(&name.exact, form) }
            }
            Some(_) => return Err(Self::already_used(name, span)),
        };
        self.symbols.bind(&name.exact, Symbol::Routine(id));
        self.symbols.routines[id].parameters = parameters;
        let heading = self.spelled_since(start);
        self.skip_line_ends();
        if self.key() != ";" {
            self.routine_body(id, scope)?;
        }
        self.symbols.routines[id].heading = heading;
        Ok(())
    }

    /// Takes the block that defines `routine`.
    pub(super) fn routine_body(&mut self, routine: RoutineId, scope: Scope) -> Result<()> {
        let start = self.cursor.position();
        let in_read_section = std::mem::take(&mut self.in_read_section);
        let (statement, locals) =
            self.in_scope(scope, |parser| parser.in_dialect(Dialect::Command, Self::block))?;
        self.in_read_section = in_read_section;
        let body = Definition { locals, statement, source: self.spelled_since(start) };
        self.symbols.routines[routine].body = Some(Arc::new(body));
        self.symbols.edition += 1;
        Ok(())
    }

    pub(super) fn type_name(&mut self) -> Result<Entry> {
        let entry = match self.key() {
            "ulong" | "uint" | "long" | "short" | "ushort" | "char" | "uchar" => Entry::Integer,
            key => vocabulary::entry(key)
                .ok_or_else(|| self.unexpected("`real`, `integer` or `string`"))?,
        };
        self.advance();
        Ok(entry)
    }
}
