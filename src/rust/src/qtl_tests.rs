//! Bindings for the least-squares tests and scans of QTL.

use std::sync::Arc;

use extendr_api::prelude::*;
use qtlbayes_core::design::Chromosome;
use qtlbayes_core::errors::{Errors, Relatives};
use qtlbayes_core::linalg::{beside, Matrix};
use qtlbayes_core::qtl_tests::QtlModel;
use qtlbayes_core::{Monitor, Result};
use rayon::prelude::*;

use crate::convert::answer;
use crate::fields::{r_struct, Each, FromR, Indices};
use crate::problem::ChromosomeArrays;
use crate::run::run;

r_struct! {
    /// See [`Errors`]. Among `relatives` the weights are theirs.
    struct Trait {
        y: Vec<f64>,
        fixed: Matrix,
        weights: Vec<f64>,
        dispersion: Option<f64>,
        observed: Indices,
        relatives: Option<Arc<Relatives>>,
    }
}

r_struct! {
    /// See [`QtlModel`].
    struct Model {
        /// The chromosomes that a kinship leaves out.
        left_out: Indices,
        /// The QTL of the other chromosomes, which h² is estimated beside, as it is in the sampler.
        elsewhere: Matrix,
        given: Matrix,
        tested: Matrix,
        sets: Each<Indices>,
    }
}

r_struct! {
    /// See [`QtlModel::scan`].
    struct Scan {
        chromosome: ChromosomeArrays,
        rows: Indices,
        partners: Matrix,
        /// Whether the products of each locus are wanted, in place of its sum of squares.
        products: bool,
    }
}

r_struct! {
    struct Request {
        model: Model,
        scan: Option<Scan>,
    }
}

/// A [`Request`] as other threads may read it.
type Task<'a> = (&'a Model, Option<(Chromosome<'a>, &'a [usize], &'a Matrix, bool)>);

impl Request {
    fn task(&self) -> Result<Task<'_>> {
        let Some(Scan { chromosome, rows, partners, products }) = &self.scan else {
            return Ok((&self.model, None));
        };
        Ok((&self.model, Some((chromosome.chromosome()?, &rows.0, partners, *products))))
    }
}

impl Trait {
    /// The named results of a task. `explained` has the sums of squares of its sets, or what its scan gives.
    fn fit(
        &self,
        (model, scan): &Task,
        monitor: &Monitor,
    ) -> Result<[(&'static str, Vec<f64>); 8]> {
        monitor.check()?;
        let errors = match &self.relatives {
            Some(relatives) => {
                let independent = Errors::new(relatives.weights.clone(), self.observed.0.clone());
                let independent = Errors { dispersion: self.dispersion, ..independent };
                let rotation = relatives.rotation(&model.left_out.0)?;
                let fixed = match relatives.has_chromosomes() {
                    true => beside(&self.fixed, &model.elsewhere),
                    false => self.fixed.clone(),
                };
                relatives.errors(&independent, rotation, &self.y, &fixed)
            }
            None => Errors::new(self.weights.clone(), (0..self.y.len()).collect()),
        };
        let fit = QtlModel::new(&errors, &self.y, [&self.fixed, &model.given, &model.tested]);
        let tests: Vec<_> = model.sets.0.iter().map(|set| fit.drop_one(&set.0)).collect();
        let explained = match scan {
            Some((chromosome, rows, partners, false)) => fit.scan(chromosome, rows, partners),
            Some((chromosome, rows, partners, true)) => fit.products(chromosome, rows, partners),
            None => tests.iter().map(|test| test.sum_of_squares).collect(),
        };
        Ok([
            ("explained", explained),
            ("df", tests.iter().map(|test| test.df as f64).collect()),
            ("estimates", fit.estimates()),
            ("together", vec![fit.explained()]),
            ("total", vec![fit.total]),
            ("heritability", vec![errors.heritability]),
            ("rss", vec![fit.rss()]),
            ("residual_df", vec![fit.residual_df() as f64]),
        ])
    }
}

/// The result of each request. Only a kinship makes that slow enough for threads; otherwise `control` is `NULL`.
#[extendr]
fn least_squares(response: Robj, requests: Robj, control: Robj) -> List {
    answer(|| {
        let response = Trait::from_r(&response, "response")?;
        let Each::<Request>(requests) = Each::from_r(&requests, "requests")?;
        let tasks: Vec<Task> = requests.iter().map(Request::task).collect::<Result<_>>()?;
        let found: Vec<_> = match control.is_null() {
            true => tasks
                .iter()
                .map(|task| response.fit(task, &Monitor::default()))
                .collect::<Result<_>>()?,
            false => run(&control, |monitor| {
                tasks.par_iter().map(|task| response.fit(task, monitor)).collect()
            })?,
        };
        let to_r = |parts: [(&'static str, Vec<f64>); 8]| {
            List::from_pairs(parts.map(|(name, values)| (name, Robj::from(values))))
        };
        Ok(list!(models = List::from_values(found.into_iter().map(to_r))))
    })
}

extendr_module! {
    mod qtl_tests;
    fn least_squares;
}
