//! The inputs that a total has derivatives in, and what is said of each derivative.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Outcome, Problem, short};
use crate::ir::{self, Program, Type};
use crate::market::{KEY_RATES, MODELS, Model};
use crate::plan::{Move, Target};

/// Whether a market quantity may follow a model that has some property.
fn may_follow(program: &Program, quantity: usize, has_property: fn(&Model) -> bool) -> bool {
    let formula = program.quantities[quantity].value;
    MODELS.iter().any(|model| has_property(model) && program.may_call(formula, model.signature.name))
}

/// Whether a market quantity is the price of an asset, and so has a delta.
pub fn is_a_price(program: &Program, quantity: usize) -> bool {
    may_follow(program, quantity, |model| model.is_a_price)
}

/// Whether a market quantity has a volatility, and so has a vega.
pub fn has_volatility(program: &Program, quantity: usize) -> bool {
    may_follow(program, quantity, |model| model.has_volatility)
}

fn is_a_number(program: &Program, param: usize) -> bool {
    Target::Param(param).ty(program) == Type::Number
}

/// An input by its name, which the products of a book may share.
#[derive(Clone, PartialEq)]
pub enum Input {
    Param(String),
    Price(String),
    Volatility {
        name: String,
        is_of_a_price: bool,
    },
    /// Every zero rate at once.
    Rates,
    /// The zero rate of one maturity, by its index in [`KEY_RATES`].
    KeyRate(usize),
}

/// Which params count as inputs.
#[derive(Clone, Copy, PartialEq)]
pub enum Params {
    /// Even those that nothing reads, as for one policy.
    All,
    /// Only those that a formula reads, as for a book.
    Read,
}

/// What `--only` takes besides names.
const KINDS: [&str; 5] = ["params", "delta", "vega", "rates", "stresses"];

impl Input {
    /// The inputs of the `programs`, each once. Unless `only` is empty, just the kinds and names in it are kept.
    pub fn all(programs: &[&Program], params: Params, only: &[String]) -> Outcome<Vec<Input>> {
        let mut candidates = vec![];
        for program in programs {
            candidates.extend(Input::params_of(program, params));
        }
        for program in programs {
            candidates.extend(Input::market_of(program));
        }
        candidates.push(Input::Rates);
        candidates.extend((0..KEY_RATES.len()).map(Input::KeyRate));

        let mut inputs: Vec<Input> = vec![];
        for input in candidates {
            if !inputs.contains(&input) {
                inputs.push(input);
            }
        }
        for word in only {
            Input::check_word(word, &inputs)?;
        }
        if !only.is_empty() {
            inputs.retain(|input| only.iter().any(|word| input.is_called(word)));
        }
        Ok(inputs)
    }

    fn params_of(program: &Program, params: Params) -> Vec<Input> {
        let is_read = program.params_read();
        let mut inputs = vec![];
        for (index, param) in program.params.iter().enumerate() {
            let can_move = is_a_number(program, index) && ![ir::STEP, ir::ELAPSED].contains(&index);
            if can_move && (is_read[index] || params == Params::All) {
                inputs.push(Input::Param(param.name.clone()));
            }
        }
        inputs
    }

    fn market_of(program: &Program) -> Vec<Input> {
        let mut inputs = vec![];
        for (index, quantity) in program.quantities.iter().enumerate() {
            let is_of_a_price = is_a_price(program, index);
            if is_of_a_price {
                inputs.push(Input::Price(quantity.name.clone()));
            }
            if has_volatility(program, index) {
                inputs.push(Input::Volatility { name: quantity.name.clone(), is_of_a_price });
            }
        }
        inputs
    }

    /// Fails if a word of `--only` is neither a kind nor the name of one of the `inputs`.
    fn check_word(word: &str, inputs: &[Input]) -> Outcome<()> {
        if KINDS.contains(&word) || inputs.iter().any(|input| input.is_called(word)) {
            return Ok(());
        }
        let known = inputs.iter().map(Input::name).chain(KINDS.map(str::to_owned));
        let help = format!("name a param or a quantity, or one of {}", KINDS.join(", "));
        Err(Problem::error(format!("there is no derivative in `{word}`")).help(help).suggest(word, known))
    }

