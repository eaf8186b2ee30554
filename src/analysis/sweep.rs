//! The value, or a fair param, at every combination of some params' values.

use super::solve::{self, Goal};
use super::variations::Variations;
use super::{Case, MOST_PROBLEMS, shortfall};
use crate::diagnostic::{Outcome, Problem};
use crate::engine::{Estimate, Method, Valuation};
use crate::limits;
use crate::plan::{Given, Target};
use crate::report::{Cell, Column, Report, Table};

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

/// Points that share their plans and paths at a time.
const POINTS_AT_ONCE: usize = 1 << 11;

struct Axis<'n> {
    name: &'n str,
    target: Target,
    values: Vec<(Given, Cell)>,
}

struct Sweep<'s, 'a> {
    case: &'s Case<'a>,
    axes: Vec<Axis<'s>>,
    goal: Option<&'s Goal>,
    /// The valuation whose method the report shows: the first simulated one, or else an exact one.
    shown: Option<Valuation>,
    failures: usize,
}

pub fn sweep(case: &Case, names: &[(&str, &str)], goal: Option<&Goal>) -> Outcome<Report> {
    let mut axes: Vec<Axis> = vec![];
    for (name, text) in names {
        let target = Target::named(case.program, name)?;
        if axes.iter().any(|axis| axis.target == target) || goal.is_some_and(|goal| goal.param == *name) {
            return Err(Problem::error(format!("`{name}` is varied twice")));
        }
        axes.push(Axis { name, target, values: values(case, target, text)? });
    }
    let solved = goal.map(|goal| Target::named(case.program, &goal.param)).transpose()?;
    let count: f64 = axes.iter().map(|axis| axis.values.len() as f64).product();
    limits::at_most(count, limits::SWEEP_POINTS, "points")?;
    let count = count as usize;
    let progress = case.run.progress.task(count);
    let columns: Vec<Target> = axes.iter().map(|axis| axis.target).chain(solved).collect();
    let mut sweep = Sweep { case, axes, goal, shown: None, failures: 0 };

    // The first point says whether the others need paths, and how many.
    let mut variations = Variations::exact(case, columns.clone());
    let mut results = vec![sweep.point(0, None, variations.as_ref())];
    progress.advance(1)?;
    if let Some(paths) = sweep.shown.as_ref().and_then(|shown| shown.method.paths()) {
        variations = Variations::simulated(case, columns, paths).filter(|_| goal.is_none());
    }
    for first in (1..count).step_by(POINTS_AT_ONCE) {
        let points = first..count.min(first + POINTS_AT_ONCE);
        let mut known = match variations.as_ref().filter(|_| goal.is_none()) {
            Some(variations) => {
                variations.values(&points.clone().map(|point| sweep.case_at(point)).collect::<Vec<_>>())?
            }
            None => vec![],
        }
        .into_iter();
        for point in points {
            results.push(sweep.point(point, known.next().flatten(), variations.as_ref()));
            progress.advance(1)?;
        }
    }
    let mut report = match &sweep.shown {
        Some(shown) => case.begin_from("sweep", shown),
        None => case.begin("sweep", case.run.engine.name(), None),
    };
    report.tables.push(table(case, names, goal, results).main());
    Ok(report)
}

