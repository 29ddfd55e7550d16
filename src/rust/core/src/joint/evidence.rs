//! The likelihood of some QTL of one window, with all their effects integrated out.
//!
//! Let r_i be the residual of all else, and x_i the contrasts of these QTL. On the columns that each acts on, their
//! effects have the score s = Σ_i x_i ⊗ P_i r_i and the information M = Σ_i x_i x_i' ⊗ P_i. With their prior covariance
//! V and A = M + V⁻¹, they are N(A⁻¹s, A⁻¹), and
//!
//! ```text
//! log BF = s'A⁻¹s / 2 − log det(V A) / 2
//! ```

use std::sync::Arc;

use faer::reborrow::IntoConst;
use faer::{ColMut, MatMut, MatRef};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::precision::Precision;
use super::prior::{EffectPrior, EffectPriors, Qtl};
use super::strand::Window;
use crate::error::finite;
use crate::kernels::dot;
use crate::linalg::{cross_product, factor_in_place, single, sum_of_logs, Matrix};
use crate::random::{normal, Rng};
use crate::Result;

/// The columns of a locus, and their scores with a row for each column of the table.
struct Visited {
    x: Matrix,
    scores: Matrix,
}

pub struct Evidence<'a> {
    pub window: Window<'a>,
    precision: &'a dyn Precision,
    priors: (&'a EffectPriors, &'a [f64]),
    /// The rows P_i r_i.
    weighed: &'a Matrix,
    visited: FxHashMap<usize, Visited>,
    information: FxHashMap<[usize; 2], Vec<Matrix>>,
    /// Room for A, which is made too often to be allocated each time.
    buffer: Vec<f64>,
    /// About how many nanoseconds it has taken.
    pub work: f64,
}

/// For QTL with those `priors`: L, for which A = LL', and L⁻¹s.
struct Conditional<'a> {
    factor: MatRef<'a, f64>,
    whitened: Vec<f64>,
    priors: SmallVec<[Arc<EffectPrior>; 4]>,
}

impl<'a> Evidence<'a> {
    /// `priors` are those of the patterns, and the grid of φ.
    pub fn new(
        window: Window<'a>,
        precision: &'a dyn Precision,
        priors: (&'a EffectPriors, &'a [f64]),
        weighed: &'a Matrix,
    ) -> Self {
        Self {
            window,
            buffer: Vec::new(),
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
                let x = self.window.strand.independent_locus(locus);
                Visited { scores: cross_product(self.weighed.as_ref(), x.as_ref()), x }
            });
        }
        for loci in qtl
            .iter()
            .flat_map(|one| qtl.iter().map(|other| [one.locus, other.locus]))
            .filter(|loci| loci[0] >= loci[1])
        {
            self.information.entry(loci).or_insert_with(|| {
                self.work += self.window.strand.contrasts.pow(2) as f64 * self.precision.cost();
                self.precision.information(&self.visited[&loci[0]].x, &self.visited[&loci[1]].x)
            });
        }
    }

    /// The effects are in the order of the QTL, their contrasts and their columns.
    fn conditional(&mut self, qtl: &[Qtl]) -> Result<Conditional<'_>> {
        self.visit(qtl);
        let priors: SmallVec<[_; 4]> =
            qtl.iter().map(|own| self.priors.0.of(own.pattern)).collect::<Result<_>>()?;
        let contrasts = self.window.strand.contrasts;
        // The first effect of each contrast of each QTL.
        let (mut blocks, mut size) = (SmallVec::<[_; 16]>::new(), 0);
        for (k, a) in (0..qtl.len()).flat_map(|k| (0..contrasts).map(move |a| (k, a))) {
            blocks.push((k, a, size));
            size += priors[k].columns.len();
        }
        // With s as a further row of A, the last row of the factor is L⁻¹s.
        let rows = size + 1;
        self.buffer.resize(self.buffer.len().max(rows * rows), 0.0);
        let values = &mut self.buffer[..rows * rows];
        values[rows * rows - 1] = f64::MAX.sqrt();
        for (number, &(l, b, first_column)) in blocks.iter().enumerate() {
            for &(k, a, first_row) in &blocks[number..] {
                let places = [[qtl[k].locus, a], [qtl[l].locus, b]];
                let ([high, a], [low, b]) = (places[0].max(places[1]), places[0].min(places[1]));
                let information = &self.information[&[high, low]][a * contrasts + b];
                for (j, &u) in priors[l].columns.iter().enumerate() {
                    let (out, own) = (
                        &mut values[(first_column + j) * rows + first_row..],
                        information.col_as_slice(u),
                    );
                    out.iter_mut().zip(&priors[k].columns).for_each(|(out, &t)| *out = own[t]);
                }
            }
            let (scores, factor) = (
                self.visited[&qtl[l].locus].scores.col_as_slice(b),
                self.priors.1[qtl[l].scale].recip(),
            );
            for (j, &u) in priors[l].columns.iter().enumerate() {
                let out = &mut values[(first_column + j) * rows..][first_column..rows];
                out.iter_mut()
                    .zip(priors[l].precision.col_as_slice(j))
                    .for_each(|(out, own)| *out += factor * own);
                out[size - first_column] = scores[u];
            }
        }
        self.work += 2e3 + (size as f64).powi(2) * (3.0 + 0.02 * size as f64);
        let mut factor = MatMut::from_column_major_slice_mut(values, rows, rows);
        factor_in_place(factor.as_mut())?;
        let factor = factor.into_const();
        let whitened = factor.row(size).iter().take(size).copied().collect();
        Ok(Conditional { factor: factor.submatrix(0, 0, size, size), whitened, priors })
    }

    pub fn log_bayes_factor(&mut self, qtl: &[Qtl]) -> Result<f64> {
        if qtl.is_empty() {
            return Ok(0.0);
        }
        let (phis, contrasts) = (self.priors.1, self.window.strand.contrasts);
        let Conditional { factor, whitened, priors } = self.conditional(qtl)?;
        let of_prior = |(own, prior): (&Qtl, &Arc<EffectPrior>)| {
            prior.log_determinant + prior.columns.len() as f64 * phis[own.scale].ln()
        };
        let log_prior_determinant =
            contrasts as f64 * qtl.iter().zip(&priors).map(of_prior).sum::<f64>();
        let diagonal: Vec<f64> = factor.diagonal().column_vector().iter().copied().collect();
        finite(0.5 * (dot(&whitened, &whitened) - log_prior_determinant) - sum_of_logs(&diagonal))
    }

    /// The effects of each QTL, by contrast and column: a draw, or without random numbers their mean.
    pub fn effects(&mut self, qtl: &[Qtl], rng: Option<&mut Rng>) -> Result<Vec<Matrix>> {
        if qtl.is_empty() {
            return Ok(Vec::new());
        }
        let Conditional { factor, whitened: mut values, priors } = self.conditional(qtl)?;
        if let Some(rng) = rng {
            values.iter_mut().for_each(|value| *value += normal(rng));
        }
        factor.transpose().solve_upper_triangular_in_place(ColMut::from_slice_mut(&mut values));
        let mut values = values.into_iter();
        let of_qtl = |prior: &Arc<EffectPrior>| {
            let mut effects = Matrix::zeros(self.window.strand.contrasts, self.weighed.ncols());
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

    /// The scores of every column of the window, once the mean effects of some `qtl` are taken from the residual.
    pub fn scores_beyond(&mut self, qtl: &[Qtl]) -> Result<faer::Mat<f32>> {
        let x = self.window.columns();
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
