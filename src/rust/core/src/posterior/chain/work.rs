//! What a sweep costs, so that a run that cannot reach its accuracy gives up. A clock would do that too, but a seed
//! would then no longer decide the result.

use super::Chain;

impl Chain<'_> {
    /// Roughly the nanoseconds of one sweep, in a model with so many `columns` and `interactions`.
    pub(in crate::posterior) fn sweep_cost(&self, columns: usize, interactions: usize) -> f64 {
        let loci = &self.basis.columns.loci;
        let genome = self.basis.columns.sites.len() as f64;
        let (n, size) = (self.y.len() as f64, columns as f64);
        let scans = 0.25 * genome * (size + 10.0).powi(2) + 0.2 * size.powi(3);
        // Each of these passes over every column of every individual.
        let passes = [
            (self.is_slow_to_settle(), 0.1),
            (self.data.pool.is_some(), 1.0 + 0.1 * size),
            (self.prior.pairs.is_some(), genome / loci.len() as f64),
            (self.prior.environment.is_some(), 2.0),
        ];
        let per_value: f64 = passes.iter().filter(|pass| pass.0).map(|pass| pass.1).sum();
        let of_interaction = size * (50.0 * size + 10.0 * n) + 0.3 * n * genome;
        scans + per_value * n * genome + interactions as f64 * of_interaction
    }

    pub(super) fn count_work(&mut self) {
        self.work += self.sweep_cost(self.model.columns.len(), self.interactions.len());
    }
}
