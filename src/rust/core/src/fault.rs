//! Deliberate mistakes, which tests switch on to show that they would notice one. Outside tests
//! every check is constant and compiles away.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fault {
    /// A position proposed off the end of a chromosome goes to that end.
    ClampedProposal,
    /// The Bayes factor of an effect lacks its determinant.
    NoOccamFactor,
    /// Switching a main effect ignores the prior of its pairs.
    NoDependence,
    /// Adding a QTL ignores the probability of proposing its indicators.
    NoProposalRatio,
    /// A pair proposed at a lead ignores how narrow its windows are.
    NoWindowShare,
    /// The odds of filling a slot ignore how many slots are empty.
    NoSlotCount,
    /// A new QTL leaves the prior of the ends of interactions as it was.
    NoEndDilution,
    /// An interaction is accepted on the rough Bayes factor with which it was proposed.
    NoCorrection,
    /// REML lacks the determinant of the fixed effects.
    NoRestriction,
    /// A chromosome is sampled under a kinship that includes it.
    NothingLeftOut,
    /// The draw of a QTL's scale ignores how many effects it has.
    ScaleIgnoresSize,
    /// The shifts of the outliers add nothing to the residual sum of squares.
    NoShiftSquares,
    /// A QTL takes the place of outliers on its evidence under normal errors.
    NoMixture,
    /// Rescaling the liabilities counts too few of them.
    NoJacobian,
    /// A large QTL steps along its chromosome whatever the outliers say.
    StepIgnoresMixture,
    /// A cell that is missing counts as a residual of zero.
    MissingCellsCount,
    /// The prior of a set of columns ignores how many sets have its size.
    NoSubsetCount,
    /// Rescaling a factor and its loadings lacks the Jacobian of the loadings.
    NoLoadingJacobian,
}

#[cfg(test)]
thread_local! {
    pub static ACTIVE: std::cell::Cell<Option<Fault>> = const { std::cell::Cell::new(None) };
}

#[cfg(test)]
pub fn is(fault: Fault) -> bool {
    ACTIVE.get() == Some(fault)
}

#[cfg(not(test))]
#[inline(always)]
pub fn is(_: Fault) -> bool {
    false
}
