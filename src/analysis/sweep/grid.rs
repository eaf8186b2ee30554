//! The points of a sweep.

use crate::analysis::Case;
use crate::analysis::solve::Goal;
use crate::diagnostic::{Outcome, Problem};
use crate::ir::Type;
use crate::limits;
use crate::plan::{Given, Target};
use crate::report::{Cell, Column};

/// A range includes its end if rounding leaves it short by less than this share of a step.
const SHORT_OF_THE_END: f64 = 1e-9;
/// A point within this share of a step from zero is zero.
const NEARLY_ZERO: f64 = 1e-12;

/// One value of an axis, as the planner takes it and as the table shows it.
struct AxisValue {
    given: Given,
    cell: Cell,
}

/// The values of `A,B,C` or `FROM..TO:STEP`, or of a list of both kinds.
fn read_values(case: &Case, target: Target, text: &str) -> Outcome<Vec<AxisValue>> {
    let is_a_number = target.ty(case.program) == Type::Number;
    let mut values = vec![];
    for item in text.split(',').map(str::trim) {
        if is_a_number && let Some(range) = read_range(item)? {
            for number in range {
                values.push(AxisValue { given: Given::Number(number), cell: number.into() });
            }
            continue;
        }
        let given = target.read(case.program, item, case.files.date_order)?;
        let cell = match given {
            Given::Number(number) if is_a_number => Cell::from(number),
            // A date, a state or a condition is shown as it was typed.
            Given::Number(_) | Given::Text(_) | Given::Continuous => Cell::from(item),
        };
        values.push(AxisValue { given, cell });
    }
    Ok(values)
}

/// The numbers of `FROM..TO:STEP`, which may run downwards. `None` if the text is no range.
fn read_range(text: &str) -> Outcome<Option<Vec<f64>>> {
    let Some((from, rest)) = text.split_once("..") else { return Ok(None) };
    let Some((to, step)) = rest.split_once(':') else {
        let problem = Problem::error(format!("the range `{text}` has no step"));
        return Err(problem.help("write FROM..TO:STEP, as in 1%..5%:1%"));
    };
    let from = Given::number(from)?;
    let to = Given::number(to)?;
    let step = Given::number(step)?;
    if step == 0.0 || (step < 0.0 && to > from) {
        return Err(Problem::error(format!("the step of `{text}` never reaches its end")));
    }
    let steps = (((to - from) / step).abs() + SHORT_OF_THE_END).floor();
    limits::at_most(steps, limits::SWEEP_POINTS, "points")?;

    let signed_step = step.copysign(to - from);
    let point = |index: usize| {
        // Rounded to 14 digits, so that 0.1 + 0.2 is 0.3.
        let rounded: f64 = format!("{:.13e}", from + index as f64 * signed_step).parse().unwrap_or(from);
        if rounded.abs() < NEARLY_ZERO * step.abs() { 0.0 } else { rounded }
    };
    Ok(Some((0..=steps as usize).map(point).collect()))
}

/// One param, and the values that it takes.
pub struct Axis {
    pub name: String,
    pub target: Target,
    column: Column,
    values: Vec<AxisValue>,
}

/// One axis at one of its values.
pub struct Setting<'g> {
    pub axis: &'g Axis,
    pub given: &'g Given,
    pub cell: &'g Cell,
}

impl Setting<'_> {
    /// The value as `--set` would take it.
    pub fn text(&self) -> String {
        match self.cell {
            Cell::Text(text) => text.clone(),
            Cell::Number(number) => number.to_string(),
            Cell::Figure(figure) => figure.value.to_string(),
            Cell::Empty | Cell::Truth(_) => String::new(),
        }
    }
}

/// Every combination of the values of some axes. The points are numbered from 0, and the last axis moves fastest.
pub struct Grid {
    pub axes: Vec<Axis>,
    /// The number of points.
    pub points: usize,
}

impl Grid {
    /// Reads an axis from each of `names`, which is a param and its values as they were typed. `case_with` gives a
    /// contract that has the param of a name.
    pub fn new<'c, 'a: 'c>(
        names: &[(&str, &str)],
        goal: Option<&Goal>,
        case_with: impl Fn(&str) -> &'c Case<'a>,
    ) -> Outcome<Grid> {
        let mut axes: Vec<Axis> = vec![];
        for &(name, text) in names {
            let case = case_with(name);
            let target = Target::named(case.program, name)?;
            let is_the_same = |other: &str| Target::named(case.program, other) == Ok(target);
            let is_an_axis = axes.iter().any(|axis| is_the_same(&axis.name));
            let is_solved_for = goal.is_some_and(|goal| is_the_same(&goal.param));
            if is_an_axis || is_solved_for {
                return Err(Problem::error(format!("`{name}` is varied twice")));
            }
            let column = case.column_of_param(format!("params.{name}"), name);
            let values = read_values(case, target, text)?;
            axes.push(Axis { name: name.to_owned(), target, column, values });
        }
        // As a float, the product cannot overflow.
        let points: f64 = axes.iter().map(|axis| axis.values.len() as f64).product();
        limits::at_most(points, limits::SWEEP_POINTS, "points")?;
        Ok(Grid { axes, points: points as usize })
    }

    /// A column for each axis.
    pub fn columns(&self) -> Vec<Column> {
        self.axes.iter().map(|axis| axis.column.clone()).collect()
    }

    /// The setting of each axis at a point.
    pub fn at(&self, mut point: usize) -> Vec<Setting<'_>> {
        let mut settings = vec![];
        for axis in self.axes.iter().rev() {
            let AxisValue { given, cell } = &axis.values[point % axis.values.len()];
            settings.push(Setting { axis, given, cell });
            point /= axis.values.len();
        }
        settings.reverse();
        settings
    }

    /// The cells of a point, under [`Grid::columns`].
    pub fn cells(&self, point: usize) -> Vec<Cell> {
        self.at(point).into_iter().map(|setting| setting.cell.clone()).collect()
    }

    /// A point in words: `age = 40, term = 10`.
    pub fn describe(&self, point: usize) -> String {
        let in_words = |setting: &Setting| format!("{} = {}", setting.axis.name, setting.text());
        let settings: Vec<String> = self.at(point).iter().map(in_words).collect();
        settings.join(", ")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_has_the_numbers_that_one_would_type() {
        let numbers = |text| read_range(text).unwrap().unwrap();
        assert_eq!(numbers("0.1..0.3:0.1"), [0.1, 0.2, 0.3]);
        assert_eq!(numbers("30%..-15%:10%"), [0.3, 0.2, 0.1, 0.0, -0.1]);
        assert!(read_range("1..5:-1").is_err());
    }
}
