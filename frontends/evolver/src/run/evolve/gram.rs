//! The matrix of the fixed measures' gradients times each other, which gives their pressures.
//!
//! In a foam each body touches only a few others. So the measures are numbered outwards from one of
//! them, and each row of the factor LDLᵀ is kept only from its first neighbour on.

use rustc_hash::FxHashSet;

use crate::run::energy::Slopes;
use crate::vector::{add_scaled, dot};

/// A measure depends on the earlier ones if they leave less than this share of its diagonal.
const DEPENDENT: f64 = 1e-11;

#[derive(Clone)]
pub struct Gram {
    /// Where each measure is in the order of elimination.
    places: Vec<usize>,
    /// For each place, the first that it is coupled to.
    firsts: Vec<usize>,
    /// Each row of L, and last its entry of D. That is 0 for a measure that depends on the others.
    rows: Vec<Vec<f64>>,
}

impl Gram {
    pub fn new(slopes: &Slopes) -> Gram {
        let count = slopes.measures.count;
        let mut pairs = FxHashSet::default();
        let mut neighbours = vec![Vec::new(); count];
        for point in slopes.slots.chunk_by(|a, b| a.0 == b.0) {
            for (at, &(_, first)) in point.iter().enumerate() {
                for &(_, second) in point[..at].iter().filter(|it| pairs.insert((first, it.1))) {
                    neighbours[first as usize].push(second as usize);
                    neighbours[second as usize].push(first as usize);
                }
            }
        }
        // One that touches most of the others would join them all, so it comes last.
        let (mut order, hubs): (Vec<usize>, Vec<usize>) =
            (0..count).partition(|&it| 2 * neighbours[it].len() < count);
        let mut is_taken = vec![false; count];
        hubs.iter().for_each(|&hub| is_taken[hub] = true);
        for start in std::mem::take(&mut order) {
            let mut next = order.len();
            order.extend((!std::mem::replace(&mut is_taken[start], true)).then_some(start));
            while let Some(&measure) = order.get(next) {
                order.extend(
                    neighbours[measure]
                        .iter()
                        .filter(|&&it| !std::mem::replace(&mut is_taken[it], true)),
                );
                next += 1;
            }
        }
        order.extend(hubs);
        let mut places = vec![0; count];
        order.iter().enumerate().for_each(|(place, &measure)| places[measure] = place);
        let first = |&measure: &usize| {
            neighbours[measure].iter().fold(places[measure], |low, &it| low.min(places[it]))
        };
        Gram { firsts: order.iter().map(first).collect(), places, rows: Vec::new() }
    }

    /// How many doubles the factor has.
    pub fn cells(&self) -> usize {
        self.firsts.iter().enumerate().map(|(place, first)| place + 1 - first).sum()
    }

    pub fn factor(&mut self, slopes: &Slopes) {
        let Gram { places, firsts, rows } = self;
        *rows =
            firsts.iter().enumerate().map(|(place, first)| vec![0.0; place + 1 - first]).collect();
        if let [only] = &mut rows[..] {
            only[0] = slopes.values.iter().map(|column| dot(column, column)).sum();
            return;
        }
        for point in 0..slopes.points() {
            let slots = slopes.slots_of(point);
            for (a, b) in slots.clone().flat_map(|a| (slots.start..=a).map(move |b| (a, b))) {
                let [i, j] = [a, b].map(|slot| places[slopes.measure_in(slot)]);
                let product: f64 = slopes.values.iter().map(|column| column[a] * column[b]).sum();
                rows[i.max(j)][i.min(j) - firsts[i.max(j)]] += product;
            }
        }
        for place in 0..rows.len() {
            let (earlier, later) = rows.split_at_mut(place);
            let (row, first) = (&mut later[0], firsts[place]);
            for column in first..place {
                let from = first.max(firsts[column]);
                row[column - first] -= dot(
                    &row[from - first..column - first],
                    &earlier[column][from - firsts[column]..],
                );
            }
            let diagonal = row[place - first];
            let mut pivot = diagonal;
            for column in first..place {
                let scaled = over(row[column - first], earlier[column][column - firsts[column]]);
                pivot -= scaled * std::mem::replace(&mut row[column - first], scaled);
            }
            row[place - first] = if pivot > DEPENDENT * diagonal { pivot } else { 0.0 };
        }
    }

    /// Whether a measure can be changed apart from the others.
    pub fn is_adjustable(&self, measure: usize) -> bool {
        self.rows[self.places[measure]].last().is_some_and(|&pivot| pivot > 0.0)
    }

    /// How much of each gradient changes the measures at these rates.
    pub fn solve(&self, rates: &[f64]) -> Vec<f64> {
        let mut amounts = vec![0.0; rates.len()];
        self.places.iter().zip(rates).for_each(|(&place, &rate)| amounts[place] = rate);
        let rows = || self.rows.iter().zip(&self.firsts).enumerate();
        for (place, (row, &first)) in rows() {
            amounts[place] -= dot(&amounts[first..place], row);
        }
        for (place, (row, &first)) in rows() {
            amounts[place] = over(amounts[place], row[place - first]);
        }
        for (place, (row, &first)) in rows().rev() {
            let amount = amounts[place];
            add_scaled(&mut amounts[first..place], -amount, row);
        }
        self.places.iter().map(|&place| amounts[place]).collect()
    }
}

fn over(dividend: f64, pivot: f64) -> f64 {
    if pivot > 0.0 { dividend / pivot } else { 0.0 }
}
