//! The prior on joint models.
//!
//! The number K of QTL has a given prior, and each lies anywhere, in proportion to the map. Each has a scale φ from a
//! grid, and a pattern: a *shape*, and the set of columns that it acts on. A shape with a number of columns is a class,
//! whose sets are equally likely. The weights of the scales and of the classes have Dirichlet priors α. They are
//! integrated out, so a QTL has a scale or class with the chance (α + others who have it) / (Σ α + all others).

use std::sync::Arc;

use rand::seq::index::sample;
use statrs::function::factorial::ln_binomial;

use crate::fault::{self, Fault};
use crate::linalg::{select_square, Cholesky, Matrix};
use crate::random::{draw_by_weights, Rng};
use crate::Result;

/// A set of columns, as bits.
pub type ColumnSet = u128;

pub const MOST_COLUMNS: usize = ColumnSet::BITS as usize;

pub fn first_columns(count: usize) -> ColumnSet {
    ColumnSet::MAX >> (MOST_COLUMNS - count)
}

pub fn members(set: ColumnSet) -> Vec<usize> {
    (0..MOST_COLUMNS - set.leading_zeros() as usize).filter(|t| set >> t & 1 == 1).collect()
}

/// How alike the effects of a QTL are. In units of each column's residual standard deviation, their covariance is
/// the `kernel`, plus the correlation of the errors times `like_errors`.
pub struct Shape {
    pub kernel: Matrix,
    pub like_errors: f64,
    /// α of its classes, for one column, two, and so on.
    pub weights: Vec<f64>,
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Pattern {
    pub shape: usize,
    pub columns: ColumnSet,
}

impl Pattern {
    pub fn size(self) -> usize {
        self.columns.count_ones() as usize
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Qtl {
    /// Its place on its chromosome.
    pub locus: usize,
    pub pattern: Pattern,
    pub scale: usize,
}

pub struct JointPrior {
    /// Each locus's share of the map.
    pub shares: Vec<f64>,
    /// π(K), from K = 0 up.
    pub counts: Vec<f64>,
    /// The grid of φ, and the Dirichlet prior α of its weights.
    pub phis: Vec<f64>,
    pub phi_prior: Vec<f64>,
    pub shapes: Vec<Shape>,
    /// Whether the columns measure one thing, so that their loadings on the first factor are alike.
    pub has_common_factor: bool,
}

impl JointPrior {
    pub fn columns(&self) -> usize {
        self.shapes[0].weights.len()
    }

    fn class_weight(&self, pattern: Pattern) -> f64 {
        pattern.size().checked_sub(1).map_or(0.0, |k| self.shapes[pattern.shape].weights[k])
    }

    pub fn allows(&self, pattern: Pattern) -> bool {
        self.class_weight(pattern) > 0.0
    }

    /// The log of the chance of a `pattern` and a `scale`, given some `others`.
    pub(super) fn log_chance(&self, pattern: Pattern, scale: usize, others: &[Qtl]) -> f64 {
        let in_class = |other: &&Qtl| {
            other.pattern.shape == pattern.shape && other.pattern.size() == pattern.size()
        };
        let all_classes: f64 = self.shapes.iter().flat_map(|shape| &shape.weights).sum();
        let class = (self.class_weight(pattern) + others.iter().filter(in_class).count() as f64)
            / (all_classes + others.len() as f64);
        let in_scale = others.iter().filter(|other| other.scale == scale).count();
        let scale = (self.phi_prior[scale] + in_scale as f64)
            / (self.phi_prior.iter().sum::<f64>() + others.len() as f64);
        let sets = match fault::is(Fault::NoSubsetCount) {
            true => 0.0,
            false => ln_binomial(self.columns() as u64, pattern.size() as u64),
        };
        (class * scale).ln() - sets
    }

    /// The log prior odds that one more QTL joins `count` others, with any locus, pattern and scale.
    pub(super) fn log_odds(&self, count: usize) -> f64 {
        // A number that the prior rules out is far less likely than the next, so a chain that starts there soon leaves.
        match self.counts.get(count + 1) {
            None => f64::NEG_INFINITY,
            Some(_) if self.counts[count] == 0.0 => 1e3,
            Some(next) => (next / self.counts[count] * (count + 1) as f64).ln(),
        }
    }

    /// The pattern of a first QTL.
    pub(super) fn draw_pattern(&self, rng: &mut Rng) -> Pattern {
        let weights: Vec<f64> =
            self.shapes.iter().flat_map(|shape| shape.weights.clone()).collect();
        let (class, count) = (draw_by_weights(&weights, rng), self.columns());
        let columns = sample(rng, count, class % count + 1).iter().map(|t| 1 << t).sum();
        Pattern { shape: class / count, columns }
    }

    /// The patterns of one column, and those of all.
    pub(super) fn plain_patterns(&self) -> Vec<Pattern> {
        let count = self.columns();
        let sets = (0..count).map(|t| 1 << t).chain((count > 1).then(|| first_columns(count)));
        let shaped = |columns| (0..self.shapes.len()).map(move |shape| Pattern { shape, columns });
        sets.flat_map(shaped).filter(|&pattern| self.allows(pattern)).collect()
    }
}

/// The U of one pattern, on its own `columns`.
pub struct EffectPrior {
    pub columns: Vec<usize>,
    pub precision: Matrix,
    /// R, for which U = R'R.
    pub root: Matrix,
    pub log_determinant: f64,
}

impl EffectPrior {
    fn new(covariance: &Matrix, columns: Vec<usize>) -> Result<Arc<Self>> {
        let factor = Cholesky::new(&select_square(covariance, &columns))?;
        let (precision, root, log_determinant) =
            (factor.inverse(), factor.upper(), factor.log_determinant());
        Ok(Arc::new(Self { columns, precision, root, log_determinant }))
    }
}

/// The U of every pattern. Its units are those of an estimate of Σ from the warm-up, which is then taken as known.
pub struct EffectPriors {
    of_shapes: Vec<Matrix>,
    plain: Vec<(Pattern, Arc<EffectPrior>)>,
}

impl EffectPriors {
    pub fn new(prior: &JointPrior, errors: &Matrix) -> Result<Self> {
        let count = prior.columns();
        let in_units = |shape: &Shape| {
            Matrix::from_fn(count, count, |t, u| {
                shape.kernel[(t, u)] * (errors[(t, t)] * errors[(u, u)]).sqrt()
                    + shape.like_errors * errors[(t, u)]
            })
        };
        let of_shapes: Vec<Matrix> = prior.shapes.iter().map(in_units).collect();
        let made = |pattern: Pattern| {
            Ok((pattern, EffectPrior::new(&of_shapes[pattern.shape], members(pattern.columns))?))
        };
        let plain = prior.plain_patterns().into_iter().map(made).collect::<Result<_>>()?;
        Ok(Self { of_shapes, plain })
    }

    pub fn of(&self, pattern: Pattern) -> Result<Arc<EffectPrior>> {
        match self.plain.iter().find(|(own, _)| *own == pattern) {
            Some((_, known)) => Ok(known.clone()),
            None => EffectPrior::new(&self.of_shapes[pattern.shape], members(pattern.columns)),
        }
    }
}
