//! Bindings for the genome search with a hierarchical GLM.

use extendr_api::prelude::*;
use qtlbayes_core::design::{Design, Linkage, Term};
use qtlbayes_core::glm::{shuffled, Control, GlmSearch, Observations, Outcome};
use qtlbayes_core::search::{Change, Level, Step};
use qtlbayes_core::{Monitor, Result};

use crate::convert::{answer, integers, terms_to_r};
use crate::fields::{needed, r_struct, Each, FromR, Indices};
use crate::glm::{Response, ShapeName};
use crate::jobs::Jobs;
use crate::problem::with_design;

/// What the search holds for each pair of representatives.
const BYTES_PER_EFFECT: f64 = 8.0;

r_struct! {
    /// See [`GlmSearch`].
    struct Searcher {
        published: bool,
        shape: ShapeName,
        scale: f64,
        df: f64,
        unit: f64,
        least_effect: f64,
        /// The largest P-values of a main effect and of an interaction, or else a genome-wide rate.
        pointwise: Option<[f64; 2]>,
        genome_wide: Option<f64>,
        epsilon: f64,
        most_iterations: usize,
    }
}

impl Searcher {
    fn run<T>(
        &self,
        design: &Design,
        data: &Observations,
        monitor: &Monitor,
        then: impl FnOnce(&GlmSearch, Outcome) -> Result<T>,
    ) -> Result<T> {
        let linkage = &Linkage::new(design, monitor)?;
        design.check_room(linkage.representatives.len(), BYTES_PER_EFFECT)?;
        let search = GlmSearch {
            linkage,
            data,
            shape: self.shape.into(),
            scale: self.scale,
            df: self.df,
            unit: self.unit,
            least_effect: self.least_effect,
            level: match self.pointwise {
                Some([main, interaction]) => Level::Pointwise { main, interaction },
                None => Level::GenomeWide(needed(self.genome_wide, "genome_wide")?),
            },
            control: &Control {
                epsilon: self.epsilon,
                most_iterations: self.most_iterations,
                start: None,
                turns: Vec::new(),
                sum_to_zero: Vec::new(),
                factored: false,
            },
            monitor,
        };
        then(&search, if self.published { search.in_stages() } else { search.until_stable() }?)
    }
}

fn outcome_to_r(outcome: Outcome) -> List {
    let numbered = outcome.passes.iter().enumerate();
    let pass = numbered.flat_map(|(pass, steps)| steps.iter().map(move |_| pass + 1));
    let steps = outcome.passes.concat();
    let terms = |part: fn(&Step) -> Term| terms_to_r(&steps.iter().map(part).collect::<Vec<_>>());
    let (action, known): (Vec<&str>, Vec<usize>) = steps
        .iter()
        .map(|step| match step.change {
            Change::Entered { known_loci } => ("entered", known_loci),
            Change::Moved { .. } => ("moved", 0),
            Change::Left => ("left", 0),
        })
        .unzip();
    let from = terms(|step| match step.change {
        Change::Moved { from } => from,
        _ => step.term,
    });
    let trace = list!(
        pass = integers(pass),
        action = action,
        known = integers(known.into_iter()),
        terms = terms(|step| step.term),
        from = from
    );
    list!(terms = terms_to_r(&outcome.terms), stable = outcome.stable, trace = trace)
}

r_struct! {
    struct SearchSettings {
        searcher: Searcher,
        response: Response,
    }
}

#[extendr]
fn glm_search(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let SearchSettings { searcher, response } = FromR::from_r(&settings, "settings")?;
        let data = response.into_core()?;
        let search = |design: &Design, monitor: &Monitor| {
            searcher.run(design, &data, monitor, |_, outcome| Ok(outcome))
        };
        with_design(&problem, &control, search).map(outcome_to_r)
    })
}

r_struct! {
    struct ShuffledSettings {
        searcher: Searcher,
        response: Response,
        strata: Each<Indices>,
        jobs: Jobs,
    }
}

#[extendr]
fn glm_perm(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let ShuffledSettings { searcher, response, strata, jobs } =
            FromR::from_r(&settings, "settings")?;
        let (data, strata) = (response.into_core()?, strata.sets());
        let maxima = with_design(&problem, &control, |design, monitor| {
            jobs.shuffle(&strata, |order| {
                let (design, data) = shuffled(design, &data, order)?;
                searcher.run(&design, &data, monitor, |search, outcome| {
                    search.largest_strength(outcome.terms)
                })
            })
        })?;
        Ok(list!(maxima = maxima))
    })
}

extendr_module! {
    mod glm_search;
    fn glm_search;
    fn glm_perm;
}
