//! Dimensions over the SI base units.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::LazyLock;

/// Exponents are held in these parts of one, so that the usual roots are exact.
const PARTS: i32 = 5040;

/// The units that messages name a dimension by, the likelier first.
const NAMED: [&str; 18] = [
    "s", "kg", "A", "K", "mol", "cd", "V", "S", "F", "Ohm", "C", "N", "J", "W", "Pa", "H", "T",
    "Wb",
];
/// What may follow one of [`NAMED`].
const SUFFIXES: [&str; 10] = ["", "2", "3", "/s", "/m", "/m2", "/m3", ".m", ".s", "/K"];

/// A product of powers of the SI base units, and of UCUM's arbitrary units.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Dimension(BTreeMap<&'static str, i32>);

impl Dimension {
    /// The dimension of a plain number.
    pub const NONE: Dimension = Dimension(BTreeMap::new());

    /// The dimension of the second.
    pub fn time() -> Dimension {
        Dimension::of([("s", 1)])
    }

    pub(crate) fn of(powers: impl IntoIterator<Item = (&'static str, i32)>) -> Dimension {
        let parts = powers.into_iter().map(|(base, power)| (base, power.saturating_mul(PARTS)));
        Dimension::NONE.times(&Dimension(parts.collect()))
    }

    /// Whether this is the dimension of a plain number.
    pub fn is_none(&self) -> bool {
        self.0.is_empty()
    }

    /// The dimension of a product.
    #[must_use]
    pub fn times(&self, other: &Dimension) -> Dimension {
        let mut product = self.0.clone();
        for (&base, &parts) in &other.0 {
            let sum = product.entry(base).or_default();
            *sum = sum.saturating_add(parts);
        }
        product.retain(|_, parts| *parts != 0);
        Dimension(product)
    }

    /// The dimension of a power.
    #[must_use]
    pub fn power(&self, exponent: f64) -> Dimension {
        let scaled = |parts: i32| (f64::from(parts) * exponent).round() as i32;
        let powers = self.0.iter().map(|(&base, &parts)| (base, scaled(parts)));
        Dimension(powers.filter(|power| power.1 != 0).collect())
    }
}

/// A short UCUM code such as `V/s`, or else the quotient of base units.
impl fmt::Display for Dimension {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        static NAMES: LazyLock<Vec<(Dimension, String)>> = LazyLock::new(|| {
            let codes = SUFFIXES.iter().flat_map(|end| NAMED.map(|unit| format!("{unit}{end}")));
            let codes = ["1", "m.s"].map(str::to_owned).into_iter().chain(codes);
            codes.filter_map(|code| Some((crate::to_si(1.0, &code).ok()?.1, code))).collect()
        });
        if let Some((_, code)) = NAMES.iter().find(|(dimension, _)| dimension == self) {
            return f.write_str(code);
        }
        let factors = |sign: i32| -> Vec<String> {
            let powers = self.0.iter().filter(|(_, parts)| parts.signum() == sign);
            let factor = |(base, parts): (&&str, &i32)| match parts.saturating_abs() {
                PARTS => (*base).to_owned(),
                parts if parts % PARTS == 0 => format!("{base}{}", parts / PARTS),
                parts => format!("{base}^{:.3}", f64::from(parts) / f64::from(PARTS)),
            };
            powers.map(factor).collect()
        };
        f.write_str(&factors(1).join("."))?;
        match &factors(-1)[..] {
            [] => Ok(()),
            [only] => write!(f, "/{only}"),
            several => write!(f, "/({})", several.join(".")),
        }
    }
}
