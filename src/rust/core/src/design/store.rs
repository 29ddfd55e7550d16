//! Where the main columns are kept, for all individuals or for those of one trait.
//!
//! A trait that lacks a few values does not copy the genome. The sums and cross-products of its columns are those
//! of all individuals, which traits share, less the part of those that it dropped. Only the columns that its
//! search comes to are copied.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};

use faer::Mat;

use super::values::Values;
use crate::kernels::narrow::RUN;
use crate::kernels::{dot, sum, Real};
use crate::linalg::Matrix;

/// The cross-products of columns are remembered if they are fewer than this many apart.
const NEAR: usize = 12;

struct Whole {
    x: Values,
    /// For each column: its products with itself, with the column before it, and so on, and then its sum.
    known: Vec<[Remembered; NEAR + 1]>,
    rounded: Vec<OnceLock<(Mat<f32>, f64)>>,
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

#[derive(Clone)]
pub struct Store {
    whole: Arc<Whole>,
    /// The rows that are kept.
    runs: Vec<Range<usize>>,
    /// The values of the others.
    dropped: Arc<Matrix>,
    /// The columns, unless they can be read from the whole.
    copies: Arc<[OnceLock<Box<Matrix>>]>,
}

impl Whole {
    fn round(&self, column: usize) -> (Mat<f32>, f64) {
        let x = self.x.column(column);
        let unit = self.product(column, column).max(f64::MIN_POSITIVE).sqrt().log2().round().exp2();
        let (mut values, factor) = (Mat::zeros(x.len().next_multiple_of(RUN), 1), unit.recip());
        values
            .col_as_slice_mut(0)
            .iter_mut()
            .zip(&*x)
            .for_each(|(out, x)| *out = (factor * x) as f32);
        (values, unit)
    }

    fn sum(&self, column: usize) -> f64 {
        self.known[column][NEAR].get_or(|| sum(&self.x.column(column)))
    }

    fn product(&self, u: usize, v: usize) -> f64 {
        let product = || dot(&self.x.column(u), &self.x.column(v));
        self.known[u.max(v)][..NEAR]
            .get(u.abs_diff(v))
            .map_or_else(product, |known| known.get_or(product))
    }
}

impl Store {
    pub fn new(x: Values) -> Self {
        let everyone: Vec<usize> = (0..x.rows()).collect();
        let known = (0..x.columns()).map(|_| Default::default()).collect();
        let rounded = vec![OnceLock::new(); x.columns()];
        Self::keeping(Arc::new(Whole { x, known, rounded }), &everyone)
    }

    fn keeping(whole: Arc<Whole>, kept: &[usize]) -> Self {
        let x = &whole.x;
        let dropped: Vec<usize> =
            (0..x.rows()).filter(|row| kept.binary_search(row).is_err()).collect();
        let copies = if dropped.is_empty() && x.as_matrix().is_some() { 0 } else { x.columns() };
        let runs = kept.chunk_by(|row, next| row + 1 == *next);
        Self {
            runs: runs.map(|run| run[0]..run[0] + run.len()).collect(),
            dropped: Arc::new(x.select_rows(&dropped)),
            copies: (0..copies).map(|_| OnceLock::new()).collect(),
            whole,
        }
    }

    /// The rows of the whole that it has.
    pub fn rows(&self) -> impl Iterator<Item = usize> + '_ {
        self.runs.iter().cloned().flatten()
    }

    /// The store of some of its `rows`, in ascending order.
    pub fn for_rows(&self, rows: &[usize]) -> Self {
        let own: Vec<usize> = self.rows().collect();
        let kept: Vec<usize> = rows.iter().map(|&row| own[row]).collect();
        if kept.len() == own.len() {
            self.clone()
        } else if 2 * kept.len() < self.whole.x.rows() {
            // With most rows dropped, a copy is quicker.
            Self::new(Values::Double(self.whole.x.select_rows(&kept)))
        } else {
            Self::keeping(self.whole.clone(), &kept)
        }
    }

    #[inline]
    pub fn column(&self, column: usize) -> &[f64] {
        match self.whole.x.as_matrix() {
            Some(x) if self.copies.is_empty() => x.col_as_slice(column),
            _ => self.copies[column].get_or_init(|| self.copy(column)).col_as_slice(0),
        }
    }

    fn copy(&self, column: usize) -> Box<Matrix> {
        let (x, mut done) = (self.whole.x.column(column), 0);
        let mut copy = Matrix::zeros(x.len() - self.dropped.nrows(), 1);
        for run in &self.runs {
            copy.col_as_slice_mut(0)[done..][..run.len()].copy_from_slice(&x[run.clone()]);
            done += run.len();
        }
        Box::new(copy)
    }

    /// A vector with the `values` in the rows of the whole that are kept. Zeros fill it up to whole runs.
    pub fn spread<T: Real>(&self, values: impl IntoIterator<Item = f64>) -> Mat<T> {
        let mut spread = Mat::full(self.whole.x.rows().next_multiple_of(RUN), 1, T::default());
        let out = spread.col_as_slice_mut(0);
        self.rows().zip(values).for_each(|(row, value)| out[row] = T::rounded(value));
        spread
    }

    /// A column of the whole in single precision, as long as a spread vector. It was divided by the power of two
    /// that comes with it, to be within the range of that precision.
    #[inline(always)]
    pub fn rounded(&self, column: usize) -> (&[f32], f64) {
        let (values, unit) = self.whole.rounded[column].get_or_init(|| self.whole.round(column));
        (values.col_as_slice(0), *unit)
    }

    pub fn sum(&self, column: usize) -> f64 {
        self.whole.sum(column) - self.dropped.col_as_slice(column).iter().sum::<f64>()
    }

    /// The cross-product of two columns.
    pub fn product(&self, u: usize, v: usize) -> f64 {
        let dropped = self.dropped.col_as_slice(u).iter().zip(self.dropped.col_as_slice(v));
        self.whole.product(u, v) - dropped.map(|(a, b)| a * b).sum::<f64>()
    }

    /// A function that gives any column's product with these `values`, in double precision as exact tests need.
    pub fn scorer(&self, values: &[f64]) -> impl Fn(usize) -> f64 + '_ {
        let (spread, rows) = (self.spread(values.iter().copied()), self.whole.x.rows());
        move |column| dot(&self.whole.x.column(column), &spread.col_as_slice(0)[..rows])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::{matrix, select_rows};
    use crate::testing::{assert_close, noise};

    #[test]
    fn a_subset_acts_as_a_copy_of_its_rows_in_either_precision() {
        let rounded: Vec<f64> =
            noise(30 * 20, 1).iter().map(|&value| f64::from(value as f32)).collect();
        let x = matrix(&rounded, 30, 20);
        let most: Vec<usize> = (1..30).filter(|row| row % 7 != 3).collect();
        let again = |rows: &[usize]| rows.iter().map(|&row| most[row]).collect::<Vec<_>>();
        let fewer: Vec<usize> = (2..22).collect();
        for is_single in [false, true] {
            let mut values = Values::with_room(30, 20, is_single);
            (0..20).for_each(|j| values.push(x.col_as_slice(j)));
            let whole = Store::new(values);
            for (store, rows) in [
                (whole.clone(), (0..30).collect()),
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
}
