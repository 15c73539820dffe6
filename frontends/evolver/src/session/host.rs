//! Runs compiled code, and carries out what it asks for.

use std::fmt;
use std::path::Path;
use std::sync::Arc;

use exprc_ir::{Fault, FaultKind, Host, Limit, Memory};
use exprc_support::printf::{Argument, Format};
use exprc_support::{Span, with_stack};

use super::console::cannot_write;
use super::{Outcome, Session, Stop};
use crate::ast::{Action, Stream, Type};
use crate::dump::Dump;
use crate::lower::{Job, Request, Unit};
use crate::mesh::{Buffer, Cells, cells_used};
use crate::symbols::{RoutineId, known};

/// Why running code is being left.
#[derive(Debug)]
pub enum Interrupt {
    Stop(Stop),
    /// `load`, which waits until the code that asked for it has been left.
    Load(String, Span),
    /// A file that the code has read has loaded another surface.
    Replaced,
}

impl Interrupt {
    /// Places a fault at `span`, unless it has a place.
    pub fn or_at(self, span: Span) -> Interrupt {
        match self {
            Interrupt::Stop(Stop::Fault(fault)) => Interrupt::Stop(Stop::Fault(fault.or_at(span))),
            other => other,
        }
    }
}

impl fmt::Display for Interrupt {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the command was interrupted")
    }
}

impl std::error::Error for Interrupt {}

struct Running<'a> {
    session: &'a mut Session,
    unit: &'a Unit,
}

impl Host for Running<'_> {
    fn call(&mut self, code: u32, args: &[u64], memory: &mut Memory) -> Result<u64, Fault> {
        let (request, span) = &self.unit.requests[code as usize];
        std::mem::swap(memory, &mut self.session.surface.memory);
        let outcome = self.session.serve(self.unit, request, bytemuck::cast_slice(args), *span);
        std::mem::swap(memory, &mut self.session.surface.memory);
        outcome.map(f64::to_bits).map_err(|interrupt| match interrupt {
            Interrupt::Stop(Stop::Fault(fault)) => fault,
            other => Fault::host(other),
        })
    }
}

impl Session {
    pub(super) fn run(&mut self, unit: &Unit) -> Outcome<f64> {
        self.prepare(&unit.needs)?;
        self.surface.is_reshaped |= unit.reshapes;
        let (mut memory, mut result) = (std::mem::take(&mut self.surface.memory), [0]);
        let outcome = unit.executable.call(
            &[],
            &mut result,
            &mut memory,
            &mut Running { session: self, unit },
        );
        self.surface.memory = memory;
        outcome?;
        Ok(f64::from_bits(result[0]))
    }

