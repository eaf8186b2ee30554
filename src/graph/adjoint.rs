//! Running a tape backwards, for the derivatives of one result in all its inputs (Griewank and Walther, 2008).
//!
//! A value's **adjoint** is the derivative of the result in that value. A forward run keeps the operands
//! that the derivatives need, and the backward run hands each instruction's adjoint on to its operands.
//!
//! Where the result jumps with a value, as at a comparison, there is no such derivative. The adjoint is then
//! NaN, which reaches exactly those inputs that can move the jump.

use std::ops::Range;

use smallvec::SmallVec;

use super::tape::{Instruction, Kind, Term};
use super::{Address, Binary, Operand, Registers, Tape, Unary};
use crate::numerics::lanes::{LANES, Lanes, View, dot, sum, vectorised};
use crate::numerics::special;

/// Two numbers this near, relative to their size, are on the edge of a comparison.
const TIE: f64 = 1e-9;

/// Which comparisons count as jumps.
#[derive(Clone, Copy, PartialEq)]
pub enum Jumps {
    /// Among policies, only one that stands on the edge is affected.
    AtTies,
    /// The same, and a tie in a `min` or a `max` counts too.
    AtTiesAndKinks,
    /// Among paths, some always lie near the edge.
    Anywhere,
}

/// What a forward run has kept, and the registers' adjoints.
#[derive(Default)]
pub struct Recording {
    kept: Vec<Lanes>,
    /// How much of `kept` is in use.
    top: usize,
    /// Zero between backward runs, but for registers that the tape is given.
    pub adjoints: Vec<Lanes>,
}

/// Where a backward run adds up the adjoints of what the tape reads.
pub struct Adjoints<'a> {
    pub inputs: &'a mut [Lanes],
    /// For each coefficient, its adjoint added up over each of the `runs` of lanes, from `first_lane` on.
    pub coefficients: &'a mut [Lanes],
    pub first_lane: usize,
    pub runs: &'a [Range<usize>],
    pub jumps: Jumps,
}

type Kept = SmallVec<[u32; 8]>;

/// One instruction on its way back.
struct Sweep<'s, 'a> {
    inputs: &'s [Lanes],
    coefficients: &'s [f64],
    /// The registers whose values were kept for it, and those values.
    kept: &'s [u32],
    values: &'s [Lanes],
    registers: &'s mut [Lanes],
    adjoints: &'s mut Adjoints<'a>,
}

#[inline(always)]
fn finite_or_zero(x: f64) -> f64 {
    if x.is_finite() { x } else { 0.0 }
}

/// 1 where `a` is the larger. At a tie it is a half, as a central difference would have it.
#[inline(always)]
fn excess(a: f64, b: f64) -> f64 {
    0.5 * (f64::from(u8::from(a > b)) + f64::from(u8::from(a >= b)))
}

