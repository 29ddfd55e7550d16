//! Two slots on four loci. Positions, indicators and genotypes are summed exactly; the mean, the
//! effects and the residual variance are averaged over one large sample from their priors.

use super::*;

const Y: [f64; 6] = [1.1, -0.9, 0.8, -1.3, 0.4, -0.2];

/// The marginal likelihood by the two slots' loci and by the indicators (main, main, pair) as bits.
fn marginal_likelihoods(binary: bool) -> Array3<f64> {
    let (p, mut rng) = (probabilities(2, Y.len()), stream(8, 0));
    let mut total = Array3::zeros((4, 4, 8));
    for _ in 0..300_000 {
        let (mean, precision) = (2.0 * normal(&mut rng), gamma(&mut rng, NOISE.shape, NOISE.rate));
        let effects = [(); 3].map(|()| effect_from_prior(&mut rng));
        for on in 0..8 {
            let b = [0, 1, 2].map(|k| effects[k] * f64::from(on >> k & 1));
            let eta = [(-1.0, -1.0), (-1.0, 1.0), (1.0, -1.0), (1.0, 1.0)]
                .map(|(u, v)| mean + b[0] * u + b[1] * v + b[2] * u * v);
            let up = if binary { eta.map(crate::normal::cdf) } else { eta };
            let likelihood = Y.map(|y| match binary {
                true => up.map(|up| if y > 0.0 { up } else { 1.0 - up }),
                false => {
                    eta.map(|eta| precision.sqrt() * (-0.5 * precision * (y - eta).powi(2)).exp())
                }
            });
            for (a, b) in (0..16).map(|k| (k / 4, k % 4)) {
                let summed = |i: usize| {
                    (0..4)
                        .map(|g| p[(g / 2, a, i)] * p[(g % 2, b, i)] * likelihood[i][g])
                        .sum::<f64>()
                };
                total[(a, b, on as usize)] += (0..Y.len()).map(summed).product::<f64>();
            }
        }
    }
    total
}

fn posterior_features(model: &Model, marginal: &Array3<f64>) -> Vec<f64> {
    let (mut sums, mut mass) = (vec![0.0; 8], 0.0);
    for ((a, b, on), likelihood) in marginal.indexed_iter() {
        let [first, second, pair] = [0, 1, 2].map(|k| on >> k & 1);
        let slots = [(a, first + pair), (b, second + pair)];
        let loci: Vec<usize> = slots.iter().filter(|slot| slot.1 > 0).map(|slot| slot.0).collect();
        let chance = |w: f64, on: usize| if on == 1 { w } else { 1.0 - w };
        let prior = chance(model.main, first)
            * chance(model.main, second)
            * chance(pair_probability(model, first + second), pair);
        let weight = f64::from(is_allowed(model, &loci))
            * prior
            * likelihood
            * count_weight(model, loci.len());
        crate::kernels::axpy(&mut sums, weight, &features(&loci, [first + second, pair, 0]));
        mass += weight;
    }
    sums.iter().map(|sum| sum / mass).collect()
}

fn check(binary: bool) {
    let (grid, data, marginal) =
        (grid(2, Y.len()), data(Y.to_vec(), binary, 0), marginal_likelihoods(binary));
    let run = |model: &Model, fault: Option<Fault>| {
        // Sound moves at the leads would water down a fault in the others.
        let leads = if fault.is_none_or(|fault| fault == Fault::NoWindowShare) {
            data.leads.clone()
        } else {
            Vec::new()
        };
        let data = Data { leads, ..data.clone() };
        let mut chain = Chain::new(&grid, model, &data, stream(6, 0));
        distance(&posterior_features(model, &marginal), fault, || {
            chain.iterate();
            chain_features(&chain)
        })
    };
    for algorithm in ALGORITHMS {
        for pair in [PairPrior::None, PairPrior::Independent(0.2), DEPENDENT] {
            for constrained in [false, true] {
                let z = run(&model(2, pair, constrained, algorithm), None);
                assert!(z < 4.5, "{algorithm:?}, {pair:?}, constrained {constrained}: z = {z}");
            }
        }
    }
    let fixed = model(2, PairPrior::Independent(0.2), true, Algorithm::Metropolis);
    let fixed = Model { count_weights: vec![-2e9, -1e9, 0.0], ..fixed };
    for model in [jumping(2, DEPENDENT, true), fixed] {
        let z = run(&model, None);
        assert!(z < 4.5, "{:?}: z = {z}", model.count_weights);
    }
    for fault in [Fault::NoOccamFactor, Fault::NoDependence, Fault::NoWindowShare] {
        let z = run(&model(2, DEPENDENT, false, Algorithm::Metropolis), Some(fault));
        assert!(z > 6.0, "{fault:?} went unnoticed: z = {z}");
    }
}

#[test]
fn a_normal_trait_has_the_enumerated_posterior() {
    check(false);
}

#[test]
fn a_binary_trait_has_the_enumerated_posterior() {
    check(true);
}
