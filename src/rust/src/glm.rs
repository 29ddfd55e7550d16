//! Bindings for the hierarchical GLM.

use extendr_api::prelude::*;
use qtlbayes_core::glm::{
    self, fit, Control, Family, Fit, Hierarchy, Link, Observations, Pooling, Shape, Variance,
};
use qtlbayes_core::linalg::{flatten, Matrix};
use qtlbayes_core::ridge::information_factor;
use qtlbayes_core::Result;

use crate::convert::answer;
use crate::fields::{needed, r_enum, r_struct, Each, FromR, Indices};
use crate::run::run;

r_enum! {
    enum LinkName {
        Log = "log", Logit = "logit", Probit = "probit", Cloglog = "cloglog", Cauchit = "cauchit",
        Power = "power",
    }
}

r_enum! {
    enum VarianceName {
        Constant = "constant", Binomial = "mu(1-mu)", Mean = "mu", Square = "mu^2", Cube = "mu^3",
        NegativeBinomial = "negative binomial",
    }
}

r_enum! {
    pub enum ShapeName { Student = "t" | "mt", DoubleExponential = "de" | "mde" }
}

r_struct! {
    /// See [`Observations`].
    pub struct Response {
        link: LinkName,
        power: Option<f64>,
        variance: VarianceName,
        theta: Option<f64>,
        estimates_dispersion: bool,
        estimates_theta: bool,
        y: Vec<f64>,
        weights: Vec<f64>,
        offset: Vec<f64>,
        eta: Vec<f64>,
        null_intercept: Option<f64>,
        dispersion: f64,
    }
}

r_struct! {
    /// See [`glm::Mixture`]. With a `network`, the `groups` and `b` are not read.
    struct Mixture {
        members: Indices,
        scales: [f64; 2],
        groups: Each<Indices>,
        b: Vec<f64>,
        network: Option<Matrix>,
        weights: Vec<f64>,
        strong: Option<bool>,
        parents: Each<Indices>,
    }
}

r_struct! {
    /// See [`glm::Prior`].
    struct Prior {
        shape: ShapeName,
        mean: Vec<f64>,
        scale: Vec<f64>,
        df: Vec<f64>,
        variance: Vec<f64>,
        relative: bool,
        mixture: Option<Mixture>,
    }
}

r_struct! {
    /// See [`Control`].
    struct Settings {
        response: Response,
        prior: Prior,
        epsilon: f64,
        most_iterations: usize,
        start: Option<Vec<f64>>,
        turns: Each<Indices>,
        sum_to_zero: Each<Indices>,
        factored: bool,
    }
}

impl From<ShapeName> for Shape {
    fn from(name: ShapeName) -> Self {
        match name {
            ShapeName::Student => Self::Student,
            ShapeName::DoubleExponential => Self::DoubleExponential,
        }
    }
}

impl Response {
    pub fn into_core(self) -> Result<Observations> {
        let link = match self.link {
            LinkName::Log => Link::Log,
            LinkName::Logit => Link::Logit,
            LinkName::Probit => Link::Probit,
            LinkName::Cloglog => Link::Cloglog,
            LinkName::Cauchit => Link::Cauchit,
            LinkName::Power => Link::Power(needed(self.power, "power")?),
        };
        let variance = match self.variance {
            VarianceName::Constant => Variance::Constant,
            VarianceName::Binomial => Variance::Binomial,
            VarianceName::Mean => Variance::Mean,
            VarianceName::Square => Variance::Square,
            VarianceName::Cube => Variance::Cube,
            VarianceName::NegativeBinomial => {
                Variance::NegativeBinomial { theta: needed(self.theta, "theta")? }
            }
        };
        let Self { estimates_dispersion, estimates_theta, .. } = self;
        Ok(Observations {
            family: Family { link, variance, estimates_dispersion, estimates_theta },
            y: self.y,
            weights: self.weights,
            offset: self.offset,
            start: self.eta,
            null_intercept: self.null_intercept,
            dispersion: self.dispersion,
        })
    }
}

impl From<Mixture> for glm::Mixture {
    fn from(given: Mixture) -> Self {
        let (members, parents) = (given.members.0, given.parents.sets());
        Self {
            scales: given.scales,
            pooling: match given.network {
                Some(links) => Pooling::Network(links),
                None => Pooling::Groups(given.groups.sets().into_iter().zip(given.b).collect()),
            },
            hierarchy: given.strong.map(|strong| Hierarchy { strong, parents }),
            weights: given.weights,
            prior_probability: vec![0.5; members.len()],
            probability: vec![0.5; members.len()],
            members,
        }
    }
}

impl From<Prior> for glm::Prior {
    fn from(Prior { shape, mean, scale, df, variance, relative, mixture }: Prior) -> Self {
        Self {
            shape: shape.into(),
            mean,
            scale,
            df,
            variance,
            relative,
            mixture: mixture.map(Into::into),
        }
    }
}

fn fit_to_r(fit: Fit) -> List {
    let theta = match fit.family.variance {
        Variance::NegativeBinomial { theta } => theta,
        _ => f64::INFINITY,
    };
    let prior_squares = fit.prior.squares(&fit.coefficients);
    let mixture = fit.prior.mixture.map_or_else(List::default, |mixture| {
        list!(
            p = mixture.probability,
            ptheta = mixture.prior_probability,
            weights = mixture.weights
        )
    });
    list!(
        prior_squares = prior_squares,
        coefficients = fit.coefficients,
        variances = fit.variances,
        factor = fit.factor.map_or_else(Vec::new, |factor| flatten(&factor.upper())),
        penalty = fit.penalty,
        prior_variance = fit.prior.variance,
        prior_scale = fit.prior.scale,
        mixture = mixture,
        theta = theta,
        eta = fit.eta,
        weights = fit.weights,
        deviances = fit.deviances,
        converged = fit.converged,
        boundary = fit.boundary
    )
}

#[extendr]
fn glm_fit(x: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let x = Matrix::from_r(&x, "x")?;
        let Settings {
            response,
            prior,
            epsilon,
            most_iterations,
            start,
            turns,
            sum_to_zero,
            factored,
        } = Settings::from_r(&settings, "settings")?;
        let (turns, sum_to_zero) = (turns.sets(), sum_to_zero.sets());
        let em = Control { epsilon, most_iterations, start, turns, sum_to_zero, factored };
        let data = response.into_core()?;
        run(&control, |monitor| fit(&x, &data, prior.into(), &em, monitor)).map(fit_to_r)
    })
}

r_struct! {
    struct InformationSettings {
        penalty: Vec<f64>,
        inverse: bool,
    }
}

/// The upper Cholesky factor of `X'X + diag(penalty)`, or that matrix's inverse.
#[extendr]
fn glm_information(x: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let x = Matrix::from_r(&x, "x")?;
        let InformationSettings { penalty, inverse } = FromR::from_r(&settings, "settings")?;
        let values = run(&control, |_| {
            let factor = information_factor(&x, &penalty)?;
            Ok(flatten(&if inverse { factor.inverse() } else { factor.upper() }))
        })?;
        Ok(list!(values = values))
    })
}

extendr_module! {
    mod glm;
    fn glm_fit;
    fn glm_information;
}
