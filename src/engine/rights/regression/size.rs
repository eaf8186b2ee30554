//! How large a regression is at each effort, and what that costs.

use crate::engine::rights::effort::Effort;
use crate::engine::rights::grid::Survey;
use crate::engine::rights::layout::Layout;
use crate::engine::simulation::Paths;
use crate::numerics::lanes::LANES;

/// The points of a cell at the usual effort if it is the only one, and their growth with each level.
const USUAL_POINTS: f64 = 8_192.0;
const POINTS_GROWTH: f64 = 2.0;
/// The limits on the points of a cell at any effort.
const FEWEST_POINTS: usize = 2 * LANES;
const MOST_POINTS: usize = 1 << 16;
/// The antithetic pairs of runs from each point: at the usual effort, their growth, and the fewest.
const USUAL_PAIRS: f64 = 16.0;
const PAIRS_GROWTH: f64 = 1.7;
const FEWEST_PAIRS: usize = 2;
/// The terms that a fit chooses from: at the usual effort, their growth, and the most.
const USUAL_CANDIDATES: f64 = 320.0;
const CANDIDATES_GROWTH: f64 = 1.3;
const MOST_CANDIDATES: usize = 720;
/// A fit keeps at most one of this many candidates.
const CANDIDATES_A_TERM: usize = 3;

/// How the target at a point is found.
#[derive(Clone, Copy, PartialEq)]
pub enum Target {
    /// As the mean of so many antithetic pairs of runs through the stage.
    Nested { pairs: usize },
    /// From what the point's own path goes on to do, since a file's paths cannot be branched.
    OwnFuture,
}

/// What is regressed, and on how many terms.
#[derive(Clone, Copy)]
pub struct Specification {
    pub target: Target,
    /// The most terms that a fit chooses from.
    pub candidates: usize,
}

impl Specification {
    /// That of a regression on the paths of a scenario file.
    pub const ON_A_FILE: Specification =
        Specification { target: Target::OwnFuture, candidates: USUAL_CANDIDATES as usize };

    /// The most terms that a fit keeps.
    pub fn terms(self) -> usize {
        self.candidates / CANDIDATES_A_TERM
    }
}

/// How large a regression on simulated points is.
#[derive(Clone, Copy)]
pub struct Size {
    /// The blocks of paths in the design.
    pub(super) blocks: usize,
    /// The antithetic pairs of runs from each point. They are Sobol points, and so a power of two.
    pairs: usize,
    candidates: usize,
}

impl Size {
    /// The size at some effort, for the cells that the survey has found.
    pub fn of(survey: &Survey, effort: Effort) -> Size {
        // Neighbouring cells err independently, so their errors partly cancel.
        let usual_points = USUAL_POINTS / (survey.most_cells() as f64).sqrt();
        let points = effort.scale(usual_points, POINTS_GROWTH).clamp(FEWEST_POINTS, MOST_POINTS);
        let pairs = effort.scale(USUAL_PAIRS, PAIRS_GROWTH).max(FEWEST_PAIRS);
        Size {
            blocks: points.div_ceil(LANES),
            pairs: 1 << pairs.ilog2(),
            candidates: effort.scale(USUAL_CANDIDATES, CANDIDATES_GROWTH).min(MOST_CANDIDATES),
        }
    }

    /// The regression of this size.
    pub(super) fn specification(self) -> Specification {
        Specification { target: Target::Nested { pairs: self.pairs }, candidates: self.candidates }
    }

    /// The most runs of one stage that the fit makes.
    pub fn training_paths(self, survey: &Survey) -> usize {
        survey.most_cells() * self.blocks * LANES * 2 * self.pairs
    }

    /// What the fit costs, in additions.
    pub fn work(self, layout: &Layout, survey: &Survey) -> usize {
        let points = self.blocks * LANES;
        let runs_a_point = 2 * self.pairs;
        let look_up = self.specification().terms();
        let normal_equations_a_point = self.candidates * self.candidates / 3;

        let mut work = 0;
        for (index, stage) in survey.stages.iter().enumerate() {
            let noise = Paths::COST_OF_A_NORMAL * layout.dimensions(index);
            for traffic in &stage.traffic {
                let a_run = layout.cost(index) + noise + traffic.ways_on * look_up;
                work += points * (runs_a_point * a_run + normal_equations_a_point);
            }
        }
        work
    }
}
