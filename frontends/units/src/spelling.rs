//! The UCUM codes for the ways in which people usually write units.

use octofhir_ucum::{get_all_prefixes, get_all_units, validate};

/// Respelling is quadratic in the worst case, and nobody types a unit this long.
const MAX_LENGTH: usize = 200;

/// Names that take no prefix.
#[rustfmt::skip]
const WHOLE: &[(&str, &str)] = &[
    ("°C", "Cel"), ("℃", "Cel"), ("degC", "Cel"), ("celsius", "Cel"), ("°F", "[degF]"),
    ("℉", "[degF]"), ("fahrenheit", "[degF]"), ("°K", "K"), ("°", "deg"), ("degree", "deg"),
    ("Å", "Ao"), ("angstrom", "Ao"), ("micron", "um"), ("mcg", "ug"), ("cc", "cm3"), ("hr", "h"),
    ("yr", "a"), ("rpm", "/min"), ("bpm", "/min"), ("in", "[in_i]"), ("feet", "[ft_i]"),
    ("yd", "[yd_i]"), ("mi", "[mi_i]"), ("kn", "[kn_i]"),
    ("lb", "[lb_av]"), ("oz", "[oz_av]"), ("gal", "[gal_us]"), ("Torr", "mm[Hg]"),
    ("torr", "mm[Hg]"), ("inHg", "[in_i'Hg]"), ("hp", "[HP]"), ("ha", "har"), ("Da", "u"),
    ("kDa", "ku"), ("‰", "[ppth]"),
];

/// Names that may follow a prefix.
#[rustfmt::skip]
const PREFIXED: &[(&str, &str)] = &[
    ("M", "mol/L"), ("Ω", "Ohm"), ("\u{2126}", "Ohm"), ("ohm", "Ohm"), ("mHg", "m[Hg]"),
    ("mH2O", "m[H2O]"), ("sec", "s"), ("hz", "Hz"), ("v", "V"), ("Wh", "W.h"), ("Ah", "A.h"),
    ("IU", "[IU]"), ("Eq", "eq"), ("Osm", "osm"), ("metre", "m"), ("litre", "L"), ("amp", "A"),
];

/// Valid codes by which people hardly ever mean femtotonnes, picotonnes or phots.
const MISLEADING: &[(&str, &str)] =
    &[("ft", "[ft_i]"), ("pt", "[pt_us]"), ("mph", "[mi_i]/h"), ("kph", "km/h")];
/// Valid codes that people use in both senses.
const AMBIGUOUS: &[(&str, &str)] = &[("C", "Cel"), ("F", "[degF]"), ("kt", "[kn_i]")];

/// A valid code for the invalid `written`, if it is a known spelling.
pub fn in_ucum(written: &str) -> Option<String> {
    respelled(written, &[])
}

/// The code for `written`, if in a heading it surely means something else than in UCUM.
pub fn in_heading(written: &str) -> Option<String> {
    respelled(written, MISLEADING)
}

/// The code for what else a valid `code` may have been meant as.
pub fn in_everyday_use(code: &str) -> Option<String> {
    listed(AMBIGUOUS, code).map(str::to_owned).or_else(|| in_heading(code))
}

fn listed(list: &[(&str, &'static str)], name: &str) -> Option<&'static str> {
    list.iter().find(|entry| entry.0 == name).map(|entry| entry.1)
}

/// `overrides` take the place of valid codes.
fn respelled(written: &str, overrides: &[(&str, &'static str)]) -> Option<String> {
    if written.len() > MAX_LENGTH {
        return None;
    }
    let plain = with_ucum_marks(written.trim());
    let mut code = String::new();
    for piece in plain.split_inclusive(['.', '/', '(', ')']) {
        let component = piece.trim_end_matches(['.', '/', '(', ')']);
        let respelled = respell(component, overrides)?;
        let is_divisor = code.ends_with('/') && respelled.contains(['.', '/']);
        code += &if is_divisor { format!("({respelled})") } else { respelled };
        code += &piece[component.len()..];
    }
    (code != written && validate(&code).is_ok()).then_some(code)
}

fn with_ucum_marks(written: &str) -> String {
    const SUPERSCRIPTS: &str = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻";
    let mut text = written.replace("**", "^").replace("10^", "10\0").replace("10*", "10\0");
    for mark in ["/", "*", "·", "."] {
        text = text.replace(&format!(" {mark} "), mark);
    }
    let ucum_mark = |c| match c {
        '^' => None,
        '\0' => Some('*'),
        '*' | '·' | '⋅' | '×' | ' ' => Some('.'),
        'µ' | 'μ' => Some('u'),
        _ => SUPERSCRIPTS
            .chars()
            .zip("0123456789-".chars())
            .find(|pair| pair.0 == c)
            .map_or(Some(c), |pair| Some(pair.1)),
    };
    text.chars().filter_map(ucum_mark).collect()
}

fn respell(component: &str, overrides: &[(&str, &'static str)]) -> Option<String> {
    let name = component.trim_end_matches(|c: char| c.is_ascii_digit() || c == '-');
    let exponent = &component[name.len()..];
    let code = match listed(overrides, name) {
        Some(code) => code.to_owned(),
        None if component.is_empty() || validate(component).is_ok() => {
            return Some(component.to_owned());
        }
        None => code_named(name).or_else(|| code_named(name.strip_suffix('s')?))?,
    };
    (exponent.is_empty() || !code.contains(['.', '/'])).then(|| code + exponent)
}

fn code_named(name: &str) -> Option<String> {
    let in_table = |name: &str| {
        let mut units = get_all_units().iter();
        units.find(|unit| unit.display_name.eq_ignore_ascii_case(name)).map(|unit| unit.code)
    };
    let unprefixed = |name: &str| listed(PREFIXED, name).or_else(|| in_table(name));
    if let Some(code) = listed(WHOLE, name).or_else(|| unprefixed(name)) {
        return Some(code.to_owned());
    }
    let prefixed = get_all_prefixes().iter().filter_map(|prefix| {
        let rest = name.strip_prefix(prefix.display_name).or(name.strip_prefix(prefix.symbol))?;
        Some(format!("{}{}", prefix.symbol, unprefixed(rest)?))
    });
    let others = [format!("[{name}]"), name.replacen('K', "k", 1)];
    prefixed.chain(others).find(|code| validate(code).is_ok())
}

#[cfg(test)]
mod tests {
    #[test]
    fn common_spellings_get_their_codes() {
        #[rustfmt::skip]
        let pairs = [
            ("mmHg", "mm[Hg]"), ("µm", "um"), ("mM", "mmol/L"), ("m^2", "m2"), ("m/s²", "m/s2"),
            ("kg*m/s**2", "kg.m/s2"), ("N m", "N.m"), ("MΩ", "MOhm"), ("°C", "Cel"), ("psi", "[psi]"),
            ("/uM/ms", "/(umol/L)/ms"), ("millivolts", "mV"), ("parsec", "pc"), ("kWh", "kW.h"),
            ("cmH2O", "cm[H2O]"), ("10^3/µL", "10*3/uL"), ("Kg", "kg"), ("km / hr", "km/h"),
        ];
        for (written, code) in pairs {
            let error = crate::check(written).unwrap_err();
            assert_eq!(error.spelling.as_deref(), Some(code), "{written}");
        }
    }

    #[test]
    fn nonsense_gets_no_spelling() {
        for written in ["zorks", "", "m//s", "mM2"] {
            assert_eq!(super::in_ucum(written), None, "{written}");
        }
    }
}
