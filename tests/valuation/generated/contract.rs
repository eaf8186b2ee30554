//! Random valid contracts: a small syntax tree of the tests' own, and its text.

use std::fmt::{self, Display, Formatter};

use proptest::prelude::*;
use proptest::{collection, option, sample};

pub const STATES: usize = 3;
pub const OPENING_VARS: [f64; 2] = [1.0, 0.25];
pub const CHOICES: [f64; 3] = [1.0, 2.0, 3.0];
pub const PREVIOUS_FUND: &str = "(if t > 0 then previous(fund) else fund)";

#[derive(Clone, Debug)]
pub enum Formula {
    Number(f64),
    Name(&'static str),
    Var(usize),
    Apply(&'static str, Box<Formula>, Box<Formula>),
    If(Box<Above>, Box<Formula>, Box<Formula>),
}

/// The bounds are far from round, so that rounding decides no comparison.
#[derive(Clone, Debug)]
pub struct Above(pub Formula, pub f64);

#[derive(Clone, Debug)]
pub enum Statement {
    Flow(&'static str, Formula),
    Assign(usize, Formula),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    None,
    Goto(usize),
    Stop,
}

#[derive(Clone, Debug)]
pub struct Body {
    pub state: Option<usize>,
    pub when: Option<Above>,
    pub statements: Vec<Statement>,
    pub ending: Ending,
}

#[derive(Clone, Debug)]
pub struct Right {
    pub dates: &'static str,
    pub has_choice: bool,
    pub body: Body,
}

#[derive(Clone)]
pub struct Contract {
    pub steps: u32,
    pub step: f64,
    pub blocks: Vec<(&'static str, Body)>,
    /// Each with the formula behind its yearly probability.
    pub decrements: Vec<(Formula, Body)>,
    pub rights: Vec<Right>,
}

/// What a generated contract may hold.
#[derive(Clone, Copy)]
pub struct Features {
    pub rights: bool,
    pub moving_decrements: bool,
    pub expenses: bool,
    /// Further leaves of formulas, which the test must declare.
    pub more_names: &'static [&'static str],
}

/// A small payment that differs by right and by choice, so that no two alternatives tie.
pub fn sweetener(right: usize) -> f64 {
    [0.017_3, 0.031_9][right]
}

fn above(formula: impl Strategy<Value = Formula>) -> impl Strategy<Value = Above> {
    (formula, -1..4).prop_map(|(formula, bound)| Above(formula, 0.5 * f64::from(bound) + 0.061_803_398_9))
}

fn formula(features: Features) -> BoxedStrategy<Formula> {
    let names =
        [&["t", "year", "dt", "time_in_state", "fund", "fund", PREVIOUS_FUND], features.more_names].concat();
    let leaf = prop_oneof![
        (1..12).prop_map(|quarters| Formula::Number(f64::from(quarters) / 4.0)),
        sample::select(names).prop_map(Formula::Name),
        (0..OPENING_VARS.len()).prop_map(Formula::Var),
    ];
    let tree = leaf.prop_recursive(2, 6, 2, |inner| {
        prop_oneof![
            4 => (sample::select(vec!["+", "-", "*", "min", "max"]), inner.clone(), inner.clone())
                .prop_map(|(operation, left, right)| Formula::Apply(operation, left.into(), right.into())),
            1 => (above(inner.clone()), inner.clone(), inner)
                .prop_map(|(test, yes, no)| Formula::If(test.into(), yes.into(), no.into())),
        ]
    });
    tree.boxed()
}

fn body(features: Features, ending: impl Strategy<Value = Ending>) -> impl Strategy<Value = Body> {
    let flows = &["pay", "receive", "expense"][..if features.expenses { 3 } else { 2 }];
    let statement = prop_oneof![
        (sample::select(flows), formula(features)).prop_map(|(verb, amount)| Statement::Flow(verb, amount)),
        (0..OPENING_VARS.len(), formula(features)).prop_map(|(var, value)| Statement::Assign(var, value)),
    ];
    (
        option::weighted(0.3, 0..STATES),
        option::weighted(0.3, above(formula(features))),
        collection::vec(statement, 1..3),
        ending,
    )
        .prop_map(|(state, when, statements, ending)| Body { state, when, statements, ending })
}

pub fn contracts(features: Features) -> impl Strategy<Value = Contract> {
    let goto = || (0..STATES).prop_map(Ending::Goto);
    let headers = vec![
        "each step",
        "at issue",
        "at maturity",
        "at start of each step",
        "at start of each year",
        "at end of each step",
        "at end of each year",
    ];
    let ending = prop_oneof![9 => Just(Ending::None), 3 => goto(), 1 => Just(Ending::Stop)];
    let block = (sample::select(headers), body(features, ending));
    let exit = prop_oneof![Just(Ending::None), goto()]
        .prop_map(move |ending| if features.moving_decrements { ending } else { Ending::None });
    let dates = sample::select(vec!["at end of each step", "at end of each year", "at start of each step"]);
    let right =
        (dates, any::<bool>(), body(features, prop_oneof![Just(Ending::None), goto(), Just(Ending::Stop)]))
            .prop_map(|(dates, has_choice, body)| Right { dates, has_choice, body });
    (
        sample::select(vec![(1, 1.0), (2, 1.0), (3, 1.0), (4, 1.0), (4, 0.5)]),
        collection::vec(block, 1..6),
        collection::vec((formula(features), body(features, exit)), 0..3),
        collection::vec(right, if features.rights { 1..3 } else { 0..1 }),
    )
        .prop_map(|((steps, step), blocks, decrements, rights)| Contract {
            steps,
            step,
            blocks,
            decrements,
            rights,
        })
}

impl Display for Formula {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Formula::Number(number) => write!(f, "{number}"),
            Formula::Name(name) => write!(f, "{name}"),
            Formula::Var(var) => write!(f, "var{var}"),
            Formula::Apply(name @ ("min" | "max"), left, right) => write!(f, "{name}({left}, {right})"),
            Formula::Apply(operator, left, right) => write!(f, "({left} {operator} {right})"),
            Formula::If(test, yes, no) => write!(f, "(if {} > {} then {yes} else {no})", test.0, test.1),
        }
    }
}

impl Body {
    fn write(&self, f: &mut Formatter, header: &str, choose: &str, opening: &str) -> fmt::Result {
        let state = self.state.map(|state| format!(" in state{state}")).unwrap_or_default();
        let when =
            self.when.as_ref().map(|test| format!(" when {} > {}", test.0, test.1)).unwrap_or_default();
        writeln!(f, "{header}{state}{choose}{when} {{{opening}")?;
        for statement in &self.statements {
            match statement {
                Statement::Flow(verb, amount) => writeln!(f, "  {verb} {verb}_flow = size * {amount}")?,
                Statement::Assign(var, value) => writeln!(f, "  var{var} = clamp({value}, -4, 4)")?,
            }
        }
        match self.ending {
            Ending::None => writeln!(f, "}}"),
            Ending::Goto(state) => writeln!(f, "  goto state{state}\n}}"),
            Ending::Stop => writeln!(f, "  stop\n}}"),
        }
    }
}

impl Display for Contract {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        writeln!(
            f,
            "contract \"Generated\"\nterm = {}\nstep = {}",
            f64::from(self.steps) * self.step,
            self.step
        )?;
        writeln!(f, "param size = 1\nparam volatility = 0\nstates state0, state1, state2")?;
        writeln!(
            f,
            "market {{ interest = flat(continuous: 4%); fund = equity(spot: 1, volatility: volatility) }}"
        )?;
        for (var, opening) in OPENING_VARS.iter().enumerate() {
            writeln!(f, "var var{var} = {opening}")?;
        }
        for (header, body) in &self.blocks {
            body.write(f, header, "", "")?;
        }
        for (index, (rate, body)) in self.decrements.iter().enumerate() {
            writeln!(f, "decrement cause{index} = yearly(clamp({rate} / 4, 0.2, 0.6))")?;
            body.write(f, &format!("on cause{index}"), "", "")?;
        }
        for (index, Right { dates, has_choice, body }) in self.rights.iter().enumerate() {
            let (choose, times) = if *has_choice { (" choose n from 1 to 3 by 1", "n") } else { ("", "1") };
            let opening = format!("\n  pay sweetener = size * {} * {times}", sweetener(index));
            let opening = opening + if *has_choice { "\n  var0 = var0 - n / 4" } else { "" };
            body.write(f, &format!("right right{index} {dates}"), choose, &opening)?;
        }
        writeln!(f, "at maturity {{ pay closing = size * (var0 + var1 * fund) }}")
    }
}

/// A failing case is shown as a file that can be run.
impl fmt::Debug for Contract {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        write!(f, "\n{self}")
    }
}
