//! Running a tape backwards, for the derivatives of one result in all its inputs (Griewank and Walther, 2008).
//!
//! A value's **adjoint** is the derivative of the result in that value. The backward run hands each instruction's
//! adjoint on to its operands, for which it needs their values. Keeping them all would leave the cache, so the
//! forward run keeps only a **checkpoint** before each **stretch** of instructions, which is run again on the way back.
//!
//! Where the result jumps with a value, as at a comparison, there is no such derivative. The adjoint is then
//! NaN, which reaches exactly those inputs that can move the jump.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::partials::{self, Jumps};
use super::tape::{Instruction, Kind, Term};
use super::{Address, Operand, Registers, Tape};
use crate::numerics::lanes::{LANES, Lanes, Runs, View, vectorised};

/// Instructions in a stretch. Their values, their inputs and the inputs' adjoints fit a second-level cache.
const STRETCH: usize = 64;

/// A tape that can be run both ways.
pub struct Reversible {
    /// On as few registers as possible. The adjoints are laid out in the same way.
    compact: Tape,
    /// The same instructions with a register for each result of a stretch.
    spread: Tape,
    stretches: Vec<Stretch>,
}

struct Stretch {
    instructions: Range<usize>,
    /// The registers that it reads of earlier ones, and where the first of them is among the checkpoints.
    live: Vec<usize>,
    first: usize,
}

/// What a tape reads.
#[derive(Clone, Copy)]
pub struct Given<'g> {
    pub inputs: &'g [Lanes],
    pub coefficients: &'g [f64],
}

/// Where a backward run adds up the adjoints.
pub struct Adjoints<'a> {
    /// Zero between backward runs, but for registers that the tape is given.
    pub registers: &'a mut Vec<Lanes>,
    pub inputs: &'a mut [Lanes],
    /// For each coefficient, its adjoint added up over each of the `runs` of lanes.
    pub coefficients: &'a mut [f64],
    pub runs: Runs,
    pub jumps: Jumps,
}

/// The values in one stretch.
#[derive(Clone, Copy)]
struct Values<'v> {
    inputs: &'v [Lanes],
    coefficients: &'v [f64],
    registers: &'v [Lanes],
}

