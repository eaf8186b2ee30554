//! What is fitted for one stage: the value of beginning it, and a hedge over it.

use std::sync::Arc;

use super::cloud::Traffic;
use super::coordinates::Coordinates;
use super::instruments::Instrument;
use crate::engine::simulation::Period;
use crate::numerics::cells::Cells;
use crate::numerics::fitted::Fitted;

/// The policyholder's value of beginning a stage. Each fitted function takes the keys and the
/// arguments of the coordinates, and is in units of their numeraire.
#[derive(Clone)]
pub struct Continuation {
    pub coordinates: Arc<Coordinates>,
    pub cells: Arc<Cells>,
    /// The ways into and out of each cell.
    pub traffic: Vec<Traffic>,
    pub value: Arc<Fitted>,
    /// How far a regression may be off. A smaller gain counts as a tie.
    pub margin: Option<Arc<Fitted>>,
    pub hedge: Option<Hedge>,
}

/// The part of the value's change over a stage that the market's motions explain.
#[derive(Clone)]
pub struct Hedge {
    /// When the instruments are held.
    pub period: Period,
    pub instruments: Vec<Instrument>,
    /// What the hedge gains. It takes the gain of each instrument as a further argument.
    pub gain: Arc<Fitted>,
}
