//! Pairs proposed where a search of the data points.
//!
//! Two loci that act only together must be proposed together, which uniform proposals seldom do: such
//! a pair would come and go only every few hundred iterations. The leads depend on the data and not on
//! the state, so this is an ordinary Metropolis-Hastings move and leaves the posterior as it is.

use std::ops::Range;

use rand::seq::IndexedRandom;
use rand::Rng as _;

use super::chain::Chain;
use super::model::{Part, With};
use crate::design::{Design, Kind, Linkage, Term};
use crate::fault::{self, Fault};
use crate::random::accept;
use crate::search::{Screen, Search};
use crate::{Error, Monitor, Result};

/// A lead covers the loci within this many cM of its own.
const RADIUS: f64 = 10.0;
/// Beside the pairs that the search keeps, this many of the next best are leads.
const RUNNERS_UP: usize = 12;
/// With more representatives than this, the search would take longer than it saves.
const MOST_REPRESENTATIVES: usize = 4000;

/// One side of a pair.
#[derive(Clone)]
pub struct Window {
    pub loci: Range<usize>,
    pub contrast: usize,
}

/// The first window ends before the second begins.
pub type Lead = [Window; 2];

/// The leads for the trait `y`; none if the data allow no search.
pub fn find_leads(
    design: &Design,
    y: &[f64],
    positions: &[f64],
    monitor: &Monitor,
) -> Result<Vec<Lead>> {
    let pairs = match promising_pairs(design, y, monitor) {
        Err(Error::Interrupted) => return Err(Error::Interrupted),
        found => found.unwrap_or_default(),
    };
    let window = |column: u32| {
        let site = design.site(column);
        let near = design.sites.iter().filter(|other| {
            let distance = positions[other.locus as usize] - positions[site.locus as usize];
            other.chromosome == site.chromosome && distance.abs() <= RADIUS
        });
        let loci: Vec<usize> = near.map(|other| other.locus as usize).collect();
        Window { loci: loci[0]..loci[loci.len() - 1] + 1, contrast: site.contrast as usize }
    };
    let lead = |pair: Term| {
        let lead = Lead::try_from(pair.columns().map(window).collect::<Vec<_>>()).ok()?;
        (lead[0].loci.end <= lead[1].loci.start).then_some(lead)
    };
    Ok(pairs.into_iter().filter_map(lead).collect())
}

fn promising_pairs(design: &Design, y: &[f64], monitor: &Monitor) -> Result<Vec<Term>> {
    let linkage = Linkage::new(design, monitor)?;
    if linkage.representatives.len() > MOST_REPRESENTATIVES {
        return Ok(Vec::new());
    }
    let screen = Screen::new(&linkage, design.ones(), monitor)?;
    let (model, _) = Search::of_trait(&screen, y, 0.05, monitor)?.run()?;
    let next = screen.pair_gains(&model.weighted_residual(), RUNNERS_UP, monitor)?;
    let kept = model.terms().iter().copied().filter(|term| term.kind() == Kind::Pair);
    let mut pairs: Vec<Term> = kept.chain(next.into_iter().map(|(_, pair)| pair)).collect();
    pairs.sort_unstable();
    Ok(pairs)
}

impl Chain<'_> {
    /// Proposes to switch the pair of one lead on or off. Each side is the QTL in its window or, if
    /// there is none, a new one.
    pub fn follow_lead(&mut self) {
        let Some(lead) = self.data.leads.choose(&mut self.rng) else {
            return;
        };
        let Some(first) = self.side(&lead[0], None) else { return };
        let Some(second) = self.side(&lead[1], Some(first.slot)) else { return };
        let (low, high) = if first.slot < second.slot { (first, second) } else { (second, first) };
        let is_pair = |&&i: &&usize| {
            self.indicators[i].part == low && self.indicators[i].with == With::Slot(high)
        };
        let Some(&i) = self.involving[low.slot].iter().find(is_pair) else { return };

        let (on, w) = (self.effects[i].on, self.prior_probability(i));
        let alone = [first, second].map(|part| self.slots[part.slot].effects == usize::from(on));
        let more = alone.iter().filter(|&&alone| alone).count();
        let without = self.qtl().count() - if on { more } else { 0 };
        let mut odds = w / (1.0 - w);
        let mut empty = (self.slots.len() - without) as f64;
        for k in (0..2).filter(|&k| alone[k]) {
            // A new QTL has the whole grid as its prior, and is proposed in one slot and one window.
            let share = lead[k].loci.len() as f64 / self.grid.positions.len() as f64;
            odds *= empty * if fault::is(Fault::NoWindowShare) { 1.0 } else { share };
            empty -= 1.0;
            if !on {
                let locus = self.rng.random_range(lead[k].loci.clone());
                self.walker.place(
                    &mut self.slots[[first, second][k].slot].site,
                    locus,
                    &mut self.rng,
                );
            }
        }
        if !on {
            if !self.allows(&[i]) {
                return;
            }
            self.draw_variance(i);
        }
        let (log_factor, conditional) = self.evidence(&[i]);
        let log_ratio = log_factor + odds.ln() + self.model.count_odds(without, more);
        if accept(&mut self.rng, if on { -log_ratio } else { log_ratio }) {
            self.toggle(i, &conditional);
        }
    }

    /// The part for one window: of its only QTL or, if it has none, of any empty slot but `taken`.
    fn side(&mut self, window: &Window, taken: Option<usize>) -> Option<Part> {
        let blocks = &self.model.blocks[self.grid.chromosome_of(window.loci.start)];
        let block = blocks.iter().position(|block| block.contains(&window.contrast))?;
        let inside: Vec<usize> =
            self.qtl().filter(|&slot| window.loci.contains(&self.slots[slot].site.locus)).collect();
        let slot = match inside[..] {
            [slot] => slot,
            [] => {
                let is_free = |&slot: &usize| self.slots[slot].effects == 0 && Some(slot) != taken;
                let free = (0..self.slots.len()).filter(is_free);
                let count = Some(free.clone().count()).filter(|&count| count > 0)?;
                free.clone().nth(self.rng.random_range(0..count))?
            }
            _ => return None,
        };
        Some(Part { slot, block })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{backcross, noise};

    #[test]
    fn a_pure_interaction_is_a_lead() {
        let mut design = backcross(200, 3, 10, 0.05, 1);
        design.epistasis = true;
        let (u, v) = (design.column(4), design.column(20));
        let y: Vec<f64> = noise(200, 2).iter().enumerate().map(|(i, e)| e + u[i] * v[i]).collect();
        let positions: Vec<f64> = (0..30).map(|k| f64::from(k % 10) * 5.0).collect();
        let leads = find_leads(&design, &y, &positions, &Monitor::default()).unwrap();
        assert!(leads.iter().any(|[a, b]| a.loci == (2..7) && b.loci == (20..23)));
        assert!(leads.iter().all(|[a, b]| a.loci.end <= b.loci.start));
    }
}
