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
    date: usize,
    /// Whether `year`, `month` and `dt` are those that begin.
    looks_ahead: bool,
    state: usize,
    entered: f64,
    vars: [f64; 2],
    list: [f64; 3],
    paid: Worth,
}

/// A policy on its way through the `on` blocks of one step.
#[derive(Clone, Copy)]
struct Exposure {
    /// As the step began.
    opening: Policy,
    has_stayed: bool,
    /// A bit for each decrement.
    had_turn: u8,
    is_owed: u8,
    /// The blocks are gone through again and again, after the first time for what is owed only.
    blocks_passed: usize,
}

struct Interpreter<'a> {
    contract: &'a Contract,
    path: &'a Path,
    dates: Vec<f64>,
}

pub fn value(contract: &Contract, path: &Path) -> f64 {
    let interpreter = Interpreter { contract, path, dates: contract.dates() };
    let mut policy = Policy {
        date: interpreter.first_date(),
        looks_ahead: true,
        state: 0,
        entered: 0.0,
        vars: OPENING_VARS,
        list: OPENING_LIST,
        paid: Worth::default(),
    };
    let worth = if contract.elapsed > 0.0 {
        interpreter.next_step(policy)
    } else if interpreter.run_blocks(&mut policy, "at issue") {
        interpreter.decide(policy)
    } else {
        policy.paid
    };
    worth.to_policyholder + worth.expenses
}

fn normal(x: f64) -> f64 {
    0.5 * libm::erfc(-x / 2_f64.sqrt())
}

fn call(function: &str, x: f64, year: f64) -> f64 {
    match function {
        ROUND => (4.0 * (1.3719 * x + 0.0618)).round() / 4.0,
        CEIL => (1.3719 * x + 0.0618).ceil(),
        NORMAL => normal(x),
        PUT => {
            let cash = (0.5 + x.abs()) * (-0.08_f64).exp();
            let spread = 0.3 * 2_f64.sqrt();
            cash * normal(cash.ln() / spread + spread / 2.0) - normal(cash.ln() / spread - spread / 2.0)
        }
        // Cardano's formula, in the form that does not cancel.
        CUBE_ROOT => 2.0 / 3_f64.sqrt() * ((1.5 * 3_f64.sqrt() * x).asinh() / 3.0).sinh(),
        SERIES => (1..=year as u32 + 1).map(|k| x / f64::from(k)).sum(),
        _ => unreachable!("{function}"),
    }
}

