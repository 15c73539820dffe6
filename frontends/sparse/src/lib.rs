//! Solves sparse symmetric systems that may be indefinite or singular, by faer's LDLᵀ.
//!
//! The pivots are chosen for little fill, and not by their size. A row of a constraint has no
//! diagonal of its own, so it waits until its variables have given it one. A pivot that still
//! vanishes is made huge, which leaves its unknown at 0.
//!
//! It is a crate of its own so that faer's generic code is compiled once. It is internal to exprc,
//! and any release may change it.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt::factor::LdltRegularization;
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::supernodal::SupernodalLdltRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, SymbolicCholesky, SymbolicCholeskyRaw, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SymbolicSupernodalParams, amd};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

/// What a vanishing pivot is replaced by.
const HUGE: f64 = 1e100;

/// Up to so many columns are merged into a dense block if at most this share of it is zeros.
/// faer's own limits take more memory, and save no time on meshes.
const MERGES: &[(usize, f64)] = &[(4, 0.5), (16, 0.1), (usize::MAX, 0.001)];

/// A symmetric matrix, as a list of entries that add up.
#[derive(Debug, Default)]
pub struct Entries(Vec<(u32, u32, f64)>);

impl Entries {
    /// About how much memory it takes to analyse them.
    pub fn bytes(&self) -> usize {
        2 * size_of_val(&self.0[..])
    }

    /// Adds to an entry, and so to its mirror image.
    #[inline]
    pub fn add(&mut self, row: usize, column: usize, value: f64) {
        self.0.push((row.min(column) as u32, row.max(column) as u32, value));
    }
}

/// How many of a matrix's eigenvalues have each sign.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Inertia {
    /// How many are below zero.
    pub negative: usize,
    /// How many are above.
    pub positive: usize,
    /// For each of the others, a row whose pivot vanished.
    pub vanished: Vec<usize>,
}

/// The upper triangle, by columns.
#[derive(Debug)]
struct Upper {
    starts: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

/// A matrix whose order of elimination is known.
#[derive(Debug)]
pub struct System {
    upper: Upper,
    order: Vec<u32>,
    symbolic: SymbolicCholesky<u32>,
}

impl System {
    /// Analyses a matrix of `size` rows, of which all after the first `variables` are constraints.
    /// Gives `None` if it is too large to be held.
    pub fn new(entries: Entries, variables: usize, size: usize) -> Option<System> {
        i32::try_from(entries.0.len().checked_add(size)?).ok()?;
        let upper = Upper::new(entries, size);
        let order = upper.order(variables)?;
        let mut places = vec![0; size];
        for (place, &row) in (0..).zip(&order) {
            places[row as usize] = place;
        }
        let ordering = SymmetricOrdering::Custom(PermRef::new_checked(&order, &places, size));
        let symbolic = factorize_symbolic_cholesky(
            upper.pattern(size),
            Side::Upper,
            ordering,
            CholeskySymbolicParams {
                supernodal_params: SymbolicSupernodalParams { relax: Some(MERGES) },
                ..Default::default()
            },
        );
        Some(System { symbolic: symbolic.ok()?, upper, order })
    }

    /// How many doubles the factors have.
    pub fn factor_size(&self) -> usize {
        self.symbolic.len_val()
    }

