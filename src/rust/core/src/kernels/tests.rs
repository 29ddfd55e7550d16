//! Every instruction set of this processor, and the portable fallback, against plain loops.

use proptest::prelude::*;

use super::quad::{AddFour, Advance, Cross, Gram};
use super::*;
use crate::testing::{assert_close, noise, seeded};

pub fn architectures() -> Vec<Arch> {
    let narrower = std::iter::empty();
    #[cfg(target_arch = "x86_64")]
    let narrower = narrower.chain(pulp::x86::V3::try_new().map(Arch::V3));
    narrower.chain([Arch::Scalar, Arch::new()]).collect()
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn kernels_agree_with_plain_loops(n in 0usize..90, seed in 0u64..1000) {
        let data: [Vec<f64>; 11] = std::array::from_fn(|k| noise(n, seed + 1000 * k as u64));
        let x: [&[f64]; 10] = std::array::from_fn(|k| &data[k][..]);
        let sum = |f: &dyn Fn(usize) -> f64| (0..n).map(f).sum::<f64>();
        let each = |f: &dyn Fn(usize) -> f64| (0..n).map(f).collect::<Vec<_>>();
        for arch in architectures() {
            let found = call(arch, Dot, &mut [], [x[0], x[1]]);
            assert_close(&found, &[sum(&|i| x[0][i] * x[1][i])], 1e-11);

            let mut y = data[10].clone();
            call(arch, Axpy(0.3), &mut y, [x[0]]);
            assert_close(&y, &each(&|i| data[10][i] + 0.3 * x[0][i]), 1e-12);

            call(arch, AddProduct(2.0), &mut y, [x[1], x[2]]);
            let sum_of_both = each(&|i| data[10][i] + 0.3 * x[0][i] + 2.0 * x[1][i] * x[2][i]);
            assert_close(&y, &sum_of_both, 1e-12);

            call(arch, Multiply, &mut y, [x[0], x[1], x[2]]);
            assert_close(&y, &each(&|i| x[0][i] * x[1][i] * x[2][i]), 1e-12);

            let z = each(&|i| x[0][i] * x[1][i]);
            let expected = [
                sum(&|i| x[2][i] * z[i]),
                sum(&|i| x[2][i] * z[i] * z[i]),
                sum(&|i| x[3][i] * z[i]),
            ];
            assert_close(&call(arch, Moments, &mut [], [x[0], x[1], x[2], x[3]]), &expected, 1e-10);

            let steps = [0.5, -1.0, 2.0, 0.1];
            let mut r = data[10].clone();
            let found = call(arch, Advance(steps), &mut r, x);
            let change = |i: usize| (0..4).map(|k| steps[k] * x[1 + k][i]).sum::<f64>();
            assert_close(&r, &each(&|i| data[10][i] - x[0][i] * change(i)), 1e-11);
            let expected = [6, 7, 8, 9].map(|k| sum(&|i| r[i] * x[5][i] * x[k][i]));
            assert_close(&found, &expected, 1e-10);

            let mut narrow = data.clone().map(|v| v.iter().map(|&x| x as f32).collect::<Vec<_>>());
            let (input, r) = narrow.split_at_mut(10);
            let found = call(arch, Advance(steps), &mut r[0], std::array::from_fn(|k| &input[k][..]));
            assert_close(&found, &expected, 1e-3);

            let found: [f64; 12] = call(arch, Cross, &mut [], [x[0], x[1], x[2], x[3], x[4], x[5], x[6]]);
            let expected: Vec<f64> = (0..12).map(|k| sum(&|i| x[k % 4][i] * x[4 + k / 4][i])).collect();
            assert_close(&found, &expected, 1e-10);

            let mut y = data[10].clone();
            call(arch, AddFour(steps), &mut y, [x[1], x[2], x[3], x[4]]);
            assert_close(&y, &each(&|i| data[10][i] + change(i)), 1e-11);

            let found = call(arch, Gram, &mut [], [x[0], x[1], x[2], x[3], x[4]]);
            for (k, l) in (0..4).flat_map(|k| (0..=k).map(move |l| (k, l))) {
                let expected = sum(&|i| x[0][i].powi(2) * x[1 + k][i] * x[1 + l][i]);
                assert_close(&[found[packed(k, l)]], &[expected], 1e-10);
            }
        }
    }
}
