//! The prior on joint models.
//!
//! The number K of QTL has a given prior, and each lies anywhere, in proportion to the map. Each has a scale φ from a
//! grid, and a pattern: a *shape*, and the set of columns that it acts on. All sets of one size are equally likely. A
//! shape with a group of sizes is a class. The weights of the scales and of the classes have Dirichlet priors α. They are
//! integrated out, so a QTL has a scale or class with the chance (α + others who have it) / (Σ α + all others).

use std::sync::Arc;

use rand::seq::index::sample;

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

pub fn members(mut set: ColumnSet) -> impl Iterator<Item = usize> {
    std::iter::from_fn(move || {
        let first = (set != 0).then(|| set.trailing_zeros() as usize)?;
        set &= set - 1;
        Some(first)
    })
}

/// How alike the effects of a QTL are. In units of each column's residual standard deviation, their covariance is
/// the `kernel`, plus the correlation of the errors times `like_errors`.
pub struct Shape {
    pub kernel: Matrix,
    pub like_errors: f64,
    /// α for one column, two, and so on. That of a class is the sum over its sizes.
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

    pub fn allows(&self, pattern: Pattern) -> bool {
        pattern.size().checked_sub(1).is_some_and(|k| self.shapes[pattern.shape].weights[k] > 0.0)
    }

    /// The chances of the next QTL, given some `others`.
    pub(super) fn urn<'a>(&self, others: impl Iterator<Item = &'a Qtl>) -> Urn<'_> {
        let mut urn = Urn {
            prior: self,
            classes: vec![0.0; self.shapes.len() * GROUPS],
            scales: self.phi_prior.clone(),
            total: 0.0,
        };
        for (shape, own) in self.shapes.iter().enumerate() {
            own.weights
                .iter()
                .enumerate()
                .for_each(|(k, weight)| urn.classes[class(shape, k + 1)] += weight);
        }
        for other in others {
            urn.classes[class(other.pattern.shape, other.pattern.size())] += 1.0;
            urn.scales[other.scale] += 1.0;
        }
        urn.total = urn.classes.iter().sum::<f64>() * urn.scales.iter().sum::<f64>();
        urn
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
            self.shapes.iter().flat_map(|shape| shape.weights.iter().copied()).collect();
        let (drawn, count) = (draw_by_weights(&weights, rng), self.columns());
        let columns = sample(rng, count, drawn % count + 1).iter().map(|t| 1 << t).sum();
        Pattern { shape: drawn / count, columns }
    }

    /// The patterns of one column, and those of all.
    pub(super) fn plain_patterns(&self) -> Vec<Pattern> {
        let count = self.columns();
        let sets = (0..count).map(|t| 1 << t).chain((count > 1).then(|| first_columns(count)));
        let shaped = |columns| (0..self.shapes.len()).map(move |shape| Pattern { shape, columns });
        sets.flat_map(shaped).filter(|&pattern| self.allows(pattern)).collect()
    }
}

/// Numbers of columns are taken in so many groups: 1, 2, 3 and 4, 5 to 8, and so on.
const GROUPS: usize = 1 + MOST_COLUMNS.ilog2() as usize;

fn class(shape: usize, size: usize) -> usize {
    shape * GROUPS + size.next_power_of_two().ilog2() as usize
}

/// α plus the number of QTL, for each class and each scale.
pub struct Urn<'a> {
    prior: &'a JointPrior,
    classes: Vec<f64>,
    scales: Vec<f64>,
    total: f64,
}

impl Urn<'_> {
    /// The log of the chance of a `pattern` and a `scale`.
    pub fn log_chance(&self, pattern: Pattern, scale: usize) -> f64 {
        let (weights, size) = (&self.prior.shapes[pattern.shape].weights, pattern.size());
        let (count, largest) = (weights.len(), size.next_power_of_two());
        let of_size =
            weights[size - 1] / weights[largest / 2..largest.min(count)].iter().sum::<f64>();
        let sets = match fault::is(Fault::NoSubsetCount) {
            true => 1.0,
            false => {
                (0..size.min(count - size)).map(|k| (count - k) as f64 / (k + 1) as f64).product()
            }
        };
        (self.classes[class(pattern.shape, size)] * self.scales[scale] * of_size
            / (self.total * sets))
            .ln()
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
            Ok((
                pattern,
                EffectPrior::new(&of_shapes[pattern.shape], members(pattern.columns).collect())?,
            ))
        };
        let plain = prior.plain_patterns().into_iter().map(made).collect::<Result<_>>()?;
        Ok(Self { of_shapes, plain })
    }

    pub fn of(&self, pattern: Pattern) -> Result<Arc<EffectPrior>> {
        match self.plain.iter().find(|(own, _)| *own == pattern) {
            Some((_, known)) => Ok(known.clone()),
            None => {
                EffectPrior::new(&self.of_shapes[pattern.shape], members(pattern.columns).collect())
            }
        }
    }
}
