//! A locus and its contrasts, of which it may have any number.

use std::ops::Range;

use super::{Chromosome, Group};

/// A place in the genome. Its `q` contrasts are consecutive columns of a design: one in a backcross, two
/// in an intercross, three in a four-way cross, one for each group on the X chromosome.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Locus {
    pub chromosome: u32,
    pub columns: Range<u32>,
}

impl Locus {
    pub fn contrasts(&self) -> usize {
        self.columns.len()
    }
}

/// Which contrast of which locus a column is. Loci are numbered along the whole genome.
#[derive(Clone, Copy, Debug)]
pub struct Site {
    pub chromosome: u32,
    pub locus: u32,
    pub contrast: u32,
    pub additive: bool,
    pub group: Group,
}

/// Numbers the loci of a genome and their columns.
pub fn lay_out(genome: &[Chromosome]) -> (Vec<Locus>, Vec<Site>) {
    let (mut loci, mut sites) = (Vec::new(), Vec::new());
    for (number, chromosome) in (0..).zip(genome) {
        for _ in 0..chromosome.loci() {
            let first = sites.len() as u32;
            sites.extend((0..chromosome.contrasts()).map(|contrast| Site {
                chromosome: number,
                locus: loci.len() as u32,
                contrast: contrast as u32,
                additive: contrast < chromosome.additive,
                group: chromosome.group_of(contrast),
            }));
            loci.push(Locus { chromosome: number, columns: first..sites.len() as u32 });
        }
    }
    (loci, sites)
}

#[cfg(test)]
mod tests {
    use ndarray::Array3;

    use super::*;

    #[test]
    fn loci_with_any_number_of_contrasts_tile_the_columns() {
        let arrays =
            [1, 19, 3].map(|q| (Array3::zeros((q + 1, 2, 5)), Array3::zeros((q, q + 1, 1))));
        let genome = arrays.each_ref().map(|(probability, codes)| Chromosome {
            probability: probability.view(),
            codes: codes.view(),
            group: vec![0; 5],
            additive: 1,
            contrast_groups: Vec::new(),
        });
        let (loci, sites) = lay_out(&genome);
        assert_eq!(loci.iter().map(Locus::contrasts).collect::<Vec<_>>(), [1, 1, 19, 19, 3, 3]);
        for (column, site) in (0..).zip(&sites) {
            let locus = &loci[site.locus as usize];
            assert_eq!(
                (locus.columns.start + site.contrast, locus.chromosome),
                (column, site.chromosome)
            );
        }
        assert_eq!(sites.len(), 46);
    }
}
