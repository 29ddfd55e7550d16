//! Rough weights of the loci, for a large genome with few QTL.
//!
//! There, most changes of the model are of small QTL that come and go on quiet chromosomes. They hardly change what
//! any other locus would add. So a guide weighs the loci given only the QTL on the other chromosomes, which return
//! to the same few places, and remembers its weights.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use crate::design::Locus;
use crate::posterior::basis::Basis;
use crate::posterior::model::{Model, Owner};
use crate::posterior::scan::{Scan, Weights};

/// A chromosome is quiet if it had fewer QTL than this in the average sweep of the warm-up.
const QUIET: f64 = 0.25;
/// The most QTL that the other chromosomes may have had.
const MOST_COUNTED: f64 = 3.0;
/// When it has so many sets of weights, it forgets them all.
const MOST_REMEMBERED: usize = 400;

/// A φ, by its bits, and the loci of the QTL that count, in order.
type State = (u64, Vec<usize>);

/// All chains of a run share one. Weights follow from their state alone, so it does not matter which chain
/// made them.
pub struct Guide {
    /// Whether a QTL at each locus counts.
    counts: Vec<bool>,
    remembered: Mutex<BTreeMap<State, Arc<Weights>>>,
}

impl Guide {
    pub fn new(counts: Vec<bool>) -> Self {
        Self { counts, remembered: Mutex::default() }
    }

    /// The guide of chains that made these `visits` to the `loci` in so many `sweeps`. There is none if it would
    /// save little: if most loci are on busy chromosomes, or their QTL are too many to return to the same places.
    pub fn after(loci: &[Locus], visits: &[usize], sweeps: usize) -> Option<Self> {
        let mut means = vec![0.0; loci.last()?.chromosome as usize + 1];
        visits
            .iter()
            .for_each(|&locus| means[loci[locus].chromosome as usize] += (sweeps as f64).recip());
        let busy: Vec<bool> =
            loci.iter().map(|locus| means[locus.chromosome as usize] >= QUIET).collect();
        let is_mostly_quiet = 2 * busy.iter().filter(|&&busy| busy).count() < busy.len();
        let on_busy: f64 = means.iter().filter(|&&mean| mean >= QUIET).sum();
        (is_mostly_quiet && on_busy <= MOST_COUNTED).then(|| Self::new(busy))
    }

    /// The weights for a `model` with main effects at these `loci`.
    pub fn weights(
        &self,
        basis: &Basis,
        scan: &mut Scan,
        model: &Model,
        loci: &[usize],
    ) -> Arc<Weights> {
        let mut state: State = (
            model.scale.to_bits(),
            loci.iter().copied().filter(|&locus| self.counts[locus]).collect(),
        );
        state.1.sort_unstable();
        let remembered = || self.remembered.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(weights) = remembered().get(&state) {
            return weights.clone();
        }
        let mut small = Model::empty(model.y.clone(), model.noise(), model.scale);
        scan.reset(basis, &model.y.scores);
        for &locus in &state.1 {
            small.add(basis.main_columns(locus), Owner::Main(locus));
            scan.follow(basis, &small.columns, &small.steps, 1.0);
        }
        let (weights, mut remembered) = (scan.weigh(basis, &small), remembered());
        if remembered.len() >= MOST_REMEMBERED {
            remembered.clear();
        }
        remembered.insert(state, weights.clone());
        weights
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::backcross;

    #[test]
    fn only_a_mostly_quiet_genome_with_few_qtl_has_a_guide() {
        let loci = backcross(10, 10, 2, 0.2, 1).loci;
        let counts = |visits: &[usize]| Guide::after(&loci, visits, 5).map(|guide| guide.counts);
        let expected: Vec<bool> = (0..20).map(|locus| locus / 2 == 1).collect();
        assert_eq!(counts(&[2, 3, 3, 8]), Some(expected));
        assert_eq!(counts(&[0, 2, 4, 6, 8].repeat(2)), None);
        assert_eq!(counts(&[0, 1, 2, 3].repeat(5)), None);
    }
}
