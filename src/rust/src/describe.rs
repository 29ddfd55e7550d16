//! Bindings for the least-squares description of selected effects.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Linkage, Term};
use qtlbayes_core::search::{
    add_runners_up, describe, locus_thresholds, Description, Response, Screen, NARROW_SHARE,
    WHOLE_SHARE,
};

use crate::convert::{answer, integers, terms_to_r};
use crate::fields::{r_struct, FromR};
use crate::problem::with_design;

r_struct! {
    struct Settings {
        terms: Vec<Term>,
        y: Vec<f64>,
        weights: Option<Vec<f64>>,
        dispersion: Option<f64>,
        /// The places whose strength reaches this are added to the `terms` first, the strongest at a time.
        cut: Option<f64>,
    }
}

#[extendr]
fn describe_terms(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let Settings { mut terms, y, weights, dispersion, cut } =
            Settings::from_r(&settings, "settings")?;
        let found = with_design(&problem, &control, |design, monitor| {
            let weights = weights.as_deref().unwrap_or(design.ones());
            let response = Response::weighted(&y, weights, dispersion);
            let linkage = Linkage::new(design, monitor)?;
            if let Some(cut) = cut {
                let screen = Screen::new(&linkage, response.weights, monitor)?;
                add_runners_up(&screen, response, &mut terms, cut, monitor)?;
            }
            describe(&linkage, response, &terms, monitor)
        })?;
        Ok(list!(terms = terms_to_r(&terms), described = descriptions_to_r(&found)))
    })
}

pub fn descriptions_to_r(found: &[Description]) -> List {
    let end = |locus: usize, side: usize| {
        let column = |d: &Description| d.support.get(locus).map_or(0, |ends| ends[side] + 1);
        integers(found.iter().map(|d| column(d) as usize))
    };
    list!(
        evidence = found.iter().map(|d| d.evidence).collect_robj(),
        strength = found.iter().map(|d| d.strength).collect_robj(),
        variance = found.iter().map(|d| d.variance).collect_robj(),
        estimate = found.iter().map(|d| d.estimate[0]).collect_robj(),
        error = found.iter().map(|d| d.estimate[1]).collect_robj(),
        low = end(0, 0),
        high = end(0, 1),
        low2 = end(1, 0),
        high2 = end(1, 1)
    )
}

/// The P-value that each locus must reach for a genome-wide error `rate`.
#[extendr]
fn thresholds(problem: Robj, rate: Robj, control: Robj) -> List {
    answer(|| {
        let rate = f64::from_r(&rate, "rate")?;
        let p = with_design(&problem, &control, |design, monitor| {
            let linkage = Linkage::new(design, monitor)?;
            Ok(locus_thresholds(&Screen::new(&linkage, design.ones(), monitor)?, rate))
        })?;
        Ok(list!(p = p))
    })
}

/// How a place with several contrasts divides its error rate.
#[extendr]
fn test_shares() -> List {
    list!(whole = WHOLE_SHARE, narrow = NARROW_SHARE)
}

extendr_module! {
    mod describe;
    fn describe_terms;
    fn test_shares;
    fn thresholds;
}
