//! Loads a datafile: its declarations, its elements, and its `read` section.

use exprc_ir::Fault;
use exprc_jit::Engine;
use exprc_support::{Diagnostic, FileId, Span};

use super::elements::Reader;
use super::{Activity, Interrupt, Outcome, Session, Stop, Surface};
use crate::lower::Needs;
use crate::mesh::{Buffer, Cells};
use crate::run::dump::Dump;
use crate::syntax::ast::{Kind, Stored};
use crate::syntax::lex::{Input, Token, TokenKind};
use crate::syntax::model::wrap;
use crate::syntax::parse::Dialect;
use crate::syntax::symbols::known;
use crate::syntax::vocabulary;

impl Session {
    pub(super) fn load_named(&mut self, name: &str, span: Span) -> Outcome {
        let file = self.lexicon.open(name, &["", ".fe", ".FE"], span);
        self.load_file(
            file.map_err(|error| Interrupt::Stop(Stop::BadDatafile(Fault::host(error))))?,
        )
    }

    pub(super) fn load_file(&mut self, file: FileId) -> Outcome {
        let earlier = self.start_surface();
        let macros = std::mem::take(&mut self.lexicon.macros);
        // Even a load that fails may leave errors that point into its text.
        self.definitions += 1;
        let mut input = Input::new(&self.lexicon, file);
        self.keep_permanent(&earlier);
        if let Err(interrupt) = self.read_surface(&mut input, file) {
            self.surface = earlier;
            self.lexicon.macros = macros;
            return Err(match interrupt {
                Interrupt::Stop(Stop::Fault(fault)) => Interrupt::Stop(Stop::BadDatafile(fault)),
                other => other,
            });
        }
        drop(earlier);
        self.generation += 1;
        if !self.surface.symbols.model.keep_macros {
            self.lexicon.macros.clear();
        }
        self.run_script(&mut input, true)
    }

    /// Assigns again what `::=` has assigned on the earlier surface.
    fn keep_permanent(&mut self, earlier: &Surface) {
        let dump =
            Dump { symbols: &earlier.symbols, memory: &earlier.memory, strings: &self.strings };
        // Strings are collected only outside any script, and `earlier` still needs its own.
        let assignments = dump.permanent();
        self.open_scripts += 1;
        // A command that names something of the earlier surface cannot be kept.
        for assignment in &assignments {
            _ = self.run_text("<permanent>", assignment, 1);
        }
        self.open_scripts -= 1;
        self.spent_source = None;
    }

    /// Reads up to the `read` section.
    fn read_surface(&mut self, input: &mut Input, file: FileId) -> Outcome {
        let name = self.strings.intern(self.lexicon.sources.name(file));
        self.surface.memory.reals_mut(Buffer::Texts)[known::DATAFILE_NAME] = name;
        let mut line = Vec::new();
        let top = self.top_tokens(input, &mut line)?;
        if top.is_empty() && line.is_empty() {
            let message = format!("the datafile `{}` is empty", self.lexicon.sources.name(file));
            return Err(Fault::message(message).into());
        }
        self.once_each(Activity::Declaring, |this| this.declare_all(&top))?;
        self.start_torus(&top)?;
        let mut reader = Reader::default();
        self.once_each(Activity::Listing, |this| this.read_elements(input, line, &mut reader))?;

        self.mesh().reindex()?;
        self.settle()?;
        if !self.surface.symbols.model.is_string {
            if self.surface.memory.reals(Buffer::Items(crate::mesh::Relation::Chain)).len()
                > 3 * self.count(Kind::Facet)
            {
                self.find_middles(Kind::Facet)?;
            }
            self.mesh().triangulate()?;
        }
        self.recalculate()?;
        self.fit_view()?;
        self.match_volumes(&reader.actual_volumes)
    }

    /// Unless the datafile has a `view_matrix`, makes the one that centres the surface, or the
    /// torus's cell, in a cube of side 2.
    fn fit_view(&mut self) -> Outcome {
        let model = &self.surface.symbols.model;
        let memory = &self.surface.memory;
        let size = model.dimension + 1;
        if !memory.reals(Buffer::Array(known::VIEW_MATRIX)).is_empty() {
            return Ok(());
        }
        let bounds = |axis: usize| {
            if model.is_torus {
                let periods = memory.reals(Buffer::Array(known::TORUS_PERIODS));
                let steps = periods[axis..].iter().step_by(model.dimension);
                return steps.fold((0.0, 0.0), |(low, high), step| {
                    (low + step.min(0.0), high + step.max(0.0))
                });
            }
            let points = memory.reals(Buffer::Position(axis)).iter().map(|&it| (it, it));
            points.reduce(|(low, high), (it, _)| (low.min(it), high.max(it))).unwrap_or_default()
        };
        let bounds: Vec<(f64, f64)> = (0..model.dimension).map(bounds).collect();
        let width = bounds.iter().map(|(low, high)| high - low).fold(0.0, f64::max);
        let scale = if width > 0.0 { 2.0 / width } else { 1.0 };
        self.resize(known::VIEW_MATRIX, &[size as f64; 2])?;
        let matrix = self.surface.memory.reals_mut(Buffer::Array(known::VIEW_MATRIX));
        for (axis, (low, high)) in bounds.into_iter().enumerate() {
            matrix[axis * size + axis] = scale;
            matrix[axis * size + size - 1] = -scale * (low + high) / 2.0;
        }
        matrix[size * size - 1] = 1.0;
        Ok(())
    }

