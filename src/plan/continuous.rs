//! `step = continuous`: its rules, its grids for simulation, and the policy's rates at an instant.

use super::blocks::{Journal, Phase};
use super::evaluate::Frame;
use super::{Cohort, Ledger, Payment, Planner, STATE};
use crate::diagnostic::{Outcome, Problem, Span};
use crate::graph::{Graph, Val};
use crate::ir::{
    Block, Clock, Dates, Expr, ExprId, Formulas, Function, Needs, Operator, Statement, Trigger, Type,
};

/// What happens to one whole policy in a state: by the year at an instant, or at once on a date.
#[derive(Default)]
pub struct Instant {
    pub graph: Graph,
    pub payments: Vec<Payment>,
    pub transitions: Vec<Transition>,
}

pub struct Transition {
    /// An intensity at an instant; on a date, a probability.
    pub rate: Val,
    /// The market factor that integrates the intensity, if it is random.
    pub hazard: Option<usize>,
    /// For each policy that makes it.
    pub payments: Vec<Payment>,
    pub to: Option<usize>,
    pub span: Span,
}

/// The power of `dt` that a formula is proportional to. Zero fits any power, and is `Ok(None)`.
fn power_of_dt(
    formulas: &Formulas,
    id: ExprId,
    locals: &[Result<Option<i32>, ()>],
) -> Result<Option<i32>, ()> {
    let power = |id: ExprId| power_of_dt(formulas, id, locals);
    let common = |ids: &[ExprId]| {
        ids.iter().try_fold(None, |common, id| match (common, power(*id)?) {
            (Some(a), Some(b)) if a != b => Err(()),
            (a, b) => Ok(a.or(b)),
        })
    };
    match &formulas[id].expr {
        Expr::Number(0.0) => Ok(None),
        Expr::Clock(Clock::Dt | Clock::Step) => Ok(Some(1)),
        Expr::Local(index) => locals[*index],
        Expr::Negate(operand) => power(*operand),
        Expr::Infix(Operator::Multiply, a, b) => Ok(power(*a)?.zip(power(*b)?).map(|(a, b)| a + b)),
        Expr::Infix(Operator::Divide, a, b) => Ok(power(*a)?.zip(power(*b)?).map(|(a, b)| a - b)),
        Expr::Infix(Operator::Add | Operator::Subtract | Operator::AtLeast, a, b)
        | Expr::Guaranteed { amount: a, floor: b, .. }
        | Expr::If(_, a, b) => common(&[*a, *b]),
        Expr::Function(
            Function::Min
            | Function::Max
            | Function::Clamp
            | Function::Abs
            | Function::ByYear
            | Function::Total,
            call,
        ) => common(&call.positional),
        Expr::Entry { entries, .. } => common(entries),
        Expr::Sum(_, term) => power(*term),
        other => other
            .operands()
            .into_iter()
            .all(|id| matches!(power(id), Ok(None | Some(0))))
            .then_some(Some(0))
            .ok_or(()),
    }
}

