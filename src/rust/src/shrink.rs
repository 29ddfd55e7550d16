//! Bindings for the shrinkage engine.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Design, Linkage, Term};
use qtlbayes_core::liability::Liability;
use qtlbayes_core::permutation::{null_residual, reordered};
use qtlbayes_core::random::GammaPrior;
use qtlbayes_core::search::{describe, Description, Response, Screen};
use qtlbayes_core::shrink::{
    approximate, sample, shuffled_evidence, Algorithm, Approximation, Ascent, Mixture, Origin,
    Plan, Posterior, PriorKind,
};
use qtlbayes_core::{Monitor, Result};
use rayon::prelude::*;

use crate::convert::{answer, integers, terms_to_r, Fields};
use crate::jobs::{Chains, Shuffles};
use crate::problem::{descriptions_to_r, liability, with_design, Individuals};

/// What one fit holds for each effect, in Rust and then in R.
const BYTES_PER_EFFECT: f64 = 200.0;

/// The fitter's settings.
struct Model {
    prior: PriorKind,
    algorithm: Algorithm,
    block: bool,
    /// The number of fits in memory at once.
    copies: usize,
    /// The effects and the start of an earlier fit, to use in place of a search.
    given: Option<(Vec<Term>, Vec<Term>)>,
}

/// One trait.
struct Target {
    y: Vec<f64>,
    liability: Liability,
    origin: Origin,
}

impl Target {
    fn new(fields: &Fields) -> Result<Self> {
        Ok(Self {
            y: fields.numbers("y")?,
            liability: liability(fields)?.0,
            origin: Origin {
                fixed: fields.numbers("fixed_origin")?,
                columns: fields.numbers("column_origin")?,
            },
        })
    }
}

pub fn prior_kind(settings: &Fields) -> Result<PriorKind> {
    let gamma = |name| settings.array(name).map(|[shape, rate]| GammaPrior { shape, rate });
    Ok(match settings.text("prior")? {
        "bas" => PriorKind::Bas,
        "ssvs" => PriorKind::Ssvs(Mixture {
            spike: settings.number("spike")?,
            slab: settings.number("slab")?,
            inclusion: settings.number("inclusion").unwrap_or_default(),
            learns: settings.number("inclusion").is_err(),
        }),
        "bl" => PriorKind::Bl { global: gamma("global.prior")? },
        _ => PriorKind::Ebl { global: gamma("global.prior")?, local: gamma("local.prior")? },
    })
}

fn ascent(settings: &Fields) -> Result<Ascent> {
    Ok(Ascent {
        tolerance: settings.number("tol")?,
        most_sweeps: settings.count("max.iter")?,
        block: settings.flag("block")?,
    })
}

impl Model {
    fn new(settings: &Fields) -> Result<Self> {
        Ok(Self {
            prior: prior_kind(settings)?,
            algorithm: match settings.text("algorithm")? {
                "published" => Algorithm::Published,
                _ => Algorithm::Robust { level: settings.number("alpha")? },
            },
            block: settings.flag("block").unwrap_or(false),
            copies: settings.count("n.chains").unwrap_or(1),
            given: settings.terms("terms").ok().zip(settings.terms("start").ok()),
        })
    }

    fn with_screen<T>(
        &self,
        design: &Design,
        monitor: &Monitor,
        work: impl FnOnce(&Screen) -> Result<T>,
    ) -> Result<T> {
        let linkage = Linkage::new(design, monitor)?;
        let columns = match self.algorithm {
            Algorithm::Published => &linkage.informative,
            Algorithm::Robust { .. } => &linkage.representatives,
        };
        // The block approximation stores each effect's column three times.
        let stored = if self.block { 24.0 * design.individuals() as f64 } else { 0.0 };
        design.check_room(columns.len(), (BYTES_PER_EFFECT + stored) * self.copies as f64)?;
        work(&Screen::new(&linkage, design.ones(), monitor)?)
    }

    fn plan<'a>(
        &self,
        screen: &'a Screen<'a>,
        y: &'a [f64],
        liability: &Liability,
        monitor: &Monitor,
    ) -> Result<Plan<'a>> {
        let mut plan = match &self.given {
            Some((terms, start)) => {
                Plan::given(screen, y, self.prior, self.algorithm, terms.clone(), start)
            }
            None => Plan::new(screen, y, self.prior, self.algorithm, monitor),
        }?;
        plan.liability = liability.clone();
        Ok(plan)
    }
}

