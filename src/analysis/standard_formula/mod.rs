//! The life underwriting module of Solvency II's standard formula, as data: Delegated Regulation (EU) 2015/35,
//! Articles 136 to 143.
//!
//! Each *risk* is one prescribed *shock* to the basis, which *strikes* some of a contract's decrements or cash
//! flows. A *sub-module* takes the largest loss among its risks, and the sub-modules are then added up through
//! their correlations.

mod names;

pub use names::Names;

use super::Case;
use crate::diagnostic::short;
use crate::ir::Program;
use crate::plan::{FlowStress, MassDecrement, Shock};
use crate::report::Column;

/// One of the scenarios that the regulation prescribes.
#[derive(Clone, Copy, PartialEq)]
pub enum Risk {
    Mortality,
    Longevity,
    Catastrophe,
    LapseUp,
    LapseDown,
    MassLapse,
    Expense,
}

/// What a risk changes, and by how much.
enum Shocked {
    Deaths(Shock),
    Lapses(Shock),
    /// This share of the policies lapses today.
    LapsesAtOnce(f64),
    /// Expenses are multiplied by the `factor`, and grow by a further `growth` a year.
    Expenses {
        factor: f64,
        growth: f64,
    },
}

/// The sub-modules.
pub const MODULES: [&str; 5] = ["mortality", "longevity", "expense", "lapse", "catastrophe"];
/// The correlations between the [`MODULES`], in that order.
pub const CORRELATIONS: [[f64; 5]; 5] = [
    [1.0, -0.25, 0.25, 0.0, 0.25],
    [-0.25, 1.0, 0.25, 0.25, 0.0],
    [0.25, 0.25, 1.0, 0.5, 0.25],
    [0.0, 0.25, 0.5, 1.0, 0.25],
    [0.25, 0.0, 0.25, 0.25, 1.0],
];

/// A share as a number of percent, without the rounding error that a subtraction leaves in it.
fn percent(share: f64) -> String {
    const NINE_DECIMALS: f64 = 1e9;
    short((100.0 * share * NINE_DECIMALS).round() / NINE_DECIMALS)
}

/// A shock to a decrement, in words.
fn in_words(shock: Shock) -> String {
    if shock.added != 0.0 {
        let points = percent(shock.added);
        let months = short(12.0 * shock.years);
        return format!("{points} points a year higher for {months} months");
    }
    let direction = if shock.factor > 1.0 { "higher" } else { "lower" };
    let limit = if shock.largest_fall.is_finite() {
        format!(", by at most {} points a year", percent(shock.largest_fall))
    } else {
        String::new()
    };
    format!("{}% {direction}{limit}", percent((shock.factor - 1.0).abs()))
}

impl Risk {
    /// Every risk, in the order of the report.
    pub const ALL: [Risk; 7] = [
        Risk::Mortality,
        Risk::Longevity,
        Risk::Catastrophe,
        Risk::LapseUp,
        Risk::LapseDown,
        Risk::MassLapse,
        Risk::Expense,
    ];

    /// The sizes are those of the regulation.
    fn shocked(self) -> Shocked {
        match self {
            Risk::Mortality => Shocked::Deaths(Shock::times(1.15)),
            Risk::Longevity => Shocked::Deaths(Shock::times(0.8)),
            Risk::Catastrophe => Shocked::Deaths(Shock { added: 0.0015, years: 1.0, ..Shock::NONE }),
            Risk::LapseUp => Shocked::Lapses(Shock::times(1.5)),
            Risk::LapseDown => Shocked::Lapses(Shock { largest_fall: 0.2, ..Shock::times(0.5) }),
            Risk::MassLapse => Shocked::LapsesAtOnce(0.4),
            Risk::Expense => Shocked::Expenses { factor: 1.1, growth: 0.01 },
        }
    }

