//! From the positions that a sampler of models drew to QTL, and from its effects to those of the QTL.

use std::collections::BTreeMap;

use crate::design::{Partner, Sampled, Term};

/// The loci of a genome.
pub struct Grid<'a> {
    pub chromosome: &'a [usize],
    /// In cM.
    pub position: &'a [f64],
    /// The locus of each genetic column, ascending.
    pub locus_of: &'a [usize],
}

pub struct Rule {
    /// A QTL must be in more than this share of the draws,
    pub least: f64,
    /// within this many cM of its centre.
    pub radius: f64,
    /// Whether further loci of a draw, within that radius, add their effects to the QTL's.
    pub whole: bool,
}

/// A locus that has effects in a draw.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Visit {
    pub draw: usize,
    pub locus: usize,
}

pub struct Qtl {
    /// The median of its loci, and the ends of their central 95%.
    pub median: usize,
    pub low: usize,
    pub high: usize,
    pub probability: f64,
}

/// The QTL of an effect, the second QTL of a pair, and the covariate of a G×E effect.
type Place = (usize, Option<usize>, Option<u32>);

/// The sampled effects that become one term when their loci are moved to the medians of their QTL.
pub struct Effect {
    pub term: Term,
    pub qtl: usize,
    pub qtl2: Option<usize>,
    /// Its value in each draw that has it, and the mean of its variance in those.
    pub values: Vec<f64>,
    pub variance: f64,
    /// The number of its place, and the probability that any term is there.
    pub place: usize,
    pub of_place: f64,
}

pub struct Grouping<'a> {
    grid: &'a Grid<'a>,
    draws: usize,
    /// The visits that belong to a QTL, in order, each with its number.
    members: Vec<(Visit, usize)>,
    pub qtl: Vec<Qtl>,
}

impl<'a> Grouping<'a> {
    /// Takes the QTL of each chromosome in turn, from where the `visits` are densest. No QTL has two visits of
    /// one draw among those that give its position and probability.
    pub fn new(grid: &'a Grid, visits: &[Visit], draws: usize, rule: &Rule) -> Self {
        let mut found = Self { grid, draws, members: Vec::new(), qtl: Vec::new() };
        let is_enough = |visits: &[Visit]| visits.len() as f64 > rule.least * draws as f64;
        let mut by_chromosome = BTreeMap::<usize, Vec<Visit>>::new();
        for &visit in visits {
            by_chromosome.entry(grid.chromosome[visit.locus]).or_default().push(visit);
        }
        for mut left in by_chromosome.into_values() {
            left.sort_unstable();
            let (first, mut strays) = (found.qtl.len(), Vec::new());
            while is_enough(&left) {
                let rough = grid.nearest(&left, grid.densest(&left, rule.radius), rule.radius);
                let taken = grid.nearest(&left, grid.median(&rough), rule.radius);
                left.retain(|visit| taken.binary_search(visit).is_err());
                if is_enough(&taken) {
                    found.add_qtl(&taken);
                } else {
                    strays.extend(taken);
                }
            }
            if rule.whole {
                left.into_iter()
                    .chain(strays)
                    .for_each(|visit| found.adopt(visit, first, rule.radius));
            }
        }
        found.members.sort_unstable();
        found
    }

    fn add_qtl(&mut self, visits: &[Visit]) {
        self.members.extend(visits.iter().map(|&visit| (visit, self.qtl.len())));
        let mut loci: Vec<usize> = visits.iter().map(|visit| visit.locus).collect();
        loci.sort_unstable();
        let count = loci.len() as f64;
        let at = |share: f64| loci[(count * share).ceil() as usize - 1];
        let probability = count / self.draws as f64;
        self.qtl.push(Qtl { median: at(0.5), low: at(0.025), high: at(0.975), probability });
    }

