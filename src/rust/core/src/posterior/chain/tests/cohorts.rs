//! Whole cohorts against enumeration: a trait that lacks individuals, and relatives with one chromosome left out.

use super::*;
use crate::errors::{Kinship, Relatives, Response};
use crate::kernels::dot;
use crate::linalg::{dot_columns, Cholesky};
use crate::posterior::{
    sample_cohort, sample_relatives, Cohort, GenomePrior, Job, Posterior, Stopping,
};

const N: usize = 40;
const PHI: f64 = 0.4;

/// Three chromosomes, and a trait that lacks every ninth individual.
struct Study {
    tiny: Tiny,
    observed: Vec<usize>,
    y: Vec<f64>,
}

impl Study {
    fn new() -> Self {
        let tiny = Tiny::new(N, 3, 2);
        let observed: Vec<usize> = (0..N).filter(|i| i % 9 != 4).collect();
        let (x, e) = ([0, 2, 5].map(|locus| tiny.contrasts(locus).swap_remove(0)), noise(N, 6));
        let y = observed
            .iter()
            .map(|&i| 0.55 * x[0][i] + 0.6 * x[1][i] + 0.6 * x[2][i] + e[i])
            .collect();
        Self { tiny, observed, y }
    }

    fn covariates(rows: usize) -> Covariates {
        let (fixed, environment) = (Matrix::ones(rows, 1), Matrix::zeros(rows, 0));
        Covariates { fixed, environment, relative_variance: None, groups: Default::default() }
    }

    /// The posterior by the sampler `run`.
    fn posterior(
        &self,
        run: impl Fn(&Cohort, Job) -> crate::Result<Vec<crate::Result<Posterior>>>,
    ) -> Posterior {
        let (genome, rows) = (self.tiny.genome(), (0..N).collect::<Vec<_>>());
        let (covariates, weights) = (Self::covariates(N), vec![1.0; N]);
        let cohort = Cohort { genome: &genome, rows: &rows, covariates, weights, pool: None };
        let value = |i: usize, _| self.observed.binary_search(&i).map_or(f64::NAN, |k| self.y[k]);
        let prior = GenomePrior {
            positions: [0.0, 20.0].repeat(3),
            shares: vec![1.0 / 6.0; 6],
            counts: COUNTS[..3].to_vec(),
            phis: vec![PHI],
            phi_prior: vec![1.0],
            pairs: None,
            open_pairs: false,
            environment: None,
        };
        let job = Job {
            response: Response::new(Matrix::from_fn(N, 1, value)),
            liability: Liability::None,
            robust: false,
            dispersion: None,
            covariates: Some(Self::covariates(self.y.len())),
            prior,
            stopping: Stopping {
                first_draws: 10_000,
                draws: 10_000,
                tolerance: 1.0,
                rule: crate::regions::Rule { limit: 0.8, most_strays: f64::INFINITY },
            },
            seed: 1,
            may_be_brief: false,
            has_founders: false,
        };
        run(&cohort, job).unwrap().remove(0).unwrap()
    }

    /// The share of its draws in which each locus is a QTL.
    fn sampled(
        &self,
        run: impl Fn(&Cohort, &[Job]) -> crate::Result<Vec<crate::Result<Posterior>>>,
    ) -> Vec<f64> {
        let chains = self.posterior(|cohort, job| run(cohort, &[job])).chains;
        let effects = || chains.iter().flat_map(|chain| &chain.effects);
        (0..6)
            .map(|u| effects().filter(|own| own.term.column == u).count() as f64 / 40_000.0)
            .collect()
    }

    /// The sum of x x' over some `loci`, among the observed individuals.
    fn products(&self, loci: impl Iterator<Item = usize>) -> Matrix {
        let (x, rows): (Vec<_>, _) =
            (loci.flat_map(|locus| self.tiny.contrasts(locus)).collect(), &self.observed);
        Matrix::from_fn(rows.len(), rows.len(), |i, j| {
            x.iter().map(|x| x[rows[i]] * x[rows[j]]).sum()
        })
    }

