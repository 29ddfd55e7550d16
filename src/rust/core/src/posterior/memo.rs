//! The weights of the loci given no QTL or one, which the chains of a run remember for each other.
//!
//! Most traits of an expression study have one QTL at most, so their chains keep coming back to a few such models.
//! These weights are always calculated from the empty model, so it makes no difference which chain came first.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::scan::Weights;

/// Beyond this, weights are calculated each time.
const MOST_BYTES: usize = 8 << 20;

/// A model with no interactions and no outliers, and main effects at one locus, with its scale, or at none.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct SmallModel(pub Option<(usize, usize)>);

/// The weights are of a further QTL with some scale.
#[derive(Default)]
pub struct Memo(Mutex<FxHashMap<(SmallModel, usize), Arc<Weights>>>);

impl Memo {
    pub fn get_or(
        &self,
        model: (SmallModel, usize),
        calculate: impl FnOnce() -> Weights,
    ) -> Arc<Weights> {
        let known = || self.0.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(weights) = known().get(&model) {
            return weights.clone();
        }
        let (weights, mut known) = (Arc::new(calculate()), known());
        if known.len() * weights.bytes() < MOST_BYTES {
            known.insert(model, weights.clone());
        }
        weights
    }
}
