//! The values that a call of `delay` holds back.

use std::collections::VecDeque;

use exprc_ir::Memory;

use super::layout::DelayColumns;
use crate::model::in_steps;

#[derive(Debug)]
pub struct DelayLine {
    columns: DelayColumns,
    time_step: f64,
    /// For each instance, in the order in which they are due.
    queues: Vec<VecDeque<Held>>,
    in_flight: usize,
}

#[derive(Debug)]
struct Held {
    /// In steps from the start, which need not be whole.
    due: f64,
    value: f64,
}

impl DelayLine {
    pub fn new(columns: DelayColumns, time_step: f64, memory: &Memory) -> DelayLine {
        let queues = memory.floats(columns.value).iter().map(|_| VecDeque::new()).collect();
        DelayLine { columns, time_step, queues, in_flight: 0 }
    }

    /// A queue doubles as it grows.
    pub fn bytes(&self) -> usize {
        2 * self.in_flight * size_of::<Held>() + size_of_val(&self.queues[..])
    }

    /// Takes in the values of the calls that have run in `step`.
    pub fn send(&mut self, step: u64, memory: &Memory) {
        let [values, times] = [self.columns.value, self.columns.time].map(|id| memory.floats(id));
        for (queue, (&value, &time)) in self.queues.iter_mut().zip(values.iter().zip(times)) {
            if time.is_nan() {
                continue;
            }
            let due = step as f64 + in_steps(time, self.time_step);
            if queue.back().is_none_or(|last| last.due <= due) {
                queue.push_back(Held { due, value });
            } else {
                queue.insert(queue.partition_point(|held| held.due <= due), Held { due, value });
            }
            self.in_flight += 1;
        }
    }

    /// Shows each instance the last value that is due by `step`.
    pub fn deliver(&mut self, step: u64, memory: &mut Memory) {
        let mut arrivals = memory.take(self.columns.arrival);
        let marks = memory.floats_mut(self.columns.has_arrived);
        for (queue, (arrival, mark)) in self.queues.iter_mut().zip(arrivals.iter_mut().zip(marks)) {
            while let Some(held) = queue.pop_front_if(|held| held.due <= step as f64) {
                (*arrival, *mark) = (held.value, 1.0);
                self.in_flight -= 1;
            }
        }
        memory.replace(self.columns.arrival, arrivals);
    }
}