    /// Whether a word of `--only` selects this input.
    fn is_called(&self, word: &str) -> bool {
        match self {
            Input::Param(name) => word == name || word == "params",
            Input::Price(name) => word == name || word == "delta",
            Input::Volatility { name, .. } => word == name || word == "vega",
            Input::Rates => word == "interest" || word == "rates",
            Input::KeyRate(_) => word == "rates",
        }
    }

    /// What its derivative is called in a report.
    pub fn kind(&self) -> &'static str {
        match self {
            Input::Param(_) => "param",
            Input::Price(_) => "delta",
            Input::Volatility { .. } => "vega",
            Input::Rates => "rate shift",
            Input::KeyRate(_) => "key rate",
        }
    }

    /// Its name in a report. That of a key rate is its maturity.
    pub fn name(&self) -> String {
        match self {
            Input::Param(name) | Input::Price(name) | Input::Volatility { name, .. } => name.clone(),
            Input::Rates => "interest".to_owned(),
            Input::KeyRate(key) => short(KEY_RATES[*key]),
        }
    }

    /// The move that changes this input in one contract, if that has it.
    pub fn move_in(&self, program: &Program) -> Option<Move> {
        match *self {
            Input::Param(ref name) => {
                let param = ir::find(&program.params, name)?;
                is_a_number(program, param).then_some(Move::Param(param))
            }
            Input::Price(ref name) => {
                let quantity = ir::find(&program.quantities, name)?;
                is_a_price(program, quantity).then_some(Move::Price(quantity))
            }
            Input::Volatility { ref name, is_of_a_price } => {
                let quantity = ir::find(&program.quantities, name)?;
                let is_alike =
                    has_volatility(program, quantity) && is_a_price(program, quantity) == is_of_a_price;
                is_alike.then_some(Move::Volatility { quantity, is_of_a_price })
            }
            Input::Rates => Some(Move::Rates),
            Input::KeyRate(key) => Some(Move::KeyRate(key)),
        }
    }
}

/// How a derivative was found.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Method {
    /// By a backward pass through the plan.
    Adjoint,
    /// Over a small bump, on common random numbers.
    Difference,
    /// As the total with the input 1 higher, less the total.
    WholeStep,
}

/// What a reader should know of a derivative that was found as a difference.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Remark {
    /// The total has a corner or a jump at the input's value.
    DiffersUpAndDown,
    /// The input could not be moved down.
    UpwardsOnly,
    /// The input could not be moved up.
    DownwardsOnly,
}

/// How a derivative was found, over all the policies that it adds up.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Account {
    pub methods: BTreeSet<Method>,
    pub remarks: BTreeSet<Remark>,
    /// The size of a difference's bump, in the input's own unit. It is given only for one policy.
    pub bump: Option<f64>,
    /// Why there is no derivative, if there is none.
    pub failure: Option<String>,
    /// Whether the input is anything but zero in any policy.
    pub has_a_size: bool,
}

impl Account {
    /// Takes in the account of further policies. The first failure stands.
    pub fn merge(&mut self, other: &Account) {
        self.methods.extend(&other.methods);
        self.remarks.extend(&other.remarks);
        if self.failure.is_none() {
            self.failure = other.failure.clone();
        }
        self.has_a_size |= other.has_a_size;
    }

    /// The methods, in words.
    pub fn method(&self) -> String {
        let name = |method: &Method| match method {
            Method::Adjoint => "adjoint",
            Method::Difference => "small difference",
            Method::WholeStep => "whole step",
        };
        self.methods.iter().map(name).collect::<Vec<_>>().join(", ")
    }

    /// The failure in words, or else the remarks.
    pub fn remark(&self) -> String {
        let text = |remark: &Remark| match remark {
            Remark::DiffersUpAndDown => "differs up and down",
            Remark::UpwardsOnly => "upwards only",
            Remark::DownwardsOnly => "downwards only",
        };
        match &self.failure {
            Some(why) => format!("cannot be moved: {why}"),
            None => self.remarks.iter().map(text).collect::<Vec<_>>().join(", "),
        }
    }
}
