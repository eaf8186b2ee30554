//! The life underwriting module of Solvency II's standard formula, as data: Delegated Regulation (EU) 2015/35,
//! Articles 136 to 143.

use serde::{Deserialize, Serialize};

use super::Case;
use super::stresses::{is_named_as_a_lapse, warn_of_probabilities};
use crate::diagnostic::{Outcome, Problem, listed, short};
use crate::ir::{Direction, Program};
use crate::plan::{FlowStress, Shock};
use crate::report::Column;

/// The decrements and cash flows that the shocks strike. Where a list is empty, they are found by their names.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Names {
    pub deaths: Vec<String>,
    pub lapses: Vec<String>,
    pub expenses: Vec<String>,
}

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

enum Shocked {
    Deaths(Shock),
    Lapses(Shock),
    LapsesAtOnce(f64),
    Expenses { factor: f64, growth: f64 },
}

/// The sub-modules, and their correlations in that order.
pub const MODULES: [&str; 5] = ["mortality", "longevity", "expense", "lapse", "catastrophe"];
pub const CORRELATIONS: [[f64; 5]; 5] = [
    [1.0, -0.25, 0.25, 0.0, 0.25],
    [-0.25, 1.0, 0.25, 0.25, 0.0],
    [0.25, 0.25, 1.0, 0.5, 0.25],
    [0.0, 0.25, 0.5, 1.0, 0.25],
    [0.25, 0.0, 0.25, 0.25, 1.0],
];

fn percent(share: f64) -> String {
    short((100.0 * share * 1e9).round() / 1e9)
}

/// A shock to a decrement, in words.
fn in_words(shock: Shock) -> String {
    if shock.added != 0.0 {
        return format!(
            "{} points a year higher for {} months",
            percent(shock.added),
            short(12.0 * shock.years)
        );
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
    pub const ALL: [Risk; 7] = [
        Risk::Mortality,
        Risk::Longevity,
        Risk::Catastrophe,
        Risk::LapseUp,
        Risk::LapseDown,
        Risk::MassLapse,
        Risk::Expense,
    ];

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

    /// The sub-module that takes the largest of its risks.
    pub fn module(self) -> &'static str {
        match self {
            Risk::LapseUp | Risk::LapseDown | Risk::MassLapse => "lapse",
            Risk::Mortality | Risk::Longevity | Risk::Catastrophe | Risk::Expense => self.key(),
        }
    }

    pub fn column(self) -> Column {
        Column::figure(format!("standard_formula.{}", self.key()), self.key().replace('_', " "))
    }

    /// Whether only the policies whose value rises are counted.
    pub fn counts_rises(self) -> bool {
        self != Risk::Expense
    }

    pub fn description(self) -> String {
        match self.shocked() {
            Shocked::Deaths(shock) => format!("deaths {}", in_words(shock)),
            Shocked::Lapses(shock) => format!("lapses {}", in_words(shock)),
            Shocked::LapsesAtOnce(share) => {
                format!("{}% lapse at once, through the first block that applies", percent(share))
            }
            Shocked::Expenses { factor, growth } => {
                format!(
                    "expenses {}% higher, and growing by a further {}% a year",
                    percent(factor - 1.0),
                    percent(growth)
                )
            }
        }
    }

    /// The names that it strikes in a contract.
    pub fn strikes<'p>(self, program: &'p Program, names: &Names) -> Vec<&'p str> {
        let named = |decrements: Vec<usize>| {
            decrements.into_iter().map(|decrement| program.decrements[decrement].name.as_str()).collect()
        };
        match self.shocked() {
            Shocked::Deaths(_) => named(effective(program, names.deaths(program))),
            Shocked::Lapses(_) => named(effective(program, names.lapses(program))),
            Shocked::LapsesAtOnce(_) => named(names.full_lapses(program)),
            Shocked::Expenses { .. } => {
                names.expenses(program).into_iter().map(|flow| program.flows[flow].as_str()).collect()
            }
        }
    }

    /// The contract under the shock, unless that strikes nothing in it.
    pub fn applied<'a>(self, case: &Case<'a>, names: &Names) -> Option<Case<'a>> {
        let program = case.program;
        let mut stressed = case.clone();
        let stress = &mut stressed.inputs.stress;
        let shocks = |decrements: Vec<usize>, shock: Shock| {
            effective(program, decrements).into_iter().map(move |decrement| (decrement, shock))
        };
        match self.shocked() {
            Shocked::Deaths(shock) => stress.decrements.extend(shocks(names.deaths(program), shock)),
            Shocked::Lapses(shock) => stress.decrements.extend(shocks(names.lapses(program), shock)),
            Shocked::LapsesAtOnce(share) => stress.at_once.push((names.full_lapses(program), share)),
            Shocked::Expenses { factor, growth } if names.expenses.is_empty() => {
                stress.flows.push(FlowStress { flow: None, factor, growth })
            }
            Shocked::Expenses { factor, growth } => {
                stress.flows.extend(names.expenses(program).into_iter().map(|flow| FlowStress {
                    flow: Some(flow),
                    factor,
                    growth,
                }));
            }
        }
        (!self.strikes(program, names).is_empty()).then_some(stressed)
    }
}

