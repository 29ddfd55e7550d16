//! A stepwise search of the genome by least squares. It starts the robust shrinkage fits.
//!
//! Each round screens every place against the residual, tests the best units exactly, and adds
//! them one at a time while re-picking the positions and shapes of linked ones. The first pass admits
//! units a little below their threshold, because QTL that mask each other pass only together; whatever
//! is still below it in the full model then leaves, and so do units that pass only by holding each other in.

mod describe;
mod gains;
mod model;
mod pairs;
mod position;
mod products;
mod screen;
#[cfg(test)]
mod tests;
mod threshold;
mod together;
mod unit;
mod weights;

pub use describe::{add_runners_up, describe, largest_strength, Description};
pub use gains::best;
pub use model::{LinearModel, Response};
pub use screen::Screen;
pub use threshold::Level;
pub use together::Together;
pub use unit::{NARROW_SHARE, WHOLE_SHARE};

use crate::design::{Linkage, Term};
use crate::{Monitor, Result};
use threshold::{Known, Thresholds};
use unit::{Test, Unit};

/// How far below its threshold, in −2 log P, a unit may enter on trial.
const TRIAL_SLACK: f64 = 3.0;
/// A move must gain more than rounding error, so that ties do not depend on the order of sums.
const TIE: f64 = 1e-6;
/// Passes that could in principle cycle stop after this many repeats.
const MOST_REPEATS: usize = 5;

#[derive(Clone, Copy, Debug)]
pub enum Change {
    Entered { known_loci: usize },
    Moved { from: Term },
    Left,
}

/// One line of a search's history.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub term: Term,
    pub change: Change,
}

pub struct Search<'a> {
    screen: &'a Screen<'a>,
    linkage: &'a Linkage<'a>,
    thresholds: Thresholds,
    units: Vec<Unit>,
    /// The least-squares fit of the terms of the units.
    model: LinearModel<'a>,
    /// Terms whose units stay where they are, whatever their statistic.
    held: Vec<Term>,
    /// The units that have looked for a better place since the model last changed, and found none.
    settled: Vec<Term>,
    /// The largest margin of any unit in the model without terms, once that has been screened.
    first_margin: Option<f64>,
    /// Whether any unit has entered on trial.
    has_tried: bool,
    steps: Vec<Step>,
    monitor: &'a Monitor,
}

impl<'a> Search<'a> {
    /// A search that starts from the units which hold `terms`.
    pub fn new(
        screen: &'a Screen<'a>,
        response: Response<'a>,
        terms: &[Term],
        level: Level,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let units = Unit::holding(screen.linkage, terms);
        Ok(Self {
            screen,
            linkage: screen.linkage,
            thresholds: Thresholds::new(screen, level),
            model: LinearModel::new(screen.linkage.design, response, terms_of(&units))?,
            units,
            held: Vec::new(),
            settled: Vec::new(),
            first_margin: None,
            has_tried: false,
            steps: Vec::new(),
            monitor,
        })
    }

    /// A search from no terms for those of a normal trait, at a genome-wide `level`.
    pub fn of_trait(
        screen: &'a Screen<'a>,
        response: Response<'a>,
        level: f64,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        Self::new(screen, response, &[], Level::GenomeWide(level), monitor)
    }

    /// Whether a statistic on one degree of freedom would do for a term at unknown loci.
    pub fn passes_anywhere(&self, term: Term, statistic: f64) -> bool {
        let unit = Unit { terms: [term].into_iter().collect(), share: 1.0 };
        self.thresholds.margin(&unit, Test { statistic, freedom: 1 }, Known::default()) > 0.0
    }

    pub fn hold(&mut self, term: Term) {
        self.held.push(term);
    }

    fn is_held(&self, unit: &Unit) -> bool {
        unit.terms.iter().any(|term| self.held.contains(term))
    }

    fn refit(&mut self) -> Result<()> {
        self.settled.clear();
        self.model.edit(|terms| *terms = terms_of(&self.units))
    }

    fn record(&mut self, terms: &[Term], change: Change) {
        self.steps.extend(terms.iter().map(|&term| Step { term, change }));
    }

    fn first_slack(&self) -> f64 {
        match self.thresholds.level {
            Level::GenomeWide(_) => TRIAL_SLACK,
            Level::Pointwise { .. } => 0.0,
        }
    }

