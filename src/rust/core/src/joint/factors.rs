//! The covariance of the errors, as a factor model: e_i = Λ f_i + ε_i, so that Σ = ΛΛ' + Ψ.
//!
//! The loadings of a factor are N(0, τ), with log τ uniform, so a factor that the data do not need fades away. Those of
//! a common first factor have a mean μ ~ N(0, 1). Each specific variance ψ is inverse Gamma(1, b), with b ~ Gamma(1, 1)
//! above a floor.
//!
//! Among relatives, each factor and each ε has its own h², which is uniform on a grid (Runcie and Mukherjee 2013). The
//! rows are then rotated, and one whose eigenvalue is λ has its variances multiplied by 1 + h² (λ − 1).

use super::precision::Precision;
use super::prior::ColumnSet;
use crate::fault::{self, Fault};
use crate::kernels::{axpy, dot, scale};
use crate::linalg::{
    add_columns, cross_product, dot_columns, eigen, lower_gram, scale_rows, sum_of_logs, Cholesky,
    Matrix,
};
use crate::random::{accept, draw_by_logs, gamma, normal, normal_matrix, Rng};
use crate::Result;

/// There is one factor fewer than columns, which allows any Σ, up to so many.
const MOST_FACTORS: usize = 20;
/// The range of τ, and the floor of b, for columns of unit variance.
pub(super) const SPREADS: [f64; 2] = [1e-6, 1.0];
pub(super) const LEAST_RATE: f64 = 1e-4;
/// h² is a multiple of one over this, and below one.
pub(super) const HERITABILITY_STEPS: usize = 25;

/// The relative precision 1 / (1 + h² (λ − 1)) of each row, in a column for each h² of the grid.
pub struct RowPrecisions {
    values: Matrix,
    log_determinants: Vec<f64>,
}

impl RowPrecisions {
    /// Without the `eigenvalues` of a kinship, h² is zero.
    pub fn new(rows: usize, eigenvalues: Option<&[f64]>) -> Self {
        let values = eigenvalues.map_or(Matrix::ones(rows, 1), |values| {
            Matrix::from_fn(rows, HERITABILITY_STEPS, |i, step| {
                (1.0 + heritability(step) * (values[i] - 1.0)).recip()
            })
        });
        let log_determinants =
            (0..values.ncols()).map(|step| sum_of_logs(values.col_as_slice(step))).collect();
        Self { values, log_determinants }
    }

    fn at(&self, step: usize) -> &[f64] {
        self.values.col_as_slice(step)
    }

    /// Draws the h² of some `values`, whose `misfit` follows from their weighted sum of squares. Also returns that sum.
    fn draw_step(
        &self,
        values: &[f64],
        misfit: impl Fn(f64) -> f64,
        rng: &mut Rng,
    ) -> (usize, f64) {
        let squares = dot_columns(
            &self.values,
            &values.iter().map(|value| value * value).collect::<Vec<_>>(),
        );
        let logs = self
            .log_determinants
            .iter()
            .zip(&squares)
            .map(|(log, &squares)| 0.5 * log - misfit(squares));
        let step = draw_by_logs(&logs.collect::<Vec<_>>(), rng).0;
        (step, squares[step])
    }
}

fn heritability(step: usize) -> f64 {
    step as f64 / HERITABILITY_STEPS as f64
}

/// Σ_i w_i x_i z_i
fn weighted_dot(weights: &[f64], x: &[f64], z: &[f64]) -> f64 {
    weights.iter().zip(x).zip(z).map(|((w, x), z)| w * x * z).sum()
}

#[derive(Clone)]
pub struct Factors {
    /// Λ, and the diagonal of Ψ.
    loadings: Matrix,
    specific: Vec<f64>,
    /// τ, any μ, and b.
    spreads: Vec<f64>,
    common: Option<f64>,
    rate: f64,
    /// The steps of h², of the factors and of the specific errors.
    factor_steps: Vec<usize>,
    specific_steps: Vec<usize>,
}

impl Factors {
    /// A start from the principal components of the cells of a `residual` that are `used`.
    pub fn new(residual: &Matrix, used: &[ColumnSet], has_common_factor: bool) -> Result<Self> {
        let count = residual.ncols();
        let mut known = Matrix::from_fn(used.len(), count, |i, t| {
            if used[i] >> t & 1 == 1 {
                residual[(i, t)]
            } else {
                0.0
            }
        });
        for t in 0..count {
            let cells = used.iter().filter(|&set| set >> t & 1 == 1).count();
            scale(known.col_as_slice_mut(t), (cells.max(1) as f64).sqrt().recip());
        }
        let covariance = cross_product(known.as_ref(), known.as_ref());
        let (vectors, values) = eigen(&covariance)?;
        let factors = MOST_FACTORS.min(count - 1);
        let left = values[count - 1 - factors];
        let loadings = Matrix::from_fn(count, factors, |t, k| {
            vectors[(t, count - 1 - k)] * (values[count - 1 - k] - left).sqrt()
        });
        let specific: Vec<f64> = (0..count)
            .map(|t| (covariance[(t, t)] - loadings.row(t).squared_norm_l2()).max(LEAST_RATE))
            .collect();
        let spread = |k: usize| {
            (loadings.col(k).squared_norm_l2() / count as f64).clamp(SPREADS[0], SPREADS[1])
        };
        Ok(Self {
            spreads: (0..factors).map(spread).collect(),
            common: has_common_factor.then_some(0.0),
            rate: specific.iter().copied().fold(1.0, f64::min),
            factor_steps: vec![0; factors],
            specific_steps: vec![0; count],
            loadings,
            specific,
        })
    }

