//! Random valid contracts: a small syntax tree of the tests' own, and its text.

use std::fmt::{self, Display, Formatter};

use proptest::prelude::*;
use proptest::{collection, option, sample};

pub const STATES: usize = 3;
pub const OPENING_VARS: [f64; 2] = [1.0, 0.25];
pub const CHOICES: [f64; 3] = [1.0, 2.0, 3.0];
pub const PREVIOUS_FUND: &str = "(if t > max(elapsed, 0) then previous(fund) else fund)";
pub const OPENING_LIST: [f64; 3] = [0.5, 1.5, 0.75];
pub const ENTRY: &str = "list[mod(year, 3) + 1]";
pub const LIST_SUM: &str = "sum(list)";
/// Of a formula `x`. Each is given numbers that are far from a half, so that no tie is rounded.
pub const ROUND: &str = "round(1.3719 * x + 0.0618, to: 0.25)";
pub const CEIL: &str = "ceil(1.3719 * x + 0.0618)";
pub const NORMAL: &str = "normal_cdf(x)";
pub const PUT: &str = "black_scholes_put(spot: 1, strike: 0.5 + abs(x), years: 2, volatility: 30%, rate: 4%)";
pub const CUBE_ROOT: &str = "root(c from -100 to 100, c^3 + c - x)";
pub const SERIES: &str = "sum(k from 1 to year + 1, x / k)";
pub const FUNCTIONS: [&str; 6] = [ROUND, CEIL, NORMAL, PUT, CUBE_ROOT, SERIES];

