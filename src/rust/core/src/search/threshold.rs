//! How strong a unit must be, given how many like it were searched.
//!
//! Places fall into families by their kind and by how many of their loci are already known from
//! stronger effects. Each family has a share of the genome-wide error rate and divides it by its own
//! number of tests, so an interaction of two known QTL needs far less than one of two unknown loci.
//! Thresholds are on P-values, so each locus is judged by its own degrees of freedom.

use super::unit::{Test, Unit};
use super::Screen;
use crate::design::{Kind, Linkage};
use crate::normal;

/// The rule for keeping an effect.
#[derive(Clone, Copy, Debug)]
pub enum Level {
    /// The chance of reporting anything in a genome without QTL.
    GenomeWide(f64),
    /// The largest P-value of a main effect and of an interaction.
    Pointwise { main: f64, interaction: f64 },
}

/// The share of the error rate that each family of effects at known loci adds.
const KNOWN_SHARE: f64 = 0.2;

/// Pairs of unknown loci are so many that a pointwise level meant for the others would let several
/// through, so they must pass this genome-wide rate as well.
const OPEN_PAIR_RATE: f64 = 0.025;

/// About the square root of the χ² that main effects and pairs must reach, in the narrow and the whole shape.
const MAIN_HEIGHTS: [f64; 2] = [3.5, 4.0];
const PAIR_HEIGHTS: [f64; 2] = [4.5, 5.2];

/// Independent tests along the genome at the heights that main effects and pairs must reach, for
/// narrow and for whole units.
#[derive(Clone, Copy)]
pub struct Scans {
    main: [f64; 2],
    pair: [f64; 2],
}

impl Scans {
    pub fn new(linkage: &Linkage) -> Self {
        let steps = linkage.steps();
        // The length heuristic of Efron (1997): a locus at the angle θ from the one before it counts as
        // 2Φ(zθ/2) − 1 of a test at the height z.
        let tests = |heights: [f64; 2]| {
            [0, 1].map(|shape| {
                let share = |step: &[f64; 2]| {
                    2.0 * normal::cdf(0.5 * heights[shape] * step[shape].acos()) - 1.0
                };
                steps.iter().map(share).sum::<f64>().max(1.0)
            })
        };
        Self { main: tests(MAIN_HEIGHTS), pair: tests(PAIR_HEIGHTS) }
    }
}

pub struct Thresholds {
    pub level: Level,
    scans: Scans,
    environments: f64,
    /// The share of the error rate of main effects; each kind of interaction has half of that.
    main_share: f64,
}

/// What a unit's place has in common with stronger effects.
#[derive(Clone, Copy, Default)]
pub struct Known {
    /// The number of its own loci that they have.
    pub own: usize,
    /// The number of loci that they have in all.
    pub all: usize,
}

impl Thresholds {
    pub fn new(screen: &Screen, level: Level) -> Self {
        let linkage = screen.linkage;
        let environments = linkage.design.covariates.environment.ncols();
        let kinds = u8::from(linkage.design.epistasis) + u8::from(environments > 0);
        Self {
            level,
            scans: screen.scans,
            environments: environments as f64,
            main_share: 1.0 / (1.0 + 0.5 * f64::from(kinds)),
        }
    }

    /// How far a `test` of a unit is above its threshold, as 2 log(threshold / P).
    pub fn margin(&self, unit: &Unit, test: Test, known: Known) -> f64 {
        test.surprise() + 2.0 * self.largest_p(unit, known).ln()
    }

    /// The largest P-value with which a unit passes.
    pub fn largest_p(&self, unit: &Unit, known: Known) -> f64 {
        let (kind, shape) = (unit.lead().kind(), usize::from(unit.is_whole()));
        let (loci, pair_loci) = (self.scans.main[shape], self.scans.pair[shape]);
        let pairs = (0.5 * pair_loci * (pair_loci - 1.0)).max(1.0);
        let rate = match (self.level, kind, known.own) {
            (Level::GenomeWide(rate), ..) => rate * unit.share,
            (Level::Pointwise { main, .. }, Kind::Main, _) => return main,
            (Level::Pointwise { interaction, .. }, Kind::Pair, 0) => {
                return interaction.min(OPEN_PAIR_RATE * unit.share / pairs)
            }
            (Level::Pointwise { interaction, .. }, ..) => return interaction,
        };
        let count = known.all as f64;
        // The tests of the family with no, one and two known loci.
        let (share, tests) = match kind {
            Kind::Main => (self.main_share, [loci, count, 0.0]),
            Kind::Pair => {
                (0.5 * self.main_share, [pairs, count * pair_loci, 0.5 * count * (count - 1.0)])
            }
            Kind::Environment => {
                (0.5 * self.main_share, [loci * self.environments, count * self.environments, 0.0])
            }
        };
        // Knowing a locus never makes a threshold stricter.
        let at_known = tests[1..=known.own].iter().map(|tests| KNOWN_SHARE / tests.max(1.0));
        rate * at_known.fold(share / tests[0].max(1.0), f64::max)
    }
}
