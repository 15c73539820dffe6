//! Elements, generators, aggregates and attributes.

use exprc_support::{Diagnostic, Span};

use super::expr::{Level, require};
use super::{Binding, Parse, Parser, ROUND, SQUARE, quoted};
use crate::Result;
use crate::syntax::ast::{
    Aggregate, ArrayId, Attribute, Domain, Element, Entry, Expr, ExprKind, Flag, Generator,
    InstanceId, Kind, Origin, QuantityId, Stored, Type,
};
use crate::syntax::lex::Word;
use crate::syntax::symbols::{Symbol, Symbols};
use crate::syntax::vocabulary::{self, Usage};

impl Parser<'_> {
    pub(super) fn starts_element(&self) -> bool {
        vocabulary::kind(self.key()).is_some() || self.scope.element(self.key()).is_some()
    }

    /// One element: a name, `edge[n]`, or `parent.edge[n]`.
    pub(super) fn element(&mut self) -> Result<Element> {
        let start = self.span();
        let mut element = if let Some(binding) = self.scope.element(self.key()) {
            let kind = binding.kind;
            let origin = Origin::Bound(binding.slot);
            Element { kind, origin, span: self.advance() }
        } else {
            let kind = vocabulary::kind(self.key()).ok_or_else(|| self.unexpected("an element"))?;
            self.advance();
            let origin = Origin::Numbered(Box::new(self.enclosed(SQUARE, Self::number)?));
            Element { kind, origin, span: self.since(start) }
        };
        let mut steps = 0;
        while self.key() == "."
            && self.key_at(2) == "["
            && let Some(kind) = self.part_of(&element)?
        {
            steps += 1;
            self.check_nesting(steps)?;
            let index = Box::new(self.enclosed(SQUARE, Self::number)?);
            element = Element {
                kind,
                origin: Origin::Nth(Box::new(element), index),
                span: self.since(start),
            };
        }
        Ok(element)
    }

    /// Takes `.edges` or its like, if that comes next. The dot may be left out.
    fn part_of(&mut self, parent: &Element) -> Result<Option<Kind>> {
        let Some(kind) = vocabulary::kind(self.key_at(usize::from(self.key() == "."))) else {
            return Ok(None);
        };
        self.eat(".");
        let span = self.advance();
        let related = match (parent.kind, kind) {
            (Kind::Body, other) | (other, Kind::Body) => other == Kind::Facet,
            (first, second) => first != second,
        };
        if !related {
            let message = format!("`{}` cannot follow a {}", kind.name(), parent.kind.name());
            return Err(Diagnostic::error(message, span));
        }
        Ok(Some(kind))
    }

    /// A generator up to its name. Its element stays in scope until [`Self::close_generator`].
    pub(super) fn open_generator(&mut self) -> Result<Generator> {
        let start = self.span();
        let (kind, domain) = match vocabulary::kind(self.key()) {
            Some(kind) if self.key_at(1) != "[" => {
                self.advance();
                (kind, Domain::All)
            }
            _ if self.eat("facetedge") || self.eat("facetedges") => {
                if self.key() == "[" {
                    self.skip_bracket()?;
                }
                // Seen as a vertex, it has both edges and facets.
                (Kind::Vertex, Domain::FacetEdges)
            }
            _ => {
                let element = self.element()?;
                match self.part_of(&element)? {
                    Some(kind) => (kind, Domain::Around(element)),
                    None => (element.kind, Domain::One(element)),
                }
            }
        };
        let span = self.since(start);
        let name = self.generator_name()?;
        self.scope.slots += 1;
        let slot = self.scope.slots;
        self.scope.elements.push(Binding { name, kind, slot });
        Ok(Generator { kind, domain, slot, filter: None, span })
    }

    /// Takes the name that a generator may give to its element.
    pub(super) fn generator_name(&mut self) -> Result<Option<Box<str>>> {
        let is_name = self.peek().word().is_some()
            && !vocabulary::is_reserved(self.key())
            && matches!(
                self.symbols.get(self.key()),
                None | Some(Symbol::Variable(_) | Symbol::Routine(_))
            );
        Ok(if is_name { Some(self.word("a name")?.lower.clone()) } else { None })
    }

    /// Takes any `where` clauses.
    pub(super) fn filter(&mut self, generator: &mut Generator) -> Result<()> {
        while self.key() == "where" {
            let span = self.advance();
            let operand = self.number()?;
            let link = crate::syntax::ast::Link {
                operator: crate::syntax::ast::Operator::And,
                span,
                operand,
            };
            generator.filter = Some(match generator.filter.take() {
                Some(earlier) => super::expr::link(earlier, link)?,
                None => link.operand,
            });
        }
        Ok(())
    }

    pub(super) fn close_generator(&mut self) {
        self.scope.elements.pop();
    }

    pub(super) fn aggregate(&mut self, aggregate: Aggregate) -> Result<ExprKind> {
        self.enclosed(ROUND, |parser| {
            let mut generator = parser.open_generator()?;
            parser.filter(&mut generator)?;
            parser.expect_key(",")?;
            let value = parser.number()?;
            parser.close_generator();
            Ok(ExprKind::Aggregate(aggregate, Box::new(generator), Box::new(value)))
        })
    }

    /// The element of the innermost generator.
    pub(super) fn default_element(&self, attribute: &Word, span: Span) -> Result<Element> {
        let binding = self.scope.elements.last().ok_or_else(|| {
            let name = &attribute.exact;
            let message = format!("`{name}` is an attribute, and there is no element here");
            Diagnostic::error(message, span)
        })?;
        Ok(Element { kind: binding.kind, origin: Origin::Bound(binding.slot), span })
    }

    /// Whether the next word is an attribute of the default element.
    pub(super) fn starts_attribute(&self) -> bool {
        match self.symbols.get(self.key()) {
            Some(Symbol::Array(id)) => self.symbols.arrays[id].owner.is_some(),
            Some(Symbol::Quantity(_) | Symbol::Instance(_)) => {
                self.key_at(1) != "." && !self.scope.elements.is_empty()
            }
            Some(symbol) => symbol == Symbol::FacetEdgeAttribute,
            None => {
                let is_normal = self.key() == "constraint" && self.key_at(1) == "[";
                vocabulary::is_attribute(self.key()) || self.axis(self.key()).is_some() || is_normal
            }
        }
    }

    /// Takes the name of an attribute of `element`.
    pub(super) fn attribute(&mut self, element: Element) -> Result<Expr> {
        let span = self.span();
        let word = self.word("an attribute")?;
        let Some(attribute) = self.attribute_named(word, element.kind)? else {
            let message = format!("a {} has no attribute `{}`", element.kind.name(), word.exact);
            return Err(Diagnostic::error(message.replace("a edge", "an edge"), span));
        };
        let ty = match attribute {
            Attribute::Extra(id) => self.symbols.arrays[id].ty(),
            Attribute::ConstraintList => Type::Array(Entry::Integer, 1),
            Attribute::Vector
            | Attribute::Parameters
            | Attribute::VertexNormal
            | Attribute::Force
            | Attribute::Velocity
            | Attribute::ConstraintNormal(_) => Type::Array(Entry::Real, 1),
            _ if vocabulary::is_unsupported_vector(&word.lower) => Type::Array(Entry::Real, 1),
            _ => Type::Number,
        };
        let span = self.since(element.span);
        Ok(Expr { kind: ExprKind::Attribute(Box::new(element), attribute), ty, span })
    }

    fn attribute_named(&mut self, word: &Word, kind: Kind) -> Result<Option<Attribute>> {
        use {Attribute as A, Kind::*};
        let name = &*word.lower;
        Ok(Some(match (name, kind) {
            ("id", _) => A::Id,
            ("oid", _) => A::OrientedId,
            ("original", _) => A::Stored(Stored::Original),
            ("density" | "tension", Edge | Facet | Body) => A::Stored(Stored::Density),
            ("color", Edge | Facet) => A::Stored(Stored::Color),
            ("frontcolor", Facet) => A::FrontColor,
            ("backcolor", Facet) => A::Stored(Stored::BackColor),
            ("target", Body) => A::Stored(Stored::Target),
            ("volconst", Body) => A::Stored(Stored::VolConst),
            ("pressure", Body) => A::Stored(Stored::Pressure),
            ("volume", Body) => A::Stored(Stored::Volume),
            ("orientation", Vertex | Edge | Facet) => A::Orientation,
            ("frontbody", Edge | Facet) => A::FrontBody,
            ("backbody", Edge | Facet) => A::BackBody,
            ("x", Vertex | Edge | Facet) if self.key() == "[" => A::Vector,
            ("__x", Vertex | Edge | Facet)
            | ("edge_vector" | "__edge_vector", Edge)
            | ("facet_normal" | "__facet_normal", Facet) => A::Vector,
            ("p", Vertex) => A::Parameters,
            ("length", Edge) => A::Length,
            ("area", Facet) => A::Area,
            ("valence", _) => A::Valence,
            ("dihedral", Vertex | Edge) => A::Dihedral,
            ("vertex_normal" | "vertexnormal" | "__vertex_normal", Vertex) => A::VertexNormal,
            ("v_force" | "__v_force" | "__force", Vertex) => A::Force,
            ("v_velocity" | "__v_velocity" | "__velocity", Vertex) => A::Velocity,
            ("wrap", Edge) => A::Wrap,
            ("show", Edge | Facet) => A::Shown,
            ("v_boundary", Vertex) | ("e_boundary", Edge) | ("f_boundary", Facet) => {
                A::BoundaryNumber
            }
            ("v_constraint_list" | "__v_constraint_list", Vertex)
            | ("e_constraint_list" | "__e_constraint_list", Edge)
            | ("f_constraint_list" | "__f_constraint_list", Facet) => A::ConstraintList,
            ("on_constraint", Vertex | Edge | Facet) => A::OnConstraint(self.wall_number()?),
            ("on_boundary", Vertex | Edge | Facet) => A::OnBoundary(self.wall_number()?),
            ("hit_constraint", Vertex) => A::HitConstraint(self.wall_number()?),
            ("value_of_constraint", Vertex) => A::ConstraintValue(self.wall_number()?),
            ("constraint", Vertex) => {
                let number = self.enclosed(SQUARE, Self::number)?;
                self.expect_key(".")?;
                self.expect_key("normal")?;
                A::ConstraintNormal(Box::new(number))
            }
            ("on_quantity", _) => A::OnQuantity(self.quantity_name()?),
            ("on_method_instance", _) => A::OnInstance(self.instance_name()?),
            ("opacity", Facet) | ("phase", Facet | Body) => {
                A::Extra(optional(self.symbols, name, kind))
            }
            _ => return Ok(self.other_attribute(word, kind)),
        }))
    }

    fn other_attribute(&self, word: &Word, kind: Kind) -> Option<Attribute> {
        let name = &*word.lower;
        if let Some(flag) = vocabulary::flag(name) {
            let fits = flag == Flag::Fixed || (flag == Flag::CenterOfMass) == (kind == Kind::Body);
            return fits.then_some(Attribute::Flag(flag));
        }
        if let Some(axis) = self.axis(name) {
            return (kind != Kind::Body).then_some(Attribute::Component(axis));
        }
        if let Some(index) = vocabulary::parameter(name) {
            return (kind == Kind::Vertex).then_some(Attribute::Parameter(index));
        }
        if vocabulary::is_unsupported_attribute(name) || vocabulary::is_unsupported_vector(name) {
            return Some(Attribute::Unsupported(quoted(word)));
        }
        match self.symbols.get(name)? {
            Symbol::Array(id) if self.symbols.arrays[id].owner == Some(kind) => {
                Some(Attribute::Extra(id))
            }
            Symbol::Array(id) if self.symbols.arrays[id].owner.is_some() => Some(
                Attribute::Unsupported(format!("`{}` on each {}", word.exact, kind.name()).into()),
            ),
            Symbol::FacetEdgeAttribute => Some(Attribute::Unsupported("`facetedge`".into())),
            Symbol::Quantity(id) => Some(Attribute::Quantity(id)),
            Symbol::Instance(id) => Some(Attribute::Instance(id)),
            _ => None,
        }
    }

    /// The number or name after `on_constraint` and its kin.
    pub(super) fn wall_number(&mut self) -> Result<Box<Expr>> {
        let level = if self.key_at(1) == "*" { Level::Power } else { Level::Product };
        Ok(Box::new(require(self.expr_at(level)?, Type::Number)?))
    }

    pub(super) fn quantity_name(&mut self) -> Result<QuantityId> {
        let Some(Symbol::Quantity(id)) = self.symbols.get(self.key()) else {
            return Err(self.unexpected("the name of a quantity"));
        };
        self.advance();
        Ok(id)
    }

    pub(super) fn instance_name(&mut self) -> Result<InstanceId> {
        let Some(Symbol::Instance(id)) = self.symbols.get(self.key()) else {
            return Err(self.unexpected("the name of a method instance"));
        };
        self.advance();
        Ok(id)
    }
}

/// `opacity` or `phase`: built in, but given a column only once it is used.
pub fn optional(symbols: &mut Symbols, name: &str, kind: Kind) -> ArrayId {
    let hidden = format!("{} {name}", kind.name());
    if let Some(Symbol::Array(id)) = symbols.get(&hidden) {
        return id;
    }
    let id = symbols.declare_array(&hidden, Entry::Real, 0, Some(kind));
    symbols.arrays[id].name = name.into();
    symbols.arrays[id].usage = Usage::Setting;
    id
}