fn is_named_as_a_death(name: &str) -> bool {
    let name = name.to_lowercase();
    ["death", "mortality"].iter().any(|word| name.contains(word))
        || name.split('_').any(|word| ["die", "dies", "dying"].contains(&word))
}

fn effective(program: &Program, mut decrements: Vec<usize>) -> Vec<usize> {
    decrements.retain(|decrement| program.takes_effect(*decrement));
    decrements
}

/// Those that are `given`, or else have a usual name. A `first_of` feels the shocks of its parts, and no other.
fn decrements(program: &Program, given: &[String], is_usual: fn(&str) -> bool) -> Vec<usize> {
    let is_named = |decrement: &usize| {
        let name = &program.decrements[*decrement].name;
        if given.is_empty() { is_usual(name) } else { given.contains(name) }
    };
    let named: Vec<usize> = (0..program.decrements.len()).filter(is_named).collect();
    let has_no_part_named = |whole: &usize| {
        let law = program.decrements[*whole].value;
        !program.may_call(law, "first_of") || !named.iter().any(|part| program.names_decrement(law, *part))
    };
    named.iter().copied().filter(has_no_part_named).collect()
}

impl Names {
    fn deaths(&self, program: &Program) -> Vec<usize> {
        decrements(program, &self.deaths, is_named_as_a_death)
    }

    fn lapses(&self, program: &Program) -> Vec<usize> {
        decrements(program, &self.lapses, is_named_as_a_lapse)
    }

    /// Those that end the policy. Only if there are none, those that keep it in some other state.
    fn full_lapses(&self, program: &Program) -> Vec<usize> {
        let lapses = effective(program, self.lapses(program));
        let ends_it = |lapse: &usize| {
            program.blocks.iter().any(|block| program.answers(block, *lapse) && block.destination().is_none())
        };
        let full: Vec<usize> = lapses.iter().copied().filter(ends_it).collect();
        if full.is_empty() { lapses } else { full }
    }

    fn expenses(&self, program: &Program) -> Vec<usize> {
        let is_named = |flow: &usize| match self.expenses.is_empty() {
            true => program.blocks.iter().any(|block| block.pays_under(*flow, Direction::Expense)),
            false => self.expenses.contains(&program.flows[*flow]),
        };
        (0..program.flows.len()).filter(is_named).collect()
    }

    /// Refuses a name that no contract has, and warns of what the shocks leave out.
    pub fn check(&self, cases: &[&Case]) -> Outcome<()> {
        let decrements: Vec<_> =
            cases.iter().flat_map(|case| &case.program.decrements).map(|named| &named.name).collect();
        if let Some(name) = self.deaths.iter().chain(&self.lapses).find(|name| !decrements.contains(name)) {
            return Err(
                Problem::error(format!("there is no decrement `{name}` to shock")).suggest(name, decrements)
            );
        }
        if let Some(name) = self.deaths.iter().find(|name| self.lapses.contains(name)) {
            return Err(Problem::error(format!("`{name}` cannot be both a death and a lapse")));
        }
        let flows: Vec<_> = cases.iter().flat_map(|case| &case.program.flows).collect();
        if let Some(name) = self.expenses.iter().find(|name| !flows.contains(name)) {
            return Err(
                Problem::error(format!("there is no cash flow `{name}` to shock")).suggest(name, flows)
            );
        }
        for case in cases {
            self.warn_of_gaps(case);
        }
        Ok(())
    }

    fn warn_of_gaps(&self, case: &Case) {
        let program = case.program;
        let shocked = [self.deaths(program), self.lapses(program)].concat();
        for decrement in &shocked {
            warn_of_probabilities(case, *decrement);
        }
        for (decrement, named) in program.decrements.iter().enumerate() {
            let is_shocked =
                shocked.iter().any(|own| *own == decrement || program.names_decrement(named.value, *own));
            if program.acts(decrement) && !is_shocked {
                let warning = Problem::warning(format!(
                    "`{}` is taken for neither a death nor a lapse, so the standard formula does not shock it",
                    named.name
                ));
                case.report(warning.at(named.span).help("if it is one, name it with `--death` or `--lapse`"));
            }
        }
        let deaths = Risk::Catastrophe.strikes(program, self);
        if deaths.len() > 1 {
            let warning = Problem::warning(format!(
                "the catastrophe adds to each of {}, as is right if they are different lives",
                listed(&deaths)
            ));
            case.report(warning.help("if they are causes of one death, take `catastrophe` from a run whose `--death` names only one"));
        }
        if case.has_rights() {
            let rights: Vec<_> = program.rights.iter().filter(|right| !case.inputs.is_off(right)).collect();
            let warning = Problem::warning(format!(
                "the lapse shocks strike decrements only, not the use of {}",
                listed(&rights)
            ));
            case.report(
                warning.help("under each shock the rights are used at their best, as they are without it"),
            );
        }
    }
}
