//! REML estimates of several variance components, by average information (Gilmour, Thompson and Cullis 1995).
//!
//! The covariance of the trait is V = Σ θ_k V_k. Each V_k is a diagonal, as for a group's errors, or Z Z', as for a
//! random effect. With D the sum of the diagonals, and A the fixed columns followed by each √θ Z, all comes from
//! Henderson's mixed model equations
//!
//! ```text
//! C = A'D⁻¹A + diag(0, I)          P = D⁻¹ − D⁻¹A C⁻¹ A'D⁻¹          −2 log L = log det D + log det C + y'P y
//! ```
//!
//! A step solves I δ = s, for the score s_k = (y'P V_k P y − tr(P V_k))/2 and the information
//! I_kl = y'P V_k P V_l P y/2.

use std::ops::Range;

use crate::fault::{self, Fault};
use crate::kernels::dot;
use crate::linalg::{
    add_columns, dot_columns, lower_gram, scale_rows, sum_of_logs, Cholesky, Matrix,
};
use crate::{Monitor, Result};

/// No variance falls below this share of the sum of the starting values.
const FLOOR: f64 = 1e-6;
/// The search ends when a step gains less log likelihood than this.
const TOLERANCE: f64 = 1e-5;
const MOST_FALL: f64 = 0.05;
const MOST_STEPS: usize = 50;
const MOST_HALVINGS: usize = 12;

pub enum Shape {
    Diagonal(Vec<f64>),
    /// Z
    Levels(Matrix),
}

pub struct Component {
    pub shape: Shape,
    /// θ, or where its search starts.
    pub variance: f64,
    pub is_known: bool,
}

pub struct Estimates {
    pub variances: Vec<f64>,
    /// NaN for a variance that is known, or that is estimated as zero.
    pub standard_errors: Vec<f64>,
    /// The fixed effects and the BLUP of all random effects, for each individual.
    pub fitted: Vec<f64>,
    /// The restricted one, up to a constant.
    pub log_likelihood: f64,
}

/// The mixed model equations at some variances.
struct Equations {
    variances: Vec<f64>,
    /// D⁻¹, A and the factor of C
    precisions: Vec<f64>,
    design: Matrix,
    factor: Cholesky,
    /// The columns of A that each component has.
    columns: Vec<Range<usize>>,
}

impl Equations {
    fn new(fixed: &Matrix, components: &[Component], variances: Vec<f64>) -> Result<Self> {
        let (mut diagonal, mut design, mut columns) =
            (vec![0.0; fixed.nrows()], fixed.clone(), Vec::new());
        for (component, &variance) in components.iter().zip(&variances) {
            let first = design.ncols();
            match &component.shape {
                Shape::Diagonal(values) => crate::kernels::axpy(&mut diagonal, variance, values),
                Shape::Levels(z) => design = faer::concat![[design, variance.sqrt() * z]],
            }
            columns.push(first..design.ncols());
        }
        let precisions: Vec<f64> = diagonal.into_iter().map(f64::recip).collect();
        let mut c = lower_gram(scale_rows(&design, &precisions).as_ref());
        (fixed.ncols()..c.ncols()).for_each(|j| c[(j, j)] += 1.0);
        Ok(Self { variances, precisions, design, factor: Cholesky::new(&c)?, columns })
    }

    /// A C⁻¹ A'D⁻¹ y
    fn fitted(&self, y: &[f64]) -> Vec<f64> {
        let weighted: Vec<f64> = y.iter().zip(&self.precisions).map(|(y, d)| y * d).collect();
        let mut fitted = vec![0.0; y.len()];
        add_columns(
            &mut fitted,
            &self.design,
            &self.factor.solve(dot_columns(&self.design, &weighted)),
            1.0,
        );
        fitted
    }

    /// P y
    fn project(&self, y: &[f64]) -> Vec<f64> {
        let each = y.iter().zip(self.fitted(y)).zip(&self.precisions);
        each.map(|((y, fitted), precision)| precision * (y - fitted)).collect()
    }

    fn log_likelihood(&self, y: &[f64]) -> f64 {
        -0.5 * (self.factor.log_determinant() - sum_of_logs(&self.precisions)
            + dot(y, &self.project(y)))
    }

    /// tr(P V_k) for each component. That of a random effect with m levels is (m − tr(C⁻¹_kk))/θ.
    fn traces(&self, components: &[Component]) -> Vec<f64> {
        let (inverse, white) = (
            self.factor.inverse_diagonal(),
            self.factor.whiten(self.design.transpose().to_owned()),
        );
        let leverage = |i: usize| match fault::is(Fault::NoRestriction) {
            true => 0.0,
            false => self.precisions[i] * white.col(i).squared_norm_l2(),
        };
        let diagonal: Vec<f64> =
            self.precisions.iter().enumerate().map(|(i, d)| d * (1.0 - leverage(i))).collect();
        let trace = |(k, component): (usize, &Component)| match &component.shape {
            Shape::Diagonal(values) => dot(values, &diagonal),
            Shape::Levels(_) => {
                self.columns[k].clone().map(|j| 1.0 - inverse[j]).sum::<f64>() / self.variances[k]
            }
        };
        components.iter().enumerate().map(trace).collect()
    }

