//! The probability that each founder gave an allele, by a hidden Markov model (Broman et al. 2019).
//!
//! From one position to the next, a haplotype keeps its founder with some chance s, and otherwise takes one by the
//! founders' shares π. The state of an outbred individual is a symmetric F × F matrix A, and with its row sums m and
//! u = 1 − s, one step is
//!
//! ```text
//! A'_ij = s² A_ij + s u (m_i π_j + π_i m_j) + u² π_i π_j
//! ```
//!
//! which takes F² operations where a transition matrix would take F⁴. An inbred line, or a male's X chromosome, needs
//! only a vector. In a line from a funnel, a haplotype may also take a founder of its own pair or four.
//!
//! Every such chain is reversible, so the backward pass is the forward one from the other end. `states` has the steps,
//! and `calls` the chance of each genotype call.

mod calls;
mod states;

use ndarray::{ArrayView2, ArrayViewMut3, Axis};
use rayon::prelude::*;

use crate::kernels::widest;
use crate::{Error, Monitor, Result};
use calls::Emissions;
use states::{Diploid, Haploid, State, Vector, WIDTH};

pub const MOST_FOUNDERS: usize = 16 * WIDTH;
/// A thread takes so many individuals at a time, and writes their probabilities side by side.
const BATCH: usize = 8;

/// The chances that a haplotype, over one interval, draws its founder anew from its pair, its four, or all.
#[derive(Clone, Copy)]
pub struct Interval {
    pub pair: f32,
    pub four: f32,
    pub all: f32,
}

pub struct Individual {
    /// The number of its list of intervals.
    pub class: usize,
    pub is_diploid: bool,
    /// π, and the founders in the order of any funnel.
    pub shares: Vec<f64>,
    pub order: Vec<usize>,
}

/// One chromosome. A call is 0 if it is missing, 1 to 3 for AA, AB and BB, 4 for not BB and 5 for not AA.
pub struct Typing<'a> {
    /// By marker and individual, and by marker and founder.
    pub calls: ArrayView2<'a, u8>,
    pub founder_calls: ArrayView2<'a, u8>,
    /// The marker at each position, if there is one.
    pub markers: Vec<Option<usize>>,
    /// For each class of individuals, the intervals between the positions.
    pub intervals: Vec<Vec<Interval>>,
    pub individuals: Vec<Individual>,
    pub error: f64,
    /// Whether the lines are inbred, so that a heterozygous call is an error.
    pub is_inbred: bool,
}

/// What an individual's calls on one chromosome say of their quality.
#[derive(Clone, Copy, Default)]
pub struct Quality {
    /// The number of calls, and the expected number of them that its founders cannot have given.
    pub typed: f64,
    pub errors: f64,
    /// The number of changes of founder that its probabilities show from marker to marker.
    pub crossovers: f64,
}

impl Typing<'_> {
    /// Writes the probabilities at the `wanted` positions, by founder, position and individual.
    pub fn probabilities(
        &self,
        wanted: &[usize],
        out: ArrayViewMut3<f64>,
        monitor: &Monitor,
    ) -> Result<Vec<Quality>> {
        match self.founder_calls.ncols().div_ceil(WIDTH) {
            1 => self.in_vectors::<1, 8>(wanted, out, monitor),
            2 => self.in_vectors::<2, 16>(wanted, out, monitor),
            3 | 4 => self.in_vectors::<4, 32>(wanted, out, monitor),
            5..=16 => self.in_vectors::<16, MOST_FOUNDERS>(wanted, out, monitor),
            _ => Err(Error::Invalid(format!("there must be from 1 to {MOST_FOUNDERS} founders"))),
        }
    }

    /// The same with room for `F` founders, in `V` vectors.
    fn in_vectors<const V: usize, const F: usize>(
        &self,
        wanted: &[usize],
        mut out: ArrayViewMut3<f64>,
        monitor: &Monitor,
    ) -> Result<Vec<Quality>> {
        let emissions = Emissions::<V>::new(self);
        let batches: Vec<_> = out.axis_chunks_iter_mut(Axis(2), BATCH).collect();
        let of_batch = |(haploid, diploid): &mut (Vec<Haploid<V>>, Vec<Diploid<V, F>>),
                        (number, mut out): (usize, ArrayViewMut3<f64>)| {
            monitor.check()?;
            let mut found = vec![vec![[[0.0; WIDTH]; V]; wanted.len()]; out.dim().2];
            let of_individual = |(k, found): (usize, &mut Vec<Vector<V>>)| match self.individuals
                [BATCH * number + k]
                .is_diploid
            {
                true => {
                    self.forward_backward(BATCH * number + k, &emissions, diploid, (wanted, found))
                }
                false => {
                    self.forward_backward(BATCH * number + k, &emissions, haploid, (wanted, found))
                }
            };
            let qualities: Vec<Quality> = found.iter_mut().enumerate().map(of_individual).collect();
            for (founder, mut out) in out.outer_iter_mut().enumerate() {
                for (position, mut out) in out.outer_iter_mut().enumerate() {
                    out.iter_mut()
                        .zip(&found)
                        .for_each(|(out, own)| *out = own[position].as_flattened()[founder].into());
                }
            }
            Ok(qualities)
        };
        let found: Result<Vec<_>> =
            batches.into_par_iter().enumerate().map_init(Default::default, of_batch).collect();
        Ok(found?.concat())
    }

    /// `forward` is room for the state at each position, given the calls up to it.
    fn forward_backward<const V: usize, S: State<V>>(
        &self,
        number: usize,
        emissions: &Emissions<V>,
        forward: &mut Vec<S>,
        (wanted, found): (&[usize], &mut [Vector<V>]),
    ) -> Quality {
        let individual = &self.individuals[number];
        let (intervals, calls) =
            (&self.intervals[individual.class], self.calls.column(number).to_vec());
        let founders = states::Founders::new(individual);
        let call_at = |position: usize| {
            self.markers[position].map(|marker| (marker, calls[marker])).filter(|call| call.1 > 0)
        };
        let mut quality = Quality::default();
        widest(
            #[inline(always)]
            || {
                forward.clear();
                let mut state = S::start(&founders);
                for position in 0..self.markers.len() {
                    if position > 0 {
                        state.step(&founders, intervals[position - 1]);
                    }
                    if let Some((marker, call)) = call_at(position) {
                        state.emit(emissions, marker, call);
                    }
                    forward.push(state);
                }
                let (mut state, mut wanted) =
                    (S::start(&founders), wanted.iter().zip(found).rev().peekable());
                let mut last: Option<Vector<V>> = None;
                for position in (0..self.markers.len()).rev() {
                    let posterior = state.with_forward(&forward[position], &founders);
                    let (alleles, total) = posterior.alleles();
                    if let Some((_, found)) = wanted.next_if(|(&own, _)| own == position) {
                        *found = alleles;
                    }
                    if let Some((marker, call)) = call_at(position) {
                        quality.typed += 1.0;
                        quality.errors +=
                            f64::from(posterior.of_errors(emissions, marker, call) / total);
                        let moved = last
                            .replace(alleles)
                            .map_or(0.0, |last| states::distance(&last, &alleles));
                        quality.crossovers += f64::from(S::HAPLOTYPES * moved);
                        state.emit(emissions, marker, call);
                    }
                    if position > 0 {
                        state.step(&founders, intervals[position - 1]);
                    }
                }
            },
        );
        quality
    }
}