impl<'s> Sweep<'s, '_> {
    #[inline(always)]
    fn lanes(&self, address: Address) -> &'s Lanes {
        match address {
            Address::Nowhere | Address::Coefficient(_) => &Lanes::ZERO,
            Address::Input(index) => &self.inputs[index as usize],
            Address::Register(index) => match self.kept.iter().position(|kept| *kept == index) {
                Some(place) => &self.values[place],
                None => &Lanes::ZERO,
            },
        }
    }

    #[inline(always)]
    fn view(&self, operand: Operand) -> View<'s> {
        let offset = operand.uniform(self.coefficients).unwrap_or(operand.offset);
        View { lanes: self.lanes(operand.address), scale: operand.scale, offset }
    }

    #[inline(always)]
    fn adjoint_of(&mut self, address: Address) -> Option<&mut Lanes> {
        match address {
            Address::Input(index) => Some(&mut self.adjoints.inputs[index as usize]),
            Address::Register(index) => Some(&mut self.registers[index as usize]),
            Address::Nowhere | Address::Coefficient(_) => None,
        }
    }

    /// Adds `total(lanes)` to an operand that is a coefficient. One that is zero switches work off, and gets nothing.
    #[inline(always)]
    fn add_to_coefficient(&mut self, operand: Operand, total: impl Fn(Range<usize>) -> f64) {
        let Address::Coefficient(index) = operand.address else { return };
        if self.coefficients[index as usize] != 0.0 {
            let sums = &mut self.adjoints.coefficients[index as usize][self.adjoints.first_lane..];
            for (sum, run) in sums.iter_mut().zip(self.adjoints.runs) {
                *sum += operand.scale * total(run.clone());
            }
        }
    }

    /// Hands on `adjoint · slope`. A zero in either excuses the other from having a value.
    #[inline(always)]
    fn pass(&mut self, operand: Operand, adjoint: &Lanes, slope: impl Fn(usize) -> f64) {
        if operand.address == Address::Nowhere {
            return;
        }
        let mut shares = Lanes::ZERO;
        for lane in 0..LANES {
            let slope = slope(lane);
            shares[lane] = if (adjoint[lane] != 0.0) & (slope != 0.0) { adjoint[lane] * slope } else { 0.0 };
        }
        self.add(operand, &shares);
    }

    #[inline(always)]
    fn add(&mut self, operand: Operand, shares: &Lanes) {
        if let Some(adjoint) = self.adjoint_of(operand.address) {
            for lane in 0..LANES {
                adjoint[lane] = shares[lane].mul_add(operand.scale, adjoint[lane]);
            }
        }
        self.add_to_coefficient(
            operand,
            #[inline(always)]
            |run| sum(&shares[run]),
        );
    }

    /// For a result that is constant in its operands, but for a jump where `a` meets `b`.
    #[inline(always)]
    fn jump(&mut self, operands: &[Operand], adjoint: &Lanes, a: View, b: impl Fn(usize) -> f64) {
        let is_anywhere = self.adjoints.jumps == Jumps::Anywhere;
        let slopes = Lanes::from_fn(
            #[inline(always)]
            |lane| {
                let is_tie = (a.at(lane) - b(lane)).abs() <= TIE * b(lane).abs();
                if is_anywhere | is_tie { f64::NAN } else { 0.0 }
            },
        );
        for operand in operands {
            self.pass(
                *operand,
                adjoint,
                #[inline(always)]
                |lane| slopes[lane],
            );
        }
    }

    #[inline(always)]
    fn term(&mut self, term: &Term, adjoint: &Lanes) {
        let weight = term.weight.uniform(self.coefficients).unwrap_or(0.0);
        if term.lanes == Address::Nowhere {
            return self.add_to_coefficient(
                term.weight,
                #[inline(always)]
                |run| sum(&adjoint[run]),
            );
        }
        if weight == 0.0 {
            return;
        }
        let lanes = self.lanes(term.lanes);
        let weighted = |address: Address| Operand { address, scale: weight, offset: 0.0 };
        if term.factor == Address::Nowhere {
            self.add_to_coefficient(
                term.weight,
                #[inline(always)]
                |run| dot(&adjoint[run.clone()], &lanes[run]),
            );
            return self.add(weighted(term.lanes), adjoint);
        }
        let factor = self.lanes(term.factor);
        let to_lanes = Lanes::from_fn(
            #[inline(always)]
            |lane| adjoint[lane] * factor[lane],
        );
        self.add_to_coefficient(
            term.weight,
            #[inline(always)]
            |run| dot(&to_lanes[run.clone()], &lanes[run]),
        );
        self.add(weighted(term.lanes), &to_lanes);
        self.add(
            weighted(term.factor),
            &Lanes::from_fn(
                #[inline(always)]
                |lane| adjoint[lane] * lanes[lane],
            ),
        );
    }

    #[inline(always)]
    fn unary(&mut self, op: Unary, operand: Operand, adjoint: &Lanes) {
        let x = self.view(operand);
        let density = std::f64::consts::TAU.sqrt().recip();
        match op {
            Unary::Exp => self.pass(
                operand,
                adjoint,
                #[inline(always)]
                |lane| special::exp(x.at(lane)),
            ),
            Unary::Ln => self.pass(
                operand,
                adjoint,
                #[inline(always)]
                |lane| x.at(lane).recip(),
            ),
            Unary::Sqrt => self.pass(
                operand,
                adjoint,
                #[inline(always)]
                |lane| 0.5 / x.at(lane).sqrt(),
            ),
            Unary::Root => self.pass(
                operand,
                adjoint,
                #[inline(always)]
                |lane| finite_or_zero(0.5 / x.at(lane).sqrt()),
            ),
            Unary::NormalCdf => self.pass(
                operand,
                adjoint,
                #[inline(always)]
                |lane| density * special::exp(-0.5 * x.at(lane) * x.at(lane)),
            ),
            Unary::OrZero => self.pass(
                operand,
                adjoint,
                #[inline(always)]
                |lane| f64::from(u8::from(x.at(lane).is_finite())),
            ),
            Unary::Probability | Unary::Settled => self.add(operand, adjoint),
            Unary::Floor => self.jump(
                &[operand],
                adjoint,
                x,
                #[inline(always)]
                |lane| x.at(lane).round_ties_even(),
            ),
            // Dates are never moved.
            Unary::YearOf => {}
        }
    }

    #[inline(always)]
    fn binary(&mut self, op: Binary, [left, right]: [Operand; 2], adjoint: &Lanes) {
        let a = self.view(left);
        let b = self.view(right);
        match op {
            Binary::Add => {
                self.add(left, adjoint);
                self.add(right, adjoint);
            }
            Binary::Multiply | Binary::Weigh => {
                self.pass(
                    left,
                    adjoint,
                    #[inline(always)]
                    |lane| finite_or_zero(b.at(lane)),
                );
                self.pass(
                    right,
                    adjoint,
                    #[inline(always)]
                    |lane| a.at(lane),
                );
            }
            Binary::Divide => {
                let inverse = Lanes::from_fn(
                    #[inline(always)]
                    |lane| b.at(lane).recip(),
                );
                self.pass(
                    left,
                    adjoint,
                    #[inline(always)]
                    |lane| inverse[lane],
                );
                self.pass(
                    right,
                    adjoint,
                    #[inline(always)]
                    |lane| -a.at(lane) * inverse[lane] * inverse[lane],
                );
            }
            Binary::Power => self.power([left, right], adjoint),
            Binary::Min | Binary::Max => {
                if self.adjoints.jumps == Jumps::AtTiesAndKinks {
                    self.jump(
                        &[left, right],
                        adjoint,
                        a,
                        #[inline(always)]
                        |lane| b.at(lane),
                    );
                }
                let (larger, smaller) = if op == Binary::Max { (left, right) } else { (right, left) };
                self.pass(
                    larger,
                    adjoint,
                    #[inline(always)]
                    |lane| excess(a.at(lane), b.at(lane)),
                );
                self.pass(
                    smaller,
                    adjoint,
                    #[inline(always)]
                    |lane| excess(b.at(lane), a.at(lane)),
                );
            }
            Binary::Less | Binary::Equal => self.jump(
                &[left, right],
                adjoint,
                a,
                #[inline(always)]
                |lane| b.at(lane),
            ),
            Binary::YearsBetween | Binary::MonthsBetween => {}
        }
    }

    #[inline(always)]
    fn power(&mut self, [base, exponent]: [Operand; 2], adjoint: &Lanes) {
        let a = self.view(base);
        let b = self.view(exponent);
        let logs = Lanes::from_fn(
            #[inline(always)]
            |lane| special::ln(a.at(lane)),
        );
        let mut slopes = Lanes::from_fn(
            #[inline(always)]
            |lane| b.at(lane) * special::exp((b.at(lane) - 1.0) * logs[lane]),
        );
        for lane in (0..LANES).filter(|lane| a.at(*lane) <= 0.0) {
            slopes[lane] = b.at(lane) * a.at(lane).powf(b.at(lane) - 1.0);
        }
        self.pass(
            base,
            adjoint,
            #[inline(always)]
            |lane| slopes[lane],
        );
        self.pass(
            exponent,
            adjoint,
            #[inline(always)]
            |lane| {
                if a.at(lane) == 0.0 { 0.0 } else { logs[lane] * special::exp(b.at(lane) * logs[lane]) }
            },
        );
    }

    #[inline(always)]
    fn instruction(&mut self, tape: &Tape, instruction: &Instruction, adjoint: &Lanes) {
        let [a, b, c] = instruction.operands;
        let unknown = |sweep: &mut Self, operands: &[Operand]| {
            for operand in operands {
                sweep.pass(*operand, adjoint, |_| f64::NAN);
            }
        };
        match instruction.kind {
            Kind::Copy => self.add(a, adjoint),
            Kind::Unary(op) => self.unary(op, a, adjoint),
            Kind::Binary(op) => self.binary(op, [a, b], adjoint),
            Kind::FractionalPower(_) => self.power([a, b], adjoint),
            Kind::AddProduct(_) => {
                self.add(a, adjoint);
                self.binary(Binary::Weigh, [b, c], adjoint);
            }
            Kind::Sum(first, end) => {
                for term in &tape.terms[first as usize..end as usize] {
                    self.term(term, adjoint);
                }
            }
            Kind::Select => {
                let [condition, yes, no] = [self.view(a), self.view(b), self.view(c)];
                // A condition that only guards against an error makes no jump.
                self.pass(
                    a,
                    adjoint,
                    #[inline(always)]
                    |lane| finite_or_zero(yes.at(lane) - no.at(lane)),
                );
                self.pass(
                    b,
                    adjoint,
                    #[inline(always)]
                    |lane| f64::from(u8::from(condition.at(lane) != 0.0)),
                );
                self.pass(
                    c,
                    adjoint,
                    #[inline(always)]
                    |lane| f64::from(u8::from(condition.at(lane) == 0.0)),
                );
            }
            Kind::Cell(_) => unknown(self, &[a, b]),
            Kind::Fitted(index) => unknown(self, &tape.fitted[index].1),
            Kind::Zero(index) => unknown(self, &tape.equations[index].1),
            Kind::Fault(_) | Kind::Uniform => {}
        }
    }
}

