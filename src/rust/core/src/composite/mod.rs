//! MCMC in the composite model space (Yi and Shriner 2008): a fixed number of slots, each with a
//! position and genotypes, and an indicator for every effect that they could have.
//!
//! A slot with any effect on is a QTL. The constraints on spacing and on the number of QTL of a
//! chromosome give prior zero to the states whose QTL break them. An empty slot is free, and is
//! drawn from its prior only when a proposal needs it.

mod chain;
mod leads;
mod model;

pub use chain::{sample, Record};
pub use leads::find_leads;
pub use model::{Algorithm, Data, Model, Moving, PairPrior};
