//! The inputs that a total has derivatives in, and what is said of each derivative.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use crate::diagnostic::{Outcome, Problem, short};
use crate::ir::{self, Program, Type};
use crate::market::{KEY_RATES, MODELS};
use crate::plan::{Move, Target};

pub fn is_a_price(program: &Program, quantity: usize) -> bool {
    MODELS.iter().any(|model| {
        model.is_a_price && program.may_call(program.quantities[quantity].value, model.signature.name)
    })
}

pub fn has_volatility(program: &Program, quantity: usize) -> bool {
    MODELS.iter().any(|model| {
        model.has_volatility && program.may_call(program.quantities[quantity].value, model.signature.name)
    })
}

/// An input by its name, which the products of a book may share.
#[derive(Clone, PartialEq)]
pub enum Input {
    Param(String),
    Price(String),
    Volatility { name: String, is_of_a_price: bool },
    Rates,
    KeyRate(usize),
}

/// What `--only` takes besides names.
const KINDS: [&str; 5] = ["params", "delta", "vega", "rates", "stresses"];

impl Input {
    /// Those of the `programs`, or of them the kinds and names in `only`. A book leaves out params that nothing reads.
    pub fn all(programs: &[&Program], is_a_book: bool, only: &[String]) -> Outcome<Vec<Input>> {
        let mut params = vec![];
        let mut of_markets = vec![];
        for program in programs {
            let is_read = program.params_read();
            for (index, param) in program.params.iter().enumerate() {
                let is_a_number = Target::Param(index).ty(program) == Type::Number
                    && ![ir::STEP, ir::ELAPSED].contains(&index);
                params.extend(
                    (is_a_number && (is_read[index] || !is_a_book)).then(|| Input::Param(param.name.clone())),
                );
            }
            for (index, quantity) in program.quantities.iter().enumerate() {
                let is_of_a_price = is_a_price(program, index);
                of_markets.extend(is_of_a_price.then(|| Input::Price(quantity.name.clone())));
                of_markets.extend(
                    has_volatility(program, index)
                        .then(|| Input::Volatility { name: quantity.name.clone(), is_of_a_price }),
                );
            }
        }
        let mut all: Vec<Input> = vec![];
        for input in params
            .into_iter()
            .chain(of_markets)
            .chain([Input::Rates])
            .chain((0..KEY_RATES.len()).map(Input::KeyRate))
        {
            all.extend((!all.contains(&input)).then_some(input));
        }
        if let Some(word) = only
            .iter()
            .find(|word| !KINDS.contains(&word.as_str()) && !all.iter().any(|input| input.is_called(word)))
        {
            let known = all.iter().map(Input::name).chain(KINDS.map(str::to_owned));
            let problem = Problem::error(format!("there is no derivative in `{word}`"));
            return Err(problem
                .help(format!("name a param or a quantity, or one of {}", KINDS.join(", ")))
                .suggest(word, known));
        }
        all.retain(|input| only.is_empty() || only.iter().any(|word| input.is_called(word)));
        Ok(all)
    }

    fn is_called(&self, word: &str) -> bool {
        match self {
            Input::Param(name) => word == name || word == "params",
            Input::Price(name) => word == name || word == "delta",
            Input::Volatility { name, .. } => word == name || word == "vega",
            Input::Rates => word == "interest" || word == "rates",
            Input::KeyRate(_) => word == "rates",
        }
    }

    pub fn kind(&self) -> &'static str {
        match self {
            Input::Param(_) => "param",
            Input::Price(_) => "delta",
            Input::Volatility { .. } => "vega",
            Input::Rates => "rate shift",
            Input::KeyRate(_) => "key rate",
        }
    }

    pub fn name(&self) -> String {
        match self {
            Input::Param(name) | Input::Price(name) | Input::Volatility { name, .. } => name.clone(),
            Input::Rates => "interest".to_owned(),
            Input::KeyRate(key) => short(KEY_RATES[*key]),
        }
    }

    /// What it is in one contract, if that has it.
    pub fn move_in(&self, program: &Program) -> Option<Move> {
        let quantity = |name: &str| ir::find(&program.quantities, name);
        match self {
            Input::Param(name) => ir::find(&program.params, name)
                .filter(|param| Target::Param(*param).ty(program) == Type::Number)
                .map(Move::Param),
            Input::Price(name) => {
                quantity(name).filter(|quantity| is_a_price(program, *quantity)).map(Move::Price)
            }
            Input::Volatility { name, is_of_a_price } => quantity(name)
                .filter(|quantity| {
                    has_volatility(program, *quantity) && is_a_price(program, *quantity) == *is_of_a_price
                })
                .map(|quantity| Move::Volatility { quantity, is_of_a_price: *is_of_a_price }),
            Input::Rates => Some(Move::Rates),
            Input::KeyRate(key) => Some(Move::KeyRate(*key)),
        }
    }
}

/// How a derivative was found.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Method {
    Adjoint,
    /// Over a small bump, on common random numbers.
    Difference,
    /// The plain difference over one more.
    WholeStep,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Remark {
    DiffersUpAndDown,
    UpwardsOnly,
    DownwardsOnly,
}

/// How a derivative was found, over all the policies that it adds up.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Account {
    pub methods: BTreeSet<Method>,
    pub remarks: BTreeSet<Remark>,
    /// In the input's own unit, for one policy.
    pub bump: Option<f64>,
    /// Why there is none.
    pub failure: Option<String>,
    /// Whether the input is anything but zero in any policy.
    pub has_a_size: bool,
}

impl Account {
    pub fn merge(&mut self, other: &Account) {
        self.methods.extend(&other.methods);
        self.remarks.extend(&other.remarks);
        self.failure = self.failure.take().or_else(|| other.failure.clone());
        self.has_a_size |= other.has_a_size;
    }

    pub fn method(&self) -> String {
        let name = |method: &Method| match method {
            Method::Adjoint => "adjoint",
            Method::Difference => "small difference",
            Method::WholeStep => "whole step",
        };
        self.methods.iter().map(name).collect::<Vec<_>>().join(", ")
    }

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
