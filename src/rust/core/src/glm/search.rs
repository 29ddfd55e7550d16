//! The genome search with a hierarchical GLM: fitting and pruning a set of effects, and the default
//! strategy, which alternates the stepwise search on the working response with the EM fit.

use super::{fit, Control, Fit, Observations, Prior, Shape};
use crate::design::{Kind, Linkage, Term};
use crate::normal::chi_square_cut;
use crate::search::{largest_strength, Change, Level, Response, Screen, Search, Step};
use crate::{Monitor, Result};

const MOST_PASSES: usize = 10;
/// The prior variance at which every effect starts, on the paper's scale.
const START_VARIANCE: f64 = 0.1;
/// An effect this large on the paper's scale may separate the classes of a discrete trait. Its Wald
/// statistic then means nothing (Hauck and Donner 1977), so its likelihood ratio is used.
const SEPARATING: f64 = 3.0;

pub struct GlmSearch<'a> {
    pub linkage: &'a Linkage<'a>,
    pub data: &'a Observations,
    pub shape: Shape,
    pub scale: f64,
    pub df: f64,
    /// The size of an effect of one on the prior's scale: the trait's standard deviation, if Gaussian.
    pub unit: f64,
    /// The paper's `t1`: smaller effects are dropped.
    pub least_effect: f64,
    pub level: Level,
    pub control: &'a Control,
    pub monitor: &'a Monitor,
}

pub struct Outcome {
    pub terms: Vec<Term>,
    /// What entered and left in each pass.
    pub passes: Vec<Vec<Step>>,
    pub stable: bool,
}

