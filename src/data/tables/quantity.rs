//! What a table's numbers are: probabilities, survivors, central rates or improvements.

use std::collections::BTreeMap;
use std::ops::Range;

use super::raw::Raw;
use super::roles::{COUNTS, FACTORS, IMPROVEMENT, Role};
use crate::data::numbers::{PER_MILLE, PERCENT};
use crate::data::reading::one_of;
use crate::data::words::{Words, sentences};
use crate::data::{Reading, units};
use crate::diagnostic::{Outcome, Problem};
use crate::life::{Axis, RateGrid};

/// Selection factors and their like lie mostly in this range, and rates of decrement mostly below it.
const TYPICAL_FACTORS: Range<f64> = 0.3..2.0;
/// Nearly all are still there at a table's first age, so survivors begin above this.
const FEWEST_SURVIVORS: f64 = 0.5;
/// The small numbers of lives from which survivors start. Any number above the last may be a radix too.
const RADICES: [f64; 3] = [1.0, 100.0, 1_000.0];
/// Over fewer ages than this, numbers that fall from a radix may do so by chance.
const FEWEST_AGES: usize = 3;
/// The words at the start of a sentence that say what it is the title of.
const OPENING_WORDS: usize = 3;

/// What a table's numbers are taken to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    /// q, the probability of leaving within the year.
    Leaving,
    /// p, that of staying.
    Staying,
    /// l, the lives that are left at each age.
    Survivors,
    /// m, the deaths for each year that is lived.
    CentralRate,
    /// The share by which mortality falls in a year.
    Improvement,
}

/// What `unit:` can say.
#[derive(Clone, Copy, PartialEq)]
pub enum Unit {
    /// The numbers are rates as they stand.
    Plain,
    /// The numbers are rates that are to be divided by this.
    Per(f64),
    Of(Quantity),
}

const UNITS: [(&str, Unit); 6] = [
    ("q", Unit::Plain),
    ("rate", Unit::Plain),
    ("percent", Unit::Per(PERCENT)),
    ("per_mille", Unit::Per(PER_MILLE)),
    ("survivors", Unit::Of(Quantity::Survivors)),
    ("central_rate", Unit::Of(Quantity::CentralRate)),
];

/// The help for any doubt about what the numbers are.
pub fn ask(reading: &Reading) -> &'static str {
    if reading.scale_for.is_some() {
        "say what the numbers are: `improvement_unit: \"rate\"` or \"percent\""
    } else {
        "say what the numbers are: `unit: \"q\"`, \"percent\", \"per_mille\", \"survivors\" or \
         \"central_rate\", or `per: 100_000`"
    }
}

/// What `unit:` says, if it is given.
pub fn given_unit(reading: &Reading) -> Outcome<Option<Unit>> {
    one_of(&reading.argument("unit"), reading.unit.as_deref(), &UNITS)
}

/// The middle one of some numbers, or the higher of the middle two. It is 0 if there are none.
pub fn median(numbers: impl Iterator<Item = f64>) -> f64 {
    let mut numbers: Vec<f64> = numbers.collect();
    numbers.sort_by(f64::total_cmp);
    numbers.get(numbers.len() / 2).copied().unwrap_or(0.0)
}

/// Settles the quantity by `unit:`, and for the rest by the file. `plain` holds the numbers as they are
/// written.
pub fn of(raw: &Raw, plain: &RateGrid, reading: &Reading) -> Outcome<Quantity> {
    let unit = given_unit(reading)?;
    if reading.scale_for.is_some() || (raw.role == Role::Improvement && unit != Some(Unit::Plain)) {
        return Ok(Quantity::Improvement);
    }
    match (unit, raw.role) {
        (None, _) => by_the_file(raw, plain, reading),
        (Some(Unit::Of(quantity)), _) => Ok(quantity),
        (Some(Unit::Per(_)), Role::Staying) => Ok(Quantity::Staying),
        (Some(Unit::Per(_)), Role::CentralRate) => Ok(Quantity::CentralRate),
        (Some(Unit::Plain | Unit::Per(_)), _) => Ok(Quantity::Leaving),
    }
}

