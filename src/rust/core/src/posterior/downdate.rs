//! How the products of a trait's columns follow from those of its cohort, of whom it lacks a few.
//!
//! The missing individuals take some orthonormal directions d out of the cohort's frame, so Z'Z loses
//! Σ (Z'd)(Z'd)'. That takes a few passes over one row, where the columns themselves have one for each individual.

use pulp::{Arch, Simd, WithSimd};

use super::basis::Basis;
use crate::design::Term;
use crate::errors::Errors;
use crate::kernels::genotype::LANES;
use crate::kernels::Pack;
use crate::linalg::scale_rows;

#[derive(Clone)]
pub struct Downdate<'a> {
    pub cohort: &'a Basis<'a>,
    /// The trait's individuals among the cohort's.
    observed: &'a [usize],
    /// Each d, and each Z'd.
    directions: Vec<Vec<f64>>,
    loadings: Vec<Vec<Pack>>,
}

/// Adds each of some `others` times its factor to a `row`, in one pass.
pub fn add_rows(row: &mut [Pack], others: &[(f32, &[Pack])]) {
    struct AddRows<'a>(&'a mut [Pack], &'a [(f32, &'a [Pack])]);
    impl WithSimd for AddRows<'_> {
        type Output = ();

        #[inline(always)]
        fn with_simd<S: Simd>(self, simd: S) {
            for (k, pack) in self.0.iter_mut().enumerate() {
                let mut sum = *pack;
                for &(factor, other) in self.1 {
                    sum = sum.add_product(simd, Pack::splat(factor), other[k]);
                }
                *pack = sum;
            }
        }
    }
    Arch::new().dispatch(AddRows(row, others));
}

impl<'a> Downdate<'a> {
    /// The `errors` of the trait are independent.
    pub fn new(cohort: &'a Basis<'a>, errors: &'a Errors) -> Self {
        let indicators = scale_rows(&errors.missing_indicators(), &errors.weights);
        let each = (0..indicators.ncols()).map(|j| indicators.col_as_slice(j));
        let model = cohort.frame.null_model.beyond(each);
        let missing = errors.missing();
        // Each d is a sum of those indicators, whose rows are known.
        let loading = |k: usize| {
            let mut row = vec![Pack::default(); cohort.columns.width() / LANES];
            let factors =
                model.coefficients((0..model.rank()).map(|j| f64::from(j == k)).collect());
            let each = missing.iter().zip(factors).filter(|own| own.1 != 0.0);
            let rows: Vec<_> =
                each.map(|(&i, factor)| (factor as f32, cohort.individual_row(i))).collect();
            add_rows(&mut row, &rows);
            row
        };
        let loadings = (0..model.rank()).map(loading).collect();
        Self {
            cohort,
            observed: &errors.observed,
            directions: model.orthonormal().to_vec(),
            loadings,
        }
    }

    /// The cohort's `row` of a vector whose product with the `k`th d is `along(k)`, as the trait has it.
    fn less_directions(&self, row: &[Pack], along: impl Fn(usize) -> f32) -> Vec<Pack> {
        let mut row = row.to_vec();
        let loadings: Vec<_> =
            self.loadings.iter().enumerate().map(|(k, own)| (-along(k), &own[..])).collect();
        add_rows(&mut row, &loadings);
        row
    }

    /// The row of the main column of a `term`, which has that `place` in a row.
    pub fn row(&self, term: Term, place: usize) -> Vec<Pack> {
        let locus = self.cohort.site(term.column).locus as usize;
        let shared = self.cohort.main_columns(locus).iter().find(|column| column.term == term);
        let row = shared.map_or(&[][..], |column| self.cohort.row(column));
        self.less_directions(row, |k| self.loadings[k][place / LANES].0[place % LANES])
    }

    /// See [`Basis::individual_row`].
    pub fn individual_row(&self, individual: usize) -> Vec<Pack> {
        let i = self.observed[individual];
        let root = f64::from(self.cohort.frame.roots[i]);
        self.less_directions(self.cohort.individual_row(i), |k| {
            (root * self.directions[k][i]) as f32
        })
    }

    /// See [`Basis::products`].
    pub fn products(&self) -> Vec<Pack> {
        let mut products = self.cohort.products.clone();
        for (at, [j, k]) in self.cohort.columns.product_places() {
            for own in &self.loadings {
                (0..LANES).for_each(|lane| products[at].0[lane] -= own[j].0[lane] * own[k].0[lane]);
            }
        }
        products
    }

    /// A vector in the trait's frame as one in the cohort's. It has no part along any d, so its products are the same.
    pub fn in_cohort(&self, white: &[f32]) -> Vec<f32> {
        let mut all = vec![0.0; self.cohort.frame.roots.len().next_multiple_of(LANES)];
        self.observed.iter().zip(white).for_each(|(&i, &value)| all[i] = value);
        all
    }
}
