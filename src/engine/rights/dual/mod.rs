//! The dual bound: the best use of the rights with hindsight, charged for what each stage revealed.
//!
//! The charge is the fitted value's innovation over the stage, whose mean is zero (Rogers, 2002;
//! Brown, Smith and Sun, 2010). Whatever the fit, the result bounds the true value from above, and
//! it comes down to it as the fit becomes exact.
//!
//! On one path, the best use is itself a backward induction, over the **nodes** that `forward` finds:
//! the slots that decisions can reach. `backward` carries it out on the **excess** of the charged
//! value over the fitted one:
//!
//! ```text
//! excess = residual + carry · max over alternatives (excess of the next node − regret)
//! ```
//!
//! The **residual** is the stage's expected value, by cubature, less its fitted value. The **regret** is
//! what the fit thinks that an alternative gives away. The **gap** is by how much the best excess
//! beats that of the strategy's own decisions.

mod backward;
mod clusters;
mod forward;
mod gap;
mod size;
mod stage_tapes;

pub use gap::Gap;
pub use size::Dual;
