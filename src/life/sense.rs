//! Common sense about mortality, as a last net under the readers.

use super::{Axis, LifeTable};
use crate::diagnostic::{Problem, rounded};

/// The ages at which all human tables have much the same shape.
const ADULT_AGES: std::ops::RangeInclusive<i32> = 30..=90;
/// The lightest annuitants' and the heaviest historical or impaired tables lie within these multiples of
/// [`typical`]. A slip of a unit is a factor of at least 100.
const HUMAN: std::ops::RangeInclusive<f64> = 0.05..=30.0;
/// Over fewer ages, crude rates can fall by chance.
const FEWEST_AGES: usize = 3;

/// A yearly death rate of a rich country around 2000.
fn typical(age: i32) -> f64 {
    0.0003 + 0.00003 * (0.095 * f64::from(age)).exp()
}

/// The adult ages with their rates: the ultimate ones, or those of the middle year.
fn adult_rates(table: &LifeTable) -> Vec<(i32, f64)> {
    let grid = table.ultimate.as_ref().unwrap_or(&table.rates);
    let mut columns: Vec<i32> = grid.cells().map(|cell| cell.1).collect();
    columns.sort_unstable();
    let middle = columns.get(columns.len() / 2).copied();
    let is_wanted = |(age, column, rate): &(i32, i32, f64)| {
        ADULT_AGES.contains(age) && Some(*column) == middle && *rate < 1.0
    };
    grid.cells().filter(is_wanted).map(|(age, _, rate)| (age, rate)).collect()
}

/// A warning if a table of death rates is unlike any human one.
pub fn of_death_rates(table: &LifeTable) -> Option<Problem> {
    if table.rates.rows != Axis::Age {
        return None;
    }
    let rates = adult_rates(table);
    let name = &table.name;
    let falls = rates.is_sorted_by(|a, b| a.1 >= b.1)
        && rates.first().map(|first| first.1) > rates.last().map(|last| last.1);
    if falls && rates.len() >= FEWEST_AGES {
        let warning = Problem::warning(format!("the death rates of `{name}` fall with adult age throughout"));
        return Some(warning.help("check that this is the column of q; `unit:` says what else it is"));
    }
    let mut ratios: Vec<(f64, i32, f64)> =
        rates.iter().map(|&(age, rate)| (rate / typical(age), age, rate)).collect();
    ratios.sort_by(|a, b| a.0.total_cmp(&b.0));
    let &(ratio, age, rate) = ratios.get(ratios.len() / 2)?;
    (ratio > 0.0 && !HUMAN.contains(&ratio)).then(|| {
        let message = format!(
            "the death rates of `{name}` are far from any human table: {} at age {age}, where about {} is usual",
            rounded(rate),
            rounded(typical(age))
        );
        Problem::warning(message).help("check the unit with `valuary table`; `unit:` or `per:` sets it")
    })
}

/// Whether numbers by age never fall and end higher, as death rates do and improvements do not.
pub fn rises_with_age(table: &LifeTable) -> bool {
    let rates: Vec<f64> = adult_rates(table).into_iter().map(|(_, rate)| rate).collect();
    rates.is_sorted()
        && rates.first().zip(rates.last()).is_some_and(|(first, last)| 0.0 < *first && first < last)
}

/// A warning if a scale, taken with this sign, never improves mortality or looks like mortality itself.
pub fn of_scale(scale: &LifeTable, sign: f64) -> Option<Problem> {
    if rises_with_age(scale) && adult_rates(scale).len() >= FEWEST_AGES {
        let warning = Problem::warning(format!(
            "the improvement of `{}` rises with adult age throughout, as death rates do",
            scale.name
        ));
        return Some(warning.help("check that this is the scale's column; `improvement_column:` names it"));
    }
    let rates = || scale.rates.cells().map(|cell| sign * cell.2);
    (rates().all(|rate| rate <= 0.0) && rates().any(|rate| rate < 0.0)).then(|| {
        Problem::warning(format!("the improvement of `{}` is negative at every age, so it raises mortality", scale.name))
            .help("`improvement_sign:` says whether the scale writes falling mortality as \"negative\" or \"positive\"")
    })
}
