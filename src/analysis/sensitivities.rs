//! How the total moves with each param, with the market and under stresses, on common random numbers.

use super::derivatives::{Brief, Derivatives, value_of};
use super::inputs::{Account, Input, Method, Remark};
use super::stresses::{self, NamedStress, StressList};
use super::{Case, shortfall};
use crate::diagnostic::Outcome;
use crate::engine::Estimate;
use crate::engine::book::Slope;
use crate::ir::{self, Program};
use crate::market::KEY_RATES;
use crate::report::{Cell, Column, Report, Table};

/// What a caller asks for.
#[derive(Clone, Debug, Default)]
pub struct Wanted {
    pub stresses: StressList,
    /// The only kinds and names of derivative; all, if there are none.
    pub only: Vec<String>,
}

impl Wanted {
    /// Those that were given, or else the usual ones.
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

impl Line<'_> {
    /// A typical move in words, and what it does to the total.
    fn typical(&self) -> (&'static str, Estimate) {
        let Slope { derivative, in_proportion } = &self.slope;
        match self.input {
            Input::Param(_) if self.account.methods.contains(&Method::WholeStep) => {
                ("+1", derivative.clone())
            }
            Input::Param(_) if !self.account.has_a_size => ("+0.01", derivative * 0.01),
            Input::Param(_) | Input::Price(_) => ("+1% of it", in_proportion * 0.01),
            Input::Volatility { is_of_a_price: true, .. } => ("+1 point", derivative * 0.01),
            Input::Volatility { is_of_a_price: false, .. } => ("+0.1 point", derivative * 0.001),
            Input::Rates | Input::KeyRate(_) => ("+1bp", derivative * 1e-4),
        }
    }

    /// In the order of [`columns`].
    pub fn cells(&self) -> Vec<Cell> {
        let mut cells = vec![self.input.kind().into(), self.input.name().into()];
        if self.account.failure.is_none() {
            let (described, change) = self.typical();
            cells.extend([(&self.slope.derivative).into(), described.into(), (&change).into()]);
            cells.extend([self.account.bump.map_or(Cell::Empty, Cell::from), self.account.method().into()]);
        }
        cells.resize(columns().len() - 1, Cell::Empty);
        cells.push(self.account.remark().into());
        cells
    }
}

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

pub fn cells_of_stress(stress: &NamedStress, change: &Estimate) -> Vec<Cell> {
    let mut cells =
        vec!["stress".into(), stress.name.as_str().into(), Cell::Empty, Cell::Empty, change.into()];
    cells.resize(columns().len(), Cell::Empty);
    cells
}

fn rates_by_maturity(lines: &[Line]) -> Option<Table> {
    /// A derivative below this share of the largest is what is left of growth and discounting that cancel.
    const ROUNDING: f64 = 1e-9;
    let of_key_rates = lines.iter().filter(|line| matches!(line.input, Input::KeyRate(_)));
    let largest = of_key_rates.map(|line| line.slope.derivative.value.abs()).fold(0.0, f64::max);
    let mut rows = vec![];
    let mut needed = 0;
    for line in lines {
        let Input::KeyRate(key) = line.input else { continue };
        let is_rounding = line.slope.derivative.value.abs() < ROUNDING * largest;
        let line = Line { slope: if is_rounding { Slope::default() } else { line.slope.clone() }, ..*line };
        let mut cells = line.cells();
        cells.splice(..2, [KEY_RATES[*key].into()]);
        rows.push(cells);
        if line.slope.derivative.value != 0.0 || line.account.failure.is_some() {
            needed = rows.len();
        }
    }
    rows.truncate(needed);
    let mut columns = columns();
    columns.splice(..2, [Column::named("maturity")]);
    (needed > 0).then(|| Table::new("rates_by_maturity", "Zero rates, by maturity", columns, rows))
}

