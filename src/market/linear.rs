//! Linear forms in the market's factors.

use crate::graph::Point;

/// `constant + Σ weight · factor`.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Linear {
    pub constant: f64,
    /// Each factor at some time, with its weight.
    pub terms: Vec<(Point, f64)>,
}

/// The terms of a form that has no constant.
pub(super) type Form<'f> = &'f [(Point, f64)];
