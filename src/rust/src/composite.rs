//! Bindings for the composite-model-space sampler.

use extendr_api::prelude::*;
use qtlbayes_core::composite::{
    find_leads, sample, Algorithm, Data, Model, Moving, PairPrior, Record, Sampled,
};
use qtlbayes_core::loci::Grid;
use qtlbayes_core::random::GammaPrior;
use qtlbayes_core::Result;

use crate::convert::{answer, integers, terms_to_r, Fields};
use crate::jobs::Chains;
use crate::problem::{liability, Source};
use crate::run::run;

fn moving(fields: &Fields) -> Result<Moving> {
    Ok(Moving {
        prior: crate::shrink::prior_kind(fields)?,
        loci: fields.indices("loci")?,
        precision: fields.numbers("precision")?,
        held: fields.indices("held")?,
    })
}

fn model(fields: &Fields) -> Result<Model> {
    let range = |set: Vec<usize>| set.first().map_or(0..0, |&first| first..first + set.len());
    let blocks =
        |chromosome: &Fields| Ok(chromosome.index_sets("sets")?.into_iter().map(range).collect());
    let pair = match fields.numbers("pair")?[..] {
        [w] => PairPrior::Independent(w),
        [both, one, neither] => PairPrior::Dependent([neither, one, both]),
        _ => PairPrior::None,
    };
    Ok(Model {
        slots: fields.count("slots")?,
        blocks: fields.lists("blocks")?.iter().map(blocks).collect::<Result<_>>()?,
        main: fields.number("main")?,
        pair,
        environment: fields.number("environment")?,
        spacing: fields.numbers("interval")?,
        capacity: fields.numbers("chr.nqtl")?.into_iter().map(|count| count as usize).collect(),
        noise: GammaPrior::default(),
        samples_genotypes: fields.flag("genoupdate")?,
        algorithm: match fields.text("algorithm")? {
            "Gibbs" => Algorithm::Gibbs,
            "RJ" => Algorithm::ReversibleJump,
            _ => Algorithm::Metropolis,
        },
        count_weights: fields.numbers("count_weights").unwrap_or_default(),
        moving: fields.optional("moving").as_ref().map(moving).transpose()?,
    })
}

fn sampled_to_r(effects: &[Sampled]) -> List {
    list!(
        draw = integers(effects.iter().map(|effect| effect.draw + 1)),
        terms = terms_to_r(&effects.iter().map(|effect| effect.term).collect::<Vec<_>>()),
        value = effects.iter().map(|effect| effect.value).collect::<Vec<_>>(),
        variance = effects.iter().map(|effect| effect.variance).collect::<Vec<_>>()
    )
}

fn record_to_r(record: Record) -> List {
    list!(
        effects = sampled_to_r(&record.effects),
        scalars = record.scalars,
        fitted = record.fitted,
        random = record.random,
        state = record.state
    )
}

#[extendr]
fn composite_mcmc(problem: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let (source, settings) = (Source::new(&problem)?, Fields::new(&settings));
        let problem = source.problem()?;
        let (model, chains) = (model(&settings.list("model")?)?, Chains::new(&settings)?);
        let (liability, mean) = liability(&settings)?;
        let mut data = Data {
            y: settings.numbers("y")?,
            liability,
            covariates: problem.individuals.covariates.clone(),
            random: settings.index_sets("random").unwrap_or_default(),
            mean,
            variance: settings.number("variance")?,
            leads: Vec::new(),
        };
        let states =
            settings.optional("states").map_or(Ok(Vec::new()), |states| states.vectors())?;
        let positions = settings.numbers("positions")?;
        let records = run(&control, |monitor| {
            // A run without individuals samples the prior.
            if !matches!(model.pair, PairPrior::None) && !data.y.is_empty() {
                data.leads = find_leads(&problem.design(monitor)?, &data.y, &positions, monitor)?;
            }
            let grid = Grid::new(&problem.genome, &problem.individuals.rows, positions, monitor)?;
            chains.run(|chain, rng| {
                let resume = states.get(chain).map(Vec::as_slice);
                sample(&grid, &model, &data, chains.schedule, resume, rng, monitor)
            })
        })?;
        Ok(list!(chains = List::from_values(records.into_iter().map(record_to_r))))
    })
}

extendr_module! {
    mod composite;
    fn composite_mcmc;
}
