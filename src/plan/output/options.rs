//! What a plan is asked to hold.

/// The kind of plan that is wanted. The default has the rights, the fewest cohorts and the payments alone.
#[derive(Clone, Copy, Debug, Default)]
pub struct Options {
    /// Leaves every right out.
    pub is_bare: bool,
    /// Keeps apart the cohorts that only a random draw could merge.
    pub is_exact: bool,
    /// Records the policies in force and their exits.
    pub keeps_census: bool,
    /// Leaves every cohort with vars that some policy has, and none with a mean.
    pub keeps_vars: bool,
    /// Records every statement that runs, and keeps the vars.
    pub keeps_lines: bool,
    /// Ends a stage at this time too, before any decision then.
    pub cut: Option<f64>,
}
