//! An axis of numbers or of times, and the places on it that get a label.

use std::ops::Range;

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Utc};
use exprc_support::number::shortest;

use super::figure::label;

const DAY: f64 = 86_400.0;
const MONTH: f64 = DAY * 365.25 / 12.0;
/// The round numbers of seconds between a second and a month.
const CLOCK_STEPS: [u32; 19] = [
    1, 2, 5, 15, 30, 60, 120, 300, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400, 172_800,
    604_800, 1_209_600,
];

#[derive(Clone)]
pub(super) struct Axis {
    pub label: String,
    pub range: Range<f64>,
    /// Whether its numbers are seconds since 1970, in UTC.
    pub is_time: bool,
}

impl Axis {
    pub fn new(name: &str, range: Range<f64>) -> Axis {
        Axis { label: label(name), range, is_time: false }
    }

    /// With a little room at both ends, so that nothing is drawn on the frame.
    pub fn padded(&self) -> Axis {
        let room = self.length() / 40.0;
        Axis { range: self.range.start - room..self.range.end + room, ..self.clone() }
    }

    /// Where `value` lies, from 0 to 1.
    pub fn fraction(&self, value: f64) -> f64 {
        (value - self.range.start) / self.length()
    }

    /// The labels of its two ends.
    pub fn ends(&self) -> [String; 2] {
        let form = if self.length() < 3.0 * DAY { "%F %T" } else { "%F" };
        [self.range.start, self.range.end].map(|end| {
            if self.is_time { moment(end).format(form).to_string() } else { self.number(end) }
        })
    }

    /// Round values with their labels, at most `gaps + 1` of them.
    pub fn ticks(&self, gaps: u32) -> Vec<(f64, String)> {
        let least = self.length() / f64::from(gaps);
        if !self.is_time {
            return self.multiples(round_step(least)).map(|at| (at, self.number(at))).collect();
        }
        match CLOCK_STEPS.into_iter().map(f64::from).find(|&step| step >= least) {
            _ if least < 1.0 => self.clock_ticks(round_step(least)),
            Some(step) => self.clock_ticks(step),
            None => self.calendar_ticks(least / MONTH),
        }
    }

    fn length(&self) -> f64 {
        self.range.end - self.range.start
    }

    fn multiples(&self, step: f64) -> impl Iterator<Item = f64> {
        // An end that is a multiple must not be lost to rounding.
        let first = (self.range.start / step - 1e-9).ceil() as i64;
        let last = (self.range.end / step + 1e-9).floor() as i64;
        (first..=last).map(move |count| count as f64 * step)
    }

    /// A number with as many digits as tell the places on the axis apart.
    fn number(&self, value: f64) -> String {
        if value.abs() < self.length() * 1e-6 {
            return "0".to_owned();
        }
        let digits =
            ((value.abs() / self.length()).log10().floor() + 3.0).clamp(0.0, 15.0) as usize;
        let rounded = format!("{value:.digits$e}").parse().unwrap_or(value);
        if self.length() >= 1e7 { format!("{rounded:e}") } else { shortest(rounded) }
    }

    /// The first tick and those at midnight say the date.
    fn clock_ticks(&self, step: f64) -> Vec<(f64, String)> {
        let time = if step < 60.0 { "%T%.f" } else { "%R" };
        let tick = |(number, at): (usize, f64)| {
            let form = match number {
                _ if at % DAY == 0.0 => "%F",
                0 => &format!("%F {time}"),
                _ => time,
            };
            (at, moment(at).format(form).to_string())
        };
        self.multiples(step).enumerate().map(tick).collect()
    }

    /// The first days of months that are at least `months` apart.
    fn calendar_ticks(&self, months: f64) -> Vec<(f64, String)> {
        let step = [1, 2, 3, 6].into_iter().find(|&step| f64::from(step) >= months);
        let step = step.unwrap_or_else(|| 12 * round_step((months / 12.0).max(1.0)) as i32);
        let [first, last] = [self.range.start, self.range.end]
            .map(moment)
            .map(|it| 12 * it.year() + it.month0() as i32);
        let tick = |month: i32| {
            let day =
                NaiveDate::from_ymd_opt(month.div_euclid(12), month.rem_euclid(12) as u32 + 1, 1)?;
            let at = day.and_time(NaiveTime::MIN).and_utc().timestamp() as f64;
            let form = if step < 12 { "%Y-%m" } else { "%Y" };
            (at >= self.range.start).then(|| (at, day.format(form).to_string()))
        };
        (first..=last).filter(|month| month % step == 0).filter_map(tick).collect()
    }
}

/// The first of 1, 2 and 5 times a power of ten that is at least `least`.
fn round_step(least: f64) -> f64 {
    let power = 10f64.powf(least.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|factor| factor * power);
    steps.into_iter().find(|&step| step >= least * (1.0 - 1e-9)).unwrap_or(10.0 * power)
}

fn moment(seconds: f64) -> DateTime<Utc> {
    DateTime::from_timestamp_micros((seconds * 1e6).round() as i64).unwrap_or_default()
}
