//! Running a tape: one vectorised loop over the block for each instruction.
//!
//! [`Tape::execute`] is compiled once for each instruction set. A function that it calls gets that set
//! only by being inlined, which is why the kernels here are all `#[inline(always)]`.

use smallvec::SmallVec;

use super::memory::Memory;
use super::operations::select;
use super::tape::{Instruction, Kind, Term};
use super::{Address, Binary, DenseLookup, Registers, Tape, Unary};
use crate::numerics::lanes::{LANES, Lanes, View, vectorised};
use crate::numerics::mix;
use crate::numerics::special::{self, NEAR_ONE, PowerNearOne};

// These three suit a second-level cache of half a megabyte or more.
/// The instructions that one policy runs before the next takes its turn.
const INSTRUCTIONS_A_TURN: usize = 16;
/// The registers that all the policies that take turns may have between them.
const REGISTERS_IN_CACHE: usize = 512;
/// The most policies that take turns, however few registers each needs.
const MOST_POLICIES_IN_TURN: usize = 16;

/// A fitted function with no more operands than this is called without an allocation.
const OPERANDS_ON_THE_STACK: usize = 16;

#[inline(always)]
fn fill(out: &mut Lanes, value: impl Fn(usize) -> f64) {
    for lane in 0..LANES {
        out[lane] = value(lane);
    }
}

impl Tape {
    /// Runs a tape that has no coefficients. Its results are then at [`Tape::outputs`].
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

    /// Whether all the coefficients of a guard are zero, so that its instructions can be skipped.
    #[inline(always)]
    pub(super) fn is_idle(&self, guard: u32, coefficients: &[f64]) -> bool {
        self.guards[guard as usize].iter().all(|place| coefficients[*place as usize] == 0.0)
    }

    /// Runs some of the tape's `instructions`, with the best instruction set of this processor.
    pub(super) fn execute(
        &self,
        instructions: &[Instruction],
        inputs: &[Lanes],
        coefficients: &[f64],
        registers: &mut Registers,
    ) {
        registers.reserve(self.registers);
        let is_idle = |guard: u32| self.is_idle(guard, coefficients);
        // Neighbours often share a guard, so the last one that was found idle is not checked again.
        let mut idle_guard = None;
        vectorised!(simd => for instruction in instructions {
            if instruction.guard.is_some_and(|guard| idle_guard == Some(guard) || is_idle(guard)) {
                idle_guard = instruction.guard;
            } else {
                self.step(simd, instruction, inputs, coefficients, registers);
            }
        });
    }

    /// Runs one instruction on all lanes.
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
                (None, None) | (Some(_), Some(_)) => binary(op, memory.view(a), memory.view(b), out),
            },
            Kind::Sum { first, end } => sum(a.offset, &self.terms[first as usize..end as usize], memory, out),
            Kind::Cell(table) => cell(&self.tables[table], memory.view(a), memory.view(b), out),
            Kind::Fitted(index) => {
                let call = &self.fitted[index];
                let mut views: SmallVec<[View; OPERANDS_ON_THE_STACK]> = SmallVec::new();
                for operand in &call.operands {
                    views.push(memory.view(operand));
                }
                call.function.fill(simd, &views, &mut registers.scratch, out);
            }
            Kind::Zero(index) => {
                let call = &self.equations[index];
                let views: Vec<View> = call.operands.iter().map(|operand| memory.view(operand)).collect();
                call.function.fill(&views, out);
            }
            Kind::AddProduct(op) => add_product(op, memory.view(a), memory.view(b), memory.view(c), out),
            Kind::Select => selection(memory.view(a), memory.view(b), memory.view(c), out),
            Kind::Uniform => uniform(memory.view(a), out),
            Kind::Copy => copy(memory.view(a), out),
            Kind::Fault(_) => out.fill(f64::NAN),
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

