//! Bindings for the shrinkage engine.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Design, Linkage, Term};
use qtlbayes_core::permutation::{null_residual, reordered};
use qtlbayes_core::random::GammaPrior;
use qtlbayes_core::search::{describe, Description, Response, Screen, Together};
use qtlbayes_core::shrink::{
    self, approximate, sample, shuffled_strength, Algorithm, Approximation, Mixture, Origin, Plan,
    Posterior, PriorKind,
};
use qtlbayes_core::{Monitor, Result};
use rayon::prelude::*;

use crate::convert::{answer, integers, terms_to_r};
use crate::describe::descriptions_to_r;
use crate::fields::{needed, r_enum, r_struct, Each, FromR, Indices};
use crate::jobs::{Jobs, Schedule};
use crate::problem::{with_design, Individuals, Trait};

/// What one fit holds for each effect, in Rust and then in R.
const BYTES_PER_EFFECT: f64 = 200.0;

r_enum! {
    enum PriorName { Bas = "bas", Bl = "bl", Ebl = "ebl", Ssvs = "ssvs" }
}

r_struct! {
    /// A prior has values only for its own parameters.
    pub struct ShrinkagePrior {
        name: PriorName,
        global: Option<[f64; 2]>,
        local: Option<[f64; 2]>,
        spike: Option<f64>,
        slab: Option<f64>,
        /// It is sampled if it is not given.
        inclusion: Option<f64>,
    }
}

impl ShrinkagePrior {
    pub fn kind(&self) -> Result<PriorKind> {
        let gamma = |value, name| {
            needed(value, name).map(|[shape, rate]: [f64; 2]| GammaPrior { shape, rate })
        };
        Ok(match self.name {
            PriorName::Bas => PriorKind::Bas,
            PriorName::Bl => PriorKind::Bl { global: gamma(self.global, "global")? },
            PriorName::Ebl => PriorKind::Ebl {
                global: gamma(self.global, "global")?,
                local: gamma(self.local, "local")?,
            },
            PriorName::Ssvs => PriorKind::Ssvs(Mixture {
                spike: needed(self.spike, "spike")?,
                slab: needed(self.slab, "slab")?,
                inclusion: self.inclusion.unwrap_or(0.0),
                learns: self.inclusion.is_none(),
            }),
        })
    }
}

r_struct! {
    struct Model {
        prior: ShrinkagePrior,
        /// The genome-wide error rate of the robust algorithm's search; `NULL` for the published one.
        level: Option<f64>,
    }
}

r_struct! {
    /// Traits that were measured on the same individuals.
    struct Target {
        responses: Each<Trait>,
        individuals: Individuals,
        fixed_origin: Vec<f64>,
        column_origin: Vec<f64>,
    }
}

r_struct! {
    struct Ascent {
        tolerance: f64,
        most_sweeps: usize,
        block: bool,
    }
}

r_struct! {
    /// The effects and the start of an earlier fit, to use in place of a search.
    struct Given {
        terms: Vec<Term>,
        start: Vec<Term>,
    }
}

impl Target {
    fn origin(&self) -> Origin {
        Origin { fixed: self.fixed_origin.clone(), columns: self.column_origin.clone() }
    }
}

impl Ascent {
    fn to_core(&self) -> shrink::Ascent {
        shrink::Ascent {
            tolerance: self.tolerance,
            most_sweeps: self.most_sweeps,
            block: self.block,
        }
    }

    /// The block approximation stores each effect's column three times.
    fn bytes_per_effect(&self, design: &Design) -> f64 {
        BYTES_PER_EFFECT + if self.block { 24.0 * design.individuals() as f64 } else { 0.0 }
    }
}

impl Model {
    fn algorithm(&self) -> Algorithm {
        self.level.map_or(Algorithm::Published, |level| Algorithm::Robust { level })
    }

