//! What a curve's numbers are: their unit, their kind and their compounding.

use crate::data::Reading;
use crate::data::numbers::Number;
use crate::data::reading::one_of;
use crate::data::units::{self, Hint, Subjects};
use crate::data::words::{Words, sentences};
use crate::diagnostic::{Outcome, Problem, short};
use crate::market::{Compounding, Quoted};

/// Beyond these, a plain number is more likely a percentage or a discount factor than a rate.
const PLAIN_RATES: std::ops::RangeInclusive<f64> = -0.03..=0.3;
/// Above this, few markets have ever been.
const HIGH_RATE: f64 = 0.15;
/// With negative rates a discount factor passes 1, but not this.
const HIGHEST_DISCOUNT_FACTOR: f64 = 2.0;
const MOST_NOTES: usize = 50;
pub const ASK: &str = "say what the numbers are: `unit: \"rate\"`, \"percent\" or \"discount_factor\"";
const OF_CURVES: Subjects = Subjects {
    own: &["zero", "spot", "yield", "curve", "swap", "interest", "zins"],
    foreign: &["ufr", "ultimate", "adjustment", "spread", "inflation", "shock", "cra", "volatil"],
};
const ZERO: &[&str] = &["zero", "zeros", "spot", "zc", "bootstrapped"];
const FORWARD: &[&str] = &["forward", "fwd", "terminzins"];
const PAR: &[&str] = &[
    "par yield",
    "par yields",
    "par rate",
    "par rates",
    "par swap",
    "par swaps",
    "par curve",
    "par coupon",
    "ytm",
    "yield to maturity",
    "yields to maturity",
    "constant maturity",
    "cmt",
    "redemption yield",
    "redemption yields",
];
const ANNUAL: Compounding = Compounding::TimesAYear(1.0);
const COMPOUNDINGS: [(&str, Compounding); 5] = [
    ("annual", ANNUAL),
    ("continuous", Compounding::Continuous),
    ("semi_annual", Compounding::TimesAYear(2.0)),
    ("quarterly", Compounding::TimesAYear(4.0)),
    ("monthly", Compounding::TimesAYear(12.0)),
];
const FREQUENCIES: [(&[&str], Compounding); 5] = [
    (
        &["continuous", "continuously", "cont", "cc", "continu", "stetig", "stetige", "force of interest"],
        Compounding::Continuous,
    ),
    (
        &[
            "semiannual",
            "semiannually",
            "semi annual",
            "semi annually",
            "half yearly",
            "halfyearly",
            "bond equivalent",
        ],
        Compounding::TimesAYear(2.0),
    ),
    (&["quarterly"], Compounding::TimesAYear(4.0)),
    (&["monthly"], Compounding::TimesAYear(12.0)),
    (&["annual", "annually", "yearly"], ANNUAL),
];

#[derive(Clone, Copy, PartialEq)]
enum Unit {
    Per(f64),
    DiscountFactor,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Zero,
    Par,
    Forward,
    InstantaneousForward,
}

/// A curve's numbers, and the words around them.
#[derive(Clone, Copy)]
pub struct Evidence<'e> {
    pub name: &'e str,
    pub header: &'e [String],
    pub inherited: &'e [String],
    pub title: &'e [String],
    /// The last maturity, in years.
    pub longest: f64,
    pub numbers: &'e [Number],
    pub is_eiopa: bool,
    /// Whether its maturities are written as the US Treasury writes those of its par yields.
    pub is_treasury: bool,
}

pub struct Meaning {
    pub quoted: Quoted,
    pub divisor: f64,
    pub is_headed_as_percent: bool,
    pub doubts: Vec<Problem>,
}

