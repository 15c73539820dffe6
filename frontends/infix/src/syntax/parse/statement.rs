//! Statements and blocks.

use exprc_support::Diagnostic;
use exprc_support::cursor::Parse;
use rustc_hash::FxHashSet;

use super::{Parsed, Parser};
use crate::syntax::ast::{Binary, Block, Definition, Expr, Node, Statement, Symbol};
use crate::syntax::lex::{Token, Update};

impl Parser<'_> {
    /// Reads statements up to `end`, which stays unread.
    pub(super) fn statements(&mut self, end: Token) -> Parsed<Block> {
        let mut statements = Vec::new();
        loop {
            while self.eat(Token::Semicolon) || self.eat(Token::LineEnd) {}
            if self.peek() == end || self.peek() == Token::End {
                return Ok(self.add_block(statements));
            }
            statements.push(self.statement()?);
            let after_block = self.cursor.previous_token() == Some(Token::CloseBlock);
            let separators = [end, Token::End, Token::Semicolon, Token::LineEnd];
            if !after_block && !separators.contains(&self.peek()) {
                return Err(self.unexpected("an operator or the end of the statement"));
            }
        }
    }

    fn add_block(&mut self, statements: Vec<Statement>) -> Block {
        self.ast.blocks.push(statements);
        Block(self.ast.blocks.len() - 1)
    }

    fn statement(&mut self) -> Parsed<Statement> {
        match (self.peek(), self.peek_at(1)) {
            (Token::Name(_), _) if self.is_declaration() => {
                self.advance();
                self.eat(Token::LineEnd);
                self.assignment(true)
            }
            (Token::Name(_), Token::Assign(_)) => self.assignment(false),
            (Token::Name(_), Token::Open) if self.is_definition() => self.definition(),
            (Token::If, _) if !self.opens_list(1) => self.branches(),
            (Token::For, _) => self.counted_loop(),
            (Token::While, _) => {
                let span = self.advance();
                Ok(Statement::While { condition: self.expr()?, body: self.block()?, span })
            }
            _ => self.expr().map(Statement::Value),
        }
    }

    /// `var` is a keyword only before the name that it declares, as it is also a common name.
    fn is_declaration(&self) -> bool {
        self.spelling() == "var"
            && matches!(
                [1, 2, 3].map(|distance| self.peek_at(distance)),
                [Token::Name(_), ..]
                    | [Token::LineEnd, Token::Name(_), Token::Assign(Update(None))]
            )
    }

    fn name(&mut self) -> Parsed<Symbol> {
        let Token::Name(name) = self.peek() else { return Err(self.unexpected("a name")) };
        self.advance();
        Ok(name)
    }

    fn assignment(&mut self, is_declaration: bool) -> Parsed<Statement> {
        let span = self.span();
        let name = self.name()?;
        let update = match self.peek() {
            Token::Assign(Update(update)) if update.is_none() || !is_declaration => update,
            _ => return Err(self.unexpected("`=`")),
        };
        let Some(operator) = update else {
            self.advance();
            return Ok(Statement::Assign { name, span, value: self.expr()? });
        };
        let old = self.add(self.next_node(), span, Node::Name(name, span));
        self.advance();
        let operand = self.expr()?;
        let updated = match operator {
            Binary::Pow => Node::Power(old, operand),
            _ => Node::Chain(old, vec![(operator, operand)]),
        };
        Ok(Statement::Assign { name, span, value: self.extend(old, updated) })
    }

    fn is_definition(&self) -> bool {
        let in_list = |token: &Token| matches!(token, Token::Name(_) | Token::Comma);
        let after_list = self.cursor.ahead().skip(2).skip_while(in_list).take(2);
        after_list.eq([Token::Close, Token::Assign(Update(None))])
    }

    fn definition(&mut self) -> Parsed<Statement> {
        let span = self.span();
        let name = self.name()?;
        let text = self.ast.names.text(name);
        if self.cursor.depth() > 0 {
            return Err(Diagnostic::error(format!("define `{text}` outside any block"), span));
        }
        if let Some(&earlier) = self.ast.defined.get(&name) {
            let error = Diagnostic::error(format!("the function `{text}` is defined twice"), span);
            return Err(error.with_label(self.ast.definitions[earlier].span, "first defined here"));
        }
        self.advance();
        let mut params = Vec::new();
        let mut seen = FxHashSet::default();
        while if params.is_empty() { self.peek() != Token::Close } else { self.eat(Token::Comma) } {
            let place = self.span();
            let param = self.name()?;
            if !seen.insert(param) {
                let param = self.ast.names.text(param);
                let message = format!("`{text}` has two parameters named `{param}`");
                return Err(Diagnostic::error(message, place));
            }
            params.push(param);
        }
        self.expect(Token::Close, "`,` or `)`")?;
        self.advance();
        let body = self.expr()?;
        self.ast.defined.insert(name, self.ast.definitions.len());
        let whole = self.since(span);
        self.ast.definitions.push(Definition { name, span, whole, params, body });
        Ok(Statement::Definition(span))
    }

    fn branches(&mut self) -> Parsed<Statement> {
        self.advance();
        let condition = self.expr()?;
        let then = self.block()?;
        let otherwise = if !self.eat(Token::Else) {
            self.add_block(Vec::new())
        } else if self.peek() == Token::If {
            let rest = self.nested(Self::branches)?;
            self.add_block(vec![rest])
        } else {
            self.block()?
        };
        Ok(Statement::If { condition, then, otherwise })
    }

    fn counted_loop(&mut self) -> Parsed<Statement> {
        let span = self.advance();
        let counter = self.name()?;
        self.expect(Token::In, "`in`")?;
        let from = self.expr()?;
        self.expect(Token::Range, "`..`")?;
        let bounds = [from, self.expr()?];
        let first = self.next_node();
        let body = self.block()?;
        let contents = Expr { first, root: self.next_node() - 1 };
        Ok(Statement::For { counter, bounds, body, contents, span })
    }

    fn block(&mut self) -> Parsed<Block> {
        let open = self.span();
        self.expect(Token::OpenBlock, "`{`")?;
        let block = self.nested(|parser| parser.statements(Token::CloseBlock))?;
        self.close(Token::CloseBlock, "`}`", open)?;
        Ok(block)
    }
}
