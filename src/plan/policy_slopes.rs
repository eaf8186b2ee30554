//! A policy's tape run backwards, from the adjoints of its outputs to those of the nudges.

use std::cell::RefCell;

use super::policy_tape::Tabulated;
use super::tabulation::Stretch;
use super::{Batch, PolicyLanes, PolicyTape, Tabulator, size_of_a_move};
use crate::graph::{Adjoints, Given, Jumps, Registers, Reversible};
use crate::numerics::lanes::{LANES, Lanes, Runs};

/// The relative step in a param for the slope of a tabulated formula.
const STEP: f64 = 1e-5;
/// A change that is no more than this share of an entry is rounding.
const ROUNDING: f64 = 1e-12;

#[derive(Default)]
struct Scratch {
    registers: Registers,
    checkpoints: Vec<Lanes>,
    of_registers: Vec<Lanes>,
    of_inputs: Vec<Lanes>,
}

thread_local!(static SPARE: RefCell<Scratch> = RefCell::default());

/// The rows that a backward run is for. One may stand in several lanes.
#[derive(Clone, Copy)]
pub struct Rows<'r, 't> {
    pub batch: &'r Batch,
    pub rows: &'r [usize],
    pub tabulator: &'r Tabulator<'t>,
    pub jumps: Jumps,
}

impl PolicyTape {
    /// Runs forwards, so that `lanes` hold the outputs, and then backwards from the `seeds`: the adjoints of the first outputs. Adds each nudge's
    /// adjoint to `slopes`.
    pub fn add_slopes(&self, rows: Rows, seeds: &[Lanes], lanes: &mut PolicyLanes, slopes: &mut [Lanes]) {
        let tape = self.reversible.get_or_init(|| Reversible::new(self.tape.clone(), 0));
        let mut scratch = SPARE.take();
        let Scratch { registers, checkpoints, of_registers, of_inputs } = &mut scratch;
        self.load(rows.batch, rows.rows, rows.tabulator, lanes);
        let given = Given { inputs: &lanes.inputs, coefficients: &[] };
        tape.run(given, &mut lanes.registers, checkpoints);
        of_inputs.clear();
        of_inputs.resize(self.inputs, Lanes::ZERO);
        let mut adjoints = Adjoints {
            registers: of_registers,
            inputs: of_inputs,
            coefficients: &mut [],
            runs: Runs::WHOLE,
            jumps: rows.jumps,
        };
        tape.run_back(seeds, given, registers, checkpoints, &mut adjoints);
        for &(nudge, place) in &self.nudges {
            for lane in 0..LANES {
                slopes[nudge][lane] += of_inputs[place][lane];
            }
        }
        for tabulated in &self.tabulated {
            tabulated.add_slopes(rows, of_inputs, slopes);
        }
        SPARE.set(scratch);
    }
}

impl Tabulated {
    /// Hands the entries' adjoints on through the params that pick the series' rows.
    fn add_slopes(&self, rows: Rows, of_inputs: &[Lanes], slopes: &mut [Lanes]) {
        let keys = &self.series.keys;
        if keys.nudges.is_empty() && keys.tabulated.is_empty() {
            return;
        }
        let first = self.steps[0].0;
        let steps = first..self.steps[self.steps.len() - 1].0 + 1;
        let read =
            |moved| rows.tabulator.stretches(&self.series, rows.batch, rows.rows, steps.clone(), moved);
        let mut lanes = PolicyLanes::default();
        keys.run(rows.batch, rows.rows, rows.tabulator, &mut lanes);
        let at_rest = read(None);
        let mut seeds = vec![Lanes::ZERO; self.series.params()];
        for (param, seed) in seeds.iter_mut().enumerate() {
            let above = read(Some((param, STEP)));
            let below = read(Some((param, -STEP)));
            for lane in 0..rows.rows.len() {
                let change = self.change([&below[lane], &at_rest[lane], &above[lane]], of_inputs, lane);
                seed[lane] = change / (STEP * size_of_a_move(keys.output(param, &lanes).at(lane)));
            }
        }
        keys.add_slopes(rows, &seeds, &mut lanes, slopes);
    }

    /// What one step in a param does to the result through these entries. NaN if they jump or bend there.
    fn change(&self, stretches: [&Stretch; 3], of_inputs: &[Lanes], lane: usize) -> f64 {
        let [below, at_rest, above] = stretches.map(Stretch::entries);
        let first = self.steps[0].0;
        let mut change = 0.0;
        let mut roughness = 0.0;
        for &(step, place) in &self.steps {
            let adjoint = of_inputs[place][lane];
            let entry = at_rest[step - first];
            let up = above[step - first] - entry;
            let down = entry - below[step - first];
            if adjoint == 0.0 || !entry.is_finite() || up == 0.0 && down == 0.0 {
                continue;
            }
            change += adjoint * 0.5 * (up + down);
            roughness +=
                adjoint.abs() * ((up - down).abs() - 0.5 * up.abs().max(down.abs()) - ROUNDING * entry.abs());
        }
        if roughness > 0.0 { f64::NAN } else { change }
    }
}