    fn serve(
        &mut self,
        unit: &Unit,
        request: &Request,
        arguments: &[f64],
        span: Span,
    ) -> Outcome<f64> {
        let first = arguments.first().copied();
        let text = |this: &Self| this.strings.get(first.unwrap_or(0.0)).to_owned();
        match request {
            Request::Launch(job) => {
                unit.needs.relations.iter().for_each(|&relation| self.mesh().relate(relation));
                return self.launch(job, arguments);
            }
            Request::Action(action) => {
                self.console.close_kept_file()?;
                self.act(action, first, span)?;
                self.resume(unit)?;
            }
            &Request::RunCommand(id) => {
                self.run_named_command(id)?;
                self.resume(unit)?;
            }
            Request::Format { format, types, stream } => {
                return self.format(format.as_ref(), types, *stream, arguments);
            }
            &Request::PrintArray(buffer, entry) => {
                let sizes: Vec<usize> = arguments[1..].iter().map(|&size| size as usize).collect();
                let cells = self
                    .surface
                    .memory
                    .reals(buffer)
                    .get(arguments[0] as usize..)
                    .unwrap_or_default();
                let printed = self.dump().printed_array(cells, &sizes, entry);
                self.console.write(Stream::Output, printed.as_bytes())?;
            }
            &Request::List(kind) => {
                self.mesh().relate(crate::mesh::Relation::BodyFacets);
                let line = self.dump().element(kind, arguments[0] as usize, Some(arguments[1]));
                self.console.write(Stream::Output, line.as_bytes())?;
            }
            &Request::Redirect(redirection) => {
                let name = text(self);
                self.console.redirect(&*self.lexicon.files, redirection, name)?;
            }
            Request::EndRedirect => self.console.end_redirection()?,
            &Request::Resize(id) => self.resize(id, arguments)?,
            Request::ResizeLocal(name) => return self.resize_local(name, arguments),
            Request::Reserve => return Ok(self.reserve(arguments[0] as usize)? as f64),
            Request::Release => {
                self.surface.memory.reals_mut(Buffer::Stack).truncate(arguments[0] as usize)
            }
            &Request::Relate(relation) => self.mesh().relate(relation),
            &Request::Forget(relation) => self.mesh().forget(relation),
            Request::UpdateRules => self.update_rules(),
            Request::TextLength => return Ok(self.strings.get(arguments[0]).chars().count() as f64),
            Request::IsDefined => {
                return Ok(f64::from(self.surface.symbols.is_defined(&text(self))));
            }
            Request::Clock => {
                let time = cpu_time::ProcessTime::try_now()
                    .map_err(|cause| Fault::message(format!("cannot read the clock: {cause}")))?;
                return Ok(time.as_duration().as_secs_f64());
            }
            Request::MemoryUsed => {
                return Ok((8 * cells_used(&self.surface.symbols, &self.surface.memory)
                    + self.strings.bytes()) as f64);
            }
            Request::DateAndTime => {
                return self.new_string(
                    &jiff::Timestamp::now().strftime("%a %b %e %H:%M:%S %Y").to_string(),
                );
            }
        }
        Ok(0.0)
    }

    /// Lets `unit` go on after other code has run.
    fn resume(&mut self, unit: &Unit) -> Outcome {
        self.surface.is_reshaped |= unit.reshapes;
        self.prepare(&unit.needs)
    }

    fn launch(&mut self, job: &Job, arguments: &[f64]) -> Outcome<f64> {
        match job.run(arguments, &mut self.surface.memory, &mut self.spare_columns, &self.runtime) {
            Ok(()) => Ok(1.0),
            Err(fault) if job.has_fallback && matches!(fault.kind, FaultKind::Message(_)) => {
                Ok(0.0)
            }
            Err(fault) => Err(fault.into()),
        }
    }

    fn run_named_command(&mut self, id: RoutineId) -> Outcome {
        let unit = match (self.surface.commands.get(&id), &self.surface.symbols.routines[id]) {
            (Some(unit), _) => unit.clone(),
            (None, routine) => {
                let missing = || {
                    Fault::message(format!(
                        "the command `{}` has not been given its definition",
                        routine.name
                    ))
                };
                let body = routine.body.clone().ok_or_else(missing)?;
                let unit = Arc::new(self.lowering().command(&body));
                self.surface.commands.insert(id, unit.clone());
                unit
            }
        };
        self.check_cancel(Span::NONE)?;
        let memory = &mut self.surface.memory;
        (memory.steps, memory.depth) = (memory.steps + 1, memory.depth + 1);
        self.runtime.limits.check(Limit::CallDepth, memory.depth)?;
        self.runtime.limits.check(Limit::Steps, memory.steps)?;
        with_stack(|| self.run(&unit))?;
        self.surface.memory.depth -= 1;
        Ok(())
    }

