//! Works out each column's decimal mark.

use super::cell::{self, DecimalMark};
use super::filler::Filler;
use super::records::{Records, Separator, Syntax, content};

/// What the cells of one column have shown.
#[derive(Clone, Default)]
struct Evidence {
    /// The mark of the first number that can be read in only one way.
    mark: Option<DecimalMark>,
    has_point: bool,
    numbers: usize,
    texts: usize,
    /// Whether it has text like `1,2,3` or `1.2.1`, so that its `1,2` is no number either.
    has_lists: bool,
}

impl Evidence {
    fn add(&mut self, cell: &str) {
        self.has_point |= cell.contains('.');
        self.mark = self.mark.or_else(|| cell::evident_mark(cell));
        if cell::is_number(cell) {
            self.numbers += 1;
        } else if !cell::is_missing(cell) {
            self.texts += 1;
            self.has_lists |=
                cell.contains(char::is_numeric) && cell.matches(['.', ',']).count() > 1;
        }
    }

    /// Its mark, if that says anything about other columns.
    fn lent_mark(&self) -> Option<DecimalMark> {
        self.mark.filter(|_| !self.has_lists && self.numbers > self.texts)
    }
}

/// Each column's first evident mark in `data`; failing that, the one that the columns of numbers
/// agree on.
pub fn detect(
    data: &str,
    syntax: Syntax,
    filler: &Filler,
    width: usize,
) -> Vec<Option<DecimalMark>> {
    let mut columns = vec![Evidence::default(); width];
    let mut records = Records::new(data, syntax);
    let mut cells = Vec::new();
    while !records.at_end() && records.next_into(&mut cells).is_ok() {
        if !filler.includes(&cells) {
            for (column, cell) in columns.iter_mut().zip(&cells) {
                column.add(&content(cell));
            }
        }
    }
    let mut lent = columns.iter().filter_map(Evidence::lent_mark);
    let common = lent.next().filter(|&first| lent.all(|mark| mark == first));
    // Where commas separate cells, one quoted `1,5` must not turn every `1.234` into thousands.
    let commas_separate = syntax.separator == Separator::Byte(b',');
    let borrowed = |column: &Evidence| match common {
        Some(DecimalMark::Comma) if commas_separate && column.has_point => Some(DecimalMark::Point),
        None if column.has_point => Some(DecimalMark::Point),
        common => common,
    };
    columns.iter().map(|column| column.mark.or_else(|| borrowed(column))).collect()
}
