//! Bindings for the grouping of sampled positions into QTL.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Sampled, Term};
use qtlbayes_core::grouping::{Effect, Grid, Grouping, Qtl, Rule, Visit};

use crate::convert::{answer, integers, terms_to_r};
use crate::fields::{malformed, r_struct, FromR, Indices};
use crate::quantiles::quantile;

r_struct! {
    /// See [`Grid`].
    struct Loci {
        chromosome: Indices,
        position: Vec<f64>,
        locus_of: Indices,
    }
}

r_struct! {
    struct Samples {
        count: usize,
        /// The draw and the locus of each visit.
        draw: Indices,
        locus: Indices,
        /// The draw, term, value and variance of each effect.
        effect_draw: Indices,
        terms: Vec<Term>,
        value: Vec<f64>,
        variance: Vec<f64>,
    }
}

r_struct! {
    /// See [`Rule`].
    struct Settings {
        least: f64,
        radius: f64,
        whole: bool,
    }
}

impl Samples {
    /// Whether the samples are all of the loci of the `grid`.
    fn are_on(&self, grid: &Grid) -> bool {
        let loci = grid.position.len().min(grid.chromosome.len());
        let mut columns = self.terms.iter().flat_map(|term| term.columns());
        self.locus.0.iter().all(|&locus| locus < loci)
            && columns.all(|column| (column as usize) < grid.locus_of.len())
            && grid.position.iter().all(|position| position.is_finite())
    }

    fn visits(&self) -> Vec<Visit> {
        self.draw.0.iter().zip(&self.locus.0).map(|(&draw, &locus)| Visit { draw, locus }).collect()
    }

    fn effects(&self) -> Vec<Sampled> {
        let each =
            self.effect_draw.0.iter().zip(&self.terms).zip(self.value.iter().zip(&self.variance));
        each.map(|((&draw, &term), (&value, &variance))| Sampled { draw, term, value, variance })
            .collect()
    }
}

fn qtl_to_r(qtl: &[Qtl]) -> List {
    list!(
        median = integers(qtl.iter().map(|own| own.median + 1)),
        low = integers(qtl.iter().map(|own| own.low + 1)),
        high = integers(qtl.iter().map(|own| own.high + 1)),
        probability = qtl.iter().map(|own| own.probability).collect::<Vec<_>>()
    )
}

/// With the mean, standard deviation and central 95% of each effect when it is present.
fn effects_to_r(effects: &[Effect], count: usize) -> List {
    let each = |f: &dyn Fn(&Effect) -> f64| effects.iter().map(f).collect::<Vec<_>>();
    let mean = |own: &Effect| own.values.iter().sum::<f64>() / own.values.len() as f64;
    let sd = |own: &Effect| {
        // Relative to the largest value, the squares neither overflow nor underflow.
        let (mean, size) =
            (mean(own), own.values.iter().fold(f64::MIN_POSITIVE, |a, b| a.max(b.abs())));
        let squares: f64 = own.values.iter().map(|value| ((value - mean) / size).powi(2)).sum();
        match own.values.len() {
            1 => f64::na(),
            len => size * (squares / (len - 1) as f64).sqrt(),
        }
    };
    let columns: [(&str, Robj); 10] = [
        ("group", integers(effects.iter().map(|own| own.qtl + 1))),
        ("group2", integers(effects.iter().map(|own| own.qtl2.map_or(0, |k| k + 1)))),
        ("estimate", each(&mean).into()),
        ("std.error", each(&sd).into()),
        ("conf.low", each(&|own| quantile(&mut own.values.clone(), 0.025)).into()),
        ("conf.high", each(&|own| quantile(&mut own.values.clone(), 0.975)).into()),
        ("variance", each(&|own| own.variance).into()),
        ("probability", each(&|own| own.values.len() as f64 / count as f64).into()),
        ("place", integers(effects.iter().map(|own| own.place + 1))),
        ("of_place", each(&|own| own.of_place).into()),
    ];
    List::from_pairs(columns)
}

/// The QTL of some samples, and their terms and effects. It is quick, and so runs on R's own thread.
#[extendr]
fn group_draws(loci: Robj, samples: Robj, settings: Robj) -> List {
    answer(|| {
        let Loci { chromosome, position, locus_of } = Loci::from_r(&loci, "loci")?;
        let samples = Samples::from_r(&samples, "samples")?;
        let Settings { least, radius, whole } = Settings::from_r(&settings, "settings")?;
        let grid = Grid { chromosome: &chromosome.0, position: &position, locus_of: &locus_of.0 };
        if !samples.are_on(&grid) {
            return Err(malformed("samples"));
        }
        let found =
            Grouping::new(&grid, &samples.visits(), samples.count, &Rule { least, radius, whole });
        let effects = found.effects(&samples.effects());
        Ok(list!(
            qtl = qtl_to_r(&found.qtl),
            terms = terms_to_r(&effects.iter().map(|effect| effect.term).collect::<Vec<_>>()),
            effects = effects_to_r(&effects, samples.count)
        ))
    })
}

extendr_module! {
    mod grouping;
    fn group_draws;
}
