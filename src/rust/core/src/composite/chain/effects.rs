//! Genetic effects given everything else: their conditional distribution and their Bayes factor.

use super::{Chain, Slot};
use crate::composite::model::{Indicator, With};
use crate::fault::{self, Fault};
use crate::kernels::{add_product, axpy, dot, moments, multiply};
use crate::linalg::{Cholesky, Matrix};
use crate::loci::Vector;
use crate::random::{normal, scaled_inverse_chi_square};

/// An effect's variance has a scaled inverse χ² prior with these degrees of freedom, under which the
/// effect is expected to explain this share of the trait's variance.
const FREEDOM: f64 = 6.0;
const SHARE: f64 = 0.1;

pub(super) enum Conditional {
    One {
        mean: f64,
        sd: f64,
    },
    Several {
        mean: Vec<f64>,
        factor: Cholesky,
    },
    /// The columns could not be factored, so the move that asked is not made.
    Unknown,
}

/// The contrasts of an indicator's slot and of its partner slot that make one column.
pub(super) type Contrasts = (usize, usize);

/// A locus of a cross has at most this many contrasts.
const MOST_CONTRASTS: usize = 3;

/// A column's place in a set of bits.
#[inline]
fn bit((own, other): Contrasts) -> u32 {
    1 << (MOST_CONTRASTS * own + other)
}

/// The vector that multiplies a contrast of an indicator's own slot.
#[inline]
pub(super) fn partner<'v>(
    with: With,
    k: usize,
    slots: &'v [Slot],
    environment: &'v [Vector],
    ones: &'v [f32],
) -> &'v [f32] {
    match with {
        With::Nothing => ones,
        With::Slot(part) => slots[part.slot].site.contrast(k),
        With::Environment(e) => &environment[e],
    }
}