fn by_the_file(raw: &Raw, plain: &RateGrid, reading: &Reading) -> Outcome<Quantity> {
    let title = Words::of_lines(&raw.title);
    if raw.role == Role::Unnamed {
        check_for_factors(raw, &title)?;
        if is_titled_as_a_scale(raw) {
            return Ok(Quantity::Improvement);
        }
    }
    check_for_one_year(raw)?;

    let are_survivors = |title: &Words| falls_as_survivors(raw, plain, title, reading);
    match raw.role {
        Role::Staying => Ok(Quantity::Staying),
        Role::CentralRate => Ok(Quantity::CentralRate),
        Role::Improvement => Ok(Quantity::Improvement),
        // The header says q, so only the numbers can overrule it, and not the title.
        Role::Leaving if are_survivors(&Words::default())? => Ok(Quantity::Survivors),
        Role::Leaving => Ok(Quantity::Leaving),
        Role::Survivors if are_rates_of_survivors(raw, plain) => Ok(Quantity::Leaving),
        Role::Survivors => Ok(Quantity::Survivors),
        Role::Unnamed | Role::Persistency if are_survivors(&title)? => Ok(Quantity::Survivors),
        Role::Unnamed => by_title(raw, &title, reading),
        Role::Persistency => {
            let help = "head it `px` if it is for one year, or say `unit: \"survivors\"` if it is cumulative";
            Err(sounds_like(raw, "a probability of staying", help))
        }
        Role::Force => {
            let help = "`unit: \"central_rate\"` holds each force constant over its year; \
                        `unit: \"q\"` reads probabilities";
            Err(sounds_like(raw, "a force of decrement", help))
        }
        Role::Factors => {
            Err(sounds_like(raw, "factors or claim costs", "read those with `lookup`, or say `unit: \"q\"`"))
        }
        Role::OtherFunction => {
            Err(sounds_like(raw, "another function of a life table", "choose its column of q or of l"))
        }
    }
}

fn sounds_like(raw: &Raw, what: &str, help: &str) -> Problem {
    Problem::error(format!("`{}` sounds like {what}, not a probability of leaving", raw.name)).help(help)
}

/// How the numbers of a table by age run, if they never rise with it.
struct Descent {
    /// The least of the columns' first numbers.
    start: f64,
    /// The most ages that any column has.
    length: usize,
}

impl Descent {
    fn of(raw: &Raw, plain: &RateGrid) -> Option<Descent> {
        if !raw.is_by_attained_age() {
            return None;
        }
        let mut columns: BTreeMap<i32, Vec<f64>> = BTreeMap::new();
        for (_, column, number) in plain.cells() {
            // A generation may enter the table late, with zeros until then.
            if number != 0.0 || columns.contains_key(&column) {
                columns.entry(column).or_default().push(number);
            }
        }

        let never_rises = columns.values().all(|numbers| numbers.is_sorted_by(|a, b| a >= b));
        let falls = columns.values().any(|numbers| numbers[0] > numbers[numbers.len() - 1]);
        (never_rises && falls).then(|| Descent {
            start: columns.values().map(|numbers| numbers[0]).fold(f64::INFINITY, f64::min),
            length: columns.values().map(Vec::len).max().unwrap_or(0),
        })
    }
}

/// Whether the numbers fall as only survivors do. If they fall as those might, the error asks which they are.
fn falls_as_survivors(raw: &Raw, plain: &RateGrid, title: &Words, reading: &Reading) -> Outcome<bool> {
    let descent = Descent::of(raw, plain).filter(|descent| descent.start > FEWEST_SURVIVORS);
    let Some(Descent { start, length }) = descent else { return Ok(false) };

    let is_said = title.has(&["lx", "survivors", "survivants", "surviving"]);
    if start > 1.0 && title.has(COUNTS) && !title.has(&["lives"]) && !is_said {
        return Err(sounds_like(raw, "a count or an expectation of life", ask(reading)));
    }

    let is_persistency = raw.role == Role::Persistency;
    let is_scaled = reading.per.is_some() || units::in_header(&raw.header).is_some();
    if is_scaled && !is_persistency {
        return Ok(false);
    }
    let is_a_radix = RADICES.contains(&start) || start > RADICES[RADICES.len() - 1];
    if is_said || (is_a_radix && length >= FEWEST_AGES) {
        return Ok(true);
    }
    if start <= 1.0 && !is_persistency {
        let message = format!("`{}` starts near 1 and falls with age, as survivors do", raw.name);
        return Err(
            Problem::error(message).help("say which it holds: `unit: \"survivors\"` or `unit: \"q\"`")
        );
    }
    Ok(false)
}

