//! The built-in functions, and finding any function, law or model by its name.

use crate::ir::{Accepts, Argument, Function, Signature, Type};
use crate::{life, market};

#[derive(Clone, Copy)]
pub enum Callee {
    Function(Function),
    Model(Type),
}

const fn takes(name: &'static str, positional: &'static [Argument], named: &'static [Argument]) -> Signature {
    Signature { name, positional, named }
}

const X: Argument = Argument::number("x");
const MORE: Argument = Argument::number("*").optional();
const DECREMENT: Argument = Argument::new("decrement", Type::Decrement, Accepts::Params);
const YEARS: Argument = Argument::new("years", Type::Number, Accepts::Time);
const BASIS: &[Argument] = &[
    YEARS,
    Argument::number("interest").optional(),
    Argument::constant("per_year").optional(),
    Argument::new("deferred", Type::Number, Accepts::Time).optional(),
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
    (Function::Min, takes("min", &[X, Argument::number("y"), MORE], &[])),
    (Function::Max, takes("max", &[X, Argument::number("y"), MORE], &[])),
    (Function::Clamp, takes("clamp", &[X, Argument::number("low"), Argument::number("high")], &[])),
    (Function::Abs, takes("abs", &[X], &[])),
    (Function::Exp, takes("exp", &[X], &[])),
    (Function::Ln, takes("ln", &[X], &[])),
    (Function::Sqrt, takes("sqrt", &[X], &[])),
    (Function::Floor, takes("floor", &[X], &[])),
    (Function::Ceil, takes("ceil", &[X], &[])),
    (Function::Round, takes("round", &[X], &[Argument::number("to").optional()])),
    (Function::NormalCdf, takes("normal_cdf", &[X], &[])),
    (Function::BlackScholesCall, takes("black_scholes_call", &[], OPTION)),
    (Function::BlackScholesPut, takes("black_scholes_put", &[], OPTION)),
    (Function::Total, takes("sum", &[Argument::new("list", Type::List, Accepts::Anything)], &[])),
    (Function::YearsBetween, takes("years_between", TWO_DATES, &[])),
    (Function::MonthsBetween, takes("months_between", TWO_DATES, &[])),
    (Function::YearOf, takes("year_of", &[date("date")], &[])),
    (Function::Mod, takes("mod", &[X, Argument::number("divisor")], &[])),
    (Function::ByYear, takes("by_year", &[Argument::number("first"), MORE], &[])),
    (
        Function::Lookup,
        takes(
            "lookup",
            &[Argument::text("file"), Argument::text("column")],
            &[Argument::new("*", Type::Unknown, Accepts::Anything).optional()],
        ),
    ),
    (
        Function::Previous,
        takes("previous", &[Argument::new("quantity", Type::Number, Accepts::History)], &[YEARS.optional()]),
    ),
    (Function::Bond, takes("bond", &[Argument::new("maturity", Type::Number, Accepts::Time)], &[])),
    (Function::ZeroRate, takes("zero_rate", &[YEARS], &[])),
    (Function::Q, takes("q", &[DECREMENT], &[])),
    (Function::Survival, takes("survival", &[DECREMENT], &[YEARS])),
    (Function::AnnuityDue, takes("annuity_due", &[DECREMENT], BASIS)),
    (Function::TermInsurance, takes("term_insurance", &[DECREMENT], BASIS)),
    (Function::PureEndowment, takes("pure_endowment", &[DECREMENT], BASIS)),
    (Function::Endowment, takes("endowment", &[DECREMENT], BASIS)),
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
