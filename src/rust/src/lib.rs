//! The R bindings: each function converts its arguments, calls the core, and converts back.

mod alleles;
mod components;
mod composite;
mod convert;
mod describe;
mod fields;
mod founders;
mod glm;
mod glm_search;
mod grouping;
mod hotspots;
mod jobs;
mod joint;
mod lasso;
mod multipoint;
mod posterior;
mod problem;
mod qtl_tests;
mod quantiles;
mod relatives;
mod run;
mod shrink;
mod thinning;

use extendr_api::prelude::*;

/// The vector instructions and the number of cores that this process may use.
#[extendr]
fn machine() -> List {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    list!(instructions = qtlbayes_core::instruction_set(), cores = cores as i32)
}

extendr_module! {
    mod qtlbayes;
    fn machine;
    use alleles;
    use components;
    use composite;
    use describe;
    use founders;
    use glm;
    use glm_search;
    use grouping;
    use hotspots;
    use joint;
    use lasso;
    use multipoint;
    use posterior;
    use problem;
    use qtl_tests;
    use quantiles;
    use relatives;
    use shrink;
    use thinning;
}
