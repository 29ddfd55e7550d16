//! Spike-and-slab mixtures of two scales (Tang et al. 2017, 2018).

use super::Shape;
use crate::linalg::Matrix;

/// Prior inclusion probabilities stay within these, so that EM can still change its mind.
const LIMITS: [f64; 2] = [0.01, 0.99];

/// How coefficients share their prior probability of the slab.
#[derive(Clone)]
pub enum Pooling {
    /// Each group, given as places among the members, has one probability with a Beta(1, b) prior.
    Groups(Vec<(Vec<usize>, f64)>),
    /// Each member's probability leans towards its neighbours'; rows hold weights that sum to one.
    Network(Matrix),
}

/// An effect's weight is the product (strong) or the mean of its parents' inclusion probabilities.
#[derive(Clone)]
pub struct Hierarchy {
    pub strong: bool,
    pub parents: Vec<Vec<usize>>,
}

/// The vectors have an entry for each member.
#[derive(Clone)]
pub struct Mixture {
    /// The coefficients that have the mixture prior.
    pub members: Vec<usize>,
    /// The scales of the spike and of the slab.
    pub scales: [f64; 2],
    pub pooling: Pooling,
    pub hierarchy: Option<Hierarchy>,
    /// What a member's prior probability is, as a share of its group's.
    pub weights: Vec<f64>,
    pub prior_probability: Vec<f64>,
    pub probability: Vec<f64>,
}

impl Mixture {
    /// Updates the probabilities from the coefficients' `sizes`, and sets the members' `scale`.
    pub(super) fn update(&mut self, shape: Shape, sizes: &[f64], df: &[f64], scale: &mut [f64]) {
        let [spike, slab] = self.scales;
        for (k, &j) in self.members.iter().enumerate() {
            let log_density = |scale: f64| {
                let z = sizes[j] / scale;
                -scale.ln()
                    - match shape {
                        Shape::DoubleExponential => z,
                        Shape::Student if df[j].is_infinite() => 0.5 * z * z,
                        Shape::Student => 0.5 * (df[j] + 1.0) * (z * z / df[j]).ln_1p(),
                    }
            };
            let theta = self.prior_probability[k];
            let against = ((1.0 - theta) / theta).ln() + log_density(spike) - log_density(slab);
            let p = (1.0 + against.exp()).recip();
            self.probability[k] = p;
            scale[j] = ((1.0 - p) / spike + p / slab).recip();
        }
        self.pool();
        if let Some(hierarchy) = &self.hierarchy {
            for (weight, parents) in self.weights.iter_mut().zip(&hierarchy.parents) {
                let probabilities = parents.iter().map(|&k| self.probability[k]);
                *weight = if hierarchy.strong || parents.is_empty() {
                    probabilities.product()
                } else {
                    probabilities.sum::<f64>() / parents.len() as f64
                };
            }
        }
    }

    fn pool(&mut self) {
        let (p, weights, theta) = (&self.probability, &self.weights, &mut self.prior_probability);
        match &self.pooling {
            Pooling::Groups(groups) => {
                for (members, b) in groups {
                    let slope = |t: f64| {
                        let each = |&k: &usize| {
                            p[k] / t - (1.0 - p[k]) * weights[k] / (1.0 - weights[k] * t)
                        };
                        members.iter().map(each).sum::<f64>() - (b - 1.0) / (1.0 - t)
                    };
                    let mode = crate::linalg::bisect(LIMITS, slope);
                    members.iter().for_each(|&k| theta[k] = weights[k] * mode);
                }
            }
            Pooling::Network(links) => {
                // The mean under a beta prior worth two observations, centred on the neighbours.
                for k in 0..theta.len() {
                    let around: f64 = links.row(k).iter().zip(&*theta).map(|(w, t)| w * t).sum();
                    theta[k] = ((p[k] + 2.0 * around) / 3.0).clamp(LIMITS[0], LIMITS[1]);
                }
            }
        }
    }
}
