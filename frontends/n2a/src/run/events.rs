//! Finds the events that a step triggers, keeps them while they are in flight, and delivers them.
//!
//! The work is in proportion to the instances that have a trigger and to the events delivered.
//! Those that merely listen, such as synapses between spikes, are never looked at.

use exprc_ir::{BufferId, Memory, Span};
use rustc_hash::FxHashMap;

use super::Plan;
use super::layout::Cells;
use crate::Result;
use crate::model::{Edge, Event};

/// So many triggers are tested together for being all 0.
const BLOCK: usize = 32;
/// What a step with events due costs, beyond its rows.
const STEP_BYTES: usize = 96;

/// One call of `event`, for all of its group's instances.
#[derive(Debug)]
pub struct Channel {
    span: Span,
    edge: Edge,
    /// The trigger as it stands, and as it is about to be.
    trigger: [Cells; 2],
    listeners: Listeners,
    delay: Delay,
    time_step: f64,
    /// What is due at each step: sources if all have one delay, and otherwise listeners.
    calendar: FxHashMap<u64, Vec<u32>>,
    in_flight: usize,
    spare: Vec<Vec<u32>>,
    fired: Vec<u32>,
    /// The rows that hear the event in this step, in order.
    pub heard: Vec<u32>,
    /// Where they see it, unless their code takes it for granted.
    pub flag: Option<Cells>,
}

#[derive(Clone, Copy, Debug)]
enum Delay {
    Steps(u64),
    Column(Cells),
}

/// The rows that listen to each source, end to end.
#[derive(Debug)]
struct Listeners {
    starts: Vec<u32>,
    /// Empty if the rows lie in the order of their sources already.
    rows: Vec<u32>,
}

impl Listeners {
    fn new(sources: &[i64], source_count: usize) -> Listeners {
        let mut starts = vec![0; source_count + 1];
        for run in sources.chunk_by(|a, b| a == b) {
            starts[run[0] as usize + 1] += run.len() as u32;
        }
        (0..source_count).for_each(|at| starts[at + 1] += starts[at]);
        let mut rows = Vec::new();
        if !sources.is_sorted() {
            rows.resize(sources.len(), 0);
            let mut next = starts.clone();
            for (row, &source) in (0..).zip(sources) {
                rows[next[source as usize] as usize] = row;
                next[source as usize] += 1;
            }
        }
        Listeners { starts, rows }
    }

    fn add(&self, sources: &[u32], listeners: &mut Vec<u32>) {
        for &source in sources {
            let [start, end] = [0, 1].map(|next| self.starts[source as usize + next]);
            match self.rows.get(start as usize..end as usize) {
                Some(rows) => listeners.extend(rows),
                None => listeners.extend(start..end),
            }
        }
    }
}

impl Channel {
    pub fn new(plan: &Plan, event: &Event, memory: &Memory) -> Result<Channel> {
        let Plan { model, layout, .. } = plan;
        let Event { span, edge, .. } = *event;
        let time_step = model.time_step;
        let delay = match event.delay.map(|delay| (delay, model.variables[delay].constant())) {
            None => Delay::Steps(1),
            Some((_, Some(delay))) => Delay::Steps(Event::wait(delay.cells[0], time_step, span)?),
            Some((delay, None)) => Delay::Column(layout.place(layout.variables[delay].current[0])),
        };
        let trigger = &layout.variables[event.trigger];
        let source_count = layout.rows(model.variables[event.trigger].group, memory);
        let sources = layout.follow(event.group, &event.path, memory);
        Ok(Channel {
            span,
            edge,
            trigger: [trigger.current[0], trigger.next[0]].map(|column| layout.place(column)),
            listeners: Listeners::new(&sources, source_count),
            delay,
            time_step,
            calendar: FxHashMap::default(),
            in_flight: 0,
            spare: Vec::new(),
            fired: Vec::new(),
            heard: Vec::new(),
            flag: Some(layout.place(layout.variables[event.flag].current[0])),
        })
    }

    /// The memory that the events in flight take. A list doubles as it grows.
    pub fn bytes(&self) -> usize {
        2 * self.in_flight * size_of::<u32>() + self.calendar.len() * STEP_BYTES
    }

