//! How strong an effect must be, given how many like it were searched.
//!
//! Effects fall into families by their kind and by how many of their loci are already known from
//! stronger effects. Each family has a share of the genome-wide error rate and divides it by its own
//! number of tests, so an interaction of two known QTL needs far less than one of two unknown loci.

use super::Screen;
use crate::design::{Kind, Linkage};
use crate::normal::chi_square_cut;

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

/// The statistics to exceed, by kind of effect and number of known loci.
pub struct Cuts([[f64; 3]; 3]);

impl Cuts {
    pub fn get(&self, kind: Kind, known_loci: usize) -> f64 {
        self.0[kind as usize][known_loci]
    }
}

/// Independent tests along the genome at the heights that main effects and pairs must reach.
#[derive(Clone, Copy)]
pub struct Scans {
    main: f64,
    pair: f64,
}

impl Scans {
    pub fn new(linkage: &Linkage) -> Self {
        Self { main: linkage.effective_tests(3.5), pair: linkage.effective_tests(4.5) }
    }
}

pub struct Thresholds {
    pub level: Level,
    scans: Scans,
    environments: f64,
    /// The share of the error rate of main effects; each kind of interaction has half of that.
    main_share: f64,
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

    fn pairs(&self) -> f64 {
        0.5 * self.scans.pair * (self.scans.pair - 1.0)
    }

    /// The cuts when the loci of stronger effects have `known_columns` genetic columns in all.
    pub fn cuts(&self, known_columns: usize) -> Cuts {
        let rate = match self.level {
            Level::GenomeWide(rate) => rate,
            Level::Pointwise { main, interaction } => {
                let mut cuts = [main, interaction, interaction].map(|p| [chi_square_cut(p); 3]);
                let open_pairs = &mut cuts[Kind::Pair as usize][0];
                *open_pairs =
                    open_pairs.max(chi_square_cut(OPEN_PAIR_RATE / self.pairs().max(1.0)));
                return Cuts(cuts);
            }
        };
        let known = known_columns as f64;

        let cut = |share: f64, tests: f64| chi_square_cut(rate * share / tests.max(1.0));
        let open = self.main_share;
        let main = cut(open, self.scans.main);
        let pair = cut(0.5 * open, self.pairs());
        let environment = cut(0.5 * open, self.scans.main * self.environments);
        let at_known = |tests: f64, ceiling: f64| cut(KNOWN_SHARE, tests).min(ceiling);
        let half_known = at_known(known * self.scans.pair, pair);
        Cuts([
            [main, at_known(known, main), 0.0],
            [pair, half_known, at_known(0.5 * known * (known - 1.0), half_known)],
            [environment, at_known(known * self.environments, environment), 0.0],
        ])
    }
}