    pub fn count(&self) -> usize {
        self.spreads.len()
    }

    /// ΛΛ', with each factor counted by a `share` that follows from its h².
    fn of_factors(&self, share: impl Fn(f64) -> f64) -> Matrix {
        let shares: Vec<f64> =
            self.factor_steps.iter().map(|&step| share(heritability(step))).collect();
        let scaled = scale_rows(&self.loadings.transpose().to_owned(), &shares);
        cross_product(scaled.as_ref(), scaled.as_ref())
    }

    /// The same for all of Σ.
    fn covariance(&self, share: impl Fn(f64) -> f64) -> Matrix {
        let mut covariance = self.of_factors(&share);
        for (t, (psi, &step)) in self.specific.iter().zip(&self.specific_steps).enumerate() {
            covariance[(t, t)] += psi * share(heritability(step));
        }
        covariance
    }

    /// Σ_g
    pub fn background(&self) -> Matrix {
        self.covariance(|heritability| heritability)
    }

    /// Σ_e
    pub fn independent(&self) -> Matrix {
        self.covariance(|heritability| 1.0 - heritability)
    }

    /// The part of Σ_e that the columns share.
    pub fn shared(&self) -> Matrix {
        self.of_factors(|heritability| 1.0 - heritability)
    }

    /// Scores, and the errors that go with them, whose variances are multiplied by the `share` of a row and an h².
    pub fn simulate(
        &self,
        rows: usize,
        share: impl Fn(usize, f64) -> f64,
        rng: &mut Rng,
    ) -> (Matrix, Matrix) {
        let scores = normal_matrix(rng, [rows, self.count()], |i, k| {
            share(i, heritability(self.factor_steps[k]))
        });
        let of_cell =
            |i: usize, t: usize| self.specific[t] * share(i, heritability(self.specific_steps[t]));
        let errors = normal_matrix(rng, [rows, self.specific.len()], of_cell)
            + &scores * self.loadings.transpose();
        (scores, errors)
    }

    /// One sweep, given the cells of a `residual` that are `used`, and their `precision` under the present Σ.
    pub fn update(
        &mut self,
        (residual, used): (&Matrix, &[ColumnSet]),
        precision: &dyn Precision,
        rows: &RowPrecisions,
        eigenvalues: Option<&[f64]>,
        rng: &mut Rng,
    ) -> Result<()> {
        // Simulated scores become a draw given the data by the regression f = f* + V Λ' P (e − e*).
        let share = |i: usize, heritability: f64| {
            eigenvalues.map_or(1.0, |values| 1.0 + heritability * (values[i] - 1.0))
        };
        let (mut scores, simulated) = self.simulate(used.len(), share, rng);
        let changes = precision.weigh(&(residual - simulated)) * &self.loadings;
        for (k, &step) in self.factor_steps.iter().enumerate() {
            let each = changes.col_as_slice(k).iter().zip(rows.at(step));
            scores
                .col_as_slice_mut(k)
                .iter_mut()
                .zip(each)
                .for_each(|(score, (change, precision))| *score += change / precision);
        }
        for k in 0..self.count() {
            self.rescale(k, &mut scores, rows, rng);
            (0..self.count())
                .filter(|&l| l != k)
                .for_each(|l| self.shear([k, l], &mut scores, rows, rng));
            self.factor_steps[k] =
                rows.draw_step(scores.col_as_slice(k), |squares| 0.5 * squares, rng).0;
        }
        for t in 0..self.specific.len() {
            let cells: Vec<usize> = (0..used.len()).filter(|&i| used[i] >> t & 1 == 1).collect();
            self.update_column(t, &cells, residual.col_as_slice(t), &scores, rows, rng)?;
        }
        self.update_priors(rng);
        Ok(())
    }

    fn prior_mean(&self, factor: usize) -> f64 {
        self.common.filter(|_| factor == 0).unwrap_or(0.0)
    }

    /// The sum of squares about their prior mean of the loadings of a `factor`, each divided by `c`.
    fn loading_squares(&self, factor: usize, c: f64) -> f64 {
        self.loadings
            .col(factor)
            .iter()
            .map(|loading| (loading / c - self.prior_mean(factor)).powi(2))
            .sum()
    }

