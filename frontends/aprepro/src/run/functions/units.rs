//! The unit systems. Each gives its base units, and `units.apr` derives all others from them.

use std::io;
use std::sync::Arc;

use exprc_jit::{Engine, Runtime};
use exprc_support::NoFiles;
use exprc_support::decode::decode;
use exprc_support::number::{Exponent, shortest_with};

use super::{Answer, Arguments, CallError, dump};
use crate::report::Report;
use crate::run::session::{Deck, Session, Streams};
use crate::run::{Halt, Run};
use crate::value::Value;

const DEFINITIONS: &str = include_str!("units.apr");

/// The variables that hold a system's labels: time, length, acceleration, mass, force, velocity,
/// volume, density, energy, power, pressure, temperature and angle.
const LABELS: &str = "tout lout aout mout fout vout Vout dout eout Pout pout Tout Aout";

/// A name, the size in it of a metre, second, kilogram and kelvin, and its labels.
const SYSTEMS: [(&str, [&str; 4], &str); 8] = [
    (
        "si",
        ["1", "1", "1", "1"],
        "second,meter,m/sec^2,kilogram,newton,meter/sec,meter^3,kg/m^3,joule (Nm),watt (Nm/s),Pa,\
         degK,radian",
    ),
    (
        "cgs",
        ["100", "1", "1000", "1"],
        "second,cm,cm/sec^2,gram,dyne,cm/sec,cm^3,g/cc,erg,erg/sec,dyne/cm^2,degK,radian",
    ),
    (
        "cgs-ev",
        ["100", "1", "1000", "1/11604.5221"],
        "second,cm,cm/sec^2,gram,dyne,cm/sec,cm^3,g/cc,erg,erg/sec,dyne/cm^2,eV,radian",
    ),
    (
        "shock",
        ["100", "1e6", "1000", "1"],
        "microsecond,cm,cm/usec^2,gram,g-cm/usec^2,cm/usec,cm^3,g/cc,g-cm^2/usec^2,g-cm^2/usec^3,\
         Mbar,degK,radian",
    ),
    (
        "swap",
        ["1000", "1e6", "1e7", "1"],
        "microsecond,mm,mm/usec^2,(1e-4 gram),(1e7 dyne),mm/usec,mm^3,(1e-1 g/cc),Mega-erg,\
         Mega-erg/usec,kbar,degK,radian",
    ),
    (
        "ft-lbf-s",
        ["1/0.3048", "1", "1/0.45359237/(9.80665*m)", "1.8"],
        "second,foot,ft/sec^2,slug,lbf,ft/sec,ft^3,slug/ft^3,ft-lbf,ft-lbf/sec,lbf/ft^2,degR,radian",
    ),
    (
        "ft-lbm-s",
        ["1/0.3048", "1", "1/0.45359237", "1.8"],
        "second,foot,ft/sec^2,lbm,poundal,ft/sec,ft^3,lbm/ft^3,ft-poundal,ft-poundal/sec,\
         poundal/ft^2,degR,radian",
    ),
    (
        "in-lbf-s",
        ["1/0.0254", "1", "1/0.45359237/(9.80665*m)", "1.8"],
        "second,inch,in/sec^2,lbf-sec^2/in,lbf,in/sec,in^3,lbf-sec^2/in^4,inch-lbf,inch-lbf/sec,psi,\
         degR,radian",
    ),
];

pub(super) fn define(run: &mut Run<'_>, arguments: Arguments<'_>) -> Answer {
    let wanted = decode(arguments.text(0));
    let Some(&(name, [m, sec, kg, kelvin], labels)) =
        SYSTEMS.iter().find(|(name, ..)| name.eq_ignore_ascii_case(&wanted))
    else {
        let names = SYSTEMS.map(|(name, ..)| name).join(", ");
        return Err(CallError::Error(format!("no system is called `{wanted}`; there are {names}")));
    };
    let deck = format!("{{m={m}}}{{sec={sec}}}{{kg={kg}}}{{degK={kelvin}}}{DEFINITIONS}");
    let mut units = Session::new(&Runtime::on(Engine::Interp), Arc::new(NoFiles));
    units.expand(Deck::Stream("units", &mut deck.as_bytes()), &mut Unheard).map_err(Halt::Stop)?;

    let symbols = &mut run.session.symbols;
    let mut listing = vec![format!("Units of the {name} system")];
    for (variable, label) in LABELS.split(' ').zip(labels.split(',')) {
        listing.push(format!("{variable} = \"{label}\""));
        symbols.predefine(variable, Value::text(label), true);
    }
    for unit in units.variables() {
        if let Some(Value::Number(size)) = units.value(&unit) {
            listing.push(format!("1 {unit} = {}", shortest_with(size, Exponent::Padded)));
            symbols.predefine(&unit, Value::Number(size), true);
        }
    }
    symbols.predefine("_UNITS_SYSTEM", Value::text(name), false);
    if run.session.echo {
        run.info(&dump::as_comments(&run.session.symbols, listing))?;
    }
    Ok(Value::text(" "))
}

struct Unheard;

impl Streams for Unheard {
    fn output(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn info(&mut self, _: &[u8]) -> io::Result<()> {
        Ok(())
    }

    fn report(&mut self, report: Report) {
        debug_assert!(false, "the definitions are sound: {}", report.render());
    }
}
