//! What a model works with: its arguments, their checks, and the market that is being built.

use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::{Graph, Leaf, Moment, Val};
use crate::market::{Curve, Factor, Market, Quantity, Role};

/// A rate, a return or a price's volatility of this much, 100%, was probably meant as a percentage.
pub(super) const SUSPECT_RATE: f64 = 1.0;
/// The same for the volatility of a square-root factor. It multiplies a small root, so it may well pass 100%.
pub(super) const SUSPECT_ROOT_VOLATILITY: f64 = 5.0;

/// One quantity's arguments, and the market that is being built.
pub trait Setup {
    fn market(&mut self) -> &mut Market;
    /// The graph in which templates are made, until the market is assembled.
    fn templates(&mut self) -> &mut Graph;
    /// The quantity that is being set up.
    fn quantity(&mut self) -> &mut Quantity;
    /// The labels of the named arguments that were given.
    fn labels(&self) -> Vec<String>;
    /// An argument as a template, if it was given. The positional one has the label "".
    fn formula(&mut self, label: &str) -> Outcome<Option<Val>>;
    /// An argument as a number, if it was given.
    fn optional(&mut self, label: &str) -> Outcome<Option<f64>>;
    /// An argument as a yield curve, if it was given.
    fn curve(&mut self, label: &str) -> Outcome<Option<Curve>>;
    /// Where an argument is written, or else the whole call.
    fn span(&self, label: &str) -> Span;
    fn warn(&mut self, warning: Problem);
    /// Whether this run takes all randomness away.
    fn is_deterministic(&self) -> bool;
    /// What this run adds to the quantity's volatility, to measure a vega.
    fn extra_volatility(&self) -> f64;
}

/// The warning that a number was probably meant as a percentage, if its size is `suspect_from` or more.
pub fn warn_if_not_a_rate(label: &str, value: f64, suspect_from: f64, span: Span) -> Option<Problem> {
    (value.abs() >= suspect_from).then(|| {
        let message = format!("`{label}` is {}, which means {}%", short(value), short(100.0 * value));
        Problem::warning(message).at(span).help(format!("did you mean `{}%`?", short(value)))
    })
}

impl dyn Setup + '_ {
    /// Whether a named argument was given.
    pub(super) fn has(&self, label: &str) -> bool {
        self.labels().iter().any(|given| given == label)
    }

    /// An argument as a number; 0 by default.
    pub(super) fn number(&mut self, label: &str) -> Outcome<f64> {
        Ok(self.optional(label)?.unwrap_or(0.0))
    }

    /// An argument as a template; 0 by default.
    pub(super) fn template(&mut self, label: &str) -> Outcome<Val> {
        Ok(self.formula(label)?.unwrap_or(Val::ZERO))
    }

    /// Refuses an argument's `value` unless it `holds` to a `rule`, such as "cannot be negative".
    pub(super) fn require(&self, label: &str, value: f64, holds: bool, rule: &str) -> Outcome<()> {
        if holds {
            return Ok(());
        }
        let message = format!("`{label}` {rule}, but it is {}", short(value));
        Err(Problem::error(message).at(self.span(label)))
    }

    /// An argument that must not be negative; 0 by default.
    pub(super) fn not_negative(&mut self, label: &str) -> Outcome<f64> {
        let value = self.number(label)?;
        self.require(label, value, value >= 0.0, "cannot be negative")?;
        Ok(value)
    }

    /// Warns if an argument is so large that it was probably meant as a percentage.
    pub(super) fn warn_if_not_a_rate(&mut self, label: &str, value: f64, suspect_from: f64) {
        if let Some(warning) = warn_if_not_a_rate(label, value, suspect_from, self.span(label)) {
            self.warn(warning);
        }
    }

    /// An argument that is a level of the quantity. That of `interest` should look like a rate.
    pub(super) fn level(&mut self, label: &str) -> Outcome<f64> {
        let value = self.number(label)?;
        if self.is_interest() {
            self.warn_if_not_a_rate(label, value, SUSPECT_RATE);
        }
        Ok(value)
    }

    /// The argument `volatility:`, checked and then stressed.
    pub(super) fn volatility(&mut self, suspect_from: f64) -> Outcome<Val> {
        let volatility = self.template("volatility")?;
        if let Some(value) = volatility.constant() {
            let lowest = value.min(value + self.extra_volatility());
            self.require("volatility", lowest, lowest >= 0.0, "cannot be negative")?;
            self.warn_if_not_a_rate("volatility", value, suspect_from);
        }
        Ok(self.stressed(volatility))
    }

    /// A volatility as this run has it: moved for a vega, or zero if the run is deterministic.
    pub(super) fn stressed(&self, volatility: Val) -> Val {
        if self.is_deterministic() { Val::ZERO } else { volatility.affine(1.0, self.extra_volatility()) }
    }

    /// Whether the quantity is the short rate.
    pub(super) fn is_interest(&mut self) -> bool {
        self.quantity().name == "interest"
    }

    /// Refuses a model of the short rate under any other name than `interest`.
    pub(super) fn require_interest(&mut self, model: &str) -> Outcome<()> {
        if self.is_interest() {
            return Ok(());
        }
        let message = format!("`{model}` can only be the market's `interest`");
        Err(Problem::error(message).at(self.quantity().span))
    }

    /// Adds the quantity's main factor, and returns it as a template.
    pub(super) fn add_main_factor(&mut self, role: Role, start: f64) -> Val {
        let name = self.quantity().name.clone();
        let span = self.quantity().span;
        let factor = self.market().add_factor(name, span, role, start);
        self.quantity().factor = Some(factor);
        self.template_of(factor)
    }

    /// The template that reads a factor with no lag.
    pub(super) fn template_of(&mut self, factor: usize) -> Val {
        self.templates().leaf(Leaf::Factor { factor, lag: Moment::ZERO })
    }

    /// The quantity's main factor, which must have been added.
    pub(super) fn main_factor(&mut self) -> &mut Factor {
        let index = self.quantity().factor.expect("`declare` adds the main factor");
        &mut self.market().factors[index]
    }

    /// Loads the main factor on a driver of its own, and returns that driver.
    pub(super) fn add_own_noise(&mut self, loading: Val) -> usize {
        let driver = self.market().add_driver();
        self.main_factor().loadings.push((driver, loading));
        driver
    }
}
