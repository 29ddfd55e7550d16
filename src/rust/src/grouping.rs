//! Bindings for the regions that hold QTL, and for the positions and effects of those QTL.

use std::ops::Range;

use extendr_api::prelude::*;
use qtlbayes_core::design::{Sampled, Term};
use qtlbayes_core::grouping::{Effect, Grid, Grouping, Qtl};
use qtlbayes_core::interval::{shortest_interval, LEVEL};
use qtlbayes_core::posterior::Digest;
use qtlbayes_core::regions::{find_regions, Region, Rule, Visit, LEAST_PROBABILITY};

use crate::convert::{answer, integers, terms_to_r};
use crate::fields::{malformed, r_struct, FromR, Indices};
use crate::quantiles::quantile;

r_struct! {
    /// See [`find_regions`].
    struct Visits {
        chromosome: Indices,
        share: Vec<f64>,
        draw: Indices,
        locus: Indices,
        count: usize,
        rule: Rule,
    }
}

r_struct! {
    /// See [`Region`]: the first and last loci of each window and span.
    struct RegionTable {
        first: Indices,
        last: Indices,
        span_first: Indices,
        span_last: Indices,
        probability: Vec<f64>,
    }
}

r_struct! {
    /// See [`Grid`].
    struct Loci {
        chromosome: Indices,
        position: Vec<f64>,
        locus_of: Indices,
    }
}

r_struct! {
    /// The draw, term, value and variance of each effect, among `count` draws.
    struct Samples {
        count: usize,
        draw: Indices,
        terms: Vec<Term>,
        value: Vec<f64>,
        variance: Vec<f64>,
    }
}

impl FromR for Rule {
    fn from_r(value: &Robj, name: &str) -> qtlbayes_core::Result<Self> {
        <[f64; 2]>::from_r(value, name).map(|[limit, most_strays]| Self { limit, most_strays })
    }
}

impl RegionTable {
    fn regions(&self) -> Vec<Region> {
        let region = |(k, &probability): (usize, &f64)| Region {
            window: self.first.0[k]..self.last.0[k] + 1,
            span: self.span_first.0[k]..self.span_last.0[k] + 1,
            probability,
        };
        self.probability.iter().enumerate().map(region).collect()
    }
}

impl Samples {
    /// Whether the samples are all of the loci of the `grid`.
    fn are_on(&self, grid: &Grid) -> bool {
        let mut columns = self.terms.iter().flat_map(|term| term.columns());
        columns.all(|column| (column as usize) < grid.locus_of.len())
            && grid.position.iter().all(|position| position.is_finite())
    }

    fn effects(&self) -> Vec<Sampled> {
        let each = self.draw.0.iter().zip(&self.terms).zip(self.value.iter().zip(&self.variance));
        each.map(|((&draw, &term), (&value, &variance))| Sampled { draw, term, value, variance })
            .collect()
    }
}

/// The regions of some visits, as a [`RegionTable`]. Like the routines below it is quick, and so runs on R's
/// own thread.
#[extendr]
fn sampled_regions(visits: Robj) -> List {
    answer(|| {
        let Visits { chromosome, share, draw, locus, count, rule } =
            Visits::from_r(&visits, "visits")?;
        let visits: Vec<Visit> =
            draw.0.into_iter().zip(locus.0).map(|(draw, locus)| Visit { draw, locus }).collect();
        if visits.iter().any(|visit| visit.draw >= count || visit.locus >= share.len()) {
            return Err(malformed("samples"));
        }
        Ok(regions_to_r(&find_regions(&chromosome.0, &share, &visits, count, rule).regions))
    })
}

fn regions_to_r(regions: &[Region]) -> List {
    let first =
        |of: fn(&Region) -> &Range<usize>| integers(regions.iter().map(|own| of(own).start + 1));
    let last = |of: fn(&Region) -> &Range<usize>| integers(regions.iter().map(|own| of(own).end));
    list!(
        first = first(|own| &own.window),
        last = last(|own| &own.window),
        span_first = first(|own| &own.span),
        span_last = last(|own| &own.span),
        probability = regions.iter().map(|own| own.probability).collect_robj()
    )
}

/// No region is less probable than this.
#[extendr]
fn least_probability() -> f64 {
    LEAST_PROBABILITY
}

/// The shortest interval that holds 95% of the `weights` of some ascending `positions`.
#[extendr]
fn position_interval(positions: Robj, weights: Robj) -> List {
    answer(|| {
        let (positions, weights) = (
            Vec::<f64>::from_r(&positions, "positions")?,
            Vec::<f64>::from_r(&weights, "weights")?,
        );
        if positions.is_empty() || positions.len() != weights.len() {
            return Err(malformed("weights"));
        }
        let bounds = [positions[0], positions[positions.len() - 1]];
        Ok(list!(ends = shortest_interval(&positions, &weights, bounds, LEVEL).to_vec()))
    })
}

fn qtl_to_r(qtl: &[Qtl]) -> List {
    let each = |f: fn(&Qtl) -> f64| qtl.iter().map(f).collect_robj();
    list!(
        locus = integers(qtl.iter().map(|own| own.median + 1)),
        low = each(|own| own.interval[0]),
        high = each(|own| own.interval[1]),
        room_low = each(|own| own.room[0]),
        room_high = each(|own| own.room[1]),
        several = each(|own| own.several)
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

/// The QTL of some `regions`, and their terms and effects.
#[extendr]
fn group_draws(loci: Robj, samples: Robj, regions: Robj) -> List {
    answer(|| {
        let Loci { chromosome, position, locus_of } = Loci::from_r(&loci, "loci")?;
        let samples = Samples::from_r(&samples, "samples")?;
        let regions = RegionTable::from_r(&regions, "regions")?.regions();
        let grid = Grid { chromosome: &chromosome.0, position: &position, locus_of: &locus_of.0 };
        if !samples.are_on(&grid) {
            return Err(malformed("samples"));
        }
        let sampled = samples.effects();
        let found = Grouping::new(&grid, &regions, &sampled);
        let effects = found.effects(&sampled, samples.count);
        Ok(groups_to_r(&found.qtl, &effects, samples.count))
    })
}

fn groups_to_r(qtl: &[Qtl], effects: &[Effect], count: usize) -> List {
    list!(
        qtl = qtl_to_r(qtl),
        terms = terms_to_r(&effects.iter().map(|effect| effect.term).collect::<Vec<_>>()),
        effects = effects_to_r(effects, count)
    )
}

pub fn digest_to_r(Digest { regions, qtl, effects, numbers, without, genetic }: Digest) -> List {
    let draws = |own: Vec<usize>| integers(own.into_iter().map(|draw| draw + 1));
    list!(
        regions = regions_to_r(&regions),
        groups = groups_to_r(&qtl, &effects, numbers.len()),
        numbers = integers(numbers.into_iter()),
        without = List::from_values(without.into_iter().map(draws)),
        genetic = genetic
    )
}

extendr_module! {
    mod grouping;
    fn group_draws;
    fn least_probability;
    fn position_interval;
    fn sampled_regions;
}
