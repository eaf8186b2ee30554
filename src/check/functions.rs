//! The built-in functions, and finding any function, law or model by its name.

use crate::ir::{Accepts, Argument, Function, Signature, Type};
use crate::{life, market};

#[derive(Clone, Copy)]
pub enum Callee {
    Function(Function),
    Model(Type),
}

const fn takes(
    name: &'static str,
    positional: &'static [Argument],
    named: &'static [Argument],
    doc: &'static str,
) -> Signature {
    Signature { name, positional, named, doc }
}

const X: Argument = Argument::number("x");
const MORE: Argument = Argument::number("*").optional();
const DECREMENT: Argument = Argument::new("decrement", Type::Decrement, Accepts::Params);
const YEARS: Argument = Argument::new("years", Type::Number, Accepts::Time);
const BASIS: &[Argument] = &[
    YEARS,
    Argument::number("interest")
        .optional()
        .means("An annual rate to discount at. Without it, the market's current bond prices are used."),
    Argument::constant("per_year")
        .optional()
        .means("The periods in a year; 1 by default. `years:` must be a whole number of periods."),
    Argument::new("deferred", Type::Number, Accepts::Time)
        .optional()
        .means("The cover or the payments begin after so many years, for those still there."),
];
const OPTION: &[Argument] = &[
    Argument::number("spot"),
    Argument::number("strike"),
    Argument::number("years"),
    Argument::number("volatility"),
    Argument::number("rate"),
    Argument::number("dividend").optional(),
];
const TWO_DATES: &[Argument] = &[date("from"), date("to")];

const fn date(name: &'static str) -> Argument {
    Argument::new(name, Type::Date, Accepts::Anything)
}

const FUNCTIONS: &[(Function, Signature)] = &[
    (
        Function::Min,
        takes(
            "min",
            &[X, Argument::number("y"), MORE],
            &[],
            "The least of some numbers or dates, or of a list.",
        ),
    ),
    (
        Function::Max,
        takes(
            "max",
            &[X, Argument::number("y"), MORE],
            &[],
            "The greatest of some numbers or dates, or of a list.",
        ),
    ),
    (
        Function::Clamp,
        takes(
            "clamp",
            &[X, Argument::number("low"), Argument::number("high")],
            &[],
            "`x`, held between the bounds. A `low` above `high` is an error.",
        ),
    ),
    (Function::Abs, takes("abs", &[X], &[], "`x` without its sign.")),
    (Function::Exp, takes("exp", &[X], &[], "e to the power `x`.")),
    (Function::Ln, takes("ln", &[X], &[], "The natural logarithm.")),
    (Function::Sqrt, takes("sqrt", &[X], &[], "The square root.")),
    (Function::Floor, takes("floor", &[X], &[], "The whole number at or below `x`.")),
    (Function::Ceil, takes("ceil", &[X], &[], "The whole number at or above `x`.")),
    (
        Function::Round,
        takes(
            "round",
            &[X],
            &[Argument::number("to").optional()],
            "To a multiple of `to:`, 1 by default. Halves go away from zero, as in a spreadsheet: 1.005 becomes 1.01.",
        ),
    ),
    (Function::NormalCdf, takes("normal_cdf", &[X], &[], "The standard normal distribution function.")),
    (
        Function::BlackScholesCall,
        takes(
            "black_scholes_call",
            &[],
            OPTION,
            "The price of a call, with continuous rates. At 0 years or volatility, the limit.",
        ),
    ),
    (
        Function::BlackScholesPut,
        takes(
            "black_scholes_put",
            &[],
            OPTION,
            "The price of a put, with continuous rates. At 0 years or volatility, the limit.",
        ),
    ),
    (
        Function::Total,
        takes(
            "sum",
            &[Argument::new("list", Type::List, Accepts::Anything)],
            &[],
            "The sum of a list. `sum(k from A to B, x)` adds up `x` for each whole `k`.",
        ),
    ),
    (
        Function::YearsBetween,
        takes(
            "years_between",
            TWO_DATES,
            &[],
            "The whole years, plus the days since the last anniversary over the days from that one to the next.",
        ),
    ),
    (Function::MonthsBetween, takes("months_between", TWO_DATES, &[], "The whole months between two dates.")),
    (Function::YearOf, takes("year_of", &[date("date")], &[], "The calendar year of a date.")),
    (
        Function::Mod,
        takes("mod", &[X, Argument::number("divisor")], &[], "The remainder, with the sign of the divisor."),
    ),
    (
        Function::ByYear,
        takes(
            "by_year",
            &[Argument::number("first"), MORE],
            &[],
            "The first entry in year 1, the second in year 2, and the last from then on.",
        ),
    ),
    (
        Function::Lookup,
        takes(
            "lookup",
            &[Argument::text("file"), Argument::text("column")],
            &[Argument::new("*", Type::Unknown, Accepts::Anything).optional()],
            "A cell of [your own table](data.md#lookup-tables), in the row that has the given keys.",
        ),
    ),
    (
        Function::Previous,
        takes(
            "previous",
            &[Argument::new("quantity", Type::Number, Accepts::History)],
            &[YEARS.optional()],
            "A market quantity one step, or so many years, earlier. Reaching back before the valuation date is an error, except in a `series`, which gets the opening value.",
        ),
    ),
    (
        Function::Bond,
        takes(
            "bond",
            &[Argument::new("maturity", Type::Number, Accepts::Time)],
            &[],
            "The current price of 1 paid at that time since issue.",
        ),
    ),
    (
        Function::ZeroRate,
        takes("zero_rate", &[YEARS], &[], "The current spot rate for so many years, compounded annually."),
    ),
    (Function::Q, takes("q", &[DECREMENT], &[], "The probability of the decrement in the next year.")),
    (
        Function::Survival,
        takes(
            "survival",
            &[DECREMENT],
            &[YEARS],
            "The probability of avoiding the decrement for so many years.",
        ),
    ),
    (
        Function::AnnuityDue,
        takes(
            "annuity_due",
            &[DECREMENT],
            BASIS,
            "The present value of 1 a year in advance, until the decrement strikes.",
        ),
    ),
    (
        Function::TermInsurance,
        takes(
            "term_insurance",
            &[DECREMENT],
            BASIS,
            "The present value of 1 at the end of the year of exit.",
        ),
    ),
    (
        Function::PureEndowment,
        takes("pure_endowment", &[DECREMENT], BASIS, "The present value of 1 on surviving the years."),
    ),
    (
        Function::Endowment,
        takes(
            "endowment",
            &[DECREMENT],
            BASIS,
            "The present value of 1 at the end of the year of exit, or on surviving the years.",
        ),
    ),
];

