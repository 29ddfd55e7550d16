//! Priors on the effects. Each keeps its own hyperparameters and supplies their update, so the two
//! fitting loops see only a precision for each effect.

mod adaptive;
mod lasso;
mod mixture;
mod together;

use crate::random::{GammaPrior, Rng};
pub use adaptive::Adaptive;
pub use lasso::Lasso;
pub use mixture::Mixture;
pub use together::Together;

/// The bounds on a precision under adaptive shrinkage, on the scale of a standardised trait.
pub const ADAPTIVE_BOUNDS: [f64; 2] = [0.0, 1e14];

#[derive(Clone, Copy, Debug)]
pub enum PriorKind {
    /// Bayesian adaptive shrinkage.
    Bas,
    /// The Bayesian LASSO.
    Bl { global: GammaPrior },
    /// The extended Bayesian LASSO.
    Ebl { global: GammaPrior, local: GammaPrior },
    /// Stochastic search variable selection.
    Ssvs(Mixture),
}

impl PriorKind {
    /// The prior of effects that start with this `precision`, at the global rate one.
    pub(crate) fn starting_at(self, precision: &[f64]) -> Box<dyn Prior> {
        match self {
            Self::Bas => Box::new(Adaptive { bounds: vec![ADAPTIVE_BOUNDS; precision.len()] }),
            Self::Bl { global } => Box::new(Lasso::new(global, None, 1.0, precision)),
            Self::Ebl { global, local } => {
                Box::new(Lasso::new(global, Some(local), 1.0, precision))
            }
            Self::Ssvs(mixture) if mixture.learns => {
                Box::new(Mixture { inclusion: (1.0 + precision.len() as f64).recip(), ..mixture })
            }
            Self::Ssvs(mixture) => Box::new(mixture),
        }
    }
}

pub trait Prior {
    /// The variational update from the effects' second moments. Returns the prior's part of the
    /// lower bound.
    fn expect(&mut self, second_moments: &[f64], precision: &mut [f64]) -> f64;

    /// The Gibbs draw given the effects.
    fn draw(&mut self, effects: &[f64], precision: &mut [f64], rng: &mut Rng);

    /// See [`Lasso::bound_for_classes`].
    fn bound_for(&mut self, liability: &crate::liability::Liability) {
        if let Some(lasso) = self.scalable().filter(|_| liability.fixes_variance()) {
            lasso.bound_for_classes();
        }
    }

    /// The prior as one whose indicators the sweep draws together with the effects, if it is.
    fn mixture(&self) -> Option<Mixture> {
        None
    }

    /// The prior as one with a global rate that can be rescaled, if it has one.
    fn scalable(&mut self) -> Option<&mut Lasso> {
        None
    }
}
