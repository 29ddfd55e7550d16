//! Sampled genotypes, for crosses in which expectations would mislead.
//!
//! Each individual has, on each chromosome, a pool of draws from its markers alone, and holds one of them.
//! The pool is its prior, so picking among the draws by their likelihood samples its posterior.

use std::ops::Range;

use rand::Rng as _;

use super::basis::Basis;
use crate::design::{Chromosome, Partner, Site, Term};
use crate::kernels::{add_product, axpy, widest};
use crate::random::{accept, Rng};

/// Proposals for each individual on a chromosome with QTL, in each sweep.
const TRIES: usize = 2;

/// The draws in a pool: one for each bit of a word.
pub const POOL_SIZE: usize = u64::BITS as usize;

struct Strand {
    loci: Range<usize>,
    /// The binary digits that a genotype needs.
    digits: usize,
    /// By locus, digit and individual, a word with that digit of the genotype in every draw.
    words: Vec<Vec<u64>>,
    /// By contrast and genotype, the code of each individual.
    codes: Vec<Vec<Vec<f32>>>,
}

impl Strand {
    fn words_at(&self, locus: usize) -> &[Vec<u64>] {
        &self.words[(locus - self.loci.start) * self.digits..][..self.digits]
    }

    /// The picked genotypes of all individuals at a locus.
    #[inline(always)]
    fn pick(&self, locus: usize, picks: &[usize], genotypes: &mut [u32]) {
        genotypes.fill(0);
        for (place, words) in self.words_at(locus).iter().enumerate() {
            for ((genotype, word), pick) in genotypes.iter_mut().zip(words).zip(picks) {
                *genotype |= ((word >> pick) as u32 & 1) << place;
            }
        }
    }
}

pub struct Pool {
    strands: Vec<Strand>,
    individuals: usize,
}

/// The draw that each individual holds, by chromosome.
pub type Picks = Vec<Vec<usize>>;

/// The effects of a model, and how far each individual's trait is from them.
pub struct Fit<'a> {
    pub terms: Vec<(Term, f64)>,
    pub residual: Vec<f64>,
    /// The precision of each individual's residual.
    pub precision: &'a dyn Fn(usize) -> f64,
}

impl Pool {
    /// `draws` has for each chromosome R's array of genotypes, from one, by individual of the cross, locus and
    /// draw. Only the individuals `rows` are kept.
    pub fn new(genome: &[Chromosome], draws: &[&[i32]], rows: &[usize]) -> Self {
        let mut first = 0;
        let strand = |(chromosome, draws): (&Chromosome, &&[i32])| {
            let (count, genotypes) = (chromosome.loci(), chromosome.genotypes());
            let digits = genotypes.next_power_of_two().ilog2() as usize;
            let mut words = vec![vec![0; rows.len()]; count * digits];
            for (k, drawn) in draws.chunks_exact(chromosome.group.len()).enumerate() {
                let (pick, locus) = (k / count, k % count);
                for (place, words) in words[locus * digits..][..digits].iter_mut().enumerate() {
                    for (word, &row) in words.iter_mut().zip(rows) {
                        let genotype = drawn[row].clamp(1, genotypes as i32) as u64 - 1;
                        *word |= ((genotype >> place) & 1) << pick;
                    }
                }
            }
            let of_all = |contrast: usize, genotype: usize| {
                let code =
                    |&row: &usize| chromosome.codes[[contrast, genotype, chromosome.group[row]]];
                rows.iter().map(|row| code(row) as f32).collect()
            };
            let codes = (0..chromosome.contrasts())
                .map(|contrast| (0..genotypes).map(|genotype| of_all(contrast, genotype)).collect())
                .collect();
            first += count;
            Strand { loci: first - count..first, digits, words, codes }
        };
        Self { strands: genome.iter().zip(draws).map(strand).collect(), individuals: rows.len() }
    }

    pub fn first_picks(&self) -> Picks {
        vec![vec![0; self.individuals]; self.strands.len()]
    }

