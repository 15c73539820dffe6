//! Walks a deck, and carries out its items.

mod budget;
mod check;
mod complaints;
mod conditions;
mod evaluate;
pub(crate) mod functions;
mod host;
mod loops;
mod output;
pub(crate) mod session;

use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use exprc_ir::Limit;
use exprc_support::decode::bytes_of;
use exprc_support::decode::decode;
use exprc_support::with_stack;

use self::budget::Stack;
use self::complaints::{Complaints, Severity};
use self::conditions::Conditions;
use self::output::Output;
use crate::lower::Purpose;
use crate::report::{Snippet, Stop};
use crate::run::session::{Deck, Session, Streams};
use crate::syntax::{Action, FileName, Item, Mode, Piece, Reread, Scanner};
use crate::value::Value;

/// About what a rescan takes up while it runs, apart from its text.
const RESCAN_BYTES: u64 = 2000;

const EXTRA_BRACE: &str = "syntax error: there is one `}` too many";

/// Why a run unwinds.
#[derive(Debug)]
pub(crate) enum Halt {
    Stop(Stop),
    /// The deck said `exit`.
    Exit,
}

impl From<Stop> for Halt {
    fn from(stop: Stop) -> Halt {
        Halt::Stop(stop)
    }
}

pub(crate) type Flow<T = ()> = Result<T, Halt>;

/// One call of [`Session::expand`].
pub(crate) struct Run<'a> {
    pub session: &'a mut Session,
    streams: &'a mut dyn Streams,
    output: Output,
    stack: Stack,
    complaints: Complaints,
    /// Loops that are running around the text that is being read.
    outer_loops: usize,
    includes: u64,
    rescans: u64,
    /// The items and nodes that the running rescans hold.
    growth: u64,
}