/// Calls that the checker reads in a way of their own.
pub const SPECIAL_FORMS: &[Signature] = &[
    takes(
        "root",
        &[Argument::number("c from A to B"), X],
        &[],
        "The `c` at which `x` is zero, or jumps across it, on each path. It is an error if `x` has the same sign at both ends, or a pole instead of a zero.",
    ),
    takes("band", &[X], &[], "As a key of `lookup`: the last row whose key is at most `x`."),
    takes(
        "linear",
        &[X],
        &[],
        "As a key of `lookup`: the straight line between the rows on either side, holding the first and the last.",
    ),
];

/// The names that every formula can read, and what they mean.
pub const CLOCKS: [(&str, &str); 5] = [
    ("t", "Years since issue."),
    ("dt", "The length of the step at hand, in years."),
    (
        "year",
        "The policy year, from 1. On an anniversary it is the year just ended, except in `at start of …`. In a decrement's rate it is the year in which the step lies.",
    ),
    ("month", "The policy month, from 1, by the rules of `year`."),
    ("time_in_state", "Years since the latest `goto`, or since issue if there was none."),
];

pub fn signatures() -> impl Iterator<Item = (&'static Signature, Callee)> {
    let functions = FUNCTIONS.iter().map(|(function, signature)| (signature, Callee::Function(*function)));
    let laws = life::LAWS.iter().map(|signature| (signature, Callee::Model(Type::Law)));
    let curves = market::CURVES.iter().map(|signature| (signature, Callee::Model(Type::Curve)));
    let models = market::MODELS.iter().map(|model| (&model.signature, Callee::Model(Type::Model)));
    functions.chain(laws).chain(curves).chain(models)
}

pub fn signature(name: &str) -> Option<(&'static Signature, Callee)> {
    signatures().find(|(signature, _)| signature.name == name)
}