    /// Tests the triggers after the equations of `step`, and sends off the events.
    pub fn send(&mut self, step: u64, memory: &Memory) -> Result<()> {
        let [old, new] = self.trigger.map(|cells| cells.of(memory));
        self.fired.clear();
        find_edges(self.edge, old, new, &mut self.fired);
        if self.fired.is_empty() {
            return Ok(());
        }
        let mut enter = |wait: u64, rows: &[u32]| {
            let due = self.calendar.entry(step.saturating_add(wait));
            due.or_insert_with(|| self.spare.pop().unwrap_or_default()).extend(rows);
            self.in_flight += rows.len();
        };
        match self.delay {
            Delay::Steps(wait) => enter(wait, &self.fired),
            Delay::Column(delays) => {
                let delays = delays.of(memory);
                let source_count = self.fired.len();
                for at in 0..source_count {
                    self.listeners.add(&[self.fired[at]], &mut self.fired);
                }
                let delay = |row: &u32| delays[*row as usize];
                for rows in self.fired[source_count..].chunk_by(|a, b| delay(a) == delay(b)) {
                    enter(Event::wait(delay(&rows[0]), self.time_step, self.span)?, rows);
                }
            }
        }
        Ok(())
    }

    /// Replaces the last step's events by those that are due at `step`.
    pub fn deliver(&mut self, step: u64, memory: &mut Memory) {
        self.set_flags(0.0, memory);
        self.heard.clear();
        let Some(mut due) = self.calendar.remove(&step) else { return };
        self.in_flight -= due.len();
        match self.delay {
            Delay::Steps(_) => self.listeners.add(&due, &mut self.heard),
            Delay::Column(_) => self.heard.extend(&due),
        }
        if !self.heard.is_sorted_by(|a, b| a < b) {
            self.heard.sort();
            self.heard.dedup();
        }
        self.set_flags(1.0, memory);
        due.clear();
        self.spare.push(due);
    }

    fn set_flags(&self, value: f64, memory: &mut Memory) {
        if let Some(flags) = self.flag.map(|flag| flag.of_mut(memory)) {
            self.heard.iter().for_each(|&row| flags[row as usize] = value);
        }
    }
}

/// Adds the rows at which the trigger has this edge.
fn find_edges(edge: Edge, old: &[f64], new: &[f64], rows: &mut Vec<u32>) {
    match edge {
        Edge::Rise => find_nonzero(new, |row| old[row] == 0.0, rows),
        Edge::Fall => find_nonzero(old, |row| new[row] == 0.0, rows),
        Edge::Nonzero => find_nonzero(new, |_| true, rows),
        Edge::Change => {
            rows.extend((0..new.len()).filter(|&row| old[row] != new[row]).map(|row| row as u32))
        }
    }
}

/// Adds the rows whose cell is not 0 and that pass `test`. Most cells are 0.
fn find_nonzero(cells: &[f64], test: impl Fn(usize) -> bool, rows: &mut Vec<u32>) {
    let mut search = |first: usize, block: &[f64]| {
        for (row, &cell) in (first..).zip(block) {
            if cell != 0.0 && test(row) {
                rows.push(row as u32);
            }
        }
    };
    let (blocks, rest) = cells.as_chunks::<BLOCK>();
    for (number, block) in blocks.iter().enumerate() {
        if block.iter().fold(0, |bits, cell| bits | cell.to_bits()) != 0 {
            search(number * BLOCK, block);
        }
    }
    search(blocks.len() * BLOCK, rest);
}

/// Lists in the buffer `list` the rows that hear any of `channels`, in order.
pub fn list_hearers<'a>(
    channels: impl Iterator<Item = &'a Channel>,
    list: BufferId,
    memory: &mut Memory,
) {
    let rows = memory.vec_mut(list);
    rows.clear();
    let mut lists = 0;
    for channel in channels.filter(|channel| !channel.heard.is_empty()) {
        rows.extend(channel.heard.iter().map(|&row| f64::from_bits(row.into())));
        lists += 1;
    }
    if lists > 1 {
        rows.sort_by_key(|row| row.to_bits());
        rows.dedup_by_key(|row| row.to_bits());
    }
}
