//! What a column's header says that its numbers are.

use crate::data::units;
use crate::data::words::Words;
use crate::life::LifeTable;

/// What a column's numbers are, by its header alone.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// q, the probability of leaving within the year.
    Leaving,
    /// p, that of staying.
    Staying,
    /// l, the lives that are left at each age.
    Survivors,
    /// m, the deaths for each year that is lived.
    CentralRate,
    /// μ, the force of decrement.
    Force,
    /// A probability of staying, which may be for a year or since the start.
    Persistency,
    /// The share by which mortality falls in a year.
    Improvement,
    /// Factors or claim costs.
    Factors,
    /// Deaths, expectations of life, commutation functions and the like.
    OtherFunction,
    /// A name such as `male`, which says nothing of the kind.
    Unnamed,
}

const LEAVING: &[&str] = &[
    "q",
    "qx",
    "qy",
    "nqx",
    "probability of death",
    "probability of dying",
    "death probability",
    "mortality rate",
    "mortality rates",
    "sterbewahrscheinlichkeit",
    "quotient",
    "quotients",
];
const SURVIVORS: &[&str] = &["survivors", "number surviving", "number of lives", "survivants", "uberlebende"];
const CENTRAL: &[&str] =
    &["mx", "nmx", "central rate", "central rates", "central death rate", "central death rates"];
const FORCES: &[&str] = &["mu", "mux", "μ", "μx", "force", "hazard", "intensity"];
/// Phrases that name an improvement scale.
pub const IMPROVEMENT: &[&str] =
    &["improvement", "improvements", "aax", "aay", "scale aa", "scale bb", "scale g", "scale mp", "trend"];
/// Phrases that name factors or claim costs.
pub const FACTORS: &[&str] = &["factors", "claim cost", "claim costs", "multiplier", "multipliers"];
/// The symbols of the other functions of a life table, and of commutation functions.
const FUNCTIONS: &[&str] = &["dx", "ndx", "ex", "tx", "ax", "nx", "cx", "sx", "rx", "nlx"];
/// Words for counts and expectations. They name probabilities too, unless the numbers pass 1.
pub const COUNTS: &[&str] = &[
    "deaths",
    "dying",
    "exposure",
    "exposures",
    "population",
    "lives",
    "count",
    "expectancy",
    "expectation",
    "lived",
];

impl Role {
    /// The role that the lowest telling part of a header names. `exceeds_one` says whether any number in the
    /// column does.
    pub fn of(header: &[String], exceeds_one: bool) -> Role {
        let may_be_counts = exceeds_one && units::in_header(header).is_none();
        let mut roles = header.iter().rev().map(|part| Role::named(part, may_be_counts));
        let lowest = roles.find(|role| *role != Role::Unnamed).unwrap_or(Role::Unnamed);
        // `Improvement` over `qx` is the improvement of qx.
        if lowest == Role::Leaving && roles.any(|above| above == Role::Improvement) {
            return Role::Improvement;
        }
        lowest
    }

    fn named(part: &str, may_be_counts: bool) -> Role {
        let words = Words::of(part);
        let symbol = words.list().concat();
        // `qx with improvement` and `qx after factor` are probabilities.
        let is_improvement =
            words.has(IMPROVEMENT) && !words.has(&["with", "without", "no", "after", "before"]);
        let is_a_factor = words.list().last() == Some(&"factor") && !words.has(&["after", "with"]);
        // In capitals, `MX` is Mexico.
        let is_central = (words.has(CENTRAL) || symbol == "mx") && part != "MX";

        if is_improvement {
            Role::Improvement
        } else if words.has(FACTORS) || is_a_factor {
            Role::Factors
        } else if words.has(LEAVING) {
            Role::Leaving
        } else if words.has(&["px"]) || symbol == "p" {
            Role::Staying
        } else if words.has(&["years lived"]) {
            Role::OtherFunction
        } else if words.has(&["lx", "ly"]) || symbol == "lx" || words.has(SURVIVORS) {
            Role::Survivors
        } else if is_central {
            Role::CentralRate
        } else if words.has(FORCES) {
            Role::Force
        } else if words.has(&["survival", "persistency", "tpx", "npx"]) {
            Role::Persistency
        } else if may_be_counts && (words.has(FUNCTIONS) || is_function(part) || words.has(COUNTS)) {
            Role::OtherFunction
        } else {
            Role::Unnamed
        }
    }

    /// Whether such a column may describe a decrement, in one form or another.
    pub fn may_be_of_a_decrement(self) -> bool {
        !matches!(self, Role::Improvement | Role::Factors | Role::OtherFunction)
    }

    /// Whether a full life table has such a column beside its q.
    pub fn is_derived(self) -> bool {
        matches!(
            self,
            Role::Staying | Role::Survivors | Role::CentralRate | Role::Force | Role::OtherFunction
        )
    }
}

/// Whether a heading is just the symbol of a function such as `ex` or `12a(x)`.
pub fn is_function(heading: &str) -> bool {
    let symbol: String = heading.chars().filter(|c| c.is_alphabetic()).flat_map(char::to_lowercase).collect();
    FUNCTIONS.contains(&symbol.as_str())
}

/// How words for death begin.
const DEATH: &[&str] = &["death", "die", "dying", "mort", "tod", "sterb", "dece"];
/// How words for other decrements, and for single causes of death, begin.
const OTHER_DECREMENTS: &[&str] = &[
    "laps", "surrend", "withdraw", "terminat", "storno", "disab", "invalid", "sick", "ill", "morbid",
    "recover", "retirem", "accident", "inciden", "marri", "remarri", "cause", "cancer",
];

/// Whether a decrement's name, or else its table's words, say that it is death from all causes.
pub fn is_mortality(decrement: &str, table: &LifeTable) -> bool {
    let name = Words::of(decrement);
    let caption = Words::of(&table.caption);
    let is_another = |words: &Words| words.has_stem(OTHER_DECREMENTS);
    if is_another(&name) || is_another(&Words::of(&table.name)) {
        return false;
    }
    let is_of_deaths = caption.has_stem(DEATH) || caption.has(&["q", "qx", "life table"]);
    name.has_stem(DEATH) || (is_of_deaths && !is_another(&caption))
}

/// Whose lives a table or a scale is for.
#[derive(Clone, Copy, PartialEq)]
pub enum Sex {
    Male,
    Female,
}

/// The sex that a name speaks of, if it is just one.
pub fn sex(name: &str) -> Option<Sex> {
    let words = Words::of(name);
    let is_male = words.has(&["m", "male", "males", "men", "manner", "hommes"]);
    let is_female = words.has(&["f", "female", "females", "women", "frauen", "femmes"]);
    (is_male != is_female).then_some(if is_male { Sex::Male } else { Sex::Female })
}
