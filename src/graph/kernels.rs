//! Running a tape: one vectorised loop over the block for each instruction.

use smallvec::SmallVec;

use super::operations::select;
use super::tape::{Instruction, Kind};
use super::{Address, Binary, Operand, Registers, Tape, Unary};
use crate::numerics::lanes::{LANES, Lanes, View, vectorised};
use crate::numerics::{mix, special};

static ZEROS: Lanes = Lanes::ZERO;

impl Operand {
    #[inline(always)]
    pub fn view<'a>(self, inputs: &'a [Lanes], registers: &'a [Lanes]) -> View<'a> {
        self.view_around(inputs, registers, &[])
    }

    /// The same, among registers from which the target has been taken out.
    #[inline(always)]
    fn view_around<'a>(self, inputs: &'a [Lanes], below: &'a [Lanes], above: &'a [Lanes]) -> View<'a> {
        let lanes = match self.address {
            Address::Nowhere => &ZEROS,
            Address::Input(index) => &inputs[index as usize],
            Address::Register(index) if (index as usize) < below.len() => &below[index as usize],
            Address::Register(index) => &above[index as usize - below.len() - 1],
        };
        View { lanes, scale: self.scale, offset: self.offset }
    }
}

#[inline(always)]
fn fill(out: &mut Lanes, value: impl Fn(usize) -> f64) {
    for lane in 0..LANES {
        out[lane] = value(lane);
    }
}

impl Tape {
    pub fn run(&self, inputs: &[Lanes], registers: &mut Registers) {
        self.execute(&self.instructions, inputs, registers);
    }

    pub(super) fn execute(&self, instructions: &[Instruction], inputs: &[Lanes], registers: &mut Registers) {
        registers.reserve(self.registers);
        vectorised!(simd => for instruction in instructions {
            self.step(simd, instruction, inputs, registers);
        });
    }

    #[inline(always)]
    fn step<S: fearless_simd::Simd>(
        &self,
        simd: S,
        instruction: &Instruction,
        inputs: &[Lanes],
        registers: &mut Registers,
    ) {
        let (below, rest) = registers.lanes.split_at_mut(instruction.target);
        let Some((out, above)) = rest.split_first_mut() else { return };
        let (below, above) = (&*below, &*above);
        let view = |operand: &Operand| operand.view_around(inputs, below, above);
        let [a, b, c] = &instruction.operands;
        match instruction.kind {
            Kind::Unary(op) => unary(op, view(a), out),
            Kind::Binary(op) => binary(op, view(a), view(b), out),
            Kind::Fitted(index) => {
                let (fitted, operands) = &self.fitted[index];
                let mut views: SmallVec<[View; 16]> = SmallVec::new();
                for operand in operands {
                    views.push(operand.view_around(inputs, below, above));
                }
                fitted.fill(simd, &views, &mut registers.room, out);
            }
            kind => other(kind, view(a), view(b), view(c), out),
        }
    }
}

/// Gives each operation a loop of its own, in which the `match` on it has been compiled away.
macro_rules! each {
    ($op:ident in $($case:path),+ => $body:expr) => {
        match $op { $($case => { let $op = $case; $body })+ }
    };
}

#[inline(always)]
fn unary(op: Unary, a: View, out: &mut Lanes) {
    each!(op in Unary::Exp, Unary::Ln, Unary::Sqrt, Unary::Root, Unary::Floor, Unary::NormalCdf => {
        for lane in 0..LANES {
            out[lane] = op.quick(a.at(lane));
        }
    });
}

#[inline(always)]
fn binary(op: Binary, a: View, b: View, out: &mut Lanes) {
    use Binary::*;
    if op == Power && a.to_lanes().iter().fold(true, |all, base| all & (*base > 0.0)) {
        for lane in 0..LANES {
            out[lane] = special::exp(b.at(lane) * special::ln(a.at(lane)));
        }
        return;
    }
    each!(op in Add, Multiply, Divide, Power, Min, Max, Less, Equal, Weigh => {
        for lane in 0..LANES {
            out[lane] = op.exact(a.at(lane), b.at(lane));
        }
    });
}

#[inline(always)]
fn other(kind: Kind, a: View, b: View, c: View, out: &mut Lanes) {
    match kind {
        Kind::AddProduct(Binary::Weigh) => {
            fill(out, |lane| a.at(lane) + Binary::Weigh.exact(b.at(lane), c.at(lane)))
        }
        Kind::AddProduct(_) => fill(out, |lane| b.at(lane).mul_add(c.at(lane), a.at(lane))),
        Kind::Select => fill(out, |lane| select(a.at(lane), b.at(lane), c.at(lane))),
        Kind::Uniform => {
            fill(out, |lane| f64::from_bits(1.0_f64.to_bits() | mix(a.at(lane).to_bits(), 0) >> 12) - 1.0)
        }
        Kind::Fault(_) => out.fill(f64::NAN),
        _ => fill(out, |lane| a.at(lane)),
    }
}
