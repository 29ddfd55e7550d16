//! The prior on models.
//!
//! The number K of loci with main effects has a given prior, and they are distinct loci, in proportion to
//! their shares of the map. The numbers of pairs and of G×E interactions have priors of their own. Each end
//! of an interaction is one of the K loci with the chance 1/(K + c) each, and otherwise lies anywhere, so a
//! known QTL interacts more readily than an unknown locus does. Each QTL and each interaction has its own
//! scale φ from a grid, whose weights have a Dirichlet prior.

use crate::fault::{self, Fault};
use crate::kernels::widest;

/// c: all unknown loci together count as this many known ones.
const UNKNOWN_WEIGHT: f64 = 2.0;

/// The prior of a number of interactions: `none` for zero, and then geometric with this `ratio`.
#[derive(Clone, Copy)]
pub struct Interactions {
    pub none: f64,
    pub ratio: f64,
}

impl Interactions {
    /// The prior of those in a `share` of the genome, whose tail stays geometric.
    fn thinned(self, share: f64) -> Self {
        let Self { none, ratio } = self;
        let missed = 1.0 - ratio * (1.0 - share);
        let all_elsewhere = (1.0 - ratio) * (1.0 - share) / missed;
        Self { none: none + (1.0 - none) * all_elsewhere, ratio: ratio * share / missed }
    }

    /// log π(count + 1) − log π(count)
    pub fn log_odds(self, count: usize) -> f64 {
        if count == 0 {
            ((1.0 - self.none) * (1.0 - self.ratio) / self.none).ln()
        } else {
            self.ratio.ln()
        }
    }
}

/// One locus of an interaction. If it is `attached`, it is a locus with main effects and moves with them.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct End {
    pub locus: usize,
    pub attached: bool,
}

pub struct Prior {
    /// Each locus's position in cM, and its share of the map.
    pub positions: Vec<f64>,
    pub shares: Vec<f64>,
    /// For each locus, the log of c times its share.
    log_unknown: Vec<f64>,
    /// For each K, the log of π(K) over the sum of the products of shares of all sets of K loci.
    log_set_weights: Vec<f64>,
    /// The grid of φ, and the Dirichlet prior α of its weights.
    pub phis: Vec<f64>,
    pub phi_prior: Vec<f64>,
    pub pairs: Option<Interactions>,
    /// Whether a pair with an end at an unknown locus has any effect.
    pub open_pairs: bool,
    pub environment: Option<Interactions>,
}

impl Prior {
    /// A prior without interactions. `log_counts` has log π(K) from K = 0 up, and no more values than there
    /// are loci and one.
    pub fn new(
        positions: Vec<f64>,
        shares: Vec<f64>,
        log_counts: &[f64],
        [phis, phi_prior]: [Vec<f64>; 2],
    ) -> Self {
        // sums[k] is k! times the elementary symmetric polynomial of the shares, which is at most one.
        let mut sums = vec![0.0; log_counts.len()];
        sums[0] = 1.0;
        let (counts, mut next): (Vec<f64>, _) =
            ((1..sums.len()).map(|k| k as f64).collect(), sums.clone());
        widest(
            #[inline(always)]
            || {
                for share in &shares {
                    for ((sum, k), pair) in next[1..].iter_mut().zip(&counts).zip(sums.windows(2)) {
                        *sum = pair[1] + k * share * pair[0];
                    }
                    std::mem::swap(&mut sums, &mut next);
                }
            },
        );
        let weight = |(k, log_count): (usize, &f64)| {
            log_count + statrs::function::factorial::ln_factorial(k as u64)
                - sums[k].max(f64::MIN_POSITIVE).ln()
        };
        let log_set_weights = log_counts.iter().enumerate().map(weight).collect();
        Self {
            log_unknown: shares.iter().map(|share| (UNKNOWN_WEIGHT * share).ln()).collect(),
            positions,
            shares,
            log_set_weights,
            phis,
            phi_prior,
            pairs: None,
            open_pairs: true,
            environment: None,
        }
    }