    fn with_screen<T>(
        &self,
        design: &Design,
        bytes_per_effect: f64,
        monitor: &Monitor,
        work: impl FnOnce(&Screen) -> Result<T>,
    ) -> Result<T> {
        let linkage = Linkage::new(design, monitor)?;
        let columns = match self.algorithm() {
            Algorithm::Published => &linkage.informative,
            Algorithm::Robust { .. } => &linkage.representatives,
        };
        design.check_room(columns.len(), bytes_per_effect)?;
        work(&Screen::new(&linkage, design.ones(), monitor)?)
    }

    fn plan<'a>(
        &self,
        screen: &'a Screen<'a>,
        (own, response): (&Trait, Response<'a>),
        given: Option<&Given>,
        monitor: &Monitor,
    ) -> Result<Plan<'a>> {
        let (prior, algorithm) = (self.prior.kind()?, self.algorithm());
        let mut plan = match given {
            Some(Given { terms, start }) => {
                Plan::given(screen, response.y, prior, algorithm, terms.clone(), start)
            }
            None => Plan::new(screen, response, prior, algorithm, monitor),
        }?;
        plan.liability = own.liability().0;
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

/// Traits go through each stage of their fits in groups, so that the columns which the stage reads stay in the
/// cache. With pairs, the plans of a group would take too much memory.
fn group_size(design: &Design, traits: usize) -> usize {
    let most = if design.epistasis { 1 } else { 50 };
    (traits / (2 * rayon::current_num_threads())).clamp(1, most)
}

/// The one product of a group of `traits` with the columns, if they are enough to gain from it. It takes in the
/// columns between the screened ones, unless the map is so dense that most of those would not be tested.
fn shared_product<'a>(
    screen: &'a Screen,
    traits: &'a [Trait],
    monitor: &Monitor,
) -> Result<Option<Together<'a>>> {
    let (linkage, ys) = (screen.linkage, traits.iter().map(|own| &own.y[..]).collect());
    let is_dense = linkage.informative.len() > 4 * screen.columns.len();
    let columns = if is_dense { &screen.columns } else { &linkage.informative };
    (traits.len() >= 6).then(|| Together::new(linkage.design, columns, ys, monitor)).transpose()
}

impl TraitFit {
    fn described(mut self, screen: &Screen, response: Response, monitor: &Monitor) -> Result<Self> {
        let selected: Vec<Term> = self.fit.selected.iter().map(|&j| self.terms[j]).collect();
        self.described = describe(screen.linkage, response, &selected, monitor)?;
        Ok(self)
    }

