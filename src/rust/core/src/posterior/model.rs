//! The likelihood of one model, kept up to date as columns come and go one at a time.

use std::sync::Arc;

use super::basis::Column;
use crate::fault::{self, Fault};
use crate::kernels::{axpy, dot};
use crate::linalg::{explained_squares, Cholesky, Matrix};
use crate::random::{normal, Rng};
use crate::Result;

/// A new row of a matrix has room for this many more columns.
const SPARE: usize = 16;

/// What is known of the residual variance.
#[derive(Clone, Copy)]
pub enum Noise {
    One,
    /// It is integrated out, with these degrees of freedom.
    Unknown(f64),
}

impl Noise {
    /// The log likelihood's part in the residual sum of squares R.
    pub fn log_likelihood(self, rest: f64) -> f64 {
        match self {
            Self::One => -0.5 * rest,
            Self::Unknown(freedom) => -0.5 * freedom * rest.max(f64::MIN_POSITIVE).ln(),
        }
    }
}

/// What one column adds to a model of others. With it, V gains d d', the coefficients gain d e, and R
/// loses e².
pub struct Step {
    /// d, which has a place for that column too.
    pub direction: Vec<f64>,
    /// e
    pub effect: f64,
}

/// The unit of a model that a column belongs to: the main effects of a locus, or an interaction by its key.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Owner {
    Main(usize),
    Interaction(u64),
}

#[derive(Clone)]
pub struct Model {
    pub columns: Vec<Arc<Column>>,
    pub owners: Vec<Owner>,
    /// φ
    pub scale: f64,
    noise: Noise,
    /// The trait in the frame.
    y: Arc<[f32]>,
    /// X'X and V = A⁻¹, by rows, and X'y.
    gram: Vec<Vec<f64>>,
    inverse: Vec<Vec<f64>>,
    scores: Vec<f64>,
    /// V X'y, the posterior mean of the effects.
    coefficients: Vec<f64>,
    /// R
    pub rest: f64,
    /// log det(φA)
    log_determinant: f64,
}

impl Model {
    pub fn empty(y: Arc<[f32]>, noise: Noise, scale: f64) -> Self {
        Self {
            columns: Vec::new(),
            owners: Vec::new(),
            scale,
            noise,
            rest: dot(&y, &y),
            y,
            gram: Vec::new(),
            inverse: Vec::new(),
            scores: Vec::new(),
            coefficients: Vec::new(),
            log_determinant: 0.0,
        }
    }

    pub fn noise(&self) -> Noise {
        self.noise
    }

    pub fn log_likelihood(&self) -> f64 {
        let occam = if fault::is(Fault::NoOccamFactor) { 0.0 } else { self.log_determinant };
        self.noise.log_likelihood(self.rest) - 0.5 * occam
    }

    fn apply(&mut self, step: &Step, sign: f64) {
        for (row, along) in self.inverse.iter_mut().zip(&step.direction) {
            row.iter_mut().zip(&step.direction).for_each(|(v, d)| *v += sign * along * d);
        }
        self.coefficients
            .iter_mut()
            .zip(&step.direction)
            .for_each(|(b, d)| *b += sign * step.effect * d);
        self.rest -= sign * step.effect * step.effect;
    }

    /// Adds a column z. With a = X'z and c = z'z + 1/φ − a'Va, d = (−Va, 1)/√c and e = (z'y − a'b)/√c.
    pub fn add(&mut self, column: &Arc<Column>, owner: Owner) -> Step {
        let z = &column.white;
        let mut products = Vec::with_capacity(self.columns.len() + SPARE);
        products.extend(self.columns.iter().map(|other| dot(&other.white, z)));
        let along = |values: &[f64]| values.iter().zip(&products).map(|(v, a)| v * a).sum::<f64>();
        let mut direction = Vec::with_capacity(products.len() + 1);
        direction.extend(self.inverse.iter().map(|row| -along(row)));
        let (length, score) = (dot(z, z), dot(z, &self.y));
        let free = (length + along(&direction)).max(0.0) + self.scale.recip();
        let effect = (score - along(&self.coefficients)) / free.sqrt();
        direction.push(1.0);
        direction.iter_mut().for_each(|d| *d /= free.sqrt());

        self.gram.iter_mut().zip(&products).for_each(|(row, &a)| row.push(a));
        products.push(length);
        self.gram.push(products);
        self.inverse.iter_mut().for_each(|row| row.push(0.0));
        let mut row = Vec::with_capacity(direction.len() + SPARE);
        row.resize(direction.len(), 0.0);
        self.inverse.push(row);
        self.scores.push(score);
        self.coefficients.push(0.0);
        self.columns.push(column.clone());
        self.owners.push(owner);
        self.log_determinant += (self.scale * free).ln();
        let step = Step { direction, effect };
        self.apply(&step, 1.0);
        step
    }

