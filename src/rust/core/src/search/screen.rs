//! A quick look at every place, to pick the few that deserve an exact test.

use std::ops::Range;

use super::gains::Gains;
use super::pairs::Pairs;
use super::threshold::Scans;
use super::unit::Unit;
use super::weights::Weights;
use super::LinearModel;
use crate::design::{Design, Linkage, Term};
use crate::kernels::moments;
use crate::{Monitor, Result};

/// Candidates of each shape that each family sends from the screen to the exact tests.
const SHORTLIST: usize = 24;

pub struct Screen<'a> {
    pub linkage: &'a Linkage<'a>,
    weights: Weights<'a>,
    pub(super) scans: Scans,
    /// The informative columns at the loci of the leaders.
    pub columns: Vec<u32>,
    /// The places of each locus among them.
    loci: Vec<Range<usize>>,
    /// What turns the squared score of each of them into its gain.
    main_scales: Vec<f64>,
    pairs: Option<Pairs<'a>>,
}

impl<'a> Screen<'a> {
    pub fn new(linkage: &'a Linkage<'a>, weights: &'a [f64], monitor: &Monitor) -> Result<Self> {
        let design = linkage.design;
        let (mut columns, mut loci) = (Vec::new(), Vec::new());
        for &leader in &linkage.leaders {
            let first = columns.len();
            columns.extend(linkage.siblings(leader));
            loci.push(first..columns.len());
        }
        let is_plain = weights == design.ones() && design.covariates.relative_variance.is_none();
        let weights = Weights { values: weights, total: weights.iter().sum() };
        let mut screen = Self {
            linkage,
            weights,
            scans: Scans::new(linkage),
            columns,
            loci,
            main_scales: Vec::new(),
            pairs: design.epistasis.then(|| Pairs::new(linkage, weights, monitor)).transpose()?,
        };
        let main_scale = |&column: &u32| {
            monitor.check()?;
            let [sum, square] = linkage.sums(column);
            Ok(match is_plain {
                true => weights.scale(sum, square),
                false => screen.score(Term::main(column), weights.values).1,
            })
        };
        screen.main_scales = screen.columns.iter().map(main_scale).collect::<Result<_>>()?;
        Ok(screen)
    }

    /// A term's product with `r`, and what turns its square into a gain.
    fn score(&self, term: Term, r: &[f64]) -> (f64, f64) {
        let design = self.linkage.design;
        let [sum, square, score] = moments(design.factors(term), self.weights.values, r);
        (score, self.weights.scale(sum, square) / design.inflation(term))
    }

    /// The gain of each term for the (weighted) residual `r`.
    pub fn gains(&self, terms: &[Term], r: &[f64], monitor: &Monitor) -> Result<Vec<(f64, Term)>> {
        Design::map_terms(terms, monitor, |term| {
            let (score, scale) = self.score(term, r);
            (score * score * scale, term)
        })
    }

    /// The best of some `places`, each named by any one of its terms.
    fn place_gains(&self, places: &[Term], r: &[f64], monitor: &Monitor) -> Result<Gains> {
        let linkage = self.linkage;
        let terms: Vec<Term> = places.iter().flat_map(|&place| linkage.terms_like(place)).collect();
        let mut gains = Gains::new(SHORTLIST);
        for place in
            self.gains(&terms, r, monitor)?.chunk_by(|a, b| linkage.design.same_place(a.1, b.1))
        {
            gains.add(linkage, place);
        }
        Ok(gains)
    }

    /// The `count` best main effects of the leaders' loci, from the `scores` of their columns.
    fn main_gains(&self, scores: Vec<f64>, count: usize) -> Gains {
        let scored = self.columns.iter().zip(&self.main_scales).zip(scores);
        let each: Vec<_> =
            scored.map(|((&u, scale), score)| (score * score * scale, Term::main(u))).collect();
        let mut gains = Gains::new(count);
        self.loci.iter().for_each(|locus| gains.add(self.linkage, &each[locus.clone()]));
        gains
    }

    /// The G×E places of the loci of `columns`.
    fn environment_places(&self, columns: &[u32]) -> Vec<Term> {
        let covariates = 0..self.linkage.design.covariates.environment.ncols() as u32;
        covariates.flat_map(|e| columns.iter().map(move |&u| Term::environment(u, e))).collect()
    }

