//! One pass of coordinate updates over many effects, without storing their columns.
//!
//! Effects are taken four at a time. One pass over the residual applies the last four changes and
//! takes the next four dot products, and the products of the four columns with each other correct
//! those for the changes made in between. The result is that of updating one effect at a time.

use std::collections::BTreeMap;

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};
use rayon::prelude::*;

use super::{Design, Partner, Term};
use crate::kernels::{advance, gram, packed, Quad, Real};
use crate::{Monitor, Result};

/// Vectors are padded with zeros to a multiple of this, so that the kernels have no scalar tail.
const PADDING: usize = 16;
/// Fewer batches than this are not worth handing to another thread.
const SHARED_BATCHES: usize = 2048;

struct Batch<T> {
    /// Places in the store: the shared factor, then four columns. A short batch repeats its last.
    factors: [u32; 5],
    effects: [u32; 4],
    len: u8,
    gram: [T; 10],
}

/// `T` is the precision of the arithmetic. `f32` halves both the work and the cache it needs.
pub struct Sweep<T> {
    /// A copy of the vectors in use, side by side.
    store: Mat<T>,
    residual: Mat<T>,
    batches: Vec<Batch<T>>,
}

impl<T: Real> Sweep<T> {
    /// A sweep over `terms[j]` for each `j` of `effects`, in that order.
    pub fn new(
        design: &Design,
        terms: &[Term],
        effects: impl Iterator<Item = usize>,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (vectors, mut batches) = batch(design, terms, effects);
        let rows = design.individuals().next_multiple_of(PADDING);
        let mut store = Mat::full(rows, vectors.len(), T::default());
        for (k, &vector) in vectors.iter().enumerate() {
            monitor.check()?;
            round_into(store.col_as_slice_mut(k), design.partner(vector));
        }
        batches.par_iter_mut().with_min_len(SHARED_BATCHES).try_for_each(|batch| {
            batch.gram = gram(quad(&store, batch)).map(T::rounded);
            monitor.check()
        })?;
        Ok(Self { store, residual: Mat::full(rows, 1, T::default()), batches })
    }

    /// Each effect with the squared length of its column.
    pub fn lengths(&self) -> impl Iterator<Item = (usize, f64)> + '_ {
        self.batches.iter().flat_map(|batch| {
            (0..usize::from(batch.len))
                .map(|k| (batch.effects[k] as usize, batch.gram[packed(k, k)].into()))
        })
    }

    /// Calls `update(j, x'r)` for each effect in turn. It returns the change in that effect, which is
    /// taken out of the `residual`.
    #[inline]
    pub fn run(
        &mut self,
        residual: &mut [f64],
        monitor: &Monitor,
        update: impl FnMut(usize, f64) -> f64,
    ) -> Result<()> {
        self.pass(residual, monitor, Any(update))
    }

    /// The same for updates that are [`Linear`], which is quicker.
    pub fn follow(&mut self, residual: &mut [f64], monitor: &Monitor, rule: Linear) -> Result<()> {
        self.pass(residual, monitor, rule)
    }

    #[inline]
    fn pass(&mut self, residual: &mut [f64], monitor: &Monitor, rule: impl Rule<T>) -> Result<()> {
        if self.batches.is_empty() {
            return Ok(());
        }
        round_into(self.residual.col_as_slice_mut(0), residual);
        Arch::new().dispatch(Pass { sweep: self, monitor, rule })?;
        residual
            .iter_mut()
            .zip(self.residual.col_as_slice(0))
            .for_each(|(out, &r)| *out = r.into());
        Ok(())
    }
}

/// How the effects of a batch are updated.
trait Rule<T> {
    /// What can be made ready before the batch has its scores.
    type Ready;

    fn prepare(&self, batch: &Batch<T>) -> Self::Ready;

    /// The steps of the effects, from their scores before any of them has moved.
    fn steps(&mut self, batch: &Batch<T>, ready: Self::Ready, scores: [f64; 4]) -> [f64; 4];
}

struct Any<F>(F);

impl<T: Real, F: FnMut(usize, f64) -> f64> Rule<T> for Any<F> {
    type Ready = ();

    fn prepare(&self, _: &Batch<T>) {}

