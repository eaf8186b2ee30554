//! How much work a fit and its check get.
//!
//! **Work** is counted in additions on one path, of which a core does several thousand million a
//! second. It depends on the contract alone, so the digits do not depend on the machine.

use crate::engine::Run;

/// The share of a right's payments that counts as a tie, up to one level above the usual effort.
const WIDEST_TIE: f64 = 1e-6;
/// What that share is multiplied by for each further level.
const TIE_A_LEVEL: f64 = 0.2;

/// A level of refinement. Each step up cuts the loss from the fit to a quarter or less.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Effort(pub i32);

impl Effort {
    /// The roughest that a first fit can be.
    pub const LEAST: Effort = Effort(-3);
    /// Enough for most contracts.
    pub const USUAL: Effort = Effort(0);
    /// Nearly exact on a grid.
    pub const AMPLE: Effort = Effort(3);
    /// Refinement stops here.
    pub const MOST: Effort = Effort(8);

    /// One level up.
    pub fn finer(self) -> Effort {
        Effort(self.0 + 1)
    }

    /// One level down.
    pub fn coarser(self) -> Effort {
        Effort(self.0 - 1)
    }

    /// A size that is `usual` at the usual effort, and is multiplied by `growth` for each level.
    pub fn scale(self, usual: f64, growth: f64) -> usize {
        (usual * growth.powi(self.0)).round() as usize
    }

    /// A gain of less than this share of the money that a right moves is within the fit's error,
    /// and counts as a tie. It shrinks with that error, or a small right on a large fund would be lost.
    pub fn tie(self) -> f64 {
        let further_levels = (self.0 - 1).max(0);
        WIDEST_TIE * TIE_A_LEVEL.powi(further_levels)
    }

    /// The points of a cubature over so many normals. They double with each level, and so are always
    /// a power of two.
    pub fn cubature_points(self, dimensions: usize) -> usize {
        let points = |usual: f64, fewest: usize| self.scale(usual, 2.0).max(fewest);
        match dimensions {
            0 => 1,
            1 => points(32.0, 16),
            2..=8 => points(128.0, 32),
            _ => points(256.0, 32),
        }
    }
}

/// The work for a dual bound, in additions.
pub struct BoundBudget {
    /// What it may grow to.
    pub wanted: usize,
    /// The most that it may take.
    pub limit: usize,
}

/// Limits on work, in additions.
pub struct Budget {
    /// So little that nobody would notice it. A fit or a check that is cheap may grow to this.
    pub negligible: usize,
    /// For the first fit.
    pub first_fit: usize,
    /// For a dual bound that checks a fit, unless the fit itself took more.
    pub dual: usize,
    /// For all fits and checks together.
    pub whole: usize,
}

impl Budget {
    const ALONE: Budget = Budget { negligible: 1 << 22, first_fit: 1 << 34, dual: 1 << 33, whole: 1 << 37 };
    const IN_A_BOOK: Budget =
        Budget { negligible: 1 << 21, first_fit: 1 << 25, dual: 1 << 27, whole: 1 << 34 };

    /// A grid is not tried if even its roughest form is more work than this.
    pub const LARGEST_GRID: usize = 1 << 36;
    /// For the valuation's paths, where the usual number leaves too much noise.
    pub const PATHS: usize = 1 << 35;
    /// For a dual bound that was asked for.
    pub const BOUNDS: BoundBudget = BoundBudget { wanted: 1 << 31, limit: 1 << 37 };

    /// The budget of a run. A policy in a book gets less than one that is valued alone.
    pub fn of(run: &Run) -> &'static Budget {
        if run.is_one_of_many { &Budget::IN_A_BOOK } else { &Budget::ALONE }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The cubature needs this for its Sobol points, and the grid to divide a block among its nodes.
    #[test]
    fn a_cubature_has_a_power_of_two_of_points_at_every_effort() {
        for level in Effort::LEAST.coarser().0..=Effort::MOST.0 {
            for dimensions in [0, 1, 2, 9] {
                assert!(Effort(level).cubature_points(dimensions).is_power_of_two());
            }
        }
    }
}
