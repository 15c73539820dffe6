//! What passes from one step to later ones outside the columns: events, delayed values, and the
//! position in each file that `input` reads.

use exprc_ir::{BufferId, Limit, Limits, Memory, Span};

use super::Plan;
use super::delay::DelayLine;
use super::events::{Channel, list_hearers};
use super::layout::ReaderColumns;
use crate::model::GroupId;
use crate::{Result, within};

#[derive(Debug)]
pub struct Transit {
    /// One for each of the model's events.
    channels: Vec<Channel>,
    /// For each group that sleeps between events: its channels, and the list of its waking rows.
    sleepers: Vec<(Vec<usize>, BufferId)>,
    lines: Vec<DelayLine>,
    readers: Vec<ReaderColumns>,
    step: BufferId,
    limits: Limits,
}

impl Transit {
    /// Takes in what `$init` has sent, which is never an event.
    pub fn new(plan: &Plan, memory: &mut Memory) -> Result<Transit> {
        let Plan { model, layout, .. } = plan;
        let channels = model.events.iter().map(|event| Channel::new(plan, event, memory));
        let lines = layout.delays.values().map(|&it| DelayLine::new(it, model.time_step, memory));
        let mut transit = Transit {
            channels: channels.collect::<Result<_>>()?,
            sleepers: Vec::new(),
            lines: lines.collect(),
            readers: layout.readers.values().copied().collect(),
            step: layout.clock.step,
            limits: plan.runtime.limits,
        };
        transit.send_values(0, memory).map(|()| transit)
    }

    pub fn is_needed(&self) -> bool {
        !(self.channels.is_empty() && self.lines.is_empty() && self.readers.is_empty())
    }

    /// From now on, each step lists in the buffer it gives the rows of `group` that hear an event.
    pub fn let_sleep(&mut self, plan: &Plan, group: GroupId) -> BufferId {
        let events = &plan.model.groups[group].events;
        if let [only] = events[..] {
            self.channels[only].flag = None;
        }
        let list = plan.layout.scratch(self.sleepers.len());
        self.sleepers.push((events.clone(), list));
        list
    }

    /// Comes before a step's equations.
    pub fn deliver(&mut self, memory: &mut Memory) {
        let step = memory.ints(self.step)[0] as u64;
        self.lines.iter_mut().for_each(|line| line.deliver(step, memory));
        self.channels.iter_mut().for_each(|channel| channel.deliver(step, memory));
        for (events, list) in &self.sleepers {
            list_hearers(events.iter().map(|&at| &self.channels[at]), *list, memory);
        }
    }

    /// Comes after them, and before the commit.
    pub fn send(&mut self, memory: &mut Memory) -> Result<()> {
        let step = memory.ints(self.step)[0] as u64;
        self.channels.iter_mut().try_for_each(|channel| channel.send(step, memory))?;
        self.send_values(step, memory)
    }

    fn send_values(&mut self, step: u64, memory: &mut Memory) -> Result<()> {
        self.lines.iter_mut().for_each(|line| line.send(step, memory));
        for reader in &self.readers {
            let position = memory.floats(reader.position)[0];
            let furthest = memory.floats(reader.line).iter().fold(position, |a, &b| a.max(b));
            memory.floats_mut(reader.position)[0] = furthest;
        }
        let bytes =
            self.channels.iter().map(Channel::bytes).chain(self.lines.iter().map(DelayLine::bytes));
        within(&self.limits, Limit::Memory, bytes.sum::<usize>() as u64, Span::NONE).map_err(
            |error| error.with_help("events and delayed values take memory until they are due"),
        )
    }
}
