//! The partial likelihood of Cox (1972), with strata, weights, late entry, and the ties of Breslow (1974)
//! or Efron (1977).
//!
//! With risks `r = exp(eta)`, each event adds `w (eta - ln S)`, where `S` is the sum of `w r` over those at
//! risk. Among `m` tied events, Efron takes the share `l / m` of their own `w r` out of the `l`th `S`.

use std::ops::Range;

use super::curvature::Curvature;
use crate::linalg::{dot_columns, lower_gram, scale_rows, Matrix};

#[derive(Clone)]
pub struct Times {
    /// An individual is at risk after `entry`, up to and including `exit`.
    pub entry: Vec<f64>,
    pub exit: Vec<f64>,
    pub stratum: Vec<usize>,
    pub efron: bool,
}

/// One logarithm of the likelihood: `weight ln(S - share D)` at an event time, whose events sum to `D`.
#[derive(Clone)]
struct Denominator {
    time: usize,
    share: f64,
    weight: f64,
}

/// Event times are numbered through the strata, in rising order within each.
#[derive(Clone)]
pub struct Survival {
    pub(super) times: Times,
    weights: Vec<f64>,
    /// The event times at which each individual is at risk. An event's own is the last.
    spans: Vec<Range<usize>>,
    events: Vec<usize>,
    /// For each event time, whether it is the first of its stratum.
    opens_stratum: Vec<bool>,
    denominators: Vec<Denominator>,
}

impl Survival {
    /// `status` is one for an event and zero for a censored time.
    pub fn new(times: Times, status: &[f64], weights: &[f64]) -> Self {
        let key = |i: usize| (times.stratum[i], times.exit[i]);
        let mut events: Vec<usize> =
            (0..status.len()).filter(|&i| status[i] > 0.0 && weights[i] > 0.0).collect();
        events.sort_by(|&i, &j| key(i).0.cmp(&key(j).0).then(key(i).1.total_cmp(&key(j).1)));
        let ties: Vec<&[usize]> = events.chunk_by(|&i, &j| key(i) == key(j)).collect();
        let up_to = |stratum, time| ties.partition_point(|tied| key(tied[0]) <= (stratum, time));
        let span = |i: usize| {
            up_to(times.stratum[i], times.entry[i])..up_to(times.stratum[i], times.exit[i])
        };
        let mut denominators = Vec::new();
        for (time, tied) in ties.iter().enumerate() {
            let count = if times.efron { tied.len() } else { 1 };
            let weight = tied.iter().map(|&i| weights[i]).sum::<f64>() / count as f64;
            let share = |l: usize| l as f64 / count as f64;
            denominators.extend((0..count).map(|l| Denominator { time, share: share(l), weight }));
        }
        let opens = |k: usize| k == 0 || key(ties[k][0]).0 != key(ties[k - 1][0]).0;
        let opens_stratum = (0..ties.len()).map(opens).collect();
        let spans = (0..status.len()).map(span).collect();
        Self { times, weights: weights.to_vec(), spans, events, opens_stratum, denominators }
    }

    /// `S - share D` of each denominator, for any `values` in place of `w r`.
    fn sums(&self, values: &[f64]) -> Vec<f64> {
        let count = self.opens_stratum.len();
        let (mut at_risk, mut tied) = (vec![0.0; count], vec![0.0; count]);
        // Going back in time, an individual joins the risk set at its exit and leaves before its entry.
        for (span, value) in self.spans.iter().zip(values).filter(|(span, _)| !span.is_empty()) {
            at_risk[span.end - 1] += value;
            if !self.opens_stratum[span.start] {
                at_risk[span.start - 1] -= value;
            }
        }
        for k in (1..count).rev().filter(|&k| !self.opens_stratum[k]) {
            at_risk[k - 1] += at_risk[k];
        }
        self.events.iter().for_each(|&i| tied[self.spans[i].end - 1] += values[i]);
        self.denominators.iter().map(|d| at_risk[d.time] - d.share * tied[d.time]).collect()
    }

    /// `eta` less its largest value, which changes nothing and cannot overflow; and `w r` for that.
    fn risks(&self, eta: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let top = eta.iter().copied().fold(f64::NEG_INFINITY, f64::max);
        eta.iter().zip(&self.weights).map(|(eta, w)| (eta - top, w * (eta - top).exp())).unzip()
    }

