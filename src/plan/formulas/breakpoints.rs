//! The times at which a formula in `t` jumps or bends. A grid or a quadrature that did not stop
//! there could step over a short window altogether.

use std::cmp::Ordering;

use crate::diagnostic::Outcome;
use crate::ir::{Clock, Expr, ExprId, Formulas, Function, Needs, Operator, Type};
use crate::plan::planner::Planner;
use crate::plan::types::{Frame, NEARNESS};

/// How often a year a difference that is not a straight line is sampled for a change of sign.
const SAMPLES_A_YEAR: f64 = 48.0;
/// The last sample is this many years before maturity, so that a change at maturity itself is not found.
const BEFORE_MATURITY: f64 = 1e-8;
/// So many halvings bring the gap between two samples down to about 1e-15 years.
const BISECTIONS: usize = 44;
/// A breakpoint within this many years of a whole month is moved onto it, since `year` and `floor`
/// change a hair early to allow for rounding.
const NEAR_A_MONTH: f64 = 1e-7;

/// Two formulas whose crossing is a breakpoint.
#[derive(Clone, Copy)]
struct Sides {
    left: ExprId,
    /// `None` stands for zero.
    right: Option<ExprId>,
}

/// The formulas in time alone that the outermost operation of `id` compares.
fn compared_in(formulas: &Formulas, id: ExprId) -> Vec<Sides> {
    let formula = &formulas[id];
    let mut compared = vec![];
    if let Expr::Infix(operator, left, right) = formula.expr {
        let compares_numbers = formula.ty == Type::Condition && formulas[left].ty == Type::Number;
        if operator == Operator::AtLeast || compares_numbers {
            compared.push(Sides { left, right: Some(right) });
        }
    } else if let Expr::Function(Function::Abs, call) = &formula.expr {
        compared.push(Sides { left: call.positional[0], right: None });
    } else if let Expr::Function(Function::Min | Function::Max | Function::Clamp, call) = &formula.expr {
        for other in &call.positional[1..] {
            compared.push(Sides { left: call.positional[0], right: Some(*other) });
        }
    }

    compared.retain(|sides| {
        let of_right = sides.right.map_or(Needs::NOTHING, |right| formulas[right].needs);
        (formulas[sides.left].needs | of_right) == Needs::TIME
    });
    compared
}

/// Whether a formula only adds and subtracts `t` and terms without it, and so is a straight line in `t`.
fn is_straight(formulas: &Formulas, id: ExprId) -> bool {
    formulas.parts(id).into_iter().all(|part| {
        let is_linear = matches!(
            formulas[part].expr,
            Expr::Infix(Operator::Add | Operator::Subtract, ..) | Expr::Negate(_) | Expr::Clock(Clock::Time)
        );
        is_linear || !formulas[part].needs.any(Needs::TIME)
    })
}

impl Planner<'_> {
    /// The breakpoints within the term of `roots` and of all their parts, in order.
    pub fn breakpoints(&mut self, roots: impl IntoIterator<Item = ExprId>) -> Outcome<Vec<f64>> {
        let mut breakpoints = vec![];
        for root in roots {
            if !self.program.formulas[root].needs.any(Needs::TIME) {
                continue;
            }
            if !self.known.breakpoints.contains_key(&root) {
                let found = self.find_breakpoints(root)?;
                self.known.breakpoints.insert(root, found);
            }
            breakpoints.extend(&self.known.breakpoints[&root]);
        }
        breakpoints.sort_by(f64::total_cmp);
        breakpoints.dedup_by(|later, earlier| *later - *earlier < NEARNESS);
        Ok(breakpoints)
    }

    fn find_breakpoints(&mut self, root: ExprId) -> Outcome<Vec<f64>> {
        let formulas = &self.program.formulas;
        let mut found = vec![];
        // Inner parts come first, since a window may open around their breakpoints.
        for part in formulas.parts(root).into_iter().rev() {
            for sides in compared_in(formulas, part) {
                let term = self.calendar()?.term;
                let are_straight = is_straight(formulas, sides.left)
                    && sides.right.is_none_or(|right| is_straight(formulas, right));
                if are_straight {
                    found.extend(self.crossing_of_lines(sides, term));
                } else {
                    found.extend(self.crossings_of_curves(sides, term, &found));
                }
            }
        }
        Ok(found)
    }

    /// The left side less the right. It is NaN where either has no value; whatever needs the value
    /// reports that.
    fn difference(&mut self, sides: Sides, time: f64) -> f64 {
        let mut value = |id: ExprId| self.constant(id, &Frame::ahead_of(time)).unwrap_or(f64::NAN);
        let left = value(sides.left);
        let right = sides.right.map_or(0.0, value);
        left - right
    }

    fn sign_at(&mut self, sides: Sides, time: f64) -> Option<Ordering> {
        self.difference(sides, time).partial_cmp(&0.0)
    }

    fn crossing_of_lines(&mut self, sides: Sides, term: f64) -> Option<f64> {
        let at_issue = self.difference(sides, 0.0);
        let at_maturity = self.difference(sides, term);
        (at_issue * at_maturity < 0.0).then(|| term * at_issue / (at_issue - at_maturity))
    }

    /// Looks for changes of sign between evenly spaced samples and the `known` breakpoints.
    fn crossings_of_curves(&mut self, sides: Sides, term: f64, known: &[f64]) -> Vec<f64> {
        let samples = (term * SAMPLES_A_YEAR).ceil();
        let mut times: Vec<f64> =
            (0..samples as usize).map(|sample| term * sample as f64 / samples).collect();
        times.extend(known);
        times.push(term - BEFORE_MATURITY);
        times.sort_by(f64::total_cmp);
        let signs: Vec<_> = times.iter().map(|time| self.sign_at(sides, *time)).collect();

        let mut crossings = vec![];
        for index in 1..times.len() {
            if signs[index] != signs[index - 1] {
                crossings.push(self.bisect(sides, signs[index - 1], times[index - 1], times[index]));
            }
        }
        crossings
    }

    /// The time between `low` and `high` at which the difference loses the `sign` that it has at `low`.
    fn bisect(&mut self, sides: Sides, sign: Option<Ordering>, mut low: f64, mut high: f64) -> f64 {
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (low + high);
            if self.sign_at(sides, middle) == sign {
                low = middle;
            } else {
                high = middle;
            }
        }
        let nearest_month = (12.0 * high).round() / 12.0;
        if (nearest_month - high).abs() < NEAR_A_MONTH { nearest_month } else { high }
    }
}

#[cfg(test)]
mod tests {
    use crate::plan::testing::{Fixture, assert_near};

    #[test]
    fn lines_and_curves_break_where_they_cross() {
        let fixture = Fixture::new(
            "term = 3
            at maturity { pay claim = min(t * t, 2) + abs(t - 2.5) + max(t, 7) }",
        );
        let breakpoints = fixture.planner().breakpoints(fixture.program.blocks[0].formulas()).unwrap();
        assert_eq!(breakpoints.len(), 2);
        assert_near(breakpoints[0], 2.0_f64.sqrt());
        assert_near(breakpoints[1], 2.5);
    }
}
