//! Times the hot kernels on one core, at the sizes of the speed benchmarks, against the limits that
//! plain loops reach on the same core.
//!
//!   cd src/rust && cargo run --release -p qtlbayes-core --example kernels

use std::hint::black_box;
use std::time::Instant;

use faer::Mat;
use pulp::{Arch, Simd, WithSimd};
use qtlbayes_core::kernels::{advance, cross, genotype, narrow, noise, scan, widest, Pack, Real};
use qtlbayes_core::linalg::{add_columns, cross_product, dot_columns, lower_gram};

/// The least seconds that `work` takes, over half a second of batches.
fn seconds(mut work: impl FnMut()) -> f64 {
    let mut batch = |repeats: usize| {
        let start = Instant::now();
        (0..repeats).for_each(|_| work());
        start.elapsed().as_secs_f64() / repeats as f64
    };
    let repeats = (2e-3 / batch(2)).ceil() as usize;
    let (start, mut least) = (Instant::now(), f64::INFINITY);
    while start.elapsed().as_secs_f64() < 0.5 {
        least = least.min(batch(repeats));
    }
    least
}

fn filled<T: Real>(rows: usize, columns: usize) -> Mat<T> {
    let value = |i, j| T::rounded(noise::uniform_at(1, j * rows + i).into());
    Mat::from_fn(rows, columns, value)
}

/// Multiply-adds on registers alone. Returns the bytes of their results.
struct Arithmetic;

impl WithSimd for Arithmetic {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        const ROUNDS: usize = 10_000;
        let half = black_box(simd.splat_f64s(0.5));
        let mut sums = black_box([half; 12]);
        for _ in 0..ROUNDS {
            for sum in &mut sums {
                *sum = simd.mul_add_e_f64s(*sum, half, half);
            }
        }
        ROUNDS * size_of_val(&black_box(sums))
    }
}

/// Adds up its values, and so does little but read them.
struct Reading<'a>(&'a [f64]);

impl WithSimd for Reading<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let mut sums = [simd.splat_f64s(0.0); 8];
        for values in pulp::as_arrays::<8, _>(S::as_simd_f64s(self.0).0).0 {
            for k in 0..8 {
                sums[k] = simd.add_f64s(sums[k], values[k]);
            }
        }
        black_box(sums);
    }
}

/// The bytes a second that are read from so many `bytes`.
fn reading_rate(bytes: usize) -> f64 {
    let values = filled::<f64>(bytes / 8, 1);
    bytes as f64 / seconds(|| Arch::new().dispatch(Reading(black_box(values.col_as_slice(0)))))
}

/// A sweep over all pairs of columns, four at a time. Returns the number of fours.
struct Pairs<'a, T>(&'a Mat<T>, &'a mut [T]);

impl<T: Real> WithSimd for Pairs<'_, T> {
    type Output = usize;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> usize {
        let (Self(x, residual), mut count) = (self, 0);
        let (mut done, mut steps) = ([x.col_as_slice(0); 5], [0.0; 4]);
        for u in (0..x.ncols() - 3).step_by(4) {
            for v in 0..u + 3 {
                let mut next = [x.col_as_slice(v); 5];
                (0..4).for_each(|k| next[1 + k] = x.col_as_slice(u + k));
                // As in a fit, each step waits for the sums before it.
                let sums = advance(simd, residual, done, steps, next);
                (0..4).for_each(|k| steps[k] = 1e-12 * sums[k]);
                (done, count) = (next, count + 1);
            }
        }
        count
    }
}

/// What a kernel does in one call. Each operation or load counts the bytes of its result, so that
/// both precisions share one limit.
struct Work {
    seconds: f64,
    computed: f64,
    read: f64,
}

impl Work {
    /// For `values` of type `T`, with so many operations and loads for each.
    fn of<T>(values: usize, [operations, loads]: [f64; 2], work: impl FnMut()) -> Self {
        let bytes = (values * size_of::<T>()) as f64;
        Self { seconds: seconds(work), computed: bytes * operations, read: bytes * loads }
    }
}