    /// Does work whose code runs only once, and so is not worth compiling.
    fn once_each(
        &mut self,
        activity: Activity,
        work: impl FnOnce(&mut Self) -> Outcome,
    ) -> Outcome {
        let engine = self.runtime.engine;
        self.runtime.engine = if engine == Engine::Interp { engine } else { Engine::Auto };
        let outcome = self.during(activity, work);
        self.runtime.engine = engine;
        outcome
    }

    /// The tokens before the first section, whose heading is left in `line`.
    fn top_tokens(&mut self, input: &mut Input, line: &mut Vec<Token>) -> Outcome<Vec<Token>> {
        let mut top = Vec::new();
        let mut depth = 0;
        while input.line(&mut self.lexicon, line)? {
            if depth <= 0 && matches!(line[0].key(), "vertices" | "vertex" | "read") {
                break;
            }
            depth += open_braces(line);
            let end = line[line.len() - 1].span;
            top.append(line);
            top.push(Token {
                kind: TokenKind::LineEnd,
                span: Span { start: end.end, ..end },
                spaced: true,
            });
        }
        Ok(top)
    }

    fn declare_all(&mut self, top: &[Token]) -> Outcome {
        self.parser(top, Dialect::Datafile).plan_wall_numbers();
        let mut position = 0;
        loop {
            let mut parser = self.parser(top, Dialect::Datafile);
            parser.cursor.seek(position);
            let Some(statement) = parser.declaration()? else { return Ok(()) };
            position = parser.cursor.position();
            let body = parser.into_body(statement);
            self.conform()?;
            let unit = self.lowering().command(&body)?;
            self.run(&unit)?;
            self.apply_constants();
        }
    }

    fn start_torus(&mut self, top: &[Token]) -> Outcome {
        let model = &self.surface.symbols.model;
        let dimension = model.dimension;
        let entries = model.periods.as_ref().map(|periods| periods.components.len());
        let refuse = |message: String| {
            let keyword = top.iter().find(|token| token.key().starts_with("torus"));
            Err(Diagnostic::error(message, keyword.map_or(Span::NONE, |token| token.span)).into())
        };
        if !model.is_torus {
            return Ok(());
        } else if dimension > wrap::MAX_AXES {
            let what = format!("a torus of more than {} dimensions", wrap::MAX_AXES);
            return refuse(crate::not_supported(&what));
        } else if entries.is_some_and(|entries| entries != dimension * dimension) {
            return refuse("`space_dimension` must come before the torus's `periods`".into());
        }
        self.globals()[known::PERIODS_SIZE] = dimension as f64;
        for id in [known::TORUS_PERIODS, known::INVERSE_PERIODS] {
            *self.surface.memory.reals_mut(Buffer::Array(id)) = vec![0.0; dimension * dimension];
        }
        self.settle()
    }

    fn read_elements(
        &mut self,
        input: &mut Input,
        mut line: Vec<Token>,
        reader: &mut Reader,
    ) -> Outcome {
        let mut section: Option<Kind> = None;
        while let Some(first) = line.first() {
            self.check_cancel(first.span)?;
            let heading = vocabulary::kind(first.key());
            if heading.is_some() || first.key() == "read" {
                if let Some(extra) =
                    line[1..].iter().find(|token| !matches!(token.key(), ":" | ";" | ","))
                {
                    let message = format!("`{}` must be alone on its line", first.kind);
                    return Err(Diagnostic::error(message, extra.span).into());
                }
                let Some(kind) = heading else { break };
                if section.is_some_and(|earlier| earlier as usize > kind as usize) {
                    let message =
                        "the lists must be vertices, edges, faces and bodies, in that order";
                    return Err(Diagnostic::error(message, first.span).into());
                }
                if let Some(done) = section.filter(|&done| done != kind) {
                    reader.sort(&mut self.mesh(), done);
                }
                section = heading;
            } else if let Some(kind) = section {
                // A dump breaks a long list in braces with no backslash.
                let mut depth = open_braces(&line);
                let mut seen = line.len();
                while depth > 0 && input.line(&mut self.lexicon, &mut line)? {
                    depth += open_braces(&line[seen..]);
                    seen = line.len();
                }
                let span = line[0].span.to(line[line.len() - 1].span);
                let parsed = self.parser(&line, Dialect::List).element_line(kind)?;
                self.add_element(reader, kind, &parsed, span).map_err(|stop| stop.or_at(span))?;
            }
            line.clear();
            input.line(&mut self.lexicon, &mut line)?;
        }
        if let Some(done) = section {
            reader.sort(&mut self.mesh(), done);
        }
        Ok(())
    }

    /// Gives bodies the `volconst` that makes their volumes the ones in the datafile. In a torus,
    /// the first volumes also settle how many whole cells each body has.
    fn match_volumes(&mut self, actual_volumes: &[(usize, f64)]) -> Outcome {
        if self.count(Kind::Body) == 0
            || (actual_volumes.is_empty() && !self.surface.symbols.model.is_torus)
        {
            return Ok(());
        }
        self.prepare(&Needs { totals: true, ..Needs::default() })?;
        let memory = &mut self.surface.memory;
        for &(body, actual) in actual_volumes {
            let missing = actual - memory.reals(Buffer::Stored(Kind::Body, Stored::Volume))[body];
            // What rounding alone accounts for is no constant.
            if missing.abs() > 1e-12 * actual.abs() {
                memory.reals_mut(Buffer::Stored(Kind::Body, Stored::VolConst))[body] += missing;
                memory.reals_mut(Buffer::Stored(Kind::Body, Stored::Volume))[body] = actual;
                self.surface.totals_are_due = true;
            }
        }
        Ok(())
    }
}

fn open_braces(tokens: &[Token]) -> i64 {
    tokens.iter().map(|token| i64::from(token.key() == "{") - i64::from(token.key() == "}")).sum()
}