fn posterior_to_r(posterior: Posterior) -> List {
    list!(
        fixed_mean = posterior.fixed.mean,
        fixed_sd = posterior.fixed.sd,
        mean = posterior.effects.mean,
        sd = posterior.effects.sd,
        residual = posterior.residual,
        residual_variance = posterior.residual_variance,
        cuts = posterior.cuts,
        inclusion = posterior.inclusion
    )
}

struct TraitFit {
    fit: Approximation,
    described: Vec<Description>,
    start: Vec<Term>,
    terms: Vec<Term>,
}

impl TraitFit {
    fn into_r(self) -> List {
        list!(
            terms = terms_to_r(&self.terms),
            start = terms_to_r(&self.start),
            chosen = integers(self.fit.selected.iter().map(|j| j + 1)),
            described = descriptions_to_r(&self.described),
            posterior = posterior_to_r(self.fit.posterior),
            bound = self.fit.bound,
            converged = self.fit.converged,
            global = self.fit.global_rates
        )
    }
}

/// Variational fits of the `traits`, in parallel. Each has its own individuals among those of the
/// problem, and its own result or error.
#[extendr]
fn shrink_vb(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let (model, ascent) = (Model::new(&settings)?, ascent(&settings)?);
        let read = |fields: &Fields| Ok((Individuals::new(fields)?, Target::new(fields)?));
        let traits = settings.lists("traits")?.iter().map(read).collect::<Result<Vec<_>>>()?;
        let fits = with_design(&problem, &control, |design, monitor| {
            let fit = |(individuals, target): &(Individuals, Target)| {
                let design =
                    design.for_individuals(&individuals.rows, individuals.covariates.clone());
                model.with_screen(&design, monitor, |screen| {
                    let plan = model.plan(screen, &target.y, &target.liability, monitor)?;
                    let fit = approximate(&plan, &target.origin, ascent, monitor)?;
                    let selected: Vec<Term> = fit.selected.iter().map(|&j| plan.terms[j]).collect();
                    let described = describe(
                        screen.linkage,
                        Response::gaussian(&design, &target.y),
                        &selected,
                        monitor,
                    )?;
                    Ok(TraitFit { fit, described, start: plan.start_terms(), terms: plan.terms })
                })
            };
            let fits: Vec<Result<_>> = traits.par_iter().map(fit).collect();
            monitor.check().map(|()| fits)
        })?;
        let fits = fits.into_iter().map(|fit| answer(|| fit.map(TraitFit::into_r)));
        Ok(list!(fits = List::from_values(fits)))
    })
}

#[extendr]
fn shrink_mcmc(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let (model, target, chains) =
            (Model::new(&settings)?, Target::new(&settings)?, Chains::new(&settings)?);
        let room = settings.count("stored")?;
        let (chains, stored, terms) = with_design(&problem, &control, |design, monitor| {
            model.with_screen(design, monitor, |screen| {
                let plan = model.plan(screen, &target.y, &target.liability, monitor)?;
                let stored = plan.most_promising(room, monitor)?;
                let chains = chains.run(|_, rng| {
                    sample(&plan, &target.origin, chains.schedule, &stored, rng, monitor)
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

#[extendr]
fn shrink_perm(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let (model, ascent) = (Model::new(&settings)?, ascent(&settings)?);
        let (y, shuffles) = (settings.numbers("y")?, Shuffles::new(&settings)?);
        let maxima = with_design(&problem, &control, |design, monitor| {
            let residual = null_residual(design, &y)?;
            model.with_screen(design, monitor, |screen| {
                shuffles.run(|order| {
                    let y = reordered(&residual, order);
                    shuffled_evidence(screen, &y, model.prior, model.algorithm, ascent, monitor)
                })
            })
        })?;
        Ok(list!(maxima = maxima))
    })
}

extendr_module! {
    mod shrink;
    fn shrink_vb;
    fn shrink_mcmc;
    fn shrink_perm;
}
