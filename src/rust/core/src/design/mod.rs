//! The columns of a mapping problem. Only main columns are stored: a pair or G×E column is the
//! product of two stored ones and is computed where it is used.

mod genome;
mod groups;
mod linkage;
mod locus;
mod narrow;
mod store;
mod sweep;
mod term;
mod values;

pub use genome::Chromosome;
pub use groups::{Group, Groups};
pub use linkage::{Linkage, WIDEST_REACH};
pub use locus::{lay_out, Locus, Site};
pub use sweep::{tile, Linear, Sweep};
pub use term::{Kind, Partner, Sampled, Term, Terms};

use std::sync::Arc;

use ndarray::ArrayView3;
use rayon::prelude::*;

use crate::kernels::{moments, multiply};
use crate::linalg::Matrix;
use crate::multipoint::Typing;
use crate::{Error, Monitor, Result};
use store::Store;
use values::Values;

/// A cross whose probabilities were too many to hold, and whose columns have more values than this, keeps those in
/// single precision. That rounds them far less than a genotype is in doubt.
const MOST_IN_DOUBLE: usize = 1 << 25;

/// What is known of the individuals apart from their genotypes.
#[derive(Clone)]
pub struct Covariates {
    /// The intercept, then the covariates; never shrunk.
    pub fixed: Matrix,
    /// The centred covariates that may interact with loci.
    pub environment: Matrix,
    /// Each individual's residual variance relative to the average, where selective genotyping
    /// has made it differ between the typed and the untyped.
    pub relative_variance: Option<Vec<f64>>,
    pub groups: Groups,
}

pub struct Design {
    x: Store,
    ones: Matrix,
    pub loci: Arc<[Locus]>,
    /// The place of each column.
    pub sites: Arc<[Site]>,
    pub covariates: Covariates,
    pub epistasis: bool,
    /// A column with less variance than this carries no information and takes no part.
    pub least_variance: f64,
    /// Work that needs more bytes than this is refused.
    pub memory_limit: f64,
}

impl Design {
    /// The design of the individuals `rows`, to whom `covariates` belong.
    pub fn new(
        genome: &[Chromosome],
        rows: &[usize],
        covariates: Covariates,
        monitor: &Monitor,
    ) -> Result<Self> {
        Self::of_columns(genome, &[], None, rows, covariates, monitor)
    }

    /// The same, for a genome whose probabilities may still have to be calculated from `typings`, one
    /// chromosome at a time. With a list of the `only` columns to keep, in order, it serves for nothing but
    /// the values of terms, which then count the columns kept.
    pub fn of_columns(
        genome: &[Chromosome],
        typings: &[Option<Typing>],
        only: Option<&[u32]>,
        rows: &[usize],
        covariates: Covariates,
        monitor: &Monitor,
    ) -> Result<Self> {
        let (loci, mut sites) = lay_out(genome);
        if let Some(only) = only {
            sites = only.iter().map(|&column| sites[column as usize]).collect();
        }
        let is_single =
            typings.iter().any(Option::is_some) && rows.len() * sites.len() > MOST_IN_DOUBLE;
        let mut x = Values::with_room(rows.len(), sites.len(), is_single);
        let (mut column, mut calculated) = (vec![0.0; rows.len()], Vec::new());
        for sites in sites.chunk_by(|a, b| a.chromosome == b.chromosome) {
            let number = sites[0].chromosome;
            let first = loci.partition_point(|locus| locus.chromosome < number);
            let mut chromosome = genome[number as usize].reborrow();
            let mut along: Vec<usize> = (0..chromosome.loci()).collect();
            if let Some(Some(typing)) = typings.get(number as usize) {
                along = sites.iter().map(|site| site.locus as usize - first).collect();
                along.dedup();
                let shape = (typing.genotypes(), along.len(), typing.individuals);
                calculated.resize(shape.0 * shape.1 * shape.2, 0.0);
                typing.probabilities(&along, &mut calculated, monitor)?;
                chromosome.probability = ArrayView3::from_shape(shape, &calculated)
                    .map_err(|cause| Error::Invalid(cause.to_string()))?;
            }
            for site in sites {
                monitor.check()?;
                let locus = along.partition_point(|&own| own + first < site.locus as usize);
                chromosome.expectation(locus, site.contrast as usize, rows, &mut column);
                x.push(&column);
            }
        }
        Ok(Self {
            x: Store::new(x),
            ones: Matrix::ones(rows.len(), 1),
            loci: loci.into(),
            sites: sites.into(),
            covariates,
            epistasis: false,
            least_variance: 0.0,
            memory_limit: f64::INFINITY,
        })
    }

    /// The design of some of the individuals, in ascending order, with `covariates` of their own.
    pub fn for_individuals(&self, rows: &[usize], covariates: Covariates) -> Self {
        Self {
            x: self.x.for_rows(rows),
            ones: Matrix::ones(rows.len(), 1),
            loci: self.loci.clone(),
            sites: self.sites.clone(),
            covariates,
            ..*self
        }
    }

    pub fn individuals(&self) -> usize {
        self.ones.nrows()
    }

    #[inline]
    pub fn ones(&self) -> &[f64] {
        self.ones.col_as_slice(0)
    }

    #[inline]
    pub fn column(&self, column: u32) -> &[f64] {
        self.x.column(column as usize)
    }

    /// The cross-product of two columns.
    pub fn product(&self, u: u32, v: u32) -> f64 {
        self.x.product(u as usize, v as usize)
    }

    #[inline]
    pub fn site(&self, column: u32) -> Site {
        self.sites[column as usize]
    }

