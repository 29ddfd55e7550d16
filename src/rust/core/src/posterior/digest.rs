//! What is kept of a brief run: the QTL that are reported, with their effects. No draws go back.

use statrs::statistics::Statistics;

use super::brief::LIKELIER;
use super::job::Job;
use super::record::Posterior;
use crate::design::{lay_out, Chromosome, Locus, Sampled, Site};
use crate::grouping::{Effect, Grid, Grouping, Qtl};
use crate::regions::{find_likelier_regions, owner, Region};
use crate::stopping::{visits_of, Genome};

/// Outliers may be a part of the trait, which only a whole fit can tell: if they are so many, if they could be the
/// carriers of a rare founder's allele, or if they could be the recombinants beside QTL that have more than this share
/// of the variance.
const MANY_OUTLIERS: usize = 8;
const LARGE_SHARE: f64 = 0.2;

pub struct Digest {
    pub regions: Vec<Region>,
    pub qtl: Vec<Qtl>,
    pub effects: Vec<Effect>,
    /// For each draw, its number of QTL; and for each region, the draws that have none in it.
    pub numbers: Vec<usize>,
    pub without: Vec<Vec<usize>>,
    /// The mean of what the QTL add to each individual.
    pub genetic: Vec<f64>,
}

/// The loci and columns of a whole genome, as regions and their grouping read them.
pub struct Layout {
    loci: Vec<Locus>,
    sites: Vec<Site>,
    chromosomes: Vec<usize>,
    locus_of: Vec<usize>,
}

impl Layout {
    pub fn new(genome: &[Chromosome]) -> Self {
        let (loci, sites) = lay_out(genome);
        let chromosomes = loci.iter().map(|locus| locus.chromosome as usize).collect();
        let locus_of = sites.iter().map(|site| site.locus as usize).collect();
        Self { loci, sites, chromosomes, locus_of }
    }

    /// The data say nothing of the mean of the founders' `effects` at a locus, so it is taken from each.
    fn centre(&self, effects: &mut [Sampled]) {
        let place = |effect: &Sampled| (effect.draw, self.locus_of[effect.term.column as usize]);
        for own in effects.chunk_by_mut(|a, b| place(a) == place(b)) {
            let mean = own.iter().map(|effect| effect.value).sum::<f64>() / own.len() as f64;
            for effect in own {
                effect.variance *= (1.0 - mean / effect.value).powi(2);
                effect.value -= mean;
            }
        }
    }
}

impl Posterior {
    /// The digest of a brief run of the whole genome, for the trait `y` with these `genetic` values, in place of its draws. There is
    /// none if the trait needs a whole fit.
    pub(super) fn digested(
        mut self,
        (y, genetic): (&[f64], Vec<f64>),
        job: &Job,
        layout: &Layout,
    ) -> Option<Self> {
        let outliers = self.outliers.chances.iter().filter(|&&chance| chance > 0.5).count();
        let is_large = || {
            let residuals =
                y.iter().zip(&genetic).zip(&self.outliers.chances).filter(|own| *own.1 <= 0.5);
            let [explained, left] =
                [genetic.iter().variance(), residuals.map(|((y, own), _)| y - own).variance()];
            explained > LARGE_SHARE * (explained + left)
        };
        let has_doubtful =
            outliers >= MANY_OUTLIERS || outliers > 0 && (job.has_founders || is_large());
        if has_doubtful || self.error.is_infinite() {
            return None;
        }
        if job.has_founders {
            layout.centre(&mut self.chains[0].effects);
        }
        let (sampled, count) = (&self.chains[0].effects, self.chains[0].phi.len());
        let (shares, rule) = (&job.prior.shares, job.stopping.rule);
        let genome = Genome { loci: &layout.loci, sites: &layout.sites, shares };
        let visits = visits_of(sampled.iter().map(|own| (own.draw, own.term)), genome);
        let mut regions =
            find_likelier_regions(&layout.chromosomes, shares, (&visits, count), rule, LIKELIER)
                .regions;

        // The regions that are not reported still bound the intervals of those that are.
        let grid = Grid {
            chromosome: &layout.chromosomes,
            position: &job.prior.positions,
            locus_of: &layout.locus_of,
        };
        let grouping = Grouping::new(&grid, &regions, sampled);
        let reported: Vec<usize> =
            (0..regions.len()).filter(|&k| regions[k].probability > rule.limit).collect();
        let renumbered = |effect: Effect| {
            reported.binary_search(&effect.qtl).ok().map(|qtl| Effect { qtl, ..effect })
        };
        let effects = grouping.effects(sampled, count).into_iter().filter_map(renumbered).collect();
        let qtl = reported.iter().map(|&k| grouping.qtl[k].clone()).collect();
        regions.retain(|region| region.probability > rule.limit);

        let (mut numbers, mut lacks) = (vec![0; count], vec![vec![true; count]; regions.len()]);
        for visit in &visits {
            numbers[visit.draw] += 1;
            owner(&regions, visit.locus).into_iter().for_each(|k| lacks[k][visit.draw] = false);
        }
        let without =
            lacks.iter().map(|own| (0..count).filter(|&draw| own[draw]).collect()).collect();
        let digest = Digest { regions, qtl, effects, numbers, without, genetic };
        Some(Self { chains: Vec::new(), digest: Some(digest), ..self })
    }
}
