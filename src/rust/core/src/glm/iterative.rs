//! The M-step by conjugate gradients, for when the prior has pinned most coefficients down.
//!
//! The few loose coefficients are solved for exactly in the preconditioner. The others barely feel
//! the data, so a handful of products with the model matrix replaces a large factorisation.

use crate::kernels::{axpy, dot};
use crate::linalg::{add_columns, dot_columns, select_columns, Matrix};
use crate::ridge::information_factor;

/// Smaller problems are factored faster than this.
const LEAST_SIZE: usize = 100;
const MOST_STEPS: usize = 60;
const TOLERANCE: f64 = 1e-10;

/// `(X'X + diag(penalty))⁻¹ X'z` from the guess `b`; `None` where a factorisation should be used.
pub fn solve(x: &Matrix, penalty: &[f64], z: &[f64], mut b: Vec<f64>) -> Option<Vec<f64>> {
    let size = x.nrows().min(x.ncols());
    if size < LEAST_SIZE {
        return None;
    }
    let lengths: Vec<f64> =
        (0..x.ncols()).map(|j| dot(x.col_as_slice(j), x.col_as_slice(j))).collect();
    let loose: Vec<usize> = (0..x.ncols()).filter(|&j| lengths[j] >= 0.5 * penalty[j]).collect();
    if 2 * loose.len() > size {
        return None;
    }
    let pick = |values: &[f64]| loose.iter().map(|&j| values[j]).collect::<Vec<_>>();
    let factor = information_factor(&select_columns(x, &loose), &pick(penalty)).ok()?;
    let precondition = |r: &[f64]| {
        let mut out: Vec<f64> = (0..r.len()).map(|j| r[j] / (lengths[j] + penalty[j])).collect();
        loose.iter().zip(factor.solve(pick(r))).for_each(|(&j, value)| out[j] = value);
        out
    };
    let times = |v: &[f64]| {
        let mut fitted = vec![0.0; x.nrows()];
        add_columns(&mut fitted, x, v, 1.0);
        let mut out = dot_columns(x, &fitted);
        (0..v.len()).for_each(|j| out[j] += penalty[j] * v[j]);
        out
    };

    let mut r = dot_columns(x, z);
    let goal = TOLERANCE * TOLERANCE * dot(&r, &precondition(&r));
    axpy(&mut r, -1.0, &times(&b));
    let mut direction = precondition(&r);
    let mut error = dot(&r, &direction);
    for _ in 0..MOST_STEPS {
        if error <= goal {
            return Some(b);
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
        let (x, z) = (matrix(&noise(120 * 200, 1), 120, 200), noise(120, 2));
        let penalty: Vec<f64> = (0..200).map(|j| if j < 20 { j as f64 } else { 1e3 }).collect();
        let found = solve(&x, &penalty, &z, vec![0.0; 200]).unwrap();
        assert_close(&found, &Ridge::new(&x, &penalty).unwrap().solve(&z), 1e-9);
        assert!(solve(&x, &[1.0; 200], &z, found).is_none());
    }
}
