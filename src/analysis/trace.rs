//! One path, line by line, to be reconciled with a spreadsheet.

use super::Case;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::simulation::{Sample, Simulation, Workspace};
use crate::engine::{self, Projection};
use crate::graph::Val;
use crate::ir;
use crate::numerics::lanes::LANES;
use crate::plan::{Given, Options, Plan, Target};
use crate::report::{Cell, Column, Report, Table};

/// The paths to choose from, if the valuation itself needed none.
const PATHS: usize = 1 << 16;
/// The step, in years, that stands in for continuous time.
const MONTH: f64 = 1.0 / 12.0;

/// What one row of the trace shows.
enum Subject {
    /// The level of a market quantity, which has no weight.
    Market,
    Statement {
        /// Its line in the contract.
        line: usize,
        has_value: bool,
        /// 1 for a payment that costs the insurer, −1 for one that it receives, and 0 for any other statement.
        sign: f64,
    },
}

/// The numbers of one row: first as formulas, and then on the path.
struct Numbers<T> {
    value: T,
    /// The share of the policy that the row applies to.
    weight: T,
    discount: T,
}

/// One row of the trace, before the path is known.
struct Row {
    time: f64,
    text: String,
    subject: Subject,
    formulas: Numbers<Val>,
}

impl Row {
    fn sign(&self) -> f64 {
        match self.subject {
            Subject::Market => 0.0,
            Subject::Statement { sign, .. } => sign,
        }
    }

    fn present_value(&self, numbers: &Numbers<f64>) -> f64 {
        self.sign() * numbers.value * numbers.weight * numbers.discount
    }

    fn cells(&self, numbers: &Numbers<f64>) -> Vec<Cell> {
        let time = Cell::from(self.time);
        let text = Cell::from(self.text.as_str());
        let mut cells = match self.subject {
            Subject::Market => vec![time, Cell::Empty, text, numbers.value.into(), Cell::Empty],
            Subject::Statement { line, has_value, .. } => {
                let value = if has_value { numbers.value.into() } else { Cell::Empty };
                vec![time, Cell::from(line as f64), text, value, numbers.weight.into()]
            }
        };
        let is_payment = self.sign() != 0.0;
        if is_payment {
            cells.extend([numbers.discount.into(), self.present_value(numbers).into()]);
        } else {
            cells.extend([Cell::Empty, Cell::Empty]);
        }
        cells
    }
}

/// The trace of one `path`, which counts from 1 or is the number of a scenario in the user's file.
pub fn trace(case: &Case, path: usize) -> Outcome<Report> {
    case.refuse_tree("project")?;
    let case = in_steps(case)?;
    let (valuation, plan) = case.plan(|planner| {
        let valuation = engine::value(planner, &case.run, &case.decisions)?;
        let plan = planner.plan(Options { keeps_lines: true, ..Options::default() })?;
        Ok((valuation, plan))
    })?;
    let sample = Sample::new(&case.run, valuation.method.paths().unwrap_or(PATHS));
    let index = index_in_sample(&case, &sample, path)?;

    let mut projection = Projection::new(&plan, &valuation.behaviour_used())?;
    let rows = rows(&case, &plan, &mut projection)?;
    let on_the_path = run_one_path(&case, &projection, &rows, &sample, index)?;
    let mut total = 0.0;
    let mut shown = vec![];
    for (row, numbers) in rows.iter().zip(&on_the_path) {
        if numbers.weight != 0.0 {
            shown.push(row.cells(numbers));
        }
        total += row.present_value(numbers);
    }

    let mut report = case.begin_from("project", &valuation);
    report.fact("path", path);
    report.line("path_value", format!("present value on path {path}"), total);
    let columns =
        ["t", "line", "statement", "value", "weight", "discount", "present_value"].map(Column::named).into();
    let heading = "The weight is the share of the policy that a line applies to; \
                   an `on` line shows the decrement's probability";
    report.tables.push(Table::new("trace", heading, columns, shown).main());
    Ok(report)
}

/// The same case, in monthly steps if its time is continuous.
fn in_steps<'a>(case: &Case<'a>) -> Outcome<Case<'a>> {
    let calendar = case.plan(|planner| planner.calendar())?;
    if calendar.step().is_some() {
        return Ok(case.clone());
    }
    case.report(Problem::warning(
        "continuous time has no lines to follow, so this trace takes monthly steps",
    ));
    Ok(case.with(Target::Param(ir::STEP), Given::Number(MONTH)))
}

fn index_in_sample(case: &Case, sample: &Sample, path: usize) -> Outcome<usize> {
    match &case.run.scenarios {
        Some(file) => file.numbered(path),
        None if (1..=sample.paths()).contains(&path) => Ok(path - 1),
        None => Err(Problem::error(format!("the paths are numbered from 1 to {}", sample.paths()))),
    }
}

/// Date by date, the market and then every statement that runs.
fn rows(case: &Case, plan: &Plan, projection: &mut Projection) -> Outcome<Vec<Row>> {
    let Projection { graph, market, ledger, .. } = projection;
    let mut lines = ledger.lines.iter().peekable();
    let mut rows = vec![];
    for &time in &plan.dates {
        graph.origin.time = time;
        let discount = market.discount(graph, market.start, time)?;

        for quantity in &market.quantities {
            let is_known = quantity.name == "interest" || case.has_paths_of(&quantity.name);
            // A quantity that never moves is shown only once.
            let is_news = time == market.start || quantity.level.node().is_some();
            if is_known && is_news {
                let value = market.observe(graph, quantity.level, time)?;
                let formulas = Numbers { value, weight: Val::ONE, discount };
                rows.push(Row { time, text: quantity.name.clone(), subject: Subject::Market, formulas });
            }
        }

        while let Some(line) = lines.next_if(|line| line.time <= time) {
            let subject = Subject::Statement {
                line: case.sources.line(line.span),
                has_value: line.value.is_some(),
                sign: line.sign,
            };
            let formulas = Numbers {
                value: graph.wherever(line.weight, line.value.unwrap_or_default()),
                weight: line.weight,
                discount: graph.mul(discount, line.roll_up),
            };
            rows.push(Row { time, text: case.quoted(line.span), subject, formulas });
        }
    }
    Ok(rows)
}

/// The numbers of every row on the path with this `index`. Only the block that holds it is run.
fn run_one_path(
    case: &Case,
    Projection { graph, market, .. }: &Projection,
    rows: &[Row],
    sample: &Sample,
    index: usize,
) -> Outcome<Vec<Numbers<f64>>> {
    let mut outputs = vec![];
    for Row { formulas, .. } in rows {
        outputs.extend([formulas.value, formulas.weight, formulas.discount]);
    }
    let Simulation { tape, paths } = Simulation::new(market, graph, &outputs, market.start, &case.run)?;
    let block = Workspace::with(|workspace| {
        paths.generate(0, &sample.draws(index / LANES), workspace);
        workspace.run(&tape);
        paths.outputs(0, &tape, workspace)
    })?;

    let lane = index % LANES;
    let (by_row, _) = block.as_chunks();
    let mut numbers = vec![];
    for [value, weight, discount] in by_row {
        numbers.push(Numbers { value: value[lane], weight: weight[lane], discount: discount[lane] });
    }
    Ok(numbers)
}
