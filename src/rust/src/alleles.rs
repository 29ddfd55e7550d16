//! Bindings for the alleles of a QTL's founders.

use extendr_api::prelude::*;
use qtlbayes_core::alleles::{Evidence, Position};
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::Result;

use crate::convert::answer;
use crate::fields::{malformed, r_struct, Each, FromR, Indices};
use crate::run::run;

r_struct! {
    /// See [`Position`].
    struct GivenPosition {
        log_prior: f64,
        gram: Matrix,
        scores: Matrix,
    }
}

r_struct! {
    /// See [`Evidence`].
    struct GivenEvidence {
        positions: Each<GivenPosition>,
        df: f64,
    }
}

r_struct! {
    /// Each variant's place among the positions, and a column with its founders' alleles.
    struct Variants {
        position: Indices,
        alleles: Matrix,
    }
}

fn evidence_from(value: &Robj) -> Result<Evidence> {
    let GivenEvidence { positions, df } = GivenEvidence::from_r(value, "evidence")?;
    let position = |GivenPosition { log_prior, gram, scores }| Position { log_prior, gram, scores };
    match positions.0.is_empty() {
        true => Err(malformed("positions")),
        false => Ok(Evidence { positions: positions.0.into_iter().map(position).collect(), df }),
    }
}

/// The `splits`, one after another, with their `probabilities` given two alleles, and the log Bayes factors of `two`
/// alleles and of `many`.
#[extendr]
fn founder_splits(evidence: Robj, _settings: Robj, control: Robj) -> List {
    answer(|| {
        let evidence = evidence_from(&evidence)?;
        let found = run(&control, |monitor| evidence.splits(monitor))?;
        Ok(list!(
            splits = found.splits.concat(),
            probabilities = found.probabilities,
            two = found.log_evidence,
            many = evidence.log_many_alleles()?
        ))
    })
}

/// The log Bayes factor of each variant.
#[extendr]
fn variant_bayes_factors(evidence: Robj, variants: Robj) -> List {
    answer(|| {
        let evidence = evidence_from(&evidence)?;
        let Variants { position, alleles } = Variants::from_r(&variants, "variants")?;
        let of_variant =
            |(j, &own): (usize, &usize)| evidence.log_bayes_factor(own, alleles.col_as_slice(j));
        Ok(list!(logs = position.0.iter().enumerate().map(of_variant).collect::<Vec<_>>()))
    })
}

extendr_module! {
    mod alleles;
    fn founder_splits;
    fn variant_bayes_factors;
}