impl Tape {
    /// The registers whose values an instruction needs on its way back.
    #[inline(always)]
    fn kept_by(&self, instruction: &Instruction) -> Kept {
        let mut kept = Kept::new();
        let mut keep = |address: Address| {
            if let Address::Register(register) = address {
                kept.push(register);
            }
        };
        let operands = match instruction.kind {
            Kind::Sum(first, end) => {
                for term in &self.terms[first as usize..end as usize] {
                    if term.weight.address != Address::Nowhere || term.factor != Address::Nowhere {
                        keep(term.lanes);
                        keep(term.factor);
                    }
                }
                &[][..]
            }
            Kind::Binary(Binary::Add) | Kind::Copy | Kind::Cell(_) | Kind::Fitted(_) | Kind::Zero(_) => &[],
            Kind::Fault(_) | Kind::Uniform => &[],
            Kind::AddProduct(_) => &instruction.operands[1..],
            Kind::Unary(_) | Kind::Binary(_) | Kind::FractionalPower(_) | Kind::Select => {
                &instruction.operands
            }
        };
        for operand in operands {
            keep(operand.address);
        }
        kept
    }

    /// The number of instructions, which [`Tape::record`] and [`Tape::unwind`] take in stretches.
    pub fn length(&self) -> usize {
        self.instructions.len()
    }

