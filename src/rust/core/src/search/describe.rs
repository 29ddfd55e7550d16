//! What a table of QTL says of each selected effect beside its size.

use std::f64::consts::LN_10;

use super::{LinearModel, Response, Screen};
use crate::design::{Linkage, Term};
use crate::kernels::moments;
use crate::{Monitor, Result};

/// A support interval holds the positions within 1.5 LOD of the best.
const DROP: f64 = 1.5 * 2.0 * LN_10;

pub struct Description {
    /// The χ² of the effect given the other selected ones, without shrinkage.
    pub evidence: f64,
    /// Its estimate and standard error in that model.
    pub estimate: [f64; 2],
    /// The variance of its column.
    pub variance: f64,
    /// For each of its loci, the columns that bound the support interval.
    pub support: Vec<[u32; 2]>,
}

pub fn describe(
    linkage: &Linkage,
    response: Response,
    terms: &[Term],
    monitor: &Monitor,
) -> Result<Vec<Description>> {
    let design = linkage.design;
    // A selection too large for least squares is described one effect at a time.
    let together = if LinearModel::can_hold(design, terms.len()) { terms.len() } else { 1 };
    let mut found = Vec::new();
    for terms in terms.chunks(together.max(1)) {
        let model = LinearModel::new(design, response, terms.to_vec())?;
        for (k, &term) in terms.iter().enumerate() {
            monitor.check()?;
            let ones = design.ones();
            let [mean, square, _] =
                moments(design.factors(term), ones, ones).map(|sum| sum / ones.len() as f64);
            found.push(Description {
                evidence: model.evidence(k),
                estimate: model.estimate(k),
                variance: square - mean * mean,
                support: term.columns().map(|u| support(linkage, &model, k, u)).collect(),
            });
        }
    }
    Ok(found)
}

/// The strongest effect outside a model, among those of the representatives, and its χ².
pub fn runner_up(
    screen: &Screen,
    model: &LinearModel,
    monitor: &Monitor,
) -> Result<Option<(Term, f64)>> {
    let candidates = screen.shortlist(model, true, Vec::new(), monitor)?;
    let tests = candidates.iter().copied().zip(model.try_terms(&candidates, None));
    Ok(tests.filter(|&(_, evidence)| evidence > 0.0).max_by(|a, b| a.1.total_cmp(&b.1)))
}

/// Adds to `terms` the runners-up whose χ² reaches `cut`, one at a time.
pub fn add_runners_up(
    screen: &Screen,
    response: Response,
    terms: &mut Vec<Term>,
    cut: f64,
    monitor: &Monitor,
) -> Result<()> {
    let design = screen.linkage.design;
    while LinearModel::can_hold(design, terms.len() + 1) {
        let model = LinearModel::new(design, response, terms.clone())?;
        match runner_up(screen, &model, monitor)? {
            Some((term, evidence)) if evidence >= cut => terms.push(term),
            _ => break,
        }
    }
    Ok(())
}

/// The interval ends at the first locus outside the drop on either side, as in `qtl::lodint`.
fn support(linkage: &Linkage, model: &LinearModel, k: usize, column: u32) -> [u32; 2] {
    if !linkage.is_informative(column) {
        return [column; 2];
    }
    let (track, span) = (linkage.track(column), linkage.span(column, 0.2));
    let profile = model.profile(k, column, span);
    let floor = profile.iter().fold(0.0_f64, |a, &b| a.max(b)) - DROP;
    let inside = span.iter().zip(profile).filter(|(_, evidence)| *evidence >= floor);
    let (low, high) =
        inside.fold((column, column), |(low, high), (&u, _)| (low.min(u), high.max(u)));
    let place = |column: u32| track.partition_point(|&u| u < column);
    [track[place(low).saturating_sub(1)], track[(place(high) + 1).min(track.len() - 1)]]
}
