//! The Bayesian LASSO (Park and Casella 2008) and its extension (Mutshinda and Sillanpää 2010).
//!
//! Effect `j` has variance `s ~ Exponential(D h / 2)`, with a global rate `D` and, in the extended
//! form only, a local factor `h`.

use super::{GammaPrior, Prior};
use crate::kernels::{dot, widest};
use crate::linalg::sum_of_logs;
use crate::random::{gamma, reciprocal_inverse_gaussian, unit_gammas, with_noise, Rng};

pub struct Lasso {
    global_prior: GammaPrior,
    local_prior: Option<GammaPrior>,
    /// `D`
    pub global: f64,
    /// The prior of `D` is cut off below this.
    pub least_global: f64,
    /// Effects with a limit on `D h`, which keeps the sampler from shrinking them to nothing.
    pub limits: Vec<(usize, f64)>,
    /// `h`
    local: Vec<f64>,
    /// `s`
    variance: Vec<f64>,
}

impl Lasso {
    /// Starts at the rate `global`, with local factors that agree with the effects' `precision`.
    pub fn new(
        global_prior: GammaPrior,
        local_prior: Option<GammaPrior>,
        global: f64,
        precision: &[f64],
    ) -> Self {
        let local = |t: &f64| local_prior.map_or(1.0, |_| t / global);
        Self {
            global_prior,
            local_prior,
            global,
            least_global: 0.0,
            limits: Vec::new(),
            local: precision.iter().map(local).collect(),
            variance: precision.iter().map(|t| t.recip()).collect(),
        }
    }

    /// Classes can be separated by ever larger effects. This keeps `D` where the effects are expected
    /// to have at most four times the residual variance, or in the extended form where one in a hundred
    /// fits has an effect as large as it.
    pub fn bound_for_classes(&mut self) {
        let each = self.local_prior.map_or(0.5, |local| 100.0 * local.rate / local.shape);
        self.least_global = self.least_global.max(each * self.local.len() as f64);
        let factor = (self.global / self.least_global).min(1.0);
        self.rescale(&(0..self.local.len()).collect::<Vec<_>>(), factor);
    }

    /// Divides `D` by `factor`, and multiplies the local factors of the `held` effects by it.
    pub fn rescale(&mut self, held: &[usize], factor: f64) {
        self.global /= factor;
        if self.local_prior.is_some() {
            held.iter().for_each(|&j| self.local[j] *= factor);
        }
    }

    /// The log prior of that move: a gamma density in `D`, less `factor` times the second value.
    pub fn along_rescaling(&self, held: &[usize]) -> (GammaPrior, f64) {
        let Some(local) = self.local_prior else {
            let sum = held.iter().map(|&j| self.local[j] * self.variance[j]).sum();
            return (self.global_given(held.len(), sum), 0.0);
        };
        let shape = self.global_prior.shape - local.shape * held.len() as f64;
        let sum: f64 = held.iter().map(|&j| self.local[j]).sum();
        (GammaPrior { shape, ..self.global_prior }, local.rate * sum)
    }

    /// The conditional distribution of `D` given `count` effects with this `sum` of `h s`.
    fn global_given(&self, count: usize, sum: f64) -> GammaPrior {
        let GammaPrior { shape, rate } = self.global_prior;
        GammaPrior { shape: shape + count as f64, rate: rate + 0.5 * sum }
    }

    fn global_given_all(&self) -> GammaPrior {
        self.global_given(self.local.len(), dot(&self.local, &self.variance))
    }
}

impl Prior for Lasso {
    fn expect(&mut self, second_moments: &[f64], precision: &mut [f64]) -> f64 {
        let (count, global) = (precision.len() as f64, self.global);
        let mut bound = -0.5 * (count * global.ln() + sum_of_logs(&self.local));
        let each =
            precision.iter_mut().zip(&mut self.variance).zip(second_moments).zip(&self.local);
        widest(
            #[inline(always)]
            || {
                for (((t, s), moment), h) in each {
                    let inverse_rate = (global * h).recip();
                    let inverse_precision = (moment * inverse_rate).sqrt();
                    (*t, *s) = (inverse_precision.recip(), inverse_precision + inverse_rate);
                }
            },
        );
        bound -= 0.5 * dot(second_moments, precision);
        let GammaPrior { shape, rate } = self.global_given_all();
        self.global = (shape / rate).max(self.least_global);
        bound += shape * (self.global / shape).ln();
        let Some(prior) = self.local_prior else {
            return bound + shape - self.global * rate;
        };
        let (shape, global) = (1.0 + prior.shape, self.global);
        widest(
            #[inline(always)]
            || {
                for (h, s) in self.local.iter_mut().zip(&self.variance) {
                    *h = shape / (0.5 * global * s + prior.rate);
                }
            },
        );
        bound - self.global_prior.rate * global
            + shape * (sum_of_logs(&self.local) - count * shape.ln())
    }

    fn draw(&mut self, effects: &[f64], precision: &mut [f64], rng: &mut Rng) {
        let global = self.global;
        with_noise(
            rng,
            effects.len(),
            #[inline(always)]
            |run, normal, uniform| {
                let known = effects[run.clone()].iter().zip(&self.local[run.clone()]);
                let drawn = self.variance[run.clone()].iter_mut().zip(&mut precision[run]);
                for (((s, t), (effect, h)), (&z, &u)) in
                    drawn.zip(known).zip(normal.iter().zip(uniform))
                {
                    // In units of the prior's scale, the inverse Gaussian has a shape of one.
                    let rate = global * h;
                    let scaled = reciprocal_inverse_gaussian([z, u], effect.abs() * rate.sqrt());
                    *s = (scaled / rate).max(1e-200);
                    *t = s.recip();
                }
            },
        );
        let GammaPrior { shape, rate } = self.global_given_all();
        // Keeping the old value when a draw is out of bounds is a Metropolis step.
        let global = gamma(rng, shape, rate);
        let is_within = |&(j, limit): &(usize, f64)| global * self.local[j] <= limit;
        if global >= self.least_global && self.limits.iter().all(is_within) {
            self.global = global;
        }
        if let Some(prior) = self.local_prior {
            let old: Vec<f64> = self.limits.iter().map(|&(j, _)| self.local[j]).collect();
            unit_gammas(rng, 1.0 + prior.shape, &mut self.local);
            for (h, s) in self.local.iter_mut().zip(&self.variance) {
                *h /= 0.5 * self.global * s + prior.rate;
            }
            for (&(j, limit), old) in self.limits.iter().zip(old) {
                if self.global * self.local[j] > limit {
                    self.local[j] = old;
                }
            }
        }
    }

    fn scalable(&mut self) -> Option<&mut Lasso> {
        Some(self)
    }
}
