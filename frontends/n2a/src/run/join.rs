//! Spots the equalities in a connection rule, and its look-ups in sparse matrices, so that only
//! the pairs that meet one are probed.

use std::sync::Arc;

use exprc_ir::{ExprBuilder, Op, Value};

use super::row::{Causes, Row, TIME};
use crate::data::Matrix;
use crate::lower::Element;

/// How many values of a rule are looked at. It also bounds the recursion.
const SEARCH_BUDGET: usize = 400;
/// A few hundred whole numbers below this add up without rounding.
const EXACT_RANGE: f64 = (1_u64 << 44) as f64;

/// How two keys must be related.
#[derive(Clone, Copy, Debug, Default)]
pub enum Pairing {
    #[default]
    Equal,
    /// They are a place where this file's matrix is not 0, and the first is on this axis.
    Place { file: usize, axis: usize },
}

/// Pairs of keys, of which `chance` is zero unless some pair meets its pairing. The first of a pair
/// depends on the endpoints before `level`, the second on that one. There may be no such pairs.
pub fn keys(
    b: &ExprBuilder,
    row: &mut Row<'_>,
    elements: &[Element],
    chance: Value,
    level: usize,
) -> (Vec<Value>, Vec<Pairing>) {
    let mut search = Search { b, row, elements, own: 1 << level, budget: SEARCH_BUDGET };
    let equalities = search.unless_zero(chance).unwrap_or_default();
    let keys = equalities.iter().flat_map(|equality| equality.keys(b)).collect();
    (keys, equalities.iter().map(|equality| equality.1).collect())
}

/// Terms whose signed sum is zero, on the side of the earlier endpoints and on that of the new one.
#[derive(Default)]
struct Equality([Vec<(Value, bool)>; 2], Pairing);

impl Equality {
    /// A key is NaN where moving terms across the equals sign might round differently.
    fn keys(&self, b: &ExprBuilder) -> [Value; 2] {
        let is_rearranged = self.0.iter().map(Vec::len).sum::<usize>() > 2;

        [false, true].map(|is_own| {
            self.0[usize::from(is_own)].iter().fold(b.of(0.0), |sum, &(mut term, is_positive)| {
                if is_rearranged {
                    let is_exact = b.and(b.eq(b.floor(term), term), b.lt(b.abs(term), EXACT_RANGE));
                    term = b.select(is_exact, term, f64::NAN);
                }
                if is_positive == is_own { b.sub(sum, term) } else { b.add(sum, term) }
            })
        })
    }
}

struct Search<'a, 'r> {
    b: &'a ExprBuilder,
    row: &'a mut Row<'r>,
    elements: &'a [Element],
    own: Causes,
    budget: usize,
}

impl Search<'_, '_> {
    fn made_by(&mut self, value: Value) -> Option<(Op, [Value; 3])> {
        self.budget = self.budget.checked_sub(1)?;
        self.b.definition(value).map(|apply| (apply.op, apply.slots()))
    }

    /// Equalities of which one holds wherever `value` is true or not zero.
    fn unless_zero(&mut self, value: Value) -> Option<Vec<Equality>> {
        if self.b.constant_of(value) == Some(0) {
            return Some(Vec::new());
        }
        if let Some(&element) = self.elements.iter().find(|element| element.value == value) {
            return self.place(element).map(|equality| vec![equality]);
        }
        let (op, [x, y, z]) = self.made_by(value)?;
        let constant = |side| self.b.as_constant::<f64>(side).unwrap_or(f64::NAN);
        match op {
            Op::Abs | Op::Neg => self.unless_zero(x),
            Op::Lt if constant(x) >= 0.0 => self.unless_zero(y),
            Op::Lt if constant(y) <= 0.0 => self.unless_zero(x),
            Op::Le if constant(x) > 0.0 => self.unless_zero(y),
            Op::Le if constant(y) < 0.0 => self.unless_zero(x),
            Op::And | Op::Mul => self.unless_zero(x).or_else(|| self.unless_zero(y)),
            Op::Or | Op::Add => concat(self.unless_zero(x), self.unless_zero(y)),
            Op::Select => {
                concat(self.unless_zero(x).or_else(|| self.unless_zero(y)), self.unless_zero(z))
            }
            Op::Ne if self.b.constant_of(y) == Some(0) => self.unless_zero(x),
            Op::Eq => self.equal(x, y).or_else(|| self.equal(y, x)),
            _ => None,
        }
    }

