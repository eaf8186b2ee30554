//! Whether a valuation fits the use of the rights anew, or follows another's.

use std::sync::Arc;

use super::rights::{Effort, Strategy};

/// Where a run's decisions come from.
#[derive(Clone, Default)]
pub enum Decisions {
    /// They are fitted, checked and refined.
    #[default]
    Refined,
    /// They are fitted once, as another valuation's were, and not checked.
    Refitted(Effort),
    /// They are those of another valuation, as long as the plan has the same stages.
    Held(Arc<Strategy>),
}
