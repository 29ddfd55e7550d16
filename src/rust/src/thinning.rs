//! Bindings for the likeness of loci.

use extendr_api::prelude::*;
use qtlbayes_core::thinning::{keep_distinct, likeness, LEAST_LIKENESS};

use crate::convert::{answer, integers};
use crate::fields::{cube, malformed, FromR, Indices};

/// The likeness of each of the loci `one` of a chromosome to the `other`, and the `least` for loci that are alike.
#[extendr]
fn locus_likeness(prob: Robj, one: Robj, other: Robj) -> List {
    answer(|| {
        let prob = cube(&prob, "prob")?;
        let (one, other) = (Indices::from_r(&one, "one")?.0, Indices::from_r(&other, "other")?.0);
        if one.iter().chain(&other).any(|&locus| locus >= prob.dim().1) {
            return Err(malformed("loci"));
        }
        let each = one.into_iter().zip(other).map(|(one, other)| likeness(prob, one, other));
        Ok(list!(likeness = each.collect_robj(), least = LEAST_LIKENESS))
    })
}

/// The `spaced` loci of a chromosome, and those that are not like them.
#[extendr]
fn distinct_loci(prob: Robj, spaced: Robj) -> List {
    answer(|| {
        let (prob, spaced) = (cube(&prob, "prob")?, Indices::from_r(&spaced, "spaced")?.0);
        let loci = 0..prob.dim().1;
        let mut kept: Vec<bool> =
            loci.clone().map(|locus| spaced.binary_search(&locus).is_ok()).collect();
        keep_distinct(prob, &mut kept);
        Ok(list!(loci = integers(loci.filter(|&locus| kept[locus]).map(|locus| locus + 1))))
    })
}

extendr_module! {
    mod thinning;
    fn locus_likeness;
    fn distinct_loci;
}