/// Rates that rise with age under `Contingent survivors` are those people's death rates.
fn are_rates_of_survivors(raw: &Raw, plain: &RateGrid) -> bool {
    raw.rows == Axis::Age
        && Descent::of(raw, plain).is_none()
        && raw.numbers().all(|number| number.value < 1.0)
}

fn check_for_factors(raw: &Raw, title: &Words) -> Outcome<()> {
    let are_large = || TYPICAL_FACTORS.contains(&median(raw.numbers().map(|number| number.value)));
    let is_scaled = title.unit().is_some() || units::in_header(&raw.header).is_some();
    if title.has(&["claim cost", "claim costs"]) || (title.has(FACTORS) && !is_scaled && are_large()) {
        let message = format!("by its title `{}` holds factors or claim costs, not probabilities", raw.name);
        let help = "read those with `lookup`; `unit: \"q\"` takes them as probabilities";
        return Err(Problem::error(message).help(help));
    }
    Ok(())
}

/// Refuses rates whose header speaks of another period than a year.
fn check_for_one_year(raw: &Raw) -> Outcome<()> {
    const OTHER_PERIODS: &[&str] =
        &["cumulative", "cumulated", "monthly", "quarterly", "weekly", "per month"];
    let may_be_cumulative = matches!(raw.role, Role::Persistency | Role::Survivors);
    if !may_be_cumulative && Words::of_header(&raw.header).has(OTHER_PERIODS) {
        let message = format!("`{}` does not sound like a probability for one year", raw.name);
        return Err(Problem::error(message).help("read it with `lookup`; `unit: \"q\"` takes it as one"));
    }
    Ok(())
}

/// The quantity of a column whose own header does not say what it is.
fn by_title(raw: &Raw, title: &Words, reading: &Reading) -> Outcome<Quantity> {
    let names_q = title.has(&["q", "qx", "probability", "probabilities"]);
    // In capitals, `MX` is Mexico.
    let names_mx = title.has(&["mx"]) && !raw.title.iter().any(|line| line.contains("MX"));
    let names_m =
        names_mx || title.has(&["central rate", "central rates", "central death", "central mortality"]);
    let names_a_force = title.has(&["force of mortality", "forces of mortality"]);
    // These are the titles of the Human Mortality Database.
    let is_hmd = title.has(&["death rates period", "death rates cohort"]);

    if is_hmd || (names_m && !names_q) {
        return Ok(Quantity::CentralRate);
    }
    if names_m || (names_a_force && !names_q) {
        let name = &raw.name;
        let message =
            format!("the title speaks of central rates or forces, and `{name}` does not say what it holds");
        return Err(Problem::error(message).help(ask(reading)));
    }
    Ok(Quantity::Leaving)
}

/// Whether a title is that of a scale: `Scale MP-2016`, but not `RP-2014 with Scale MP-2016`.
fn is_titled_as_a_scale(raw: &Raw) -> bool {
    sentences(&raw.title).iter().any(|sentence| {
        let mut first_words = sentence.list();
        first_words.truncate(OPENING_WORDS);
        let opening = Words::of(&first_words.join(" "));
        let names_a_scale = opening.has(IMPROVEMENT) || opening.has(&["projection scale"]);
        let is_qualified = sentence.has(&["with", "without", "no", "after", "before", "and", "including"]);
        names_a_scale && !opening.has(&["trend"]) && !is_qualified
    })
}