/// Adds the tables and their notes. Each of the `stresses` comes with its change.
pub fn describe(
    programs: &[&Program],
    lines: &[Line],
    stresses: &[(&NamedStress, Estimate)],
    report: &mut Report,
) {
    let of_inputs = lines.iter().filter(|line| !matches!(line.input, Input::KeyRate(_))).map(Line::cells);
    let rows =
        of_inputs.chain(stresses.iter().map(|(stress, change)| cells_of_stress(stress, change))).collect();
    let by_maturity = rates_by_maturity(lines);
    let has_maturities = by_maturity.is_some();
    report.tables.splice(
        ..0,
        [Table::new("sensitivities", "", columns(), rows).main()].into_iter().chain(by_maturity),
    );
    let is_rough = |line: &Line| line.account.remarks.contains(&Remark::DiffersUpAndDown);
    let uses = |method: Method| lines.iter().any(|line| line.account.methods.contains(&method));
    let names_a_decrement = |program: &&Program| {
        program.formulas.iter().any(|formula| matches!(formula.expr, ir::Expr::Decrement(_)))
    };
    let notes = [
        (
            !lines.is_empty(),
            "A delta moves a price just after the valuation date; a rate shift moves every continuously compounded rate.",
        ),
        (
            has_maturities,
            "The move of one maturity's zero rate fades linearly to its neighbours, so together they make the rate shift.",
        ),
        (
            uses(Method::Difference),
            "A small difference, on common random numbers, stands in for the adjoint where a payment jumps with the input, where the input shapes the plan, and under rights.",
        ),
        (
            lines.iter().any(is_rough),
            "Where a derivative differs up and down, the total has a corner or a jump at the input's value. The figure is the mean of both sides; at a jump it only reflects the bump, so use a stress there.",
        ),
        (
            !lines.is_empty() && programs.iter().any(|program| program.rounds()),
            "Rounding to steps finer than 0.5% of the amount is passed through; a coarser step counts as flat.",
        ),
        (uses(Method::WholeStep), "A whole step is the total with the input 1 higher, less the total."),
        (
            !stresses.is_empty() && programs.iter().any(names_a_decrement),
            "A stress on a decrement changes who leaves. Functions such as `annuity_due` keep the unstressed basis: to move both, stress a param of the law.",
        ),
    ];
    report.notes.extend(notes.into_iter().filter(|note| note.0).map(|note| note.1.to_owned()));
}

pub fn refuse_other_markets(case: &Case) -> Outcome<()> {
    case.refuse_scenarios("its paths would not move with the market's params")?;
    case.refuse_tree("sensitivities")
}

pub fn sensitivities(case: &Case, wanted: &Wanted) -> Outcome<Report> {
    refuse_other_markets(case)?;
    case.plan(|planner| planner.market())?;
    let programs = [case.program];
    let stresses = wanted.stresses(case, &programs)?;
    let stressed = stresses.iter().map(|stress| stress.applied(&[case])).collect::<Outcome<Vec<_>>>()?;
    let mut inputs = Input::all(&programs, false, &wanted.only)?;
    inputs.retain(|input| input.move_in(case.program).is_some_and(|moved| !value_of(case, moved).is_nan()));
    let valuation = case.value()?;
    let progress = case.run.progress.task(0);
    let brief = Brief::new(case, &inputs);
    let mut derivatives = Derivatives::new(&brief);
    let slopes = derivatives.of_one(&valuation)?;
    let mut changes = vec![];
    for (stress, stressed) in stresses.iter().zip(stressed.into_iter().flatten().flatten()) {
        // A stress is no small move, so its decisions are fitted and checked afresh.
        let under_stress = stressed
            .like(&valuation)
            .value()
            .map_err(|why| why.within(format!("under the stress {}", stress.name)))?;
        changes.push((stress, under_stress.change_from(&valuation)));
        progress.advance(1)?;
    }
    let mut report = case.begin_from("sensitivities", &valuation);
    report.line("total", "total", &valuation.total);
    shortfall::add(case, valuation.shortfall, &mut report);
    let line = |((input, slope), account): ((_, Option<Slope>), _)| Line {
        input,
        slope: slope.unwrap_or_default(),
        account,
    };
    let lines: Vec<Line> = inputs.iter().zip(slopes).zip(&derivatives.accounts).map(line).collect();
    describe(&programs, &lines, &changes, &mut report);
    Ok(report)
}
