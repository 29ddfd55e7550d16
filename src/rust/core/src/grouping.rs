//! The position and the effects of the QTL in each region, from the draws of a sampler of models.

use std::collections::BTreeMap;

use crate::design::{Partner, Sampled, Term};
use crate::interval::{level_of_draws, shortest_interval};
use crate::regions::{owner, Region};

/// The loci of a genome.
pub struct Grid<'a> {
    pub chromosome: &'a [usize],
    pub position: &'a [f64],
    /// The locus of each genetic column, ascending.
    pub locus_of: &'a [usize],
}

#[derive(Clone)]
pub struct Qtl {
    /// The median of its loci.
    pub median: usize,
    pub interval: [f64; 2],
    /// How far an interval may reach without meeting that of another region.
    pub room: [f64; 2],
    /// The share of its draws that have several QTL in its span. Two loci side by side count as one, since
    /// that is how a grid fits a large QTL between them.
    pub several: f64,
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
    /// The number of its place, and the share of the draws that have any term there.
    pub place: usize,
    pub of_place: f64,
}

pub struct Grouping<'a> {
    grid: &'a Grid<'a>,
    regions: &'a [Region],
    pub qtl: Vec<Qtl>,
}

/// A draw, a locus, and the variance of an effect there.
type Mark = (usize, usize, f64);

impl<'a> Grouping<'a> {
    pub fn new(grid: &'a Grid, regions: &'a [Region], sampled: &[Sampled]) -> Self {
        let mut marks: Vec<Vec<Mark>> = vec![Vec::new(); regions.len()];
        for effect in sampled {
            for locus in effect.term.columns().map(|column| grid.locus_of[column as usize]) {
                if let Some(k) = owner(regions, locus).filter(|&k| regions[k].span.contains(&locus))
                {
                    marks[k].push((effect.draw, locus, effect.variance.max(1e-150)));
                }
            }
        }
        let mut grouping = Self { grid, regions, qtl: Vec::new() };
        grouping.qtl =
            marks.into_iter().enumerate().map(|(k, own)| grouping.place(k, own)).collect();
        grouping
    }

    /// Each draw has one vote for the position of the `k`th QTL. Its loci in the span share that by the squares
    /// of their variances, so a small QTL that passes by counts for little.
    fn place(&self, k: usize, mut marks: Vec<Mark>) -> Qtl {
        let span = self.regions[k].span.clone();
        marks.sort_by_key(|&(draw, locus, _)| (draw, locus));
        let (mut votes, mut draws, mut crowded) = (vec![0.0; span.len()], 0.0, 0.0);
        for own in marks.chunk_by(|a, b| a.0 == b.0) {
            let total: f64 = own.iter().map(|mark| mark.2.powi(2)).sum();
            own.iter().for_each(|(_, locus, variance)| {
                votes[locus - span.start] += variance.powi(2) / total
            });
            draws += 1.0;
            crowded += f64::from(own[own.len() - 1].1 > own[0].1 + 1);
        }
        let mut so_far = 0.0;
        let halfway = votes.iter().position(|vote| {
            so_far += vote;
            so_far >= 0.5 * draws
        });
        let median = span.start + halfway.unwrap_or(0);

        let (position, room) = (self.grid.position, self.room(k));
        let bounds = [
            self.cell_edge(span.start, (0..span.start).rev()).max(room[0]),
            self.cell_edge(span.end - 1, span.end..position.len()).min(room[1]),
        ];
        let [low, high] = shortest_interval(&position[span], &votes, bounds, level_of_draws(draws));
        let interval = [low.min(position[median]), high.max(position[median])];
        Qtl { median, interval, room, several: crowded / f64::max(draws, 1.0) }
    }

    /// Halfway from a `locus` to the first of some `others` on its chromosome that lies elsewhere.
    fn cell_edge(&self, locus: usize, others: impl Iterator<Item = usize>) -> f64 {
        let Grid { chromosome, position, .. } = self.grid;
        let linked = others.take_while(|&other| chromosome[other] == chromosome[locus]);
        let next = linked.map(|other| position[other]).find(|&own| own != position[locus]);
        0.5 * (position[locus] + next.unwrap_or(position[locus]))
    }

    /// From halfway to the span before the `k`th to halfway to that after it, where its chromosome has those.
    fn room(&self, k: usize) -> [f64; 2] {
        let Grid { chromosome, position, .. } = self.grid;
        let border = |after: usize| {
            let left = self.regions.get(after.checked_sub(1)?)?.span.end - 1;
            let right = self.regions.get(after)?.span.start;
            (chromosome[left] == chromosome[right])
                .then(|| 0.5 * (position[left] + position[right]))
        };
        [border(k).unwrap_or(f64::NEG_INFINITY), border(k + 1).unwrap_or(f64::INFINITY)]
    }

    /// The column of the same contrast at the median of the QTL that a `column` is of, and that QTL.
    fn moved(&self, column: u32) -> Option<(u32, usize)> {
        let locus = self.grid.locus_of[column as usize];
        let qtl = owner(self.regions, locus)?;
        let first_column =
            |locus: usize| self.grid.locus_of.partition_point(|&other| other < locus) as u32;
        Some((first_column(self.qtl[qtl].median) + (column - first_column(locus)), qtl))
    }