    fn act(&mut self, action: &Action, operand: Option<f64>, span: Span) -> Outcome {
        let (text, generation) =
            (|this: &Self| this.strings.get(operand.unwrap_or(0.0)).to_owned(), self.generation);
        match action {
            Action::Refine => self.refine()?,
            Action::Recalc => self.recalculate()?,
            Action::Read => self.read_named(&text(self), span)?,
            Action::Exec => self.run_text("<exec>", &text(self), 1)?,
            Action::Load => return Err(Interrupt::Load(text(self), span)),
            Action::Dump => self.write_dump(operand.map(|_| text(self)))?,
            Action::Quit => return Err(Interrupt::Stop(Stop::Quit(operand.unwrap_or(0.0) as i32))),
            Action::Abort => return Err(Fault::message("the command was aborted").into()),
            Action::DefineCommand(id, body) => {
                let defined = &mut self.surface.symbols.routines[*id].body;
                if defined.replace(body.clone()).is_none_or(|earlier| !Arc::ptr_eq(&earlier, body))
                {
                    self.surface.commands.remove(id);
                    self.definitions += 1;
                }
            }
            &Action::SetRole(id, role) => {
                self.surface.symbols.model.quantities[id].role = role;
                self.surface.tasks.clear();
                self.surface.is_reshaped = true;
            }
            &Action::List(listing) => {
                let listed =
                    self.dump().listing(listing, operand.unwrap_or(0.0)).map_err(Fault::message)?;
                self.console.write(Stream::Output, listed.as_bytes())?;
            }
        }
        if self.generation == generation { Ok(()) } else { Err(Interrupt::Replaced) }
    }

    fn dump(&self) -> Dump<'_> {
        Dump {
            symbols: &self.surface.symbols,
            memory: &self.surface.memory,
            strings: &self.strings,
        }
    }

    fn write_dump(&mut self, name: Option<String>) -> Outcome {
        let datafile =
            self.strings.get(self.surface.memory.reals(Buffer::Texts)[known::DATAFILE_NAME]);
        let name = match name {
            Some(name) => name,
            None if datafile.is_empty() => {
                return Err(
                    Fault::message("`dump` needs a file name, as no datafile is loaded").into()
                );
            }
            None => format!("{}.dmp", datafile.strip_suffix(".dmp").unwrap_or(datafile)),
        };
        if self.surface.symbols.model.is_torus {
            self.recalculate()?;
            self.prepare(&crate::lower::Needs { totals: true, ..Default::default() })?;
        }
        self.mesh().relate(crate::mesh::Relation::BodyFacets);
        let written = self.lexicon.files.create(Path::new(&name)).and_then(|mut file| {
            self.dump().write(&mut file)?;
            file.commit()
        });
        written.map_err(|cause| cannot_write(&name, &cause))
    }

    fn new_string(&mut self, text: &str) -> Outcome<f64> {
        self.runtime.limits.check(Limit::Memory, (self.strings.bytes() + text.len()) as u64)?;
        Ok(self.strings.intern(text))
    }

    fn format(
        &mut self,
        format: Option<&Format>,
        types: &[Type],
        stream: Option<Stream>,
        arguments: &[f64],
    ) -> Outcome<f64> {
        let values = arguments[arguments.len() - types.len()..].iter().zip(types);
        let values: Vec<Argument<'_>> = values
            .map(|(&value, &ty)| {
                if ty == Type::Text {
                    Argument::Text(self.strings.get(value))
                } else {
                    Argument::Number(value)
                }
            })
            .collect();
        let lengths = values
            .iter()
            .map(|value| if let Argument::Text(text) = value { text.len() } else { 0 });
        self.runtime
            .limits
            .check(Limit::Memory, (self.strings.bytes() + 3 * lengths.sum::<usize>()) as u64)?;
        let mut bytes = Vec::with_capacity(128);
        let written = match format {
            Some(format) => format.write(&mut bytes, &values),
            None => {
                let text = self.strings.get(arguments[0]);
                match Format::parse(text).and_then(|format| format.write(&mut bytes, &values)) {
                    // Without arguments, a `%` stands for itself.
                    Err(_) if values.is_empty() => {
                        bytes.extend(text.as_bytes());
                        Ok(())
                    }
                    written => written,
                }
            }
        };
        written.map_err(|error| Fault::message(error.to_string()))?;
        match stream {
            Some(stream) => self.console.write(stream, &bytes).map(|()| 0.0),
            None => self.new_string(&String::from_utf8_lossy(&bytes)),
        }
    }
}
