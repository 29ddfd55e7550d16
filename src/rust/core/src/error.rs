//! The ways a computation can end without a result.

use std::panic::{catch_unwind, AssertUnwindSafe};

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
    #[error("internal error ({0}); please report it")]
    Internal(String),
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

/// Runs `work`, and turns a panic into an error that keeps its message.
pub fn guarded<T>(work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(work)).unwrap_or_else(|panic| {
        let formatted = panic.downcast_ref::<String>().map(String::as_str);
        let message = formatted.or_else(|| panic.downcast_ref::<&str>().copied());
        Err(Error::Internal(message.unwrap_or("no message").into()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_keeps_its_message() {
        let locus = std::hint::black_box(7);
        let formatted = guarded::<()>(|| panic!("no locus {locus}"));
        assert_eq!(formatted, Err(Error::Internal("no locus 7".into())));
        assert_eq!(guarded::<()>(|| panic!("plain")), Err(Error::Internal("plain".into())));
    }
}
