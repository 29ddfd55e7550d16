//! The one product X'[F Y] that normal traits on the same individuals share.
//!
//! It is the first screen of each trait, and spares the exact tests of main effects their columns until a model
//! has other loci.

use super::Response;
use crate::design::Design;
use crate::kernels::cross;
use crate::{Monitor, Result};

pub struct Together<'a> {
    design: &'a Design,
    traits: Vec<&'a [f64]>,
    /// For each fixed column and then each trait, its product with every main column; NaN where it was not taken.
    products: Vec<Vec<f64>>,
}

/// One trait's part of the product. It has at least the columns of the screen.
#[derive(Clone, Copy)]
pub struct MainProducts<'a> {
    pub with_fixed: &'a [Vec<f64>],
    pub with_trait: &'a [f64],
}

impl<'a> Together<'a> {
    /// Each sum is rounded as in an exact test, whatever the other `traits` are.
    pub fn new(
        design: &'a Design,
        columns: &[u32],
        traits: Vec<&'a [f64]>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let fixed = &design.covariates.fixed;
        let mut vectors: Vec<&[f64]> = (0..fixed.ncols()).map(|j| fixed.col_as_slice(j)).collect();
        vectors.extend(&traits);
        let mut products = vec![vec![f64::NAN; design.sites.len()]; vectors.len()];
        for columns in columns.chunks(4) {
            monitor.check()?;
            let four = filled(columns).map(|u| design.column(u));
            for (products, vectors) in products.chunks_mut(3).zip(vectors.chunks(3)) {
                let sums = cross(four, filled(vectors));
                for (own, sums) in products.iter_mut().zip(sums.chunks(4)) {
                    columns.iter().zip(sums).for_each(|(&u, &sum)| own[u as usize] = sum);
                }
            }
        }
        Ok(Self { design, traits, products })
    }

    pub fn responses(&self) -> impl Iterator<Item = Response<'_>> {
        let (with_fixed, of_traits) = self.products.split_at(self.design.covariates.fixed.ncols());
        self.traits.iter().zip(of_traits).map(move |(y, with_trait)| Response {
            products: Some(MainProducts { with_fixed, with_trait }),
            ..Response::gaussian(self.design, y)
        })
    }
}

/// The few `items`, with the last repeated to fill a kernel's inputs.
pub(super) fn filled<T: Copy, const N: usize>(items: &[T]) -> [T; N] {
    std::array::from_fn(|k| items[k.min(items.len() - 1)])
}
