//! Turns a file's tree into parts, and parses their equations.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use exprc_ir::Span;
use exprc_support::{Diagnostic, Sources};
use exprc_units::Dimension;

use super::{Combiner, Equation, Model, Part, PartId, Request};
use crate::lower::Context;
use crate::syntax::file::{Entry, Node};
use crate::syntax::{self, Expr, ExprId, Parser, normal_name};
use crate::{Result, unsupported};

/// The top part's variable for the length of the run. No name in a model can be this.
pub const DURATION: &str = "$(duration)";
const DEFAULT_DURATION: f64 = 1.0;
const DEFAULT_TIME_STEP: f64 = 1e-4;

/// A key and its equations, before it is known what the key names.
#[derive(Debug)]
pub struct Declaration {
    pub part: PartId,
    pub name: String,
    pub span: Span,
    pub combiner: Option<Combiner>,
    pub request: Option<Request>,
    pub equations: Vec<Equation>,
}

impl Declaration {
    /// The value of its only equation, if that always holds and has no mode.
    pub fn plain_value(&self) -> Option<ExprId> {
        match self.equations[..] {
            [Equation { value, condition: None }] if self.combiner.is_none() => Some(value),
            _ => None,
        }
    }
}

/// Adds the parts to `model`, each after its container.
pub fn declare(
    model: &mut Model,
    mut top: Node,
    sources: &mut Sources,
    duration: Option<&str>,
) -> Result<Vec<Declaration>> {
    let own_duration = top.children.remove("$meta").and_then(|meta| Some(meta.value?.span));
    let duration = duration.map(|text| Span::new(sources.add("<duration>", text), 0..text.len()));
    if duration.is_some() {
        top.children.remove("$p");
    }
    let mut reader = Reader { cx: &mut model.cx, sources };
    let mut declarations = Vec::new();
    let mut pending = vec![("", &top, None)];
    while let Some((name, node, container)) = pending.pop() {
        let parts = BTreeMap::new();
        let variables = BTreeMap::new();
        let part = model.parts.alloc(Part {
            name: name.to_owned(),
            span: node.key,
            container,
            parts,
            variables,
            aliases: Vec::new(),
        });
        match container {
            Some(container) => drop(model.parts[container].parts.insert(name.to_owned(), part)),
            None => declarations = reader.top_defaults(part, node, duration.or(own_duration))?,
        }
        let sub_parts = node.children.iter().rev().filter(|(key, child)| child.is_part(key));
        pending.extend(sub_parts.map(|(key, child)| (key.as_str(), child, Some(part))));
        for (key, child) in node.children.iter().filter(|(key, child)| !child.is_part(key)) {
            if key != "$meta" {
                declarations.extend(reader.declaration(part, key, child)?);
            }
        }
    }
    Ok(declarations)
}

/// Fails if `name`, in a key or an equation, holds a feature that exprc lacks.
pub fn refuse_unsupported(name: &str, span: Span) -> Result<()> {
    const LACKING: [&str; 9] =
        ["$type", "$k", "$max", "$min", "$radius", "$project", "$all", "$count", "$live"];
    match name.split('.').find(|segment| LACKING.contains(segment)) {
        Some(feature) => Err(unsupported(&format!("`{feature}`"), span)),
        None => Ok(()),
    }
}

struct Reader<'a> {
    cx: &'a mut Context,
    sources: &'a Sources,
}

