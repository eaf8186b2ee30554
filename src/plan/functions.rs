//! Calls of the built-in functions.

use super::Planner;
use super::evaluate::Frame;
use crate::diagnostic::Outcome;
use crate::graph::{Binary, OptionTerms, Unary, Val};
use crate::ir::{Call, Clock, ExprId, Function};

impl Planner<'_> {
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
            Bond | ZeroRate => self.bond_function(function, call, frame),
            Q | Survival | AnnuityDue | TermInsurance | PureEndowment | Endowment => {
                if let Some(entry) = self.tabulated_formula(id, frame)? {
                    return Ok(entry);
                }
                self.require_known_clock(frame)?;
                self.actuarial(function, call, frame)
            }
            BlackScholesCall => self.option(1.0, call, frame),
            BlackScholesPut => self.option(-1.0, call, frame),
            _ => {
                let values =
                    call.arguments().map(|id| self.number(id, frame)).collect::<Outcome<Vec<_>>>()?;
                Ok(self.arithmetic(function, &values, frame))
            }
        }
    }

    /// A function of nothing but the `values` of its arguments.
    fn arithmetic(&mut self, function: Function, values: &[Val], frame: &Frame) -> Val {
        use Function::*;
        let (x, graph) = (values[0], &mut self.graph);
        match function {
            Min => values[1..].iter().fold(x, |least, value| graph.min(least, *value)),
            Max => values[1..].iter().fold(x, |most, value| graph.max(most, *value)),
            Total => values[1..].iter().fold(x, |sum, value| graph.as_written(Binary::Add, sum, *value)),
            Clamp => graph.checked_clamp(x, values[1], values[2]),
            Abs => graph.abs(x),
            Exp => graph.exp(x),
            Ln => graph.ln(x),
            // A scheme may step a little past zero where the model itself cannot.
            Sqrt if frame.time().is_nan() && x.node().is_some() => graph.root(x),
            Sqrt => graph.unary(Unary::Sqrt, x),
            Floor => graph.floor(x),
            Ceil => graph.ceil(x),
            Round => graph.round(x, values.get(1).copied().unwrap_or(Val::ONE)),
            Mod => graph.remainder(x, values[1]),
            NormalCdf => graph.normal_cdf(x),
            YearsBetween => graph.binary(Binary::YearsBetween, x, values[1]),
            MonthsBetween => graph.binary(Binary::MonthsBetween, x, values[1]),
            YearOf => graph.unary(Unary::YearOf, x),
            other => unreachable!("{other:?} needs more than its arguments' values"),
        }
    }

    fn option(&mut self, sign: f64, call: &Call, frame: &Frame) -> Outcome<Val> {
        let mut value = |label: &str| call.get(label).map_or(Ok(Val::ZERO), |id| self.number(id, frame));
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

    fn by_year(&mut self, call: &Call, frame: &Frame) -> Outcome<Val> {
        let (year, last) = (self.clock(Clock::Year, frame)?, call.positional.len() - 1);
        if let Some(year) = year.constant() {
            return self.number(call.positional[(year as usize).saturating_sub(1).min(last)], frame);
        }
        let mut value = self.number(call.positional[last], frame)?;
        for index in (0..last).rev() {
            let entry = self.number(call.positional[index], frame)?;
            let applies = self.graph.less(year, (index as f64 + 1.5).into());
            value = self.graph.select(applies, entry, value);
        }
        Ok(value)
    }
}
