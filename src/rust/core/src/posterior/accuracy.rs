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
    let mut shares: HashMap<Event, Vec<f64>> = HashMap::new();
    for (k, batch) in batches.iter().enumerate() {
        for draw in *batch {
            let mut events: Vec<Event> = draw
                .effects
                .iter()
                .flat_map(|effect| [0, 1].map(|set| event(set, effect.0)))
                .collect();
            events.sort_unstable();
            events.dedup();
            for event in events {
                shares.entry(event).or_insert_with(|| vec![0.0; batches.len()])[k] +=
                    (batch.len() as f64).recip();
            }
        }
    }
    let count = batches.len() as f64;
    let error = |shares: &Vec<f64>| {
        let mean = shares.iter().sum::<f64>() / count;
        (shares.iter().map(|share| (share - mean).powi(2)).sum::<f64>() / (count * (count - 1.0)))
            .sqrt()
    };
    shares.values().map(error).fold(0.0, f64::max)
}
