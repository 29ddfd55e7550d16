//! The regions of the genome that hold a QTL, from the loci that a sampler of models visited.
//!
//! P(W) is the share of the draws with a QTL in the window W. Small QTL that cannot be placed come and go
//! everywhere, at a rate of λ for the whole map, so the probability of a QTL beyond those is
//!
//! ```text
//! E(W) = 1 − (1 − P(W)) exp(λ |W|)
//! ```
//!
//! where |W| is the window's share of the map. E levels off once W holds a peak, however wide that is, so
//! nothing here has a scale in cM. The idea of choosing windows at the resolution that the data allow is that
//! of Spector and Janson's BLiP.

use std::ops::Range;

/// No region is less probable than this.
pub const LEAST_PROBABILITY: f64 = 0.05;
/// The core of a window is its shortest part with this share of its probability.
const CORE_SHARE: f64 = 0.95;
/// What a window costs. At one half, the two halves of one QTL's peak never beat the whole.
const WINDOW_COST: f64 = 0.5;
/// λ is zero at first, and is then learned so many times from what lies outside the likely regions.
const ROUNDS: usize = 2;
/// Beyond this number on a chromosome, neighbouring visited loci are taken together.
const MOST_CELLS: usize = 1000;

/// A locus that has effects in a draw.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Visit {
    pub draw: usize,
    pub locus: usize,
}

/// The windows of different regions do not overlap.
#[derive(Clone, Debug, PartialEq)]
pub struct Region {
    /// The loci whose effects are this QTL's.
    pub window: Range<usize>,
    /// The part of the window that gives its position: the core, and the next locus on either side.
    pub span: Range<usize>,
    /// E
    pub probability: f64,
}

#[derive(Clone, Copy)]
pub struct Rule {
    /// The probability above which a QTL is reported.
    pub limit: f64,
    /// The largest λ |W| of a window. One that would have several QTL wherever it lay locates none, and its E rests
    /// on the few draws that lack them all.
    pub most_strays: f64,
}

/// The regions of a genome in order, and the rate λ of the QTL outside the likely ones.
pub struct Regions {
    pub regions: Vec<Region>,
    pub stray_rate: f64,
}

/// Each locus has its `chromosome` and its `share` of the map. Windows whose probability is above the rule's limit
/// are chosen first and together; the less likely ones fill the gaps.
pub fn find_regions(
    chromosome: &[usize],
    share: &[f64],
    visits: &[Visit],
    draws: usize,
    rule: Rule,
) -> Regions {
    find_likelier_regions(chromosome, share, (visits, draws), rule, LEAST_PROBABILITY)
}

/// The same on only the chromosomes whose mean number of QTL is above `least`, which is quicker.
pub fn find_likelier_regions(
    chromosome: &[usize],
    share: &[f64],
    (visits, draws): (&[Visit], usize),
    Rule { limit, most_strays }: Rule,
    least: f64,
) -> Regions {
    let mut visits = visits.to_vec();
    visits.sort_unstable_by_key(|visit| (visit.locus, visit.draw));
    let is_enough = |own: &&[Visit]| own.len() as f64 > least * draws as f64;
    let strand = |own: &[Visit]| {
        let number = chromosome[own[0].locus];
        let loci = chromosome.partition_point(|&other| other < number)
            ..chromosome.partition_point(|&other| other <= number);
        Strand::new(own, loci, share, draws, most_strays)
    };
    let by_chromosome = visits.chunk_by(|a, b| chromosome[a.locus] == chromosome[b.locus]);
    let mut strands: Vec<Strand> = by_chromosome.filter(is_enough).map(strand).collect();

    let mut stray_rate = 0.0;
    for _ in 0..ROUNDS {
        let likely = strands.iter().flat_map(|strand| strand.likely_regions(limit));
        let (mut strays, mut length) = (visits.len(), share.iter().sum::<f64>());
        for Region { span: core, .. } in likely {
            let before = |locus: usize| visits.partition_point(|visit| visit.locus < locus);
            strays -= before(core.end) - before(core.start);
            length -= share[core].iter().sum::<f64>();
        }
        stray_rate = strays as f64 / draws as f64 / length.max(1e-9);
        strands.iter_mut().for_each(|strand| strand.set_stray_rate(stray_rate));
    }
    let regions = strands.iter().flat_map(|strand| strand.all_regions(limit)).collect();
    Regions { regions, stray_rate }
}

