//! Genotype probabilities and the contrasts that turn them into columns.

use ndarray::ArrayView3;

use super::Group;

pub struct Chromosome<'a> {
    /// Probabilities by genotype, locus and individual.
    pub probability: ArrayView3<'a, f64>,
    /// Contrast values by contrast, genotype and group of individuals.
    pub codes: ArrayView3<'a, f64>,
    /// Each individual's group. Only the X chromosome has several: the sexes and cross directions.
    pub group: Vec<usize>,
    /// How many of the contrasts, from the first, are additive effects that a QTL may have alone.
    pub additive: usize,
    /// The group of each contrast; empty if they are all everyone's.
    pub contrast_groups: Vec<u8>,
}

impl Chromosome<'_> {
    /// A copy that may be given probabilities which do not live as long.
    pub fn reborrow(&self) -> Chromosome<'_> {
        Chromosome {
            probability: self.probability.view(),
            codes: self.codes.view(),
            group: self.group.clone(),
            additive: self.additive,
            contrast_groups: self.contrast_groups.clone(),
        }
    }

    pub fn loci(&self) -> usize {
        self.probability.dim().1
    }

    pub fn genotypes(&self) -> usize {
        self.codes.dim().1
    }

    pub fn contrasts(&self) -> usize {
        self.codes.dim().0
    }

    pub fn group_of(&self, contrast: usize) -> Group {
        self.contrast_groups.get(contrast).copied()
    }

    /// Writes the expectation of one contrast at one locus for the individuals `rows`.
    pub fn expectation(&self, locus: usize, contrast: usize, rows: &[usize], out: &mut [f64]) {
        out.fill(0.0);
        let is_everyone = rows.len() == self.probability.dim().2 && rows.is_sorted_by(|a, b| a < b);
        for genotype in 0..self.genotypes() {
            let code = self.codes.slice(ndarray::s![contrast, genotype, ..]);
            let probability = self.probability.slice(ndarray::s![genotype, locus, ..]);
            // On an autosome, everyone has one code.
            if let (1, Some(all)) = (code.len(), probability.as_slice()) {
                let code = code[0];
                if is_everyone {
                    out.iter_mut().zip(all).for_each(|(out, p)| *out += code * p);
                } else {
                    out.iter_mut().zip(rows).for_each(|(out, &row)| *out += code * all[row]);
                }
                continue;
            }
            for (out, &row) in out.iter_mut().zip(rows) {
                *out += code[self.group[row]] * probability[row];
            }
        }
    }
}
