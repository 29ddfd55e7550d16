//! The weights by which the screens of loci and of pairs centre their columns.

/// The weights of the individuals.
#[derive(Clone, Copy)]
pub struct Weights<'a> {
    pub values: &'a [f64],
    pub total: f64,
}

impl Weights<'_> {
    /// One over a column's centred squared length; zero for a column that is nearly constant.
    pub fn scale(&self, sum: f64, square: f64) -> f64 {
        let centred = square - sum * sum / self.total;
        if centred > 1e-8 * square + 1e-30 {
            centred.recip()
        } else {
            0.0
        }
    }
}
