//! Mortality improvement, by age or by age and calendar year.

use std::sync::Arc;

use super::LifeTable;
use crate::diagnostic::{Outcome, Problem};

/// A scale of improvement, as one table uses it.
#[derive(Clone, Debug)]
pub struct Improvement {
    /// The scale's file, as messages name it.
    pub path: String,
    pub scale: Arc<LifeTable>,
    /// The calendar year that the unimproved rates describe.
    pub base_year: i32,
    /// 1 if falling mortality is written as a positive number, and else −1.
    pub sign: f64,
}

impl Improvement {
    /// What a rate at `age` is multiplied by in `year`. A scale's rate for a year leads into that year.
    /// Its last year and its first and last age go on for ever, as the publishers of such scales prescribe.
    pub fn factor(&self, age: i32, year: i32) -> Outcome<f64> {
        let rates = &self.scale.rates;
        let age = age.clamp(rates.first_row(), rates.last_row());
        let earlier = self.base_year.min(year);
        let later = self.base_year.max(year);

        let mut factor = 1.0;
        for into in earlier + 1..=later {
            let column = if rates.columns.is_some() { into.min(rates.last_column()) } else { 0 };
            let rate = rates.get(age, column).ok_or_else(|| self.missing(age, column))?;
            factor *= 1.0 - self.sign * rate;
        }
        Ok(if year >= self.base_year { factor } else { factor.recip() })
    }

    fn missing(&self, age: i32, column: i32) -> Problem {
        let rates = &self.scale.rates;
        let gap = if column >= rates.first_column() { "a gap: it has " } else { "" };
        let cell = rates.cell_name(age, column);
        Problem::error(format!(
            "{} has {gap}no improvement for {cell}: it covers {}",
            self.path,
            rates.range()
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::life::{Axis, RateGrid};

    #[test]
    fn a_scale_leads_into_its_years_and_its_last_goes_on() {
        let mut rates = RateGrid::new(Axis::Age, Some(Axis::Year));
        for (year, rate) in [(2020, 0.75), (2021, 0.5), (2022, 0.25)] {
            rates.insert(60, year, Some(rate)).unwrap();
        }
        let scale = Arc::new(LifeTable::new("scale", rates));
        let improvement = Improvement { path: String::new(), scale, base_year: 2020, sign: 1.0 };
        assert_eq!(improvement.factor(90, 2023), Ok(0.5 * 0.75 * 0.75));
        assert_eq!(improvement.factor(60, 2019), Ok(1.0 / 0.25));
        assert!(improvement.factor(60, 2018).is_err());
    }
}
