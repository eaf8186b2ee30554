//! From the levels in a scenario file or a tree to the market's factors.

use super::Observation;
use crate::diagnostic::{Outcome, Problem};
use crate::graph::{Graph, Leaf, Op, Point, Unary, Val};
use crate::market::Market;

/// How one column of the table follows from one column of a file.
#[derive(Clone, Copy, Debug)]
pub struct Translation {
    pub source: usize,
    /// The factor is `scale · x + offset`, where x is the file's number or its log.
    is_log: bool,
    scale: f64,
    offset: f64,
    /// The factor's multiple to exponentiate, if the column is not the factor itself.
    power: Option<f64>,
}

impl Translation {
    /// `column` finds a name among the file's. The accrual of interest comes from `discount`.
    pub fn of(
        market: &Market,
        observation: Observation,
        discount: usize,
        column: impl Fn(&str) -> Option<usize>,
    ) -> Outcome<Translation> {
        let (point, power) = match observation {
            Observation::Exponential { point, is_inverse } => {
                (point, Some(if is_inverse { -1.0 } else { 1.0 }))
            }
            Observation::Factor(point) => (point, None),
            _ => return Err(Problem::error("a file holds only market values")),
        };
        let Point { time, factor } = point;
        if Some(factor) == market.rate.accrual {
            return Ok(Translation {
                source: discount,
                is_log: true,
                scale: -1.0,
                offset: -market.accrued(time.years())?,
                power,
            });
        }
        for (source, quantity) in
            market.quantities.iter().filter_map(|quantity| Some((column(&quantity.name)?, quantity)))
        {
            let mut graph = Graph::default();
            let (level, leaf) =
                (market.observe(&mut graph, quantity.level, time.years())?, graph.leaf(Leaf::Market(point)));
            match graph.op_of(level) {
                _ if level.node() == leaf.node() => {
                    return Ok(Translation {
                        source,
                        is_log: false,
                        scale: level.scale.recip(),
                        offset: -level.offset / level.scale,
                        power,
                    });
                }
                Some(Op::Unary(Unary::Exp, inner))
                    if inner == leaf && level.offset == 0.0 && level != Val::ZERO =>
                {
                    return Ok(Translation {
                        source,
                        is_log: true,
                        scale: 1.0,
                        offset: -level.scale.ln(),
                        power,
                    });
                }
                _ => {}
            }
        }
        let factor = &market.factors[factor];
        let missing = || Problem::error(format!("there is no column for `{}`", factor.name)).at(factor.span);
        Ok(Translation {
            source: column(&factor.name).ok_or_else(missing)?,
            is_log: false,
            scale: 1.0,
            offset: 0.0,
            power,
        })
    }

    /// Whether the file's number must be above zero, as a price or a discount factor must.
    pub fn needs_positive(&self) -> bool {
        self.is_log
    }

    /// The file's number a `share` of the way from one time to the next. A price grows at an even rate.
    pub fn between(&self, earlier: f64, later: f64, share: f64) -> f64 {
        match share {
            0.0 => earlier,
            _ if self.is_log => earlier * (later / earlier).powf(share),
            _ => earlier + (later - earlier) * share,
        }
    }

    pub fn apply(&self, x: f64) -> f64 {
        let factor = self.scale * if self.is_log { x.ln() } else { x } + self.offset;
        self.power.map_or(factor, |power| (power * factor).exp())
    }
}