impl<'s> Sweep<'s, '_> {
    /// Each axis with its value at a point. The last axis moves fastest.
    fn place(&self, mut point: usize) -> Vec<(&Axis<'s>, &(Given, Cell))> {
        let mut place = vec![];
        for axis in self.axes.iter().rev() {
            place.push((axis, &axis.values[point % axis.values.len()]));
            point /= axis.values.len();
        }
        place.reverse();
        place
    }

    fn case_at(&self, point: usize) -> Case<'s> {
        let mut case = self.case.clone();
        for (axis, (given, _)) in self.place(point) {
            case.inputs.set(axis.target, given.clone());
        }
        // Every later point is simulated on the first one's paths, so that the curve is smooth.
        if case.run.tolerance.is_none() {
            case.run.paths = self.shown.as_ref().and_then(|shown| shown.method.paths()).or(case.run.paths);
        }
        case
    }

    /// A point's valuation may be `known` already.
    fn point(&mut self, point: usize, known: Option<Valuation>, variations: Option<&Variations<'s>>) -> Row {
        let case = self.case_at(point);
        let result = match (self.goal, known) {
            (Some(goal), _) => solve::find(&case, goal, variations)
                .map(|(solution, _, valuation)| (Some(solution), valuation)),
            (None, Some(known)) => Ok((None, case.with_warnings_reported(known))),
            (None, None) => case.value().map(|valuation| (None, valuation)),
        };
        match &result {
            Ok((_, valuation)) if self.shown.as_ref().is_none_or(|shown| shown.method.paths().is_none()) => {
                self.shown = Some(valuation.clone());
            }
            Err(problem) if self.failures < MOST_PROBLEMS => {
                self.failures += 1;
                case.report(problem.clone().within(format!("at {}", self.describe(point))));
            }
            _ => {}
        }
        let params = self.place(point).into_iter().map(|(_, (_, cell))| cell.clone()).collect();
        (params, result.map(|(solution, valuation)| figures(solution, &valuation, &case)))
    }

    fn describe(&self, point: usize) -> String {
        let setting = |(axis, (_, cell)): (&Axis, &(Given, Cell))| match cell {
            Cell::Text(text) => format!("{} = {text}", axis.name),
            other => format!("{} = {}", axis.name, other.figure().map_or(String::new(), |x| x.to_string())),
        };
        self.place(point).into_iter().map(setting).collect::<Vec<_>>().join(", ")
    }
}

/// The cells of a point's params, and those of its results.
type Row = (Vec<Cell>, Outcome<Vec<Cell>>);

fn figures(solution: Option<Estimate>, valuation: &Valuation, case: &Case) -> Vec<Cell> {
    let buyer =
        if let Method::Tree(facts) = &valuation.method { Some(Estimate::from(facts.buyer)) } else { None };
    let main = solution
        .into_iter()
        .chain([valuation.total.clone()])
        .chain(buyer)
        .chain([valuation.without_rights.clone(), valuation.rights()]);
    let bounds = valuation
        .bounds
        .iter()
        .flat_map(|bounds| [&bounds.upper, &bounds.foresight])
        .filter(|_| case.run.bounds)
        .map(|bound| bound.as_ref().map_or(Cell::Empty, Cell::from));
    main.map(|estimate| Cell::from(&estimate))
        .chain(bounds)
        .chain(valuation.flows.iter().map(Cell::from))
        .chain(shortfall::cells(case, valuation.shortfall))
        .collect()
}

fn table(case: &Case, axes: &[(&str, &str)], goal: Option<&Goal>, results: Vec<Row>) -> Table {
    let mut columns: Vec<_> =
        axes.iter().map(|(name, _)| Column::new(format!("params.{name}"), *name)).collect();
    columns.extend(goal.map(|goal| Column::figure("solution", &goal.param)));
    columns.push(Column::result("total"));
    columns.extend((case.run.engine == crate::engine::Engine::Tree).then(|| Column::result("buyer")));
    let has_rights = case.has_rights();
    columns.extend(
        ["without_rights", "rights"]
            .map(|key| if has_rights { Column::result(key) } else { Column::result(key).detail() }),
    );
    columns.extend(
        ["upper", "foresight"]
            .into_iter()
            .filter(|_| case.run.bounds)
            .map(|key| Column::figure(format!("bounds.{key}"), key)),
    );
    columns.extend(
        case.program.flows.iter().map(|name| Column::figure(format!("cash_flows.{name}"), name).detail()),
    );
    columns.extend(shortfall::columns(case));
    let (width, has_errors) = (columns.len(), results.iter().any(|(_, result)| result.is_err()));
    columns.extend(has_errors.then(|| Column::named("error")));
    let row = |(mut cells, result): Row| {
        cells.extend(result.iter().flatten().cloned());
        cells.resize(width, Cell::Empty);
        cells
            .extend(has_errors.then(|| result.err().map_or(Cell::Empty, |problem| problem.message().into())));
        cells
    };
    Table::new("sweep", "", columns, results.into_iter().map(row).collect())
}
