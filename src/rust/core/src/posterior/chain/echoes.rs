//! Further draws from one sweep, which cost next to nothing.
//!
//! Each QTL was just drawn from its conditional distribution. Drawing it again from that, on the same chromosome,
//! gives its position the mean of those conditionals, which is far smoother than a tally of the sweeps. The effects
//! are drawn again too. A conditional holds only until another QTL comes to its chromosome or leaves it, and its QTL then stays
//! where it is. The QTL of different chromosomes are all but independent in their positions.

use super::Chain;
use crate::design::{Sampled, Term};
use crate::posterior::scan::Weights;
use crate::random::{uniform, Rng};
use crate::Result;

/// The conditional distribution from which the QTL at a `locus` was drawn.
#[derive(Clone)]
pub struct Conditional {
    pub locus: usize,
    /// The chance that its slot had of staying empty, or of going to another chromosome.
    pub doubt: f64,
    /// The first locus of its chromosome, and the running sum of the weights from there, while those hold.
    first: usize,
    sums: Vec<f32>,
}

impl Conditional {
    /// The slot was filled with that `chance`, by those `weights`.
    pub(super) fn new(chain: &Chain, locus: usize, chance: f64, weights: &Weights) -> Self {
        let loci = chain.basis.columns.chromosome_of(locus);
        let mut sum = 0.0;
        let running = |locus: usize| {
            sum += weights.of(&chain.basis, locus);
            sum
        };
        let sums: Vec<f32> = loci.clone().map(running).collect();
        let doubt = (1.0 - chance * f64::from(sum) / weights.total()).max(0.0);
        Self { locus, doubt, first: loci.start, sums }
    }

    fn draw(&self, rng: &mut Rng) -> usize {
        let Some(last) = self.sums.len().checked_sub(1) else { return self.locus };
        let at = uniform(rng) as f32 * self.sums[last];
        self.first + self.sums.partition_point(|&sum| sum <= at).min(last)
    }
}

impl Chain<'_> {
    /// Another QTL comes to a `locus`, or leaves it.
    pub(super) fn outdate_conditionals(&mut self, locus: usize) {
        let loci = &self.basis.columns.loci;
        for own in self.conditionals.iter_mut().flatten() {
            if loci[own.locus].chromosome == loci[locus].chromosome {
                own.sums.clear();
            }
        }
    }

    /// From now on each sweep keeps its conditionals.
    pub(in crate::posterior) fn keep_conditionals(&mut self) {
        self.conditionals = Some(Vec::new());
    }

    pub(in crate::posterior) fn conditionals(&self) -> &[Conditional] {
        self.conditionals.as_deref().unwrap_or_default()
    }

    /// The effects of so many echoes of the last sweep, which are numbered from zero. The model has no interactions.
    pub(in crate::posterior) fn echoes(&mut self, count: usize) -> Result<Vec<Sampled>> {
        let mut effects = Vec::with_capacity(count * self.model.columns.len());
        let Self { model, conditionals, basis, rng, .. } = self;
        let conditionals = conditionals.as_deref().unwrap_or_default();
        for draw in (0..count).filter(|_| !model.columns.is_empty()) {
            let values = model.draw(rng)?.1;
            for own in conditionals {
                let [from, to] =
                    [own.locus, own.draw(rng)].map(|locus| &basis.columns.loci[locus].columns);
                for (column, &value) in model.columns.iter().zip(&values) {
                    if from.contains(&column.term.column) {
                        let term = Term::main(column.term.column - from.start + to.start);
                        let variance = value * value * column.variance;
                        effects.push(Sampled { draw, term, value, variance });
                    }
                }
            }
        }
        Ok(effects)
    }
}
