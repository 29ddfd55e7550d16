//! Hierarchical generalised linear models by EM (Yi and Banerjee 2009), and their genome search.

mod data;
mod em;
mod family;
mod iterative;
mod mixture;
mod prior;
mod search;
mod shuffled;
mod stages;
mod step;

pub use data::{Control, Fit, Observations};
pub use em::fit;
pub use family::{Family, Link, Variance};
pub use mixture::{Hierarchy, Mixture, Pooling};
pub use prior::{Prior, Shape};
pub use search::{GlmSearch, Outcome};
pub use shuffled::shuffled;
