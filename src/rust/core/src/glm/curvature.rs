//! What a step of Newton's method needs of a likelihood.

use crate::linalg::Matrix;

/// The gradient of a log-likelihood, and the lower triangle of minus its second derivatives.
pub struct Curvature {
    pub gradient: Vec<f64>,
    pub information: Matrix,
}
