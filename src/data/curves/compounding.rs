//! How often a curve's rates compound, or its bonds pay coupons.

use super::evidence::Evidence;
use crate::data::Reading;
use crate::data::reading::one_of;
use crate::data::words::{Words, sentences};
use crate::diagnostic::{Outcome, Problem};
use crate::market::Compounding;

const ANNUAL: Compounding = Compounding::TimesAYear(1.0);
const SEMI_ANNUAL: Compounding = Compounding::TimesAYear(2.0);
const QUARTERLY: Compounding = Compounding::TimesAYear(4.0);
const MONTHLY: Compounding = Compounding::TimesAYear(12.0);

/// What `compounding:` can say.
const COMPOUNDINGS: [(&str, Compounding); 5] = [
    ("annual", ANNUAL),
    ("continuous", Compounding::Continuous),
    ("semi_annual", SEMI_ANNUAL),
    ("quarterly", QUARTERLY),
    ("monthly", MONTHLY),
];

const CONTINUOUS_WORDS: &[&str] =
    &["continuous", "continuously", "cont", "cc", "continu", "stetig", "stetige", "force of interest"];
const SEMI_ANNUAL_WORDS: &[&str] = &[
    "semiannual",
    "semiannually",
    "semi annual",
    "semi annually",
    "half yearly",
    "halfyearly",
    "bond equivalent",
];
/// What files write. Annual comes last, so that `semi-annual` is not taken for it.
const FREQUENCIES: [(&[&str], Compounding); 5] = [
    (CONTINUOUS_WORDS, Compounding::Continuous),
    (SEMI_ANNUAL_WORDS, SEMI_ANNUAL),
    (&["quarterly"], QUARTERLY),
    (&["monthly"], MONTHLY),
    (&["annual", "annually", "yearly"], ANNUAL),
];

/// A compounding in words, such as `semi-annual compounding`.
pub fn description(compounding: Compounding) -> String {
    let known = COMPOUNDINGS.iter().find(|(_, known)| *known == compounding);
    let word = known.map_or("", |(word, _)| word);
    format!("{} compounding", word.replace('_', "-"))
}

/// What `compounding:` says, if it is given.
pub fn given(reading: &Reading) -> Outcome<Option<Compounding>> {
    one_of("compounding", reading.compounding.as_deref(), &COMPOUNDINGS)
}

/// The compounding that is given, or else that which the header or the title names. The default is annual.
pub fn of(curve: &Evidence, reading: &Reading) -> Outcome<Compounding> {
    if let Some(given) = given(reading)? {
        return Ok(given);
    }
    let Some(in_header) = curve.header.iter().rev().find_map(|part| frequency(&Words::of(part))) else {
        return by_title(curve);
    };
    // A monthly rate may be one for a month.
    if [QUARTERLY, MONTHLY].contains(&in_header) && !curve.header_words().has_stem(&["comp"]) {
        return Err(left_open("the header", curve));
    }
    Ok(in_header)
}

/// The coupons in a year, for par rates. The default is 1, unless the file hints at 2.
pub fn coupons(curve: &Evidence, reading: &Reading) -> Outcome<f64> {
    let words = Words::of_lines(&[curve.header, curve.title].concat());
    let may_be_semi_annual = curve.is_treasury || words.has(SEMI_ANNUAL_WORDS);
    match (reading.coupons, given(reading)?) {
        (Some(coupons), None) | (None, Some(Compounding::TimesAYear(coupons))) => Ok(coupons),
        (Some(coupons), Some(Compounding::TimesAYear(times))) if coupons == times => Ok(coupons),
        (_, Some(_)) => {
            let message = "a par rate compounds as often as its coupons are paid";
            Err(Problem::error(message).help("give `coupons:` alone"))
        }
        (None, None) if may_be_semi_annual => {
            let message = format!("`{}` may pay its coupons twice a year", curve.name);
            Err(Problem::error(message).help("say `coupons: 2` or `coupons: 1`"))
        }
        (None, None) => Ok(1.0),
    }
}

/// The frequency that some words name.
fn frequency(words: &Words) -> Option<Compounding> {
    FREQUENCIES.iter().find(|(names, _)| words.has(names)).map(|(_, compounding)| *compounding)
}

fn left_open(place: &str, curve: &Evidence) -> Problem {
    let help = "say `compounding: \"annual\"`, \"continuous\", \"semi_annual\", \"quarterly\" or \"monthly\"";
    Problem::error(format!("{place} leaves open how `{}` is compounded", curve.name)).help(help)
}

fn by_title(curve: &Evidence) -> Outcome<Compounding> {
    let mut said = None;
    for sentence in sentences(curve.title) {
        match Statement::of(&sentence) {
            Statement::None => {}
            Statement::Clear(compounding) if said.is_none_or(|earlier| earlier == compounding) => {
                said = Some(compounding);
            }
            Statement::Clear(_) | Statement::Unclear => return Err(left_open("the title", curve)),
        }
    }
    Ok(said.unwrap_or(ANNUAL))
}

/// What one sentence of a title says of compounding.
enum Statement {
    None,
    Clear(Compounding),
    Unclear,
}

impl Statement {
    fn of(sentence: &Words) -> Statement {
        let Some(compounding) = frequency(sentence) else { return Statement::None };
        let is_beside_rates =
            sentence.has(&["continuous zero", "continuous spot", "continuous rates", "continuous yields"])
                || sentence.list().last() == Some(&"continuous");
        if sentence.has_stem(&["compound"]) || is_beside_rates {
            let names_two = compounding == Compounding::Continuous
                && sentence.has(&["annual compounding", "annually compounded", "compounded annually"]);
            let is_denied = sentence.has(&["not"]);
            return if names_two || is_denied { Statement::Unclear } else { Statement::Clear(compounding) };
        }

        // Any other frequency is taken to say how often the curve is published.
        let may_be_compounding = [Compounding::Continuous, SEMI_ANNUAL].contains(&compounding)
            && !sentence.has_stem(&["report", "review"]);
        if may_be_compounding { Statement::Unclear } else { Statement::None }
    }
}
