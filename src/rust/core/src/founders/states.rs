//! The states of the hidden Markov model, in single precision, as vectors over the founders.

use super::calls::Emissions;
use super::{Individual, Interval};

pub const WIDTH: usize = 8;

/// A value for each founder, and zeros after them.
pub type Vector<const V: usize> = [[f32; WIDTH]; V];

/// `f` of the values of each founder.
#[inline(always)]
fn each<const V: usize>(a: &Vector<V>, b: &Vector<V>, f: impl Fn(f32, f32) -> f32) -> Vector<V> {
    let mut out = *a;
    for v in 0..V {
        for k in 0..WIDTH {
            out[v][k] = f(a[v][k], b[v][k]);
        }
    }
    out
}

#[inline(always)]
fn total<const V: usize>(values: &Vector<V>) -> f32 {
    let mut s = values[0];
    for own in &values[1..] {
        (0..WIDTH).for_each(|k| s[k] += own[k]);
    }
    ((s[0] + s[4]) + (s[2] + s[6])) + ((s[1] + s[5]) + (s[3] + s[7]))
}

#[inline(always)]
fn times<const V: usize>(values: &Vector<V>, factor: f32) -> Vector<V> {
    each(values, values, |value, _| value * factor)
}

/// The share of an allele that has changed founder between two sets of probabilities.
#[inline(always)]
pub fn distance<const V: usize>(a: &Vector<V>, b: &Vector<V>) -> f32 {
    0.5 * total(&each(a, b, |a, b| (a - b).abs()))
}

/// One for the chance of a call that is an error, which is far below one half, and else zero.
#[inline(always)]
fn is_error(chance: f32) -> f32 {
    f32::from(chance < 0.5)
}

/// An individual's π, its inverse, and its funnel.
pub struct Founders<'a, const V: usize> {
    shares: Vector<V>,
    inverse: Vector<V>,
    order: &'a [usize],
}

impl<'a, const V: usize> Founders<'a, V> {
    pub fn new(Individual { shares, order, .. }: &'a Individual) -> Self {
        let shares = std::array::from_fn(|v| {
            std::array::from_fn(|k| shares.get(WIDTH * v + k).map_or(0.0, |&share| share as f32))
        });
        let inverse =
            each(&shares, &shares, |share, _| if share > 0.0 { share.recip() } else { 0.0 });
        Self { shares, inverse, order }
    }
}

/// Weights of the founders of an individual's haplotypes at one position.
pub trait State<const V: usize>: Copy {
    const HAPLOTYPES: f32;

    /// Before any call.
    fn start(founders: &Founders<V>) -> Self;

    /// Scales the weights to add up to one, and moves over an interval.
    fn step(&mut self, founders: &Founders<V>, interval: Interval);

    fn emit(&mut self, emissions: &Emissions<V>, marker: usize, call: u8);

    /// The weights given all calls, from those given the calls on either side. Each has the prior, which counts once.
    fn with_forward(&self, forward: &Self, founders: &Founders<V>) -> Self;

    /// Each founder's expected share of the alleles, and the sum of the weights.
    fn alleles(&self) -> (Vector<V>, f32);

    /// The weight of the states for which a `call` is an error.
    fn of_errors(&self, emissions: &Emissions<V>, marker: usize, call: u8) -> f32;
}

#[derive(Clone, Copy)]
pub struct Haploid<const V: usize>(Vector<V>);

impl<const V: usize> State<V> for Haploid<V> {
    const HAPLOTYPES: f32 = 1.0;

    #[inline(always)]
    fn start(founders: &Founders<V>) -> Self {
        Self(founders.shares)
    }

    #[inline(always)]
    fn step(&mut self, founders: &Founders<V>, Interval { pair, four, all }: Interval) {
        let before = self.alleles().0;
        self.0 = each(&before, &founders.shares, |own, share| {
            (1.0 - pair - four - all) * own + all * share
        });
        for (size, chance) in [(2, pair), (4, four)] {
            for block in founders.order.chunks_exact(size) {
                let mean = block.iter().map(|&founder| before.as_flattened()[founder]).sum::<f32>()
                    / size as f32;
                block
                    .iter()
                    .for_each(|&founder| self.0.as_flattened_mut()[founder] += chance * mean);
            }
        }
    }

