//! The search of Yi and Banerjee (2009) as published: one pass of four stages, each of which adds
//! a batch of effects, refits and prunes.

use super::{GlmSearch, Outcome};
use crate::design::{Kind, Term};
use crate::search::{Change, Step};
use crate::Result;

impl GlmSearch<'_> {
    pub fn in_stages(&self) -> Result<Outcome> {
        let design = self.linkage.design;
        let together = |&u: &u32, &v: &u32| design.site(u).chromosome == design.site(v).chromosome;
        let distinct = self.linkage.distinct();
        let chromosomes = || distinct.chunk_by(together);
        let (mut terms, mut steps) = (Vec::new(), Vec::new());
        for columns in chromosomes() {
            self.try_batch(
                &mut terms,
                columns.iter().map(|&u| Term::main(u)).collect(),
                0,
                &mut steps,
            )?;
        }
        let mains = terms.iter().filter(|term| term.kind() == Kind::Main);
        let included: Vec<u32> = mains.map(|term| term.column).collect();
        self.try_batch(&mut terms, design.pairs(&included).collect(), 2, &mut steps)?;
        for columns in chromosomes().filter(|_| design.epistasis) {
            let excluded = columns.iter().filter(|u| !included.contains(u));
            let pairs = excluded.flat_map(|&u| included.iter().map(move |&v| Term::pair(u, v)));
            let batch = pairs.filter(|&term| design.allows(term)).collect();
            self.try_batch(&mut terms, batch, 1, &mut steps)?;
        }
        for columns in chromosomes() {
            self.try_batch(&mut terms, design.environment_terms(columns).collect(), 0, &mut steps)?;
        }
        Ok(Outcome { terms, passes: vec![steps], stable: true })
    }

    /// Only the effects that outlive the pruning count as having entered.
    fn try_batch(
        &self,
        terms: &mut Vec<Term>,
        batch: Vec<Term>,
        known_loci: usize,
        steps: &mut Vec<Step>,
    ) -> Result<()> {
        if batch.is_empty() {
            return Ok(());
        }
        let (before, interactions) = (terms.clone(), batch[0].kind() != Kind::Main);
        terms.extend(batch);
        terms.sort_unstable();
        self.prune(terms)?;
        // An interaction that did not last must not take an earlier effect with it.
        if interactions && before.iter().any(|term| !terms.contains(term)) {
            terms.extend(&before);
            terms.sort_unstable();
            terms.dedup();
            self.prune(terms)?;
        }
        let entered = terms.iter().filter(|term| !before.contains(term));
        steps.extend(entered.map(|&term| Step { term, change: Change::Entered { known_loci } }));
        let left = before.iter().filter(|term| !terms.contains(term));
        steps.extend(left.map(|&term| Step { term, change: Change::Left }));
        Ok(())
    }
}