    /// Every place whose loci are all among those of the `known` columns.
    fn places_among(&self, known: &[u32]) -> Vec<Term> {
        let mut places: Vec<Term> = known.iter().map(|&u| Term::main(u)).collect();
        for (k, &u) in known.iter().enumerate().filter(|_| self.pairs.is_some()) {
            places.extend(known[k + 1..].iter().map(|&v| Term::pair(u, v)));
        }
        places.extend(self.environment_places(known));
        places
    }

    /// The best main effects, pairs and G×E effects of the leaders' loci for a `model`, and the best places
    /// with one or all of their loci among those of the `known` columns. If `only_first`, no more than the very
    /// best is needed.
    pub fn shortlist(
        &self,
        model: &LinearModel,
        only_first: bool,
        known: &[u32],
        monitor: &Monitor,
    ) -> Result<Vec<Unit>> {
        let (linkage, r) = (self.linkage, &model.weighted_residual());
        let mains = if only_first && model.is_screened_exactly() { 1 } else { SHORTLIST };
        let mut families = vec![self.main_gains(model.main_scores(&self.columns), mains)];
        if let Some(pairs) = &self.pairs {
            families.push(pairs.gains(r, SHORTLIST, monitor)?);
            families.push(pairs.gains_with(known, r, SHORTLIST, monitor)?);
        }
        for places in [self.places_among(known), self.environment_places(&linkage.leaders)] {
            if !places.is_empty() {
                families.push(self.place_gains(&places, r, monitor)?);
            }
        }
        let mut units = Vec::new();
        for [narrow, whole] in families.into_iter().map(Gains::finish) {
            units.reserve(narrow.len() + whole.len());
            units.extend(narrow.into_iter().filter_map(|own| Unit::of(linkage, own.1, false)));
            units.extend(whole.into_iter().filter_map(|own| Unit::of(linkage, own.1, true)));
        }
        units.sort_unstable_by(|a, b| a.terms.cmp(&b.terms));
        units.dedup();
        Ok(units)
    }

    /// The `count` best pairs of the leaders' loci in each shape, for the (weighted) residual `r`.
    pub fn best_pairs(&self, r: &[f64], count: usize, monitor: &Monitor) -> Result<Vec<Term>> {
        let Some(pairs) = &self.pairs else { return Ok(Vec::new()) };
        Ok(pairs
            .gains(r, count, monitor)?
            .finish()
            .into_iter()
            .flatten()
            .map(|own| own.1)
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{backcross, intercross, noise};

    fn assert_same(found: Gains, expected: Gains) {
        let (found, expected) = (found.finish(), expected.finish());
        assert_eq!(found[0].len(), SHORTLIST);
        for (mut found, mut expected) in found.into_iter().zip(expected) {
            expected.sort_by_key(|gain| gain.1);
            found.sort_by_key(|gain| gain.1);
            assert_eq!(found.len(), expected.len());
            for (found, expected) in found.iter().zip(&expected) {
                assert_eq!(found.1, expected.1);
                assert!((found.0 / expected.0 - 1.0).abs() < 1e-6);
            }
        }
    }

    #[test]
    fn the_matrix_product_ranks_places_as_their_columns_do() {
        for mut design in [backcross(50, 3, 30, 0.3, 4), intercross(50, 3, 30, 0.3, 4)] {
            design.epistasis = true;
            design.covariates.relative_variance =
                Some(noise(50, 6).iter().map(|z| z * z).collect());
            let monitor = &Monitor::default();
            let linkage = Linkage::new(&design, monitor).unwrap();
            let weights: Vec<f64> = noise(50, 3).iter().map(|w| 0.2 + w * w).collect();
            let screen = Screen::new(&linkage, &weights, monitor).unwrap();
            let (pairs, leaders) = (screen.pairs.as_ref().unwrap(), &linkage.leaders);
            for r in (5..14).map(|seed| noise(50, seed)) {
                let plainly = |places: Vec<Term>| screen.place_gains(&places, &r, monitor).unwrap();
                let found = pairs.gains(&r, SHORTLIST, monitor).unwrap();
                assert_same(found, plainly(design.pairs(leaders).collect()));
                for known in [&leaders[20..23], &leaders[5..85]] {
                    let with = |&u: &u32| leaders.iter().map(move |&v| Term::pair(u, v));
                    let found = pairs.gains_with(known, &r, SHORTLIST, monitor).unwrap();
                    assert_same(found, plainly(known.iter().flat_map(with).collect()));
                }
                let found = screen.main_gains(design.scores(&screen.columns, &r), SHORTLIST);
                assert_same(found, plainly(leaders.iter().map(|&u| Term::main(u)).collect()));
            }
        }
    }
}
