//! The posterior over models of many QTL, with their effects integrated out.
//!
//! A model is a set of loci with main effects and a list of interactions. Each enters with all its
//! contrasts, whose effects are N(0, φσ²). With the covariates projected out, X the model's columns,
//! A = X'X + I/φ and R = y'y − y'X A⁻¹ X'y, its likelihood is
//!
//! ```text
//! det(φA)^(−1/2) R^(−m/2)          on m degrees of freedom, with p(σ²) ∝ 1/σ²
//! det(φA)^(−1/2) exp(−R/2)         for a liability, whose σ² is one
//! ```
//!
//! `model` keeps that for the current model, and `scan` keeps what each locus of the genome would add to it,
//! so that a QTL's position is drawn from the whole genome at once. `prior` has the prior on models, `chain`
//! the moves, and `run` decides how long the chains go on.

mod accuracy;
mod basis;
mod chain;
mod frame;
mod genotypes;
mod memo;
mod model;
mod prior;
mod run;
mod scan;
mod square;

pub use basis::Basis;
pub use chain::{Data, Draw};
pub use frame::{Frame, Whitening};
pub use genotypes::{Pool, POOL_SIZE};
pub use prior::{Interactions, Prior};
pub use run::{sample, Run, Stopping};
