//! The update of one locus's position and genotypes, given its effects.

use pulp::Arch;
use rand::Rng as _;

use super::{Grid, Site, Vector};
use crate::fault::{self, Fault};
use crate::kernels::genotype::{draw_genotypes, likelihoods, mixture, uniforms};
use crate::kernels::{add_product, axpy, dot};
use crate::random::{accept, Rng};

/// Holds the scratch space of one chain.
pub struct Walker<'a> {
    grid: &'a Grid,
    arch: Arch,
    /// Whether genotypes are sampled, or replaced by their expectations.
    samples: bool,
    /// What one unit of each contrast of the locus adds to each individual's trait.
    slopes: Vector,
    likelihood: Vector,
    ones: Vector,
    total: Vector,
    other: Vector,
}

impl<'a> Walker<'a> {
    pub fn new(grid: &'a Grid, samples: bool) -> Self {
        let genotypes = grid.chromosomes.iter().map(|strand| strand.genotypes).max().unwrap_or(0);
        let mut ones = Vector::zeros(genotypes * grid.padded);
        ones.fill(1.0);
        Self {
            grid,
            arch: Arch::new(),
            samples,
            slopes: Vector::zeros(grid.most_contrasts() * grid.padded),
            likelihood: ones.clone(),
            ones,
            total: Vector::zeros(grid.padded),
            other: Vector::zeros(grid.padded),
        }
    }

    /// Puts a site at a locus, with genotypes from their prior.
    pub fn place(&mut self, site: &mut Site, locus: usize, rng: &mut Rng) {
        site.locus = locus;
        let (strand, n) = (self.grid.strand(locus), self.grid.padded);
        let (probability, x) = (self.grid.probability(locus), &mut site.x[..strand.contrasts * n]);
        if self.samples {
            uniforms(self.arch, rng.random(), &mut self.other);
            draw_genotypes(
                self.arch,
                probability,
                &self.ones,
                &self.ones[..n],
                &mut self.other,
                &strand.codes,
                x,
            );
            return;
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

    /// `residual += sign * ` what the contrasts `x` add to the trait.
    fn shift(slopes: &[f32], x: &[f32], sign: f64, residual: &mut [f32]) {
        for (x, slope) in x.chunks_exact(residual.len()).zip(slopes.chunks_exact(residual.len())) {
            add_product(residual, sign, [x, slope]);
        }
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
        site: &mut Site,
        residual: &mut [f32],
        precision: f64,
        allowed: impl Fn(usize) -> bool,
        rng: &mut Rng,
    ) {
        let (grid, n) = (self.grid, residual.len());
        let strand = grid.strand(site.locus);
        let width = strand.contrasts * n;
        if !self.samples {
            return self.walk_expectations(site, residual, precision, allowed, rng);
        }
        Self::shift(&self.slopes, &site.x[..width], 1.0, residual);
        let used = strand.genotypes * n;
        for (r, codes) in self.likelihood.chunks_exact_mut(n).zip(strand.codes.chunks_exact(width))
        {
            r.copy_from_slice(residual);
            Self::shift(&self.slopes, codes, -1.0, r);
        }
        likelihoods(self.arch, &mut self.likelihood[..used], precision as f32, &mut self.total);
        let likelihood = &self.likelihood[..used];

        let mut height =
            mixture(self.arch, grid.probability(site.locus), likelihood, &mut self.total);
        for far in [false, true] {
            let Some(to) = self.propose(site.locus, far, rng).filter(|&to| allowed(to)) else {
                continue;
            };
            let proposed = mixture(self.arch, grid.probability(to), likelihood, &mut self.other);
            if accept(rng, proposed - height) {
                (site.locus, height) = (to, proposed);
                std::mem::swap(&mut self.total, &mut self.other);
            }
        }
        uniforms(self.arch, rng.random(), &mut self.other);
        let (probability, x) = (grid.probability(site.locus), &mut site.x[..width]);
        draw_genotypes(
            self.arch,
            probability,
            likelihood,
            &self.total,
            &mut self.other,
            &strand.codes,
            x,
        );
        Self::shift(&self.slopes, x, -1.0, residual);
    }

    fn walk_expectations(
        &mut self,
        site: &mut Site,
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
            self.total.copy_from_slice(residual);
            Self::shift(&self.slopes, &site.x[..width], 1.0, &mut self.total);
            self.place(site, to, rng);
            Self::shift(&self.slopes, &site.x[..width], -1.0, &mut self.total);
            if accept(
                rng,
                0.5 * precision * (dot(residual, residual) - dot(&self.total, &self.total)),
            ) {
                residual.copy_from_slice(&self.total);
            } else {
                self.place(site, from, rng);
            }
        }
    }
}