    /// Where Ψ is small, the scores and the loadings hold each other in place. So they are also moved together, in ways
    /// that leave the errors as they are. Here f_k becomes c f_k, and Λ_k becomes Λ_k / c.
    fn rescale(&mut self, k: usize, scores: &mut Matrix, rows: &RowPrecisions, rng: &mut Rng) {
        let own = scores.col_as_slice_mut(k);
        let c = gamma(
            rng,
            0.5 * own.len() as f64,
            0.5 * weighted_dot(rows.at(self.factor_steps[k]), own, own),
        )
        .sqrt();
        let jacobian = if fault::is(Fault::NoLoadingJacobian) {
            0.0
        } else {
            self.specific.len() as f64 * c.ln()
        };
        if accept(
            rng,
            0.5 * (self.loading_squares(k, 1.0) - self.loading_squares(k, c)) / self.spreads[k]
                - jacobian,
        ) {
            scale(own, c);
            scale(self.loadings.col_as_slice_mut(k), c.recip());
        }
    }

    /// Here f_k becomes f_k + a f_l, and Λ_l becomes Λ_l − a Λ_k. The conditional of a is normal.
    fn shear(
        &mut self,
        [k, l]: [usize; 2],
        scores: &mut Matrix,
        rows: &RowPrecisions,
        rng: &mut Rng,
    ) {
        let (weights, other) = (rows.at(self.factor_steps[k]), scores.col_as_slice(l).to_vec());
        let loadings = self.loadings.col_as_slice(k).to_vec();
        let about_mean = dot(&loadings, self.loadings.col_as_slice(l))
            - self.prior_mean(l) * loadings.iter().sum::<f64>();
        let weighted: Vec<f64> =
            weights.iter().zip(&other).map(|(weight, score)| weight * score).collect();
        let precision = dot(&weighted, &other) + dot(&loadings, &loadings) / self.spreads[l];
        let score = about_mean / self.spreads[l] - dot(&weighted, scores.col_as_slice(k));
        let a = score / precision + normal(rng) / precision.sqrt();
        axpy(scores.col_as_slice_mut(k), a, &other);
        axpy(self.loadings.col_as_slice_mut(l), -a, &loadings);
    }

    /// The loadings of the column `t`, from the regression of its `cells` on the scores; and then its h² and ψ.
    fn update_column(
        &mut self,
        t: usize,
        cells: &[usize],
        residual: &[f64],
        scores: &Matrix,
        rows: &RowPrecisions,
        rng: &mut Rng,
    ) -> Result<()> {
        let count = self.count();
        let roots: Vec<f64> = cells
            .iter()
            .map(|&i| (rows.at(self.specific_steps[t])[i] / self.specific[t]).sqrt())
            .collect();
        let x = Matrix::from_fn(cells.len(), count, |i, k| roots[i] * scores[(cells[i], k)]);
        let y: Vec<f64> = cells.iter().zip(&roots).map(|(&i, root)| root * residual[i]).collect();
        let (mut gram, mut score) = (lower_gram(x.as_ref()), dot_columns(&x, &y));
        for (k, spread) in self.spreads.iter().enumerate() {
            gram[(k, k)] += spread.recip();
            score[k] += self.prior_mean(k) / spread;
        }
        let loadings = Cholesky::new(&gram)?.draw(score, rng);
        let mut left = residual.to_vec();
        add_columns(&mut left, scores, &loadings, -1.0);
        loadings.into_iter().enumerate().for_each(|(k, loading)| self.loadings[(t, k)] = loading);

        let mut errors = vec![0.0; left.len()];
        cells.iter().for_each(|&i| errors[i] = left[i]);
        let (shape, rate) = (1.0 + 0.5 * cells.len() as f64, self.rate);
        let (step, squares) =
            rows.draw_step(&errors, |squares| shape * (rate + 0.5 * squares).ln(), rng);
        (self.specific_steps[t], self.specific[t]) =
            (step, gamma(rng, shape, rate + 0.5 * squares).recip());
        Ok(())
    }

    /// τ, μ and b. A draw beyond its range is refused, which is the Metropolis step for a truncated prior.
    fn update_priors(&mut self, rng: &mut Rng) {
        let columns = self.specific.len() as f64;
        if self.common.is_some() && self.count() > 0 {
            let precision = 1.0 + columns / self.spreads[0];
            self.common = Some(
                self.loadings.col(0).sum() / self.spreads[0] / precision
                    + normal(rng) / precision.sqrt(),
            );
        }
        for k in 0..self.count() {
            let spread = gamma(rng, 0.5 * columns, 0.5 * self.loading_squares(k, 1.0)).recip();
            if (SPREADS[0]..=SPREADS[1]).contains(&spread) {
                self.spreads[k] = spread;
            }
        }
        let rate = gamma(
            rng,
            1.0 + columns,
            1.0 + self.specific.iter().map(|psi| psi.recip()).sum::<f64>(),
        );
        if rate > LEAST_RATE {
            self.rate = rate;
        }
    }
}
