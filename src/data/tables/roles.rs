//! What a column's header says that its numbers are.

use crate::data::units;
use crate::data::words::Words;
use crate::life::LifeTable;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// q, the probability of leaving within the year.
    Leaving,
    /// p, that of staying.
    Staying,
    Survivors,
    CentralRate,
    Force,
    /// A probability of staying, which may be for a year or since the start.
    Persistency,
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
pub const IMPROVEMENT: &[&str] =
    &["improvement", "improvements", "aax", "aay", "scale aa", "scale bb", "scale g", "scale mp", "trend"];
pub const FACTORS: &[&str] = &["factors", "claim cost", "claim costs", "multiplier", "multipliers"];
const FUNCTIONS: &[&str] = &["dx", "ndx", "ex", "tx", "ax", "nx", "cx", "sx", "rx", "nlx"];
/// These name probabilities too, unless the numbers pass 1.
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
    /// `exceeds_one` says whether any plain number in the column does.
    pub fn of(header: &[String], exceeds_one: bool) -> Role {
        let may_be_counts = exceeds_one && units::in_header(header).is_none();
        let mut roles = header.iter().rev().map(|part| Role::named(part, may_be_counts));
        match roles.clone().find(|role| *role != Role::Unnamed) {
            // `Improvement` over `qx` is the improvement of qx.
            Some(Role::Leaving) if roles.any(|role| role == Role::Improvement) => Role::Improvement,
            found => found.unwrap_or(Role::Unnamed),
        }
    }

    fn named(part: &str, may_be_counts: bool) -> Role {
        let words = Words::of(part);
        let symbol = words.list().concat();
        match () {
            () if words.has(IMPROVEMENT) && !words.has(&["with", "without", "no", "after", "before"]) => {
                Role::Improvement
            }
            () if words.has(FACTORS)
                || words.list().last() == Some(&"factor") && !words.has(&["after", "with"]) =>
            {
                Role::Factors
            }
            () if words.has(LEAVING) => Role::Leaving,
            () if words.has(&["px"]) || symbol == "p" => Role::Staying,
            () if words.has(&["years lived"]) => Role::OtherFunction,
            () if words.has(&["lx", "ly"]) || symbol == "lx" || words.has(SURVIVORS) => Role::Survivors,
            () if (words.has(CENTRAL) || symbol == "mx") && part != "MX" => Role::CentralRate,
            () if words.has(FORCES) => Role::Force,
            () if words.has(&["survival", "persistency", "tpx", "npx"]) => Role::Persistency,
            () if may_be_counts && (words.has(FUNCTIONS) || is_function(part) || words.has(COUNTS)) => {
                Role::OtherFunction
            }
            () => Role::Unnamed,
        }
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

const DEATH: &[&str] = &["death", "die", "dying", "mort", "tod", "sterb", "dece"];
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
    name.has_stem(DEATH) || is_of_deaths && !is_another(&caption)
}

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
