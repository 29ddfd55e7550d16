//! The name of one genetic effect.

/// An effect's column is the product of a genetic column and a partner.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Term {
    pub partner: Partner,
    pub column: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Partner {
    /// A main effect.
    None,
    /// Epistasis with a genetic column that comes earlier in the genome.
    Column(u32),
    /// An interaction with a covariate.
    Environment(u32),
}

/// The terms of one place. Up to those of a pair in an intercross, they need no allocation.
pub type Terms = smallvec::SmallVec<[Term; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Main,
    Pair,
    Environment,
}

impl Term {
    /// The term with another number for each of its columns, which must keep their order.
    pub fn renumbered(self, number: impl Fn(u32) -> u32) -> Self {
        let partner = match self.partner {
            Partner::Column(u) => Partner::Column(number(u)),
            partner => partner,
        };
        Self { column: number(self.column), partner }
    }

    pub fn main(column: u32) -> Self {
        Self { partner: Partner::None, column }
    }

    pub fn pair(u: u32, v: u32) -> Self {
        Self { partner: Partner::Column(u.min(v)), column: u.max(v) }
    }

    pub fn environment(column: u32, covariate: u32) -> Self {
        Self { partner: Partner::Environment(covariate), column }
    }

    pub fn kind(self) -> Kind {
        match self.partner {
            Partner::None => Kind::Main,
            Partner::Column(_) => Kind::Pair,
            Partner::Environment(_) => Kind::Environment,
        }
    }

    /// Its one or two genetic columns, in genome order.
    pub fn columns(self) -> impl Iterator<Item = u32> + Clone {
        let first = match self.partner {
            Partner::Column(u) => Some(u),
            _ => None,
        };
        first.into_iter().chain([self.column])
    }

    /// The same effect with its genetic column `from` replaced by `to`.
    pub fn moved(self, from: u32, to: u32) -> Self {
        match self.partner {
            Partner::Column(u) if u == from => Self::pair(to, self.column),
            Partner::Column(u) => Self::pair(u, to),
            partner => Self { partner, column: to },
        }
    }
}

/// One effect in one draw.
pub struct Sampled {
    pub draw: usize,
    pub term: Term,
    pub value: f64,
    /// The variance of what it adds to the individuals.
    pub variance: f64,
}
