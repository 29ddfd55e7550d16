//! The likelihood of one model, kept up to date as columns come and go one at a time.

use std::sync::Arc;

use super::basis::{Column, Trait};
use super::square::{padded, Square};
use crate::error::finite;
use crate::fault::{self, Fault};
use crate::kernels::axpy;
use crate::linalg::explained_squares;
use crate::random::{normal, Rng};
use crate::Result;

/// What is known of the residual variance.
#[derive(Clone, Copy)]
pub enum Noise {
    Known(f64),
    /// It is integrated out, with these degrees of freedom.
    Unknown(f64),
}

impl Noise {
    /// The log likelihood's part in the residual sum of squares R.
    pub fn log_likelihood(self, rss: f64) -> f64 {
        match self {
            Self::Known(variance) => -0.5 * rss / variance,
            Self::Unknown(df) => -0.5 * df * rss.max(f64::MIN_POSITIVE).ln(),
        }
    }
}

/// What some columns add to a model of others, one step for each. With a step, V gains d d', the coefficients gain
/// d e, and R loses e².
#[derive(Clone, Default)]
pub struct Steps {
    /// Each d has a place for every column of the model that has them all.
    directions: Vec<f64>,
    width: usize,
    /// e
    pub effects: Vec<f64>,
}

impl Steps {
    /// Makes room for `count` steps in a model of this `size`.
    fn reset(&mut self, count: usize, size: usize) {
        self.width = padded(size);
        self.directions.clear();
        self.directions.resize(count * self.width, 0.0);
        self.effects.clear();
    }

    pub fn direction(&self, step: usize) -> &[f64] {
        &self.directions[step * self.width..][..self.width]
    }

    /// The direction of the step that has no effect yet.
    fn next_direction(&mut self) -> &mut [f64] {
        &mut self.directions[self.effects.len() * self.width..][..self.width]
    }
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
    /// The φ of each column.
    phis: Vec<f64>,
    noise: Noise,
    pub y: Arc<Trait>,
    /// X'X and V = A⁻¹, and X'y.
    gram: Square,
    inverse: Square,
    scores: Vec<f64>,
    /// V X'y, the posterior mean of the effects.
    coefficients: Vec<f64>,
    /// R
    pub rss: f64,
    /// log det(ΦA)
    log_determinant: f64,
    /// Those of the last columns that came or went.
    pub steps: Steps,
}

impl Model {
    pub fn empty(y: Arc<Trait>, noise: Noise) -> Self {
        Self {
            columns: Vec::new(),
            owners: Vec::new(),
            phis: Vec::new(),
            noise,
            rss: y.squares,
            y,
            gram: Square::default(),
            inverse: Square::default(),
            scores: Vec::new(),
            coefficients: Vec::new(),
            log_determinant: 0.0,
            steps: Steps::default(),
        }
    }

    pub fn coefficients(&self) -> &[f64] {
        &self.coefficients
    }

    pub fn noise(&self) -> Noise {
        self.noise
    }

    pub fn log_likelihood(&self) -> f64 {
        let occam = if fault::is(Fault::NoOccamFactor) { 0.0 } else { self.log_determinant };
        self.noise.log_likelihood(self.rss) - 0.5 * occam
    }

    /// Takes the next step, forwards (`sign` 1) or back (−1), once its direction has been written.
    fn take_step(&mut self, effect: f64, sign: f64) {
        let direction = self.steps.next_direction();
        self.inverse.add_outer(sign, direction);
        self.coefficients.iter_mut().zip(direction).for_each(|(b, d)| *b += sign * effect * *d);
        self.rss -= sign * effect * effect;
        self.steps.effects.push(effect);
    }

    pub fn add(&mut self, columns: &[Arc<Column>], owner: Owner, phi: f64) {
        self.steps.reset(columns.len(), self.columns.len() + columns.len());
        columns.iter().for_each(|column| self.add_one(column, owner, phi));
    }

    /// Adds a column z. With a = X'z and c = z'z + 1/φ − a'Va, d = (−Va, 1)/√c and e = (z'y − a'b)/√c.
    fn add_one(&mut self, column: &Arc<Column>, owner: Owner, phi: f64) {
        let (size, score) = (self.columns.len(), column.score(&self.y));
        self.columns.push(column.clone());
        self.owners.push(owner);
        self.phis.push(phi);
        self.gram.grow();
        self.gram.set_last(self.columns.iter().map(|other| other.product(column)));
        self.inverse.grow();

        let (products, length) = (&self.gram.row(size)[..size], self.gram.row(size)[size]);
        let along = |values: &[f64]| values.iter().zip(products).map(|(v, a)| v * a).sum::<f64>();
        let direction = self.steps.next_direction();
        self.inverse.subtract_product(products, direction);
        let free = (length + along(direction)).max(0.0) + phi.recip();
        let per_root = free.sqrt().recip();
        let effect = (score - along(&self.coefficients)) * per_root;
        direction[size] = 1.0;
        direction.iter_mut().for_each(|d| *d *= per_root);

        self.scores.push(score);
        self.coefficients.push(0.0);
        self.log_determinant += (phi * free).ln();
        self.take_step(effect, 1.0);
    }

