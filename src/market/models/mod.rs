//! The market models. A new one is a file here and a line in [`MODELS`].

mod cir;
mod diffusion;
mod equity;
mod gaussian_rate;
mod heston;
mod series;
mod short_rate;

use super::{Curve, Factor, Market, Quantity, Role};
use crate::diagnostic::{Outcome, Problem, Span, short};
use crate::graph::{Graph, Leaf, Moment, Val};
use crate::ir::Signature;

pub const MODELS: &[Model] = &[
    gaussian_rate::VASICEK,
    gaussian_rate::HULL_WHITE,
    cir::CIR,
    equity::EQUITY,
    heston::HESTON,
    diffusion::DIFFUSION,
    short_rate::SHORT_RATE,
    series::SERIES,
];

pub struct Model {
    pub signature: Signature,
    /// Whether its quantity is the price of an asset, and whether it has a volatility that a vega can move.
    pub is_a_price: bool,
    pub has_volatility: bool,
    /// Adds the model's factors, and returns the template of its level.
    pub declare: fn(&mut dyn Setup) -> Outcome<Val>,
    /// Gives the factors their dynamics, which may name any quantity.
    pub define: fn(&mut dyn Setup) -> Outcome<()>,
}

/// One quantity's arguments, and the market that is being built.
pub trait Setup {
    fn market(&mut self) -> &mut Market;
    fn templates(&mut self) -> &mut Graph;
    fn quantity(&mut self) -> &mut Quantity;
    /// The labels of the named arguments that were given.
    fn labels(&self) -> Vec<String>;
    /// An argument as a template. The positional one has the label "".
    fn formula(&mut self, label: &str) -> Outcome<Option<Val>>;
    fn optional(&mut self, label: &str) -> Outcome<Option<f64>>;
    fn curve(&mut self, label: &str) -> Outcome<Option<Curve>>;
    fn span(&self, label: &str) -> Span;
    fn warn(&mut self, warning: Problem);
    /// Whether this run takes all randomness away.
    fn is_deterministic(&self) -> bool;
    /// What this run adds to the quantity's volatility, to measure a vega.
    fn extra_volatility(&self) -> f64;
}

/// Warns where a whole number was probably meant as a percentage.
pub fn warn_if_not_a_rate(label: &str, value: f64, suspect_from: f64, span: Span) -> Option<Problem> {
    (value.abs() >= suspect_from).then(|| {
        Problem::warning(format!("`{label}` is {}, which means {}%", short(value), short(100.0 * value)))
            .at(span)
            .help(format!("did you mean `{}%`?", short(value)))
    })
}

impl dyn Setup + '_ {
    fn number(&mut self, label: &str) -> Outcome<f64> {
        Ok(self.optional(label)?.unwrap_or(0.0))
    }

    fn require(&self, label: &str, value: f64, holds: bool, rule: &str) -> Outcome<f64> {
        match holds {
            true => Ok(value),
            false => {
                Err(Problem::error(format!("`{label}` {rule}, but it is {}", short(value)))
                    .at(self.span(label)))
            }
        }
    }

    fn not_negative(&mut self, label: &str) -> Outcome<f64> {
        let value = self.number(label)?;
        self.require(label, value, value >= 0.0, "cannot be negative")
    }

    fn suspect(&mut self, label: &str, value: f64, suspect_from: f64) {
        warn_if_not_a_rate(label, value, suspect_from, self.span(label))
            .into_iter()
            .for_each(|warning| self.warn(warning));
    }

    /// A level of interest if that is what the quantity is, and any number otherwise.
    fn level(&mut self, label: &str) -> Outcome<f64> {
        let value = self.number(label)?;
        if self.is_interest() {
            self.suspect(label, value, 1.0);
        }
        Ok(value)
    }

    fn volatility(&mut self, suspect_from: f64) -> Outcome<Val> {
        let volatility = self.formula("volatility")?.unwrap_or(Val::ZERO);
        if let Some(value) = volatility.constant() {
            let lowest = value.min(value + self.extra_volatility());
            self.require("volatility", lowest, lowest >= 0.0, "cannot be negative")?;
            self.suspect("volatility", value, suspect_from);
        }
        Ok(self.stressed(volatility))
    }

    fn stressed(&mut self, volatility: Val) -> Val {
        if self.is_deterministic() { Val::ZERO } else { volatility.affine(1.0, self.extra_volatility()) }
    }

    fn is_interest(&mut self) -> bool {
        self.quantity().name == "interest"
    }

    /// Refuses a model of interest under another name, or another model under that name.
    fn require_interest(&mut self, wanted: bool, model: &str) -> Outcome<()> {
        let message = match (wanted, self.is_interest()) {
            (true, false) => format!("`{model}` can only be the market's `interest`"),
            (false, true) => format!("`interest` cannot be `{model}`: it needs a model of interest rates"),
            _ => return Ok(()),
        };
        Err(Problem::error(message).at(self.quantity().span))
    }

    /// Adds the quantity's main factor, and returns it as a template.
    fn main_factor(&mut self, role: Role, start: f64) -> Val {
        let Quantity { name, span, .. } = self.quantity().clone();
        let factor = self.market().add_factor(name, span, role, start);
        self.quantity().factor = Some(factor);
        self.now(factor)
    }

    fn now(&mut self, factor: usize) -> Val {
        self.templates().leaf(Leaf::Factor { factor, lag: Moment::ZERO })
    }

    fn factor(&mut self) -> &mut Factor {
        let index = self.quantity().factor.expect("`declare` adds the main factor");
        &mut self.market().factors[index]
    }

    /// Loads the main factor on a driver of its own, and returns that.
    fn own_noise(&mut self, loading: Val) -> usize {
        let driver = self.market().driver(None);
        self.factor().loadings.push((driver, loading));
        driver
    }
}

fn nothing_more(_: &mut dyn Setup) -> Outcome<()> {
    Ok(())
}
