//! Draws of what the likelihood of a model integrates out, for the record and to update hidden data.

use super::Chain;
use crate::design::Term;
use crate::errors::Outliers;
use crate::fault::{self, Fault};
use crate::kernels::{axpy, dot, scale, sum};
use crate::linalg::add_columns;
use crate::posterior::genotypes::Fit;
use crate::random::{gamma, normal};
use crate::Result;

/// One draw from the posterior.
pub struct Draw {
    /// Each term once, in order, with its effect and the variance of what that adds to the individuals.
    pub effects: Vec<(Term, f64, f64)>,
    pub fixed: Vec<f64>,
    pub residual_variance: f64,
    pub cuts: Vec<f64>,
    /// Minus twice the log likelihood, but for the determinant of the whitening.
    pub deviance: f64,
    /// The variance of what all the effects add to the individuals.
    pub genetic_variance: f64,
    /// The φ of a typical QTL.
    pub phi: f64,
    pub fitted: Vec<f32>,
}

impl Chain<'_> {
    pub(in crate::posterior) fn draw(&mut self) -> Result<Draw> {
        let (frame, n) = (self.basis.frame, self.y.len());
        let (sd, values) = self.model.draw(&mut self.rng)?;
        let mut fitted = vec![0.0_f32; n];
        self.model
            .columns
            .iter()
            .zip(&values)
            .for_each(|(column, &b)| axpy(&mut fitted, b, &column.raw));
        let mean = sum(&fitted) / n as f64;
        let genetic_variance =
            (dot(&fitted, &fitted) - n as f64 * mean * mean).max(0.0) / (n as f64 - 1.0);

        // Among relatives these are drawn afterwards, together with the background.
        let (fixed, deviance) = if frame.is_rotated() {
            (Vec::new(), f64::NAN)
        } else {
            self.draw_fixed(&mut fitted, sd)
        };
        Ok(Draw {
            effects: self.distinct_effects(&values),
            fixed,
            residual_variance: sd * sd,
            cuts: self.liability.free_cuts().to_vec(),
            deviance,
            genetic_variance,
            phi: self.typical_phi(),
            fitted,
        })
    }

    /// Adds the mean of what the effects of the model give each individual to its `sum`.
    pub(in crate::posterior) fn add_genetic_values(&self, sums: &mut [f32]) {
        let each = self.model.columns.iter().zip(self.model.coefficients());
        each.for_each(|(column, &b)| axpy(sums, b, &column.raw));
    }

    /// Draws the fixed effects and adds them to the `fitted` values. Also returns the deviance, given the shifts.
    fn draw_fixed(&mut self, fitted: &mut [f32], sd: f64) -> (Vec<f64>, f64) {
        let (frame, y) = (self.basis.frame, self.shifted_trait().into_owned());
        frame.whiten(&y, fitted, &mut self.residual);
        let fixed = frame.draw_fixed(&self.residual, sd, || normal(&mut self.rng));
        add_columns(fitted, &frame.fixed, &fixed, 1.0);
        if self.liability.is_latent() {
            return (fixed, self.liability.deviance(&self.y, &self.with_shifts(fitted), sd));
        }
        frame.whiten(&y, fitted, &mut self.residual);
        let constant = self.y.len() as f64 * (std::f64::consts::TAU * sd * sd).ln();
        (fixed, constant + dot(&self.residual, &self.residual) / (sd * sd))
    }

    /// The `fitted` values plus the shifts of any outliers.
    fn with_shifts(&self, fitted: &[f32]) -> Vec<f64> {
        let mut values: Vec<f64> = fitted.iter().map(|&value| value.into()).collect();
        self.outliers.iter().for_each(|outliers| axpy(&mut values, 1.0, &outliers.shifts));
        values
    }

    pub(in crate::posterior) fn outliers(&self) -> Option<&Outliers> {
        self.outliers.as_ref()
    }

    /// Two interactions may be at one place, and are then one effect.
    fn distinct_effects(&self, values: &[f64]) -> Vec<(Term, f64, f64)> {
        let mut each: Vec<_> = self.model.columns.iter().zip(values).collect();
        each.sort_by_key(|(column, _)| column.term);
        let alike = each.chunk_by(|a, b| a.0.term == b.0.term);
        alike
            .map(|run| {
                let (column, value) = (run[0].0, run.iter().map(|(_, &value)| value).sum::<f64>());
                (column.term, value, value * value * column.variance)
            })
            .collect()
    }

    /// Multiplies the liabilities and their cuts by one factor g (Liu and Wu 1999), which changes no class. With the
    /// effects integrated out, g² is Gamma(d/2, R/2) for those d values. Their scale would otherwise creep.
    fn rescale_liabilities(&mut self) {
        let count = self.y.len() + self.liability.free_cuts().len();
        let shape = if fault::is(Fault::NoJacobian) { 0.2 } else { 0.5 } * count as f64;
        let factor = gamma(&mut self.rng, shape, 0.5 * self.model.rss).sqrt();
        scale(&mut self.y, factor);
        scale(self.liability.free_cuts(), factor);
        self.model.scale_effects(factor);
    }

    /// Draws the liabilities or censored values, and the genotypes, given a draw of the effects.
    pub(super) fn update_hidden(&mut self) -> Result<()> {
        if self.liability.fixes_variance() && self.model.rss > 0.0 {
            self.rescale_liabilities();
        }
        let draw = self.draw()?;
        let fitted = self.with_shifts(&draw.fitted);
        self.liability.draw(&mut self.y, &fitted, draw.residual_variance.sqrt(), &mut self.rng);
        if let Some(pool) = self.data.pool.filter(|_| self.is_genotype_sweep()) {
            let weights = self.basis.frame.weights();
            let fit = Fit {
                terms: draw.effects.iter().map(|&(term, value, _)| (term, value)).collect(),
                residual: self.y.iter().zip(fitted).map(|(y, fitted)| y - fitted).collect(),
                precision: &|i| f64::from(weights[i]) / draw.residual_variance,
            };
            pool.repick(&self.basis, &mut self.picks, fit, &mut self.rng);
            self.enter_genotypes();
        }
        self.enter_data();
        Ok(())
    }
}