    /// Gives a visit to the nearest QTL, from the `first` on, whose median is within the `radius`.
    fn adopt(&mut self, visit: Visit, first: usize, radius: f64) {
        let position = self.grid.position;
        let distance = |k: usize| (position[visit.locus] - position[self.qtl[k].median]).abs();
        let near = (first..self.qtl.len()).rev().filter(|&k| distance(k) <= radius);
        let nearest = near.min_by(|&a, &b| distance(a).total_cmp(&distance(b)));
        self.members.extend(nearest.map(|k| (visit, k)));
    }

    /// The column of the same contrast at the median of the QTL that a `column` is of in a `draw`, and that QTL.
    fn moved(&self, draw: usize, column: u32) -> Option<(u32, usize)> {
        let visit = Visit { draw, locus: self.grid.locus_of[column as usize] };
        let qtl =
            self.members[self.members.binary_search_by_key(&visit, |member| member.0).ok()?].1;
        let first_column =
            |locus: usize| self.grid.locus_of.partition_point(|&other| other < locus) as u32;
        Some((first_column(self.qtl[qtl].median) + (column - first_column(visit.locus)), qtl))
    }

    /// An effect's term at the medians; none if a locus is of no QTL, or both of a pair are of one.
    fn placed(&self, effect: &Sampled) -> Option<(Term, Place)> {
        let (column, qtl) = self.moved(effect.draw, effect.term.column)?;
        Some(match effect.term.partner {
            Partner::None => (Term::main(column), (qtl, None, None)),
            Partner::Environment(e) => (Term::environment(column, e), (qtl, None, Some(e))),
            Partner::Column(u) => {
                let other = self.moved(effect.draw, u).filter(|other| other.1 != qtl)?;
                // Linked QTL may have been sampled in either order.
                let (one, two) =
                    if other.0 > column { ((column, qtl), other) } else { (other, (column, qtl)) };
                (Term::pair(one.0, two.0), (one.1, Some(two.1), None))
            }
        })
    }

    /// The effects of the QTL, in the order of their terms.
    pub fn effects(&self, sampled: &[Sampled]) -> Vec<Effect> {
        let mut by_term = BTreeMap::<Term, (Place, Vec<&Sampled>)>::new();
        for effect in sampled {
            if let Some((term, place)) = self.placed(effect) {
                by_term.entry(term).or_insert_with(|| (place, Vec::new())).1.push(effect);
            }
        }
        let mut draws_at = BTreeMap::<Place, Vec<usize>>::new();
        for (place, own) in by_term.values() {
            draws_at.entry(*place).or_default().extend(own.iter().map(|effect| effect.draw));
        }
        let numbered = |(number, (place, mut draws)): (usize, (Place, Vec<usize>))| {
            draws.sort();
            draws.dedup();
            (place, (number, draws.len() as f64 / self.draws as f64))
        };
        let places: BTreeMap<_, _> = draws_at.into_iter().enumerate().map(numbered).collect();
        let effect = |(term, (key, mut own)): (Term, (Place, Vec<&Sampled>))| {
            own.sort_by_key(|effect| effect.draw);
            // Several loci of one draw may have been moved to one term.
            let by_draw = own.chunk_by(|a, b| a.draw == b.draw);
            let values: Vec<f64> =
                by_draw.map(|run| run.iter().map(|effect| effect.value).sum()).collect();
            let variance =
                own.iter().map(|effect| effect.variance).sum::<f64>() / values.len() as f64;
            let (place, of_place) = places[&key];
            Effect { term, qtl: key.0, qtl2: key.1, values, variance, place, of_place }
        };
        by_term.into_iter().map(effect).collect()
    }
}