impl Reader<'_> {
    fn top_defaults(
        &mut self,
        part: PartId,
        top: &Node,
        duration: Option<Span>,
    ) -> Result<Vec<Declaration>> {
        let mut defaults = Vec::new();
        if !self.defines(top, "$t'") {
            defaults.push(("$t'", self.number(DEFAULT_TIME_STEP, top.key)));
        }
        if !self.defines(top, "$p") {
            let value = duration.map(|span| self.parser(span).expression()).transpose()?;
            defaults
                .push((DURATION, value.unwrap_or_else(|| self.number(DEFAULT_DURATION, top.key))));
        }
        let declare = |(name, value): (&str, ExprId)| {
            let span = self.cx.ast[value].span;
            let equations = vec![Equation { value, condition: None }];
            Declaration {
                part,
                name: name.to_owned(),
                span,
                combiner: None,
                request: None,
                equations,
            }
        };
        Ok(defaults.into_iter().map(declare).collect())
    }

    fn defines(&self, part: &Node, key: &str) -> bool {
        part.children.get(key).is_some_and(|node| !self.is_blank(node))
    }

    fn is_blank(&self, node: &Node) -> bool {
        node.children.is_empty() && node.value.is_none_or(|entry| !self.is_equation(entry.span))
    }

    /// A bare `@`, like no text at all, only declares its variable.
    fn is_equation(&self, text: Span) -> bool {
        !matches!(self.sources.slice(text).trim(), "" | "@")
    }

    fn declaration(&mut self, part: PartId, key: &str, node: &Node) -> Result<Option<Declaration>> {
        let span = node.key;
        if key.starts_with('@') {
            let message = "bad indentation: an `@` line belongs below a variable";
            return Err(Diagnostic::error(message, span));
        }
        let name = normal_name(key)
            .ok_or_else(|| Diagnostic::error(format!("`{key}` is not a variable's name"), span))?;
        refuse_unsupported(&name, span)?;
        if ["$n", "$p", "$t'"].contains(&key) && self.is_blank(node) {
            return Ok(None);
        }
        let mut declaration =
            Declaration { part, name, span, combiner: None, request: None, equations: Vec::new() };
        let mut equations = Vec::new();
        let line = node.value.map(|entry| self.take_mode(entry, &mut declaration));
        if let Some(line) = line.filter(|&line| self.is_equation(line)) {
            let (value, condition) = self.parser(line).equation()?;
            equations.push(Equation { value, condition });
        }
        for (line_key, line) in &node.children {
            let stray =
                if line_key.starts_with('@') { line.children.values().next() } else { Some(line) };
            if let Some(stray) = stray {
                let message = format!(
                    "bad indentation: only `@condition:value` lines belong below the variable `{key}`"
                );
                return Err(Diagnostic::error(message, stray.key));
            }
            let condition = Span { start: line.key.start + 1, ..line.key };
            let condition =
                (line_key != "@").then(|| self.parser(condition).expression()).transpose()?;
            let value =
                self.parser(line.value.map_or(line.key, |entry| entry.span)).expression()?;
            equations.push(Equation { value, condition });
        }
        if key == "$p" && declaration.combiner.is_none() {
            equations.push(Equation { value: self.number(1.0, span), condition: None });
        }
        declaration.equations = self.in_order(equations);
        Ok(Some(declaration))
    }

    /// Notes the mode that a value starts with, and gives the rest.
    fn take_mode(&self, Entry { span, is_schema_2 }: Entry, declaration: &mut Declaration) -> Span {
        let mark = self.sources.slice(span).chars().next();
        declaration.combiner = mark.and_then(Combiner::marked);
        declaration.request = match mark {
            Some(':') if !is_schema_2 => Some(Request::State),
            Some(':' | ';') => Some(Request::Temporary),
            _ => None,
        };
        let has_mode = declaration.combiner.is_some() || declaration.request.is_some();
        Span { start: span.start + u32::from(has_mode), ..span }
    }

    /// The order in which equations are tried. Of two with one condition, the earlier is kept.
    fn in_order(&self, equations: Vec<Equation>) -> Vec<Equation> {
        let ranked = equations.into_iter().map(|equation| {
            let text = equation.condition.map_or("", |id| self.sources.slice(self.cx.ast[id].span));
            let text = if text.contains('"') { text.to_owned() } else { text.replace(' ', "") };
            ((equation.rank(&self.cx.ast), Reverse(text.len()), text), equation)
        });
        // Of equal keys a map keeps the last.
        ranked.rev().collect::<BTreeMap<_, _>>().into_values().collect()
    }

    fn parser(&mut self, span: Span) -> Parser<'_> {
        Parser::new(&mut self.cx.ast, self.sources.slice(span), span, &self.cx.limits)
    }

    fn number(&mut self, value: f64, span: Span) -> ExprId {
        self.cx.ast.alloc(Expr { node: syntax::Node::Number(value, Dimension::NONE), span })
    }
}
