//! The rest of each draw among relatives, given its QTL: the outliers, the variances and the fixed effects.

use super::{Sampler, Started};
use crate::design::{Partner, Sampled};
use crate::errors::{Background, Errors};
use crate::linalg::{add_columns, Matrix};
use crate::posterior::columns::Columns;
use crate::posterior::frame::Frame;
use crate::posterior::outliers::{self, MeanOutliers};
use crate::posterior::record::Posterior;
use crate::random::{stream, Rng};
use crate::Result;

/// The background's random stream, which follows those of the chains.
const BACKGROUND_STREAM: u64 = 1 << 16;
/// The steps by which the outliers settle once the QTL are known.
const OUTLIER_BURN_IN: usize = 20;
/// Unless some are likely, so many draws share their outliers.
const OUTLIER_PERIOD: usize = 3;

impl Sampler<'_, '_> {
    /// Completes each draw with its variances and fixed effects, and the posterior with the BLUP.
    pub(super) fn with_background(
        &self,
        mut posterior: Posterior,
        started: &Started,
        errors: &Errors,
        columns: &Columns,
    ) -> Result<Posterior> {
        let job = started.job;
        let (y, covariates) = (&started.start.y, job.covariates(self.cohort));
        let (count, chains) = (posterior.chains[0].phi.len(), posterior.chains.len());
        let mut genetic = Matrix::zeros(y.len(), count * chains);
        for (k, chain) in posterior.chains.iter().enumerate() {
            for effect in &chain.effects {
                let values = genetic.col_as_slice_mut(k * count + effect.draw);
                add_effect(values, effect, columns, &covariates.environment, &errors.observed);
            }
        }
        let mut residuals =
            Matrix::from_fn(y.len(), genetic.ncols(), |i, j| y[i] - genetic[(i, j)]);
        let rng = &mut stream(job.seed, BACKGROUND_STREAM);
        let outliers = self.remove_outliers(&mut residuals, started, errors, rng)?;
        let background =
            Background::sample(errors, &covariates.fixed, &residuals, rng, self.monitor)?;

        let blup = self.relatives.blup(background.loadings, errors);
        let draws = background.draws.chunks(count).enumerate();
        for (chain, (k, draws)) in posterior.chains.iter_mut().zip(draws) {
            chain.fitted = errors.observed.iter().map(|&i| blup.values[i]).collect();
            for (j, draw) in draws.iter().enumerate() {
                let values = genetic.col_as_slice(k * count + j);
                chain
                    .scalars
                    .extend([draw.deviance, draw.residual_variance].iter().chain(&draw.fixed));
                chain.genetic.push(statrs::statistics::Statistics::variance(values));
                chain.background.push(draw.variance);
                crate::kernels::axpy(&mut chain.fitted, 1.0 / count as f64, values);
                add_columns(&mut chain.fitted, &covariates.fixed, &draw.fixed, 1.0 / count as f64);
            }
        }
        Ok(Posterior { blup: Some(blup), outliers, ..posterior })
    }

    /// Takes a draw of the outliers' shifts from each column of the `residuals`. Each chromosome had outliers of
    /// its own, among them the carriers of large QTL on the others, so they are drawn again given all the QTL.
    fn remove_outliers(
        &self,
        residuals: &mut Matrix,
        started: &Started,
        errors: &Errors,
        rng: &mut Rng,
    ) -> Result<MeanOutliers> {
        let mut means = MeanOutliers::default();
        let (Some(mut outliers), Some(rotation)) =
            (started.start.outliers.clone(), errors.rotation.clone())
        else {
            return Ok(means);
        };
        let fixed = &started.job.covariates(self.cohort).fixed;
        let errors = self.relatives.errors(errors, rotation, &started.without_outliers(), fixed);
        let frame = Frame::new(&errors, fixed)?;
        (0..OUTLIER_BURN_IN)
            .for_each(|_| outliers::update(&mut outliers, &frame, residuals.col_as_slice(0), rng));
        let period = if outliers.has_likely() { 1 } else { OUTLIER_PERIOD };
        for j in 0..residuals.ncols() {
            self.monitor.check()?;
            if j % period == 0 {
                outliers::update(&mut outliers, &frame, residuals.col_as_slice(j), rng);
            }
            crate::kernels::axpy(residuals.col_as_slice_mut(j), -1.0, &outliers.shifts);
            means.add(&outliers);
        }
        Ok(means)
    }
}

/// Adds what an `effect` gives the `observed` individuals of a cohort to their `values`.
fn add_effect(
    values: &mut [f64],
    effect: &Sampled,
    columns: &Columns,
    environment: &Matrix,
    observed: &[usize],
) {
    let own = columns.values(effect.term.column);
    let mut add = |partner: &dyn Fn(usize) -> f64| {
        for (k, (value, &i)) in values.iter_mut().zip(observed).enumerate() {
            *value += effect.value * f64::from(own[i]) * partner(k);
        }
    };
    match effect.term.partner {
        Partner::None => add(&|_| 1.0),
        Partner::Column(u) => add(&|k| columns.values(u)[observed[k]].into()),
        Partner::Environment(e) => add(&|k| environment[(k, e as usize)]),
    }
}