    #[inline(always)]
    fn steps(&mut self, batch: &Batch<T>, (): (), mut scores: [f64; 4]) -> [f64; 4] {
        let mut steps = [0.0; 4];
        for k in 0..usize::from(batch.len) {
            steps[k] = (self.0)(batch.effects[k] as usize, scores[k]);
            for (l, score) in scores.iter_mut().enumerate().skip(k + 1) {
                *score -= steps[k] * batch.gram[packed(l, k)].into();
            }
        }
        steps
    }
}

/// Takes each of the `effects` to its `gain` times its score, plus its `base`.
pub struct Linear<'a> {
    pub gain: &'a [f64],
    pub base: &'a [f64],
    pub effects: &'a mut [f64],
}

impl Linear<'_> {
    /// Updates one effect, and returns its change.
    #[inline(always)]
    pub fn update(&mut self, j: usize, score: f64) -> f64 {
        let (old, pull) = (self.effects[j], self.gain[j] * score);
        self.effects[j] = pull + self.base[j];
        pull + (self.base[j] - old)
    }
}

/// The next pass waits for these steps, so they take as few operations in a row as can be:
/// stepₗ = gainₗ scoreₗ + (baseₗ − oldₗ) − Σₖ (gainₗ xₗ'xₖ) stepₖ, over the k before l.
impl<T: Real> Rule<T> for Linear<'_> {
    /// Each effect's gain, and its base less its old value. Both are zero beyond the end of a short batch.
    type Ready = [[T; 2]; 4];

    #[inline(always)]
    fn prepare(&self, batch: &Batch<T>) -> Self::Ready {
        let mut ready = [[T::default(); 2]; 4];
        for (k, own) in ready.iter_mut().enumerate() {
            let j = batch.effects[k] as usize;
            if k < usize::from(batch.len) {
                *own = [T::rounded(self.gain[j]), T::rounded(self.base[j] - self.effects[j])];
            }
        }
        ready
    }

    #[inline(always)]
    fn steps(&mut self, batch: &Batch<T>, ready: Self::Ready, scores: [f64; 4]) -> [f64; 4] {
        let mut steps = [T::default(); 4];
        for (l, [gain, offset]) in ready.into_iter().enumerate() {
            steps[l] = gain * T::rounded(scores[l]) + offset;
            for k in 0..l {
                steps[l] = steps[l] - gain * batch.gram[packed(l, k)] * steps[k];
            }
            self.effects[batch.effects[l] as usize] += steps[l].into();
        }
        steps.map(T::into)
    }
}

/// The loop of a sweep, compiled whole for each instruction set.
struct Pass<'a, T, R> {
    sweep: &'a mut Sweep<T>,
    monitor: &'a Monitor,
    rule: R,
}

impl<T: Real, R: Rule<T>> WithSimd for Pass<'_, T, R> {
    type Output = Result<()>;

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) -> Result<()> {
        let Sweep { store, residual, batches } = self.sweep;
        let r = residual.col_as_slice_mut(0);
        let (mut done, mut steps) = (quad(store, &batches[0]), [0.0; 4]);
        for batch in batches.iter() {
            self.monitor.check()?;
            let (next, ready) = (quad(store, batch), self.rule.prepare(batch));
            let scores = advance(simd, r, done, steps, next);
            (done, steps) = (next, self.rule.steps(batch, ready, scores));
        }
        advance(simd, r, done, steps, done);
        Ok(())
    }
}

/// Puts `effects` in the order that suits the cache: four columns stay in it while each of their
/// partners passes by.
pub fn tile(terms: &[Term], effects: &mut [usize]) {
    if effects.is_sorted_by_key(|&j| terms[j].column) {
        return;
    }
    let columns = effects.iter().map(|&j| terms[j].column as usize);
    let mut rank = vec![0_usize; columns.clone().max().map_or(0, |last| last + 1)];
    columns.for_each(|u| rank[u] = 1);
    (1..rank.len()).for_each(|u| rank[u] += rank[u - 1]);
    let mut tiles = vec![Vec::new(); rank.len()];
    effects.iter().for_each(|&j| tiles[(rank[terms[j].column as usize] - 1) / 4].push(j));
    effects.copy_from_slice(&tiles.concat());
}

