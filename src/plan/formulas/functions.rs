//! Calls of the built-in functions.

use super::actuarial::{Actuarial, Benefit};
use crate::diagnostic::Outcome;
use crate::graph::{Binary, Graph, OptionTerms, Unary, Val};
use crate::ir::{Call, Clock, ExprId, Function};
use crate::plan::planner::Planner;
use crate::plan::types::Frame;

/// The signs that tell the formula of Black and Scholes which option to price.
const CALL: f64 = 1.0;
const PUT: f64 = -1.0;

impl Planner<'_> {
    /// The value of the formula `id`, which is this `call` of a `function`.
    pub(super) fn function(
        &mut self,
        id: ExprId,
        function: Function,
        call: &Call,
        frame: &Frame,
    ) -> Outcome<Val> {
        use Function::*;
        match function {
            ByYear => self.by_year(call, frame),
            Lookup => self.lookup(id, call, frame),
            Previous => self.previous(call, frame),
            Bond => self.bond(call, frame),
            ZeroRate => self.zero_rate(call, frame),
            Q => self.actuarial(id, Actuarial::Q, call, frame),
            Survival => self.actuarial(id, Actuarial::Survival, call, frame),
            AnnuityDue => self.actuarial(id, Actuarial::Value(Benefit::AnnuityDue), call, frame),
            TermInsurance => self.actuarial(id, Actuarial::Value(Benefit::TermInsurance), call, frame),
            PureEndowment => self.actuarial(id, Actuarial::Value(Benefit::PureEndowment), call, frame),
            Endowment => self.actuarial(id, Actuarial::Value(Benefit::Endowment), call, frame),
            BlackScholesCall => self.black_scholes(CALL, call, frame),
            BlackScholesPut => self.black_scholes(PUT, call, frame),
            Min | Max | Total | Clamp | Abs | Exp | Ln | Sqrt | Floor | Ceil | Round | Mod | NormalCdf
            | YearsBetween | MonthsBetween | YearOf => {
                let mut values = vec![];
                for argument in call.arguments() {
                    values.push(self.number(argument, frame)?);
                }
                Ok(arithmetic(&mut self.graph, function, &values, frame))
            }
            Band | Linear => unreachable!("{function:?} only wraps a key of `lookup`"),
        }
    }

    fn black_scholes(&mut self, sign: f64, call: &Call, frame: &Frame) -> Outcome<Val> {
        let mut value = |label: &str| match call.get(label) {
            Some(id) => self.number(id, frame),
            None => Ok(Val::ZERO),
        };
        let terms = OptionTerms {
            spot: value("spot")?,
            strike: value("strike")?,
            years: value("years")?,
            volatility: value("volatility")?,
            rate: value("rate")?,
            dividend: value("dividend")?,
        };
        Ok(self.graph.black_scholes(sign, terms))
    }

    /// The argument for the policy year. The last holds for all later years.
    fn by_year(&mut self, call: &Call, frame: &Frame) -> Outcome<Val> {
        let year = self.clock(Clock::Year, frame)?;
        let last = call.positional.len() - 1;
        if let Some(year) = year.constant() {
            let index = (year as usize).saturating_sub(1).min(last);
            return self.number(call.positional[index], frame);
        }

        let mut value = self.number(call.positional[last], frame)?;
        for index in (0..last).rev() {
            let entry = self.number(call.positional[index], frame)?;
            // This entry is for the year `index + 1`, so the test is halfway to the next.
            let applies = self.graph.less(year, (index as f64 + 1.5).into());
            value = self.graph.select(applies, entry, value);
        }
        Ok(value)
    }
}

/// A function of nothing but the `values` of its arguments.
fn arithmetic(graph: &mut Graph, function: Function, values: &[Val], frame: &Frame) -> Val {
    use Function::*;
    let x = values[0];
    match function {
        Min => values[1..].iter().fold(x, |least, value| graph.min(least, *value)),
        Max => values[1..].iter().fold(x, |most, value| graph.max(most, *value)),
        Total => values[1..].iter().fold(x, |sum, value| graph.as_written(Binary::Add, sum, *value)),
        Clamp => graph.checked_clamp(x, values[1], values[2]),
        Abs => graph.abs(x),
        Exp => graph.exp(x),
        Ln => graph.ln(x),
        // A scheme may step a little past zero where the model itself cannot.
        Sqrt if frame.is_always() && x.node().is_some() => graph.root(x),
        Sqrt => graph.unary(Unary::Sqrt, x),
        Floor => graph.floor(x),
        Ceil => graph.ceil(x),
        Round => graph.round(x, values.get(1).copied().unwrap_or(Val::ONE)),
        Mod => graph.remainder(x, values[1]),
        NormalCdf => graph.normal_cdf(x),
        YearsBetween => graph.binary(Binary::YearsBetween, x, values[1]),
        MonthsBetween => graph.binary(Binary::MonthsBetween, x, values[1]),
        YearOf => graph.unary(Unary::YearOf, x),
        ByYear | Lookup | Band | Linear | Previous | Bond | ZeroRate | Q | Survival | AnnuityDue
        | TermInsurance | PureEndowment | Endowment | BlackScholesCall | BlackScholesPut => {
            unreachable!("{function:?} needs more than its arguments' values")
        }
    }
}