/// Computes powers as `exp(exponent · ln(base))`, which vectorises, and then repairs the lanes whose base is
/// not positive. No lane's digits depend on another lane, which may be another policy.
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

/// Computes a fixed power by its series in the lanes whose base is near 1, and as any other power elsewhere.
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

/// Adds `terms` to `offset`. The total stays in the processor's registers, so that each term costs one load.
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
            let lanes = memory.lanes(term.lanes);
            let factor = memory.lanes(term.factor);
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

/// Finds all the places first, since that loop vectorises, and then reads the table.
#[inline(always)]
fn cell(table: &DenseLookup, row: View, column: View, out: &mut Lanes) {
    let mut places = [0; LANES];
    for (lane, place) in places.iter_mut().enumerate() {
        *place = table.place(row.at(lane), column.at(lane));
    }
    fill(out, |lane| table.cell(places[lane]));
}

/// Computes `a + b · c`, where `op` is the kind of product.
#[inline(always)]
fn add_product(op: Binary, a: View, b: View, c: View, out: &mut Lanes) {
    if op == Binary::Weigh {
        fill(out, |lane| a.at(lane) + Binary::Weigh.exact(b.at(lane), c.at(lane)));
    } else {
        fill(out, |lane| b.at(lane).mul_add(c.at(lane), a.at(lane)));
    }
}

#[inline(always)]
fn selection(condition: View, yes: View, no: View, out: &mut Lanes) {
    fill(out, |lane| select(condition.at(lane), yes.at(lane), no.at(lane)));
}

/// Hashes each lane's key to a number from 0 to below 1.
#[inline(always)]
fn uniform(key: View, out: &mut Lanes) {
    /// The bits of a float that hold its sign and its exponent.
    const HIGH_BITS: u32 = 12;
    fill(out, |lane| {
        let fraction = mix(key.at(lane).to_bits(), 0) >> HIGH_BITS;
        let from_one_to_two = f64::from_bits(1.0_f64.to_bits() | fraction);
        from_one_to_two - 1.0
    });
}

#[inline(always)]
fn copy(a: View, out: &mut Lanes) {
    fill(out, |lane| a.at(lane));
}

#[cfg(test)]
mod tests {
    use super::super::Graph;
    use super::super::testing::{run, slot, splat};
    use super::*;

    #[test]
    fn a_tape_gives_each_lane_the_value_of_its_formula() {
        let mut graph = Graph::default();
        let x = slot(&mut graph, 0);
        let y = slot(&mut graph, 1);
        let growth = graph.exp(x.affine(0.5, 0.0));
        let ratio = graph.div(x, y);
        let is_below = graph.less(x, y);
        let chosen = graph.select(is_below, growth, ratio);
        let result = graph.add_product(chosen, x, y);

        let xs = Lanes::from_fn(|lane| 0.05 * lane as f64 - 2.01);
        let found = run(&graph, result, &[xs, splat(1.5)]);
        for (x, found) in xs.iter().zip(found.iter()) {
            let chosen = if *x < 1.5 { (0.5 * x).exp() } else { x / 1.5 };
            assert!((found - (chosen + 1.5 * x)).abs() < 1e-14, "{x}: {found}");
        }
    }

    #[test]
    fn powers_match_the_standard_library_near_one_and_far_from_it() {
        // The bases run from −1 through 0 and 1 to nearly 3.
        let bases = Lanes::from_fn(|lane| lane as f64 / 32.0 - 1.0);
        for exponent in [1.0 / 12.0, 5.0] {
            let mut graph = Graph::default();
            let base = slot(&mut graph, 0);
            let power = graph.pow(base, exponent.into());
            for (base, found) in bases.iter().zip(run(&graph, power, &[bases]).iter()) {
                let expected = base.powf(exponent);
                let is_close = (found - expected).abs() <= 1e-14 * expected.abs();
                assert!(is_close || found.is_nan() && expected.is_nan(), "{base} ^ {exponent}: {found}");
            }
        }
    }
}
