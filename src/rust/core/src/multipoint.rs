//! Genotype probabilities along a chromosome given its markers: the forward and backward passes of a
//! hidden Markov model (Lander and Green 1987), for all individuals side by side.

use crate::{Monitor, Result};

/// Calls from 1 to this are informative. Any other number is a missing genotype.
const CALLS: usize = 5;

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

    /// Writes the probabilities by genotype, locus and individual.
    pub fn probabilities(&self, out: &mut [f64], monitor: &Monitor) -> Result<()> {
        let (wrong, right, half) = (self.error, 1.0 - self.error, 0.5 * self.error);
        if !self.intercross {
            let mut emission = [[1.0; 2]; CALLS + 1];
            (emission[1], emission[2]) = ([right, wrong], [wrong, right]);
            let transition = |r: f64| [[1.0 - r, r], [r, 1.0 - r]];
            return self.passes([0.5; 2], emission, transition, out, monitor);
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
        self.passes([0.25, 0.5, 0.25], emission, transition, out, monitor)
    }

    fn passes<const G: usize>(
        &self,
        first: [f64; G],
        emission: [[f64; G]; CALLS + 1],
        transition: impl Fn(f64) -> [[f64; G]; G],
        out: &mut [f64],
        monitor: &Monitor,
    ) -> Result<()> {
        let (n, loci) = (self.individuals, self.calls.len());
        let place = |g: usize, locus: usize, i: usize| (g * loci + locus) * n + i;
        let observe = |belief: &mut [[f64; G]], locus: usize| {
            for (belief, &call) in belief.iter_mut().zip(self.calls[locus].unwrap_or(&[])) {
                *belief = normalised(*belief, *emission.get(call as usize).unwrap_or(&emission[0]));
            }
        };

        let mut belief = vec![first; n];
        for locus in 0..loci {
            monitor.check()?;
            observe(&mut belief, locus);
            let step = transition(self.recombination.get(locus).copied().unwrap_or(0.0));
            for (i, belief) in belief.iter_mut().enumerate() {
                (0..G).for_each(|g| out[place(g, locus, i)] = belief[g]);
                *belief = std::array::from_fn(|to| (0..G).map(|g| belief[g] * step[g][to]).sum());
            }
        }
        belief.fill([1.0; G]);
        for locus in (0..loci.saturating_sub(1)).rev() {
            monitor.check()?;
            observe(&mut belief, locus + 1);
            let step = transition(self.recombination[locus]);
            for (i, belief) in belief.iter_mut().enumerate() {
                *belief = step.map(|from| (0..G).map(|g| from[g] * belief[g]).sum());
                let both = normalised(*belief, std::array::from_fn(|g| out[place(g, locus, i)]));
                (0..G).for_each(|g| out[place(g, locus, i)] = both[g]);
            }
        }
        Ok(())
    }
}

/// The elementwise product, scaled to a sum of one.
#[inline(always)]
fn normalised<const G: usize>(a: [f64; G], b: [f64; G]) -> [f64; G] {
    let product: [f64; G] = std::array::from_fn(|g| a[g] * b[g]);
    let scale = product.iter().sum::<f64>().recip();
    product.map(|value| value * scale)
}
