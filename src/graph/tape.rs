//! Straight-line code over a block of lanes, which are paths or policies.
//!
//! This module has the types. `compiler` makes a tape, and `kernels` runs it.

use std::sync::Arc;

use super::{Binary, Call, DenseLookup, Graph, Origin, Unary, Val};
use crate::numerics::fitted::Fitted;
use crate::numerics::lanes::Lanes;
use crate::numerics::special::PowerNearOne;
use crate::numerics::surface::Atom;

/// The rough cost, in additions, of a unary function or a power.
const FUNCTION_COST: usize = 6;
/// The rough cost, in additions, of a division or of hashing a key.
const DIVISION_COST: usize = 2;
/// How often a typical search for a zero runs its formula.
const TYPICAL_TRIALS: usize = 10;
/// The rough cost, in additions, of one such trial beyond that of the formula.
const TRIAL_COST: usize = 40;

/// The most coefficients in a guard.
pub(super) const GUARD_SIZE: usize = 4;

/// Where a tape finds the numbers of an operand.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Address {
    /// Lanes of zeros: the operand is its offset.
    Nowhere,
    /// In memory that the tape only reads.
    Input(u32),
    /// In the tape's working memory.
    Register(u32),
    /// Among the numbers of the policy in hand, which are the same in every lane.
    Coefficient(u32),
}

/// What a [`Val`] becomes on a tape: `scale` times the numbers at `address`, plus `offset`.
#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub address: Address,
    pub scale: f64,
    pub offset: f64,
}

impl Operand {
    /// Fills the places that an instruction has no operand for.
    pub(super) const UNUSED: Operand = Operand { address: Address::Nowhere, scale: 0.0, offset: 0.0 };

    /// The numbers at an address, with no scale or offset.
    pub fn at(address: Address) -> Operand {
        Operand { address, scale: 1.0, offset: 0.0 }
    }

    /// The operand's number, if that is the same in every lane whatever the inputs.
    #[inline(always)]
    pub fn uniform(self, coefficients: &[f64]) -> Option<f64> {
        match self.address {
            Address::Nowhere => Some(self.offset),
            Address::Coefficient(index) => Some(coefficients[index as usize] * self.scale + self.offset),
            Address::Input(_) | Address::Register(_) => None,
        }
    }
}

/// What an instruction computes from its operands `a`, `b` and `c`.
#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    /// `a` itself.
    Copy,
    Unary(Unary),
    Binary(Binary),
    /// `a + b · c`, where the product is a `Multiply` or a `Weigh` that has no other user.
    AddProduct(Binary),
    /// The offset of `a`, plus the tape's terms from `first` to before `end`.
    Sum {
        first: u32,
        end: u32,
    },
    /// `a` to a fixed power between 0 and 1: an index into the tape's powers.
    FractionalPower(usize),
    /// `b` where `a` holds, and `c` elsewhere.
    Select,
    /// The number under the keys `a` and `b`: an index into the tape's tables.
    Cell(usize),
    /// An index into the tape's calls of fitted functions.
    Fitted(usize),
    /// An index into the tape's equations.
    Zero(usize),
    /// NaN, with an index into the tape's faults.
    Fault(usize),
    /// A uniform random number. It is a hash of `a`, which is the path's key plus the draw's index.
    Uniform,
}

/// One step of a tape, which fills one register.
#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub kind: Kind,
    /// The register that gets the result. No operand is in it.
    pub target: usize,
    /// An index into the tape's guards, or `None` if the instruction always runs.
    pub guard: Option<u32>,
    pub operands: [Operand; 3],
}

/// Coefficients without which nothing reads a result. If all are zero, it is not computed. Where there
/// are fewer than places, the last is repeated.
pub(super) type Guard = [u32; GUARD_SIZE];

/// `weight · lanes · factor` in a sum. Either address may be [`Address::Nowhere`], which here stands for 1.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    /// A number or a coefficient. If it is zero, the lanes are not read.
    pub weight: Operand,
    pub lanes: Address,
    pub factor: Address,
}

impl Term {
    /// The term `weight · lanes`.
    pub fn new(weight: Operand, lanes: Address) -> Term {
        Term { weight, lanes, factor: Address::Nowhere }
    }
}

