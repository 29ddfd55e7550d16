//! Bindings for the spike-and-slab lasso.

use extendr_api::prelude::*;
use qtlbayes_core::glm::Lasso;
use qtlbayes_core::linalg::Matrix;

use crate::convert::answer;
use crate::fields::{r_struct, FromR};
use crate::glm::{mixture_to_r, Mixture, Response};
use crate::run::run;

r_struct! {
    /// See [`Lasso`].
    struct Settings {
        response: Response,
        mixture: Mixture,
        start: Option<Vec<f64>>,
        mixing: f64,
        ridge_unit: f64,
        epsilon: f64,
        most_iterations: usize,
    }
}

#[extendr]
fn lasso_fit(x: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let x = Matrix::from_r(&x, "x")?;
        let Settings { response, mixture, start, mixing, ridge_unit, epsilon, most_iterations } =
            Settings::from_r(&settings, "settings")?;
        let (lasso, data) =
            (Lasso { mixing, ridge_unit, epsilon, most_iterations }, response.into_core()?);
        let fit = run(&control, |monitor| lasso.fit(&x, &data, mixture.into(), start, monitor))?;
        Ok(list!(
            intercept = fit.intercept,
            coefficients = fit.coefficients,
            eta = fit.eta,
            deviance = fit.deviance,
            null_deviance = fit.null_deviance,
            start = fit.start,
            scale = fit.scale,
            mixture = mixture_to_r(fit.mixture),
            iterations = fit.iterations as i32,
            converged = fit.converged
        ))
    })
}

extendr_module! {
    mod lasso;
    fn lasso_fit;
}
