//! The coefficients that are updated together: the intercept, the covariates, and some effects.

use std::cell::OnceCell;

use super::Plan;
use crate::design::Term;
use crate::kernels::axpy;
use crate::linalg::{add_columns, dot_columns, lower_gram, Matrix};
use crate::random::{normal, Rng};
use crate::ridge::{penalised_factor, Ridge};
use crate::Result;

pub struct Joint {
    /// The places of its effects among the plan's terms.
    pub effects: Vec<usize>,
    /// The fixed coefficients, then those of `effects`.
    pub value: Vec<f64>,
    pub columns: Matrix,
    gram: OnceCell<Matrix>,
}

impl Joint {
    /// Each individual's row is multiplied by its `scale`.
    pub fn new(plan: &Plan, effects: Vec<usize>, scale: &[f64]) -> Self {
        let terms: Vec<Term> = effects.iter().map(|&j| plan.terms[j]).collect();
        let columns = plan.design().model_matrix(&terms, scale);
        Self { effects, value: vec![0.0; columns.ncols()], columns, gram: OnceCell::new() }
    }

    pub fn fixed(&self) -> usize {
        self.value.len() - self.effects.len()
    }

    /// Each coefficient's prior precision over that of the residual.
    pub fn penalty(&self, precision: &[f64], residual_precision: f64) -> Vec<f64> {
        let shrunk = self.effects.iter().map(|&j| precision[j] / residual_precision);
        std::iter::repeat_n(0.0, self.fixed()).chain(shrunk).collect()
    }

    /// The residual without these coefficients.
    pub fn restored(&self, residual: &[f64]) -> Vec<f64> {
        let mut target = residual.to_vec();
        add_columns(&mut target, &self.columns, &self.value, 1.0);
        target
    }

    fn gram(&self) -> Matrix {
        self.gram.get_or_init(|| lower_gram(self.columns.as_ref())).clone()
    }

    /// The regression on its columns with this `penalty`.
    pub fn ridge<'a>(&'a self, penalty: &'a [f64]) -> Result<Ridge<'a>> {
        Ridge::with_gram(&self.columns, penalty, || self.gram())
    }

    /// A draw of these coefficients, given all else.
    pub fn draw(
        &self,
        residual: &[f64],
        residual_precision: f64,
        precision: &[f64],
        rng: &mut Rng,
    ) -> Result<Vec<f64>> {
        let factor = penalised_factor(self.gram(), &self.penalty(precision, residual_precision))?;
        let mut value = factor.solve(dot_columns(&self.columns, &self.restored(residual)));
        let noise = factor.correlate(value.iter().map(|_| normal(rng)).collect());
        axpy(&mut value, residual_precision.sqrt().recip(), &noise);
        Ok(value)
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
