//! Responses that count only by their order: survival times and ordered classes. Neither has an
//! intercept, whose work is done by the baseline hazard or by the cut points.

use super::classes::Classes;
use super::curvature::Curvature;
use super::survival::{Survival, Times};
use crate::linalg::Matrix;
use crate::permutation::reordered;

#[derive(Clone)]
pub enum Ordered {
    Survival(Survival),
    Classes(Classes),
}

impl Ordered {
    pub(super) fn start_cuts(&self, offset: &[f64]) -> Vec<f64> {
        match self {
            Self::Survival(_) => Vec::new(),
            Self::Classes(classes) => {
                classes.start(offset.iter().sum::<f64>() / offset.len() as f64)
            }
        }
    }

    pub fn deviance(&self, eta: &[f64], cuts: &[f64]) -> f64 {
        match self {
            Self::Survival(survival) => survival.deviance(eta),
            Self::Classes(classes) => classes.deviance(eta, cuts),
        }
    }

    /// The derivative of the log-likelihood by each `eta`, and a working weight for each.
    pub fn scores(&self, eta: &[f64], cuts: &[f64]) -> (Vec<f64>, Vec<f64>) {
        let (scores, weights) = match self {
            Self::Survival(survival) => survival.scores(eta),
            Self::Classes(classes) => classes.scores(eta, cuts),
        };
        // Someone who left before the first event has neither a score nor a weight.
        (scores, weights.into_iter().map(|weight| weight.max(1e-10)).collect())
    }

    pub(super) fn curvature(&self, x: &Matrix, eta: &[f64], cuts: &[f64]) -> Curvature {
        match self {
            Self::Survival(survival) => survival.curvature(x, eta),
            Self::Classes(classes) => classes.curvature(x, eta, cuts),
        }
    }

    /// For the individuals in another `order`, in which `y` and `weights` are already.
    pub(super) fn reordered(&self, order: &[usize], y: &[f64], weights: &[f64]) -> Self {
        match self {
            Self::Survival(Survival { times, .. }) => {
                let times = Times {
                    entry: reordered(&times.entry, order),
                    exit: reordered(&times.exit, order),
                    stratum: order.iter().map(|&i| times.stratum[i]).collect(),
                    efron: times.efron,
                };
                Self::Survival(Survival::new(times, y, weights))
            }
            Self::Classes(classes) => Self::Classes(Classes::new(classes.link, y, weights)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::Cumulative::{CLogLog, Cauchit, LogLog, Logistic, Probit};
    use super::*;
    use crate::linalg::{add_columns, matrix};
    use crate::testing::{assert_close, noise};

    const N: usize = 40;

    fn responses() -> Vec<Ordered> {
        let each = |f: fn(usize) -> f64| (0..N).map(f).collect::<Vec<_>>();
        let weights = each(|i| 0.5 + (i % 3) as f64);
        let survival = |efron| {
            let times = Times {
                entry: each(|i| (i % 4) as f64),
                exit: each(|i| (4 + i % 7) as f64),
                stratum: (0..N).map(|i| i % 2).collect(),
                efron,
            };
            Ordered::Survival(Survival::new(times, &each(|i| f64::from(i % 5 > 0)), &weights))
        };
        let classes =
            |link| Ordered::Classes(Classes::new(link, &each(|i| (i % 4) as f64), &weights));
        let links = [Logistic, Probit, LogLog, CLogLog, Cauchit];
        [false, true].map(survival).into_iter().chain(links.map(classes)).collect()
    }

    #[test]
    fn a_product_with_the_information_is_the_change_in_the_scores() {
        let (eta, v) = (noise(N, 1), noise(N, 2));
        for response in responses() {
            let Ordered::Survival(survival) = response else { continue };
            let [up, down] = [1e-5, -1e-5].map(|step| {
                survival.scores(&(0..N).map(|i| eta[i] + step * v[i]).collect::<Vec<_>>()).0
            });
            let numeric: Vec<f64> = (0..N).map(|i| (down[i] - up[i]) / 2e-5).collect();
            let mut product = v.clone();
            survival.information_times(&eta)(&mut product);
            assert_close(&product, &numeric, 1e-6);
        }
    }

    #[test]
    fn derivatives_are_those_of_the_deviance() {
        let x = matrix(&noise(2 * N, 1), N, 2);
        for response in responses() {
            let centre = [vec![0.3, -0.2], response.start_cuts(&[0.0; N])].concat();
            let at = |j: usize, step: f64| {
                let (mut point, mut eta) = (centre.clone(), vec![0.0; N]);
                point[j] += step;
                add_columns(&mut eta, &x, &point[..2], 1.0);
                (response.deviance(&eta, &point[2..]), response.curvature(&x, &eta, &point[2..]))
            };
            for j in 0..centre.len() {
                let (here, up, down) = (at(j, 0.0).1, at(j, 1e-5), at(j, -1e-5));
                assert_close(&[here.gradient[j]], &[(down.0 - up.0) / 4e-5], 1e-5);
                for k in j..centre.len() {
                    let numeric = (down.1.gradient[k] - up.1.gradient[k]) / 2e-5;
                    assert_close(&[here.information[(k, j)]], &[numeric], 1e-5);
                }
            }
        }
    }
}