fn sweep<T: Real>() -> Work {
    let (x, mut residual) = (filled::<T>(608, 121), filled::<T>(608, 1));
    let mut pass = || Arch::new().dispatch(Pairs(&x, residual.col_as_slice_mut(0)));
    Work::of::<T>(608 * pass(), [10.0, 11.0], || _ = pass())
}

/// One pass over the main effects of a trait among many. Each column is read once, and the residual stays near.
struct MainEffects<'a>(&'a Mat<f32>, narrow::Residual<'a>);

impl WithSimd for MainEffects<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(x, mut residual) = self;
        let (mut done, mut steps) = ([x.col_as_slice(0); 2], [0.0; 2]);
        for j in (0..x.ncols()).step_by(2) {
            let next = [x.col_as_slice(j), x.col_as_slice(j + 1)];
            let [a, b, product] = narrow::advance(simd, &mut residual, done, steps, next);
            (done, steps) = (next, [1e-9 * a, 1e-9 * (b - 1e-9 * a * product)]);
        }
    }
}

fn main_effects() -> Work {
    let (x, given, mut change) =
        (filled::<f32>(512, 1700), filled::<f32>(512, 2), filled::<f32>(512, 1));
    Work::of::<f32>(512 * 1700, [3.5, 1.0], || {
        let [start, kept] = [0, 1].map(|j| given.col_as_slice(j));
        let residual = narrow::Residual { start, kept, change: change.col_as_slice_mut(0) };
        Arch::new().dispatch(MainEffects(&x, residual));
    })
}

/// The scan of an intercross has so many packs of loci.
const CHUNKS: usize = 126;

/// A QTL leaves a model of three. For each pack of loci, that reads 12 packs of rows and 5 of the scan.
fn scan_following() -> Work {
    let packs = |count: usize| vec![Pack::splat(0.5); count * CHUNKS];
    let (rows, mut products, mut scores) = (vec![packs(2); 6], packs(3), packs(2));
    let rows: Vec<_> = rows.iter().map(|row| (&row[..], [1e-3; 2])).collect();
    Work::of::<Pack>(CHUNKS, [38.0, 17.0], || {
        let (products, scores, rows) = black_box((&mut products[..], &mut scores[..], &rows[..]));
        scan::Follow {
            contrasts: 2,
            products,
            scores,
            rows,
            first: 0,
            effects: [1e-3; 2],
            sign: black_box(1.0),
        }
        .run();
    })
}

/// From the cross-products and the scores of the scan to the weight of every locus.
struct Weighing<'a>((&'a [Pack], &'a [Pack]), &'a mut [scan::Evidence], &'a mut [Pack]);

impl WithSimd for Weighing<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self(known, evidence, weights) = self;
        scan::eliminate(simd, 2, known, black_box(0.1), evidence);
        for (weight, own) in weights.iter_mut().zip(&*evidence) {
            *weight = scan::log_fit(simd, own.gain, 500.0, 400.0) + own.log_occam;
        }
        black_box(scan::exponentiate(simd, weights, evidence));
    }
}

/// Its operations are counted in its source.
fn scan_weighing() -> Work {
    let (given, mut weights) = (vec![Pack::splat(2.0); 5 * CHUNKS], vec![Pack::default(); CHUNKS]);
    let mut evidence = vec![scan::Evidence::default(); CHUNKS];
    Work::of::<Pack>(CHUNKS, [55.0, 10.0], || {
        Arch::new().dispatch(Weighing(
            black_box(given.split_at(3 * CHUNKS)),
            &mut evidence,
            &mut weights,
        ));
    })
}

fn pair_screen() -> Work {
    let (x, tile) = (filled::<f64>(600, 121), filled::<f64>(600, 64));
    Work::of::<f64>(600 * 121 * 64, [1.0, 0.0], || {
        black_box(cross_product(x.as_ref(), tile.as_ref()));
    })
}

