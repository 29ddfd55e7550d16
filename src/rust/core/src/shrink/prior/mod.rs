//! Priors on the effects. Each keeps its own hyperparameters and supplies their update, so the two
//! fitting loops see only a precision for each effect.

mod adaptive;
mod lasso;

use crate::random::{GammaPrior, Rng};
pub use adaptive::Adaptive;
pub use lasso::Lasso;

#[derive(Clone, Copy, Debug)]
pub enum PriorKind {
    /// Bayesian adaptive shrinkage.
    Bas,
    /// The Bayesian LASSO.
    Bl { global: GammaPrior },
    /// The extended Bayesian LASSO.
    Ebl { global: GammaPrior, local: GammaPrior },
}

pub trait Prior {
    /// The variational update from the effects' second moments. Returns the prior's part of the
    /// lower bound.
    fn expect(&mut self, second_moments: &[f64], precision: &mut [f64]) -> f64;

    /// The Gibbs draw given the effects.
    fn draw(&mut self, effects: &[f64], precision: &mut [f64], rng: &mut Rng);

    /// The prior as one with a global rate that can be rescaled, if it has one.
    fn scalable(&mut self) -> Option<&mut Lasso> {
        None
    }
}
