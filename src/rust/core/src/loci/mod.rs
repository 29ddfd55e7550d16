//! Loci that move: a position on the grid with sampled genotypes, and the update of both.
//!
//! The samplers that use them work in single precision and recompute their residual regularly.

mod grid;
mod walker;

use std::ops::{Deref, DerefMut};

pub use grid::Grid;
pub use walker::Walker;

/// Single-precision values, aligned for vector loads.
#[derive(Clone)]
pub struct Vector(faer::Mat<f32>);

impl Vector {
    pub fn zeros(len: usize) -> Self {
        Self(faer::Mat::zeros(len, 1))
    }
}

impl Deref for Vector {
    type Target = [f32];

    #[inline]
    fn deref(&self) -> &[f32] {
        self.0.col_as_slice(0)
    }
}

impl DerefMut for Vector {
    #[inline]
    fn deref_mut(&mut self) -> &mut [f32] {
        self.0.col_as_slice_mut(0)
    }
}

/// A locus with genotypes for every individual.
#[derive(Clone)]
pub struct Placement {
    pub locus: usize,
    /// The contrasts of its genotypes, end to end.
    pub x: Vector,
    padded: usize,
}

impl Placement {
    pub fn new(grid: &Grid) -> Self {
        Self {
            locus: 0,
            x: Vector::zeros(grid.most_contrasts() * grid.padded),
            padded: grid.padded,
        }
    }

    #[inline]
    pub fn contrast(&self, k: usize) -> &[f32] {
        &self.x[k * self.padded..][..self.padded]
    }
}
