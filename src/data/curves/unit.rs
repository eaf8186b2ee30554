//! Whether a curve's numbers are discount factors or rates, and in which unit.

use std::ops::RangeInclusive;

use super::evidence::Evidence;
use crate::data::Reading;
use crate::data::numbers::{BASIS_POINTS, PERCENT};
use crate::data::reading::one_of;
use crate::data::units::{self, Hint, Subjects};
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem, short};

/// The help for any doubt about the unit.
pub const ASK: &str = "say what the numbers are: `unit: \"rate\"`, \"percent\" or \"discount_factor\"";

/// Beyond these, a plain number is more likely a percentage or a discount factor than a rate.
const PLAIN_RATES: RangeInclusive<f64> = -0.03..=0.3;
/// Few markets have ever had rates above this.
const HIGH_RATE: f64 = 0.15;
/// With negative rates a discount factor passes 1, but not this.
const HIGHEST_DISCOUNT_FACTOR: f64 = 2.0;
const OF_CURVES: Subjects = Subjects {
    own: &["zero", "spot", "yield", "curve", "swap", "interest", "zins"],
    foreign: &["ufr", "ultimate", "adjustment", "spread", "inflation", "shock", "cra", "volatil"],
};

/// What `unit:` can say.
#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    /// Rates that are to be divided by this.
    Per(f64),
    DiscountFactor,
}

const UNITS: [(&str, Unit); 4] = [
    ("rate", Unit::Per(1.0)),
    ("percent", Unit::Per(PERCENT)),
    ("basis_points", Unit::Per(BASIS_POINTS)),
    ("discount_factor", Unit::DiscountFactor),
];

/// The unit that is given, or else that which the file shows.
pub fn of(curve: &Evidence, reading: &Reading, doubts: &mut Vec<Problem>) -> Outcome<Unit> {
    if let Some(unit) = one_of("unit", reading.unit.as_deref(), &UNITS)? {
        return Ok(unit);
    }
    if is_headed_as_discount_factors(curve) {
        check_discount_factors(curve)?;
        return Ok(Unit::DiscountFactor);
    }
    divisor(curve, doubts).map(Unit::Per)
}

fn unclear(why: String) -> Problem {
    Problem::error(why).help(ASK)
}

fn is_headed_as_discount_factors(curve: &Evidence) -> bool {
    let says_factor =
        |words: &Words| words.has_stem(&["discount", "deflator"]) && !words.has_stem(&["rate", "yield"]);
    let lowest = Words::of(curve.header.last().map_or("", String::as_str));
    if says_factor(&lowest) || matches!(lowest.list()[..], ["df" | "price"]) {
        return true;
    }
    says_factor(&curve.header_words()) && !lowest.has(&["rate", "rates", "spot", "yield"])
}

/// Refuses numbers that are too large for discount factors, or that look like rates.
fn check_discount_factors(curve: &Evidence) -> Outcome<()> {
    let name = curve.name;
    let largest = units::largest_plain(curve.numbers.iter().copied());
    if largest >= HIGHEST_DISCOUNT_FACTOR {
        return Err(unclear(format!("`{name}` reaches {}, which is no discount factor", short(largest))));
    }

    let first = curve.numbers[0].value;
    let last = curve.numbers[curve.numbers.len() - 1].value;
    let highest_rate = *PLAIN_RATES.end();
    let rises_as_rates_do = first < last && last < highest_rate;
    let implies_too_high_a_rate = last > 0.0 && -last.ln() / curve.longest > highest_rate;
    if rises_as_rates_do || implies_too_high_a_rate {
        let last = short(last);
        return Err(unclear(format!(
            "`{name}` ends at {last}, which looks more like a rate than a discount factor"
        )));
    }
    Ok(())
}

/// What a curve's plain numbers are divided by to give rates.
fn divisor(curve: &Evidence, doubts: &mut Vec<Problem>) -> Outcome<f64> {
    let name = curve.name;
    let largest = units::largest_plain(curve.numbers.iter().copied());
    if largest == 0.0 || (curve.is_eiopa && largest < 1.0) {
        return Ok(1.0);
    }

    let plain_numbers = curve.numbers.iter().filter(|number| !number.has_unit).map(|number| number.value);
    let outliers = plain_numbers.filter(|rate| !PLAIN_RATES.contains(rate));
    let outlier = outliers.max_by(|a, b| a.abs().total_cmp(&b.abs()));
    let in_header = units::in_own_header(curve.header, curve.inherited);
    let in_title = units::in_text(curve.title, &OF_CURVES);
    let doubt = match (in_header, in_title, outlier) {
        (Some(Hint::Clear(divisor)), _, _)
        | (Some(Hint::Vague(divisor)), _, Some(_))
        | (_, Some(Hint::Clear(divisor)), _) => return Ok(divisor),
        (None, _, Some(rate)) => {
            let percent = short(PERCENT * rate);
            return Err(unclear(format!("`{name}` reaches {}, which as a rate is {percent}%", short(rate))));
        }
        (Some(Hint::Vague(divisor)), _, None) => units::passed_over(units::NEIGHBOUR, divisor, name),
        (None, Some(Hint::Vague(divisor)), None) => units::passed_over("the title", divisor, name),
        (None, None, None) if largest > HIGH_RATE => {
            let percent = short(PERCENT * largest);
            let largest = short(largest);
            Problem::warning(format!(
                "`{name}` looks like percentages, but its {largest} is read as {percent}%"
            ))
        }
        (None, None, None) => return Ok(1.0),
    };
    doubts.push(doubt.help(ASK));
    Ok(1.0)
}
