//! Bindings for the shrinkage engine.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Design, Linkage};
use qtlbayes_core::random::GammaPrior;
use qtlbayes_core::search::Screen;
use qtlbayes_core::shrink::{
    approximate, sample, Algorithm, Origin, Plan, Posterior, PriorKind, Stopping,
};
use qtlbayes_core::{Monitor, Result};

use crate::convert::{answer, integers, terms_to_r, Fields};
use crate::problem::{with_design, Chains};

/// What one fit holds for each effect, in Rust and then in R.
const BYTES_PER_EFFECT: f64 = 200.0;

/// What both methods need.
struct Model {
    y: Vec<f64>,
    prior: PriorKind,
    algorithm: Algorithm,
    origin: Origin,
    /// The number of fits in memory at once.
    copies: usize,
}

impl Model {
    fn new(settings: &Fields) -> Result<Self> {
        let gamma = |name| settings.array(name).map(|[shape, rate]| GammaPrior { shape, rate });
        let prior = match settings.text("prior")? {
            "bas" => PriorKind::Bas,
            "bl" => PriorKind::Bl { global: gamma("global.prior")? },
            _ => PriorKind::Ebl { global: gamma("global.prior")?, local: gamma("local.prior")? },
        };
        let algorithm = match settings.text("algorithm")? {
            "published" => Algorithm::Published,
            _ => Algorithm::Robust { level: settings.number("alpha")? },
        };
        Ok(Self {
            y: settings.numbers("y")?,
            prior,
            algorithm,
            copies: settings.count("n.chains").unwrap_or(1),
            origin: Origin {
                fixed: settings.numbers("fixed_origin")?,
                columns: settings.numbers("column_origin")?,
            },
        })
    }

    fn with_plan<T>(
        &self,
        design: &Design,
        monitor: &Monitor,
        work: impl FnOnce(Plan) -> Result<T>,
    ) -> Result<T> {
        let linkage = Linkage::new(design, monitor)?;
        let columns = match self.algorithm {
            Algorithm::Published => &linkage.informative,
            Algorithm::Robust { .. } => &linkage.representatives,
        };
        design.check_room(columns.len(), BYTES_PER_EFFECT * self.copies as f64)?;
        let screen = Screen::new(&linkage, design.ones(), monitor)?;
        work(Plan::new(&screen, &self.y, self.prior, self.algorithm, monitor)?)
    }
}

fn posterior_to_r(posterior: Posterior) -> List {
    list!(
        fixed_mean = posterior.fixed.mean,
        fixed_sd = posterior.fixed.sd,
        mean = posterior.effects.mean,
        sd = posterior.effects.sd,
        residual = posterior.residual,
        residual_variance = posterior.residual_variance
    )
}

#[extendr]
fn shrink_vb(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let model = Model::new(&settings)?;
        let stopping = Stopping {
            tolerance: settings.number("tol")?,
            most_sweeps: settings.count("max.iter")?,
        };
        let (fit, terms) = with_design(&problem, &control, |design, monitor| {
            model.with_plan(design, monitor, |plan| {
                Ok((approximate(&plan, &model.origin, stopping, monitor)?, plan.terms))
            })
        })?;
        Ok(list!(
            terms = terms_to_r(&terms),
            posterior = posterior_to_r(fit.posterior),
            bound = fit.bound,
            converged = fit.converged,
            global = fit.global_rates
        ))
    })
}

#[extendr]
fn shrink_mcmc(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let model = Model::new(&settings)?;
        let chains = Chains::new(&settings)?;
        let room = settings.count("stored")?;
        let (chains, stored, terms) = with_design(&problem, &control, |design, monitor| {
            model.with_plan(design, monitor, |plan| {
                let stored = plan.most_promising(room, monitor)?;
                let chains = chains.run(|_, rng| {
                    sample(&plan, &model.origin, chains.schedule, &stored, rng, monitor)
                })?;
                Ok((chains, stored, plan.terms))
            })
        })?;
        let chains = chains
            .into_iter()
            .map(|chain| list!(posterior = posterior_to_r(chain.posterior), draws = chain.values));
        Ok(list!(
            terms = terms_to_r(&terms),
            stored = integers(stored.iter().map(|j| j + 1)),
            chains = List::from_values(chains)
        ))
    })
}

extendr_module! {
    mod shrink;
    fn shrink_vb;
    fn shrink_mcmc;
}
