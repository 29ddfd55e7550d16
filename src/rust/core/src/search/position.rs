//! Where the units of a search lie, and in which shape.

use super::unit::Unit;
use super::{try_units, Change, Search, Step, MOST_REPEATS, TIE};
use crate::design::Term;
use crate::Result;

/// Candidates are looked for among the columns correlated at least this much with a unit's own.
const RELOCATION_REACH: f64 = 0.25;
/// A change sends the units on its chromosome that are correlated this much with it to look again.
const DISTURBED: f64 = 0.1;
/// The strength given up to put two units at one locus and so report one QTL, not two close ones.
const SHARED_LOCUS_BONUS: f64 = 4.0;
/// The strength given up to describe a QTL by one additive effect, if that passes by itself. The other
/// contrasts then join it at a P-value of about 0.02.
const NARROW_BONUS: f64 = 2.0;

impl Search<'_> {
    /// Puts `unit` in the place of the `k`th.
    fn replace(&mut self, k: usize, unit: Unit) -> Result<()> {
        let old = self.units[k].clone();
        if unit == old || self.is_held(&old) {
            return Ok(());
        }
        if unit.terms.len() == old.terms.len() {
            let moved = |(&term, &from)| Step { term, change: Change::Moved { from } };
            self.steps.extend(unit.terms.iter().zip(&old.terms).map(moved));
        } else {
            let only_in = |a: &Unit, b: &Unit| -> Vec<_> {
                a.terms.iter().copied().filter(|term| !b.terms.contains(term)).collect()
            };
            let known_loci = self.loci(&unit).count();
            self.record(&only_in(&old, &unit), Change::Left);
            self.record(&only_in(&unit, &old), Change::Entered { known_loci });
        }
        self.units[k] = unit;
        self.refit()
    }

    /// Re-picks the positions and shapes of the units that are linked to those `changed`, and then of
    /// those linked to any that moved.
    pub(super) fn relocate(&mut self, changed: &[Unit]) -> Result<()> {
        let linkage = self.linkage;
        let chromosome = |u: u32| linkage.design.site(u).chromosome;
        let is_linked = |u: u32, v: u32| {
            chromosome(u) == chromosome(v) && linkage.correlation(u, v) >= DISTURBED
        };
        let mut changed = changed.to_vec();
        for _ in 0..MOST_REPEATS {
            let loci = self.loci_of(&std::mem::take(&mut changed));
            let around: Vec<u32> =
                loci.iter().flat_map(|&locus| linkage.at_locus(locus)).copied().collect();
            for (k, _) in self.by_strength() {
                self.monitor.check()?;
                let old = self.units[k].clone();
                let is_disturbed =
                    old.lead().columns().any(|u| around.iter().any(|&v| is_linked(u, v)));
                if is_disturbed && !self.settled.contains(&old.lead()) {
                    // Any move refits the model, and so takes this back.
                    self.settled.push(old.lead());
                    (0..old.lead().columns().count())
                        .try_for_each(|side| self.relocate_side(k, side))?;
                    self.reshape(k)?;
                }
                if self.units[k] != old {
                    changed.extend([old, self.units[k].clone()]);
                }
            }
            if changed.is_empty() {
                break;
            }
        }
        Ok(())
    }

    /// The column by which the first or second locus of the `k`th unit is placed.
    fn side_column(&self, k: usize, side: usize) -> u32 {
        let lead = self.units[k].lead();
        lead.columns().nth(side).unwrap_or(lead.column)
    }

    /// The `k`th unit, `whole` or narrow, with its `column` moved to each of `places`, where that is allowed and
    /// no other unit is: the column, the unit, and its statistic and strength there.
    fn moves(&self, k: usize, column: u32, places: &[u32], whole: bool) -> Vec<Move> {
        let unit = &self.units[k];
        let moved = |&to: &u32| {
            let lead = unit.lead().moved(column, to);
            let is_rival = |&term: &Term| {
                self.linkage.design.same_place(lead, term) && !unit.terms.contains(&term)
            };
            let is_free = !self.model.terms().iter().any(is_rival);
            Unit::of(self.linkage, lead, whole).filter(|_| is_free).map(|unit| (to, unit))
        };
        let mut options = Vec::with_capacity(places.len());
        options.extend(places.iter().filter_map(moved));
        let sets: Vec<_> = options.iter().map(|(_, unit)| &unit.terms[..]).collect();
        let tests = self.model.try_terms(&sets, &unit.terms);
        let all = options.into_iter().zip(tests);
        all.filter(|((_, unit), test)| test.freedom == unit.terms.len())
            .map(|((to, unit), test)| Move {
                to,
                strength: unit.strength(test),
                statistic: test.statistic,
                unit,
            })
            .collect()
    }

    /// Moves one locus of the `k`th unit: among representatives first, then among all loci nearby.
    fn relocate_side(&mut self, k: usize, side: usize) -> Result<()> {
        let (linkage, column, known) =
            (self.linkage, self.side_column(k, side), self.other_loci(k));
        let is_known = |u: u32| known.binary_search(&linkage.design.site(u).locus).is_ok();
        let pick = |current: u32, others: &mut dyn Iterator<Item = u32>| {
            let places: Vec<u32> = [current].into_iter().chain(others).collect();
            let (mut winner, mut lead) = (None, f64::NEG_INFINITY);
            for option in self.moves(k, column, &places, self.units[k].is_whole()) {
                let value =
                    option.strength + if is_known(option.to) { SHARED_LOCUS_BONUS } else { 0.0 };
                if value > lead + TIE {
                    (winner, lead) = (Some(option), value);
                }
            }
            winner
        };
        let track = linkage.track(column);
        let linked = linkage.linked(column, RELOCATION_REACH);
        let at_known = known.iter().flat_map(|&locus| linkage.at_locus(locus));
        let on_track = at_known.filter(|u| track.binary_search(u).is_ok());
        let Some(mut best) =
            pick(column, &mut linked.iter().map(|(u, _)| u).chain(on_track).copied())
        else {
            return Ok(());
        };
        let vicinity = linkage.vicinity(best.to, 1);
        if vicinity.iter().any(|u| !linked.iter().any(|(v, _)| u == v)) {
            best = pick(best.to, &mut vicinity.iter().copied()).unwrap_or(best);
        }
        self.replace(k, best.unit)
    }

    /// Gives the `k`th unit the shape that passes its threshold by most.
    pub(super) fn reshape(&mut self, k: usize) -> Result<()> {
        let own = &self.units[k];
        let mut shapes = Unit::shapes(self.linkage, own.lead());
        shapes.retain(|unit| {
            unit.terms.len() <= own.terms.len() || self.has_room(unit.terms.len() - 1)
        });
        if shapes.len() < 2 {
            return Ok(());
        }
        // As in `worst_unit`, a locus is known only from other units.
        let known = self.known(own, &self.other_loci(k));
        let (mut winner, mut lead) = (own, f64::NEG_INFINITY);
        for (unit, test) in try_units(&self.model, &shapes, &own.terms) {
            let margin = self.thresholds.margin(unit, test, known);
            let value = margin + if !unit.is_whole() && margin > 0.0 { NARROW_BONUS } else { 0.0 };
            if value > lead + TIE {
                (winner, lead) = (unit, value);
            }
        }
        self.replace(k, winner.clone())
    }

    /// Moves each locus that only one unit uses from the peak of its likelihood to the locus most
    /// like its posterior mean genotype. A weak QTL has a jagged likelihood, whose highest point
    /// strays much further from it than the middle does.
    pub(super) fn centre(&mut self) -> Result<()> {
        for k in 0..self.units.len() {
            let known = self.other_loci(k);
            for side in 0..self.units[k].lead().columns().count() {
                self.monitor.check()?;
                let column = self.side_column(k, side);
                if known.contains(&self.linkage.design.site(column).locus) {
                    continue;
                }
                let (span, is_whole) =
                    (self.linkage.span(column, RELOCATION_REACH), self.units[k].is_whole());
                let options = self.moves(k, column, span, is_whole);
                // A narrow unit is placed by both shapes of its locus, each in proportion to 1 / P.
                let has_other_shape =
                    !is_whole && self.linkage.terms_like(self.units[k].lead()).len() > 1;
                let wholes =
                    if has_other_shape { self.moves(k, column, span, true) } else { Vec::new() };
                let height = |option: &Move| {
                    if has_other_shape {
                        option.strength
                    } else {
                        option.statistic
                    }
                };
                let peak =
                    options.iter().chain(&wholes).map(height).fold(f64::NEG_INFINITY, f64::max);
                let likelihood = |option: &Move| {
                    let shapes =
                        wholes.iter().filter(|whole| whole.to == option.to).chain([option]);
                    (option.to, shapes.map(|shape| (0.5 * (height(shape) - peak)).exp()).sum())
                };
                let to = self.linkage.most_typical(options.iter().map(likelihood));
                if let Some(option) = options.into_iter().find(|option| Some(option.to) == to) {
                    self.replace(k, option.unit)?;
                }
            }
            self.reshape(k)?;
        }
        Ok(())
    }
}

/// A unit with one of its loci moved `to` that of another column.
struct Move {
    to: u32,
    unit: Unit,
    statistic: f64,
    strength: f64,
}
