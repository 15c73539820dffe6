//! The surface as datafile text, for `dump`, `list` and `print`.

mod commands;
mod elements;
mod top;

use std::io::{self, Write};

use exprc_ir::Memory;
use exprc_support::printf::general;

use crate::mesh::{Buffer, Cells};
use crate::strings::Strings;
use crate::syntax::ast::{Entry, Kind, Listing, TextId, VariableId};
use crate::syntax::lex::{Literal, Quoted};
use crate::syntax::symbols::{Array, Symbols};

/// A view of a session. The facets of its bodies must be listed.
pub struct Dump<'a> {
    pub symbols: &'a Symbols,
    pub memory: &'a Memory,
    pub strings: &'a Strings,
}

/// Evolver reads lines of limited length, so a long list is broken after this many items.
const ITEMS_PER_LINE: usize = 10;
const MAX_NUMBER_LENGTH: usize = "-1.2345678901234567e-100".len();

impl Dump<'_> {
    pub fn write(&self, out: &mut impl Write) -> io::Result<()> {
        out.write_all(self.top().as_bytes())?;
        for (kind, heading) in Kind::ALL.into_iter().zip(["vertices", "edges", "faces", "bodies"]) {
            writeln!(out, "\n{heading}")?;
            (self.memory.live(kind))
                .try_for_each(|index| out.write_all(self.element(kind, index, None).as_bytes()))?;
        }
        write!(out, "\nread\n{}", self.bottom())
    }

    /// What `list` shows of a definition. `number` is that of a constraint or boundary.
    pub fn listing(&self, listing: Listing, number: f64) -> Result<String, String> {
        let model = &self.symbols.model;
        let missing = |what| format!("there is no {what} {number}");
        Ok(match listing {
            Listing::Top => self.top(),
            Listing::Bottom => self.bottom(),
            Listing::Procedures => self.headings(),
            Listing::Attributes => self.attribute_definitions(),
            Listing::Constraint => {
                self.constraint(model.constraints.get(number).ok_or(missing("constraint"))?)
            }
            Listing::Boundary => {
                self.boundary(model.boundaries.get(number).ok_or(missing("boundary"))?)
            }
            Listing::Quantity(id) => self.quantity(&model.quantities[id]),
            Listing::Instance(id) => self.named_instance(&model.instances[id]),
            Listing::Routine(id) => self.definition(id),
        })
    }

    /// About how long the text of an array is, which starts at the first of `cells`.
    pub fn array_bytes(&self, cells: &[f64], sizes: &[usize], entry: Entry) -> usize {
        let length = |&cell: &f64| match entry {
            Entry::Text => self.strings.get(cell).len(),
            _ if cell == 0.0 => 0,
            _ => MAX_NUMBER_LENGTH,
        };
        let places: usize = sizes.iter().map(|&size| size.max(1)).product();
        3 * places + cells.iter().take(sizes.iter().product()).map(length).sum::<usize>()
    }

    /// About how long the text of all strings and arrays is.
    pub fn value_bytes(&self) -> usize {
        let texts = self.memory.reals(Buffer::Texts);
        let arrays = self.symbols.arrays.iter().enumerate().filter(|(_, it)| it.owner.is_none());
        let array = |(id, array): (usize, &Array)| {
            let sizes = self.memory.sizes(self.symbols, id);
            self.array_bytes(self.memory.reals(Buffer::Array(id)), &sizes, array.entry)
        };
        self.array_bytes(texts, &[texts.len()], Entry::Text) + arrays.map(array).sum::<usize>()
    }

    /// An array as `print` shows it.
    pub fn printed_array(&self, cells: &[f64], sizes: &[usize], entry: Entry) -> String {
        let spell = |value: f64| match entry {
            Entry::Real => format!("{:>2}", general(value, 15)),
            Entry::Integer => format!("{value}"),
            Entry::Text => format!("\"{}\"", self.strings.get(value)),
        };
        braces(cells, sizes, &spell, ",\n ", usize::MAX) + "\n"
    }

    /// An array as an initialiser that reads back. `line_end` goes on to the next line.
    fn array_literal(
        &self,
        cells: &[f64],
        sizes: &[usize],
        entry: Entry,
        line_end: &str,
    ) -> String {
        let spell = |value: f64| {
            if entry == Entry::Text {
                Quoted(self.strings.get(value)).to_string()
            } else {
                Literal(value).to_string()
            }
        };
        braces(cells, sizes, &spell, &format!(",{line_end} "), ITEMS_PER_LINE)
    }

    fn quoted(&self, id: TextId) -> Quoted<'_> {
        Quoted(self.strings.get(self.memory.reals(Buffer::Texts)[id]))
    }

    fn global(&self, id: VariableId) -> f64 {
        self.memory.global(id)
    }

    /// `keyword value`, if the variable no longer has its first value.
    fn changed(&self, keyword: &str, id: VariableId) -> String {
        let value = self.global(id);
        if value == self.symbols.variables[id].initial {
            String::new()
        } else {
            format!(" {keyword} {}", Literal(value))
        }
    }
}

/// Nested lists. `line_break` comes between rows, and after every `per_line` entries of a row.
fn braces(
    cells: &[f64],
    sizes: &[usize],
    spell: &dyn Fn(f64) -> String,
    line_break: &str,
    per_line: usize,
) -> String {
    let Some((&size, inner)) = sizes.split_first() else {
        return spell(cells.first().copied().unwrap_or(0.0));
    };
    let step = inner.iter().product::<usize>();
    let mut text = String::from("{");
    for at in 0..size {
        if at > 0 {
            text += if inner.is_empty() && at % per_line != 0 { "," } else { line_break };
        }
        text +=
            &braces(cells.get(at * step..).unwrap_or_default(), inner, spell, line_break, per_line);
    }
    text + "}"
}
