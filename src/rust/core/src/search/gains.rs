//! The best places of a family, by their gains.
//!
//! A term's gain is the sum of squares that it alone would take from the residual. The contrasts of a locus
//! are nearly uncorrelated, so the gain of a whole place is taken as the sum of those of its terms.

use super::unit::is_additive;
use crate::design::{Linkage, Term};

/// The `count` largest gains, in no order.
pub fn best(mut gains: Vec<(f64, Term)>, count: usize) -> Vec<(f64, Term)> {
    if gains.len() > count {
        gains.select_nth_unstable_by(count, |a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        gains.truncate(count);
    }
    gains
}

/// Keeps the `count` largest of the gains that it is offered.
struct Leaders {
    count: usize,
    kept: Vec<(f64, Term)>,
    /// At least `count` gains were as large as this.
    floor: f64,
}

impl Leaders {
    fn new(count: usize) -> Self {
        Self { count, kept: Vec::new(), floor: f64::NEG_INFINITY }
    }

    #[inline]
    fn offer(&mut self, own: (f64, Term)) {
        if own.0 >= self.floor {
            self.keep(own);
        }
    }

    fn keep(&mut self, own: (f64, Term)) {
        self.kept.reserve(3 * self.count - self.kept.len());
        self.kept.push(own);
        if self.kept.len() == 3 * self.count {
            self.kept = best(std::mem::take(&mut self.kept), self.count);
            self.floor = self.kept.iter().fold(f64::INFINITY, |least, own| least.min(own.0));
        }
    }
}

/// The best places in either shape. A whole place is named by its best term.
pub struct Gains {
    narrow: Leaders,
    whole: Leaders,
}

impl Gains {
    /// It will keep `count` of each shape, which is at least one.
    pub fn new(count: usize) -> Self {
        Self { narrow: Leaders::new(count), whole: Leaders::new(count) }
    }

    /// Offers a place, by the gains of its terms.
    #[inline]
    pub fn add(&mut self, linkage: &Linkage, terms: &[(f64, Term)]) {
        if let [] | [_] = terms {
            return terms.iter().for_each(|&own| self.narrow.offer(own));
        }
        let total = terms.iter().map(|(gain, _)| gain).sum();
        if total < self.narrow.floor.min(self.whole.floor) {
            return;
        }
        for &own in terms.iter().filter(|(_, term)| is_additive(linkage, *term)) {
            self.narrow.offer(own);
        }
        let best = terms.iter().fold(terms[0], |a, &b| if b.0 > a.0 { b } else { a });
        self.whole.offer((total, best.1));
    }

    pub fn join(mut self, other: Self) -> Self {
        other.narrow.kept.into_iter().for_each(|own| self.narrow.offer(own));
        other.whole.kept.into_iter().for_each(|own| self.whole.offer(own));
        self
    }

    /// The best narrow places, and the best whole ones.
    pub fn finish(self) -> [Vec<(f64, Term)>; 2] {
        [self.narrow, self.whole].map(|own| best(own.kept, own.count))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::noise;

    #[test]
    fn gains_that_come_one_at_a_time_give_the_best_of_all() {
        let rounded = noise(500, 1).into_iter().map(|z| (4.0 * z).round());
        let all: Vec<(f64, Term)> = rounded.zip((0..500).rev().map(Term::main)).collect();
        for count in [1, 7, 600] {
            let mut leaders = Leaders::new(count);
            all.iter().for_each(|&own| leaders.offer(own));
            let [mut found, mut expected] = [best(leaders.kept, count), all.clone()];
            for gains in [&mut found, &mut expected] {
                gains.sort_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            }
            assert_eq!(found, expected[..count.min(500)]);
        }
    }
}
