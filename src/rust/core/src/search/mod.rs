//! A stepwise search of the genome by least squares. It starts the robust shrinkage fits.
//!
//! Each round screens every effect against the residual, tests the best of them exactly, and adds
//! them one at a time while re-picking the positions of linked terms. The first pass admits effects
//! a little below their threshold, because QTL that mask each other pass only together; whatever is
//! still below it in the full model then leaves.

mod describe;
mod model;
mod position;
mod screen;
#[cfg(test)]
mod tests;
mod threshold;

pub use describe::{add_runners_up, describe, runner_up, Description};
pub use model::{LinearModel, Response};
pub use screen::{best, Screen};
pub use threshold::Level;

use crate::design::{Linkage, Term};
use crate::{Monitor, Result};
use threshold::Thresholds;

/// How far below its threshold, in χ², an effect may enter on trial.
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
    model: LinearModel<'a>,
    /// Terms that stay where they are, whatever their statistic.
    held: Vec<Term>,
    steps: Vec<Step>,
    monitor: &'a Monitor,
}

impl<'a> Search<'a> {
    pub fn new(
        screen: &'a Screen<'a>,
        model: LinearModel<'a>,
        level: Level,
        monitor: &'a Monitor,
    ) -> Self {
        Self {
            screen,
            linkage: screen.linkage,
            thresholds: Thresholds::new(screen, level),
            model,
            held: Vec::new(),
            steps: Vec::new(),
            monitor,
        }
    }

    /// A search from no terms for those of a normal trait, at a genome-wide `level`.
    pub fn of_trait(
        screen: &'a Screen<'a>,
        y: &'a [f64],
        level: f64,
        monitor: &'a Monitor,
    ) -> Result<Self> {
        let design = screen.linkage.design;
        let model = LinearModel::new(design, Response::gaussian(design, y), Vec::new())?;
        Ok(Self::new(screen, model, Level::GenomeWide(level), monitor))
    }

    /// Whether a statistic would do for a term at unknown loci.
    pub fn passes_anywhere(&self, term: Term, evidence: f64) -> bool {
        evidence > self.thresholds.cuts(0).get(term.kind(), 0)
    }

    pub fn hold(&mut self, term: Term) {
        self.held.push(term);
    }

    fn make(&mut self, term: Term, change: Change) -> Result<()> {
        self.steps.push(Step { term, change });
        self.model.edit(|terms| match change {
            Change::Entered { .. } => terms.push(term),
            Change::Moved { from } => {
                terms.iter_mut().filter(|t| **t == from).for_each(|t| *t = term)
            }
            Change::Left => terms.retain(|&t| t != term),
        })
    }

    fn first_slack(&self) -> f64 {
        match self.thresholds.level {
            Level::GenomeWide(_) => TRIAL_SLACK,
            Level::Pointwise { .. } => 0.0,
        }
    }

    /// For a model without terms: the largest statistic of any effect, and whether any could enter
    /// on trial. Most shuffled traits need no more than this one screen.
    pub fn first_look(&self) -> Result<(f64, bool)> {
        let shortlist = self.screen.shortlist(&self.model, true, Vec::new(), self.monitor)?;
        let cuts = self.thresholds.cuts(0);
        let evidence = self.model.try_terms(&shortlist, None);
        let enters = |(term, evidence): (&Term, &f64)| {
            evidence + self.first_slack() > cuts.get(term.kind(), 0)
        };
        Ok((
            evidence.iter().copied().fold(0.0, f64::max),
            shortlist.iter().zip(&evidence).any(enters),
        ))
    }

    pub fn run(mut self) -> Result<(LinearModel<'a>, Vec<Step>)> {
        self.forward(self.first_slack())?;
        for _ in 0..MOST_REPEATS {
            if !self.backward()? || !self.forward(0.0)? {
                break;
            }
        }
        self.backward()?;
        self.centre()?;
        Ok((self.model, self.steps))
    }

