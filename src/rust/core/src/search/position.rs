//! Where the terms of a search lie.

use super::{Change, Search, MOST_REPEATS, TIE};
use crate::design::Term;
use crate::Result;

/// Candidates are looked for among the columns correlated at least this much with a term's own.
const RELOCATION_REACH: f64 = 0.25;
/// A change sends the terms on its chromosome that are correlated this much with it to look again.
const DISTURBED: f64 = 0.1;
/// The χ² given up to put two effects at one locus and so report one QTL, not two close ones.
const SHARED_LOCUS_BONUS: f64 = 4.0;

impl Search<'_> {
    fn shift(&mut self, k: usize, column: u32, to: u32) -> Result<()> {
        let from = self.model.terms()[k];
        if self.held.contains(&from) {
            return Ok(());
        }
        self.make(from.moved(column, to), Change::Moved { from })
    }

    /// Re-picks the positions of the terms that are linked to `changed`, or of all, and then of those
    /// linked to any that moved.
    pub(super) fn relocate(&mut self, changed: Option<Term>) -> Result<()> {
        let linkage = self.linkage;
        let chromosome = |u: u32| linkage.design.site(u).chromosome;
        let is_linked = |u: u32, v: u32| {
            chromosome(u) == chromosome(v) && linkage.correlation(u, v) >= DISTURBED
        };
        let mut changed = changed.map_or_else(|| self.model.terms().to_vec(), |term| vec![term]);
        for _ in 0..MOST_REPEATS {
            let around = self.known_columns(changed.drain(..));
            for k in self.by_strength() {
                self.monitor.check()?;
                let term = self.model.terms()[k];
                if term.columns().any(|u| around.iter().any(|&v| is_linked(u, v))) {
                    for column in term.columns() {
                        self.relocate_column(k, column)?;
                    }
                }
                if self.model.terms()[k] != term {
                    changed.extend([term, self.model.terms()[k]]);
                }
            }
            if changed.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// Moves one column of the `k`th term: among representatives first, then among all loci nearby.
    fn relocate_column(&mut self, k: usize, column: u32) -> Result<()> {
        let (term, terms) = (self.model.terms()[k], self.model.terms());
        let known = self.known_columns(terms.iter().copied().filter(|&t| t != term));
        let pick = |current: u32, others: &mut dyn Iterator<Item = u32>| {
            let options: Vec<u32> = [current].into_iter().chain(others).collect();
            let (mut winner, mut lead) = (current, 0.0);
            for (&to, evidence) in options.iter().zip(self.model.profile(k, column, &options)) {
                let shared = known.binary_search(&to).is_ok();
                let value = evidence + if shared { SHARED_LOCUS_BONUS } else { 0.0 };
                if evidence > 0.0 && value > lead + TIE {
                    (winner, lead) = (to, value);
                }
            }
            winner
        };
        let track = self.linkage.track(column);
        let linked = self.linkage.linked(column, RELOCATION_REACH);
        let on_track = known.iter().filter(|u| track.binary_search(u).is_ok());
        let mut to = pick(column, &mut linked.iter().map(|(u, _)| u).chain(on_track).copied());
        let vicinity = self.linkage.vicinity(to, 1);
        if vicinity.iter().any(|u| !linked.iter().any(|(v, _)| u == v)) {
            to = pick(to, &mut vicinity.iter().copied());
        }
        if to != column {
            self.shift(k, column, to)?;
        }
        Ok(())
    }

    /// Moves each locus that only one term uses from the peak of its likelihood to the locus most
    /// like its posterior mean genotype. A weak QTL has a jagged likelihood, whose highest point
    /// strays much further from it than the middle does.
    pub(super) fn centre(&mut self) -> Result<()> {
        for k in 0..self.model.terms().len() {
            let term = self.model.terms()[k];
            let others = self.model.terms().iter().copied().filter(|&t| t != term);
            let known = self.known_columns(others);
            for column in term.columns().filter(|u| known.binary_search(u).is_err()) {
                self.monitor.check()?;
                let span = self.linkage.span(column, RELOCATION_REACH);
                let profile = self.model.profile(k, column, span);
                let peak = profile.iter().fold(0.0_f64, |a, &b| a.max(b));
                let weights = profile.iter().map(|evidence| (0.5 * (evidence - peak)).exp());
                let to = self.linkage.most_typical(span.iter().copied().zip(weights));
                if let Some(to) = to.filter(|&to| to != column) {
                    self.shift(k, column, to)?;
                }
            }
        }
        Ok(())
    }
}
