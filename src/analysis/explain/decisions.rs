//! The table of how often each right is on offer, and of what the decision to use it depends on.

use crate::analysis::Case;
use crate::diagnostic::{Outcome, short};
use crate::engine::rights::{Coordinates, Layout, Scope, Variable};
use crate::plan::{ENTERED, FIRST_VAR, Plan, STATE};
use crate::report::{Cell, Column, Table};

/// A row for each right that is ever on offer.
pub fn table(case: &Case, plan: &Plan) -> Outcome<Table> {
    let layout = Layout::new(plan, Scope::Decisions, &case.run)?;
    let mut rows = vec![];
    for (right, name) in case.program.rights.iter().enumerate() {
        let mut dates = 0;
        let mut most_alternatives = 0;
        let mut depends_on = vec!["the date".to_owned(), "what is on offer".to_owned()];
        for (index, stage) in plan.stages.iter().enumerate() {
            let offers = stage.alternatives.iter().filter(|offer| offer.right == Some(right)).count();
            if offers == 0 {
                continue;
            }
            dates += 1;
            most_alternatives = most_alternatives.max(offers);
            // A decision weighs what follows it, so it depends on whatever the next stage does.
            for variable in variables_of_stage(case, plan, &layout, index + 1) {
                if !depends_on.contains(&variable) {
                    depends_on.push(variable);
                }
            }
        }
        if dates > 0 {
            rows.push(vec![
                Cell::from(name.as_str()),
                Cell::from(dates as f64),
                Cell::from(most_alternatives as f64),
                depends_on.join(", ").into(),
            ]);
        }
    }
    let columns = ["right", "dates", "alternatives", "depends_on"].map(Column::named).into();
    Ok(Table::new("decisions", "Decisions", columns, rows))
}

/// In words, what the value at the start of a stage depends on; nothing if there is no such stage.
fn variables_of_stage(case: &Case, plan: &Plan, layout: &Layout, index: usize) -> Vec<String> {
    let Some(stage) = plan.stages.get(index) else { return vec![] };
    let mut names = vec![];
    if stage.states.count_ones() > 1 {
        names.push("the state".to_owned());
    }
    for variable in Coordinates::unscaled(layout, index, &[STATE]).variables() {
        names.push(match variable {
            Variable::Slot(ENTERED) => "time_in_state".to_owned(),
            Variable::Slot(slot) => case.program.vars[slot - FIRST_VAR].name.clone(),
            Variable::Market(point) => {
                let name = &plan.market.factors[point.factor].name;
                let age = stage.start - point.time.years();
                if age > 0.0 { format!("{name} {} years ago", short(age)) } else { name.clone() }
            }
        });
    }
    names
}
