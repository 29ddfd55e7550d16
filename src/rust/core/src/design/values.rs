//! The values of all main columns, in double precision or, for a very large cross, in single.

use std::borrow::Cow;

use faer::Mat;

use crate::kernels::Real;
use crate::linalg::{select_rows, Matrix};

pub enum Values {
    Double(Matrix),
    Single(Mat<f32>),
}

fn reserved<T>(rows: usize, columns: usize) -> Mat<T> {
    let mut x = Mat::new();
    x.reserve(rows, columns);
    x.resize_with(rows, 0, |_, _| unreachable!("there is no column"));
    x
}

fn push<T: Real>(x: &mut Mat<T>, column: &[f64]) {
    let done = x.ncols();
    x.resize_with(column.len(), done + 1, |_, _| T::default());
    x.col_as_slice_mut(done)
        .iter_mut()
        .zip(column)
        .for_each(|(out, &value)| *out = T::rounded(value));
}

impl Values {
    /// No columns yet, and room for so many.
    pub fn with_room(rows: usize, columns: usize, is_single: bool) -> Self {
        if is_single {
            Self::Single(reserved(rows, columns))
        } else {
            Self::Double(reserved(rows, columns))
        }
    }

    pub fn push(&mut self, column: &[f64]) {
        match self {
            Self::Double(x) => push(x, column),
            Self::Single(x) => push(x, column),
        }
    }

    fn shape(&self) -> (usize, usize) {
        match self {
            Self::Double(x) => x.shape(),
            Self::Single(x) => x.shape(),
        }
    }

    pub fn rows(&self) -> usize {
        self.shape().0
    }

    pub fn columns(&self) -> usize {
        self.shape().1
    }

    #[inline]
    pub fn as_matrix(&self) -> Option<&Matrix> {
        match self {
            Self::Double(x) => Some(x),
            Self::Single(_) => None,
        }
    }

    #[inline]
    pub fn column(&self, j: usize) -> Cow<'_, [f64]> {
        match self {
            Self::Double(x) => x.col_as_slice(j).into(),
            Self::Single(x) => x.col_as_slice(j).iter().map(|&value| f64::from(value)).collect(),
        }
    }

    pub fn select_rows(&self, rows: &[usize]) -> Matrix {
        match self {
            Self::Double(x) => select_rows(x, rows),
            Self::Single(x) => select_rows(x, rows),
        }
    }
}
