//! The sampler against three things that share no code with it: direct draws from the prior, the
//! same through Geweke's (2004) test, and enumeration of a tiny cross.

mod enumeration;
mod moving;
mod prior;

use ndarray::{array, Array3};

use super::{sample, Chain};
use crate::composite::*;
use crate::design::{Chromosome, Covariates};
use crate::fault::{Fault, ACTIVE};
use crate::liability::Liability;
use crate::linalg::{matrix, Matrix};
use crate::loci::Grid;
use crate::random::{gamma, normal, stream, uniform, GammaPrior, Rng};
use crate::testing::{noise, z_score};
use crate::Monitor;

const NOISE: GammaPrior = GammaPrior { shape: 5.0, rate: 1.0 };
/// Three loci on the first chromosome and one on the second.
const POSITIONS: [f64; 4] = [0.0, 10.0, 20.0, 0.0];
const CHROMOSOME: [usize; 4] = [0, 0, 0, 1];
const ALGORITHMS: [Algorithm; 2] = [Algorithm::Metropolis, Algorithm::Gibbs];
const DEPENDENT: PairPrior = PairPrior::Dependent([0.1, 0.3, 0.7]);

/// Probabilities by genotype, locus and individual: many nearly certain, some not.
fn probabilities(genotypes: usize, n: usize) -> Array3<f64> {
    let raw = noise(genotypes * 4 * n, 9).iter().map(|z| (3.0 * z).exp()).collect();
    let raw = Array3::from_shape_vec((genotypes, 4, n), raw).unwrap();
    &raw / &raw.sum_axis(ndarray::Axis(0))
}

fn grid(genotypes: usize, n: usize) -> Grid {
    let probability = probabilities(genotypes, n);
    let codes = match genotypes {
        2 => array![[[-1.0], [1.0]]],
        _ => array![[[-1.4], [0.0], [1.4]], [[-1.0], [1.0], [-1.0]]],
    };
    let genome = [0..3, 3..4].map(|loci| Chromosome {
        probability: probability.slice(ndarray::s![.., loci, ..]),
        codes: codes.view(),
        group: vec![0; n],
        additive: 1,
        contrast_groups: Vec::new(),
    });
    Grid::new(&genome, &(0..n).collect::<Vec<_>>(), POSITIONS.to_vec(), &Monitor::default())
        .unwrap()
}

fn data(y: Vec<f64>, binary: bool, environments: usize) -> Data {
    let (n, class) = (y.len(), y.iter().map(|&y| usize::from(y > 0.0)).collect());
    let cuts = vec![f64::NEG_INFINITY, 0.0, f64::INFINITY];
    Data {
        y,
        liability: if binary { Liability::Classes { class, cuts } } else { Liability::None },
        covariates: Covariates {
            fixed: Matrix::ones(n, 1),
            environment: matrix(&noise(n * environments, 4), n, environments),
            relative_variance: None,
            groups: Default::default(),
        },
        random: Vec::new(),
        mean: 0.0,
        variance: 4.0,
        leads: [[0..2, 3..4], [0..1, 1..3], [2..3, 3..4]]
            .map(|sides| sides.map(|loci| leads::Window { loci, contrast: 0 }))
            .to_vec(),
    }
}

#[allow(clippy::single_range_in_vec_init)]
fn model(slots: usize, pair: PairPrior, constrained: bool, algorithm: Algorithm) -> Model {
    Model {
        slots,
        bundles: vec![vec![0..1]; 2],
        main: 0.3,
        pair,
        environment: 0.15,
        spacing: vec![if constrained { 15.0 } else { 0.0 }; 2],
        capacity: if constrained { vec![2, 1] } else { vec![slots; 2] },
        noise: NOISE,
        samples_genotypes: true,
        algorithm,
        count_weights: Vec::new(),
        moving: None,
    }
}

/// A reversible-jump model, with weights that make two QTL likelier.
fn jumping(slots: usize, pair: PairPrior, constrained: bool) -> Model {
    let count_weights = [-1.0, -0.7, 0.0, -0.4][..=slots].to_vec();
    Model { count_weights, ..model(slots, pair, constrained, Algorithm::ReversibleJump) }
}

fn count_weight(model: &Model, count: usize) -> f64 {
    model.count_weights.get(count).map_or(1.0, |weight| weight.exp())
}

