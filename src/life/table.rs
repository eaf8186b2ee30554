//! Published and users' tables as they were read, whatever their file looked like.

use super::grid::{Axis, RateGrid};
use crate::diagnostic::Problem;

/// What the rates of a table are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Content {
    /// Probabilities of leaving within a year.
    Probabilities,
    /// Yearly rates of improvement in mortality.
    Improvement,
}

/// What the years of a table by age and year are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Years {
    Calendar,
    Birth,
}

/// A table of a decrement, or a scale of improvement, with its rates as fractions for one year.
#[derive(Clone, Debug)]
pub struct LifeTable {
    pub name: String,
    pub content: Content,
    pub rates: RateGrid,
    /// Where `rates` are by age and duration, the rates by attained age that follow them.
    pub ultimate: Option<RateGrid>,
    /// Whether a select table's rows are attained ages rather than ages at issue.
    pub by_attained_age: bool,
    /// What it calls the first policy year: 0 or 1.
    pub first_duration: i32,
    /// Whether the last duration stands for all later ones too.
    pub holds_last_duration: bool,
    /// What its years are, if it has any. By default they are calendar years.
    pub years: Years,
    /// The last age that it gives. For survivors that age has no rate.
    pub last_age: i32,
    /// How the file's numbers became rates, where that is not obvious.
    pub reading: Option<String>,
    /// Its title and its header, which may say which decrement it is of.
    pub caption: String,
    /// Why a cell may be missing: the first that a spreadsheet failed to work out.
    pub fault: Option<String>,
    /// The warning to give if it is taken for death rates.
    pub unlike_mortality: Option<Problem>,
}

impl LifeTable {
    /// A table of probabilities, with the defaults for all that its rates do not say.
    pub fn new(name: impl Into<String>, rates: RateGrid) -> LifeTable {
        LifeTable {
            name: name.into(),
            content: Content::Probabilities,
            last_age: rates.last_row(),
            rates,
            ultimate: None,
            by_attained_age: false,
            first_duration: 1,
            holds_last_duration: false,
            years: Years::Calendar,
            reading: None,
            caption: String::new(),
            fault: None,
            unlike_mortality: None,
        }
    }

    /// The ultimate rates if there are any, and else the only ones.
    pub fn ultimate_or_only(&self) -> &RateGrid {
        self.ultimate.as_ref().unwrap_or(&self.rates)
    }

    /// Its axes in words, such as `by age and calendar year`.
    pub fn layout(&self) -> &'static str {
        match self.rates.columns {
            Some(Axis::Year) if self.years == Years::Birth => "by age and year of birth",
            Some(Axis::Year) => "by age and calendar year",
            Some(Axis::Age | Axis::Duration) => self.select_layout(),
            None if self.rates.rows == Axis::Duration => "by duration",
            None => "by age",
        }
    }

    fn select_layout(&self) -> &'static str {
        if self.by_attained_age {
            "select and ultimate, by attained age"
        } else if self.ultimate.is_some() {
            "select and ultimate, by age at issue"
        } else {
            "select, by age at issue"
        }
    }

    /// What its numbers are, and what they were in the file.
    pub fn unit(&self) -> String {
        let content = match self.content {
            Content::Probabilities => "yearly probabilities",
            Content::Improvement => "yearly improvement",
        };
        self.reading.as_ref().map_or(content.to_owned(), |reading| format!("{content}, from {reading}"))
    }

    /// The ages, durations and years that it covers, in words.
    pub fn range(&self) -> String {
        match &self.ultimate {
            None if self.years == Years::Birth => self.rates.range().replace("years", "years of birth"),
            Some(ultimate) => format!("select {}, then ultimate {}", self.rates.range(), ultimate.range()),
            None => self.rates.range(),
        }
    }
}
