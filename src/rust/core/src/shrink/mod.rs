//! Bayesian shrinkage regression (Li and Sillanpää 2012): two loops, variational and Gibbs, over a
//! shared state, with the prior as a plug-in.

mod gibbs;
mod joint;
mod plan;
mod prior;
mod rescale;
mod shuffled;
mod singles;
mod state;
#[cfg(test)]
mod tests;
mod variational;

pub use gibbs::{sample, Draws};
pub use plan::{Algorithm, Plan};
pub(crate) use prior::Prior;
pub use prior::{Mixture, PriorKind};
pub use shuffled::shuffled_strength;
pub use variational::{approximate, Approximation, Ascent};

use crate::design::{Partner, Term};

/// Posterior means and standard deviations. `fixed` has the intercept and the covariates, and
/// `effects` follows the terms of the [`Plan`].
pub struct Posterior {
    pub fixed: Moments,
    pub effects: Moments,
    /// The plan's trait less the fitted values.
    pub residual: Vec<f64>,
    pub residual_variance: f64,
    /// The free cuts of an ordinal trait.
    pub cuts: Vec<f64>,
    /// Under SSVS, the probability that each effect is in the slab.
    pub inclusion: Vec<f64>,
}

#[derive(Clone, Default)]
pub struct Moments {
    pub mean: Vec<f64>,
    pub sd: Vec<f64>,
}

/// Centred columns make the intercept that of an average individual. It is reported at this point
/// instead, where the user's own variables are zero.
#[derive(Clone, Default)]
pub struct Origin {
    /// The value of each fixed column, the intercept's included.
    pub fixed: Vec<f64>,
    /// The value of each genetic column; empty if they are all zero.
    pub columns: Vec<f64>,
}

impl Origin {
    fn of(&self, term: Term) -> f64 {
        match (term.partner, self.columns.get(term.column as usize)) {
            (Partner::None, Some(value)) => *value,
            _ => 0.0,
        }
    }
}
