//! Filling the table of columns for a block: by simulating the market, or from a scenario file.
//!
//! The paths come in **segments**. A valuation has one. Fitting a policy has one for each stage, so
//! that the market can be run again and again from the same state.

use std::cell::RefCell;
use std::sync::Arc;

use super::segment::Segment;
use super::{Columns, Draws, Observation};
use crate::data::Scenarios;
use crate::diagnostic::{Outcome, Problem};
use crate::engine::Run;
use crate::graph::{Address, Operand, Registers, Tape};
use crate::market::{MINOR, Market};
use crate::numerics::lanes::{LANES, Lanes, View, vectorised};

/// A thread's memory for one block.
#[derive(Default)]
pub struct Workspace {
    pub(super) motions: Vec<Lanes>,
    /// The columns, then the market's own scratch.
    pub market: Registers,
    /// The slots, then the contract's scratch.
    pub policy: Registers,
    /// The same for each of the policies of a shared plan that run together.
    pub policies: Vec<Registers>,
}

impl Workspace {
    /// Lends this thread's workspace, or a new one if that is already lent.
    pub fn with<T>(work: impl FnOnce(&mut Workspace) -> T) -> T {
        thread_local!(static SPARE: RefCell<Workspace> = RefCell::default());
        let mut workspace = SPARE.take();
        let result = work(&mut workspace);
        SPARE.set(workspace);
        result
    }

    pub fn run(&mut self, tape: &Tape) {
        tape.run(&self.market.lanes, &mut self.policy);
    }

    #[inline(always)]
    pub fn view(&self, operand: Operand) -> View<'_> {
        operand.view(&self.market.lanes, &self.policy.lanes)
    }

    pub fn copy(&self, operand: Operand) -> Lanes {
        vectorised!(self.view(operand).to_lanes())
    }

    pub fn set_slots(&mut self, slots: &[Lanes]) {
        self.policy.reserve(slots.len());
        self.policy.lanes[..slots.len()].copy_from_slice(slots);
    }
}

#[derive(Clone)]
pub struct Paths {
    pub(super) segments: Vec<Segment>,
    columns: usize,
    key: Option<usize>,
    half: Option<usize>,
    file: Option<Arc<Scenarios>>,
}

impl Paths {
    pub fn whole(market: &Market, columns: &mut Columns, real_until: f64, run: &Run) -> Outcome<Paths> {
        Paths::new(market, columns, &[market.start], real_until, run)
    }

    /// One segment from each of `starts`. Adds the columns that the segments hand on.
    pub fn new(
        market: &Market,
        columns: &mut Columns,
        starts: &[f64],
        real_until: f64,
        run: &Run,
    ) -> Outcome<Paths> {
        let (mut segments, mut drafts, mut seen) = (vec![], vec![], 0);
        let mut wanted: Vec<Vec<usize>> = vec![vec![]; starts.len()];
        for (index, start) in starts.iter().enumerate().rev() {
            for column in std::mem::replace(&mut seen, columns.list.len())..columns.list.len() {
                columns.list[column].time().into_iter().for_each(|time| {
                    wanted[starts.partition_point(|start| *start < time).max(1) - 1].push(column)
                });
            }
            let mut segment = Segment::default();
            match &run.scenarios {
                Some(file) => segment.read_from(file, market, columns, &wanted[index])?,
                None => {
                    drafts.push(segment.draft(market, columns, &wanted[index], (*start, real_until), run)?)
                }
            }
            segment.fills = std::mem::take(&mut wanted[index]);
            segments.push(segment);
        }
        for (segment, (graph, stores)) in segments.iter_mut().zip(drafts) {
            segment.compile(&graph, &stores, columns);
        }
        segments.reverse();
        let (key, half) = (columns.find(Observation::Key), columns.find(Observation::Half));
        Ok(Paths { segments, columns: columns.list.len(), key, half, file: run.scenarios.clone() })
    }

    /// With those that the segments hand on.
    pub fn columns(&self) -> usize {
        self.columns
    }

    /// The columns of earlier segments that a segment starts from.
    pub fn reads(&self, segment: usize) -> &[usize] {
        &self.segments[segment].reads
    }

    pub fn fills(&self, segment: usize) -> &[usize] {
        &self.segments[segment].fills
    }

    /// The motions behind most of a segment's variance.
    pub fn major_motions(&self, segment: usize) -> impl Iterator<Item = usize> {
        self.segments[segment].motions.iter().copied().take_while(|motion| *motion < MINOR)
    }

    /// The start and the end of what a segment simulates.
    pub fn extent(&self, segment: usize) -> Option<(f64, f64)> {
        self.segments[segment].times.first().copied().zip(self.segments[segment].times.last().copied())
    }

