//! The current value of every unknown, which both fitting loops update.

use std::ops::Range;

use super::joint::Joint;
use super::prior::Prior;
use super::singles::{Singles, Unknowns};
use super::{Plan, PriorKind};
use crate::design::tile;
use crate::kernels::{axpy, Real};
use crate::liability::Liability;
use crate::linalg::{add_columns, Matrix};
use crate::{Monitor, Result};

/// A run of effects that share a prior.
pub struct Pool {
    pub range: Range<usize>,
    pub prior: Box<dyn Prior>,
    /// The effects of the pool that are updated jointly, counted from its start.
    pub joint: Vec<usize>,
    /// What the others add to the fitted values.
    pub fitted: Vec<f64>,
}

/// How the effects outside the joint set are gone through.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Pace {
    /// In the order of the plan's terms.
    InOrder,
    /// In an order that suits the cache, a few times or very often.
    FewSweeps,
    ManySweeps,
}

pub struct State<'a, T> {
    /// The trait, or the current values of its liability.
    pub y: Vec<f64>,
    pub liability: Liability,
    pub effects: Vec<f64>,
    pub precision: Vec<f64>,
    /// One column, kept in a matrix for its alignment.
    pub residual: Matrix,
    pub residual_precision: f64,
    pub joint: Joint,
    pub pools: Vec<Pool>,
    /// For each pool, the effects outside the joint set.
    singles: Vec<Singles<'a, T>>,
    /// Whether each sweep also rescales the small effects together with their prior.
    pub rescales: bool,
}

impl<'a, T: Real> State<'a, T> {
    /// The joint set has the start effects, or with `block` all. Under SSVS it has none, so that
    /// each can be drawn with its indicator.
    pub fn new(plan: &Plan<'a>, block: bool, pace: Pace, monitor: &Monitor) -> Result<Self> {
        let (design, n) = (plan.design(), plan.y.len());
        let mut effects = vec![0.0; plan.terms.len()];
        plan.start_effects().iter().for_each(|&(j, estimate)| effects[j] = estimate);
        let singly = matches!(plan.prior, PriorKind::Ssvs(_));
        let places: Vec<usize> = if block {
            (0..effects.len()).collect()
        } else if singly {
            Vec::new()
        } else {
            plan.start_effects().iter().map(|&(j, _)| j).collect()
        };
        let estimates = places.iter().map(|&j| effects[j]).collect();
        let mut precision = vec![0.0; plan.terms.len()];
        let (mut singles, few_sweeps) = (Vec::new(), pace == Pace::FewSweeps);
        let pool = |range: Range<usize>| {
            let terms = &plan.terms[range.clone()];
            let is_single = |j: &usize| places.binary_search(&(range.start + j)).is_err();
            let mut order: Vec<usize> = (0..terms.len()).filter(is_single).collect();
            if pace != Pace::InOrder {
                tile(terms, &mut order);
            }
            singles.push(Singles::new(plan.screen.linkage, terms, &order, few_sweeps, monitor)?);
            let joint = places.iter().filter(|j| range.contains(j));
            let mut prior = plan.prior(&range, &mut precision[range.clone()]);
            prior.bound_for(&plan.liability);
            Ok(Pool {
                prior,
                joint: joint.map(|j| j - range.start).collect(),
                fitted: vec![0.0; n],
                range,
            })
        };
        let pools = plan.pools().into_iter().map(pool).collect::<Result<_>>()?;
        let estimated = plan.start.as_ref().filter(|_| !plan.liability.fixes_variance());
        let mut state = Self {
            y: plan.y.to_vec(),
            liability: plan.liability.clone(),
            effects,
            precision,
            residual: crate::linalg::matrix(plan.y, n, 1),
            residual_precision: estimated.map_or(1.0, |s| s.residual_variance.recip()),
            joint: Joint::new(plan, places, design.ones()),
            pools,
            singles,
            rescales: plan.start.is_some(),
        };
        state.set_joint([vec![0.0; state.joint.fixed()], estimates].concat());
        if singly {
            state.refresh(plan, monitor)?;
        }
        Ok(state)
    }

    /// Replaces the liabilities by what `update` makes of them and the fitted values.
    pub fn update_liability<U>(
        &mut self,
        update: impl FnOnce(&mut Liability, &mut [f64], &[f64]) -> U,
    ) -> U {
        let (mut fitted, residual) = (self.y.clone(), self.residual.col_as_slice_mut(0));
        axpy(&mut fitted, -1.0, residual);
        let result = update(&mut self.liability, &mut self.y, &fitted);
        residual.copy_from_slice(&self.y);
        axpy(residual, -1.0, &fitted);
        result
    }

    /// The single effects of the `k`th pool, and what their update changes.
    pub fn singles(&mut self, k: usize) -> (&mut Singles<'a, T>, Unknowns<'_>) {
        let pool = &mut self.pools[k];
        let unknowns = Unknowns {
            effects: &mut self.effects[pool.range.clone()],
            precision: &mut self.precision[pool.range.clone()],
            fitted: &mut pool.fitted,
            residual: self.residual.col_as_slice_mut(0),
            residual_precision: self.residual_precision,
        };
        (&mut self.singles[k], unknowns)
    }

    pub fn residual(&self) -> &[f64] {
        self.residual.col_as_slice(0)
    }

    /// The plan's trait less the fitted values.
    pub fn residual_of(&self, plan: &Plan) -> Vec<f64> {
        let each = plan.y.iter().zip(&self.y).zip(self.residual());
        each.map(|((given, y), r)| given - y + r).collect()
    }

    pub fn set_joint(&mut self, value: Vec<f64>) {
        let residual = self.residual.col_as_slice_mut(0);
        self.joint.set(value, residual, &mut self.effects);
    }

    /// Recomputes what the sweeps have taken from the residual, free of their rounding errors.
    pub fn refresh(&mut self, plan: &Plan, monitor: &Monitor) -> Result<()> {
        for pool in &mut self.pools {
            let mut effects = self.effects[pool.range.clone()].to_vec();
            pool.joint.iter().for_each(|&j| effects[j] = 0.0);
            let terms = &plan.terms[pool.range.clone()];
            pool.fitted = plan.design().genetic_values(terms, &effects, monitor)?;
        }
        let residual = self.residual.col_as_slice_mut(0);
        residual.copy_from_slice(&self.y);
        self.pools.iter().for_each(|pool| axpy(residual, -1.0, &pool.fitted));
        add_columns(residual, &self.joint.columns, &self.joint.value, -1.0);
        Ok(())
    }

    /// The global rate of each pool whose prior has one.
    pub fn global_rates(&mut self) -> Vec<f64> {
        let priors = self.pools.iter_mut().filter_map(|b| b.prior.scalable());
        priors.map(|prior| prior.global).collect()
    }
}

/// Keeps the residual precision finite when a trait is fitted exactly.
pub const LEAST_SQUARES_SUM: f64 = 1e-20;
