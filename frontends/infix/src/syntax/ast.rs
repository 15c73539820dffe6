//! The syntax tree. It lives in flat tables, so that no depth of nesting needs recursion to drop
//! it, and an expression's nodes are one slice.

use exprc_ir::Span;
use exprc_support::formula::ROW_NUMBER;
use exprc_units::Unit;
use rustc_hash::FxHashMap;

/// A name, by its place in [`Names`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub(crate) struct Symbol(u32);

impl Symbol {
    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// Every name in the text, once.
#[derive(Default)]
pub(crate) struct Names<'a> {
    texts: Vec<&'a str>,
    symbols: FxHashMap<&'a str, Symbol>,
}

impl<'a> Names<'a> {
    pub fn intern(&mut self, text: &'a str) -> Symbol {
        *self.symbols.entry(text).or_insert_with(|| {
            self.texts.push(text);
            Symbol(self.texts.len() as u32 - 1)
        })
    }

    pub fn find(&self, text: &str) -> Option<Symbol> {
        self.symbols.get(text).copied()
    }

    pub fn text(&self, symbol: Symbol) -> &'a str {
        self.texts[symbol.index()]
    }

    pub fn all(&self) -> impl ExactSizeIterator<Item = Symbol> + use<> {
        (0..self.texts.len() as u32).map(Symbol)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Binary {
    Or,
    And,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
    Add,
    Sub,
    Mul,
    Div,
    FloorDiv,
    Mod,
    Pow,
}

/// An expression: its nodes are those from `first` to `root`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Expr {
    pub first: u32,
    pub root: u32,
}

#[derive(Debug)]
pub(crate) enum Node {
    Number(f64),
    Name(Symbol, Span),
    Negate(Expr),
    Not(Expr),
    Power(Expr, Expr),
    /// Operators applied from left to right. Orderings that follow each other chain.
    Chain(Expr, Vec<(Binary, Expr)>),
    Choice([Expr; 3]),
    Call(Symbol, Span, Vec<Expr>),
    /// A plain number with a unit, by its place in [`Ast::units`].
    Quantity(Expr, usize),
    /// `to`: a quantity as a plain number of the unit, which stands at the span.
    Convert(Expr, usize, Span),
}

/// Statements, by their place in [`Ast::blocks`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct Block(pub usize);

#[derive(Debug)]
pub(crate) enum Statement {
    Value(Expr),
    Assign {
        name: Symbol,
        span: Span,
        value: Expr,
    },
    If {
        condition: Expr,
        then: Block,
        otherwise: Block,
    },
    /// `contents` covers every expression of the body.
    For {
        counter: Symbol,
        bounds: [Expr; 2],
        body: Block,
        contents: Expr,
        span: Span,
    },
    While {
        condition: Expr,
        body: Block,
        span: Span,
    },
    /// Stands where a function was defined.
    Definition(Span),
}

#[derive(Debug)]
pub(crate) struct Definition {
    pub name: Symbol,
    pub span: Span,
    pub whole: Span,
    pub params: Vec<Symbol>,
    pub body: Expr,
}

#[derive(Default)]
pub(crate) struct Ast<'a> {
    pub names: Names<'a>,
    pub nodes: Vec<Node>,
    /// Where each node stands. Only the check of dimensions asks, so other programs go without.
    pub spans: Option<Vec<Span>>,
    /// Each unit in the text, once.
    pub units: Vec<Unit>,
    /// The last is the program itself.
    pub blocks: Vec<Vec<Statement>>,
    pub definitions: Vec<Definition>,
    /// Each function's place in `definitions`.
    pub defined: FxHashMap<Symbol, usize>,
    /// The end of the text.
    pub end: Option<Span>,
}

impl Ast<'_> {
    pub fn node(&self, expr: Expr) -> &Node {
        &self.nodes[expr.root as usize]
    }

    pub fn span(&self, expr: Expr) -> Span {
        self.spans.as_ref().map_or(Span::NONE, |spans| spans[expr.root as usize])
    }

    /// Turns each `row()` into a variable, unless the program has a function of that name.
    pub fn number_rows(&mut self) {
        if self.names.find("row").is_none_or(|row| self.defined.contains_key(&row)) {
            return;
        }
        let [row, number] = ["row", ROW_NUMBER].map(|name| self.names.intern(name));
        for node in &mut self.nodes {
            if let Node::Call(name, span, ref args) = *node
                && name == row
                && args.is_empty()
            {
                *node = Node::Name(number, span);
            }
        }
    }

    /// Every node of `expr`, operands first.
    pub fn nodes_of(&self, expr: Expr) -> &[Node] {
        self.nodes.get(expr.first as usize..=expr.root as usize).unwrap_or(&[])
    }

    pub fn block(&self, block: Block) -> &[Statement] {
        &self.blocks[block.0]
    }

    pub fn program(&self) -> Block {
        Block(self.blocks.len() - 1)
    }

    /// The definition with this name.
    pub fn definition_named(&self, name: &str) -> Option<usize> {
        self.defined.get(&self.names.find(name)?).copied()
    }

    /// The value of `expr`, if it is written as a number with any signs.
    pub fn literal(&self, expr: Expr) -> Option<f64> {
        let (Node::Number(value), signs) = self.nodes_of(expr).split_first()? else { return None };
        let apply = |value: f64, sign: &Node| matches!(sign, Node::Negate(_)).then_some(-value);
        signs.iter().try_fold(*value, apply)
    }
}