/// Compiled code for some values of a graph, made by [`Tape::compile`].
#[derive(Clone, Debug, Default)]
pub struct Tape {
    pub(super) instructions: Vec<Instruction>,
    pub(super) terms: Vec<Term>,
    pub(super) guards: Vec<Guard>,
    pub(super) powers: Vec<PowerNearOne>,
    pub(super) tables: Vec<Arc<DenseLookup>>,
    pub(super) fitted: Vec<Call<Arc<Fitted>, Operand>>,
    pub(super) equations: Vec<Call<Arc<Equation>, Operand>>,
    /// One for each instruction, or none at all after [`Tape::without_origins`].
    pub(super) origins: Vec<Origin>,
    /// The cause that each fault gives.
    pub(super) faults: Vec<String>,
    /// How many registers it needs, those of its caller included.
    pub(super) registers: usize,
    /// Where the results are once the tape has run.
    pub outputs: Vec<Operand>,
}

/// The formula of a `root`, which `equation` builds and solves. It is a subroutine: a tape calls it, and
/// it has a tape of its own.
#[derive(Debug)]
pub(super) struct Equation {
    /// Slot 0 is the unknown, and the formula's other inputs follow.
    pub graph: Graph,
    /// The value in that graph that is to be zero.
    pub value: Val,
    /// The same value compiled, with the slots as its inputs.
    pub tape: Tape,
}

/// A thread's working memory, which serves one tape after another.
#[derive(Default)]
pub struct Registers {
    /// The registers, by the index in their [`Address`].
    pub lanes: Vec<Lanes>,
    /// Scratch space for fitted splines.
    pub(super) scratch: Vec<Atom>,
}

impl Registers {
    /// Makes sure that there are at least `count` registers. Those that exist keep their numbers.
    pub fn reserve(&mut self, count: usize) {
        if self.lanes.len() < count {
            self.lanes.resize(count, Lanes::ZERO);
        }
    }
}

impl Tape {
    /// A rough measure of its memory, in instructions. A term of a sum counts as half of one.
    pub fn size(&self) -> usize {
        self.instructions.len() + self.terms.len() / 2
    }

    /// The same tape in less memory, with no means to say where a fault arose.
    pub fn without_origins(mut self) -> Tape {
        self.origins = vec![];
        self.instructions.shrink_to_fit();
        self.terms.shrink_to_fit();
        self
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        self.instructions.iter().map(|instruction| self.cost_of(instruction.kind)).sum()
    }

    fn cost_of(&self, kind: Kind) -> usize {
        match kind {
            Kind::Unary(_) | Kind::Binary(Binary::Power) | Kind::FractionalPower(_) => FUNCTION_COST,
            Kind::Binary(Binary::Divide) | Kind::Uniform => DIVISION_COST,
            Kind::Sum { first, end } => (end - first - 1).max(1) as usize,
            Kind::Fitted(index) => self.fitted[index].function.cost(),
            Kind::Zero(index) => TYPICAL_TRIALS * (self.equations[index].function.tape.cost() + TRIAL_COST),
            Kind::Copy
            | Kind::Binary(_)
            | Kind::AddProduct(_)
            | Kind::Select
            | Kind::Cell(_)
            | Kind::Fault(_) => 1,
        }
    }

    /// The indices of the inputs that it reads, in rising order.
    pub fn inputs(&self) -> Vec<usize> {
        let of_instructions = self.instructions.iter().flat_map(|instruction| &instruction.operands);
        let of_fitted = self.fitted.iter().flat_map(|call| &call.operands);
        let of_equations = self.equations.iter().flat_map(|call| &call.operands);
        let operands = of_instructions.chain(of_fitted).chain(of_equations).chain(&self.outputs);
        let of_operands = operands.map(|operand| operand.address);
        let of_terms = self.terms.iter().flat_map(|term| [term.lanes, term.factor]);

        let mut inputs = vec![];
        for address in of_operands.chain(of_terms) {
            if let Address::Input(input) = address {
                inputs.push(input as usize);
            }
        }
        inputs.sort_unstable();
        inputs.dedup();
        inputs
    }
}
