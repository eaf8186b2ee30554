//! A policy's tape run backwards, from the adjoints of its outputs to those of the nudges.

use std::cell::RefCell;

use super::policy_tape::{Read, Tabulated};
use super::{Bump, PolicyLanes, PolicyTape, Tabulator};
use crate::graph::{Adjoints, Given, Jumps, Registers, Reversible};
use crate::numerics::lanes::{LANES, Lanes, Runs};
use crate::plan::inputs::{Batch, size_of_a_move};

/// The relative step in a param for the slope of a tabulated formula.
const STEP: f64 = 1e-5;
/// A change that is no more than this share of an entry is rounding.
const ROUNDING: f64 = 1e-12;
/// An entry is smooth while its changes up and down differ by no more than this share of the larger.
const MOST_ASYMMETRY: f64 = 0.5;

/// The memory of a backward run.
#[derive(Default)]
struct Scratch {
    registers: Registers,
    checkpoints: Vec<Lanes>,
    register_adjoints: Vec<Lanes>,
    input_adjoints: Vec<Lanes>,
}

thread_local!(static SPARE: RefCell<Scratch> = RefCell::default());

/// The rows that a backward run is for.
#[derive(Clone, Copy)]
pub struct Rows<'r, 't> {
    pub batch: &'r Batch,
    /// The row in each lane. One row may stand in several.
    pub rows: &'r [usize],
    pub tabulator: &'r Tabulator<'t>,
    /// What a comparison hands back to its operands.
    pub jumps: Jumps,
}

/// One policy's entries of a series, with a param a step lower, as it is, and a step higher.
struct Stencil<'s> {
    below: &'s [f64],
    at_rest: &'s [f64],
    above: &'s [f64],
}

impl PolicyTape {
    /// Runs forwards, so that `lanes` hold the outputs, and then backwards from the `seeds`, which are the
    /// adjoints of the first outputs. Adds each nudge's adjoint to `slopes`.
    pub fn add_slopes(&self, rows: Rows, seeds: &[Lanes], lanes: &mut PolicyLanes, slopes: &mut [Lanes]) {
        let tape = self.reversible.get_or_init(|| Reversible::new(self.tape.clone(), 0));
        let mut scratch = SPARE.take();
        let Scratch { registers, checkpoints, register_adjoints, input_adjoints } = &mut scratch;

        self.load(rows.batch, rows.rows, rows.tabulator, lanes);
        let given = Given { inputs: &lanes.inputs, coefficients: &[] };
        tape.run(given, &mut lanes.registers, checkpoints);

        input_adjoints.clear();
        input_adjoints.resize(self.inputs, Lanes::ZERO);
        let mut adjoints = Adjoints {
            registers: register_adjoints,
            inputs: input_adjoints,
            coefficients: &mut [],
            runs: Runs::WHOLE,
            jumps: rows.jumps,
        };
        tape.run_back(seeds, given, registers, checkpoints, &mut adjoints);

        for &Read { what: nudge, place } in &self.nudges {
            for lane in 0..LANES {
                slopes[nudge][lane] += input_adjoints[place][lane];
            }
        }
        for tabulated in &self.tabulated {
            tabulated.add_slopes(rows, input_adjoints, slopes);
        }
        SPARE.set(scratch);
    }
}

impl Tabulated {
    /// Hands the entries' adjoints on through the params that pick the series' rows, by central differences.
    fn add_slopes(&self, rows: Rows, input_adjoints: &[Lanes], slopes: &mut [Lanes]) {
        let keys = &self.series.keys;
        if keys.nudges.is_empty() && keys.tabulated.is_empty() {
            return;
        }
        let mut lanes = PolicyLanes::default();
        keys.run(rows.batch, rows.rows, rows.tabulator, &mut lanes);

        let read = |bump| rows.tabulator.stretches(&self.series, rows.batch, rows.rows, self.range(), bump);
        let at_rest = read(None);
        let mut seeds = vec![Lanes::ZERO; self.series.params()];
        for (param, seed) in seeds.iter_mut().enumerate() {
            let above = read(Some(Bump { param, share: STEP }));
            let below = read(Some(Bump { param, share: -STEP }));
            for lane in 0..rows.rows.len() {
                let stencil = Stencil {
                    below: below[lane].entries(),
                    at_rest: at_rest[lane].entries(),
                    above: above[lane].entries(),
                };
                let value = keys.output(param, &lanes).at(lane);
                seed[lane] = self.change(stencil, input_adjoints, lane) / (STEP * size_of_a_move(value));
            }
        }
        keys.add_slopes(rows, &seeds, &mut lanes, slopes);
    }

    /// What one step in a param does to the result through these entries. NaN if they jump or bend there.
    fn change(&self, stencil: Stencil, input_adjoints: &[Lanes], lane: usize) -> f64 {
        let first = self.range().start;
        let mut change = 0.0;
        let mut roughness = 0.0;
        for &Read { what: step, place } in &self.steps {
            let adjoint = input_adjoints[place][lane];
            let entry = stencil.at_rest[step - first];
            let up = stencil.above[step - first] - entry;
            let down = entry - stencil.below[step - first];
            if adjoint == 0.0 || !entry.is_finite() || (up == 0.0 && down == 0.0) {
                continue;
            }
            change += adjoint * 0.5 * (up + down);

            let larger = up.abs().max(down.abs());
            let excess = (up - down).abs() - MOST_ASYMMETRY * larger - ROUNDING * entry.abs();
            roughness += adjoint.abs() * excess;
        }
        if roughness > 0.0 { f64::NAN } else { change }
    }
}
