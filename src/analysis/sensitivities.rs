//! How the total moves with each param, with the market and under stresses, on common random numbers.

use super::derivatives::{Brief, Derivatives, value_of};
use super::inputs::{Account, Input, Method, Params, Remark};
use super::stresses::{self, NamedStress, StressList};
use super::{Case, shortfall};
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::Slope;
use crate::ir::{self, Program};
use crate::market::KEY_RATES;
use crate::report::{Cell, Column, Report, Table};

const PERCENT: f64 = 0.01;
const TENTH_OF_A_PERCENT: f64 = 0.001;
const BASIS_POINT: f64 = 1e-4;
/// The first of the [`columns`], which name an input: its kind and its name.
const NAMING_COLUMNS: usize = 2;

/// The stresses and derivatives that a caller asks for.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    pub stresses: StressList,
    /// The only kinds and names of derivative; all, if there are none.
    pub only: Vec<String>,
}

impl Wanted {
    /// The stresses that were given, or else the usual ones unless `only` leaves them out.
    pub fn stresses(&self, case: &Case, programs: &[&Program]) -> Outcome<Vec<NamedStress>> {
        let given = self.stresses.read(case)?;
        let wants_the_usual = self.only.is_empty() || self.only.iter().any(|word| word == "stresses");
        if given.is_empty() && wants_the_usual {
            stresses::usual(programs.iter().copied())
        } else {
            Ok(given)
        }
    }
}

/// One derivative, as it is shown.
pub struct Line<'l> {
    pub input: &'l Input,
    pub slope: Slope,
    pub account: &'l Account,
}

/// A move of an input that is of a usual size for its kind.
struct TypicalMove {
    in_words: &'static str,
    /// What it adds to the total.
    change: Estimate,
}

impl Line<'_> {
    fn typical_move(&self) -> TypicalMove {
        let Slope { derivative, in_proportion } = &self.slope;
        let moved = |in_words, change| TypicalMove { in_words, change };
        match self.input {
            Input::Param(_) if self.uses(Method::WholeStep) => moved("+1", derivative.clone()),
            // A share of zero would be no move at all.
            Input::Param(_) if !self.account.has_a_size => moved("+0.01", derivative * PERCENT),
            Input::Param(_) | Input::Price(_) => moved("+1% of it", in_proportion * PERCENT),
            Input::Volatility { is_of_a_price: true, .. } => moved("+1 point", derivative * PERCENT),
            Input::Volatility { is_of_a_price: false, .. } => {
                moved("+0.1 point", derivative * TENTH_OF_A_PERCENT)
            }
            Input::Rates | Input::KeyRate(_) => moved("+1bp", derivative * BASIS_POINT),
        }
    }

    fn uses(&self, method: Method) -> bool {
        self.account.methods.contains(&method)
    }

    fn is_of_a_key_rate(&self) -> bool {
        matches!(self.input, Input::KeyRate(_))
    }

    /// Its row, in the order of [`columns`].
    pub fn cells(&self) -> Vec<Cell> {
        let mut cells = vec![self.input.kind().into(), self.input.name().into()];
        if self.account.failure.is_none() {
            let typical = self.typical_move();
            cells.extend([
                Cell::from(&self.slope.derivative),
                Cell::from(typical.in_words),
                Cell::from(&typical.change),
                self.account.bump.map_or(Cell::Empty, Cell::from),
                Cell::from(self.account.method()),
            ]);
        }
        cells.resize(columns().len() - 1, Cell::Empty);
        cells.push(self.account.remark().into());
        cells
    }
}

/// The columns of a table of derivatives and stresses.
pub fn columns() -> Vec<Column> {
    vec![
        Column::named("kind"),
        Column::named("name"),
        Column::result("derivative"),
        Column::named("for"),
        Column::result("change"),
        Column::named("bump").detail(),
        Column::named("method"),
        Column::named("remark"),
    ]
}

/// The row of a stress that adds `change` to the total, in the order of [`columns`].
pub fn cells_of_stress(stress: &NamedStress, change: &Estimate) -> Vec<Cell> {
    let mut cells =
        vec!["stress".into(), stress.name.as_str().into(), Cell::Empty, Cell::Empty, change.into()];
    cells.resize(columns().len(), Cell::Empty);
    cells
}

/// The derivatives in the key rates, up to the last maturity that matters. `None` if none does.
fn rates_by_maturity(lines: &[Line]) -> Option<Table> {
    /// A derivative below this share of the largest is what is left of growth and discounting that cancel.
    const ROUNDING: f64 = 1e-9;

    let size = |line: &Line| line.slope.derivative.value.abs();
    let largest = lines.iter().filter(|line| line.is_of_a_key_rate()).map(size).fold(0.0, f64::max);
    let mut rows = vec![];
    let mut rows_needed = 0;
    for line in lines {
        let Input::KeyRate(key) = line.input else { continue };
        let slope = if size(line) < ROUNDING * largest { Slope::default() } else { line.slope.clone() };
        let matters = slope.derivative.value != 0.0 || line.account.failure.is_some();
        let mut cells = Line { slope, ..*line }.cells();
        cells.splice(..NAMING_COLUMNS, [KEY_RATES[*key].into()]);
        rows.push(cells);
        if matters {
            rows_needed = rows.len();
        }
    }
    if rows_needed == 0 {
        return None;
    }
    rows.truncate(rows_needed);

    let mut columns = columns();
    columns.splice(..NAMING_COLUMNS, [Column::named("maturity")]);
    Some(Table::new("rates_by_maturity", "Zero rates, by maturity", columns, rows))
}

