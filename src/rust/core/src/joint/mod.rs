//! One posterior for several columns: traits, environments or stretches of time.
//!
//! ```text
//! Y = F β + Σ_j X_j B_j + E
//! ```
//!
//! Y has a row for each individual and T columns, F has the covariates, and X_j the contrasts of a QTL. Each row of
//! its effects B_j is N(0, φ U). The scale φ says how large they are, and the *pattern* U which columns they act on
//! and how alike. The rows of E have the covariance Σ = ΛΛ' + Ψ of a factor model, which stays sound when few
//! individuals have any two columns. Among relatives, each factor and each column's specific error has its own h².
//!
//! `prior` has the patterns and the prior on models, `study` the data that the chains share, and `strand` its chromosomes. `factors` samples Σ,
//! `precision` weighs residuals by it, and `cells` knows which cells count. For a window of one chromosome, `evidence` has the
//! likelihood with the effects integrated out, `scan` a rough one for every locus, and `moves` the updates of its QTL.
//! `chain` puts those together, `record` keeps the draws, and `run` warms the chains up.

mod cells;
mod chain;
mod evidence;
mod factors;
mod moves;
mod precision;
mod prior;
mod record;
mod run;
mod scan;
mod strand;
mod study;
#[cfg(test)]
mod tests;

pub use prior::{JointPrior, Pattern, Qtl, Shape, MOST_COLUMNS};
pub use record::{Draw, DrawnQtl, Means};
pub use run::{sample_joint, JointPosterior};
pub use study::{Study, Table};
