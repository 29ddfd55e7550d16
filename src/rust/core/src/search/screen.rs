//! A quick look at every effect, to pick the few that deserve an exact test.

use rayon::prelude::*;

use super::threshold::Scans;
use super::LinearModel;
use crate::design::{Design, Linkage, Term};
use crate::kernels::{dot_four, moments, multiply};
use crate::linalg::{cross_product, Matrix};
use crate::{Monitor, Result};

/// Pairs are screened for this many first columns at a time, which bounds the memory in use.
const TILE: usize = 64;

/// Candidates that each family of effects sends from the screen to the exact tests.
const SHORTLIST: usize = 24;

pub struct Screen<'a> {
    pub linkage: &'a Linkage<'a>,
    weights: &'a [f64],
    total_weight: f64,
    pub(super) scans: Scans,
    /// The representative columns, if there are pairs to screen.
    x: Matrix,
    /// What turns the squared score of each representative into its gain.
    main_scales: Vec<f64>,
    /// The same for the pairs of each tile.
    pair_scales: Vec<Vec<f32>>,
}

impl<'a> Screen<'a> {
    pub fn new(linkage: &'a Linkage<'a>, weights: &'a [f64], monitor: &Monitor) -> Result<Self> {
        let design = linkage.design;
        let paired = if design.epistasis { &linkage.representatives[..] } else { &[] };
        let mains: Vec<Term> = paired.iter().map(|&u| Term::main(u)).collect();
        let mut screen = Self {
            linkage,
            weights,
            total_weight: weights.iter().sum(),
            scans: Scans::new(linkage),
            main_scales: Vec::new(),
            x: design.columns(&mains, design.ones()),
            pair_scales: Vec::new(),
        };
        let main_scale =
            |&u: &u32| monitor.check().map(|()| screen.score(Term::main(u), weights).1);
        screen.main_scales =
            linkage.representatives.iter().map(main_scale).collect::<Result<_>>()?;
        let x = &screen.x;
        let squares = Matrix::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)].powi(2));
        let scales = |tile| {
            monitor.check()?;
            let sum = tile_products(x, tile, weights);
            let square = tile_products(&squares, tile, weights);
            let spread = design.covariates.relative_variance.as_ref().map(|variance| {
                [&variance[..], design.ones()].map(|weights| tile_products(&squares, tile, weights))
            });
            // As in `Design::inflation`.
            let inflation =
                |cell| spread.as_ref().map_or(1.0, |[a, b]| f64::max(a[cell] / b[cell], 1.0));
            let scale = |cell| (screen.scale(sum[cell], square[cell]) / inflation(cell)) as f32;
            Ok(tile_cells(&sum).map(scale).collect())
        };
        let tiles = (0..x.ncols().div_ceil(TILE)).into_par_iter();
        screen.pair_scales = tiles.map(scales).collect::<Result<_>>()?;
        Ok(screen)
    }

    /// One over a column's centred squared length; zero for a column that is nearly constant.
    fn scale(&self, sum: f64, square: f64) -> f64 {
        let centred = square - sum * sum / self.total_weight;
        if centred > 1e-8 * square + 1e-30 {
            centred.recip()
        } else {
            0.0
        }
    }

    /// A term's product with `r`, and what turns its square into a gain.
    fn score(&self, term: Term, r: &[f64]) -> (f64, f64) {
        let [sum, square, score] = moments(self.linkage.design.factors(term), self.weights, r);
        (score, self.scale(sum, square) / self.linkage.design.inflation(term))
    }

    /// The sum of squares that each term alone would take from the (weighted) residual `r`.
    pub fn gains(&self, terms: &[Term], r: &[f64], monitor: &Monitor) -> Result<Vec<(f64, Term)>> {
        Design::map_terms(terms, monitor, |term| {
            let (score, scale) = self.score(term, r);
            (score * score * scale, term)
        })
    }

    /// The gains of the representatives' main effects.
    fn main_gains(&self, r: &[f64]) -> Vec<(f64, Term)> {
        let (design, columns) = (self.linkage.design, &self.linkage.representatives);
        let mut gains = Vec::with_capacity(columns.len());
        for (columns, scales) in columns.chunks(4).zip(self.main_scales.chunks(4)) {
            let column = |k: usize| design.column(columns[k.min(columns.len() - 1)]);
            let each = columns.iter().zip(scales).zip(dot_four([0, 1, 2, 3].map(column), r));
            gains.extend(each.map(|((&u, scale), score)| (score * score * scale, Term::main(u))));
        }
        gains
    }

    /// The best main effects, pairs and G×E effects of the representatives for a `model`, and the best
    /// of each of some further `families`. If `only_first`, no more than the very best is needed.
    pub fn shortlist(
        &self,
        model: &LinearModel,
        only_first: bool,
        mut families: Vec<Vec<Term>>,
        monitor: &Monitor,
    ) -> Result<Vec<Term>> {
        let (everywhere, r) = (&self.linkage.representatives, &model.weighted_residual());
        let mains = if only_first && model.is_screened_exactly() { 1 } else { SHORTLIST };
        families.push(self.linkage.design.environment_terms(everywhere).collect());
        let mut found = self.pair_gains(r, SHORTLIST, monitor)?;
        found.extend(best(self.main_gains(r), mains));
        for family in families.into_iter().filter(|family| !family.is_empty()) {
            found.extend(best(self.gains(&family, r, monitor)?, SHORTLIST));
        }
        let mut terms: Vec<Term> = found.into_iter().map(|(_, term)| term).collect();
        terms.sort_unstable();
        terms.dedup();
        Ok(terms)
    }

    /// The gains of the `count` best pairs of representatives, from the product `X' diag(r) X`.
    pub fn pair_gains(
        &self,
        r: &[f64],
        count: usize,
        monitor: &Monitor,
    ) -> Result<Vec<(f64, Term)>> {
        if self.pair_scales.is_empty() {
            return Ok(Vec::new());
        }
        let screen_tile = |(tile, scales): (usize, &Vec<f32>)| {
            monitor.check()?;
            let columns = &self.linkage.representatives[tile * TILE..];
            let scores = tile_products(&self.x, tile, r);
            let gain = |((v, u), scale): ((usize, usize), &f32)| {
                let term = Term::pair(columns[u], columns[v]);
                (scores[(v, u)].powi(2) * f64::from(*scale), term)
            };
            let gains = tile_cells(&scores).zip(scales).map(gain);
            let allowed = gains.filter(|&(_, term)| self.linkage.design.allows(term));
            Ok(best(allowed.collect(), count))
        };
        let tiles = self.pair_scales.par_iter().enumerate();
        let found: Vec<_> = tiles.map(screen_tile).collect::<Result<_>>()?;
        Ok(best(found.concat(), count))
    }
}