impl Chain<'_> {
    /// An indicator's columns, in the order of its values.
    #[inline]
    pub(super) fn columns(
        &self,
        indicator: Indicator,
    ) -> impl Iterator<Item = Contrasts> + Clone + use<> {
        let others = match indicator.with {
            With::Slot(part) => self.bundle(part),
            _ => 0..1,
        };
        let excluded = self.excluded_columns(indicator);
        self.bundle(indicator.part)
            .flat_map(move |own| others.clone().map(move |other| (own, other)))
            .filter(move |&contrasts| excluded & bit(contrasts) == 0)
    }

    /// The columns that the groups of the X chromosome rule out, each as its [`bit`].
    #[inline]
    fn excluded_columns(&self, indicator: Indicator) -> u32 {
        let groups_at = |slot: usize| &self.grid.strand(self.slots[slot].site.locus).groups[..];
        let (own, others) = match indicator.with {
            With::Slot(part) => (groups_at(indicator.part.slot), groups_at(part.slot)),
            _ => (groups_at(indicator.part.slot), &[][..]),
        };
        if own.is_empty() && others.is_empty() {
            return 0;
        }
        let groups = &self.data.covariates.groups;
        let is_allowed = |&(j, k): &Contrasts| match indicator.with {
            With::Nothing => groups.allow_main(own.get(j).copied()),
            With::Slot(_) => groups.allow_pair(own.get(j).copied(), others.get(k).copied()),
            With::Environment(e) => groups.allow_environment(own.get(j).copied(), e),
        };
        let all = (0..MOST_CONTRASTS).flat_map(|j| (0..MOST_CONTRASTS).map(move |k| (j, k)));
        all.filter(|contrasts| !is_allowed(contrasts)).map(bit).sum()
    }

    #[inline]
    pub(super) fn factors(&self, indicator: Indicator, (own, other): Contrasts) -> [&[f32]; 2] {
        let partner =
            partner(indicator.with, other, &self.slots, &self.environment, self.regression.ones());
        [self.slots[indicator.part.slot].site.contrast(own), partner]
    }

    /// Gives an indicator's columns new values, or none, and updates the residual.
    pub(super) fn set_values(&mut self, i: usize, values: &[f64]) {
        let (indicator, columns) = (self.indicators[i], self.columns(self.indicators[i]));
        let (residual, ones) = self.regression.residual_and_ones();
        let old = &mut self.effects[i].values;
        for (k, (own, other)) in columns.enumerate() {
            let change = old.get(k).unwrap_or(&0.0) - values.get(k).unwrap_or(&0.0);
            let partner = partner(indicator.with, other, &self.slots, &self.environment, ones);
            add_product(
                residual,
                change,
                [self.slots[indicator.part.slot].site.contrast(own), partner],
            );
        }
        old.clear();
        old.extend(values);
    }

    /// Draws an effect's variance given its values: from the prior if it has none.
    pub(super) fn draw_variance(&mut self, i: usize) {
        let (effect, scale) =
            (&mut self.effects[i], (FREEDOM - 2.0) / FREEDOM * SHARE * self.data.variance);
        effect.variance = scaled_inverse_chi_square(&mut self.rng, FREEDOM, scale, &effect.values);
    }

    /// The log Bayes factor for having the effects `set` against none of them, with their values
    /// integrated out, and the conditional distribution of those values.
    pub(super) fn evidence(&self, set: &[usize]) -> (f64, Conditional) {
        if let &[i] = set {
            let mut columns = self.columns(self.indicators[i]);
            if let (Some(column), None) = (columns.next(), columns.next()) {
                let (effect, regression) = (&self.effects[i], &self.regression);
                let factors = self.factors(self.indicators[i], column);
                let [_, length, score] = moments(factors, regression.ones(), &regression.residual);
                let score =
                    regression.precision * (score + length * effect.values.first().unwrap_or(&0.0));
                let total = regression.precision * length + effect.variance.recip();
                let occam = if fault::is(Fault::NoOccamFactor) {
                    0.0
                } else {
                    (effect.variance * total).ln()
                };
                let conditional =
                    Conditional::One { mean: score / total, sd: total.sqrt().recip() };
                return (0.5 * (score * score / total - occam), conditional);
            }
        }
        self.joint_evidence(set)
    }

    fn joint_evidence(&self, set: &[usize]) -> (f64, Conditional) {
        let (regression, mut columns) = (&self.regression, Vec::new());
        let mut residual = regression.residual.clone();
        for &i in set {
            for (k, contrasts) in self.columns(self.indicators[i]).enumerate() {
                let [a, b] = self.factors(self.indicators[i], contrasts);
                let mut x = Vector::zeros(a.len());
                multiply(&mut x, [a, b, regression.ones()]);
                axpy(&mut residual, *self.effects[i].values.get(k).unwrap_or(&0.0), &x);
                columns.push((x, self.effects[i].variance));
            }
        }
        let information = Matrix::from_fn(columns.len(), columns.len(), |j, k| match j.cmp(&k) {
            std::cmp::Ordering::Less => 0.0,
            order => {
                let prior = if order.is_eq() { columns[j].1.recip() } else { 0.0 };
                regression.precision * dot(&columns[j].0, &columns[k].0) + prior
            }
        });
        let Ok(factor) = Cholesky::new(&information) else {
            return (f64::NAN, Conditional::Unknown);
        };
        let score: Vec<f64> =
            columns.iter().map(|(x, _)| regression.precision * dot(x, &residual)).collect();
        let mean = factor.solve(score.clone());
        let occam = factor.log_determinant() + columns.iter().map(|(_, v)| v.ln()).sum::<f64>();
        (0.5 * (dot(&score, &mean) - occam), Conditional::Several { mean, factor })
    }

    /// Draws the values of the effects `set`.
    pub(super) fn draw_values(&mut self, set: &[usize], conditional: &Conditional) {
        match conditional {
            Conditional::One { mean, sd } => {
                let value = mean + sd * normal(&mut self.rng);
                self.set_values(set[0], &[value]);
            }
            Conditional::Several { mean, factor } => {
                let mut values =
                    factor.correlate(mean.iter().map(|_| normal(&mut self.rng)).collect());
                axpy(&mut values, 1.0, mean);
                let mut rest = &values[..];
                for &i in set {
                    let own;
                    (own, rest) = rest.split_at(self.columns(self.indicators[i]).count());
                    self.set_values(i, own);
                }
            }
            Conditional::Unknown => {}
        }
    }

    pub(super) fn update_effects(&mut self) {
        for k in 0..self.included.len() {
            let i = self.included[k];
            if self.shrinkage.is_none() {
                self.draw_variance(i);
            }
            let (_, conditional) = self.evidence(&[i]);
            self.draw_values(&[i], &conditional);
        }
    }
}
