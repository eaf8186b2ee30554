//! Adding up adjoints on a backward run.
//!
//! A value's **adjoint** is the derivative of the result in that value. It is the sum of the **shares** that
//! the value's readers hand back to it.

use super::memory::Memory;
use super::partials::Jumps;
use super::tape::Term;
use super::{Address, Operand};
use crate::numerics::lanes::{LANES, Lanes, Runs};

static ONES: Lanes = Lanes([1.0; LANES]);

/// Where a backward run adds up the adjoints.
pub struct Adjoints<'a> {
    /// One for each register. They are zero between backward runs, but for registers that the tape is given.
    pub registers: &'a mut Vec<Lanes>,
    /// One for each input.
    pub inputs: &'a mut [Lanes],
    /// For each coefficient, its adjoint added up over each of the `runs` of lanes.
    pub coefficients: &'a mut [f64],
    pub runs: Runs,
    /// Which comparisons hand on NaN.
    pub jumps: Jumps,
}

impl Adjoints<'_> {
    /// Adds `scale` times the `shares` to the adjoint of a value that differs among the lanes.
    #[inline(always)]
    fn add_to_lanes(&mut self, address: Address, scale: f64, shares: impl Fn(usize) -> f64) {
        let adjoint = match address {
            Address::Input(index) => &mut self.inputs[index as usize],
            Address::Register(index) => &mut self.registers[index as usize],
            Address::Nowhere | Address::Coefficient(_) => return,
        };
        for lane in 0..LANES {
            adjoint[lane] = shares(lane).mul_add(scale, adjoint[lane]);
        }
    }

    /// Adds the `shares` to the adjoint of an operand that is a coefficient. One that is zero switches work
    /// off, and gets nothing.
    #[inline(always)]
    fn add_to_coefficient(&mut self, operand: Operand, values: Memory, shares: impl Fn(usize) -> f64) {
        let Address::Coefficient(index) = operand.address else { return };
        if values.coefficients[index as usize] != 0.0 {
            let sums = &mut self.coefficients[index as usize * self.runs.count..];
            self.runs.add(operand.scale, shares, sums);
        }
    }

    /// Adds the `shares` to the adjoint of an operand, wherever that is.
    #[inline(always)]
    pub(super) fn add(&mut self, operand: Operand, values: Memory, shares: &Lanes) {
        self.add_to_lanes(
            operand.address,
            operand.scale,
            #[inline(always)]
            |lane| shares[lane],
        );
        self.add_to_coefficient(
            operand,
            values,
            #[inline(always)]
            |lane| shares[lane],
        );
    }

    /// Hands the `adjoint` of a sum on to one of its terms. `forward` has the addresses of the term's values,
    /// and `backward` those of its adjoints.
    #[inline(always)]
    pub(super) fn add_term(
        &mut self,
        forward: &Term,
        backward: &Term,
        values: Memory,
        adjoint: &Lanes,
        scratch: &mut Lanes,
    ) {
        let weight = forward.weight.uniform(values.coefficients).unwrap_or(0.0);
        if weight == 0.0 && forward.lanes != Address::Nowhere {
            return;
        }

        let lanes = if forward.lanes == Address::Nowhere { &ONES } else { values.lanes(forward.lanes) };
        let mut shares = adjoint;
        if forward.factor != Address::Nowhere {
            let factor = values.lanes(forward.factor);
            self.add_to_lanes(
                backward.factor,
                weight,
                #[inline(always)]
                |lane| adjoint[lane] * lanes[lane],
            );
            for lane in 0..LANES {
                scratch[lane] = adjoint[lane] * factor[lane];
            }
            shares = scratch;
        }

        self.add_to_coefficient(
            forward.weight,
            values,
            #[inline(always)]
            |lane| shares[lane] * lanes[lane],
        );
        self.add_to_lanes(
            backward.lanes,
            weight,
            #[inline(always)]
            |lane| shares[lane],
        );
    }
}