/// The region whose window has a `locus`, among `regions` that are in order.
pub fn owner(regions: &[Region], locus: usize) -> Option<usize> {
    let k = regions.partition_point(|region| region.window.end <= locus);
    regions.get(k).filter(|region| region.window.contains(&locus)).map(|_| k)
}

/// One chromosome, as a row of cells: its visited loci.
struct Strand {
    loci: Range<usize>,
    cells: Vec<Range<usize>>,
    /// Where each cell begins and ends, in shares of the map.
    edges: Vec<[f64; 2]>,
    /// exp(−λ begin) and exp(λ end), whose product over a window is exp(λ |W|).
    growth: Vec<[f64; 2]>,
    /// 1 − P of the windows that begin with each cell, from the shortest.
    absent: Vec<Vec<f32>>,
    /// Half a draw: what 1 − P may well be when no draw lacks a QTL.
    unseen: f64,
    /// The largest exp(λ |W|) of a window.
    most_growth: f64,
}

/// The first and last cell of a window.
type Cells = [usize; 2];

impl Strand {
    /// The `visits` are in the order of their loci.
    fn new(
        visits: &[Visit],
        loci: Range<usize>,
        share: &[f64],
        draws: usize,
        most_strays: f64,
    ) -> Self {
        let at_loci: Vec<&[Visit]> = visits.chunk_by(|a, b| a.locus == b.locus).collect();
        let in_cells: Vec<_> = at_loci.chunks(at_loci.len().div_ceil(MOST_CELLS)).collect();
        let count = in_cells.len();
        let cells: Vec<_> =
            in_cells.iter().map(|own| own[0][0].locus..own[own.len() - 1][0].locus + 1).collect();

        // Going leftwards: each draw's next visited cell, and the number of draws for which each is the next.
        let (mut next, mut firsts) = (vec![count; draws], vec![0_usize; count + 1]);
        firsts[count] = draws;
        let mut absent = vec![Vec::new(); count];
        for (cell, own) in in_cells.iter().enumerate().rev() {
            for visit in own.iter().copied().flatten() {
                firsts[std::mem::replace(&mut next[visit.draw], cell)] -= 1;
                firsts[cell] += 1;
            }
            let lacking = firsts[cell..count].iter().scan(draws, |left, first| {
                *left -= first;
                Some(*left as f32 / draws as f32)
            });
            absent[cell] = lacking.collect();
        }

        let mut along = vec![0.0];
        share[loci.clone()].iter().for_each(|own| along.push(along[along.len() - 1] + own));
        let edge = |cell: &Range<usize>| [cell.start, cell.end].map(|end| along[end - loci.start]);
        let edges = cells.iter().map(edge).collect();
        let (growth, unseen) = (vec![[1.0; 2]; count], 0.5 / draws as f64);
        Self { loci, cells, edges, growth, absent, unseen, most_growth: most_strays.exp() }
    }

    fn set_stray_rate(&mut self, rate: f64) {
        // The bound keeps the exponentials finite.
        let rate = rate.min(500.0);
        let growth = |[begin, end]: &[f64; 2]| [(-rate * begin).exp(), (rate * end).exp()];
        self.growth = self.edges.iter().map(growth).collect();
    }

    /// E = P − (1 − P) (exp(λ |W|) − 1)
    fn probability(&self, [first, last]: Cells) -> f64 {
        let absent = f64::from(self.absent[first][last - first]);
        let growth = self.growth[first][0] * self.growth[last][1];
        if growth > self.most_growth && last > first {
            return 0.0;
        }
        1.0 - absent - absent.max(self.unseen) * (growth - 1.0)
    }

    fn width(&self, [first, last]: Cells) -> f64 {
        self.edges[last][1] - self.edges[first][0]
    }

    /// The probability, less a trifle by which the narrower of two equal windows wins.
    fn merit(&self, window: Cells) -> f64 {
        self.probability(window) - 1e-9 * self.width(window)
    }

    fn windows(within: Range<usize>) -> impl Iterator<Item = Cells> {
        within.clone().flat_map(move |first| (first..within.end).map(move |last| [first, last]))
    }

