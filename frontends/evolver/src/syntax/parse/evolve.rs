//! Commands that move the surface or change its mesh.

use exprc_support::{Diagnostic, Span};

use super::command::{assign_number, assign_value};
use super::expr::require;
use super::primary::check_arity;
use super::{Parse, Parser, ROUND, quoted};
use crate::Result;
use crate::syntax::ast::{
    Action, Averaging, Edit, ExprKind, Kind, Statement, StatementKind, Sweep, Type,
};
use crate::syntax::lex::Word;
use crate::syntax::symbols::known;
use crate::syntax::vocabulary;

impl Parser<'_> {
    /// What follows a one-letter command, which has been taken.
    pub(super) fn evolving_letter(&mut self, letter: &str, span: Span) -> Result<StatementKind> {
        let plain = |action| Ok(StatementKind::Action(action, None));
        match letter {
            "g" => Ok(StatementKind::Action(Action::Go, self.optional(Self::number)?)),
            "V" => self.sweeps(Sweep::Average(Averaging::Tangential), span),
            "u" => self.sweeps(Sweep::Equiangulate, span),
            "o" | "O" => self.sweeps(Sweep::Pop, span),
            "l" => self.sweep_by(Sweep::LongEdges),
            "t" => self.sweep_by(Sweep::TinyEdges),
            "w" => self.sweep_by(Sweep::SmallFacets),
            "K" => self.sweep_by(Sweep::SkinnyFacets),
            "n" => self.sweep_by(Sweep::Notch),
            "c" => plain(Action::ShowCounts),
            "v" => plain(Action::ShowVolumes),
            "s" | "P" => self.picture(letter),
            _ => self
                .skip_command()
                .map(|()| StatementKind::Unsupported(format!("`{letter}`").into())),
        }
    }

    /// Takes the command that starts with `word`, if it is one of these.
    pub(super) fn evolving_verb(&mut self, word: &Word) -> Result<Option<StatementKind>> {
        use StatementKind as S;
        let span = self.span();
        let letter = match &*word.lower {
            "go" => "g",
            "edge_divide" => "l",
            "edgeweed" => "t",
            "areaweed" => "w",
            "notch" => "n",
            "counts" => "c",
            "show_vol" => "v",
            _ => "",
        };
        if !letter.is_empty() {
            self.advance();
            return self.evolving_letter(letter, span).map(Some);
        }
        let parse: fn(&mut Self, &Word, Span) -> Result<StatementKind> = match &*word.lower {
            "hessian" => |_, _, _| Ok(S::Action(Action::Hessian, None)),
            "hessian_seek" => {
                |parser, _, _| Ok(S::Action(Action::HessianSeek, parser.optional(Self::number)?))
            }
            "optimize" | "optimise" => |parser, _, span| {
                let limit =
                    parser.optional(Self::number)?.map(|it| assign_value(known::SCALE_LIMIT, it));
                let search = assign_number(known::SCALE_IS_FIXED, 0.0, span);
                Ok(S::Block(limit.into_iter().chain([search]).collect()))
            },
            "rawv" => |parser, _, span| parser.sweeps(Sweep::Average(Averaging::Raw), span),
            "rawestv" => |parser, _, span| parser.sweeps(Sweep::Average(Averaging::Rawest), span),
            name if edit_named(name).is_some() => Self::edit,
            name if vocabulary::is_picture_command(name) => {
                |parser, word, _| parser.picture(&word.exact)
            }
            name if made_by(name).is_some() => return Ok(Some(S::Evaluate(self.number()?))),
            _ => return Ok(None),
        };
        self.advance();
        parse(self, word, span).map(Some)
    }

    pub(super) fn picture(&mut self, name: &str) -> Result<StatementKind> {
        self.skip_command().map(|()| StatementKind::Action(Action::Picture(name.into()), None))
    }

    /// A sweep, with the count that may follow it.
    fn sweeps(&mut self, sweep: Sweep, span: Span) -> Result<StatementKind> {
        self.repeated(Statement { kind: StatementKind::Action(Action::Sweep(sweep), None), span })
    }

    /// A sweep, with the size that it goes by.
    fn sweep_by(&mut self, sweep: Sweep) -> Result<StatementKind> {
        Ok(match self.optional(Self::number)? {
            None => StatementKind::Unsupported("asking for this command's number".into()),
            size => StatementKind::Action(Action::Sweep(sweep), size),
        })
    }

    fn edit(&mut self, word: &Word, span: Span) -> Result<StatementKind> {
        let (edit, kinds) = edit_named(&word.lower).expect("the caller has looked");
        let mut kind = Kind::Body;
        let each = self.for_each(|element| {
            kind = element.kind;
            StatementKind::Edit(edit, element)
        })?;
        if !kinds.contains(&kind) {
            let names: Vec<_> = kinds.iter().map(|kind| format!("`{}`", kind.name())).collect();
            let message =
                format!("{} takes {}, not `{}`", quoted(word), names.join(" or "), kind.name());
            return Err(Diagnostic::error(message, self.since(span)));
        }
        let steps = [StatementKind::Action(Action::BeginEdit(edit, kind), None), each];
        Ok(StatementKind::Block(
            steps.map(|kind| Statement { kind, span: self.since(span) }).into(),
        ))
    }

    /// The arguments of `new_vertex` or its kin.
    pub(super) fn new_element(&mut self, kind: Kind, word: &Word, span: Span) -> Result<ExprKind> {
        let has_arguments = kind != Kind::Body || self.key() == "(";
        let arguments = match has_arguments {
            true => self.separated(ROUND, |parser| require(parser.expr()?, Type::Number))?,
            false => Vec::new(),
        };
        let model = &self.symbols.model;
        let wanted = match kind {
            Kind::Vertex => model.dimension,
            Kind::Edge => 2,
            Kind::Facet => arguments.len().max(if model.is_string { 1 } else { 3 }),
            Kind::Body => 0,
        };
        // A file of commands may hold some for other dimensions, which are never run.
        if kind != Kind::Vertex {
            check_arity(&word.exact, wanted, arguments.len(), self.since(span))?;
        }
        Ok(ExprKind::New(kind, arguments))
    }
}

/// The edit that a verb stands for, and the kinds that it takes.
fn edit_named(verb: &str) -> Option<(Edit, &'static [Kind])> {
    use Kind::{Edge, Facet, Vertex};
    Some(match verb {
        "refine" => (Edit::Refine, &[Edge, Facet]),
        "delete" => (Edit::Delete, &[Vertex, Edge, Facet]),
        "dissolve" => (Edit::Dissolve, &Kind::ALL),
        "edgeswap" | "t1_edgeswap" => (Edit::Swap, &[Edge]),
        "equiangulate" => (Edit::Equiangulate, &[Edge]),
        "pop" => (Edit::Pop, &[Vertex, Edge]),
        "vertex_average" => (Edit::Average(Averaging::Tangential), &[Vertex]),
        "raw_vertex_average" => (Edit::Average(Averaging::Raw), &[Vertex]),
        "rawest_vertex_average" => (Edit::Average(Averaging::Rawest), &[Vertex]),
        _ => return None,
    })
}

/// The kind that `new_vertex` or one of its kin makes.
pub(super) fn made_by(word: &str) -> Option<Kind> {
    Kind::ALL.into_iter().find(|kind| word.strip_prefix("new_") == Some(kind.name()))
}
