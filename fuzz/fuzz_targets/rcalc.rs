//! `rcalc`: its arguments, each ended by `\x01`, and then its input.

#![no_main]

use std::ffi::OsString;

use exprc_cal::rcalc;
use exprc_fuzz::cal_session;
use libfuzzer_sys::fuzz_target;

fuzz_target!(|data: &[u8]| {
    let mut parts: Vec<&[u8]> = data.split(|&byte| byte == 1).collect();
    let input = parts.pop().unwrap_or_default();
    let argument = |part: &&[u8]| String::from_utf8_lossy(part).into_owned().into();
    let arguments: Vec<OsString> = parts.iter().map(argument).collect();
    let mut session = cal_session();
    let mut output = [0; 1 << 14];
    let outcome = rcalc::run(&mut session, &arguments, input, &mut output.as_mut_slice());
    if let Err(rcalc::Error::Program(why)) = outcome {
        why.render(&session.sources);
    }
});
