//! Bindings for the joint model of several columns.

use std::sync::Arc;

use extendr_api::prelude::*;
use qtlbayes_core::errors::Relatives;
use qtlbayes_core::joint::{
    sample_joint, Draw, DrawnQtl, JointPosterior, JointPrior, Shape, Study, Table, MOST_COLUMNS,
};
use qtlbayes_core::linalg::{flatten, Matrix};
use qtlbayes_core::regions::Rule;
use qtlbayes_core::stopping::Stopping;

use crate::convert::{answer, integers, matrix_to_r};
use crate::fields::{malformed, r_struct, Each, FromR, Indices};
use crate::problem::Source;
use crate::relatives::kinship_blup_to_r;
use crate::run::run;

r_struct! {
    /// See [`Shape`].
    struct ShapeFields {
        kernel: Matrix,
        like_errors: f64,
        weights: Vec<f64>,
    }
}

r_struct! {
    /// See [`JointPrior`].
    struct Prior {
        shares: Vec<f64>,
        counts: Vec<f64>,
        phis: Vec<f64>,
        phi_prior: Vec<f64>,
        shapes: Each<ShapeFields>,
        has_common_factor: bool,
    }
}

r_struct! {
    /// See [`Table`] and [`Stopping`].
    struct Job {
        y: Matrix,
        robust: Vec<f64>,
        relatives: Option<Arc<Relatives>>,
        /// The number that each chromosome has in the kinship of the relatives.
        in_kinship: Indices,
        prior: Prior,
        draws: usize,
        tolerance: f64,
        rule: Rule,
        seed: f64,
    }
}

impl From<Prior> for JointPrior {
    fn from(Prior { shares, counts, phis, phi_prior, shapes, has_common_factor }: Prior) -> Self {
        let shape =
            |ShapeFields { kernel, like_errors, weights }| Shape { kernel, like_errors, weights };
        Self {
            shares,
            counts,
            phis,
            phi_prior,
            shapes: shapes.0.into_iter().map(shape).collect(),
            has_common_factor,
        }
    }
}

/// The QTL of all `draws`, one after another. Their `effects` are by column of the table, contrast and QTL.
fn qtl_to_r(draws: &[&Draw]) -> List {
    let qtl: Vec<&DrawnQtl> = draws.iter().flat_map(|draw| &draw.qtl).collect();
    list!(
        draw = integers(
            draws.iter().enumerate().flat_map(|(k, draw)| draw.qtl.iter().map(move |_| k + 1))
        ),
        locus = integers(qtl.iter().map(|own| own.locus + 1)),
        shape = integers(qtl.iter().map(|own| own.pattern.shape + 1)),
        variance = qtl.iter().map(|own| own.variance).collect_robj(),
        effects = qtl
            .iter()
            .flat_map(|own| flatten(&own.effects.transpose().to_owned()))
            .collect::<Vec<_>>()
    )
}

fn posterior_to_r(
    JointPosterior { draws, means, burn_in }: &JointPosterior,
    relatives: Option<&Relatives>,
) -> List {
    let all: Vec<&Draw> = draws.chains.iter().flatten().collect();
    let parts = ["genetic", "background", "residual"];
    let variances = (0..parts.len())
        .map(|k| all.iter().flat_map(|draw| draw.variances[k].clone()).collect::<Vec<_>>());
    let blup = |relatives| {
        (0..means.loadings.ncols())
            .map(move |t| kinship_blup_to_r(relatives, means.loadings.col_as_slice(t)))
    };
    list!(
        chains = draws.chains.len() as i32,
        qtl = qtl_to_r(&all),
        fixed = all.iter().flat_map(|draw| flatten(&draw.fixed)).collect::<Vec<_>>(),
        variances =
            List::from_pairs(parts.into_iter().zip(variances.map(Robj::from)).collect::<Vec<_>>()),
        covariances = List::from_pairs(
            parts.into_iter().zip(means.covariances.iter().map(matrix_to_r)).collect::<Vec<_>>()
        ),
        outliers = matrix_to_r(&means.outliers),
        predicted_errors = matrix_to_r(&means.predicted_errors),
        blup = List::from_values(relatives.into_iter().flat_map(blup).collect::<Vec<_>>()),
        burn_in = *burn_in as i32,
        thin = draws.thin as i32,
        standard_error = draws.error
    )
}

#[extendr]
fn joint_mcmc(problem: Robj, job: Robj, control: Robj) -> List {
    answer(|| {
        let source = Source::from_r(&problem, "problem")?;
        let problem = source.problem()?;
        let Job { y, robust, relatives, in_kinship, prior, draws, tolerance, rule, seed } =
            Job::from_r(&job, "job")?;
        if !(1..=MOST_COLUMNS).contains(&y.ncols()) {
            return Err(malformed("y"));
        }
        let robust = robust.into_iter().map(|flag| flag > 0.0).collect();
        let (table, prior) =
            (Table { y, robust, fixed: problem.individuals.covariates().fixed }, prior.into());
        let posterior = run(&control, |monitor| {
            let relatives = relatives.as_deref().map(|relatives| (relatives, &in_kinship.0[..]));
            let study = Study::new(
                &problem.genome,
                &problem.individuals.rows.0,
                (&table, &prior),
                relatives,
                monitor,
            )?;
            sample_joint(
                &study,
                Stopping { first_draws: draws / 2, draws, tolerance, rule },
                seed as u64,
                monitor,
            )
        })?;
        Ok(posterior_to_r(&posterior, relatives.as_deref()))
    })
}

extendr_module! {
    mod joint;
    fn joint_mcmc;
}