impl<'v> Values<'v> {
    #[inline(always)]
    fn lanes(self, address: Address) -> &'v Lanes {
        match address {
            Address::Nowhere | Address::Coefficient(_) => &Lanes::ZERO,
            Address::Input(index) => &self.inputs[index as usize],
            Address::Register(index) => &self.registers[index as usize],
        }
    }

    #[inline(always)]
    fn view(self, operand: Operand) -> View<'v> {
        let offset = operand.uniform(self.coefficients).unwrap_or(operand.offset);
        View { lanes: self.lanes(operand.address), scale: operand.scale, offset }
    }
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

    /// The same for a coefficient. One that is zero switches work off, and gets nothing.
    #[inline(always)]
    fn add_to_coefficient(&mut self, operand: Operand, values: Values, shares: impl Fn(usize) -> f64) {
        let Address::Coefficient(index) = operand.address else { return };
        if values.coefficients[index as usize] != 0.0 {
            self.runs.add(operand.scale, shares, &mut self.coefficients[index as usize * self.runs.count..]);
        }
    }

    #[inline(always)]
    fn add(&mut self, operand: Operand, values: Values, shares: &Lanes) {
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

    /// One term of a sum, with the addresses of its values in `forward` and those of its adjoints in `backward`.
    #[inline(always)]
    fn add_term(
        &mut self,
        forward: &Term,
        backward: &Term,
        values: Values,
        adjoint: &Lanes,
        room: &mut Lanes,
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
                room[lane] = adjoint[lane] * factor[lane];
            }
            shares = room;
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

static ONES: Lanes = Lanes([1.0; LANES]);

impl Tape {
    /// The addresses that an instruction reads.
    fn reads(&mut self, instruction: usize) -> impl Iterator<Item = &mut Address> {
        let Instruction { kind, operands, .. } = &mut self.instructions[instruction];
        let listed = match *kind {
            Kind::Fitted(index) => &mut self.fitted[index].1[..],
            Kind::Zero(index) => &mut self.equations[index].1[..],
            _ => &mut [],
        };
        let terms = if let Kind::Sum(first, end) = *kind {
            &mut self.terms[first as usize..end as usize]
        } else {
            &mut []
        };
        let of_operands = operands.iter_mut().chain(listed).map(|operand| &mut operand.address);
        of_operands.chain(terms.iter_mut().flat_map(|term| [&mut term.lanes, &mut term.factor]))
    }

    /// The operands that an instruction other than a sum has derivatives in.
    #[inline(always)]
    fn operands_of<'t>(&'t self, instruction: &'t Instruction) -> &'t [Operand] {
        match instruction.kind {
            Kind::Fitted(index) => &self.fitted[index].1,
            Kind::Zero(index) => &self.equations[index].1,
            Kind::Fault(_) | Kind::Uniform | Kind::Sum(..) => &[],
            Kind::Copy | Kind::Unary(_) | Kind::FractionalPower(_) => &instruction.operands[..1],
            Kind::Binary(_) | Kind::Cell(_) => &instruction.operands[..2],
            Kind::AddProduct(_) | Kind::Select => &instruction.operands,
        }
    }
}

/// In the processor's widest registers. Adding zero keeps the compiler from calling `memcpy` instead.
#[inline(always)]
fn copy(from: &Lanes, to: &mut Lanes) {
    for lane in 0..LANES {
        to[lane] = from[lane] + 0.0;
    }
}

impl Reversible {
    /// The registers below `first_free` are the tape's way in and out, and are never overwritten.
    pub fn new(compact: Tape, first_free: usize) -> Reversible {
        let mut spread = compact.clone();
        spread.registers += STRETCH;
        let mut stretches: Vec<Stretch> = vec![];
        for start in (0..compact.instructions.len()).step_by(STRETCH) {
            let instructions = start..compact.instructions.len().min(start + STRETCH);
            let mut moved_to = FxHashMap::default();
            let mut live = vec![];
            for (place, fresh) in instructions.clone().zip(compact.registers..) {
                for address in spread.reads(place) {
                    let Address::Register(register) = address else { continue };
                    match moved_to.get(&(*register as usize)) {
                        Some(moved) => *register = *moved as u32,
                        None => live.push(*register as usize),
                    }
                }
                let target = &mut spread.instructions[place].target;
                if *target >= first_free {
                    moved_to.insert(std::mem::replace(target, fresh), fresh);
                }
            }
            live.retain(|register| *register >= first_free);
            live.sort_unstable();
            live.dedup();
            let first = stretches.last().map_or(0, |last| last.first + last.live.len());
            stretches.push(Stretch { instructions, live, first });
        }
        Reversible { compact, spread, stretches }
    }

    pub fn size(&self) -> usize {
        2 * self.compact.size()
    }

    /// How many there are. Several policies may take turns at each, so that the first brings its inputs into the
    /// cache for all.
    pub fn stretches(&self) -> usize {
        self.stretches.len()
    }

    pub fn policies_in_turn(&self) -> usize {
        self.compact.policies_in_turn()
    }

    /// Runs a stretch, once all before it have run on these `registers`.
    pub fn advance(
        &self,
        stretch: usize,
        given: Given,
        registers: &mut Registers,
        checkpoints: &mut Vec<Lanes>,
    ) {
        let Stretch { instructions, live, first } = &self.stretches[stretch];
        checkpoints.resize(checkpoints.len().max(first + live.len()), Lanes::ZERO);
        vectorised!(for (register, checkpoint) in live.iter().zip(&mut checkpoints[*first..]) {
            copy(&registers.lanes[*register], checkpoint);
        });
        self.compact.execute(
            &self.compact.instructions[instructions.clone()],
            given.inputs,
            given.coefficients,
            registers,
        );
    }

    /// Gives the first outputs their adjoints, before the tape is unwound.
    pub fn seed(&self, seeds: &[Lanes], given: Given, adjoints: &mut Adjoints) {
        adjoints.registers.resize(adjoints.registers.len().max(self.compact.registers), Lanes::ZERO);
        let values = Values { inputs: given.inputs, coefficients: given.coefficients, registers: &[] };
        vectorised!(for (output, seed) in self.compact.outputs.iter().zip(seeds) {
            adjoints.add(*output, values, seed);
        });
    }

    /// Goes back over a stretch, once it has been seeded and all that follow have been unwound. Of the `registers`,
    /// only those below the first free one must be as the forward run left them.
    pub fn unwind(
        &self,
        stretch: usize,
        given: Given,
        registers: &mut Registers,
        checkpoints: &[Lanes],
        adjoints: &mut Adjoints,
    ) {
        let Stretch { instructions, live, first } = &self.stretches[stretch];
        let Reversible { compact, spread, .. } = self;
        registers.reserve(spread.registers);
        vectorised!(for (register, checkpoint) in live.iter().zip(&checkpoints[*first..]) {
            copy(checkpoint, &mut registers.lanes[*register]);
        });
        spread.execute(
            &spread.instructions[instructions.clone()],
            given.inputs,
            given.coefficients,
            registers,
        );
        let values =
            Values { inputs: given.inputs, coefficients: given.coefficients, registers: &registers.lanes };
        let mut adjoint = Lanes::ZERO;
        let mut shares = Lanes::ZERO;
        vectorised!(for (instruction, twin) in spread.instructions[instructions.clone()]
            .iter()
            .zip(&compact.instructions[instructions.clone()])
            .rev()
        {
            if instruction.guard.is_some_and(|guard| spread.is_idle(guard, values.coefficients)) {
                continue;
            }
            copy(&adjoints.registers[twin.target], &mut adjoint);
            adjoints.registers[twin.target] = Lanes::ZERO;
            if let Kind::Sum(first, end) = instruction.kind {
                for term in first as usize..end as usize {
                    adjoints.add_term(
                        &spread.terms[term],
                        &compact.terms[term],
                        values,
                        &adjoint,
                        &mut shares,
                    );
                }
            }
            for (place, operand) in compact.operands_of(twin).iter().enumerate() {
                if operand.address != Address::Nowhere {
                    let [a, b, c] = instruction.operands;
                    let views = [values.view(a), values.view(b), values.view(c)];
                    partials::shares(instruction.kind, place, views, adjoints.jumps, &adjoint, &mut shares);
                    adjoints.add(*operand, values, &shares);
                }
            }
        });
    }

    /// The whole way forwards.
    pub fn run(&self, given: Given, registers: &mut Registers, checkpoints: &mut Vec<Lanes>) {
        for stretch in 0..self.stretches() {
            self.advance(stretch, given, registers, checkpoints);
        }
    }

    /// The whole way back, from the `seeds` of the first outputs.
    pub fn run_back(
        &self,
        seeds: &[Lanes],
        given: Given,
        registers: &mut Registers,
        checkpoints: &[Lanes],
        adjoints: &mut Adjoints,
    ) {
        self.seed(seeds, given, adjoints);
        for stretch in (0..self.stretches()).rev() {
            self.unwind(stretch, given, registers, checkpoints, adjoints);
        }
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
        let tape = Reversible::new(tape, 0);
        let mut registers = Registers::default();
        let mut checkpoints = vec![];
        let given = Given { inputs: &inputs, coefficients: &[] };
        tape.run(given, &mut registers, &mut checkpoints);
        let mut adjoints = Adjoints {
            registers: &mut vec![],
            inputs: &mut found,
            coefficients: &mut [],
            runs: Runs::WHOLE,
            jumps,
        };
        tape.run_back(&[ONES], given, &mut registers, &checkpoints, &mut adjoints);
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
    fn a_long_tape_is_run_again_from_its_checkpoints() {
        let found = gradient([1.001, 0.999], Jumps::Anywhere, |graph, x, y| {
            (0..200).fold(Val::ONE, |product, _| {
                let product = graph.mul(product, x);
                graph.div(product, y)
            })
        });
        let value = (1.001_f64 / 0.999).powi(200);
        assert!(
            (found[0] - 200.0 * value / 1.001).abs() + (found[1] + 200.0 * value / 0.999).abs() < 1e-9,
            "{found:?}"
        );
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
