//! Names, and the contexts that qualify them.

use rustc_hash::FxHashMap;

use crate::syntax::vocabulary::Builtin;

const MARK: char = '`';

/// A fully qualified name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Symbol(u32);

#[derive(Clone, Debug, Default)]
pub struct Names {
    symbols: FxHashMap<Box<str>, Symbol>,
    entries: Vec<Entry>,
    /// Such as `` `inner`outer ``; empty at the top level.
    context: String,
}

#[derive(Clone, Debug)]
struct Entry {
    text: Box<str>,
    builtin: Option<Builtin>,
    /// How often live definitions define or mention the name.
    references: usize,
}

impl Names {
    /// The symbol with this full name.
    pub fn intern(&mut self, text: &str) -> Symbol {
        self.find(text).unwrap_or_else(|| {
            let symbol = Symbol(self.entries.len() as u32);
            self.entries.push(Entry {
                text: text.into(),
                builtin: Builtin::named(text),
                references: 0,
            });
            self.symbols.insert(text.into(), symbol);
            symbol
        })
    }

    pub fn find(&self, text: &str) -> Option<Symbol> {
        self.symbols.get(text).copied()
    }

    pub fn text(&self, symbol: Symbol) -> &str {
        &self.entries[symbol.0 as usize].text
    }

    /// The library function that has this name.
    pub fn builtin(&self, symbol: Symbol) -> Option<Builtin> {
        self.entries[symbol.0 as usize].builtin
    }

    pub fn set_builtin(&mut self, symbol: Symbol, builtin: Builtin) {
        self.entries[symbol.0 as usize].builtin = Some(builtin);
    }

    /// What a definition of `written` defines, in the current context.
    pub fn for_definition(&mut self, written: &str) -> Symbol {
        let name = written.strip_prefix(MARK).unwrap_or(written);
        match name.strip_suffix(MARK) {
            Some(global) => self.intern(global),
            None => self.intern(&format!("{name}{}", self.context)),
        }
    }

    /// What a use of `written` means: the innermost name that live definitions know.
    pub fn for_use(&mut self, written: &str) -> Symbol {
        if written.starts_with(MARK) || written.ends_with(MARK) {
            return self.for_definition(written);
        }
        if self.context.is_empty() {
            return self.intern(written);
        }
        let outwards =
            self.context.match_indices(MARK).map(|(at, _)| &self.context[at..]).chain([""]);
        let known = outwards.filter_map(|context| self.find(&format!("{written}{context}")));
        let found = { known }.find(|symbol| self.entries[symbol.0 as usize].references > 0);
        match found {
            Some(symbol) => symbol,
            None if Builtin::named(written).is_some() => self.intern(written),
            None => self.for_definition(written),
        }
    }

    pub fn count_references(&mut self, symbol: Symbol, change: isize) {
        let references = &mut self.entries[symbol.0 as usize].references;
        *references = references.saturating_add_signed(change);
    }

    pub fn context(&self) -> &str {
        &self.context
    }

    /// Whether `symbol` belongs to the current context, or to one inside it.
    pub fn is_in_context(&self, symbol: Symbol) -> bool {
        self.text(symbol).ends_with(&self.context)
    }

    pub fn enter(&mut self, context: &str) {
        let is_legal = |c: char| c.is_ascii_alphanumeric() || matches!(c, '_' | '.' | MARK);
        let name = context.trim_matches(MARK).replace(|c| !is_legal(c), "_");
        if !name.is_empty() {
            self.context.insert_str(0, &format!("{MARK}{name}"));
        }
    }

    pub fn leave(&mut self) {
        let outer = self.context.match_indices(MARK).nth(1);
        self.context.drain(..outer.map_or(self.context.len(), |(at, _)| at));
    }
}
