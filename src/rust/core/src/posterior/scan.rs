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

use super::basis::{Basis, Chunk, Column};
use super::model::{Model, Noise, Owner, Steps};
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
    /// For each chunk, the evidence of each locus.
    evidence: Vec<Evidence>,
    /// The last weights, whose room is used again if no one else has them.
    weights: Arc<Weights>,
}

/// Each locus's share of the prior times its Bayes factor.
#[derive(Clone, Default)]
pub struct Weights {
    /// For each chunk, its weights over the largest of all, whose log is the `peak`.
    relative: Vec<Pack>,
    peak: f64,
    /// The log of their sum.
    pub log_total: f64,
    /// The sum for each chunk, once a locus has been drawn.
    sums: OnceLock<Vec<f64>>,
}

impl Weights {
    pub fn log_of(&self, basis: &Basis, locus: usize) -> f64 {
        let (chunk, lane) = basis.lane_of(locus);
        self.peak + f64::from(self.relative[chunk].0[lane]).ln()
    }

    pub fn draw(&self, basis: &Basis, rng: &mut Rng) -> usize {
        let sums =
            self.sums.get_or_init(|| self.relative.iter().map(|own| own.sum().into()).collect());
        let chunk = draw_by_weights(sums, rng);
        basis.chunks[chunk].loci.start
            + draw_by_weights(&self.relative[chunk].0.map(f64::from), rng)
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
            log_shares: basis.chunks.iter().map(log_shares).collect(),
            evidence: vec![Evidence::default(); basis.chunks.len()],
            weights: Arc::default(),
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
        for band in &basis.bands {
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

    /// Weighs every locus that is not in the `model`.
    pub fn weigh(&mut self, basis: &Basis, model: &Model) -> Arc<Weights> {
        let unshared = Arc::get_mut(&mut self.weights);
        let mut relative =
            unshared.map_or_else(Vec::new, |weights| std::mem::take(&mut weights.relative));
        relative.resize(basis.chunks.len(), Pack::default());
        let (peak, total) =
            Arch::new().dispatch(Weigh { scan: self, weights: &mut relative, basis, model });
        let log_total = f64::from(peak) + f64::from(total).ln();
        self.weights =
            Arc::new(Weights { relative, peak: peak.into(), log_total, sums: OnceLock::new() });
        self.weights.clone()
    }
}

/// The loops of [`Scan::weigh`], compiled whole for each instruction set.
struct Weigh<'a> {
    scan: &'a mut Scan,
    weights: &'a mut [Pack],
    basis: &'a Basis<'a>,
    model: &'a Model,
}

impl WithSimd for Weigh<'_> {
    type Output = (f32, f32);

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> (f32, f32) {
        let Self {
            scan: Scan { products, scores, log_shares, evidence, .. },
            weights,
            basis,
            model,
        } = self;
        let (scale, rest, noise) = (model.scale as f32, model.rest as f32, model.noise());
        let occam = Pack::splat(if fault::is(Fault::NoOccamFactor) { 0.0 } else { -0.5 });
        for band in &basis.bands {
            let own = (&products[band.products.clone()], &scores[band.columns.clone()]);
            eliminate(simd, band.contrasts, own, scale, &mut evidence[band.chunks.clone()]);
        }
        // In a loop of their own, the logarithms of several chunks are under way at once.
        for ((weight, own), share) in weights.iter_mut().zip(&*evidence).zip(&*log_shares) {
            let fit = match noise {
                Noise::One => own.gain * 0.5,
                Noise::Unknown(freedom) => log_fit(simd, own.gain, freedom as f32, rest),
            };
            *weight = share.add_product(simd, occam, own.log_determinant) + fit;
        }
        for owner in &model.owners {
            if let Owner::Main(locus) = *owner {
                let (chunk, lane) = basis.lane_of(locus);
                weights[chunk].0[lane] = NEVER;
            }
        }
        exponentiate(simd, weights)
    }
}
