//! Quantities in SI, where UCUM's own bases are the gram and the coulomb, and a mole is a number.

use octofhir_ucum::{Case, Number, UnitAnalysis, UnitExpr, analyse, find_unit, lookup_unit};

use crate::{Dimension, UnitError};

/// The units that hold one mole. The library gives no definitions to work this out from.
const MOLAR: [&str; 6] = ["mol", "eq", "osm", "kat", "U", "[pH]"];

/// `value` of the unit `code` in SI base units, and its dimension. An angle is a plain number.
pub fn to_si(value: f64, code: &str) -> Result<(f64, Dimension), UnitError> {
    crate::check(code)?;
    let unit = analyse(code).map_err(|error| UnitError::in_code(code, &error))?;
    let [m, s, g, _, kelvin, coulomb, cd] = unit.dimension.0.map(i32::from);
    let moles = moles(&unit.parsed_ast);
    let bases =
        [("m", m), ("s", s + coulomb), ("kg", g), ("K", kelvin), ("A", coulomb), ("cd", cd)];
    let powers = bases.into_iter().chain([("mol", moles)]).chain(unit.arbitrary.iter().copied());

    let (value, factor) = in_ucum_bases(value, &unit)?;
    let rebased = || {
        let mole = find_unit("mol")?.factor.checked_powi(moles)?;
        factor.checked_div(mole)?.checked_mul(Number::power_of_ten(-3 * g))
    };
    let out_of_range =
        || UnitError { message: format!("`{code}` is out of range"), spelling: None };
    let factor = rebased().ok_or_else(out_of_range)?;
    // In decimal, so that `0.1ms` is the double nearest to 0.0001.
    let exact = Number::from_f64(value).and_then(|value| value.checked_mul(factor));
    Ok((exact.map_or_else(|| value * factor.to_f64(), Number::to_f64), Dimension::of(powers)))
}

/// Two factors of the quantity's magnitude in UCUM's base units.
fn in_ucum_bases(value: f64, unit: &UnitAnalysis) -> Result<(f64, Number), UnitError> {
    if unit.special.is_none() {
        return Ok((value, unit.factor));
    }
    let bases = octofhir_ucum::Dimension::BASE_UNITS.iter().zip(unit.dimension.0);
    let bases: Vec<String> = bases.map(|(base, power)| format!("{base}{power}")).collect();
    Ok((crate::convert(value, &unit.expression, &bases.join("."))?, Number::ONE))
}

/// The exponent of the mole. The parser bounds the recursion.
fn moles(unit: &UnitExpr) -> i32 {
    match unit {
        UnitExpr::Symbol(symbol) => {
            let atom = lookup_unit(symbol, Case::Sensitive);
            atom.is_some_and(|(_, atom)| MOLAR.contains(&atom.code)).into()
        }
        UnitExpr::Numeric(_) | UnitExpr::Annotation(_) => 0,
        UnitExpr::Power(base, exponent) => moles(base).saturating_mul(*exponent),
        UnitExpr::Annotated(inner, _) => moles(inner),
        UnitExpr::Product(factors) => factors.iter().map(moles).fold(0, i32::saturating_add),
        UnitExpr::Quotient(above, below) => moles(above).saturating_sub(moles(below)),
        UnitExpr::Reciprocal(below) => moles(below).saturating_neg(),
    }
}

#[cfg(test)]
mod tests {
    use super::to_si;

    #[test]
    fn quantities_come_in_kilograms_amperes_and_moles() {
        let quantities = [
            (0.1, "ms", 1e-4, "s"),
            (250.0, "mg", 2.5e-4, "kg"),
            (5.0, "meq/L", 5.0, "mol/m3"),
            (60.0, "U", 1e-6, "mol/s"),
            (3.0, "[pH]", 1.0, "mol/m3"),
            (1.0, "uF/cm2", 0.01, "F/m2"),
            (37.0, "Cel", 310.15, "K"),
            (20.0, "dB", 100.0, "1"),
            (2.0, "[IU]/mL", 2e6, "[iU]/m3"),
            (1.0, "cm2/s", 1e-4, "m2/s"),
            (1.0, "/km", 1e-3, "/m"),
            (1.0, "J/(g.K)", 1e3, "m2/(K.s2)"),
        ];
        for (value, code, expected, name) in quantities {
            let (si, dimension) = to_si(value, code).unwrap();
            assert!((si / expected - 1.0).abs() < 1e-15, "{value} {code} is {si}");
            assert_eq!(dimension.to_string(), name);
        }
    }
}
