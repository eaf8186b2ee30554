//! Running a tape backwards, for the derivatives of one result in all its inputs (Griewank and Walther,
//! 2008).
//!
//! The backward run hands each instruction's adjoint on to its operands, for which it needs their values.
//! Keeping them all would leave the cache, so the forward run keeps only a **checkpoint** before each
//! **stretch** of instructions, which is run again on the way back.
//!
//! Where the result jumps with a value, as at a comparison, there is no such derivative. The adjoint is then
//! NaN, which reaches exactly those inputs that can move the jump.

use std::ops::Range;

use rustc_hash::FxHashMap;

use super::adjoint::Adjoints;
use super::memory::Memory;
use super::partials;
use super::tape::{Instruction, Kind, Term};
use super::{Address, Operand, Registers, Tape};
use crate::numerics::lanes::{LANES, Lanes, vectorised};

/// Instructions in a stretch. Their values, their inputs and the inputs' adjoints fit a second-level cache.
const STRETCH: usize = 64;

/// A tape that can be run both ways.
pub struct Reversible {
    /// The tape on as few registers as possible. The adjoints are laid out in the same way.
    compact: Tape,
    /// The same instructions with a register for each result of a stretch.
    spread: Tape,
    stretches: Vec<Stretch>,
}

struct Stretch {
    instructions: Range<usize>,
    /// The registers that it reads of earlier stretches. These are its checkpoint.
    live: Vec<usize>,
    /// Where the first of them is kept among all the checkpoints.
    first_saved: usize,
}

/// What a tape reads.
#[derive(Clone, Copy)]
pub struct Given<'g> {
    pub inputs: &'g [Lanes],
    pub coefficients: &'g [f64],
}

impl Tape {
    /// The addresses that the instruction with this index reads.
    fn reads(&mut self, instruction: usize) -> impl Iterator<Item = &mut Address> {
        let Instruction { kind, operands, .. } = &mut self.instructions[instruction];
        let mut of_a_call: &mut [Operand] = &mut [];
        let mut terms: &mut [Term] = &mut [];
        match *kind {
            Kind::Fitted(index) => of_a_call = &mut self.fitted[index].operands,
            Kind::Zero(index) => of_a_call = &mut self.equations[index].operands,
            Kind::Sum { first, end } => terms = &mut self.terms[first as usize..end as usize],
            Kind::Copy
            | Kind::Unary(_)
            | Kind::Binary(_)
            | Kind::AddProduct(_)
            | Kind::FractionalPower(_)
            | Kind::Select
            | Kind::Cell(_)
            | Kind::Fault(_)
            | Kind::Uniform => {}
        }
        let of_operands = operands.iter_mut().chain(of_a_call).map(|operand| &mut operand.address);
        let of_terms = terms.iter_mut().flat_map(|term| [&mut term.lanes, &mut term.factor]);
        of_operands.chain(of_terms)
    }

    /// Gives each of some `instructions` a register of its own from `first_fresh` on, unless it writes one
    /// below `first_free`. Returns the registers from `first_free` on that they read of earlier instructions.
    fn spread_out(
        &mut self,
        instructions: Range<usize>,
        first_free: usize,
        first_fresh: usize,
    ) -> Vec<usize> {
        let mut moved_to = FxHashMap::default();
        let mut live = vec![];
        for (place, fresh) in instructions.zip(first_fresh..) {
            for address in self.reads(place) {
                let Address::Register(register) = address else { continue };
                match moved_to.get(&(*register as usize)) {
                    Some(moved) => *register = *moved as u32,
                    None => live.push(*register as usize),
                }
            }
            let instruction = &mut self.instructions[place];
            if instruction.target >= first_free {
                moved_to.insert(instruction.target, fresh);
                instruction.target = fresh;
            }
        }
        live.retain(|register| *register >= first_free);
        live.sort_unstable();
        live.dedup();
        live
    }

