//! Moving loci against their prior: uniform distinct positions, and Laplace effects.

use super::*;
use crate::shrink::PriorKind;

const GLOBAL: GammaPrior = GammaPrior { shape: 6.0, rate: 1.0 };

fn distance_from_prior(n: usize, fault: Option<Fault>) -> f64 {
    let prior = PriorKind::Bl { global: GLOBAL };
    let moving = Moving { prior, loci: vec![0, 1, 3], precision: vec![1.0; 3], held: Vec::new() };
    let model = model(3, PairPrior::None, false, Algorithm::Metropolis);
    let model = Model { moving: Some(moving), ..model };
    let (grid, data, mut rng) = (grid(2, n), data(noise(n, 2), false, 0), stream(3, 0));
    // Given `D`, the mean size of an effect is its inverse root.
    let sizes = (0..1_000_000).map(|_| gamma(&mut rng, GLOBAL.shape, GLOBAL.rate).sqrt().recip());
    let expected = [2.0 / 3.0, 2.0 / 3.0, sizes.sum::<f64>() / 1e6];
    let mut chain = Chain::new(&grid, &model, &data, stream(4, 0));
    distance(&expected, fault, || {
        chain.iterate();
        new_data(&mut chain, &mut rng);
        [&chain_features(&chain)[4..6], &[chain.effects[0].values[0].abs()]].concat()
    })
}

#[test]
fn moving_loci_return_their_prior_and_pass_gewekes_test() {
    for n in [0, 4] {
        let z = distance_from_prior(n, None);
        assert!(z < 4.5, "{n} individuals: z = {z}");
    }
    assert!(distance_from_prior(0, Some(Fault::ClampedProposal)) > 6.0);
}
