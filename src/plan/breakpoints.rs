//! The times at which a formula in `t` jumps or bends. A grid or a quadrature that did not stop
//! there could step over a short window altogether.

use super::Planner;
use super::evaluate::Frame;
use crate::diagnostic::Outcome;
use crate::ir::{Expr, ExprId, Function, Needs, Operator, Type};

/// How often a year a difference that is not a straight line is sampled for a change of sign.
const SAMPLES_A_YEAR: f64 = 48.0;
const BISECTIONS: usize = 44;

/// Two formulas whose crossing is a turn; `None` stands for zero.
type Sides = (ExprId, Option<ExprId>);

impl Planner<'_> {
    /// The breakpoints within the term of `roots` and of all their parts, in order.
    pub fn breakpoints(&mut self, roots: impl IntoIterator<Item = ExprId>) -> Outcome<Vec<f64>> {
        let (formulas, mut breakpoints) = (&self.program.formulas, vec![]);
        for root in roots.into_iter().filter(|root| formulas[*root].needs.any(Needs::TIME)) {
            if !self.known.breakpoints.contains_key(&root) {
                let mut found = vec![];
                // Inner parts first, since a window may open around their breakpoints.
                for sides in formulas
                    .parts(root)
                    .into_iter()
                    .rev()
                    .flat_map(|part| self.sides(part))
                    .collect::<Vec<_>>()
                {
                    found.extend(self.crossings(sides, &found)?);
                }
                self.known.breakpoints.insert(root, found);
            }
            breakpoints.extend(&self.known.breakpoints[&root]);
        }
        breakpoints.sort_by(f64::total_cmp);
        breakpoints.dedup_by(|later, earlier| *later - *earlier < 1e-9);
        Ok(breakpoints)
    }

    fn sides(&self, id: ExprId) -> Vec<Sides> {
        let formulas = &self.program.formulas;
        let mut sides = match &formulas[id].expr {
            Expr::Infix(Operator::AtLeast, a, b) => vec![(*a, Some(*b))],
            Expr::Infix(_, a, b) if formulas[id].ty == Type::Condition && formulas[*a].ty == Type::Number => {
                vec![(*a, Some(*b))]
            }
            Expr::Function(Function::Abs, call) => vec![(call.positional[0], None)],
            Expr::Function(Function::Min | Function::Max | Function::Clamp, call) => {
                call.positional[1..].iter().map(|other| (call.positional[0], Some(*other))).collect()
            }
            _ => vec![],
        };
        sides.retain(|(a, b)| {
            b.map_or(Needs::NOTHING, |b| formulas[b].needs) | formulas[*a].needs == Needs::TIME
        });
        sides
    }

    /// Where the formulas have no value they have no turn; whatever needs the value reports that.
    fn difference(&mut self, (a, b): Sides, time: f64) -> f64 {
        let mut at = |id: ExprId| self.constant(id, &Frame::ahead_of(time)).unwrap_or(f64::NAN);
        at(a) - b.map_or(0.0, at)
    }

    fn crossings(&mut self, sides: Sides, known: &[f64]) -> Outcome<Vec<f64>> {
        let (calendar, formulas) = (self.calendar()?, &self.program.formulas);
        let is_straight = |id: ExprId| {
            formulas.parts(id).into_iter().all(|part| match formulas[part].expr {
                _ if !formulas[part].needs.any(Needs::TIME) => true,
                Expr::Infix(Operator::Add | Operator::Subtract, ..) | Expr::Negate(_) => true,
                Expr::Clock(clock) => clock == crate::ir::Clock::Time,
                _ => false,
            })
        };
        let last = calendar.term;
        if is_straight(sides.0) && sides.1.is_none_or(is_straight) {
            let (early, late) = (self.difference(sides, 0.0), self.difference(sides, last));
            return Ok(Vec::from_iter((early * late < 0.0).then(|| last * early / (early - late))));
        }
        let samples = (last * SAMPLES_A_YEAR).ceil();
        let mut times: Vec<_> = (0..samples as usize)
            .map(|k| last * k as f64 / samples)
            .chain(known.iter().copied())
            .chain([last - 1e-8])
            .collect();
        times.sort_by(f64::total_cmp);
        let signs: Vec<_> =
            times.iter().map(|time| self.difference(sides, *time).partial_cmp(&0.0)).collect();
        let mut crossings = vec![];
        for index in (1..times.len()).filter(|index| signs[*index] != signs[index - 1]) {
            let (mut low, mut high) = (times[index - 1], times[index]);
            for _ in 0..BISECTIONS {
                let middle = 0.5 * (low + high);
                if self.difference(sides, middle).partial_cmp(&0.0) == signs[index - 1] {
                    low = middle;
                } else {
                    high = middle;
                }
            }
            // `year` and `floor` turn a hair early, to allow for rounding.
            let months = (12.0 * high).round() / 12.0;
            crossings.push(if (months - high).abs() < 1e-7 { months } else { high });
        }
        Ok(crossings)
    }
}
