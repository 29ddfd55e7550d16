//! Bindings for genotype probabilities.

use extendr_api::prelude::*;
use qtlbayes_core::multipoint::Typing;
use qtlbayes_core::Result;

use crate::convert::answer;
use crate::fields::{malformed, needed, r_struct, Each, FromR, Indices};
use crate::run::run;

r_struct! {
    pub struct Calls {
        data: Robj,
        /// The column of `data` at each locus, from one; zero for a pseudomarker.
        marker: Vec<f64>,
        recombination: Vec<f64>,
        intercross: bool,
        individuals: usize,
        error: f64,
    }
}

impl Calls {
    pub fn typing(&self) -> Result<Typing<'_>> {
        let data = needed(self.data.as_integer_slice(), "data")?;
        let calls = |&marker: &f64| {
            data.chunks(self.individuals.max(1)).nth((marker as usize).checked_sub(1)?)
        };
        Ok(Typing {
            individuals: self.individuals,
            calls: self.marker.iter().map(calls).collect(),
            recombination: self.recombination.clone(),
            error: self.error,
            intercross: self.intercross,
        })
    }
}

r_struct! {
    struct Request {
        calls: Calls,
        /// The loci whose probabilities are wanted, in order.
        wanted: Indices,
        attributes: Robj,
    }
}

/// An array for each of the `chromosomes`. It is written in place and given its `attributes` here,
/// because these arrays are the largest objects of a fit and R would copy them.
#[extendr]
fn multipoint(chromosomes: Robj, _settings: Robj, control: Robj) -> List {
    answer(|| {
        let Each::<Request>(chromosomes) = Each::from_r(&chromosomes, "chromosomes")?;
        let typings: Vec<(Typing, &[usize])> = chromosomes
            .iter()
            .map(|request| Ok((request.calls.typing()?, &request.wanted.0[..])))
            .collect::<Result<_>>()?;
        let room = |(typing, wanted): &(Typing, &[usize])| {
            Doubles::new(typing.individuals * wanted.len() * typing.genotypes()).into()
        };
        let mut arrays: Vec<Robj> = typings.iter().map(room).collect();
        let outputs: Vec<_> = arrays.iter_mut().filter_map(Robj::as_real_slice_mut).collect();
        run(&control, |monitor| {
            let mut each = typings.iter().zip(outputs);
            each.try_for_each(|((typing, wanted), out)| typing.probabilities(wanted, out, monitor))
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
