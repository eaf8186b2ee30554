//! Filling the columns for a block: by simulating the market, or from a scenario file.
//!
//! The paths come in **segments**. A valuation has one. Fitting a strategy has one for each stage, so
//! that the market can be run again and again from the same state.

use std::sync::Arc;

use super::columns::{Columns, Observation};
use super::draws::Draws;
use super::segment::{Draft, Segment};
use super::workspace::Workspace;
use crate::data::Scenarios;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Run;
use crate::graph::{Address, Operand, Tape};
use crate::market::{MINOR, Market};
use crate::numerics::lanes::{LANES, Lanes, View};

/// A stretch of time, in years of the policy.
#[derive(Clone, Copy, Default)]
pub struct Period {
    pub from: f64,
    pub to: f64,
}

/// The market's side of a simulation: all that it takes to fill the columns, segment by segment.
#[derive(Clone)]
pub struct Paths {
    pub(super) segments: Vec<Segment>,
    column_count: usize,
    /// The column of [`Observation::Key`], if a tape reads it.
    key_column: Option<usize>,
    /// The column of [`Observation::Half`], if a tape reads it.
    half_column: Option<usize>,
    file: Option<Arc<Scenarios>>,
}

impl Paths {
    /// What it costs to draw one normal, in additions.
    pub const COST_OF_A_NORMAL: usize = 8;

    /// Paths of one segment, from the market's start. The real world's drifts apply before `real_until`.
    pub fn whole(market: &Market, columns: &mut Columns, real_until: f64, run: &Run) -> Outcome<Paths> {
        Paths::new(market, columns, &[market.start], real_until, run)
    }

    /// Paths with one segment from each of `starts`. Adds the columns that the segments hand on.
    pub fn new(
        market: &Market,
        columns: &mut Columns,
        starts: &[f64],
        real_until: f64,
        run: &Run,
    ) -> Outcome<Paths> {
        let mut segments = vec![];
        let mut drafts = vec![];
        let mut fills_by_segment: Vec<Vec<usize>> = vec![vec![]; starts.len()];
        let mut assigned = 0;
        // Each segment adds columns for earlier ones to fill, so the last comes first.
        for (index, start) in starts.iter().enumerate().rev() {
            for (column, observation) in columns.list.iter().enumerate().skip(assigned) {
                if let Some(time) = observation.time() {
                    fills_by_segment[segment_reaching(starts, time)].push(column);
                }
            }
            assigned = columns.list.len();

            let fills = std::mem::take(&mut fills_by_segment[index]);
            match &run.scenarios {
                Some(file) => segments.push(Segment::from_file(file, market, columns, fills)?),
                None => drafts.push(Draft::new(market, columns, fills, *start, real_until, run)?),
            }
        }
        for draft in drafts {
            segments.push(draft.compile(columns));
        }
        segments.reverse();

        Ok(Paths {
            segments,
            column_count: columns.list.len(),
            key_column: columns.find(Observation::Key),
            half_column: columns.find(Observation::Half),
            file: run.scenarios.clone(),
        })
    }

    /// How many columns there are, with those that the segments hand on.
    pub fn columns(&self) -> usize {
        self.column_count
    }

    /// The columns of earlier segments that a segment starts from.
    pub fn reads(&self, segment: usize) -> &[usize] {
        &self.segments[segment].reads
    }

    /// The columns that a segment fills.
    pub fn fills(&self, segment: usize) -> &[usize] {
        &self.segments[segment].fills
    }

    /// The motions behind most of a segment's variance.
    pub fn major_motions(&self, segment: usize) -> impl Iterator<Item = usize> {
        let motions = &self.segments[segment].bridge.motions;
        motions.iter().copied().take_while(|motion| *motion < MINOR)
    }

    /// The time that a segment simulates; `None` if it is read from a file.
    pub fn period(&self, segment: usize) -> Option<Period> {
        let times = &self.segments[segment].times;
        Some(Period { from: *times.first()?, to: *times.last()? })
    }

