//! One chain of a joint model.
//!
//! Among unrelated individuals, the cells that do not count are integrated out of every update, so a sparse table mixes
//! as well as a full one. A kinship is rotated away, which takes complete columns, so among relatives those cells are
//! drawn. Each chromosome is then updated under the kinship of the others (LOCO), and all else under the whole kinship.

use std::sync::Arc;

use faer::linalg::matmul::matmul;
use faer::{Accum, Par};
use rand::Rng as _;

use super::cells::Cells;
use super::evidence::Evidence;
use super::factors::{Factors, RowPrecisions};
use super::moves::{Moves, Setting};
use super::precision::{Canonical, Independent, Precision};
use super::prior::{first_columns, EffectPriors, Qtl};
use super::record::{Draw, Means};
use super::scan::Directions;
use super::strand::Rotated;
use super::study::Study;
use crate::errors::Rotation;
use crate::kernels::genotype::LANES;
use crate::linalg::{cross_product, flatten, matrix, select_columns, Cholesky, Matrix};
use crate::random::Rng;
use crate::stopping::Sampler;
use crate::{Monitor, Result};

/// The prior variance of the coefficient of a fixed column. It is as good as flat for standardised data, but keeps a
/// level that some column lacks from an infinite effect there.
pub(super) const FIXED_VARIANCE: f64 = 10.0;
/// Besides the plain patterns, a sweep scans up to so many that it draws from the prior.
const DRAWN_PATTERNS: usize = 4;
/// Σ is updated so many times from its start before any QTL is.
const FIRST_UPDATES: usize = 20;
/// A window is to have about so many effects, but at least so many QTL and chunks of loci.
const WINDOW_EFFECTS: f64 = 32.0;
const WINDOW_QTL: f64 = 1.5;
const LEAST_WINDOW: usize = 2;
/// A sweep takes about so many times as long as the arithmetic that is counted.
const OVERHEAD: f64 = 3.0;
/// Until outliers are allowed for, a standardised value counts as no more than this.
const LARGEST_VALUE: f64 = 100.0;

#[derive(Clone)]
pub struct Chain<'a> {
    pub(super) study: &'a Study<'a>,
    pub(super) effect_priors: Arc<EffectPriors>,
    rows: Arc<RowPrecisions>,
    pub(super) rng: Rng,
    /// For each chromosome, its QTL and their effects.
    pub(super) qtl: Vec<Vec<Qtl>>,
    pub(super) effects: Vec<Vec<Matrix>>,
    /// β, for the orthogonal fixed columns.
    pub(super) fixed: Matrix,
    /// The table, with the last draw of each cell that does not count, if any is needed.
    filled: Matrix,
    /// That table less the fixed columns and the QTL.
    pub(super) residual: Matrix,
    pub(super) cells: Cells,
    allows_outliers: bool,
    pub(super) window_chunks: usize,
    pub(super) factors: Factors,
    pub(super) means: Means,
    work: f64,
}

/// The precision of the residual in one sweep.
enum Errors {
    Unrelated(Independent),
    Related(Canonical),
}

impl Errors {
    /// Calls `work` with the precision of rows that have had any `rotation`.
    fn under<T>(&self, rotation: Option<&Rotation>, work: impl FnOnce(&dyn Precision) -> T) -> T {
        match self {
            Self::Unrelated(precision) => work(precision),
            Self::Related(canonical) => {
                work(&canonical.among(rotation.map_or(&[], Rotation::values)))
            }
        }
    }
}

fn rotate(rotation: Option<&Rotation>, x: &Matrix) -> Matrix {
    rotation.map_or_else(|| x.clone(), |rotation| rotation.apply(x))
}

impl<'a> Chain<'a> {
    /// A chain without QTL or outliers.
    pub fn new(study: &'a Study, rng: Rng) -> Result<Self> {
        let ([n, count], cells) = (study.shape(), Cells::new(study.table));
        let value = |i, t| {
            if cells.is_used(i, t) {
                study.table.y[(i, t)].clamp(-LARGEST_VALUE, LARGEST_VALUE)
            } else {
                0.0
            }
        };
        let filled = Matrix::from_fn(n, count, value);
        let fixed = cross_product(study.fixed.as_ref(), filled.as_ref()) / n as f64;
        let residual = &filled - &study.fixed * &fixed;
        let factors = Factors::new(&residual, &cells.used, study.prior.has_common_factor)?;
        Ok(Self {
            effect_priors: Arc::new(EffectPriors::new(study.prior, &factors.independent())?),
            rows: Arc::new(RowPrecisions::new(n, study.whole.as_deref().map(Rotation::values))),
            qtl: vec![Vec::new(); study.strands.len()],
            effects: vec![Vec::new(); study.strands.len()],
            allows_outliers: false,
            window_chunks: study.loci.len(),
            means: Means::new([n, count]),
            work: 0.0,
            study,
            rng,
            fixed,
            filled,
            residual,
            cells,
            factors,
        })
    }

