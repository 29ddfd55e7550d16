//! Correlation along the genome: which columns and loci stand for their neighbours.

use std::collections::BTreeMap;
use std::sync::OnceLock;

use super::{Design, Partner, Term, Terms};
use crate::kernels::{axpy, dot};
use crate::random::{stream, uniform};
use crate::{Monitor, Result};

/// Consecutive columns correlated above this with the first of them share it as representative.
const REDUNDANT: f64 = 0.95;

/// Columns correlated above this differ only by the allowance for genotyping errors.
const REPEATED: f64 = 1.0 - 1e-6;

/// A covariate made of a marker's calls is correlated above this with that marker's column.
const COFACTOR: f64 = 0.999;

/// No walk along a chromosome goes on through correlations below this.
pub const WIDEST_REACH: f64 = 0.2;

/// The representatives on the two sides of a column, outwards, each with its correlation.
type Walks = [Vec<(u32, f64)>; 2];

/// One contrast along one chromosome.
#[derive(Default)]
struct Track {
    columns: Vec<u32>,
    /// Where each group begins in `columns`.
    groups: Vec<usize>,
}

pub struct Linkage<'a> {
    pub design: &'a Design,
    tracks: BTreeMap<(u32, u32), Track>,
    /// Each column's mean and standard deviation.
    spread: Vec<(f64, f64)>,
    /// Where the informative columns of each locus begin among all, and where the last end.
    starts: Vec<usize>,
    /// The columns that vary and repeat no covariate, in genome order.
    pub informative: Vec<u32>,
    /// The first column of each group, in genome order.
    pub representatives: Vec<u32>,
    /// The representatives that are the first informative column of their locus. Their loci stand for
    /// the genome when a locus is judged on all its contrasts.
    pub leaders: Vec<u32>,
    /// The pairs of representatives that repeat each other, found once for all traits.
    repeats: OnceLock<Vec<[u32; 2]>>,
    /// For each column, its walks to the [`WIDEST_REACH`], also made once.
    walks: Vec<OnceLock<Box<Walks>>>,
}

impl<'a> Linkage<'a> {
    pub fn new(design: &'a Design, monitor: &Monitor) -> Result<Self> {
        let mut linkage = Self {
            design,
            tracks: BTreeMap::new(),
            spread: Vec::with_capacity(design.sites.len()),
            starts: vec![0],
            leaders: Vec::new(),
            repeats: OnceLock::new(),
            walks: vec![OnceLock::new(); design.sites.len()],
            informative: Vec::new(),
            representatives: Vec::new(),
        };
        let (fixed, n) = (&design.covariates.fixed, design.individuals() as f64);
        let covariate = |j: usize| (design.x.scorer(fixed.col_as_slice(j)), fixed.col(j).norm_l2());
        let covariates: Vec<_> = (1..fixed.ncols()).map(covariate).collect();
        for locus in design.loci.iter() {
            monitor.check()?;
            let first = linkage.informative.len();
            for column in locus.columns.clone() {
                let u = column as usize;
                let (mean, square) = (design.x.sum(u) / n, design.product(column, column) / n);
                let variance = square - mean * mean;
                linkage.spread.push((mean, variance.max(0.0).sqrt()));
                // Covariates are centred, so their product with a column is n times the covariance.
                let repeats = covariates.iter().any(|(score, length)| {
                    score(u).abs() > COFACTOR * (n * variance).sqrt() * length
                });
                if variance > design.least_variance.max(1e-12 * square) && !repeats {
                    linkage.informative.push(column);
                }
            }
            linkage.append_locus(first);
            linkage.starts.push(linkage.informative.len());
        }
        Ok(linkage)
    }

    /// Puts the informative columns from the `first` on, which are those of one locus, on their tracks. The locus
    /// is a leader if any additive contrast is new: in a four-way cross, only one parent may recombine.
    fn append_locus(&mut self, first: usize) {
        let columns = self.informative[first..].to_vec();
        let leader = self.leaders.last().map_or(&[][..], |&leader| self.siblings(leader));
        let differs_from_leader = |&column: &u32| {
            let alike = leader.iter().find(|&&other| self.key(other) == self.key(column));
            alike.is_some_and(|&other| self.correlation(other, column) < REDUNDANT)
        };
        let mut later = columns.iter().skip(1).filter(|&&u| self.design.site(u).additive);
        let must_lead = later.any(differs_from_leader);
        for (k, &column) in columns.iter().enumerate() {
            let begins_group = (k == 0 && must_lead) || self.is_unlike_group(column);
            let key = self.key(column);
            let track = self.tracks.entry(key).or_default();
            if begins_group {
                track.groups.push(track.columns.len());
                self.representatives.push(column);
                self.leaders.extend((k == 0).then_some(column));
            }
            track.columns.push(column);
        }
    }

    /// Whether a column differs from the representative of the last group on its track.
    fn is_unlike_group(&self, column: u32) -> bool {
        let track = self.tracks.get(&self.key(column));
        let last = track.and_then(|track| Some(track.columns[*track.groups.last()?]));
        last.is_none_or(|last| self.correlation(last, column) < REDUNDANT)
    }

