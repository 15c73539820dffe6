//! Definitions as text, for icalc's `?` and `>`.

use exprc_support::number::{atof, shortest};
use exprc_support::printf::general;
use exprc_support::with_stack;

use super::Operator::{self, Add, Divide, Multiply, Power, Subtract};
use super::{Expr, ExprId};
use crate::syntax::names::Symbol;
use crate::syntax::program::{Definition, Program};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Style {
    /// As Radiance shows it.
    Shown,
    /// With every digit, parenthesis and context that reading it back needs.
    Saved,
}

pub struct Printer<'a> {
    program: &'a Program,
    definition: &'a Definition,
    style: Style,
    text: String,
}

impl<'a> Printer<'a> {
    /// One line that ends in `;`.
    pub fn definition(program: &'a Program, definition: &'a Definition, style: Style) -> String {
        let mut printer = Self { program, definition, style, text: String::new() };
        match style {
            Style::Shown => printer.text += &definition.written,
            Style::Saved => printer.name(definition.symbol),
        }
        if !definition.parameters.is_empty() {
            printer.text += &format!("({})", definition.parameters.join(", "));
        }
        printer.text += if definition.is_constant { " : " } else { " = " };
        printer.expr(definition.body);
        printer.text + ";\n"
    }

    fn expr(&mut self, id: ExprId) {
        with_stack(|| match &self.program.tree[id] {
            Expr::Number(value) => self.number(*value),
            Expr::Name(symbol) => self.name(*symbol),
            Expr::Parameter(index) => self.text += &self.definition.parameters[*index],
            Expr::Channel(number) => self.text += &format!("${number}"),
            Expr::Negate(operand) => {
                self.text.push('-');
                self.operand(*operand, Power, false);
            }
            Expr::Binary(operator, left, right) => {
                self.operand(*left, *operator, false);
                self.text += match operator {
                    Add => " + ",
                    Subtract => " - ",
                    Multiply => " * ",
                    Divide => " / ",
                    Power => "^",
                };
                self.operand(*right, *operator, true);
            }
            Expr::Call(callee, arguments) => {
                self.expr(*callee);
                for (index, &argument) in arguments.iter().enumerate() {
                    self.text += if index == 0 { "(" } else { ", " };
                    self.expr(argument);
                }
                self.text.push(')');
            }
        })
    }

    fn operand(&mut self, id: ExprId, parent: Operator, on_the_right: bool) {
        let Expr::Binary(operator, ..) = self.program.tree[id] else { return self.expr(id) };
        let enclosed = match (parent, operator) {
            (Power, _) | (Multiply | Divide, Add | Subtract) => true,
            (Subtract, Add) | (Divide, Multiply) => true,
            (Subtract, Subtract) | (Divide, Divide) => on_the_right,
            // Regrouping these changes only the rounding.
            (Add, Add | Subtract) | (Multiply, Multiply | Divide) => {
                on_the_right && self.style == Style::Saved
            }
            _ => false,
        };
        self.text.extend(enclosed.then_some('('));
        self.expr(id);
        self.text.extend(enclosed.then_some(')'));
    }

    fn number(&mut self, value: f64) {
        let nine_digits = general(value, 9);
        self.text += &match self.style {
            Style::Saved if value.is_nan() => "(0 * 1e999)".into(),
            Style::Saved if value.is_infinite() => nine_digits.replace("inf", "1e999"),
            Style::Saved if atof(&nine_digits) != value => shortest(value),
            _ => nine_digits,
        };
    }

    fn name(&mut self, symbol: Symbol) {
        let names = &self.program.names;
        self.text += names.text(symbol);
        if self.style == Style::Saved && !names.context().is_empty() {
            self.text.push('`');
        }
    }
}
