//! Bindings for genotype probabilities.

use extendr_api::prelude::*;
use qtlbayes_core::multipoint::Typing;
use qtlbayes_core::Result;

use crate::convert::answer;
use crate::fields::{malformed, needed, r_struct, Each, FromR};
use crate::run::run;

r_struct! {
    struct Chromosome {
        data: Robj,
        /// The column of `data` at each locus, from one; zero for a pseudomarker.
        marker: Vec<f64>,
        recombination: Vec<f64>,
        intercross: bool,
        attributes: Robj,
    }
}

r_struct! {
    struct Settings {
        individuals: usize,
        error: f64,
    }
}

fn typing<'a>(chromosome: &'a Chromosome, settings: &Settings) -> Result<Typing<'a>> {
    let Settings { individuals, error } = *settings;
    let data = needed(chromosome.data.as_integer_slice(), "data")?;
    let calls =
        |&marker: &f64| data.chunks(individuals.max(1)).nth((marker as usize).checked_sub(1)?);
    Ok(Typing {
        individuals,
        calls: chromosome.marker.iter().map(calls).collect(),
        recombination: chromosome.recombination.clone(),
        error,
        intercross: chromosome.intercross,
    })
}

/// An array for each of the `chromosomes`. It is written in place and given its `attributes` here,
/// because these arrays are the largest objects of a fit and R would copy them.
#[extendr]
fn multipoint(chromosomes: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let Each::<Chromosome>(chromosomes) = Each::from_r(&chromosomes, "chromosomes")?;
        let settings = Settings::from_r(&settings, "settings")?;
        let typings: Vec<Typing> = chromosomes
            .iter()
            .map(|chromosome| typing(chromosome, &settings))
            .collect::<Result<_>>()?;
        let room = |typing: &Typing| {
            Doubles::new(typing.individuals * typing.calls.len() * typing.genotypes())
        };
        let mut arrays: Vec<Robj> = typings.iter().map(|typing| room(typing).into()).collect();
        let outputs: Vec<_> = arrays.iter_mut().filter_map(Robj::as_real_slice_mut).collect();
        run(&control, |monitor| {
            let mut each = typings.iter().zip(outputs);
            each.try_for_each(|(typing, out)| typing.probabilities(out, monitor))
        })?;
        for (array, chromosome) in arrays.iter_mut().zip(&chromosomes) {
            for (name, value) in chromosome.attributes.as_list().iter().flat_map(List::iter) {
                array.set_attrib(name, value).map_err(|_| malformed(name))?;
            }
        }
        Ok(list!(prob = List::from_values(arrays)))
    })
}

extendr_module! {
    mod multipoint;
    fn multipoint;
}