    /// Runs a `stretch` of instructions, and keeps what is needed to go back over it.
    pub fn record(
        &self,
        stretch: Range<usize>,
        inputs: &[Lanes],
        coefficients: &[f64],
        registers: &mut Registers,
        recording: &mut Recording,
    ) {
        registers.reserve(self.registers);
        if stretch.start == 0 {
            recording.top = 0;
        }
        vectorised!(simd => for instruction in &self.instructions[stretch.clone()] {
            if instruction.guard.is_some_and(|guard| self.is_idle(guard, coefficients)) {
                continue;
            }
            for register in self.kept_by(instruction) {
                if recording.top == recording.kept.len() {
                    recording.kept.push(Lanes::ZERO);
                }
                recording.kept[recording.top] = registers.lanes[register as usize];
                recording.top += 1;
            }
            self.step(simd, instruction, inputs, coefficients, registers);
        });
    }

    /// Gives an output its adjoint, before the tape is unwound.
    pub fn seed(
        &self,
        output: usize,
        adjoint: &Lanes,
        coefficients: &[f64],
        recording: &mut Recording,
        adjoints: &mut Adjoints,
    ) {
        let registers = recording.room_for(self.registers);
        let mut sweep = Sweep { inputs: &[], coefficients, kept: &[], values: &[], registers, adjoints };
        vectorised!(sweep.add(self.outputs[output], adjoint));
    }

