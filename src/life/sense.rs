//! Common sense about mortality, as a last net under the readers.

use std::ops::RangeInclusive;

use super::{Axis, LifeTable};
use crate::diagnostic::{Problem, rounded};

/// The ages at which all human tables have much the same shape.
const ADULT_AGES: RangeInclusive<i32> = 30..=90;
/// The lightest annuitants' and the heaviest historical or impaired tables lie within these multiples of
/// [`typical`]. A slip of a unit is a factor of at least 100.
const HUMAN: RangeInclusive<f64> = 0.05..=30.0;
/// Over fewer ages, crude rates can fall by chance.
const FEWEST_AGES: usize = 3;

/// A yearly death rate of a rich country around 2000, in the form of Makeham's law.
fn typical(age: i32) -> f64 {
    const AT_ANY_AGE: f64 = 0.0003;
    const AGEING_AT_BIRTH: f64 = 0.00003;
    const GROWTH_A_YEAR: f64 = 0.095;
    AT_ANY_AGE + AGEING_AT_BIRTH * (GROWTH_A_YEAR * f64::from(age)).exp()
}

struct RateAtAge {
    age: i32,
    rate: f64,
}

impl RateAtAge {
    fn times_typical(&self) -> f64 {
        self.rate / typical(self.age)
    }
}

/// The rates at adult ages, from the youngest up: the ultimate ones, or those of the middle year.
fn adult_rates(table: &LifeTable) -> Vec<RateAtAge> {
    let grid = table.ultimate_or_only();
    let mut columns: Vec<i32> = grid.cells().map(|(_, column, _)| column).collect();
    columns.sort_unstable();
    let middle = columns.get(columns.len() / 2).copied();

    let mut rates = vec![];
    for (age, column, rate) in grid.cells() {
        // A rate of 1 closes a table, and says nothing of its level.
        if ADULT_AGES.contains(&age) && Some(column) == middle && rate < 1.0 {
            rates.push(RateAtAge { age, rate });
        }
    }
    rates
}

/// A warning if a table of death rates is unlike any human one.
pub fn of_death_rates(table: &LifeTable) -> Option<Problem> {
    if table.rates.rows != Axis::Age {
        return None;
    }
    let mut rates = adult_rates(table);
    let name = &table.name;
    let falls = rates.first()?.rate > rates.last()?.rate && rates.is_sorted_by(|a, b| a.rate >= b.rate);
    if falls && rates.len() >= FEWEST_AGES {
        let warning = Problem::warning(format!("the death rates of `{name}` fall with adult age throughout"));
        return Some(warning.help("check that this is the column of q; `unit:` says what else it is"));
    }

    rates.sort_by(|a, b| a.times_typical().total_cmp(&b.times_typical()));
    let median = &rates[rates.len() / 2];
    let ratio = median.times_typical();
    if ratio <= 0.0 || HUMAN.contains(&ratio) {
        return None;
    }
    let message = format!(
        "the death rates of `{name}` are far from any human table: {} at age {}, where about {} is usual",
        rounded(median.rate),
        median.age,
        rounded(typical(median.age))
    );
    Some(Problem::warning(message).help("check the unit with `valuary table`; `unit:` or `per:` sets it"))
}

/// Whether numbers by age never fall and end higher, as death rates do and improvements do not.
pub fn rises_with_age(table: &LifeTable) -> bool {
    let rates: Vec<f64> = adult_rates(table).iter().map(|adult| adult.rate).collect();
    let [first, .., last] = rates[..] else { return false };
    0.0 < first && first < last && rates.is_sorted()
}

/// A warning if a scale, taken with this sign, never improves mortality or looks like mortality itself.
pub fn of_scale(scale: &LifeTable, sign: f64) -> Option<Problem> {
    let name = &scale.name;
    if rises_with_age(scale) && adult_rates(scale).len() >= FEWEST_AGES {
        let message =
            format!("the improvement of `{name}` rises with adult age throughout, as death rates do");
        let help = "check that this is the scale's column; `improvement_column:` names it";
        return Some(Problem::warning(message).help(help));
    }

    let rates = || scale.rates.values().map(|rate| sign * rate);
    if rates().all(|rate| rate <= 0.0) && rates().any(|rate| rate < 0.0) {
        let message = format!("the improvement of `{name}` is negative at every age, so it raises mortality");
        let help = "`improvement_sign:` says whether the scale writes falling mortality \
                    as \"negative\" or \"positive\"";
        return Some(Problem::warning(message).help(help));
    }
    None
}
