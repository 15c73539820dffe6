//! The `read` section: toggles, settings, commands and procedures.

use super::Dump;
use super::top::SETTINGS;

use crate::syntax::ast::{Kind, RoutineId};
use crate::syntax::lex::Literal;
use crate::syntax::symbols::{Form, Symbol, Symbols, known};
use crate::syntax::vocabulary::Usage;

impl Dump<'_> {
    /// The routines that have names.
    pub(super) fn routines(&self) -> impl Iterator<Item = RoutineId> {
        self.symbols.iter().filter_map(|(_, symbol)| {
            if let Symbol::Routine(id) = symbol { Some(id) } else { None }
        })
    }

    fn is_command(&self, id: RoutineId) -> bool {
        self.symbols.routines[id].form == Form::Command
    }

    pub(super) fn prototypes(&self) -> String {
        self.routines()
            .filter(|&id| !self.is_command(id))
            .map(|id| format!("{};\n", self.symbols.routines[id].heading))
            .collect()
    }

    pub(super) fn headings(&self) -> String {
        let heading = |id: RoutineId| match &self.symbols.routines[id] {
            routine if self.is_command(id) => format!("procedure {}\n", routine.name),
            routine => format!("{}\n", routine.heading),
        };
        self.routines().map(heading).collect()
    }

    pub(super) fn definition(&self, id: RoutineId) -> String {
        let routine = &self.symbols.routines[id];
        let Some(body) = &routine.body else { return String::new() };
        match routine.form {
            Form::Command if routine.name.len() == 1 => {
                format!("{} :::= {}\n", routine.name, body.source)
            }
            Form::Command => format!("{} := {}\n", routine.name, body.source),
            _ => format!("{}\n{}\n", routine.heading, body.source),
        }
    }

    pub(super) fn bottom(&self) -> String {
        let mut text = String::new();
        for (name, symbol) in self.symbols.iter() {
            let Symbol::Variable(id) = symbol else { continue };
            let variable = &self.symbols.variables[id];
            let value = self.global(id);
            let is_on_top = [known::SCALE, known::INTEGRAL_ORDER].contains(&id)
                || SETTINGS.iter().any(|&(_, setting)| setting == id);
            match variable.usage {
                // Reading the bodies may have turned gravity on.
                Usage::Toggle if value != variable.initial || id == known::GRAVITY => {
                    text += &format!("{name} {}\n", if value == 0.0 { "off" } else { "on" });
                }
                Usage::Setting
                    if value != variable.initial && !is_on_top && !name.contains(' ') =>
                {
                    text += &format!("{name} := {}\n", Literal(value));
                }
                _ => {}
            }
        }
        let commands = self.routines().filter(|&id| self.is_command(id));
        text.extend(commands.map(|id| format!("{} := {{}}\n", self.symbols.routines[id].name)));
        text.extend(
            self.routines().filter(|&id| !self.belongs_on_top(id)).map(|id| self.definition(id)),
        );
        text += &self.attribute_codes(false);
        for kind in [Kind::Edge, Kind::Facet] {
            if let Some(at) = (self.global(known::show_rule(kind)) as usize).checked_sub(1) {
                text += &format!("show_expr {}\n", self.symbols.show_rules[at].1.sources[0]);
            }
        }
        let mut letters: Vec<RoutineId> = self.symbols.letters.values().copied().collect();
        letters.sort_unstable();
        text.extend(letters.into_iter().map(|id| self.definition(id)));
        text
    }

    /// The commands that make again what `::=` has made.
    pub fn permanent(&self) -> Vec<String> {
        let Symbols { variables, texts, .. } = self.symbols;
        let assignment = |(_, symbol)| match symbol {
            Symbol::Variable(id) => {
                Some(format!("{} ::= {}", variables[id].name, Literal(self.global(id))))
            }
            Symbol::Text(id) => Some(format!("{} ::= {}", texts[id].name, self.quoted(id))),
            Symbol::Routine(id) => Some(self.definition(id).replacen(":=", "::=", 1)),
            _ => None,
        };
        let kept = self.symbols.iter().filter(|&(name, _)| self.symbols.permanent.contains(name));
        kept.filter_map(assignment).collect()
    }
}
