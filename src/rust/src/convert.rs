//! Writing the few compound values that go back to R.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Partner, Sampled, Term};
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::{guarded, Result};

pub fn integers(values: impl Iterator<Item = usize>) -> Robj {
    values.map(|value| value as i32).collect::<Vec<_>>().into()
}

pub fn matrix_to_r(a: &Matrix) -> Robj {
    RMatrix::new_matrix(a.nrows(), a.ncols(), |i, j| a[(i, j)]).into()
}

/// Three integer vectors counted from one, with zero where a term has no such part.
pub fn terms_to_r(terms: &[Term]) -> List {
    let parts = |term: &Term| match term.partner {
        Partner::None => [term.column + 1, 0, 0],
        Partner::Column(u) => [u + 1, term.column + 1, 0],
        Partner::Environment(e) => [term.column + 1, 0, e + 1],
    };
    let part = |k: usize| integers(terms.iter().map(|term| parts(term)[k] as usize));
    list!(column = part(0), column2 = part(1), covariate = part(2))
}

/// An error goes back as a value, which R raises once no Rust frame is left to jump over.
pub fn answer(body: impl FnOnce() -> Result<List>) -> List {
    guarded(body).unwrap_or_else(|error| list!(error = error.to_string()))
}

pub fn sampled_to_r(effects: &[Sampled]) -> List {
    list!(
        draw = integers(effects.iter().map(|effect| effect.draw + 1)),
        terms = terms_to_r(&effects.iter().map(|effect| effect.term).collect::<Vec<_>>()),
        value = effects.iter().map(|effect| effect.value).collect::<Vec<_>>(),
        variance = effects.iter().map(|effect| effect.variance).collect::<Vec<_>>()
    )
}
