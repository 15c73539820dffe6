//! `csv_array`: a file of numbers as an array.

use exprc_support::Real;
use exprc_support::decode::decode;
use exprc_support::number::strtod;

use super::arrays::{build, numbers, size};
use super::text::{one_of, words};
use super::{Answer, Arguments, CallError, system};
use crate::run::Run;

const SEPARATORS: &[u8] = b",\t ";

pub(super) fn read(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let name = decode(arguments.text(0));
    let text = decode(&system::read(run, arguments.text(0))?);
    let skipped = size(arguments.numbers[0])?;
    let is_comment = one_of(arguments.text(1));
    let mut cells = Vec::new();
    let mut starts = vec![0];
    let mut has_warned = false;
    for (number, line) in (1u64..).zip(text.trim_end().lines()).skip(skipped) {
        if line.as_bytes().first().is_some_and(&is_comment) {
            continue;
        }
        run.reserve((size_of_val(&*cells) + size_of_val(&*starts) + text.len()) as u64)?;
        run.count_steps(arguments.at, 0)?;
        cells.extend(numbers(run, line.as_bytes(), SEPARATORS).map_err(
            |trouble| match trouble {
                CallError::Error(why) => CallError::Error(format!("{name}:{number}: {why}")),
                other => other,
            },
        )?);
        starts.push(cells.len());
        if !has_warned && let Some(why) = surprise(line) {
            run.remark(arguments.at, format!("`csv_array`: {name}:{number}: {why}"));
            has_warned = true;
        }
    }
    let columns = starts.windows(2).map(|row| row[1] - row[0]).max().unwrap_or(0);
    let cell = |i: usize, j| Real(cells[starts[i]..starts[i + 1]].get(j).copied().unwrap_or(0.0));
    build(run, starts.len() - 1, columns, cell)
}

/// How APREPRO's reading of `line` differs from what its writer is likely to have meant.
fn surprise(line: &str) -> Option<String> {
    let filled = line.trim_end_matches([',', '\t', ' ']);
    if filled.is_empty() {
        return Some("an empty line is read as a row of zeros".to_owned());
    }
    if filled.split(',').any(|cell| cell.trim_ascii().is_empty()) {
        return Some("an empty cell is skipped, so the cells after it move left".to_owned());
    }
    let has_rest = |word: &&[u8]| strtod(word).is_some_and(|(_, length)| length < word.len());
    let word = decode(words(line.as_bytes(), SEPARATORS).find(has_rest)?);
    Some(format!(
        "only the number at the start of `{}` is read; commas or blanks separate cells",
        word.escape_debug()
    ))
}
