//! Bindings for the REML estimates of variance components.

use std::sync::Arc;

use extendr_api::prelude::*;
use qtlbayes_core::errors::components::{self, Estimates, Shape};
use qtlbayes_core::errors::Relatives;
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::Result;

use crate::convert::answer;
use crate::fields::{malformed, r_struct, Each, FromR};
use crate::run::run;

r_struct! {
    /// See [`components::Component`]. It has one of three shapes.
    struct Component {
        diagonal: Option<Vec<f64>>,
        design: Option<Matrix>,
        /// A kinship without weights or random effects.
        kinship: Option<Arc<Relatives>>,
        variance: f64,
        is_known: bool,
    }
}

r_struct! {
    struct Trait {
        y: Vec<f64>,
        fixed: Matrix,
    }
}

impl Component {
    fn in_core(self) -> Result<components::Component> {
        let shape = match (self.diagonal, self.design, self.kinship) {
            (Some(diagonal), ..) => Shape::Diagonal(diagonal),
            (_, Some(design), _) => Shape::Levels(design),
            (.., Some(relatives)) => Shape::Levels(relatives.rotation(&[])?.root()),
            _ => return Err(malformed("components")),
        };
        Ok(components::Component { shape, variance: self.variance, is_known: self.is_known })
    }
}

/// See [`Estimates`].
#[extendr]
fn variance_components(response: Robj, components: Robj, control: Robj) -> List {
    answer(|| {
        let Trait { y, fixed } = Trait::from_r(&response, "response")?;
        let Each::<Component>(given) = Each::from_r(&components, "components")?;
        let Estimates { variances, standard_errors, fitted, log_likelihood } =
            run(&control, |monitor| {
                let given: Vec<_> =
                    given.into_iter().map(Component::in_core).collect::<Result<_>>()?;
                components::estimate(&y, &fixed, &given, monitor)
            })?;
        Ok(list!(
            variances = variances,
            standard_errors = standard_errors,
            fitted = fitted,
            log_likelihood = log_likelihood
        ))
    })
}

extendr_module! {
    mod components;
    fn variance_components;
}
