//! A small symmetric matrix that gains and loses rows without moving the others.

use crate::kernels::widest;

/// Rows are worked on in runs of this many values, so that loops have no remainder.
const RUN: usize = 8;

/// It is stored by rows, with room to spare. All values beyond its size are zero.
#[derive(Clone, Default)]
pub struct Square {
    size: usize,
    stride: usize,
    values: Vec<f64>,
}

/// The length of a vector that is to meet the rows of a matrix of this `size`. It ends in zeros.
pub fn padded(size: usize) -> usize {
    size.next_multiple_of(RUN)
}

/// `y += factor * x`, for [`padded`] vectors
#[inline(always)]
fn add_multiple(y: &mut [f64], factor: f64, x: &[f64]) {
    for (y, x) in pulp::as_arrays_mut::<RUN, _>(y).0.iter_mut().zip(pulp::as_arrays::<RUN, _>(x).0)
    {
        let (old, x) = (*y, *x);
        *y = std::array::from_fn(|k| old[k] + factor * x[k]);
        // Keeps the compiler from spreading one instruction over several runs, which is far slower.
        std::hint::black_box(());
    }
}

impl Square {
    pub fn row(&self, j: usize) -> &[f64] {
        &self.values[j * self.stride..][..self.size]
    }

    /// Adds a last row and column of zeros.
    pub fn grow(&mut self) {
        if self.size == self.stride {
            let stride = self.stride + RUN;
            let mut values = vec![0.0; stride * stride];
            (0..self.size)
                .for_each(|j| values[j * stride..][..self.size].copy_from_slice(self.row(j)));
            (self.stride, self.values) = (stride, values);
        }
        self.size += 1;
    }

    /// Sets the last row and column.
    pub fn set_last(&mut self, values: impl Iterator<Item = f64>) {
        let last = self.size - 1;
        for (j, value) in values.take(self.size).enumerate() {
            self.values[last * self.stride + j] = value;
            self.values[j * self.stride + last] = value;
        }
    }

    /// Drops the last row and column.
    pub fn shrink(&mut self) {
        self.set_last(std::iter::repeat(0.0));
        self.size -= 1;
    }

    /// Exchanges two rows, and the same two columns.
    pub fn swap(&mut self, j: usize, k: usize) {
        if j != k {
            let (before, after) = self.values.split_at_mut(j.max(k) * self.stride);
            before[j.min(k) * self.stride..][..self.size].swap_with_slice(&mut after[..self.size]);
            self.values
                .chunks_exact_mut(self.stride)
                .take(self.size)
                .for_each(|row| row.swap(j, k));
        }
    }

    /// Adds `sign` times d d'.
    pub fn add_outer(&mut self, sign: f64, d: &[f64]) {
        let rows = self.values.chunks_exact_mut(self.stride).zip(&d[..self.size]);
        widest(
            #[inline(always)]
            || {
                for (row, along) in rows {
                    add_multiple(row, sign * along, d);
                }
            },
        );
    }

    /// Subtracts its product with `a` from `out`.
    pub fn subtract_product(&self, a: &[f64], out: &mut [f64]) {
        let rows = self.values.chunks_exact(self.stride).zip(a);
        widest(
            #[inline(always)]
            || {
                for (row, along) in rows {
                    add_multiple(out, -along, row);
                }
            },
        );
    }
}
