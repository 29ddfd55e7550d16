//! The precision P_i of the errors of each row of a table.
//!
//! All that the samplers need of it are the weighed residuals P_i r_i, and the information Σ_i x_i x_i' ⊗ P_i of some
//! columns x.

use rustc_hash::FxHashMap;

use super::prior::{first_columns, members, ColumnSet};
use crate::fault::{self, Fault};
use crate::kernels::widest;
use crate::linalg::{dot_columns, eigen, flatten, select_square, Cholesky, Matrix};
use crate::Result;

pub trait Precision {
    /// The rows P_i r_i.
    fn weigh(&self, residual: &Matrix) -> Matrix;

    /// Σ_i w_i P_i
    fn weighted_sum(&self, weights: &[f64]) -> Matrix;

    /// About how many nanoseconds either of those takes.
    fn cost(&self) -> f64;

    /// The information Σ_i x_ia z_ib P_i, for each column a of `x` and then each column b of `z`.
    fn information(&self, x: &Matrix, z: &Matrix) -> Vec<Matrix> {
        let (mut blocks, is_square) = (Vec::<Matrix>::new(), std::ptr::eq(x, z));
        for (a, b) in (0..x.ncols()).flat_map(|a| (0..z.ncols()).map(move |b| (a, b))) {
            let products = x.col_as_slice(a).iter().zip(z.col_as_slice(b)).map(|(x, z)| x * z);
            let block = match is_square && b < a {
                true => blocks[b * z.ncols() + a].clone(),
                false => self.weighted_sum(&products.collect::<Vec<_>>()),
            };
            blocks.push(block);
        }
        blocks
    }
}

/// Rows of an inverse are stored as whole vectors of so many values.
const WIDTH: usize = 4;

type Vector = [f64; WIDTH];

/// `sum += factor * row`
#[inline(always)]
fn add_row(sum: &mut [Vector], factor: f64, row: &[Vector]) {
    for (sum, row) in sum.iter_mut().zip(row) {
        (0..WIDTH).for_each(|k| sum[k] += factor * row[k]);
    }
}

/// The inverse of Σ on some `columns`. It has a row for each of those, with zeros for the other columns.
pub struct Inverse {
    columns: Vec<usize>,
    rows: Vec<Vector>,
    width: usize,
}

impl Inverse {
    #[inline(always)]
    fn rows(&self) -> impl Iterator<Item = (usize, &[Vector])> {
        self.columns
            .iter()
            .enumerate()
            .map(|(k, &t)| (t, &self.rows[k * self.width..][..self.width]))
    }

    /// Its diagonal at the column `t`, if it has that.
    pub fn diagonal(&self, t: usize) -> Option<f64> {
        self.columns
            .binary_search(&t)
            .ok()
            .map(|k| self.rows[k * self.width + t / WIDTH][t % WIDTH])
    }

    /// Writes its product with the cells that `value` gives for its columns.
    #[inline(always)]
    pub fn times(&self, value: impl Fn(usize) -> f64, product: &mut Vec<f64>) {
        product.clear();
        product.resize(WIDTH * self.width, 0.0);
        let product = pulp::as_arrays_mut::<WIDTH, _>(product).0;
        for (t, row) in self.rows() {
            add_row(product, value(t), row);
        }
    }
}

/// Sweeps some `pivots` of a symmetric matrix of that `size` (Goodnight 1979). Their own block becomes its negative
/// inverse, and that of the others its Schur complement.
fn sweep(values: &mut [f64], size: usize, pivots: impl Iterator<Item = usize>) {
    let mut own = vec![0.0; size];
    widest(
        #[inline(always)]
        || {
            for k in pivots {
                own.copy_from_slice(&values[k * size..][..size]);
                let inverse = own[k].recip();
                for (row, &in_pivot) in values.chunks_exact_mut(size).zip(&own) {
                    row.iter_mut()
                        .zip(&own)
                        .for_each(|(value, own)| *value -= in_pivot * inverse * own);
                    row[k] = in_pivot * inverse;
                }
                values[k * size..][..size]
                    .iter_mut()
                    .zip(&own)
                    .for_each(|(value, own)| *value = own * inverse);
                values[k * size + k] = -inverse;
            }
        },
    );
}

/// Independent rows with the covariance Σ, of which each has some cells. The others are integrated out: P_i is the
/// inverse of Σ on its own columns, and zero elsewhere. Rows with the same columns share that.
pub struct Independent {
    pub covariance: Matrix,
    /// Its inverse, and the same values by column.
    complete: Matrix,
    complete_values: Vec<f64>,
    inverses: Vec<Inverse>,
    numbers: FxHashMap<ColumnSet, usize>,
    of_rows: Vec<usize>,
}

impl Independent {
    pub fn new(covariance: Matrix, sets: &[ColumnSet]) -> Result<Self> {
        let complete = Cholesky::new(&covariance)?.inverse();
        let mut precision = Self {
            covariance,
            complete_values: flatten(&complete),
            complete,
            inverses: Vec::new(),
            numbers: FxHashMap::default(),
            of_rows: vec![0; sets.len()],
        };
        sets.iter().enumerate().for_each(|(i, &set)| precision.set_columns(i, set));
        Ok(precision)
    }

