//! The two reasons for which an exact method gives no value.

use crate::diagnostic::Problem;

/// Why there is no exact value.
#[derive(Clone, Debug)]
pub enum Refusal {
    /// The method does not reach this far; simulation may.
    Beyond(Problem),
    /// The value does not exist, so no engine may give one.
    Broken(Problem),
}

impl Refusal {
    /// The reason, for a caller that has no other method to try.
    pub fn into_problem(self) -> Problem {
        match self {
            Refusal::Beyond(problem) | Refusal::Broken(problem) => problem,
        }
    }
}

impl From<Problem> for Refusal {
    fn from(problem: Problem) -> Refusal {
        Refusal::Broken(problem)
    }
}
