//! The background of a cohort: a kinship, random effects such as cages or lines, or both.
//!
//! With the indicators Z of the levels of each random effect, its covariance is in proportion to
//!
//! ```text
//! G = θ K / var(K) + Σ θ_r Z_r Z_r'
//! ```
//!
//! The variances θ are estimated beforehand, by `components`. All else treats G as it would a kinship.
//!
//! Large families may differ by more than markers can say, as by their diet or their dominance, and a chromosome
//! that is left out of K would take that for a QTL. So there G also has a random effect of the families. New
//! individuals have no known family, so the whole G gives that variance to K.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, PoisonError};

use super::{Errors, Kinship, Rotation, MOST_HERITABILITY};
use crate::linalg::{add_columns, beside, cross_product, dot_columns, Matrix};
use crate::Result;

/// The random effects of a cohort, and their variances beside the others.
pub struct RandomEffects {
    /// The indicators of all levels, each times the root of its θ.
    pub design: Matrix,
    /// θ of any kinship, with that of the families.
    pub kinship: f64,
    /// The family of each individual, if there are any, and the share of that θ which is theirs.
    pub families: Vec<usize>,
    pub family_share: f64,
    /// The variance of the independent error of an individual with the weight one.
    pub residual: f64,
}

/// The BLUP G a of a background.
pub struct Blup {
    /// For each individual of the cohort: that BLUP, and the loading a.
    pub values: Vec<f64>,
    pub loadings: Vec<f64>,
    /// The variance of the individuals under G.
    pub variance: f64,
}

/// A cohort's background and weights, with the decompositions that have been needed. All its traits share them,
/// and so do the tests of their QTL.
#[derive(Default)]
pub struct Relatives {
    pub kinship: Option<Kinship>,
    random: Option<RandomEffects>,
    pub weights: Vec<f64>,
    /// So many decompositions are kept.
    room: usize,
    rotations: Mutex<HashMap<Vec<usize>, Arc<Rotation>>>,
}

impl Relatives {
    /// The decompositions that are kept take at most so many `bytes`.
    pub fn new(
        kinship: Option<Kinship>,
        random: Option<RandomEffects>,
        weights: Vec<f64>,
        bytes: f64,
    ) -> Self {
        let rank = kinship.as_ref().and_then(Kinship::rank).map_or(weights.len(), |rank| 2 * rank);
        let room = (bytes / (8 * weights.len() * rank) as f64) as usize;
        Self { kinship, random, weights, room, rotations: Mutex::default() }
    }

    /// Whether chromosomes can be left out of it.
    pub fn has_chromosomes(&self) -> bool {
        self.kinship.as_ref().is_some_and(Kinship::has_chromosomes)
    }

    /// What K is multiplied by in G.
    pub fn kinship_factor(&self) -> f64 {
        let both = self.kinship.as_ref().zip(self.random.as_ref());
        both.map_or(1.0, |(kinship, random)| random.kinship / kinship.variance())
    }

    fn decompose(&self, chromosomes: &[usize], with_families: bool) -> Result<Rotation> {
        let none = Matrix::zeros(self.weights.len(), 0);
        let design = self.random.as_ref().map_or(&none, |random| &random.design);
        let Some(kinship) = &self.kinship else {
            return Rotation::of_low_rank(design, 0.0, &self.weights);
        };
        if let Some((root, floor)) = kinship.root_without(chromosomes) {
            let Some(RandomEffects { kinship: variance, families, family_share, .. }) =
                &self.random
            else {
                return Rotation::of_low_rank(&root, floor, &self.weights);
            };
            let share = if with_families { *family_share } else { 0.0 };
            let factor = (1.0 - share) * self.kinship_factor();
            let count = families.iter().max().map_or(0, |last| last + 1);
            let of_family =
                |i: usize, j: usize| f64::from(families[i] == j) * (share * variance).sqrt();
            let others = beside(design, &Matrix::from_fn(root.nrows(), count, of_family));
            let design = beside(&(factor.sqrt() * root), &others);
            return Rotation::of_low_rank(&design, factor * floor, &self.weights);
        }
        let mut covariance = kinship.without(chromosomes);
        if let Some(RandomEffects { kinship: variance, families, family_share, .. }) = &self.random
        {
            let share = if with_families { *family_share } else { 0.0 };
            covariance = (1.0 - share) * self.kinship_factor() * covariance
                + cross_product(design.transpose(), design.transpose());
            for (j, family) in families.iter().enumerate() {
                let column = covariance.col_as_slice_mut(j).iter_mut().zip(families);
                column
                    .filter(|(_, other)| *other == family)
                    .for_each(|(value, _)| *value += share * variance);
            }
        }
        Rotation::new(&covariance, &self.weights)
    }

    /// The decomposed background, without the kinship of some `chromosomes`.
    pub fn rotation(&self, chromosomes: &[usize]) -> Result<Arc<Rotation>> {
        let key = if self.has_chromosomes() { chromosomes } else { &[] };
        let kept = || self.rotations.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(rotation) = kept().get(key) {
            return Ok(rotation.clone());
        }
        let rotation = Arc::new(self.decompose(key, !key.is_empty())?);
        let mut kept = kept();
        if kept.len() < self.room || key.is_empty() {
            kept.insert(key.to_vec(), rotation.clone());
        }
        Ok(rotation)
    }

    /// The whole background, with any families as they are where a chromosome is left out.
    pub fn rotation_with_families(&self) -> Result<Arc<Rotation>> {
        match self.random.as_ref().is_some_and(|random| !random.families.is_empty()) {
            true => self.decompose(&[], true).map(Arc::new),
            false => self.rotation(&[]),
        }
    }

    /// Some `independent` errors under one of its rotations. Where the variances θ are all there is to the
    /// background they give h². Otherwise that is the REML estimate for the trait `y` and the `fixed` columns.
    pub fn errors(
        &self,
        independent: &Errors,
        rotation: Arc<Rotation>,
        y: &[f64],
        fixed: &Matrix,
    ) -> Errors {
        let Some(random) = self.random.as_ref().filter(|_| !self.has_chromosomes()) else {
            return independent.with_kinship(rotation, y, fixed);
        };
        let share = rotation.kinship_variance / (rotation.kinship_variance + random.residual);
        Errors {
            rotation: Some(rotation),
            heritability: share.min(MOST_HERITABILITY),
            ..independent.clone()
        }
    }

    /// The BLUP for some `loadings` under the `errors` of the whole background.
    pub fn blup(&self, loadings: Vec<f64>, errors: &Errors) -> Blup {
        let kinship_factor = self.kinship_factor();
        let of_kinship = self.kinship.as_ref().map(|kinship| kinship.blup(&loadings));
        let mut values = of_kinship.unwrap_or_else(|| vec![0.0; loadings.len()]);
        crate::kernels::scale(&mut values, kinship_factor);
        if let Some(RandomEffects { design, .. }) = &self.random {
            add_columns(&mut values, design, &dot_columns(design, &loadings), 1.0);
        }
        let variance = errors.rotation.as_ref().map_or(1.0, |rotation| rotation.kinship_variance);
        Blup { values, loadings, variance }
    }
}