impl GlmSearch<'_> {
    /// The size, on a design's unit-variance columns, of an effect of one on the paper's columns,
    /// whose factors each have variance 1/4.
    fn unit_of(&self, term: Term) -> f64 {
        self.unit * if term.kind() == Kind::Main { 0.5 } else { 0.25 }
    }

    fn fixed(&self) -> usize {
        self.linkage.design.covariates.fixed.ncols()
    }

    pub(super) fn fit(&self, terms: &[Term]) -> Result<Fit> {
        let design = self.linkage.design;
        let flat = std::iter::repeat_n(f64::INFINITY, self.fixed());
        let units: Vec<f64> = flat.chain(terms.iter().map(|&t| self.unit_of(t))).collect();
        let prior = Prior {
            shape: self.shape,
            mean: vec![0.0; units.len()],
            scale: units.iter().map(|unit| unit * self.scale).collect(),
            df: vec![self.df; units.len()],
            variance: units.iter().map(|unit| unit * unit * START_VARIANCE).collect(),
            relative: false,
            mixture: None,
        };
        let x = design.model_matrix(terms, design.ones());
        fit(&x, self.data, prior, self.control, self.monitor)
    }

    /// The likelihood ratio statistic of the `k`th term, if it may be separating the classes.
    fn separation(&self, terms: &[Term], k: usize, fit: &Fit) -> Result<Option<f64>> {
        let size = fit.coefficients[self.fixed() + k].abs() / self.unit_of(terms[k]);
        if fit.family.estimates_dispersion || size < SEPARATING {
            return Ok(None);
        }
        let without = self.fit(&[&terms[..k], &terms[k + 1..]].concat())?;
        let (ratio, wald) = (without.deviance() - fit.deviance(), self.wald(k, fit));
        Ok((ratio > 2.0 * wald).then_some(ratio))
    }

    fn wald(&self, k: usize, fit: &Fit) -> f64 {
        let j = self.fixed() + k;
        fit.coefficients[j].powi(2) / (fit.variances[j] * fit.dispersion)
    }

    /// Fits `terms`, less those that vanish into the prior's spike and then, one at a time, those
    /// with the worst P-value above a pointwise level. Returns the last fit.
    pub(super) fn prune(&self, terms: &mut Vec<Term>) -> Result<Fit> {
        loop {
            let fit = self.fit(terms)?;
            let lives = |&k: &usize| {
                let j = self.fixed() + k;
                let shrinkage = fit.variances[j] * fit.penalty[j];
                shrinkage < 0.9
                    && fit.coefficients[j].abs() >= self.least_effect * self.unit_of(terms[k])
            };
            let living: Vec<Term> = (0..terms.len()).filter(lives).map(|k| terms[k]).collect();
            if living.len() < terms.len() {
                *terms = living;
            } else if let Some(k) = self.worst(terms, &fit)? {
                terms.remove(k);
            } else {
                return Ok(fit);
            }
        }
    }

    fn worst(&self, terms: &[Term], fit: &Fit) -> Result<Option<usize>> {
        let Level::Pointwise { main, interaction } = self.level else {
            return Ok(None);
        };
        let freedom = self.data.count() - fit.parameters();
        let (mut worst, mut least) = (None, f64::INFINITY);
        for (k, &term) in terms.iter().enumerate() {
            let mut evidence = self.separation(terms, k, fit)?.unwrap_or(self.wald(k, fit));
            if fit.family.estimates_dispersion {
                evidence = (freedom - 0.5).max(0.0) * (evidence / freedom.max(1.0)).ln_1p();
            }
            evidence /= self.linkage.design.inflation(term);
            let cut = chi_square_cut(if term.kind() == Kind::Main { main } else { interaction });
            if evidence < cut.min(least) {
                (worst, least) = (Some(k), evidence);
            }
        }
        Ok(worst)
    }

    /// Repeats the stepwise search and the EM fit until a set of effects comes back.
    pub fn until_stable(&self) -> Result<Outcome> {
        let (mut terms, mut seen, mut passes) = (Vec::new(), vec![Vec::new()], Vec::new());
        let mut fit = self.fit(&terms)?;
        let mut stable = false;
        while !stable && passes.len() < MOST_PASSES {
            let (found, mut steps) = self.stepwise(&terms, &fit)?;
            terms.clone_from(&found);
            terms.sort_unstable();
            fit = self.prune(&mut terms)?;
            let pruned = found.into_iter().filter(|term| !terms.contains(term));
            steps.extend(pruned.map(|term| Step { term, change: Change::Left }));
            passes.push(steps);
            stable = self.data.is_linear() || seen.contains(&terms);
            seen.push(terms.clone());
        }
        Ok(Outcome { terms, passes, stable })
    }

    /// The statistic of a permutation test, for the effects that a search found.
    pub fn largest_strength(&self, terms: Vec<Term>) -> Result<f64> {
        let fit = self.fit(&terms)?;
        let (y, weights) = self.data.working(&fit);
        let dispersion = (!fit.family.estimates_dispersion).then_some(1.0);
        let screen = Screen::new(self.linkage, &weights, self.monitor)?;
        largest_strength(&screen, Response::weighted(&y, &weights, dispersion), terms, self.monitor)
    }

    fn stepwise(&self, terms: &[Term], fit: &Fit) -> Result<(Vec<Term>, Vec<Step>)> {
        let (y, weights) = self.data.working(fit);
        let squares = |i: usize| weights[i] * (y[i] + self.data.offset[i] - fit.eta[i]).powi(2);
        let pearson =
            (0..y.len()).map(squares).sum::<f64>() / (self.data.count() - fit.parameters());
        // Counts that vary more than their family allows would make QTL of noise.
        let is_count =
            self.data.ordered.is_none() && self.data.y.iter().any(|&y| y != 0.0 && y != 1.0);
        let known = !fit.family.estimates_dispersion && (!is_count || pearson < 1.2);
        let mut response = Response::weighted(&y, &weights, known.then_some(1.0));

        let screen = Screen::new(self.linkage, &weights, self.monitor)?;
        if !known && matches!(self.level, Level::Pointwise { .. }) {
            // A lenient level admits false effects. If each lowered the variance that the next is tested
            // against, they would draw in ever more, so it is taken from a genome-wide search.
            let strict =
                Search::new(&screen, response, &[], Level::GenomeWide(0.05), self.monitor)?;
            response.dispersion = Some(strict.run()?.0.dispersion());
        }
        let mut search = Search::new(&screen, response, terms, self.level, self.monitor)?;
        for (k, &term) in terms.iter().enumerate() {
            if self
                .separation(terms, k, fit)?
                .is_some_and(|ratio| search.passes_anywhere(term, ratio))
            {
                search.hold(term);
            }
        }
        let (model, steps) = search.run()?;
        Ok((model.terms().to_vec(), steps))
    }
}
