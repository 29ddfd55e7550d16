//! A quick look at every place, to pick the few that deserve an exact test.
//!
//! A term's gain is the sum of squares that it alone would take from the residual. The contrasts of a locus
//! are nearly uncorrelated, so the gain of a whole place is taken as the sum of those of its terms.

use std::ops::Range;

use rayon::prelude::*;

use super::threshold::Scans;
use super::unit::{is_additive, Unit};
use super::LinearModel;
use crate::design::{Design, Linkage, Term};
use crate::kernels::{moments, multiply};
use crate::linalg::{cross_product, Matrix};
use crate::{Monitor, Result};

/// Pairs are screened for about this many first columns at a time, which bounds the memory in use.
const TILE: usize = 64;

/// Candidates of each shape that each family sends from the screen to the exact tests.
const SHORTLIST: usize = 24;

/// The gains of the places of one family, in either shape. A whole place is named by its best term.
#[derive(Default)]
pub struct Gains {
    pub narrow: Vec<(f64, Term)>,
    pub whole: Vec<(f64, Term)>,
}

impl Gains {
    /// Adds a place, from the gains of its terms.
    fn add(&mut self, linkage: &Linkage, terms: &[(f64, Term)]) {
        if terms.len() <= 1 {
            return self.narrow.extend(terms);
        }
        self.narrow.extend(terms.iter().filter(|(_, term)| is_additive(linkage, *term)));
        let best = terms.iter().fold(terms[0], |a, &b| if b.0 > a.0 { b } else { a });
        self.whole.push((terms.iter().map(|(gain, _)| gain).sum(), best.1));
    }

    fn best(self, count: usize) -> Self {
        Self { narrow: best(self.narrow, count), whole: best(self.whole, count) }
    }

    fn join(mut self, other: Self) -> Self {
        self.narrow.extend(other.narrow);
        self.whole.extend(other.whole);
        self
    }
}

/// Some consecutive loci, whose pairs with all later loci are screened by one matrix product.
struct Tile {
    loci: Range<usize>,
    /// What turns the squared score of each cell of that product into its gain, by columns.
    scales: Vec<f32>,
}

pub struct Screen<'a> {
    pub linkage: &'a Linkage<'a>,
    weights: &'a [f64],
    total_weight: f64,
    pub(super) scans: Scans,
    /// The informative columns at the loci of the leaders, and the places of each locus among them.
    columns: Vec<u32>,
    loci: Vec<Range<usize>>,
    /// The values of those columns, if there are pairs to screen.
    x: Matrix,
    /// What turns the squared score of each of them into its gain.
    main_scales: Vec<f64>,
    tiles: Vec<Tile>,
}

impl<'a> Screen<'a> {
    pub fn new(linkage: &'a Linkage<'a>, weights: &'a [f64], monitor: &Monitor) -> Result<Self> {
        let design = linkage.design;
        let (mut columns, mut loci) = (Vec::new(), Vec::new());
        for &leader in &linkage.leaders {
            let first = columns.len();
            columns.extend(linkage.siblings(leader));
            loci.push(first..columns.len());
        }
        let mains: Vec<Term> = columns.iter().map(|&u| Term::main(u)).collect();
        let mut screen = Self {
            linkage,
            weights,
            total_weight: weights.iter().sum(),
            scans: Scans::new(linkage),
            x: design.columns(if design.epistasis { &mains } else { &[] }, design.ones()),
            columns,
            loci,
            main_scales: Vec::new(),
            tiles: Vec::new(),
        };
        let is_plain = weights == design.ones() && design.covariates.relative_variance.is_none();
        let main_scale = |&term: &Term| {
            monitor.check()?;
            let [sum, square] = linkage.sums(term.column);
            Ok(if is_plain { screen.scale(sum, square) } else { screen.score(term, weights).1 })
        };
        screen.main_scales = mains.iter().map(main_scale).collect::<Result<_>>()?;
        if design.epistasis {
            screen.tiles = screen.lay_tiles(monitor)?;
        }
        Ok(screen)
    }

