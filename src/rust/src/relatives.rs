//! Bindings for kinships. R holds one by a pointer while it fits, so that the sampler and the tests of its QTL
//! share the decompositions. No fit keeps that pointer.

use std::sync::Arc;

use extendr_api::prelude::*;
use qtlbayes_core::errors::{Flaw, Kinship, RandomEffects, Relatives};
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::Result;

use crate::convert::{answer, integers};
use crate::fields::{malformed, r_struct, Each, FromR, Indices};
use crate::problem::Source;
use crate::run::run;

r_struct! {
    struct KinshipSource {
        /// Each locus's share of a kinship that is calculated, and whether the probabilities are of genotypes.
        shares: Vec<f64>,
        of_genotypes: bool,
        /// The kinship that is given in its place, and any matrices without each chromosome.
        whole: Option<Matrix>,
        without: Each<Matrix>,
    }
}

r_struct! {
    /// See [`RandomEffects`].
    struct Random {
        design: Matrix,
        kinship: f64,
        families: Indices,
        family_share: f64,
        residual: f64,
    }
}

r_struct! {
    struct Settings {
        kinship: Option<KinshipSource>,
        random: Option<Random>,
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

/// From the `loadings` of a whole background, the BLUP K a of its kinship: those a, and for a calculated one the `effect` of each `column` of the genome.
pub fn kinship_blup_to_r(relatives: &Relatives, loadings: &[f64]) -> List {
    let loadings: Vec<f64> = loadings.iter().map(|a| a * relatives.kinship_factor()).collect();
    let effects =
        relatives.kinship.as_ref().map_or(Vec::new(), |kinship| kinship.blup_effects(&loadings));
    list!(
        loadings = loadings,
        column = integers(effects.iter().map(|effect| effect.0 as usize + 1)),
        effect = effects.iter().map(|effect| effect.1).collect_robj()
    )
}

/// The `pointer` to the background of a problem's individuals, and its `flaw` if it has one.
#[extendr]
fn new_relatives(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let source = Source::from_r(&problem, "problem")?;
        let problem = source.problem()?;
        let Settings { kinship, random, weights, bytes } = Settings::from_r(&settings, "settings")?;
        let (flaw, kinship) = run(&control, |monitor| {
            let rows = &problem.individuals.rows.0;
            let made = |KinshipSource { shares, of_genotypes, whole, without }| match whole {
                Some(whole) => Ok(Kinship::given(whole, without.0)),
                None => {
                    Kinship::from_genotypes(&problem.genome, &shares, rows, of_genotypes, monitor)
                }
            };
            let kinship = kinship.map(made).transpose()?;
            Ok((kinship.as_ref().and_then(Kinship::flaw), kinship))
        })?;
        let random = random.map(|Random { design, kinship, families, family_share, residual }| {
            RandomEffects { design, kinship, families: families.0, family_share, residual }
        });
        let flaw = flaw.map_or("", |flaw| match flaw {
            Flaw::NotSemidefinite => "indefinite",
            Flaw::AllAlike => "alike",
        });
        let pointer = ExternalPtr::new(Arc::new(Relatives::new(kinship, random, weights, bytes)));
        Ok(list!(pointer = pointer, flaw = flaw))
    })
}

/// Frees a kinship at once. R does not know how large it is, and so would be slow to collect it.
#[extendr]
fn free_relatives(pointer: Robj) -> List {
    answer(|| {
        let mut pointer =
            ExternalPtr::<Arc<Relatives>>::try_from(pointer).map_err(|_| malformed("pointer"))?;
        *pointer.try_addr_mut().map_err(|_| malformed("pointer"))? = Arc::default();
        Ok(List::new(0))
    })
}

extendr_module! {
    mod relatives;
    fn new_relatives;
    fn free_relatives;
}