    /// Updates all but the QTL, until Σ has left its start.
    pub fn settle(&mut self, monitor: &Monitor) -> Result<()> {
        (0..FIRST_UPDATES).try_for_each(|_| {
            monitor.check()?;
            let errors = self.update_cells()?;
            self.update_fixed(&errors)?;
            self.update_factors(&errors)
        })
    }

    /// Takes the cells that the present QTL leave far out for outliers, and starts Σ again without them. Any sooner,
    /// the carriers of a rare allele with a large effect would be taken too, and their QTL would never be found.
    pub fn allow_outliers(&mut self, monitor: &Monitor) -> Result<()> {
        self.allows_outliers = true;
        self.cells.mark_far(&self.observed_residual());
        self.fill(|chain, i, t| match chain.cells.is_used(i, t) {
            true => chain.study.table.y[(i, t)],
            false => chain.filled[(i, t)] - chain.residual[(i, t)],
        });
        if self.cells.used != self.cells.observed {
            self.factors =
                Factors::new(&self.residual, &self.cells.used, self.study.prior.has_common_factor)?;
            self.settle(monitor)?;
        }
        Ok(())
    }

    /// Gives every cell a new `value`, which the residual follows.
    fn fill(&mut self, value: impl Fn(&Self, usize, usize) -> f64) {
        let filled =
            Matrix::from_fn(self.filled.nrows(), self.filled.ncols(), |i, t| value(self, i, t));
        self.residual += &filled - &self.filled;
        self.filled = filled;
    }

    /// The residual of the values that were observed, outliers too.
    fn observed_residual(&self) -> Matrix {
        &self.residual + (&self.study.table.y - &self.filled)
    }

    /// A draw of the background, given the complete residual: a simulated one, plus the regression on what it misses.
    fn draw_background(&mut self, whole: &Rotation, canonical: &Canonical) -> Matrix {
        let (eigenvalues, n) = (whole.values(), self.residual.nrows());
        let background = self
            .factors
            .simulate(n, |i, heritability| heritability * eigenvalues[i], &mut self.rng)
            .1;
        let independent =
            self.factors.simulate(n, |_, heritability| 1.0 - heritability, &mut self.rng).1;
        let weighed = canonical
            .among(eigenvalues)
            .weigh(&(whole.apply(&self.residual) - &background - independent));
        let change = weighed * self.factors.background();
        whole.restore(
            &(background
                + Matrix::from_fn(n, change.ncols(), |i, t| eigenvalues[i] * change[(i, t)])),
        )
    }

    /// Draws the outliers, and among relatives the cells that do not count.
    fn update_cells(&mut self) -> Result<Errors> {
        let mut precision = Independent::new(self.factors.independent(), &self.cells.used)?;
        self.work += (20 * self.residual.nrows() + 2 * self.residual.ncols()) as f64
            * self.residual.ncols() as f64
            + 10.0 * precision.cost();
        let mut errors = self.observed_residual();
        let Some(whole) = self.study.whole.as_deref() else {
            if self.allows_outliers {
                self.cells.draw_outliers(&errors, &mut precision, &mut self.rng);
            }
            self.fill_observed();
            return Ok(Errors::Unrelated(precision));
        };
        let canonical = Canonical::new(&self.factors.background(), &precision.covariance)?;
        let background = self.draw_background(whole, &canonical);
        errors -= &background;
        if self.allows_outliers {
            self.cells.draw_outliers(&errors, &mut precision, &mut self.rng);
        }
        self.fill_observed();
        let errors = &self.residual - background;
        let simulated = self
            .factors
            .simulate(errors.nrows(), |_, heritability| 1.0 - heritability, &mut self.rng)
            .1;
        let drawn = precision.weigh(&(&errors - &simulated)) * &precision.covariance + simulated;
        self.fill(|chain, i, t| {
            chain.filled[(i, t)]
                + if chain.cells.is_used(i, t) { 0.0 } else { drawn[(i, t)] - errors[(i, t)] }
        });
        Ok(Errors::Related(canonical))
    }