impl<'a> Run<'a> {
    pub fn new(session: &'a mut Session, streams: &'a mut dyn Streams) -> Run<'a> {
        Run {
            session,
            streams,
            output: Output::default(),
            stack: Stack::default(),
            complaints: Complaints::default(),
            outer_loops: 0,
            includes: 0,
            rescans: 0,
            growth: 0,
        }
    }

    pub fn expand(mut self, deck: Deck<'_>) -> Result<(), Stop> {
        let flow = self.deck(deck);
        // As in APREPRO, a redirected file keeps what the deck wrote before a fatal error of its own.
        if let Err(Halt::Stop(Stop::Fault(..) | Stop::Stream(_))) = flow {
            self.abandon_redirection();
        }
        let closed = self.close_output();
        match flow.and(closed) {
            Ok(()) | Err(Halt::Exit) => Ok(()),
            Err(Halt::Stop(stop)) => Err(stop),
        }
    }

    fn deck(&mut self, deck: Deck<'_>) -> Flow {
        let is_definitions = matches!(deck, Deck::Definitions(_));
        let (name, stream) = match deck {
            Deck::Stream(name, stream) => (name.to_owned(), bytes_of(stream)),
            Deck::File(path) | Deck::Definitions(path) => {
                (path.display().to_string(), self.open(path).and_then(|(_, file)| bytes_of(file)))
            }
        };
        let stream =
            stream.map_err(|error| Stop::unplaced(format!("cannot read `{name}`: {error}")))?;
        if is_definitions {
            self.session.echo = false;
            self.session.symbols.creates_immutable = true;
        }
        self.read(Scanner::new(name.into(), stream, self.session.runtime.limits))?;
        if is_definitions {
            self.end_included_file()?;
        }
        Ok(())
    }

    fn read(&mut self, mut scanner: Scanner<'_>) -> Flow {
        scanner.outer_loops = self.outer_loops;
        scanner.exit_on = self.session.options.exit_on;
        let mut conditions = Conditions::default();
        let is_main = self.includes + self.rescans == 0;
        let outer_growth = self.growth;
        loop {
            if scanner.is_drained() {
                if is_main {
                    self.flush()?;
                }
                self.check_cancel(&Snippet::default())?;
            }
            scanner.growth = scanner.growth.and(Some(outer_growth));
            let mode = if conditions.is_skipping() { Mode::Skip } else { Mode::Run };
            match scanner.next(mode, &mut self.session.symbols)? {
                None => break,
                Some(Piece::Text(range)) => self.print(scanner.text(range))?,
                Some(Piece::Item(item)) if matches!(item.action, Action::Loop(_)) => {
                    let items = scanner.loop_items(*item, &mut self.session.symbols)?;
                    self.growth = scanner.growth.unwrap_or(outer_growth);
                    self.run_loop(&items)?;
                }
                Some(Piece::Item(item)) => {
                    if let Some(growth) = scanner.growth {
                        self.growth = growth;
                        self.count_steps(&item.at, 1)?;
                    }
                    self.walk(&item, &mut conditions)?;
                }
            }
            if let Some(at) = scanner.non_ascii.take().filter(|_| self.rescans == 0) {
                self.warning(&at, "the text is not all ASCII; it is copied as it is".to_owned());
            }
        }
        self.growth = outer_growth;
        self.close_conditions(&mut conditions);
        Ok(())
    }

    /// Carries out an item that neither opens nor closes anything.
    fn perform(&mut self, item: &Item) -> Flow {
        match &item.action {
            Action::Text(text) => self.print(text)?,
            Action::Print { is_silent: true, .. } => {
                let echo = std::mem::replace(&mut self.session.echo, false);
                let flow = self.show(item);
                self.session.echo = echo;
                flow?;
            }
            Action::Print { has_extra_brace, .. } => {
                self.show(item)?;
                if *has_extra_brace {
                    self.error(item, EXTRA_BRACE);
                }
            }
            Action::Include { name, is_optional } => {
                let variable = |name| self.session.symbols.text(str::from_utf8(name).ok()?);
                let path = path_of(match name {
                    FileName::Quoted(name) => name,
                    FileName::Bare(name) => variable(name).unwrap_or(name),
                });
                self.include(item, &path, *is_optional)?;
            }
            Action::Echo(on) => self.session.echo = *on,
            Action::Immutable(on) => {
                self.session.symbols.creates_immutable = *on || self.session.options.immutable;
            }
            Action::Malformed(message) => self.error(item, message),
            Action::Exit => return Err(Halt::Exit),
            _ => unreachable!("conditions and loops are walked"),
        }
        Ok(())
    }

    fn show(&mut self, item: &Item) -> Flow {
        match (self.evaluate(item, Purpose::Value)?, item.expression.reread) {
            (None, _) => Ok(()),
            (Some(value), None) => self.print_value(&item.at, &value),
            (Some(Value::Text(text)), Some(reread)) => match reread {
                Reread::Execute => self.rescan(item, [b"{", &text[..], b"}"].concat()),
                Reread::Rescan => self.rescan(item, Arc::unwrap_or_clone(text)),
                Reread::Import => self.include(item, &path_of(&text), false),
            },
            (Some(value), Some(_)) => {
                let kind = value.kind().described();
                self.error(
                    item,
                    &format!("`execute`, `rescan` and `import` take a string, not {kind}"),
                );
                Ok(())
            }
        }
    }

    fn rescan(&mut self, item: &Item, text: Vec<u8>) -> Flow {
        let at = &item.at;
        let limits = self.session.runtime.limits;
        let size = RESCAN_BYTES + text.len() as u64;
        (limits.check(Limit::CallDepth, self.rescans + 1))
            .and(limits.check(Limit::Memory, self.session.symbols.size + size))
            .map_err(|exceeded| at.exceeded(exceeded))?;
        let name = match at.file.starts_with("<string at ") {
            true => at.file.clone(),
            false => format!("<string at {}:{}>", at.file, at.line).into(),
        };
        self.count_bytes(at, size)?;
        let mut scanner = Scanner::of_text(name, text, limits);
        scanner.growth = Some(self.growth);
        self.rescans += 1;
        self.session.symbols.size += size;
        let flow = self.read_inside(item, scanner);
        self.session.symbols.size -= size;
        self.rescans -= 1;
        flow
    }

    fn include(&mut self, item: &Item, path: &Path, is_optional: bool) -> Flow {
        let name = path.display();
        let limits = self.session.runtime.limits;
        let stream = match self.open(path).and_then(|(_, file)| bytes_of(file)) {
            Ok(stream) => stream,
            Err(error) if is_optional && error.kind() == io::ErrorKind::NotFound => {
                // APREPRO treats it as an empty file, whose end has its usual effects.
                return self.end_included_file();
            }
            Err(error) => {
                return Err(item.at.fatal(format!("cannot read `{name}`: {error}")).into());
            }
        };
        (limits.check(Limit::IncludeDepth, self.includes + 1))
            .map_err(|exceeded| item.at.exceeded(exceeded))?;
        self.note(&item.at, &format!("included `{name}`"))?;
        self.includes += 1;
        self.read_inside(item, Scanner::new(name.to_string().into(), stream, limits))?;
        self.includes -= 1;
        self.end_included_file()
    }

    fn read_inside(&mut self, item: &Item, scanner: Scanner<'_>) -> Flow {
        self.count_steps(&item.at, 1)?;
        self.outer_loops += item.depth;
        with_stack(|| self.read(scanner))?;
        self.outer_loops -= item.depth;
        Ok(())
    }

    fn end_included_file(&mut self) -> Flow {
        self.end_line()?;
        self.session.echo = true;
        self.session.symbols.creates_immutable = self.session.options.immutable;
        Ok(())
    }

    /// Opens a file in the working folder, or else in the include path, and says which it was.
    pub fn open(&self, path: &Path) -> io::Result<(PathBuf, Box<dyn Read + Send>)> {
        let open = |path: PathBuf| self.session.files.open(&path).map(|file| (path, file));
        open(path.to_owned()).or_else(|error| match &self.session.options.include_path {
            Some(folder) => open(folder.join(path)).map_err(|_| error),
            None => Err(error),
        })
    }
}

pub(crate) fn path_of(name: &[u8]) -> PathBuf {
    str::from_utf8(name).map_or_else(|_| decode(name).into(), PathBuf::from)
}
