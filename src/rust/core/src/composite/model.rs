//! The data and the prior.

use std::ops::Range;

use super::leads::Lead;
use crate::design::Covariates;
use crate::liability::Liability;
use crate::loci::Grid;
use crate::random::GammaPrior;
use crate::shrink::PriorKind;

#[derive(Clone)]
pub struct Data {
    /// The standardised trait, or starting values where it is hidden.
    pub y: Vec<f64>,
    pub liability: Liability,
    pub covariates: Covariates,
    /// Each individual's level of each random covariate.
    pub random: Vec<Vec<usize>>,
    /// The trait's mean and variance, which set the scale of the priors.
    pub mean: f64,
    pub variance: f64,
    /// Where pairs are worth proposing.
    pub leads: Vec<Lead>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Algorithm {
    Metropolis,
    Gibbs,
    ReversibleJump,
}

#[derive(Clone, Copy, Debug)]
pub enum PairPrior {
    None,
    Independent(f64),
    /// The probability when neither, one or both of the main effects are on.
    Dependent([f64; 3]),
}

#[derive(Clone)]
pub struct Model {
    pub slots: usize,
    /// For each chromosome, the bundles: the contrasts that each of a slot's main indicators switches together.
    /// An indicator with none, as for dominance on the X chromosome, cannot be on there.
    pub bundles: Vec<Vec<Range<usize>>>,
    /// The prior probabilities of the indicators.
    pub main: f64,
    pub pair: PairPrior,
    pub environment: f64,
    /// For each chromosome, the least distance between QTL and their greatest number.
    pub spacing: Vec<f64>,
    pub capacity: Vec<usize>,
    /// The prior of the residual precision: improper in use, proper in tests.
    pub noise: GammaPrior,
    pub samples_genotypes: bool,
    pub algorithm: Algorithm,
    /// For each number of QTL, the log of a factor on its prior; empty if there is none.
    pub count_weights: Vec<f64>,
    /// Shrinkage in place of indicators.
    pub moving: Option<Moving>,
}

/// Where moving loci start, and their prior.
#[derive(Clone)]
pub struct Moving {
    pub prior: PriorKind,
    /// Where each slot starts, and the prior precision with which its effects do.
    pub loci: Vec<usize>,
    pub precision: Vec<f64>,
    /// The slots that start at a QTL, whose prior is kept wider than their standard error.
    pub held: Vec<usize>,
}

/// One main indicator of one slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Part {
    pub slot: usize,
    pub bundle: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum With {
    Nothing,
    Slot(Part),
    Environment(usize),
}

#[derive(Clone, Copy, Debug)]
pub struct Indicator {
    pub part: Part,
    pub with: With,
}

impl Indicator {
    pub fn parts(self) -> impl Iterator<Item = Part> + Clone {
        let other = match self.with {
            With::Slot(part) => Some(part),
            _ => None,
        };
        [self.part].into_iter().chain(other)
    }

    pub fn involves(self, slot: usize) -> bool {
        self.part.slot == slot || matches!(self.with, With::Slot(part) if part.slot == slot)
    }
}

impl Model {
    pub(super) fn bundles_per_slot(&self) -> usize {
        self.bundles.first().map_or(0, Vec::len)
    }

    /// What the weights add to the log prior when `more` QTL join `count`.
    pub(super) fn count_odds(&self, count: usize, more: usize) -> f64 {
        self.count_weights.get(count + more).map_or(0.0, |after| after - self.count_weights[count])
    }

    /// The place of a main indicator among all.
    pub(super) fn main_of(&self, part: Part) -> usize {
        part.slot * self.bundles_per_slot() + part.bundle
    }

    /// Every indicator: main effects, then pairs, then G×E.
    pub(super) fn indicators(&self, environments: usize) -> Vec<Indicator> {
        let bundles = self.bundles_per_slot();
        let parts =
            (0..self.slots * bundles).map(|k| Part { slot: k / bundles, bundle: k % bundles });
        let mut all: Vec<_> =
            parts.clone().map(|part| Indicator { part, with: With::Nothing }).collect();
        for part in parts.clone().filter(|_| !matches!(self.pair, PairPrior::None)) {
            let later = parts.clone().filter(|other| other.slot > part.slot);
            all.extend(later.map(|other| Indicator { part, with: With::Slot(other) }));
        }
        for e in 0..environments {
            all.extend(parts.clone().map(|part| Indicator { part, with: With::Environment(e) }));
        }
        all
    }

    /// Whether a QTL may lie at `locus` beside those at `others`.
    pub(super) fn admits(
        &self,
        grid: &Grid,
        locus: usize,
        others: impl Iterator<Item = usize>,
    ) -> bool {
        let c = grid.chromosome_of(locus);
        let mut count = 1;
        for other in others.filter(|&other| grid.chromosome_of(other) == c) {
            let distance = (grid.positions[other] - grid.positions[locus]).abs();
            if other == locus || distance < self.spacing[c] - 1e-6 {
                return false;
            }
            count += 1;
        }
        count <= self.capacity[c]
    }
}
