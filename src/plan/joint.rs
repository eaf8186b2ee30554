//! The first and the last of several independent exits.

use super::Planner;
use super::laws::Law;
use crate::diagnostic::{Outcome, Problem};
use crate::ir::{Call, Expr, ExprId};

/// The exit that an actuarial function is about.
#[derive(Clone)]
pub(super) enum Basis {
    /// With the chance that it is still pending.
    One {
        decrement: usize,
        pending: f64,
    },
    First(Vec<Basis>),
    Last(Vec<Basis>),
}

impl Basis {
    /// The plain decrements in it.
    pub fn members(&self) -> Vec<usize> {
        match self {
            Basis::One { decrement, .. } => vec![*decrement],
            Basis::First(parts) | Basis::Last(parts) => parts.iter().flat_map(Basis::members).collect(),
        }
    }

    pub fn waits_for_a_last(&self) -> bool {
        match self {
            Basis::One { .. } => false,
            Basis::First(parts) => parts.iter().any(Basis::waits_for_a_last),
            Basis::Last(_) => true,
        }
    }
}

impl Planner<'_> {
    /// From the name of a decrement, or a call of `first_of` or `last_of`.
    pub(super) fn basis(&mut self, id: ExprId) -> Outcome<Basis> {
        let id = self.chosen(id)?;
        match &self.program.formulas[id].expr {
            Expr::Model(call) => self.joint_basis(call),
            Expr::Decrement(decrement) => match &*self.law(*decrement)? {
                Law::Joint(basis) => Ok(basis.clone()),
                _ => Ok(Basis::One { decrement: *decrement, pending: 1.0 }),
            },
            _ => unreachable!("the checker asks for a decrement"),
        }
    }

    pub(super) fn joint_basis(&mut self, call: &Call) -> Outcome<Basis> {
        let parts = call.positional.iter().map(|id| self.basis(*id)).collect::<Outcome<_>>()?;
        let basis = if call.name == "first_of" { Basis::First(parts) } else { Basis::Last(parts) };
        let mut members = basis.members();
        members.sort_unstable();
        let Some(twice) = members.windows(2).find(|pair| pair[0] == pair[1]) else { return Ok(basis) };
        let name = &self.program.decrements[twice[0]].name;
        Err(Problem::error(format!("`{}` takes independent exits, but `{name}` is in it twice", call.name))
            .help("for two lives on one law, declare a decrement for each"))
    }

    /// Follows a basis on through a stretch of time, and returns the chance that it is then still pending.
    pub(super) fn follow(&mut self, basis: &mut Basis, from: f64, to: f64) -> Outcome<f64> {
        match basis {
            // Once a life has ended for certain, its table need not go on.
            Basis::One { pending: 0.0, .. } => Ok(0.0),
            Basis::One { decrement, pending } => {
                *pending *= self.survival(*decrement, from, to)?;
                Ok(*pending)
            }
            Basis::First(parts) => {
                parts.iter_mut().try_fold(1.0, |all, part| Ok(all * self.follow(part, from, to)?))
            }
            Basis::Last(parts) => parts
                .iter_mut()
                .try_fold(0.0, |any, part| Ok(any + (1.0 - any) * self.follow(part, from, to)?)),
        }
    }
}