/// Adds the tables, before any others, and their notes. Each of the `stresses` comes with its change.
pub fn describe(
    programs: &[&Program],
    lines: &[Line],
    stresses: &[(&NamedStress, Estimate)],
    report: &mut Report,
) {
    let mut rows: Vec<_> = lines.iter().filter(|line| !line.is_of_a_key_rate()).map(Line::cells).collect();
    rows.extend(stresses.iter().map(|(stress, change)| cells_of_stress(stress, change)));
    report.tables.insert(0, Table::new("sensitivities", "", columns(), rows).main());

    if !lines.is_empty() {
        report.note(
            "A delta moves a price just after the valuation date; \
             a rate shift moves every continuously compounded rate.",
        );
    }
    if let Some(table) = rates_by_maturity(lines) {
        report.tables.insert(1, table);
        report.note(
            "The move of one maturity's zero rate fades linearly to its neighbours, \
             so together they make the rate shift.",
        );
    }
    add_notes_on_methods(programs, lines, report);

    let names_a_decrement = |program: &&Program| {
        program.formulas.iter().any(|formula| matches!(formula.expr, ir::Expr::Decrement(_)))
    };
    if !stresses.is_empty() && programs.iter().any(names_a_decrement) {
        report.note(
            "A stress on a decrement changes who leaves. Functions such as `annuity_due` keep the unstressed \
             basis: to move both, stress a param of the law.",
        );
    }
}

/// Explains whatever is not a plain adjoint among the `lines`.
fn add_notes_on_methods(programs: &[&Program], lines: &[Line], report: &mut Report) {
    if lines.iter().any(|line| line.uses(Method::Difference)) {
        report.note(
            "A small difference, on common random numbers, stands in for the adjoint where a payment jumps \
             with the input, where the input shapes the plan, and under rights.",
        );
    }
    if lines.iter().any(|line| line.account.remarks.contains(&Remark::DiffersUpAndDown)) {
        report.note(
            "Where a derivative differs up and down, the total has a corner or a jump at the input's value. \
             The figure is the mean of both sides; at a jump it only reflects the bump, so use a stress there.",
        );
    }
    if !lines.is_empty() && programs.iter().any(|program| program.rounds()) {
        report.note(
            "Rounding to steps finer than 0.5% of the amount is passed through; a coarser step counts as flat.",
        );
    }
    if lines.iter().any(|line| line.uses(Method::WholeStep)) {
        report.note("A whole step is the total with the input 1 higher, less the total.");
    }
}

/// Fails for a file of scenarios and for a tree, on which the market cannot be moved.
pub fn refuse_other_markets(case: &Case) -> Outcome<()> {
    case.refuse_scenarios("its paths would not move with the market's params")?;
    case.refuse_tree("sensitivities")
}

/// The report of `valuary sensitivities` for one policy.
pub fn sensitivities(case: &Case, wanted: &Wanted) -> Outcome<Report> {
    // Whatever is wrong with the market or the question is found before any valuation.
    refuse_other_markets(case)?;
    case.plan(|planner| planner.market())?;
    let programs = [case.program];
    let stresses = wanted.stresses(case, &programs)?;
    let mut stressed_cases = vec![];
    for stress in &stresses {
        stressed_cases.extend(stress.applied(&[case])?.into_iter().flatten());
    }
    let mut inputs = Input::all(&programs, Params::All, &wanted.only)?;
    inputs.retain(|input| input.move_in(case.program).is_some_and(|moved| value_of(case, moved).is_some()));

    let valuation = case.value()?;
    let progress = case.run.progress.task(0);
    let brief = Brief::new(case, &inputs);
    let mut derivatives = Derivatives::new(&brief);
    let slopes = derivatives.of_one(&valuation)?;
    let mut lines = vec![];
    for ((input, slope), account) in inputs.iter().zip(slopes).zip(&derivatives.accounts) {
        lines.push(Line { input, slope: slope.unwrap_or_default(), account });
    }

    let mut changes = vec![];
    for (stress, stressed) in stresses.iter().zip(stressed_cases) {
        // A stress is no small move, so its strategy is fitted and checked afresh.
        let outcome = stressed.like(&valuation).value();
        let under_stress = outcome.map_err(|why| why.within(format!("under the stress {}", stress.name)))?;
        changes.push((stress, under_stress.change_from(&valuation)));
        progress.advance(1)?;
    }

    let mut report = case.begin_from("sensitivities", &valuation);
    report.line("total", "total", &valuation.total);
    shortfall::add(case, valuation.shortfall, &mut report);
    describe(&programs, &lines, &changes, &mut report);
    Ok(report)
}
