//! The first and the last of several independent exits.

use crate::diagnostic::{Outcome, Problem};
use crate::ir::{Call, Expr, ExprId};
use crate::plan::planner::Planner;
use crate::plan::types::{Basis, Law};

impl Planner<'_> {
    /// The basis that the name of a decrement, or a call of `first_of` or `last_of`, stands for.
    pub(in crate::plan) fn basis(&mut self, id: ExprId) -> Outcome<Basis> {
        let id = self.chosen(id)?;
        let expr = &self.program.formulas[id].expr;
        if let Expr::Model(call) = expr {
            return self.joint_basis(call);
        }
        let Expr::Decrement(decrement) = *expr else { unreachable!("the checker asks for a decrement") };
        if let Law::Joint(basis) = &*self.law(decrement)? {
            return Ok(basis.clone());
        }
        Ok(Basis::One { decrement, pending: 1.0 })
    }

    /// The basis of a call of `first_of` or `last_of`.
    pub(super) fn joint_basis(&mut self, call: &Call) -> Outcome<Basis> {
        let mut parts = vec![];
        for part in &call.positional {
            parts.push(self.basis(*part)?);
        }
        let basis = if call.name == "first_of" { Basis::First(parts) } else { Basis::Last(parts) };

        let mut members = basis.members();
        members.sort_unstable();
        if let Some(twice) = members.windows(2).find(|pair| pair[0] == pair[1]) {
            let name = &self.program.decrements[twice[0]].name;
            let message = format!("`{}` takes independent exits, but `{name}` is in it twice", call.name);
            return Err(
                Problem::error(message).help("for two lives on one law, declare a decrement for each")
            );
        }
        Ok(basis)
    }

    /// Follows a basis on through a stretch of time, and returns the chance that it is then still pending.
    pub(in crate::plan) fn follow_basis(&mut self, basis: &mut Basis, from: f64, to: f64) -> Outcome<f64> {
        match basis {
            // Once a life has ended for certain, its table need not go on.
            Basis::One { pending: 0.0, .. } => Ok(0.0),
            Basis::One { decrement, pending } => {
                *pending *= self.survival(*decrement, from, to)?;
                Ok(*pending)
            }
            Basis::First(parts) => {
                let mut all_pending = 1.0;
                for part in parts {
                    all_pending *= self.follow_basis(part, from, to)?;
                }
                Ok(all_pending)
            }
            Basis::Last(parts) => {
                let mut any_pending = 0.0;
                for part in parts {
                    any_pending += (1.0 - any_pending) * self.follow_basis(part, from, to)?;
                }
                Ok(any_pending)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::{Fixture, assert_near};

    #[test]
    fn two_independent_lives_give_the_joint_and_the_last_survivor_status() {
        let fixture = Fixture::new(
            "term = 1
            decrement his = yearly(10%)
            decrement hers = yearly(20%)
            param both = survival(first_of(his, hers), years: 2)
            param either = survival(last_of(his, hers), years: 2)
            at maturity { pay claim = both + either }",
        );
        assert_near(fixture.param("both"), 0.81 * 0.64);
        assert_near(fixture.param("either"), 1.0 - 0.19 * 0.36);
    }
}
