//! What is solved for, and where the search for it begins.

use serde::{Deserialize, Serialize};

use crate::analysis::Case;
use crate::diagnostic::{Outcome, Problem, short};
use crate::engine::Estimate;
use crate::ir::Type;
use crate::plan::Target;
use crate::report::Report;

/// A param to move, and the total that it should give.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Goal {
    pub param: String,
    /// The total that is wanted.
    pub target: f64,
    /// Two values of the param with the solution between them. By default, the search looks for such a pair.
    pub between: Option<(f64, f64)>,
}

impl Goal {
    /// Where a search begins, for a param that has this value at `present`.
    pub fn first(&self, present: Option<f64>) -> f64 {
        match self.between {
            Some((first, _)) => first,
            None => present.unwrap_or(0.0),
        }
    }

    /// Where a search begins in one contract.
    pub fn first_in(&self, case: &Case) -> f64 {
        // What is solved for may be a var, which has a value only if it was set.
        let mut known = case.params().into_iter().chain(case.settings());
        let present = known.rfind(|(name, _)| *name == self.param);
        self.first(present.and_then(|(_, value)| value.as_f64()))
    }

    /// What is solved for in one contract. It must be a number.
    pub fn target_in(&self, case: &Case) -> Outcome<Target> {
        let target = Target::named(case.program, &self.param)?;
        if target.ty(case.program) != Type::Number {
            let message = format!("`{}` is not a number, so it cannot be solved for", self.param);
            return Err(Problem::error(message));
        }
        Ok(target)
    }

    /// Puts the solution at the head of a report.
    pub fn describe(&self, case: &Case, solution: &Estimate, report: &mut Report) {
        report.fact("solved_for", self.param.as_str());
        report.fact("target", self.target);
        report.section(format!("Solution for a total of {}", short(self.target)));
        report.styled(case.column_of_param("solution", &self.param), solution);
        report.sections.rotate_right(1);
    }
}
