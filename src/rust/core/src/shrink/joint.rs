//! The coefficients that are updated together: the intercept, the covariates and the start effects.

use crate::design::{Design, Term};
use crate::linalg::{add_columns, cross_product, dot_columns, Cholesky, Matrix};
use crate::Result;

pub struct Joint {
    /// The places of its effects among the plan's terms.
    pub effects: Vec<usize>,
    /// The fixed coefficients, then those of `effects`.
    pub value: Vec<f64>,
    pub gram: Matrix,
    columns: Matrix,
}

impl Joint {
    pub fn new(design: &Design, terms: &[Term], effects: Vec<usize>) -> Self {
        let terms: Vec<Term> = effects.iter().map(|&j| terms[j]).collect();
        let columns = design.model_matrix(&terms, design.ones());
        Self {
            effects,
            value: vec![0.0; columns.ncols()],
            gram: cross_product(columns.as_ref(), columns.as_ref()),
            columns,
        }
    }

    pub fn fixed(&self) -> usize {
        self.value.len() - self.effects.len()
    }

    /// The mean and the factored precision of these coefficients, given all else.
    pub fn conditional(
        &self,
        residual: &[f64],
        residual_precision: f64,
        precision: &[f64],
    ) -> Result<(Vec<f64>, Cholesky)> {
        let mut information = &self.gram * residual_precision;
        for (k, &j) in (self.fixed()..).zip(&self.effects) {
            information[(k, k)] += precision[j];
        }
        let factor = Cholesky::new(&information)?;
        let mut score = dot_columns(&self.columns, residual);
        add_columns(&mut score, &self.gram, &self.value, 1.0);
        score.iter_mut().for_each(|s| *s *= residual_precision);
        Ok((factor.solve(score), factor))
    }

    /// Takes what these coefficients explain from `y`.
    pub fn subtract(&self, y: &mut [f64]) {
        add_columns(y, &self.columns, &self.value, -1.0);
    }

    /// Takes a new value, and brings the residual and the vector of all effects up to date.
    pub fn set(&mut self, value: Vec<f64>, residual: &mut [f64], effects: &mut [f64]) {
        let change: Vec<f64> = value.iter().zip(&self.value).map(|(a, b)| a - b).collect();
        add_columns(residual, &self.columns, &change, -1.0);
        for (k, &j) in (self.fixed()..).zip(&self.effects) {
            effects[j] = value[k];
        }
        self.value = value;
    }
}