    /// For a model without terms: the largest strength of any unit, and whether any could enter on
    /// trial. Most shuffled traits need no more than this one screen.
    pub fn first_look(&self) -> Result<(f64, bool)> {
        let shortlist = self.screen.shortlist(&self.model, true, &[], self.monitor)?;
        let (mut largest, mut may_enter) = (0.0_f64, false);
        for (unit, test) in try_units(&self.model, &shortlist, &[]) {
            largest = largest.max(unit.strength(test));
            may_enter |= self.thresholds.margin(unit, test, Known::default()) > -self.first_slack();
        }
        Ok((largest, may_enter))
    }

    pub fn run(mut self) -> Result<(LinearModel<'a>, Vec<Step>)> {
        (0..self.units.len()).try_for_each(|k| self.reshape(k))?;
        self.forward(self.first_slack())?;
        for _ in 0..MOST_REPEATS {
            if !self.backward()? || !self.forward(0.0)? {
                break;
            }
        }
        self.backward()?;
        if self.drop_unproven()? {
            self.backward()?;
        }
        self.centre()?;
        Ok((self.model, self.steps))
    }

    fn loci(&self, unit: &Unit) -> impl Iterator<Item = u32> + 'a {
        let design = self.linkage.design;
        unit.lead().columns().map(|u| design.site(u).locus)
    }

    /// The distinct loci of some units, in genome order.
    fn loci_of<'u>(&self, units: impl IntoIterator<Item = &'u Unit>) -> Vec<u32> {
        let mut loci: Vec<u32> = units.into_iter().flat_map(|unit| self.loci(unit)).collect();
        loci.sort_unstable();
        loci.dedup();
        loci
    }

    /// The loci of all units but the `k`th.
    fn other_loci(&self, k: usize) -> Vec<u32> {
        self.loci_of(self.units[..k].iter().chain(&self.units[k + 1..]))
    }

    fn known(&self, unit: &Unit, loci: &[u32]) -> Known {
        let own = self.loci(unit).filter(|locus| loci.binary_search(locus).is_ok()).count();
        Known { own, all: loci.len() }
    }

    /// The most promising units of each family.
    fn shortlist(&self) -> Result<Vec<Unit>> {
        let linkage = self.linkage;
        let first_column = |&locus: &u32| linkage.at_locus(locus)[0];
        let known: Vec<u32> = self.loci_of(&self.units).iter().map(first_column).collect();
        self.screen.shortlist(&self.model, false, &known, self.monitor)
    }

    /// Adds units until none comes within `slack` of its threshold. True if any was added.
    fn forward(&mut self, slack: f64) -> Result<bool> {
        let size = self.units.len();
        // What entered on trial has all left again.
        if size == 0 && self.first_margin.is_some_and(|margin| margin <= TIE - slack) {
            return Ok(false);
        }
        loop {
            let before = self.units.len();
            let shortlist = self.shortlist()?;
            let mut first = None;
            while let Some((unit, test, margin)) = self.next_unit(&shortlist, slack) {
                if self.units.is_empty() {
                    self.first_margin = Some(margin);
                }
                // Once the shortlist's best are used up, a new screen offers better than its rest.
                if test.surprise() < 0.25 * *first.get_or_insert(test.surprise()) {
                    break;
                }
                self.has_tried |= margin < 0.0;
                let known_loci = self.known(unit, &self.loci_of(&self.units)).own;
                self.record(&unit.terms, Change::Entered { known_loci });
                self.units.push(unit.clone());
                self.refit()?;
                self.relocate(std::slice::from_ref(unit))?;
            }
            if self.units.len() == before {
                return Ok(before > size);
            }
            self.relocate(&self.units.clone())?;
        }
    }

    /// Beyond some number of terms the residual variance is too poorly known to test against.
    fn has_room(&self, more: usize) -> bool {
        2.0 * (self.model.terms().len() + more) as f64 <= self.model.freedom()
    }

    /// The candidate that passes its threshold by most, its test, and that margin.
    fn next_unit<'u>(&self, candidates: &'u [Unit], slack: f64) -> Option<(&'u Unit, Test, f64)> {
        let loci = self.loci_of(&self.units);
        let (mut winner, mut lead) = (None, -slack);
        for (unit, test) in try_units(&self.model, candidates, &[]) {
            let margin = self.thresholds.margin(unit, test, self.known(unit, &loci));
            let is_new = |unit: &Unit| self.model.terms_at(unit.lead()).is_empty();
            if margin > lead + TIE && self.has_room(unit.terms.len()) && is_new(unit) {
                (winner, lead) = (Some((unit, test, margin)), margin);
            }
        }
        winner
    }

    /// Removes the units below their thresholds, the worst first. True if any was removed.
    fn backward(&mut self) -> Result<bool> {
        let mut removed = false;
        while let Some((_, k)) = self.worst_unit().filter(|&(margin, _)| margin < 0.0) {
            let unit = self.units.remove(k);
            self.record(&unit.terms, Change::Left);
            self.refit()?;
            self.relocate(&[unit])?;
            removed = true;
        }
        Ok(removed)
    }

    /// In a small cross, a few false units take so much of the residual that each passes given the others. So
    /// the units are taken out in turn, the worst first, and those that have a negative sum of margins stay
    /// out: the model must beat each smaller one by all its thresholds. True if any stays out.
    fn drop_unproven(&mut self) -> Result<bool> {
        if self.units.len() < 2 || !self.has_tried {
            return Ok(false);
        }
        let (all, mut kept) = (self.units.clone(), self.units.clone());
        let (mut sum, mut least) = (0.0, 0.0);
        while let Some((margin, k)) = self.worst_unit() {
            self.units.remove(k);
            self.refit()?;
            sum += margin;
            if sum < least {
                (least, kept) = (sum, self.units.clone());
            }
        }
        for unit in all.iter().filter(|unit| !kept.contains(unit)) {
            self.record(&unit.terms, Change::Left);
        }
        self.units = kept;
        self.refit()?;
        Ok(self.units.len() < all.len())
    }

    /// The place of each unit in the model and its test, from the weakest to the strongest.
    fn by_strength(&self) -> Vec<(usize, Test)> {
        let tested = |(k, unit): (usize, &Unit)| {
            let test = self.model.test_of(&unit.terms);
            (unit.strength(test), k, test)
        };
        let mut order: Vec<_> = self.units.iter().enumerate().map(tested).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        order.into_iter().map(|(_, k, test)| (k, test)).collect()
    }

    /// The least margin of any unit, and its place. Only stronger units make a locus known, so two weak ones
    /// cannot hold each other in.
    fn worst_unit(&self) -> Option<(f64, usize)> {
        let order = self.by_strength();
        let margin = |(rank, &(k, test)): (usize, &(usize, Test))| {
            let loci = self.loci_of(order[rank + 1..].iter().map(|&(k, _)| &self.units[k]));
            (self.thresholds.margin(&self.units[k], test, self.known(&self.units[k], &loci)), k)
        };
        let margins =
            order.iter().enumerate().map(margin).filter(|&(_, k)| !self.is_held(&self.units[k]));
        margins.min_by(|a, b| a.0.total_cmp(&b.0))
    }
}

