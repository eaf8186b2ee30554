//! Straight-line code over a block of lanes, which are paths or policies.

use std::sync::Arc;

use super::equation::{Equation, NO_ZERO};
use super::{Binary, CellTable, Origin, Unary};
use crate::diagnostic::Problem;
use crate::numerics::fitted::Fitted;
use crate::numerics::lanes::Lanes;
use crate::numerics::special::PowerNearOne;
use crate::numerics::surface::Atom;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Address {
    /// Lanes of zeros: the operand is its offset.
    Nowhere,
    /// In memory that the tape only reads.
    Input(u32),
    Register(u32),
    /// Among the numbers of the policy in hand, which are the same in every lane.
    Coefficient(u32),
}

#[derive(Clone, Copy, Debug)]
pub struct Operand {
    pub address: Address,
    pub scale: f64,
    pub offset: f64,
}

#[derive(Clone, Copy, Debug)]
pub(super) enum Kind {
    Copy,
    Unary(Unary),
    Binary(Binary),
    /// a + b·c, where the product has no other user.
    AddProduct(Binary),
    /// The tape's terms from the first to before the second, added to the operand's offset.
    Sum(u32, u32),
    /// A fixed power between 0 and 1, by its place among the tape's.
    FractionalPower(usize),
    Select,
    Cell(usize),
    Fitted(usize),
    Zero(usize),
    Fault(usize),
    /// A hash of the path's key, which is the operand.
    Uniform,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Instruction {
    pub kind: Kind,
    pub target: usize,
    /// Its place among the tape's guards.
    pub guard: Option<u32>,
    pub operands: [Operand; 3],
}

/// Coefficients without which nothing reads a result. If all are zero, it is not computed. Where there
/// are fewer than places, one is repeated.
pub(super) type Guard = [u32; 4];

/// `weight · lanes` in a sum, or `weight · lanes · factor`. The weight is a number or a coefficient;
/// if it is zero, the lanes are not read.
#[derive(Clone, Copy, Debug)]
pub(super) struct Term {
    pub weight: Operand,
    pub lanes: Address,
    pub factor: Address,
}

impl Term {
    pub fn new(weight: Operand, lanes: Address) -> Term {
        Term { weight, lanes, factor: Address::Nowhere }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Tape {
    pub(super) instructions: Vec<Instruction>,
    pub(super) terms: Vec<Term>,
    pub(super) guards: Vec<Guard>,
    pub(super) powers: Vec<PowerNearOne>,
    pub(super) tables: Vec<Arc<CellTable>>,
    pub(super) fitted: Vec<(Arc<Fitted>, Vec<Operand>)>,
    pub(super) equations: Vec<(Arc<Equation>, Vec<Operand>)>,
    pub(super) origins: Vec<Origin>,
    pub(super) faults: Vec<String>,
    pub(super) registers: usize,
    /// Where the results are once the tape has run.
    pub outputs: Vec<Operand>,
}

/// A thread's working memory.
#[derive(Default)]
pub struct Registers {
    pub lanes: Vec<Lanes>,
    pub(super) room: Vec<Atom>,
}

impl Registers {
    pub fn reserve(&mut self, count: usize) {
        if self.lanes.len() < count {
            self.lanes.resize(count, Lanes::ZERO);
        }
    }
}

impl Operand {
    pub(super) const UNUSED: Operand = Operand { address: Address::Nowhere, scale: 0.0, offset: 0.0 };

    pub fn at(address: Address) -> Operand {
        Operand { address, scale: 1.0, offset: 0.0 }
    }

    /// Its number, if that is the same in every lane whatever the inputs.
    #[inline(always)]
    pub fn uniform(self, coefficients: &[f64]) -> Option<f64> {
        match self.address {
            Address::Nowhere => Some(self.offset),
            Address::Coefficient(index) => Some(coefficients[index as usize] * self.scale + self.offset),
            Address::Input(_) | Address::Register(_) => None,
        }
    }
}

impl Tape {
    /// The instructions and the terms that it holds.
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
        let cost = |instruction: &Instruction| match instruction.kind {
            Kind::Unary(_) | Kind::Binary(Binary::Power) | Kind::FractionalPower(_) => 6,
            Kind::Binary(Binary::Divide) | Kind::Uniform => 2,
            Kind::Sum(first, end) => (end - first - 1).max(1) as usize,
            Kind::Fitted(index) => self.fitted[index].0.cost(),
            Kind::Zero(index) => self.equations[index].0.cost(),
            _ => 1,
        };
        self.instructions.iter().map(cost).sum()
    }

    /// The inputs that it reads.
    pub fn inputs(&self) -> Vec<usize> {
        let of_fitted = self.fitted.iter().flat_map(|fitted| &fitted.1);
        let of_instructions = self.instructions.iter().flat_map(|instruction| &instruction.operands);
        let of_equations = self.equations.iter().flat_map(|equation| &equation.1);
        let operands = of_instructions.chain(of_fitted).chain(of_equations).chain(&self.outputs);
        let mut inputs = vec![];
        for address in operands
            .map(|operand| operand.address)
            .chain(self.terms.iter().flat_map(|term| [term.lanes, term.factor]))
        {
            if let Address::Input(input) = address {
                inputs.push(input as usize);
            }
        }
        inputs.sort_unstable();
        inputs.dedup();
        inputs
    }

    /// Runs again to find why `operand` is not finite in `lane`. The error is the address of an
    /// input that was already at fault.
    pub fn blame(
        &self,
        inputs: &[Lanes],
        registers: &mut Registers,
        operand: Operand,
        lane: usize,
    ) -> Result<Problem, Address> {
        let mut causes: Vec<Option<Result<Problem, Address>>> = vec![None; self.registers];
        let value = |operand: Operand, registers: &Registers| operand.view(inputs, &registers.lanes).at(lane);
        let inherited = |operand: Operand, registers: &Registers, causes: &[Option<_>]| {
            let raw = value(Operand { scale: 1.0, offset: 0.0, ..operand }, registers);
            (!raw.is_finite()).then(|| match operand.address {
                Address::Register(index) => causes[index as usize].clone().unwrap_or(Err(operand.address)),
                address => Err(address),
            })
        };
        let mut last = Origin::default();
        for (instruction, origin) in self.instructions.iter().zip(&self.origins) {
            self.execute(std::slice::from_ref(instruction), inputs, &[], registers);
            if operand.address == Address::Register(instruction.target as u32) {
                last = *origin;
            }
            if registers.lanes[instruction.target][lane].is_finite() {
                continue;
            }
            let [a, b, c] = instruction.operands;
            let (x, y) = (value(a, registers), value(b, registers));
            let terms: Vec<Operand>;
            let (read, cause): (&[Operand], &str) = match instruction.kind {
                Kind::Sum(first, end) => {
                    let own = &self.terms[first as usize..end as usize];
                    terms = own.iter().map(|term| Operand::at(term.lanes)).collect();
                    (&terms, "overflow")
                }
                Kind::Unary(op) => (&[a], op.failure(x)),
                Kind::Binary(op) => (&[a, b], op.failure(x, y)),
                Kind::FractionalPower(_) => (&[a], Binary::Power.failure(x, y)),
                Kind::Select => (&[a, if x == 0.0 { c } else { b }], "overflow"),
                Kind::AddProduct(Binary::Weigh) if y == 0.0 => (&[a], "overflow"),
                Kind::Fitted(index) => (&self.fitted[index].1, "overflow"),
                Kind::Zero(index) => (&self.equations[index].1, NO_ZERO),
                Kind::Fault(index) => (&[], &self.faults[index]),
                _ => (&[a, b, c], "overflow"),
            };
            let earlier = read.iter().find_map(|operand| inherited(*operand, registers, &causes));
            causes[instruction.target] = earlier.or_else(|| Some(Ok(origin.blame(cause))));
        }
        inherited(operand, registers, &causes).unwrap_or_else(|| Ok(last.blame("overflow")))
    }
}
