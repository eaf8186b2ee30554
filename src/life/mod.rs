//! Decrement laws and the tables behind them.

mod improvement;
mod lookup;
mod pivots;
mod rates;
pub mod sense;
mod table;

pub use improvement::Improvement;
pub use lookup::{Key, LookupIndex, LookupTable};
pub use pivots::{Branch, Matching};
pub use rates::{Fractional, Life, TableRates};
pub use table::{Axis, Content, RateGrid, Table, Years};

use crate::ir::{Accepts, Argument, Signature, Type};
use crate::numerics::special::decay_integral;

const AGE: Argument = Argument::constant("age");
const EXITS: &[Argument] = &[exit("a"), exit("b"), exit("*").optional()];

const fn exit(name: &'static str) -> Argument {
    Argument::new(name, Type::Decrement, Accepts::Params)
}

pub const LAWS: &[Signature] = &[
    Signature {
        name: "makeham",
        positional: &[],
        named: &[AGE, Argument::constant("a"), Argument::constant("b"), Argument::constant("c")],
    },
    Signature {
        name: "gompertz",
        positional: &[],
        named: &[AGE, Argument::constant("b"), Argument::constant("c")],
    },
    Signature {
        name: "weibull",
        positional: &[],
        named: &[AGE, Argument::constant("shape"), Argument::constant("scale")],
    },
    Signature { name: "yearly", positional: &[Argument::number("probability")], named: &[] },
    Signature { name: "chance", positional: &[Argument::number("probability")], named: &[] },
    Signature { name: "first_of", positional: EXITS, named: &[] },
    Signature { name: "last_of", positional: EXITS, named: &[] },
    Signature { name: "force", positional: &[Argument::dynamic("intensity")], named: &[] },
    Signature {
        name: "table",
        positional: &[Argument::text("file")],
        named: &[
            AGE.optional(),
            Argument::constant("year").optional(),
            Argument::constant("period").optional(),
            Argument::new("table", Type::Unknown, Accepts::Params).optional(),
            Argument::text("column").optional(),
            Argument::text("sheet").optional(),
            Argument::text("cells").optional(),
            Argument::text("unit").optional(),
            Argument::constant("per").optional(),
            Argument::text("rows").optional(),
            Argument::text("years").optional(),
            Argument::text("grouped").optional(),
            Argument::new("closed", Type::Condition, Accepts::Params).optional(),
            Argument::text("decimal").optional(),
            Argument::constant("scale").optional(),
            Argument::text("improvement").optional(),
            Argument::new("improvement_column", Type::Unknown, Accepts::Params).optional(),
            Argument::text("improvement_sheet").optional(),
            Argument::text("improvement_cells").optional(),
            Argument::text("improvement_unit").optional(),
            Argument::text("improvement_sign").optional(),
            Argument::constant("base_year").optional(),
            Argument::text("fractional").optional(),
        ],
    },
];

/// A force of decrement that is a formula in the attained age.
#[derive(Clone, Copy, Debug)]
pub enum Analytic {
    /// a + b·cˣ; Gompertz's law has a = 0.
    Makeham { age: f64, a: f64, b: f64, c: f64 },
    /// (shape / scale)·(x / scale)^(shape − 1).
    Weibull { age: f64, shape: f64, scale: f64 },
}

impl Analytic {
    pub fn force(self, t: f64) -> f64 {
        match self {
            Analytic::Makeham { age, a, b, c } => a + b * c.powf(age + t),
            Analytic::Weibull { age, shape, scale } => shape / scale * ((age + t) / scale).powf(shape - 1.0),
        }
    }

    /// The force integrated between two policy times.
    pub fn hazard(self, from: f64, to: f64) -> f64 {
        match self {
            Analytic::Makeham { age, a, b, c } => {
                a * (to - from) + b * c.powf(age + from) * decay_integral(-c.ln(), to - from)
            }
            Analytic::Weibull { age, shape, scale } => {
                ((age + to) / scale).powf(shape) - ((age + from) / scale).powf(shape)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::quadrature::integrate;

    #[test]
    fn hazards_are_the_integrals_of_the_forces() {
        let makeham = |c| Analytic::Makeham { age: 40.5, a: 2.2e-4, b: 2.7e-6, c };
        for law in [makeham(1.124), makeham(1.0), Analytic::Weibull { age: 60.0, shape: 8.0, scale: 85.0 }] {
            let integral = integrate(2.0, 30.0, |t| Ok::<_, ()>(law.force(t))).unwrap();
            assert!((law.hazard(2.0, 30.0) / integral - 1.0).abs() < 1e-9);
        }
    }
}
