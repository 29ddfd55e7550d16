//! The likelihood of some QTL of one chromosome, with all their effects integrated out.
//!
//! Let r_i be the residual of all else, and x_i the contrasts of these QTL. On the columns that each acts on, their
//! effects have the score s = Σ_i x_i ⊗ P_i r_i and the information M = Σ_i x_i x_i' ⊗ P_i. With their prior covariance
//! V and A = M + V⁻¹, they are N(A⁻¹s, A⁻¹), and
//!
//! ```text
//! log BF = s'A⁻¹s / 2 − log det(V A) / 2
//! ```

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::precision::Precision;
use super::prior::{EffectPrior, EffectPriors, Qtl};
use super::study::Strand;
use crate::error::finite;
use crate::kernels::dot;
use crate::linalg::{cross_product, single, Cholesky, Matrix};
use crate::random::Rng;
use crate::Result;

/// The columns of a locus, and their scores with a row for each column of the table.
struct Visited {
    x: Matrix,
    scores: Matrix,
}

pub struct Evidence<'a> {
    pub strand: &'a Strand,
    precision: &'a dyn Precision,
    priors: (&'a EffectPriors, &'a [f64]),
    /// The rows P_i r_i.
    weighed: &'a Matrix,
    visited: FxHashMap<usize, Visited>,
    information: FxHashMap<[usize; 2], Vec<Matrix>>,
    /// About how many nanoseconds it has taken.
    pub work: f64,
}

/// The factor of A, and s, for QTL with those `priors`.
struct Conditional {
    factor: Cholesky,
    score: Vec<f64>,
    priors: Vec<Arc<EffectPrior>>,
}

impl<'a> Evidence<'a> {
    /// `priors` are those of the patterns, and the grid of φ.
    pub fn new(
        strand: &'a Strand,
        precision: &'a dyn Precision,
        priors: (&'a EffectPriors, &'a [f64]),
        weighed: &'a Matrix,
    ) -> Self {
        Self {
            strand,
            precision,
            priors,
            weighed,
            visited: FxHashMap::default(),
            information: FxHashMap::default(),
            work: 0.0,
        }
    }

    /// Calculates what is not yet known of the loci of some `qtl`.
    fn visit(&mut self, qtl: &[Qtl]) {
        for &Qtl { locus, .. } in qtl {
            self.visited.entry(locus).or_insert_with(|| {
                let x = self.strand.independent_locus(locus);
                Visited { scores: cross_product(self.weighed.as_ref(), x.as_ref()), x }
            });
        }
        for loci in qtl
            .iter()
            .flat_map(|one| qtl.iter().map(|other| [one.locus, other.locus]))
            .filter(|loci| loci[0] >= loci[1])
        {
            self.information.entry(loci).or_insert_with(|| {
                self.work += self.strand.contrasts.pow(2) as f64 * self.precision.cost();
                self.precision.information(&self.visited[&loci[0]].x, &self.visited[&loci[1]].x)
            });
        }
    }

    /// The effects are in the order of the QTL, their contrasts and their columns.
    fn conditional(&mut self, qtl: &[Qtl]) -> Result<Conditional> {
        self.visit(qtl);
        let priors: Vec<_> =
            qtl.iter().map(|own| self.priors.0.of(own.pattern)).collect::<Result<_>>()?;
        let contrasts = self.strand.contrasts;
        // The first effect of each contrast of each QTL.
        let (mut blocks, mut score) = (Vec::new(), Vec::new());
        for (k, a) in (0..qtl.len()).flat_map(|k| (0..contrasts).map(move |a| (k, a))) {
            blocks.push((k, a, score.len()));
            let scores = self.visited[&qtl[k].locus].scores.col_as_slice(a);
            score.extend(priors[k].columns.iter().map(|&t| scores[t]));
        }
        let mut precision = Matrix::zeros(score.len(), score.len());
        for (number, &(l, b, first_column)) in blocks.iter().enumerate() {
            for &(k, a, first_row) in &blocks[number..] {
                let ([high, a], [low, b]) = (
                    [qtl[k].locus, a].max([qtl[l].locus, b]),
                    [qtl[k].locus, a].min([qtl[l].locus, b]),
                );
                let information = &self.information[&[high, low]][a * contrasts + b];
                for (j, &u) in priors[l].columns.iter().enumerate() {
                    let (out, own) = (
                        &mut precision.col_as_slice_mut(first_column + j)[first_row..],
                        information.col_as_slice(u),
                    );
                    out.iter_mut().zip(&priors[k].columns).for_each(|(out, &t)| *out = own[t]);
                }
            }
            let (own, size) = (&priors[l].precision, priors[l].columns.len());
            let mut diagonal = precision.submatrix_mut(first_column, first_column, size, size);
            diagonal += own / self.priors.1[qtl[l].scale];
        }
        self.work += 1e3 + (score.len() as f64).powi(2) * (2.0 + 0.02 * score.len() as f64);
        Ok(Conditional { factor: Cholesky::new(&precision)?, score, priors })
    }

    pub fn log_bayes_factor(&mut self, qtl: &[Qtl]) -> Result<f64> {
        if qtl.is_empty() {
            return Ok(0.0);
        }
        let Conditional { factor, score, priors } = self.conditional(qtl)?;
        let of_prior = |(own, prior): (&Qtl, &Arc<EffectPrior>)| {
            prior.log_determinant + prior.columns.len() as f64 * self.priors.1[own.scale].ln()
        };
        let log_prior_determinant =
            self.strand.contrasts as f64 * qtl.iter().zip(&priors).map(of_prior).sum::<f64>();
        finite(
            0.5 * (dot(&score, &factor.solve(score.clone()))
                - factor.log_determinant()
                - log_prior_determinant),
        )
    }

    /// The effects of each QTL, by contrast and column: a draw, or without random numbers their mean.
    pub fn effects(&mut self, qtl: &[Qtl], rng: Option<&mut Rng>) -> Result<Vec<Matrix>> {
        if qtl.is_empty() {
            return Ok(Vec::new());
        }
        let Conditional { factor, score, priors } = self.conditional(qtl)?;
        let mut values = match rng {
            Some(rng) => factor.draw(score, rng),
            None => factor.solve(score),
        }
        .into_iter();
        let of_qtl = |prior: &Arc<EffectPrior>| {
            let mut effects = Matrix::zeros(self.strand.contrasts, self.weighed.ncols());
            for a in 0..effects.nrows() {
                prior
                    .columns
                    .iter()
                    .zip(&mut values)
                    .for_each(|(&t, value)| effects[(a, t)] = value);
            }
            effects
        };
        Ok(priors.iter().map(of_qtl).collect())
    }

    /// The scores of every column of the chromosome, once the mean effects of some `qtl` are taken from the residual.
    pub fn scores_beyond(&mut self, qtl: &[Qtl]) -> Result<faer::Mat<f32>> {
        let x = self.strand.independent();
        self.work += 0.03 * (x.nrows() * x.ncols() * self.weighed.ncols()) as f64;
        if qtl.is_empty() {
            return Ok(x.transpose() * single(self.weighed));
        }
        let mut fitted = Matrix::zeros(self.weighed.nrows(), self.weighed.ncols());
        for (own, effects) in qtl.iter().zip(self.effects(qtl, None)?) {
            fitted += &self.visited[&own.locus].x * effects;
        }
        self.work += self.precision.cost();
        Ok(x.transpose() * single(&(self.weighed - self.precision.weigh(&fitted))))
    }
}