    /// The operands that an instruction other than a sum has derivatives in.
    #[inline(always)]
    fn operands_of<'t>(&'t self, instruction: &'t Instruction) -> &'t [Operand] {
        match instruction.kind {
            Kind::Fitted(index) => &self.fitted[index].operands,
            Kind::Zero(index) => &self.equations[index].operands,
            Kind::Fault(_) | Kind::Uniform | Kind::Sum { .. } => &[],
            Kind::Copy | Kind::Unary(_) | Kind::FractionalPower(_) => &instruction.operands[..1],
            Kind::Binary(_) | Kind::Cell(_) => &instruction.operands[..2],
            Kind::AddProduct(_) | Kind::Select => &instruction.operands,
        }
    }
}

/// Copies lanes in the processor's widest registers. Adding zero keeps the compiler from calling `memcpy`
/// instead.
#[inline(always)]
fn copy(from: &Lanes, to: &mut Lanes) {
    for lane in 0..LANES {
        to[lane] = from[lane] + 0.0;
    }
}

/// Makes sure that there are at least `count` sets of lanes.
fn grow(lanes: &mut Vec<Lanes>, count: usize) {
    lanes.resize(lanes.len().max(count), Lanes::ZERO);
}

impl Reversible {
    /// Cuts a tape into stretches. The registers below `first_free` are the tape's way in and out, and are
    /// never overwritten.
    pub fn new(compact: Tape, first_free: usize) -> Reversible {
        let mut spread = compact.clone();
        spread.registers += STRETCH;
        let mut stretches = vec![];
        let mut saved = 0;
        for start in (0..compact.instructions.len()).step_by(STRETCH) {
            let instructions = start..compact.instructions.len().min(start + STRETCH);
            let live = spread.spread_out(instructions.clone(), first_free, compact.registers);
            let first_saved = saved;
            saved += live.len();
            stretches.push(Stretch { instructions, live, first_saved });
        }
        Reversible { compact, spread, stretches }
    }

    /// A rough measure of its memory, as in [`Tape::size`].
    pub fn size(&self) -> usize {
        2 * self.compact.size()
    }

    /// The number of stretches. Several policies may take turns at each, so that the first brings its inputs
    /// into the cache for all.
    pub fn stretches(&self) -> usize {
        self.stretches.len()
    }

    /// How many policies can take turns, as in [`Tape::policies_in_turn`].
    pub fn policies_in_turn(&self) -> usize {
        self.compact.policies_in_turn()
    }

    /// Saves a stretch's checkpoint and runs it, once all before it have run on these `registers`.
    pub fn advance(
        &self,
        stretch: usize,
        given: Given,
        registers: &mut Registers,
        checkpoints: &mut Vec<Lanes>,
    ) {
        let Stretch { instructions, live, first_saved } = &self.stretches[stretch];
        grow(checkpoints, first_saved + live.len());
        vectorised!(for (register, checkpoint) in live.iter().zip(&mut checkpoints[*first_saved..]) {
            copy(&registers.lanes[*register], checkpoint);
        });
        let instructions = &self.compact.instructions[instructions.clone()];
        self.compact.execute(instructions, given.inputs, given.coefficients, registers);
    }

    /// Gives the first outputs their adjoints, before the tape is unwound.
    pub fn seed(&self, seeds: &[Lanes], given: Given, adjoints: &mut Adjoints) {
        grow(adjoints.registers, self.compact.registers);
        let values = Memory::whole(given.inputs, given.coefficients, &[]);
        vectorised!(for (output, seed) in self.compact.outputs.iter().zip(seeds) {
            adjoints.add(*output, values, seed);
        });
    }

