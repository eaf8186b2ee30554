//! Running a tape: one vectorised loop over the block for each instruction.

use smallvec::SmallVec;

use super::operations::select;
use super::tape::{Instruction, Kind, Term};
use super::{Address, Binary, CellTable, Operand, Registers, Tape, Unary};
use crate::numerics::lanes::{LANES, Lanes, View, vectorised};
use crate::numerics::mix;
use crate::numerics::special::{self, NEAR_ONE, PowerNearOne};

/// These suit a second-level cache of half a megabyte or more.
const INSTRUCTIONS_A_TURN: usize = 16;
const REGISTERS_IN_CACHE: usize = 512;
const MOST_POLICIES_IN_TURN: usize = 16;

static ZEROS: Lanes = Lanes::ZERO;

/// All that an instruction can read: the registers are split around its target.
#[derive(Clone, Copy)]
struct Memory<'a> {
    inputs: &'a [Lanes],
    coefficients: &'a [f64],
    below: &'a [Lanes],
    above: &'a [Lanes],
}

impl<'a> Memory<'a> {
    #[inline(always)]
    fn lanes(self, address: Address) -> &'a Lanes {
        match address {
            Address::Nowhere | Address::Coefficient(_) => &ZEROS,
            Address::Input(index) => &self.inputs[index as usize],
            Address::Register(index) if (index as usize) < self.below.len() => &self.below[index as usize],
            Address::Register(index) => &self.above[index as usize - self.below.len() - 1],
        }
    }

    #[inline(always)]
    fn view(self, operand: &Operand) -> View<'a> {
        let offset = operand.uniform(self.coefficients).unwrap_or(operand.offset);
        View { lanes: self.lanes(operand.address), scale: operand.scale, offset }
    }
}

impl Operand {
    /// For an operand that is not a coefficient.
    #[inline(always)]
    pub fn view<'a>(self, inputs: &'a [Lanes], registers: &'a [Lanes]) -> View<'a> {
        Memory { inputs, coefficients: &[], below: registers, above: &[] }.view(&self)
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
        self.execute(&self.instructions, inputs, &[], registers);
    }

    /// Runs for several policies of a shared plan, each with its coefficients and registers. They
    /// take turns, so that the first brings a stretch of the inputs into the cache for all.
    pub fn run_for_each(&self, coefficients: &[&[f64]], inputs: &[Lanes], registers: &mut [Registers]) {
        for turn in self.instructions.chunks(INSTRUCTIONS_A_TURN) {
            for (coefficients, registers) in coefficients.iter().zip(&mut *registers) {
                self.execute(turn, inputs, coefficients, registers);
            }
        }
    }

    /// How many policies can take turns, for their registers to stay in the cache too.
    pub fn policies_in_turn(&self) -> usize {
        (REGISTERS_IN_CACHE / self.registers.max(1)).clamp(1, MOST_POLICIES_IN_TURN)
    }

    #[inline(always)]
    pub(super) fn is_idle(&self, guard: u32, coefficients: &[f64]) -> bool {
        self.guards[guard as usize].iter().all(|place| coefficients[*place as usize] == 0.0)
    }

    pub(super) fn execute(
        &self,
        instructions: &[Instruction],
        inputs: &[Lanes],
        coefficients: &[f64],
        registers: &mut Registers,
    ) {
        registers.reserve(self.registers);
        let is_idle = |guard: u32| self.is_idle(guard, coefficients);
        let mut idle_guard = None;
        vectorised!(simd => for instruction in instructions {
            if instruction.guard.is_some_and(|guard| idle_guard == Some(guard) || is_idle(guard)) {
                idle_guard = instruction.guard;
            } else {
                self.step(simd, instruction, inputs, coefficients, registers);
            }
        });
    }

