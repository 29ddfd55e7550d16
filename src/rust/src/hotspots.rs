//! Bindings for the false QTL of many shuffled traits.

use std::ops::Range;

use extendr_api::prelude::*;
use qtlbayes_core::hotspots::Scans;
use qtlbayes_core::linalg::{single, Matrix};

use crate::convert::{answer, integers};
use crate::fields::{r_struct, FromR};
use crate::run::run;

r_struct! {
    /// See [`Scans`].
    struct Data {
        genotypes: Matrix,
        /// The number of columns of each locus, and of loci of each chromosome.
        columns: Vec<f64>,
        loci: Vec<f64>,
        traits: Matrix,
        thresholds: Matrix,
    }
}

r_struct! {
    struct Settings {
        shuffles: usize,
        seed: f64,
    }
}

fn consecutive(lengths: &[f64]) -> Vec<Range<usize>> {
    let next = |end: &mut usize, &length: &f64| {
        *end += length as usize;
        Some(*end - length as usize..*end)
    };
    lengths.iter().scan(0, next).collect()
}

/// The number of `peaks` at each locus, one shuffle after another.
#[extendr]
fn shuffled_peaks(data: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let data = Data::from_r(&data, "data")?;
        let Settings { shuffles, seed } = Settings::from_r(&settings, "settings")?;
        let scans = Scans {
            genotypes: single(&data.genotypes),
            loci: consecutive(&data.columns),
            chromosomes: consecutive(&data.loci),
            traits: single(&data.traits),
            thresholds: single(&data.thresholds),
        };
        let peaks =
            run(&control, |monitor| scans.shuffled_peaks(shuffles as u64, seed as u64, monitor))?;
        Ok(list!(peaks = integers(peaks.into_iter().flatten().map(|count| count as usize))))
    })
}

extendr_module! {
    mod hotspots;
    fn shuffled_peaks;
}
