//! What every locus of the genome would add to a model.
//!
//! For a locus with the columns Z, it keeps C = Z'Z − Z'X V X'Z and s = Z'y − Z'X b. Then
//!
//! ```text
//! log BF = −log det(I + φC)/2 − (m/2) log(1 − s'(C + I/φ)⁻¹s / R)
//! ```
//!
//! When the model gains a column with the step (d, e), t = Z'X d, C loses t t' and s loses t e. That takes one
//! pass over the model's rows, whatever the number of individuals. It is all in single precision, and is
//! made afresh every few sweeps.

use std::sync::{Arc, OnceLock};

use pulp::{Arch, Simd, WithSimd};

use super::basis::{Basis, Column};
use super::columns::Chunk;
use super::model::{Model, Noise, Steps};
use crate::fault::{self, Fault};
use crate::kernels::scan::{eliminate, exponentiate, log_fit, Evidence, Follow, NEVER};
use crate::kernels::Pack;
use crate::random::{draw_by_weights, Rng};

#[derive(Clone)]
pub struct Scan {
    /// C and s
    products: Vec<Pack>,
    scores: Vec<Pack>,
    /// For each chunk, the log of its loci's shares of the prior.
    log_shares: Vec<Pack>,
    /// Room for the evidence of each chunk's loci.
    evidence: Vec<Evidence>,
    /// The last conditional distribution.
    pub weights: Weights,
}

/// Each locus's share of the prior times its Bayes factor.
#[derive(Clone)]
pub struct Weights {
    /// By chunk, in proportion.
    packs: Vec<Pack>,
    /// The sum of each chunk, once a draw has needed them.
    sums: OnceLock<Vec<f64>>,
    pub log_total: f64,
}

impl Weights {
    pub fn bytes(&self) -> usize {
        size_of_val(&self.packs[..])
    }

    fn sums(&self) -> &[f64] {
        self.sums.get_or_init(|| self.packs.iter().map(|own| own.sum().into()).collect())
    }

    /// That of a `locus`, in proportion to their [`Self::total`].
    pub fn of(&self, basis: &Basis, locus: usize) -> f32 {
        let (chunk, lane) = basis.columns.lane_of(locus);
        self.packs[chunk].0[lane]
    }

    pub fn total(&self) -> f64 {
        self.sums().iter().sum()
    }

    pub fn draw(&self, basis: &Basis, rng: &mut Rng) -> usize {
        let chunk = draw_by_weights(self.sums(), rng);
        basis.columns.chunks[chunk].loci.start
            + draw_by_weights(&self.packs[chunk].0.map(f64::from), rng)
    }
}

impl Scan {
    pub fn new(basis: &Basis, shares: &[f64]) -> Self {
        let log_shares = |chunk: &Chunk| {
            let own = &shares[chunk.loci.clone()];
            Pack(std::array::from_fn(|lane| own.get(lane).map_or(NEVER, |share| share.ln() as f32)))
        };
        Self {
            products: Vec::new(),
            scores: Vec::new(),
            log_shares: basis.columns.chunks.iter().map(log_shares).collect(),
            evidence: vec![Evidence::default(); basis.columns.chunks.len()],
            weights: Weights {
                packs: vec![Pack::default(); basis.columns.chunks.len()],
                sums: OnceLock::new(),
                log_total: 0.0,
            },
        }
    }

    /// Goes back to a model without columns, for a trait with these `scores`.
    pub fn reset(&mut self, basis: &Basis, scores: &[Pack]) {
        self.products.clone_from(&basis.products);
        self.scores.clear();
        self.scores.extend(scores);
    }

    /// Follows the `steps` by which a model has come to have its `columns` (`sign` 1), or has lost some of them
    /// (`sign` −1). Two steps share one pass over the rows.
    pub fn follow(&mut self, basis: &Basis, columns: &[Arc<Column>], steps: &Steps, sign: f32) {
        let count = steps.effects.len();
        for pair in 0..count / 2 {
            self.follow_some(basis, columns, steps, [2 * pair, 2 * pair + 1], sign);
        }
        if count % 2 == 1 {
            self.follow_some(basis, columns, steps, [count - 1], sign);
        }
    }

    fn follow_some<const N: usize>(
        &mut self,
        basis: &Basis,
        columns: &[Arc<Column>],
        steps: &Steps,
        which: [usize; N],
        sign: f32,
    ) {
        let directions = which.map(|step| steps.direction(step));
        let weighted = |j: usize| (basis.row(&columns[j]), directions.map(|d| d[j] as f32));
        let rows: Vec<_> = (0..columns.len()).map(weighted).collect();
        for band in &basis.columns.bands {
            let follow = Follow {
                contrasts: band.contrasts,
                products: &mut self.products[band.products.clone()],
                scores: &mut self.scores[band.columns.clone()],
                rows: &rows,
                first: band.columns.start,
                effects: which.map(|step| steps.effects[step] as f32),
                sign: -sign,
            };
            follow.run();
        }
    }

    /// The log Bayes factor of every locus but those `taken`, at the scale `phi`, as their weights with the prior.
    pub fn log_bayes_factors(
        &mut self,
        basis: &Basis,
        model: &Model,
        phi: f64,
        taken: &[usize],
    ) -> &Weights {
        let (peak, total) =
            Arch::new().dispatch(BayesFactors { scan: self, basis, model, phi, taken });
        self.weights.log_total = f64::from(peak) + f64::from(total).ln();
        self.weights.sums.take();
        &self.weights
    }
}

/// The loops of [`Scan::log_bayes_factors`], compiled whole for each instruction set.
struct BayesFactors<'a> {
    scan: &'a mut Scan,
    basis: &'a Basis<'a>,
    model: &'a Model,
    phi: f64,
    taken: &'a [usize],
}

impl WithSimd for BayesFactors<'_> {
    type Output = (f32, f32);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> (f32, f32) {
        let Self {
            scan:
                Scan { products, scores, log_shares, evidence, weights: Weights { packs: weights, .. } },
            basis,
            model,
            phi,
            taken,
        } = self;
        let (phi, rss, noise) = (phi as f32, model.rss as f32, model.noise());
        for band in &basis.columns.bands {
            let own = (&products[band.products.clone()], &scores[band.columns.clone()]);
            eliminate(simd, band.contrasts, own, phi, &mut evidence[band.chunks.clone()]);
        }
        if fault::is(Fault::NoOccamFactor) {
            for own in evidence.iter_mut() {
                (own.occam, own.log_occam) = (Pack::splat(1.0), Pack::default());
            }
        }
        // In a loop of their own, the logarithms of several chunks are under way at once.
        for ((weight, own), share) in weights.iter_mut().zip(&*evidence).zip(&*log_shares) {
            let fit = match noise {
                Noise::Known(variance) => own.gain * (0.5 / variance) as f32,
                Noise::Unknown(df) => log_fit(simd, own.gain, df as f32, rss),
            };
            *weight = *share + own.log_occam + fit;
        }
        for (chunk, lane) in taken.iter().map(|&locus| basis.columns.lane_of(locus)) {
            weights[chunk].0[lane] = NEVER;
        }
        exponentiate(simd, weights, evidence)
    }
}