    /// Minus twice the log partial likelihood.
    pub(super) fn deviance(&self, eta: &[f64]) -> f64 {
        let (eta, risks) = self.risks(eta);
        let own: f64 = self.events.iter().map(|&i| self.weights[i] * eta[i]).sum();
        let sums = self.denominators.iter().zip(self.sums(&risks));
        2.0 * (sums.map(|(d, sum)| d.weight * sum.ln()).sum::<f64>() - own)
    }

    /// The least that Breslow's deviance can be, which is zero without ties.
    pub(super) fn saturated_deviance(&self) -> f64 {
        self.denominators.iter().map(|d| 2.0 * d.weight * d.weight.ln()).sum()
    }

    /// Each individual's `risks` times the sum of the `rates` of the denominators that it is in. A tied event is
    /// only partly in those of its own time.
    fn accumulated(&self, risks: &[f64], rates: &[f64]) -> Vec<f64> {
        let count = self.opens_stratum.len();
        // The sum up to each time, and the part of it that the time's own events are spared.
        let (mut hazard, mut spared) = (vec![0.0; count], vec![0.0; count]);
        for (d, rate) in self.denominators.iter().zip(rates) {
            hazard[d.time] += rate;
            spared[d.time] += d.share * rate;
        }
        for k in (1..count).filter(|&k| !self.opens_stratum[k]) {
            hazard[k] += hazard[k - 1];
        }
        let exposure = |span: &Range<usize>| match span {
            _ if span.is_empty() => 0.0,
            _ if self.opens_stratum[span.start] => hazard[span.end - 1],
            _ => hazard[span.end - 1] - hazard[span.start - 1],
        };
        let mut out: Vec<f64> =
            self.spans.iter().zip(risks).map(|(span, risk)| risk * exposure(span)).collect();
        self.events.iter().for_each(|&i| out[i] -= risks[i] * spared[self.spans[i].end - 1]);
        out
    }

    /// Each individual's score, `w` times its events less those expected; and `w` times the expected.
    pub(super) fn scores(&self, eta: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let risks = self.risks(eta).1;
        let sums = self.denominators.iter().zip(self.sums(&risks));
        let baseline: Vec<f64> = sums.map(|(d, sum)| d.weight / sum).collect();
        let expected = self.accumulated(&risks, &baseline);
        let mut scores: Vec<f64> = expected.iter().map(|expected| -expected).collect();
        self.events.iter().for_each(|&i| scores[i] += self.weights[i]);
        (scores, expected)
    }

    /// A function that multiplies any `v` by the information of `eta` without forming it: `expected v`, less
    /// `w r` times the sum of `weight m / S`, where `m` is the mean of `v` over a risk set.
    pub(super) fn information_times(&self, eta: &[f64]) -> impl Fn(&mut [f64]) + '_ {
        let (expected, risks) = (self.scores(eta).1, self.risks(eta).1);
        let totals = self.sums(&risks);
        move |v| {
            let weighted: Vec<f64> = v.iter().zip(&risks).map(|(v, risk)| v * risk).collect();
            let mut rates = self.sums(&weighted);
            for ((rate, d), total) in rates.iter_mut().zip(&self.denominators).zip(&totals) {
                *rate = d.weight * (*rate / total) / total;
            }
            for (i, shared) in self.accumulated(&risks, &rates).into_iter().enumerate() {
                v[i] = expected[i] * v[i] - shared;
            }
        }
    }

    /// The information is `X' diag(expected) X`, less `weight m m'` for each denominator, where `m` is
    /// the mean of the rows of `X` over its risk set.
    pub(super) fn curvature(&self, x: &Matrix, eta: &[f64]) -> Curvature {
        let ((scores, expected), risks) = (self.scores(eta), self.risks(eta).1);
        let sums = self.denominators.iter().zip(self.sums(&risks));
        let factors: Vec<f64> = sums.map(|(d, sum)| d.weight.sqrt() / sum).collect();
        let mut means = Matrix::zeros(factors.len(), x.ncols());
        for j in 0..x.ncols() {
            let values: Vec<f64> =
                x.col_as_slice(j).iter().zip(&risks).map(|(x, r)| x * r).collect();
            let scaled = self.sums(&values).into_iter().zip(&factors);
            for (mean, (sum, factor)) in means.col_as_slice_mut(j).iter_mut().zip(scaled) {
                *mean = sum * factor;
            }
        }
        let expected: Vec<f64> = expected.iter().map(|value| value.max(0.0)).collect();
        let mut information = lower_gram(scale_rows(x, &expected).as_ref());
        information -= lower_gram(means.as_ref());
        Curvature { gradient: dot_columns(x, &scores), information }
    }
}
