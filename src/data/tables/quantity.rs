//! What a table's numbers are, and in which unit.

use super::raw::Raw;
use super::roles::{COUNTS, FACTORS, IMPROVEMENT, Role};
use crate::data::Reading;
use crate::data::reading::one_of;
use crate::data::units::{self, Hint, Subjects};
use crate::data::words::{Words, sentences};
use crate::diagnostic::{Outcome, Problem};
use crate::life::{Axis, RateGrid};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    Leaving,
    Staying,
    Survivors,
    CentralRate,
    Improvement,
}

/// What `unit:` can say.
#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Plain,
    Per(f64),
    Of(Quantity),
}

const UNITS: [(&str, Unit); 6] = [
    ("q", Unit::Plain),
    ("rate", Unit::Plain),
    ("percent", Unit::Per(100.0)),
    ("per_mille", Unit::Per(1_000.0)),
    ("survivors", Unit::Of(Quantity::Survivors)),
    ("central_rate", Unit::Of(Quantity::CentralRate)),
];
const OF_RATES: Subjects = Subjects {
    own: &["q", "mortal", "death", "dying", "probab", "lapse", "decrement", "incidence", "sterbe"],
    foreign: &[
        "interest",
        "zins",
        "premium",
        "discount",
        "improvement",
        "loading",
        "survivor",
        "born",
        "radix",
        "yield",
    ],
};
const OF_SCALES: Subjects =
    Subjects { own: &["improvement", "scale", "trend"], foreign: &["qx", "probab", "death", "interest"] };
/// Selection factors and their like are mostly above this, and rates of decrement mostly below.
const TYPICAL_FACTOR: f64 = 0.3;
/// No published scale lowers or raises mortality by more than this in a year.
pub const STEEPEST_IMPROVEMENT: f64 = 0.25;
/// Nearly all are still there at a table's first age.
const FEWEST_SURVIVORS: f64 = 0.5;

pub fn ask(reading: &Reading) -> &'static str {
    match reading.scale_for {
        Some(_) => "say what the numbers are: `improvement_unit: \"rate\"` or \"percent\"",
        None => {
            "say what the numbers are: `unit: \"q\"`, \"percent\", \"per_mille\", \"survivors\" or \"central_rate\", or `per: 100_000`"
        }
    }
}

fn given(reading: &Reading) -> Outcome<Option<Unit>> {
    one_of(&reading.argument("unit"), reading.unit.as_deref(), &UNITS)
}

pub fn median(mut numbers: Vec<f64>) -> f64 {
    numbers.sort_by(f64::total_cmp);
    numbers.get(numbers.len() / 2).copied().unwrap_or(0.0)
}

/// How the numbers of a table by age run, if they never rise with it.
struct Descent {
    /// The least of the columns' first numbers.
    start: f64,
    /// The most ages that any column has.
    length: usize,
}

fn descent(plain: &RateGrid) -> Option<Descent> {
    if plain.rows != Axis::Age || plain.columns == Some(Axis::Duration) {
        return None;
    }
    let mut columns = std::collections::BTreeMap::<i32, Vec<f64>>::new();
    for (_, column, number) in plain.cells() {
        let numbers = columns.entry(column).or_default();
        // A generation may enter the table late.
        if number != 0.0 || !numbers.is_empty() {
            numbers.push(number);
        }
    }
    columns.retain(|_, numbers| !numbers.is_empty());
    let never_rises = columns.values().all(|numbers| numbers.is_sorted_by(|a, b| a >= b));
    let falls = columns.values().any(|numbers| numbers[0] > numbers[numbers.len() - 1]);
    (never_rises && falls).then(|| Descent {
        start: columns.values().map(|numbers| numbers[0]).fold(f64::INFINITY, f64::min),
        length: columns.values().map(Vec::len).max().unwrap_or(0),
    })
}

fn sounds_like(raw: &Raw, what: &str, help: &str) -> Problem {
    Problem::error(format!("`{}` sounds like {what}, not a probability of leaving", raw.name)).help(help)
}

