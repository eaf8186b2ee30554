//! The points of a sweep.

use crate::analysis::Case;
use crate::analysis::solve::Goal;
use crate::diagnostic::{Outcome, Problem};
use crate::limits;
use crate::plan::{Given, Target};
use crate::report::{Cell, Column};

/// The values of `A,B,C` or `FROM..TO:STEP`, or of a list of both kinds.
fn values(case: &Case, target: Target, text: &str) -> Outcome<Vec<(Given, Cell)>> {
    let mut values = vec![];
    for part in text.split(',').map(str::trim) {
        let is_number = target.ty(case.program) == crate::ir::Type::Number;
        let Some((from, rest)) = part.split_once("..").filter(|_| is_number) else {
            let given = target.read(case.program, part, case.files.date_order)?;
            let cell = if let (Given::Number(number), true) = (&given, is_number) {
                (*number).into()
            } else {
                part.into()
            };
            values.push((given, cell));
            continue;
        };
        let (to, step) = rest.split_once(':').ok_or_else(|| {
            Problem::error(format!("the range `{part}` has no step"))
                .help("write FROM..TO:STEP, as in 1%..5%:1%")
        })?;
        let (from, to, step) = (Given::number(from)?, Given::number(to)?, Given::number(step)?);
        if step == 0.0 || step < 0.0 && to > from {
            return Err(Problem::error(format!("the step of `{part}` never reaches its end")));
        }
        let count = (((to - from) / step).abs() + 1e-9).floor();
        limits::at_most(count, limits::SWEEP_POINTS, "points")?;
        // Rounded, so that 0.1 + 0.2 is 0.3.
        let point = |index: usize| {
            format!("{:.13e}", from + index as f64 * step.copysign(to - from)).parse().unwrap_or(from)
        };
        values.extend(
            (0..=count as usize)
                .map(point)
                .map(|x: f64| if x.abs() < 1e-12 * step.abs() { 0.0 } else { x })
                .map(|x| (Given::Number(x), x.into())),
        );
    }
    Ok(values)
}

pub struct Axis {
    pub name: String,
    pub target: Target,
    column: Column,
    values: Vec<(Given, Cell)>,
}

/// One axis at one of its values.
pub struct Setting<'g> {
    pub axis: &'g Axis,
    pub given: &'g Given,
    pub cell: &'g Cell,
}

impl Setting<'_> {
    /// As `--set` would take it.
    pub fn text(&self) -> String {
        match self.cell {
            Cell::Text(text) => text.clone(),
            other => other.figure().map_or(String::new(), |figure| figure.value.to_string()),
        }
    }
}

pub struct Grid {
    pub axes: Vec<Axis>,
    pub points: usize,
}

impl Grid {
    /// `case_with` gives a contract that has the param of a name.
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
            if axes
                .iter()
                .map(|axis| &axis.name)
                .chain(goal.map(|goal| &goal.param))
                .any(|other| is_the_same(other))
            {
                return Err(Problem::error(format!("`{name}` is varied twice")));
            }
            let column = case.column_of_param(format!("params.{name}"), name);
            axes.push(Axis { name: name.to_owned(), target, column, values: values(case, target, text)? });
        }
        let points: f64 = axes.iter().map(|axis| axis.values.len() as f64).product();
        limits::at_most(points, limits::SWEEP_POINTS, "points")?;
        Ok(Grid { axes, points: points as usize })
    }

    pub fn columns(&self) -> Vec<Column> {
        self.axes.iter().map(|axis| axis.column.clone()).collect()
    }

    /// Each axis at a point. The last moves fastest.
    pub fn at(&self, mut point: usize) -> Vec<Setting<'_>> {
        let mut settings = vec![];
        for axis in self.axes.iter().rev() {
            let (given, cell) = &axis.values[point % axis.values.len()];
            settings.push(Setting { axis, given, cell });
            point /= axis.values.len();
        }
        settings.reverse();
        settings
    }

    pub fn cells(&self, point: usize) -> Vec<Cell> {
        self.at(point).into_iter().map(|setting| setting.cell.clone()).collect()
    }

    pub fn describe(&self, point: usize) -> String {
        let settings =
            self.at(point).into_iter().map(|setting| format!("{} = {}", setting.axis.name, setting.text()));
        settings.collect::<Vec<_>>().join(", ")
    }
}
