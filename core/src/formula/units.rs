//! The units of a formula's results.

use exprc_units::Dimension;

use super::Formula;

impl Formula {
    /// The SI unit that this output is in, such as `m/s`; none if it is a plain number.
    pub fn unit_of(&self, output: &str) -> Option<String> {
        let dimension =
            self.lowered.dimensions.get(self.outputs().iter().position(|it| it == output)?)?;
        Some(dimension).filter(|it| !it.is_none()).map(Dimension::to_string)
    }

    /// The dimension of the value.
    #[doc(hidden)]
    pub fn dimension(&self) -> Dimension {
        self.lowered.dimensions.last().cloned().unwrap_or_default()
    }

    /// The outputs' names, each with any unit: `speed [m/s]`.
    #[doc(hidden)]
    pub fn headings(&self) -> Vec<String> {
        let heading = |(at, name): (usize, &String)| match self.lowered.dimensions.get(at) {
            Some(dimension) if !dimension.is_none() => format!("{name} [{dimension}]"),
            _ => name.clone(),
        };
        self.outputs().iter().enumerate().map(heading).collect()
    }
}
