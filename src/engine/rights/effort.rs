//! How much work a fit and its check get.
//!
//! **Work** is counted in additions on one path, of which a core does several thousand million a
//! second. It depends on the contract alone, so the digits do not depend on the machine.

use crate::engine::Run;

/// A level of refinement. Each step up cuts the loss from the fit to a quarter or less.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Effort(pub i32);

impl Effort {
    pub const LEAST: Effort = Effort(-3);
    /// Enough for most contracts.
    pub const USUAL: Effort = Effort(0);
    /// Nearly exact on a grid.
    pub const AMPLE: Effort = Effort(3);
    pub const MOST: Effort = Effort(8);

    pub fn finer(self) -> Effort {
        Effort(self.0 + 1)
    }

    pub fn coarser(self) -> Effort {
        Effort(self.0 - 1)
    }

    /// `usual`, multiplied by `growth` for each level.
    pub fn scale(self, usual: f64, growth: f64) -> usize {
        (usual * growth.powi(self.0)).round() as usize
    }

    /// A gain of less than this share of the money that a right moves is within the fit's error,
    /// and counts as a tie. It shrinks with that error, or a small right on a large fund would be lost.
    pub fn tie(self) -> f64 {
        1e-6 * 0.2_f64.powi((self.0 - 1).max(0))
    }

    /// The points of a cubature over so many normals.
    pub fn cubature_points(self, dimensions: usize) -> usize {
        match dimensions {
            0 => 1,
            1 => self.scale(32.0, 2.0).max(16),
            2..=8 => self.scale(128.0, 2.0).max(32),
            _ => self.scale(256.0, 2.0).max(32),
        }
    }
}

/// Limits on work.
pub struct Budget {
    /// So little that nobody would notice it. A fit or a check that is cheap may grow to this.
    pub negligible: usize,
    /// For the first fit, and for the first dual bound.
    pub first_fit: usize,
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
    /// For a dual bound that was asked for: what it may grow to, and the most that it may take.
    pub const BOUNDS: (usize, usize) = (1 << 31, 1 << 37);

    pub fn of(run: &Run) -> &'static Budget {
        if run.is_one_of_many { &Budget::IN_A_BOOK } else { &Budget::ALONE }
    }
}
