//! From a table's numbers to yearly probabilities.

use super::ages::{self, Grouped, Widths};
use super::axes;
use super::divisor::{Divisor, STEEPEST_IMPROVEMENT};
use super::quantity::{self, Quantity, ask, median};
use super::raw::Raw;
use crate::data::numbers::{PER_MILLE, PERCENT};
use crate::data::{Reading, units};
use crate::diagnostic::{Outcome, Problem, short};
use crate::life::{Axis, Content, LifeTable, RateGrid, sense};

/// A table as it has been understood.
pub struct Meaning {
    pub table: LifeTable,
    /// The warning for a unit that the file names and that was not applied.
    pub doubt: Option<Problem>,
    /// Whether the file's words made its numbers percentages.
    pub is_headed_as_percent: bool,
}

/// Settles what a table's numbers and axes are, and turns the numbers into yearly rates.
pub fn of(raw: &Raw, reading: &Reading) -> Outcome<Meaning> {
    let plain = raw.grid(1.0)?;
    if plain.is_empty() {
        let fault = raw.fault.as_ref().map_or(String::new(), |fault| format!(": {fault}"));
        return Err(Problem::error(format!("`{}` holds no rates{fault}", raw.name)));
    }
    let quantity = quantity::of(raw, &plain, reading)?;
    let divisor = Divisor::of(raw, quantity, reading)?;
    let conversion = Conversion { raw, reading, quantity, divisor: divisor.size };

    let table = conversion.table()?;
    let is_headed_as_percent = divisor.is_from_the_file && divisor.size == PERCENT;
    Ok(Meaning { table, doubt: divisor.doubt, is_headed_as_percent })
}

/// A table whose quantity and unit are settled.
struct Conversion<'c> {
    raw: &'c Raw,
    reading: &'c Reading,
    quantity: Quantity,
    divisor: f64,
}

