//! A normal trait, or none: every model is listed, with its likelihood from the covariance of all individuals.

use super::*;
use crate::posterior::chain::interactions::Anchor;
use crate::posterior::model::Owner;
use crate::posterior::prior::{End, Interactions};

const SCALES: [f64; 2] = [0.1, 0.6];
/// At most one interaction of a kind, so that the models can be listed.
const ONE: Interactions = Interactions { none: 0.6, ratio: 0.0 };

#[derive(Clone)]
struct State {
    mains: Vec<usize>,
    pair: Option<[End; 2]>,
    with_covariate: Option<End>,
    /// Those of the mains, of the pair and of the G×E interaction, in that order.
    scales: Vec<usize>,
}

impl State {
    fn of(chain: &Chain) -> Self {
        let (mut pair, mut with_covariate) = (None, None);
        for interaction in &chain.interactions {
            match interaction.anchor {
                Anchor::End(first) => pair = Some([first, interaction.end]),
                Anchor::Environment(_) => with_covariate = Some(interaction.end),
            }
        }
        let mut scales: Vec<usize> = chain.mains.iter().map(|&locus| chain.scales[locus]).collect();
        for is_pair in [true, false] {
            let own = chain.interactions.iter().filter(|own| own.is_pair() == is_pair);
            scales.extend(own.map(|own| own.scale));
        }
        Self { mains: chain.mains.clone(), pair, with_covariate, scales }
    }

    fn statistics(&self) -> Vec<f64> {
        let ends = || self.pair.iter().flatten();
        let of_locus = |locus: usize| {
            [
                self.mains.contains(&locus),
                ends().any(|end| end.locus == locus),
                self.with_covariate.is_some_and(|end| end.locus == locus),
            ]
        };
        let (of_mains, of_interactions) = self.scales.split_at(self.mains.len());
        let others = [
            self.mains.is_empty(),
            ends().any(|end| end.attached),
            of_mains.contains(&1),
            of_interactions.contains(&1),
            self.scales.contains(&0) && self.scales.contains(&1),
        ];
        (0..4).flat_map(of_locus).chain(others).map(f64::from).collect()
    }

    /// The columns of each main, of the pair and of the G×E interaction.
    fn columns(&self, tiny: &Tiny) -> Vec<Vec<Vec<f64>>> {
        let times =
            |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).collect::<Vec<f64>>();
        let mut columns: Vec<_> = self.mains.iter().map(|&locus| tiny.contrasts(locus)).collect();
        if let Some([one, two]) = self.pair {
            let mut own = Vec::new();
            for a in tiny.contrasts(one.locus).iter().filter(|_| one.locus != two.locus) {
                own.extend(tiny.contrasts(two.locus).iter().map(|b| times(a, b)));
            }
            columns.push(own);
        }
        if let Some(end) = self.with_covariate {
            columns.push(
                tiny.contrasts(end.locus).iter().map(|a| times(a, &tiny.environment)).collect(),
            );
        }
        columns
    }

    /// The state with each choice of its scales, and the prior of that choice times its likelihood, whose
    /// covariance is W⁻¹ + Σ φ X X'.
    fn with_scales(&self, tiny: &Tiny, y: &[f64]) -> Vec<(Self, f64)> {
        let n = y.len();
        let products = |own: &Vec<Vec<f64>>| {
            Matrix::from_fn(n, n, |i, j| own.iter().map(|x| x[i] * x[j]).sum())
        };
        let products: Vec<Matrix> = self.columns(tiny).iter().map(products).collect();
        let state = |(scales, chance): (Vec<usize>, f64)| {
            let mut covariance = Matrix::from_fn(n, n, |i, j| f64::from(i == j) / tiny.weights[i]);
            products
                .iter()
                .zip(&scales)
                .for_each(|(own, &scale)| covariance += SCALES[scale] * own);
            let likelihood = if n == 0 { 1.0 } else { likelihood_under(&covariance, y) };
            (Self { scales, ..self.clone() }, chance * likelihood)
        };
        scale_choices(products.len()).map(state).collect()
    }
}

fn exact_means(tiny: &Tiny, y: &[f64], prior: &Prior) -> Vec<f64> {
    let mut states = Vec::new();
    for mains in subsets(4) {
        let total = mains.len() as f64 + 2.0;
        let free =
            (0..4).map(|locus| (End { locus, attached: false }, 2.0 * prior.shares[locus] / total));
        let ends: Vec<(End, f64)> = mains
            .iter()
            .map(|&locus| (End { locus, attached: true }, 1.0 / total))
            .chain(free)
            .collect();
        let (mut pairs, mut singles) = (vec![(None, ONE.none)], vec![(None, ONE.none)]);
        for &(one, chance) in &ends {
            let chance = chance * (1.0 - ONE.none);
            singles.extend(prior.environment.map(|_| (Some(one), chance)));
            for &(two, second) in &ends {
                pairs.extend(prior.pairs.map(|_| (Some([one, two]), chance * second)));
            }
        }
        for &(pair, of_pair) in &pairs {
            for &(with_covariate, of_single) in &singles {
                let state =
                    State { mains: mains.clone(), pair, with_covariate, scales: Vec::new() };
                let chance = prior_of_set(&mains, &prior.shares) * of_pair * of_single;
                let each = state.with_scales(tiny, y).into_iter();
                states.extend(each.map(|(state, weight)| (chance * weight, state.statistics())));
            }
        }
    }
    weighted_means(&states)
}