    /// Gives the cells that count again their own values.
    fn fill_observed(&mut self) {
        if self.allows_outliers {
            self.fill(|chain, i, t| {
                if chain.cells.is_used(i, t) {
                    chain.study.table.y[(i, t)]
                } else {
                    chain.filled[(i, t)]
                }
            });
        }
    }

    /// The coefficients of each fixed column in turn. Those are orthogonal, and so all but independent.
    fn update_fixed(&mut self, errors: &Errors) -> Result<()> {
        let (whole, count) = (self.study.whole.as_deref(), self.residual.ncols());
        let (x, mut residual) = (rotate(whole, &self.study.fixed), rotate(whole, &self.residual));
        let before = self.fixed.clone();
        errors.under(whole, |precision| {
            (0..x.ncols()).try_for_each(|j| {
                let x = select_columns(&x, &[j]);
                residual += &x * self.fixed.subrows(j, 1);
                let score =
                    flatten(&cross_product(precision.weigh(&residual).as_ref(), x.as_ref()));
                let information = &precision.information(&x, &x)[0]
                    + Matrix::identity(count, count) / FIXED_VARIANCE;
                let drawn =
                    matrix(&Cholesky::new(&information)?.draw(score, &mut self.rng), 1, count);
                residual -= &x * &drawn;
                self.fixed.subrows_mut(j, 1).copy_from(drawn);
                Ok(())
            })
        })?;
        self.residual -= &self.study.fixed * (&self.fixed - before);
        Ok(())
    }

    fn update_factors(&mut self, errors: &Errors) -> Result<()> {
        let (whole, [n, count]) = (self.study.whole.as_deref(), self.study.shape());
        let used =
            if whole.is_some() { vec![first_columns(count); n] } else { self.cells.used.clone() };
        let residual = rotate(whole, &self.residual);
        self.work += (n * count * (20 + self.factors.count().pow(2) / 8)) as f64;
        errors.under(whole, |precision| {
            self.factors.update(
                (&residual, &used),
                precision,
                &self.rows,
                whole.map(Rotation::values),
                &mut self.rng,
            )
        })
    }

    /// The mean precision of the rows, each weighed by what the loci have of it.
    fn mean_precision(&self, errors: &Errors) -> Matrix {
        let ([n, count], strands) = (self.study.shape(), &self.study.strands);
        if let Errors::Unrelated(precision) = errors {
            return precision.weighted_sum(&vec![(n as f64).recip(); n]);
        }
        let of_strand = |own: &Rotated| {
            errors.under(Some(&own.rotation), |precision| precision.weighted_sum(&own.row_shares))
        };
        strands
            .iter()
            .filter_map(|strand| strand.rotated.as_ref())
            .map(of_strand)
            .fold(Matrix::zeros(count, count), |sum, own| sum + own)
            / strands.len() as f64
    }

    /// What the QTL of the chromosome `c` add to each cell, beyond the covariates.
    fn genetic_values(&self, c: usize) -> Matrix {
        let each = self.qtl[c].iter().zip(&self.effects[c]);
        let values = each.map(|(qtl, effects)| self.study.strands[c].locus(qtl.locus) * effects);
        values.fold(Matrix::zeros(self.filled.nrows(), self.filled.ncols()), |sum, own| sum + own)
    }