    /// Removes the columns of an `owner`. For the jth, d = V_j/√V_jj and e = b_j/√V_jj. `watch` sees each
    /// step while the model still has its column.
    pub fn remove(&mut self, owner: Owner, mut watch: impl FnMut(&Self, &Step)) {
        while let Some(j) = self.owners.iter().rposition(|&own| own == owner) {
            let variance = self.inverse[j][j];
            let direction = self.inverse[j].iter().map(|v| v / variance.sqrt()).collect();
            let step = Step { direction, effect: self.coefficients[j] / variance.sqrt() };
            watch(self, &step);
            self.apply(&step, -1.0);
            self.log_determinant += (variance / self.scale).ln();
            for matrix in [&mut self.gram, &mut self.inverse] {
                matrix.swap_remove(j);
                matrix.iter_mut().for_each(|row| _ = row.swap_remove(j));
            }
            self.scores.swap_remove(j);
            self.coefficients.swap_remove(j);
            self.columns.swap_remove(j);
            self.owners.swap_remove(j);
        }
    }

    pub fn without(&self, owner: Owner) -> Self {
        let mut model = self.clone();
        model.remove(owner, |_, _| ());
        model
    }

    pub fn with(mut self, columns: &[Arc<Column>], owner: Owner) -> Self {
        columns.iter().for_each(|column| _ = self.add(column, owner));
        self
    }

    /// The log likelihood that these columns have at each of some `scales`.
    pub fn log_likelihoods(&self, scales: &[f64]) -> Vec<f64> {
        let (size, gram, total) = (self.scores.len(), self.gram.concat(), dot(&self.y, &self.y));
        let least = vec![0.0; size];
        let at = |&scale: &f64| {
            let (mut a, mut scores) = (gram.clone(), self.scores.clone());
            (0..size).for_each(|j| a[j * size + j] += scale.recip());
            let (explained, _) = explained_squares(&mut a, &mut scores, &least);
            let pivots: Vec<f64> = (0..size).map(|j| (scale * a[j * size + j]).max(1.0)).collect();
            self.noise.log_likelihood(total - explained) - 0.5 * crate::linalg::sum_of_logs(&pivots)
        };
        scales.iter().map(at).collect()
    }

    /// The trait less the posterior mean of the effects, in the frame.
    pub fn residual(&self) -> Vec<f32> {
        let mut residual = self.y.to_vec();
        for (column, b) in self.columns.iter().zip(&self.coefficients) {
            axpy(&mut residual, -b, &column.white);
        }
        residual
    }

    /// A draw of the residual standard deviation, from σ² = R/χ²(m), and of the effects, from N(b, σ²V).
    pub fn draw(&self, rng: &mut Rng) -> Result<(f64, Vec<f64>)> {
        let sd = match self.noise {
            Noise::One => 1.0,
            Noise::Unknown(freedom) => {
                crate::random::gamma(rng, 0.5 * freedom, 0.5 * self.rest).sqrt().recip()
            }
        };
        let size = self.scores.len();
        let ridge = |j: usize, k: usize| if j == k { self.scale.recip() } else { 0.0 };
        let factor =
            Cholesky::new(&Matrix::from_fn(size, size, |j, k| self.gram[j][k] + ridge(j, k)))?;
        let mut effects = self.coefficients.clone();
        axpy(&mut effects, sd, &factor.correlate((0..size).map(|_| normal(rng)).collect()));
        Ok((crate::error::finite(sd)?, effects))
    }
}
