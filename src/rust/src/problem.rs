//! The description of a problem that all engines share, and what any fit may ask of it.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Chromosome, Covariates, Design, Linkage};
use qtlbayes_core::liability::Liability;
use qtlbayes_core::linalg::flatten;
use qtlbayes_core::random::{stream, Rng, Schedule};
use qtlbayes_core::search::{describe, Description, Response};
use qtlbayes_core::{Monitor, Result};
use rayon::prelude::*;

use crate::convert::{answer, integers, Fields};
use crate::run::run;

/// Keeps R's arrays alive while a [`Problem`] borrows them.
pub struct Source {
    fields: Fields,
    chromosomes: Vec<Fields>,
}

pub struct Problem<'a> {
    pub genome: Vec<Chromosome<'a>>,
    pub rows: Vec<usize>,
    pub covariates: Covariates,
    epistasis: bool,
    least_variance: f64,
    memory_limit: f64,
}

impl Source {
    pub fn new(problem: &Robj) -> Result<Self> {
        let fields = Fields::new(problem);
        let chromosomes = fields.lists("genome")?;
        Ok(Self { fields, chromosomes })
    }

    pub fn problem<'a>(&'a self) -> Result<Problem<'a>> {
        let chromosome = |fields: &'a Fields| {
            Ok(Chromosome {
                probability: fields.cube("prob")?,
                codes: fields.cube("codes")?,
                group: fields.indices("group")?,
            })
        };
        Ok(Problem {
            genome: self.chromosomes.iter().map(chromosome).collect::<Result<_>>()?,
            rows: self.fields.indices("rows")?,
            covariates: Covariates {
                fixed: self.fields.matrix("fixed")?,
                environment: self.fields.matrix("environment")?,
                relative_variance: self.fields.numbers("relative_variance").ok(),
            },
            epistasis: self.fields.flag("epistasis")?,
            least_variance: self.fields.number("least_variance")?,
            memory_limit: self.fields.number("memory_limit")?,
        })
    }
}

impl Problem<'_> {
    pub fn design(&self, monitor: &Monitor) -> Result<Design> {
        let mut design = Design::new(&self.genome, &self.rows, self.covariates.clone(), monitor)?;
        design.epistasis = self.epistasis;
        design.least_variance = self.least_variance;
        design.memory_limit = self.memory_limit;
        Ok(design)
    }
}

/// The chains that one call runs, out of all those of a fit.
pub struct Chains {
    pub schedule: Schedule,
    seed: u64,
    numbers: Vec<usize>,
}

impl Chains {
    pub fn new(settings: &Fields) -> Result<Self> {
        Ok(Self {
            schedule: Schedule {
                burn_in: settings.count("n.burnin")?,
                thin: settings.count("n.thin")?.max(1),
                draws: settings.count("n.iter")?,
            },
            seed: settings.number("seed")? as u64,
            numbers: settings.indices("chains")?,
        })
    }

    /// Runs `chain` in parallel on each chain's number and random stream.
    pub fn run<T: Send>(&self, chain: impl Fn(usize, Rng) -> Result<T> + Sync) -> Result<Vec<T>> {
        self.numbers.par_iter().map(|&k| chain(k, stream(self.seed, k as u64))).collect()
    }
}

/// What is hidden of the trait, and the mean of the trait or of its liability.
pub fn liability(settings: &Fields) -> Result<(Liability, f64)> {
    if let Ok(class) = settings.indices("class") {
        return Ok(Liability::classes(class));
    }
    let Some(censor) = settings.optional("censor") else {
        return Ok((Liability::None, 0.0));
    };
    let ends = censor.numbers("low")?.into_iter().zip(censor.numbers("high")?);
    Ok((Liability::Censored(ends.map(<[f64; 2]>::from).collect()), 0.0))
}

/// Runs `work` on the design of `problem`.
pub fn with_design<T: Send>(
    problem: &Robj,
    control: &Robj,
    work: impl FnOnce(&Design, &Monitor) -> Result<T> + Send,
) -> Result<T> {
    let source = Source::new(problem)?;
    let problem = source.problem()?;
    run(control, |monitor| work(&problem.design(monitor)?, monitor))
}

/// The columns of `terms`; or, with `effects`, the weighted sum of each run of them that has one of
/// the lengths `runs`.
#[extendr]
fn term_values(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let terms = settings.terms("terms")?;
        let effects = settings.numbers("effects").ok();
        let runs = settings.numbers("runs").unwrap_or_default();
        let values = with_design(&problem, &control, |design, monitor| {
            let Some(effects) = effects else {
                return Ok(flatten(&design.columns(&terms, design.ones())));
            };
            let (mut values, mut start) = (Vec::new(), 0);
            for run in runs {
                let run = start..(start + run as usize).min(terms.len());
                start = run.end;
                values.extend(design.genetic_values(
                    &terms[run.clone()],
                    &effects[run],
                    monitor,
                )?);
            }
            Ok(values)
        })?;
        Ok(list!(values = values))
    })
}

/// The evidence, variance and support intervals of selected `terms`.
#[extendr]
fn describe_terms(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let (terms, y) = (settings.terms("terms")?, settings.numbers("y")?);
        let weights = settings.numbers("weights").ok();
        let dispersion = settings.number("dispersion").ok();
        let found = with_design(&problem, &control, |design, monitor| {
            let response = Response {
                y: &y,
                weights: weights.as_deref().unwrap_or(design.ones()),
                dispersion,
            };
            describe(&Linkage::new(design, monitor)?, response, &terms, monitor)
        })?;
        Ok(descriptions_to_r(&found))
    })
}

pub fn descriptions_to_r(found: &[Description]) -> List {
    let end = |locus: usize, side: usize| {
        let column = |d: &Description| d.support.get(locus).map_or(0, |ends| ends[side] + 1);
        integers(found.iter().map(|d| column(d) as usize))
    };
    list!(
        evidence = found.iter().map(|d| d.evidence).collect_robj(),
        variance = found.iter().map(|d| d.variance).collect_robj(),
        low = end(0, 0),
        high = end(0, 1),
        low2 = end(1, 0),
        high2 = end(1, 1)
    )
}

extendr_module! {
    mod problem;
    fn term_values;
    fn describe_terms;
}
