//! Bindings for genotype probabilities.

use extendr_api::prelude::*;
use qtlbayes_core::multipoint::Typing;
use qtlbayes_core::Result;

use crate::convert::{answer, malformed, Fields};
use crate::run::run;

fn typing(fields: &Fields, individuals: usize, error: f64) -> Result<Typing<'_>> {
    let data = fields.get("data")?.as_integer_slice().ok_or_else(|| malformed("data"))?;
    let calls =
        |marker: f64| data.chunks(individuals.max(1)).nth((marker as usize).checked_sub(1)?);
    Ok(Typing {
        individuals,
        calls: fields.numbers("marker")?.into_iter().map(calls).collect(),
        recombination: fields.numbers("recombination")?,
        error,
        intercross: fields.flag("intercross")?,
    })
}

/// An array for each of the `chromosomes`. It is written in place and given its `attributes` here,
/// because these arrays are the largest objects of a fit and R would copy them.
#[extendr]
fn multipoint(chromosomes: Robj, settings: Robj, control: Robj) -> List {
    answer(|| {
        let (chromosomes, settings) = (Fields::new(&chromosomes), Fields::new(&settings));
        let (n, error) = (settings.count("individuals")?, settings.number("error.prob")?);
        let chromosomes = chromosomes.lists("each")?;
        let typings: Vec<Typing> =
            chromosomes.iter().map(|fields| typing(fields, n, error)).collect::<Result<_>>()?;
        let room = |typing: &Typing| Doubles::new(n * typing.calls.len() * typing.genotypes());
        let mut arrays: Vec<Robj> = typings.iter().map(|typing| room(typing).into()).collect();
        let outputs: Vec<_> = arrays.iter_mut().filter_map(Robj::as_real_slice_mut).collect();
        run(&control, |monitor| {
            let mut each = typings.iter().zip(outputs);
            each.try_for_each(|(typing, out)| typing.probabilities(out, monitor))
        })?;
        for (array, fields) in arrays.iter_mut().zip(&chromosomes) {
            for (name, value) in fields.get("attributes")?.as_list().iter().flat_map(List::iter) {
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