    /// Replaces `side` by the solution. A pivot counts as zero up to `epsilon` of its row's size.
    /// Gives `None` if the factors are not finite.
    pub fn solve(mut self, side: &mut [f64], epsilon: f64) -> Option<Inertia> {
        let scales = self.upper.balance();
        let scale = |side: &mut [f64]| side.iter_mut().zip(&scales).for_each(|(x, by)| *x *= by);
        let System { upper, symbolic, .. } = &self;
        let size = side.len();
        let room = (symbolic.factorize_numeric_ldlt_scratch::<f64>(Par::Seq, Default::default()))
            .or(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        let mut room = MemBuffer::try_new(room).ok()?;
        let stack = MemStack::new(&mut room);
        let mut values = vec![0.0; symbolic.len_val()];
        let matrix = SparseColMatRef::new(upper.pattern(size), &upper.values);
        let regularization = LdltRegularization {
            dynamic_regularization_signs: None,
            dynamic_regularization_delta: HUGE,
            dynamic_regularization_epsilon: epsilon.max(f64::MIN_POSITIVE),
        };
        let factors = symbolic.factorize_numeric_ldlt(
            &mut values,
            matrix,
            Side::Upper,
            regularization,
            Par::Seq,
            stack,
            Default::default(),
        );
        scale(side);
        let column = MatMut::from_column_major_slice_mut(side, size, 1);
        factors.ok()?.solve_in_place_with_conj(Conj::No, column, Par::Seq, stack);
        scale(side);
        Some(self.inertia(&values))
    }

    fn inertia(&self, factors: &[f64]) -> Inertia {
        let mut inertia = Inertia::default();
        let mut rows = self.order.iter();
        let mut count = |pivot: f64| match (pivot, rows.next()) {
            (_, Some(&row)) if pivot.abs() == HUGE => inertia.vanished.push(row as usize),
            (..0.0, _) => inertia.negative += 1,
            _ => inertia.positive += 1,
        };
        match self.symbolic.raw() {
            SymbolicCholeskyRaw::Simplicial(symbolic) => {
                for &start in &symbolic.col_ptr()[..symbolic.ncols()] {
                    count(factors[start as usize]);
                }
            }
            SymbolicCholeskyRaw::Supernodal(symbolic) => {
                for node in 0..symbolic.n_supernodes() {
                    let block = SupernodalLdltRef::new(symbolic, factors).supernode(node).val();
                    (0..block.ncols()).for_each(|at| count(block[(at, at)]));
                }
            }
        }
        inertia
    }
}

impl Upper {
    fn new(Entries(mut entries): Entries, size: usize) -> Upper {
        entries.sort_unstable_by_key(|&(row, column, _)| u64::from(column) << 32 | u64::from(row));
        let mut upper = Upper { starts: vec![0], rows: Vec::new(), values: Vec::new() };
        let mut runs = entries.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)).peekable();
        for column in 0..size as u32 {
            while let Some(run) = runs.next_if(|run| run[0].1 == column) {
                upper.rows.push(run[0].0);
                upper.values.push(run.iter().map(|entry| entry.2).sum());
            }
            if upper.rows.last() != Some(&column) {
                upper.rows.push(column);
                upper.values.push(0.0);
            }
            upper.starts.push(upper.rows.len() as u32);
        }
        upper
    }

    /// The places of the entries in the first `size` rows and columns.
    fn pattern(&self, size: usize) -> SymbolicSparseColMatRef<'_, u32> {
        let rows = &self.rows[..self.starts[size] as usize];
        SymbolicSparseColMatRef::new_checked(size, size, &self.starts[..=size], None, rows)
    }

    fn column(&self, column: usize) -> std::ops::Range<usize> {
        self.starts[column] as usize..self.starts[column + 1] as usize
    }

    /// The variables by minimum degree, and each constraint after the last row that it touches.
    fn order(&self, variables: usize) -> Option<Vec<u32>> {
        let size = self.starts.len() - 1;
        let mut order = vec![0; variables];
        let mut places = vec![0; variables];
        let room = amd::order_scratch::<u32>(variables, self.starts[variables] as usize);
        let mut room = MemBuffer::try_new(room).ok()?;
        let pattern = self.pattern(variables);
        amd::order(&mut order, &mut places, pattern, Default::default(), MemStack::new(&mut room))
            .ok()?;
        for constraint in variables..size {
            let touched = self.rows[self.column(constraint)].iter();
            let last = touched.filter_map(|&row| places.get(row as usize).copied()).max();
            places.push(last.unwrap_or(0));
            order.push(constraint as u32);
        }
        order.sort_by_key(|&row| (places[row as usize], row));
        Some(order)
    }

    /// Scales rows and columns alike so that their largest entries are near 1, and gives the scales.
    fn balance(&mut self) -> Vec<f64> {
        let size = self.starts.len() - 1;
        let mut scales = vec![1.0; size];
        for _ in 0..4 {
            let mut largest = vec![0.0_f64; size];
            for column in 0..size {
                for at in self.column(column) {
                    for end in [column, self.rows[at] as usize] {
                        largest[end] = largest[end].max(self.values[at].abs());
                    }
                }
            }
            let factor = |&size: &f64| if size > 0.0 { size.sqrt().recip() } else { 1.0 };
            let factors: Vec<f64> = largest.iter().map(factor).collect();
            for column in 0..size {
                scales[column] *= factors[column];
                for at in self.column(column) {
                    self.values[at] *= factors[column] * factors[self.rows[at] as usize];
                }
            }
        }
        scales
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_constraint_waits_and_a_free_unknown_stays_at_zero() {
        let mut entries = Entries::default();
        for (row, column, value) in
            [(0, 0, 1.5), (0, 0, 0.5), (1, 1, 4.0), (3, 0, 1.0), (1, 3, 1.0)]
        {
            entries.add(row, column, value);
        }
        let mut side = [5.0, 11.0, 0.0, 3.0];
        let inertia = System::new(entries, 3, 4).unwrap().solve(&mut side, 1e-10);
        assert_eq!(inertia, Some(Inertia { negative: 1, positive: 2, vanished: vec![2] }));
        for (found, exact) in side.into_iter().zip([1.0, 2.0, 0.0, 3.0]) {
            assert!((found - exact).abs() < 1e-14, "{side:?}");
        }
    }
}
