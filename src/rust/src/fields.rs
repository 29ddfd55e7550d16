//! Reading R lists into typed structs. A list must have exactly the keys of its struct, so that a missing
//! or misspelt one is an error. A key that may be `NULL` is an `Option`, and must still be there.

use extendr_api::prelude::*;
use ndarray::ArrayView3;
use qtlbayes_core::design::Term;
use qtlbayes_core::linalg::{matrix, Matrix};
use qtlbayes_core::{Error, Result};

/// R checks what users give, so this means a damaged object or a mistake in the package.
pub fn malformed(name: &str) -> Error {
    Error::Invalid(format!("the field '{name}' is missing or malformed; make the object again"))
}

pub trait FromR: Sized {
    /// `name` is the value's key, for errors.
    fn from_r(value: &Robj, name: &str) -> Result<Self>;
}

/// The values of a list in the order of `keys`, if it has those and no others.
pub fn values_of<const N: usize>(list: &Robj, name: &str, keys: [&str; N]) -> Result<[Robj; N]> {
    let entries: Vec<(&str, Robj)> =
        list.as_list().ok_or_else(|| malformed(name))?.iter().collect();
    if let Some((key, _)) = entries.iter().find(|(key, _)| !keys.contains(key)) {
        return Err(Error::Invalid(format!("'{name}' has the unknown field '{key}'")));
    }
    let value = |key: &str| {
        let found = entries.iter().find(|(own, _)| *own == key);
        found.map(|(_, value)| value.clone()).ok_or_else(|| malformed(key))
    };
    let values: Vec<Robj> = keys.into_iter().map(value).collect::<Result<_>>()?;
    values.try_into().map_err(|_| malformed(name))
}

/// Defines a struct that is read from an R list whose keys are the names of its fields.
macro_rules! r_struct {
    ($(#[$meta:meta])* $vis:vis struct $name:ident {
        $($(#[$field_meta:meta])* $field_vis:vis $field:ident: $type:ty),* $(,)?
    }) => {
        $(#[$meta])*
        $vis struct $name { $($(#[$field_meta])* $field_vis $field: $type),* }

        impl $crate::fields::FromR for $name {
            fn from_r(list: &Robj, name: &str) -> qtlbayes_core::Result<Self> {
                let [$($field),*] = $crate::fields::values_of(list, name, [$(stringify!($field)),*])?;
                Ok(Self { $($field: $crate::fields::FromR::from_r(&$field, stringify!($field))?),* })
            }
        }
    };
}

/// Defines an enum that is read from one of some strings.
macro_rules! r_enum {
    ($vis:vis enum $name:ident { $($variant:ident = $text:pat),* $(,)? }) => {
        #[derive(Clone, Copy, PartialEq, Eq)]
        $vis enum $name { $($variant),* }

        impl $crate::fields::FromR for $name {
            fn from_r(value: &Robj, name: &str) -> qtlbayes_core::Result<Self> {
                match value.as_str() {
                    $(Some($text) => Ok(Self::$variant),)*
                    _ => Err($crate::fields::malformed(name)),
                }
            }
        }
    };
}

pub(crate) use {r_enum, r_struct};

/// A value that the other settings make necessary.
pub fn needed<T>(value: Option<T>, name: &str) -> Result<T> {
    value.ok_or_else(|| malformed(name))
}

impl FromR for Robj {
    fn from_r(value: &Robj, _: &str) -> Result<Self> {
        Ok(value.clone())
    }
}

impl<T: FromR> FromR for Option<T> {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        (!value.is_null()).then(|| T::from_r(value, name)).transpose()
    }
}

impl FromR for bool {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        needed(value.as_bool(), name)
    }
}

/// A double, integer or logical vector.
impl FromR for Vec<f64> {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        let integers = || Some(value.as_integer_slice()?.iter().map(|&v| v.into()).collect());
        let flags = || Some(value.as_logical_slice()?.iter().map(|v| v.is_true().into()).collect());
        needed(value.as_real_vector().or_else(integers).or_else(flags), name)
    }
}

impl<const N: usize> FromR for [f64; N] {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        Vec::from_r(value, name)?.try_into().map_err(|_| malformed(name))
    }
}

impl FromR for f64 {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        <[f64; 1]>::from_r(value, name).map(|[value]| value)
    }
}

/// A count.
impl FromR for usize {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        f64::from_r(value, name).map(|value| value as usize)
    }
}

/// R's indices, counted from zero.
#[derive(Clone)]
pub struct Indices(pub Vec<usize>);

impl FromR for Indices {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        let shift = |value: f64| needed((value as usize).checked_sub(1), name);
        Vec::from_r(value, name)?.into_iter().map(shift).collect::<Result<_>>().map(Self)
    }
}

/// The elements of a list, whatever their names.
#[derive(Clone)]
pub struct Each<T>(pub Vec<T>);

impl<T: FromR> FromR for Each<T> {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        let list = needed(value.as_list(), name)?;
        list.values().map(|value| T::from_r(&value, name)).collect::<Result<_>>().map(Self)
    }
}

impl Each<Indices> {
    pub fn sets(self) -> Vec<Vec<usize>> {
        self.0.into_iter().map(|set| set.0).collect()
    }
}

fn doubles<const N: usize>(value: &Robj) -> Option<(&[f64], [usize; N])> {
    let dim = <[Rint; N]>::try_from(&value.dim()?[..]).ok()?;
    Some((value.as_real_slice()?, dim.map(|extent| extent.0 as usize)))
}

impl FromR for Matrix {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        let (values, [rows, columns]) = needed(doubles(value), name)?;
        Ok(matrix(values, rows, columns))
    }
}

/// A three-way array without a copy, with its axes reversed so that R's first is contiguous.
pub fn cube<'a>(value: &'a Robj, name: &str) -> Result<ArrayView3<'a, f64>> {
    let (values, [a, b, c]) = needed(doubles(value), name)?;
    ArrayView3::from_shape((c, b, a), values).map_err(|_| malformed(name))
}

r_struct! {
    /// Counted from one, with zero where a term has no such part.
    struct TermTable {
        column: Indices,
        column2: Vec<f64>,
        covariate: Vec<f64>,
    }
}

impl FromR for Vec<Term> {
    fn from_r(value: &Robj, name: &str) -> Result<Self> {
        let table = TermTable::from_r(value, name)?;
        let term = |((&column, &second), &covariate): ((&usize, &f64), &f64)| match (
            column as u32,
            second as u32,
            covariate as u32,
        ) {
            (u, 0, 0) => Term::main(u),
            (u, 0, e) => Term::environment(u, e - 1),
            (u, v, _) => Term::pair(u, v - 1),
        };
        Ok(table.column.0.iter().zip(&table.column2).zip(&table.covariate).map(term).collect())
    }
}
