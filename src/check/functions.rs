//! The built-in functions, and finding any function, law or model by its name.

use crate::ir::{Accepts, Argument, Function, Signature, Type};
use crate::{life, market};

/// What a built-in name stands for in a call.
#[derive(Clone, Copy)]
pub enum Callee {
    Function(Function),
    /// A decrement law, a curve or a market model, as its type says.
    Model(Type),
}

/// A function and how it is called.
struct BuiltIn {
    function: Function,
    signature: Signature,
}

const fn built_in(
    function: Function,
    name: &'static str,
    positional: &'static [Argument],
    named: &'static [Argument],
    doc: &'static str,
) -> BuiltIn {
    BuiltIn { function, signature: signature_of(name, positional, named, doc) }
}

const fn signature_of(
    name: &'static str,
    positional: &'static [Argument],
    named: &'static [Argument],
    doc: &'static str,
) -> Signature {
    Signature { name, positional, named, doc }
}

const X: Argument = Argument::number("x");
/// Any number of further arguments.
const MORE: Argument = Argument::number("*").optional();
const DECREMENT: Argument = Argument::new("decrement", Type::Decrement, Accepts::Params);
const YEARS: Argument = Argument::new("years", Type::Number, Accepts::Time);
/// The named arguments of the actuarial present values.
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
/// The named arguments of the Black-Scholes prices.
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

/// The built-in functions, in the order of the manual.
const FUNCTIONS: &[BuiltIn] = &[
    built_in(
        Function::Min,
        "min",
        &[X, Argument::number("y"), MORE],
        &[],
        "The least of some numbers or dates, or of a list.",
    ),
    built_in(
        Function::Max,
        "max",
        &[X, Argument::number("y"), MORE],
        &[],
        "The greatest of some numbers or dates, or of a list.",
    ),
    built_in(
        Function::Clamp,
        "clamp",
        &[X, Argument::number("low"), Argument::number("high")],
        &[],
        "`x`, held between the bounds. A `low` above `high` is an error.",
    ),
    built_in(Function::Abs, "abs", &[X], &[], "`x` without its sign."),
    built_in(Function::Exp, "exp", &[X], &[], "e to the power `x`."),
    built_in(Function::Ln, "ln", &[X], &[], "The natural logarithm."),
    built_in(Function::Sqrt, "sqrt", &[X], &[], "The square root."),
    built_in(Function::Floor, "floor", &[X], &[], "The whole number at or below `x`."),
    built_in(Function::Ceil, "ceil", &[X], &[], "The whole number at or above `x`."),
    built_in(
        Function::Round,
        "round",
        &[X],
        &[Argument::number("to").optional()],
        "To a multiple of `to:`, 1 by default. Halves go away from zero, as in a spreadsheet: 1.005 becomes 1.01.",
    ),
    built_in(Function::NormalCdf, "normal_cdf", &[X], &[], "The standard normal distribution function."),
    built_in(
        Function::BlackScholesCall,
        "black_scholes_call",
        &[],
        OPTION,
        "The price of a call, with continuous rates. At 0 years or volatility, the limit.",
    ),
    built_in(
        Function::BlackScholesPut,
        "black_scholes_put",
        &[],
        OPTION,
        "The price of a put, with continuous rates. At 0 years or volatility, the limit.",
    ),
    built_in(
        Function::Total,
        "sum",
        &[Argument::new("list", Type::List, Accepts::Anything)],
        &[],
        "The sum of a list. `sum(k from A to B, x)` adds up `x` for each whole `k`.",
    ),
    built_in(
        Function::YearsBetween,
        "years_between",
        TWO_DATES,
        &[],
        "The whole years, plus the days since the last anniversary over the days from that one to the next.",
    ),
    built_in(
        Function::MonthsBetween,
        "months_between",
        TWO_DATES,
        &[],
        "The whole months between two dates.",
    ),
    built_in(Function::YearOf, "year_of", &[date("date")], &[], "The calendar year of a date."),
    built_in(
        Function::Mod,
        "mod",
        &[X, Argument::number("divisor")],
        &[],
        "The remainder, with the sign of the divisor.",
    ),
    built_in(
        Function::ByYear,
        "by_year",
        &[Argument::number("first"), MORE],
        &[],
        "The first entry in year 1, the second in year 2, and the last from then on.",
    ),
    built_in(
        Function::Lookup,
        "lookup",
        &[Argument::text("file"), Argument::text("column")],
        &[Argument::new("*", Type::Unknown, Accepts::Anything).optional()],
        "A cell of [your own table](data.md#lookup-tables), in the row that has the given keys.",
    ),
    built_in(
        Function::Previous,
        "previous",
        &[Argument::new("quantity", Type::Number, Accepts::History)],
        &[YEARS.optional()],
        "A market quantity one step, or so many years, earlier. Reaching back before the valuation date is an error, except in a `series`, which gets the opening value.",
    ),
    built_in(
        Function::Bond,
        "bond",
        &[Argument::new("maturity", Type::Number, Accepts::Time)],
        &[],
        "The current price of 1 paid at that time since issue.",
    ),
    built_in(
        Function::ZeroRate,
        "zero_rate",
        &[YEARS],
        &[],
        "The current spot rate for so many years, compounded annually.",
    ),
    built_in(Function::Q, "q", &[DECREMENT], &[], "The probability of the decrement in the next year."),
    built_in(
        Function::Survival,
        "survival",
        &[DECREMENT],
        &[YEARS],
        "The probability of avoiding the decrement for so many years.",
    ),
    built_in(
        Function::AnnuityDue,
        "annuity_due",
        &[DECREMENT],
        BASIS,
        "The present value of 1 a year in advance, until the decrement strikes.",
    ),
    built_in(
        Function::TermInsurance,
        "term_insurance",
        &[DECREMENT],
        BASIS,
        "The present value of 1 at the end of the year of exit.",
    ),
    built_in(
        Function::PureEndowment,
        "pure_endowment",
        &[DECREMENT],
        BASIS,
        "The present value of 1 on surviving the years.",
    ),
    built_in(
        Function::Endowment,
        "endowment",
        &[DECREMENT],
        BASIS,
        "The present value of 1 at the end of the year of exit, or on surviving the years.",
    ),
];

/// The calls that the checker reads in a way of their own. These signatures serve only as documentation.
pub const SPECIAL_FORMS: &[Signature] = &[
    signature_of(
        "root",
        &[Argument::number("c from A to B"), X],
        &[],
        "The `c` at which `x` is zero, or jumps across it, on each path. It is an error if `x` has the same sign at both ends, or a pole instead of a zero.",
    ),
    signature_of("band", &[X], &[], "As a key of `lookup`: the last row whose key is at most `x`."),
    signature_of(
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

/// Every built-in function, law, curve and model.
pub fn signatures() -> impl Iterator<Item = (&'static Signature, Callee)> {
    let functions =
        FUNCTIONS.iter().map(|built_in| (&built_in.signature, Callee::Function(built_in.function)));
    let laws = life::LAWS.iter().map(|signature| (signature, Callee::Model(Type::Law)));
    let curves = market::CURVES.iter().map(|signature| (signature, Callee::Model(Type::Curve)));
    let models = market::MODELS.iter().map(|model| (&model.signature, Callee::Model(Type::Model)));
    functions.chain(laws).chain(curves).chain(models)
}

/// The built-in function, law, curve or model of this name.
pub fn signature(name: &str) -> Option<(&'static Signature, Callee)> {
    signatures().find(|(signature, _)| signature.name == name)
}
