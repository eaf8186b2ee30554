//! Building the market from the contract's `market` blocks, and reading it in formulas.

use std::sync::Arc;

use super::evaluate::{Frame, When};
use super::laws::Law;
use super::planner::Lazy;
use super::{Planner, Stress};
use crate::diagnostic::{Outcome, Problem, Span};
use crate::graph::{Graph, Leaf, Moment, Origin, Val};
use crate::ir::{self, Named};
use crate::market::{Correlation, Curve, Market, Quantity, RateShift, Role, Shift};

/// Formulas mostly read the quantities on this date and the last, so only so many readings are searched.
const RECENT_READINGS: usize = 24;

/// The market while its models declare themselves.
#[derive(Default)]
pub(super) struct Construction {
    pub market: Market,
    levels: Vec<Lazy<Val>>,
    /// For each decrement with a random force, the factor that integrates it.
    pub hazards: Vec<Option<usize>>,
    /// For a deterministic market, the curve that the real one gives today.
    pub deterministic: Option<Curve>,
}

impl Planner<'_> {
    pub fn market(&mut self) -> Outcome<Arc<Market>> {
        let span = self.program.quantities.first().map_or(Span::default(), |quantity| quantity.span);
        self.lazily(
            |planner| &mut planner.known.market,
            ("market", span),
            |planner| {
                let market = planner.build_market(None)?;
                if !planner.inputs.stress.is_deterministic {
                    return Ok(market);
                }
                let curve =
                    market.log_bond_today(planner.calendar()?.term - market.start).map(|_| market.clone())?;
                planner.build_market(Some(Curve::Implied(Arc::new(move |years| curve.log_bond_today(years)))))
            },
        )
    }

    fn build_market(&mut self, deterministic: Option<Curve>) -> Outcome<Arc<Market>> {
        let (program, calendar) = (self.program, self.calendar()?);
        let mut market = Market::opening_at(calendar.start, calendar.dates());
        market.whole_step = calendar.step().filter(|_| calendar.has_short_steps());
        if let Some(file) =
            self.inputs.observed.as_ref().filter(|file| market.whole_step.is_some() && !file.has_all(&market))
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
        market.quantities = program.quantities.iter().map(blank).collect();
        market.rate.stress = self.inputs.stress.rates.clone();
        let forces = program
            .decrements
            .iter()
            .filter(|named| program.formulas[named.value].needs.any(ir::Needs::MARKET));
        market.breakpoints = self.breakpoints(
            program
                .quantities
                .iter()
                .chain(forces)
                .map(|named| named.value)
                .flat_map(|model| program.formulas[model].expr.operands()),
        )?;
        if !market.rate.stress.is_parallel() {
            market.breakpoints.extend(market.rate.stress.breakpoints().map(|years| calendar.start + years));
            market.breakpoints.sort_by(f64::total_cmp);
            market.breakpoints.dedup();
        }
        let (levels, hazards) =
            (vec![Lazy::Unknown; program.quantities.len()], vec![None; program.decrements.len()]);
        self.construction = Construction { market, levels, hazards, deterministic };

        let outer = self.swap_graph(Graph::default());
        self.graph.origin.time = f64::NAN;
        let was_for_the_market = self.pin_for_the_market(true);
        let correlations = self.declare_all();
        self.pin_for_the_market(was_for_the_market);
        let templates = self.swap_graph(outer);
        let (mut market, mut warnings) = (std::mem::take(&mut self.construction.market), vec![]);
        market.assemble(templates, &correlations?, &mut warnings)?;
        let is_deterministic = self.construction.deterministic.is_some();
        if !is_deterministic {
            warnings.into_iter().for_each(|warning| self.warn(warning));
        }
        if calendar.step().is_none()
            && let Some(series) =
                market.factors.iter().find(|factor| matches!(factor.law, crate::market::Law::Series { .. }))
        {
            return Err(Problem::error(
                "a series moves once a step, so it needs a `step` that is not continuous",
            )
            .at(series.span));
        }
        // A curve that is too short, or cannot be fitted, is better reported now than in mid-run.
        market.accrued(calendar.term).map_err(|problem| problem.or_at(self.interest_span()))?;
        if self.inputs.observed.is_none()
            && calendar.step().is_some()
            && (is_deterministic || market.longest_step.is_none())
        {
            market.settle()?;
        }
        self.add_nudges(&mut market)?;
        Ok(Arc::new(market))
    }

    fn interest_span(&self) -> Span {
        ir::find(&self.program.quantities, "interest")
            .map_or(Span::default(), |index| self.span(self.program.quantities[index].value))
    }

    fn declare_all(&mut self) -> Outcome<Vec<Correlation>> {
        let program = self.program;
        (0..program.quantities.len()).try_for_each(|index| self.level(index).map(drop))?;
        for index in 0..program.quantities.len() {
            if let Some((model, mut arguments)) = self.arguments_of(index)? {
                (model.define)(&mut arguments)?;
            }
            let market = &mut self.construction.market;
            if let (Some(spot_shift), Some(factor)) =
                (Stress::of(&self.inputs.stress.prices, index), market.quantities[index].factor)
            {
                market.factors[factor].spot_shift = spot_shift.ln();
            }
        }
        for (decrement, Named { name, span, .. }) in program.decrements.iter().enumerate() {
            // Reading any other law here could need a param that is waiting for the market.
            if program.formulas[program.decrements[decrement].value].needs.any(ir::Needs::MARKET)
                && let Law::Random(id) = *self.law(decrement)?
            {
                let force = self.number(id, &Frame::ALWAYS)?.affine(self.stress_on(decrement), 0.0);
                self.construction.hazards[decrement] =
                    Some(self.construction.market.add_integral(name.clone(), *span, force));
            }
        }
        let correlation = |line: &ir::Correlation| {
            Ok(Correlation {
                between: line.between,
                value: self.constant(line.value, &Frame::AT_ISSUE)?,
                span: line.span,
            })
        };
        program.correlations.iter().map(correlation).collect()
    }

    /// A quantity's level as a template, declaring its model on first use.
    fn level(&mut self, index: usize) -> Outcome<Val> {
        let Named { name, span, value } = &self.program.quantities[index];
        self.lazily(
            |planner| &mut planner.construction.levels[index],
            (name, *span),
            |planner| {
                planner.graph.origin = Origin { span: planner.span(*value), time: f64::NAN };
                let mut level = match planner.arguments_of(index)? {
                    Some((model, mut arguments)) => (model.declare)(&mut arguments)?,
                    None => {
                        planner.construction.market.rate.shift = Shift::Curve(planner.curve(*value)?);
                        Val::ZERO
                    }
                };
                if name == "interest" {
                    level = planner.adopt_short_rate(index, level)?;
                }
                planner.construction.market.quantities[index].level = level;
                Ok(level)
            },
        )
    }

    /// Makes a model's level the random part of the short rate, and returns the whole rate.
    fn adopt_short_rate(&mut self, index: usize, mut random: Val) -> Outcome<Val> {
        let (market, span) = (&mut self.construction.market, self.program.quantities[index].span);
        if let Some(curve) = self.construction.deterministic.clone() {
            market.rate.shift = Shift::Curve(curve);
            market.rate.stress = RateShift::default();
            random = Val::ZERO;
        } else if let Some(curve) = self.inputs.stress.curve.clone() {
            random = if random.node().is_some() { random } else { Val::ZERO };
            market.rate.shift = if random == Val::ZERO { Shift::Curve(curve) } else { Shift::Fitted(curve) };
        }
        if let Some(rate) = random.constant() {
            if rate != 0.0 && !matches!(market.rate.shift, Shift::Fitted(_)) {
                market.rate.shift = Shift::Curve(Curve::Flat(rate));
            }
            random = Val::ZERO;
            if let Some(observed) = self.inputs.observed.as_ref().filter(|observed| observed.has_rate) {
                let opening =
                    observed.opening.iter().find(|given| given.0 == "interest").map_or(0.0, |given| given.1);
                let factor = market.add_factor(
                    "interest".to_owned(),
                    span,
                    Role::State,
                    opening - market.shift(market.start)?,
                );
                random = self.graph.leaf(Leaf::Factor { factor, lag: Moment::ZERO });
                market.rate.is_unmodelled = true;
            }
        }
        market.rate.random = Some(random).filter(|random| *random != Val::ZERO);
        if market.rate.random.is_some() || self.inputs.observed.is_some() {
            market.rate.accrual = Some(market.add_integral("interest".to_owned(), span, random));
        }
        let shift = match market.rate.shift {
            Shift::Curve(Curve::Flat(rate)) if market.rate.stress.is_parallel() => {
                (rate + market.rate.stress.parallel).into()
            }
            _ => self.graph.leaf(Leaf::Shift { lag: Moment::ZERO }),
        };
        Ok(self.graph.add(random, shift))
    }

    pub(super) fn quantity(&mut self, index: usize, frame: &Frame) -> Outcome<Val> {
        match frame.when {
            When::At(_) => {
                let date = self.market_date(frame);
                if let Some(known) = self
                    .known
                    .observed
                    .iter()
                    .rev()
                    .take(RECENT_READINGS)
                    .find(|known| (known.0, known.1) == (index, date))
                {
                    return Ok(known.2);
                }
                let template = self.market()?.quantities[index].level;
                let level = self.observe(template, date)?;
                self.known.observed.push((index, date, level));
                Ok(level)
            }
            When::Always { lag: 0.0 } => self.level(index),
            When::Always { lag } => {
                let (level, templates, lag) = (self.level(index)?, self.graph.clone(), Moment::at(lag));
                let earlier = self.graph.import(&templates, &[level], |graph, leaf| match leaf {
                    Leaf::Factor { factor, .. } => graph.leaf(Leaf::Factor { factor, lag }),
                    Leaf::Shift { .. } => graph.leaf(Leaf::Shift { lag }),
                    Leaf::Accrued { .. } => graph.leaf(Leaf::Accrued { lag }),
                    _ => graph.leaf(leaf).affine(1.0, -lag.years()),
                });
                Ok(earlier.of(level))
            }
        }
    }
}
