//! One life's way through a table: which cell applies when, and what happens within a year.

use std::sync::Arc;

use super::{Axis, Improvement, LifeTable, RateGrid, Years};
use crate::diagnostic::{Outcome, Problem};

/// Times this near are the same, in years, so that a sum of steps does not fall short of a birthday.
const SAME_TIME: f64 = 1e-9;

/// How a year's probability is spread over the year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fractional {
    ConstantForce,
    /// A uniform distribution of deaths.
    Uniform,
}

/// Where one life stands in a table.
#[derive(Clone, Copy, Debug)]
pub struct Life {
    /// In years at issue; it may be fractional.
    pub age: f64,
    /// The calendar year of issue.
    pub year: i32,
    /// Whether that year's rates apply throughout, instead of those of each year as it comes.
    pub is_period: bool,
}

/// A table as the law of one life.
#[derive(Clone, Debug)]
pub struct TableRates {
    /// The table's file, as messages name it.
    pub path: String,
    pub table: Arc<LifeTable>,
    pub life: Life,
    /// A factor on the rates, which is 1 by default.
    pub scale: f64,
    pub improvement: Option<Improvement>,
    pub fractional: Fractional,
    /// Whether nobody survives the table's last age.
    pub is_closed: bool,
}

fn whole_years(time: f64) -> i32 {
    (time + SAME_TIME).floor() as i32
}

impl TableRates {
    /// The chance of lasting from one policy time to another, with the rates multiplied by `stress`.
    pub fn survival(&self, from: f64, to: f64, stress: f64) -> Outcome<f64> {
        let mut time = from;
        let mut survival = 1.0;
        // Once nobody is left, the table need not go on.
        while time < to - SAME_TIME && survival > 0.0 {
            // The rate can change at an anniversary and at a birthday.
            let anniversary = f64::from(whole_years(time) + 1);
            let birthday = f64::from(whole_years(self.life.age + time) + 1) - self.life.age;
            let length = to.min(anniversary).min(birthday) - time;
            let q = self.probability(time, stress)?;
            survival *= self.survival_within_a_year(q, time, length);
            time += length;
        }
        Ok(survival)
    }

    /// The chance of lasting for a `length` from a policy time, while the yearly probability stays `q`.
    fn survival_within_a_year(&self, q: f64, time: f64, length: f64) -> f64 {
        match self.fractional {
            Fractional::ConstantForce => (1.0 - q).powf(length),
            Fractional::Uniform => {
                let passed = self.part_of_year(time);
                // The sum of the parts of a year can miss 1 by a rounding, and leave somebody alive.
                if q == 1.0 && passed + length > 1.0 - SAME_TIME {
                    return 0.0;
                }
                (1.0 - length * q / (1.0 - passed * q)).max(0.0)
            }
        }
    }

    /// The force at a policy time, per year, with the rates multiplied by `stress`.
    pub fn force(&self, time: f64, stress: f64) -> Outcome<f64> {
        let q = self.probability(time, stress)?;
        Ok(match self.fractional {
            Fractional::ConstantForce => -(-q).ln_1p(),
            Fractional::Uniform => q / (1.0 - self.part_of_year(time) * q),
        })
    }

    /// How much of the table's current year has passed: of a year of age, or else of a policy year.
    fn part_of_year(&self, time: f64) -> f64 {
        let clock = if self.table.rates.rows == Axis::Age { self.life.age + time } else { time };
        (clock - f64::from(whole_years(clock))).max(0.0)
    }

    /// The yearly probability in force at a policy time.
    fn probability(&self, time: f64, stress: f64) -> Outcome<f64> {
        let age = whole_years(self.life.age + time);
        let completed_years = whole_years(time);
        let year = if self.life.is_period { self.life.year } else { self.life.year + completed_years };
        let q = self.tabulated(age, completed_years, year)?;
        if !(0.0..=1.0).contains(&q) {
            let message = format!("{} gives {q} at age {age}, which is not a probability", self.path);
            return Err(Problem::error(message));
        }

        let improved = match &self.improvement {
            Some(improvement) => improvement.factor(age, year)?,
            None => 1.0,
        };
        // A closing rate of 1 marks the end of life, and stays under any scaling.
        if q == 1.0 && self.scale * stress > 0.0 {
            return Ok(1.0);
        }
        Ok((q * self.scale * stress * improved).min(1.0))
    }

    /// The table's own rate, before any scaling or improvement.
    fn tabulated(&self, age: i32, completed_years: i32, year: i32) -> Outcome<f64> {
        let rates = &self.table.rates;
        if rates.rows == Axis::Age && self.is_closed && age == self.table.last_age {
            return Ok(1.0);
        }
        match rates.columns {
            Some(Axis::Year) if self.table.years == Years::Birth => {
                self.cell(rates, age, self.year_of_birth(age))
            }
            Some(Axis::Year) => self.cell(rates, age, year),
            Some(Axis::Age | Axis::Duration) => self.select(age),
            None if rates.rows == Axis::Duration => self.by_duration(completed_years),
            None => self.cell(rates, age, 0),
        }
    }

