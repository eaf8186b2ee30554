//! Formulas in a policy's own numbers, worked out with one policy in each lane.

use std::cell::RefCell;
use std::sync::{Arc, OnceLock};

use super::Batch;
use super::batch::{Day, Period};
use super::tabulation::{Series, Tabulator};
use crate::diagnostic::Problem;
use crate::graph::{Address, Binary, Graph, Input, Leaf, NodeId, Op, Registers, Reversible, Tape, Val};
use crate::numerics::lanes::{LANES, Lanes, View};

const STEPS_AT_ONCE: usize = 8;

pub struct PolicyTape {
    pub(super) tape: Tape,
    /// The same, once derivatives have been asked for.
    pub(super) reversible: OnceLock<Reversible>,
    pub(super) inputs: usize,
    /// Each column that is read, and its place among the inputs.
    columns: Vec<(usize, usize)>,
    periods: Vec<(Period, usize)>,
    pub(super) tabulated: Vec<Tabulated>,
    /// Each nudge that is read, and its place among the inputs.
    pub(super) nudges: Vec<(usize, usize)>,
    void: Option<usize>,
}

/// What one of a tape's inputs holds.
#[derive(Clone, Copy)]
enum Read {
    Leaf(Input),
    Period(Period),
}

fn period(graph: &Graph, node: NodeId) -> Option<Period> {
    let Op::Binary(unit @ (Binary::YearsBetween | Binary::MonthsBetween), from, to) = graph.op(node) else {
        return None;
    };
    let day = |end: Val| match graph.op_of(end) {
        None => Some(Day::Fixed(end.offset)),
        Some(Op::Leaf(Leaf::Policy(Input::Column(column)))) if end.node().map(Val::of) == Some(end) => {
            Some(Day::Column(column))
        }
        Some(_) => None,
    };
    Some(Period { unit, ends: [day(from)?, day(to)?] })
}

/// The entries that a tape reads of one series.
pub(super) struct Tabulated {
    pub series: Arc<Series>,
    /// Each step, in order, and its place among the inputs.
    pub steps: Vec<(usize, usize)>,
}

/// The memory for one block of policies, which holds the results after a run.
#[derive(Default)]
pub struct PolicyLanes {
    pub(super) inputs: Vec<Lanes>,
    pub(super) registers: Registers,
    /// What tabulating warned of, by lane.
    pub warnings: Vec<(usize, Problem)>,
}

impl PolicyLanes {
    /// Lends this thread's memory, or new memory if that is already lent.
    pub fn with<T>(work: impl FnOnce(&mut PolicyLanes) -> T) -> T {
        thread_local!(static SPARE: RefCell<PolicyLanes> = RefCell::default());
        let mut lanes = SPARE.take();
        let result = work(&mut lanes);
        SPARE.set(lanes);
        result
    }
}

impl PolicyTape {
    /// The `outputs` must not depend on the path.
    pub(super) fn compile(graph: &Graph, outputs: &[Val], series: &[Arc<Series>]) -> PolicyTape {
        let mut inputs = vec![];
        let tape = Tape::compile(graph, outputs, &[], 0, |node| {
            inputs.push(match graph.op(node) {
                Op::Leaf(Leaf::Policy(input)) => Read::Leaf(input),
                _ => Read::Period(period(graph, node)?),
            });
            Some(Address::Input(inputs.len() as u32 - 1))
        });
        let mut columns = vec![];
        let mut steps = vec![vec![]; series.len()];
        let mut periods = vec![];
        let mut nudges = vec![];
        let mut void = None;
        for (place, input) in inputs.iter().enumerate() {
            match *input {
                Read::Leaf(Input::Column(column)) => columns.push((column, place)),
                Read::Leaf(Input::Tabulated { series, step }) => steps[series].push((step, place)),
                Read::Leaf(Input::Nudge(nudge)) => nudges.push((nudge, place)),
                Read::Leaf(Input::Void) => void = Some(place),
                Read::Period(period) => periods.push((period, place)),
            }
        }
        let mut tabulated = vec![];
        for (series, mut steps) in series.iter().zip(steps).filter(|(_, steps)| !steps.is_empty()) {
            steps.sort_unstable();
            tabulated.push(Tabulated { series: series.clone(), steps });
        }
        PolicyTape {
            tape: tape.without_origins(),
            reversible: OnceLock::new(),
            inputs: inputs.len(),
            columns,
            periods,
            tabulated,
            nudges,
            void,
        }
    }

    pub fn size(&self) -> usize {
        self.tape.size()
    }

    pub fn outputs(&self) -> usize {
        self.tape.outputs.len()
    }

    /// The columns that the results depend on.
    pub(super) fn columns(&self) -> Vec<usize> {
        let of_series = self.tabulated.iter().flat_map(|tabulated| tabulated.series.keys.columns());
        let ends = self.periods.iter().flat_map(|(period, _)| period.ends);
        let of_periods =
            ends.filter_map(|end| if let Day::Column(column) = end { Some(column) } else { None });
        self.columns.iter().map(|column| column.0).chain(of_periods).chain(of_series).collect()
    }

    /// Runs for up to [`LANES`] `rows`. The last of them fills the lanes that are left.
    pub fn run(&self, batch: &Batch, rows: &[usize], tabulator: &Tabulator, lanes: &mut PolicyLanes) {
        self.load(batch, rows, tabulator, lanes);
        self.tape.run(&lanes.inputs, &mut lanes.registers);
    }

    pub(super) fn load(&self, batch: &Batch, rows: &[usize], tabulator: &Tabulator, lanes: &mut PolicyLanes) {
        if lanes.inputs.len() < self.inputs {
            lanes.inputs.resize(self.inputs, Lanes::ZERO);
        }
        lanes.warnings.clear();
        let row_in = |lane: usize| lane.min(rows.len() - 1);
        for &(column, place) in &self.columns {
            for lane in 0..LANES {
                lanes.inputs[place][lane] = batch.number(rows[row_in(lane)], column);
            }
        }
        for &(period, place) in &self.periods {
            let lengths = batch.lengths(period);
            lanes.inputs[place] = Lanes::from_fn(|lane| lengths[rows[row_in(lane)]]);
        }
        for &(nudge, place) in &self.nudges {
            // Unequal, so that two of them do not cancel.
            lanes.inputs[place].fill(batch.nudge * (1.0 + (nudge as f64 * std::f64::consts::SQRT_2).fract()));
        }
        if let Some(place) = self.void {
            lanes.inputs[place].fill(f64::NAN);
        }
        for Tabulated { series, steps } in &self.tabulated {
            let first = steps[0].0;
            let stretches =
                tabulator.stretches(series, batch, rows, first..steps[steps.len() - 1].0 + 1, None);
            let entries: [&[f64]; LANES] = std::array::from_fn(|lane| stretches[row_in(lane)].entries());
            // A few steps at a time, so that each line of the cache is fetched once.
            for steps in steps.chunks(STEPS_AT_ONCE) {
                for (lane, entries) in entries.iter().enumerate() {
                    for &(step, place) in steps {
                        lanes.inputs[place][lane] = entries[step - first];
                    }
                }
            }
            for (lane, stretch) in stretches.iter().enumerate() {
                lanes.warnings.extend(stretch.warnings().iter().map(|warning| (lane, warning.clone())));
            }
        }
    }

    /// An output of the last run.
    #[inline(always)]
    pub fn output<'l>(&self, output: usize, lanes: &'l PolicyLanes) -> View<'l> {
        self.tape.outputs[output].view(&lanes.inputs, &lanes.registers.lanes)
    }
}