    fn update_qtl(&mut self, errors: &Errors, monitor: &Monitor) -> Result<()> {
        let (study, effect_priors) = (self.study, self.effect_priors.clone());
        let mut patterns = study.prior.plain_patterns();
        for pattern in (0..DRAWN_PATTERNS).map(|_| study.prior.draw_pattern(&mut self.rng)) {
            if !patterns.contains(&pattern) {
                patterns.push(pattern);
            }
        }
        let mean_precision = self.mean_precision(errors);
        self.work += patterns.iter().map(|pattern| 2 * pattern.size().pow(3)).sum::<usize>() as f64;
        let scanned = Directions::new(patterns, &effect_priors, &mean_precision)?;
        let setting =
            Setting { prior: study.prior, effects: &effect_priors, mean_precision, scanned };

        // The weighed residual serves the next window too, if neither has QTL or a kinship of its own.
        let mut unchanged: Option<Matrix> = None;
        for (c, strand) in study.strands.iter().enumerate() {
            monitor.check()?;
            let Some(Rotated { rotation, .. }) = &strand.rotated else {
                let mut residual = std::mem::replace(&mut self.residual, Matrix::new());
                errors.under(None, |precision| {
                    self.update_strand(c, &setting, precision, (&mut residual, &mut unchanged))
                })?;
                self.residual = residual;
                continue;
            };
            let mut residual = rotation.apply(&self.residual);
            self.work += 0.1 * (residual.nrows().pow(2) * residual.ncols()) as f64;
            let before = self.genetic_values(c);
            errors.under(Some(rotation), |precision| {
                self.update_strand(c, &setting, precision, (&mut residual, &mut None))
            })?;
            self.residual += before - self.genetic_values(c);
        }
        Ok(())
    }

    /// Updates the QTL of the chromosome `c` a window at a time. The `residual` is in rows whose errors are
    /// independent, and comes with its `weighed` rows if those are known.
    fn update_strand(
        &mut self,
        c: usize,
        setting: &Setting,
        precision: &dyn Precision,
        (residual, weighed): (&mut Matrix, &mut Option<Matrix>),
    ) -> Result<()> {
        let strand = &self.study.strands[c];
        let follow = |qtl: &Qtl,
                      effects: &Matrix,
                      sign: f64,
                      weighed: &mut Option<Matrix>,
                      residual: &mut Matrix| {
            matmul(
                residual,
                Accum::Add,
                strand.independent_locus(qtl.locus),
                effects,
                sign,
                Par::Seq,
            );
            *weighed = None;
        };
        for window in
            strand.windows(self.window_chunks, self.rng.random_range(0..self.window_chunks))
        {
            let mut own = Vec::new();
            while let Some(k) =
                self.qtl[c].iter().position(|qtl| window.loci().contains(&qtl.locus))
            {
                follow(&self.qtl[c][k], &self.effects[c].swap_remove(k), 1.0, weighed, residual);
                own.push(self.qtl[c].swap_remove(k));
            }
            let priors = (setting.effects, &setting.prior.phis[..]);
            let evidence = Evidence::new(
                window,
                precision,
                priors,
                weighed.get_or_insert_with(|| precision.weigh(residual)),
            );
            let mut moves = Moves::new(setting, evidence, self.qtl.concat(), own)?;
            moves.sweep(&mut self.rng)?;
            let effects = moves.evidence.effects(&moves.qtl, Some(&mut self.rng))?;
            self.work += moves.evidence.work;
            for (qtl, effects) in moves.into_qtl().into_iter().zip(effects) {
                follow(&qtl, &effects, -1.0, weighed, residual);
                self.qtl[c].push(qtl);
                self.effects[c].push(effects);
            }
        }
        Ok(())
    }

    /// The work of a window grows as the cube of its effects. So where QTL are many, the warm-up narrows the windows
    /// until they have about `WINDOW_EFFECTS`.
    pub fn adapt_windows(&mut self) {
        let each = self.qtl.iter().zip(&self.study.strands);
        let effects: usize = each
            .map(|(qtl, strand)| {
                strand.contrasts * qtl.iter().map(|own| own.pattern.size()).sum::<usize>()
            })
            .sum();
        let share = (WINDOW_EFFECTS / (1 + effects) as f64)
            .max(WINDOW_QTL / (1 + self.qtl.concat().len()) as f64);
        self.window_chunks =
            ((share * self.study.loci.len() as f64) as usize / LANES).max(LEAST_WINDOW);
    }
}

impl Sampler for Chain<'_> {
    type Draw = Draw;

    fn sweep(&mut self, monitor: &Monitor) -> Result<()> {
        let errors = self.update_cells()?;
        self.update_qtl(&errors, monitor)?;
        self.update_fixed(&errors)?;
        self.update_factors(&errors)?;
        monitor.tick()
    }

    fn keep(&mut self) -> Result<Draw> {
        self.record()
    }

    fn work(&self) -> f64 {
        OVERHEAD * self.work
    }
}