fn terms_of(units: &[Unit]) -> Vec<Term> {
    units.iter().flat_map(|unit| unit.terms.iter().copied()).collect()
}

/// Those `units` that could join a model in the place of the terms `replacing`, with their tests. A unit
/// cannot if the model nearly spans one of its terms.
fn try_units<'u>(
    model: &LinearModel,
    units: &'u [Unit],
    replacing: &[Term],
) -> Vec<(&'u Unit, Test)> {
    let sets: Vec<&[Term]> = units.iter().map(|unit| &unit.terms[..]).collect();
    let tested = units.iter().zip(model.try_terms(&sets, replacing));
    tested.filter(|(unit, test)| test.freedom == unit.terms.len()).collect()
}

/// For each locus, the largest P-value with which the test of all its contrasts passes a genome-wide
/// `rate`; one for a locus that takes no part.
pub fn locus_thresholds(screen: &Screen, rate: f64) -> Vec<f64> {
    let (linkage, thresholds) = (screen.linkage, Thresholds::new(screen, Level::GenomeWide(rate)));
    let threshold = |locus: u32| {
        let unit = Unit::of(linkage, Term::main(*linkage.at_locus(locus).first()?), true)?;
        Some(thresholds.largest_p(&unit, Known::default()))
    };
    (0..linkage.design.loci.len() as u32).map(|locus| threshold(locus).unwrap_or(1.0)).collect()
}
