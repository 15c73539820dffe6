//! Reads ISO 8601 dates and times.

use chrono::{FixedOffset, NaiveDate, NaiveTime};

use super::cell::{BadCell, is_missing};
use crate::NULL;

/// The seconds since 1970 of a cell's `content`. A time without a zone is taken as UTC.
pub fn value(content: &str) -> Result<f64, BadCell> {
    if is_missing(content) {
        return Ok(NULL);
    }
    seconds(content.trim()).ok_or(BadCell::NotATime)
}

fn seconds(text: &str) -> Option<f64> {
    if text.bytes().take_while(u8::is_ascii_digit).count() != 4 {
        return None;
    }
    let text = if text.len() == "2024-01".len() { &format!("{text}-01") } else { text };
    let (day, rest) = NaiveDate::parse_and_remainder(text, "%F").ok()?;
    let (time, zone) = match rest.strip_prefix(['T', ' ']) {
        None => (NaiveTime::MIN, rest),
        Some(rest) => NaiveTime::parse_and_remainder(rest, "%T%.f")
            .or_else(|_| NaiveTime::parse_and_remainder(rest, "%R"))
            .ok()?,
    };
    let offset = match zone.trim_start() {
        "" | "Z" | "UTC" => 0,
        hours if hours.len() == 3 => hours.parse::<i32>().ok()? * 3600,
        zone => zone.parse::<FixedOffset>().ok()?.local_minus_utc(),
    };
    Some(day.and_time(time).and_utc().timestamp_micros() as f64 / 1e6 - f64::from(offset))
}

#[cfg(test)]
mod tests {
    #[test]
    fn dates_times_and_zones() {
        for (text, expected) in [
            ("1970-02", Some(2_678_400.0)),
            ("2000-03-01", Some(951_868_800.0)),
            ("1970-01-01 01:02", Some(3720.0)),
            ("1970-01-01T00:00:01.5Z", Some(1.5)),
            ("1970-01-01T02:00:00+01:30", Some(1800.0)),
            ("1970-01-01 00:00:00-02", Some(7200.0)),
            ("2023-02-29", None),
            ("1-2-3", None),
            ("2024", None),
        ] {
            assert_eq!(super::seconds(text), expected, "{text}");
        }
    }
}
