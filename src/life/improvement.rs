//! Mortality improvement, by age or by age and calendar year.

use std::sync::Arc;

use super::LifeTable;
use crate::diagnostic::{Outcome, Problem};

#[derive(Clone, Debug)]
pub struct Improvement {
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
        let (youngest, oldest) = rates.row_range();
        let age = age.clamp(youngest, oldest);
        let mut factor = 1.0;
        for into in self.base_year.min(year) + 1..=self.base_year.max(year) {
            let column = if rates.columns.is_some() { into.min(rates.column_range().1) } else { 0 };
            let missing = || {
                let gap = if column >= rates.column_range().0 { "a gap: it has " } else { "" };
                let cell = rates.cell_name(age, column);
                Problem::error(format!(
                    "{} has {gap}no improvement for {cell}: it covers {}",
                    self.path,
                    rates.range()
                ))
            };
            factor *= 1.0 - self.sign * rates.get(age, column).ok_or_else(missing)?;
        }
        Ok(if year >= self.base_year { factor } else { factor.recip() })
    }
}