    fn place(&mut self, Element { file, place, .. }: Element) -> Option<Equality> {
        let causes = place.map(|index| self.row.causes(self.b, index) & !TIME);
        let axis = (0..2).find(|&axis| causes[axis] < self.own && causes[1 - axis] == self.own)?;
        let sides = [vec![(place[axis], true)], vec![(place[1 - axis], false)]];
        Some(Equality(sides, Pairing::Place { file, axis }))
    }

    fn equal(&mut self, x: Value, y: Value) -> Option<Vec<Equality>> {
        let plain = self.equality([(x, true), (y, false)]).map(|equality| vec![equality]);
        plain.or_else(|| {
            let (Op::Abs, [inner, ..]) = self.made_by(x)? else { return None };
            [false, true]
                .into_iter()
                .map(|sign| self.equality([(inner, true), (y, sign)]))
                .collect()
        })
    }

    fn equality(&mut self, terms: [(Value, bool); 2]) -> Option<Equality> {
        let mut pending = terms.to_vec();
        let mut equality = Equality::default();
        while let Some((term, sign)) = pending.pop() {
            match self.row.causes(self.b, term) & !TIME {
                causes if causes < self.own => equality.0[0].push((term, sign)),
                causes if causes == self.own => equality.0[1].push((term, sign)),
                _ => match self.made_by(term)? {
                    (Op::Add, [x, y, _]) => pending.extend([(x, sign), (y, sign)]),
                    (Op::Sub, [x, y, _]) => pending.extend([(x, sign), (y, !sign)]),
                    (Op::Neg, [x, ..]) => pending.push((x, !sign)),
                    _ => return None,
                },
            }
        }
        // `B.$index==3` alone narrows the pairs too, but less than what may stand beside it.
        let links_both =
            equality.0[0].iter().any(|&(term, _)| self.row.causes(self.b, term) & !TIME != 0);
        (links_both && !equality.0[1].is_empty()).then_some(equality)
    }
}

fn concat(first: Option<Vec<Equality>>, second: Option<Vec<Equality>>) -> Option<Vec<Equality>> {
    Some(first?.into_iter().chain(second?).collect())
}

pub struct Join(Vec<Index>);

/// What one equality pairs.
struct Index {
    /// The key of each prefix.
    sought: Vec<f64>,
    /// The endpoint's rows, by container and key.
    rows: Vec<((i64, u64), i64)>,
    /// The keys that go together, in order, unless equal ones do.
    pairs: Option<Vec<[u32; 2]>>,
}

impl Join {
    /// Takes the [`keys`] of the prefixes and of the `places`, each a container and a row. With a
    /// NaN among them there is no join.
    pub fn new(
        sought: Vec<Vec<f64>>,
        offered: &[Vec<f64>],
        places: &[(i64, i64)],
        pairings: &[Pairing],
        matrices: &[Arc<Matrix>],
    ) -> Option<Join> {
        let keys = sought.into_iter().step_by(2).zip(offered.iter().skip(1).step_by(2));
        let indexed = keys.zip(pairings).map(|((sought, offered), &pairing)| {
            let entry =
                |(key, &(container, row)): (&f64, &(i64, i64))| ((container, key.to_bits()), row);
            let mut rows: Vec<_> = offered.iter().zip(places).map(entry).collect();
            rows.sort_unstable();
            let pairs = match pairing {
                Pairing::Equal => None,
                Pairing::Place { file, axis } => {
                    let places = matrices[file].places();
                    let mut pairs: Vec<_> = places.map(|it| [it[axis], it[1 - axis]]).collect();
                    pairs.sort_unstable();
                    Some(pairs)
                }
            };
            let has_nan = sought.iter().chain(offered).any(|key| key.is_nan());
            (!has_nan).then_some(Index { sought, rows, pairs })
        });
        indexed.collect::<Option<_>>().map(Join)
    }

    /// Adds, in order, the rows that some equality pairs with prefix number `at`.
    pub fn matches(&self, at: usize, container: i64, rows: &mut Vec<i64>) {
        for index in &self.0 {
            let mut add = |key: f64| {
                let key = (container, key.to_bits());
                let from = &index.rows[index.rows.partition_point(|entry| entry.0 < key)..];
                rows.extend(from.iter().take_while(|entry| entry.0 == key).map(|entry| entry.1));
            };
            let sought = index.sought[at];
            let Some(pairs) = &index.pairs else {
                add(sought);
                continue;
            };
            let from = &pairs[pairs.partition_point(|pair| f64::from(pair[0]) < sought)..];
            for pair in from.iter().take_while(|pair| f64::from(pair[0]) == sought) {
                add(pair[1].into());
            }
        }
        rows.sort_unstable();
        rows.dedup();
    }
}
