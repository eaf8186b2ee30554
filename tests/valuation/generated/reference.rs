//! The language's rules as a plain recursion over one known market path. It follows every outcome of
//! every decrement and tries every use of every right.

use super::contract::*;

/// The market at each date.
#[derive(Clone, Debug)]
pub struct Path {
    pub discounts: Vec<f64>,
    pub funds: Vec<f64>,
}

#[derive(Clone, Copy, Default)]
struct Worth {
    to_policyholder: f64,
    expenses: f64,
}

/// One policy, with the present value of what it has been paid so far.
#[derive(Clone, Copy)]
struct Policy {
    date: u32,
    year: f64,
    state: usize,
    entered: f64,
    vars: [f64; 2],
    paid: Worth,
}

struct Interpreter<'a> {
    contract: &'a Contract,
    path: &'a Path,
}

pub fn value(contract: &Contract, path: &Path) -> f64 {
    let interpreter = Interpreter { contract, path };
    let mut policy =
        Policy { date: 0, year: 1.0, state: 0, entered: 0.0, vars: OPENING_VARS, paid: Worth::default() };
    let is_in_force = interpreter.run_blocks(&mut policy, "at issue");
    let worth = if is_in_force { interpreter.decide(policy) } else { policy.paid };
    worth.to_policyholder + worth.expenses
}

impl Interpreter<'_> {
    fn time(&self, policy: &Policy) -> f64 {
        f64::from(policy.date) * self.contract.step
    }

    fn evaluate(&self, formula: &Formula, policy: &Policy) -> f64 {
        match formula {
            Formula::Number(number) => *number,
            Formula::Var(var) => policy.vars[*var],
            Formula::Name("t") => self.time(policy),
            Formula::Name("year") => policy.year,
            Formula::Name("dt") => self.contract.step,
            Formula::Name("time_in_state") => self.time(policy) - policy.entered,
            Formula::Name("fund") => self.path.funds[policy.date as usize],
            Formula::Name(PREVIOUS_FUND) => self.path.funds[policy.date.saturating_sub(1) as usize],
            Formula::Name(name) => unreachable!("{name}"),
            Formula::If(test, yes, no) => {
                self.evaluate(if self.holds(test, policy) { yes } else { no }, policy)
            }
            Formula::Apply(operation, left, right) => {
                let (left, right) = (self.evaluate(left, policy), self.evaluate(right, policy));
                match *operation {
                    "+" => left + right,
                    "-" => left - right,
                    "*" => left * right,
                    "min" => left.min(right),
                    "max" => left.max(right),
                    _ => unreachable!("{operation}"),
                }
            }
        }
    }

    fn holds(&self, test: &Above, policy: &Policy) -> bool {
        self.evaluate(&test.0, policy) > test.1
    }

    fn applies(&self, body: &Body, policy: &Policy) -> bool {
        body.state.is_none_or(|state| state == policy.state)
            && body.when.as_ref().is_none_or(|test| self.holds(test, policy))
    }

    fn is_due(&self, header: &str, policy: &Policy) -> bool {
        (!header.ends_with("year") || self.time(policy).fract() == 0.0)
            && (!header.starts_with("at end") || policy.date > 0)
    }

    fn discounted(&self, amount: f64, policy: &Policy) -> f64 {
        amount * self.path.discounts[policy.date as usize]
    }

    /// Says whether the policy is still in force.
    fn run(&self, body: &Body, policy: &mut Policy) -> bool {
        for statement in &body.statements {
            match statement {
                Statement::Assign(var, value) => {
                    policy.vars[*var] = self.evaluate(value, policy).clamp(-4.0, 4.0)
                }
                Statement::Flow(verb, amount) => {
                    let amount = self.discounted(self.evaluate(amount, policy), policy);
                    match *verb {
                        "pay" => policy.paid.to_policyholder += amount,
                        "receive" => policy.paid.to_policyholder -= amount,
                        _ => policy.paid.expenses += amount,
                    }
                }
            }
        }
        if let Ending::Goto(state) = body.ending {
            (policy.state, policy.entered) = (state, self.time(policy));
        }
        body.ending != Ending::Stop
    }

    fn run_blocks(&self, policy: &mut Policy, phase: &str) -> bool {
        self.contract.blocks.iter().filter(|(header, _)| header.starts_with(phase)).all(|(header, body)| {
            !(self.is_due(header, policy) && self.applies(body, policy)) || self.run(body, policy)
        })
    }

    /// Phase 4 and all that follows.
    fn decide(&self, policy: Policy) -> Worth {
        let mut best = self.next_step(policy);
        for (index, right) in self.contract.rights.iter().enumerate() {
            if !(self.is_due(right.dates, &policy) && self.applies(&right.body, &policy)) {
                continue;
            }
            for choice in &CHOICES[..if right.has_choice { CHOICES.len() } else { 1 }] {
                let mut user = policy;
                user.paid.to_policyholder += self.discounted(sweetener(index) * choice, &user);
                user.vars[0] -= if right.has_choice { choice / 4.0 } else { 0.0 };
                let worth = if self.run(&right.body, &mut user) { self.next_step(user) } else { user.paid };
                best = if worth.to_policyholder > best.to_policyholder + 1e-12 { worth } else { best };
            }
        }
        best
    }

    /// Phase 5, then phase 1 of the next date and all that follows.
    fn next_step(&self, mut policy: Policy) -> Worth {
        policy.year = self.time(&policy).floor() + 1.0;
        if !self.run_blocks(&mut policy, "at start") {
            return policy.paid;
        }
        let yearly = self
            .contract
            .decrements
            .iter()
            .map(|(rate, _)| (self.evaluate(rate, &policy) / 4.0).clamp(0.2, 0.6));
        let chances: Vec<_> = yearly.map(|yearly| 1.0 - (1.0 - yearly).powf(self.contract.step)).collect();
        policy.date += 1;
        policy.year = self.time(&policy).ceil();
        if self.run_blocks(&mut policy, "each step") { self.expose(policy, &chances, 0) } else { policy.paid }
    }

    /// Phase 2 from one decrement on, and all that follows.
    fn expose(&self, policy: Policy, chances: &[f64], index: usize) -> Worth {
        let Some((_, body)) = self.contract.decrements.get(index) else { return self.close_date(policy) };
        let spared = self.expose(policy, chances, index + 1);
        if !self.applies(body, &policy) {
            return spared;
        }
        let mut victim = policy;
        self.run(body, &mut victim);
        let struck =
            if body.ending == Ending::None { victim.paid } else { self.expose(victim, chances, index + 1) };
        let mix = |struck: f64, spared: f64| chances[index] * struck + (1.0 - chances[index]) * spared;
        Worth {
            to_policyholder: mix(struck.to_policyholder, spared.to_policyholder),
            expenses: mix(struck.expenses, spared.expenses),
        }
    }

    /// Phase 3 and all that follows.
    fn close_date(&self, mut policy: Policy) -> Worth {
        if !self.run_blocks(&mut policy, "at end") {
            return policy.paid;
        }
        if policy.date < self.contract.steps {
            return self.decide(policy);
        }
        if self.run_blocks(&mut policy, "at maturity") {
            let closing = policy.vars[0] + policy.vars[1] * self.path.funds[policy.date as usize];
            policy.paid.to_policyholder += self.discounted(closing, &policy);
        }
        policy.paid
    }
}
