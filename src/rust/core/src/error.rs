//! The ways a computation can end without a result.

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum Error {
    #[error("the run was interrupted")]
    Interrupted,
    #[error("the columns of the model are collinear; remove a covariate or use a tighter prior")]
    Singular,
    #[error("the fit left the range of floating-point numbers; use less extreme prior settings")]
    NotFinite,
    #[error(
        "{effects:.3e} effects need about {gigabytes:.1} GB, which is over the limit. Use fewer \
         loci (`chr`, a larger `step`) or no `epistasis`, or raise `options(qtlbayes.max.gb)`"
    )]
    TooLarge { effects: f64, gigabytes: f64 },
    #[error("{0}")]
    Invalid(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// Passes a finite number through.
pub(crate) fn finite(value: f64) -> Result<f64> {
    if value.is_finite() {
        Ok(value)
    } else {
        Err(Error::NotFinite)
    }
}
