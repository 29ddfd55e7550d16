//! The variational fit of a shuffled trait, cut short where its result is already known.

use super::{approximate, Algorithm, Ascent, Origin, Plan, PriorKind};
use crate::search::{largest_strength, Response, Screen, Search};
use crate::{Monitor, Result};

/// The statistic of a permutation test.
pub fn shuffled_strength(
    screen: &Screen,
    response: Response,
    prior: PriorKind,
    algorithm: Algorithm,
    ascent: Ascent,
    monitor: &Monitor,
) -> Result<f64> {
    let plan = match (algorithm, prior) {
        // Under these priors every effect outside the start stays too small to be selected.
        // Leaving them out can tip only a very weak start effect, as a lax `level` admits.
        (Algorithm::Robust { level }, PriorKind::Bas | PriorKind::Ebl { .. }) => {
            let search = Search::of_trait(screen, response, level, monitor)?;
            let (alone, may_enter) = search.first_look()?;
            let mut start = if may_enter { search.run()?.0.terms().to_vec() } else { Vec::new() };
            if start.is_empty() {
                return Ok(alone);
            }
            start.sort_unstable();
            Plan::given(screen, response.y, prior, algorithm, start.clone(), &start)?
        }
        _ => Plan::new(screen, response, prior, algorithm, monitor)?,
    };
    let design = screen.linkage.design;
    let origin = Origin { fixed: vec![0.0; design.covariates.fixed.ncols()], columns: Vec::new() };
    let selected = approximate(&plan, &origin, ascent, monitor)?.selected;
    let terms = selected.into_iter().map(|j| plan.terms[j]).collect();
    largest_strength(screen, response, terms, monitor)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::Linkage;
    use crate::random::GammaPrior;
    use crate::search::Together;
    use crate::testing::{assert_close, backcross, noise};

    #[test]
    fn the_short_cuts_give_the_statistic_of_a_whole_fit() {
        let (mut design, monitor) = (backcross(80, 3, 8, 0.15, 1), &Monitor::default());
        design.epistasis = true;
        let linkage = Linkage::new(&design, monitor).unwrap();
        let screen = Screen::new(&linkage, design.ones(), monitor).unwrap();
        let vague = GammaPrior { shape: 0.1, rate: 0.1 };
        let (prior, algorithm) =
            (PriorKind::Ebl { global: vague, local: vague }, Algorithm::Robust { level: 0.1 });
        let ascent = Ascent { tolerance: 1e-4, most_sweeps: 200, block: false };
        let origin = Origin { fixed: vec![0.0], columns: Vec::new() };
        let mut selections = 0;
        for y in (0..100).map(|seed| noise(80, seed)) {
            let response = Response::gaussian(&design, &y);
            let plan = Plan::new(&screen, response, prior, algorithm, monitor).unwrap();
            let selected = approximate(&plan, &origin, ascent, monitor).unwrap().selected;
            selections += selected.len();
            let terms = selected.iter().map(|&j| plan.terms[j]).collect();
            let whole = largest_strength(&screen, response, terms, monitor);
            let together = Together::new(&design, &screen.columns, vec![&y], monitor).unwrap();
            let shared = together.responses().next().unwrap();
            let short = shuffled_strength(&screen, shared, prior, algorithm, ascent, monitor);
            assert_close(&[short.unwrap()], &[whole.unwrap()], 1e-10);
        }
        assert!(selections > 0);
    }
}