    /// The score of every component, and their average information.
    fn slope(&self, components: &[Component], y: &[f64]) -> (Vec<f64>, Matrix) {
        let py = self.project(y);
        let variates: Vec<Vec<f64>> = components.iter().map(|own| own.shape.times(&py)).collect();
        let projected: Vec<Vec<f64>> =
            variates.iter().map(|variate| self.project(variate)).collect();
        let score = |(variate, trace): (&Vec<f64>, f64)| 0.5 * (dot(variate, &py) - trace);
        let count = components.len();
        (
            variates.iter().zip(self.traces(components)).map(score).collect(),
            Matrix::from_fn(count, count, |k, l| 0.5 * dot(&variates[k], &projected[l])),
        )
    }
}

impl Shape {
    /// V_k x
    fn times(&self, x: &[f64]) -> Vec<f64> {
        match self {
            Self::Diagonal(values) => values.iter().zip(x).map(|(value, x)| value * x).collect(),
            Self::Levels(z) => {
                let mut product = vec![0.0; x.len()];
                add_columns(&mut product, z, &dot_columns(z, x), 1.0);
                product
            }
        }
    }
}

/// The factor of the `information` of the `free` components. A small ridge keeps it positive where the data cannot
/// tell two of them apart.
fn factor_of(information: &Matrix, free: &[usize]) -> Result<Cholesky> {
    let entry = |k: usize, l: usize| information[(free[k], free[l])];
    let ridged = |k, l| if k == l { entry(k, k) * (1.0 + 1e-7) + 1e-12 } else { entry(k, l) };
    Cholesky::new(&Matrix::from_fn(free.len(), free.len(), ridged))
}

/// The step of the `free` components. None may fall further than to the share `MOST_FALL` of itself, or to the
/// `floor`. One that would is held there and is no longer free, and the others are solved for again.
fn step(
    variances: &[f64],
    (scores, information): &(Vec<f64>, Matrix),
    free: &mut Vec<usize>,
    floor: f64,
) -> Result<Vec<f64>> {
    let least = |k: usize| (MOST_FALL * variances[k]).max(floor) - variances[k];
    let mut changes = vec![0.0; variances.len()];
    loop {
        let left = |&k: &usize| scores[k] - dot(information.col_as_slice(k), &changes);
        let solved = factor_of(information, free)?.solve(free.iter().map(left).collect());
        let beyond = (0..free.len()).filter(|&place| solved[place] < least(free[place]));
        // The one that a shorter step would stop at first.
        let reach = |&place: &usize| least(free[place]) / solved[place];
        let Some(place) = beyond.min_by(|a, b| reach(a).total_cmp(&reach(b))) else {
            free.iter().zip(solved).for_each(|(&k, change)| changes[k] = change);
            return Ok(changes);
        };
        let held = free.remove(place);
        changes[held] = least(held);
    }
}

/// The REML estimates of the `components` of the trait `y`, with the `fixed` columns.
pub fn estimate(
    y: &[f64],
    fixed: &Matrix,
    components: &[Component],
    monitor: &Monitor,
) -> Result<Estimates> {
    let unknown = || (0..components.len()).filter(|&k| !components[k].is_known);
    let floor = FLOOR * unknown().map(|k| components[k].variance).sum::<f64>().max(FLOOR);
    let start =
        components
            .iter()
            .map(|own| if own.is_known { own.variance } else { own.variance.max(floor) });
    let mut equations = Equations::new(fixed, components, start.collect())?;
    let mut standard_errors = vec![f64::NAN; components.len()];
    for _ in 0..MOST_STEPS {
        monitor.check()?;
        let (slope, mut free) = (equations.slope(components, y), unknown().collect());
        let changes = step(&equations.variances, &slope, &mut free, floor)?;
        standard_errors.fill(f64::NAN);
        let of_free = free.iter().zip(factor_of(&slope.1, &free)?.inverse_diagonal());
        of_free.for_each(|(&k, variance)| standard_errors[k] = variance.sqrt());
        if dot(&slope.0, &changes).abs() < TOLERANCE {
            break;
        }
        let before = equations.log_likelihood(y);
        let better = (0..MOST_HALVINGS).find_map(|halvings| {
            let mut variances = equations.variances.clone();
            crate::kernels::axpy(&mut variances, f64::from(1 << halvings).recip(), &changes);
            Equations::new(fixed, components, variances)
                .ok()
                .filter(|new| new.log_likelihood(y) > before)
        });
        match better {
            Some(better) => equations = better,
            None => break,
        }
    }
    Ok(Estimates {
        fitted: equations.fitted(y),
        log_likelihood: equations.log_likelihood(y),
        variances: equations.variances,
        standard_errors,
    })
}
