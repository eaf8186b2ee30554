//! Each right's exercise boundary, in the var or market quantity that tells its use best.
//!
//! A strategy may depend on many variables, but a chart can show only one. So for each variable and date, the
//! level is found that best separates the paths on which the right is used from the others. The variable that
//! puts the fewest paths on the wrong side, over all dates, is the one shown.

use super::Case;
use crate::diagnostic::Outcome;
use crate::engine::simulation::Sample;
use crate::engine::{Projection, Valuation};
use crate::graph::Val;
use crate::plan::FIRST_VAR;
use crate::report::{Cell, Column, Table};

/// The paths from which the boundaries are read. They are only for a chart, so few will do.
const PATHS: usize = 8_192;
/// The dates of a right that has more than this are thinned out evenly.
const MOST_DATES: usize = 120;
/// A date with fewer paths on either side shows no boundary.
const FEWEST_PATHS: usize = 8;

// The outputs for one date are the share that could use the right, the share that does, and then each variable.
const ELIGIBLE: usize = 0;
const USED: usize = 1;
const FIRST_VARIABLE: usize = 2;

/// The side of the boundary on which the right is used.
#[derive(Clone, Copy)]
enum Side {
    Below,
    Above,
}

impl Side {
    fn name(self) -> &'static str {
        match self {
            Side::Below => "below",
            Side::Above => "above",
        }
    }
}

/// One variable on one path, on a date when the right could be used.
struct Observation {
    level: f64,
    is_used: bool,
}

/// A boundary on one date.
#[derive(Debug, PartialEq)]
struct Split {
    /// `None` if no level separates the paths well.
    level: Option<f64>,
    /// The number of paths on the wrong side.
    misplaced: usize,
}

/// A boundary in one variable, with a split for each date.
struct Boundary {
    variable: usize,
    side: Side,
    splits: Vec<Split>,
}

impl Boundary {
    fn misplaced(&self) -> usize {
        self.splits.iter().map(|split| split.misplaced).sum()
    }
}

/// The boundary of each right, date by date. `None` if no right has one, or if the paths come from a file.
pub fn table(case: &Case, valuation: &Valuation) -> Outcome<Option<Table>> {
    let Some(plan) = &valuation.plan else { return Ok(None) };
    if case.run.scenarios.is_some() {
        return Ok(None);
    }
    let mut projection = Projection::new(plan, &valuation.behaviour_used())?;
    let sample = Sample::new(&case.run, PATHS);

    // The variables are the market quantities that move, and then the vars.
    let mut names = vec![];
    let mut quantities = vec![];
    for quantity in &plan.market.quantities {
        if quantity.level.node().is_some() {
            names.push(quantity.name.as_str());
            quantities.push(quantity.level);
        }
    }
    names.extend(case.program.vars.iter().map(|var| var.name.as_str()));

    let mut rows = vec![];
    for (right, right_name) in case.program.rights.iter().enumerate() {
        let occasions = occasions(&projection, right);
        let mut outputs = vec![];
        for &occasion in &occasions {
            outputs.extend(outputs_on(&mut projection, occasion, &quantities)?);
        }
        let values = case.simulate_paths(&plan.market, &projection.graph, &outputs, &sample)?;
        let dates: Vec<&[Vec<f64>]> = values.chunks(FIRST_VARIABLE + names.len()).collect();

        // The vars come first, since a tie goes to the earliest.
        let variables = (quantities.len()..names.len()).chain(0..quantities.len());
        let Some(boundary) = best_boundary(&dates, variables) else { continue };
        for (&occasion, split) in occasions.iter().zip(&boundary.splits) {
            let Some(level) = split.level.filter(|level| level.is_finite()) else { continue };
            rows.push(vec![
                Cell::from(right_name.as_str()),
                projection.uses[occasion].time.into(),
                names[boundary.variable].into(),
                boundary.side.name().into(),
                level.into(),
            ]);
        }
    }

    if rows.is_empty() {
        return Ok(None);
    }
    let columns = ["right", "t", "in", "used", "boundary"].map(Column::named).into();
    Ok(Some(Table::new("boundary", "", columns, rows).data_only()))
}

