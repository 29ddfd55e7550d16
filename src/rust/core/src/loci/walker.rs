//! The update of one locus's position and genotypes, given its effects.

use rand::Rng as _;

use super::{Grid, Placement, Vector};
use crate::fault::{self, Fault};
use crate::kernels::genotype::{draw_genotypes, likelihoods, mixture, shift};
use crate::kernels::{add_product, axpy, dot, widest};
use crate::random::{accept, Rng};

/// Runs `work` with the widest instructions, and with the strand's number of genotypes as a constant.
macro_rules! by_genotypes {
    ($strand:expr, $g:ident => $work:expr) => {
        match $strand.genotypes {
            2 => by_genotypes!(@ 2, $g, $work),
            3 => by_genotypes!(@ 3, $g, $work),
            _ => by_genotypes!(@ 4, $g, $work),
        }
    };
    (@ $count:literal, $g:ident, $work:expr) => {{
        const $g: usize = $count;
        widest(#[inline(always)] || $work)
    }};
}

/// Holds the scratch space of one chain.
pub struct Walker<'a> {
    grid: &'a Grid,
    /// Whether genotypes are sampled, or replaced by their expectations.
    samples: bool,
    /// What one unit of each contrast of the locus adds to each individual's trait.
    slopes: Vector,
    /// For each genotype, the residual and the likelihood that individuals would have with it.
    residuals: Vector,
    likelihood: Vector,
    ones: Vector,
    scratch: Vector,
}

impl<'a> Walker<'a> {
    pub fn new(grid: &'a Grid, samples: bool) -> Self {
        let genotypes = grid.chromosomes.iter().map(|strand| strand.genotypes).max().unwrap_or(0);
        let mut ones = Vector::zeros(genotypes * grid.padded);
        ones.fill(1.0);
        Self {
            grid,
            samples,
            slopes: Vector::zeros(grid.most_contrasts() * grid.padded),
            residuals: ones.clone(),
            likelihood: ones.clone(),
            ones,
            scratch: Vector::zeros(grid.padded),
        }
    }

    /// Puts a site at a locus, with genotypes from their prior.
    pub fn place(&mut self, site: &mut Placement, locus: usize, rng: &mut Rng) {
        site.locus = locus;
        let (strand, n) = (self.grid.strand(locus), self.grid.padded);
        let (probability, x) = (self.grid.probability(locus), &mut site.x[..strand.contrasts * n]);
        if self.samples {
            let (key, codes) = (rng.random(), &strand.codes);
            return by_genotypes!(strand, G => draw_genotypes::<G>(probability, &self.ones, key, codes, x));
        }
        x.fill(0.0);
        for (p, codes) in probability.chunks_exact(n).zip(strand.codes.chunks_exact(x.len())) {
            for (x, code) in x.chunks_exact_mut(n).zip(codes.chunks_exact(n)) {
                add_product(x, 1.0, [p, code]);
            }
        }
    }

    pub fn clear_slopes(&mut self) {
        self.slopes.fill(0.0);
    }

    /// Counts an effect of one contrast of the locus, whose column is that contrast times `partner`.
    pub fn add_slope(&mut self, contrast: usize, effect: f64, partner: &[f32]) {
        axpy(&mut self.slopes[contrast * partner.len()..][..partner.len()], effect, partner);
    }

    /// A symmetric proposal on the same chromosome: one or two steps away, or in mid-range, or
    /// anywhere. One that falls off the end is no proposal.
    fn propose(&self, locus: usize, far: bool, rng: &mut Rng) -> Option<usize> {
        let strand = self.grid.strand(locus);
        let (up, anywhere): (bool, bool) = (rng.random(), rng.random());
        if far && anywhere {
            return Some(rng.random_range(strand.loci.clone()));
        }
        let steps = rng.random_range(1..=if far { strand.reach } else { 2 });
        let to = if up { locus + steps } else { locus.wrapping_sub(steps) };
        let clamped = fault::is(Fault::ClampedProposal).then(|| {
            if up {
                strand.loci.end - 1
            } else {
                strand.loci.start
            }
        });
        Some(to).filter(|to| strand.loci.contains(to)).or(clamped)
    }

    /// Tries a near and a far move to the loci that are `allowed`, with the genotypes summed out,
    /// and then draws the genotypes. The slopes must be those of this site.
    pub fn walk(
        &mut self,
        site: &mut Placement,
        residual: &mut [f32],
        precision: f64,
        allowed: impl Fn(usize) -> bool,
        rng: &mut Rng,
    ) {
        if !self.samples {
            return self.walk_expectations(site, residual, precision, allowed, rng);
        }
        let strand = self.grid.strand(site.locus);
        by_genotypes!(strand, G => self.walk_genotypes::<G>(site, residual, precision, &allowed, rng));
    }

    #[inline(always)]
    fn walk_genotypes<const G: usize>(
        &mut self,
        site: &mut Placement,
        residual: &mut [f32],
        precision: f64,
        allowed: &dyn Fn(usize) -> bool,
        rng: &mut Rng,
    ) {
        let (grid, n) = (self.grid, residual.len());
        let strand = grid.strand(site.locus);
        let width = strand.contrasts * n;
        shift(residual, 1.0, &site.x[..width], &self.slopes);
        for g in 0..G {
            let own = &mut self.residuals[g * n..][..n];
            own.copy_from_slice(residual);
            shift(own, -1.0, &strand.codes[g * width..][..width], &self.slopes);
        }
        likelihoods::<G>(&self.residuals[..G * n], precision as f32, &mut self.likelihood);

        let mut height = mixture::<G>(grid.probability(site.locus), &self.likelihood);
        for far in [false, true] {
            let to = self.propose(site.locus, far, rng).filter(|&to| allowed(to));
            let Some(to) = to else { continue };
            let proposed = mixture::<G>(grid.probability(to), &self.likelihood);
            if accept(rng, proposed - height) {
                (site.locus, height) = (to, proposed);
            }
        }
        let (probability, x) = (grid.probability(site.locus), &mut site.x[..width]);
        draw_genotypes::<G>(probability, &self.likelihood, rng.random(), &strand.codes, x);
        shift(residual, -1.0, x, &self.slopes);
    }

    fn walk_expectations(
        &mut self,
        site: &mut Placement,
        residual: &mut [f32],
        precision: f64,
        allowed: impl Fn(usize) -> bool,
        rng: &mut Rng,
    ) {
        let width = self.grid.strand(site.locus).contrasts * residual.len();
        for far in [false, true] {
            let from = site.locus;
            let Some(to) = self.propose(from, far, rng).filter(|&to| allowed(to)) else {
                continue;
            };
            self.scratch.copy_from_slice(residual);
            shift(&mut self.scratch, 1.0, &site.x[..width], &self.slopes);
            self.place(site, to, rng);
            shift(&mut self.scratch, -1.0, &site.x[..width], &self.slopes);
            if accept(
                rng,
                0.5 * precision * (dot(residual, residual) - dot(&self.scratch, &self.scratch)),
            ) {
                residual.copy_from_slice(&self.scratch);
            } else {
                self.place(site, from, rng);
            }
        }
    }
}