    /// A motion's move over the segment that was last generated, in standard deviations.
    pub fn standardised_move<'w>(&self, segment: usize, motion: usize, workspace: &'w Workspace) -> View<'w> {
        let Segment { times, motions, .. } = &self.segments[segment];
        let place = motions.partition_point(|known| *known < motion);
        let scale = (times[times.len() - 1] - times[0]).sqrt().recip();
        View { lanes: &workspace.motions[(place + 1) * times.len() - 1], scale, offset: 0.0 }
    }

    /// The normals that one path takes in a segment.
    pub fn dimensions(&self, segment: usize) -> usize {
        self.segments[segment].piers.len()
    }

    /// A rough cost of one path, in additions.
    pub fn cost(&self) -> usize {
        (0..self.segments.len()).map(|segment| self.cost_of(segment) + 8 * self.dimensions(segment)).sum()
    }

    /// The same for one segment, once its motions are set.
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
        self.segments[segment].bridge(normals, 1.0, &mut workspace.motions);
    }

    /// Moves the market through a segment, on the motions that were last set.
    pub fn evolve(&self, segment: usize, workspace: &mut Workspace) {
        workspace.market.reserve(self.columns);
        self.segments[segment].tape.run(&workspace.motions, &mut workspace.market);
    }

    pub fn generate(&self, segment: usize, draws: &Draws, workspace: &mut Workspace) {
        let segment = &self.segments[segment];
        workspace.market.reserve(self.columns);
        if let (Some(file), Draws::File { first, .. }) = (&self.file, draws) {
            let path = |lane: usize| (first + lane).min(file.paths - 1);
            for (column, time, translation) in &segment.cells {
                workspace.market.lanes[*column] = Lanes::from_fn(|lane| {
                    let [earlier, later] = [time.earlier, time.later]
                        .map(|time| file.value(path(lane), time, translation.source));
                    translation.apply(translation.between(earlier, later, time.share))
                });
            }
            self.half.into_iter().for_each(|half| {
                workspace.market.lanes[half] =
                    Lanes::from_fn(|lane| f64::from(u8::from(path(lane) >= file.paths / 2)))
            });
        } else {
            segment.bridge(
                #[inline(always)]
                |dimension, lanes| draws.normals(dimension, lanes),
                draws.spread(),
                &mut workspace.motions,
            );
        }
        self.finish(segment, draws, workspace);
    }

    pub fn negate_motions(&self, segment: usize, workspace: &mut Workspace) {
        let segment = &self.segments[segment];
        vectorised!(for lanes in &mut workspace.motions[..segment.motions.len() * segment.knots] {
            *lanes = Lanes::from_fn(|lane| -lanes[lane]);
        });
    }

    /// Runs a segment `pairs` times and mirrored from the state in the workspace, calling `each`
    /// after every run.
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
            self.negate_motions(segment, workspace);
            self.finish(&self.segments[segment], &Draws::Nested { seed, point, spread: -1.0 }, workspace);
            each(workspace)?;
        }
        Ok(())
    }

    fn finish(&self, segment: &Segment, draws: &Draws, workspace: &mut Workspace) {
        self.key
            .into_iter()
            .for_each(|key| workspace.market.lanes[key] = Lanes::from_fn(|lane| draws.key(lane)));
        segment.tape.run(&workspace.motions, &mut workspace.market);
    }

    /// The outputs of a tape that has just run, all of which must be finite.
    pub fn outputs(&self, segment: usize, tape: &Tape, workspace: &mut Workspace) -> Outcome<Vec<Lanes>> {
        let outputs: Vec<_> = tape.outputs.iter().map(|operand| workspace.copy(*operand)).collect();
        if outputs.iter().all(|lanes| lanes.iter().all(|value| value.is_finite())) {
            Ok(outputs)
        } else {
            Err(self.explain(segment, tape, workspace))
        }
    }

    /// Why an output of a tape that has just run is not finite.
    pub fn explain(&self, segment: usize, tape: &Tape, workspace: &mut Workspace) -> Problem {
        let faulty = |operand: &Operand| {
            (0..LANES)
                .find(|lane| !workspace.view(*operand).at(*lane).is_finite())
                .map(|lane| (*operand, lane))
        };
        match tape.outputs.iter().find_map(faulty) {
            Some((operand, lane)) => self.blame(segment, tape, operand, lane, workspace),
            None => Problem::error("overflow: the amounts are too large to add up"),
        }
    }

    pub fn blame(
        &self,
        segment: usize,
        tape: &Tape,
        operand: Operand,
        lane: usize,
        workspace: &mut Workspace,
    ) -> Problem {
        let in_contract = tape.blame(&workspace.market.lanes, &mut workspace.policy, operand, lane);
        let in_market = |address| match address {
            Address::Input(column) => {
                let operand = Operand { address: Address::Register(column), scale: 1.0, offset: 0.0 };
                self.segments[segment].tape.blame(&workspace.motions, &mut workspace.market, operand, lane)
            }
            other => Err(other),
        };
        in_contract.or_else(in_market).unwrap_or_else(|_| {
            Problem::error("a var or a market value has overflowed, or has no value, on some paths")
        })
    }
}
