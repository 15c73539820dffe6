//! Runs compiled code, and carries out what it asks for.

use std::fmt;
use std::sync::Arc;

use exprc_ir::{Fault, FaultKind, Host, Limit, Memory};
use exprc_support::{Span, with_stack};

use super::{Activity, Outcome, Session, Stop};
use crate::lower::{Job, Request, Unit};
use crate::mesh::{Buffer, Cells};
use crate::syntax::ast::{Action, RoutineId};
use crate::syntax::symbols::known;

/// About how many bytes of stack a command takes while it calls another.
const COMMAND_STACK: u64 = 2048;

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
        let (request, span) = &self.unit.requests[code];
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
        let mut memory = std::mem::take(&mut self.surface.memory);
        let mut result = [0];
        let mut host = Running { session: self, unit };
        let outcome = unit.executable.call(&[], &mut result, &mut memory, &mut host);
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
                self.relate(&unit.needs.relations)?;
                return self.launch(job, arguments);
            }
            Request::Action(action) => {
                self.console.close_kept_file()?;
                self.act(action, first, span)?;
                if !matches!(action, Action::BeginEdit(..)) {
                    self.resume(unit)?;
                }
            }
            &Request::RunCommand(id) => {
                self.run_named_command(id)?;
                self.resume(unit)?;
            }
            Request::Format { format, types, stream } => {
                return self.format(format.as_ref(), types, *stream, arguments);
            }
            Request::WriteBinary(types) => self.write_binary(types, arguments)?,
            &Request::PrintArray(buffer, entry) => self.print_array(buffer, entry, arguments)?,
            &Request::List(kind) => self.list_element(kind, arguments[0] as usize, arguments[1])?,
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
            &Request::Edit(edit, kind) => self.edit(edit, kind, arguments[0] as usize)?,
            &Request::New(kind) => return self.new_element(kind, arguments),
            &Request::Relate(relation) => self.relate(&[relation])?,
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
            Request::MemoryUsed => return Ok(self.mesh().bytes_used() as f64),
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
        let cells = job.cells_needed(&self.surface.memory, self.spare_columns.len());
        // A loop needs no columns beside the mesh's own.
        if cells > 0 && job.has_fallback && self.mesh().claim(cells).is_err() {
            return Ok(0.0);
        }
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
                    let name = &routine.name;
                    Fault::message(format!(
                        "the command `{name}` has not been given its definition"
                    ))
                };
                let body = routine.body.clone().ok_or_else(missing)?;
                let unit = Arc::new(self.lowering().command(&body)?);
                self.surface.commands.insert(id, unit.clone());
                unit
            }
        };
        self.check_cancel(Span::NONE)?;
        self.count_step()?;
        self.surface.memory.depth += 1;
        self.runtime.limits.check(Limit::CallDepth, self.surface.memory.depth)?;
        self.runtime.limits.check(Limit::Memory, self.surface.memory.depth * COMMAND_STACK)?;
        with_stack(|| self.run(&unit))?;
        self.surface.memory.depth -= 1;
        Ok(())
    }

    fn act(&mut self, action: &Action, operand: Option<f64>, span: Span) -> Outcome {
        let text = |this: &Self| this.strings.get(operand.unwrap_or(0.0)).to_owned();
        let generation = self.generation;
        let deed = match action {
            Action::Refine => Some("refine"),
            Action::Go | Action::Hessian | Action::HessianSeek => Some("take a step"),
            Action::Sweep(_) => Some("change the mesh"),
            Action::ShowVolumes => Some("report"),
            Action::Recalc => Some("recalculate"),
            Action::Read | Action::Exec => Some("run a script"),
            Action::Load => Some("load a datafile"),
            Action::Dump => Some("dump"),
            _ => None,
        };
        if let Some(deed) = deed.filter(|_| self.activity != Activity::Commands) {
            return Err(self.activity.refusal(deed));
        }
        match action {
            Action::Refine => self.refine()?,
            Action::Go => self.go(operand.unwrap_or(1.0))?,
            Action::Hessian => self.newton(None)?,
            Action::HessianSeek => self.newton(Some(operand.unwrap_or(1.0)))?,
            &Action::Sweep(sweep) => self.sweep(sweep, operand.unwrap_or(0.0))?,
            &Action::BeginEdit(edit, kind) => self.start_counts(edit, kind),
            &Action::Optimize(id, on) => self.set_optimizing(id, on)?,
            Action::Picture(name) => self.pass_over_picture(name)?,
            Action::ShowCounts => self.show_counts()?,
            Action::ShowVolumes => self.show_volumes()?,
            Action::Recalc => {
                self.forget_direction();
                self.recalculate()?;
            }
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
                self.globals()[known::IS_MEASURED] = 0.0;
                self.surface.is_reshaped = true;
            }
            &Action::List(listing) => self.list(listing, operand.unwrap_or(0.0))?,
        }
        if self.generation == generation { Ok(()) } else { Err(Interrupt::Replaced) }
    }
}
