//! Leads: pairs of windows in which a quick search of the data sees an interaction.
//!
//! Two loci that act only together must be proposed together, which uniform proposals seldom do: such
//! a pair would come and go only every few hundred iterations.

use std::ops::Range;

use crate::design::{Design, Kind, Linkage, Term};
use crate::search::{Response, Screen, Search};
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
    let (model, _) =
        Search::of_trait(&screen, Response::gaussian(design, y), 0.05, monitor)?.run()?;
    let next = screen.best_pairs(&model.weighted_residual(), RUNNERS_UP, monitor)?;
    let kept = model.terms().iter().copied().filter(|term| term.kind() == Kind::Pair);
    let mut pairs: Vec<Term> = kept.chain(next).collect();
    pairs.sort_unstable();
    pairs.dedup();
    Ok(pairs)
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
