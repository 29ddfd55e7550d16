//! Which products of contrasts are worth a column, when contrasts belong to groups of individuals.
//!
//! A contrast of the X chromosome is zero outside one sex and cross direction. Its product with a
//! contrast of another group is therefore zero, and its product with a covariate that is constant in
//! its group repeats it.

/// The group outside which a contrast is zero; `None` for a contrast of everyone.
pub type Group = Option<u8>;

/// What the groups of one set of individuals lack.
#[derive(Clone, Default)]
pub struct Groups {
    /// The groups without any individual.
    pub empty: Vec<u8>,
    /// For each interacting covariate, the groups in which it adds nothing to the covariates before it.
    pub constant: Vec<Vec<u8>>,
}

impl Groups {
    #[inline]
    pub fn allow_main(&self, group: Group) -> bool {
        group.is_none_or(|group| !self.empty.contains(&group))
    }

    #[inline]
    pub fn allow_pair(&self, first: Group, second: Group) -> bool {
        let overlap = first.is_none() || second.is_none() || first == second;
        overlap && self.allow_main(first) && self.allow_main(second)
    }

    #[inline]
    pub fn allow_environment(&self, group: Group, covariate: usize) -> bool {
        let is_constant =
            |group| self.constant.get(covariate).is_some_and(|groups| groups.contains(&group));
        self.allow_main(group) && !group.is_some_and(is_constant)
    }
}
