//! Rows that share a stencil, and where their terms go.

use std::cell::OnceCell;
use std::ops::Range;

use exprc_jit::{Runtime, Scatter};

use super::star::Star;
use crate::lower::{Stencil, Subject, Term};
use crate::syntax::ast::InstanceId;

/// Gradients are made for a chunk of rows at a time, which keeps them in the cache. Columns of
/// these lengths do not fall on the same cache sets. Only the long one is worth sharing by threads.
const SHORT_CHUNK: usize = 2056;
const LONG_CHUNK: usize = 32_808;

pub struct Group {
    pub stencil: Stencil,
    /// The elements, then each of the stencil's vertices, then any wraps.
    pub indices: Vec<Vec<i64>>,
    pub shares: Vec<Share>,
    /// Whether its first term is the size of the strings or films themselves.
    pub is_surface: bool,
    /// Those that it adds to.
    pub instances: Vec<InstanceId>,
    pub star: Option<Star>,
    /// For each chunk, from each point of each row to its vertex.
    pub scatters: OnceCell<Vec<Scatter>>,
}

/// A term, with what each row's is multiplied by.
pub struct Share {
    pub term: Term,
    pub factors: Vec<f64>,
    pub target: Target,
}

pub enum Target {
    Energy,
    /// It is added to the first body's volume, and taken from the second's.
    Bodies([Owners; 2]),
    Instances(Owners),
}

/// The body or instance of each row.
pub enum Owners {
    Same(Option<usize>),
    Mixed(Scatter),
}

impl Owners {
    /// There are `count` owners, and -1 is none.
    pub fn new(owners: impl Iterator<Item = i64> + Clone, count: usize) -> Owners {
        let first = owners.clone().next().unwrap_or(-1);
        if owners.clone().all(|owner| owner == first) {
            return Owners::Same(usize::try_from(first).ok());
        }
        Owners::Mixed(Scatter::new(owners, count))
    }

    #[inline]
    pub fn of(&self, row: usize) -> Option<usize> {
        match self {
            Owners::Same(owner) => *owner,
            Owners::Mixed(scatter) => scatter.target(row),
        }
    }

    /// Adds each row's term to its owner's sum. Without a `column`, the terms are in `total`.
    pub fn receive(
        &self,
        sign: f64,
        column: Option<&[f64]>,
        total: f64,
        sums: &mut [f64],
        runtime: &Runtime,
    ) {
        match (self, column) {
            (Owners::Mixed(scatter), Some(terms)) => {
                scatter.fold(sums, runtime, |sum, row| sum + sign * terms[row])
            }
            (&Owners::Same(Some(owner)), _) => {
                sums[owner] += sign * column.map_or(total, |terms| terms.iter().sum())
            }
            _ => {}
        }
    }
}

impl Target {
    /// Whether rows go to different sums.
    pub fn is_mixed(&self) -> bool {
        matches!(
            self,
            Target::Bodies([Owners::Mixed(_), _] | [_, Owners::Mixed(_)])
                | Target::Instances(Owners::Mixed(_))
        )
    }
}

impl Group {
    pub fn new(stencil: Stencil, indices: Vec<Vec<i64>>, shares: Vec<Share>) -> Group {
        Group {
            stencil,
            indices,
            shares,
            is_surface: false,
            instances: Vec::new(),
            star: None,
            scatters: OnceCell::new(),
        }
    }

    pub fn rows(&self) -> usize {
        self.indices[0].len()
    }

    pub fn elements(&self) -> &[i64] {
        &self.indices[0]
    }

    /// A column for each point of the stencil.
    pub fn vertices(&self) -> &[Vec<i64>] {
        &self.indices[1..=self.stencil.points()]
    }

    pub fn subject(&self, is_apart: impl Fn(&Share) -> bool) -> Subject {
        Subject::Terms(self.stencil, self.shares.iter().map(|it| (it.term, is_apart(it))).collect())
    }

    /// What a pass takes for some rows, which have these weights.
    pub fn columns<'a>(
        &'a self,
        rows: Range<usize>,
        weights: impl Iterator<Item = &'a [f64]>,
    ) -> Vec<&'a [f64]> {
        let indices = self.indices.iter().map(|column| bytemuck::cast_slice(&column[rows.clone()]));
        indices.chain(weights).collect()
    }

    /// The rows, so many at a time.
    pub fn ranges(&self, length: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let rows = self.rows();
        (0..rows).step_by(length).map(move |start| start..rows.min(start + length))
    }

    /// Each chunk of rows, with the scatter from its points to the vertices, of which there are `count`.
    pub fn chunks(&self, count: usize) -> impl Iterator<Item = (Range<usize>, &Scatter)> {
        let scatter = |rows: Range<usize>| {
            let columns: Vec<&[i64]> = self.vertices().iter().map(|it| &it[rows.clone()]).collect();
            Scatter::new(columns.concat(), count)
        };
        let length = if self.rows() < 2 * LONG_CHUNK { SHORT_CHUNK } else { LONG_CHUNK };
        let scatters = self.scatters.get_or_init(|| self.ranges(length).map(scatter).collect());
        self.ranges(length).zip(scatters)
    }
}
