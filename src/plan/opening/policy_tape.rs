//! Formulas in a policy's own numbers, worked out with one policy in each lane.

use std::cell::RefCell;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::{Access, RowCache, Tabulator};
use crate::diagnostic::Problem;
use crate::graph::{Address, Binary, Graph, Input, Leaf, NodeId, Op, Registers, Reversible, Tape, Val};
use crate::numerics::lanes::{LANES, Lanes, View};
use crate::plan::inputs::{Batch, Day, Period};

/// A row is copied so many entries at a time, so that each line of the processor's cache is fetched once.
const STEPS_AT_ONCE: usize = 8;

/// A tape, with where each of its inputs comes from.
pub struct PolicyTape {
    pub(super) tape: Tape,
    /// The same tape, ready to run backwards, once derivatives have been asked for.
    pub(super) reversible: OnceLock<Reversible>,
    /// How many inputs it has.
    pub(super) inputs: usize,
    columns: Vec<Read<usize>>,
    periods: Vec<Read<Period>>,
    pub(super) tabulated: Vec<Tabulated>,
    pub(super) nudges: Vec<Read<usize>>,
    /// The place of the input that is always NaN.
    void: Option<usize>,
}

/// Something that a tape reads, and its place among the tape's inputs.
#[derive(Clone, Copy)]
pub(super) struct Read<T> {
    pub what: T,
    pub place: usize,
}

/// What one of a tape's inputs holds.
#[derive(Clone, Copy)]
enum Content {
    Leaf(Input),
    Period(Period),
}

/// A tabulated formula as one plan reads it.
pub struct Series {
    pub cache: Arc<RowCache>,
    pub access: Access,
    /// Its outputs are the values that pick a row, and last the place in it of the plan's first date. For
    /// a formula at an own date, `elapsed` and `term` come last instead.
    pub keys: PolicyTape,
}

impl Series {
    /// How many of its keys are params.
    pub fn params(&self) -> usize {
        self.cache.recipe.open.len()
    }
}

/// The entries that a tape reads of one series.
pub(super) struct Tabulated {
    pub series: Arc<Series>,
    /// The steps from the plan's first date, in order. There is at least one.
    pub steps: Vec<Read<usize>>,
}

impl Tabulated {
    /// The steps from the first that is read to the last.
    pub fn range(&self) -> Range<usize> {
        let first = self.steps[0].what;
        let last = self.steps[self.steps.len() - 1].what;
        first..last + 1
    }

    /// Puts the entries of each policy among the inputs.
    fn load(&self, batch: &Batch, rows: &[usize], tabulator: &Tabulator, lanes: &mut PolicyLanes) {
        let first = self.range().start;
        let stretches = tabulator.stretches(&self.series, batch, rows, self.range(), None);
        let entries: [&[f64]; LANES] = std::array::from_fn(|lane| stretches[filling(lane, rows)].entries());
        for steps in self.steps.chunks(STEPS_AT_ONCE) {
            for (lane, entries) in entries.iter().enumerate() {
                for &Read { what: step, place } in steps {
                    lanes.inputs[place][lane] = entries[step - first];
                }
            }
        }
        for (lane, stretch) in stretches.iter().enumerate() {
            for warning in stretch.warnings() {
                lanes.warnings.push((lane, warning.clone()));
            }
        }
    }
}

