//! How accurately some chains have estimated the probabilities of QTL.

use std::collections::HashMap;

use super::basis::Basis;
use super::chain::Draw;
use crate::design::{Partner, Term};

/// Probabilities are of an effect within a window of this many cM. A second set of windows lies across the
/// boundaries of the first.
const WINDOW: f64 = 30.0;
/// Each chain is cut into this many batches.
const BATCHES: usize = 5;

/// A chromosome, and a window's number along it.
type Window = (u32, i64);

/// An effect in a window: which set of windows, the window, and that of its partner or its covariate.
type Event = (u8, Window, Option<Window>, Option<u32>);

/// An event's share of the draws of each batch, and the last draw that had it.
struct Tally {
    shares: Vec<f64>,
    last: Option<usize>,
}

/// The largest standard error of the probability of any event, from the spread of its share of the draws
/// between batches. Chains that disagree widen that spread.
pub fn largest_error(chains: &[&[Draw]], basis: &Basis, positions: &[f64]) -> f64 {
    let event = |set: u8, term: Term| -> Event {
        let window = |column: u32| {
            let site = basis.site(column);
            (
                site.chromosome,
                (positions[site.locus as usize] / WINDOW + 0.5 * f64::from(set)).floor() as i64,
            )
        };
        match term.partner {
            Partner::None => (set, window(term.column), None, None),
            Partner::Column(u) => (set, window(term.column), Some(window(u)), None),
            Partner::Environment(e) => (set, window(term.column), None, Some(e)),
        }
    };
    let batches: Vec<&[Draw]> =
        chains.iter().flat_map(|draws| draws.chunks_exact(draws.len() / BATCHES)).collect();
    let (mut tallies, mut numbers) = (Vec::new(), HashMap::<Event, usize>::new());
    // The numbers of each main column's two events, which would otherwise be looked up in every draw.
    let mut of_mains = vec![None; basis.loci.last().map_or(0, |locus| locus.columns.end as usize)];
    let draws =
        batches.iter().enumerate().flat_map(|(k, batch)| batch.iter().map(move |draw| (k, draw)));
    for (number, (k, draw)) in draws.enumerate() {
        for &(term, ..) in &draw.effects {
            let mut number_of = |set: u8| {
                *numbers.entry(event(set, term)).or_insert_with(|| {
                    tallies.push(Tally { shares: vec![0.0; batches.len()], last: None });
                    tallies.len() - 1
                })
            };
            let events = match term.partner {
                Partner::None => {
                    *of_mains[term.column as usize].get_or_insert_with(|| [0, 1].map(number_of))
                }
                _ => [number_of(0), number_of(1)],
            };
            for event in events {
                if tallies[event].last.replace(number) != Some(number) {
                    tallies[event].shares[k] += (batches[k].len() as f64).recip();
                }
            }
        }
    }
    let count = batches.len() as f64;
    let error = |Tally { shares, .. }: &Tally| {
        let mean = shares.iter().sum::<f64>() / count;
        (shares.iter().map(|share| (share - mean).powi(2)).sum::<f64>() / (count * (count - 1.0)))
            .sqrt()
    };
    tallies.iter().map(error).fold(0.0, f64::max)
}
