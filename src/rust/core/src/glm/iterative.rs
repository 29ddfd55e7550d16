//! The M-step by conjugate gradients, for when the prior has pinned most coefficients down.
//!
//! The few loose coefficients are solved for exactly in the preconditioner. The others barely feel
//! the data, so a handful of products with the model matrix replaces a large factorisation. Those
//! products are in single precision, which halves the cache that they need. That affects only the
//! length of a step, in its sixth digit; the gradient, and so the point of convergence, is exact.

use faer::Mat;

use crate::kernels::{axpy, dot, moments};
use crate::linalg::{add_columns, dot_columns, scale_rows, select_columns, Matrix};
use crate::ridge::information_factor;

/// Smaller problems are factored faster than this.
const LEAST_SIZE: usize = 100;
const MOST_STEPS: usize = 60;
const TOLERANCE: f64 = 1e-6;

pub struct Iterative<'a> {
    x: &'a Matrix,
    narrow: Mat<f32>,
}

fn narrowed(values: &[f64]) -> Vec<f32> {
    values.iter().map(|&value| value as f32).collect()
}

impl<'a> Iterative<'a> {
    pub fn new(x: &'a Matrix) -> Option<Self> {
        let narrow = || Mat::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)] as f32);
        (x.nrows().min(x.ncols()) >= LEAST_SIZE).then(|| Self { x, narrow: narrow() })
    }

    /// `(X' diag(weights) X + diag(penalty))⁻¹ gradient`; `None` where a factorisation should be used.
    pub fn solve(&self, weights: &[f64], penalty: &[f64], gradient: Vec<f64>) -> Option<Vec<f64>> {
        let weigh = |v: &mut [f64]| v.iter_mut().zip(weights).for_each(|(v, weight)| *v *= weight);
        self.solve_for(weigh, weights, penalty, gradient)
    }

    /// The same for any matrix near `diag(weights)`, by which `weigh` multiplies a vector.
    pub fn solve_for(
        &self,
        weigh: impl Fn(&mut [f64]),
        weights: &[f64],
        penalty: &[f64],
        gradient: Vec<f64>,
    ) -> Option<Vec<f64>> {
        let (n, p) = self.x.shape();
        let (ones, narrow_weights) = (vec![1.0; n], narrowed(weights));
        let length = |j| moments([self.narrow.col_as_slice(j), &ones], &narrow_weights, &ones)[1];
        let lengths: Vec<f64> = (0..p).map(length).collect();
        let loose: Vec<usize> = (0..p).filter(|&j| lengths[j] >= 0.5 * penalty[j]).collect();
        if 2 * loose.len() > n.min(p) {
            return None;
        }
        let pick = |values: &[f64]| loose.iter().map(|&j| values[j]).collect::<Vec<_>>();
        let put = |into: &mut [f64], values: Vec<f64>| {
            loose.iter().zip(values).for_each(|(&j, value)| into[j] = value);
        };
        let exact = select_columns(self.x, &loose);
        let factor = information_factor(&scale_rows(&exact, weights), &pick(penalty)).ok()?;
        let precondition = |r: &[f64]| {
            let mut out: Vec<f64> = (0..p).map(|j| r[j] / (lengths[j] + penalty[j])).collect();
            put(&mut out, factor.solve(pick(r)));
            out
        };
        // Loose columns may be nearly collinear, so they keep their precision.
        let times = |v: &[f64]| {
            let (mut pinned, mut narrow) = (v.to_vec(), vec![0.0; n]);
            put(&mut pinned, vec![0.0; loose.len()]);
            add_columns(&mut narrow, &self.narrow, &pinned, 1.0);
            let mut fitted: Vec<f64> = narrow.into_iter().map(f64::from).collect();
            add_columns(&mut fitted, &exact, &pick(v), 1.0);
            weigh(&mut fitted);
            let mut out = dot_columns(&self.narrow, &narrowed(&fitted));
            put(&mut out, dot_columns(&exact, &fitted));
            (0..p).for_each(|j| out[j] += penalty[j] * v[j]);
            out
        };
        conjugate_gradients(times, precondition, gradient)
    }
}

/// Solves `times(b) = r`.
fn conjugate_gradients(
    times: impl Fn(&[f64]) -> Vec<f64>,
    precondition: impl Fn(&[f64]) -> Vec<f64>,
    mut r: Vec<f64>,
) -> Option<Vec<f64>> {
    let (mut b, mut direction) = (vec![0.0; r.len()], precondition(&r));
    let mut error = dot(&r, &direction);
    let goal = TOLERANCE * TOLERANCE * error;
    for _ in 0..MOST_STEPS {
        if error <= goal {
            return Some(b).filter(|_| error.is_finite());
        }
        let image = times(&direction);
        let step = error / dot(&direction, &image);
        axpy(&mut b, step, &direction);
        axpy(&mut r, -step, &image);
        let mut next = precondition(&r);
        let next_error = dot(&r, &next);
        axpy(&mut next, next_error / error, &direction);
        (direction, error) = (next, next_error);
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::linalg::matrix;
    use crate::ridge::Ridge;
    use crate::testing::{assert_close, noise};

    #[test]
    fn conjugate_gradients_equal_the_factorisation() {
        let (mut x, z) = (matrix(&noise(120 * 200, 1), 120, 200), noise(120, 2));
        // An intercept, and a covariate far from zero.
        x.col_as_slice_mut(0).fill(1.0);
        x.col_as_slice_mut(1).iter_mut().for_each(|value| *value += 1e4);
        let weights: Vec<f64> = noise(120, 3).iter().map(|w| 0.2 + w * w).collect();
        let penalty: Vec<f64> =
            (0..200).map(|j| if j < 20 { (j / 2) as f64 } else { 1e3 }).collect();
        let (weighted, solver) = (scale_rows(&x, &weights), Iterative::new(&x).unwrap());
        let exact = information_factor(&weighted, &penalty).unwrap();
        let expected = Ridge::Primal { x: &weighted, penalty: &penalty, factor: exact }.solve(&z);

        // The second step starts from the exact gradient that the first leaves, as in EM.
        let mut b = vec![0.0; 200];
        for _ in 0..2 {
            let mut residual = z.clone();
            add_columns(&mut residual, &weighted, &b, -1.0);
            let mut gradient = dot_columns(&weighted, &residual);
            (0..200).for_each(|j| gradient[j] -= penalty[j] * b[j]);
            axpy(&mut b, 1.0, &solver.solve(&weights, &penalty, gradient).unwrap());
        }
        assert_close(&b[1..], &expected[1..], 1e-9);
        assert_close(&[b[0] / expected[0]], &[1.0], 1e-9);
        assert!(solver.solve(&weights, &[1.0; 200], b).is_none());
    }
}