impl Interpreter<'_> {
    fn first_date(&self) -> usize {
        self.dates.partition_point(|date| *date < 0.0)
    }

    fn time(&self, policy: &Policy) -> f64 {
        self.dates[policy.date]
    }

    /// The number of the year or of the month.
    fn period(&self, policy: &Policy, per_year: f64) -> f64 {
        let periods = self.time(policy) * per_year;
        if policy.looks_ahead { periods.floor() + 1.0 } else { periods.ceil() }
    }

    fn step_length(&self, policy: &Policy) -> f64 {
        let end = policy.date + usize::from(policy.looks_ahead);
        self.dates[end] - self.dates[end - 1]
    }

    fn entry(&self, policy: &Policy) -> usize {
        self.period(policy, 1.0) as usize % 3
    }

    fn evaluate(&self, formula: &Formula, policy: &Policy) -> f64 {
        match formula {
            Formula::Number(number) => *number,
            Formula::Var(var) => policy.vars[*var],
            Formula::Name("t") => self.time(policy),
            Formula::Name("year") => self.period(policy, 1.0),
            Formula::Name("(month / 12)") => self.period(policy, 12.0) / 12.0,
            Formula::Name("dt") => self.step_length(policy),
            Formula::Name(ENTRY) => policy.list[self.entry(policy)],
            Formula::Name(LIST_SUM) => policy.list.iter().sum(),
            Formula::Name("time_in_state") => self.time(policy) - policy.entered,
            Formula::Name("fund") => self.path.funds[policy.date],
            Formula::Name(PREVIOUS_FUND) => {
                self.path.funds[policy.date.saturating_sub(1).max(self.first_date())]
            }
            Formula::Name(name) => unreachable!("{name}"),
            Formula::Call(function, x) => {
                call(FUNCTIONS[*function], self.evaluate(x, policy), self.period(policy, 1.0))
            }
            Formula::If(test, yes, no) => {
                self.evaluate(if self.holds(test, policy) { yes } else { no }, policy)
            }
            Formula::Apply(operation, left, right) => {
                let left = self.evaluate(left, policy);
                let right = self.evaluate(right, policy);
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
        let time = self.time(policy);
        let period = match header {
            "each step" | "at issue" | "at maturity" => return true,
            "at end of each step" => return time > 0.0,
            _ if header.ends_with("24 months") => 2.0,
            _ if header.ends_with("year") => 1.0,
            _ => self.contract.step,
        };
        time % period == 0.0 && (!header.starts_with("at end") || time > 0.0)
    }

    fn discounted(&self, amount: f64, policy: &Policy) -> f64 {
        amount * self.path.discounts[policy.date]
    }

    /// Says whether the policy is still in force.
    fn run(&self, body: &Body, policy: &mut Policy) -> bool {
        self.run_paying_at("end", body, policy)
    }

    fn run_paying_at(&self, paid_at: &str, body: &Body, policy: &mut Policy) -> bool {
        let discounts = &self.path.discounts;
        let discount = match paid_at {
            "start" => discounts[policy.date - 1],
            "middle" => (discounts[policy.date - 1] * discounts[policy.date]).sqrt(),
            _ => discounts[policy.date],
        };
        for statement in &body.statements {
            match statement {
                Statement::Assign(var, value) => {
                    policy.vars[*var] = self.evaluate(value, policy).clamp(-4.0, 4.0)
                }
                Statement::AssignEntry(value) => {
                    policy.list[self.entry(policy)] = self.evaluate(value, policy).clamp(-4.0, 4.0)
                }
                Statement::Shift(value) => {
                    policy.list.copy_within(..2, 1);
                    policy.list[0] = self.evaluate(value, policy).clamp(-4.0, 4.0);
                }
                Statement::Flow(verb, amount) => {
                    let amount = discount * self.evaluate(amount, policy);
                    match *verb {
                        "pay" => policy.paid.to_policyholder += amount,
                        "receive" => policy.paid.to_policyholder -= amount,
                        _ => policy.paid.expenses += amount,
                    }
                }
            }
        }
        if let Ending::Goto(state) = body.ending {
            policy.state = state;
            policy.entered = self.time(policy);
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
        policy.looks_ahead = true;
        if !self.run_blocks(&mut policy, "at start") {
            return policy.paid;
        }
        let opening = policy;
        policy.date += 1;
        policy.looks_ahead = false;
        if !self.run_blocks(&mut policy, "each step") {
            return policy.paid;
        }
        let has_stayed = policy.state == opening.state;
        self.expose(policy, Exposure { opening, has_stayed, had_turn: 0, is_owed: 0, blocks_passed: 0 })
    }

    fn chance(&self, cause: usize, policy: &Policy, opening: &Policy) -> f64 {
        let Decrement { rate, is_a_chance, .. } = &self.contract.decrements[cause];
        let probability = |policy: &Policy| (self.evaluate(rate, policy) / 4.0).clamp(0.2, 0.6);
        if *is_a_chance {
            probability(policy)
        } else {
            1.0 - (1.0 - probability(opening)).powf(self.step_length(opening))
        }
    }

    /// Phase 2 from one block on, and all that follows.
    fn expose(&self, policy: Policy, exposure: Exposure) -> Worth {
        let blocks = &self.contract.decrements;
        if exposure.blocks_passed == blocks.len() * blocks.len() {
            return self.close_date(policy);
        }
        let is_first_pass = exposure.blocks_passed < blocks.len();
        let rest = &blocks[exposure.blocks_passed % blocks.len()..];
        let faces = |block: &&Decrement| {
            self.applies(&block.body, &policy) && (exposure.has_stayed || !block.is_from)
        };
        let cause = rest[0].cause;
        let is_due =
            exposure.had_turn & 1 << cause == 0 && (is_first_pass || exposure.is_owed & 1 << cause != 0);
        let mut next = Exposure { blocks_passed: exposure.blocks_passed + 1, ..exposure };
        if !is_due || !faces(&&rest[0]) {
            return self.expose(policy, next);
        }
        next.had_turn |= 1 << cause;
        let spared = self.expose(policy, next);
        let mut victim = policy;
        let mut moves = false;
        for block in rest.iter().filter(faces) {
            if block.cause == cause {
                self.run_paying_at(block.paid_at, &block.body, &mut victim);
                moves |= block.body.ending != Ending::None;
            } else if is_first_pass {
                next.is_owed |= 1 << block.cause;
            }
        }
        next.has_stayed &= victim.state == policy.state;
        let struck = if moves { self.expose(victim, next) } else { victim.paid };
        let chance = self.chance(cause, &policy, &exposure.opening);
        let mix = |struck: f64, spared: f64| chance * struck + (1.0 - chance) * spared;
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
        if policy.date + 1 < self.dates.len() {
            return self.decide(policy);
        }
        if self.run_blocks(&mut policy, "at maturity") {
            let closing = policy.vars[0] + policy.vars[1] * self.path.funds[policy.date];
            policy.paid.to_policyholder += self.discounted(closing, &policy);
        }
        policy.paid
    }
}
