use super::*;
use crate::design::Design;
use crate::linalg::add_columns;
use crate::testing::{backcross, intercross, noise};

fn search(design: &Design, truth: &[(Term, f64)], seed: u64) -> Vec<Term> {
    let (terms, effects): (Vec<Term>, Vec<f64>) = truth.iter().copied().unzip();
    let mut y = noise(design.individuals(), seed);
    add_columns(&mut y, &design.columns(&terms, design.ones()), &effects, 1.0);
    let monitor = Monitor::default();
    let linkage = Linkage::new(design, &monitor).unwrap();
    let screen = Screen::new(&linkage, design.ones(), &monitor).unwrap();
    let search = Search::of_trait(&screen, Response::gaussian(design, &y), 0.05, &monitor).unwrap();
    let mut found = search.run().unwrap().0.terms().to_vec();
    found.sort_unstable();
    found
}

#[test]
fn finds_linked_effects_and_a_pair_without_main_effects() {
    let mut design = backcross(500, 4, 11, 0.1, 1);
    design.epistasis = true;
    let truth = [(Term::main(2), 0.7), (Term::main(5), -0.7), (Term::pair(15, 40), 0.6)];
    assert_eq!(search(&design, &truth, 1), truth.map(|(term, _)| term));
}

#[test]
fn a_genome_without_qtl_gives_a_report_at_about_the_stated_rate() {
    for (loci, fraction) in [(6, 0.2), (200, 0.005)] {
        for design in [backcross(100, 5, loci, fraction, 2), intercross(100, 5, loci, fraction, 2)]
        {
            let reports = (0..2000).filter(|&seed| !search(&design, &[], seed).is_empty());
            let rate = reports.count() as f64 / 2000.0;
            assert!((0.03..0.075).contains(&rate), "{rate} with {} columns", design.sites.len());
        }
    }
}

#[test]
fn a_locus_enters_whole_only_if_it_needs_to() {
    let mut design = intercross(600, 4, 6, 0.25, 1);
    design.epistasis = true;
    let (additive, dominant, pair) = (Term::main(4), Term::main(17), Term::pair(27, 41));
    let found = search(&design, &[(additive, 0.5), (dominant, 0.5), (pair, 0.5)], 1);
    let pairs = [26, 27].map(|u| [40, 41].map(|v| Term::pair(u, v))).concat();
    assert_eq!(found, [&[additive, Term::main(16), dominant], &pairs[..]].concat());
}
