//! Bindings for the hierarchical GLM and its genome search.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Design, Linkage, Term};
use qtlbayes_core::glm::{
    fit, shuffled, Control, Family, Fit, GlmSearch, Hierarchy, Link, Mixture, Observations,
    Outcome, Pooling, Prior, Shape, Variance,
};
use qtlbayes_core::linalg::flatten;
use qtlbayes_core::ridge::information_factor;
use qtlbayes_core::search::{Change, Level, Step};
use qtlbayes_core::{Monitor, Result};

use crate::convert::{answer, integers, terms_to_r, Fields};
use crate::jobs::Shuffles;
use crate::problem::with_design;
use crate::run::run;

/// What the search holds for each pair of representatives.
const BYTES_PER_EFFECT: f64 = 8.0;

fn observations(data: &Fields) -> Result<Observations> {
    let link = match data.text("link")? {
        "log" => Link::Log,
        "logit" => Link::Logit,
        "probit" => Link::Probit,
        "cloglog" => Link::Cloglog,
        "cauchit" => Link::Cauchit,
        _ => Link::Power(data.number("power")?),
    };
    let variance = match data.text("variance")? {
        "constant" => Variance::Constant,
        "mu(1-mu)" => Variance::Binomial,
        "mu" => Variance::Mean,
        "mu^2" => Variance::Square,
        "mu^3" => Variance::Cube,
        _ => Variance::NegativeBinomial { theta: data.number("theta")? },
    };
    Ok(Observations {
        family: Family {
            link,
            variance,
            estimates_dispersion: data.flag("estimates_dispersion")?,
            estimates_theta: data.flag("estimates_theta")?,
        },
        y: data.numbers("y")?,
        weights: data.numbers("weights")?,
        offset: data.numbers("offset")?,
        start: data.numbers("eta")?,
        null_intercept: data.number("null_intercept").ok(),
        dispersion: data.number("dispersion")?,
    })
}

fn em_control(settings: &Fields) -> Result<Control> {
    Ok(Control {
        epsilon: settings.number("epsilon")?,
        most_iterations: settings.count("maxit")?,
        start: settings.numbers("start").ok(),
        blocks: settings.index_sets("blocks")?,
        sum_to_zero: settings.index_sets("sum_to_zero")?,
        factored: settings.flag("factored").unwrap_or(false),
    })
}

fn shape(prior: &Fields) -> Result<Shape> {
    Ok(match prior.text("prior")? {
        "t" | "mt" => Shape::Student,
        _ => Shape::DoubleExponential,
    })
}

fn mixture(fields: &Fields) -> Result<Mixture> {
    let members = fields.indices("members")?;
    let pooling = match fields.matrix("network") {
        Ok(links) => Pooling::Network(links),
        Err(_) => Pooling::Groups(
            fields.index_sets("groups")?.into_iter().zip(fields.numbers("b")?).collect(),
        ),
    };
    let parents = fields.index_sets("parents")?;
    Ok(Mixture {
        scales: fields.array("ss")?,
        pooling,
        hierarchy: fields.flag("strong").ok().map(|strong| Hierarchy { strong, parents }),
        weights: fields.numbers("weights")?,
        prior_probability: vec![0.5; members.len()],
        probability: vec![0.5; members.len()],
        members,
    })
}

fn prior(fields: &Fields) -> Result<Prior> {
    Ok(Prior {
        shape: shape(fields)?,
        mean: fields.numbers("mean")?,
        scale: fields.numbers("scale")?,
        df: fields.numbers("df")?,
        variance: fields.numbers("variance")?,
        relative: fields.flag("relative")?,
        mixture: fields.optional("mixture").map(|fields| mixture(&fields)).transpose()?,
    })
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
fn glm_fit(data: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let (data, settings) = (Fields::new(&data), Fields::new(&settings));
        let (x, data) = (data.matrix("x")?, observations(&data)?);
        let (prior, em) = (prior(&settings.list("prior")?)?, em_control(&settings)?);
        run(&control, |monitor| fit(&x, &data, prior, &em, monitor)).map(fit_to_r)
    })
}

