use super::*;

/// The features of one state from the prior without constraints, unless it breaks them.
fn from_prior(model: &Model, environments: usize, rng: &mut Rng) -> Option<Vec<f64>> {
    let bundles = model.bundles[0].len();
    let locus: Vec<usize> = (0..model.slots).map(|_| (4.0 * uniform(rng)) as usize).collect();
    let mains: Vec<bool> = (0..model.slots * bundles).map(|_| uniform(rng) < model.main).collect();
    let (mut used, mut kinds) = (mains.clone(), [mains.iter().filter(|&&on| on).count(), 0, 0]);
    for a in 0..mains.len() {
        for b in (a / bundles + 1) * bundles..mains.len() {
            if uniform(rng) < pair_probability(model, usize::from(mains[a]) + usize::from(mains[b]))
            {
                (used[a], used[b], kinds[1]) = (true, true, kinds[1] + 1);
            }
        }
        for _ in (0..environments).filter(|_| uniform(rng) < model.environment) {
            (used[a], kinds[2]) = (true, kinds[2] + 1);
        }
    }
    let is_qtl = |slot: &usize| used[slot * bundles..][..bundles].contains(&true);
    let loci: Vec<usize> = (0..model.slots).filter(is_qtl).map(|slot| locus[slot]).collect();
    let exists = |a: usize| !model.bundles[CHROMOSOME[locus[a / bundles]]][a % bundles].is_empty();
    let possible = is_allowed(model, &loci) && (0..used.len()).all(|a| !used[a] || exists(a));
    let kept = possible && uniform(rng) < count_weight(model, loci.len());
    kept.then(|| features(&loci, kinds))
}

/// With `n` individuals this is Geweke's test, and with none the chain has only its prior.
fn distance_from_prior(
    model: &Model,
    genotypes: usize,
    n: usize,
    binary: bool,
    fault: Option<Fault>,
) -> f64 {
    let mut rng = stream(3, 0);
    let direct: Vec<Vec<f64>> =
        std::iter::repeat_with(|| from_prior(model, 1, &mut rng)).flatten().take(300_000).collect();
    let mut expected: Vec<f64> =
        (0..8).map(|k| direct.iter().map(|d| d[k]).sum::<f64>() / 3e5).collect();
    let size = (0..1_000_000).map(|_| effect_from_prior(&mut rng).abs()).sum::<f64>() / 1e6;
    let precision = if binary || n == 0 { 1.0 } else { NOISE.shape / NOISE.rate };
    expected.extend([0.0, precision, 0.0]);

    let (grid, mut data) = (grid(genotypes, n), data(noise(n, 2), binary, 1));
    data.random = vec![(0..n).map(|i| i % 2).collect()];
    // The last contrast of an intercross is its dominance.
    (data.leads[0][0].contrast, data.leads[1][1].contrast) = (genotypes - 2, genotypes - 2);
    let mut chain = Chain::new(&grid, model, &data, stream(4, 0));
    distance(&expected, fault, || {
        chain.iterate();
        new_data(&mut chain, &mut rng);
        // A scaled inverse χ² on two degrees of freedom is below its scale with probability 1/e.
        let small = f64::from(chain.regression.random[0].variance < 0.4) - (-1.0_f64).exp();
        let values = chain.effects.iter().flat_map(|effect| &effect.values);
        let excess = values.map(|b| b.abs() - size).sum();
        [chain_features(&chain), vec![excess, chain.regression.precision, small]].concat()
    })
}

fn check(n: usize, binary: bool) {
    for algorithm in ALGORITHMS {
        for (pair, constrained) in
            [(PairPrior::None, false), (PairPrior::Independent(0.2), true), (DEPENDENT, true)]
        {
            let z =
                distance_from_prior(&model(3, pair, constrained, algorithm), 2, n, binary, None);
            assert!(z < 4.5, "{algorithm:?}, {pair:?}: z = {z}");
        }
    }
    let model = model(3, DEPENDENT, false, Algorithm::Metropolis);
    let third = if n == 0 { Fault::ClampedProposal } else { Fault::NoOccamFactor };
    for fault in [Fault::NoDependence, Fault::NoWindowShare, third] {
        let z = distance_from_prior(&model, 2, n, binary, Some(fault));
        assert!(z > 6.0, "{fault:?} went unnoticed: z = {z}");
    }
}

#[test]
fn without_data_the_sampler_returns_its_prior() {
    check(0, false);
}

#[test]
fn a_normal_trait_passes_gewekes_test() {
    check(4, false);
}

#[test]
fn a_binary_trait_passes_gewekes_test() {
    check(4, true);
}

#[test]
#[allow(clippy::single_range_in_vec_init)]
fn so_do_intercrosses_grouped_contrasts_and_expected_genotypes() {
    let base = model(3, PairPrior::Independent(0.1), true, Algorithm::Metropolis);
    let variants = [
        Model { bundles: vec![vec![0..1, 1..2], vec![0..2, 0..0]], ..base.clone() },
        Model { bundles: vec![vec![0..2]; 2], ..base.clone() },
        Model { bundles: vec![vec![0..1, 1..2]; 2], samples_genotypes: false, ..base },
    ];
    for (k, model) in variants.iter().enumerate() {
        let z = distance_from_prior(model, 3, 4, false, None);
        assert!(z < 4.5, "variant {k}: z = {z}");
    }
}

#[test]
fn reversible_jump_returns_its_prior_and_passes_gewekes_test() {
    for n in [0, 4] {
        for pair in [PairPrior::None, PairPrior::Independent(0.2), DEPENDENT] {
            let z = distance_from_prior(&jumping(3, pair, true), 2, n, false, None);
            assert!(z < 4.5, "{n} individuals, {pair:?}: z = {z}");
        }
    }
    let fault = Some(Fault::NoProposalRatio);
    assert!(distance_from_prior(&jumping(3, DEPENDENT, false), 2, 0, false, fault) > 6.0);
}
