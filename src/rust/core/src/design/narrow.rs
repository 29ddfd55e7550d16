//! The columns that every trait passes over several times, side by side in single precision. All traits of
//! the same individuals share them.

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};

use super::Design;
use crate::kernels::narrow::{advance, score, Residual, RUN};
use crate::kernels::widest;
use crate::linalg::Matrix;

pub struct Narrow {
    store: Mat<f32>,
    /// For each column of the design that is stored: its place, and the power of two that it was divided by, to
    /// be within the range of single precision.
    places: Vec<Option<(usize, f64)>>,
}

impl Narrow {
    /// Each of the `columns` comes with its length.
    pub fn new(design: &Design, columns: &[(u32, f64)]) -> Self {
        let mut store = Mat::zeros(design.individuals().next_multiple_of(RUN), columns.len());
        let mut places = vec![None; design.sites.len()];
        for (place, &(column, length)) in columns.iter().enumerate() {
            let unit = length.log2().round().exp2();
            let (out, factor) = (store.col_as_slice_mut(place), unit.recip());
            widest(
                #[inline(always)]
                || design.x.write(column as usize, out, |value| (factor * value) as f32),
            );
            places[column as usize] = Some((place, unit));
        }
        Self { store, places }
    }

    pub fn has(&self, column: u32) -> bool {
        self.places[column as usize].is_some()
    }

    /// A column that is not stored counts as zero.
    #[inline(always)]
    fn column(&self, column: u32) -> (&[f32], f64) {
        let (place, unit) = self.places[column as usize].unwrap_or((0, 0.0));
        (self.store.col_as_slice(place), unit)
    }

    /// A copy of `r` with the length and alignment of the stored columns.
    fn padded(&self, r: &[f64]) -> Matrix {
        let mut padded = Matrix::zeros(self.store.nrows(), 1);
        padded.col_as_slice_mut(0)[..r.len()].copy_from_slice(r);
        padded
    }

    /// `x'r` for each of the `columns`.
    pub fn scores(&self, columns: &[u32], r: &[f64]) -> Vec<f64> {
        Arch::new().dispatch(Scores { narrow: self, columns, r: self.padded(r).col_as_slice(0) })
    }

    /// Calls `update(j, x'r)` for each of some `effects` (j, column) in turn. It returns the change in that
    /// effect, which is taken out of the `residual`.
    #[inline]
    pub fn sweep(
        &self,
        effects: &[(usize, u32)],
        residual: &mut [f64],
        update: impl FnMut(usize, f64) -> f64,
    ) {
        self.sweep_on(Arch::new(), effects, residual, update);
    }

    #[inline]
    fn sweep_on(
        &self,
        arch: Arch,
        effects: &[(usize, u32)],
        residual: &mut [f64],
        update: impl FnMut(usize, f64) -> f64,
    ) {
        let (mut start, mut change) =
            (Mat::zeros(self.store.nrows(), 1), Mat::zeros(self.store.nrows(), 1));
        start
            .col_as_slice_mut(0)
            .iter_mut()
            .zip(&*residual)
            .for_each(|(start, &r)| *start = r as f32);
        let r = Residual { start: start.col_as_slice(0), change: change.col_as_slice_mut(0) };
        arch.dispatch(Pass { narrow: self, effects, r, update });
        residual
            .iter_mut()
            .zip(change.col_as_slice(0))
            .for_each(|(r, &change)| *r += f64::from(change));
    }
}

/// The loops of [`Narrow`], each compiled whole for each instruction set.
struct Scores<'a> {
    narrow: &'a Narrow,
    columns: &'a [u32],
    r: &'a [f64],
}

impl WithSimd for Scores<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let mut scores = vec![0.0; self.columns.len()];
        for (out, &column) in scores.iter_mut().zip(self.columns) {
            let (x, unit) = self.narrow.column(column);
            *out = unit * score(simd, x, self.r);
        }
        scores
    }
}

struct Pass<'a, F> {
    narrow: &'a Narrow,
    effects: &'a [(usize, u32)],
    r: Residual<'a>,
    update: F,
}

impl<F: FnMut(usize, f64) -> f64> WithSimd for Pass<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Some(&(_, first)) = self.effects.first() else { return };
        let (mut done, mut steps) = ([self.narrow.column(first).0; 2], [0.0; 2]);
        // Effects are taken in twos. The product of their columns corrects the second's score for the first's step.
        for two in self.effects.chunks(2) {
            let ((a, a_unit), (b, b_unit)) =
                (self.narrow.column(two[0].1), self.narrow.column(two[two.len() - 1].1));
            let [a_score, b_score, product] = advance(simd, &mut self.r, done, steps, [a, b]);
            (done, steps) = ([a, b], [a_unit * (self.update)(two[0].0, a_unit * a_score), 0.0]);
            if let Some(&(j, _)) = two.get(1) {
                steps[1] = b_unit * (self.update)(j, b_unit * (b_score - steps[0] * product));
            }
        }
        advance(simd, &mut self.r, done, steps, done);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernels::{axpy, dot, tests::architectures};
    use crate::testing::{assert_close, intercross, noise};

    #[test]
    fn rounded_columns_act_as_the_design_does() {
        let design = intercross(75, 2, 5, 0.2, 1);
        let columns = [1, 2, 7, 12, 19];
        // A unit far from one is undone as well.
        let narrow = &Narrow::new(&design, &columns.map(|u| (u, f64::from(u).exp2())));
        assert!(narrow.has(7) && !narrow.has(3));
        let (y, update) = (noise(75, 2), |j: usize, score: f64| score / (80.0 + j as f64));
        let effects: Vec<(usize, u32)> = columns.into_iter().enumerate().collect();
        let mut expected = y.clone();
        for &(j, u) in &effects {
            let step = update(j, dot(design.column(u), &expected));
            axpy(&mut expected, -step, design.column(u));
        }
        for arch in architectures() {
            let padded = narrow.padded(&y);
            let scores =
                arch.dispatch(Scores { narrow, columns: &columns, r: padded.col_as_slice(0) });
            assert_close(&scores, &columns.map(|u| dot(design.column(u), &y)), 1e-6);
            let mut residual = y.clone();
            narrow.sweep_on(arch, &effects, &mut residual, update);
            assert_close(&residual, &expected, 2e-7);
        }
    }
}