impl Planner<'_> {
    pub(super) fn check_continuous(&self, block: &Block) -> Outcome<()> {
        let (formulas, mut locals) = (&self.program.formulas, vec![]);
        for statement in block.body.iter().filter(|_| matches!(block.trigger, Trigger::EachStep)) {
            match *statement {
                Statement::Local(id) => locals.push(power_of_dt(formulas, id, &locals)),
                Statement::Payment { amount, .. }
                    if !matches!(power_of_dt(formulas, amount, &locals), Ok(None | Some(1))) =>
                {
                    return Err(Problem::error(
                        "under `step = continuous`, a payment in `each step` must be proportional to `dt`",
                    )
                    .at(formulas[amount].span)
                    .help("write a yearly rate times `dt`"));
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// Whether the state alone tells a policy's future, as Kolmogorov's equations need.
    pub fn is_markov(&self) -> bool {
        let is_steady = |block: &Block| match block.trigger {
            Trigger::At(schedule) => schedule.dates == Dates::Issue || !block.assigns(),
            Trigger::EachStep => !block.assigns() && !block.stops() && block.destination().is_none(),
            Trigger::On(_) => !block.assigns(),
            Trigger::Right(_) => true,
        };
        self.program.blocks.iter().all(is_steady)
            && !self.inputs.stress.needs_steps()
            && !self.program.formulas.needs().any(Needs::TIME_IN_STATE | Needs::PAST)
    }

    /// Whether every rate and payment is a smooth function of time.
    pub fn is_smooth(&self) -> bool {
        use Function::{ByYear, Ceil, Floor, Lookup, Mod, Round};
        self.program.formulas.iter().all(|formula| match &formula.expr {
            Expr::Clock(Clock::Year | Clock::Month) | Expr::Entry { .. } => false,
            Expr::Function(ByYear | Floor | Ceil | Round | Mod | Lookup, _) => false,
            Expr::Sum(range, _) => {
                range.formulas().all(|id| !self.program.formulas[id].needs.any(Needs::TIME))
            }
            Expr::Model(call) => !matches!(call.name, "table" | "curve"),
            _ => formula.ty != Type::Condition || !formula.needs.any(Needs::TIME),
        })
    }

    /// The policy just after its first date in the valuation, and what is paid on it.
    pub fn first_date(&mut self) -> Outcome<(Cohort, Instant)> {
        let policy = self.first_cohort(Val::ZERO)?;
        let start = self.calendar()?.start.max(0.0);
        let (mut cohorts, mut ledger) = ([policy], Ledger::default());
        for phase in [Phase::Issue, Phase::Start] {
            self.phase(phase, &mut cohorts, &Frame::ahead_of(start), &mut Journal::plain(&mut ledger))?;
        }
        let [policy] = cohorts;
        Ok((policy, self.instant_of(ledger, vec![])))
    }

    fn instant_of(&mut self, ledger: Ledger, transitions: Vec<Transition>) -> Instant {
        self.meter.restart();
        Instant { graph: self.swap_graph(Graph::default()), payments: ledger.payments, transitions }
    }

    fn whole_policy(slots: &[Val], state: usize) -> Cohort {
        let mut cohort = Cohort { slots: slots.to_vec(), states: 1 << state, weight: Val::ONE };
        cohort.slots[STATE] = (state as f64).into();
        cohort
    }

    /// What a later date does. Its one transition says where the policy is afterwards; `None`
    /// means that this depends on the market.
    pub fn later_date(&mut self, slots: &[Val], state: usize, time: f64) -> Outcome<Option<Instant>> {
        let (mut cohorts, mut ledger) = ([Planner::whole_policy(slots, state)], Ledger::default());
        for phase in [Phase::End, Phase::Maturity, Phase::Start] {
            self.phase(phase, &mut cohorts, &Frame::ahead_of(time), &mut Journal::plain(&mut ledger))?;
        }
        let (rate, to) = (cohorts[0].weight, cohorts[0].slots[STATE].constant().map(|state| state as usize));
        let instant = self.instant_of(
            ledger,
            vec![Transition { rate, hazard: None, payments: vec![], to, span: Span::default() }],
        );
        Ok(Some(instant).filter(|_| rate.node().is_none() && to.is_some()))
    }

    /// The rates at an instant. `None` means that the market decides whether or where the policy moves.
    pub fn instant(&mut self, slots: &[Val], state: usize, time: f64) -> Outcome<Option<Instant>> {
        let (mut policy, mut ledger) = (Planner::whole_policy(slots, state), Ledger::default());
        let frame = Frame { looks_ahead: false, dt: Some(1.0), slots, ..Frame::ahead_of(time) };
        let (mut transitions, mut had_turn, mut is_decided) = (vec![], vec![], true);
        for (position, block) in self.program.blocks.iter().enumerate() {
            match block.trigger {
                Trigger::EachStep => {
                    self.run_if_it_applies(block, &mut policy, &frame, &mut Journal::plain(&mut ledger))?
                }
                Trigger::On(decrement) if !had_turn.contains(&decrement) => {
                    let applies = self.applies(block, &policy, &frame)?;
                    let (rate, hazard) = if applies == Val::ZERO {
                        (Val::ZERO, self.construction.hazards[decrement])
                    } else {
                        self.intensity(decrement, &frame)?
                    };
                    // A random force is integrated over all time, so it cannot be switched on and off.
                    let is_switched = block.states & policy.states != 0
                        && block.condition.is_some_and(|id| self.program.formulas[id].needs.any(Needs::TIME));
                    is_decided &= applies.node().is_none()
                        && if hazard.is_some() {
                            !is_switched
                        } else {
                            rate.constant().is_some_and(f64::is_finite)
                        };
                    if applies != Val::ZERO {
                        had_turn.push(decrement);
                        let mut lumps = Ledger::default();
                        let moved = self.befall(
                            position,
                            policy.clone(),
                            Val::ONE,
                            &Frame { dt: Some(0.0), ..frame },
                            &mut Journal { is_spread: true, ..Journal::plain(&mut lumps) },
                        )?;
                        is_decided &= moved.as_ref().is_none_or(|moved| {
                            moved.weight == Val::ONE && moved.slots[STATE].node().is_none()
                        });
                        let to = moved.map(|moved| moved.slots[STATE].offset as usize);
                        transitions.push(Transition {
                            rate,
                            hazard,
                            payments: lumps.payments,
                            to,
                            span: block.header,
                        });
                    }
                }
                _ => {}
            }
        }
        Ok(Some(self.instant_of(ledger, transitions)).filter(|_| is_decided))
    }

    /// For each decrement that acts: its force at `time`, and that integrated since the opening.
    pub fn forces(&mut self, graph: &mut Graph, time: f64) -> Outcome<Vec<(usize, Val, Val)>> {
        let own = self.swap_graph(std::mem::take(graph));
        let program = self.program;
        let acting = (0..program.decrements.len()).filter(|decrement| program.acts(*decrement));
        let forces = acting.map(|decrement| self.force_and_hazard(decrement, time)).collect();
        *graph = self.swap_graph(own);
        forces
    }

    fn force_and_hazard(&mut self, decrement: usize, time: f64) -> Outcome<(usize, Val, Val)> {
        let (market, named) = (self.market()?, &self.program.decrements[decrement]);
        let is_fixed = !self.program.formulas[named.value]
            .needs
            .any(Needs::MARKET | Needs::POLICY | Needs::TIME_IN_STATE);
        if !is_fixed && self.construction.hazards[decrement].is_none() {
            let message =
                format!("forward rates need `{}` to be a `force`, or to depend on `t` alone", named.name);
            return Err(Problem::error(message).at(self.span(named.value)));
        }
        let (force, factor) = self.intensity(decrement, &Frame::ahead_of(time))?;
        // A fixed force scales the numerator and the denominator of a forward rate alike.
        Ok((decrement, force, factor.map_or(Val::ZERO, |factor| market.read(&mut self.graph, factor, time))))
    }
}