    fn loci(&self, term: Term) -> impl Iterator<Item = u32> + 'a {
        let design = self.linkage.design;
        term.columns().map(|u| design.site(u).locus)
    }

    /// The columns at the loci of `terms`, in genome order.
    fn known_columns(&self, terms: impl Iterator<Item = Term>) -> Vec<u32> {
        let loci = terms.flat_map(|term| self.loci(term));
        let mut columns: Vec<u32> =
            loci.flat_map(|locus| self.linkage.at_locus(locus)).copied().collect();
        columns.sort_unstable();
        columns.dedup();
        columns
    }

    /// The most promising effects of each family.
    fn shortlist(&self) -> Result<Vec<Term>> {
        let design = self.linkage.design;
        let everywhere = &self.linkage.representatives;
        let known = self.known_columns(self.model.terms().iter().copied());
        let with_known = known.iter().filter(|_| design.epistasis).flat_map(|&u| {
            let pairs = everywhere.iter().map(move |&v| Term::pair(u, v));
            pairs.filter(|&term| design.allows(term))
        });
        let families = vec![design.terms(&known), with_known.collect()];
        self.screen.shortlist(&self.model, false, families, self.monitor)
    }

    /// Adds effects until none comes within `slack` of its threshold. True if any was added.
    fn forward(&mut self, slack: f64) -> Result<bool> {
        let size = self.model.terms().len();
        loop {
            let before = self.model.terms().len();
            let shortlist = self.shortlist()?;
            let mut first = None;
            while let Some((term, evidence)) = self.next_term(&shortlist, slack) {
                // Once the shortlist's best are used up, a new screen offers better than its rest.
                if evidence < 0.25 * *first.get_or_insert(evidence) {
                    break;
                }
                let known = self.known_columns(self.model.terms().iter().copied());
                self.make(term, Change::Entered { known_loci: count_known(term, &known) })?;
                self.relocate(Some(term))?;
            }
            if self.model.terms().len() == before {
                return Ok(before > size);
            }
            self.relocate(None)?;
        }
    }

    /// The candidate that passes its threshold by most, and its statistic.
    fn next_term(&self, candidates: &[Term], slack: f64) -> Option<(Term, f64)> {
        let terms = self.model.terms();
        // Beyond this the residual variance is too poorly known to test against.
        if 2.0 * (terms.len() + 1) as f64 > self.model.freedom() {
            return None;
        }
        let known = self.known_columns(terms.iter().copied());
        let cuts = self.thresholds.cuts(known.len());
        let (mut winner, mut lead) = (None, -slack);
        for (&term, evidence) in candidates.iter().zip(self.model.try_terms(candidates, None)) {
            let margin = evidence - cuts.get(term.kind(), count_known(term, &known));
            if evidence > 0.0 && margin > lead + TIE {
                (winner, lead) = (Some((term, evidence)), margin);
            }
        }
        winner
    }

    /// Removes the effects below their thresholds, the worst first. True if any was removed.
    fn backward(&mut self) -> Result<bool> {
        let mut removed = false;
        while let Some(k) = self.worst_term() {
            let term = self.model.terms()[k];
            self.make(term, Change::Left)?;
            self.relocate(Some(term))?;
            removed = true;
        }
        Ok(removed)
    }

    /// The places of the terms in the model, from the weakest to the strongest.
    fn by_strength(&self) -> Vec<usize> {
        let mut order: Vec<usize> = (0..self.model.terms().len()).collect();
        order.sort_by(|&a, &b| self.model.evidence(a).total_cmp(&self.model.evidence(b)));
        order
    }

    /// Only stronger terms make a locus known, so two weak ones cannot hold each other in.
    fn worst_term(&self) -> Option<usize> {
        let (order, terms) = (self.by_strength(), self.model.terms());
        let margin = |(rank, &k): (usize, &usize)| {
            let known = self.known_columns(order[rank + 1..].iter().map(|&k| terms[k]));
            let cuts = self.thresholds.cuts(known.len());
            let cut = cuts.get(terms[k].kind(), count_known(terms[k], &known));
            (self.model.evidence(k) - cut, k)
        };
        let margins =
            order.iter().enumerate().filter(|(_, &k)| !self.held.contains(&terms[k])).map(margin);
        let (margin, k) = margins.min_by(|a, b| a.0.total_cmp(&b.0))?;
        (margin < 0.0).then_some(k)
    }
}

fn count_known(term: Term, known: &[u32]) -> usize {
    term.columns().filter(|u| known.binary_search(u).is_ok()).count()
}