    #[inline]
    pub fn partner(&self, partner: Partner) -> &[f64] {
        match partner {
            Partner::None => self.ones(),
            Partner::Column(u) => self.column(u),
            Partner::Environment(e) => self.covariates.environment.col_as_slice(e as usize),
        }
    }

    /// The two vectors whose product is a term's column.
    #[inline]
    pub fn factors(&self, term: Term) -> [&[f64]; 2] {
        [self.column(term.column), self.partner(term.partner)]
    }

    /// The columns of `terms`, with each row multiplied by its `scale`.
    pub fn columns(&self, terms: &[Term], scale: &[f64]) -> Matrix {
        self.stack(0, terms, scale)
    }

    /// The fixed columns followed by those of `terms`, with each row multiplied by its `scale`.
    pub fn model_matrix(&self, terms: &[Term], scale: &[f64]) -> Matrix {
        self.stack(self.covariates.fixed.ncols(), terms, scale)
    }

    fn stack(&self, fixed: usize, terms: &[Term], scale: &[f64]) -> Matrix {
        let fixed = (0..fixed).map(|j| [self.covariates.fixed.col_as_slice(j), self.ones()]);
        let mut out = Matrix::zeros(self.individuals(), fixed.len() + terms.len());
        for (j, [a, b]) in fixed.chain(terms.iter().map(|&t| self.factors(t))).enumerate() {
            multiply(out.col_as_slice_mut(j), [a, b, scale]);
        }
        out
    }

    /// The sum of the columns of `terms`, each times its effect.
    pub fn genetic_values(
        &self,
        terms: &[Term],
        effects: &[f64],
        monitor: &Monitor,
    ) -> Result<Vec<f64>> {
        let mut total = vec![0.0; self.individuals()];
        for (terms, effects) in terms.chunks(64).zip(effects.chunks(64)) {
            monitor.check()?;
            let columns = self.columns(terms, self.ones());
            crate::linalg::add_columns(&mut total, &columns, effects, 1.0);
        }
        Ok(total)
    }

    /// How much more a term's score varies than a common residual variance implies. A column that is
    /// zero for all but the extreme individuals meets only large residuals.
    pub fn inflation(&self, term: Term) -> f64 {
        let Some(variance) = &self.covariates.relative_variance else {
            return 1.0;
        };
        let square = |weights| moments(self.factors(term), weights, weights)[1];
        (square(variance) / square(self.ones())).max(1.0)
    }

    /// False for a product that is no effect of its own: that of two contrasts of one locus, and those
    /// that [`Groups`] rules out.
    pub fn allows(&self, term: Term) -> bool {
        let (site, groups) = (self.site(term.column), &self.covariates.groups);
        match term.partner {
            Partner::None => true,
            Partner::Column(u) => {
                self.site(u).locus != site.locus
                    && groups.allow_pair(self.site(u).group, site.group)
            }
            Partner::Environment(e) => groups.allow_environment(site.group, e as usize),
        }
    }

    /// Whether two terms are of one kind, at the same loci and with the same covariate.
    pub fn same_place(&self, a: Term, b: Term) -> bool {
        let same_locus = |u: u32, v: u32| self.site(u).locus == self.site(v).locus;
        same_locus(a.column, b.column)
            && match (a.partner, b.partner) {
                (Partner::Column(u), Partner::Column(v)) => same_locus(u, v),
                (a, b) => a == b,
            }
    }

    /// The pairs among `columns`, if the design has epistasis.
    pub fn pairs<'a>(&'a self, columns: &'a [u32]) -> impl Iterator<Item = Term> + 'a {
        let columns = if self.epistasis { columns } else { &[] };
        let rows = columns.iter().enumerate();
        rows.flat_map(move |(k, &u)| columns[k + 1..].iter().map(move |&v| Term::pair(u, v)))
            .filter(|&term| self.allows(term))
    }

    /// The G×E effects of `columns`.
    pub fn environment_terms<'a>(&'a self, columns: &'a [u32]) -> impl Iterator<Item = Term> + 'a {
        (0..self.covariates.environment.ncols() as u32)
            .flat_map(move |e| columns.iter().map(move |&u| Term::environment(u, e)))
            .filter(|&term| self.allows(term))
    }

    /// Every effect of `columns`. Sorted columns give sorted terms: main, pair, then G×E.
    pub fn terms(&self, columns: &[u32]) -> Vec<Term> {
        let mains = columns.iter().map(|&u| Term::main(u));
        let mut terms: Vec<Term> = mains.collect();
        terms.extend(self.pairs(columns).chain(self.environment_terms(columns)));
        terms
    }

    /// Fails if the effects of so many columns, at `bytes` each, would not fit in memory.
    pub fn check_room(&self, columns: usize, bytes: f64) -> Result<()> {
        let columns = columns as f64;
        let pairs = if self.epistasis { 0.5 * (columns - 1.0) } else { 0.0 };
        let effects = columns * (1.0 + pairs + self.covariates.environment.ncols() as f64);
        if effects * bytes > self.memory_limit || effects > f64::from(u32::MAX) {
            let gigabytes = effects * bytes / 1e9;
            return Err(Error::TooLarge { effects, gigabytes });
        }
        Ok(())
    }

    /// Applies `f` to every term, on several threads when there are many.
    pub(crate) fn map_terms<T: Send>(
        terms: &[Term],
        monitor: &Monitor,
        f: impl Fn(Term) -> T + Sync,
    ) -> Result<Vec<T>> {
        const RUN: usize = 4096;
        let run = |terms: &[Term]| monitor.check().map(|()| terms.iter().map(|&t| f(t)).collect());
        if terms.len() <= RUN {
            return run(terms);
        }
        let parts: Result<Vec<Vec<T>>> = terms.par_chunks(RUN).map(run).collect();
        Ok(parts?.into_iter().flatten().collect())
    }
}
