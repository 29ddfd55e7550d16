//! How accurately some chains have estimated the probabilities that their table of QTL will have.

use std::collections::HashMap;

use super::{visits_of, Genome, HasTerms};
use crate::design::{Partner, Term};
use crate::regions::{find_regions, owner, Region, Regions, Rule};

/// Each chain is cut into this many batches.
const BATCHES: usize = 5;

/// What a draw may have, by the numbers of regions.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Event {
    Qtl(usize),
    /// Chains that agree on a QTL may still place it differently.
    QtlInSpan(usize),
    Main(usize),
    Pair(usize, usize),
    Environment(usize, u32),
}

/// An event's share of the draws of each batch, and the last draw that had it.
struct Tally {
    shares: Vec<f64>,
    last: Option<usize>,
}

impl Tally {
    fn standard_error(&self) -> f64 {
        let count = self.shares.len() as f64;
        let mean = self.shares.iter().sum::<f64>() / count;
        let squares: f64 = self.shares.iter().map(|share| (share - mean).powi(2)).sum();
        (squares / (count * (count - 1.0))).sqrt()
    }
}

/// The largest standard error of the probability of any region, effect or interaction, from the spread of its
/// share of the draws between batches. Chains that disagree widen that spread.
pub fn largest_error<D: HasTerms>(chains: &[Vec<D>], genome: Genome, rule: Rule) -> f64 {
    let batches: Vec<&[D]> =
        chains.iter().flat_map(|draws| draws.chunks_exact(draws.len() / BATCHES)).collect();
    let draws: Vec<&D> = batches.iter().copied().flatten().collect();
    let Regions { regions, stray_rate } = regions_of(&draws, genome, rule);

    let (mut tallies, size) = (HashMap::<Event, Tally>::new(), batches[0].len());
    for (number, draw) in draws.iter().enumerate() {
        for event in draw.terms().flat_map(|term| events(term, genome, &regions)) {
            let unseen = || Tally { shares: vec![0.0; batches.len()], last: None };
            let tally = tallies.entry(event).or_insert_with(unseen);
            if tally.last.replace(number) != Some(number) {
                tally.shares[number / size] += (size as f64).recip();
            }
        }
    }
    // A region's probability is 1 − (1 − P) exp(λ |W|), so its error is that many times the error of P. A region
    // that is clearly below the limit is largely stray QTL, and would take far more draws than it is worth, so
    // there P is watched.
    let error = |(event, tally): (&Event, &Tally)| {
        let of_share = tally.standard_error();
        let Event::Qtl(k) = *event else { return of_share };
        let width: f64 = genome.shares[regions[k].window.clone()].iter().sum();
        let (probability, own) = (regions[k].probability, of_share * (stray_rate * width).exp());
        if probability > (rule.limit - 2.0 * own).max(0.5) {
            own
        } else {
            of_share
        }
    };
    tallies.iter().map(error).fold(0.0, f64::max)
}

fn regions_of(draws: &[&impl HasTerms], genome: Genome, rule: Rule) -> Regions {
    let terms =
        draws.iter().enumerate().flat_map(|(draw, own)| own.terms().map(move |term| (draw, term)));
    find_regions(&genome.chromosomes(), genome.shares, &visits_of(terms, genome), draws.len(), rule)
}

/// The events that a draw has by having a `term`.
fn events(term: Term, genome: Genome, regions: &[Region]) -> impl Iterator<Item = Event> {
    let end = |column: u32| {
        let locus = genome.locus_of(column);
        owner(regions, locus).map(|k| (k, regions[k].span.contains(&locus)))
    };
    let own = end(term.column);
    let (other, effect) = match term.partner {
        Partner::None => (None, own.map(|(k, _)| Event::Main(k))),
        Partner::Environment(e) => (None, own.map(|(k, _)| Event::Environment(k, e))),
        Partner::Column(u) => (end(u), own.zip(end(u)).map(|(a, b)| Event::Pair(a.0, b.0))),
    };
    let of_end = |(k, in_span): (usize, bool)| {
        [Event::Qtl(k)].into_iter().chain(in_span.then_some(Event::QtlInSpan(k)))
    };
    own.into_iter().chain(other).flat_map(of_end).chain(effect)
}
