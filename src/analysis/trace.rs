//! One path, line by line, to be reconciled with a spreadsheet.

use super::Case;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::{Sample, Simulation, Workspace};
use crate::engine::{self, Projection};
use crate::graph::Val;
use crate::ir;
use crate::numerics::lanes::LANES;
use crate::plan::{Given, Options, Target};
use crate::report::{Cell, Column, Report, Table};

/// Where a row's numbers are among the outputs, and what stands beside them.
struct Row {
    time: f64,
    line: Cell,
    text: String,
    has_value: bool,
    /// `None` for a market value, which has no weight.
    sign: Option<f64>,
}

/// `path` counts from 1, or is the number of a scenario in the user's file.
pub fn trace(case: &Case, path: usize) -> Outcome<Report> {
    case.refuse_tree("project")?;
    let calendar = case.plan(|planner| planner.calendar())?;
    let mut case = case.clone();
    if calendar.step().is_none() {
        case.report(Problem::warning(
            "continuous time has no lines to follow, so this trace takes monthly steps",
        ));
        case.inputs.set(Target::Param(ir::STEP), Given::Number(1.0 / 12.0));
    }
    let options = Options { keeps_lines: true, ..Options::default() };
    let (valuation, plan) = case
        .plan(|planner| Ok((engine::value(planner, &case.run, &case.decisions)?, planner.plan(options)?)))?;
    let sample = Sample::new(&case.run, valuation.method.paths().unwrap_or(1 << 16));
    let place = match &case.run.scenarios {
        Some(file) => file.numbered(path)?,
        None if (1..=sample.paths()).contains(&path) => path - 1,
        None => return Err(Problem::error(format!("the paths are numbered from 1 to {}", sample.paths()))),
    };
    let mut projection = Projection::new(&plan, &valuation.behaviour_used())?;
    let (graph, market, mut lines) =
        (&mut projection.graph, &plan.market, projection.ledger.lines.iter().peekable());
    let (mut rows, mut outputs) = (vec![], vec![]);
    let is_shown = |name: &str| {
        name == "interest" || case.run.scenarios.as_ref().is_none_or(|file| file.column(name).is_some())
    };
    for &time in &plan.dates {
        graph.origin.time = time;
        let discount = market.discount(graph, market.start, time)?;
        for quantity in market.quantities.iter().filter(|quantity| {
            is_shown(&quantity.name) && (time == market.start || quantity.level.node().is_some())
        }) {
            rows.push(Row {
                time,
                line: Cell::Empty,
                text: quantity.name.clone(),
                has_value: true,
                sign: None,
            });
            outputs.extend([market.observe(graph, quantity.level, time)?, Val::ONE, discount]);
        }
        while let Some(line) = lines.next_if(|line| line.time <= time) {
            let text = case.sources.quote(line.span).split_whitespace().collect::<Vec<_>>().join(" ");
            rows.push(Row {
                time,
                line: (case.sources.line(line.span) as f64).into(),
                text,
                has_value: line.value.is_some(),
                sign: Some(line.sign),
            });
            outputs.extend([
                graph.wherever(line.weight, line.value.unwrap_or_default()),
                line.weight,
                graph.mul(discount, line.roll_up),
            ]);
        }
    }
    let Simulation { tape, paths } = Simulation::new(market, graph, &outputs, market.start, &case.run)?;
    let values = Workspace::with(|workspace| {
        paths.generate(0, &sample.draws(place / LANES), workspace);
        workspace.run(&tape);
        paths.outputs(0, &tape, workspace)
    })?;
    let (mut total, mut table) = (0.0, vec![]);
    for (row, [value, weight, discount]) in rows
        .into_iter()
        .zip(values.as_chunks::<3>().0.iter().map(|lanes| lanes.each_ref().map(|lanes| lanes[place % LANES])))
    {
        let shown = |is_shown: bool, number: f64| if is_shown { number.into() } else { Cell::Empty };
        let (sign, is_payment) = (row.sign.unwrap_or(0.0), row.sign.is_some_and(|sign| sign != 0.0));
        let numbers = [
            shown(row.has_value, value),
            shown(row.sign.is_some(), weight),
            shown(is_payment, discount),
            shown(is_payment, sign * value * weight * discount),
        ];
        table.extend(
            (weight != 0.0)
                .then(|| [row.time.into(), row.line, row.text.into()].into_iter().chain(numbers).collect()),
        );
        total += sign * value * weight * discount;
    }
    let mut report = case.begin_from("project", &valuation);
    report.fact("path", path);
    report.line("path_value", format!("present value on path {path}"), total);
    let columns =
        ["t", "line", "statement", "value", "weight", "discount", "present_value"].map(Column::named).into();
    report.tables.push(Table::new("trace", "The weight is the share of the policy that a line applies to; an `on` line shows the decrement's probability", columns, table).main());
    Ok(report)
}
