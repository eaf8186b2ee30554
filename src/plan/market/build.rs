//! Building the market: each model declares its factors, and then defines their dynamics.

use std::sync::Arc;

use crate::diagnostic::{Outcome, Problem, Span};
use crate::graph::{Graph, Leaf, Moment, Origin, Val};
use crate::ir::{self, Named, Needs};
use crate::market::{self, Correlation, Curve, Market, Quantity, RateShift, Role, Shift};
use crate::plan::inputs::Stress;
use crate::plan::planner::Planner;
use crate::plan::types::{Calendar, Construction, Frame, Law, Lazy};

/// The quantity that is the short rate.
const INTEREST: &str = "interest";

impl Planner<'_> {
    /// The market, under any stress.
    pub fn market(&mut self) -> Outcome<Arc<Market>> {
        let span = self.program.quantities.first().map_or(Span::default(), |quantity| quantity.span);
        self.lazily("market", span, |planner| &mut planner.known.market, Planner::read_market)
    }

    fn read_market(&mut self) -> Outcome<Arc<Market>> {
        let market = self.build_market(None)?;
        if !self.inputs.stress.is_deterministic {
            return Ok(market);
        }
        // The deterministic market takes its curve from the real one, which must reach maturity.
        market.log_bond_today(self.calendar()?.term - market.start)?;
        let curve = Curve::Implied(Arc::new(move |years| market.log_bond_today(years)));
        self.build_market(Some(curve))
    }

    /// Builds the market; with a `deterministic` curve, one on that curve in which nothing is random.
    fn build_market(&mut self, deterministic: Option<Curve>) -> Outcome<Arc<Market>> {
        let calendar = self.calendar()?;
        self.construction = Construction {
            market: self.blank_market(calendar)?,
            levels: vec![Lazy::Unknown; self.program.quantities.len()],
            hazards: vec![None; self.program.decrements.len()],
            deterministic,
        };

        // The templates get a graph of their own, and belong to no date.
        let outer = self.swap_graph(Graph::default());
        self.graph.origin.time = f64::NAN;
        let was_for_the_market = self.pin_for_the_market(true);
        let correlations = self.set_up_models();
        self.pin_for_the_market(was_for_the_market);
        let templates = self.swap_graph(outer);

        let mut market = std::mem::take(&mut self.construction.market);
        let mut warnings = vec![];
        market.assemble(templates, &correlations?, &mut warnings)?;
        let is_deterministic = self.construction.deterministic.is_some();
        if !is_deterministic {
            for warning in warnings {
                self.warn(warning);
            }
        }
        self.check_market(&market, calendar)?;

        let is_exact = is_deterministic || market.longest_step.is_none();
        if self.inputs.observed.is_none() && calendar.step().is_some() && is_exact {
            market.settle()?;
        }
        self.add_nudges(&mut market)?;
        Ok(Arc::new(market))
    }

    /// A market with its dates, its breakpoints and the names of its quantities, but no models yet.
    fn blank_market(&mut self, calendar: Calendar) -> Outcome<Market> {
        let mut market = Market::opening_at(calendar.start, calendar.dates());
        if calendar.has_short_steps() {
            market.whole_step = calendar.step();
        }
        if let Some(file) = &self.inputs.observed
            && market.whole_step.is_some()
            && !file.has_all(&market)
        {
            let message = format!(
                "the policy's dates lie between the times of {}, so its market is interpolated, and varies less than it should",
                file.path
            );
            self.warn(Problem::warning(message).help("the finer the file's steps, the less this matters"));
        }

        let blank = |named: &Named| Quantity {
            name: named.name.clone(),
            span: named.span,
            level: Val::ZERO,
            factor: None,
            asset: None,
        };
        market.quantities = self.program.quantities.iter().map(blank).collect();
        market.rate.stress = self.inputs.stress.rates.clone();
        market.breakpoints = self.market_breakpoints(calendar.start)?;
        Ok(market)
    }

    /// The times at which an argument of a model or of a random law, or the stress on rates, jumps or bends.
    fn market_breakpoints(&mut self, start: f64) -> Outcome<Vec<f64>> {
        let program = self.program;
        let formulas = &program.formulas;
        let random_laws =
            program.decrements.iter().filter(|named| formulas[named.value].needs.any(Needs::MARKET));
        let models = program.quantities.iter().chain(random_laws);
        let arguments = models.flat_map(|named| formulas[named.value].expr.operands());
        let mut breakpoints = self.breakpoints(arguments)?;

        let stress = &self.inputs.stress.rates;
        if !stress.is_parallel() {
            breakpoints.extend(stress.breakpoints().map(|years| start + years));
            breakpoints.sort_by(f64::total_cmp);
            breakpoints.dedup();
        }
        Ok(breakpoints)
    }

    fn check_market(&self, market: &Market, calendar: Calendar) -> Outcome<()> {
        if calendar.step().is_none()
            && let Some(series) =
                market.factors.iter().find(|factor| matches!(factor.law, market::Law::Series { .. }))
        {
            let message = "a series moves once a step, so it needs a `step` that is not continuous";
            return Err(Problem::error(message).at(series.span));
        }
        // A curve that is too short, or cannot be fitted, is better reported now than in mid-run.
        market.accrued(calendar.term).map_err(|problem| problem.or_at(self.interest_span()))?;
        Ok(())
    }

    fn interest_span(&self) -> Span {
        let quantities = &self.program.quantities;
        ir::find(quantities, INTEREST).map_or(Span::default(), |index| self.span(quantities[index].value))
    }

    /// Declares and defines every model, adds the random forces, and returns the correlations.
    fn set_up_models(&mut self) -> Outcome<Vec<Correlation>> {
        let program = self.program;
        for quantity in 0..program.quantities.len() {
            self.level(quantity)?;
        }
        for quantity in 0..program.quantities.len() {
            self.define(quantity)?;
        }
        for decrement in 0..program.decrements.len() {
            self.add_hazard(decrement)?;
        }

        let mut correlations = vec![];
        for line in &program.correlations {
            let value = self.constant(line.value, &Frame::AT_ISSUE)?;
            correlations.push(Correlation { between: line.between, value, span: line.span });
        }
        Ok(correlations)
    }

    /// A quantity's level as a template, declaring its model on first use.
    pub(super) fn level(&mut self, index: usize) -> Outcome<Val> {
        let Named { name, span, .. } = &self.program.quantities[index];
        self.lazily(
            name,
            *span,
            |planner| &mut planner.construction.levels[index],
            |planner| planner.declare(index),
        )
    }

    /// Has a quantity's model add its factors, and returns its level.
    fn declare(&mut self, index: usize) -> Outcome<Val> {
        let Named { name, value, .. } = &self.program.quantities[index];
        self.graph.origin = Origin { span: self.span(*value), time: f64::NAN };
        let mut level = match self.arguments_of(index)? {
            Some((model, mut arguments)) => (model.declare)(&mut arguments)?,
            None => {
                self.construction.market.rate.shift = Shift::Curve(self.curve(*value)?);
                Val::ZERO
            }
        };
        if name == INTEREST {
            level = self.adopt_short_rate(index, level)?;
        }
        self.construction.market.quantities[index].level = level;
        Ok(level)
    }

    /// Has a quantity's model give its factors their dynamics, and applies any stress on its price.
    fn define(&mut self, index: usize) -> Outcome<()> {
        if let Some((model, mut arguments)) = self.arguments_of(index)? {
            (model.define)(&mut arguments)?;
        }
        let market = &mut self.construction.market;
        if let Some(multiple) = Stress::of(&self.inputs.stress.prices, index)
            && let Some(factor) = market.quantities[index].factor
        {
            market.factors[factor].spot_shift = multiple.ln();
        }
        Ok(())
    }

    /// Adds the factor that integrates a decrement's force, if that is random.
    fn add_hazard(&mut self, decrement: usize) -> Outcome<()> {
        // Reading any other law here could need a param that is waiting for the market.
        if self.program.needs_of_law(decrement).any(Needs::MARKET)
            && let Law::Random(id) = *self.law(decrement)?
        {
            let Named { name, span, .. } = &self.program.decrements[decrement];
            let force = self.number(id, &Frame::ALWAYS)?.affine(self.stress_on(decrement), 0.0);
            let factor = self.construction.market.add_integral(name.clone(), *span, force);
            self.construction.hazards[decrement] = Some(factor);
        }
        Ok(())
    }

    /// Makes the `level` of a quantity's model the random part of the short rate, and returns the whole rate.
    fn adopt_short_rate(&mut self, index: usize, level: Val) -> Outcome<Val> {
        let span = self.program.quantities[index].span;
        let level = self.replace_curve(level);
        let random = match level.constant() {
            Some(rate) => self.adopt_constant_rate(rate, span)?,
            None => level,
        };

        let market = &mut self.construction.market;
        market.rate.random = (random != Val::ZERO).then_some(random);
        if market.rate.random.is_some() || self.inputs.observed.is_some() {
            market.rate.accrual = Some(market.add_integral(INTEREST.to_owned(), span, random));
        }
        let shift = match flat_shift(market) {
            Some(rate) => rate.into(),
            None => self.graph.leaf(Leaf::Shift { lag: Moment::ZERO }),
        };
        Ok(self.graph.add(random, shift))
    }

    /// Puts the curve of a deterministic market, or of a stress, in place of the model's own. Returns
    /// what is left of the model's `level`.
    fn replace_curve(&mut self, level: Val) -> Val {
        let rate = &mut self.construction.market.rate;
        if let Some(curve) = &self.construction.deterministic {
            rate.shift = Shift::Curve(curve.clone());
            // That curve has the stress in it already.
            rate.stress = RateShift::default();
            return Val::ZERO;
        }
        let Some(curve) = self.inputs.stress.curve.clone() else { return level };
        if level.node().is_none() {
            rate.shift = Shift::Curve(curve);
            return Val::ZERO;
        }
        rate.shift = Shift::Fitted(curve);
        level
    }

    /// Makes a constant `rate` the certain part of the short rate, and returns the random part. That is
    /// zero, unless a file of scenarios has a short rate of its own.
    fn adopt_constant_rate(&mut self, rate: f64, span: Span) -> Outcome<Val> {
        let market = &mut self.construction.market;
        if rate != 0.0 && !matches!(market.rate.shift, Shift::Fitted(_)) {
            market.rate.shift = Shift::Curve(Curve::Flat(rate));
        }
        let Some(file) = self.inputs.observed.as_ref().filter(|file| file.has_rate) else {
            return Ok(Val::ZERO);
        };
        let opening = file.opening_of(INTEREST).unwrap_or(0.0) - market.shift(market.start)?;
        let factor = market.add_factor(INTEREST.to_owned(), span, Role::State, opening);
        market.rate.is_unmodelled = true;
        Ok(self.graph.leaf(Leaf::Factor { factor, lag: Moment::ZERO }))
    }
}

/// The certain part of the short rate with its stress, if that is the same at all times.
pub(super) fn flat_shift(market: &Market) -> Option<f64> {
    let Shift::Curve(Curve::Flat(rate)) = market.rate.shift else { return None };
    market.rate.stress.is_parallel().then_some(rate + market.rate.stress.parallel)
}