    fn lay_tiles(&self, monitor: &Monitor) -> Result<Vec<Tile>> {
        let (design, x) = (self.linkage.design, &self.x);
        let squares = Matrix::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)].powi(2));
        let width = (TILE / self.loci.iter().map(Range::len).max().unwrap_or(1)).max(1);
        let tile = |first: usize| {
            monitor.check()?;
            let loci = first..(first + width).min(self.loci.len());
            let sum = self.tile_products(x, &loci, self.weights);
            let square = self.tile_products(&squares, &loci, self.weights);
            let spread = design.covariates.relative_variance.as_ref().map(|variance| {
                [&variance[..], design.ones()]
                    .map(|weights| self.tile_products(&squares, &loci, weights))
            });
            // As in `Design::inflation`.
            let inflation =
                |cell| spread.as_ref().map_or(1.0, |[a, b]| f64::max(a[cell] / b[cell], 1.0));
            let scale = |cell| (self.scale(sum[cell], square[cell]) / inflation(cell)) as f32;
            let cells = (0..sum.ncols()).flat_map(|u| (0..sum.nrows()).map(move |v| (v, u)));
            Ok(Tile { scales: cells.map(scale).collect(), loci })
        };
        (0..self.loci.len()).into_par_iter().step_by(width).map(tile).collect()
    }

    /// `X' diag(r) X` for the columns of some `loci`, against those from their first to the end of `x`.
    fn tile_products(&self, x: &Matrix, loci: &Range<usize>, r: &[f64]) -> Matrix {
        let (start, end) = (self.loci[loci.start].start, self.loci[loci.end - 1].end);
        let mut scaled = Matrix::zeros(r.len(), end - start);
        for u in 0..scaled.ncols() {
            let factors = [x.col_as_slice(start + u), r, self.linkage.design.ones()];
            multiply(scaled.col_as_slice_mut(u), factors);
        }
        cross_product(x.subcols(start, x.ncols() - start), scaled.as_ref())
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

    /// The gain of each term for the (weighted) residual `r`.
    pub fn gains(&self, terms: &[Term], r: &[f64], monitor: &Monitor) -> Result<Vec<(f64, Term)>> {
        Design::map_terms(terms, monitor, |term| {
            let (score, scale) = self.score(term, r);
            (score * score * scale, term)
        })
    }

    /// The gains of some `places`, each named by any one of its terms.
    fn place_gains(&self, places: &[Term], r: &[f64], monitor: &Monitor) -> Result<Gains> {
        let linkage = self.linkage;
        let mut terms = Vec::with_capacity(places.len());
        places.iter().for_each(|&place| terms.extend(linkage.each_term_like(place)));
        let mut gains = Gains::default();
        for place in
            self.gains(&terms, r, monitor)?.chunk_by(|a, b| linkage.design.same_place(a.1, b.1))
        {
            gains.add(linkage, place);
        }
        Ok(gains)
    }

    /// The gains of the main effects of the leaders' loci.
    fn main_gains(&self, r: &[f64]) -> Gains {
        let scores = self.linkage.design.scores(&self.columns, r);
        let scored = self.columns.iter().zip(&self.main_scales).zip(scores);
        let each: Vec<_> =
            scored.map(|((&u, scale), score)| (score * score * scale, Term::main(u))).collect();
        if each.len() == self.loci.len() {
            return Gains { narrow: each, whole: Vec::new() };
        }
        let room = || Vec::with_capacity(self.loci.len());
        let mut gains = Gains { narrow: room(), whole: room() };
        self.loci.iter().for_each(|locus| gains.add(self.linkage, &each[locus.clone()]));
        gains
    }

    /// The best main effects, pairs and G×E effects of the leaders' loci for a `model`, and the best of
    /// each of some further `families` of places. If `only_first`, no more than the very best is needed.
    pub fn shortlist(
        &self,
        model: &LinearModel,
        only_first: bool,
        mut families: Vec<Vec<Term>>,
        monitor: &Monitor,
    ) -> Result<Vec<Unit>> {
        let (linkage, r) = (self.linkage, &model.weighted_residual());
        let mains = if only_first && model.is_screened_exactly() { 1 } else { SHORTLIST };
        families.push(self.environment_places(&linkage.leaders));
        let mut found =
            self.pair_gains(r, SHORTLIST, monitor)?.join(self.main_gains(r).best(mains));
        for family in families.into_iter().filter(|family| !family.is_empty()) {
            found = found.join(self.place_gains(&family, r, monitor)?.best(SHORTLIST));
        }
        let narrow =
            found.narrow.into_iter().filter_map(|(_, term)| Unit::of(linkage, term, false));
        let whole = found.whole.into_iter().filter_map(|(_, term)| Unit::of(linkage, term, true));
        let mut units: Vec<Unit> = narrow.chain(whole).collect();
        units.sort_unstable_by(|a, b| a.terms.cmp(&b.terms));
        units.dedup();
        Ok(units)
    }

    /// The G×E places of the loci of `columns`.
    pub fn environment_places(&self, columns: &[u32]) -> Vec<Term> {
        let covariates = 0..self.linkage.design.covariates.environment.ncols() as u32;
        covariates.flat_map(|e| columns.iter().map(move |&u| Term::environment(u, e))).collect()
    }

    /// The gains of the `count` best pairs of the leaders' loci, from the product `X' diag(r) X`.
    pub fn pair_gains(&self, r: &[f64], count: usize, monitor: &Monitor) -> Result<Gains> {
        let screen_tile =
            |tile: &Tile| monitor.check().map(|()| self.tile_gains(tile, r).best(count));
        if self.tiles.is_empty() {
            return Ok(Gains::default());
        }
        let found: Vec<Gains> = self.tiles.par_iter().map(screen_tile).collect::<Result<_>>()?;
        Ok(found.into_iter().fold(Gains::default(), Gains::join).best(count))
    }

    fn tile_gains(&self, tile: &Tile, r: &[f64]) -> Gains {
        let (scores, start) =
            (self.tile_products(&self.x, &tile.loci, r), self.loci[tile.loci.start].start);
        let (mut gains, mut place) = (Gains::default(), Vec::new());
        gains.narrow.reserve(scores.nrows() * scores.ncols());
        for first in tile.loci.clone() {
            for second in &self.loci[first + 1..] {
                place.clear();
                for u in self.loci[first].clone() {
                    for v in second.clone() {
                        let (row, column) = (v - start, u - start);
                        let scale = f64::from(tile.scales[column * scores.nrows() + row]);
                        if scale > 0.0 {
                            let term = Term::pair(self.columns[u], self.columns[v]);
                            place.push((scores[(row, column)].powi(2) * scale, term));
                        }
                    }
                }
                gains.add(self.linkage, &place);
            }
        }
        gains
    }
}

