//! One life's way through a table: which cell applies when, and what happens within a year.

use std::sync::Arc;

use super::{Axis, Improvement, RateGrid, Table};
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
    pub table: Arc<Table>,
    pub life: Life,
    pub scale: f64,
    pub improvement: Option<Improvement>,
    pub fractional: Fractional,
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
            (_, Some(Axis::Year)) => self.cell(rates, age, year)?,
            (_, Some(_)) => self.select(age)?,
            (Axis::Duration, None) => self.cell(rates, rates.row_range().0 + duration, 0)?,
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

    /// A life is selected at its last birthday before issue, and moves on at each birthday.
    fn select(&self, age: i32) -> Outcome<f64> {
        let (rates, issue_age) = (&self.table.rates, whole_years(self.life.age));
        let (first, last) = rates.column_range();
        let duration = first + age - issue_age;
        match &self.table.ultimate {
            _ if self.table.by_attained_age => self.cell(rates, age, duration.min(last)),
            Some(ultimate) if duration > last => self.cell(ultimate, age, 0),
            _ => {
                // A row that stands for a group of ages is the middle of its group.
                let (lowest, step) = (rates.row_range().0, rates.row_step);
                self.cell(rates, lowest + (issue_age - lowest + step / 2).div_euclid(step) * step, duration)
            }
        }
    }

    fn cell(&self, grid: &RateGrid, row: i32, column: i32) -> Outcome<f64> {
        grid.get(row, column).ok_or_else(|| {
            let (path, cell, range) = (&self.path, grid.cell_name(row, column), self.table.range());
            Problem::error(format!("{path} has no rate for {cell}: the table covers {range}"))
                .help("shorten the term, or use a table that covers this life")
        })
    }
}
