//! The part of the model without QTL: the trait, its residual and variance, the mean and the
//! covariates.

use crate::composite::model::Data;
use crate::kernels::{axpy, dot};
use crate::liability::Liability;
use crate::loci::{Grid, Vector};
use crate::random::{gamma, normal, scaled_inverse_chi_square, GammaPrior, Rng};

/// A random covariate's variance has a scaled inverse χ² prior with these degrees of freedom, and
/// this share of the trait's variance as its scale.
const RANDOM_PRIOR: [f64; 2] = [2.0, 0.1];

pub(super) struct RandomEffect {
    pub effects: Vec<f64>,
    pub variance: f64,
}

pub(super) struct Regression<'a> {
    data: &'a Data,
    pub y: Vec<f64>,
    pub liability: Liability,
    pub residual: Vector,
    pub precision: f64,
    /// The intercept's column, then the covariates', each with its squared length.
    columns: Vec<(Vector, f64)>,
    pub fixed: Vec<f64>,
    pub random: Vec<RandomEffect>,
}

impl<'a> Regression<'a> {
    pub(super) fn new(grid: &Grid, data: &'a Data) -> Self {
        let column = |j: usize| {
            let values = data.covariates.fixed.col_as_slice(j);
            (grid.vector(values), dot(values, values))
        };
        let random = |levels: &Vec<usize>| RandomEffect {
            effects: vec![0.0; levels.iter().max().map_or(0, |k| k + 1)],
            variance: RANDOM_PRIOR[1] * data.variance,
        };
        let mut fixed = vec![0.0; data.covariates.fixed.ncols()];
        fixed[0] = data.mean;
        let mut regression = Self {
            data,
            y: data.y.clone(),
            liability: data.liability.clone(),
            residual: Vector::zeros(grid.padded),
            precision: 1.0,
            columns: (0..fixed.len()).map(column).collect(),
            fixed,
            random: data.random.iter().map(random).collect(),
        };
        regression.reset_residual();
        regression
    }

    /// One for each individual and zero for the padding.
    #[inline]
    pub(super) fn ones(&self) -> &[f32] {
        &self.columns[0].0
    }

    /// The residual and the column of ones, for a caller that changes the one by the other.
    #[inline]
    pub(super) fn residual_and_ones(&mut self) -> (&mut [f32], &[f32]) {
        (&mut self.residual, &self.columns[0].0)
    }

    /// Makes the residual that of the model without QTL.
    pub(super) fn reset_residual(&mut self) {
        self.residual.iter_mut().zip(&self.y).for_each(|(r, &y)| *r = y as f32);
        for ((column, _), value) in self.columns.iter().zip(&self.fixed) {
            axpy(&mut self.residual, -value, column);
        }
        for (random, levels) in self.random.iter().zip(&self.data.random) {
            self.residual.iter_mut().zip(levels).for_each(|(r, &k)| *r -= random.effects[k] as f32);
        }
    }

    pub(super) fn fitted(&self) -> Vec<f64> {
        self.y.iter().zip(self.residual.iter()).map(|(y, &r)| y - f64::from(r)).collect()
    }

    pub(super) fn update(&mut self, noise: GammaPrior, rng: &mut Rng) {
        if self.liability.is_latent() {
            let eta = self.fitted();
            self.liability.draw(&mut self.y, &eta, self.precision.sqrt().recip(), rng);
            let hidden = self.y.iter().zip(eta);
            self.residual.iter_mut().zip(hidden).for_each(|(r, (y, eta))| *r = (y - eta) as f32);
        }
        for (j, (column, length)) in self.columns.iter().enumerate() {
            let prior = if j == 0 { self.data.variance.recip() } else { 0.0 };
            let total = self.precision * length + prior;
            let score = dot(column, &self.residual) + length * self.fixed[j];
            let new = (self.precision * score + prior * self.data.mean) / total
                + normal(rng) / total.sqrt();
            axpy(&mut self.residual, self.fixed[j] - new, column);
            self.fixed[j] = new;
        }
        for k in 0..self.random.len() {
            self.update_random(k, rng);
        }
        if !self.liability.fixes_variance() && !self.y.is_empty() {
            // The floor is about the rounding error of the residual.
            let squares = dot(&self.residual, &self.residual) + 1e-10 * self.y.len() as f64;
            let shape = noise.shape + 0.5 * self.y.len() as f64;
            self.precision = gamma(rng, shape, noise.rate + 0.5 * squares);
        }
    }

    fn update_random(&mut self, k: usize, rng: &mut Rng) {
        let (random, levels) = (&mut self.random[k], &self.data.random[k]);
        let mut sums = vec![(0.0, 0.0); random.effects.len()];
        for (&level, &r) in levels.iter().zip(self.residual.iter()) {
            sums[level].0 += f64::from(r) + random.effects[level];
            sums[level].1 += 1.0;
        }
        let draw = |(sum, count): (f64, f64)| {
            let total = self.precision * count + random.variance.recip();
            self.precision * sum / total + normal(rng) / total.sqrt()
        };
        let new: Vec<f64> = sums.into_iter().map(draw).collect();
        for (&level, r) in levels.iter().zip(self.residual.iter_mut()) {
            *r += (random.effects[level] - new[level]) as f32;
        }
        let [df, share] = RANDOM_PRIOR;
        random.variance = scaled_inverse_chi_square(rng, df, share * self.data.variance, &new);
        random.effects = new;
    }
}
