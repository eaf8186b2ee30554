//! From the levels in a scenario file or a tree to the market's factors.

use super::columns::Observation;
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Graph, Leaf, Op, Point, Unary, Val};
use crate::market::Market;

/// How an observation follows from one column of a file.
#[derive(Clone, Copy, Debug)]
pub struct Translation {
    /// The file's column.
    pub source: usize,
    to_factor: Conversion,
    /// The factor's multiple to exponentiate, if the observation is not the factor itself.
    power: Option<f64>,
}

/// A factor as `scale · x + offset`, where x is the file's number or its log.
#[derive(Clone, Copy, Debug)]
struct Conversion {
    is_log: bool,
    scale: f64,
    offset: f64,
}

impl Conversion {
    const IDENTITY: Conversion = Conversion { is_log: false, scale: 1.0, offset: 0.0 };

    /// The inverse of a quantity's `level`, if that is linear in the `factor` or a multiple of its
    /// exponential.
    fn inverting(graph: &Graph, level: Val, factor: Val) -> Option<Conversion> {
        if level.node() == factor.node() {
            let scale = level.scale.recip();
            let offset = -level.offset / level.scale;
            return Some(Conversion { is_log: false, scale, offset });
        }
        let is_exponential = graph.op_of(level) == Some(Op::Unary(Unary::Exp, factor));
        if is_exponential && level.offset == 0.0 && level != Val::ZERO {
            return Some(Conversion { is_log: true, scale: 1.0, offset: -level.scale.ln() });
        }
        None
    }
}

impl Translation {
    /// Finds the source of an observation. `column` looks a name up among the file's columns, and
    /// the accrual of interest comes from the column `discount`.
    pub fn of(
        market: &Market,
        observation: Observation,
        discount: usize,
        column: impl Fn(&str) -> Option<usize>,
    ) -> Outcome<Translation> {
        let (point, power) = match observation {
            Observation::Factor(point) => (point, None),
            Observation::Exponential { point, is_inverse: false } => (point, Some(1.0)),
            Observation::Exponential { point, is_inverse: true } => (point, Some(-1.0)),
            Observation::Shock { .. } | Observation::Key | Observation::Half => {
                return Err(Problem::error("a file holds only market values"));
            }
        };
        let Point { time, factor } = point;

        if Some(factor) == market.rate.accrual {
            let offset = -market.accrued(time.years())?;
            let to_factor = Conversion { is_log: true, scale: -1.0, offset };
            return Ok(Translation { source: discount, to_factor, power });
        }

        for quantity in &market.quantities {
            let Some(source) = column(&quantity.name) else { continue };
            let mut graph = Graph::default();
            let level = market.observe(&mut graph, quantity.level, time.years())?;
            let leaf = graph.leaf(Leaf::Market(point));
            if let Some(to_factor) = Conversion::inverting(&graph, level, leaf) {
                return Ok(Translation { source, to_factor, power });
            }
        }

        // No quantity gives the factor away, so the file must hold it under its own name.
        let factor = &market.factors[factor];
        let Some(source) = column(&factor.name) else {
            return Err(Problem::error(format!("there is no column for `{}`", factor.name)).at(factor.span));
        };
        Ok(Translation { source, to_factor: Conversion::IDENTITY, power })
    }

    /// Whether the file's number must be above zero, as a price or a discount factor must.
    pub fn needs_positive(&self) -> bool {
        self.to_factor.is_log
    }

    /// The file's number a `share` of the way from one time to the next. A price grows at an even rate.
    pub fn between(&self, earlier: f64, later: f64, share: f64) -> f64 {
        if share == 0.0 {
            earlier
        } else if self.to_factor.is_log {
            earlier * (later / earlier).powf(share)
        } else {
            earlier + (later - earlier) * share
        }
    }

    /// The observation where the file has this `number`.
    pub fn apply(&self, number: f64) -> f64 {
        let Conversion { is_log, scale, offset } = self.to_factor;
        let x = if is_log { number.ln() } else { number };
        let factor = scale * x + offset;
        match self.power {
            Some(power) => (power * factor).exp(),
            None => factor,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::graph::Moment;

    #[test]
    fn a_price_is_interpolated_geometrically_and_read_as_its_log_return() {
        let mut graph = Graph::default();
        let factor = graph.leaf(Leaf::Market(Point { time: Moment::at(1.0), factor: 0 }));
        let price = graph.exp(factor).affine(100.0, 0.0);
        let to_factor = Conversion::inverting(&graph, price, factor).unwrap();
        let translation = Translation { source: 0, to_factor, power: None };

        let halfway = translation.between(100.0, 144.0, 0.5);
        assert!((halfway - 120.0).abs() < 1e-12);
        assert!((translation.apply(halfway) - 1.2_f64.ln()).abs() < 1e-12);
    }
}