    /// Removes the columns of an `owner`, which first go to the end. For the last, the jth, d = V_j/√V_jj and
    /// e = b_j/√V_jj. `watch` sees the steps, and the columns as they were before them.
    pub fn remove(&mut self, owner: Owner, watch: impl FnOnce(&[Arc<Column>], &Steps)) {
        let (size, mut kept) = (self.columns.len(), self.columns.len());
        while let Some(j) = self.owners[..kept].iter().rposition(|&own| own == owner) {
            kept -= 1;
            self.swap(j, kept);
        }
        self.steps.reset(size - kept, size);
        for j in (kept..size).rev() {
            let row = self.inverse.row(j);
            let (variance, per_root) = (row[j], row[j].sqrt().recip());
            self.steps.next_direction().iter_mut().zip(row).for_each(|(d, v)| *d = v * per_root);
            self.log_determinant += (variance / self.phis[j]).ln();
            self.take_step(self.coefficients[j] * per_root, -1.0);
            self.gram.shrink();
            self.inverse.shrink();
        }
        watch(&self.columns, &self.steps);
        self.scores.truncate(kept);
        self.coefficients.truncate(kept);
        self.columns.truncate(kept);
        self.owners.truncate(kept);
        self.phis.truncate(kept);
    }

    fn swap(&mut self, j: usize, k: usize) {
        self.gram.swap(j, k);
        self.inverse.swap(j, k);
        self.scores.swap(j, k);
        self.coefficients.swap(j, k);
        self.columns.swap(j, k);
        self.owners.swap(j, k);
        self.phis.swap(j, k);
    }

    /// Gives up all its columns with their owners, and takes the trait `y` with its `noise`.
    pub fn restart(&mut self, y: Arc<Trait>, noise: Noise) -> (Vec<Arc<Column>>, Vec<Owner>) {
        for _ in 0..self.columns.len() {
            self.gram.shrink();
            self.inverse.shrink();
        }
        self.scores.clear();
        self.coefficients.clear();
        self.phis.clear();
        (self.rss, self.y, self.noise, self.log_determinant) = (y.squares, y, noise, 0.0);
        (self.columns.drain(..).collect(), self.owners.drain(..).collect())
    }

    pub fn without(&self, owner: Owner) -> Self {
        let mut model = self.clone();
        model.remove(owner, |_, _| ());
        model
    }

    pub fn with(mut self, columns: &[Arc<Column>], owner: Owner, phi: f64) -> Self {
        self.add(columns, owner, phi);
        self
    }

    /// A with each column swept out of the later ones, as [`explained_squares`] leaves it.
    fn swept(&self) -> Vec<f64> {
        let size = self.scores.len();
        let mut a = Vec::with_capacity(size * (size + 2));
        for (j, phi) in self.phis.iter().enumerate() {
            a.extend_from_slice(self.gram.row(j));
            a[j * size + j] += phi.recip();
        }
        a.resize(size * (size + 2), 0.0);
        let (gram, rest) = a.split_at_mut(size * size);
        let (scores, least) = rest.split_at_mut(size);
        explained_squares(gram, scores, least);
        a
    }

    /// Gives the effects the mean that they would have if the trait were multiplied by a `factor`. Only
    /// [`Self::draw`] may follow, until the model is made anew.
    pub fn scale_effects(&mut self, factor: f64) {
        crate::kernels::scale(&mut self.coefficients, factor);
    }

    /// The trait less the posterior mean of the effects, in the frame.
    pub fn residual(&self) -> Vec<f32> {
        self.residual_of(&self.coefficients)
    }

    /// The same for other `effects`.
    pub fn residual_of(&self, effects: &[f64]) -> Vec<f32> {
        let mut residual = self.y.white.clone();
        for (column, b) in self.columns.iter().zip(effects) {
            axpy(&mut residual, -b, &column.white);
        }
        residual
    }

    /// A draw of the residual standard deviation, from σ² = R/χ²(m), and of the effects, from N(b, σ²V).
    pub fn draw(&self, rng: &mut Rng) -> Result<(f64, Vec<f64>)> {
        let sd = match self.noise {
            Noise::Known(variance) => variance.sqrt(),
            Noise::Unknown(df) => {
                crate::random::gamma(rng, 0.5 * df, 0.5 * self.rss).sqrt().recip()
            }
        };
        // With A = L D L', the solution of L'x = z/√D has the covariance V.
        let (size, a) = (self.scores.len(), self.swept());
        let mut x: Vec<f64> = (0..size).map(|_| normal(rng)).collect();
        for j in (0..size).rev() {
            let (pivot, later) =
                (a[j * size + j], (j + 1..size).map(|k| a[k * size + j] * x[k]).sum::<f64>());
            x[j] = (x[j] * pivot.sqrt() - later) / pivot;
        }
        let effects = x.iter().zip(&self.coefficients).map(|(x, b)| finite(b + sd * x));
        Ok((finite(sd)?, effects.collect::<Result<_>>()?))
    }
}
