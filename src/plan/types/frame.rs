//! Where in the contract's life a formula is read.

use crate::diagnostic::{Outcome, Problem};
use crate::graph::Val;

/// The time at which a formula is read.
#[derive(Clone, Copy, Debug)]
pub enum When {
    /// On one date of the plan.
    At(f64),
    /// In a model's dynamics, which hold at any time: `lag` years before that time.
    Always { lag: f64 },
}

/// Which step a frame's formulas are about, in a shared plan with short steps.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OwnStep {
    /// None: the frame's time is exact, as it is at issue and in every plan without short steps.
    Exact,
    /// One that is not the policy's last.
    Earlier,
    /// The policy's last, which ends at its maturity.
    Last,
    /// The one that is about to begin, which may be either.
    Next,
}

impl OwnStep {
    /// The step for the blocks that open a step on the same date.
    pub fn ahead(self) -> OwnStep {
        if self == OwnStep::Exact { OwnStep::Exact } else { OwnStep::Next }
    }
}

/// All that a formula is told besides the params: the time, and the policy as it then is.
#[derive(Clone, Copy)]
pub struct Frame<'f> {
    pub when: When,
    /// The policy's time at the plan's time 0. It is zero unless the time in force is open.
    pub offset: Val,
    pub own_step: OwnStep,
    /// Whether `year` is the one that begins now, rather than the one that ends.
    pub looks_ahead: bool,
    /// The step of a grid that stands in for continuous time.
    pub dt: Option<f64>,
    /// The date before this one on a grid that stands in for continuous time.
    pub previous: Option<f64>,
    /// Empty at issue, when vars have their declared values.
    pub slots: &'f [Val],
    /// The locals of the running block that have been defined so far.
    pub locals: &'f [Val],
}

impl Frame<'_> {
    /// The frame of the params, and of the vars' first values.
    pub const AT_ISSUE: Frame<'static> = Frame::ahead_of(0.0);
    /// The frame of a model's dynamics.
    pub const ALWAYS: Frame<'static> = Frame { when: When::Always { lag: 0.0 }, ..Frame::AT_ISSUE };

    /// The frame at `time` that looks to the step which begins then. It has no policy in it.
    pub const fn ahead_of(time: f64) -> Frame<'static> {
        Frame {
            when: When::At(time),
            offset: Val::ZERO,
            own_step: OwnStep::Exact,
            looks_ahead: true,
            dt: None,
            previous: None,
            slots: &[],
            locals: &[],
        }
    }

    /// The frame at `time` that looks back on the step which ends then. It has no policy in it.
    pub const fn closing_at(time: f64) -> Frame<'static> {
        Frame { looks_ahead: false, ..Frame::ahead_of(time) }
    }

    /// Whether it is that of a model's dynamics, and so has no date.
    pub fn is_always(&self) -> bool {
        matches!(self.when, When::Always { .. })
    }

    /// Its date; NaN if it has none.
    pub fn time(&self) -> f64 {
        if let When::At(time) = self.when { time } else { f64::NAN }
    }

    /// The date, for a function that cannot be a formula in time.
    pub fn date(&self, function: &str) -> Outcome<f64> {
        match self.when {
            When::At(time) => Ok(time),
            When::Always { .. } => Err(Problem::error(format!(
                "`{function}` cannot be used in a market model or in a `force` that depends on the market"
            ))),
        }
    }
}

/// The frames at both ends of a step.
#[derive(Clone, Copy)]
pub struct Step<'s> {
    pub opening: &'s Frame<'s>,
    pub closing: &'s Frame<'s>,
}
