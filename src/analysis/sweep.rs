//! The value, or a fair param, at every combination of some params' values.

use super::solve::{self, Goal};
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
            let given = target.read(case.program, part)?;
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

pub fn sweep(case: &Case, axes: &[(&str, &str)], goal: Option<&Goal>) -> Outcome<Report> {
    let mut grid: Vec<(Target, Vec<(Given, Cell)>)> = vec![];
    for (name, text) in axes {
        let target = Target::named(case.program, name)?;
        if grid.iter().any(|axis| axis.0 == target) || goal.is_some_and(|goal| goal.param == *name) {
            return Err(Problem::error(format!("`{name}` is varied twice")));
        }
        grid.push((target, values(case, target, text)?));
    }
    goal.map(|goal| Target::named(case.program, &goal.param)).transpose()?;
    limits::at_most(grid.iter().map(|axis| axis.1.len() as f64).product(), limits::SWEEP_POINTS, "points")?;
    let count: usize = grid.iter().map(|axis| axis.1.len()).product();
    let (mut base, progress) = (case.clone(), case.run.progress.task(count));
    let (mut results, mut shown, mut failures) = (vec![], None::<Valuation>, 0);
    for point in 0..count {
        let (mut at, mut cells, mut place, mut stride) = (base.clone(), vec![], vec![], count);
        for ((target, values), (name, _)) in grid.iter().zip(axes) {
            stride /= values.len();
            let (given, cell) = &values[point / stride % values.len()];
            at.inputs.set(*target, given.clone());
            cells.push(cell.clone());
            place.push(format!(
                "{name} = {}",
                if let Cell::Text(text) = cell {
                    text.clone()
                } else {
                    cell.figure().map_or(String::new(), |x| x.to_string())
                }
            ));
        }
        let result = match goal {
            Some(goal) => solve::find(&at, goal).map(|(solution, _, valuation)| (Some(solution), valuation)),
            None => at.value().map(|valuation| (None, valuation)),
        };
        progress.advance(1)?;
        match &result {
            // Every later point is simulated on the first one's paths, so that the curve is smooth.
            Ok((_, valuation)) if shown.as_ref().is_none_or(|shown| shown.method.paths().is_none()) => {
                base.run.paths = if case.run.tolerance.is_none() {
                    valuation.method.paths().or(case.run.paths)
                } else {
                    case.run.paths
                };
                shown = Some(valuation.clone());
            }
            Err(problem) if failures < MOST_PROBLEMS => {
                failures += 1;
                case.report(problem.clone().within(format!("at {}", place.join(", "))));
            }
            _ => {}
        }
        results.push((cells, result.map(|(solution, valuation)| figures(solution, &valuation, case))));
    }
    let mut report = shown.as_ref().map_or_else(
        || case.begin("sweep", case.run.engine.name(), None),
        |shown| case.begin_from("sweep", shown),
    );
    report.tables.push(table(case, axes, goal, results).main());
    Ok(report)
}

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

fn table(
    case: &Case,
    axes: &[(&str, &str)],
    goal: Option<&Goal>,
    results: Vec<(Vec<Cell>, Outcome<Vec<Cell>>)>,
) -> Table {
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
    let row = |(mut cells, result): (Vec<Cell>, Outcome<Vec<Cell>>)| {
        cells.extend(result.iter().flatten().cloned());
        cells.resize(width, Cell::Empty);
        cells
            .extend(has_errors.then(|| result.err().map_or(Cell::Empty, |problem| problem.message().into())));
        cells
    };
    Table::new("sweep", "", columns, results.into_iter().map(row).collect())
}