/// The `count` largest gains, in no order.
pub fn best(mut gains: Vec<(f64, Term)>, count: usize) -> Vec<(f64, Term)> {
    let order = |a: &(f64, Term), b: &(f64, Term)| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1));
    if count == 1 {
        return gains.into_iter().min_by(order).into_iter().collect();
    }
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
    use crate::testing::{backcross, intercross, noise};

    fn assert_same(found: Gains, expected: Gains) {
        for (mut found, mut expected) in
            [(found.narrow, expected.narrow), (found.whole, expected.whole)]
        {
            expected.sort_by_key(|gain| gain.1);
            found.sort_by_key(|gain| gain.1);
            assert_eq!(found.len(), expected.len());
            for (found, expected) in found.iter().zip(&expected) {
                assert_eq!(found.1, expected.1);
                assert!((found.0 / expected.0 - 1.0).abs() < 1e-6);
            }
        }
    }

    #[test]
    fn the_matrix_product_ranks_places_as_their_columns_do() {
        for mut design in [backcross(50, 3, 30, 0.3, 4), intercross(50, 3, 30, 0.3, 4)] {
            design.epistasis = true;
            design.covariates.relative_variance =
                Some(noise(50, 6).iter().map(|z| z * z).collect());
            let monitor = &Monitor::default();
            let linkage = Linkage::new(&design, monitor).unwrap();
            let weights: Vec<f64> = noise(50, 3).iter().map(|w| 0.2 + w * w).collect();
            let screen = Screen::new(&linkage, &weights, monitor).unwrap();
            let r = &noise(50, 5);
            let pairs: Vec<Term> = design.pairs(&linkage.leaders).collect();
            let found = screen.pair_gains(r, 200, monitor).unwrap();
            assert!(screen.tiles.len() > 1 && found.narrow.len() == 200);
            assert_same(found, screen.place_gains(&pairs, r, monitor).unwrap().best(200));
            let mains: Vec<Term> = linkage.leaders.iter().map(|&u| Term::main(u)).collect();
            assert_same(screen.main_gains(r), screen.place_gains(&mains, r, monitor).unwrap());
        }
    }
}
