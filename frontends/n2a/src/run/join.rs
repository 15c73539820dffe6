//! Spots the equalities in a connection rule, so that only the pairs that meet one are probed.

use exprc_ir::{ExprBuilder, Op, Value};

use super::row::{Causes, Row, TIME};

/// How many values of a rule are looked at. It also bounds the recursion.
const SEARCH_BUDGET: usize = 400;
/// A few hundred whole numbers below this add up without rounding.
const EXACT_RANGE: f64 = (1_u64 << 44) as f64;

/// Pairs of keys, of which `chance` is zero unless some pair is equal. The first of a pair depends
/// on the endpoints before `level`, the second on that one. With no such pairs, it is empty.
pub fn keys(b: &ExprBuilder, row: &mut Row<'_>, chance: Value, level: usize) -> Vec<Value> {
    let mut search = Search { b, row, own: 1 << level, budget: SEARCH_BUDGET };
    let equalities = search.unless_zero(chance).unwrap_or_default();
    equalities.iter().flat_map(|equality| equality.keys(b)).collect()
}

/// Terms whose signed sum is zero, on the side of the earlier endpoints and on that of the new one.
#[derive(Default)]
struct Equality([Vec<(Value, bool)>; 2]);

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
        let (op, [x, y, z]) = self.made_by(value)?;
        match op {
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

/// For each equality: the key of each prefix, and the endpoint's rows by container and key.
pub struct Join(Vec<(Vec<f64>, Vec<Entry>)>);

type Entry = ((i64, u64), i64);

impl Join {
    /// Takes the [`keys`] of the prefixes and of the `places`, each a container and a row. With a
    /// NaN among them there is no join.
    pub fn new(sought: Vec<Vec<f64>>, offered: &[Vec<f64>], places: &[(i64, i64)]) -> Option<Join> {
        let pairs = sought.into_iter().step_by(2).zip(offered.iter().skip(1).step_by(2));
        let indexed = pairs.map(|(sought, offered)| {
            let entry =
                |(key, &(container, row)): (&f64, &(i64, i64))| ((container, key.to_bits()), row);
            let mut index: Vec<Entry> = offered.iter().zip(places).map(entry).collect();
            index.sort_unstable();
            (!sought.iter().chain(offered).any(|key| key.is_nan())).then_some((sought, index))
        });
        indexed.collect::<Option<_>>().map(Join)
    }

    /// Adds, in order, the rows that some equality pairs with prefix number `at`.
    pub fn matches(&self, at: usize, container: i64, rows: &mut Vec<i64>) {
        for (sought, index) in &self.0 {
            let key = (container, sought[at].to_bits());
            let first = index.partition_point(|entry| entry.0 < key);
            rows.extend(
                index[first..].iter().take_while(|entry| entry.0 == key).map(|entry| entry.1),
            );
        }
        rows.sort_unstable();
        rows.dedup();
    }
}