/// The upper Cholesky factor of `X'X + diag(penalty)`, or that matrix's inverse.
#[extendr]
fn glm_information(data: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let (x, settings) = (Fields::new(&data).matrix("x")?, Fields::new(&settings));
        let (penalty, inverse) = (settings.numbers("penalty")?, settings.flag("inverse")?);
        let values = run(&control, |_| {
            let factor = information_factor(&x, &penalty)?;
            Ok(flatten(&if inverse { factor.inverse() } else { factor.upper() }))
        })?;
        Ok(list!(values = values))
    })
}

fn outcome_to_r(outcome: Outcome) -> List {
    let numbered = outcome.passes.iter().enumerate();
    let pass = numbered.flat_map(|(pass, steps)| steps.iter().map(move |_| pass + 1));
    let steps = outcome.passes.concat();
    let terms = |part: fn(&Step) -> Term| terms_to_r(&steps.iter().map(part).collect::<Vec<_>>());
    let (action, known): (Vec<&str>, Vec<usize>) = steps
        .iter()
        .map(|step| match step.change {
            Change::Entered { known_loci } => ("entered", known_loci),
            Change::Moved { .. } => ("moved", 0),
            Change::Left => ("left", 0),
        })
        .unzip();
    let from = terms(|step| match step.change {
        Change::Moved { from } => from,
        _ => step.term,
    });
    let trace = list!(
        pass = integers(pass),
        action = action,
        known = integers(known.into_iter()),
        terms = terms(|step| step.term),
        from = from
    );
    list!(terms = terms_to_r(&outcome.terms), stable = outcome.stable, trace = trace)
}

/// The settings of a search.
struct Searcher {
    em: Control,
    shape: Shape,
    /// The prior's scale and degrees of freedom, the unit of an effect, and `t1`.
    numbers: [f64; 4],
    level: Level,
    published: bool,
}

impl Searcher {
    fn new(settings: &Fields) -> Result<Self> {
        let prior = settings.list("prior")?;
        Ok(Self {
            em: em_control(settings)?,
            shape: shape(&prior)?,
            numbers: [
                prior.number("scale")?,
                prior.number("df")?,
                settings.number("unit")?,
                settings.number("t1")?,
            ],
            level: match settings.array("t2") {
                Ok([main, interaction]) => Level::Pointwise { main, interaction },
                Err(_) => Level::GenomeWide(settings.number("alpha")?),
            },
            published: settings.text("algorithm")? == "published",
        })
    }

    fn run<T>(
        &self,
        design: &Design,
        data: &Observations,
        monitor: &Monitor,
        then: impl FnOnce(&GlmSearch, Outcome) -> Result<T>,
    ) -> Result<T> {
        let linkage = &Linkage::new(design, monitor)?;
        design.check_room(linkage.representatives.len(), BYTES_PER_EFFECT)?;
        let ([scale, df, unit, least_effect], shape, level, control) =
            (self.numbers, self.shape, self.level, &self.em);
        let search = GlmSearch {
            linkage,
            data,
            shape,
            scale,
            df,
            unit,
            least_effect,
            level,
            control,
            monitor,
        };
        then(&search, if self.published { search.in_stages() } else { search.until_stable() }?)
    }
}

#[extendr]
fn glm_search(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let (searcher, data) = (Searcher::new(&settings)?, observations(&settings.list("data")?)?);
        let search = |design: &Design, monitor: &Monitor| {
            searcher.run(design, &data, monitor, |_, outcome| Ok(outcome))
        };
        with_design(&problem, &control, search).map(outcome_to_r)
    })
}

#[extendr]
fn glm_perm(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let (searcher, data) = (Searcher::new(&settings)?, observations(&settings.list("data")?)?);
        let shuffles = Shuffles::new(&settings)?;
        let maxima = with_design(&problem, &control, |design, monitor| {
            shuffles.run(|order| {
                let (design, data) = shuffled(design, &data, order)?;
                searcher.run(&design, &data, monitor, |search, outcome| {
                    search.largest_evidence(outcome.terms)
                })
            })
        })?;
        Ok(list!(maxima = maxima))
    })
}

extendr_module! {
    mod glm;
    fn glm_fit;
    fn glm_information;
    fn glm_search;
    fn glm_perm;
}
