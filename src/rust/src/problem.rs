//! The description of a problem that all engines share.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Chromosome, Covariates, Design, Groups, Term};
use qtlbayes_core::liability::Liability;
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::multipoint::Typing;
use qtlbayes_core::{Monitor, Result};

use crate::convert::answer;
use crate::fields::{cube, r_struct, Each, FromR, Indices};
use crate::multipoint::Calls;
use crate::run::run;

r_struct! {
    /// Keeps R's arrays alive while a [`Chromosome`] borrows them.
    pub struct ChromosomeArrays {
        /// With `calls`, it has no individuals, and only a design can be made.
        prob: Robj,
        calls: Option<Calls>,
        codes: Robj,
        group: Indices,
        additive: usize,
        contrast_groups: Indices,
    }
}

r_struct! {
    pub struct Individuals {
        pub rows: Indices,
        fixed: Matrix,
        environment: Matrix,
        relative_variance: Option<Vec<f64>>,
        empty_groups: Indices,
        constant_groups: Each<Indices>,
    }
}

r_struct! {
    pub struct Source {
        genome: Each<ChromosomeArrays>,
        individuals: Individuals,
        epistasis: bool,
        least_variance: f64,
        memory_limit: f64,
    }
}

/// The part of a [`Source`] that other threads may read.
pub struct Problem<'a> {
    pub genome: Vec<Chromosome<'a>>,
    typings: Vec<Option<Typing<'a>>>,
    pub individuals: &'a Individuals,
    epistasis: bool,
    least_variance: f64,
    memory_limit: f64,
}

fn group_numbers(indices: &Indices) -> Vec<u8> {
    indices.0.iter().map(|&index| index as u8).collect()
}

impl Individuals {
    pub fn covariates(&self) -> Covariates {
        Covariates {
            fixed: self.fixed.clone(),
            environment: self.environment.clone(),
            relative_variance: self.relative_variance.clone(),
            groups: Groups {
                empty: group_numbers(&self.empty_groups),
                constant: self.constant_groups.0.iter().map(group_numbers).collect(),
            },
        }
    }
}

impl ChromosomeArrays {
    pub fn chromosome(&self) -> Result<Chromosome<'_>> {
        Ok(Chromosome {
            probability: cube(&self.prob, "prob")?,
            codes: cube(&self.codes, "codes")?,
            group: self.group.0.clone(),
            additive: self.additive,
            contrast_groups: group_numbers(&self.contrast_groups),
        })
    }
}

impl Source {
    pub fn problem<'a>(&'a self) -> Result<Problem<'a>> {
        let typing =
            |arrays: &'a ChromosomeArrays| arrays.calls.as_ref().map(Calls::typing).transpose();
        Ok(Problem {
            genome: self
                .genome
                .0
                .iter()
                .map(ChromosomeArrays::chromosome)
                .collect::<Result<_>>()?,
            typings: self.genome.0.iter().map(typing).collect::<Result<_>>()?,
            individuals: &self.individuals,
            epistasis: self.epistasis,
            least_variance: self.least_variance,
            memory_limit: self.memory_limit,
        })
    }
}

impl Problem<'_> {
    pub fn design(&self, monitor: &Monitor) -> Result<Design> {
        self.design_of(None, monitor)
    }

    fn design_of(&self, only: Option<&[u32]>, monitor: &Monitor) -> Result<Design> {
        let (rows, covariates) = (&self.individuals.rows.0, self.individuals.covariates());
        let mut design =
            Design::of_columns(&self.genome, &self.typings, only, rows, covariates, monitor)?;
        design.epistasis = self.epistasis;
        design.least_variance = self.least_variance;
        design.memory_limit = self.memory_limit;
        Ok(design)
    }
}

/// Runs `work` on the design of `problem`.
pub fn with_design<T: Send>(
    problem: &Robj,
    control: &Robj,
    work: impl FnOnce(&Design, &Monitor) -> Result<T> + Send,
) -> Result<T> {
    let source = Source::from_r(problem, "problem")?;
    let problem = source.problem()?;
    run(control, |monitor| work(&problem.design(monitor)?, monitor))
}

r_struct! {
    struct Bounds {
        low: Vec<f64>,
        high: Vec<f64>,
    }
}

r_struct! {
    /// A standardised trait, which may be seen only as a `class` or between bounds.
    pub struct Trait {
        pub y: Vec<f64>,
        class: Option<Indices>,
        censor: Option<Bounds>,
    }
}

impl Trait {
    /// What is hidden of the trait, and the mean of the trait or of its liability.
    pub fn liability(&self) -> (Liability, f64) {
        match (&self.class, &self.censor) {
            (Some(class), _) => Liability::classes(class.0.clone()),
            (None, Some(Bounds { low, high })) => {
                let bounds = low.iter().zip(high).map(|(&low, &high)| [low, high]);
                (Liability::Censored(bounds.collect()), 0.0)
            }
            (None, None) => (Liability::None, 0.0),
        }
    }
}

r_struct! {
    struct Effects {
        terms: Vec<Term>,
        values: Vec<f64>,
        /// The lengths of the runs of terms that are summed.
        runs: Vec<f64>,
    }
}

/// What each run of effects adds to each individual's trait.
#[extendr]
fn genetic_values(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let Effects { terms, values, runs } = Effects::from_r(&settings, "settings")?;
        let source = Source::from_r(&problem, "problem")?;
        let problem = source.problem()?;
        let mut used: Vec<u32> = terms.iter().flat_map(|term| term.columns()).collect();
        used.sort_unstable();
        used.dedup();
        let kept = |column: u32| used.partition_point(|&other| other < column) as u32;
        let terms: Vec<Term> = terms.iter().map(|term| term.renumbered(kept)).collect();
        let sums = run(&control, |monitor| {
            let design = problem.design_of(Some(&used), monitor)?;
            let (mut sums, mut start) = (Vec::new(), 0);
            for length in runs {
                let run = start..(start + length as usize).min(terms.len());
                start = run.end;
                sums.extend(design.genetic_values(&terms[run.clone()], &values[run], monitor)?);
            }
            Ok(sums)
        })?;
        Ok(list!(values = sums))
    })
}

extendr_module! {
    mod problem;
    fn genetic_values;
}
