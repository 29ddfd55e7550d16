//! Shuffling for permutation tests.

use rand::seq::SliceRandom;

use crate::design::Design;
use crate::random::Rng;
use crate::search::{LinearModel, Response};
use crate::Result;

/// A permutation of the individuals that keeps each within its stratum.
pub fn shuffle(strata: &[Vec<usize>], rng: &mut Rng) -> Vec<usize> {
    let mut order: Vec<usize> = (0..strata.iter().map(Vec::len).sum()).collect();
    for members in strata {
        let mut shuffled = members.clone();
        shuffled.shuffle(rng);
        members.iter().zip(shuffled).for_each(|(&to, from)| order[to] = from);
    }
    order
}

pub fn reordered(values: &[f64], order: &[usize]) -> Vec<f64> {
    order.iter().map(|&i| values[i]).collect()
}

/// What the covariates leave of a trait. They are refitted in each permutation, so shuffling this
/// equals shuffling residuals and adding the covariates' part back (Freedman and Lane 1983).
pub fn null_residual(design: &Design, y: &[f64]) -> Result<Vec<f64>> {
    Ok(LinearModel::new(design, Response::gaussian(design, y), Vec::new())?.weighted_residual())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_shuffle_stays_within_strata_and_is_even() {
        let (strata, mut rng) = ([vec![0, 2, 4], vec![1, 3]], crate::random::stream(1, 1));
        let stays = |_| {
            let order = shuffle(&strata, &mut rng);
            assert!(order.iter().enumerate().all(|(to, from)| to % 2 == from % 2));
            f64::from(order[0] == 0)
        };
        crate::testing::assert_mean(&(0..5000).map(stays).collect::<Vec<_>>(), 1.0 / 3.0);
    }
}