    #[inline(always)]
    fn step<S: fearless_simd::Simd>(
        &self,
        simd: S,
        instruction: &Instruction,
        inputs: &[Lanes],
        coefficients: &[f64],
        registers: &mut Registers,
    ) {
        let (below, rest) = registers.lanes.split_at_mut(instruction.target);
        let Some((out, above)) = rest.split_first_mut() else { return };
        let memory = Memory { inputs, coefficients, below, above };
        let [a, b, c] = &instruction.operands;
        match instruction.kind {
            Kind::Unary(op) => unary(op, memory.view(a), out),
            Kind::FractionalPower(index) => fractional_power(memory.view(a), &self.powers[index], out),
            Kind::Binary(Binary::Power) => power(memory.view(a), memory.view(b), out),
            Kind::Binary(op) => match (a.uniform(coefficients), b.uniform(coefficients)) {
                (None, Some(number)) => binary(op, memory.view(a), number, out),
                (Some(number), None) => binary(op, number, memory.view(b), out),
                _ => binary(op, memory.view(a), memory.view(b), out),
            },
            Kind::Sum(first, end) => sum(a.offset, &self.terms[first as usize..end as usize], memory, out),
            Kind::Cell(table) => cell(&self.tables[table], memory.view(a), memory.view(b), out),
            Kind::Fitted(index) => {
                let (fitted, operands) = &self.fitted[index];
                let mut views: SmallVec<[View; 16]> = SmallVec::new();
                for operand in operands {
                    views.push(memory.view(operand));
                }
                fitted.fill(simd, &views, &mut registers.room, out);
            }
            Kind::Zero(index) => {
                let (equation, operands) = &self.equations[index];
                equation.fill(&operands.iter().map(|operand| memory.view(operand)).collect::<Vec<_>>(), out);
            }
            kind => other(kind, memory.view(a), memory.view(b), memory.view(c), out),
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
    use Unary::*;
    each!(op in Exp, Ln, Sqrt, Root, Floor, NormalCdf, Probability, Settled, OrZero, YearOf => {
        for lane in 0..LANES {
            out[lane] = op.quick(a.at(lane));
        }
    });
}

/// An operand: lanes, or one number for all of them, which needs no load.
trait Argument: Copy {
    fn at(self, lane: usize) -> f64;
}

impl Argument for f64 {
    #[inline(always)]
    fn at(self, _: usize) -> f64 {
        self
    }
}

impl Argument for View<'_> {
    #[inline(always)]
    fn at(self, lane: usize) -> f64 {
        View::at(self, lane)
    }
}

#[inline(always)]
fn binary(op: Binary, a: impl Argument, b: impl Argument, out: &mut Lanes) {
    use Binary::*;
    each!(op in Add, Multiply, Divide, Power, Min, Max, Less, Equal, Weigh, YearsBetween, MonthsBetween => {
        for lane in 0..LANES {
            out[lane] = op.exact(a.at(lane), b.at(lane));
        }
    });
}

/// No lane's digits depend on another lane, which may be another policy.
#[inline(always)]
fn power(base: View, exponent: View, out: &mut Lanes) {
    let mut are_positive = true;
    for lane in 0..LANES {
        are_positive &= base.at(lane) > 0.0;
        out[lane] = special::exp(exponent.at(lane) * special::ln(base.at(lane)));
    }
    if !are_positive {
        for lane in (0..LANES).filter(|lane| base.at(*lane) <= 0.0) {
            out[lane] = Binary::Power.exact(base.at(lane), exponent.at(lane));
        }
    }
}

#[inline(always)]
fn fractional_power(base: View, series: &PowerNearOne, out: &mut Lanes) {
    let is_near = |lane: usize| (base.at(lane) - 1.0).abs() <= NEAR_ONE;
    let mut are_near = true;
    for lane in 0..LANES {
        are_near &= is_near(lane);
        out[lane] = series.of(base.at(lane));
    }
    if !are_near {
        let mut far = Lanes::ZERO;
        power(base, View::constant(series.power), &mut far);
        for lane in 0..LANES {
            out[lane] = if is_near(lane) { out[lane] } else { far[lane] };
        }
    }
}

/// The total stays in the processor's registers, so that each term costs one load.
#[inline(always)]
fn sum(offset: f64, terms: &[Term], memory: Memory, out: &mut Lanes) {
    let mut total = [offset; LANES];
    for term in terms {
        let weight = term.weight.uniform(memory.coefficients).unwrap_or(f64::NAN);
        if term.lanes == Address::Nowhere {
            for lane_total in &mut total {
                *lane_total += weight;
            }
        } else if weight != 0.0 && term.factor != Address::Nowhere {
            let (lanes, factor) = (memory.lanes(term.lanes), memory.lanes(term.factor));
            for lane in 0..LANES {
                total[lane] = (lanes[lane] * factor[lane]).mul_add(weight, total[lane]);
            }
        } else if weight != 0.0 {
            let lanes = memory.lanes(term.lanes);
            for lane in 0..LANES {
                total[lane] = lanes[lane].mul_add(weight, total[lane]);
            }
        }
    }
    out.0 = total;
}

#[inline(always)]
fn cell(table: &CellTable, row: View, column: View, out: &mut Lanes) {
    let mut places = [0; LANES];
    for (lane, place) in places.iter_mut().enumerate() {
        *place = table.place(row.at(lane), column.at(lane));
    }
    fill(out, |lane| table.cell(places[lane]));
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
