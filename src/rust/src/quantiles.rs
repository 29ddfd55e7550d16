//! Order statistics of thousands of columns of draws or of residuals, for which R takes as long as the fits.

use extendr_api::prelude::*;

use crate::convert::answer;
use crate::fields::{cube, malformed, r_struct, FromR, Indices};
use crate::run::run;

r_struct! {
    struct Settings {
        variables: Indices,
        probabilities: Vec<f64>,
    }
}

/// R's default: linear between order statistics. `values` must not be empty, and are reordered.
pub fn quantile(values: &mut [f64], probability: f64) -> f64 {
    let rank = probability.clamp(0.0, 1.0) * (values.len() - 1) as f64;
    let (_, &mut low, above) = values.select_nth_unstable_by(rank as usize, f64::total_cmp);
    let high = above.iter().copied().reduce(f64::min).unwrap_or(low);
    if rank.fract() == 0.0 || high == low {
        return low;
    }
    (1.0 - rank.fract()) * low + rank.fract() * high
}

/// The quantiles `probabilities` of each of the `variables` of an array of draws.
#[extendr]
fn draw_quantiles(data: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let draws = cube(&data, "draws")?;
        let Settings { variables, probabilities } = Settings::from_r(&settings, "settings")?;
        let values = run(&control, |monitor| {
            let mut found = Vec::new();
            for variable in variables.0 {
                monitor.check()?;
                if draws.is_empty() || variable >= draws.dim().0 {
                    return Err(malformed("draws"));
                }
                let mut own: Vec<f64> =
                    draws.index_axis(ndarray::Axis(0), variable).iter().copied().collect();
                found.extend(probabilities.iter().map(|&p| quantile(&mut own, p)));
            }
            Ok(found)
        })?;
        Ok(list!(values = values))
    })
}

#[extendr]
fn normal_likeness(values: Robj) -> List {
    answer(|| Ok(list!(w = qtlbayes_core::normal::likeness(&mut Vec::from_r(&values, "values")?))))
}

extendr_module! {
    mod quantiles;
    fn draw_quantiles;
    fn normal_likeness;
}
