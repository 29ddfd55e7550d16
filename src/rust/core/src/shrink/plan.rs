//! Which effects a fit has and where they start: all that differs between the published and the
//! robust algorithm before the first sweep.

use std::ops::Range;

use super::prior::{Adaptive, Lasso, Prior, PriorKind, Together, ADAPTIVE_BOUNDS};
use crate::design::{Design, Linkage, Partner, Term};
use crate::liability::Liability;
use crate::search::{best, LinearModel, Response, Screen, Search};
use crate::{Monitor, Result};

/// An effect correlated at least this much with a start effect is held at zero, so that the two
/// cannot split one QTL between them.
const RIVAL: f64 = 0.5;
/// The share of the residual variance that the effects outside the start may carry together.
const NULL_SHARE: f64 = 0.01;
/// Under EBL the sampler keeps the rate of a start effect within this multiple of its first value.
const START_LIMIT: f64 = 10.0;

#[derive(Clone, Copy, Debug)]
pub enum Algorithm {
    Published,
    /// Starts from a stepwise search with this genome-wide error rate.
    Robust {
        level: f64,
    },
}

pub struct Plan<'a> {
    pub(super) screen: &'a Screen<'a>,
    /// The standardised trait, or for one in classes the mean liability of each.
    pub(super) y: &'a [f64],
    pub liability: Liability,
    pub(super) prior: PriorKind,
    /// The effects that are fitted, sorted. Any other is held at zero.
    pub terms: Vec<Term>,
    pub(super) start: Option<Start>,
}

/// The result of the search that begins a robust fit.
pub(super) struct Start {
    /// Places among the plan's terms, ascending, with their least-squares estimates.
    pub effects: Vec<(usize, f64)>,
    pub residual_variance: f64,
}

impl<'a> Plan<'a> {
    pub fn new(
        screen: &'a Screen<'a>,
        response: Response<'a>,
        prior: PriorKind,
        algorithm: Algorithm,
        monitor: &Monitor,
    ) -> Result<Self> {
        let linkage = screen.linkage;
        let (terms, start) = match algorithm {
            Algorithm::Published => (linkage.design.terms(&linkage.distinct()), Vec::new()),
            Algorithm::Robust { level } => {
                let search = Search::of_trait(screen, response, level, monitor)?;
                let start = search.run()?.0.terms().to_vec();
                (terms_around(linkage, &start), start)
            }
        };
        Self::given(screen, response.y, prior, algorithm, terms, &start)
    }

    /// A plan for the sorted `terms`. The robust algorithm starts from those of `start`.
    pub fn given(
        screen: &'a Screen<'a>,
        y: &'a [f64],
        prior: PriorKind,
        algorithm: Algorithm,
        terms: Vec<Term>,
        start: &[Term],
    ) -> Result<Self> {
        let mut plan = Self { screen, y, liability: Liability::None, prior, terms, start: None };
        if let Algorithm::Robust { .. } = algorithm {
            let model = LinearModel::new(
                plan.design(),
                Response::gaussian(plan.design(), y),
                start.to_vec(),
            )?;
            let places = start.iter().map(|term| plan.terms.partition_point(|t| t < term));
            let mut effects: Vec<_> = places.zip(model.effects().iter().copied()).collect();
            effects.sort_by_key(|&(j, _)| j);
            plan.start = Some(Start { effects, residual_variance: model.dispersion() });
        }
        Ok(plan)
    }

    pub fn start_terms(&self) -> Vec<Term> {
        self.start_effects().iter().map(|&(j, _)| self.terms[j]).collect()
    }

