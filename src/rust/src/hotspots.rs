//! Bindings for the false QTL of many shuffled traits.

use extendr_api::prelude::*;
use qtlbayes_core::hotspots::Scans;
use qtlbayes_core::linalg::{single, Matrix};

use crate::convert::{answer, integers};
use crate::fields::{r_struct, FromR};
use crate::problem::Source;
use crate::run::run;

r_struct! {
    /// See [`Scans`].
    struct Settings {
        traits: Matrix,
        thresholds: Matrix,
        shuffles: usize,
        seed: f64,
    }
}

/// The number of `peaks` at each locus, one shuffle after another.
#[extendr]
fn shuffled_peaks(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let source = Source::from_r(&problem, "problem")?;
        let problem = source.problem()?;
        let Settings { traits, thresholds, shuffles, seed } =
            Settings::from_r(&settings, "settings")?;
        let peaks = run(&control, |monitor| {
            let (rows, fixed) =
                (&problem.individuals.rows.0, problem.individuals.covariates().fixed);
            let scans =
                Scans::new(&problem.genome, rows, &fixed, [single(&traits), single(&thresholds)]);
            scans.shuffled_peaks(shuffles as u64, seed as u64, monitor)
        })?;
        Ok(list!(peaks = integers(peaks.into_iter().flatten().map(|count| count as usize))))
    })
}

extendr_module! {
    mod hotspots;
    fn shuffled_peaks;
}
