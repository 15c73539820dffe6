//! Statements and blocks.

use exprc_support::Diagnostic;
use rustc_hash::FxHashSet;

use super::{Parsed, Parser};
use crate::ast::{Binary, Block, Definition, Expr, Node, Statement, Symbol};
use crate::lex::{Token, Update};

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
            let after_block = self.tokens[self.at - 1].0 == Token::CloseBlock;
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
        let second = self.ahead().nth(1);
        match (self.peek(), second) {
            (Token::Var, _) => {
                self.advance();
                self.assignment(true)
            }
            (Token::Name(_), Some(Token::Assign(_))) => self.assignment(false),
            (Token::Name(_), Some(Token::Open)) if self.is_definition() => self.definition(),
            (Token::If, _) if !self.is_call_of_if() => self.branches(),
            (Token::For, _) => self.counted_loop(),
            (Token::While, _) => {
                let span = self.advance();
                Ok(Statement::While { condition: self.expr()?, body: self.block()?, span })
            }
            _ => self.expr().map(Statement::Value),
        }
    }

    fn name(&mut self) -> Parsed<Symbol> {
        let Token::Name(name) = self.peek() else { return Err(self.unexpected("a name")) };
        self.advance();
        Ok(name)
    }

    fn assignment(&mut self, is_declaration: bool) -> Parsed<Statement> {
        let (span, name) = (self.span(), self.name()?);
        let update = match self.peek() {
            Token::Assign(Update(update)) if update.is_none() || !is_declaration => update,
            _ => return Err(self.unexpected("`=`")),
        };
        self.advance();
        let Some(operator) = update else {
            return Ok(Statement::Assign { name, span, value: self.expr()? });
        };
        let old = self.add(self.next_node(), Node::Name(name, span));
        let operand = self.expr()?;
        let updated = match operator {
            Binary::Pow => Node::Power(old, operand),
            _ => Node::Chain(old, vec![(operator, operand)]),
        };
        Ok(Statement::Assign { name, span, value: self.add(old.first, updated) })
    }

    fn is_definition(&self) -> bool {
        let in_list = |token: &Token| matches!(token, Token::Name(_) | Token::Comma);
        let after_list = self.ahead().skip(2).skip_while(in_list).take(2);
        after_list.eq([Token::Close, Token::Assign(Update(None))])
    }

    fn definition(&mut self) -> Parsed<Statement> {
        let (span, name) = (self.span(), self.name()?);
        let text = self.ast.names.text(name);
        if self.depth > 0 {
            return Err(Diagnostic::error(format!("define `{text}` outside any block"), span));
        }
        if let Some(&earlier) = self.ast.defined.get(&name) {
            let error = Diagnostic::error(format!("the function `{text}` is defined twice"), span);
            return Err(error.with_label(self.ast.definitions[earlier].span, "first defined here"));
        }
        self.advance();
        let (mut params, mut seen) = (Vec::new(), FxHashSet::default());
        while if params.is_empty() { self.peek() != Token::Close } else { self.eat(Token::Comma) } {
            let (place, param) = (self.span(), self.name()?);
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
        let whole = span.to(self.tokens[self.at - 1].1);
        self.ast.definitions.push(Definition { name, span, whole, params, body });
        Ok(Statement::Definition(span))
    }

    /// Whether brackets follow, with a comma directly inside them.
    fn is_call_of_if(&self) -> bool {
        let mut depth = 0;
        for token in self.ahead().skip(1) {
            depth += i32::from(token == Token::Open) - i32::from(token == Token::Close);
            if depth <= 0 || depth == 1 && token == Token::Comma {
                return depth == 1;
            }
        }
        false
    }

    fn branches(&mut self) -> Parsed<Statement> {
        self.advance();
        let (condition, then) = (self.expr()?, self.block()?);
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
        let (span, counter) = (self.advance(), self.name()?);
        self.expect(Token::In, "`in`")?;
        let from = self.expr()?;
        self.expect(Token::Range, "`..`")?;
        let bounds = [from, self.expr()?];
        let (first, body) = (self.next_node(), self.block()?);
        let contents = Expr { first, root: self.next_node() - 1 };
        Ok(Statement::For { counter, bounds, body, contents, span })
    }

    fn block(&mut self) -> Parsed<Block> {
        let open = self.span();
        self.expect(Token::OpenBlock, "`{`")?;
        let block = self.nested(|parser| parser.statements(Token::CloseBlock))?;
        let closed = self.expect(Token::CloseBlock, "`}`");
        closed.map(|()| block).map_err(|error| error.with_label(open, "opened here"))
    }
}
