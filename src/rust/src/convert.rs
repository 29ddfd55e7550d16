//! Reading the fields of R lists, and writing the few compound values that go back.

use extendr_api::prelude::*;
use ndarray::ArrayView3;
use qtlbayes_core::design::{Partner, Term};
use qtlbayes_core::linalg::{matrix, Matrix};
use qtlbayes_core::{Error, Result};

/// A named R list. R checks what users give, so a failure here means a damaged object.
pub struct Fields(Vec<(String, Robj)>);

pub fn malformed(name: &str) -> Error {
    Error::Invalid(format!("the field '{name}' is missing or malformed; make the object again"))
}

impl Fields {
    pub fn new(list: &Robj) -> Self {
        let entries = list.as_list().into_iter().flat_map(|list| list.iter());
        Self(entries.map(|(name, value)| (name.to_owned(), value)).collect())
    }

    pub fn get(&self, name: &str) -> Result<&Robj> {
        let found = self.0.iter().find(|(key, _)| key == name);
        found.map(|(_, value)| value).ok_or_else(|| malformed(name))
    }

    pub fn list(&self, name: &str) -> Result<Self> {
        self.get(name).map(Self::new)
    }

    /// A list that may be absent or `NULL`.
    pub fn optional(&self, name: &str) -> Option<Self> {
        self.list(name).ok().filter(|fields| !fields.0.is_empty())
    }

    /// A list of index vectors, which may be absent or `NULL`.
    pub fn index_sets(&self, name: &str) -> Result<Vec<Vec<usize>>> {
        let sets = self.optional(name).into_iter().flat_map(|fields| fields.0);
        sets.map(|(_, set)| Self(vec![(name.to_owned(), set)]).indices(name)).collect()
    }

    /// Every element, as a vector of doubles.
    pub fn vectors(&self) -> Result<Vec<Vec<f64>>> {
        self.0
            .iter()
            .map(|(name, value)| value.as_real_vector().ok_or_else(|| malformed(name)))
            .collect()
    }

    /// A list of lists.
    pub fn lists(&self, name: &str) -> Result<Vec<Self>> {
        Ok(self.list(name)?.0.iter().map(|(_, v)| Self::new(v)).collect())
    }

    pub fn text(&self, name: &str) -> Result<&str> {
        self.get(name)?.as_str().ok_or_else(|| malformed(name))
    }

    pub fn flag(&self, name: &str) -> Result<bool> {
        self.get(name)?.as_bool().ok_or_else(|| malformed(name))
    }

    /// A double, integer or logical vector.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>> {
        let value = self.get(name)?;
        let integers = || Some(value.as_integer_slice()?.iter().map(|&v| v.into()).collect());
        let flags = || Some(value.as_logical_slice()?.iter().map(|v| v.is_true().into()).collect());
        let found = value.as_real_vector().or_else(integers).or_else(flags);
        found.ok_or_else(|| malformed(name))
    }

    pub fn array<const N: usize>(&self, name: &str) -> Result<[f64; N]> {
        self.numbers(name)?.try_into().map_err(|_| malformed(name))
    }

    pub fn number(&self, name: &str) -> Result<f64> {
        self.array::<1>(name).map(|[value]| value)
    }

    pub fn count(&self, name: &str) -> Result<usize> {
        self.number(name).map(|value| value as usize)
    }

    /// R's indices, counted from zero.
    pub fn indices(&self, name: &str) -> Result<Vec<usize>> {
        let shift = |value: f64| (value as usize).checked_sub(1).ok_or_else(|| malformed(name));
        self.numbers(name)?.into_iter().map(shift).collect()
    }

    fn doubles<const N: usize>(&self, name: &str) -> Result<(&[f64], [usize; N])> {
        let value = self.get(name)?;
        let dim = value.dim().and_then(|dim| <[Rint; N]>::try_from(&dim[..]).ok());
        let dim = dim.map(|dim| dim.map(|extent| extent.0 as usize));
        value.as_real_slice().zip(dim).ok_or_else(|| malformed(name))
    }

    pub fn matrix(&self, name: &str) -> Result<Matrix> {
        let (values, [rows, columns]) = self.doubles(name)?;
        Ok(matrix(values, rows, columns))
    }

    /// A three-way array without a copy, with its axes reversed so that R's first is contiguous.
    pub fn cube(&self, name: &str) -> Result<ArrayView3<'_, f64>> {
        let (values, [a, b, c]) = self.doubles(name)?;
        ArrayView3::from_shape((c, b, a), values).map_err(|_| malformed(name))
    }

    /// The inverse of [`terms_to_r`].
    pub fn terms(&self, name: &str) -> Result<Vec<Term>> {
        let table = self.list(name)?;
        let (second, covariate) = (table.numbers("column2")?, table.numbers("covariate")?);
        let term = |(column, (&second, &covariate)): (usize, (&f64, &f64))| match (
            column as u32,
            second as u32,
            covariate as u32,
        ) {
            (u, 0, 0) => Term::main(u),
            (u, 0, e) => Term::environment(u, e - 1),
            (u, v, _) => Term::pair(u, v - 1),
        };
        let rows = table.indices("column")?.into_iter().zip(second.iter().zip(&covariate));
        Ok(rows.map(term).collect())
    }
}

pub fn integers(values: impl Iterator<Item = usize>) -> Robj {
    values.map(|value| value as i32).collect::<Vec<_>>().into()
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
    body().unwrap_or_else(|error| list!(error = error.to_string()))
}