    /// The most probable window among some `loci`.
    fn best_window(&self, loci: &Range<usize>) -> Option<Cells> {
        let within = self.cells.partition_point(|cell| cell.start < loci.start)
            ..self.cells.partition_point(|cell| cell.end <= loci.end);
        let merits = Self::windows(within).map(|window| (self.merit(window), window));
        merits.max_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, window)| window)
    }

    /// The region of a `window`, whose span is as yet only its core.
    fn region(&self, window: Cells) -> Region {
        let probability = self.probability(window);
        let cores = Self::windows(window[0]..window[1] + 1)
            .filter(|&part| self.probability(part) >= CORE_SHARE * probability);
        let length = |part: Cells| self.width(part) - 1e-9 * self.probability(part);
        let core = cores.min_by(|&a, &b| length(a).total_cmp(&length(b))).unwrap_or(window);
        let loci = |[first, last]: Cells| self.cells[first].start..self.cells[last].end;
        Region { window: loci(window), span: loci(core), probability }
    }

    /// The disjoint windows above the `limit` with the largest sum of E − cost, by dynamic programming.
    fn likely_regions(&self, limit: f64) -> Vec<Region> {
        let count = self.cells.len();
        if self.absent[0][count - 1] as f64 >= 1.0 - limit {
            return Vec::new();
        }
        // The best sum within each number of cells, and the first cell of a window that ends with each cell.
        let (mut best, mut firsts) = (vec![0.0], vec![None; count]);
        for last in 0..count {
            best.push(best[last]);
            for first in (0..=last).filter(|&first| self.probability([first, last]) > limit) {
                let sum = best[first] + self.merit([first, last]) - WINDOW_COST;
                if sum > best[last + 1] {
                    (best[last + 1], firsts[last]) = (sum, Some(first));
                }
            }
        }
        let (mut regions, mut end) = (Vec::new(), count);
        while end > 0 {
            regions.extend(firsts[end - 1].map(|first| self.region([first, end - 1])));
            end = firsts[end - 1].unwrap_or(end - 1);
        }
        regions.reverse();
        regions
    }

    fn all_regions(&self, limit: f64) -> Vec<Region> {
        let mut regions = self.likely_regions(limit);
        (0..regions.len()).for_each(|k| self.widen_span(&mut regions, k));
        // The gap before each region, and after the last, takes its best window until it has no more.
        let mut k = 0;
        while k <= regions.len() {
            let best = self.best_window(&self.between(&regions[..k], &regions[k..]));
            if let Some(window) = best.filter(|&best| self.probability(best) > LEAST_PROBABILITY) {
                regions.insert(k, self.region(window));
                self.widen_span(&mut regions, k);
            } else {
                k += 1;
            }
        }
        part_windows(&mut regions);
        self.with_final_probabilities(regions, limit)
    }

    /// Parting may leave two likely neighbours both under the `limit`. They are then one region, so that a QTL
    /// that is certain is never lost between its halves.
    fn with_final_probabilities(&self, parted: Vec<Region>, limit: f64) -> Vec<Region> {
        let within = |loci: &Range<usize>| {
            self.best_window(loci).map_or(0.0, |window| self.probability(window))
        };
        let (mut regions, mut last_fell) = (Vec::<Region>::new(), false);
        for Region { window, span, probability: chosen } in parted {
            let probability = within(&window);
            let fell = chosen > limit && probability <= limit;
            match regions.last_mut().filter(|_| fell && last_fell) {
                Some(last) => {
                    (last.window.end, last.span.end) = (window.end, span.end);
                    (last.probability, last_fell) = (within(&last.window), false);
                }
                None => {
                    regions.push(Region { window, span, probability });
                    last_fell = fell;
                }
            }
        }
        regions
    }

    /// The loci between the spans of the regions `before` and those of the regions `after`.
    fn between(&self, before: &[Region], after: &[Region]) -> Range<usize> {
        before.last().map_or(self.loci.start, |region| region.span.end)
            ..after.first().map_or(self.loci.end, |region| region.span.start)
    }

    /// A QTL lies between loci, so the `k`th span takes in the next locus on either side, if that is free.
    fn widen_span(&self, regions: &mut [Region], k: usize) {
        let free = self.between(&regions[..k], &regions[k + 1..]);
        let Region { window, span, .. } = &mut regions[k];
        *span = span.start.saturating_sub(1).max(free.start)..(span.end + 1).min(free.end);
        *window = window.start.min(span.start)..window.end.max(span.end);
    }
}

/// Where two windows overlap, each locus goes to the nearer span.
fn part_windows(regions: &mut [Region]) {
    for k in 1..regions.len() {
        let (left, right) = (&regions[k - 1], &regions[k]);
        if left.window.end > right.window.start {
            let middle = (left.span.end + right.span.start) / 2;
            let cut = middle.clamp(right.window.start, left.window.end);
            (regions[k - 1].window.end, regions[k].window.start) = (cut, cut);
        }
    }
}

#[cfg(test)]
mod tests;
