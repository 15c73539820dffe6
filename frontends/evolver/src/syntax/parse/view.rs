//! Commands that say how the surface is drawn. Nothing is, but exporting scripts ask what would be.

use super::command::assign_number;
use super::{Binding, NOTHING, Parse, Parser, Scope};
use crate::Result;
use crate::syntax::ast::{Expr, ExprKind, Formula, Kind, SUBJECT, StatementKind};
use crate::syntax::lex::Word;
use crate::syntax::symbols::known;
use crate::syntax::vocabulary;

impl Parser<'_> {
    pub(super) fn view_command(&mut self, word: &Word) -> Result<StatementKind> {
        let span = self.advance();
        let name = &*word.lower;
        if matches!(name, "show" | "show_expr")
            && let Some(kind @ (Kind::Edge | Kind::Facet)) = vocabulary::kind(self.key())
        {
            let rule = self.show_rule(kind)?;
            return Ok(assign_number(known::show_rule(kind), rule as f64, span).into_kind());
        }
        let picture = self.picture(&word.exact)?;
        Ok(match name {
            "transform_expr" | "transform_depth" => {
                assign_number(known::HAS_TRANSFORMS, 1.0, span).into_kind()
            }
            // How a datafile wants to be drawn is worth no note.
            _ if self.in_read_section => NOTHING,
            _ => picture,
        })
    }

    /// Takes `edges ee where ...`, and gives the value for [`known::show_rule`].
    fn show_rule(&mut self, kind: Kind) -> Result<usize> {
        let span = self.span();
        let start = self.cursor.position();
        self.advance();
        let name = self.generator_name()?;
        if !self.eat("where") {
            return self.skip_command().map(|()| 0);
        }
        let mut scope = Scope::about(kind);
        scope.elements.push(Binding { name, kind, slot: SUBJECT });
        let test_start = self.cursor.position();
        let brackets = self.brackets();
        let (test, locals) = match self.in_scope(scope, Self::number) {
            Ok(parsed) => parsed,
            Err(error) if !self.in_read_section && self.scope.form.is_none() => return Err(error),
            // It may use a local, which is gone by the time that the rule is tested.
            Err(_) => {
                self.cursor.seek(test_start);
                self.set_brackets(brackets);
                self.skip_command()?;
                let kind = ExprKind::Unsupported("this expression for `show`".into());
                (Expr::numeric(kind, self.since(span)), Vec::new())
            }
        };
        let rule =
            Formula { locals, components: vec![test], sources: vec![self.spelled_since(start)] };
        self.symbols.show_rules.push((kind, rule));
        self.symbols.edition += 1;
        Ok(self.symbols.show_rules.len())
    }
}
