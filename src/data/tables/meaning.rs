//! From a table's numbers to yearly probabilities.

use super::ages::{self, Grouped, Widths};
use super::axes;
use super::quantity::{self, Quantity, STEEPEST_IMPROVEMENT, ask, median};
use super::raw::Raw;
use crate::data::{Reading, units};
use crate::diagnostic::{Outcome, Problem, short};
use crate::life::{Axis, Content, LifeTable, RateGrid, sense};

pub struct Meaning {
    pub table: LifeTable,
    pub doubts: Vec<Problem>,
    /// Whether the file's words made its numbers percentages.
    pub is_headed_as_percent: bool,
}

fn from_survivors(grid: &RateGrid, widths: Option<&Widths>) -> Outcome<RateGrid> {
    if grid.columns == Some(Axis::Duration) {
        return Err(
            Problem::error("a select table of survivors cannot be read").help("give it as probabilities")
        );
    }
    Ok(grid.map(|age, year, alive| {
        let later = grid.get(age + widths.map_or(1, |widths| widths.at(age)), year)?;
        (alive != 0.0).then(|| 1.0 - later / alive)
    }))
}

fn converted(grid: RateGrid, quantity: Quantity, widths: Option<&Widths>) -> Outcome<RateGrid> {
    Ok(match quantity {
        Quantity::Leaving | Quantity::Improvement => grid,
        Quantity::Staying => grid.map(|_, _, staying| Some(1.0 - staying)),
        Quantity::CentralRate => grid.map(|_, _, rate| Some(-(-rate).exp_m1())),
        Quantity::Survivors => from_survivors(&grid, widths)?,
    })
}

fn check_range(name: &str, rates: &RateGrid, quantity: Quantity, reading: &Reading) -> Outcome<()> {
    let (range, what) = match quantity {
        Quantity::Improvement => (-1.0..=1.0, "a yearly improvement"),
        _ => (0.0..=1.0, "a probability"),
    };
    let is_steep = quantity == Quantity::Improvement
        && reading.unit.is_none()
        && median(rates.cells().map(|cell| cell.2.abs()).filter(|size| *size > 0.0).collect())
            > STEEPEST_IMPROVEMENT;
    let is_wrong = |rate: f64| !range.contains(&rate) || is_steep && rate.abs() > STEEPEST_IMPROVEMENT;
    match rates.cells().find(|cell| is_wrong(cell.2)) {
        None => Ok(()),
        Some((row, column, _)) if quantity == Quantity::Survivors => Err(Problem::error(format!(
            "the survivors of `{name}` rise after {}",
            rates.cell_name(row, column)
        ))
        .help(ask(reading))),
        Some((row, column, rate)) => {
            let place = rates.cell_name(row, column);
            Err(Problem::error(format!("`{name}` gives {} at {place}, which is not {what}", short(rate)))
                .help(ask(reading)))
        }
    }
}

/// How the file's numbers became rates, where that is not obvious.
fn description(quantity: Quantity, divisor: f64, grouped: Option<Grouped>) -> Option<String> {
    let conversion = match quantity {
        Quantity::Leaving | Quantity::Improvement => None,
        Quantity::Staying => Some("probabilities of survival p, as q = 1 - p"),
        Quantity::CentralRate => Some("central death rates m, as q = 1 - exp(-m)"),
        Quantity::Survivors => Some("survivors l, as q = 1 - l(x + 1) / l(x)"),
    };
    let unit = match divisor {
        1.0 => None,
        100.0 => Some("percentages, divided by 100".to_owned()),
        1_000.0 => Some("per mille, divided by 1,000".to_owned()),
        _ => Some(format!("rates {}", units::name(divisor))),
    };
    let groups = grouped.map(|grouped| match grouped {
        Grouped::Yearly => "one rate for each group of ages",
        Grouped::Whole => "groups of ages, spread over their years at a constant force",
    });
    let parts: Vec<&str> = [unit.as_deref(), conversion, groups].into_iter().flatten().collect();
    (!parts.is_empty()).then(|| parts.join("; "))
}

pub fn of(raw: &Raw, reading: &Reading) -> Outcome<Meaning> {
    let plain = raw.grid(1.0)?;
    if plain.is_empty() {
        let fault = raw.fault.as_ref().map_or(String::new(), |fault| format!(": {fault}"));
        return Err(Problem::error(format!("`{}` holds no rates{fault}", raw.name)));
    }
    let quantity = quantity::of(raw, &plain, reading)?;
    let divisor = quantity::divisor(raw, quantity, reading)?;
    let grid = raw.grid(divisor.size)?;
    if quantity == Quantity::CentralRate
        && median(grid.cells().map(|cell| cell.2).collect()) > 1.0
        && reading.unit.is_none()
    {
        return Err(
            Problem::error(format!("`{}` is too large for central death rates", raw.name)).help(ask(reading))
        );
    }
    let last_age =
        grid.cells().filter(|cell| quantity != Quantity::Survivors || cell.2 > 0.0).map(|cell| cell.0).max();
    let widths = Widths::of(raw, reading);
    let mut rates = converted(grid, quantity, widths.as_ref())?;
    check_range(&raw.name, &rates, quantity, reading)?;
    let grouped = widths.as_ref().map(|_| ages::settle(raw, quantity, reading)).transpose()?;
    if let (Some(widths), Some(grouped)) = (&widths, grouped) {
        rates = widths.spread(&rates, grouped)?;
    } else if ages::given(reading)?.is_some() {
        return Err(Problem::error(format!(
            "`grouped:` does not apply: `{}` has no groups of ages",
            raw.name
        ))
        .help("leave it out"));
    }
    if rates.is_empty() {
        return Err(Problem::error(format!("`{}` holds no rates", raw.name)));
    }
    let mut table = LifeTable::new(raw.name.clone(), rates);
    table.content =
        if quantity == Quantity::Improvement { Content::Improvement } else { Content::Probabilities };
    table.reading = description(quantity, divisor.size, grouped);
    table.fault = raw.fault.clone();
    table.caption = [&raw.title[..], &raw.header[..]].concat().join("; ");
    if let Some(ultimate) = raw.ultimate_grid(divisor.size)? {
        let ultimate = converted(ultimate, quantity, None)?;
        check_range(&raw.name, &ultimate, quantity, reading)?;
        table.ultimate = Some(ultimate);
    }
    axes::settle(&mut table, raw, reading)?;
    let last_rate = table.ultimate.as_ref().unwrap_or(&table.rates).row_range().1;
    table.last_age = last_rate.max(last_age.unwrap_or(0));
    table.unlike_mortality = sense::of_death_rates(&table);
    let is_headed_as_percent = divisor.is_from_the_file && divisor.size == 100.0;
    Ok(Meaning { table, doubts: Vec::from_iter(divisor.doubt), is_headed_as_percent })
}
