//! Bindings for the hierarchical GLM.

use extendr_api::prelude::*;
use qtlbayes_core::glm::{
    self, fit, Classes, Control, Cumulative, Family, Fit, Hierarchy, Link, Observations, Ordered,
    Pooling, Shape, Survival, Variance,
};
use qtlbayes_core::linalg::{cross_product, flatten, scale_rows, Matrix};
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

r_enum! {
    enum CumulativeName {
        Logistic = "logistic", Probit = "probit", LogLog = "loglog", CLogLog = "cloglog",
        Cauchit = "cauchit",
    }
}

r_struct! {
    /// See [`glm::Times`].
    struct Times {
        entry: Vec<f64>,
        exit: Vec<f64>,
        stratum: Indices,
        efron: bool,
    }
}

r_struct! {
    /// See [`Observations`]. It is of survival if it has `times`, and of classes if it is `cumulative`.
    pub struct Response {
        times: Option<Times>,
        cumulative: Option<CumulativeName>,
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
    pub struct Mixture {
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

impl From<CumulativeName> for Cumulative {
    fn from(name: CumulativeName) -> Self {
        match name {
            CumulativeName::Logistic => Self::Logistic,
            CumulativeName::Probit => Self::Probit,
            CumulativeName::LogLog => Self::LogLog,
            CumulativeName::CLogLog => Self::CLogLog,
            CumulativeName::Cauchit => Self::Cauchit,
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
        let (y, weights) = (&self.y, &self.weights);
        let survival = self.times.map(|Times { entry, exit, stratum, efron }| {
            let times = glm::Times { entry, exit, stratum: stratum.0, efron };
            Ordered::Survival(Survival::new(times, y, weights))
        });
        let classes =
            |name: CumulativeName| Ordered::Classes(Classes::new(name.into(), y, weights));
        Ok(Observations {
            ordered: survival.or(self.cumulative.map(classes)),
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

pub fn mixture_to_r(mixture: glm::Mixture) -> List {
    list!(p = mixture.probability, ptheta = mixture.prior_probability, weights = mixture.weights)
}

/// What only an ordered response has. Its `covariance` is of the coefficients and then the cut points, and
/// `shrunk` is the part of it that the penalty takes, `covariance diag(penalty) covariance`.
fn ordered_to_r(response: &Ordered, fit: &Fit) -> List {
    let covariance = fit.factor.as_ref().map_or_else(Matrix::new, |factor| factor.inverse());
    let mut penalty = fit.penalty.clone();
    penalty.resize(covariance.nrows(), 0.0);
    let root = scale_rows(&covariance, &penalty);
    list!(
        cuts = fit.cuts.clone(),
        scores = response.scores(&fit.eta, &fit.cuts).0,
        covariance = flatten(&covariance),
        shrunk = flatten(&cross_product(root.as_ref(), root.as_ref()))
    )
}

fn fit_to_r(fit: Fit, data: &Observations) -> List {
    let ordered = data.ordered.as_ref().map_or_else(List::default, |data| ordered_to_r(data, &fit));
    let theta = match fit.family.variance {
        Variance::NegativeBinomial { theta } => theta,
        _ => f64::INFINITY,
    };
    let prior_squares = fit.prior.squares(&fit.coefficients);
    let mixture = fit.prior.mixture.map_or_else(List::default, mixture_to_r);
    list!(
        ordered = ordered,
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
        run(&control, |monitor| fit(&x, &data, prior.into(), &em, monitor))
            .map(|fit| fit_to_r(fit, &data))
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