    /// Its name in JSON.
    pub fn key(self) -> &'static str {
        match self {
            Risk::Mortality => "mortality",
            Risk::Longevity => "longevity",
            Risk::Catastrophe => "catastrophe",
            Risk::LapseUp => "lapse_up",
            Risk::LapseDown => "lapse_down",
            Risk::MassLapse => "mass_lapse",
            Risk::Expense => "expense",
        }
    }

    /// The sub-module that it belongs to, which is one of the [`MODULES`].
    pub fn module(self) -> &'static str {
        match self {
            Risk::LapseUp | Risk::LapseDown | Risk::MassLapse => "lapse",
            Risk::Mortality | Risk::Longevity | Risk::Catastrophe | Risk::Expense => self.key(),
        }
    }

    /// The column for the loss under it.
    pub fn column(self) -> Column {
        Column::figure(format!("standard_formula.{}", self.key()), self.key().replace('_', " "))
    }

    /// Whether only the policies whose value rises are counted.
    pub fn counts_rises(self) -> bool {
        self != Risk::Expense
    }

    /// Its shock, in words.
    pub fn description(self) -> String {
        match self.shocked() {
            Shocked::Deaths(shock) => format!("deaths {}", in_words(shock)),
            Shocked::Lapses(shock) => format!("lapses {}", in_words(shock)),
            Shocked::LapsesAtOnce(share) => {
                format!("{}% lapse at once, through the first block that applies", percent(share))
            }
            Shocked::Expenses { factor, growth } => {
                let rise = percent(factor - 1.0);
                let growth = percent(growth);
                format!("expenses {rise}% higher, and growing by a further {growth}% a year")
            }
        }
    }

    /// The names of the decrements or cash flows that it strikes in a contract.
    pub fn strikes<'p>(self, program: &'p Program, names: &Names) -> Vec<&'p str> {
        let decrements = match self.shocked() {
            Shocked::Deaths(_) => names.struck_deaths(program),
            Shocked::Lapses(_) => names.struck_lapses(program),
            Shocked::LapsesAtOnce(_) => names.full_lapses(program),
            Shocked::Expenses { .. } => {
                return names
                    .expenses(program)
                    .into_iter()
                    .map(|flow| program.flows[flow].as_str())
                    .collect();
            }
        };
        decrements.into_iter().map(|decrement| program.decrements[decrement].name.as_str()).collect()
    }

    /// The contract under the shock, unless that strikes nothing in it.
    pub fn applied<'a>(self, case: &Case<'a>, names: &Names) -> Option<Case<'a>> {
        let program = case.program;
        if self.strikes(program, names).is_empty() {
            return None;
        }
        let mut stressed = case.clone();
        let stress = &mut stressed.inputs.stress;
        match self.shocked() {
            Shocked::Deaths(shock) => {
                for death in names.struck_deaths(program) {
                    stress.decrements.push((death, shock));
                }
            }
            Shocked::Lapses(shock) => {
                for lapse in names.struck_lapses(program) {
                    stress.decrements.push((lapse, shock));
                }
            }
            Shocked::LapsesAtOnce(share) => {
                stress.at_once.push(MassDecrement { decrements: names.full_lapses(program), share })
            }
            Shocked::Expenses { factor, growth } if names.expenses.is_empty() => {
                stress.flows.push(FlowStress { flow: None, factor, growth });
            }
            Shocked::Expenses { factor, growth } => {
                for flow in names.expenses(program) {
                    stress.flows.push(FlowStress { flow: Some(flow), factor, growth });
                }
            }
        }
        Some(stressed)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_correlations_are_symmetric_with_ones_on_the_diagonal() {
        for (row, correlations) in CORRELATIONS.iter().enumerate() {
            assert_eq!(correlations[row], 1.0);
            assert_eq!(*correlations, CORRELATIONS.map(|other| other[row]));
        }
    }

    #[test]
    fn the_shocks_read_as_the_regulation_states_them() {
        assert_eq!(Risk::Mortality.description(), "deaths 15% higher");
        assert_eq!(Risk::Catastrophe.description(), "deaths 0.15 points a year higher for 12 months");
        assert_eq!(Risk::LapseDown.description(), "lapses 50% lower, by at most 20 points a year");
    }
}
