//! The chance of each genotype call, given the founders of an individual's alleles. These are R/qtl2's rules.

use super::states::{Vector, WIDTH};
use super::Typing;

/// What is known of a founder's allele. A founder that is heterozygous counts as unknown.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Allele {
    Unknown,
    A,
    B,
}

const ALLELES: [Allele; 3] = [Allele::Unknown, Allele::A, Allele::B];
/// The calls AA, AB, BB, not BB and not AA.
const CALLS: [u8; 5] = [1, 2, 3, 4, 5];

/// Of a `call` when one allele is known, or the only one.
fn given_one(allele: Allele, call: u8, error: f64) -> f64 {
    match (allele, call) {
        (Allele::Unknown, _) | (_, 2) => 1.0,
        (Allele::A, 1 | 4) | (Allele::B, 3 | 5) => 1.0 - error,
        _ => error,
    }
}

fn given_inbred(allele: Allele, call: u8, error: f64) -> f64 {
    match (allele, call) {
        (Allele::Unknown, _) => 1.0,
        (Allele::A, 1) | (Allele::B, 3) => 1.0 - error,
        _ => error,
    }
}

fn given_two(alleles: [Allele; 2], call: u8, error: f64) -> f64 {
    let genotype = match alleles {
        [Allele::Unknown, other] | [other, Allele::Unknown] => {
            return given_one(other, call, error)
        }
        [Allele::A, Allele::A] => 1,
        [Allele::B, Allele::B] => 3,
        _ => 2,
    };
    match (genotype, call) {
        (3, 4) | (1, 5) => error,
        (_, 4 | 5) => 1.0 - 0.5 * error,
        _ if genotype == call => 1.0 - error,
        _ => 0.5 * error,
    }
}

pub struct Emissions<const V: usize> {
    /// For each marker, the place of each founder's allele among the `ALLELES`.
    alleles: Vec<[[u8; WIDTH]; V]>,
    /// By call and allele, and by call and both alleles.
    haploid: [[f32; 3]; 5],
    diploid: [[[f32; 3]; 3]; 5],
}

/// For each founder, the one of three `chances` that its allele has.
#[inline(always)]
fn by_allele<const V: usize>(alleles: &[[u8; WIDTH]; V], [unknown, a, b]: [f32; 3]) -> Vector<V> {
    let mut chances = [[0.0; WIDTH]; V];
    for v in 0..V {
        for k in 0..WIDTH {
            let known = if i32::from(alleles[v][k]) == 1 { a } else { b };
            chances[v][k] = if i32::from(alleles[v][k]) == 0 { unknown } else { known };
        }
    }
    chances
}

impl<const V: usize> Emissions<V> {
    pub fn new(typing: &Typing) -> Self {
        let of_marker = |calls: ndarray::ArrayView1<u8>| {
            let allele = |founder: usize| match calls.get(founder) {
                Some(1) => Allele::A,
                Some(3) => Allele::B,
                _ => Allele::Unknown,
            };
            std::array::from_fn(|v| std::array::from_fn(|k| allele(WIDTH * v + k) as u8))
        };
        let (single, error) =
            (if typing.is_inbred { given_inbred } else { given_one }, typing.error);
        Self {
            alleles: typing.founder_calls.outer_iter().map(of_marker).collect(),
            haploid: CALLS.map(|call| ALLELES.map(|allele| single(allele, call, error) as f32)),
            diploid: CALLS.map(|call| {
                ALLELES.map(|one| ALLELES.map(|other| given_two([one, other], call, error) as f32))
            }),
        }
    }

    /// `f` of the chance of a `call` at a `marker`, for each founder of a single haplotype.
    #[inline(always)]
    pub fn of_haplotype(&self, marker: usize, call: u8, f: impl Fn(f32) -> f32) -> Vector<V> {
        let [unknown, a, b] = self.haploid[usize::from(call) - 1];
        by_allele(&self.alleles[marker], [f(unknown), f(a), f(b)])
    }

    /// The same for each founder of a second haplotype, for each allele of the first; and the founders' alleles.
    #[inline(always)]
    pub fn of_pairs(
        &self,
        marker: usize,
        call: u8,
        f: impl Fn(f32) -> f32,
    ) -> ([Vector<V>; 3], &[u8]) {
        let (alleles, mut rows) = (&self.alleles[marker], [[[0.0; WIDTH]; V]; 3]);
        for (row, &[unknown, a, b]) in rows.iter_mut().zip(&self.diploid[usize::from(call) - 1]) {
            *row = by_allele(alleles, [f(unknown), f(a), f(b)]);
        }
        (rows, alleles.as_flattened())
    }
}
