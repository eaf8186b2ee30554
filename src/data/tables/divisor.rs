//! Whether a table's numbers are percentages, per mille or per so many.

use super::quantity::{Quantity, Unit, ask, given_unit};
use super::raw::Raw;
use super::roles::IMPROVEMENT;
use crate::data::Reading;
use crate::data::units::{self, Hint, Subjects};
use crate::data::words::Words;
use crate::diagnostic::{Outcome, Problem};

/// No published scale lowers or raises mortality by more than this in a year.
pub const STEEPEST_IMPROVEMENT: f64 = 0.25;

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

/// What the plain numbers are to be divided by.
pub struct Divisor {
    pub size: f64,
    /// Whether that rests on the file's words rather than on an argument.
    pub is_from_the_file: bool,
    /// The warning for a unit that the file names and that was not applied.
    pub doubt: Option<Problem>,
}

impl Divisor {
    /// The divisor that is given, or else that which the header or the title names.
    pub fn of(raw: &Raw, quantity: Quantity, reading: &Reading) -> Outcome<Divisor> {
        match (given_unit(reading)?, reading.per) {
            (Some(Unit::Per(_)), Some(_)) => return Err(Problem::error("give `unit:` or `per:`, not both")),
            (Some(Unit::Per(size)), None) | (_, Some(size)) => return Ok(Divisor::settled(size)),
            (Some(Unit::Plain), None) => return Ok(Divisor::settled(1.0)),
            (Some(Unit::Of(_)) | None, None) => {}
        }

        // Only the ratios of survivors count, so they need no unit unless some have their own.
        let are_plain_survivors =
            quantity == Quantity::Survivors && !raw.numbers().any(|number| number.has_unit);
        let largest = units::largest_plain(raw.numbers());
        if are_plain_survivors || largest == 0.0 {
            return Ok(Divisor::settled(1.0));
        }

        let search = Search { raw, reading, largest, is_a_scale: quantity == Quantity::Improvement };
        match search.in_header() {
            Some(divisor) => Ok(divisor),
            None => search.in_free_text(),
        }
    }

    fn settled(size: f64) -> Divisor {
        Divisor { size, is_from_the_file: false, doubt: None }
    }

    fn found(size: f64) -> Divisor {
        Divisor { size, is_from_the_file: true, doubt: None }
    }
}

/// The search for a unit in the words around a table.
struct Search<'s> {
    raw: &'s Raw,
    reading: &'s Reading,
    /// The size of its largest plain number.
    largest: f64,
    is_a_scale: bool,
}

impl Search<'_> {
    fn in_header(&self) -> Option<Divisor> {
        let mut header = &self.raw.header[..];
        // A label that spans a table and its scale is about the table.
        if self.is_a_scale
            && let Some(own) = header.iter().position(|part| Words::of(part).has(IMPROVEMENT))
        {
            header = &header[own..];
        }
        let largest_fraction = if self.is_a_scale { STEEPEST_IMPROVEMENT } else { 1.0 };
        Some(match units::in_own_header(header, &self.raw.inherited)? {
            Hint::Vague(size) if self.largest <= largest_fraction => self.passed_over(units::NEIGHBOUR, size),
            Hint::Clear(size) | Hint::Vague(size) => Divisor::found(size),
        })
    }

    fn in_free_text(&self) -> Outcome<Divisor> {
        let raw = self.raw;
        let subjects = if self.is_a_scale { &OF_SCALES } else { &OF_RATES };
        // Rates that end with a 1 look like fractions, whatever the title says.
        let has_closing_one = !self.is_a_scale
            && self.largest == 1.0
            && raw.numbers().last().is_some_and(|last| last.value == 1.0);
        match units::in_text(&raw.title, subjects) {
            Some(Hint::Clear(size)) if !has_closing_one => Ok(Divisor::found(size)),
            Some(Hint::Vague(size)) if self.largest > 1.0 => Ok(Divisor::found(size)),
            Some(Hint::Clear(size) | Hint::Vague(size)) => {
                let unit = units::name(size);
                let message =
                    format!("the title says \"{unit}\", which may or may not be the unit of `{}`", raw.name);
                Err(Problem::error(message).help(ask(self.reading)))
            }
            None => match units::in_text(&raw.notes, subjects) {
                Some(Hint::Clear(size)) => Ok(self.passed_over("a note", size)),
                Some(Hint::Vague(_)) | None => Ok(Divisor::settled(1.0)),
            },
        }
    }

    /// Leaves the numbers as they are, with a warning that some `place` names a unit.
    fn passed_over(&self, place: &str, size: f64) -> Divisor {
        let doubt = units::passed_over(place, size, &self.raw.name).help(ask(self.reading));
        Divisor { doubt: Some(doubt), ..Divisor::settled(1.0) }
    }
}
