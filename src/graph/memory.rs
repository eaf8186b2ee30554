//! Turning the addresses of a tape into the lanes that they stand for.

use super::{Address, Operand};
use crate::numerics::lanes::{Lanes, View};

static ZEROS: Lanes = Lanes::ZERO;

/// All that an instruction can read. The registers are split around its target, which it borrows to write.
#[derive(Clone, Copy)]
pub(super) struct Memory<'a> {
    pub inputs: &'a [Lanes],
    pub coefficients: &'a [f64],
    /// The registers before the target.
    pub below: &'a [Lanes],
    /// The registers after the target.
    pub above: &'a [Lanes],
}

impl<'a> Memory<'a> {
    /// A memory in which no register is being written.
    #[inline(always)]
    pub fn whole(inputs: &'a [Lanes], coefficients: &'a [f64], registers: &'a [Lanes]) -> Memory<'a> {
        Memory { inputs, coefficients, below: registers, above: &[] }
    }

    /// The lanes at an address. Those of a constant or a coefficient are zeros.
    #[inline(always)]
    pub fn lanes(self, address: Address) -> &'a Lanes {
        match address {
            Address::Nowhere | Address::Coefficient(_) => &ZEROS,
            Address::Input(index) => &self.inputs[index as usize],
            Address::Register(index) if (index as usize) < self.below.len() => &self.below[index as usize],
            Address::Register(index) => &self.above[index as usize - self.below.len() - 1],
        }
    }

    /// An operand's numbers. The number of a coefficient goes into the view's offset.
    #[inline(always)]
    pub fn view(self, operand: &Operand) -> View<'a> {
        let offset = operand.uniform(self.coefficients).unwrap_or(operand.offset);
        View { lanes: self.lanes(operand.address), scale: operand.scale, offset }
    }
}

impl Operand {
    /// The numbers of an operand that is not a coefficient.
    #[inline(always)]
    pub fn view<'a>(self, inputs: &'a [Lanes], registers: &'a [Lanes]) -> View<'a> {
        Memory::whole(inputs, &[], registers).view(&self)
    }
}
