//! Switching effects on and off.

use super::effects::Conditional;
use super::Chain;
use crate::composite::model::{Algorithm, PairPrior};
use crate::composite::model::{Part, With};
use crate::fault::{self, Fault};
use crate::random::{accept, uniform};

impl Chain<'_> {
    /// The prior probability that an indicator is on, given the main effects.
    #[inline]
    pub(super) fn prior_probability(&self, i: usize) -> f64 {
        let indicator = self.indicators[i];
        match (indicator.with, self.model.pair) {
            (With::Nothing, _) => self.model.main,
            (With::Environment(_), _) => self.model.environment,
            (With::Slot(_), PairPrior::None) => 0.0,
            (With::Slot(_), PairPrior::Independent(w)) => w,
            (With::Slot(_), PairPrior::Dependent(w)) => {
                w[indicator.parts().filter(|&part| self.is_on(part)).count()]
            }
        }
    }

    fn is_on(&self, part: Part) -> bool {
        self.effects[self.model.main_of(part)].on
    }

    /// What having a main effect on, and not off, does to the log prior of its pairs.
    fn dependence(&self, i: usize) -> f64 {
        let (own, PairPrior::Dependent(w)) = (self.indicators[i], self.model.pair) else {
            return 0.0;
        };
        if own.with != With::Nothing || fault::is(Fault::NoDependence) {
            return 0.0;
        }
        let mut odds = 1.0;
        for (pair, effect) in self.indicators.iter().zip(&self.effects) {
            let other = match pair.with {
                With::Slot(other) if pair.part == own.part => other,
                With::Slot(other) if other == own.part => pair.part,
                _ => continue,
            };
            let k = usize::from(self.is_on(other));
            odds *= if effect.on { w[k + 1] / w[k] } else { (1.0 - w[k + 1]) / (1.0 - w[k]) };
        }
        odds.ln()
    }

    pub(super) fn update_indicators(&mut self) {
        let gibbs = self.model.algorithm == Algorithm::Gibbs;
        for i in 0..self.indicators.len() {
            let (w, on) = (self.prior_probability(i), self.effects[i].on);
            if gibbs || (uniform(&mut self.rng) < w) != on {
                self.reconsider(i, gibbs.then_some(w));
            }
        }
    }

    /// Draws an indicator given its `prior` probability; without that, accepts or rejects the
    /// opposite value as one proposed from the prior.
    fn reconsider(&mut self, i: usize, prior: Option<f64>) {
        let on = self.effects[i].on;
        // The QTL that exist only with this indicator on.
        let alone = |part: &Part| self.slots[part.slot].effects == usize::from(on);
        let more = self.indicators[i].parts().filter(alone).count();
        if more > 0 && self.model.algorithm == Algorithm::ReversibleJump {
            return;
        }
        if !on {
            for part in self.indicators[i].parts() {
                if !self.slots[part.slot].current {
                    self.scatter(part.slot);
                }
            }
            if !self.allows(&[i]) {
                return;
            }
            self.draw_variance(i);
        }
        let (log_factor, conditional) = self.evidence(&[i]);
        let mut log_ratio = log_factor + self.dependence(i);
        if !self.model.count_weights.is_empty() {
            let without = self.qtl().count() - if on { more } else { 0 };
            log_ratio += self.model.count_odds(without, more);
        }
        let change = match prior {
            _ if log_ratio.is_nan() => false,
            Some(w) => on != (uniform(&mut self.rng) * (w + (1.0 - w) * (-log_ratio).exp()) < w),
            None => accept(&mut self.rng, if on { -log_ratio } else { log_ratio }),
        };
        if change {
            self.toggle(i, &conditional);
        }
    }

    /// Switches an effect off, or on with values from its `conditional` distribution.
    pub(super) fn toggle(&mut self, i: usize, conditional: &Conditional) {
        let on = self.effects[i].on;
        if on {
            self.set_values(i, &[]);
        } else {
            self.draw_values(&[i], conditional);
        }
        self.switch(i, !on);
    }
}
