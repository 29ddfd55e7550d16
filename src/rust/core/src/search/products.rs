//! The cross-products of candidates with a model's response and columns, each calculated once.
//!
//! A search comes back to the same candidates after each change of its model, which leaves most columns as they were.

use rustc_hash::FxHashMap;

use super::together::filled;
use super::Response;
use crate::design::{Design, Kind, Term};
use crate::kernels::{cross, dot, multiply};
use crate::linalg::Matrix;

/// The most candidates that are remembered. Then all are forgotten.
const MOST_CANDIDATES: usize = 1 << 14;

/// A vector that candidates are multiplied with.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Factor {
    Response,
    Fixed(usize),
    Term(Term),
}

#[derive(Default)]
pub struct Products {
    /// Each candidate's place in the vectors below, where NaN stands for what is not known yet.
    places: FxHashMap<Term, usize>,
    lengths: Vec<f64>,
    known: Vec<(Factor, Vec<f64>)>,
}

/// How the weighted columns of candidates are made.
#[derive(Clone, Copy)]
pub struct Candidates<'a> {
    pub design: &'a Design,
    pub response: &'a Response<'a>,
    /// None if all weights are one.
    pub root_weights: Option<&'a [f64]>,
}

impl Candidates<'_> {
    /// Whether the design has a term's column as it is.
    fn is_stored(&self, term: Term) -> bool {
        self.root_weights.is_none() && term.kind() == Kind::Main
    }

    /// A product that all traits have calculated together; otherwise NaN.
    fn shared(&self, term: Term, factor: Factor) -> f64 {
        match (self.response.products.filter(|_| self.is_stored(term)), factor) {
            (Some(shared), Factor::Response) => shared.with_trait[term.column as usize],
            (Some(shared), Factor::Fixed(j)) => shared.with_fixed[j][term.column as usize],
            _ => f64::NAN,
        }
    }
}

impl Products {
    /// For each of the `terms`: its squared length, and then its products with the `factors`, whose values are given.
    pub fn of(
        &mut self,
        candidates: Candidates,
        terms: &[Term],
        factors: &[(Factor, &[f64])],
    ) -> Vec<f64> {
        if self.places.len() > MOST_CANDIDATES {
            *self = Self::default();
        }
        self.places.reserve(terms.len());
        let places: Vec<usize> = terms.iter().map(|&term| self.place(candidates, term)).collect();
        let rows: Vec<usize> = factors.iter().map(|&(factor, _)| self.row(factor)).collect();

        let mut open = Vec::with_capacity(terms.len());
        for (&term, &place) in terms.iter().zip(&places) {
            let mut is_complete = !self.lengths[place].is_nan();
            for &row in &rows {
                let (factor, known) = &mut self.known[row];
                if known[place].is_nan() {
                    known[place] = candidates.shared(term, *factor);
                    is_complete &= !known[place].is_nan();
                }
            }
            open.extend((!is_complete).then_some((term, place)));
        }
        let vectors: Vec<_> = rows.iter().zip(factors).map(|(&row, own)| (row, own.1)).collect();
        self.calculate(candidates, &open, &vectors);

        let mut table = Vec::with_capacity(terms.len() * (1 + rows.len()));
        for place in places {
            table.push(self.lengths[place]);
            table.extend(rows.iter().map(|&row| self.known[row].1[place]));
        }
        table
    }

    fn place(&mut self, candidates: Candidates, term: Term) -> usize {
        *self.places.entry(term).or_insert_with(|| {
            self.lengths.push(match candidates.is_stored(term) {
                true => candidates.design.product(term.column, term.column),
                false => f64::NAN,
            });
            self.lengths.len() - 1
        })
    }

    /// Where a factor's products are, with room for every candidate.
    fn row(&mut self, factor: Factor) -> usize {
        let row = self.known.iter().position(|own| own.0 == factor).unwrap_or_else(|| {
            self.known.push((factor, Vec::new()));
            self.known.len() - 1
        });
        self.known[row].1.resize(self.lengths.len(), f64::NAN);
        row
    }

    /// Completes the `open` terms, each with its place, for the `vectors`, each with its row.
    fn calculate(
        &mut self,
        candidates: Candidates,
        open: &[(Term, usize)],
        vectors: &[(usize, &[f64])],
    ) {
        let design = candidates.design;
        let needs_room = open.iter().any(|&(term, _)| !candidates.is_stored(term));
        let mut made = Matrix::zeros(design.individuals(), if needs_room { 3 } else { 0 });
        let mut wanted: Vec<(usize, &[f64])> = Vec::with_capacity(vectors.len());
        // Three columns at a time stay in the first cache while those of the model pass by.
        for three in open.chunks(3) {
            for (c, &(term, place)) in three.iter().enumerate() {
                if !candidates.is_stored(term) {
                    let ([a, b], column) = (design.factors(term), made.col_as_slice_mut(c));
                    multiply(column, [a, b, candidates.root_weights.unwrap_or(design.ones())]);
                    if self.lengths[place].is_nan() {
                        self.lengths[place] = dot(column, column);
                    }
                }
            }
            let columns = filled(&[0, 1, 2][..three.len()]).map(|c: usize| {
                match candidates.is_stored(three[c].0) {
                    true => design.column(three[c].0.column),
                    false => made.col_as_slice(c),
                }
            });
            let lacks = |row: usize| three.iter().any(|own| self.known[row].1[own.1].is_nan());
            wanted.clear();
            wanted.extend(vectors.iter().filter(|&&(row, _)| lacks(row)));
            for four in wanted.chunks(4) {
                let sums = cross(filled(four).map(|(_, values)| values), columns);
                for (&(_, place), sums) in three.iter().zip(sums.chunks(4)) {
                    four.iter().zip(sums).for_each(|(own, &sum)| self.known[own.0].1[place] = sum);
                }
            }
        }
    }
}