    /// A term at the medians; none if a locus is of no QTL, or both of a pair are of one.
    fn placed(&self, term: Term) -> Option<(Term, Place)> {
        let (column, qtl) = self.moved(term.column)?;
        Some(match term.partner {
            Partner::None => (Term::main(column), (qtl, None, None)),
            Partner::Environment(e) => (Term::environment(column, e), (qtl, None, Some(e))),
            Partner::Column(u) => {
                let (other, earlier) = self.moved(u).filter(|other| other.1 != qtl)?;
                (Term::pair(other, column), (earlier, Some(qtl), None))
            }
        })
    }

    /// The effects of the QTL, in the order of their terms.
    pub fn effects(&self, sampled: &[Sampled], draws: usize) -> Vec<Effect> {
        let mut by_term = BTreeMap::<Term, (Place, Vec<&Sampled>)>::new();
        for effect in sampled {
            if let Some((term, place)) = self.placed(effect.term) {
                by_term.entry(term).or_insert_with(|| (place, Vec::new())).1.push(effect);
            }
        }
        let mut draws_at = BTreeMap::<Place, Vec<usize>>::new();
        for (place, own) in by_term.values() {
            draws_at.entry(*place).or_default().extend(own.iter().map(|effect| effect.draw));
        }
        let numbered = |(number, (place, mut own)): (usize, (Place, Vec<usize>))| {
            own.sort();
            own.dedup();
            (place, (number, own.len() as f64 / draws as f64))
        };
        let places: BTreeMap<_, _> = draws_at.into_iter().enumerate().map(numbered).collect();
        let effect = |(term, (key, mut own)): (Term, (Place, Vec<&Sampled>))| {
            own.sort_by_key(|effect| effect.draw);
            // Several loci of one draw may have been moved to one term. Their columns are then one, so their
            // standard deviations add up as their values do.
            let by_draw = own.chunk_by(|a, b| a.draw == b.draw);
            let values: Vec<f64> =
                by_draw.clone().map(|run| run.iter().map(|effect| effect.value).sum()).collect();
            let sd = |effect: &&Sampled| effect.variance.sqrt().copysign(effect.value);
            let variances = by_draw.map(|run| run.iter().map(sd).sum::<f64>().powi(2));
            let variance = variances.sum::<f64>() / values.len() as f64;
            let (place, of_place) = places[&key];
            Effect { term, qtl: key.0, qtl2: key.1, values, variance, place, of_place }
        };
        by_term.into_iter().map(effect).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two chromosomes with loci at 0, 10, ... 90 cM, each with two contrasts, and a region on each.
    fn with_grouping(effects: &[(usize, Term, f64)], check: impl Fn(&Grouping, &[Sampled])) {
        let chromosome: Vec<usize> = (0..20).map(|locus| locus / 10).collect();
        let position: Vec<f64> = (0..20).map(|locus| 10.0 * f64::from(locus % 10)).collect();
        let locus_of: Vec<usize> = (0..40).map(|column| column / 2).collect();
        let grid = Grid { chromosome: &chromosome, position: &position, locus_of: &locus_of };
        let regions =
            [0..5, 11..14].map(|span| Region { window: span.clone(), span, probability: 1.0 });
        let sampled = |&(draw, term, value)| Sampled { draw, term, value, variance: value * value };
        let sampled: Vec<Sampled> = effects.iter().map(sampled).collect();
        check(&Grouping::new(&grid, &regions, &sampled), &sampled);
    }

    #[test]
    fn a_small_qtl_beside_a_large_one_hardly_moves_it() {
        let effects = [(0, Term::main(4), 1.0), (0, Term::main(8), 0.1), (1, Term::main(4), 1.0)];
        with_grouping(&effects, |grouping, _| {
            let Qtl { median, interval: [low, high], several, .. } = grouping.qtl[0];
            assert_eq!((median, several), (2, 0.5));
            assert!(low >= 15.0 && high <= 25.0 && high - low > 9.5);
        });
    }

    #[test]
    fn effects_move_to_the_medians_and_add_up_within_a_draw() {
        let effects = [
            (0, Term::main(3), 1.0),
            (0, Term::pair(2, 24), 5.0),
            (1, Term::main(5), 2.0),
            (1, Term::main(7), 0.5),
            (1, Term::pair(4, 6), 9.0),
            (2, Term::main(4), 4.0),
            (2, Term::main(38), 9.0),
        ];
        with_grouping(&effects, |grouping, sampled| {
            let shown = |e: Effect| (e.term, e.qtl2, e.values, e.variance, e.of_place);
            let expected = [
                (Term::main(4), None, vec![4.0], 16.0, 1.0),
                (Term::main(5), None, vec![1.0, 2.5], (1.0 + 6.25) / 2.0, 1.0),
                (Term::pair(4, 24), Some(1), vec![5.0], 25.0, 1.0 / 3.0),
            ];
            let found: Vec<_> = grouping.effects(sampled, 3).into_iter().map(shown).collect();
            assert_eq!(found, expected);
        });
    }
}