    /// The log likelihood of a `covariance`, with the mean and σ² integrated out.
    fn log_likelihood(&self, covariance: &Matrix) -> f64 {
        let factor = Cholesky::new(covariance).unwrap();
        let (ones, solved) = (factor.solve(vec![1.0; self.y.len()]), factor.solve(self.y.clone()));
        let information: f64 = ones.iter().sum();
        let rss = dot(&self.y, &solved) - dot(&ones, &self.y).powi(2) / information;
        -0.5 * (factor.log_determinant() + information.ln() + (self.y.len() - 1) as f64 * rss.ln())
    }

    /// P y, for a `covariance` and a flat intercept.
    fn projected(&self, covariance: &Matrix) -> Vec<f64> {
        let factor = Cholesky::new(covariance).unwrap();
        let (ones, solved) = (factor.solve(vec![1.0; self.y.len()]), factor.solve(self.y.clone()));
        let mean = dot(&ones, &self.y) / ones.iter().sum::<f64>();
        solved.iter().zip(ones).map(|(solved, one)| solved - mean * one).collect()
    }

    /// The probability of each of some `loci`, from all their sets, and then the posterior mean φ X X' P y of what
    /// they add to each individual. `counts` is the prior of a set's size.
    fn enumerated(
        &self,
        loci: std::ops::Range<usize>,
        counts: &[f64],
        errors: &Matrix,
    ) -> Vec<f64> {
        let alike =
            |size: usize| subsets(loci.len()).filter(|set| set.len() == size).count() as f64;
        let state = |set: Vec<usize>| {
            let genetic = PHI * self.products(set.iter().map(|k| loci.start + k));
            let covariance = errors + &genetic;
            let prior = counts.get(set.len()).unwrap_or(&0.0) / alike(set.len());
            let has = (0..loci.len()).map(|k| set.contains(&k).into());
            let values = has.chain(dot_columns(&genetic, &self.projected(&covariance))).collect();
            (prior * self.log_likelihood(&covariance).exp(), values)
        };
        weighted_means(&subsets(loci.len()).map(state).collect::<Vec<_>>())
    }
}

fn largest_miss(found: &[f64], expected: &[f64]) -> f64 {
    found.iter().zip(expected).map(|(a, b)| (a - b).abs()).fold(0.0, f64::max)
}

#[test]
fn a_trait_that_lacks_individuals_has_the_posterior_of_the_others() {
    let study = Study::new();
    let expected =
        study.enumerated(0..6, &COUNTS[..3], &Matrix::identity(study.y.len(), study.y.len()));
    let found = study.sampled(|cohort, jobs| sample_cohort(cohort, jobs, &Monitor::default()));
    assert!(largest_miss(&found, &expected) < 0.015, "{found:?} {expected:?}");
}

#[test]
fn each_chromosome_has_the_posterior_under_the_kinship_of_the_others() {
    let (study, monitor) = (Study::new(), Monitor::default());
    // Each of up to two QTL falls on a chromosome with the chance 1/3.
    let [none, one, two] = [COUNTS[0], COUNTS[1], COUNTS[2]];
    let counts = [none + one * 2.0 / 3.0 + two * 4.0 / 9.0, one / 3.0 + two * 4.0 / 9.0, two / 9.0];
    let of_chromosome = |study: &Study, c: usize| {
        let others = || (0..6).filter(move |locus| locus / 2 != c);
        let spread = |locus| {
            let x = study.tiny.contrasts(locus).swap_remove(0);
            1.0 - (dot_columns(&Matrix::ones(N, 1), &x)[0] / N as f64).powi(2)
        };
        let kinship = study.products(others()) / others().map(spread).sum::<f64>();
        let errors =
            |h: f64| h * &kinship + (1.0 - h) * Matrix::identity(study.y.len(), study.y.len());
        let likelihood = |k: &u32| study.log_likelihood(&errors(0.001 * f64::from(*k)));
        let reml = (0..990).max_by(|a, b| likelihood(a).total_cmp(&likelihood(b))).unwrap();
        study.enumerated(2 * c..2 * c + 2, &counts, &errors(0.001 * f64::from(reml)))
    };
    // The first has a clear QTL, so the last, which may have one, is sampled again without it.
    let [first, second, last] = [0, 1, 2].map(|c| of_chromosome(&study, c));
    let y = study.y.iter().zip(&first[2..]).map(|(y, cofactor)| y - cofactor).collect();
    let again = of_chromosome(&Study { y, ..Study::new() }, 2);
    assert!(largest_miss(&last[..2], &again[..2]) > 0.04);
    let expected = [&first[..2], &second[..2], &again[..2]].concat();
    let miss = |fault: Option<Fault>| {
        let run = |cohort: &Cohort, jobs: &[Job]| {
            let kinship = Kinship::from_genotypes(
                cohort.genome,
                &[1.0 / 6.0; 6],
                cohort.rows,
                true,
                &monitor,
            )?;
            let relatives = Relatives::new(Some(kinship), None, cohort.weights.clone(), 1e6);
            // A fault is switched on for one thread.
            let pool = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
            pool.install(|| {
                ACTIVE.set(fault);
                sample_relatives(cohort, (&relatives, &[0, 1, 2]), jobs, &monitor)
            })
        };
        largest_miss(&study.sampled(run), &expected)
    };
    assert!(miss(None) < 0.015, "{} {expected:?}", miss(None));
    assert!(miss(Some(Fault::NothingLeftOut)) > 0.1);
}