    #[inline(always)]
    fn emit(&mut self, emissions: &Emissions<V>, marker: usize, call: u8) {
        self.0 =
            each(&self.0, &emissions.of_haplotype(marker, call, |chance| chance), |a, b| a * b);
    }

    #[inline(always)]
    fn with_forward(&self, forward: &Self, founders: &Founders<V>) -> Self {
        Self(each(&each(&self.0, &founders.inverse, |a, b| a * b), &forward.0, |a, b| a * b))
    }

    #[inline(always)]
    fn alleles(&self) -> (Vector<V>, f32) {
        let sum = total(&self.0);
        (times(&self.0, sum.recip()), sum)
    }

    #[inline(always)]
    fn of_errors(&self, emissions: &Emissions<V>, marker: usize, call: u8) -> f32 {
        total(&each(&self.0, &emissions.of_haplotype(marker, call, is_error), |a, b| a * b))
    }
}

/// A symmetric matrix, with a row for each of `F` founders.
#[derive(Clone, Copy)]
pub struct Diploid<const V: usize, const F: usize>([Vector<V>; F]);

impl<const V: usize, const F: usize> Diploid<V, F> {
    #[inline(always)]
    fn multiply(&mut self, (rows, alleles): ([Vector<V>; 3], &[u8])) {
        for i in 0..F {
            self.0[i] = each(&self.0[i], &rows[usize::from(alleles[i]).min(2)], |a, b| a * b);
        }
    }

    /// Those of its columns too.
    #[inline(always)]
    fn row_sums(&self) -> Vector<V> {
        let mut sums = self.0[0];
        for row in &self.0[1..] {
            sums = each(&sums, row, |a, b| a + b);
        }
        sums
    }
}

impl<const V: usize, const F: usize> State<V> for Diploid<V, F> {
    const HAPLOTYPES: f32 = 2.0;

    #[inline(always)]
    fn start(Founders { shares, .. }: &Founders<V>) -> Self {
        Self(std::array::from_fn(|i| times(shares, shares.as_flattened()[i])))
    }

    #[inline(always)]
    fn step(&mut self, Founders { shares, .. }: &Founders<V>, Interval { all: u, .. }: Interval) {
        let ((sums, total), s) = (self.alleles(), 1.0 - u);
        // A'_ij = s² A_ij + w_i π_j + π_i w_j
        let w = each(&sums, shares, |sum, share| s * u * sum + 0.5 * u * u * share);
        let kept = s * s / total;
        for i in 0..F {
            let (w_i, share_i) = (w.as_flattened()[i], shares.as_flattened()[i]);
            let moved = each(shares, &w, |share, w| w_i * share + share_i * w);
            self.0[i] = each(&self.0[i], &moved, |own, moved| kept * own + moved);
        }
    }

    #[inline(always)]
    fn emit(&mut self, emissions: &Emissions<V>, marker: usize, call: u8) {
        self.multiply(emissions.of_pairs(marker, call, |chance| chance));
    }

    #[inline(always)]
    fn with_forward(&self, forward: &Self, Founders { inverse, .. }: &Founders<V>) -> Self {
        let mut out = *self;
        for i in 0..F {
            let inverse_i = inverse.as_flattened()[i];
            let likelihood = each(&self.0[i], inverse, |own, inverse| own * inverse * inverse_i);
            out.0[i] = each(&likelihood, &forward.0[i], |a, b| a * b);
        }
        out
    }

    #[inline(always)]
    fn alleles(&self) -> (Vector<V>, f32) {
        Haploid(self.row_sums()).alleles()
    }

    #[inline(always)]
    fn of_errors(&self, emissions: &Emissions<V>, marker: usize, call: u8) -> f32 {
        let mut wrong = *self;
        wrong.multiply(emissions.of_pairs(marker, call, is_error));
        total(&wrong.row_sums())
    }
}
