//! Markets for unit tests, made from the real models without a contract or a planner.

use super::{Correlation, Curve, MODELS, Market, Quantity, Setup};
use crate::diagnostic::{Outcome, Problem, Span};
use crate::graph::{Graph, Val};
use crate::ir::Noise;

/// Every test market has yearly dates from 0 up to this.
const TERM: u32 = 10;

/// A market whose quantities are being declared. All their arguments are numbers.
pub struct Draft {
    market: Market,
    templates: Graph,
    /// The labels and values for the newest quantity.
    arguments: Vec<(&'static str, f64)>,
    /// The curve for any model that asks for one.
    curve: Option<Curve>,
}

impl Default for Draft {
    fn default() -> Draft {
        let dates = (0..=TERM).map(f64::from).collect();
        Draft {
            market: Market::opening_at(0.0, dates),
            templates: Graph::default(),
            arguments: vec![],
            curve: None,
        }
    }
}

impl Draft {
    /// Gives the models that follow a curve to fit.
    pub fn fitted_to(self, curve: Curve) -> Draft {
        Draft { curve: Some(curve), ..self }
    }

    /// Adds the line `name = model(arguments)`.
    pub fn with(mut self, name: &str, model: &str, arguments: &[(&'static str, f64)]) -> Draft {
        let model = MODELS.iter().find(|known| known.signature.name == model).unwrap();
        let span = Span::default();
        let quantity = Quantity { name: name.to_owned(), span, level: Val::ZERO, factor: None, asset: None };
        self.market.quantities.push(quantity);
        self.arguments = arguments.to_vec();

        let level = (model.declare)(&mut self).unwrap();
        self.quantity().level = level;
        if name == "interest" {
            self.market.rate.random = Some(level);
            self.market.rate.accrual = Some(self.market.add_integral(name.to_owned(), span, level));
        }
        (model.define)(&mut self).unwrap();
        self
    }

    /// Assembles the market with correlations, each given as two quantities and a value.
    pub fn correlated(mut self, correlations: &[(usize, usize, f64)]) -> Outcome<Market> {
        let mut lines = vec![];
        for &(first, second, value) in correlations {
            let between = [Noise::Quantity(first), Noise::Quantity(second)];
            lines.push(Correlation { between, value, span: Span::default() });
        }
        self.market.assemble(self.templates, &lines, &mut vec![])?;
        Ok(self.market)
    }

    /// Assembles the market with independent quantities.
    pub fn finish(self) -> Market {
        self.correlated(&[]).unwrap()
    }
}

impl Setup for Draft {
    fn market(&mut self) -> &mut Market {
        &mut self.market
    }

    fn templates(&mut self) -> &mut Graph {
        &mut self.templates
    }

    fn quantity(&mut self) -> &mut Quantity {
        self.market.quantities.last_mut().unwrap()
    }

    fn labels(&self) -> Vec<String> {
        self.arguments.iter().map(|(label, _)| (*label).to_owned()).collect()
    }

    fn formula(&mut self, label: &str) -> Outcome<Option<Val>> {
        Ok(self.optional(label)?.map(Val::from))
    }

    fn optional(&mut self, label: &str) -> Outcome<Option<f64>> {
        Ok(self.arguments.iter().find(|(own, _)| *own == label).map(|(_, value)| *value))
    }

    fn curve(&mut self, _label: &str) -> Outcome<Option<Curve>> {
        Ok(self.curve.clone())
    }

    fn span(&self, _label: &str) -> Span {
        Span::default()
    }

    fn warn(&mut self, warning: Problem) {
        panic!("unexpected warning: {}", warning.message());
    }

    fn is_deterministic(&self) -> bool {
        false
    }

    fn extra_volatility(&self) -> f64 {
        0.0
    }
}

/// Fails unless two numbers differ by no more than `tolerance`.
#[track_caller]
pub fn assert_close(found: f64, expected: f64, tolerance: f64) {
    assert!((found - expected).abs() <= tolerance, "found {found}, but expected {expected}");
}
