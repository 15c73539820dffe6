//! Functions on files, the environment, the clock and the run itself.

use std::hash::{BuildHasher, RandomState};
use std::io::Read;

use exprc_ir::Limit;
use exprc_support::decode::{bytes_of, decode};
use jiff::Timestamp;
use jiff::tz::TimeZone;

use super::{Answer, Arguments, CallError, nothing};
use crate::run::session::LEGACY_FORMAT;
use crate::run::{Run, path_of};
use crate::symbols::COMPATIBLE_VERSION;
use crate::value::Value;

/// The bytes of a file, which may be in the include path.
pub(super) fn read(run: &Run<'_>, name: &[u8]) -> Result<Vec<u8>, CallError> {
    let path = path_of(name);
    let limits = run.session.runtime.limits;
    let mut bytes = Vec::new();
    let max = limits.get(Limit::SourceSize).min(limits.get(Limit::Memory));
    (run.open(&path))
        .and_then(|(_, file)| bytes_of(file)?.take(max.saturating_add(1)).read_to_end(&mut bytes))
        .map_err(|error| CallError::Fatal(format!("cannot read `{}`: {error}", path.display())))?;
    limits.check(Limit::SourceSize, bytes.len() as u64).map_err(CallError::Limit)?;
    run.reserve(bytes.len() as u64).map(|()| bytes)
}

pub(super) fn file_to_string(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let mut text = read(run, arguments.text(0))?;
    if text.last().is_some_and(|&last| last != b'\n') {
        text.push(b'\n');
    }
    Ok(Value::text(text))
}

pub(super) fn output(run: &mut Run<'_>, arguments: Arguments<'_>, appends: bool) -> Answer {
    run.close_output()?;
    let path = path_of(arguments.text(0));
    run.note(arguments.at, &format!("output goes to `{}`", path.display()))?;
    if path != *"stdout" {
        let files = &run.session.files;
        let file =
            (if appends { files.append(&path) } else { files.create(&path) }).map_err(|error| {
                CallError::Fatal(format!("cannot write `{}`: {error}", path.display()))
            })?;
        run.redirect(path, file);
    }
    nothing()
}

pub(super) fn include_path(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    run.session.options.include_path = Some(path_of(arguments.text(0)));
    nothing()
}

pub(super) fn temporary_name(run: &mut Run<'_>, _: Arguments<'_>) -> Answer {
    let folder = run.session.files.getenv("TMPDIR").filter(|folder| !folder.is_empty());
    let unique = RandomState::new().hash_one(Timestamp::now());
    Ok(Value::text(format!(
        "{}/aprepro-{unique:016x}",
        folder.unwrap_or_else(|| run.session.files.tmp())
    )))
}

pub(super) fn getenv(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    Ok(Value::text(run.session.files.getenv(&decode(arguments.text(0))).unwrap_or_default()))
}

pub(super) fn error(_: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    Err(CallError::Fatal(decode(arguments.text(0))))
}

pub(super) fn delete(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    run.session.remove(&decode(arguments.text(0)));
    nothing()
}

pub(super) fn now(run: &mut Run<'_>, format: &str) -> Answer {
    let zone = if run.session.options.local_time { TimeZone::system() } else { TimeZone::UTC };
    Ok(Value::text(zone.to_datetime(Timestamp::now()).strftime(format).to_string()))
}

pub(super) fn seconds(_: &mut Run<'_>, _: Arguments<'_>) -> Answer {
    Ok(Value::Number(Timestamp::now().as_second() as f64))
}

pub(super) fn version(_: &mut Run<'_>, _: Arguments<'_>) -> Answer {
    Ok(Value::text(format!("{COMPATIBLE_VERSION} (exprc {})", env!("CARGO_PKG_VERSION"))))
}

pub(super) fn option(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let options = &mut run.session.options;
    let is_on = arguments.numbers[0] != 0.0;
    let was_on = match arguments.text(0) {
        b"warning" => !std::mem::replace(&mut options.no_warnings, !is_on),
        b"info" => std::mem::replace(&mut options.messages, is_on),
        other => {
            let name = decode(other);
            return Err(CallError::Error(format!(
                "the options are `warning` and `info`, not `{name}`"
            )));
        }
    };
    Ok(usize::from(was_on).into())
}

pub(super) fn use_legacy_format(run: &mut Run<'_>, _: Arguments<'_>) -> Answer {
    let slot = run.session.symbols.intern("_FORMAT");
    run.session.symbols.set(slot, Some(Value::text(LEGACY_FORMAT)));
    nothing()
}
