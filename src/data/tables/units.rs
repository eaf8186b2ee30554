//! From what a table's numbers are to yearly probabilities.

use crate::data::numbers::divisor_in;
use crate::data::{Reading, plain};
use crate::diagnostic::{Outcome, Problem, short};
use crate::life::{Axis, Content, RateGrid, Table};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    Probability,
    Percent,
    PerMille,
    Survivors,
    CentralRate,
}

const UNITS: [(&str, Unit); 5] = [
    ("q", Unit::Probability),
    ("percent", Unit::Percent),
    ("per_mille", Unit::PerMille),
    ("survivors", Unit::Survivors),
    ("central_rate", Unit::CentralRate),
];

const ASK: &str =
    "say what the numbers are: `unit: \"q\"`, \"percent\", \"per_mille\", \"survivors\" or \"central_rate\"";

impl Unit {
    pub fn given(reading: &Reading) -> Outcome<Option<Unit>> {
        let find = |word: &String| {
            let unit = UNITS.iter().find(|unit| plain(unit.0) == plain(word)).map(|unit| unit.1);
            unit.ok_or_else(|| {
                Problem::error(format!("a table's `unit` cannot be \"{word}\""))
                    .suggest(word, UNITS.map(|unit| unit.0))
            })
        };
        reading.unit.as_ref().map(find).transpose()
    }

    /// The unit that a header or a title names.
    pub fn named_in(text: &str) -> Option<Unit> {
        let squeezed = plain(text);
        let has = |parts: &[&str]| parts.iter().any(|part| squeezed.contains(part));
        if text.contains('‰')
            || has(&["mille", "perthousand", "1000q"])
            || has(&["per1000"]) && !has(&["per10000"])
        {
            Some(Unit::PerMille)
        } else if has_word(text, &["lx", "survivors"]) || squeezed == "lx" {
            Some(Unit::Survivors)
        } else if has_word(text, &["mx"])
            || squeezed == "mx"
            || has(&["deathratesperiod", "deathratescohort", "centralrate"])
        {
            Some(Unit::CentralRate)
        } else {
            (divisor_in(text) == Some(100.0) || has_word(text, &["percent", "pct"])).then_some(Unit::Percent)
        }
    }
}

fn has_word(text: &str, words: &[&str]) -> bool {
    text.to_lowercase().split(|c: char| !c.is_alphanumeric()).any(|word| words.contains(&word))
}

/// Whether a heading is the symbol for the probability of surviving a year.
pub fn is_px(heading: &str) -> bool {
    has_word(heading, &["px", "1px"]) || ["p", "px"].contains(&plain(heading).as_str())
}

/// Refuses numbers whose heading says that they are not q, but not how to get q from them.
pub fn check_heading(heading: &str, raw: &RateGrid) -> Outcome<()> {
    let (what, help) = if has_word(
        heading,
        &["mu", "mux", "μ", "μx", "µ", "µx", "force", "hazard", "intensity"],
    ) {
        (
            "a force of decrement",
            "`unit: \"central_rate\"` holds each force constant over its year; `unit: \"q\"` reads probabilities",
        )
    } else if has_word(heading, &["survival", "persistency", "tpx", "npx"]) && !look_like_survivors(raw) {
        (
            "a probability of staying",
            "head it `px` if it is for one year, or say `unit: \"survivors\"` if it is cumulative",
        )
    } else {
        return Ok(());
    };
    Err(Problem::error(format!("`{heading}` sounds like {what}, not a probability of leaving")).help(help))
}

/// A table that was read as probabilities of staying, as probabilities of leaving.
pub fn complement(table: Table) -> Table {
    let reading = Some("probabilities of survival p, as q = 1 - p".to_owned());
    Table { rates: table.rates.map(|_, _, p| Some(1.0 - p)), reading, ..table }
}

/// Numbers that fall from a round radix, as only survivors do.
fn look_like_survivors(rates: &RateGrid) -> bool {
    let values: Vec<_> = rates.cells().map(|cell| cell.2).collect();
    let is_by_age = rates.rows == Axis::Age && rates.columns.is_none();
    is_by_age
        && values.len() > 2
        && values.is_sorted_by(|a, b| a >= b)
        && (values[0] > 1_000.0 || values[0] == 1.0 && values[1] < 1.0)
}

pub fn table(name: String, raw: RateGrid, unit: Option<Unit>, content: Content) -> Outcome<Table> {
    let unit = unit.unwrap_or(if look_like_survivors(&raw) { Unit::Survivors } else { Unit::Probability });
    let (rates, reading) = match unit {
        Unit::Probability => (raw, None),
        Unit::Percent => (raw.map(|_, _, rate| Some(rate / 100.0)), Some("percentages, divided by 100")),
        Unit::PerMille => (raw.map(|_, _, rate| Some(rate / 1_000.0)), Some("per mille, divided by 1,000")),
        Unit::CentralRate => {
            (raw.map(|_, _, rate| Some(-(-rate).exp_m1())), Some("central death rates m, as q = 1 - exp(-m)"))
        }
        Unit::Survivors if raw.columns == Some(Axis::Duration) => {
            return Err(
                Problem::error("a select table of survivors cannot be read").help("give it as probabilities")
            );
        }
        Unit::Survivors => {
            let q = |age: i32, year, alive: f64| {
                raw.get(age + 1, year).filter(|_| alive != 0.0).map(|next| 1.0 - next / alive)
            };
            (raw.map(q), Some("survivors l, as q = 1 - l(x + 1) / l(x)"))
        }
    };
    let lowest = if content == Content::Improvement { -1.0 } else { 0.0 };
    if let Some((row, column, rate)) = rates.cells().find(|cell| !(lowest..=1.0).contains(&cell.2)) {
        return Err(Problem::error(format!(
            "`{name}` gives {} at {}, which is not a probability",
            short(rate),
            rates.cell_name(row, column)
        ))
        .help(ASK));
    }
    Ok(Table { content, reading: reading.map(str::to_owned), ..Table::new(name, rates) })
}

/// A spreadsheet shows 0.02 as 2%, so under a header with `%` a small number could be either.
pub fn unclear_percent(name: &str) -> Problem {
    Problem::error(format!(
        "`{name}` is headed as a percentage, but its cells may hold fractions shown as percentages"
    ))
    .help(ASK)
}
