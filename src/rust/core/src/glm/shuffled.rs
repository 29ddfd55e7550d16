//! The data of one permutation of a GLM search.

use super::Observations;
use crate::design::Design;
use crate::linalg::select_rows;
use crate::permutation::{null_residual, reordered};
use crate::Result;

/// A linear model with even weights shuffles its residuals. Other responses have no residuals to
/// shuffle, so each moves together with its weight, offset and covariates, away from its genotypes.
pub fn shuffled(
    design: &Design,
    data: &Observations,
    order: &[usize],
) -> Result<(Design, Observations)> {
    let (mut covariates, mut data) = (design.covariates.clone(), data.clone());
    if data.is_linear() && data.weights.iter().all(|&w| w == data.weights[0]) {
        let y: Vec<f64> = data.y.iter().zip(&data.offset).map(|(y, offset)| y - offset).collect();
        data.y = null_residual(design, &y)?;
        data.start.clone_from(&data.y);
        data.offset.fill(0.0);
    } else {
        covariates.fixed = select_rows(&covariates.fixed, order);
        covariates.environment = select_rows(&covariates.environment, order);
    }
    for values in [&mut data.y, &mut data.weights, &mut data.offset, &mut data.start] {
        *values = reordered(values, order);
    }
    data.ordered = data.ordered.map(|old| old.reordered(order, &data.y, &data.weights));
    let everyone: Vec<usize> = (0..order.len()).collect();
    Ok((design.for_individuals(&everyone, covariates), data))
}
