//! The outliers of a trait whose genetic values are given: none before the QTL are sampled, and those of each draw
//! after the chromosomes were sampled apart.

use statrs::statistics::{Data, Median};

use super::frame::Frame;
use crate::errors::{Deviations, Outliers};
use crate::kernels::dot;
use crate::random::{gamma, Rng};

/// The Gibbs steps by which the outliers of the model without QTL settle.
const SETTLING: usize = 6;
const AVERAGED: usize = 50;
/// The standard deviation of a normal distribution over its median absolute deviation.
const SD_PER_MAD: f64 = 1.4826;

/// The outliers of the model without QTL, from which chains start. The first σ is that of the median absolute
/// deviation, so that many outliers cannot hide each other.
pub fn settled(frame: &Frame, y: &[f64], rng: &mut Rng) -> Outliers {
    let (mut outliers, precisions) = (Outliers::none(y.len()), &frame.error_precisions[..]);
    let centre = Data::new(y.to_vec()).median();
    let values: Vec<f64> = y.iter().map(|y| y - centre).collect();
    let sizes =
        values.iter().zip(precisions).map(|(value, precision)| value.abs() * precision.sqrt());
    let sd = SD_PER_MAD * Data::new(sizes.collect::<Vec<_>>()).median();
    // What the covariates explain would pass for outliers here.
    if sd > 0.0 && frame.fixed.ncols() == 1 {
        outliers.draw_shifts(&Deviations { values, precisions, sd }, rng);
    }
    (0..SETTLING).for_each(|_| update(&mut outliers, frame, y, rng));
    outliers
}

/// The mean of some further steps.
pub fn averaged(frame: &Frame, y: &[f64], rng: &mut Rng) -> MeanOutliers {
    let (mut outliers, mut means) = (settled(frame, y, rng), MeanOutliers::default());
    for _ in 0..AVERAGED {
        update(&mut outliers, frame, y, rng);
        means.add(&outliers);
    }
    means
}

/// One Gibbs step for σ, the covariates, any background and the `outliers`. `residual` is the trait less its
/// genetic values.
pub fn update(outliers: &mut Outliers, frame: &Frame, residual: &[f64], rng: &mut Rng) {
    let white = frame.enter_vector(&outliers.removed_from(residual));
    let (df, rss) = (frame.df() + outliers.count as f64, dot(&white, &white) + outliers.squares);
    let known = frame.errors.known_variance();
    let sd = known.unwrap_or_else(|| gamma(rng, 0.5 * df, 0.5 * rss).recip()).sqrt();
    let deviations = frame.draw_deviations(&white, outliers, sd, rng);
    outliers.draw_rate(rng);
    outliers.draw_shifts(&deviations, rng);
}

/// The means over some draws of each individual's chance of being an outlier, and of its shift. Both are empty
/// under normal errors.
#[derive(Clone, Default)]
pub struct MeanOutliers {
    pub chances: Vec<f64>,
    pub shifts: Vec<f64>,
    draws: f64,
}

impl MeanOutliers {
    /// Takes in the means of so many further `draws`.
    fn include<T: Copy + Into<f64>>(&mut self, chances: &[T], shifts: &[f64], draws: f64) {
        self.chances.resize(chances.len(), 0.0);
        self.shifts.resize(shifts.len(), 0.0);
        self.draws += draws;
        let share = draws / self.draws;
        self.chances
            .iter_mut()
            .zip(chances)
            .for_each(|(mean, &x)| *mean += share * (x.into() - *mean));
        self.shifts.iter_mut().zip(shifts).for_each(|(mean, x)| *mean += share * (x - *mean));
    }

    pub fn add(&mut self, outliers: &Outliers) {
        self.include(&outliers.chances, &outliers.shifts, 1.0);
    }

    pub fn pooled<'a>(each: impl Iterator<Item = &'a Self>) -> Self {
        let mut all = Self::default();
        each.for_each(|own| all.include(&own.chances, &own.shifts, own.draws));
        all
    }
}