    /// A motion's move over the segment that was last generated, in standard deviations.
    pub fn standardised_move<'w>(&self, segment: usize, motion: usize, workspace: &'w Workspace) -> View<'w> {
        let Segment { times, bridge, .. } = &self.segments[segment];
        let place = bridge.motions.partition_point(|known| *known < motion);
        let last_knot = (place + 1) * times.len() - 1;
        let years = times[times.len() - 1] - times[0];
        View { lanes: &workspace.motions[last_knot], scale: years.sqrt().recip(), offset: 0.0 }
    }

    /// The normals that one path takes in a segment.
    pub fn dimensions(&self, segment: usize) -> usize {
        self.segments[segment].bridge.dimensions()
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        let with_normals =
            |segment| self.cost_of(segment) + Paths::COST_OF_A_NORMAL * self.dimensions(segment);
        (0..self.segments.len()).map(with_normals).sum()
    }

    /// A rough cost of one path through one segment whose motions are set, in additions.
    pub fn cost_of(&self, segment: usize) -> usize {
        self.segments[segment].tape.cost()
    }

    /// Lays a segment's motions along the bridge, from `normals(dimension, lanes)`.
    pub fn set_motions(
        &self,
        segment: usize,
        normals: impl Fn(usize, &mut [f32; LANES]),
        workspace: &mut Workspace,
    ) {
        self.segments[segment].bridge.lay(normals, 1.0, &mut workspace.motions);
    }

    /// Turns the motions that were last set into their mirror images.
    pub fn negate_motions(&self, segment: usize, workspace: &mut Workspace) {
        self.segments[segment].bridge.negate(&mut workspace.motions);
    }

    /// Moves the market through a segment, on the motions that were last set.
    pub fn evolve(&self, segment: usize, workspace: &mut Workspace) {
        workspace.market.reserve(self.column_count);
        self.segments[segment].tape.run(&workspace.motions, &mut workspace.market);
    }

    /// Fills a segment's columns for the block that has these `draws`.
    pub fn generate(&self, segment: usize, draws: &Draws, workspace: &mut Workspace) {
        let segment = &self.segments[segment];
        workspace.market.reserve(self.column_count);
        if let Some(file) = &self.file
            && let Draws::File { first, .. } = draws
        {
            self.read_file(segment, file, *first, workspace);
        } else {
            segment.bridge.lay(
                #[inline(always)]
                |dimension, lanes| draws.normals(dimension, lanes),
                draws.spread(),
                &mut workspace.motions,
            );
        }
        self.set_keys_and_evolve(segment, draws, workspace);
    }

    /// Runs a segment from the state in the workspace on so many antithetic `pairs` of paths, and
    /// calls `each` after every run.
    pub fn branch(
        &self,
        segment: usize,
        seed: u64,
        pairs: usize,
        workspace: &mut Workspace,
        mut each: impl FnMut(&mut Workspace) -> Outcome<()>,
    ) -> Outcome<()> {
        for point in 0..pairs as u32 {
            self.generate(segment, &Draws::Nested { seed, point, spread: 1.0 }, workspace);
            each(workspace)?;

            let mirrored = Draws::Nested { seed, point, spread: -1.0 };
            self.negate_motions(segment, workspace);
            self.set_keys_and_evolve(&self.segments[segment], &mirrored, workspace);
            each(workspace)?;
        }
        Ok(())
    }

    /// Fills the columns with the file's paths from `first` on. Spare lanes repeat its last path.
    fn read_file(&self, segment: &Segment, file: &Scenarios, first: usize, workspace: &mut Workspace) {
        let path = |lane: usize| (first + lane).min(file.paths - 1);
        let columns = &mut workspace.market.lanes;
        for source in &segment.file_columns {
            columns[source.column] = Lanes::from_fn(|lane| source.read(file, path(lane)));
        }
        if let Some(column) = self.half_column {
            columns[column] = Lanes::from_fn(|lane| f64::from(path(lane) >= file.paths / 2));
        }
    }

    fn set_keys_and_evolve(&self, segment: &Segment, draws: &Draws, workspace: &mut Workspace) {
        if let Some(column) = self.key_column {
            workspace.market.lanes[column] = Lanes::from_fn(|lane| draws.key(lane));
        }
        segment.tape.run(&workspace.motions, &mut workspace.market);
    }

    /// The outputs of a tape that has just run, or the reason why one of them is not finite.
    pub fn outputs(&self, segment: usize, tape: &Tape, workspace: &mut Workspace) -> Outcome<Vec<Lanes>> {
        let outputs: Vec<Lanes> = tape.outputs.iter().map(|operand| workspace.copy(*operand)).collect();
        let is_finite = |lanes: &Lanes| lanes.iter().all(|value| value.is_finite());
        if !outputs.iter().all(is_finite) {
            return Err(self.explain(segment, tape, workspace));
        }
        Ok(outputs)
    }

    /// Why an output of a tape that has just run is not finite, or else its sum.
    pub fn explain(&self, segment: usize, tape: &Tape, workspace: &mut Workspace) -> Problem {
        for &operand in &tape.outputs {
            let output = workspace.view(operand);
            if let Some(lane) = (0..LANES).find(|lane| !output.at(*lane).is_finite()) {
                return self.blame(segment, tape, operand, lane, workspace);
            }
        }
        Problem::error("overflow: the amounts are too large to add up")
    }

    /// Traces an output that is not finite on one lane back to the formula at fault, in the
    /// contract's tape or else in the market's.
    pub fn blame(
        &self,
        segment: usize,
        tape: &Tape,
        operand: Operand,
        lane: usize,
        workspace: &mut Workspace,
    ) -> Problem {
        let mut cause = tape.blame(&workspace.market.lanes, &mut workspace.policy, operand, lane);
        if let Err(Address::Input(column)) = cause {
            // The contract's inputs are the market's registers.
            let operand = Operand { address: Address::Register(column), scale: 1.0, offset: 0.0 };
            cause =
                self.segments[segment].tape.blame(&workspace.motions, &mut workspace.market, operand, lane);
        }
        cause.unwrap_or_else(|_| {
            Problem::error("a var or a market value has overflowed, or has no value, on some paths")
        })
    }
}

/// The segment that takes the market to `time`. A segment's start belongs to the one before it, if any.
fn segment_reaching(starts: &[f64], time: f64) -> usize {
    let begun = starts.partition_point(|start| *start < time);
    begun.saturating_sub(1)
}
