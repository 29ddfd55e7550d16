//! Bindings for kinships. R holds one by a pointer while it fits, so that the sampler and the tests of its QTL
//! share the decompositions. No fit keeps that pointer.

use std::sync::Arc;

use extendr_api::prelude::*;
use qtlbayes_core::errors::{Flaw, Kinship, Relatives};
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::Result;

use crate::convert::answer;
use crate::fields::{malformed, r_struct, Each, FromR};
use crate::problem::Source;
use crate::run::run;

r_struct! {
    struct Settings {
        /// Each locus's share of a kinship that is calculated, and whether the probabilities are of genotypes.
        shares: Vec<f64>,
        of_genotypes: bool,
        /// The kinship that is given in its place, and any matrices without each chromosome.
        whole: Option<Matrix>,
        without: Each<Matrix>,
        weights: Vec<f64>,
        /// The room for decompositions.
        bytes: f64,
    }
}

impl FromR for Arc<Relatives> {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        let pointer = <&ExternalPtr<Self>>::try_from(value).map_err(|_| malformed(name))?;
        pointer.try_addr().cloned().map_err(|_| malformed(name))
    }
}

/// The `pointer` to the kinship of a problem's individuals, and its `flaw` if it has one.
#[extendr]
fn new_relatives(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let source = Source::from_r(&problem, "problem")?;
        let problem = source.problem()?;
        let Settings { shares, of_genotypes, whole, without, weights, bytes } =
            Settings::from_r(&settings, "settings")?;
        let (flaw, kinship) = run(&control, |monitor| {
            let rows = &problem.individuals.rows.0;
            let kinship = match whole {
                Some(whole) => Kinship::given(whole, without.0),
                None => {
                    Kinship::from_genotypes(&problem.genome, &shares, rows, of_genotypes, monitor)?
                }
            };
            Ok((kinship.flaw(), kinship))
        })?;
        let flaw = flaw.map_or("", |flaw| match flaw {
            Flaw::NotSemidefinite => "indefinite",
            Flaw::AllAlike => "alike",
        });
        let pointer = ExternalPtr::new(Arc::new(Relatives::new(kinship, weights, bytes)));
        Ok(list!(pointer = pointer, flaw = flaw))
    })
}

/// Frees a kinship at once. R does not know how large it is, and so would be slow to collect it.
#[extendr]
fn free_relatives(pointer: Robj) -> List {
    answer(|| {
        let mut pointer =
            ExternalPtr::<Arc<Relatives>>::try_from(pointer).map_err(|_| malformed("pointer"))?;
        let empty = Relatives::new(Kinship::given(Matrix::new(), Vec::new()), Vec::new(), 0.0);
        *pointer.try_addr_mut().map_err(|_| malformed("pointer"))? = Arc::new(empty);
        Ok(List::new(0))
    })
}

extendr_module! {
    mod relatives;
    fn new_relatives;
    fn free_relatives;
}