/// Survivors, if the numbers fall as only those do; a question, if they fall as those might.
fn by_shape(raw: &Raw, plain: &RateGrid, title: &Words, reading: &Reading) -> Outcome<Option<Quantity>> {
    let Some(Descent { start, length }) = descent(plain).filter(|descent| descent.start > FEWEST_SURVIVORS)
    else {
        return Ok(None);
    };
    let is_said = title.has(&["lx", "survivors", "survivants", "surviving"]);
    let is_a_radix = start > 1_000.0 || [1.0, 100.0, 1_000.0].contains(&start);
    if start > 1.0 && title.has(COUNTS) && !title.has(&["lives"]) && !is_said {
        return Err(sounds_like(raw, "a count or an expectation of life", ask(reading)));
    }
    let is_scaled = reading.per.is_some() || units::in_header(&raw.header).is_some();
    match () {
        () if is_scaled && raw.role != Role::Persistency => Ok(None),
        () if is_said || is_a_radix && length > 2 => Ok(Some(Quantity::Survivors)),
        () if start <= 1.0 && raw.role != Role::Persistency => {
            let message = format!("`{}` starts near 1 and falls with age, as survivors do", raw.name);
            Err(Problem::error(message).help("say which it holds: `unit: \"survivors\"` or `unit: \"q\"`"))
        }
        () => Ok(None),
    }
}

fn check_for_factors(raw: &Raw, title: &Words) -> Outcome<()> {
    let are_large =
        || (TYPICAL_FACTOR..2.0).contains(&median(raw.numbers().map(|number| number.value).collect()));
    let is_scaled = title.unit().is_some() || units::in_header(&raw.header).is_some();
    if title.has(&["claim cost", "claim costs"]) || title.has(FACTORS) && !is_scaled && are_large() {
        let message = format!("by its title `{}` holds factors or claim costs, not probabilities", raw.name);
        return Err(Problem::error(message)
            .help("read those with `lookup`; `unit: \"q\"` takes them as probabilities"));
    }
    Ok(())
}

/// For a column whose own header does not say what it is.
fn by_title(raw: &Raw, title: &Words, reading: &Reading) -> Outcome<Quantity> {
    let names_q = title.has(&["q", "qx", "probability", "probabilities"]);
    let is_hmd = title.has(&["death rates period", "death rates cohort"]);
    let names_m = title.has(&["central rate", "central rates", "central death", "central mortality"])
        || title.has(&["mx"]) && !raw.title.iter().any(|line| line.contains("MX"));
    match () {
        () if is_hmd || names_m && !names_q => Ok(Quantity::CentralRate),
        () if names_m || title.has(&["force of mortality", "forces of mortality"]) && !names_q => {
            let message = format!(
                "the title speaks of central rates or forces, and `{}` does not say what it holds",
                raw.name
            );
            Err(Problem::error(message).help(ask(reading)))
        }
        () => Ok(Quantity::Leaving),
    }
}

/// Whether a title is that of a scale: `Scale MP-2016`, but not `RP-2014 with Scale MP-2016`.
fn is_titled_as_a_scale(raw: &Raw) -> bool {
    sentences(&raw.title).iter().any(|sentence| {
        let opening = Words::of(&sentence.list().into_iter().take(3).collect::<Vec<_>>().join(" "));
        let is_qualified = sentence.has(&["with", "without", "no", "after", "before", "and", "including"]);
        (opening.has(IMPROVEMENT) || opening.has(&["projection scale"]))
            && !opening.has(&["trend"])
            && !is_qualified
    })
}

