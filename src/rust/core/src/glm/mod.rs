//! Hierarchical generalised linear models by EM (Yi and Banerjee 2009), and their genome search.

mod classes;
mod curvature;
mod data;
mod descent;
mod em;
mod family;
mod iterative;
mod lasso;
mod mixture;
mod newton;
mod ordered;
mod prior;
mod search;
mod shuffled;
mod stages;
mod step;
mod survival;

pub use classes::{Classes, Cumulative};
pub use data::{Control, Fit, Observations};
pub use em::fit;
pub use family::{Family, Link, Variance};
pub use lasso::{Lasso, LassoFit};
pub use mixture::{Hierarchy, Mixture, Pooling};
pub use ordered::Ordered;
pub use prior::{Prior, Shape};
pub use search::{GlmSearch, Outcome};
pub use shuffled::shuffled;
pub use survival::{Survival, Times};
