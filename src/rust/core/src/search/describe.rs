//! What a table of QTL says of each selected effect beside its size.

use std::f64::consts::LN_10;

use super::unit::Unit;
use super::{try_units, LinearModel, Response, Screen};
use crate::design::{Linkage, Term, Terms, WIDEST_REACH};
use crate::kernels::moments;
use crate::normal::chi_square_cut;
use crate::{Monitor, Result};

/// A support interval holds the positions within 1.5 LOD of the best.
const DROP: f64 = 1.5 * 2.0 * LN_10;

pub struct Description {
    /// The χ² of the effect given the other selected ones, without shrinkage.
    pub evidence: f64,
    /// The strength of its place, in the better shape, given the selected effects of other places.
    pub strength: f64,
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
                strength: place_strength(linkage, &model, term),
                estimate: model.estimate(k),
                variance: square - mean * mean,
                support: term.columns().map(|u| support(linkage, &model, term, u)).collect(),
            });
        }
    }
    Ok(found)
}

fn place_strength(linkage: &Linkage, model: &LinearModel, term: Term) -> f64 {
    let shapes = Unit::shapes(linkage, term);
    let tests = try_units(model, &shapes, &model.terms_at(term));
    tests.into_iter().map(|(unit, test)| unit.strength(test)).fold(0.0, f64::max)
}

/// The strongest unit outside a model, among those of the leaders' loci, and its strength.
fn runner_up(
    screen: &Screen,
    model: &LinearModel,
    monitor: &Monitor,
) -> Result<Option<(Unit, f64)>> {
    let mut candidates = screen.shortlist(model, true, &[], monitor)?;
    candidates.retain(|unit| model.terms_at(unit.lead()).is_empty());
    let tests = try_units(model, &candidates, &[]);
    let strongest = tests
        .into_iter()
        .map(|(unit, test)| (unit, unit.strength(test)))
        .max_by(|a, b| a.1.total_cmp(&b.1));
    Ok(strongest.map(|(unit, strength)| (unit.clone(), strength)))
}

/// The statistic of a permutation test: the largest strength of any place given the `selected` effects of
/// the others. A place that was not selected counts too, so the statistic is continuous even when most
/// fits select nothing.
pub fn largest_strength(
    screen: &Screen,
    response: Response,
    selected: Vec<Term>,
    monitor: &Monitor,
) -> Result<f64> {
    let linkage = screen.linkage;
    let selected =
        if LinearModel::can_hold(linkage.design, selected.len()) { selected } else { Vec::new() };
    let model = LinearModel::new(linkage.design, response, selected)?;
    let outside = runner_up(screen, &model, monitor)?.map_or(0.0, |(_, strength)| strength);
    Ok(model
        .terms()
        .iter()
        .map(|&term| place_strength(linkage, &model, term))
        .fold(outside, f64::max))
}

/// Adds to `terms` the runners-up whose strength reaches `cut`, one at a time. Of each it adds the
/// strongest term, and any other whose own P-value is below 0.05.
pub fn add_runners_up(
    screen: &Screen,
    response: Response,
    terms: &mut Vec<Term>,
    cut: f64,
    monitor: &Monitor,
) -> Result<()> {
    let design = screen.linkage.design;
    while LinearModel::can_hold(design, terms.len() + 1) {
        let mut model = LinearModel::new(design, response, terms.clone())?;
        let Some((unit, _)) = runner_up(screen, &model, monitor)?.filter(|found| found.1 >= cut)
        else {
            break;
        };
        model.edit(|terms| terms.extend(&unit.terms))?;
        let evidence: Vec<f64> =
            (terms.len()..model.terms().len()).map(|k| model.evidence(k)).collect();
        let least = evidence.iter().copied().fold(0.0, f64::max).min(chi_square_cut(0.05));
        terms.extend(
            unit.terms.iter().zip(evidence).filter(|(_, own)| *own >= least).map(|(term, _)| term),
        );
    }
    Ok(())
}

/// The interval of the locus of one `column` of a `term`, from the test of all the terms of its place. It
/// ends at the first locus outside the drop on either side, as in `qtl::lodint`.
fn support(linkage: &Linkage, model: &LinearModel, term: Term, column: u32) -> [u32; 2] {
    if !linkage.is_informative(column) {
        return [column; 2];
    }
    // The first contrast is the one that stays correlated furthest along the chromosome.
    let first = linkage.siblings(column)[0];
    let (track, span) = (linkage.track(first), linkage.span(first, WIDEST_REACH));
    let moved: Vec<Terms> =
        span.iter().map(|&to| linkage.terms_like(term.moved(column, to))).collect();
    let sets: Vec<&[Term]> = moved.iter().map(Terms::as_slice).collect();
    let profile = model.try_terms(&sets, &model.terms_at(term));
    let floor = profile.iter().fold(0.0_f64, |peak, test| peak.max(test.statistic)) - DROP;
    let inside = span.iter().zip(profile).filter(|(_, test)| test.statistic >= floor);
    let (low, high) = inside.fold((first, first), |(low, high), (&u, _)| (low.min(u), high.max(u)));
    let place = |column: u32| track.partition_point(|&u| u < column);
    [track[place(low).saturating_sub(1)], track[(place(high) + 1).min(track.len() - 1)]]
}