impl Conversion<'_> {
    fn table(&self) -> Outcome<LifeTable> {
        let raw = self.raw;
        let numbers = raw.grid(self.divisor)?;
        self.check_central_rates(&numbers)?;
        let last_age = self.last_age(&numbers);

        let widths = Widths::of(raw, self.reading);
        let mut rates = self.rates(numbers, widths.as_ref())?;
        let mut grouped = None;
        if let Some(widths) = &widths {
            let settled = ages::settle(raw, self.quantity, self.reading)?;
            rates = widths.spread(&rates, settled)?;
            grouped = Some(settled);
        } else if ages::given(self.reading)?.is_some() {
            let message = format!("`grouped:` does not apply: `{}` has no groups of ages", raw.name);
            return Err(Problem::error(message).help("leave it out"));
        }
        if rates.is_empty() {
            return Err(Problem::error(format!("`{}` holds no rates", raw.name)));
        }

        let mut table = LifeTable::new(raw.name.clone(), rates);
        table.content = if self.is_a_scale() { Content::Improvement } else { Content::Probabilities };
        table.reading = self.description(grouped);
        table.fault = raw.fault.clone();
        table.caption = [&raw.title[..], &raw.header[..]].concat().join("; ");
        if let Some(ultimate) = raw.ultimate_grid(self.divisor)? {
            table.ultimate = Some(self.rates(ultimate, None)?);
        }
        axes::settle(&mut table, raw, self.reading)?;
        table.last_age = table.ultimate_or_only().last_row().max(last_age);
        table.unlike_mortality = sense::of_death_rates(&table);
        Ok(table)
    }

    fn is_a_scale(&self) -> bool {
        self.quantity == Quantity::Improvement
    }

    fn unclear(&self, why: String) -> Problem {
        Problem::error(why).help(ask(self.reading))
    }

    /// Any central rate gives a probability, so those that are too large must be caught beforehand.
    fn check_central_rates(&self, numbers: &RateGrid) -> Outcome<()> {
        let is_inferred = self.quantity == Quantity::CentralRate && self.reading.unit.is_none();
        if is_inferred && median(numbers.values()) > 1.0 {
            return Err(self.unclear(format!("`{}` is too large for central death rates", self.raw.name)));
        }
        Ok(())
    }

    /// The last age that has a number; for survivors, the last at which anybody is left.
    fn last_age(&self, numbers: &RateGrid) -> i32 {
        let is_reached = |number: f64| self.quantity != Quantity::Survivors || number > 0.0;
        let ages = numbers.cells().filter(|(_, _, number)| is_reached(*number)).map(|(age, _, _)| age);
        ages.max().unwrap_or(0)
    }

    /// Turns numbers into probabilities or improvements, and checks their range.
    fn rates(&self, numbers: RateGrid, widths: Option<&Widths>) -> Outcome<RateGrid> {
        let rates = match self.quantity {
            Quantity::Leaving | Quantity::Improvement => numbers,
            Quantity::Staying => numbers.map(|_, _, staying| Some(1.0 - staying)),
            Quantity::CentralRate => numbers.map(|_, _, rate| Some(-(-rate).exp_m1())),
            Quantity::Survivors => from_survivors(&numbers, widths)?,
        };
        self.check_range(&rates)?;
        Ok(rates)
    }

    fn check_range(&self, rates: &RateGrid) -> Outcome<()> {
        let range = if !self.is_a_scale() {
            0.0..=1.0
        } else if self.reading.unit.is_none() && is_mostly_steep(rates) {
            -STEEPEST_IMPROVEMENT..=STEEPEST_IMPROVEMENT
        } else {
            -1.0..=1.0
        };
        let Some((row, column, rate)) = rates.cells().find(|(_, _, rate)| !range.contains(rate)) else {
            return Ok(());
        };

        let name = &self.raw.name;
        let place = rates.cell_name(row, column);
        if self.quantity == Quantity::Survivors {
            return Err(self.unclear(format!("the survivors of `{name}` rise after {place}")));
        }
        let what = if self.is_a_scale() { "a yearly improvement" } else { "a probability" };
        Err(self.unclear(format!("`{name}` gives {} at {place}, which is not {what}", short(rate))))
    }

    /// How the file's numbers became rates, where that is not obvious.
    fn description(&self, grouped: Option<Grouped>) -> Option<String> {
        let unit = match self.divisor {
            1.0 => None,
            PERCENT => Some("percentages, divided by 100".to_owned()),
            PER_MILLE => Some("per mille, divided by 1,000".to_owned()),
            other => Some(format!("rates {}", units::name(other))),
        };
        let formula = match self.quantity {
            Quantity::Leaving | Quantity::Improvement => None,
            Quantity::Staying => Some("probabilities of survival p, as q = 1 - p"),
            Quantity::CentralRate => Some("central death rates m, as q = 1 - exp(-m)"),
            Quantity::Survivors => Some("survivors l, as q = 1 - l(x + 1) / l(x)"),
        };
        let groups = grouped.map(|grouped| match grouped {
            Grouped::Yearly => "one rate for each group of ages",
            Grouped::Whole => "groups of ages, spread over their years at a constant force",
        });
        let parts: Vec<&str> = [unit.as_deref(), formula, groups].into_iter().flatten().collect();
        (!parts.is_empty()).then(|| parts.join("; "))
    }
}

/// Whether most of a scale's rates other than 0 are too large, as percentages read for fractions would be.
fn is_mostly_steep(scale: &RateGrid) -> bool {
    let sizes = scale.values().map(f64::abs).filter(|size| *size > 0.0);
    median(sizes) > STEEPEST_IMPROVEMENT
}

/// The probability of leaving before the next age, or before the next group of ages.
fn from_survivors(survivors: &RateGrid, widths: Option<&Widths>) -> Outcome<RateGrid> {
    if survivors.columns == Some(Axis::Duration) {
        let message = "a select table of survivors cannot be read";
        return Err(Problem::error(message).help("give it as probabilities"));
    }
    Ok(survivors.map(|age, year, alive| {
        let width = widths.map_or(1, |widths| widths.at(age));
        let later = survivors.get(age + width, year)?;
        (alive != 0.0).then(|| 1.0 - later / alive)
    }))
}
