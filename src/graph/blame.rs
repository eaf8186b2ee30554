//! Tracing a result that is not finite back to the formula that first failed.
//!
//! A tape checks nothing as it runs. So it is run again one instruction at a time, and each register
//! that is not finite takes over the cause of an operand, or else has its own instruction as the cause.

use super::operations::{NO_ZERO, OVERFLOW};
use super::tape::{Instruction, Kind};
use super::{Address, Binary, Operand, Origin, Registers, Tape};
use crate::diagnostic::Problem;
use crate::numerics::lanes::Lanes;

/// Why a number is not finite: a problem on this tape, or the address of one that it was given so.
type Cause = Result<Problem, Address>;

/// One lane of a tape's memory, part of the way through a run.
struct Snapshot<'a> {
    inputs: &'a [Lanes],
    registers: &'a [Lanes],
    lane: usize,
    /// For each register, why it was last not finite.
    causes: &'a [Option<Cause>],
}

impl Snapshot<'_> {
    fn value(&self, operand: Operand) -> f64 {
        operand.view(self.inputs, self.registers).at(self.lane)
    }

    /// Why the number at an address is not finite, or `None` if it is finite.
    fn cause_at(&self, address: Address) -> Option<Cause> {
        if self.value(Operand::at(address)).is_finite() {
            return None;
        }
        if let Address::Register(index) = address
            && let Some(cause) = &self.causes[index as usize]
        {
            return Some(cause.clone());
        }
        Some(Err(address))
    }
}

impl Tape {
    /// Runs again to find why `operand` is not finite in `lane`. The error is the address of an
    /// input that was already at fault.
    pub fn blame(
        &self,
        inputs: &[Lanes],
        registers: &mut Registers,
        operand: Operand,
        lane: usize,
    ) -> Result<Problem, Address> {
        let mut causes: Vec<Option<Cause>> = vec![None; self.registers];
        let mut last_writer = Origin::default();
        for (instruction, origin) in self.instructions.iter().zip(&self.origins) {
            self.execute(std::slice::from_ref(instruction), inputs, &[], registers);
            if operand.address == Address::Register(instruction.target as u32) {
                last_writer = *origin;
            }
            if !registers.lanes[instruction.target][lane].is_finite() {
                let snapshot = Snapshot { inputs, registers: &registers.lanes, lane, causes: &causes };
                causes[instruction.target] = Some(self.cause_of(instruction, *origin, &snapshot));
            }
        }

        // If the number at its address is finite, then the operand's own scale or offset has overflowed.
        let snapshot = Snapshot { inputs, registers: &registers.lanes, lane, causes: &causes };
        snapshot.cause_at(operand.address).unwrap_or_else(|| Ok(last_writer.blame(OVERFLOW)))
    }

    /// Why an instruction that has just run gave a number that is not finite.
    fn cause_of(&self, instruction: &Instruction, origin: Origin, snapshot: &Snapshot) -> Cause {
        for operand in self.suspects(instruction, snapshot) {
            if let Some(inherited) = snapshot.cause_at(operand.address) {
                return inherited;
            }
        }

        let [a, b, _] = instruction.operands;
        let failure = match instruction.kind {
            Kind::Unary(op) => op.failure(snapshot.value(a)),
            Kind::Binary(op) => op.failure(snapshot.value(a), snapshot.value(b)),
            Kind::FractionalPower(_) => Binary::Power.failure(snapshot.value(a), snapshot.value(b)),
            Kind::Zero(_) => NO_ZERO,
            Kind::Fault(index) => &self.faults[index],
            Kind::Copy
            | Kind::AddProduct(_)
            | Kind::Sum { .. }
            | Kind::Select
            | Kind::Cell(_)
            | Kind::Fitted(_)
            | Kind::Uniform => OVERFLOW,
        };
        Ok(origin.blame(failure))
    }

    /// The operands from which an instruction may have taken over a number that is not finite.
    fn suspects(&self, instruction: &Instruction, snapshot: &Snapshot) -> Vec<Operand> {
        let [a, b, c] = instruction.operands;
        match instruction.kind {
            Kind::Sum { first, end } => {
                let terms = &self.terms[first as usize..end as usize];
                terms.iter().map(|term| Operand::at(term.lanes)).collect()
            }
            Kind::Unary(_) | Kind::FractionalPower(_) => vec![a],
            Kind::Binary(_) => vec![a, b],
            Kind::Select if snapshot.value(a) == 0.0 => vec![a, c],
            Kind::Select => vec![a, b],
            Kind::AddProduct(Binary::Weigh) if snapshot.value(b) == 0.0 => vec![a],
            Kind::Fitted(index) => self.fitted[index].operands.clone(),
            Kind::Zero(index) => self.equations[index].operands.clone(),
            Kind::Fault(_) => vec![],
            Kind::Copy | Kind::AddProduct(_) | Kind::Cell(_) | Kind::Uniform => vec![a, b, c],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::super::Graph;
    use super::super::testing::{slot, splat};
    use super::*;

    /// Why `max(ln(x), y)` is not finite, where the logarithm belongs to year 3 and the maximum to year 5.
    fn blame(x: f64, y: f64) -> Cause {
        let mut graph = Graph::default();
        let first = slot(&mut graph, 0);
        let second = slot(&mut graph, 1);
        graph.origin.time = 3.0;
        let log = graph.ln(first);
        graph.origin.time = 5.0;
        let result = graph.max(log, second);

        let tape = Tape::compile_on_slots(&graph, result);
        tape.blame(&[splat(x), splat(y)], &mut Registers::default(), tape.outputs[0], 0)
    }

    #[test]
    fn the_first_formula_or_input_to_fail_is_blamed() {
        let in_year_three = Origin { time: 3.0, ..Origin::default() };
        let expected = in_year_three.blame("the logarithm of a number that is not positive");
        assert_eq!(blame(-1.0, 2.0), Ok(expected));
        assert_eq!(blame(1.0, f64::NAN), Err(Address::Input(1)));
    }
}
