//! What a search adds or removes at once: the effects of a locus, of a pair of loci, or of a locus with a
//! covariate.
//!
//! Each such place is tested in two shapes: whole, on all its contrasts, and narrow, on one additive
//! contrast. The whole test finds a QTL of any kind, and the narrow one keeps the power for an additive
//! QTL. They share the place's error rate.

use crate::design::{Linkage, Term, Terms};
use crate::normal::log_chi_square_tail;

/// The shares of a place's error rate that its whole test has, and its narrow tests together. They add
/// up to more than one, since what passes one often passes the other.
pub const WHOLE_SHARE: f64 = 0.65;
pub const NARROW_SHARE: f64 = 0.55;

#[derive(Clone, Debug, PartialEq)]
pub struct Unit {
    /// Never empty.
    pub terms: Terms,
    /// Its share of the error rate of its place.
    pub share: f64,
}

/// A χ² statistic.
#[derive(Clone, Copy, Debug, Default)]
pub struct Test {
    pub statistic: f64,
    pub freedom: usize,
}

impl Test {
    /// −2 log P, a scale on which tests with different degrees of freedom compare.
    pub fn surprise(self) -> f64 {
        -2.0 * log_chi_square_tail(self.statistic, self.freedom)
    }
}

impl Unit {
    /// The shapes of the place of `term`: any narrow ones, then the whole. A place with one term has
    /// only that, and a place that the design does not allow has none.
    pub fn shapes(linkage: &Linkage, term: Term) -> Vec<Self> {
        let Some(whole) = Self::of(linkage, term, true) else { return Vec::new() };
        let additive =
            whole.terms.iter().filter(|&&term| whole.is_whole() && is_additive(linkage, term));
        let mut shapes: Vec<Self> =
            additive.filter_map(|&term| Self::of(linkage, term, false)).collect();
        shapes.push(whole);
        shapes
    }

    /// The unit of `term` alone, if it may stand alone and `whole` is false; otherwise its whole place.
    pub fn of(linkage: &Linkage, term: Term, whole: bool) -> Option<Self> {
        let mut terms = linkage.terms_like(term);
        if terms.len() <= 1 {
            return (terms.len() == 1).then_some(Self { terms, share: 1.0 });
        }
        if whole || !terms.contains(&term) || !is_additive(linkage, term) {
            return Some(Self { terms, share: WHOLE_SHARE });
        }
        let additive = terms.iter().filter(|&&other| is_additive(linkage, other)).count();
        terms.retain(|other| *other == term);
        Some(Self { terms, share: NARROW_SHARE / additive as f64 })
    }

    /// The fewest units that hold all the `terms`.
    pub fn holding(linkage: &Linkage, terms: &[Term]) -> Vec<Self> {
        let unit = |(k, &term): (usize, &Term)| {
            let is_alike = |&other: &Term| linkage.design.same_place(term, other);
            let is_first = !terms[..k].iter().any(is_alike);
            is_first.then(|| Self::of(linkage, term, terms[k + 1..].iter().any(is_alike)))?
        };
        terms.iter().enumerate().filter_map(unit).collect()
    }

    /// The term by which the unit is placed.
    pub fn lead(&self) -> Term {
        self.terms[0]
    }

    pub fn is_whole(&self) -> bool {
        self.terms.len() > 1
    }

    /// −2 log(P / share): the surprise of a test of this unit, allowing for the other tests of its place.
    pub fn strength(&self, test: Test) -> f64 {
        test.surprise() + 2.0 * self.share.ln()
    }
}

pub fn is_additive(linkage: &Linkage, term: Term) -> bool {
    term.columns().all(|u| linkage.design.site(u).additive)
}