/// The dates on which a right is looked at, as indices into the projection's uses.
fn occasions(projection: &Projection, right: usize) -> Vec<usize> {
    let uses = &projection.uses;
    let all: Vec<usize> = (0..uses.len()).filter(|&index| uses[index].right == right).collect();
    let stride = all.len().div_ceil(MOST_DATES).max(1);
    all.into_iter().step_by(stride).collect()
}

/// The outputs for one of the projection's uses.
fn outputs_on(projection: &mut Projection, occasion: usize, quantities: &[Val]) -> Outcome<Vec<Val>> {
    let Projection { graph, market, uses, .. } = projection;
    let used = &uses[occasion];

    // Those who prefer another right say nothing of where this one begins to pay.
    let rivals = uses.iter().filter(|other| other.time == used.time && other.right != used.right);
    let using_a_rival = graph.sum(rivals.map(|other| other.weight));
    let has_no_rival = graph.equal(using_a_rival, Val::ZERO);
    let eligible = graph.weigh(has_no_rival, used.eligible);

    let mut outputs = vec![eligible, used.weight];
    for &quantity in quantities {
        outputs.push(market.observe(graph, quantity, used.time)?);
    }
    for &var in &used.slots[FIRST_VAR..] {
        outputs.push(graph.wherever(used.eligible, var));
    }
    Ok(outputs)
}

/// The first boundary that misplaces the fewest paths. Each of the `dates` holds its outputs on every path.
fn best_boundary(dates: &[&[Vec<f64>]], variables: impl Iterator<Item = usize>) -> Option<Boundary> {
    let mut candidates = vec![];
    for variable in variables {
        let mut below = vec![];
        let mut above = vec![];
        for date in dates {
            let sorted = sorted_observations(date, variable);
            below.push(best_split(&sorted, Side::Below));
            above.push(best_split(&sorted, Side::Above));
        }
        candidates.push(Boundary { variable, side: Side::Below, splits: below });
        candidates.push(Boundary { variable, side: Side::Above, splits: above });
    }
    candidates.into_iter().min_by_key(Boundary::misplaced)
}

/// One variable on each path that could use the right, from the lowest level up.
fn sorted_observations(date: &[Vec<f64>], variable: usize) -> Vec<Observation> {
    let mut observations = vec![];
    for (path, &level) in date[FIRST_VARIABLE + variable].iter().enumerate() {
        if date[ELIGIBLE][path] > 0.0 {
            observations.push(Observation { level, is_used: date[USED][path] > 0.0 });
        }
    }
    observations.sort_unstable_by(|a, b| a.level.total_cmp(&b.level));
    observations
}

/// The level that best separates the paths that use the right, if they lie on this `side` of it.
fn best_split(sorted: &[Observation], side: Side) -> Split {
    let users = sorted.iter().filter(|observation| observation.is_used).count();
    let minority = users.min(sorted.len() - users);
    if minority < FEWEST_PATHS {
        return Split { level: None, misplaced: 0 };
    }

    // A level that does not halve the errors of having none is no boundary.
    let mut best = Split { level: None, misplaced: minority / 2 };
    // The level starts beneath every path, and rises past one at a time.
    let mut misplaced_if_below = users;
    for [passed, next] in sorted.array_windows() {
        if passed.is_used {
            misplaced_if_below -= 1;
        } else {
            misplaced_if_below += 1;
        }
        let misplaced = match side {
            Side::Below => misplaced_if_below,
            Side::Above => sorted.len() - misplaced_if_below,
        };
        if misplaced < best.misplaced && passed.level < next.level {
            best = Split { level: Some(0.5 * (passed.level + next.level)), misplaced };
        }
    }
    best
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_boundary_lies_between_users_and_others_despite_a_stray_path() {
        // The right is used at the levels 0 to 11, and once more at 25.
        let observed = |level: u32| Observation { level: level.into(), is_used: level < 12 || level == 25 };
        let sorted: Vec<Observation> = (0..30).map(observed).collect();
        assert_eq!(best_split(&sorted, Side::Below), Split { level: Some(11.5), misplaced: 1 });
        assert_eq!(best_split(&sorted, Side::Above).level, None);
    }
}