impl Meaning {
    pub fn description(&self) -> String {
        let compounded = |compounding: Compounding| {
            let word = COMPOUNDINGS.iter().find(|known| known.1 == compounding).map_or("", |known| known.0);
            format!("{} compounding", word.replace('_', "-"))
        };
        let kind = match self.quoted {
            Quoted::DiscountFactors => "discount factors".to_owned(),
            Quoted::Zero(compounding) => format!("zero rates with {}", compounded(compounding)),
            Quoted::Forward(compounding) => format!("forward rates with {}", compounded(compounding)),
            Quoted::InstantaneousForward(compounding) => {
                format!("instantaneous forward rates with {}", compounded(compounding))
            }
            Quoted::Par { coupons_a_year: 1.0 } => "par rates with 1 coupon a year".to_owned(),
            Quoted::Par { coupons_a_year } => format!("par rates with {coupons_a_year} coupons a year"),
        };
        if self.divisor == 1.0 { kind } else { format!("{kind}, {}", units::name(self.divisor)) }
    }
}

/// The frequency that some words name. `semi-annual` is not also `annual`.
fn frequency(words: &Words) -> Option<Compounding> {
    FREQUENCIES.iter().find(|(names, _)| words.has(names)).map(|(_, compounding)| *compounding)
}

impl Evidence<'_> {
    fn header(&self) -> Words {
        Words::of(&self.header.join(" "))
    }

    fn unit(&self, reading: &Reading, doubts: &mut Vec<Problem>) -> Outcome<Unit> {
        let choices = [
            ("rate", Unit::Per(1.0)),
            ("percent", Unit::Per(100.0)),
            ("basis_points", Unit::Per(10_000.0)),
            ("discount_factor", Unit::DiscountFactor),
        ];
        if let Some(unit) = one_of("unit", reading.unit.as_deref(), &choices)? {
            return Ok(unit);
        }
        let name = self.name;
        let unclear = |why: String| Err(Problem::error(why).help(ASK));
        let header = self.header();
        let largest = units::largest_plain(self.numbers.iter().copied());
        let says_factor =
            |words: &Words| words.has_stem(&["discount", "deflator"]) && !words.has_stem(&["rate", "yield"]);
        let lowest = Words::of(self.header.last().map_or("", String::as_str));
        let is_a_rate = lowest.has(&["rate", "rates", "spot", "yield"]);
        if says_factor(&lowest)
            || matches!(lowest.list()[..], ["df" | "price"])
            || says_factor(&header) && !is_a_rate
        {
            if largest >= HIGHEST_DISCOUNT_FACTOR {
                return unclear(format!("`{name}` reaches {}, which is no discount factor", short(largest)));
            }
            let last = self.numbers[self.numbers.len() - 1].value;
            let rises = self.numbers.len() > 1 && self.numbers[0].value < last && last < *PLAIN_RATES.end();
            if rises || last > 0.0 && -last.ln() / self.longest > *PLAIN_RATES.end() {
                return unclear(format!(
                    "`{name}` ends at {}, which looks more like a rate than a discount factor",
                    short(last)
                ));
            }
            return Ok(Unit::DiscountFactor);
        }
        if largest == 0.0 || self.is_eiopa && largest < 1.0 {
            return Ok(Unit::Per(1.0));
        }
        let plain = || self.numbers.iter().filter(|number| !number.has_unit).map(|number| number.value);
        let outlier =
            plain().filter(|rate| !PLAIN_RATES.contains(rate)).max_by(|a, b| a.abs().total_cmp(&b.abs()));
        match (
            units::in_own_header(self.header, self.inherited),
            units::in_text(self.title, &OF_CURVES),
            outlier,
        ) {
            (Some(Hint::Clear(size)), ..)
            | (Some(Hint::Vague(size)), _, Some(_))
            | (_, Some(Hint::Clear(size)), _) => Ok(Unit::Per(size)),
            (None, _, Some(rate)) => unclear(format!(
                "`{name}` reaches {}, which as a rate is {}%",
                short(rate),
                short(100.0 * rate)
            )),
            (Some(Hint::Vague(size)), _, None) => {
                doubts.push(units::passed_over("the label of a neighbouring column", size, name).help(ASK));
                Ok(Unit::Per(1.0))
            }
            (None, Some(Hint::Vague(size)), None) => {
                doubts.push(units::passed_over("the title", size, name).help(ASK));
                Ok(Unit::Per(1.0))
            }
            (None, None, None) => {
                if largest > HIGH_RATE {
                    let message = format!(
                        "`{name}` looks like percentages, but its {} is read as {}%",
                        short(largest),
                        short(100.0 * largest)
                    );
                    doubts.push(Problem::warning(message).help(ASK));
                }
                Ok(Unit::Per(1.0))
            }
        }
    }

    fn kind(&self, reading: &Reading, doubts: &mut Vec<Problem>) -> Outcome<Kind> {
        let choices = [
            ("zero", Kind::Zero),
            ("par", Kind::Par),
            ("forward", Kind::Forward),
            ("instantaneous_forward", Kind::InstantaneousForward),
        ];
        let header = self.header();
        let title = Words::of(&self.title.join("; "));
        match one_of("quotes", reading.quotes.as_deref(), &choices)? {
            Some(Kind::Forward) if header.has(&["instantaneous"]) || title.has(&["instantaneous"]) => {
                return Ok(Kind::InstantaneousForward);
            }
            Some(kind) => return Ok(kind),
            None => {}
        }
        let says_par =
            header.list().first() == Some(&"par") || header.list().last() == Some(&"par") || header.has(PAR);
        let says_forward = header.has_stem(FORWARD);
        let has_its_own_say = header.has(ZERO) || says_par || says_forward || header.has_stem(&["swap"]);
        let words = if has_its_own_say { &header } else { &title };
        let what = match () {
            () if words.has(ZERO) && !says_forward || self.is_eiopa => return Ok(Kind::Zero),
            () if words.has(PAR) || says_par || self.is_treasury => "par rates",
            () if words.has_stem(FORWARD) && !words.has(&["ultimate forward", "forward looking"]) => {
                "forward rates"
            }
            () if words.has_stem(&["swap"]) || header.has(&["irs", "ois"]) => "swap rates",
            () => return Ok(Kind::Zero),
        };
        let question = Problem::error(format!("`{}` sounds like {what}, not zero rates", self.name))
            .help("say what it holds: `quotes: \"zero\"`, \"par\", \"forward\" or \"instantaneous_forward\"");
        // A curve that is named after swaps often holds the zero rates that were derived from them.
        if what == "swap rates" && (reading.unit.as_deref() == Some("rate") || !words.has_stem(&["swap"])) {
            doubts.push(question.into_warning());
            return Ok(Kind::Zero);
        }
        Err(question)
    }

    fn compounding(&self, reading: &Reading) -> Outcome<Compounding> {
        if let Some(given) = one_of("compounding", reading.compounding.as_deref(), &COMPOUNDINGS)? {
            return Ok(given);
        }
        let question = |place: &str| {
            Err(Problem::error(format!("{place} leaves open how `{}` is compounded", self.name))
                .help("say `compounding: \"annual\"`, \"continuous\", \"semi_annual\", \"quarterly\" or \"monthly\""))
        };
        let header = self.header();
        match self.header.iter().rev().find_map(|part| frequency(&Words::of(part))) {
            // A monthly rate may be one for a month.
            Some(Compounding::TimesAYear(4.0 | 12.0)) if !header.has_stem(&["comp"]) => {
                return question("the header");
            }
            Some(compounding) => return Ok(compounding),
            None => {}
        }
        let mut said = vec![];
        for sentence in sentences(self.title) {
            let Some(compounding) = frequency(&sentence) else { continue };
            let is_beside_rates = sentence.has(&[
                "continuous zero",
                "continuous spot",
                "continuous rates",
                "continuous yields",
            ]) || sentence.list().last() == Some(&"continuous");
            let names_two = compounding == Compounding::Continuous
                && sentence.has(&["annual compounding", "annually compounded", "compounded annually"]);
            let is_about_compounding = sentence.has_stem(&["compound"]) || is_beside_rates;
            match compounding {
                _ if is_about_compounding && (names_two || sentence.has(&["not"])) => {
                    return question("the title");
                }
                _ if is_about_compounding => said.push(compounding),
                Compounding::Continuous | Compounding::TimesAYear(2.0)
                    if !sentence.has_stem(&["report", "review"]) =>
                {
                    return question("the title");
                }
                // How often the curve is published.
                Compounding::Continuous | Compounding::TimesAYear(_) => {}
            }
        }
        said.dedup();
        match said[..] {
            [] => Ok(ANNUAL),
            [only] => Ok(only),
            _ => question("the title"),
        }
    }

    fn coupons(&self, reading: &Reading) -> Outcome<f64> {
        let given = one_of("compounding", reading.compounding.as_deref(), &COMPOUNDINGS)?;
        let words = Words::of(&[self.header, self.title].concat().join("; "));
        let may_be_semi_annual = self.is_treasury || words.has(FREQUENCIES[1].0);
        match (reading.coupons, given) {
            (Some(coupons), None) | (None, Some(Compounding::TimesAYear(coupons))) => Ok(coupons),
            (Some(coupons), Some(Compounding::TimesAYear(times))) if coupons == times => Ok(coupons),
            (_, Some(_)) => Err(Problem::error("a par rate compounds as often as its coupons are paid")
                .help("give `coupons:` alone")),
            (None, None) if may_be_semi_annual => {
                Err(Problem::error(format!("`{}` may pay its coupons twice a year", self.name))
                    .help("say `coupons: 2` or `coupons: 1`"))
            }
            (None, None) => Ok(1.0),
        }
    }

    /// A warning if the notes below a curve, taken as its title, would give it another meaning.
    pub fn doubt_from(&self, notes: &[String], taken: &Meaning, reading: &Reading) -> Option<Problem> {
        let is_contrary = |note: &&String| {
            let title = [self.title, std::slice::from_ref(*note)].concat();
            let other = Evidence { title: &title, ..*self }.meaning(reading);
            !other.is_ok_and(|other| other.quoted == taken.quoted && other.divisor == taken.divisor)
        };
        let note = notes.iter().take(MOST_NOTES).find(is_contrary)?;
        let message =
            format!("a note says \"{note}\", but `{}` is read as {}", self.name, taken.description());
        Some(Problem::warning(message).help("`unit:`, `quotes:` and `compounding:` say what it holds"))
    }

    pub fn meaning(&self, reading: &Reading) -> Outcome<Meaning> {
        let mut doubts = vec![];
        let unit = self.unit(reading, &mut doubts)?;
        let Unit::Per(divisor) = unit else {
            if reading.quotes.as_deref().is_some_and(|quotes| quotes != "zero") {
                return Err(Problem::error(format!(
                    "`{}` holds discount factors, so `quotes:` does not apply",
                    self.name
                ))
                .help(ASK));
            }
            return Ok(Meaning {
                quoted: Quoted::DiscountFactors,
                divisor: 1.0,
                is_headed_as_percent: false,
                doubts,
            });
        };
        let quoted = match self.kind(reading, &mut doubts)? {
            Kind::Par => Quoted::Par { coupons_a_year: self.coupons(reading)? },
            _ if reading.coupons.is_some() => {
                return Err(Problem::error("`coupons:` goes with `quotes: \"par\"`"));
            }
            Kind::Zero => Quoted::Zero(self.compounding(reading)?),
            Kind::Forward => Quoted::Forward(self.compounding(reading)?),
            Kind::InstantaneousForward if reading.compounding.is_none() => {
                Quoted::InstantaneousForward(Compounding::Continuous)
            }
            Kind::InstantaneousForward => Quoted::InstantaneousForward(self.compounding(reading)?),
        };
        Ok(Meaning {
            quoted,
            divisor,
            is_headed_as_percent: divisor == 100.0 && reading.unit.is_none(),
            doubts,
        })
    }
}