/// A trait with a main effect, a pair and a G×E interaction, all of them doubtful.
fn trait_of(tiny: &Tiny) -> Vec<f64> {
    let [a, b, c] = [0, 2, 3].map(|locus| tiny.contrasts(locus).swap_remove(0));
    let value = |(i, error): (usize, f64)| {
        0.4 * a[i]
            + 0.5 * a[i] * b[i]
            + 0.3 * c[i] * tiny.environment[i]
            + error / tiny.weights[i].sqrt()
    };
    noise(tiny.individuals(), 6).into_iter().enumerate().map(value).collect()
}

/// The chain is exact, and with each of the `faults` it is not.
fn check(tiny: &Tiny, interactions: [Option<Interactions>; 2], faults: &[Fault]) {
    let (y, mut prior) = (trait_of(tiny), tiny.prior(&SCALES));
    [prior.pairs, prior.environment] = interactions;
    let expected = exact_means(tiny, &y, &prior);
    let miss = |fault| {
        let data = (y.clone(), Liability::None, None);
        worst(&tiny.run(data, &prior, fault, |chain| State::of(chain).statistics()), &expected)
    };
    assert!(miss(None) < 4.0, "{}", miss(None));
    for &fault in faults {
        assert!(miss(Some(fault)) > 6.0, "{fault:?} went unnoticed");
    }
}

#[test]
fn without_data_it_samples_the_prior() {
    check(&Tiny::new(0, 2, 2), [Some(ONE); 2], &[Fault::NoSlotCount, Fault::NoEndDilution]);
}

#[test]
fn without_data_the_number_of_pairs_has_its_prior() {
    let (tiny, geometric) = (Tiny::new(0, 2, 2), Interactions { none: 0.3, ratio: 0.5 });
    let mut prior = tiny.prior(&SCALES);
    prior.pairs = Some(geometric);
    let watch = |chain: &mut Chain| {
        let (pairs, mains) = (chain.interactions.len(), chain.mains.len());
        [pairs == 0, pairs == 1, pairs == 2, mains == 0, mains == 3].map(f64::from).to_vec()
    };
    let series = tiny.run((Vec::new(), Liability::None, None), &prior, None, watch);
    assert!(worst(&series, &[0.3, 0.35, 0.175, COUNTS[0], COUNTS[3]]) < 4.0);
}

#[test]
fn main_effects_with_two_contrasts_and_weights() {
    let mut tiny = Tiny::new(30, 2, 3);
    tiny.weights = (0..30).map(|i| 0.5 + f64::from(i % 3)).collect();
    check(&tiny, [None; 2], &[Fault::NoOccamFactor, Fault::NoSlotCount, Fault::ScaleIgnoresSize]);
}

#[test]
fn a_slot_has_the_same_chance_whether_its_weights_are_remembered_or_followed() {
    let tiny = Tiny::new(30, 2, 3);
    let (y, prior) = (trait_of(&tiny), tiny.prior(&SCALES));
    let watch = |chain: &mut Chain| {
        let (count, model) = (chain.mains.len(), &chain.model);
        if count == prior.slots() {
            return vec![count as f64, 0.0];
        }
        let weight = |locus: usize| {
            let larger =
                model.clone().with(chain.basis.main_columns(locus), Owner::Main(locus), SCALES[1]);
            prior.shares[locus] * (larger.log_likelihood() - model.log_likelihood()).exp()
        };
        let free = (0..tiny.loci()).filter(|locus| !chain.mains.contains(locus));
        let odds = free.map(weight).sum::<f64>() * prior.log_odds(count, 0).exp()
            / (prior.slots() - count) as f64;
        vec![count as f64, (chain.open_slot(1).chance - odds / (1.0 + odds)).abs()]
    };
    let series = tiny.run((y, Liability::None, None), &prior, None, watch);
    assert!([0.0, 1.0, 2.0, 3.0].iter().all(|count| series[0].contains(count)));
    assert!(series[1].iter().all(|&error| error < 1e-4));
}

#[test]
fn pairs_and_a_covariate_that_interacts() {
    check(&Tiny::new(24, 2, 2), [Some(ONE); 2], &[Fault::NoCorrection, Fault::NoEndDilution]);
}

#[test]
fn pairs_with_two_contrasts() {
    check(&Tiny::new(24, 2, 3), [Some(ONE), None], &[Fault::NoCorrection]);
}
