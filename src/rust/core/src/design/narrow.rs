//! Passes over many main columns, which read them in single precision. All traits share those copies, and leave out
//! the rows that they lack.

use pulp::{Arch, Simd, WithSimd};

use super::store::Store;
use super::Design;
use crate::kernels::narrow::{advance, score, Residual};

impl Design {
    /// `x'r` for each of the `columns`, to seven digits.
    pub fn scores(&self, columns: &[u32], r: &[f64]) -> Vec<f64> {
        let r = self.x.spread(r.iter().copied());
        Arch::new().dispatch(Scores { store: &self.x, columns, r: r.col_as_slice(0) })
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
        sweep(Arch::new(), &self.x, effects, residual, update);
    }
}

#[inline]
fn sweep(
    arch: Arch,
    store: &Store,
    effects: &[(usize, u32)],
    residual: &mut [f64],
    update: impl FnMut(usize, f64) -> f64,
) {
    let (start, kept, mut change) = (
        store.spread(residual.iter().copied()),
        store.spread(std::iter::repeat(1.0)),
        store.spread([]),
    );
    let r = Residual {
        start: start.col_as_slice(0),
        kept: kept.col_as_slice(0),
        change: change.col_as_slice_mut(0),
    };
    arch.dispatch(Pass { store, effects, r, update });
    residual.iter_mut().zip(store.rows()).for_each(|(r, row)| *r += f64::from(change[(row, 0)]));
}

/// The loops of these, each compiled whole for each instruction set.
struct Scores<'a> {
    store: &'a Store,
    columns: &'a [u32],
    r: &'a [f64],
}

impl WithSimd for Scores<'_> {
    type Output = Vec<f64>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Vec<f64> {
        let mut scores = vec![0.0; self.columns.len()];
        for (out, &column) in scores.iter_mut().zip(self.columns) {
            let (x, unit) = self.store.rounded(column as usize);
            *out = unit * score(simd, x, self.r);
        }
        scores
    }
}

struct Pass<'a, F> {
    store: &'a Store,
    effects: &'a [(usize, u32)],
    r: Residual<'a>,
    update: F,
}

impl<F: FnMut(usize, f64) -> f64> WithSimd for Pass<'_, F> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Some(&(_, first)) = self.effects.first() else { return };
        let (mut done, mut steps) = ([self.store.rounded(first as usize).0; 2], [0.0; 2]);
        // Effects are taken in twos. The product of their columns corrects the second's score for the first's step.
        for two in self.effects.chunks(2) {
            let ((a, a_unit), (b, b_unit)) = (
                self.store.rounded(two[0].1 as usize),
                self.store.rounded(two[two.len() - 1].1 as usize),
            );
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
        let whole = intercross(80, 2, 5, 0.2, 1);
        let rows: Vec<usize> = (0..80).filter(|row| row % 16 != 3).collect();
        let (design, columns) =
            (whole.for_individuals(&rows, whole.covariates.clone()), [1, 2, 7, 12, 19]);
        let (y, update) = (noise(75, 2), |j: usize, score: f64| score / (80.0 + j as f64));
        let effects: Vec<(usize, u32)> = columns.into_iter().enumerate().collect();
        let mut expected = y.clone();
        for &(j, u) in &effects {
            let step = update(j, dot(design.column(u), &expected));
            axpy(&mut expected, -step, design.column(u));
        }
        for arch in architectures() {
            let r = design.x.spread(y.iter().copied());
            let scores =
                arch.dispatch(Scores { store: &design.x, columns: &columns, r: r.col_as_slice(0) });
            assert_close(&scores, &columns.map(|u| dot(design.column(u), &y)), 1e-6);
            let mut residual = y.clone();
            sweep(arch, &design.x, &effects, &mut residual, update);
            assert_close(&residual, &expected, 2e-7);
        }
    }
}