    /// The informative columns, in genome order, less any that repeats an earlier one.
    pub fn distinct(&self) -> Vec<u32> {
        self.without_repeats(&self.informative, &self.repeats_among(&self.informative), &[])
    }

    /// The same of the representatives. Of several that are alike, one of the `preferred` stays.
    pub fn distinct_representatives(&self, preferred: &[u32]) -> Vec<u32> {
        let repeats = self.repeats.get_or_init(|| self.repeats_among(&self.representatives));
        self.without_repeats(&self.representatives, repeats, preferred)
    }

    fn without_repeats(
        &self,
        columns: &[u32],
        repeats: &[[u32; 2]],
        preferred: &[u32],
    ) -> Vec<u32> {
        let rank = |u: u32| (!preferred.contains(&u), u);
        let mut repeated = vec![false; self.design.sites.len()];
        for &[u, v] in repeats {
            repeated[(if rank(u) < rank(v) { v } else { u }) as usize] = true;
        }
        columns.iter().copied().filter(|&u| !repeated[u as usize]).collect()
    }

    /// Pairs of `columns` that repeat each other: enough of them to link each column to the first of its like.
    ///
    /// Two standardised columns with the correlation ±ρ have products with a random unit vector whose
    /// sizes differ by about √(2(1 − ρ)). Only columns that are that close on two such vectors are
    /// compared in full.
    fn repeats_among(&self, columns: &[u32]) -> Vec<[u32; 2]> {
        let window = 5.0 * (2.0 * (1.0 - REPEATED)).sqrt();
        let probe = |number| centred_unit_vector(self.design.individuals(), number);
        let scores = [0, 1].map(|number| self.design.scores(columns, &probe(number)));
        let sizes = |(k, &u): (usize, &u32)| {
            (scores.each_ref().map(|own| own[k].abs() / self.spread[u as usize].1), u)
        };
        let mut sorted: Vec<([f64; 2], u32)> = columns.iter().enumerate().map(sizes).collect();
        sorted.sort_unstable_by(|a, b| a.0[0].total_cmp(&b.0[0]).then(a.1.cmp(&b.1)));

        let (mut repeats, mut first_like) = (Vec::new(), vec![u32::MAX; self.design.sites.len()]);
        for (k, &(own, u)) in sorted.iter().enumerate() {
            let close = sorted[k + 1..].iter().take_while(|(other, _)| other[0] - own[0] <= window);
            for &(_, v) in close.filter(|(other, _)| (other[1] - own[1]).abs() <= window) {
                let (earlier, later) = (u.min(v), u.max(v));
                if earlier < first_like[later as usize] && self.correlation(u, v) > REPEATED {
                    first_like[later as usize] = earlier;
                    repeats.push([earlier, later]);
                }
            }
        }
        repeats
    }

    /// A column's sum and its sum of squares.
    pub fn sums(&self, column: u32) -> [f64; 2] {
        let ((mean, sd), n) = (self.spread[column as usize], self.design.individuals() as f64);
        [n * mean, n * (mean * mean + sd * sd)]
    }

    fn key(&self, column: u32) -> (u32, u32) {
        let site = self.design.site(column);
        (site.chromosome, site.contrast)
    }

    fn covariance(&self, u: u32, v: u32) -> f64 {
        let mean = |column: u32| self.spread[column as usize].0;
        self.design.product(u, v) / self.design.individuals() as f64 - mean(u) * mean(v)
    }

    /// The absolute correlation of two informative columns.
    pub fn correlation(&self, u: u32, v: u32) -> f64 {
        let sd = |column: u32| self.spread[column as usize].1;
        (self.covariance(u, v) / (sd(u) * sd(v))).abs().min(1.0)
    }

    /// The track of an informative column and its group there.
    fn place(&self, column: u32) -> (&Track, usize) {
        let track = &self.tracks[&self.key(column)];
        let after = track.groups.partition_point(|&k| track.columns[k] <= column);
        (track, after - 1)
    }

    /// The representatives around a column that are correlated with it by at least `least`, each
    /// with its correlation. `least` is no less than [`WIDEST_REACH`].
    pub fn linked(&self, column: u32, least: f64) -> Vec<(u32, f64)> {
        let walks = self.walks[column as usize].get_or_init(|| {
            let (track, group) = self.place(column);
            let (left, right) = track.groups.split_at(group + 1);
            let step = |&k: &usize| (track.columns[k], self.correlation(column, track.columns[k]));
            Box::new([
                while_linked(left.iter().rev().map(step), WIDEST_REACH).collect(),
                while_linked(right.iter().map(step), WIDEST_REACH).collect(),
            ])
        });
        let steps = walks.iter().flat_map(|walk| while_linked(walk.iter().copied(), least));
        steps.filter(|&(_, correlation)| correlation >= least).collect()
    }