    pub(super) fn design(&self) -> &'a Design {
        self.screen.linkage.design
    }

    pub(super) fn start_effects(&self) -> &[(usize, f64)] {
        self.start.as_ref().map_or(&[], |start| &start.effects)
    }

    /// The runs of effects that share a prior. The robust algorithm has one for each kind, so that
    /// a mass of null pairs does not decide how hard main effects are shrunk.
    pub(super) fn pools(&self) -> Vec<Range<usize>> {
        let together = |a: &Term, b: &Term| self.start.is_none() || a.kind() == b.kind();
        let mut end = 0;
        let next = |run: &[Term]| {
            end += run.len();
            end - run.len()..end
        };
        self.terms.chunk_by(together).map(next).collect()
    }

    /// The prior of one pool. Sets the `precision` at which its effects start.
    pub(super) fn prior(&self, pool: &Range<usize>, precision: &mut [f64]) -> Box<dyn Prior> {
        precision.fill(1.0);
        let Some(start) = &self.start else {
            return self.prior.starting_at(precision);
        };
        let count = self.terms.len().max(self.y.len()) as f64;
        let shrunk = count / (NULL_SHARE * start.residual_variance);
        let mut bounds = vec![[shrunk; 2]; pool.len()];
        precision.fill(shrunk);
        let mut members = Vec::new();
        for &(j, _) in start.effects.iter().filter(|(j, _)| pool.contains(j)) {
            let alike = start
                .effects
                .iter()
                .filter(|(k, _)| self.design().same_place(self.terms[j], self.terms[*k]));
            let squares: Vec<f64> = alike.map(|(_, effect)| effect * effect).collect();
            let own = j - pool.start;
            precision[own] = (squares.len() as f64 / squares.iter().sum::<f64>()).min(shrunk);
            bounds[own] = ADAPTIVE_BOUNDS;
            if squares.len() > 1 {
                members.push((own, precision[own]));
            }
        }
        let sparse = |others: Box<dyn Prior>| -> Box<dyn Prior> {
            if members.is_empty() {
                others
            } else {
                Box::new(Together { others, members })
            }
        };
        match self.prior {
            PriorKind::Bas => sparse(Box::new(Adaptive { bounds })),
            PriorKind::Bl { global } => {
                Box::new(Lasso::new(global, None, shrunk * NULL_SHARE, precision))
            }
            PriorKind::Ebl { global, local } => {
                // An effect that the data say nothing of settles at precision `D shape / rate`.
                let least = shrunk * local.rate / local.shape;
                let mut prior = Lasso::new(global, Some(local), least, precision);
                prior.least_global = least;
                let started = (0..pool.len()).filter(|&j| bounds[j] == ADAPTIVE_BOUNDS);
                prior.limits = started.map(|j| (j, START_LIMIT * precision[j])).collect();
                sparse(Box::new(prior))
            }
            PriorKind::Ssvs(_) => self.prior.starting_at(precision),
        }
    }

    /// The places of the `count` effects most likely to matter, ascending: those that a search
    /// finds, then those that best explain what it leaves.
    pub fn most_promising(&self, count: usize, monitor: &Monitor) -> Result<Vec<usize>> {
        if count >= self.terms.len() {
            return Ok((0..self.terms.len()).collect());
        }
        let response = Response::gaussian(self.design(), self.y);
        let model = if self.start.is_some() {
            LinearModel::new(self.design(), response, self.start_terms())?
        } else {
            Search::of_trait(self.screen, response, 0.05, monitor)?.run()?.0
        };
        let mut gains = self.screen.gains(&self.terms, &model.weighted_residual(), monitor)?;
        let place = |term: &Term| self.terms.partition_point(|t| t < term);
        for j in model.terms().iter().filter_map(|term| self.terms.binary_search(term).ok()) {
            gains[j].0 = f64::INFINITY;
        }
        let mut places: Vec<usize> = best(gains, count).iter().map(|(_, t)| place(t)).collect();
        places.sort_unstable();
        Ok(places)
    }
}

/// The `start` effects, and every effect of the representatives that is no rival of theirs.
fn terms_around(linkage: &Linkage, start: &[Term]) -> Vec<Term> {
    let mut rivals = Vec::new();
    for &term in start {
        for (v, near) in linkage.linked(term.column, RIVAL) {
            match term.partner {
                Partner::Column(first) => {
                    let others = linkage.linked(first, RIVAL / near);
                    rivals.extend(others.iter().map(|&(u, _)| Term::pair(u, v)));
                }
                _ => rivals.push(term.moved(term.column, v)),
            }
        }
    }
    rivals.extend(start);
    rivals.sort_unstable();
    let used: Vec<u32> = start.iter().flat_map(|term| term.columns()).collect();
    let mut terms = linkage.design.terms(&linkage.distinct_representatives(&used));
    let mut rivals = rivals.into_iter().peekable();
    terms.retain(|term| {
        while rivals.next_if(|rival| rival < term).is_some() {}
        rivals.peek() != Some(term)
    });
    terms.extend(start);
    terms.sort();
    terms
}
