//! One life's way through a table: which cell applies when, and what happens within a year.

use std::sync::Arc;

use super::{Axis, Improvement, LifeTable, RateGrid, Years};
use crate::diagnostic::{Outcome, Problem};

/// How a year's probability is spread over the year.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fractional {
    ConstantForce,
    /// A uniform distribution of deaths.
    Uniform,
}

#[derive(Clone, Copy, Debug)]
pub struct Life {
    /// At issue; it may be fractional.
    pub age: f64,
    /// The calendar year of issue.
    pub year: i32,
    /// Whether that year's rates apply throughout, instead of those of each year as it comes.
    pub is_period: bool,
}

#[derive(Clone, Debug)]
pub struct TableRates {
    pub path: String,
    pub table: Arc<LifeTable>,
    pub life: Life,
    pub scale: f64,
    pub improvement: Option<Improvement>,
    pub fractional: Fractional,
    /// Whether nobody survives the table's last age.
    pub is_closed: bool,
}

fn whole_years(time: f64) -> i32 {
    (time + 1e-9).floor() as i32
}

impl TableRates {
    /// The chance of lasting from one policy time to another, with the rates multiplied by `stress`.
    pub fn survival(&self, from: f64, to: f64, stress: f64) -> Outcome<f64> {
        let (mut time, mut survival) = (from, 1.0);
        // Once nobody is left, the table need not go on.
        while time < to - 1e-9 && survival > 0.0 {
            let anniversary = f64::from(whole_years(time) + 1);
            let birthday = f64::from(whole_years(self.life.age + time) + 1) - self.life.age;
            let length = to.min(anniversary).min(birthday) - time;
            let q = self.probability(time, stress)?;
            survival *= match self.fractional {
                Fractional::ConstantForce => (1.0 - q).powf(length),
                // The sum of the parts of a year can miss 1 by a rounding, and leave somebody alive.
                Fractional::Uniform if q == 1.0 && self.part_of_year(time) + length > 1.0 - 1e-9 => 0.0,
                Fractional::Uniform => (1.0 - length * q / (1.0 - self.part_of_year(time) * q)).max(0.0),
            };
            time += length;
        }
        Ok(survival)
    }

    pub fn force(&self, time: f64, stress: f64) -> Outcome<f64> {
        let q = self.probability(time, stress)?;
        Ok(match self.fractional {
            Fractional::ConstantForce => -(-q).ln_1p(),
            Fractional::Uniform => q / (1.0 - self.part_of_year(time) * q),
        })
    }

    fn part_of_year(&self, time: f64) -> f64 {
        let clock = if self.table.rates.rows == Axis::Age { self.life.age + time } else { time };
        (clock - f64::from(whole_years(clock))).max(0.0)
    }

    /// The yearly probability in force at a policy time.
    fn probability(&self, time: f64, stress: f64) -> Outcome<f64> {
        let (age, duration) = (whole_years(self.life.age + time), whole_years(time));
        let year = self.life.year + if self.life.is_period { 0 } else { duration };
        let rates = &self.table.rates;
        let q = match (rates.rows, rates.columns) {
            (Axis::Age, _) if self.is_closed && age == self.table.last_age => 1.0,
            (_, Some(Axis::Year)) if self.table.years == Years::Birth => {
                self.cell(rates, age, self.year_of_birth(age))?
            }
            (_, Some(Axis::Year)) => self.cell(rates, age, year)?,
            (_, Some(_)) => self.select(age)?,
            (Axis::Duration, None) => self.by_duration(duration)?,
            (_, None) => self.cell(rates, age, 0)?,
        };
        if !(0.0..=1.0).contains(&q) {
            return Err(Problem::error(format!(
                "{} gives {q} at age {age}, which is not a probability",
                self.path
            )));
        }
        let improved = self.improvement.as_ref().map_or(Ok(1.0), |scale| scale.factor(age, year))?;
        // A closing rate of 1 marks the end of life, and stays under any scaling.
        Ok(if q == 1.0 && self.scale * stress > 0.0 {
            1.0
        } else {
            (q * self.scale * stress * improved).min(1.0)
        })
    }

    /// Of this life; or, for one period, of those who have `age` in it.
    fn year_of_birth(&self, age: i32) -> i32 {
        self.life.year - if self.life.is_period { age } else { whole_years(self.life.age) }
    }

    fn by_duration(&self, completed_years: i32) -> Outcome<f64> {
        let rates = &self.table.rates;
        let duration = self.table.first_duration + completed_years;
        let last = rates.row_range().1;
        match duration {
            _ if self.is_closed && duration == self.table.last_age => Ok(1.0),
            _ if self.table.holds_last_duration => self.cell(rates, duration.min(last), 0),
            _ => self.cell(rates, duration, 0),
        }
    }

    /// A life is selected at its last birthday before issue, and moves on at each birthday.
    fn select(&self, age: i32) -> Outcome<f64> {
        let rates = &self.table.rates;
        let issue_age = whole_years(self.life.age);
        let last = rates.column_range().1;
        let duration = self.table.first_duration + age - issue_age;
        match &self.table.ultimate {
            Some(ultimate) if duration > last => self.cell(ultimate, age, 0),
            _ if self.table.by_attained_age => self.cell(rates, age, duration.min(last)),
            _ => {
                // A row that stands for a group of ages is the middle of its group.
                let lowest = rates.row_range().0;
                let step = rates.row_step;
                self.cell(rates, lowest + (issue_age - lowest + step / 2).div_euclid(step) * step, duration)
            }
        }
    }

    fn cell(&self, grid: &RateGrid, row: i32, column: i32) -> Outcome<f64> {
        grid.get(row, column).ok_or_else(|| self.missing(grid, row, column))
    }

    fn missing(&self, grid: &RateGrid, row: i32, column: i32) -> Problem {
        let policy_year = |duration: i32| duration - self.table.first_duration + 1;
        let is_by_birth = self.table.years == Years::Birth;
        let cell = match (grid.rows, grid.columns) {
            (Axis::Duration, _) => format!("policy year {}", policy_year(row)),
            (_, Some(Axis::Duration)) => format!("age {row} in policy year {}", policy_year(column)),
            (_, Some(Axis::Year)) if is_by_birth => format!("age {row}, year of birth {column}"),
            _ => grid.cell_name(row, column),
        };
        let path = &self.path;
        let fault = self.table.fault.as_ref().map_or(String::new(), |fault| format!(" ({fault})"));
        let range = self.table.range() + &fault;
        let (first_row, last_row) = grid.row_range();
        let (first_column, last_column) = grid.column_range();
        let has_the_column = (first_column..=last_column).contains(&column);
        let goes_on = (row..=last_row).any(|later| grid.get(later, column).is_some());
        let has_begun = (first_row..row).any(|earlier| grid.get(earlier, column).is_some());
        let is_a_gap = goes_on && (has_begun || grid.rows == Axis::Duration);
        if is_a_gap || !has_the_column && column < first_column && grid.columns == Some(Axis::Duration) {
            return Problem::error(format!(
                "{path} has a gap: it has no rate for {cell}, though it covers {range}"
            ))
            .help("fill in the missing rate");
        }
        let help = match () {
            () if is_by_birth && !has_the_column => {
                "`year:` is the calendar year of issue, and the year of birth follows from `age:`"
            }
            () if row > last_row && grid.rows == Axis::Age => {
                "if nobody survives its last age, say `closed: true`; or shorten the term"
            }
            () => "shorten the term, or use a table that covers this life",
        };
        Problem::error(format!("{path} has no rate for {cell}: the table covers {range}")).help(help)
    }
}
