//! Genotype probabilities along a chromosome given its markers: the forward and backward passes of a
//! hidden Markov model (Lander and Green 1987), for all individuals side by side.

use std::array::from_fn;

use crate::kernels::widest;
use crate::{Monitor, Result};

/// Calls from 1 to this are informative. Any other number is a missing genotype.
const CALLS: usize = 5;

/// So many individuals are worked on at once.
const SIDE_BY_SIDE: usize = 8;

/// The weight of each genotype for that many individuals.
type Beliefs<const G: usize> = [[f64; SIDE_BY_SIDE]; G];

/// What was observed along one chromosome.
pub struct Typing<'a> {
    pub individuals: usize,
    /// For each locus of the grid, the individuals' calls if it is a marker.
    pub calls: Vec<Option<&'a [i32]>>,
    /// The recombination fraction between each locus and the next.
    pub recombination: Vec<f64>,
    /// The chance that a call is wrong.
    pub error: f64,
    /// Three genotypes from two meioses, and not two from one.
    pub intercross: bool,
}

impl Typing<'_> {
    pub fn genotypes(&self) -> usize {
        2 + usize::from(self.intercross)
    }

    /// Writes the probabilities by genotype, locus and individual, at the `wanted` loci, which ascend.
    pub fn probabilities(
        &self,
        wanted: &[usize],
        out: &mut [f64],
        monitor: &Monitor,
    ) -> Result<()> {
        let (wrong, right, half) = (self.error, 1.0 - self.error, 0.5 * self.error);
        if !self.intercross {
            let mut emission = [[1.0; 2]; CALLS + 1];
            (emission[1], emission[2]) = ([right, wrong], [wrong, right]);
            let transition = |r: f64| [[1.0 - r, r], [r, 1.0 - r]];
            return self.passes([0.5; 2], emission, transition, (wanted, out), monitor);
        }
        // The last two calls rule out one homozygote each.
        let emission = [
            [1.0; 3],
            [right, half, half],
            [half, right, half],
            [half, half, right],
            [1.0 - half, 1.0 - half, wrong],
            [wrong, 1.0 - half, 1.0 - half],
        ];
        let transition = |r: f64| {
            let (none, one, both) = ((1.0 - r) * (1.0 - r), r * (1.0 - r), r * r);
            [[none, 2.0 * one, both], [one, none + both, one], [both, 2.0 * one, none]]
        };
        self.passes([0.25, 0.5, 0.25], emission, transition, (wanted, out), monitor)
    }

    fn passes<const G: usize>(
        &self,
        first: [f64; G],
        emission: [[f64; G]; CALLS + 1],
        transition: impl Fn(f64) -> [[f64; G]; G],
        (wanted, out): (&[usize], &mut [f64]),
        monitor: &Monitor,
    ) -> Result<()> {
        let (n, loci) = (self.individuals, self.calls.len());
        let (Some(&lowest), Some(&highest)) = (wanted.first(), wanted.last()) else {
            return Ok(());
        };
        // Where in `out` a genotype of a group of individuals is, if the locus is wanted.
        let places = |locus: usize| {
            let k = wanted.binary_search(&locus).ok()?;
            Some(move |g: usize, group: usize| {
                let start = (g * wanted.len() + k) * n;
                start + group * SIDE_BY_SIDE..start + n.min((group + 1) * SIDE_BY_SIDE)
            })
        };
        let mut beliefs = vec![first.map(|p| [p; SIDE_BY_SIDE]); n.div_ceil(SIDE_BY_SIDE)];
        widest(
            #[inline(always)]
            || {
                for locus in 0..=highest {
                    monitor.check()?;
                    observe(&mut beliefs, self.calls[locus], &emission);
                    let step = transition(self.recombination.get(locus).copied().unwrap_or(0.0));
                    let (forward, place) = (from_fn(|to| from_fn(|g| step[g][to])), places(locus));
                    for (group, belief) in beliefs.iter_mut().enumerate() {
                        for (g, place) in
                            (0..G).filter_map(|g| Some((g, place.as_ref()?(g, group))))
                        {
                            out[place].iter_mut().zip(belief[g]).for_each(|(out, p)| *out = p);
                        }
                        *belief = mixed(belief, &forward);
                    }
                }
                beliefs.fill([[1.0; SIDE_BY_SIDE]; G]);
                for locus in (lowest..loci - 1).rev() {
                    monitor.check()?;
                    observe(&mut beliefs, self.calls[locus + 1], &emission);
                    let (backward, place) = (transition(self.recombination[locus]), places(locus));
                    for (group, belief) in beliefs.iter_mut().enumerate() {
                        *belief = mixed(belief, &backward);
                        let Some(place) = &place else { continue };
                        let mut before = [[1.0; SIDE_BY_SIDE]; G];
                        for (g, own) in before.iter_mut().enumerate() {
                            own.iter_mut()
                                .zip(&out[place(g, group)])
                                .for_each(|(own, &p)| *own = p);
                        }
                        for (g, both) in normalised(belief, &before).into_iter().enumerate() {
                            out[place(g, group)].iter_mut().zip(both).for_each(|(out, p)| *out = p);
                        }
                    }
                }
                Ok(())
            },
        )
    }
}

/// Weighs the `beliefs` by the chance of each individual's call at a marker.
#[inline(always)]
fn observe<const G: usize>(
    beliefs: &mut [Beliefs<G>],
    calls: Option<&[i32]>,
    emission: &[[f64; G]; CALLS + 1],
) {
    for (belief, calls) in beliefs.iter_mut().zip(calls.unwrap_or(&[]).chunks(SIDE_BY_SIDE)) {
        let calls: [i32; SIDE_BY_SIDE] =
            calls.try_into().unwrap_or_else(|_| from_fn(|i| calls.get(i).copied().unwrap_or(0)));
        let mut chances = [[1.0; SIDE_BY_SIDE]; G];
        for (call, own) in (1..).zip(&emission[1..]) {
            for (chances, &chance) in chances.iter_mut().zip(own) {
                for i in 0..SIDE_BY_SIDE {
                    chances[i] = if calls[i] == call { chance } else { chances[i] };
                }
            }
        }
        *belief = normalised(belief, &chances);
    }
}

/// `step belief`, for each individual.
#[inline(always)]
fn mixed<const G: usize>(belief: &Beliefs<G>, step: &[[f64; G]; G]) -> Beliefs<G> {
    let mut out = [[0.0; SIDE_BY_SIDE]; G];
    for (out, step) in out.iter_mut().zip(step) {
        for (belief, chance) in belief.iter().zip(step) {
            for i in 0..SIDE_BY_SIDE {
                out[i] += chance * belief[i];
            }
        }
    }
    out
}

/// The elementwise product, scaled to a sum of one for each individual.
#[inline(always)]
fn normalised<const G: usize>(a: &Beliefs<G>, b: &Beliefs<G>) -> Beliefs<G> {
    let (mut product, mut sums) = (*a, [0.0; SIDE_BY_SIDE]);
    for (product, b) in product.iter_mut().zip(b) {
        for i in 0..SIDE_BY_SIDE {
            product[i] *= b[i];
            sums[i] += product[i];
        }
    }
    sums.iter_mut().for_each(|sum| *sum = sum.recip());
    for product in &mut product {
        for i in 0..SIDE_BY_SIDE {
            product[i] *= sums[i];
        }
    }
    product
}
