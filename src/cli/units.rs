//! `exprc units`.

use std::io::Write;

use exprc_support::number::{parse_decimal, shortest};

use super::failure::{Failure, Outcome};
use crate::units;

/// Convert a value between UCUM units, or check a unit's code
#[derive(clap::Args)]
#[command(after_help = "Example:\n  exprc units 36 km/h m/s")]
pub(super) struct Args {
    /// The number, its unit, and the unit to convert it to
    #[arg(
        value_names = ["VALUE", "FROM", "TO"],
        num_args = 3,
        action = clap::ArgAction::Set,
        allow_hyphen_values = true,
        required_unless_present_any = ["check", "notice"]
    )]
    conversion: Vec<String>,
    /// Print `ok` if CODE is a valid unit
    #[arg(long, value_name = "CODE", allow_hyphen_values = true, conflicts_with = "conversion")]
    check: Option<String>,
    /// Print the copyright and licence notices of the UCUM table
    #[arg(long, conflicts_with_all = ["conversion", "check"])]
    notice: bool,
}

pub(super) fn run(args: &Args) -> Outcome {
    let text = match (&args.check, &args.conversion[..]) {
        (Some(code), _) => units::check(code).map(|()| "ok".to_owned())?,
        (None, [value, from, to]) => {
            let not_a_number = || Failure::usage(format!("the value `{value}` is not a number"));
            shortest(units::convert(parse_decimal(value).ok_or_else(not_a_number)?, from, to)?)
        }
        (None, _) => units::NOTICE.trim_end().to_owned(),
    };
    Ok(writeln!(std::io::stdout(), "{text}")?)
}
