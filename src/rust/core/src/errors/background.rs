//! The polygenic background, given the QTL of each draw.
//!
//! h² has a uniform prior on a grid, and is drawn from its restricted likelihood. Then σ² = RSS/χ²(m), and the
//! fixed effects are normal about their estimates. The BLUP of the background is K a, for the loadings
//! a = h² V⁻¹ (y − F b), which are averaged over the draws.

use super::reml::MixedModel;
use super::{Errors, MOST_HERITABILITY};
use crate::kernels::dot;
use crate::linalg::{cross_product, dot_columns, Matrix};
use crate::random::{draw_by_logs, gamma, normal, Rng};
use crate::{Monitor, Result};

/// The points of the grid of h², from 1 − [`MOST_HERITABILITY`] to that.
const GRID: usize = 50;

pub struct BackgroundDraw {
    /// σ² h² and σ² (1 − h²)
    pub variance: f64,
    pub residual_variance: f64,
    pub fixed: Vec<f64>,
    /// Minus twice the log likelihood, with the background integrated out.
    pub deviance: f64,
}

pub struct Background {
    pub draws: Vec<BackgroundDraw>,
    /// a, for each individual of the cohort, and for K as it was given.
    pub loadings: Vec<f64>,
}

fn heritability(point: usize) -> f64 {
    let least = 1.0 - MOST_HERITABILITY;
    least + (MOST_HERITABILITY - least) * point as f64 / (GRID - 1) as f64
}

impl Background {
    /// Each column of `residuals` is the trait less what the QTL of one draw add to it.
    pub fn sample(
        errors: &Errors,
        fixed: &Matrix,
        residuals: &Matrix,
        rng: &mut Rng,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (rotated, fixed) = (errors.rotate(residuals), errors.rotated_fixed(fixed));
        let squares =
            Matrix::from_fn(rotated.nrows(), rotated.ncols(), |i, j| rotated[(i, j)].powi(2));
        let (mut models, mut logs) = (Vec::new(), vec![Vec::new(); rotated.ncols()]);
        for point in 0..GRID {
            monitor.check()?;
            let model = MixedModel::new(errors, &fixed, heritability(point));
            for (logs, rss) in logs.iter_mut().zip(residual_squares(&model, &rotated, &squares)) {
                logs.push(model.log_likelihood(rss));
            }
            models.push(model);
        }

        let (mut draws, mut loadings) = (Vec::new(), vec![0.0; rotated.nrows()]);
        for (j, logs) in logs.iter().enumerate() {
            let point = draw_by_logs(logs, rng).0;
            let (model, heritability) = (&models[point], heritability(point));
            let (along, residual) = model.fit(rotated.col_as_slice(j));
            draws.push(draw(errors, model, heritability, along, dot(&residual, &residual), rng));
            for ((sum, residual), precision) in
                loadings.iter_mut().zip(residual).zip(&model.precisions)
            {
                *sum += heritability * residual * precision.sqrt();
            }
        }
        if let Some(rotation) = &errors.rotation {
            loadings = rotation.apply_transposed(&loadings);
            loadings
                .iter_mut()
                .for_each(|sum| *sum /= draws.len() as f64 * rotation.kinship_variance);
        }
        Ok(Self { draws, loadings })
    }
}

/// RSS = y'Dy − |Q'√D y|² for each column y of `rotated`, with the precisions D. `squares` has their squares.
fn residual_squares(model: &MixedModel, rotated: &Matrix, squares: &Matrix) -> Vec<f64> {
    let (q, precisions) = (model.fixed.orthonormal(), &model.precisions);
    let scaled = Matrix::from_fn(rotated.nrows(), q.len(), |i, k| q[k][i] * precisions[i].sqrt());
    let along = cross_product(scaled.as_ref(), rotated.as_ref());
    let totals = dot_columns(squares, precisions).into_iter().enumerate();
    totals.map(|(j, total)| total - along.col(j).squared_norm_l2()).collect()
}

fn draw(
    errors: &Errors,
    model: &MixedModel,
    heritability: f64,
    mut along: Vec<f64>,
    rss: f64,
    rng: &mut Rng,
) -> BackgroundDraw {
    let variance =
        model.known_variance.unwrap_or_else(|| gamma(rng, 0.5 * model.df(), 0.5 * rss).recip());
    let missing = errors.missing_effects();
    let mut squares = rss / variance;
    for part in &mut along[missing..] {
        let noise = normal(rng);
        *part += variance.sqrt() * noise;
        squares += noise * noise;
    }
    // The effects of the missing individuals turn the determinant of the cohort into that of the others.
    let log_determinant = model.log_determinant + model.fixed.log_determinant(missing);
    let constant = errors.observed.len() as f64 * (std::f64::consts::TAU * variance).ln();
    BackgroundDraw {
        variance: variance * heritability,
        residual_variance: variance * (1.0 - heritability),
        fixed: model.fixed.coefficients(along).split_off(missing),
        deviance: constant + log_determinant + squares,
    }
}
