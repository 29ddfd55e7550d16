//! The arithmetic of qtlbayes. Nothing here knows of R: inputs are slices and matrices on a
//! common scale, and results are plain vectors.

#![deny(unsafe_code)]

pub mod alleles;
pub mod composite;
pub mod design;
mod error;
pub mod errors;
mod fault;
pub mod founders;
pub mod glm;
pub mod grouping;
pub mod hotspots;
pub mod interval;
pub mod joint;
pub mod kernels;
pub mod least_squares;
pub mod liability;
pub mod linalg;
pub mod loci;
mod monitor;
pub mod multipoint;
pub mod normal;
pub mod permutation;
pub mod posterior;
pub mod qtl_tests;
pub mod random;
pub mod regions;
pub mod ridge;
pub mod search;
pub mod shrink;
pub mod stopping;
#[cfg(test)]
mod testing;
pub mod thinning;

pub use error::{guarded, Error, Result};
pub use kernels::instruction_set;
pub use monitor::Monitor;