/// Three columns stay in the first cache, so only the four that pass by count as read.
fn exact_tests() -> Work {
    let x = filled::<f64>(600, 27);
    let column = |j| x.col_as_slice(j);
    Work::of::<f64>(600 * 6, [12.0, 4.0], || {
        for j in (3..27).step_by(4) {
            black_box(cross([j, j + 1, j + 2, j + 3].map(column), [0, 1, 2].map(column)));
        }
    })
}

fn gram_matrix() -> Work {
    let x = filled::<f64>(400, 419);
    Work::of::<f64>(400 * 419 * 210, [1.0, 0.0], || _ = black_box(lower_gram(x.as_ref())))
}

fn gradient_products() -> Work {
    let (x, mut fitted) = (filled::<f32>(400, 419), filled::<f32>(400, 1));
    let direction = vec![1e-9; 419];
    Work::of::<f32>(400 * 419, [2.0, 2.0], || {
        add_columns(fitted.col_as_slice_mut(0), &x, &direction, 1.0);
        black_box(dot_columns(&x, fitted.col_as_slice(0)));
    })
}

/// The operations of these two are counted in their source, whole-number ones too.
fn genotype_update() -> Work {
    let (given, mut drawn) = (filled::<f32>(512, 3), filled::<f32>(512, 2));
    Work::of::<f32>(256, [68.0, 12.0], || {
        let (likelihood, x) = drawn.two_cols_mut(0, 1);
        let [likelihood, x] =
            [likelihood, x].map(|v| v.try_as_col_major_mut().unwrap().as_slice_mut());
        let [residuals, probability, codes] = [0, 1, 2].map(|j| black_box(given.col_as_slice(j)));
        widest(
            #[inline(always)]
            || {
                genotype::likelihoods::<2>(residuals, 1.0, likelihood);
                black_box(genotype::mixture::<2>(probability, likelihood));
                genotype::draw_genotypes::<2>(
                    probability,
                    likelihood,
                    black_box(1),
                    codes,
                    &mut x[..256],
                );
            },
        );
    })
}

fn normal_draws() -> Work {
    let mut out = vec![0.0; 7380];
    Work::of::<f32>(out.len() / 2, [89.0, 0.0], || {
        widest(
            #[inline(always)]
            || noise::normals(black_box(1), black_box(&mut out)),
        );
    })
}

fn main() {
    let bytes = Arch::new().dispatch(Arithmetic) as f64;
    let arithmetic = bytes / seconds(|| _ = Arch::new().dispatch(Arithmetic));
    let [first, second, third, memory] = [1 << 14, 1 << 18, 1 << 24, 1 << 29].map(reading_rate);
    let set = qtlbayes_core::instruction_set();
    println!("{set}: {:.1} multiply-adds a nanosecond in double precision", arithmetic / 8e9);
    let [a, b, c, d] = [first, second, third, memory].map(|rate| rate / 1e9);
    println!("reads: {a:.0} GB/s from 16 KB, {b:.0} from 256 KB, {c:.0} from 16 MB, {d:.0} from 512 MB\n");

    println!("{:32}{:>12}{:>16}{:>16}", "", "microseconds", "of arithmetic", "of reading");
    let kernels = [
        ("sweep, double precision", sweep::<f64>(), first),
        ("sweep, single precision", sweep::<f32>(), first),
        ("sweep of main effects", main_effects(), third),
        ("scan, following a QTL", scan_following(), second),
        ("scan, weighing the loci", scan_weighing(), second),
        ("screen of pairs", pair_screen(), second),
        ("exact tests", exact_tests(), second),
        ("Gram matrix", gram_matrix(), second),
        ("products of conjugate gradients", gradient_products(), second),
        ("genotype update", genotype_update(), first),
        ("normal draws", normal_draws(), first),
    ];
    for (name, Work { seconds, computed, read }, cache) in kernels {
        let [computed, read] = [computed / arithmetic, read / cache].map(|at| 100.0 * at / seconds);
        println!("{name:32}{:12.2}{computed:15.0}%{read:15.0}%", 1e6 * seconds);
    }
}
