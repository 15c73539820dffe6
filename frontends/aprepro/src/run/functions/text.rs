//! Functions on strings, which are bytes.

use std::sync::Arc;

use exprc_support::number::{atof, shortest};
use exprc_support::printf::write_fixed;
use memchr::memmem;

use super::{Answer, Arguments, CallError};
use crate::run::Run;
use crate::symbols::{number_format, write_number};
use crate::value::{Kind, Value};

/// The words of `text`. Any byte of `delimiters` separates them, and none is empty.
pub(super) fn words<'a>(
    text: &'a [u8],
    delimiters: &[u8],
) -> impl Iterator<Item = &'a [u8]> + use<'a> {
    text.split(one_of(delimiters)).filter(|word| !word.is_empty())
}

/// A test for any of `bytes`, whose time does not grow with their number.
pub(super) fn one_of(bytes: &[u8]) -> impl Fn(&u8) -> bool + use<> {
    let mut set = [0u64; 4];
    for byte in bytes {
        set[usize::from(byte / 64)] |= 1 << (byte % 64);
    }
    move |byte| set[usize::from(byte / 64)] >> (byte % 64) & 1 == 1
}

pub(super) fn join(run: &mut Run<'_>, mut arguments: Arguments<'_>) -> Answer {
    run.reserve((arguments.text(0).len() + arguments.text(1).len()) as u64)?;
    let mut joined = match arguments.values[0].take() {
        Some(Value::Text(text)) => text,
        _ => Arc::default(),
    };
    Arc::make_mut(&mut joined).extend_from_slice(arguments.text(1));
    Ok(Value::Text(joined))
}

pub(super) fn choose(_: &mut Run<'_>, mut arguments: Arguments<'_>) -> Answer {
    let chosen = arguments.values[usize::from(arguments.numbers[0] == 0.0)].take();
    Ok(chosen.unwrap_or_else(|| Value::blank(Kind::Text)))
}

pub(super) fn strtod(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    Ok(Value::Number(atof(arguments.text(0))))
}

pub(super) fn word_count(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    Ok(words(arguments.text(0), arguments.text(1)).count().into())
}

pub(super) fn find_word(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let found = words(arguments.text(1), arguments.text(2)).position(|it| it == arguments.text(0));
    Ok(found.map_or(0, |index| index + 1).into())
}

pub(super) fn get_word(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let number = arguments.numbers[0];
    let index = (number as usize).checked_sub(1).ok_or_else(|| {
        CallError::Error(format!("words count from 1, so there is no word {}", shortest(number)))
    })?;
    Ok(Value::text(words(arguments.text(0), arguments.text(1)).nth(index).unwrap_or_default()))
}

pub(super) fn extract(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let text = arguments.text(0);
    let begin = arguments.text(1);
    let end = arguments.text(2);
    let rest = &text[memmem::find(text, begin).unwrap_or(text.len())..];
    let length = memmem::find(rest, end).filter(|_| !end.is_empty());
    Ok(Value::text(&rest[..length.unwrap_or(rest.len())]))
}

pub(super) fn to_string(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let mut text = Vec::new();
    match arguments.numbers[0] {
        0.0 => text.push(b'0'),
        number => run.session.symbols.write_number(&mut text, number),
    }
    Ok(Value::text(text))
}

pub(super) fn integer(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let mut text = Vec::new();
    match arguments.numbers[0].trunc() {
        0.0 => text.push(b'0'),
        whole => write_fixed(&mut text, whole, 0),
    }
    Ok(Value::text(text))
}

pub(super) fn format(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let format = number_format(arguments.text(0)).map_err(CallError::Error)?;
    let mut text = Vec::new();
    write_number(format.as_ref(), &mut text, arguments.numbers[0]);
    Ok(Value::text(text))
}

pub(super) fn upper(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    Ok(Value::text(arguments.text(0).to_ascii_uppercase()))
}

pub(super) fn lower(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    Ok(Value::text(arguments.text(0).to_ascii_lowercase()))
}
