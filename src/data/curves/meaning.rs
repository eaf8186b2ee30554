//! What a curve's numbers are: their unit, their kind and their compounding.

use super::compounding;
use super::evidence::Evidence;
use super::kind::{self, Kind};
use super::unit::{self, ASK, Unit};
use crate::data::numbers::PERCENT;
use crate::data::{Reading, units};
use crate::diagnostic::{Outcome, Problem};
use crate::market::{Compounding, Quoted};

/// The most notes below a curve that are checked against its meaning.
const MOST_NOTES: usize = 50;

/// How a curve's numbers are to be read.
pub struct Meaning {
    pub quoted: Quoted,
    /// What its plain numbers are divided by.
    pub divisor: f64,
    /// Whether the file's words made its numbers percentages.
    pub is_headed_as_percent: bool,
    pub doubts: Vec<Problem>,
}

impl Meaning {
    /// Settles the meaning by the arguments in `reading`, and for the rest by the file.
    pub fn of(curve: &Evidence, reading: &Reading) -> Outcome<Meaning> {
        let mut doubts = vec![];
        match unit::of(curve, reading, &mut doubts)? {
            Unit::Per(divisor) => {
                let kind = kind::of(curve, reading, &mut doubts)?;
                let quoted = rates_of_kind(kind, curve, reading)?;
                let is_headed_as_percent = divisor == PERCENT && reading.unit.is_none();
                Ok(Meaning { quoted, divisor, is_headed_as_percent, doubts })
            }
            Unit::DiscountFactor if reading.quotes.as_deref().is_some_and(|quotes| quotes != "zero") => {
                let message = format!("`{}` holds discount factors, so `quotes:` does not apply", curve.name);
                Err(Problem::error(message).help(ASK))
            }
            Unit::DiscountFactor => Ok(Meaning {
                quoted: Quoted::DiscountFactors,
                divisor: 1.0,
                is_headed_as_percent: false,
                doubts,
            }),
        }
    }

    /// The meaning in words, for messages and for the record of the file.
    pub fn description(&self) -> String {
        let compounded =
            |rates: &str, how: Compounding| format!("{rates} with {}", compounding::description(how));
        let kind = match self.quoted {
            Quoted::DiscountFactors => "discount factors".to_owned(),
            Quoted::Zero(how) => compounded("zero rates", how),
            Quoted::Forward(how) => compounded("forward rates", how),
            Quoted::InstantaneousForward(how) => compounded("instantaneous forward rates", how),
            Quoted::Par { coupons_a_year: 1.0 } => "par rates with 1 coupon a year".to_owned(),
            Quoted::Par { coupons_a_year } => format!("par rates with {coupons_a_year} coupons a year"),
        };
        if self.divisor == 1.0 { kind } else { format!("{kind}, {}", units::name(self.divisor)) }
    }

    /// A warning if one of the notes below a curve, taken as part of its title, would give it another
    /// meaning.
    pub fn doubt_from(&self, notes: &[String], curve: &Evidence, reading: &Reading) -> Option<Problem> {
        let is_contrary = |note: &&String| {
            let title = [curve.title, std::slice::from_ref(*note)].concat();
            let other = Meaning::of(&Evidence { title: &title, ..curve.clone() }, reading);
            !other.is_ok_and(|other| other.quoted == self.quoted && other.divisor == self.divisor)
        };
        let note = notes.iter().take(MOST_NOTES).find(is_contrary)?;
        let message =
            format!("a note says \"{note}\", but `{}` is read as {}", curve.name, self.description());
        Some(Problem::warning(message).help("`unit:`, `quotes:` and `compounding:` say what it holds"))
    }
}

/// Completes a kind of rate with its compounding or its coupons.
fn rates_of_kind(kind: Kind, curve: &Evidence, reading: &Reading) -> Outcome<Quoted> {
    if kind != Kind::Par && reading.coupons.is_some() {
        return Err(Problem::error("`coupons:` goes with `quotes: \"par\"`"));
    }
    Ok(match kind {
        Kind::Par => Quoted::Par { coupons_a_year: compounding::coupons(curve, reading)? },
        Kind::Zero => Quoted::Zero(compounding::of(curve, reading)?),
        Kind::Forward => Quoted::Forward(compounding::of(curve, reading)?),
        Kind::InstantaneousForward => {
            Quoted::InstantaneousForward(compounding::given(reading)?.unwrap_or(Compounding::Continuous))
        }
    })
}
