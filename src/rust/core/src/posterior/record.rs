//! The draws that a fit keeps.

use super::brief::BriefRun;
use super::chain::Draw;
use super::digest::Digest;
use super::outliers::MeanOutliers;
use super::run::Run;
use crate::design::{Chromosome, Sampled};
use crate::errors::Blup;

/// Some chromosomes that are sampled together, with or without their pairs.
#[derive(Clone)]
pub struct Part {
    pub chromosomes: Vec<usize>,
    pub pairs: bool,
}

impl Part {
    pub(super) fn whole(genome: &[Chromosome], pairs: bool) -> Self {
        Self { chromosomes: (0..genome.len()).collect(), pairs }
    }

    pub(super) fn genome<'a>(&self, genome: &'a [Chromosome]) -> Vec<Chromosome<'a>> {
        self.chromosomes.iter().map(|&c| genome[c].reborrow()).collect()
    }

    /// The numbers that its loci or columns have in the whole `genome`, if a locus has so many `each`.
    pub(super) fn numbers(
        &self,
        genome: &[Chromosome],
        each: fn(&Chromosome) -> usize,
    ) -> Vec<usize> {
        let size = |c: usize| genome[c].loci() * each(&genome[c]);
        let own = |&c: &usize| (0..c).map(size).sum()..(0..=c).map(size).sum();
        self.chromosomes.iter().flat_map(own).collect()
    }
}

/// One chain, in the form of the model-space sampler's.
#[derive(Default)]
pub struct Record {
    pub effects: Vec<Sampled>,
    /// For each draw in turn: its deviance, its residual variance, its fixed effects and its cuts.
    pub scalars: Vec<f64>,
    /// The mean over the draws.
    pub fitted: Vec<f64>,
    /// For each draw: the variance of what its QTL add to the individuals, that of any background, and a typical φ.
    pub genetic: Vec<f64>,
    pub background: Vec<f64>,
    pub phi: Vec<f64>,
}

impl Record {
    /// The chain saw only some `columns` of the genome.
    fn new(draws: &[Draw], columns: &[usize]) -> Self {
        let individuals = draws.first().map_or(0, |draw| draw.fitted.len());
        let mut record = Self { fitted: vec![0.0; individuals], ..Self::default() };
        for (draw, own) in draws.iter().enumerate() {
            for &(term, value, variance) in &own.effects {
                let term = term.renumbered(|column| columns[column as usize] as u32);
                record.effects.push(Sampled { draw, term, value, variance });
            }
            let scalars = [own.deviance, own.residual_variance];
            record.scalars.extend(scalars.iter().chain(&own.fixed).chain(&own.cuts));
            record
                .fitted
                .iter_mut()
                .zip(&own.fitted)
                .for_each(|(sum, &value)| *sum += f64::from(value));
            record.genetic.push(own.genetic_variance);
            record.phi.push(own.phi);
        }
        record.fitted.iter_mut().for_each(|sum| *sum /= draws.len() as f64);
        record
    }

    /// The effects and φ of some independent `chains` as those of one. Shorter chains repeat their draws.
    fn joined(chains: &[&Self]) -> Self {
        let count = chains.iter().map(|chain| chain.phi.len()).max().unwrap_or(0);
        let mut record = Self { phi: vec![0.0; count], ..Self::default() };
        // Where each chain's present draw begins among its effects.
        let mut firsts = vec![0; chains.len()];
        for draw in 0..count {
            for (chain, first) in chains.iter().zip(&mut firsts) {
                let own = ((draw + 1) * chain.phi.len()).div_ceil(count) - 1;
                *first +=
                    chain.effects[*first..].iter().take_while(|effect| effect.draw < own).count();
                let effects =
                    chain.effects[*first..].iter().take_while(|effect| effect.draw == own);
                record.effects.extend(effects.map(|effect| Sampled { draw, ..*effect }));
                record.phi[draw] += chain.phi[own] / chains.len() as f64;
            }
        }
        record
    }
}

/// The draws of one trait.
pub struct Posterior {
    pub chains: Vec<Record>,
    pub outliers: MeanOutliers,
    pub burn_in: usize,
    pub thin: usize,
    /// The largest standard error of a probability.
    pub error: f64,
    /// What was sampled apart.
    pub parts: Vec<Part>,
    /// Among relatives, the BLUP of the background.
    pub blup: Option<Blup>,
    /// What is kept of a brief run, in place of its chains.
    pub digest: Option<Digest>,
}

impl Posterior {
    pub(super) fn new(run: &Run, part: &Part, columns: &[usize]) -> Self {
        let chains = run.chains.iter().map(|draws| Record::new(draws, columns)).collect();
        let Run { burn_in, thin, error, .. } = *run;
        let (outliers, parts) = (run.outliers.clone(), vec![part.clone()]);
        Self { chains, outliers, burn_in, thin, error, parts, blup: None, digest: None }
    }

    /// The same for a brief run, whose one record has only its effects and their mean.
    pub(super) fn of_brief(run: BriefRun, part: &Part, columns: &[usize]) -> Self {
        let BriefRun { mut record, outliers, error } = run;
        for effect in &mut record.effects {
            effect.term = effect.term.renumbered(|column| columns[column as usize] as u32);
        }
        let (chains, parts) = (vec![record], vec![part.clone()]);
        Self { chains, outliers, burn_in: 0, thin: 1, error, parts, blup: None, digest: None }
    }

    /// The QTL of some `parts` that were sampled apart. All else of a draw is still to be added.
    pub(super) fn joined(parts: &[Self]) -> Self {
        let chain =
            |k: usize| Record::joined(&parts.iter().map(|own| &own.chains[k]).collect::<Vec<_>>());
        Self {
            chains: (0..parts[0].chains.len()).map(chain).collect(),
            burn_in: parts.iter().map(|own| own.burn_in).max().unwrap_or(0),
            thin: parts.iter().map(|own| own.thin).max().unwrap_or(1),
            error: parts.iter().map(|own| own.error).fold(0.0, f64::max),
            parts: parts.iter().flat_map(|own| own.parts.clone()).collect(),
            outliers: MeanOutliers::default(),
            blup: None,
            digest: None,
        }
    }

    /// The mean of its chains' fitted values.
    pub(super) fn mean_fitted(&self) -> Vec<f64> {
        let (mut mean, share) =
            (vec![0.0; self.chains[0].fitted.len()], (self.chains.len() as f64).recip());
        self.chains.iter().for_each(|chain| crate::kernels::axpy(&mut mean, share, &chain.fitted));
        mean
    }

    /// The share of the draws that have any effect.
    pub(super) fn chance_of_any_effect(&self) -> f64 {
        let with_effects = |chain: &Record| chain.effects.chunk_by(|a, b| a.draw == b.draw).count();
        let draws: usize = self.chains.iter().map(|chain| chain.phi.len()).sum();
        self.chains.iter().map(with_effects).sum::<usize>() as f64 / draws as f64
    }
}