/// Groups effects into batches, and lists the vectors that they use.
fn batch<T: Real>(
    design: &Design,
    terms: &[Term],
    effects: impl Iterator<Item = usize>,
) -> (Vec<Partner>, Vec<Batch<T>>) {
    let (mut vectors, mut others) = (Vec::new(), BTreeMap::new());
    let mut places = vec![None; design.sites.len()];
    let mut place = |vector: Partner| {
        let place = match vector {
            Partner::Column(u) => &mut places[u as usize],
            _ => others.entry(vector).or_insert(None),
        };
        *place.get_or_insert_with(|| {
            vectors.push(vector);
            vectors.len() as u32 - 1
        })
    };
    let mut batches: Vec<Batch<T>> = Vec::new();
    for j in effects {
        let (shared, column) = (place(terms[j].partner), place(Partner::Column(terms[j].column)));
        match batches.last_mut() {
            Some(batch) if batch.factors[0] == shared && batch.len < 4 => {
                let k = usize::from(batch.len);
                batch.factors[1 + k..].fill(column);
                batch.effects[k] = j as u32;
                batch.len += 1;
            }
            _ => batches.push(Batch {
                factors: [shared, column, column, column, column],
                effects: [j as u32; 4],
                len: 1,
                gram: [T::default(); 10],
            }),
        }
    }
    (vectors, batches)
}

fn round_into<T: Real>(out: &mut [T], values: &[f64]) {
    out.iter_mut().zip(values).for_each(|(out, &value)| *out = T::rounded(value));
}

#[inline(always)]
fn quad<'a, T>(store: &'a Mat<T>, batch: &Batch<T>) -> Quad<'a, T> {
    let [shared, a, b, c, d] = batch.factors;
    let column = |k: u32| store.col_as_slice(k as usize);
    [column(shared), column(a), column(b), column(c), column(d)]
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::testing::{assert_close, backcross, noise, seeded};

    proptest! {
        #![proptest_config(seeded(24))]

        #[test]
        fn batches_equal_updates_one_at_a_time(n in 5usize..60, loci in 1usize..9, seed in 0u64..99) {
            let mut design = backcross(n, 1, loci, 0.2, seed);
            design.epistasis = true;
            design.covariates.environment = crate::linalg::matrix(&noise(n, seed), n, 1);
            let terms = design.terms(&(0..loci as u32).collect::<Vec<_>>());
            let mut effects: Vec<usize> = (0..terms.len()).filter(|j| j % 7 != 3).collect();
            if seed % 2 == 0 {
                tile(&terms, &mut effects);
            }
            let effects = || effects.iter().copied();
            let step = |j: usize, score: f64, norm: f64| score / (norm + 1.0 + j as f64);

            let x = design.columns(&terms, design.ones());
            let mut expected = noise(n, seed + 1);
            let mut found = expected.clone();
            for j in effects() {
                let column = x.col_as_slice(j);
                let dot = |v: &[f64]| column.iter().zip(v).map(|(a, b)| a * b).sum::<f64>();
                let change = step(j, dot(&expected), dot(column));
                expected.iter_mut().zip(column).for_each(|(r, x)| *r -= change * x);
            }
            let monitor = Monitor::default();
            let mut sweep = Sweep::<f64>::new(&design, &terms, effects(), &monitor).unwrap();
            let lengths: BTreeMap<usize, f64> = sweep.lengths().collect();
            sweep.run(&mut found, &monitor, |j, score| step(j, score, lengths[&j])).unwrap();
            assert_close(&found, &expected, 1e-10);

            let gain: Vec<f64> = (0..terms.len()).map(|j| lengths.get(&j).map_or(0.0, |&own| step(j, 1.0, own))).collect();
            let [base, old] = [2, 3].map(|more| noise(terms.len(), seed + more));
            let (mut plain, mut quick) = ((old.clone(), found.clone()), (old, found));
            let mut rule = Linear { gain: &gain, base: &base, effects: &mut plain.0 };
            sweep.run(&mut plain.1, &monitor, |j, score| rule.update(j, score)).unwrap();
            let rule = Linear { gain: &gain, base: &base, effects: &mut quick.0 };
            sweep.follow(&mut quick.1, &monitor, rule).unwrap();
            assert_close(&[quick.0, quick.1].concat(), &[plain.0, plain.1].concat(), 1e-10);
        }
    }
}