    fn invert(&self, set: ColumnSet) -> Inverse {
        let (columns, count) = (members(set).collect::<Vec<_>>(), self.covariance.nrows());
        let (size, width) = (columns.len(), count.div_ceil(WIDTH));
        let mut rows = vec![[0.0; WIDTH]; size * width];
        let mut fill = |value: &dyn Fn(usize, usize) -> f64| {
            for (k, row) in rows.chunks_exact_mut(width).enumerate() {
                columns
                    .iter()
                    .enumerate()
                    .for_each(|(l, &u)| row[u / WIDTH][u % WIDTH] = value(k, l));
            }
        };
        if fault::is(Fault::MissingCellsCount) {
            fill(&|k, l| self.complete[(columns[k], columns[l])]);
        } else if size.pow(3) < (count - size) * count * count {
            let mut values = flatten(&select_square(&self.covariance, &columns));
            sweep(&mut values, size, 0..size);
            fill(&|k, l| -values[k * size + l]);
        } else {
            // It is also the Schur complement of the missing columns in the inverse of all.
            let mut all = self.complete_values.clone();
            sweep(&mut all, count, members(first_columns(count) & !set));
            fill(&|k, l| all[columns[k] * count + columns[l]]);
        }
        Inverse { columns, rows, width }
    }

    /// Gives a `row` just the columns of a `set`.
    pub fn set_columns(&mut self, row: usize, set: ColumnSet) {
        if !self.numbers.contains_key(&set) {
            self.numbers.insert(set, self.inverses.len());
            self.inverses.push(self.invert(set));
        }
        self.of_rows[row] = self.numbers[&set];
    }

    pub fn of_row(&self, row: usize) -> &Inverse {
        &self.inverses[self.of_rows[row]]
    }
}

impl Precision for Independent {
    fn weigh(&self, residual: &Matrix) -> Matrix {
        let count = self.complete.nrows();
        let complete = self.numbers.get(&first_columns(count));
        let mut weighed = match complete {
            Some(_) => residual * &self.complete,
            None => Matrix::zeros(residual.nrows(), count),
        };
        let (mut product, residual, mut out) = (Vec::new(), residual.as_ref(), weighed.as_mut());
        widest(
            #[inline(always)]
            || {
                for (i, number) in
                    self.of_rows.iter().enumerate().filter(|(_, number)| Some(*number) != complete)
                {
                    self.inverses[*number].times(|t| residual[(i, t)], &mut product);
                    (0..count).for_each(|t| out[(i, t)] = product[t]);
                }
            },
        );
        weighed
    }

    fn weighted_sum(&self, weights: &[f64]) -> Matrix {
        let mut totals = vec![0.0; self.inverses.len()];
        self.of_rows.iter().zip(weights).for_each(|(&number, weight)| totals[number] += weight);
        let (count, width) = (self.complete.nrows(), self.complete.nrows().div_ceil(WIDTH));
        let mut sum = vec![[0.0; WIDTH]; count * width];
        widest(
            #[inline(always)]
            || {
                for (inverse, &total) in self.inverses.iter().zip(&totals) {
                    for (t, row) in inverse.rows() {
                        add_row(&mut sum[t * width..][..width], total, row);
                    }
                }
            },
        );
        Matrix::from_fn(count, count, |u, t| sum[t * width + u / WIDTH][u % WIDTH])
    }

    fn cost(&self) -> f64 {
        (self.inverses.iter().map(|own| own.rows.len() + 2 * own.columns.len()).sum::<usize>()
            + 2 * self.of_rows.len()) as f64
    }
}

/// The combinations A of the columns in which both the background and the independent errors are uncorrelated:
/// A'ΣA = I and A'Σ_g A = diag(h²).
pub struct Canonical {
    combinations: Matrix,
    heritabilities: Vec<f64>,
}

impl Canonical {
    pub fn new(background: &Matrix, independent: &Matrix) -> Result<Self> {
        let count = background.nrows();
        let whitening =
            Cholesky::new(&(background + independent))?.whiten(Matrix::identity(count, count));
        let (vectors, heritabilities) = eigen(&(&whitening * background * whitening.transpose()))?;
        Ok(Self { combinations: whitening.transpose() * vectors, heritabilities })
    }

    /// The precision of complete rows that were rotated by a kinship with those `eigenvalues`.
    pub fn among(&self, eigenvalues: &[f64]) -> Related<'_> {
        let weight =
            |i: usize, c: usize| (1.0 + self.heritabilities[c] * (eigenvalues[i] - 1.0)).recip();
        let weights = Matrix::from_fn(eigenvalues.len(), self.heritabilities.len(), weight);
        Related { combinations: &self.combinations, weights }
    }
}

/// P_i = (λ_i Σ_g + Σ_e)⁻¹ = A diag(w_i) A', with the `weights` w_i = 1 / (1 + h² (λ_i − 1)).
pub struct Related<'a> {
    combinations: &'a Matrix,
    weights: Matrix,
}

impl Precision for Related<'_> {
    fn weigh(&self, residual: &Matrix) -> Matrix {
        let mut combined = residual * self.combinations;
        faer::zip!(&mut combined, &self.weights)
            .for_each(|faer::unzip!(value, weight)| *value *= *weight);
        combined * self.combinations.transpose()
    }

    fn weighted_sum(&self, weights: &[f64]) -> Matrix {
        let totals = dot_columns(&self.weights, weights);
        let scaled = Matrix::from_fn(totals.len(), totals.len(), |c, t| {
            totals[c] * self.combinations[(t, c)]
        });
        self.combinations * scaled
    }

    fn cost(&self) -> f64 {
        0.2 * (self.weights.ncols() * (self.weights.nrows() + self.weights.ncols().pow(2))) as f64
    }
}