    /// The year of birth of this life; or, for one period, of those who have `age` in it.
    fn year_of_birth(&self, age: i32) -> i32 {
        self.life.year - if self.life.is_period { age } else { whole_years(self.life.age) }
    }

    fn by_duration(&self, completed_years: i32) -> Outcome<f64> {
        let rates = &self.table.rates;
        let duration = self.table.first_duration + completed_years;
        if self.is_closed && duration == self.table.last_age {
            return Ok(1.0);
        }
        let row = if self.table.holds_last_duration { duration.min(rates.last_row()) } else { duration };
        self.cell(rates, row, 0)
    }

    /// A life is selected at its last birthday before issue, and moves on at each birthday.
    fn select(&self, age: i32) -> Outcome<f64> {
        let rates = &self.table.rates;
        let issue_age = whole_years(self.life.age);
        let duration = self.table.first_duration + age - issue_age;
        if let Some(ultimate) = &self.table.ultimate
            && duration > rates.last_column()
        {
            return self.cell(ultimate, age, 0);
        }
        if self.table.by_attained_age {
            return self.cell(rates, age, duration.min(rates.last_column()));
        }

        // A row that stands for a group of ages is the middle of its group.
        let step = rates.row_step;
        let group = (issue_age - rates.first_row() + step / 2).div_euclid(step);
        self.cell(rates, rates.first_row() + group * step, duration)
    }

    fn cell(&self, grid: &RateGrid, row: i32, column: i32) -> Outcome<f64> {
        grid.get(row, column).ok_or_else(|| self.missing(grid, row, column))
    }

    /// The error for a cell that has no rate, with the likeliest remedy.
    fn missing(&self, grid: &RateGrid, row: i32, column: i32) -> Problem {
        let path = &self.path;
        let cell = self.cell_name(grid, row, column);
        let fault = self.table.fault.as_ref().map_or(String::new(), |fault| format!(" ({fault})"));
        let range = self.table.range() + &fault;
        if is_a_gap(grid, row, column) {
            let message = format!("{path} has a gap: it has no rate for {cell}, though it covers {range}");
            return Problem::error(message).help("fill in the missing rate");
        }

        let has_the_column = (grid.first_column()..=grid.last_column()).contains(&column);
        let help = if self.table.years == Years::Birth && !has_the_column {
            "`year:` is the calendar year of issue, and the year of birth follows from `age:`"
        } else if row > grid.last_row() && grid.rows == Axis::Age {
            "if nobody survives its last age, say `closed: true`; or shorten the term"
        } else {
            "shorten the term, or use a table that covers this life"
        };
        Problem::error(format!("{path} has no rate for {cell}: the table covers {range}")).help(help)
    }

    /// A cell as a user thinks of it, with policy years that count from 1.
    fn cell_name(&self, grid: &RateGrid, row: i32, column: i32) -> String {
        let policy_year = |duration: i32| duration - self.table.first_duration + 1;
        if grid.rows == Axis::Duration {
            return format!("policy year {}", policy_year(row));
        }
        match grid.columns {
            Some(Axis::Duration) => format!("age {row} in policy year {}", policy_year(column)),
            Some(Axis::Year) if self.table.years == Years::Birth => {
                format!("age {row}, year of birth {column}")
            }
            Some(Axis::Age | Axis::Year) | None => grid.cell_name(row, column),
        }
    }
}

/// Whether a missing cell lies within a table or before its first duration, rather than beyond its edge.
fn is_a_gap(grid: &RateGrid, row: i32, column: i32) -> bool {
    let has_rate = |row: i32| grid.get(row, column).is_some();
    let goes_on = (row..=grid.last_row()).any(has_rate);
    let has_begun = grid.rows == Axis::Duration || (grid.first_row()..row).any(has_rate);
    let precedes_the_durations = grid.columns == Some(Axis::Duration) && column < grid.first_column();
    (goes_on && has_begun) || precedes_the_durations
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_life_of_a_fractional_age_passes_through_two_years_of_age() {
        let mut rates = RateGrid::new(Axis::Age, None);
        rates.insert(60, 0, Some(0.19)).unwrap();
        rates.insert(61, 0, Some(0.36)).unwrap();
        let table = Arc::new(LifeTable::new("q", rates));

        // At a constant force it is √0.81 · √0.64. Under uniform deaths it is l(61.5) / l(60.5).
        let cases = [(Fractional::ConstantForce, 0.9 * 0.8), (Fractional::Uniform, 0.81 * 0.82 / 0.905)];
        for (fractional, expected) in cases {
            let law = TableRates {
                path: String::new(),
                table: table.clone(),
                life: Life { age: 60.5, year: 2020, is_period: false },
                scale: 1.0,
                improvement: None,
                fractional,
                is_closed: false,
            };
            assert!((law.survival(0.0, 1.0, 1.0).unwrap() - expected).abs() < 1e-15);
        }
    }
}
