//! The posterior over models of many QTL, with their effects integrated out.
//!
//! A model is a set of loci with main effects and a list of interactions. Each enters with all its
//! contrasts, whose effects are N(0, φσ²) for a φ of its own. With the covariates projected out, X the model's
//! columns, Φ the diagonal of their φ, A = X'X + Φ⁻¹ and R = y'y − y'X A⁻¹ X'y, its likelihood is
//!
//! ```text
//! det(ΦA)^(−1/2) R^(−m/2)          on m degrees of freedom, with p(σ²) ∝ 1/σ²
//! det(ΦA)^(−1/2) exp(−R/(2σ²))     if σ² is known, as that of a liability is
//! ```
//!
//! Where there are outliers, y is the trait less their shifts, which also add to R and m.
//!
//! `cohort` takes the traits of some individuals from their data to their draws, and `relatives` does so with a
//! kinship. `columns` has the loci that they share, `frame` whitens them for one trait, and `basis` holds the
//! result. `model` keeps the likelihood of the current model, and `scan` what each locus of the genome would add
//! to it, so that a QTL's position is drawn from the whole genome at once. `prior` has the prior on models,
//! `chain` the moves, `run` warms the chains up, and `record` keeps their draws. One of many traits first gets a
//! `brief` run, of which only a `digest` is kept, and has a `downdate` of the basis if it lacks a few individuals.

mod basis;
mod brief;
mod chain;
mod cohort;
mod columns;
mod digest;
mod downdate;
mod frame;
mod genotypes;
mod job;
mod memo;
mod model;
mod outliers;
mod prior;
mod record;
mod relatives;
mod run;
mod scan;
mod square;

pub use crate::stopping::Stopping;
pub use cohort::{sample_cohort, sample_prior};
pub use digest::Digest;
pub use genotypes::{Pool, POOL_SIZE};
pub use job::{Cohort, Job};
pub use prior::{GenomePrior, Interactions};
pub use record::{Part, Posterior, Record};
pub use relatives::sample_relatives;