#[test]
fn brief_runs_have_the_exact_posterior_of_the_number_of_qtl() {
    let study = Study::new();
    let exact =
        study.enumerated(0..6, &COUNTS[..3], &Matrix::identity(study.y.len(), study.y.len()));
    let mean_number = |seed: u64| {
        let run = |cohort: &Cohort, job: Job| {
            sample_cohort(cohort, &[Job { seed, may_be_brief: true, ..job }], &Monitor::default())
        };
        let numbers = study.posterior(run).digest?.numbers;
        Some(numbers.iter().sum::<usize>() as f64 / numbers.len() as f64)
    };
    let found: Vec<f64> = (0..200).filter_map(|seed| mean_number(10 * seed)).collect();
    let mean = found.iter().sum::<f64>() / found.len() as f64;
    assert!(found.len() > 150, "{}", found.len());
    assert!((mean - exact[..6].iter().sum::<f64>()).abs() < 0.04, "{mean} {:?}", &exact[..6]);
}

#[test]
fn products_that_are_updated_equal_those_that_are_made_anew() {
    let study = Study::new();
    let (genome, rows) = (study.tiny.genome(), Vec::from_iter(0..N));
    let columns = Columns::new(&genome, &rows, &Monitor::default()).unwrap();
    let weights: Vec<f64> = (0..N).map(|i| 1.0 + (i % 3) as f64).collect();
    let frame = |observed: &[usize]| {
        let errors = Errors::new(weights.clone(), observed.to_vec());
        Frame::new(&errors, &Matrix::ones(observed.len(), 1)).unwrap()
    };
    let (of_all, own, covariates) =
        (frame(&rows), frame(&study.observed), Study::covariates(study.y.len()));
    let cohort = Basis::new(&columns, &Study::covariates(N), &of_all);
    let (downdated, anew) =
        (cohort.downdated(&covariates, &own), Basis::new(&columns, &covariates, &own));
    let flat = |row: &[crate::kernels::Pack]| -> Vec<f64> {
        row.iter().flat_map(|pack| pack.0.map(f64::from)).collect()
    };
    crate::testing::assert_close(&flat(&downdated.products), &flat(&anew.products), 1e-4);

    let (changes, mut y) = ([(3, 2.0), (20, -4.0)], study.y.clone());
    changes.iter().for_each(|&(i, change)| y[i] += change);
    for basis in [&downdated, &anew] {
        let updated = basis.enter_changed_trait(
            (&y, 0.0),
            &basis.enter_trait(&study.y, 0.0).scores,
            &changes,
        );
        crate::testing::assert_close(
            &flat(&updated.scores),
            &flat(&anew.enter_trait(&y, 0.0).scores),
            1e-4,
        );
    }
}
