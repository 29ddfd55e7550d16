//! Where the main columns are kept, for all individuals or for those of one trait.
//!
//! A trait that lacks a few values does not copy the genome. The sums and cross-products of its columns are those
//! of all individuals, which traits share, less the part of those that it dropped. Only the columns that its
//! search comes to are copied.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use crate::kernels::dot;
use crate::linalg::{select_rows, Matrix};

/// The cross-products of columns are remembered if they are fewer than this many apart.
const NEAR: usize = 12;

struct Whole {
    x: Matrix,
    ones: Matrix,
    /// For each column: its products with itself, with the column before it, and so on, and then its sum.
    known: Vec<[Remembered; NEAR + 1]>,
}

/// A number that is calculated when it is first needed, in half the room of a `OnceLock`. Two threads may both
/// calculate it, and get the same. Its bits are inverted, so that the default stands for no number.
#[derive(Default)]
struct Remembered(AtomicU64);

impl Remembered {
    fn get_or(&self, calculate: impl FnOnce() -> f64) -> f64 {
        let mut value = f64::from_bits(!self.0.load(Relaxed));
        if value.is_nan() {
            value = calculate();
            self.0.store(!value.to_bits(), Relaxed);
        }
        value
    }
}

struct Subset {
    /// The rows that are kept, and their number.
    runs: Vec<Range<usize>>,
    rows: usize,
    dropped: Matrix,
    columns: Vec<OnceLock<Matrix>>,
}

#[derive(Clone)]
pub struct Store {
    whole: Arc<Whole>,
    subset: Option<Arc<Subset>>,
}

impl Whole {
    fn sum(&self, column: usize) -> f64 {
        self.known[column][NEAR]
            .get_or(|| dot(self.x.col_as_slice(column), self.ones.col_as_slice(0)))
    }

    fn product(&self, u: usize, v: usize) -> f64 {
        let product = || dot(self.x.col_as_slice(u), self.x.col_as_slice(v));
        self.known[u.max(v)][..NEAR]
            .get(u.abs_diff(v))
            .map_or_else(product, |known| known.get_or(product))
    }
}

impl Store {
    pub fn new(x: Matrix) -> Self {
        let (ones, known) =
            (Matrix::ones(x.nrows(), 1), (0..x.ncols()).map(|_| Default::default()).collect());
        Self { whole: Arc::new(Whole { x, ones, known }), subset: None }
    }

    /// The rows of the whole that it has.
    fn runs(&self) -> Vec<Range<usize>> {
        self.subset.as_ref().map_or_else(
            || std::iter::once(0..self.whole.x.nrows()).collect(),
            |own| own.runs.clone(),
        )
    }

    /// The store of some of its `rows`, in ascending order.
    pub fn for_rows(&self, rows: &[usize]) -> Self {
        let (x, own): (_, Vec<usize>) =
            (&self.whole.x, self.runs().into_iter().flatten().collect());
        if rows.len() == own.len() {
            return self.clone();
        }
        let kept: Vec<usize> = rows.iter().map(|&row| own[row]).collect();
        // With most rows dropped, a copy is quicker.
        if 2 * kept.len() < x.nrows() {
            return Self::new(select_rows(x, &kept));
        }
        let dropped: Vec<usize> =
            (0..x.nrows()).filter(|row| kept.binary_search(row).is_err()).collect();
        let runs = kept.chunk_by(|row, next| row + 1 == *next);
        let subset = Subset {
            runs: runs.map(|run| run[0]..run[0] + run.len()).collect(),
            rows: kept.len(),
            dropped: select_rows(x, &dropped),
            columns: vec![OnceLock::new(); x.ncols()],
        };
        Self { whole: self.whole.clone(), subset: Some(Arc::new(subset)) }
    }

    #[inline]
    pub fn column(&self, column: usize) -> &[f64] {
        let Some(subset) = &self.subset else { return self.whole.x.col_as_slice(column) };
        let copy = || {
            let mut copy = Matrix::zeros(subset.rows, 1);
            self.write(column, copy.col_as_slice_mut(0), |value| value);
            copy
        };
        subset.columns[column].get_or_init(copy).col_as_slice(0)
    }

    /// Writes what `convert` makes of each value of a column.
    #[inline(always)]
    pub fn write<T>(&self, column: usize, out: &mut [T], convert: impl Fn(f64) -> T) {
        let x = self.whole.x.col_as_slice(column);
        let (all, mut done) = (0..x.len(), 0);
        for run in self.subset.as_ref().map_or(std::slice::from_ref(&all), |own| &own.runs) {
            for (out, &value) in out[done..].iter_mut().zip(&x[run.clone()]) {
                *out = convert(value);
            }
            done += run.len();
        }
    }

    /// A column's values for the individuals that were dropped.
    fn dropped(&self, column: usize) -> &[f64] {
        self.subset.as_ref().map_or(&[], |subset| subset.dropped.col_as_slice(column))
    }

    pub fn sum(&self, column: usize) -> f64 {
        self.whole.sum(column) - self.dropped(column).iter().sum::<f64>()
    }

    /// The cross-product of two columns.
    pub fn product(&self, u: usize, v: usize) -> f64 {
        self.whole.product(u, v)
            - self.dropped(u).iter().zip(self.dropped(v)).map(|(a, b)| a * b).sum::<f64>()
    }

    /// A function that gives any column's product with these `values`.
    pub fn scorer(&self, values: &[f64]) -> impl Fn(usize) -> f64 + '_ {
        let mut spread = Matrix::zeros(self.whole.x.nrows(), 1);
        for (row, &value) in self.runs().into_iter().flatten().zip(values) {
            spread[(row, 0)] = value;
        }
        move |column| dot(self.whole.x.col_as_slice(column), spread.col_as_slice(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::matrix;
    use crate::testing::{assert_close, noise};

    #[test]
    fn a_subset_acts_as_a_copy_of_its_rows() {
        let x = matrix(&noise(30 * 20, 1), 30, 20);
        let whole = Store::new(x.clone());
        let most: Vec<usize> = (1..30).filter(|row| row % 7 != 3).collect();
        let again = |rows: &[usize]| rows.iter().map(|&row| most[row]).collect::<Vec<_>>();
        let fewer: Vec<usize> = (2..22).collect();
        for (store, rows) in [
            (whole.for_rows(&most), most.clone()),
            (whole.for_rows(&most).for_rows(&fewer), again(&fewer)),
            (whole.for_rows(&most).for_rows(&[0, 4, 5]), again(&[0, 4, 5])),
        ] {
            let (copy, y) = (select_rows(&x, &rows), noise(rows.len(), 2));
            for (u, v) in [(3, 3), (3, 5), (5, 3), (19, 0)] {
                let [a, b] = [u, v].map(|j| copy.col_as_slice(j));
                assert_eq!(store.column(u), a);
                let found = [store.sum(u), store.product(u, v), store.scorer(&y)(u)];
                assert_close(&found, &[a.iter().sum(), dot(a, b), dot(a, &y)], 1e-12);
            }
        }
    }
}
