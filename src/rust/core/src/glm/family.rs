//! Links and variance functions, with the safeguards of R's own families.

use std::f64::consts::PI;

use statrs::function::gamma::digamma;

use crate::normal;

const EPSILON: f64 = f64::EPSILON;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Link {
    Log,
    Logit,
    Probit,
    Cloglog,
    Cauchit,
    /// `eta = mu^power`: the identity, the inverse, the square root and their like.
    Power(f64),
}

impl Link {
    /// The mean at `eta` and its derivative; NaN outside the link's range.
    pub fn mean(self, eta: f64) -> (f64, f64) {
        let probability =
            |mu: f64, slope: f64| (mu.clamp(EPSILON, 1.0 - EPSILON), slope.max(EPSILON));
        match self {
            Self::Log => (eta.exp().max(EPSILON), eta.exp().max(EPSILON)),
            Self::Logit => {
                let tail = (-eta.abs()).exp();
                let mu = if eta > 0.0 { 1.0 } else { tail } / (1.0 + tail);
                probability(mu, tail / (1.0 + tail).powi(2))
            }
            Self::Probit => probability(normal::cdf(eta), normal::density(eta)),
            Self::Cloglog => {
                let hazard = eta.min(700.0).exp();
                probability(-(-hazard).exp_m1(), hazard * (-hazard).exp())
            }
            Self::Cauchit => probability(0.5 + eta.atan() / PI, (PI * (1.0 + eta * eta)).recip()),
            Self::Power(1.0) => (eta, 1.0),
            Self::Power(-1.0) => (eta.recip(), -eta.powi(-2)),
            Self::Power(_) if eta <= 0.0 => (f64::NAN, f64::NAN),
            Self::Power(power) => {
                let mu = eta.powf(power.recip());
                (mu, mu / (power * eta))
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Variance {
    Constant,
    Binomial,
    Mean,
    Square,
    Cube,
    NegativeBinomial { theta: f64 },
}

impl Variance {
    /// NaN for a mean that the family does not allow.
    pub fn at(self, mu: f64) -> f64 {
        match self {
            Self::Constant => 1.0,
            _ if mu <= 0.0 => f64::NAN,
            Self::Binomial if mu >= 1.0 => f64::NAN,
            Self::Binomial => mu * (1.0 - mu),
            Self::Mean => mu,
            Self::Square => mu * mu,
            Self::Cube => mu * mu * mu,
            Self::NegativeBinomial { theta } => mu + mu * mu / theta,
        }
    }

    /// One observation's deviance.
    pub fn deviance(self, y: f64, mu: f64) -> f64 {
        let entropy = |y: f64, mu: f64| if y > 0.0 { y * (y / mu).ln() } else { 0.0 };
        match self {
            Self::Constant => (y - mu).powi(2),
            Self::Binomial => 2.0 * (entropy(y, mu) + entropy(1.0 - y, 1.0 - mu)),
            Self::Mean => 2.0 * (entropy(y, mu) - (y - mu)),
            Self::Square => 2.0 * ((y - mu) / mu - (if y > 0.0 { y } else { 1.0 } / mu).ln()),
            Self::Cube => (y - mu).powi(2) / (y * mu * mu),
            Self::NegativeBinomial { theta } => {
                2.0 * (entropy(y, mu) - (y + theta) * ((y - mu) / (mu + theta)).ln_1p())
            }
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Family {
    pub link: Link,
    pub variance: Variance,
    pub estimates_dispersion: bool,
    pub estimates_theta: bool,
}

impl Family {
    /// True if the working response and its weights never change.
    pub fn is_linear(self) -> bool {
        self.link == Link::Power(1.0) && self.variance == Variance::Constant
    }
}

/// The negative binomial's `theta` of greatest likelihood, by bisection of the score on a log scale.
/// Counts that vary no more than Poisson ones give the upper bound, a million.
pub fn best_theta(y: &[f64], mu: &[f64], weights: &[f64]) -> f64 {
    let score = |theta: f64| {
        let base = digamma(theta);
        let each = |((y, mu), weight): ((&f64, &f64), &f64)| {
            weight * (digamma(theta + y) - base - (mu / theta).ln_1p() + (mu - y) / (mu + theta))
        };
        y.iter().zip(mu).zip(weights).map(each).sum::<f64>()
    };
    crate::linalg::bisect([1e-4_f64.ln(), 1e6_f64.ln()], |log| score(log.exp())).exp()
}
