use proptest::prelude::*;
use rand::Rng as _;

use super::*;
use crate::random::{stream, uniform};

const DRAWS: usize = 4000;

/// Five chromosomes of 40 loci. Each of the `sources` visits one of its loci with its chance in every draw.
fn regions_of(sources: &[(Range<usize>, f64)], seed: u64) -> Regions {
    let (mut rng, mut visits) = (stream(seed, 0), Vec::new());
    for draw in 0..DRAWS {
        for (loci, chance) in sources {
            if uniform(&mut rng) < *chance {
                visits.push(Visit { draw, locus: rng.random_range(loci.clone()) });
            }
        }
    }
    let chromosome: Vec<usize> = (0..200).map(|locus| locus / 40).collect();
    find_regions(
        &chromosome,
        &[0.005; 200],
        &visits,
        DRAWS,
        Rule { limit: 0.8, most_strays: f64::INFINITY },
    )
}

fn above(found: &Regions, least: f64) -> Vec<&Region> {
    found.regions.iter().filter(|region| region.probability > least).collect()
}

#[test]
fn a_certain_qtl_is_one_region_however_vague() {
    for loci in [45..46, 42..50, 40..80] {
        let found = regions_of(&[(loci.clone(), 1.0)], 1);
        let [region] = above(&found, 0.1)[..] else { panic!("not one region") };
        assert!(region.probability > 0.99 && region.span.len() + 2 >= loci.len());
    }
}

#[test]
fn linked_qtl_get_their_own_probabilities_beyond_the_strays() {
    let mut sources = vec![(5..10, 0.9), (25..30, 0.85), (90..100, 0.4)];
    sources.extend(vec![(0..200, 0.05); 80]);
    let found = regions_of(&sources, 2);
    assert!((found.stray_rate - 4.4).abs() < 0.3);
    let regions = above(&found, 0.2);
    assert_eq!(regions.len(), 3);
    for (region, (loci, chance)) in regions.iter().zip(&sources) {
        assert!((region.probability - chance).abs() < 0.03);
        assert!(region.span.start <= loci.start && loci.end <= region.span.end);
    }
}

#[test]
fn strays_alone_make_no_region_although_every_chromosome_has_one() {
    assert!(above(&regions_of(&vec![(0..200, 0.05); 200], 3), 0.2).is_empty());
}

proptest! {
    #![proptest_config(crate::testing::seeded(40))]

    #[test]
    fn windows_hold_their_spans_and_never_overlap(
        sources in prop::collection::vec((0..190_usize, 1..30_usize, 0.0..1.0), 0..12),
    ) {
        let source = |&(first, length, chance)| (first..usize::min(200, first + length), chance);
        let regions = regions_of(&sources.iter().map(source).collect::<Vec<_>>(), 4).regions;
        for Region { window, span, probability } in &regions {
            prop_assert!(window.start <= span.start && span.start < span.end && span.end <= window.end);
            prop_assert!(window.start / 40 == (window.end - 1) / 40 && *probability <= 1.0);
        }
        prop_assert!(regions.windows(2).all(|pair| pair[0].window.end <= pair[1].window.start));
    }
}