/// `plain` holds the numbers as they are written.
pub fn of(raw: &Raw, plain: &RateGrid, reading: &Reading) -> Outcome<Quantity> {
    let unit = given(reading)?;
    let title = Words::of(&raw.title.join("; "));
    let is_open = raw.role == Role::Unnamed && unit.is_none() && reading.scale_for.is_none();
    if is_open {
        check_for_factors(raw, &title)?;
    }
    let is_a_scale = is_open && is_titled_as_a_scale(raw);
    if reading.scale_for.is_some() || raw.role == Role::Improvement && unit != Some(Unit::Plain) || is_a_scale
    {
        return Ok(Quantity::Improvement);
    }
    let header = Words::of(&raw.header.join(" "));
    if unit.is_none()
        && header.has(&["cumulative", "cumulated", "monthly", "quarterly", "weekly", "per month"])
        && raw.role != Role::Persistency
        && raw.role != Role::Survivors
    {
        let message = format!("`{}` does not sound like a probability for one year", raw.name);
        return Err(Problem::error(message).help("read it with `lookup`; `unit: \"q\"` takes it as one"));
    }
    match (unit, raw.role) {
        (Some(Unit::Of(quantity)), _) => Ok(quantity),
        (Some(Unit::Per(_)) | None, Role::Staying) => Ok(Quantity::Staying),
        (Some(Unit::Per(_)) | None, Role::CentralRate) => Ok(Quantity::CentralRate),
        (Some(Unit::Plain | Unit::Per(_)), _) => Ok(Quantity::Leaving),
        (None, Role::Force) => Err(sounds_like(
            raw,
            "a force of decrement",
            "`unit: \"central_rate\"` holds each force constant over its year; `unit: \"q\"` reads probabilities",
        )),
        (None, Role::Factors) => {
            Err(sounds_like(raw, "factors or claim costs", "read those with `lookup`, or say `unit: \"q\"`"))
        }
        (None, Role::OtherFunction) => {
            Err(sounds_like(raw, "another function of a life table", "choose its column of q or of l"))
        }
        (None, Role::Persistency) => by_shape(raw, plain, &title, reading)?.ok_or_else(|| {
            let help = "head it `px` if it is for one year, or say `unit: \"survivors\"` if it is cumulative";
            sounds_like(raw, "a probability of staying", help)
        }),
        // Rates that rise with age under `Contingent survivors` are those people's death rates.
        (None, Role::Survivors)
            if plain.rows == Axis::Age
                && descent(plain).is_none()
                && raw.numbers().all(|number| number.value < 1.0) =>
        {
            Ok(Quantity::Leaving)
        }
        (None, Role::Survivors) => Ok(Quantity::Survivors),
        (None, Role::Leaving | Role::Improvement) => {
            Ok(by_shape(raw, plain, &Words::default(), reading)?.unwrap_or(Quantity::Leaving))
        }
        (None, Role::Unnamed) => {
            by_shape(raw, plain, &title, reading)?.map_or_else(|| by_title(raw, &title, reading), Ok)
        }
    }
}

/// What the plain numbers are to be divided by.
pub struct Divisor {
    pub size: f64,
    /// Whether that rests on the file's words rather than on an argument.
    pub is_from_the_file: bool,
    pub doubt: Option<Problem>,
}

pub fn divisor(raw: &Raw, quantity: Quantity, reading: &Reading) -> Outcome<Divisor> {
    let settled = |size: f64| Ok(Divisor { size, is_from_the_file: false, doubt: None });
    let found = |size: f64| Ok(Divisor { size, is_from_the_file: true, doubt: None });
    match (given(reading)?, reading.per) {
        (Some(Unit::Per(_)), Some(_)) => return Err(Problem::error("give `unit:` or `per:`, not both")),
        (Some(Unit::Per(size)), None) | (_, Some(size)) => return settled(size),
        (Some(Unit::Plain), None) => return settled(1.0),
        (Some(Unit::Of(_)) | None, None) => {}
    }
    let largest = units::largest_plain(raw.numbers());
    if quantity == Quantity::Survivors && !raw.numbers().any(|number| number.has_unit) || largest == 0.0 {
        return settled(1.0);
    }
    let is_a_scale = quantity == Quantity::Improvement;
    // A label that spans a table and its scale is about the table.
    let own_from =
        if is_a_scale { raw.header.iter().position(|part| Words::of(part).has(IMPROVEMENT)) } else { None };
    let doubted = |place: &str, size: f64| {
        let doubt = units::passed_over(place, size, &raw.name).help(ask(reading));
        Ok(Divisor { size: 1.0, is_from_the_file: false, doubt: Some(doubt) })
    };
    match units::in_own_header(&raw.header[own_from.unwrap_or(0)..], &raw.inherited) {
        Some(Hint::Vague(size)) if largest <= if is_a_scale { STEEPEST_IMPROVEMENT } else { 1.0 } => {
            return doubted("the label of a neighbouring column", size);
        }
        Some(Hint::Clear(size) | Hint::Vague(size)) => return found(size),
        None => {}
    }
    let subjects = if is_a_scale { &OF_SCALES } else { &OF_RATES };
    let has_closing_one =
        !is_a_scale && largest == 1.0 && raw.numbers().last().is_some_and(|last| last.value == 1.0);
    match units::in_text(&raw.title, subjects) {
        Some(Hint::Clear(size)) if !has_closing_one => found(size),
        Some(Hint::Vague(size)) if largest > 1.0 => found(size),
        Some(Hint::Clear(size) | Hint::Vague(size)) => {
            let message = format!(
                "the title says \"{}\", which may or may not be the unit of `{}`",
                units::name(size),
                raw.name
            );
            Err(Problem::error(message).help(ask(reading)))
        }
        None => match units::in_text(&raw.notes, subjects) {
            Some(Hint::Clear(size)) => doubted("a note", size),
            Some(Hint::Vague(_)) | None => settled(1.0),
        },
    }
}
