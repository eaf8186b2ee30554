//! The numbers that are mixed into a run's seed, to give each job random numbers of its own. A
//! strategy, a hedge or a proxy must not be valued or checked on the paths that it was fitted on.

/// A strategy's first design, which finds where a policy can be: the survey, or the rough fit on a file.
pub const SURVEY: u64 = 1;
/// The fit of a strategy.
pub const FIT: u64 = 2;
/// The paths on which a strategy's shortfall is measured.
pub const CHECK: u64 = 3;
/// The cubatures along the paths of the dual bound.
pub const DUAL_CUBATURE: u64 = 4;
/// The outer paths of a proxy, which run up to the horizon.
pub const OUTER_PATHS: u64 = 5;
/// The fit of a proxy.
pub const PROXY_FIT: u64 = 6;
/// The check of a proxy.
pub const PROXY_CHECK: u64 = 7;
/// The paths on which a whole book is valued path by path, and their branches.
pub const BOOK_BY_PATH: u64 = 8;
/// The paths on which hedges are tested. It has the same number as [`SURVEY`].
pub const HEDGE_TEST: u64 = 1;