    /// Goes back over the last `stretch` that was recorded and has not been unwound.
    pub fn unwind(
        &self,
        stretch: Range<usize>,
        inputs: &[Lanes],
        coefficients: &[f64],
        recording: &mut Recording,
        adjoints: &mut Adjoints,
    ) {
        recording.room_for(self.registers);
        let Recording { kept: stack, top, adjoints: registers } = recording;
        vectorised!(for instruction in self.instructions[stretch.clone()].iter().rev() {
            if instruction.guard.is_some_and(|guard| self.is_idle(guard, coefficients)) {
                continue;
            }
            let kept = self.kept_by(instruction);
            *top -= kept.len();
            let adjoint = std::mem::take(&mut registers[instruction.target]);
            let mut sweep =
                Sweep { inputs, coefficients, kept: &kept, values: &stack[*top..], registers, adjoints };
            sweep.instruction(self, instruction, &adjoint);
        });
    }
}

impl Recording {
    /// The adjoints, with room for so many registers.
    pub fn room_for(&mut self, registers: usize) -> &mut [Lanes] {
        if self.adjoints.len() < registers {
            self.adjoints.resize(registers, Lanes::ZERO);
        }
        &mut self.adjoints
    }

    /// Where the recorded run ends.
    pub fn mark(&self) -> usize {
        self.top
    }

    /// Goes back to a [`Recording::mark`], so that the same run can be unwound with other adjoints.
    pub fn return_to(&mut self, mark: usize) {
        self.top = mark;
    }
}

#[cfg(test)]
mod tests {
    use super::super::{Graph, Leaf, Op, Val};
    use super::*;

    /// The derivatives of a formula in two numbers.
    fn gradient(at: [f64; 2], jumps: Jumps, formula: impl Fn(&mut Graph, Val, Val) -> Val) -> [f64; 2] {
        let mut graph = Graph::default();
        let [x, y] = [0, 1].map(|slot| graph.leaf(Leaf::Slot(slot)));
        let result = formula(&mut graph, x, y);
        let tape = Tape::compile(&graph, &[result], &[], 0, |node| match graph.op(node) {
            Op::Leaf(Leaf::Slot(slot)) => Some(Address::Input(slot as u32)),
            _ => None,
        });
        let inputs = at.map(|value| Lanes([value; LANES]));
        let mut found = [Lanes::ZERO; 2];
        let mut adjoints =
            Adjoints { inputs: &mut found, coefficients: &mut [], first_lane: 0, runs: &[], jumps };
        let mut recording = Recording::default();
        tape.record(0..tape.length(), &inputs, &[], &mut Registers::default(), &mut recording);
        tape.seed(0, &Lanes([1.0; LANES]), &[], &mut recording, &mut adjoints);
        tape.unwind(0..tape.length(), &inputs, &[], &mut recording, &mut adjoints);
        found.map(|lanes| lanes[0])
    }

    #[test]
    fn adjoints_are_the_derivatives_of_calculus() {
        let found = gradient([2.0, 3.0], Jumps::Anywhere, |graph, x, y| {
            let power = graph.pow(x, y);
            let log = graph.ln(x.affine(3.0, 0.0));
            let ratio = graph.div(log, y);
            let larger = graph.max(x, y);
            graph.sum([power, ratio, larger])
        });
        let expected = [12.0 + 1.0 / 6.0, 8.0 * 2_f64.ln() - 6_f64.ln() / 9.0 + 1.0];
        assert!((found[0] - expected[0]).abs() + (found[1] - expected[1]).abs() < 1e-12, "{found:?}");
    }

    #[test]
    fn a_jump_spoils_only_the_input_that_moves_it() {
        let digital = |graph: &mut Graph, x: Val, y: Val| {
            let is_above = graph.less(Val::ONE, x);
            graph.weigh(is_above, y)
        };
        let on_paths = gradient([2.0, 3.0], Jumps::Anywhere, digital);
        assert!(on_paths[0].is_nan() && on_paths[1] == 1.0);
        assert_eq!(gradient([2.0, 3.0], Jumps::AtTies, digital), [0.0, 1.0]);
        assert!(gradient([1.0, 3.0], Jumps::AtTies, digital)[0].is_nan());
    }
}