impl Grid<'_> {
    fn sorted_positions(&self, visits: &[Visit]) -> Vec<f64> {
        let mut positions: Vec<f64> =
            visits.iter().map(|visit| self.position[visit.locus]).collect();
        positions.sort_unstable_by(f64::total_cmp);
        positions
    }

    fn median(&self, visits: &[Visit]) -> f64 {
        let sorted = self.sorted_positions(visits);
        0.5 * (sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2])
    }

    /// The first of the visited positions with most visits within half the `radius`.
    fn densest(&self, visits: &[Visit], radius: f64) -> f64 {
        let sorted = self.sorted_positions(visits);
        let around = |&place: &f64| {
            sorted.partition_point(|&other| other <= place + 0.5 * radius)
                - sorted.partition_point(|&other| other < place - 0.5 * radius)
        };
        let places = sorted.chunk_by(|a, b| a == b).map(|run| run[0]);
        places.rev().max_by_key(around).unwrap_or(0.0)
    }

    /// Each draw's nearest visit to the `centre`, if it is within the `radius` or no visit is nearer. The
    /// `visits` are in order, and so are these.
    fn nearest(&self, visits: &[Visit], centre: f64, radius: f64) -> Vec<Visit> {
        let distance = |visit: &Visit| (self.position[visit.locus] - centre).abs();
        let reach = visits.iter().map(distance).fold(f64::INFINITY, f64::min).max(radius);
        let of_draw =
            |own: &[Visit]| own.iter().copied().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        let each = visits.chunk_by(|a, b| a.draw == b.draw).filter_map(of_draw);
        each.filter(|visit| distance(visit) <= reach).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two chromosomes with loci at 0, 10, ... 90 cM, each with two contrasts.
    fn with_grid(check: impl Fn(&Grid)) {
        let chromosome: Vec<usize> = (0..20).map(|locus| locus / 10).collect();
        let position: Vec<f64> = (0..20).map(|locus| 10.0 * f64::from(locus % 10)).collect();
        let locus_of: Vec<usize> = (0..40).map(|column| column / 2).collect();
        check(&Grid { chromosome: &chromosome, position: &position, locus_of: &locus_of });
    }

    fn visits(draws: &[&[usize]]) -> Vec<Visit> {
        let each = draws.iter().enumerate();
        each.flat_map(|(draw, loci)| loci.iter().map(move |&locus| Visit { draw, locus })).collect()
    }

    #[test]
    fn linked_qtl_are_told_apart_and_rare_ones_left_out() {
        let visits = visits(&[&[1, 7], &[2, 7, 15], &[2, 8], &[2, 3]]);
        with_grid(|grid| {
            let found =
                Grouping::new(grid, &visits, 4, &Rule { least: 0.5, radius: 15.0, whole: false });
            let shown: Vec<_> =
                found.qtl.iter().map(|q| (q.low, q.median, q.high, q.probability)).collect();
            assert_eq!(shown, [(1, 2, 2, 1.0), (7, 7, 8, 0.75)]);
        });
    }

    #[test]
    fn effects_move_to_the_medians_and_add_up_within_a_draw() {
        let visits = visits(&[&[1, 12], &[2, 3, 12], &[2, 19]]);
        let sampled = [
            (0, Term::main(3), 1.0),
            (0, Term::pair(2, 24), 5.0),
            (1, Term::main(5), 2.0),
            (1, Term::main(7), 0.5),
            (1, Term::pair(4, 6), 9.0),
            (2, Term::main(4), 4.0),
            (2, Term::main(38), 9.0),
        ]
        .map(|(draw, term, value)| Sampled { draw, term, value, variance: 1.0 });
        with_grid(|grid| {
            for (whole, second) in [(true, 2.5), (false, 2.0)] {
                let found =
                    Grouping::new(grid, &visits, 3, &Rule { least: 0.5, radius: 15.0, whole });
                let shown = |e: Effect| (e.term, e.qtl2, e.values, e.of_place);
                let expected = [
                    (Term::main(4), None, vec![4.0], 1.0),
                    (Term::main(5), None, vec![1.0, second], 1.0),
                    (Term::pair(4, 24), Some(1), vec![5.0], 1.0 / 3.0),
                ];
                assert_eq!(
                    found.effects(&sampled).into_iter().map(shown).collect::<Vec<_>>(),
                    expected
                );
            }
        });
    }
}
