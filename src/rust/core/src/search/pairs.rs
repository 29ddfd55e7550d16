//! The screen of pairs, by the matrix product `X' diag(r) X`.

use rayon::prelude::*;

use super::gains::Gains;
use super::weights::Weights;
use crate::design::{Linkage, Term};
use crate::kernels::multiply;
use crate::linalg::{cross_product, Matrix};
use crate::{Monitor, Result};

/// Pairs are screened for about this many first columns at a time, which bounds the memory in use.
const TILE: usize = 64;

/// Some loci, whose pairs with those of the leaders are screened by one matrix product.
struct Tile {
    /// A column of each of its loci.
    firsts: Vec<u32>,
    /// If its loci are the leaders from this one on, each meets only the later leaders.
    from: Option<usize>,
    /// What turns the squared score of each cell of the product into its gain, by columns.
    scales: Vec<f32>,
}

pub struct Pairs<'a> {
    linkage: &'a Linkage<'a>,
    weights: Weights<'a>,
    /// The columns at the loci of the leaders, their squares, and where those of each locus begin.
    x: Matrix,
    squares: Matrix,
    starts: Vec<usize>,
    /// The loci of one tile.
    width: usize,
    tiles: Vec<Tile>,
}

impl<'a> Pairs<'a> {
    pub fn new(linkage: &'a Linkage<'a>, weights: Weights<'a>, monitor: &Monitor) -> Result<Self> {
        let (mut mains, mut starts, mut widest) = (Vec::new(), Vec::new(), 1);
        for &leader in &linkage.leaders {
            starts.push(mains.len());
            mains.extend(linkage.siblings(leader).iter().map(|&u| Term::main(u)));
            widest = widest.max(linkage.siblings(leader).len());
        }
        let x = linkage.design.columns(&mains, linkage.design.ones());
        let squares = Matrix::from_fn(x.nrows(), x.ncols(), |i, j| x[(i, j)].powi(2));
        let width = (TILE / widest).max(1);
        let mut pairs = Self { linkage, weights, x, squares, starts, width, tiles: Vec::new() };
        let tile = |(k, firsts)| monitor.check().map(|()| pairs.tile(firsts, Some(k * width)));
        let tiles: Result<_> = linkage.leaders.par_chunks(width).enumerate().map(tile).collect();
        pairs.tiles = tiles?;
        Ok(pairs)
    }

    fn tile(&self, firsts: &[u32], from: Option<usize>) -> Tile {
        let design = self.linkage.design;
        let mut tile = Tile { firsts: firsts.to_vec(), from, scales: Vec::new() };
        let sum = self.products(&tile, false, self.weights.values);
        let square = self.products(&tile, true, self.weights.values);
        let spread = design.covariates.relative_variance.as_ref().map(|variance| {
            [&variance[..], design.ones()].map(|weights| self.products(&tile, true, weights))
        });
        // As in `Design::inflation`.
        let inflation =
            |cell| spread.as_ref().map_or(1.0, |[a, b]| f64::max(a[cell] / b[cell], 1.0));
        let scale = |cell| (self.weights.scale(sum[cell], square[cell]) / inflation(cell)) as f32;
        for u in 0..sum.ncols() {
            tile.scales.extend((0..sum.nrows()).map(|v| scale((v, u))));
        }
        tile
    }

    /// The first column of `x` that a tile meets.
    fn start(&self, tile: &Tile) -> usize {
        tile.from.map_or(0, |leader| self.starts[leader])
    }

    /// The sum of `r` times the column of each pair of a tile, or times its square.
    fn products(&self, tile: &Tile, squared: bool, r: &[f64]) -> Matrix {
        let design = self.linkage.design;
        let own: Vec<u32> =
            tile.firsts.iter().flat_map(|&u| self.linkage.siblings(u)).copied().collect();
        let mut scaled = Matrix::zeros(r.len(), own.len());
        for (k, column) in own.iter().map(|&u| design.column(u)).enumerate() {
            let again = if squared { column } else { design.ones() };
            multiply(scaled.col_as_slice_mut(k), [column, again, r]);
        }
        let (x, start) = (if squared { &self.squares } else { &self.x }, self.start(tile));
        cross_product(x.subcols(start, x.ncols() - start), scaled.as_ref())
    }

    fn tile_gains(&self, tile: &Tile, r: &[f64], count: usize) -> Gains {
        let (linkage, scores, start) =
            (self.linkage, self.products(tile, false, r), self.start(tile));
        let seconds: Vec<&[u32]> = linkage.leaders.iter().map(|&v| linkage.siblings(v)).collect();
        let (mut gains, mut place, mut first_column) = (Gains::new(count), Vec::new(), 0);
        for (k, own) in tile.firsts.iter().map(|&u| linkage.siblings(u)).enumerate() {
            let later = tile.from.map_or(0, |from| from + k + 1);
            for (&others, first_row) in seconds.iter().zip(&self.starts).skip(later) {
                if others[0] == own[0] {
                    continue;
                }
                place.clear();
                for (column, &u) in (first_column..).zip(own) {
                    for (row, &v) in (first_row - start..).zip(others) {
                        let scale = f64::from(tile.scales[column * scores.nrows() + row]);
                        if scale > 0.0 {
                            place.push((scores[(row, column)].powi(2) * scale, Term::pair(u, v)));
                        }
                    }
                }
                gains.add(linkage, &place);
            }
            first_column += own.len();
        }
        gains
    }

    /// The `count` best pairs of the leaders' loci, for the (weighted) residual `r`.
    pub fn gains(&self, r: &[f64], count: usize, monitor: &Monitor) -> Result<Gains> {
        let of_tile = |tile| monitor.check().map(|()| self.tile_gains(tile, r, count));
        let found: Vec<Gains> = self.tiles.par_iter().map(of_tile).collect::<Result<_>>()?;
        Ok(found.into_iter().fold(Gains::new(count), Gains::join))
    }

    /// The same for their pairs with the loci of some `known` columns.
    pub fn gains_with(
        &self,
        known: &[u32],
        r: &[f64],
        count: usize,
        monitor: &Monitor,
    ) -> Result<Gains> {
        known.chunks(self.width).try_fold(Gains::new(count), |gains, firsts| {
            monitor.check()?;
            Ok(gains.join(self.tile_gains(&self.tile(firsts, None), r, count)))
        })
    }
}
