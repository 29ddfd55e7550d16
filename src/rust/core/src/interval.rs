//! The shortest interval that holds most of a distribution along a chromosome.

/// The probability in an interval for a position.
pub const LEVEL: f64 = 0.95;
/// Even of very few draws it holds no more than this.
const MOST_LEVEL: f64 = 0.975;

/// The share of so many `draws` that an interval must hold. The shortest one follows their chance gaps, and so
/// holds less of the posterior than of them, by about half a standard error.
pub fn level_of_draws(draws: f64) -> f64 {
    (LEVEL + 0.5 * (LEVEL * (1.0 - LEVEL) / draws).sqrt()).min(MOST_LEVEL)
}

/// The `weights` belong to loci at ascending `positions`. A QTL lies between loci, so each position's weight is
/// spread evenly over its cell, which reaches halfway to the next positions, and at the ends to the `bounds`.
pub fn shortest_interval(
    positions: &[f64],
    weights: &[f64],
    bounds: [f64; 2],
    level: f64,
) -> [f64; 2] {
    // The edges of the cells, and the weight below each. Loci at one position share a cell.
    let (mut edges, mut below, mut total) = (vec![bounds[0]], vec![0.0], 0.0);
    for (k, weight) in weights.iter().enumerate() {
        total += weight;
        let next = positions.get(k + 1);
        if next != Some(&positions[k]) {
            edges.push(next.map_or(bounds[1], |next| 0.5 * (positions[k] + next)));
            below.push(total);
        }
    }
    let quantile = |weight: f64, cell: usize| {
        let share = (weight - below[cell - 1]) / (below[cell] - below[cell - 1]);
        edges[cell - 1] + share * (edges[cell] - edges[cell - 1])
    };
    // The shortest begins or ends at an edge.
    let (wanted, mut best) = (level * total, bounds);
    for (&edge, &weight) in edges.iter().zip(&below).filter(|_| total > 0.0) {
        let (upper, lower) = (weight + wanted, weight - wanted);
        let from = (upper <= total)
            .then(|| [edge, quantile(upper, below.partition_point(|&own| own < upper))]);
        let to = (lower >= 0.0)
            .then(|| [quantile(lower, below.partition_point(|&own| own <= lower)), edge]);
        for interval in from.into_iter().chain(to) {
            if interval[1] - interval[0] < best[1] - best[0] {
                best = interval;
            }
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_normal_curve_gets_its_usual_interval() {
        let positions: Vec<f64> = (-500..=500).map(|k| 0.01 * f64::from(k)).collect();
        let weights: Vec<f64> = positions.iter().map(|x| (-0.5 * x * x).exp()).collect();
        let [low, high] = shortest_interval(&positions, &weights, [-5.0, 5.0], LEVEL);
        assert!((low + 1.96).abs() < 0.01 && (high - 1.96).abs() < 0.01);
    }

    #[test]
    fn one_locus_gets_its_cell_although_it_shares_its_position() {
        let [low, high] = shortest_interval(
            &[0.0, 4.0, 4.0, 4.0, 10.0],
            &[0.0, 0.0, 1.0, 0.0, 0.0],
            [0.0, 10.0],
            LEVEL,
        );
        assert!(low >= 2.0 && high <= 7.0 && (high - low - 4.75).abs() < 1e-9);
    }
}
