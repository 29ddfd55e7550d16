//! Bindings for the composite-model-space sampler.

use extendr_api::prelude::*;
use qtlbayes_core::composite::{self, find_leads, sample, Algorithm, Data, PairPrior, Record};
use qtlbayes_core::loci::Grid;
use qtlbayes_core::random::GammaPrior;
use qtlbayes_core::Result;

use crate::convert::{answer, sampled_to_r};
use crate::fields::{malformed, r_enum, r_struct, Each, FromR, Indices};
use crate::jobs::{Jobs, Schedule};
use crate::problem::{Source, Trait};
use crate::run::run;
use crate::shrink::ShrinkagePrior;

r_enum! {
    enum Updates { Metropolis = "M-H", Gibbs = "Gibbs", ReversibleJump = "RJ" }
}

r_struct! {
    struct Moving {
        prior: ShrinkagePrior,
        loci: Indices,
        precision: Vec<f64>,
        held: Indices,
    }
}

r_struct! {
    /// See [`composite::Model`].
    struct Model {
        slots: usize,
        bundles: Each<Each<Indices>>,
        main: f64,
        /// No value without epistasis; one; or one each for both, one and neither main effect on.
        pair: Vec<f64>,
        environment: f64,
        spacing: Vec<f64>,
        capacity: Vec<f64>,
        samples_genotypes: bool,
        algorithm: Updates,
        count_weights: Vec<f64>,
        moving: Option<Moving>,
    }
}

r_struct! {
    struct Settings {
        model: Model,
        response: Trait,
        variance: f64,
        random: Each<Indices>,
        positions: Vec<f64>,
        /// For each chain that goes on from an earlier run, where it stopped.
        states: Each<Vec<f64>>,
        schedule: Schedule,
        jobs: Jobs,
    }
}

impl Model {
    fn into_core(self) -> Result<composite::Model> {
        let range = |set: Vec<usize>| set.first().map_or(0..0, |&first| first..first + set.len());
        let ranges = |sets: Each<Indices>| sets.sets().into_iter().map(range).collect();
        let moving = |Moving { prior, loci, precision, held }| {
            prior.kind().map(|prior| composite::Moving {
                prior,
                loci: loci.0,
                precision,
                held: held.0,
            })
        };
        Ok(composite::Model {
            slots: self.slots,
            bundles: self.bundles.0.into_iter().map(ranges).collect(),
            main: self.main,
            pair: match self.pair[..] {
                [] => PairPrior::None,
                [w] => PairPrior::Independent(w),
                [both, one, neither] => PairPrior::Dependent([neither, one, both]),
                _ => return Err(malformed("pair")),
            },
            environment: self.environment,
            spacing: self.spacing,
            capacity: self.capacity.into_iter().map(|count| count as usize).collect(),
            noise: GammaPrior::default(),
            samples_genotypes: self.samples_genotypes,
            algorithm: match self.algorithm {
                Updates::Metropolis => Algorithm::Metropolis,
                Updates::Gibbs => Algorithm::Gibbs,
                Updates::ReversibleJump => Algorithm::ReversibleJump,
            },
            count_weights: self.count_weights,
            moving: self.moving.map(moving).transpose()?,
        })
    }
}

fn record_to_r(record: Record) -> List {
    list!(
        effects = sampled_to_r(&record.effects),
        scalars = record.scalars,
        fitted = record.fitted,
        random = record.random,
        state = record.state
    )
}

#[extendr]
fn composite_mcmc(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let source = Source::from_r(&problem, "problem")?;
        let problem = source.problem()?;
        let Settings { model, response, variance, random, positions, states, schedule, jobs } =
            Settings::from_r(&settings, "settings")?;
        let (model, schedule) = (model.into_core()?, schedule.into());
        let (liability, mean) = response.liability();
        let mut data = Data {
            y: response.y,
            liability,
            covariates: problem.individuals.covariates(),
            random: random.sets(),
            mean,
            variance,
            leads: Vec::new(),
        };
        let records = run(&control, |monitor| {
            // A run without individuals samples the prior.
            if !matches!(model.pair, PairPrior::None) && !data.y.is_empty() {
                data.leads = find_leads(&problem.design(monitor)?, &data.y, &positions, monitor)?;
            }
            let grid = Grid::new(&problem.genome, &problem.individuals.rows.0, positions, monitor)?;
            jobs.run(|chain, rng| {
                let resume = states.0.get(chain).map(Vec::as_slice);
                sample(&grid, &model, &data, schedule, resume, rng, monitor)
            })
        })?;
        Ok(list!(chains = List::from_values(records.into_iter().map(record_to_r))))
    })
}

extendr_module! {
    mod composite;
    fn composite_mcmc;
}