/// `X' diag(r) X` for the columns of one tile, against those from its start to the end of `x`.
fn tile_products(x: &Matrix, tile: usize, r: &[f64]) -> Matrix {
    let (start, ones) = (tile * TILE, vec![1.0; r.len()]);
    let mut scaled = Matrix::zeros(r.len(), TILE.min(x.ncols() - start));
    for u in 0..scaled.ncols() {
        multiply(scaled.col_as_slice_mut(u), [x.col_as_slice(start + u), r, &ones]);
    }
    cross_product(x.subcols(start, x.ncols() - start), scaled.as_ref())
}

/// The cells of a tile's products that lie below the diagonal.
fn tile_cells(products: &Matrix) -> impl Iterator<Item = (usize, usize)> {
    let rows = products.nrows();
    (0..products.ncols()).flat_map(move |u| (u + 1..rows).map(move |v| (v, u)))
}

/// The `count` largest gains, in no order.
pub fn best(mut gains: Vec<(f64, Term)>, count: usize) -> Vec<(f64, Term)> {
    let order = |a: &(f64, Term), b: &(f64, Term)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
    if gains.len() > count {
        gains.select_nth_unstable_by(count, order);
        gains.truncate(count);
        gains.shrink_to_fit();
    }
    gains
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{backcross, noise};

    #[test]
    fn the_matrix_product_ranks_pairs_as_their_columns_do() {
        let mut design = backcross(50, 3, 30, 0.3, 4);
        design.epistasis = true;
        design.covariates.relative_variance = Some(noise(50, 6).iter().map(|z| z * z).collect());
        let monitor = Monitor::default();
        let linkage = Linkage::new(&design, &monitor).unwrap();
        let weights: Vec<f64> = noise(50, 3).iter().map(|w| 0.2 + w * w).collect();
        let screen = Screen::new(&linkage, &weights, &monitor).unwrap();
        let r = noise(50, 5);
        let pairs: Vec<Term> = design.pairs(&linkage.representatives).collect();
        let mut expected = best(screen.gains(&pairs, &r, &monitor).unwrap(), 200);
        let mut found = screen.pair_gains(&r, 200, &monitor).unwrap();
        expected.sort_by_key(|gain| gain.1);
        found.sort_by_key(|gain| gain.1);
        let mains: Vec<Term> = linkage.representatives.iter().map(|&u| Term::main(u)).collect();
        let plain = screen.gains(&mains, &r, &monitor).unwrap();
        assert!(linkage.representatives.len() > TILE && found.len() == 200);
        for (found, expected) in
            found.iter().zip(&expected).chain(screen.main_gains(&r).iter().zip(&plain))
        {
            assert_eq!(found.1, expected.1);
            assert!((found.0 / expected.0 - 1.0).abs() < 1e-6);
        }
    }
}
