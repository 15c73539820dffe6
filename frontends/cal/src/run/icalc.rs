//! `icalc`, the calculator, and `ev`.

use std::path::Path;

use exprc_ir::{FileId, Limit};
use exprc_support::printf::general;
use exprc_support::{Diagnostic, Sources, Span};

use crate::error;
use crate::lower::layout::{Cell, Saved, settled_value};
use crate::lower::{Channels, OUT_OF_RANGE, Results};
use crate::run::session::Session;
use crate::syntax::program::{DefinitionId, Program};
use crate::syntax::vocabulary::LIBRARY;
use crate::syntax::{Dialect, Expr, Parser, Printer, Style};

/// The value of one of `ev`'s arguments as `ev` prints it, and whether a function in it was out of
/// its domain or range.
pub fn evaluate(
    session: &mut Session,
    name: &str,
    text: &str,
) -> Result<(String, bool), Diagnostic> {
    session.program.sums_from_zero = true;
    let file = session.sources.add(name, text);
    let (value, warnings) = value_of(session, file, Dialect::Plain, Channels::Absent("in ev"))?;
    let is_out_of_range = warnings.iter().any(|it| it.message().starts_with(OUT_OF_RANGE));
    Ok((general(value, 9), is_out_of_range))
}

/// The value of the expression in `file`, and the warnings that were given for it.
fn value_of(
    session: &mut Session,
    file: FileId,
    dialect: Dialect,
    channels: Channels,
) -> Result<(f64, Vec<Diagnostic>), Diagnostic> {
    let size = session.program.tree.size();
    let mut warnings = Vec::new();
    let value = session
        .expression(file, dialect)
        .and_then(|expr| session.evaluate(expr, channels, &mut warnings));
    session.program.tree.truncate(size);
    for warning in &warnings {
        session.warner()(warning);
    }
    Ok((value?, warnings))
}

/// An `icalc` session.
pub struct Calculator {
    session: Session,
    results: Results,
    /// The last line, if nothing but its own error points into it.
    spent_line: Option<FileId>,
}

impl Calculator {
    /// Starts with `PI` defined.
    pub fn new(mut session: Session) -> Self {
        session.define_pi();
        session.program.sums_from_zero = true;
        Self { session, results: Results::default(), spent_line: None }
    }

    /// The texts that the latest error points into.
    pub fn sources(&self) -> &Sources {
        &self.session.sources
    }

    /// The names that are defined, for completion.
    pub fn names(&self) -> Vec<String> {
        let program = &self.session.program;
        let defined =
            program.live().into_iter().map(|id| program.names.text(program.definition(id).symbol));
        let library = LIBRARY.map(|(name, _)| name);
        defined.chain(library.into_iter().filter(|&name| name != "in")).map(String::from).collect()
    }

    /// Reads a file of definitions.
    pub fn load(&mut self, path: &Path) -> Result<(), Diagnostic> {
        self.session.forget_values();
        self.session.load(path, Dialect::ReadsChannels)
    }

    /// Carries out a line, which is line `number` of the input, and returns what it prints.
    pub fn line(&mut self, line: &str, number: usize) -> Result<String, Diagnostic> {
        if let Some(file) = self.spent_line.take() {
            self.session.sources.forget_from(file);
        }
        let line = line.trim_end();
        let operand = line.get(1..).unwrap_or_default().trim();
        let path = || match operand {
            "" => Err(error(format!("`{line}` needs the name of a file after it"))),
            name => Ok(Path::new(name)),
        };
        match line.bytes().next() {
            Some(b'?') => return self.show(operand),
            Some(b'[' | b']') => {
                return self.change_context(line.starts_with('[').then_some(operand));
            }
            Some(b'>') => self.save(path()?)?,
            Some(b'<') => self.load(path()?)?,
            _ if Parser::is_blank(line) || self.remove(line) => {}
            _ => return self.statements_or_expression(line, number),
        }
        Ok(String::new())
    }