#[derive(Clone, Debug)]
pub enum Formula {
    Number(f64),
    Name(&'static str),
    Var(usize),
    Apply(&'static str, Box<Formula>, Box<Formula>),
    /// By its place among the [`FUNCTIONS`].
    Call(usize, Box<Formula>),
    If(Box<Above>, Box<Formula>, Box<Formula>),
}

/// The bounds are far from round, so that rounding decides no comparison.
#[derive(Clone, Debug)]
pub struct Above(pub Formula, pub f64);

#[derive(Clone, Debug)]
pub enum Statement {
    Flow(&'static str, Formula),
    Assign(usize, Formula),
    /// Moves the list's entries on by one, with a `for`, and puts a value in the first.
    Shift(Formula),
    AssignEntry(Formula),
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

/// An `on` block, and the decrement of the same number.
#[derive(Clone, Debug)]
pub struct Decrement {
    /// The formula behind its probability.
    pub rate: Formula,
    pub is_a_chance: bool,
    /// The decrement that the block names: its own, or the first.
    pub cause: usize,
    pub is_from: bool,
    pub paid_at: &'static str,
    pub body: Body,
}

#[derive(Clone)]
pub struct Contract {
    pub steps: u32,
    pub step: f64,
    /// In steps: `elapsed`, and by how much the last step is short.
    pub elapsed: f64,
    pub early: f64,
    pub blocks: Vec<(&'static str, Body)>,
    pub decrements: Vec<Decrement>,
    pub rights: Vec<Right>,
}

/// What a generated contract may hold.
#[derive(Clone, Copy)]
pub struct Features {
    pub rights: bool,
    pub moving_decrements: bool,
    pub expenses: bool,
    /// Lists, functions, and all the ways to write an `on` block.
    pub all_forms: bool,
    pub short_steps: bool,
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
    let mut names =
        [&["t", "year", "dt", "time_in_state", "fund", "fund", PREVIOUS_FUND], features.more_names].concat();
    if features.all_forms {
        names.extend(["(month / 12)", ENTRY, LIST_SUM]);
    }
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
    if !features.all_forms {
        return tree.boxed();
    }
    let call = |(function, x): (Option<usize>, Formula)| {
        function.into_iter().fold(x, |x, own| Formula::Call(own, x.into()))
    };
    (option::weighted(0.3, 0..FUNCTIONS.len()), tree).prop_map(call).boxed()
}

fn body(features: Features, ending: impl Strategy<Value = Ending>) -> impl Strategy<Value = Body> {
    let flows = &["pay", "receive", "expense"][..if features.expenses { 3 } else { 2 }];
    let statement = prop_oneof![
        (sample::select(flows), formula(features)).prop_map(|(verb, amount)| Statement::Flow(verb, amount)),
        (0..OPENING_VARS.len(), formula(features)).prop_map(|(var, value)| Statement::Assign(var, value)),
    ];
    let on_the_list = prop_oneof![
        formula(features).prop_map(Statement::Shift),
        formula(features).prop_map(Statement::AssignEntry),
    ];
    let statement = if features.all_forms {
        prop_oneof![3 => statement, 1 => on_the_list].boxed()
    } else {
        statement.boxed()
    };
    (
        option::weighted(0.3, 0..STATES),
        option::weighted(0.3, above(formula(features))),
        collection::vec(statement, 1..3),
        ending,
    )
        .prop_map(|(state, when, statements, ending)| Body { state, when, statements, ending })
}

fn goto() -> impl Strategy<Value = Ending> {
    (0..STATES).prop_map(Ending::Goto)
}

fn decrements(features: Features) -> BoxedStrategy<Vec<Decrement>> {
    let exit = prop_oneof![Just(Ending::None), goto()]
        .prop_map(move |ending| if features.moving_decrements { ending } else { Ending::None });
    let plain = (formula(features), body(features, exit)).prop_map(|(rate, body)| Decrement {
        rate,
        is_a_chance: false,
        cause: 0,
        is_from: false,
        paid_at: "end",
        body,
    });
    let numbered = |mut all: Vec<(Decrement, bool)>| {
        for (place, (decrement, names_the_first)) in all.iter_mut().enumerate() {
            decrement.cause = if *names_the_first { 0 } else { place };
        }
        all.into_iter().map(|(decrement, _)| decrement).collect()
    };
    if !features.all_forms {
        return collection::vec((plain, Just(false)), 0..3).prop_map(numbered).boxed();
    }
    let paid_at = sample::select(vec!["start", "middle", "end"]);
    let varied =
        (plain, any::<bool>(), proptest::bool::weighted(0.3), paid_at, option::weighted(0.8, 0..STATES))
            .prop_map(|(plain, is_a_chance, is_from, paid_at, state)| {
                let body = Body { state, ..plain.body };
                Decrement { is_a_chance, is_from: is_from && state.is_some(), paid_at, body, ..plain }
            });
    collection::vec((varied, any::<bool>()), 0..5).prop_map(numbered).boxed()
}

pub fn contracts(features: Features) -> impl Strategy<Value = Contract> {
    let mut headers = vec![
        "each step",
        "at issue",
        "at maturity",
        "at start of each step",
        "at start of each year",
        "at end of each step",
        "at end of each year",
    ];
    if features.all_forms {
        headers.extend(["at start of every 24 months", "at end of every 24 months"]);
    }
    let ending = prop_oneof![9 => Just(Ending::None), 3 => goto(), 1 => Just(Ending::Stop)];
    let block = (sample::select(headers), body(features, ending));
    let dates = sample::select(vec!["at end of each step", "at end of each year", "at start of each step"]);
    let right =
        (dates, any::<bool>(), body(features, prop_oneof![Just(Ending::None), goto(), Just(Ending::Stop)]))
            .prop_map(|(dates, has_choice, body)| Right { dates, has_choice, body });
    (
        sample::select(vec![(1, 1.0), (2, 1.0), (3, 1.0), (4, 1.0), (4, 0.5)]),
        collection::vec(block, 1..6),
        decrements(features),
        collection::vec(right, if features.rights { 1..3 } else { 0..1 }),
        if features.short_steps {
            (sample::select(vec![-1.3, -1.0, 0.0, 0.3]), sample::select(vec![0.0, 0.45])).boxed()
        } else {
            Just((0.0, 0.0)).boxed()
        },
    )
        .prop_map(|((steps, step), blocks, decrements, rights, (elapsed, early))| Contract {
            steps,
            step,
            elapsed,
            early,
            blocks,
            decrements,
            rights,
        })
}

impl Contract {
    /// From the valuation date on.
    pub fn dates(&self) -> Vec<f64> {
        let between = (self.elapsed.floor() as i32 + 1..self.steps as i32).map(f64::from);
        let steps = [self.elapsed].into_iter().chain(between).chain([f64::from(self.steps) - self.early]);
        steps.map(|steps| steps * self.step).collect()
    }
}

impl Display for Formula {
    fn fmt(&self, f: &mut Formatter) -> fmt::Result {
        match self {
            Formula::Number(number) => write!(f, "{number}"),
            Formula::Name(name) => write!(f, "{name}"),
            Formula::Var(var) => write!(f, "var{var}"),
            Formula::Apply(name @ ("min" | "max"), left, right) => write!(f, "{name}({left}, {right})"),
            Formula::Apply(operator, left, right) => write!(f, "({left} {operator} {right})"),
            Formula::Call(function, x) => write!(f, "function{function}({x})"),
            Formula::If(test, yes, no) => write!(f, "(if {} > {} then {yes} else {no})", test.0, test.1),
        }
    }
}

impl Body {
    /// The words of the `header` go before the state, before the condition and after it.
    fn write(
        &self,
        f: &mut Formatter,
        [header, choose, paid]: [&str; 3],
        is_from: bool,
        opening: &str,
    ) -> fmt::Result {
        let word = if is_from { "from" } else { "in" };
        let state = self.state.map(|state| format!(" {word} state{state}")).unwrap_or_default();
        let when =
            self.when.as_ref().map(|test| format!(" when {} > {}", test.0, test.1)).unwrap_or_default();
        writeln!(f, "{header}{state}{choose}{when}{paid} {{{opening}")?;
        for statement in &self.statements {
            match statement {
                Statement::Flow(verb, amount) => writeln!(f, "  {verb} {verb}_flow = size * {amount}")?,
                Statement::Assign(var, value) => writeln!(f, "  var{var} = clamp({value}, -4, 4)")?,
                Statement::AssignEntry(value) => writeln!(f, "  {ENTRY} = clamp({value}, -4, 4)")?,
                Statement::Shift(value) => {
                    writeln!(
                        f,
                        "  for k from 3 to 2 by -1 {{\n    let older = list[k - 1]\n    list[k] = older\n  }}"
                    )?;
                    writeln!(f, "  list[1] = clamp({value}, -4, 4)")?
                }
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
        let dates = self.dates();
        writeln!(f, "contract \"Generated\"\nterm = {}\nstep = {}", dates[dates.len() - 1], self.step)?;
        writeln!(f, "elapsed = {}\nvar list = {OPENING_LIST:?}", dates[0])?;
        for (index, function) in FUNCTIONS.iter().enumerate() {
            writeln!(f, "let function{index}(x) = {function}")?;
        }
        writeln!(f, "param size = 1\nparam volatility = 0\nstates state0, state1, state2")?;
        writeln!(
            f,
            "market {{ interest = flat(continuous: 4%); fund = equity(spot: 1, volatility: volatility) }}"
        )?;
        for (var, opening) in OPENING_VARS.iter().enumerate() {
            writeln!(f, "var var{var} = {opening}")?;
        }
        for (header, body) in &self.blocks {
            body.write(f, [header, "", ""], false, "")?;
        }
        for (index, Decrement { rate, is_a_chance, cause, is_from, paid_at, body }) in
            self.decrements.iter().enumerate()
        {
            let law = if *is_a_chance { "chance" } else { "yearly" };
            writeln!(f, "decrement cause{index} = {law}(clamp({rate} / 4, 0.2, 0.6))")?;
            body.write(f, [&format!("on cause{cause}"), "", &format!(" paid at {paid_at}")], *is_from, "")?;
        }
        for (index, Right { dates, has_choice, body }) in self.rights.iter().enumerate() {
            let (choose, times) = if *has_choice { (" choose n from 1 to 3 by 1", "n") } else { ("", "1") };
            let opening = format!("\n  pay sweetener = size * {} * {times}", sweetener(index));
            let opening = opening + if *has_choice { "\n  var0 = var0 - n / 4" } else { "" };
            body.write(f, [&format!("right right{index} {dates}"), choose, ""], false, &opening)?;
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
