//! Bindings for the founder probabilities of a multi-parent population.

use extendr_api::prelude::*;
use ndarray::{ArrayView2, ArrayViewMut3};
use qtlbayes_core::founders::{Individual, Interval, Quality, Typing};
use qtlbayes_core::linalg::Matrix;
use qtlbayes_core::Result;

use crate::convert::answer;
use crate::fields::{malformed, needed, r_struct, Each, FromR, Indices};
use crate::run::run;

r_struct! {
    /// See [`Typing`].
    struct Chromosome {
        /// Raw matrices with a column for each marker.
        calls: Robj,
        founder_calls: Robj,
        /// Counted from one, with zero for a position that is no marker.
        markers: Vec<f64>,
        /// For each class, a row for each interval with the three chances of an [`Interval`].
        intervals: Each<Matrix>,
        class: Indices,
        is_diploid: Vec<f64>,
        /// A column for each individual. The `orders` have no rows if there is no funnel.
        shares: Matrix,
        orders: Matrix,
        error: f64,
        is_inbred: bool,
    }
}

fn calls_of<'a>(calls: &'a Robj, name: &str) -> Result<ArrayView2<'a, u8>> {
    let values =
        needed(calls.as_raw_slice().filter(|values| values.iter().all(|&call| call <= 5)), name)?;
    ArrayView2::from_shape((calls.ncols(), calls.nrows()), values).map_err(|_| malformed(name))
}

impl Chromosome {
    fn typing(&self) -> Result<Typing<'_>> {
        let intervals = |chances: &Matrix| {
            chances
                .row_iter()
                .map(|row| Interval {
                    pair: row[0] as f32,
                    four: row[1] as f32,
                    all: row[2] as f32,
                })
                .collect()
        };
        let individual = |(i, &class): (usize, &usize)| Individual {
            class,
            is_diploid: self.is_diploid[i] > 0.0,
            shares: self.shares.col_as_slice(i).to_vec(),
            order: self.orders.col(i).iter().map(|&founder| founder as usize - 1).collect(),
        };
        Ok(Typing {
            calls: calls_of(&self.calls, "calls")?,
            founder_calls: calls_of(&self.founder_calls, "founder_calls")?,
            markers: self.markers.iter().map(|&marker| (marker as usize).checked_sub(1)).collect(),
            intervals: self.intervals.0.iter().map(intervals).collect(),
            individuals: self.class.0.iter().enumerate().map(individual).collect(),
            error: self.error,
            is_inbred: self.is_inbred,
        })
    }
}

/// The probabilities at the `wanted` positions of one chromosome, by individual, position and founder, and the
/// [`Quality`] of each individual.
#[extendr]
fn founder_probabilities(chromosome: Robj, wanted: Robj, control: Robj) -> List {
    answer(|| {
        let (chromosome, Indices(wanted)) =
            (Chromosome::from_r(&chromosome, "chromosome")?, Indices::from_r(&wanted, "wanted")?);
        let typing = chromosome.typing()?;
        let shape = (typing.founder_calls.ncols(), wanted.len(), typing.individuals.len());
        let mut prob: Robj = Doubles::new(shape.0 * shape.1 * shape.2).into();
        let out = ArrayViewMut3::from_shape(shape, needed(prob.as_real_slice_mut(), "prob")?)
            .map_err(|_| malformed("prob"))?;
        let qualities = run(&control, |monitor| typing.probabilities(&wanted, out, monitor))?;
        prob.set_attrib("dim", [shape.2, shape.1, shape.0].map(|extent| extent as i32))
            .map_err(|_| malformed("prob"))?;
        let each = |f: fn(&Quality) -> f64| qualities.iter().map(f).collect_robj();
        Ok(list!(
            prob = prob,
            typed = each(|own| own.typed),
            errors = each(|own| own.errors),
            crossovers = each(|own| own.crossovers)
        ))
    })
}

extendr_module! {
    mod founders;
    fn founder_probabilities;
}