    /// The most loci with main effects.
    pub fn slots(&self) -> usize {
        self.log_set_weights.len() - 1
    }

    /// The log prior odds, but for its share of the map, that one more locus joins `count` with main
    /// effects in a model whose interactions have `ends` ends.
    pub fn log_odds(&self, count: usize, ends: usize) -> f64 {
        let (before, after) = (count as f64 + UNKNOWN_WEIGHT, count as f64 + 1.0 + UNKNOWN_WEIGHT);
        let dilution = if ends == 0 || fault::is(Fault::NoEndDilution) {
            0.0
        } else {
            ends as f64 * (before / after).ln()
        };
        self.log_set_weights[count + 1] - self.log_set_weights[count] + dilution
    }

    /// The log of the chance of an end over that of an attached one.
    pub fn log_relative_end(&self, end: End) -> f64 {
        if end.attached {
            0.0
        } else {
            self.log_unknown[end.locus]
        }
    }

    /// The chance of an end, when `count` loci have main effects.
    pub fn end(&self, end: End, count: usize) -> f64 {
        let weight = if end.attached { 1.0 } else { UNKNOWN_WEIGHT * self.shares[end.locus] };
        weight / (count as f64 + UNKNOWN_WEIGHT)
    }
}

/// The prior on a whole genome, from which that of any part of it follows.
#[derive(Clone)]
pub struct GenomePrior {
    pub positions: Vec<f64>,
    pub shares: Vec<f64>,
    /// π(K), from K = 0 up.
    pub counts: Vec<f64>,
    /// The grid of φ, and the Dirichlet prior α of its weights.
    pub phis: Vec<f64>,
    pub phi_prior: Vec<f64>,
    pub pairs: Option<Interactions>,
    pub open_pairs: bool,
    pub environment: Option<Interactions>,
}

impl GenomePrior {
    /// The prior on some of the `loci`, with or without `pairs`. If other loci are sampled apart, only QTL with
    /// main effects interact.
    pub fn on(&self, loci: &[usize], pairs: bool) -> Prior {
        let is_whole = loci.len() == self.shares.len();
        let total: f64 = loci.iter().map(|&locus| self.shares[locus]).sum();
        let counts =
            if is_whole { self.counts.clone() } else { thinned(&self.counts, total, loci.len()) };
        // A number that the prior rules out is far less likely than the next, so a chain that starts there
        // soon leaves.
        let least = counts.iter().position(|&count| count > 0.0).unwrap_or(0);
        let log = |(k, count): (usize, &f64)| {
            if k < least {
                -1e6 * (least - k) as f64
            } else {
                count.ln()
            }
        };
        let prior = Prior::new(
            loci.iter().map(|&locus| self.positions[locus]).collect(),
            loci.iter().map(|&locus| self.shares[locus] / total).collect(),
            &counts.iter().enumerate().map(log).collect::<Vec<_>>(),
            [self.phis.clone(), self.phi_prior.clone()],
        );
        Prior {
            pairs: self.pairs.filter(|_| pairs),
            open_pairs: self.open_pairs && is_whole,
            environment: self
                .environment
                .map(|own| if is_whole { own } else { own.thinned(total) }),
            ..prior
        }
    }
}

/// The prior of the number of QTL among so many `loci`, into which each falls with the chance `share`.
fn thinned(counts: &[f64], share: f64, loci: usize) -> Vec<f64> {
    let (mut thinned, mut binomial) = (vec![0.0; counts.len()], vec![1.0]);
    for count in counts {
        thinned.iter_mut().zip(&binomial).for_each(|(sum, chance)| *sum += count * chance);
        let stays = binomial.iter().chain([&0.0]).map(|chance| chance * (1.0 - share));
        let grows = [&0.0].into_iter().chain(&binomial).map(|chance| chance * share);
        binomial = stays.zip(grows).map(|(a, b)| a + b).collect();
    }
    let likely = thinned.iter().rposition(|&chance| chance > 1e-12).map_or(0, |k| k + 1);
    thinned.truncate(likely.max(2).min(loci + 1));
    thinned
}