    /// Goes back over a stretch, once it has been seeded and all that follow have been unwound. Of the
    /// `registers`, only those below the first free one must be as the forward run left them.
    pub fn unwind(
        &self,
        stretch: usize,
        given: Given,
        registers: &mut Registers,
        checkpoints: &[Lanes],
        adjoints: &mut Adjoints,
    ) {
        let Stretch { instructions, live, first_saved } = &self.stretches[stretch];
        let forward = &self.spread.instructions[instructions.clone()];
        let backward = &self.compact.instructions[instructions.clone()];

        // The stretch runs again from its checkpoint, and this time keeps all its results.
        registers.reserve(self.spread.registers);
        vectorised!(for (register, checkpoint) in live.iter().zip(&checkpoints[*first_saved..]) {
            copy(checkpoint, &mut registers.lanes[*register]);
        });
        self.spread.execute(forward, given.inputs, given.coefficients, registers);

        let values = Memory::whole(given.inputs, given.coefficients, &registers.lanes);
        let mut adjoint = Lanes::ZERO;
        let mut shares = Lanes::ZERO;
        vectorised!(for (forward, backward) in forward.iter().zip(backward).rev() {
            if forward.guard.is_some_and(|guard| self.spread.is_idle(guard, values.coefficients)) {
                continue;
            }
            // An earlier value may have had the same register, and its adjoint must start from zero.
            copy(&adjoints.registers[backward.target], &mut adjoint);
            adjoints.registers[backward.target] = Lanes::ZERO;
            self.hand_back(forward, backward, values, &adjoint, &mut shares, adjoints);
        });
    }

    /// Hands one instruction's `adjoint` on to its operands. `forward` has the addresses of their values, and
    /// `backward` those of their adjoints. `shares` is scratch space.
    #[inline(always)]
    fn hand_back(
        &self,
        forward: &Instruction,
        backward: &Instruction,
        values: Memory,
        adjoint: &Lanes,
        shares: &mut Lanes,
        adjoints: &mut Adjoints,
    ) {
        if let Kind::Sum { first, end } = forward.kind {
            for term in first as usize..end as usize {
                adjoints.add_term(
                    &self.spread.terms[term],
                    &self.compact.terms[term],
                    values,
                    adjoint,
                    shares,
                );
            }
        }
        for (place, operand) in self.compact.operands_of(backward).iter().enumerate() {
            if operand.address != Address::Nowhere {
                let [a, b, c] = &forward.operands;
                let views = [values.view(a), values.view(b), values.view(c)];
                partials::shares(forward.kind, place, views, adjoints.jumps, adjoint, shares);
                adjoints.add(*operand, values, shares);
            }
        }
    }

    /// Runs the whole tape forwards, and saves its checkpoints.
    pub fn run(&self, given: Given, registers: &mut Registers, checkpoints: &mut Vec<Lanes>) {
        for stretch in 0..self.stretches() {
            self.advance(stretch, given, registers, checkpoints);
        }
    }

    /// Runs the whole tape backwards, from the `seeds` of the first outputs.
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
    use super::super::testing::{slot, splat};
    use super::super::{Graph, Jumps, Val};
    use super::*;
    use crate::numerics::lanes::Runs;

    /// The derivatives of a formula in two numbers.
    fn gradient(at: [f64; 2], jumps: Jumps, formula: impl Fn(&mut Graph, Val, Val) -> Val) -> [f64; 2] {
        let mut graph = Graph::default();
        let x = slot(&mut graph, 0);
        let y = slot(&mut graph, 1);
        let result = formula(&mut graph, x, y);
        let tape = Reversible::new(Tape::compile_on_slots(&graph, result), 0);

        let inputs = at.map(splat);
        let mut registers = Registers::default();
        let mut checkpoints = vec![];
        let given = Given { inputs: &inputs, coefficients: &[] };
        tape.run(given, &mut registers, &mut checkpoints);

        let mut found = [Lanes::ZERO; 2];
        let mut adjoints = Adjoints {
            registers: &mut vec![],
            inputs: &mut found,
            coefficients: &mut [],
            runs: Runs::WHOLE,
            jumps,
        };
        tape.run_back(&[splat(1.0)], given, &mut registers, &checkpoints, &mut adjoints);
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