/// Which of the `rows` fills a lane. The last fills all the lanes that are left.
#[inline]
fn filling(lane: usize, rows: &[usize]) -> usize {
    lane.min(rows.len() - 1)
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

/// The period that a node measures, if both its ends are plain dates. The batch works those out.
fn period(graph: &Graph, node: NodeId) -> Option<Period> {
    let Op::Binary(unit @ (Binary::YearsBetween | Binary::MonthsBetween), from, to) = graph.op(node) else {
        return None;
    };
    Some(Period { unit, from: day(graph, from)?, to: day(graph, to)? })
}

/// A value as a fixed day, or as a column that is neither scaled nor shifted.
fn day(graph: &Graph, value: Val) -> Option<Day> {
    let Some(node) = value.node() else { return Some(Day::Fixed(value.offset)) };
    let Op::Leaf(Leaf::Policy(Input::Column(column))) = graph.op(node) else { return None };
    (value == Val::of(node)).then_some(Day::Column(column))
}

impl PolicyTape {
    /// Compiles the `outputs`, which must not depend on the path. The graph's leaves number the `series`.
    pub(super) fn compile(graph: &Graph, outputs: &[Val], series: &[Arc<Series>]) -> PolicyTape {
        let mut inputs = vec![];
        let tape = Tape::compile(graph, outputs, &[], 0, |node| {
            let content = if let Op::Leaf(Leaf::Policy(input)) = graph.op(node) {
                Content::Leaf(input)
            } else {
                Content::Period(period(graph, node)?)
            };
            inputs.push(content);
            Some(Address::Input(inputs.len() as u32 - 1))
        });

        let mut columns = vec![];
        let mut steps = vec![vec![]; series.len()];
        let mut periods = vec![];
        let mut nudges = vec![];
        let mut void = None;
        for (place, input) in inputs.iter().enumerate() {
            match *input {
                Content::Leaf(Input::Column(column)) => columns.push(Read { what: column, place }),
                Content::Leaf(Input::Tabulated { series, step }) => {
                    steps[series].push(Read { what: step, place })
                }
                Content::Leaf(Input::Nudge(nudge)) => nudges.push(Read { what: nudge, place }),
                Content::Leaf(Input::Void) => void = Some(place),
                Content::Period(period) => periods.push(Read { what: period, place }),
            }
        }

        let mut tabulated = vec![];
        for (series, mut steps) in series.iter().zip(steps) {
            if !steps.is_empty() {
                steps.sort_unstable_by_key(|step| (step.what, step.place));
                tabulated.push(Tabulated { series: series.clone(), steps });
            }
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

    /// The size of its tape, as a measure of the memory that it takes.
    pub fn size(&self) -> usize {
        self.tape.size()
    }

    /// How many outputs it has.
    pub fn outputs(&self) -> usize {
        self.tape.outputs.len()
    }

    /// The columns that the results depend on. One may be listed more than once.
    pub(super) fn columns(&self) -> Vec<usize> {
        let mut columns: Vec<usize> = self.columns.iter().map(|column| column.what).collect();
        for Read { what: period, .. } in &self.periods {
            for end in [period.from, period.to] {
                if let Day::Column(column) = end {
                    columns.push(column);
                }
            }
        }
        for tabulated in &self.tabulated {
            columns.extend(tabulated.series.keys.columns());
        }
        columns
    }

    /// Runs for up to [`LANES`] `rows`. The last of them fills the lanes that are left.
    pub fn run(&self, batch: &Batch, rows: &[usize], tabulator: &Tabulator, lanes: &mut PolicyLanes) {
        self.load(batch, rows, tabulator, lanes);
        self.tape.run(&lanes.inputs, &mut lanes.registers);
    }

    /// Fills the tape's inputs with the numbers of the `rows`.
    pub(super) fn load(&self, batch: &Batch, rows: &[usize], tabulator: &Tabulator, lanes: &mut PolicyLanes) {
        if lanes.inputs.len() < self.inputs {
            lanes.inputs.resize(self.inputs, Lanes::ZERO);
        }
        lanes.warnings.clear();

        for &Read { what: column, place } in &self.columns {
            for lane in 0..LANES {
                lanes.inputs[place][lane] = batch.number(rows[filling(lane, rows)], column);
            }
        }
        for &Read { what: period, place } in &self.periods {
            let lengths = batch.lengths(period);
            lanes.inputs[place] = Lanes::from_fn(|lane| lengths[rows[filling(lane, rows)]]);
        }
        for &Read { what: nudge, place } in &self.nudges {
            // The nudges are of unequal size, so that two of them do not cancel.
            let size = 1.0 + (nudge as f64 * std::f64::consts::SQRT_2).fract();
            lanes.inputs[place].fill(batch.nudge * size);
        }
        if let Some(place) = self.void {
            lanes.inputs[place].fill(f64::NAN);
        }
        for tabulated in &self.tabulated {
            tabulated.load(batch, rows, tabulator, lanes);
        }
    }

    /// An output of the last run.
    #[inline(always)]
    pub fn output<'l>(&self, output: usize, lanes: &'l PolicyLanes) -> View<'l> {
        self.tape.outputs[output].view(&lanes.inputs, &lanes.registers.lanes)
    }
}