    /// Writes the values of a `column` under the `picks` of its chromosome.
    fn column(&self, site: Site, picks: &[usize], values: &mut [f32]) {
        let (strand, mut genotypes) =
            (&self.strands[site.chromosome as usize], vec![0; picks.len()]);
        widest(
            #[inline(always)]
            || {
                strand.pick(site.locus as usize, picks, &mut genotypes);
                encode(values, &genotypes, &strand.codes[site.contrast as usize]);
            },
        );
    }

    /// What some `terms` add to the trait of each individual.
    fn values(&self, basis: &Basis, picks: &Picks, terms: &[(Term, f64)]) -> Vec<f32> {
        let [mut sum, mut own, mut other] = [(); 3].map(|()| vec![0.0; self.individuals]);
        let write = |column: u32, values: &mut [f32]| {
            let site = basis.site(column);
            self.column(site, &picks[site.chromosome as usize], values);
        };
        for &(term, effect) in terms {
            write(term.column, &mut own);
            match term.partner {
                Partner::None => axpy(&mut sum, effect, &own),
                Partner::Column(u) => {
                    write(u, &mut other);
                    add_product(&mut sum, effect, [&own, &other]);
                }
                Partner::Environment(e) => {
                    add_product(&mut sum, effect, [&own, basis.environment(e)])
                }
            }
        }
        sum
    }

    /// Updates every pick by Metropolis steps, those of all individuals side by side. On a chromosome without QTL every
    /// proposal is accepted.
    pub fn repick(&self, basis: &Basis, picks: &mut Picks, mut fit: Fit, rng: &mut Rng) {
        let proposal = |rng: &mut Rng| {
            let mut bytes = vec![0_u8; self.individuals];
            rng.fill(&mut bytes[..]);
            bytes.into_iter().map(|byte| usize::from(byte) % POOL_SIZE).collect()
        };
        for c in 0..self.strands.len() {
            let is_on = |(term, _): &&(Term, f64)| {
                term.columns().any(|u| basis.site(u).chromosome as usize == c)
            };
            let terms: Vec<(Term, f64)> = fit.terms.iter().filter(is_on).copied().collect();
            if terms.is_empty() {
                picks[c] = proposal(rng);
                continue;
            }
            let mut present = self.values(basis, picks, &terms);
            for _ in 0..TRIES {
                let old = std::mem::replace(&mut picks[c], proposal(rng));
                for (i, value) in self.values(basis, picks, &terms).into_iter().enumerate() {
                    let residual = fit.residual[i];
                    let new = residual + f64::from(present[i] - value);
                    if accept(rng, 0.5 * (fit.precision)(i) * (residual * residual - new * new)) {
                        (fit.residual[i], present[i]) = (new, value);
                    } else {
                        picks[c][i] = old[i];
                    }
                }
            }
        }
    }

    /// Gives the basis the contrasts of the genotypes that are picked.
    pub fn fill(&self, basis: &mut Basis, picks: &Picks) {
        let (mut genotypes, columns) = (vec![0; self.individuals], basis.columns);
        let raw = basis.raw_mut();
        widest(
            #[inline(always)]
            || {
                for (strand, picks) in self.strands.iter().zip(picks) {
                    for locus in strand.loci.clone() {
                        strand.pick(locus, picks, &mut genotypes);
                        for (contrast, codes) in strand.codes.iter().enumerate() {
                            let values = raw.col_as_slice_mut(columns.place_of(locus, contrast));
                            encode(values, &genotypes, codes);
                        }
                    }
                }
            },
        );
        basis.update();
    }
}

/// Gives each individual the code of its genotype, in one pass without branches for each genotype.
#[inline(always)]
fn encode(values: &mut [f32], genotypes: &[u32], codes: &[Vec<f32>]) {
    for (wanted, codes) in codes.iter().enumerate() {
        for ((value, &genotype), &code) in values.iter_mut().zip(genotypes).zip(codes) {
            *value = crate::kernels::select(genotype == wanted as u32, code, *value);
        }
    }
}