    /// Every column in a column's group and in the `reach` groups on either side.
    pub fn vicinity(&self, column: u32, reach: usize) -> &[u32] {
        let (track, group) = self.place(column);
        let end = track.groups.get(group + reach + 1);
        let start = track.groups[group.saturating_sub(reach)];
        &track.columns[start..end.copied().unwrap_or(track.columns.len())]
    }

    /// Every column of the stretch of chromosome that [`Self::linked`] covers.
    pub fn span(&self, column: u32, least: f64) -> &[u32] {
        let linked = self.linked(column, least);
        let ends = |(low, high): (u32, u32), &(u, _): &(u32, f64)| (low.min(u), high.max(u));
        let (low, high) = linked.iter().fold((column, column), ends);
        let (track, last) = (self.track(column), self.vicinity(high, 0));
        &track
            [track.partition_point(|&u| u < low)..track.partition_point(|u| Some(u) <= last.last())]
    }

    /// The column most correlated with a weighted mean of columns, among those whose weight, out of
    /// a largest of one, is not negligible.
    pub fn most_typical(&self, weighted: impl Iterator<Item = (u32, f64)>) -> Option<u32> {
        let weighted: Vec<(u32, f64)> = weighted.filter(|&(_, weight)| weight > 1e-3).collect();
        let mut mean = vec![0.0; self.design.individuals()];
        for &(u, weight) in &weighted {
            let (centre, sd) = self.spread[u as usize];
            // Alleles may be coded either way round in the columns of a matrix.
            let sign = self.covariance(weighted[0].0, u).signum();
            axpy(&mut mean, sign * weight / sd, self.design.column(u));
            axpy(&mut mean, -sign * weight * centre / sd, self.design.ones());
        }
        let (mut winner, mut lead) = (None, 0.0);
        for &(u, _) in &weighted {
            let likeness = dot(&mean, self.design.column(u)).abs() / self.spread[u as usize].1;
            if likeness > lead * (1.0 + 1e-9) {
                (winner, lead) = (Some(u), likeness);
            }
        }
        winner
    }

    /// The informative columns of a column's contrast along its chromosome.
    pub fn track(&self, column: u32) -> &[u32] {
        &self.place(column).0.columns
    }

    pub fn is_informative(&self, column: u32) -> bool {
        self.informative.binary_search(&column).is_ok()
    }

    /// The informative columns at one locus.
    pub fn at_locus(&self, locus: u32) -> &[u32] {
        &self.informative[self.starts[locus as usize]..self.starts[locus as usize + 1]]
    }

    /// The informative columns at the locus of a column.
    pub fn siblings(&self, column: u32) -> &[u32] {
        self.at_locus(self.design.site(column).locus)
    }

    /// Every term of the kind of `term` at its locus or loci, with its covariate if it has one.
    #[inline]
    pub fn terms_like(&self, term: Term) -> Terms {
        let mut terms = Terms::new();
        let own = self.siblings(term.column);
        if let Partner::Column(first) = term.partner {
            for &u in self.siblings(first) {
                own.iter().for_each(|&v| terms.push(Term::pair(u, v)));
            }
        } else {
            own.iter().for_each(|&column| terms.push(Term { column, ..term }));
        }
        terms.retain(|term| self.design.allows(*term));
        terms
    }

    /// For each leader, its correlation with the leader before it: the mean over the additive contrasts of
    /// its locus, and over all. Both are zero at the start of a chromosome.
    pub fn steps(&self) -> Vec<[f64; 2]> {
        let step = |k: usize| {
            let leader = self.leaders[k];
            let before = if k > 0 { self.siblings(self.leaders[k - 1]) } else { &[] };
            let with_before = |&u: &u32| {
                let alike = before.iter().find(|&&v| self.key(v) == self.key(u));
                alike.map_or(0.0, |&v| self.correlation(u, v))
            };
            let each: Vec<f64> = self.siblings(leader).iter().map(with_before).collect();
            let additive =
                self.siblings(leader).iter().filter(|&&u| self.design.site(u).additive).count();
            let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
            [mean(&each[..additive.max(1)]), mean(&each)]
        };
        (0..self.leaders.len()).map(step).collect()
    }
}

/// The steps of a walk before its third correlation below `least`, so that one poorly typed marker does not end it.
fn while_linked(
    steps: impl Iterator<Item = (u32, f64)>,
    least: f64,
) -> impl Iterator<Item = (u32, f64)> {
    let mut misses = 0;
    steps.take_while(move |&(_, correlation)| {
        misses += usize::from(correlation < least);
        misses < 3
    })
}

/// A direction that depends only on its `number`, and is at right angles to the intercept.
fn centred_unit_vector(len: usize, number: u64) -> Vec<f64> {
    let mut rng = stream(0, number);
    let values: Vec<f64> = (0..len).map(|_| uniform(&mut rng)).collect();
    let mean = values.iter().sum::<f64>() / len as f64;
    let length = values.iter().map(|value| (value - mean).powi(2)).sum::<f64>().sqrt();
    values.iter().map(|value| (value - mean) / length).collect()
}