    fn of_selected(mut self) -> Self {
        let (selected, effects) = (&mut self.fit.selected, &mut self.fit.posterior.effects);
        self.terms = selected.iter().map(|&j| self.terms[j]).collect();
        for values in [&mut effects.mean, &mut effects.sd] {
            *values = selected.iter().map(|&j| values[j]).collect();
        }
        *selected = (0..selected.len()).collect();
        self
    }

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

r_struct! {
    struct VariationalSettings {
        model: Model,
        ascent: Ascent,
        targets: Each<Target>,
        given: Option<Given>,
        /// Whether a fit gives only the effects that it selected.
        brief: bool,
    }
}

/// Variational fits of the `targets`, in parallel. Each has its own individuals among those of the
/// problem, and each of its traits its own result or error.
#[extendr]
fn shrink_vb(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let VariationalSettings { model, ascent, targets, given, brief } =
            FromR::from_r(&settings, "settings")?;
        let fits = with_design(&problem, &control, |design, monitor| {
            let fit_group = |screen: &Screen, origin: &Origin, traits: &[Trait]| {
                let (design, together) =
                    (screen.linkage.design, shared_product(screen, traits, monitor)?);
                let responses: Vec<Response> = match &together {
                    Some(together) => together.responses().collect(),
                    None => traits.iter().map(|own| Response::gaussian(design, &own.y)).collect(),
                };
                let plan =
                    |(own, &response)| model.plan(screen, (own, response), given.as_ref(), monitor);
                let plans: Vec<Result<Plan>> = traits.iter().zip(&responses).map(plan).collect();
                let fit = |plan: Plan| {
                    let fit = approximate(&plan, origin, ascent.to_core(), monitor)?;
                    let whole = TraitFit {
                        fit,
                        described: Vec::new(),
                        start: plan.start_terms(),
                        terms: plan.terms,
                    };
                    Ok(if brief { whole.of_selected() } else { whole })
                };
                let fits: Vec<Result<TraitFit>> =
                    plans.into_iter().map(|plan| fit(plan?)).collect();
                let described = |(fit, response): (Result<TraitFit>, _)| {
                    fit?.described(screen, response, monitor)
                };
                Ok(fits.into_iter().zip(responses).map(described).collect())
            };
            let fit_all = |target: &Target| {
                let (individuals, responses) = (&target.individuals, &target.responses.0);
                let design = design.for_individuals(&individuals.rows.0, individuals.covariates());
                let (bytes, origin) = (ascent.bytes_per_effect(&design), target.origin());
                let fits = model.with_screen(&design, bytes, monitor, |screen| {
                    let groups = responses.par_chunks(group_size(&design, responses.len()));
                    let fits: Result<Vec<Vec<_>>> =
                        groups.map(|group| fit_group(screen, &origin, group)).collect();
                    Ok(fits?.into_iter().flatten().collect())
                });
                fits.unwrap_or_else(|error| responses.iter().map(|_| Err(error.clone())).collect())
            };
            let fits: Vec<Vec<Result<TraitFit>>> = targets.0.par_iter().map(fit_all).collect();
            monitor.check().map(|()| fits)
        })?;
        let fits = fits.into_iter().flatten().map(|fit| answer(|| fit.map(TraitFit::into_r)));
        let fits: Vec<List> = fits.collect();
        Ok(list!(fits = List::from_values(fits)))
    })
}

r_struct! {
    struct GibbsSettings {
        model: Model,
        target: Target,
        /// The most effects whose draws are kept.
        room: usize,
        /// The number of chains of the whole fit, all of which must fit in memory.
        chains: usize,
        schedule: Schedule,
        jobs: Jobs,
    }
}

#[extendr]
fn shrink_mcmc(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let GibbsSettings { model, target, room, chains, schedule, jobs } =
            FromR::from_r(&settings, "settings")?;
        let (origin, schedule) = (target.origin(), schedule.into());
        let (chains, stored, terms) = with_design(&problem, &control, |design, monitor| {
            model.with_screen(design, BYTES_PER_EFFECT * chains as f64, monitor, |screen| {
                let own = needed(target.responses.0.first(), "responses")?;
                let plan =
                    model.plan(screen, (own, Response::gaussian(design, &own.y)), None, monitor)?;
                let stored = plan.most_promising(room, monitor)?;
                let chains =
                    jobs.run(|_, rng| sample(&plan, &origin, schedule, &stored, rng, monitor))?;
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

r_struct! {
    struct ShuffledSettings {
        model: Model,
        ascent: Ascent,
        y: Vec<f64>,
        strata: Each<Indices>,
        jobs: Jobs,
    }
}

#[extendr]
fn shrink_perm(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let ShuffledSettings { model, ascent, y, strata, jobs } =
            FromR::from_r(&settings, "settings")?;
        let (prior, strata) = (model.prior.kind()?, strata.sets());
        let maxima = with_design(&problem, &control, |design, monitor| {
            let residual = null_residual(design, &y)?;
            model.with_screen(design, ascent.bytes_per_effect(design), monitor, |screen| {
                let (algorithm, ascent) = (model.algorithm(), ascent.to_core());
                let strength =
                    |y: Response| shuffled_strength(screen, y, prior, algorithm, ascent, monitor);
                jobs.shuffle_in_groups(&strata, group_size(design, jobs.count()), |orders| {
                    let ys: Vec<_> = orders.iter().map(|own| reordered(&residual, own)).collect();
                    let ys = ys.iter().map(Vec::as_slice).collect();
                    Together::new(design, &screen.columns, ys, monitor)?
                        .responses()
                        .map(strength)
                        .collect()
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
