//! Which of a contract's decrements are deaths and lapses, and which of its cash flows are expenses.

use serde::{Deserialize, Serialize};

use crate::analysis::Case;
use crate::analysis::stresses::{is_named_as_a_lapse, warn_of_probabilities};
use crate::diagnostic::{Outcome, Problem, listed};
use crate::ir::{Direction, Program};

/// The decrements and cash flows that the shocks strike.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Names {
    /// If empty, every decrement with a name such as `death` or `mortality`.
    pub deaths: Vec<String>,
    /// If empty, every decrement with a name such as `lapse` or `surrender`.
    pub lapses: Vec<String>,
    /// If empty, whatever is paid as an `expense`.
    pub expenses: Vec<String>,
}

fn is_named_as_a_death(name: &str) -> bool {
    let name = name.to_lowercase();
    // The short words must stand alone, since they are parts of others such as `subsidies`.
    ["death", "mortality"].iter().any(|word| name.contains(word))
        || name.split('_').any(|word| ["die", "dies", "dying"].contains(&word))
}

/// Those of the `decrements` that take effect.
fn effective(program: &Program, mut decrements: Vec<usize>) -> Vec<usize> {
    decrements.retain(|decrement| program.takes_effect(*decrement));
    decrements
}

/// The decrements whose names are `given`, or else those that have a usual name.
fn named_decrements(program: &Program, given: &[String], is_usual: fn(&str) -> bool) -> Vec<usize> {
    let is_named = |decrement: &usize| {
        let name = &program.decrements[*decrement].name;
        if given.is_empty() { is_usual(name) } else { given.contains(name) }
    };
    let named: Vec<usize> = (0..program.decrements.len()).filter(is_named).collect();

    // A `first_of` feels the shocks of its parts, and must not be shocked a second time.
    let has_a_named_part = |whole: usize| {
        let law = program.decrements[whole].value;
        program.may_call(law, "first_of") && named.iter().any(|part| program.names_decrement(law, *part))
    };
    named.iter().copied().filter(|decrement| !has_a_named_part(*decrement)).collect()
}

impl Names {
    fn deaths(&self, program: &Program) -> Vec<usize> {
        named_decrements(program, &self.deaths, is_named_as_a_death)
    }

    fn lapses(&self, program: &Program) -> Vec<usize> {
        named_decrements(program, &self.lapses, is_named_as_a_lapse)
    }

    /// The deaths that take effect in a contract.
    pub(super) fn struck_deaths(&self, program: &Program) -> Vec<usize> {
        effective(program, self.deaths(program))
    }

    /// The lapses that take effect in a contract.
    pub(super) fn struck_lapses(&self, program: &Program) -> Vec<usize> {
        effective(program, self.lapses(program))
    }

    /// The lapses that end the policy. Only if there are none, those that keep it in some other state.
    pub(super) fn full_lapses(&self, program: &Program) -> Vec<usize> {
        let lapses = self.struck_lapses(program);
        let ends_it = |lapse: &usize| {
            program.blocks.iter().any(|block| program.answers(block, *lapse) && block.destination().is_none())
        };
        let full: Vec<usize> = lapses.iter().copied().filter(ends_it).collect();
        if full.is_empty() { lapses } else { full }
    }

    /// The cash flows of a contract that count as expenses.
    pub(super) fn expenses(&self, program: &Program) -> Vec<usize> {
        let is_an_expense = |flow: &usize| {
            if self.expenses.is_empty() {
                program.blocks.iter().any(|block| block.pays_under(*flow, Direction::Expense))
            } else {
                self.expenses.contains(&program.flows[*flow])
            }
        };
        (0..program.flows.len()).filter(is_an_expense).collect()
    }

    /// Refuses a name that no contract has, and warns of what the shocks leave out.
    pub fn check(&self, cases: &[&Case]) -> Outcome<()> {
        let decrements: Vec<&String> =
            cases.iter().flat_map(|case| &case.program.decrements).map(|named| &named.name).collect();
        if let Some(name) = self.deaths.iter().chain(&self.lapses).find(|name| !decrements.contains(name)) {
            let problem = Problem::error(format!("there is no decrement `{name}` to shock"));
            return Err(problem.suggest(name, decrements));
        }
        if let Some(name) = self.deaths.iter().find(|name| self.lapses.contains(name)) {
            return Err(Problem::error(format!("`{name}` cannot be both a death and a lapse")));
        }

        let flows: Vec<&String> = cases.iter().flat_map(|case| &case.program.flows).collect();
        if let Some(name) = self.expenses.iter().find(|name| !flows.contains(name)) {
            let problem = Problem::error(format!("there is no cash flow `{name}` to shock"));
            return Err(problem.suggest(name, flows));
        }

        for case in cases {
            self.warn_of_unshocked_decrements(case);
            self.warn_of_several_deaths(case);
            warn_of_rights(case);
        }
        Ok(())
    }

    fn warn_of_unshocked_decrements(&self, case: &Case) {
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
    }

    fn warn_of_several_deaths(&self, case: &Case) {
        let name_of = |death: usize| case.program.decrements[death].name.as_str();
        let deaths: Vec<&str> = self.struck_deaths(case.program).into_iter().map(name_of).collect();
        if deaths.len() > 1 {
            let deaths = listed(&deaths);
            let message =
                format!("the catastrophe adds to each of {deaths}, as is right if they are different lives");
            let help = "if they are causes of one death, take `catastrophe` from a run whose `--death` names only one";
            case.report(Problem::warning(message).help(help));
        }
    }
}

fn warn_of_rights(case: &Case) {
    let rights: Vec<&String> =
        case.program.rights.iter().filter(|right| !case.inputs.is_off(right)).collect();
    if !rights.is_empty() {
        let message = format!("the lapse shocks strike decrements only, not the use of {}", listed(&rights));
        let help = "under each shock the rights are used at their best, as they are without it";
        case.report(Problem::warning(message).help(help));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_death_is_known_by_whole_words() {
        for name in ["death", "Accidental_Death", "spouse_dies", "excess_mortality"] {
            assert!(is_named_as_a_death(name), "{name}");
        }
        for name in ["subsidies", "studying", "lapse"] {
            assert!(!is_named_as_a_death(name), "{name}");
        }
    }
}
