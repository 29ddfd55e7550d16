//! Bindings for the sampler with effects integrated out.

use extendr_api::prelude::*;
use qtlbayes_core::design::Sampled;
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::posterior::{
    self, sample, Basis, Data, Draw, Frame, Interactions, Pool, Whitening, POOL_SIZE,
};

use crate::convert::{answer, sampled_to_r};
use crate::fields::{malformed, needed, r_struct, Each, FromR};
use crate::problem::{Source, Trait};
use crate::run::run;

r_struct! {
    /// See [`posterior::Prior`].
    struct Prior {
        positions: Vec<f64>,
        shares: Vec<f64>,
        log_counts: Vec<f64>,
        scales: Vec<f64>,
        /// Each is the chance of no interaction, and the ratio of the geometric tail.
        pairs: Option<[f64; 2]>,
        open_pairs: bool,
        environment: Option<[f64; 2]>,
    }
}

r_struct! {
    struct Settings {
        prior: Prior,
        response: Trait,
        /// The weights are not read if there is a whitening matrix.
        weights: Vec<f64>,
        whitening: Option<Matrix>,
        /// For each chromosome, an integer array by individual, locus and draw.
        genotypes: Option<Each<Robj>>,
        draws: usize,
        tolerance: f64,
        seed: f64,
    }
}

impl From<Prior> for posterior::Prior {
    fn from(given: Prior) -> Self {
        let interactions = |[none, ratio]: [f64; 2]| Interactions { none, ratio };
        let mut prior = Self::new(given.positions, given.shares, &given.log_counts, given.scales);
        prior.pairs = given.pairs.map(interactions);
        prior.open_pairs = given.open_pairs;
        prior.environment = given.environment.map(interactions);
        prior
    }
}

/// A chain in the form of the model-space sampler's, with the genetic variance and φ of each draw as well.
fn chain_to_r(draws: &[Draw]) -> List {
    let (mut effects, mut scalars) = (Vec::new(), Vec::new());
    let mut fitted = vec![0.0; draws.first().map_or(0, |draw| draw.fitted.len())];
    for (draw, own) in draws.iter().enumerate() {
        effects.extend(own.effects.iter().map(|&(term, value, variance)| Sampled {
            draw,
            term,
            value,
            variance,
        }));
        scalars.extend(
            [own.deviance, own.residual_variance].iter().chain(&own.fixed).chain(&own.cuts),
        );
        fitted
            .iter_mut()
            .zip(&own.fitted)
            .for_each(|(mean, &value)| *mean += f64::from(value) / draws.len() as f64);
    }
    let scalars: Vec<f64> = scalars;
    list!(
        effects = sampled_to_r(&effects),
        scalars = scalars,
        fitted = fitted,
        genetic = draws.iter().map(|draw| draw.genetic_variance).collect_robj(),
        scale = draws.iter().map(|draw| draw.scale).collect_robj()
    )
}

#[extendr]
fn posterior_mcmc(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let source = Source::from_r(&problem, "problem")?;
        let problem = source.problem()?;
        let Settings { prior, response, weights, whitening, genotypes, draws, tolerance, seed } =
            Settings::from_r(&settings, "settings")?;
        let (rows, covariates) = (&problem.individuals.rows.0, problem.individuals.covariates());
        let pool = |draws: &Each<Robj>| {
            let arrays: Option<Vec<&[i32]>> = draws.0.iter().map(Robj::as_integer_slice).collect();
            let arrays = needed(arrays, "draws")?;
            let lengths = problem
                .genome
                .iter()
                .map(|chromosome| chromosome.group.len() * chromosome.loci() * POOL_SIZE);
            match arrays.iter().map(|array| array.len()).eq(lengths) {
                true => Ok(Pool::new(&problem.genome, &arrays, rows)),
                false => Err(malformed("draws")),
            }
        };
        let pool = genotypes.as_ref().map(pool).transpose()?;
        let found = run(&control, |monitor| {
            let whitening = whitening.map_or(Whitening::Weights(weights), Whitening::Matrix);
            let frame = Frame::new(whitening, covariates.fixed.clone())?;
            let basis = Basis::new(&problem.genome, rows, &covariates, &frame, monitor)?;
            let data = Data { basis, liability: response.liability().0, y: response.y, pool };
            sample(&data, &prior.into(), draws, tolerance, seed as u64, monitor)
        })?;
        Ok(list!(
            chains = List::from_values(found.chains.iter().map(|draws| chain_to_r(draws))),
            burn_in = found.burn_in as i32,
            thin = found.thin as i32,
            standard_error = found.error
        ))
    })
}

extendr_module! {
    mod posterior;
    fn posterior_mcmc;
}