    fn statements_or_expression(
        &mut self,
        line: &str,
        number: usize,
    ) -> Result<String, Diagnostic> {
        let file = self.session.sources.add_fragment("<stdin>", line, number);
        if Parser::holds_definitions(line) {
            self.session.forget_values();
            return self
                .session
                .parse(file, Dialect::ReadsChannels, |parser| parser.statements())
                .map(|()| String::new());
        }
        self.spent_line = Some(file);
        let (value, _) = value_of(
            &mut self.session,
            file,
            Dialect::ReadsChannels,
            Channels::Results(&self.results),
        )?;
        self.results.push(value);
        Ok(format!("${}={}\n", self.results.count(), general(value, 9)))
    }

    /// Carries out `line` if it is `name=` or `name:`, and returns whether it is.
    fn remove(&mut self, line: &str) -> bool {
        let Some(name) = line.strip_suffix(['=', ':']).map(str::trim) else { return false };
        let program = &mut self.session.program;
        let symbols = match name {
            "*" => listed(program).map(|id| program.definition(id).symbol).collect(),
            _ if Parser::is_name(name) => vec![program.names.for_definition(name)],
            _ => return false,
        };
        for symbol in symbols {
            program.remove(symbol, line.ends_with(':'));
        }
        self.session.forget_values();
        true
    }

    fn change_context(&mut self, entered: Option<&str>) -> Result<String, Diagnostic> {
        let program = &mut self.session.program;
        // Each name holds its whole context, so that is bounded by its characters.
        let length = entered.map_or(0, |inner| program.names.context().len() + inner.len());
        program.check(Limit::Nesting, length, Span::NONE)?;
        let names = &mut program.names;
        match entered {
            Some(context) => names.enter(context),
            None => names.leave(),
        }
        Ok(match names.context() {
            "" => "at global context\n".into(),
            context => format!("context now: {context}\n"),
        })
    }

    fn show(&mut self, name: &str) -> Result<String, Diagnostic> {
        let program = &mut self.session.program;
        let symbol = (!name.is_empty()).then(|| program.names.for_use(name));
        let shown: Vec<_> = match symbol {
            Some(symbol) => program.lookup(symbol).into_iter().collect(),
            None => listed(program).collect(),
        };
        let mut text = match program.names.context() {
            "" => String::new(),
            context => format!("context is: {context}\n"),
        };
        text.extend(
            shown
                .iter()
                .map(|&id| Printer::definition(program, program.definition(id), Style::Shown)),
        );
        if symbol.is_some() && shown.is_empty() {
            let warning = Diagnostic::warning(format!("`{name}` has no definition"), Span::NONE);
            self.session.warner()(&warning);
        }
        Ok(text)
    }

    fn save(&mut self, path: &Path) -> Result<(), Diagnostic> {
        let program = self.self_contained();
        let definition = |id| Printer::definition(&program, program.definition(id), Style::Saved);
        let text: String = listed(&program).map(definition).collect();
        let written = self.session.files.write(path, text.as_bytes());
        written.map_err(|cause| error(format!("cannot write {}: {cause}", path.display())))
    }

    /// The program, with numbers in place of what another session would find to be different:
    /// earlier results, and constants whose expressions no longer give their values.
    fn self_contained(&self) -> Program {
        let mut fresh = self.session.clone();
        fresh.program.tree.fill_channels(|number| self.results.get(number).filter(|_| number > 0));
        let settled = |id| Some((id, settled_value(&self.session.state, id)?));
        for (id, value) in self.session.program.live().into_iter().filter_map(settled) {
            let saved = Saved::of(
                &fresh.state,
                fresh.program.reached_from(fresh.program.definition(id).body).chain([id]),
            );
            Cell::Stamp(id).set(&mut fresh.state, 0);
            let name =
                fresh.program.tree.add(Expr::Name(fresh.program.definition(id).symbol), Span::NONE);
            let again =
                fresh.evaluate(name, Channels::Results(&Results::default()), &mut Vec::new());
            if again.map(f64::to_bits) != Ok(value.to_bits()) {
                fresh.program.freeze(id, value);
            }
            saved.restore(&mut fresh.state);
            Cell::Clock.set(&mut fresh.state, Cell::Clock.get(&self.session.state));
        }
        fresh.program
    }
}

/// The definitions of the current context.
fn listed(program: &Program) -> impl Iterator<Item = DefinitionId> {
    program
        .live()
        .into_iter()
        .filter(|&id| program.names.is_in_context(program.definition(id).symbol))
}
