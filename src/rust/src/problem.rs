//! The description of a problem that all engines share, and what any fit may ask of it.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Chromosome, Covariates, Design, Groups, Linkage};
use qtlbayes_core::liability::Liability;
use qtlbayes_core::linalg::flatten;
use qtlbayes_core::search::{add_runners_up, describe, Description, Response, Screen};
use qtlbayes_core::{Monitor, Result};

use crate::convert::{answer, integers, terms_to_r, Fields};
use crate::run::run;

/// Keeps R's arrays alive while a [`Problem`] borrows them.
pub struct Source {
    fields: Fields,
    chromosomes: Vec<Fields>,
}

pub struct Problem<'a> {
    pub genome: Vec<Chromosome<'a>>,
    pub individuals: Individuals,
    epistasis: bool,
    least_variance: f64,
    memory_limit: f64,
}

pub struct Individuals {
    pub rows: Vec<usize>,
    pub covariates: Covariates,
}

fn small(indices: Vec<usize>) -> Vec<u8> {
    indices.into_iter().map(|index| index as u8).collect()
}

impl Individuals {
    pub fn new(fields: &Fields) -> Result<Self> {
        Ok(Self {
            rows: fields.indices("rows")?,
            covariates: Covariates {
                fixed: fields.matrix("fixed")?,
                environment: fields.matrix("environment")?,
                relative_variance: fields.numbers("relative_variance").ok(),
                groups: Groups {
                    empty: small(fields.indices("empty_groups")?),
                    constant: fields
                        .index_sets("constant_groups")?
                        .into_iter()
                        .map(small)
                        .collect(),
                },
            },
        })
    }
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
                contrast_groups: small(fields.indices("contrast_groups")?),
            })
        };
        Ok(Problem {
            genome: self.chromosomes.iter().map(chromosome).collect::<Result<_>>()?,
            individuals: Individuals::new(&self.fields)?,
            epistasis: self.fields.flag("epistasis")?,
            least_variance: self.fields.number("least_variance")?,
            memory_limit: self.fields.number("memory_limit")?,
        })
    }
}

impl Problem<'_> {
    pub fn design(&self, monitor: &Monitor) -> Result<Design> {
        let mut design = Design::new(
            &self.genome,
            &self.individuals.rows,
            self.individuals.covariates.clone(),
            monitor,
        )?;
        design.epistasis = self.epistasis;
        design.least_variance = self.least_variance;
        design.memory_limit = self.memory_limit;
        Ok(design)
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

/// Describes the selected `terms`. With `cut`, the effects whose χ² reaches it are added to them first,
/// the strongest at a time.
#[extendr]
fn describe_terms(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let settings = Fields::new(&settings);
        let (mut terms, y) = (settings.terms("terms")?, settings.numbers("y")?);
        let weights = settings.numbers("weights").ok();
        let (dispersion, cut) = (settings.number("dispersion").ok(), settings.number("cut").ok());
        let found = with_design(&problem, &control, |design, monitor| {
            let response = Response {
                y: &y,
                weights: weights.as_deref().unwrap_or(design.ones()),
                dispersion,
            };
            let linkage = Linkage::new(design, monitor)?;
            if let Some(cut) = cut {
                let screen = Screen::new(&linkage, response.weights, monitor)?;
                add_runners_up(&screen, response, &mut terms, cut, monitor)?;
            }
            describe(&linkage, response, &terms, monitor)
        })?;
        Ok(list!(terms = terms_to_r(&terms), described = descriptions_to_r(&found)))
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
        estimate = found.iter().map(|d| d.estimate[0]).collect_robj(),
        error = found.iter().map(|d| d.estimate[1]).collect_robj(),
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