/// Draws the trait anew, given the chain's parameters.
fn new_data(chain: &mut Chain, rng: &mut Rng) {
    let regression = &mut chain.regression;
    for (i, eta) in regression.fitted().into_iter().enumerate() {
        let error = normal(rng) / regression.precision.sqrt();
        (regression.y[i], regression.residual[i]) = (eta + error, error as f32);
        if let Liability::Classes { class, .. } = &mut regression.liability {
            class[i] = usize::from(eta + error > 0.0);
        }
    }
}

/// The constraints, written out again.
fn is_allowed(model: &Model, loci: &[usize]) -> bool {
    let apart = |(k, &a): (usize, &usize)| {
        let far = |b: usize| (POSITIONS[a] - POSITIONS[b]).abs() >= model.spacing[0].max(1.0);
        loci[..k].iter().all(|&b| CHROMOSOME[a] != CHROMOSOME[b] || far(b))
    };
    let room = |c: usize| loci.iter().filter(|&&a| CHROMOSOME[a] == c).count() <= model.capacity[c];
    loci.iter().enumerate().all(apart) && room(0) && room(1)
}

fn pair_probability(model: &Model, mains_on: usize) -> f64 {
    match model.pair {
        PairPrior::None => 0.0,
        PairPrior::Independent(w) => w,
        PairPrior::Dependent(w) => w[mains_on],
    }
}

/// An effect from its prior, when the trait's variance is 4.
fn effect_from_prior(rng: &mut Rng) -> f64 {
    normal(rng) / gamma(rng, 3.0, 3.0 * (4.0 / 6.0) * 0.1 * 4.0).sqrt()
}

/// What is compared: the number of QTL, the numbers of main, pair and G×E effects, and whether each
/// locus is a QTL.
fn features(loci: &[usize], kinds: [usize; 3]) -> Vec<f64> {
    let occupied = (0..4).map(|locus| usize::from(loci.contains(&locus)));
    [loci.len()].into_iter().chain(kinds).chain(occupied).map(|count| count as f64).collect()
}

fn chain_features(chain: &Chain) -> Vec<f64> {
    let loci: Vec<usize> = chain.qtl().map(|slot| chain.slots[slot].site.locus).collect();
    let mut kinds = [0; 3];
    for &i in &chain.included {
        kinds[match chain.indicators[i].with {
            model::With::Nothing => 0,
            model::With::Slot(_) => 1,
            model::With::Environment(_) => 2,
        }] += 1;
    }
    features(&loci, kinds)
}

/// The largest |z| between the means of what `step` returns and the `expected` ones.
fn distance(expected: &[f64], fault: Option<Fault>, mut step: impl FnMut() -> Vec<f64>) -> f64 {
    ACTIVE.set(fault);
    let draws: Vec<Vec<f64>> = (0..181_000).map(|_| step()).skip(1000).collect();
    ACTIVE.set(None);
    let z = |(k, &mean): (usize, &f64)| {
        z_score(&draws.iter().map(|d| d[k]).collect::<Vec<_>>(), mean).abs()
    };
    expected.iter().enumerate().map(z).fold(0.0, f64::max)
}

#[test]
fn a_chain_resumes_from_its_saved_state() {
    let (grid, data) = (grid(2, 20), data(noise(20, 1), true, 1));
    let (model, monitor) = (model(3, DEPENDENT, false, Algorithm::Gibbs), Monitor::default());
    let run = |draws, resume| {
        let schedule = crate::random::Schedule { burn_in: 0, thin: 1, draws };
        sample(&grid, &model, &data, schedule, resume, stream(1, 1), &monitor)
    };
    let state = run(50, None).unwrap().state;
    assert_eq!(run(0, Some(&state)).unwrap().state, state);
    assert!(run(0, Some(&state[..20])).is_err());
}

/// Picking one of the two could not be reversed, and biases too little for the tests above to see.
#[test]
fn a_lead_is_not_followed_while_a_window_holds_two_qtl() {
    let (grid, mut data) = (grid(2, 0), data(Vec::new(), false, 0));
    data.leads.truncate(1);
    let model = model(3, DEPENDENT, false, Algorithm::Gibbs);
    let (mut chain, mut crowded) = (Chain::new(&grid, &model, &data, stream(1, 1)), 0);
    for _ in 0..3000 {
        chain.iterate();
        if chain.qtl().filter(|&slot| chain.slots[slot].site.locus < 2).count() == 2 {
            let before = chain.included.clone();
            chain.follow_lead();
            assert_eq!(chain.included, before);
            crowded += 1;
        }
    }
    assert!(crowded > 100);
}
